"""A track as compiled code sees it: one row a node, with nodes equally spaced in arc length.

Curvature and widths are linear between nodes, and heading and position are the integrals of curvature, so
the line is one chain of clothoids. The last row of a closed track is its first node again, a lap later.

Tables can be stacked with `np.concatenate`. Each kernel takes the track's `first` and `last` row, which
for a single track are 0 and `len(table) - 1`.
"""

import math

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array

S, X, Y, HEADING, CURVATURE, WIDTH_LEFT, WIDTH_RIGHT, COS_HEADING, SIN_HEADING = range(9)
COLUMNS = 9

# The series in `cos_sin` is good to 3e-10 up to this turn between two nodes, in radians.
MAX_NODE_TURN = 0.5

_GAUSS_OFFSET = math.sqrt(0.15)


@jit
def cos_sin(angle: float) -> tuple[float, float]:
    square = angle * angle
    cos = 1.0 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square * (1 / 40320))))
    sin = 1.0 + square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040 + square * (1 / 362880))))
    return cos, angle * sin


@jit
def clothoid(curvature: float, rate: float, distance: float) -> tuple[float, float]:
    """How far ahead and to the left a clothoid ends, by three-point Gauss quadrature."""
    near, middle, far = (0.5 - _GAUSS_OFFSET) * distance, 0.5 * distance, (0.5 + _GAUSS_OFFSET) * distance
    cos_near, sin_near = cos_sin(near * (curvature + 0.5 * rate * near))
    cos_middle, sin_middle = cos_sin(middle * (curvature + 0.5 * rate * middle))
    cos_far, sin_far = cos_sin(far * (curvature + 0.5 * rate * far))
    return (
        distance * (cos_middle + 5 / 18 * (cos_near + cos_far - 2.0 * cos_middle)),
        distance * (sin_middle + 5 / 18 * (sin_near + sin_far - 2.0 * sin_middle)),
    )


@jit
def locate(table: Array, first: int, last: int, closed: bool, s: float) -> tuple[int, float, float, float]:
    """The row before `s`, the distance past it, the whole laps, and the distance beyond an open end."""
    length = table[last, S]
    laps = beyond = 0.0
    if not 0.0 <= s <= length:
        if closed:
            laps = np.floor(s / length)
            s -= laps * length
        else:
            beyond = s - length if s > 0.0 else s
        # Written so that NaN, too, lands inside the table.
        s = min(s, length) if s > 0.0 else 0.0
    row = min(first + int(s / table[first + 1, S]), last - 1)
    return row, s - table[row, S], laps, beyond


@jit
def frame(
    table: Array, first: int, last: int, closed: bool, s: float
) -> tuple[float, float, float, float, float, float]:
    """x, y, the heading's cosine and sine, the curvature and its rate at `s`."""
    row, distance, _, beyond = locate(table, first, last, closed, s)
    curvature = table[row, CURVATURE]
    rate = (table[row + 1, CURVATURE] - curvature) / table[first + 1, S]
    ahead, left = clothoid(curvature, rate, distance)
    cos_turn, sin_turn = cos_sin(distance * (curvature + 0.5 * rate * distance))
    cos_node, sin_node = table[row, COS_HEADING], table[row, SIN_HEADING]
    cos, sin = cos_node * cos_turn - sin_node * sin_turn, sin_node * cos_turn + cos_node * sin_turn
    x = table[row, X] + (cos_node * ahead - sin_node * left + beyond * cos)
    y = table[row, Y] + (sin_node * ahead + cos_node * left + beyond * sin)
    if beyond != 0.0:
        curvature = rate = 0.0
    return x, y, cos, sin, curvature + rate * distance, rate


@jit
def section(table: Array, first: int, last: int, closed: bool, s: float) -> tuple[float, float, float, float]:
    """Heading (continuous over laps), curvature, left width and right width at `s`."""
    row, distance, laps, beyond = locate(table, first, last, closed, s)
    share = distance / table[first + 1, S]
    curvature = table[row, CURVATURE] + share * (table[row + 1, CURVATURE] - table[row, CURVATURE])
    heading = table[row, HEADING] + 0.5 * distance * (table[row, CURVATURE] + curvature)
    return (
        heading + laps * (table[last, HEADING] - table[first, HEADING]),
        curvature if beyond == 0.0 else 0.0,
        table[row, WIDTH_LEFT] + share * (table[row + 1, WIDTH_LEFT] - table[row, WIDTH_LEFT]),
        table[row, WIDTH_RIGHT] + share * (table[row + 1, WIDTH_RIGHT] - table[row, WIDTH_RIGHT]),
    )


@jit
def sample_into(table: Array, first: int, last: int, closed: bool, s: Array, out: Array) -> None:
    """Fill the six rows of `out` with x, y, heading, curvature, left width and right width."""
    for i in range(len(s)):
        out[0, i], out[1, i], _, _, _, _ = frame(table, first, last, closed, s[i])
        out[2, i], out[3, i], out[4, i], out[5, i] = section(table, first, last, closed, s[i])


@jit
def integrate(table: Array) -> None:
    """Fill in headings and positions from the first row's and from the curvature."""
    spacing = table[1, S]
    x = y = 0.0
    for row in range(len(table)):
        cos, sin = math.cos(table[row, HEADING]), math.sin(table[row, HEADING])
        table[row, COS_HEADING], table[row, SIN_HEADING] = cos, sin
        if row + 1 < len(table):
            here, there = table[row, CURVATURE], table[row + 1, CURVATURE]
            ahead, left = clothoid(here, (there - here) / spacing, spacing)
            # Summed from zero, so that map coordinates in the millions cost no digits.
            x += cos * ahead - sin * left
            y += sin * ahead + cos * left
            table[row + 1, X], table[row + 1, Y] = table[0, X] + x, table[0, Y] + y
            table[row + 1, HEADING] = table[row, HEADING] + 0.5 * spacing * (here + there)
