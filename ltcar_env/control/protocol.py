"""What a controller must offer."""

from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from ltcar_env.core.checks import Array
from ltcar_env.planning.plans.plan import Plan


@runtime_checkable
class Controller(Protocol):
    """What a controller must offer. Any object with these two methods will do, and there is nothing to inherit.

    It may also keep an attribute `prediction`: an array whose rows start with x and y, which the renderer draws.
    """

    def reset(self, plan: Plan) -> None:
        """Start on a plan, forgetting all that went before.

        Args:
            plan: The `Plan` to follow. Its `vehicle` and `track` come with it.
        """

    def act(self, state: Array, time: float) -> ArrayLike:
        """Choose the inputs for one step.

        Args:
            state: (6,) the measured x and y in m, yaw in rad, vx and vy in m/s, and yaw rate in rad/s.
            time: The seconds since the start.

        Returns:
            (3,) the steer in rad, the rear slip and the front slip. The inputs of `Vehicle.extend` may follow.
        """
