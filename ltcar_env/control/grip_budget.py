"""How much of a plan's speed a car can have when it grips less than the plan's own."""

import math

import numpy as np

from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.plans.plan import Plan

_RESERVE = 0.06  # Of the grip.


class GripBudget:
    def __init__(self, plan: Plan, vehicle: Vehicle) -> None:
        own, planned = (SpeedLimits.straight_ahead(car).peaks() for car in (vehicle, plan.vehicle))
        self._share, self._needed = float(np.min(own / planned)), _grip_needed(plan)

    def speed_share(self, grip: float) -> float:
        """On a road with this factor on the vehicle's grip. It keeps a reserve once any grip is known to be lost."""
        share = grip * self._share
        if share >= 1.0 - 1e-3:
            return 1.0
        return min(math.sqrt(share * (1.0 - min(1.0 - share, _RESERVE)) / self._needed), 1.0)


def _grip_needed(plan: Plan) -> float:
    """The largest share of a tire's peak that the plan uses."""
    car, at = plan.vehicle, plan.vehicle._contact(plan.states[:-1], plan.inputs)._asdict()
    peaks = {
        "front_mu_x": car.front_tire.d_x,
        "front_mu_y": car.front_tire.d_y,
        "rear_mu_x": car.rear_tire.d_x,
        "rear_mu_y": car.rear_tire.d_y,
    }
    return max(1e-3, *(float(np.abs(at[name]).max()) / (car.friction * peak) for name, peak in peaks.items()))
