"""Range finders: the distance to a track's edge along a ray.

A ray is followed from one cross-section of the track to the next until it leaves by a side, so it costs
only the nodes that it passes and is blind to the other branch of a crossing.
"""

import math

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.track.table import COS_HEADING, SIN_HEADING, WIDTH_LEFT, WIDTH_RIGHT, X, Y


@jit
def _gate(tracks: Array, row: int, x: float, y: float, cos: float, sin: float) -> tuple[complex, complex]:
    """The left and right end of a cross-section, in a frame whose real axis is the ray."""
    to_ray = complex(cos, -sin)
    centre = complex(tracks[row, X] - x, tracks[row, Y] - y) * to_ray
    leftward = complex(-tracks[row, SIN_HEADING], tracks[row, COS_HEADING]) * to_ray
    return centre + tracks[row, WIDTH_LEFT] * leftward, centre - tracks[row, WIDTH_RIGHT] * leftward


@jit
def _crossing(a: complex, b: complex) -> float:
    """Where a segment crosses the real axis."""
    return a.real + (b.real - a.real) * a.imag / (a.imag - b.imag)


@jit
def cast(
    tracks: Array,
    first: int,
    last: int,
    closed: bool,
    row: int,
    x: float,
    y: float,
    angle: float,
    reach: float,
) -> float:
    """From a point on the track between the cross-sections at `row` and the next; at most `reach`."""
    cos, sin = math.cos(angle), math.sin(angle)
    left, right = _gate(tracks, row, x, y, cos, sin)
    next_left, next_right = _gate(tracks, row + 1, x, y, cos, sin)
    for _ in range(last - first + 1):
        # The sides are taken anticlockwise, so the one that the ray leaves by crosses it from right to left.
        if right.imag <= 0.0 < next_right.imag:
            return min(max(_crossing(right, next_right), 0.0), reach)
        if next_left.imag <= 0.0 < left.imag:
            return min(max(_crossing(next_left, left), 0.0), reach)
        if next_right.imag <= 0.0 < next_left.imag:
            if min(next_left.real, next_right.real) > reach or (row + 1 == last and not closed):
                return reach
            row = first if row + 1 == last else row + 1
            left, right = next_left, next_right
            next_left, next_right = _gate(tracks, row + 1, x, y, cos, sin)
        elif left.imag <= 0.0 < right.imag:
            if min(left.real, right.real) > reach or (row == first and not closed):
                return reach
            row = last - 1 if row == first else row - 1
            next_left, next_right = left, right
            left, right = _gate(tracks, row, x, y, cos, sin)
        else:
            return 0.0  # The point is off the track.
    return reach
