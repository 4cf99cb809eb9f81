"""An episode's choice of car and scenario, where it has to be known before the episode starts."""

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, DRAWN, SET
from ltcar_env.envs.engine.numpy_stream import fill_uniform

ANY, KEPT = -1, -2  # In place of a scenario's index: draw one, or leave the slot's own.


@jit
def listed(settings: Array, world: int, seat: int, for_car: float, for_scenario: float) -> tuple[int, int]:
    """The indices of a car and a scenario, from two random numbers or by the rule of `per_slot`."""
    cars, scenarios = int(settings[SET.cars]), int(settings[SET.scenarios])
    if settings[SET.per_slot]:
        return (seat if settings[SET.seats] > 1.0 else world) % cars, world % scenarios
    return int(for_car * cars), int(for_scenario * scenarios)


@allocating
def choose(
    settings: Array, slots: Array, chosen: NDArray[np.intp], ahead: int, scenario: int, count: int
) -> Array:
    """Pick the listed car and the scenario of the chosen slots, which make up whole worlds.

    Returns the next `count` random numbers of each slot, for its car's randomised values.
    """
    seats, used = int(settings[SET.seats]), 0 if settings[SET.per_slot] else 2
    numbers, shares = np.empty(2 + count), np.empty((len(chosen), count))
    for i, k in enumerate(chosen):
        world, seat = divmod(k, seats)
        fill_uniform(slots[k, AT.key], slots[k, AT.episode] + ahead, float(seat), numbers)
        car, drawn = listed(settings, world, seat, numbers[0], numbers[1])
        if settings[SET.own_scenarios]:
            slots[k, AT.scenario] = world
        elif scenario != KEPT:
            slots[k, AT.scenario] = (
                slots[k - seat, AT.scenario] if seat else drawn if scenario == ANY else scenario
            )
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
