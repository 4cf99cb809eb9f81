"""Measures of a sequence of points, before any curve is fitted to them."""

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array

Indices = NDArray[np.intp]

FULL_SIZE = 10.0
_SIZES = [FULL_SIZE] + [step / 10.0**power for power in range(5) for step in (8, 6, 5, 4, 3, 2, 1.5, 1)]


def norms(vectors: Array) -> Array:
    """The length of each row."""
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)


def cross(first: Array, second: Array) -> Array:
    """Positive where `second` points to the left of `first`."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def dot(first: Array, second: Array) -> Array:
    """The scalar product, row by row."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def angle_between(first: Array, second: Array) -> Array:
    """The leftward turn from `first` to `second`, within pi."""
    return np.arctan2(cross(first, second), dot(first, second))


def chords(points: Array, closed: bool = False) -> Array:
    """The step from each point to the next, and back to the first if closed."""
    return np.diff(points, axis=0, append=points[:1]) if closed else np.diff(points, axis=0)


def middles(values: Array) -> Array:
    """The mean of each value and the next."""
    return 0.5 * (values[1:] + values[:-1])


def running_total(steps: Array | Indices) -> Array:
    """0 and the sum after each step."""
    return np.concatenate([[0.0], np.cumsum(steps)])


def turns(points: Array, closed: bool = False) -> tuple[Array, Array]:
    """The turn at each point and the length of line that it stands for. An open end does not turn."""
    steps = chords(points, closed)
    if not closed:
        steps = np.concatenate([steps[:1], steps, steps[-1:]])
    before, after = (np.roll(steps, 1, axis=0), steps) if closed else (steps[:-1], steps[1:])
    return angle_between(before, after), 0.5 * (norms(before) + norms(after))


def distance_along(s: Array, marks: Array, lap: float | None) -> Array:
    """How far each arc length is from the nearest mark, either way round a lap of this length."""
    if lap is not None:
        marks = np.concatenate([marks - lap, marks, marks + lap])
    marks = np.concatenate([[-np.inf], np.sort(marks), [np.inf]])
    after = np.searchsorted(marks, s)
    return np.minimum(marks[after] - s, s - marks[after - 1])


def distance_to(line: Array, points: Array, step: float) -> Array:
    """How far each point is from a chain of segments. It is exact unless two stretches are within `step`."""
    from scipy.spatial import KDTree

    line = line[np.append(True, chords(line).any(axis=1))]
    if len(line) < 2:
        return norms(points - line)
    parts = np.clip(np.ceil(norms(chords(line)) / step), 1, 1000)
    place = np.interp(np.arange(parts.sum() + 1), running_total(parts), np.arange(len(line)))
    dense = np.column_stack([np.interp(place, np.arange(len(line)), values) for values in line.T])
    nearest = KDTree(dense, balanced_tree=False).query(points)[1]
    distances = []
    for first in (np.maximum(nearest - 1, 0), np.minimum(nearest, len(dense) - 2)):
        segment, relative = dense[first + 1] - dense[first], points - dense[first]
        share = np.clip(dot(relative, segment) / np.maximum(dot(segment, segment), 1e-300), 0.0, 1.0)
        distances.append(norms(relative - share[:, None] * segment))
    return np.minimum(*distances)


def extent(points: Array) -> float:
    """The diagonal of the bounding box."""
    return float(np.hypot(np.ptp(points[:, 0]), np.ptp(points[:, 1])))


@jit
def _label_clusters(points: Array, radius: float, labels: Indices) -> None:
    label, count, x, y = 0, 0, points[0, 0], points[0, 1]
    for i in range(len(points)):
        if (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 > radius * radius:
            label, count = label + 1, 0
        count += 1
        x, y = x + (points[i, 0] - x) / count, y + (points[i, 1] - y) / count
        labels[i] = label


def merge_close(points: Array, radius: float) -> tuple[Array, Indices]:
    """The mean of each run of points that stay within `radius` of it, and the run of each point."""
    labels = np.empty(len(points), dtype=np.intp)
    _label_clusters(np.array(points, order="C"), float(radius), labels)
    sums = np.column_stack([np.bincount(labels, points[:, 0]), np.bincount(labels, points[:, 1])])
    return sums / np.bincount(labels)[:, None], labels


def natural_size(points: Array) -> float:
    """The widest round road width, up to full size, that nearly all the corners have room for.

    It tells a model car's track from a real one, whatever the number of points or their noise.
    """
    reach, noise = extent(points), scatter(points)
    for size in _SIZES:
        if 2.0 * size > reach:
            continue
        blur = min(noise, 0.25 * size)
        coarse, _ = merge_close(points, max(0.25 * size, 5.0 * blur))
        if len(coarse) < 2:
            continue
        turn, share = turns(coarse)
        tight = np.abs(turn) * share > 1.2 * share**2 / size + 5.0 * blur
        if share[tight].sum() <= 0.015 * share.sum():
            return size
    # Noise as large as the corners hides them at every size.
    return next((size for size in _SIZES if 10.0 * size <= reach), _SIZES[-1])


def curvature_of(points: Array) -> tuple[Array, float]:
    """The curvature at each point, over steps long enough to hide noise, and the road width that suits them."""
    size = natural_size(points)
    coarse, labels = merge_close(points, 0.5 * size)
    if len(coarse) < 3:
        return np.zeros(len(points)), size
    turn, share = turns(coarse)
    return (turn / np.maximum(share, 1e-12))[labels], size


def scatter(points: Array) -> float:
    """The standard deviation of the points across their line, from what is not smooth in each five."""
    points = points[np.append(True, chords(points).any(axis=1))]
    # Points closer together than their noise show no direction, but every few of them do.
    sparser = points
    while len(sparser) >= 24:
        if np.median(np.abs(turns(sparser)[0])) < 0.4:
            points = sparser
            break
        sparser = sparser[::2]
    if len(points) < 12:
        return 0.0
    turn, share = (values[1:-1] for values in turns(points))
    step, share = np.maximum(norms(chords(points)), 1e-12), np.maximum(share, 1e-12)
    curvature = turn / share
    # How far the middle curvature is from the line through its neighbours', and each point's part in that.
    a, b, c, d = step[:-3], step[1:-2], step[2:-1], step[3:]
    before, middle, after = c / (b + c) / share[:-2], 1.0 / share[1:-1], b / (b + c) / share[2:]
    surprise = curvature[1:-1] - (c * curvature[:-2] + b * curvature[2:]) / (b + c)
    parts = (
        before / a,
        before * (1 / a + 1 / b) + middle / b,
        before / b + middle * (1 / b + 1 / c) + after / c,
        after * (1 / c + 1 / d) + middle / c,
        after / d,
    )
    errors = np.abs(surprise) / np.sqrt(sum(part**2 for part in parts))
    # The quantile ignores real corners, yet sees rounded coordinates, most of whose errors are zero.
    return float(np.quantile(errors, 0.68))
