"""Tell what columns without names hold: by their number, checked against the line that x and y draw."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import chords, curvature_of, norms

# The roles in each of TUM's layouts, and the layout in words. None is a column that is not read.
LAYOUTS: dict[int, tuple[tuple[str | None, ...], str]] = {
    2: (("x", "y"), "x, y"),
    3: (("x", "y", "width"), "x, y, total width"),
    4: (("x", "y", "width_right", "width_left"), "x, y, right width, left width"),
    5: (("x", "y", "height", "width_right", "width_left"), "x, y, z, right width, left width"),
    6: (("x", "y", "left_x", "left_y", "right_x", "right_y"), "x and y of the centre line and of each edge"),
    7: ((None, "x", "y", None, None, "speed", None), "s, x, y, heading, curvature, speed, acceleration"),
}

# Roads narrower than this share of what their corners have room for are not built, even for model cars.
_NARROWEST = 0.15
# The correlation of a column with the corners' sharpness below which it slows for them like a speed.
# The widths of real circuits stay above -0.25.
_SLOWING = -0.4


def guess_roles(values: Array) -> tuple[tuple[str | None, ...], str] | None:
    """The role of each column and what the note says of them, or None if the numbers fit no layout."""
    count = values.shape[1]
    roles, words = LAYOUTS[count]
    if count == 7:
        steps = norms(chords(values[:, 1:3]))
        return (roles, words) if np.abs(np.diff(values[:, 0]) - steps).sum() <= 0.05 * steps.sum() else None
    if count in (2, 6):
        return roles, words
    if count == 3 and not values[:, 2].any():
        return ("x", "y", None), ""
    points = values[:, :2]
    curvature, size = curvature_of(points)
    if logged := _waypoints(values, curvature):
        return logged
    sides = values[:, [2, 2]] / 2.0 if count == 3 else values[:, -2:]
    if count > 3 and (sides[:, 0] < 0.0).all():
        sides = sides * [-1.0, 1.0]
    total = sides.sum(axis=1)
    low, high = np.quantile(total, [0.05, 0.95])
    slowing = _correlation(total, np.sqrt(np.abs(curvature))) if low >= 0.0 and high > 1.2 * low else 0.0
    slows = slowing < _SLOWING
    overlaps = np.mean(0.5 * total * np.abs(curvature) > 0.8) > 0.02 or high > 3.0 * size
    beside_zeros = count == 4 and not values[:, 2].any()
    if (count == 3 or beside_zeros) and slows and (overlaps or high > size):
        return ("x", "y", *[None] * beside_zeros, "speed"), (
            f"x, y, {'z, ' * beside_zeros}speed in m/s: the last falls in the corners, and is too large for a width"
        )
    # Heights, headings, times or a coordinate in the place of a width go negative or vary far more.
    if (sides < 0.0).mean() > 0.05 or high > 5.0 * low or low > 8.0 * size:
        return None
    if count == 3 and low < high < min(1.0, _NARROWEST * size):
        words = "x, y and something too small for a width, such as a throttle, which is ignored"
        return ("x", "y", None), words
    if slows or (overlaps and count == 3) or beside_zeros:
        words += ", though the last could be a speed"
    return roles, words


def _waypoints(values: Array, curvature: Array) -> tuple[tuple[str | None, ...], str] | None:
    """The layout of a waypoint logger, which shows by a column that follows the line's heading."""
    steps = chords(values[:, :2])
    weights, heading = norms(steps), np.arctan2(steps[:, 1], steps[:, 0])

    def alignment(angles: Array) -> float:
        return float(abs((weights * np.exp(1j * angles)).sum()) / weights.sum())

    def kind(column: Array) -> str:
        # On a line that hardly turns, any steady column would pass for its heading.
        misses = (heading - factor * column[:-1] for factor in (1.0, -1.0, np.pi / 180, -np.pi / 180))
        if 1.0 - max(map(alignment, misses)) < 0.1 * (1.0 - alignment(heading)) - 1e-3:
            return "heading"
        if not column.any():
            return "zeros"
        if column.min() < 0.0:
            return "curvature" if _correlation(column, curvature) > 0.8 else "unknown"
        return (
            "time or distance" if (np.diff(column) >= 0.0).all() and column[-1] > 2.0 * column[1] else "speed"
        )

    kinds = [kind(column) for column in values.T[2:]]
    if "heading" not in kinds:
        return None
    if kinds.count("speed") > 1:
        # Two of them may be widths, and then the file must say which is which.
        kinds = ["unknown" if each == "speed" else each for each in kinds]
    return ("x", "y", *(each if each == "speed" else None for each in kinds)), ", ".join(["x", "y", *kinds])


def _correlation(first: Array, second: Array) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-300))
