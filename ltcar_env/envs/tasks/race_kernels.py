"""The kernels of Race."""

import math
from typing import Any

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Condition, Scalar, clip, cos, floor, maximum, sin, sqrt, where
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.compiler.prefetch import CACHE_LINE, prefetch
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine import layout
from ltcar_env.envs.engine.actuators import steer_range
from ltcar_env.envs.engine.layout import (
    AT,
    CAR,
    OF_CAR,
    OF_SCENARIO,
    SCENARIO,
    SET,
    SETTINGS,
    SLOT,
)
from ltcar_env.envs.engine.loop import compile_task
from ltcar_env.envs.engine.projection import extent, find_on_tracks
from ltcar_env.envs.engine.random_numbers import uniform
from ltcar_env.envs.engine.spans import blend
from ltcar_env.envs.tasks import lookahead, rays, rules
from ltcar_env.model.dynamics import STEER, VX, VY, YAW, YAW_RATE, X, Y
from ltcar_env.track import table
from ltcar_env.track.projection import project

STARTS = ("standing", "flying", "random")
STANDING, FLYING, RANDOM = range(len(STARTS))
OBSERVATION_NAMES = (
    *rules.OWN_MOTION_NAMES,
    *("room_left", "room_right", "heading_error_sin", "heading_error_cos", "speed_across"),
    *lookahead.NAMES,
)
OBSERVATIONS = len(OBSERVATION_NAMES)
_OF_THE_CAR = OBSERVATIONS - lookahead.COLUMNS  # Those that come before the road ahead.
# A moving start uses at most these shares of the grip, the brakes and the top speed.
_START_GRIP, _START_BRAKING, _START_SPEED = 0.6, 0.4, 0.6
SLOWEST_LAP = 0.04  # The mean speed, over the top speed, that the default time limit allows.
# A crash costs this much driving at its speed, so that caution pays but standing still does not.
_CRASH_SECONDS = 10.0
_RUN_UP = 4.0  # Wheelbases behind the start of an open track that still count as track.


@jit
def safe_speed(car: Array, scenario: Array, tracks: Array, s: float) -> float:
    """A speed from which every corner ahead can be made with plenty to spare."""
    (first, last, closed), spacing = extent(scenario), scenario[OF_SCENARIO.spacing]
    row = table.locate(tracks, first, last, closed, s)[0]
    # In squared speeds: the most that is allowed so far, and what braking takes off before the present node.
    square, shed = (_START_SPEED * car[OF_CAR.top_speed]) ** 2, 0.0
    for _ in range(last - first):
        bend = abs(tracks[row, table.CURVATURE])
        if (square - shed) * bend > _START_GRIP * car[OF_CAR.cornering]:
            square = shed + _START_GRIP * car[OF_CAR.cornering] / bend
        shed += 2.0 * _START_BRAKING * car[OF_CAR.braking] * spacing
        if shed > square or (row + 1 == last and not closed):
            break
        row = first if row + 1 == last else row + 1
    return math.sqrt(square)


@jit
def put(
    slot: Array, car: Array, scenario: Array, tracks: Array, s: float, offset: float, speed: float
) -> None:
    """Set the car on the track, turning with it."""
    first, last, closed = extent(scenario)
    x, y, cos, sin, curvature, _ = table.frame(tracks, first, last, closed, s)
    slot[AT.state + X], slot[AT.state + Y] = x - offset * sin, y + offset * cos
    slot[AT.state + YAW] = table.section(tracks, first, last, closed, s)[0]
    slot[AT.state + VX], slot[AT.state + VY], slot[AT.state + YAW_RATE] = speed, 0.0, speed * curvature
    slot[AT.inputs + STEER] = math.atan(car[OF_CAR.size] * curvature) if speed else 0.0
    slot[AT.s] = s
    whole_lap = closed or s < _RUN_UP * car[OF_CAR.size]
    slot[AT.goal] = scenario[OF_SCENARIO.length] - (0.0 if closed else s)
    slot[AT.lap_start] = 0.0 if whole_lap else -1.0


@jit
def fetch_road(_: Array, slots: Array, __: Array, scenarios: Array, ___: Array, tracks: Array) -> None:
    """Have the nodes at each car loaded while the physics runs. Waiting for them took a tenth of a step."""
    for k in range(len(slots)):
        scenario = int(slots[k, AT.scenario])
        row = int(
            scenarios[scenario, OF_SCENARIO.first] + slots[k, AT.s] / scenarios[scenario, OF_SCENARIO.spacing]
        )
        for place in range(row * tracks.shape[1], (row + 2) * tracks.shape[1] + 2 * CACHE_LINE, CACHE_LINE):
            prefetch(tracks, place)


@jit
def road_room(car: Array, scenario: Array, tracks: Array, s: float) -> tuple[float, float]:
    """The offset of the road's middle, and half of the way from there to where the car touches an edge."""
    first, last, closed = extent(scenario)
    _, curvature, left, right = table.section(tracks, first, last, closed, s)
    # The front axle swings wide of a bend, and a race line may run closer to an edge than the car can.
    swing = 0.5 * curvature * car[OF_CAR.size] ** 2
    return 0.5 * (left - right + swing), 0.25 * max(left + right - abs(swing) - car[OF_CAR.width], 0.0)


@jit
def time_limit(settings: Array, car: Array, scenario: Array) -> float:
    slowest = SLOWEST_LAP * car[OF_CAR.top_speed]
    return settings[SET.time_limit] or settings[SET.laps] * scenario[OF_SCENARIO.length] / slowest


@jit
def begin(settings: Array, world: Array, cars: Array, scenarios: Array, tracks: Array) -> None:
    slot = world[0]
    scenario, car, start = scenarios[int(slot[AT.scenario])], cars[int(slot[AT.car])], settings[SET.start]
    length = scenario[OF_SCENARIO.length]
    s = (
        uniform(slot, 0.0, length if scenario[OF_SCENARIO.closed] else 0.8 * length)
        if start == RANDOM
        else 0.0
    )
    middle, room = road_room(car, scenario, tracks, s)
    offset = (
        middle + uniform(slot, -room, room)
        if start == RANDOM
        else min(max(0.0, middle - room), middle + room)
    )
    speed = 0.0 if start == STANDING else safe_speed(car, scenario, tracks, s)
    if start == RANDOM:
        speed *= uniform(slot, 0.1, 1.0)
    put(slot, car, scenario, tracks, s, offset, speed)
    if start == RANDOM:
        slot[AT.state + YAW] += uniform(slot, -0.05, 0.05) * min(room / car[OF_CAR.size], 1.0)
    slot[AT.time_limit] = time_limit(settings, car, scenario)


@jit
def locate(settings: Array, slots: Array, _: Array, scenarios: Array, tracks: Array) -> None:
    find_on_tracks(settings, slots, scenarios, tracks)
    for k in range(len(slots)):
        if slots[k, AT.steps]:
            slots[k, AT.progress] += slots[k, AT.gained]
        s, offset, heading = slots[k, AT.s], slots[k, AT.offset], slots[k, AT.heading]
        left, right = slots[k, AT.left], slots[k, AT.right]
        slots[k, AT.lateral_error] = offset
        if settings[SET.noisy]:
            first, last, closed = extent(scenarios[int(slots[k, AT.scenario])])
            x, y = slots[k, AT.measured_state + X], slots[k, AT.measured_state + Y]
            s, offset = project(tracks, first, last, closed, x, y, s)
            s = s % tracks[last, table.S] if closed else s
            heading, _curvature, left, right = table.section(tracks, first, last, closed, s)
        slots[k, AT.seen_place], slots[k, AT.seen_offset], slots[k, AT.seen_heading] = s, offset, heading
        slots[k, AT.seen_left], slots[k, AT.seen_right] = left, right


def termination(
    setting: Any, slot: Any, car: Any, scenario: Any, clearance: Scalar, *faults: rules.Ending
) -> Scalar:
    """`faults` are further ways to fail, which a race between several cars adds."""
    off_track = (clearance < 0.0) | (slot.s < -_RUN_UP * car.size)
    is_last_lap = slot.laps + 1.5 > where(scenario.closed > 0.0, setting.laps, 1.0)
    finished = is_last_lap & (slot.progress > slot.goal)
    return rules.first_reason(slot, (off_track, layout.OFF_TRACK), *faults, (finished, layout.FINISHED))


def reward(slot: Any, car: Any, race_time: Scalar, reason: Scalar) -> Scalar:
    """The progress, in seconds at top speed."""
    # All finishers cover the same ground, so one more second at the mean speed ranks them by time.
    reached = where(reason == layout.FINISHED, slot.goal + slot.goal / race_time, slot.progress)
    speed = sqrt(slot.state[VX] ** 2 + slot.state[VY] ** 2)
    lost = where(rules.is_failure(reason), _CRASH_SECONDS * speed, 0.0)
    return (reached - slot.last_progress - lost) / car.top_speed - rules.failure_penalty(reason)


def is_unsafe(slot: Any, car: Any, reason: Scalar) -> Condition:
    return rules.is_failure(reason) | rules.is_sliding(slot, car)


def evaluate_car(
    k: Scalar, settings: Row, slots: Table, cars: Table, scenarios: Table, *faults: rules.Ending
) -> None:
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    car = CAR.look_up(cars, slot.car, setting.varied_cars)
    scenario = SCENARIO.look_up(scenarios, slot.scenario, setting.varied_scenarios)
    clearance = rules.edge_clearance(slot, car)
    SLOT.write(slots[k], clearance=clearance)
    reason = termination(setting, slot, car, scenario, clearance, *faults)
    crossed = (slot.progress > slot.goal) & ~rules.is_failure(reason)
    _laps, moment = rules.count_lap(slots[k], slot, setting.dt, crossed, scenario.length)
    earned = reward(slot, car, maximum(moment, setting.dt), reason)
    rules.write_outcome(slots[k], slot, reason, earned, is_unsafe(slot, car, reason))


@simd_kernel
def evaluate(k: Scalar, settings: Row, slots: Table, cars: Table, scenarios: Table, _: Table) -> None:
    evaluate_car(k, settings, slots, cars, scenarios)


def of_the_car(slot: Any, car: Any) -> list[Scalar]:
    """The observations that come before the road ahead."""
    state = slot.measured_state
    ahead, aside = cos(state[YAW] - slot.seen_heading), sin(state[YAW] - slot.seen_heading)
    return [
        *rules.own_motion(slot, car, steer_range(car, state[VX])),
        (slot.seen_left - slot.seen_offset - 0.5 * car.width) * (0.5 / car.size),
        (slot.seen_right + slot.seen_offset - 0.5 * car.width) * (0.5 / car.size),
        4.0 * aside,
        ahead,
        15.0 * (state[VX] * aside + state[VY] * ahead) / car.top_speed,
    ]


@simd_kernel
def observe(
    k: Scalar, settings: Row, slots: Table, cars: Table, scenarios: Table, seen: Table, _: Table
) -> None:
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    car = CAR.look_up(cars, slot.car, setting.varied_cars)
    scenario = SCENARIO.look_up(scenarios, slot.scenario, setting.varied_scenarios)
    place = slot.seen_place / scenario.spacing
    node = clip(floor(place), 0.0, scenario.last - scenario.first - 1.0)
    seen[k] = [
        *of_the_car(slot, car),
        # The node's row and the share of the way to the next, which `observe_road` replaces with the road ahead.
        scenario.first + node,
        clip(place - node, 0.0, 1.0),
    ]


@jit
def observe_road(
    settings: Array, slots: Array, _: Array, scenarios: Array, seen: Array, tracks: Array
) -> None:
    """Add the road ahead, and the range finders."""
    count, reach = int(settings[SET.rays]), settings[SET.lookahead]
    # A compiled circuit's look-ahead is filled only where a car gets to, since most episodes are short.
    for k in range(len(slots) if settings[SET.own_scenarios] else 0):
        first, last, closed = extent(scenarios[int(slots[k, AT.scenario])])
        row = int(seen[k, _OF_THE_CAR])
        for node in range(row, row + 2):
            if tracks[node, -1] == lookahead.UNKNOWN:
                lookahead.fill(tracks, first, last, closed, node, reach, settings[SET.longest_wheelbase])
    for k in range(len(slots)):
        row, share = int(seen[k, _OF_THE_CAR]), seen[k, _OF_THE_CAR + 1]
        here, there = tracks[row, -lookahead.COLUMNS :], tracks[row + 1, -lookahead.COLUMNS :]
        blend(seen[k, _OF_THE_CAR:], lookahead.COLUMNS, here, there, share)
        if not count:
            continue
        first, last, closed = extent(scenarios[int(slots[k, AT.scenario])])
        x = slots[k, AT.measured_state + X]
        y = slots[k, AT.measured_state + Y]
        yaw = slots[k, AT.measured_state + YAW]
        for ray in range(count):
            angle = yaw + math.pi * (0.5 - ray / (count - 1) if count > 1 else 0.0)
            seen[k, OBSERVATIONS + ray] = (
                rays.cast(tracks, first, last, closed, row, x, y, angle, reach) / reach
            )


LOOP = compile_task(
    __name__,
    prepare=fetch_road,
    begin=begin,
    locate=locate,
    evaluate=evaluate,
    observe=observe,
    observe_serially=observe_road,
)
