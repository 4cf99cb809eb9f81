"""An episode's choice of car and scenario, where it has to be known before the episode starts."""

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, DRAWN, SET
from ltcar_env.envs.engine.numpy_stream import fill_uniform

ANY, KEPT = -1, -2  # In place of a scenario's index: draw one, or leave the slot's own.


@jit
def choose(
    settings: Array, slots: Array, chosen: NDArray[np.intp], ahead: int, scenario: int, count: int
) -> Array:
    """Set the slots' listed car and scenario. Returns the next `count` numbers of each one's stream."""
    cars, scenarios = int(settings[SET.cars]), int(settings[SET.scenarios])
    used = 0 if settings[SET.per_slot] else 2
    numbers, shares = np.empty(used + count), np.empty((len(chosen), count))
    for i, k in enumerate(chosen):
        fill_uniform(slots[k, AT.key], slots[k, AT.episode] + ahead, 0.0, numbers)
        if settings[SET.own_scenarios]:
            slots[k, AT.scenario] = k
        elif scenario == ANY:
            slots[k, AT.scenario] = int(numbers[1] * scenarios) if used else k % scenarios
        elif scenario != KEPT:
            slots[k, AT.scenario] = scenario
        car = int(numbers[0] * cars) if used else k % cars
        slots[k, AT.car] = slots[k, AT.scenario] if settings[SET.paired] else car
        for j in range(count):
            shares[i, j] = numbers[used + j]
        if ahead:
            slots[k, AT.phase] = DRAWN
    return shares


def generator_of(slot: Array, ahead: int, per_slot: bool) -> np.random.Generator:
    """The stream of a slot's episode, after the choice of its car and scenario."""
    random = np.random.default_rng([int(slot[AT.key]), int(slot[AT.episode]) + ahead])
    random.random(0 if per_slot else 2)
    return random
