"""Other cars as the MPC expects them to move: each keeps its offset on the track, and its share of the plan's speed."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.control.reference import ROW, WITHOUT_GAINS, Reference, row_at
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, X, Y
from ltcar_env.planning.terms.obstacles import COLUMNS
from ltcar_env.track import table

MAX_RIVALS = 16
# The columns of a rival's row: its arc length, its offset, its share of the plan's speed, the side on which it is
# being passed (1 for its left, -1 for its right, 0 for none yet), and its place on the plan in steps.
AT, OFFSET, SHARE, SIDE, PROGRESS = range(5)
_PIECES = 4  # A rival's path over the horizon is made of this many straight pieces.
_S, _WIDTH = ROW["s"], len(COLUMNS)


class PlanOnTrack(NamedTuple):
    """A plan and its track, for compiled code."""

    plan: Array
    lap: Array
    dt: float
    offsets: Array
    track: Array
    closed: bool


def rivals_from(reference: Reference, states: Array, before: Array, states_before: Array) -> Array:
    """A row for each rival's state.

    States come without identities. So each takes its side, and its branch of a crossing, from the nearest of the
    last call's rivals, whose rows are `before`.
    """
    plan, rivals = reference.plan, np.zeros((len(states), PROGRESS + 1))
    assert plan.track is not None
    for rival, state in zip(rivals, states, strict=True):
        distances = np.hypot(*(states_before[:, :2] - state[:2]).T)
        if len(distances) and distances.min() < 2.0 * plan.vehicle.length:
            rival[:] = before[np.argmin(distances)]
        else:
            rival[AT] = plan.s[int(reference.nearest(state, 0.0))]
        rival[AT], rival[OFFSET] = plan.track.to_frenet(state[X], state[Y], rival[AT])
        s = plan.s[0] + (rival[AT] - plan.s[0]) % plan.track.length if plan.track.closed else rival[AT]
        rival[PROGRESS] = node = min(int(np.searchsorted(plan.s, s)), len(plan.s) - 1)
        rival[SHARE] = max(state[VX], 0.0) / max(plan.states[node, VX], 1e-3)
    return rivals


@jit
def planned(route: PlanOnTrack, progress: float, row: Array) -> float:
    """Fill a row of the reference, and give the plan's offset there."""
    row_at(route.plan, route.lap, route.dt, progress, row)
    offsets = route.offsets
    place = min(progress % route.lap[0] if route.lap[0] > 0.0 else progress, len(offsets) - 1.0)
    node = min(int(place), len(offsets) - 2)
    return offsets[node] + (place - node) * (offsets[node + 1] - offsets[node])


@jit
def gap_to(route: PlanOnTrack, rival: Array, s: float) -> float:
    """How far a rival is ahead of an arc length, the shorter way round a closed track."""
    length, gap = route.track[-1, table.S], rival[AT] - s
    return gap - length * math.floor(gap / length + 0.5) * route.closed


@jit
def section_at(route: PlanOnTrack, s: float) -> tuple[float, float, float, float]:
    return table.section(route.track, 0, len(route.track) - 1, route.closed, s)


@jit
def move_on(route: PlanOnTrack, rival: Array, seconds: float, scratch: Array) -> float:
    """Move a rival forward in time, in place. Returns its speed."""
    planned(route, rival[PROGRESS], scratch)
    before = scratch[_S]
    rival[PROGRESS] += rival[SHARE] * seconds / route.dt
    aside = rival[OFFSET] - planned(route, rival[PROGRESS], scratch)
    rival[AT] += (scratch[_S] - before) / max(1.0 - section_at(route, rival[AT])[1] * aside, 0.5)
    return rival[SHARE] * scratch[VX]


@allocating
def as_obstacles(
    route: PlanOnTrack, body: tuple[float, float, float], rivals: Array, time: float, seconds: float
) -> Array:
    """The rivals as moving obstacles for `seconds` from `time`, with a circle round each half of each car.

    `body` is a car's length, width and wheelbase.
    """
    (length, width, wheelbase), step, scratch = body, seconds / _PIECES, np.empty(WITHOUT_GAINS)
    radius = math.hypot(0.25 * length, 0.5 * width)
    out, row = np.empty((2 * _PIECES * len(rivals), _WIDTH)), 0
    for rival in rivals.copy():
        for piece in range(_PIECES):
            before, begins = rival[AT], time + piece * step
            move_on(route, rival, step, scratch)
            for ahead in (0.5 * wheelbase - 0.25 * length, 0.5 * wheelbase + 0.25 * length):
                x, y = _place(route, before, rival[OFFSET], ahead)
                east, north = _place(route, rival[AT], rival[OFFSET], ahead)
                velocity = (east - x) / step, (north - y) / step
                for i, value in enumerate(
                    (x, y, radius, velocity[0], velocity[1], begins, begins + step - 1e-9)
                ):
                    out[row, i] = value
                row += 1
    return out


@jit
def _place(route: PlanOnTrack, s: float, offset: float, ahead: float) -> tuple[float, float]:
    x, y, cos, sin, _, _ = table.frame(route.track, 0, len(route.track) - 1, route.closed, s)
    return x - offset * sin + ahead * cos, y + offset * cos + ahead * sin
