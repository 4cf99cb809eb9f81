"""Fit a line with smooth curvature to a guide.

The line is a cubic B-spline with knots equally spaced in arc length. It minimises

    sum of weight * (distance to the guide point)^2  +  integral of stiffness * (d curvature / ds)^2 ds

so circles and straights cost nothing and do not shrink. A stiffness of l^6 smooths over a length l. The
stiffness is high where curvature changes no faster than noise explains, and low where a real corner
begins. That removes noise, and the ringing that an even stiffness leaves beside every corner.

Each round moves the control points along their normals, a banded linear problem, and spaces them again.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track import limits
from ltcar_env.track.line import Line, Pose
from ltcar_env.track.polyline import Indices, angle_between, chords, cross, dot, norms, running_total
from ltcar_env.track.repair import banded
from ltcar_env.track.repair.banded import Equations
from ltcar_env.track.repair.guide import Guide

# Lengths, as multiples of the track's size.
_SPACING = 0.1
_SHORTEST_SMOOTHING = 0.2
_LONGEST_SMOOTHING = 1.5

_NODE_TURN = 0.2
_MIN_SEGMENTS = 16
_ROUNDS, _REPAIR_ROUNDS = 6, 12


class Fit(NamedTuple):
    """A fitted line and the arc length of each guide point on it."""

    line: Line
    s: Array


@dataclass(frozen=True)
class _Spline:
    """Control points, with one more before the start and after the end. Knots are at whole numbers."""

    control: Array
    closed: bool

    @property
    def segments(self) -> int:
        return len(self.control) - 3

    @property
    def unknowns(self) -> int:
        return self.segments if self.closed else len(self.control)

    def padded(self, values: Array) -> Array:
        return np.concatenate([values, values[:3]]) if self.closed else values

    def split(self, t: Array) -> tuple[Indices, Array]:
        if self.closed:
            t = t - self.segments * np.floor(t / self.segments)
        first = np.clip(t.astype(np.intp), 0, self.segments - 1)
        return first, t - first

    def blend(self, first: Indices, factors: Array) -> Array:
        x, y = np.ascontiguousarray(self.control.T)
        around = first + np.arange(4)[:, None]
        return np.column_stack([(factors * x[around]).sum(axis=0), (factors * y[around]).sum(axis=0)])

    def shape(self) -> tuple[Array, Array]:
        """The turn at each knot and the arc length of each segment."""
        steps = chords(self.control)
        turn = angle_between(steps[:-1], steps[1:])
        before, length, after = (norms(steps)[i : i + self.segments] for i in range(3))
        # The spline runs inside its control polygon, and is shorter by this much.
        rounding = np.maximum(1.0 - (turn[:-1] ** 2 + turn[1:] ** 2) / 16.0, 0.5)
        return turn, (before + 4.0 * length + after) / 6.0 * rounding


def fit_line(guide: Guide, closed: bool, size: float, noise: float, tightest: Array | None = None) -> Fit:
    """The smooth line along the guide, from its first point.

    `size` is about the road's width, and `noise` the scatter times the root of the points' spacing.
    `tightest` holds, for each guide point, the largest curvature allowed to the left and to the right.
    """
    origin = guide.points[0]
    points = guide.points - origin
    # Noise hides detail, so noisy points are smoothed over a longer stretch even in corners.
    shortest = size * max(_SHORTEST_SMOOTHING, min(1.2 * (noise / size**1.5) ** 0.4, 0.6))
    spacing = _SPACING * size
    spline, t = _first_guess(points, guide.weights, closed, spacing, shortest)
    pressed = np.zeros(len(points))
    for round_number in range(_ROUNDS if tightest is None else _REPAIR_ROUNDS):
        spline, t = _respace(spline, t, spacing)
        turn, arcs = spline.shape()
        step = float(arcs.mean())
        curvature = turn / step
        stiffness = _stiffness(curvature, step, closed, shortest, _LONGEST_SMOOTHING * size, noise)
        t, near = _stay_near(spline, t, points, guide.weights)
        groups = [near, _bend_evenly(curvature, step, stiffness)]
        if tightest is not None:
            excess, pressed = _open_out(spline, curvature, step, t, tightest, pressed, size, round_number)
            groups.append(excess)
        spline = _moved(spline, banded.solve(spline.unknowns, closed, groups), curvature)
    for _ in range(2):
        t = _stay_near(spline, t, points, guide.weights)[0]
        spline, t = _respace(spline, t, spacing)
    line = _clothoids(spline, origin)
    return Fit(line, t * line.s[1])


def even_bending(segments: int, stiffness: float) -> Equations:
    """The equations that hold a spline's third differences to zero."""
    third_difference = np.repeat([[-1.0], [3.0], [-3.0], [1.0]], segments, axis=1)
    return Equations(np.arange(segments), third_difference, np.zeros(segments), np.full(segments, stiffness))


def basis(u: Array) -> Array:
    """The share of each of a segment's four control points, at the share `u` of the segment."""
    v, square = 1.0 - u, u * u
    cube = square * u
    return np.array([v * v * v, 3 * cube - 6 * square + 4, 3 * (square + u - cube) + 1, cube]) / 6.0


def _segment_count(length: float, spacing: float) -> int:
    return int(np.clip(math.ceil(length / spacing - 1e-6), _MIN_SEGMENTS, limits.MAX_NODES))


def _first_guess(
    points: Array, weights: Array, closed: bool, spacing: float, smoothing: float
) -> tuple[_Spline, Array]:
    """x and y smoothed separately over chord length: linear, so it cannot fail to converge."""
    along = running_total(norms(chords(points, closed)))
    segments = _segment_count(along[-1], spacing)
    step = along[-1] / segments
    t = along[: len(points)] / step
    spline = _Spline(np.zeros((segments + 3, 2)), closed)
    first, u = spline.split(t)
    even = even_bending(segments, min(smoothing / step, 30.0) ** 6 * step)
    control = [
        banded.solve(spline.unknowns, closed, [Equations(first, basis(u), values.copy(), weights), even])
        for values in points.T
    ]
    return _Spline(spline.padded(np.column_stack(control)), closed), t


def _respace(spline: _Spline, t: Array, spacing: float) -> tuple[_Spline, Array]:
    """The same curve with evenly spaced knots, the first at the first point, and the points' new places."""
    turn, arcs = spline.shape()
    along = running_total(arcs)
    first, u = spline.split(t)
    s = along[first] + u * arcs[first]
    if spline.closed:
        s += along[-1] * np.floor(t / spline.segments)
    length = along[-1] if spline.closed else max(s[-1] - s[0], 0.5 * along[-1])
    sharpest = np.abs(turn[1:] / arcs).max()
    segments = _segment_count(length, max(spacing / max(1.0, sharpest * spacing / _NODE_TURN), spacing / 4))
    if 0.9 * segments <= spline.segments <= 1.1 * segments:
        segments = spline.segments
    step = length / segments
    wanted = s[0] + step * np.arange(-1, segments + 2)
    if spline.closed:
        wanted %= length
    first = np.clip(np.searchsorted(along, wanted, side="right") - 1, 0, spline.segments - 1)
    u = (wanted - along[first]) / arcs[first]
    # The new control points are points of the old curve, moved outwards by a sixth of the new bend.
    bend = np.array([1.0 - u, 3.0 * u - 2.0, 1.0 - 3.0 * u, u])
    control = spline.blend(first, basis(u) - bend * (step / arcs[first]) ** 2 / 6.0)
    control = spline.padded(control[:-3]) if spline.closed else control
    return _Spline(control, spline.closed), (s - s[0]) / step


def _stay_near(spline: _Spline, t: Array, points: Array, weights: Array) -> tuple[Array, Equations]:
    """The points' places moved towards their feet, and the equations that draw the spline to them."""
    first, u = spline.split(t)
    factors = basis(u)
    slope = 0.5 * np.array([-((1.0 - u) ** 2), u * (3.0 * u - 4.0), 1.0 + u * (2.0 - 3.0 * u), u * u])
    tangent, miss = spline.blend(first, slope), points - spline.blend(first, factors)
    speed = norms(tangent)
    advance = np.clip(dot(miss, tangent) / speed**2, -2.0, 2.0)
    return t + advance, Equations(first, factors, cross(tangent, miss) / speed, weights)


def _stiffness(
    curvature: Array, step: float, closed: bool, shortest: float, longest: float, noise: float
) -> Array:
    """Each segment's stiffness: for the longest smoothing where curvature is steady, and the shortest where not."""
    rate = np.diff(curvature) / step
    reach = int(np.clip(round(shortest / step), 1, len(rate) // 2))
    window = np.hanning(2 * reach + 3)[1:-1]
    power = np.convolve(np.pad(rate**2, reach, "wrap" if closed else "edge"), window / window.sum(), "valid")
    noise_rate = 2.0 * noise / longest**3.5
    stiffness = shortest**6 + longest**6 / (1.0 + power / noise_rate**2) ** 0.8
    # Stiffer still would lose the guide's weights in rounding.
    return np.minimum(stiffness, (40.0 * step) ** 6)


def _curvature_change(curvature: Array, step: float) -> Array:
    """The change of a knot's curvature per leftward move of its three control points."""
    side = np.full(len(curvature), step**-2)
    return np.array([side, curvature**2 - 2.0 * side, side])


def _bend_evenly(curvature: Array, step: float, stiffness: Array) -> Equations:
    change = _curvature_change(curvature, step)
    factors = np.zeros((4, len(stiffness)))
    factors[1:] += change[:, 1:]
    factors[:3] -= change[:, :-1]
    return Equations(np.arange(len(stiffness)), factors, -np.diff(curvature), stiffness / step)


def _open_out(
    spline: _Spline, curvature: Array, step: float, t: Array, tightest: Array, pressed: Array, size: float,
    round_number: int,
) -> tuple[Equations, Array]:  # fmt: skip
    """A growing penalty on curvature past its limit. `pressed` remembers, by guide point, where it acted."""
    knots = np.arange(spline.segments)
    curvature, order = curvature[:-1], np.maximum.accumulate(t)
    limit = np.where(curvature > 0, *(np.interp(knots, order, side) for side in tightest.T))
    # Letting go as soon as the limit is met would make the rounds alternate.
    active = np.abs(curvature) > limit * (1.0 - 0.02 * np.interp(knots, order, pressed))
    factors = np.zeros((4, int(active.sum())))
    factors[:3] = _curvature_change(curvature[active], step)
    targets = np.copysign(limit, curvature)[active] - curvature[active]
    weights = np.full(len(targets), step * size**4 * min(0.01 * 2.5**round_number, 10.0))
    return Equations(knots[active], factors, targets, weights), np.interp(t, knots, active.astype(float))


def _moved(spline: _Spline, moves: Array, curvature: Array) -> _Spline:
    control = spline.control
    tangent = np.gradient(control, axis=0, edge_order=2)
    moves = spline.padded(moves)
    # A move as far as the centre of the turn would tie a loop.
    inwards = float((moves[1:-1] * curvature).max())
    leftward = tangent[:, ::-1] * [-1, 1]
    control = control + (moves / max(1.0, 2.0 * inwards) / norms(tangent))[:, None] * leftward
    if spline.closed:
        control = np.concatenate([control[-3:-2], control[1:-2], control[1:3]])
    return _Spline(control, spline.closed)


def _clothoids(spline: _Spline, origin: Array) -> Line:
    turn, arcs = spline.shape()
    before, at, after = spline.control[:3]
    x, y = origin + (before + 4.0 * at + after) / 6.0
    heading = math.atan2(at[1] - before[1], at[0] - before[0]) + 0.5 * turn[0]
    line = Line.integrate(Pose(x, y, heading), arcs.sum(), turn / arcs.mean(), spline.closed)
    return line.joined() if spline.closed else line
