"""The compiled loop that steps, restarts and observes a range of slots, the same for every task.

A task supplies up to six kernels, which run in this order. Each takes `settings, slots, cars, scenarios`, then
any argument that is named here, and then the task's own tables.

    prepare          runs before the physics. It also gets the actions, and may write them.
    begin            chooses the start state of an episode. Its `slots` are those of one world.
    locate           finds each car on its track or plan.
    evaluate         counts laps, and writes the results of the task's `termination`, `reward` and `is_unsafe`.
    observe          fills a row of `seen`, the observation, for each car.
    observe_serially adds the values of `seen` that cannot be computed in SIMD lanes.

`evaluate` and `observe` are usually SIMD kernels, so they take the first and the end row before all else.
A task may also have a `Sensor`, which adds to `seen` last.
"""

import types
from collections.abc import Callable
from typing import Any

from ltcar_env.compiler.calls import call, call_jitted
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.prefetch import CACHE_LINE
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.draws import listed
from ltcar_env.envs.engine.layout import AT, CAR, GOING, PLACED, REPORT_SIZE, SET, UNDER_WAY, UNDRAWN
from ltcar_env.envs.engine.random_numbers import normal_pair, uniform
from ltcar_env.envs.engine.spans import copy
from ltcar_env.envs.engine.substeps import put_in_order
from ltcar_env.model.dynamics import VX

# The loop's modes. STEP advances all slots, and STEP_OR_RESTART also restarts those that had ended.
# START only begins the episodes that are waiting to, and LOOK only observes and reports.
STEP, STEP_OR_RESTART, START, LOOK = range(4)
ENDED, LAPPED = 1, 2  # The bits of the loop's result: whether any slot ended an episode, or a lap.
OUTPUTS = slice(8, 10)  # The observations and reports among the loop's arguments.
_BLOCK = 64  # About this many slots pass through all kernels together, while they are in the cache.
_CAR_SIZE = CAR.size
_DRAWS_A_SEAT = 2.0**44  # The cars of a world share a key, and each takes its own part of the numbers.

# Placeholders for the kernels. `compile_task` gives each task's copy of `_run` its own.
_prepare: Any = None
_begin: Any = None
_locate: Any = None
_evaluate: Any = None
_observe: Any = None
_observe_serially: Any = None


@jit
def block_size(seats: int) -> int:
    """The slots of a block, which holds whole worlds and fills whole SIMD vectors."""
    return seats * CACHE_LINE * max(_BLOCK // (seats * CACHE_LINE), 1)


@jit
def _new_episode(settings: Array, world: Array, number: int) -> None:
    """Clear a world's slots and draw what every task needs."""
    phase, key, episode = world[0, AT.phase], world[0, AT.key], world[0, AT.episode]
    for seat in range(len(world)):
        slot = world[seat]
        car, scenario = slot[AT.car], slot[AT.scenario]
        for column in range(len(slot)):
            slot[column] = 0.0
        slot[AT.phase], slot[AT.key], slot[AT.episode] = PLACED, key, episode + 1.0
        slot[AT.seat], slot[AT.draws] = seat, seat * _DRAWS_A_SEAT
        for_car, for_scenario = uniform(slot, 0.0, 1.0), uniform(slot, 0.0, 1.0)
        if phase == UNDRAWN:
            car, scenario = listed(settings, number, seat, for_car, for_scenario)
            car = scenario if settings[SET.paired] else car
        slot[AT.car], slot[AT.scenario] = car, world[0, AT.scenario] if seat else scenario
        slot[AT.delay] = uniform(slot, settings[SET.least_delay], settings[SET.most_delay])


@jit
def _set_going(settings: Array, world: Array, cars: Array, queue: Array) -> None:
    """Until its first command arrives, each car keeps the inputs that it starts with."""
    depth, further = len(queue) // len(world), queue.shape[1] - 3
    column, count = int(settings[SET.extra_column]), int(settings[SET.extra_count])
    for k in range(len(world)):
        world[k, AT.phase] = UNDER_WAY
        for i in range(count):
            world[k, column + i] = cars[int(world[k, AT.car]), _CAR_SIZE + i]
        for row in range(k * depth, (k + 1) * depth):
            for i in range(3):
                queue[row, i] = world[k, AT.inputs + i]
            for i in range(further):
                queue[row, 3 + i] = world[k, column + count - further + i]
            if settings[SET.speed_actions] and not world[k, AT.pedals]:
                queue[row, 1] = world[k, AT.state + VX]


@jit
def _measure(settings: Array, slots: Array) -> None:
    """Write the measured state, which is the true one plus any sensor noise."""
    for k in range(len(slots)):
        copy(slots[k, AT.measured_state :], 6, slots[k, AT.state :])
        if settings[SET.noisy]:
            for i in range(0, 6, 2):
                first, second = normal_pair(slots[k])
                slots[k, AT.measured_state + i] += first * settings[SET.noise + i]
                slots[k, AT.measured_state + i + 1] += second * settings[SET.noise + i + 1]


@jit
def _publish(seen: Array, bound: float, observations: Any) -> None:
    """Clip the observations, and convert them to the type that the user gets."""
    source, target = seen.flat, observations.flat
    for i in range(observations.size):
        value = source[i] if source[i] < bound else bound
        target[i] = value if value > -bound else -bound


@jit
def _report(slots: Array, stride: int, extra_column: int, reports: Array) -> int:
    """Copy out the first and the extra columns of the driven slots. Returns their `ENDED` and `LAPPED` bits."""
    events = 0
    for k in range(len(reports)):
        slot = slots[k * stride]
        copy(reports[k], REPORT_SIZE, slot)
        events |= ENDED * (slot[AT.reason] != GOING) | LAPPED * (slot[AT.lap_time] > 0.0)
    for i in range(reports.shape[1] - REPORT_SIZE):
        for k in range(len(reports)):
            reports[k, REPORT_SIZE + i] = slots[k * stride, extra_column + i]
    return events


def _run(
    first: int,
    stop: int,
    seen: Array,
    order: Array,
    mode: int,
    advance: int,
    sensor: int,
    actions: Array,
    observations: Any,
    reports: Array,
    settings: Array,
    all_slots: Array,
    all_queued: Array,
    cars: Array,
    scenarios: Array,
    sensor_table: Array,
    *tables: Array,
) -> int:
    depth = len(all_queued) // len(all_slots)
    seats = int(settings[SET.seats])
    size, stride = seats if mode == START else block_size(seats), seats // int(settings[SET.driven])
    bound, events = settings[SET.observation_bound], 0
    for low in range(first, stop, size):
        high = min(low + size, stop)
        slots, queue, count = all_slots[low:high], all_queued[low * depth : high * depth], high - low
        if mode == START and slots[0, AT.phase] == UNDER_WAY:
            continue
        if mode == STEP_OR_RESTART:
            for k in range(0, count, seats):
                if slots[k, AT.reason] != GOING and slots[k, AT.phase] == UNDER_WAY:
                    slots[k, AT.phase] = UNDRAWN
        if mode < START:
            _prepare(settings, slots, cars, scenarios, actions[low:high], *tables)
            put_in_order(settings, slots, cars, order)
            call(advance, 0, count, (settings, slots, cars, queue, actions[low:high], order))
        if mode != LOOK:
            for k in range(0, count, seats):
                if slots[k, AT.phase] != UNDER_WAY:
                    world = slots[k : k + seats]
                    if slots[k, AT.phase] != PLACED:
                        _new_episode(settings, world, (low + k) // seats)
                        _begin(settings, world, cars, scenarios, *tables)
                    _set_going(settings, world, cars, queue[k * depth : (k + seats) * depth])
            _measure(settings, slots)
            _locate(settings, slots, cars, scenarios, *tables)
            _evaluate(0, count, settings, slots, cars, scenarios, *tables)
        _observe(0, count, settings, slots, cars, scenarios, seen, *tables)
        _observe_serially(settings, slots, cars, scenarios, seen, *tables)
        if sensor:
            call_jitted(sensor, (0, count, settings, slots, cars, scenarios, seen, sensor_table, tables[0]))
        if stride == 1:
            _publish(seen, bound, observations[low:high])
        else:
            for k in range(0, count, stride):
                _publish(seen[k : k + 1], bound, observations[(low + k) // stride :][:1])
        events |= _report(
            slots, stride, int(settings[SET.extra_column]), reports[low // stride : high // stride]
        )
    return events


@jit
def _nothing(*_: Array) -> None:
    """Stands for a kernel that a task does not need."""


def compile_task(
    module: str,
    *,
    prepare: Any = _nothing,
    begin: Any = _nothing,
    locate: Any = _nothing,
    evaluate: Any,
    observe: Any,
    observe_serially: Any = _nothing,
) -> Callable[..., int]:
    """The loop with these kernels, compiled when it is first called.

    It calls the model's step by its address, so one compiled loop serves every model.
    """
    # numba cannot cache a function that takes compiled code, so the kernels are globals of a copy of the loop.
    kernels = {
        "_prepare": prepare,
        "_begin": begin,
        "_locate": locate,
        "_evaluate": evaluate,
        "_observe": observe,
        "_observe_serially": observe_serially,
    }
    function = types.FunctionType(_run.__code__, globals() | kernels)
    function.__module__, function.__name__, function.__qualname__ = module, "loop", "loop"
    return jit(function)
