"""Pure pursuit: steer onto the arc that reaches a point ahead on the plan.

    curvature = 2 left / distance^2        steer = atan(L curvature) + yaw_damping (vx curvature - r)

The arc leaves along the car's heading plus the plan's sideslip, without which the car would run wide of every
corner. The yaw term holds a car that is unstable at speed or under braking.
"""

import math

from ltcar_env.control.tracker import SteeringTracker, relative
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, YAW_RATE
from ltcar_env.planning.plans.loading import PlanLike

_SHORTEST = 1.5  # Wheelbases to the point ahead.


class PurePursuit(SteeringTracker):
    """Steers onto the arc that reaches a point ahead on the plan.

    Gains are given for a full-size car. Times shrink with the root of the wheelbase for a smaller one.

    Args:
        plan: The `Plan` to follow, or its file. It may also be given later, to `reset`.
        lookahead: How far ahead that point is, in s.
        yaw_damping: The steer for each rad/s of error in the yaw rate, in s.
        speed_gain: The acceleration for each m/s of error in the speed, in 1/s.
        follow: With "position" the plan waits for a car that is behind. With "time" the car must catch up.
    """

    def __init__(
        self,
        plan: PlanLike | None = None,
        *,
        lookahead: float = 0.25,
        yaw_damping: float = 0.2,
        speed_gain: float = 2.0,
        follow: str = "position",
    ) -> None:
        self._lookahead = checks.number("lookahead", lookahead, above=0.0, at_most=1e3)
        super().__init__(plan, follow, speed_gain, yaw_damping)

    def _preview(self, state: Array) -> float:
        speed_floor = max(abs(state[VX]), self._plan.vehicle.low_speed)
        return max(self._lookahead * self._time_scale, _SHORTEST * self._wheelbase / speed_floor)

    def _steer(self, state: list[float], here: list[float], ahead: list[float], planned: float) -> float:
        forward, left = relative([*state[:VX], *here[VX:]], ahead)
        # A plan that stands still has no point ahead, so the distance has a floor.
        curvature = 2.0 * left / max(forward**2 + left**2, self._wheelbase**2)
        damping = self._yaw_damping * self._time_scale * (state[VX] * curvature - state[YAW_RATE])
        return math.atan(self._wheelbase * curvature) + damping
