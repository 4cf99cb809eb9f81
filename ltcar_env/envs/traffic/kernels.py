"""The compiled stages of a race between several cars. Each adds to that of Race."""

import math

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.inner import inlined, inner
from ltcar_env.envs.engine.layout import AT, COLLISION, OF_CAR, SET, SLOT, STOPPED
from ltcar_env.envs.engine.loop import compile_task
from ltcar_env.envs.tasks import race_kernels
from ltcar_env.envs.traffic import scripted, stewards
from ltcar_env.envs.traffic.grid import line_up
from ltcar_env.envs.traffic.outlines import remember_poses
from ltcar_env.model.dynamics import VX, VY

OF_A_RIVAL = ("present", "ahead", "left", "speed_along", "speed_across", "heading_error_sin")
_SINE, _COSINE = (race_kernels.OBSERVATION_NAMES.index(f"heading_error_{name}") for name in ("sin", "cos"))


@inner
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


@simd_kernel
def _judge_each(k: Scalar, settings: Row, slots: Table, cars: Table, scenarios: Table) -> None:
    slot = SLOT.read(slots[k])
    faults = (slot.blocked_for > stewards.BLOCKING_SECONDS, STOPPED), (slot.at_fault > 0.0, COLLISION)
    race_kernels.judge_lap(k, settings, slots, cars, scenarios, *faults)


@inner
def judge(
    start: int, stop: int, settings: Array, slots: Array, cars: Array, scenarios: Array, tracks: Array
) -> None:
    seats = int(settings[SET.seats])
    for first in range(start, stop, seats):
        scenario = scenarios[int(slots[first, AT.scenario])]
        stewards.watch(settings, slots[first : first + seats], cars, scenario, tracks)
    _judge_each(start, stop, settings, slots, cars, scenarios)
    for first in range(start, stop, seats):
        stewards.rank(slots[first : first + seats], scenarios[int(slots[first, AT.scenario])])
    for k in range(start, stop):
        slots[k, AT.cost] = max(slots[k, AT.cost], slots[k, AT.contact])


@inlined
def _velocity(slot: Array, seen: Array) -> complex:
    """As measured: along the track, and to its left."""
    turned = complex(seen[_COSINE], 0.25 * seen[_SINE])
    return complex(slot[AT.measured_state + VX], slot[AT.measured_state + VY]) * turned


@inner
def _see_rivals(settings: Array, world: Array, k: int, car: Array, scenario: Array, seen: Array) -> None:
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
        relative = _velocity(world[nearest], seen[nearest]) - _velocity(slot, seen[k])
        out[column], out[column + 1] = 1.0, 0.1 * ahead / car[OF_CAR.size]
        out[column + 2] = 0.5 * (world[nearest, AT.seen_offset] - slot[AT.seen_offset]) / car[OF_CAR.size]
        out[column + 3] = 5.0 * relative.real / car[OF_CAR.top_speed]
        out[column + 4] = 15.0 * relative.imag / car[OF_CAR.top_speed]
        out[column + 5] = seen[nearest, _SINE]


@inner
def scan(settings: Array, slots: Array, cars: Array, scenarios: Array, seen: Array, tracks: Array) -> None:
    seats, driven = int(settings[SET.seats]), int(settings[SET.driven])
    for first in range(0, len(slots), seats):
        world, rows = slots[first : first + seats], seen[first : first + seats]
        race_kernels.scan(settings, world[:driven], cars, scenarios, rows, tracks)
        for k in range(driven):
            car, scenario = cars[int(world[k, AT.car])], scenarios[int(world[k, AT.scenario])]
            _see_rivals(settings, world, k, car, scenario, rows)


LOOP = compile_task(__name__, line_up, race_kernels.locate, judge, race_kernels.observe, scan, prepare)
