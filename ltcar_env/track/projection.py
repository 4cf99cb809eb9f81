"""From a position to arc length and offset on a track's table. No kernel here allocates.

The foot of a point p is the s at which `ahead(s) = (p - r(s)) . tangent(s)` falls through zero. Its slope
is `-(1 - curvature * offset)`.
"""

import math

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.track.table import COS_HEADING, CURVATURE, SIN_HEADING, S, X, Y, frame, locate

_CLOSE_ENOUGH = 2e-3
_MAX_STEPS = 100
_MAX_STEP_TURN = 0.5
_LEAST_SLOPE = 0.02


@jit
def project(
    table: Array, first: int, last: int, closed: bool, x: float, y: float, hint: float
) -> tuple[float, float]:
    """Arc length and leftward offset of the foot that is reached from `hint`.

    The search stays on the hint's branch of a crossing. The arc length is not wrapped: it is on the
    hint's lap, so its difference from the hint is the progress made.
    """
    spacing = table[first + 1, S]
    s, low, high, offset = hint, -math.inf, math.inf, 0.0
    # The node before the hint gives a first step for almost nothing.
    row, distance, _, beyond = locate(table, first, last, closed, hint)
    east, north = x - table[row, X], y - table[row, Y]
    ahead = east * table[row, COS_HEADING] + north * table[row, SIN_HEADING]
    slope = 1.0 - table[row, CURVATURE] * (north * table[row, COS_HEADING] - east * table[row, SIN_HEADING])
    if beyond == 0.0 and slope > 0.5 and abs(ahead) < 3.0 * spacing:
        s += ahead / slope - distance
    for _ in range(_MAX_STEPS):
        line_x, line_y, cos, sin, curvature, rate = frame(table, first, last, closed, s)
        ahead = (x - line_x) * cos + (y - line_y) * sin
        offset = (y - line_y) * cos - (x - line_x) * sin
        slope = 1.0 - curvature * offset
        if slope > _LEAST_SLOPE:
            inverse = 1.0 / slope
            step = ahead * inverse
            if abs(step) < spacing:
                step *= 1.0 + min(max(0.5 * step * rate * offset * inverse, -0.5), 0.5)
            if abs(step) < _CLOSE_ENOUGH * spacing:
                # What is left is of third order, so the answer needs no further look at the table.
                return s + step, offset - 0.5 * curvature * ahead * step
        else:
            # Past the centre of the turn Newton's step would climb to the farthest point.
            step = math.copysign(spacing, ahead)
        if abs(step * curvature) > _MAX_STEP_TURN:
            step = math.copysign(_MAX_STEP_TURN / curvature, step)
        if step > 0.0:
            low = s
        else:
            high = s
        if not high - low > 1e-9 * spacing:
            break
        s = s + step if low < s + step < high else 0.5 * (low + high)
    return s, offset


@jit
def _node_distance(table: Array, row: int, x: float, y: float) -> float:
    return math.sqrt((table[row, X] - x) ** 2 + (table[row, Y] - y) ** 2)


@jit
def project_anywhere(
    table: Array, first: int, last: int, closed: bool, x: float, y: float
) -> tuple[float, float]:
    """Arc length and leftward offset of the nearest point of the whole track."""
    spacing, length = table[first + 1, S], table[last, S]
    bound = math.inf
    for row in range(first, last + 1, 1 + int(math.sqrt(last - first))):
        bound = min(bound, _node_distance(table, row, x, y))
    best, best_s, best_offset = math.inf, math.nan, math.nan
    row = first
    while row <= last:
        distance = _node_distance(table, row, x, y)
        # The line comes no closer than it travels, so a far node rules out those after it.
        spare_nodes = (distance - bound) / spacing
        if spare_nodes > 1.0:
            row += int(min(spare_nodes, 1e9))
            continue
        before = _node_distance(table, max(row - 1, first), x, y)
        after = _node_distance(table, min(row + 1, last), x, y)
        if distance <= before and distance <= after:
            s, offset = project(table, first, last, closed, x, y, table[row, S])
            beyond = 0.0 if closed else max(-s, s - length, 0.0)
            reach = math.sqrt(offset * offset + beyond * beyond)
            if reach < best:
                best, best_s, best_offset = reach, s, offset
        bound = min(bound, distance)
        row += 1
    return best_s, best_offset


@jit
def project_into(table: Array, first: int, last: int, closed: bool, queries: Array) -> None:
    """Turn each row `x, y, hint` into `s, offset, hint`. A hint of NaN searches the whole track."""
    for i in range(len(queries)):
        x, y, hint = queries[i, 0], queries[i, 1], queries[i, 2]
        if math.isnan(hint):
            queries[i, 0], queries[i, 1] = project_anywhere(table, first, last, closed, x, y)
        else:
            queries[i, 0], queries[i, 1] = project(table, first, last, closed, x, y, hint)
