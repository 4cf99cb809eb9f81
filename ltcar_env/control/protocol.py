"""What a controller must offer."""

from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from ltcar_env.core.checks import Array
from ltcar_env.planning.plans.plan import Plan


@runtime_checkable
class Controller(Protocol):
    """Any object with these two methods; there is nothing to inherit.

    It may also keep an attribute `prediction`, rows that start with x and y, which the renderer draws.
    """

    def reset(self, plan: Plan) -> None:
        """Start on a plan, forgetting all that went before."""

    def act(self, state: Array, time: float) -> ArrayLike:
        """[steer, rear_slip, front_slip] for [x, y, yaw, vx, vy, yaw_rate], `time` seconds from the start."""
