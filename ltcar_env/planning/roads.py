"""The `Road` that a car feels at each place of a track. The planner and the environments share it, bit for bit.

With z = height(s) + n cross(s), and m = 1 - curvature n, its derivatives along the track and to the left are

    z_x = z_s / m        z_xx = z_ss / m^2 - curvature cross / m
    z_y = cross          z_xy = cross' / m + curvature z_s / m^2
"""

import itertools
import math
from typing import Any

import numpy as np

from ltcar_env.compiler.arrays import Row, Table
from ltcar_env.compiler.expression import Scalar, maximum, sqrt
from ltcar_env.compiler.jit import jit
from ltcar_env.compiler.kernel import serial_kernel
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, VY, YAW, Vector, X, Y
from ltcar_env.model.road import FLAT, NO_ROADS, ROAD_SIZE, Road
from ltcar_env.track import surface, table
from ltcar_env.track.geometry import Track

# A section is a row of the track's surface, then its curvature and its left and right width.
SECTION_SIZE = surface.COLUMNS + 3
_SHAPE = [table.CURVATURE, table.WIDTH_LEFT, table.WIDTH_RIGHT]
# Of the gap between two frictions across the track. It keeps the friction smooth for the solver.
_ROUNDING = 0.15
_MOST_NODES = 10_000  # From a hint.


def road_of(section: Vector, offset: Scalar) -> Road:
    """Facing along the track."""
    _, grade, grade_rate, cross, cross_rate, cross_rate_rate, *frictions, curvature, left, right = section
    per_m, z_s = 1.0 / maximum(1.0 - curvature * offset, 0.1), grade + offset * cross_rate
    place = (offset + right) * ((len(frictions) - 1.0) / maximum(left + right, 1e-9))
    distances = [sqrt((place - i) ** 2 + _ROUNDING**2) for i in range(len(frictions))]
    ramps = zip(itertools.pairwise(frictions), itertools.pairwise(distances), strict=True)
    return Road(
        z_x=z_s * per_m,
        z_y=cross,
        z_xx=((grade_rate + offset * cross_rate_rate) * per_m - curvature * cross) * per_m,
        z_xy=(cross_rate + curvature * z_s * per_m) * per_m,
        friction=sum(((b - a) * (0.5 * (near - far + 1.0)) for (a, b), (near, far) in ramps), frictions[0]),
    )


def sections(track: Track) -> Array:
    """A row for each node."""
    return np.hstack([track.surface, track.table[:, _SHAPE]])


def sections_at(track: Track, s: Array) -> Array:
    place = (s % track.length if track.closed else s.clip(0.0, track.length)) / track.s[1]
    rows, node = sections(track), np.minimum(place.astype(np.intp), len(track.s) - 2)
    return rows[node] + (place - node)[:, None] * (rows[node + 1] - rows[node])


def roads_along(track: Track | None, s: Array, offset: Any = 0.0, angle: Any = 0.0) -> Array:
    """A table of roads that face `angle` from the track's direction. On a flat track it is `NO_ROADS`."""
    if track is None or track.is_flat:
        return NO_ROADS
    road: Any = road_of(list(sections_at(track, s).T), offset).facing(angle)
    return np.column_stack(np.broadcast_arrays(*road))


def surface_under(track: Track | None, s: Array, offset: Array) -> dict[str, Array]:
    """The height, banking and friction at these places. Empty on a flat track."""
    if track is None or track.is_flat:
        return {}
    road, height = as_road(roads_along(track, s, offset)), sections_at(track, s)[:, surface.HEIGHT]
    return {"height": height + offset * road.z_y, "banking": np.arctan(road.z_y), "friction": road.friction}


def as_road(roads: Array) -> Any:
    """Such a table as one `Road` of arrays."""
    return Road(*roads.T) if roads.size else FLAT


def with_sections(track: Track) -> Array:
    """The track's table and then its sections, as `find_road` needs them."""
    return np.hstack([track.table, sections(track)])


def roads_under(track: Track | None, states: Array, hints: Array | None = None, dt: float = 0.0) -> Array:
    """The road for a step from each state, in the world's frame. `hints` are arc lengths near them."""
    if track is None or track.is_flat:
        return NO_ROADS
    roads = np.empty((len(states), ROAD_SIZE))
    hints = track.to_frenet(states[:, X], states[:, Y])[0] if hints is None else hints
    find_roads(with_sections(track), track.closed, np.array(states), np.array(hints), float(dt), roads, 0)
    return roads


@jit
def find_roads(
    nodes: Array, closed: bool, points: Array, hints: Array, dt: float, out: Array, column: int
) -> None:
    for k in range(len(out)):
        find_road(nodes, 0, len(nodes) - 1, closed, points[k], hints[k], dt, out[k, column:])


@jit
def find_road(
    nodes: Array, first: int, last: int, closed: bool, state: Array, hint: float, dt: float, out: Array
) -> None:
    """Write the road for a step from a state: that at its middle, so that the step is of second order in the road too.

    The hint picks the branch of a crossing, and has no say in the result's digits.
    """
    cos, sin = math.cos(state[YAW]), math.sin(state[YAW])
    x = state[X] + 0.5 * dt * (state[VX] * cos - state[VY] * sin)
    y = state[Y] + 0.5 * dt * (state[VX] * sin + state[VY] * cos)
    row = table.locate(nodes, first, last, closed, hint)[0]
    for _ in range(_MOST_NODES):
        ahead, left = _from_node(nodes, row, x, y)
        next_ahead, next_left = _from_node(nodes, row + 1, x, y)
        way = -1 if ahead < 0.0 <= -next_ahead else 1 if next_ahead >= 0.0 and ahead >= 0.0 else 0
        if way == 0 or not (closed or first <= row + way < last):
            break
        row = first + (row + way - first) % (last - first)
    share = min(max(ahead / (ahead - next_ahead), 0.0), 1.0) if ahead > next_ahead else 0.0
    out[0], out[1], out[2], out[3] = x, y, row, share
    # The line between two nodes is an arc, which lies inside both of their tangents.
    bulge = 0.5 * nodes[row, table.CURVATURE] * nodes[first + 1, table.S] ** 2 * share * (1.0 - share)
    out[4] = min(
        max(left + share * (next_left - left) - bulge * (1.0 - nodes[row, table.CURVATURE] * left), -1e3), 1e3
    )
    _road_between(0, 1, nodes, out)


@jit
def _from_node(nodes: Array, row: int, x: float, y: float) -> tuple[float, float]:
    east, north = x - nodes[row, table.X], y - nodes[row, table.Y]
    cos, sin = nodes[row, table.COS_HEADING], nodes[row, table.SIN_HEADING]
    return east * cos + north * sin, north * cos - east * sin


@serial_kernel
def _road_between(k: Scalar, nodes: Table, out: Row) -> None:
    x, y, row, share, offset = out[:5]
    size = table.COLUMNS + SECTION_SIZE
    node = [a + share * (b - a) for a, b in zip(nodes[row][:size], nodes[row + 1.0][:size], strict=True)]
    c, s = node[table.COS_HEADING], node[table.SIN_HEADING]
    per_length = 1.0 / sqrt(c * c + s * s)
    out.write(
        road_of(node[table.COLUMNS :], offset).turned(c * per_length, -s * per_length)._replace(x=x, y=y)
    )
