"""How much of a plan's speed a car can have when it grips less than the plan's own."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import GRAVITY
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.plans.plan import Plan

_RESERVE = 0.06  # Of the grip.
_MOST_PRESSED = 0.9


class GripBudget:
    def __init__(self, plan: Plan, vehicle: Vehicle) -> None:
        own, planned = (SpeedLimits.straight_ahead(car).peaks() for car in (vehicle, plan.vehicle))
        self._share, self._needed = float(np.min(own / planned)), _grip_needed(plan)
        # Downforce and banking press with the square of the speed, so slowing down loses their share of the load too.
        weight = plan.vehicle.mass * GRAVITY
        self._pressed = np.clip(1.0 - weight / np.maximum(plan.loads.sum(axis=1), weight), 0.0, _MOST_PRESSED)
        self._last = (1.0, 1.0)

    def speed_share(self, grip: float) -> float:
        """On a road with this factor on the vehicle's grip. It keeps a reserve once any grip is known to be lost."""
        share = grip * self._share
        if share >= 1.0 - 1e-3:
            return 1.0
        if self._last[0] != share:
            usable = share * (1.0 - min(1.0 - share, _RESERVE))
            demands = (self._needed / usable - self._pressed) / (1.0 - self._pressed)
            self._last = share, max(float(demands.max()), 1.0) ** -0.5
        return self._last[1]


def _grip_needed(plan: Plan) -> Array:
    """At each step, the largest share of a tire curve's peak that the plan uses."""
    car = plan.vehicle.replace(model="single-track", extension=None)
    at, front, rear = dynamics_of(car).contact(plan.states[:-1], plan.inputs), car.front_tire, car.rear_tire
    shares = (
        at.front_mu_x / front.d_x,
        at.front_mu_y / front.d_y,
        at.rear_mu_x / rear.d_x,
        at.rear_mu_y / rear.d_y,
    )
    return np.abs(shares).max(axis=0) / car.friction
