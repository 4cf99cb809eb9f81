"""The Stanley controller: point the front wheel along the path, and toward it by its offset.

    steer = planned steer + heading error - atan(gain offset / (soft speed + vx)) + yaw_damping yaw rate error

The offset is the front axle's. The planned steer stands for the usual terms in curvature and tire slip.
"""

import math

from ltcar_env.control.tracker import SteeringTracker, relative
from ltcar_env.core import checks
from ltcar_env.model.dynamics import VX, YAW, YAW_RATE
from ltcar_env.planning.plans.loading import PlanLike


class Stanley(SteeringTracker):
    """Steers by the plan's steer, the heading error, and an arctangent of the front axle's offset.

    Gains are given for a full-size car. Times shrink with the root of the wheelbase for a smaller one.

    Args:
        plan: The `Plan` to follow, or its file. It may also be given later, to `reset`.
        gain: The rate at which the offset decays, in 1/s.
        yaw_damping: The steer for each rad/s of error in the yaw rate, in s.
        speed_gain: The acceleration for each m/s of error in the speed, in 1/s.
        follow: With "position" the plan waits for a car that is behind. With "time" the car must catch up.
    """

    def __init__(
        self,
        plan: PlanLike | None = None,
        *,
        gain: float = 3.0,
        yaw_damping: float = 0.08,
        speed_gain: float = 2.0,
        follow: str = "position",
    ) -> None:
        self._gain = checks.number("gain", gain, at_least=0.0, at_most=1e3)
        super().__init__(plan, follow, speed_gain, yaw_damping)

    def _steer(self, state: list[float], here: list[float], ahead: list[float], planned: float) -> float:
        heading_error = here[YAW] - state[YAW]
        offset = relative(here, state)[1] - self._wheelbase * math.sin(heading_error)
        speed_floor = 0.25 * self._plan.vehicle.low_speed + abs(state[VX])
        toward = math.atan(self._gain / self._time_scale * offset / speed_floor)
        damping = self._yaw_damping * self._time_scale * (here[YAW_RATE] - state[YAW_RATE])
        return planned + heading_error - toward + damping
