"""The kernels of Follow. A place on a plan is a node: a step's number, with a fraction."""

import math
from typing import Any

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Condition, Scalar, clip, cos, floor, maximum, minimum, sin, where
from ltcar_env.compiler.flow import repeat
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import simd_kernel
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine import layout
from ltcar_env.envs.engine.actuators import steer_range
from ltcar_env.envs.engine.layout import AT, CAR, OF_CAR, OF_SCENARIO, SCENARIO, SET, SETTINGS, SLOT, Columns
from ltcar_env.envs.engine.loop import compile_task
from ltcar_env.envs.engine.projection import find_on_tracks
from ltcar_env.envs.engine.random_numbers import uniform
from ltcar_env.envs.tasks import rules
from ltcar_env.model.dynamics import MOST_INNER_STATES, STEER, VX, VY, YAW, YAW_RATE, X, Y
from ltcar_env.planning.terms.clearance import Footprint, clearance_at
from ltcar_env.planning.terms.obstacles import COLUMNS

NODE = Columns(
    "Node",
    state=6,
    inputs=3,
    direction=2,
    distance=1,
    s=1,
    room=1,
    forward=1,
    sideways=1,
    inner=MOST_INNER_STATES,
    has_inner=1,
)
OF_NODE = NODE.first
Node = type(OF_NODE)  # For numba's cache.

STARTS = ("plan", "random")
_RANDOM = STARTS.index("random")
PREVIEW = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)  # Shares of the look-ahead time.
OBSERVATION_NAMES = (
    *rules.OWN_MOTION_NAMES,
    *(
        "lateral_error",
        "yaw_error_sin",
        "yaw_error_cos",
        "sideslip_error",
        "yaw_rate_error",
        "speed_error",
        "planned_speed",
    ),
    *(
        f"{name}_{i}"
        for i in range(len(PREVIEW))
        for name in ("planned_steer", "planned_forward", "planned_sideways")
    ),
)
_SAME_PLACE = 1e-6  # Metres.
# In wheelbases: the error that halves the reward, the error that ends the episode, and the distance from a plan's
# final stop that counts as having arrived.
_TOLERANCE, _OFF_PLAN, _ARRIVED = 0.1, 8.0, 0.25
_SPEED_TOLERANCE = 0.015  # Of the top speed.


@jit
def begin(
    settings: Array, world: Array, cars: Array, scenarios: Array, _: Array, plans: Array, __: Array
) -> None:
    slot = world[0]
    scenario, car = scenarios[int(slot[AT.scenario])], cars[int(slot[AT.car])]
    at_random = settings[SET.start] == _RANDOM
    node = int(uniform(slot, 0.0, 0.9 * scenario[OF_SCENARIO.plan_steps])) if at_random else 0
    first = int(scenario[OF_SCENARIO.plan_first])
    planned = plans[first + node]
    for i in range(6):
        slot[AT.state + i] = planned[OF_NODE.state + i]
    for i in range(3):
        slot[AT.inputs + i] = planned[OF_NODE.inputs + i]
    for i in range(MOST_INNER_STATES + 1):  # With `has_inner`.
        slot[AT.inner + i] = planned[OF_NODE.inner + i]
    if at_random:
        # A plan that brushes an edge leaves no room to start beside it.
        freedom = (
            min(max(2.0 * planned[OF_NODE.room] / car[OF_CAR.size], 0.0), 1.0)
            if scenario[OF_SCENARIO.keeps_to_track]
            else 1.0
        )
        offset = freedom * uniform(slot, -0.3, 0.3) * car[OF_CAR.size]
        slot[AT.state + X] -= offset * planned[OF_NODE.direction + Y]
        slot[AT.state + Y] += offset * planned[OF_NODE.direction + X]
        slot[AT.state + YAW] += freedom * uniform(slot, -0.02, 0.02)
        slot[AT.state + VX] *= uniform(slot, 0.92, 1.02)
    slot[AT.node], slot[AT.s], slot[AT.lap_start] = node, planned[OF_NODE.s], -1.0 if node else 0.0
    slot[AT.goal] = plans[first + int(scenario[OF_SCENARIO.plan_steps]), OF_NODE.distance]
    duration = settings[SET.laps] * scenario[OF_SCENARIO.plan_steps] * scenario[OF_SCENARIO.plan_dt]
    slot[AT.time_limit] = settings[SET.time_limit] or 3.0 * duration + 10.0


@jit
def _relative(plans: Array, row: int, x: float, y: float) -> tuple[float, float]:
    """How far a point is ahead of a node and to its left."""
    east, north = x - plans[row, OF_NODE.state + X], y - plans[row, OF_NODE.state + Y]
    cos, sin = plans[row, OF_NODE.direction + X], plans[row, OF_NODE.direction + Y]
    return east * cos + north * sin, north * cos - east * sin


@jit
def _project(
    plans: Array, first: int, steps: int, x: float, y: float, hint: float
) -> tuple[float, float, float]:
    """A point's node on the plan, its distance along the path and its offset to the left, searched from a hint."""
    hint = min(max(hint, 0.0), steps)
    row, last = first + int(hint), first + steps
    ahead, left = _relative(plans, row, x, y)
    # Where a plan stands still or turns back, position cannot tell its nodes apart, so time does.
    if abs(ahead) < _SAME_PLACE and abs(_relative(plans, first + math.ceil(hint), x, y)[0]) < _SAME_PLACE:
        return hint, plans[row, OF_NODE.distance], left
    while ahead < 0.0 and row > first:
        row -= 1
        ahead, left = _relative(plans, row, x, y)
    while ahead >= 0.0 and row < last:
        next_ahead, next_left = _relative(plans, row + 1, x, y)
        if next_ahead < 0.0:
            share = ahead / (ahead - next_ahead)
            length = plans[row + 1, OF_NODE.distance] - plans[row, OF_NODE.distance]
            turn = (
                plans[row, OF_NODE.direction + X] * plans[row + 1, OF_NODE.direction + Y]
                - plans[row, OF_NODE.direction + Y] * plans[row + 1, OF_NODE.direction + X]
            )
            # The path between two nodes is an arc, which lies inside both of their tangents.
            offset = left + share * (next_left - left) - 0.5 * turn * length * share * (1.0 - share)
            return row - first + share, plans[row, OF_NODE.distance] + share * length, offset
        row, ahead, left = row + 1, next_ahead, next_left
    return float(row - first), plans[row, OF_NODE.distance] + ahead, left


@jit
def locate(
    settings: Array, slots: Array, _: Array, scenarios: Array, tracks: Array, plans: Array, __: Array
) -> None:
    for k in range(len(slots)):
        scenario = int(slots[k, AT.scenario])
        first = int(scenarios[scenario, OF_SCENARIO.plan_first])
        steps = int(scenarios[scenario, OF_SCENARIO.plan_steps])
        plan_dt = scenarios[scenario, OF_SCENARIO.plan_dt]
        x, y = slots[k, AT.state + X], slots[k, AT.state + Y]
        hint = slots[k, AT.node] + (settings[SET.dt] / plan_dt if slots[k, AT.steps] else 0.0)
        node, distance, offset = _project(plans, first, steps, x, y, hint)
        if node == steps and slots[k, AT.wraps] + 1.0 < settings[SET.laps]:
            slots[k, AT.wraps] += 1.0
            node, distance, offset = _project(plans, first, steps, x, y, 0.0)
        slots[k, AT.node], slots[k, AT.lateral_error] = node, offset
        slots[k, AT.progress] = slots[k, AT.wraps] * scenarios[scenario, OF_SCENARIO.period] + distance
        slots[k, AT.plan_time] = (slots[k, AT.wraps] * steps + node) * plan_dt
        if settings[SET.noisy]:
            x, y = slots[k, AT.measured_state + X], slots[k, AT.measured_state + Y]
            node, distance, offset = _project(plans, first, steps, x, y, node)
        slots[k, AT.seen_place], slots[k, AT.seen_offset] = node, offset
    find_on_tracks(settings, slots, scenarios, tracks)


def _planned(plans: Table, scenario: Any, node: Scalar) -> Any:
    """The plan between its nodes."""
    whole = clip(floor(node), 0.0, scenario.plan_steps - 1.0)
    share, row = clip(node - whole, 0.0, 1.0), scenario.plan_first + whole
    pairs = zip(plans[row][: NODE.size], plans[row + 1.0][: NODE.size], strict=True)
    return NODE.read([a + share * (b - a) for a, b in pairs])


def termination(
    slot: Any, car: Any, scenario: Any, to_edge: Scalar, to_obstacle: Scalar, laps_left: Scalar
) -> Scalar:
    """An edge or an obstacle ends the episode only if the plan itself keeps clear of it."""
    far = _OFF_PLAN * car.size
    return rules.first_reason(
        slot,
        ((to_edge < 0.0) & (scenario.keeps_to_track > 0.0), layout.OFF_TRACK),
        ((to_obstacle < 0.0) & (scenario.avoids_obstacles > 0.0), layout.COLLISION),
        ((abs(slot.lateral_error) > far) | (slot.progress < -far), layout.OFF_PLAN),
        (laps_left < 0.5, layout.FINISHED),
    )


def reward(slot: Any, car: Any, planned: Any, reason: Scalar) -> Scalar:
    aside = slot.lateral_error / (_TOLERANCE * car.size)
    faster = (slot.state[VX] - planned.state[VX]) / (_SPEED_TOLERANCE * car.top_speed)
    gained = slot.plan_time - slot.last_plan_time
    # Ground lost is charged in full, so that going back and forth never pays.
    return minimum(gained, gained / (1.0 + (aside**2 + faster**2))) - rules.failure_penalty(reason)


def is_unsafe(slot: Any, car: Any, clearance: Scalar) -> Condition:
    return (clearance < 0.0) | rules.is_sliding(slot, car)


@simd_kernel
def evaluate(
    k: Scalar,
    settings: Row,
    slots: Table,
    cars: Table,
    scenarios: Table,
    _: Table,
    plans: Table,
    obstacles: Table,
) -> None:
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    car = CAR.look_up(cars, slot.car, setting.varied_cars)
    scenario = SCENARIO.look_up(scenarios, slot.scenario, setting.varied_scenarios)

    def nearer(i: Scalar, least: list[Scalar]) -> list[Scalar]:
        row = obstacles[scenario.obstacle_first + i][: len(COLUMNS)]
        gap = clearance_at(Footprint(*car.footprint), slot.state, row, slot.time)
        return [where(i < scenario.obstacle_count, minimum(gap, least[0]), least[0])]

    far = _OFF_PLAN * car.size
    (to_obstacle,) = repeat(setting.obstacles, nearer, [far])
    to_edge = where(scenario.length > 0.0, rules.edge_clearance(slot, car), far)

    at_end = slot.node > scenario.plan_steps - 1e-9
    # A car that stops a hair short of a plan's own stop has arrived.
    overdue = slot.time > (scenario.plan_steps + 0.5) * scenario.plan_dt
    parked = (scenario.ends_at_rest > 0.0) & overdue & (slot.goal - slot.progress < _ARRIVED * car.size)
    laps, _moment = rules.count_lap(
        slots[k], slot, setting.dt, at_end | parked | (slot.wraps > slot.laps), scenario.period
    )

    clearance = minimum(to_edge, to_obstacle)
    SLOT.write(slots[k], clearance=clearance, last_plan_time=slot.plan_time)
    reason = termination(slot, car, scenario, to_edge, to_obstacle, setting.laps - laps)
    earned = reward(slot, car, _planned(plans, scenario, slot.node), reason)
    rules.write_outcome(slots[k], slot, reason, earned, is_unsafe(slot, car, clearance))


@simd_kernel
def observe(
    k: Scalar,
    settings: Row,
    slots: Table,
    cars: Table,
    scenarios: Table,
    seen: Table,
    _: Table,
    plans: Table,
    __: Table,
) -> None:
    setting, slot = SETTINGS.read(settings), SLOT.read(slots[k])
    car = CAR.look_up(cars, slot.car, setting.varied_cars)
    scenario = SCENARIO.look_up(scenarios, slot.scenario, setting.varied_scenarios)
    state, here = slot.measured_state, _planned(plans, scenario, slot.seen_place)
    lock, speed_floor = steer_range(car, state[VX]), maximum(abs(state[VX]), 0.1 * car.top_speed)
    yaw_error = state[YAW] - here.state[YAW]
    values = [
        *rules.own_motion(slot, car, lock),
        slot.seen_offset / (4.0 * _TOLERANCE * car.size),
        20.0 * sin(yaw_error),
        cos(yaw_error),
        20.0 * (state[VY] - here.state[VY]) / speed_floor,
        3.0 * (state[YAW_RATE] - here.state[YAW_RATE]) * speed_floor / car.grip,
        (state[VX] - here.state[VX]) / (2.0 * _SPEED_TOLERANCE * car.top_speed),
        2.0 * here.state[VX] / car.top_speed,
    ]
    another_lap = slot.wraps + 1.5 < setting.laps
    for share in PREVIEW:
        node = slot.seen_place + share * setting.lookahead / scenario.plan_dt
        later = _planned(
            plans,
            scenario,
            node - where(another_lap & (node > scenario.plan_steps), scenario.plan_steps, 0.0),
        )
        values += [later.inputs[STEER] / lock, later.forward / car.grip, later.sideways / car.grip]
    seen[k] = values


LOOP = compile_task(__name__, begin=begin, locate=locate, evaluate=evaluate, observe=observe)
