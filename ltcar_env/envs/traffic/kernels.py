"""The kernels of a race between several cars. Each adds to its counterpart in Race."""

import math
from typing import Any

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.jit import inlined, jit
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT, COLLISION, OF_CAR, SET, SLOT, STOPPED
from ltcar_env.envs.engine.loop import compile_task
from ltcar_env.envs.engine.outlines import remember_poses
from ltcar_env.envs.tasks import race_kernels, rules
from ltcar_env.envs.traffic import scripted, stewards
from ltcar_env.envs.traffic.grid import line_up
from ltcar_env.model.dynamics import VX, VY

OF_A_RIVAL = ("present", "ahead", "left", "speed_along", "speed_across", "heading_error_sin")
_SINE, _COSINE = (race_kernels.OBSERVATION_NAMES.index(f"heading_error_{name}") for name in ("sin", "cos"))


@jit
def prepare(
    settings: Array, slots: Array, cars: Array, scenarios: Array, actions: Array, tracks: Array
) -> None:
    race_kernels.fetch_road(settings, slots, cars, scenarios, actions, tracks)
    remember_poses(slots)
    seats = int(settings[SET.seats])
    for first in range(0, len(slots), seats):
        world, scenario = slots[first : first + seats], scenarios[int(slots[first, AT.scenario])]
        for k in range(seats):
            if world[k, AT.pace] and stewards.is_running(world[k]):
                scripted.drive(settings, world, k, cars, scenario, tracks, actions[first + k])


def faults(slot: Any) -> list[rules.Ending]:
    """What this task adds to Race's termination. The reward is Race's."""
    return [(slot.blocked_for > stewards.BLOCKING_SECONDS, STOPPED), (slot.at_fault > 0.0, COLLISION)]


@simd_kernel
def _evaluate_cars(k: Scalar, settings: Row, slots: Table, cars: Table, scenarios: Table) -> None:
    race_kernels.evaluate_car(k, settings, slots, cars, scenarios, *faults(SLOT.read(slots[k])))


@jit
def evaluate(
    start: int, stop: int, settings: Array, slots: Array, cars: Array, scenarios: Array, tracks: Array
) -> None:
    seats = int(settings[SET.seats])
    for first in range(start, stop, seats):
        scenario = scenarios[int(slots[first, AT.scenario])]
        stewards.watch(settings, slots[first : first + seats], cars, scenario, tracks)
    _evaluate_cars(start, stop, settings, slots, cars, scenarios)
    for first in range(start, stop, seats):
        stewards.rank(slots[first : first + seats], scenarios[int(slots[first, AT.scenario])])
    for k in range(start, stop):
        slots[k, AT.cost] = max(slots[k, AT.cost], slots[k, AT.contact])


@inlined
def _measured_velocity(slot: Array, seen: Array) -> complex:
    """Along the track, and to its left. The observation already has the heading error's cosine and 4 sines."""
    turned = complex(seen[_COSINE], 0.25 * seen[_SINE])
    return complex(slot[AT.measured_state + VX], slot[AT.measured_state + VY]) * turned


@jit
def _see_rivals(settings: Array, world: Array, k: int, car: Array, scenario: Array, seen: Array) -> None:
    """Write the position of car `k`, then its nearest rivals. `shown` has a bit for each car that is done with."""
    slot, out, shown = world[k], seen[k, int(settings[SET.rivals_column]) :], 1 << k
    out[0] = (slot[AT.position] - 1.0) / max(len(world) - 1, 1)
    for column in range(1, 1 + int(settings[SET.nearest]) * len(OF_A_RIVAL), len(OF_A_RIVAL)):
        nearest, ahead = -1, math.inf
        for j in range(len(world)):
            distance = stewards.lead(slot, world[j], scenario, AT.seen_place)
            if abs(distance) < abs(ahead) and not shown >> j & 1 and stewards.is_running(world[j]):
                nearest, ahead = j, distance
        if abs(ahead) > settings[SET.lookahead]:
            for i in range(len(OF_A_RIVAL)):
                out[column + i] = 0.0
            continue
        shown |= 1 << nearest
        relative = _measured_velocity(world[nearest], seen[nearest]) - _measured_velocity(slot, seen[k])
        out[column], out[column + 1] = 1.0, 0.1 * ahead / car[OF_CAR.size]
        out[column + 2] = 0.5 * (world[nearest, AT.seen_offset] - slot[AT.seen_offset]) / car[OF_CAR.size]
        out[column + 3] = 5.0 * relative.real / car[OF_CAR.top_speed]
        out[column + 4] = 15.0 * relative.imag / car[OF_CAR.top_speed]
        out[column + 5] = seen[nearest, _SINE]


@jit
def observe_road_and_rivals(
    settings: Array, slots: Array, cars: Array, scenarios: Array, seen: Array, tracks: Array
) -> None:
    seats, driven = int(settings[SET.seats]), int(settings[SET.driven])
    for first in range(0, len(slots), seats):
        world, rows = slots[first : first + seats], seen[first : first + seats]
        race_kernels.observe_road(settings, world[:driven], cars, scenarios, rows, tracks)
        for k in range(driven):
            car, scenario = cars[int(world[k, AT.car])], scenarios[int(world[k, AT.scenario])]
            _see_rivals(settings, world, k, car, scenario, rows)


LOOP = compile_task(
    __name__,
    prepare=prepare,
    begin=line_up,
    locate=race_kernels.locate,
    evaluate=evaluate,
    observe=race_kernels.observe,
    observe_serially=observe_road_and_rivals,
)
