"""`track="random-fast"`: circuits of the kind that `random_track` makes, in a hundredth of its time.

The recipe is the same: a short tour through scattered points, with its corners rounded. Here the nodes are
fewer, transitions are clothoids, and a layout that comes too close to itself is drawn again and not mended.
Lengths are in road widths until a circuit is written out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.core.checks import Array
from ltcar_env.envs.engine.layout import AT
from ltcar_env.envs.engine.random_numbers import uniform
from ltcar_env.envs.tasks.lookahead import UNKNOWN
from ltcar_env.track import table

LAP, SEGMENTS = 200.0, 400
_SPACING = LAP / SEGMENTS
# As `random_track` has them at its default difficulty: the points of a tour, and the range of radii.
_POINTS, _TIGHTEST, _WIDEST = 11, 3.05, 10.5
_TRANSITION = 2.0  # The length over which the curvature changes.
_CLEARANCE = 2.0  # Between the centre lines of different stretches.
_CLOSED = 1e-5  # The gap that a lap may have.
_MOST_CLOSING_STEPS = 6
_OWN_DRAWS = 2.0**50  # Where a circuit's random numbers start, far from those of its episode.
Points = NDArray[np.complex128]


@allocating
def make_circuits(slots: Array, chosen: NDArray[np.intp], ahead: int, width: float, tracks: Array) -> None:
    """Write a circuit into the rows of each chosen slot's scenario. It follows from the key and the episode."""
    random, curvature = np.zeros(slots.shape[1]), np.empty(SEGMENTS + 1)
    points, directions = np.empty((2, SEGMENTS + 1), np.complex128)
    for k in chosen:
        random[AT.key], random[AT.episode] = slots[k, AT.key], slots[k, AT.episode] + ahead
        random[AT.draws] = _OWN_DRAWS
        while not (
            _lay_out(random, curvature) and _close(curvature, points, directions) and _keeps_clear(points)
        ):
            pass
        first, heading = int(slots[k, AT.scenario]) * (SEGMENTS + 1), 0.0
        for i in range(SEGMENTS + 1):
            heading += 0.5 * _SPACING * (curvature[i - 1] + curvature[i]) if i else 0.0
            row = first + i
            tracks[row, table.S], tracks[row, table.HEADING] = i * (_SPACING * width), heading
            tracks[row, table.X], tracks[row, table.Y] = points[i].real * width, points[i].imag * width
            tracks[row, table.CURVATURE] = curvature[i] * (1.0 / width)
            tracks[row, table.WIDTH_LEFT] = tracks[row, table.WIDTH_RIGHT] = 0.5 * width
            tracks[row, table.COS_HEADING] = directions[i].real
            tracks[row, table.SIN_HEADING] = directions[i].imag
            tracks[row, -1] = UNKNOWN


@jit
def _length(step: complex) -> float:
    return math.sqrt(step.real * step.real + step.imag * step.imag)  # Several times as quick as abs().


@allocating
def _scatter(random: Array) -> Points:
    """Points in different cells of an oblong grid, so that few are close together."""
    columns = math.ceil(math.sqrt(2.0 * _POINTS * uniform(random, 1.0, 2.5)))
    cells, corners, taken = columns * math.ceil(2.0 * _POINTS / columns), np.empty(_POINTS, np.complex128), 0
    for i in range(_POINTS):
        cell = int(uniform(random, 0.0, cells))
        while taken >> cell & 1:
            cell = int(uniform(random, 0.0, cells))
        taken |= 1 << cell
        corners[i] = complex(
            cell // columns + uniform(random, -0.4, 0.4), cell % columns + uniform(random, -0.4, 0.4)
        )
    return corners


@jit
def _shorten(tour: Points) -> None:
    """Swap pairs of legs until no swap makes the tour shorter."""
    improved = True
    while improved:
        improved = False
        for i in range(len(tour) - 2):
            for j in range(i + 2, len(tour)):
                a, b, c, d = tour[i - 1], tour[i], tour[j - 1], tour[j]
                if _length(a - c) + _length(b - d) < _length(a - b) + _length(c - d) - 1e-9:
                    improved = True
                    for n in range((j - i) // 2):
                        tour[i + n], tour[j - 1 - n] = tour[j - 1 - n], tour[i + n]


@allocating
def _lay_out(random: Array, curvature: Array) -> bool:
    """Write the curvature of a lap that nearly closes. It fails if too few corners have room."""
    corners = _scatter(random)
    # Of each corner: the leg that leads to it, tan(angle / 2), and the largest radius that the leg allows.
    legs, reaches, rooms = np.empty((3, _POINTS))
    for count in range(_POINTS, 3, -1):
        tour, total, drop = corners[:count], 0.0, -1
        _shorten(tour)
        for i in range(count):
            legs[i] = _length(tour[i] - tour[i - 1])
            total += legs[i]
            turn = (tour[(i + 1) % count] - tour[i]) * (tour[i] - tour[i - 1]).conjugate()
            reaches[i] = turn.imag / (_length(turn) + turn.real + 1e-12)
        for i in range(count):
            legs[i] *= LAP / total
            # Each leg is shared by the arcs at its ends, and keeps a width of straight.
            rooms[i] = (legs[i] - 1.0) / (abs(reaches[i]) + abs(reaches[(i - 1) % count]) + 1e-12)
        for i in range(count):
            too_tight = min(rooms[i], rooms[(i + 1) % count]) < _TIGHTEST
            if too_tight and (drop < 0 or abs(reaches[i]) > abs(reaches[drop])):
                drop = i
        if drop < 0:
            _round(random, legs[:count], reaches[:count], rooms[:count], curvature)
            return True
        for i in range(drop, count - 1):
            corners[i] = corners[i + 1]
    return False


@allocating
def _round(random: Array, legs: Array, reaches: Array, rooms: Array, curvature: Array) -> None:
    """The lap starts in the middle of its longest straight, and runs either way round."""
    count, side = len(legs), math.copysign(1.0, uniform(random, -1.0, 1.0))
    cuts, arcs, angles = np.empty((3, count))
    for i in range(count):
        wish, reach = _TIGHTEST * (_WIDEST / _TIGHTEST) ** uniform(random, 0.0, 1.0), abs(reaches[i]) + 1e-12
        # A sharp corner with a wide radius would cut off most of its legs.
        radius = min(max(min(wish, 1.2 * wish / reach), _TIGHTEST), rooms[i], rooms[(i + 1) % count])
        angles[i] = 2.0 * side * math.atan(reaches[i])
        cuts[i], arcs[i] = radius * reach, radius * abs(angles[i]) + 1e-6
    growth, start = 1.0 + (2.0 * cuts.sum() - arcs.sum()) / LAP, 0  # The legs make up what the arcs cut off.
    for i in range(count):
        legs[i] = legs[i] * growth - cuts[i] - cuts[i - 1]
        start = i if legs[i] > legs[start] else start
    curvature[:] = 0.0
    scale, half, end = 1.0 / _SPACING, 0.5 * _TRANSITION / _SPACING, -0.5 * legs[start] / _SPACING
    for n in range(count):
        i = (start + n) % count
        begin = end + legs[i] * scale
        end = begin + arcs[i] * scale
        # Each node has the mean of the arc's curvature over a transition around it.
        for node in range(max(math.ceil(begin - half), 1), min(math.ceil(end + half), SEGMENTS)):
            covered = (min(node + half, end) - max(node - half, begin)) / (end - begin)
            curvature[node] += angles[i] * covered * (1.0 / _TRANSITION)


@jit
def _close(curvature: Array, points: Points, directions: Points) -> bool:
    """Integrate the line, and join its ends by the least relative change of curvature, as `Line.joined` does."""
    for _ in range(_MOST_CLOSING_STEPS):
        point, direction = points[0], directions[0] = 0j, 1 + 0j
        weight, centre, xx, xy, yy = 0.0, 0j, 0.0, 0.0, 0.0
        for i in range(SEGMENTS):
            here, there = curvature[i], curvature[i + 1]
            if here or there:
                x, y, share = point.real, point.imag, abs(here) * _SPACING
                weight, centre = weight + share, centre + share * point
                xx, xy, yy = xx + share * x * x, xy + share * x * y, yy + share * y * y
                ahead, left = table.clothoid(here, (there - here) / _SPACING, _SPACING)
                cos, sin = table.cos_sin(0.5 * _SPACING * (here + there))
                point, direction = point + direction * complex(ahead, left), direction * complex(cos, sin)
            else:
                point += direction * _SPACING
            points[i + 1], directions[i + 1] = point, direction
        turn = math.atan2(direction.imag, direction.real)
        if _length(point) + LAP * abs(turn) < _CLOSED:
            return True
        # Bending the line at a node swings its end about that node. About the bends' centre, the equations
        # for the heading's error and for the gap are independent.
        centre *= 1.0 / weight
        xx, xy = xx - weight * centre.real**2, xy - weight * centre.real * centre.imag
        yy -= weight * centre.imag**2
        moment = -1j * (point - 1j * turn * (point - centre)) * (1.0 / (xx * yy - xy * xy))
        by_x, by_y = yy * moment.real - xy * moment.imag, xx * moment.imag - xy * moment.real
        for i in range(SEGMENTS):
            lever = points[i] - centre
            curvature[i] += abs(curvature[i]) * (by_x * lever.real + by_y * lever.imag - turn / weight)
    return False


@jit
def _keeps_clear(points: Points) -> bool:
    """Whether all nodes that are far apart along the lap are also apart on the ground."""
    # No line comes back within half a turn. Between the nodes that are tried it may be half a width closer.
    near, stride = int(math.pi * _TIGHTEST / _SPACING), int(_CLEARANCE / _SPACING)
    for i in range(0, SEGMENTS - near, stride):
        j = i + near
        while j <= min(i - near, 0) + SEGMENTS:
            spare = _length(points[j] - points[i]) - _CLEARANCE
            if spare < 0.0:
                return False
            j += 1 + int(spare * (1.0 / _SPACING))  # The line comes no closer than it travels.
    return True
