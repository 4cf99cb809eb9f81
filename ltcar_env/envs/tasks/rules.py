"""What the tasks share: the edges, laps, and how an episode ends."""

from typing import Any

from ltcar_env.compiler.arrays import Row
from ltcar_env.compiler.expression import Condition, Scalar, clip, maximum, minimum, where
from ltcar_env.envs.engine.layout import FINISHED, GOING, SLOT, TIME_LIMIT, body_of, limits_of
from ltcar_env.model.dynamics import FRONT_SLIP, REAR_SLIP, STEER, VX, VY, YAW
from ltcar_env.planning.terms.clearance import Footprint, edge_clearances

_FAILURE_PENALTY = 1.0
OWN_MOTION_NAMES = ("speed", "sideslip", "cornering", "steer", "slip")
Ending = tuple[Condition, int]  # Whether it holds, and its reason.


def edge_clearance(slot: Any, car: Any) -> Scalar:
    """Metres between the car and the nearest edge, by the planner's rule."""
    a, b, c, d = edge_clearances(
        Footprint(*car.footprint),
        slot.offset,
        slot.state[YAW] - slot.heading,
        slot.curvature,
        slot.left,
        slot.right,
    )
    return minimum(minimum(a, b), minimum(c, d))


def is_sliding(slot: Any, car: Any) -> Condition:
    """Whether the rear tire is past its sideslip limit."""
    low_speed = body_of(car).low_speed
    return abs(slot.state[VY]) > car.sliding * maximum(abs(slot.state[VX]), low_speed)


def count_lap(row: Row, slot: Any, dt: Scalar, crossed: Condition, period: Scalar) -> tuple[Scalar, Scalar]:
    """End a lap if `crossed`. Returns the laps done, and the moment within the step of passing the goal."""
    crossed = crossed & (slot.steps > 0.0) & (slot.reason < 0.5)
    beyond = (slot.progress - slot.goal) / maximum(slot.progress - slot.last_progress, 1e-9)
    moment = slot.time - dt * clip(beyond, 0.0, 1.0)
    laps = slot.laps + where(crossed, 1.0, 0.0)
    SLOT.write(
        row,
        laps=laps,
        lap_time=where(crossed & (slot.lap_start > -0.5), moment - slot.lap_start, 0.0),
        lap_start=where(crossed, moment, slot.lap_start),
        goal=slot.goal + where(crossed, period, 0.0),
        last_progress=slot.progress,
    )
    return laps, moment


def first_reason(slot: Any, *endings: Ending) -> Scalar:
    """The reason of the first ending that holds. If none does, the time limit, or `GOING`."""
    reason = where(slot.time > slot.time_limit * (1.0 - 1e-12), TIME_LIMIT, GOING)
    for holds, ending in reversed(endings):
        reason = where(holds, ending, reason)
    return reason


def is_failure(reason: Scalar) -> Condition:
    return reason > FINISHED


def failure_penalty(reason: Scalar) -> Scalar:
    return where(is_failure(reason), _FAILURE_PENALTY, 0.0)


def write_outcome(row: Row, slot: Any, reason: Scalar, reward: Scalar, unsafe: Condition) -> None:
    """A reset earns nothing, and an episode that has ended keeps its reason and earns no more."""
    counts = (slot.steps > 0.0) & (slot.reason < 0.5)
    SLOT.write(
        row,
        reason=where(counts, reason, slot.reason),
        reward=where(counts, reward, 0.0),
        cost=where(unsafe & (slot.steps > 0.0), 1.0, 0.0),
    )


def own_motion(slot: Any, car: Any, steer_range: Scalar) -> list[Scalar]:
    """The first observations of Race and Follow: speed, sideslip, cornering, and the steer and slip in force."""
    vx, vy, yaw_rate = slot.measured_state[VX:]
    limits = limits_of(car)
    speed_floor = maximum(abs(vx), 0.1 * car.top_speed)
    slip = slot.inputs[REAR_SLIP] + slot.inputs[FRONT_SLIP]
    return [
        2.0 * vx / car.top_speed,
        5.0 * vy / speed_floor,
        yaw_rate * speed_floor / car.grip,
        slot.inputs[STEER] / steer_range,
        slip / (limits.rear_brake_slip + limits.front_brake_slip),
    ]
