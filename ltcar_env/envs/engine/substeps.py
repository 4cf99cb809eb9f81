"""How many substeps each car takes, and an order of the slots in which SIMD lanes have little to wait for.

Lanes go through the integrator together, so one car that needs a second substep would make seven others repeat it.
"""

import math

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, LOW_SPEED, OF_CAR, SET
from ltcar_env.model.dynamics import VX

# The columns of an order: a slot, its substeps, and the most that any slot in the same lanes takes.
SLOT_NUMBER, OWN, SHARED = range(3)
ORDER_SIZE = 4
_PENDING = 3
_LANES = 8  # The widest vector. Narrower ones divide it.


@jit
def _needed(settings: Array, slot: Array, car: Array) -> float:
    if settings[SET.parks] and slot[AT.reason]:
        return 0.0
    if not settings[SET.substeps_by_speed]:
        return car[OF_CAR.substeps]
    # The tires' modes slow down as 1 / speed, and the speed may fall within the step.
    speed = abs(slot[AT.state + VX]) - 2.0 * car[OF_CAR.cornering] * settings[SET.dt]
    slowness = car[LOW_SPEED] / max(speed, car[LOW_SPEED])
    return min(
        math.ceil(car[OF_CAR.slow_stiffness] * slowness + car[OF_CAR.fast_stiffness]), car[OF_CAR.substeps]
    )


@jit
def put_in_order(settings: Array, slots: Array, cars: Array, order: Array) -> None:
    """Fill a row of `order` for each slot, from the most substeps to the fewest."""
    if not (settings[SET.varied_substeps] or settings[SET.parks]):
        for k in range(len(slots)):
            order[k, SLOT_NUMBER] = k
            order[k, OWN] = order[k, SHARED] = cars[0, OF_CAR.substeps]
        return
    most, placed = 0.0, 0
    for k in range(len(slots)):
        order[k, _PENDING] = _needed(settings, slots[k], cars[int(slots[k, AT.car])])
        most = max(most, order[k, _PENDING])
    while placed < len(slots):
        count, most = most, 0.0
        for k in range(len(slots)):
            # The row is written for every slot and kept only for a match, which avoids an unpredictable branch.
            own = order[k, _PENDING]
            order[placed, SLOT_NUMBER], order[placed, OWN] = k, count
            placed, most = placed + (own == count), max(most, own * (own < count))
    for k in range(len(slots)):
        order[k, SHARED] = order[k - k % _LANES, OWN]
