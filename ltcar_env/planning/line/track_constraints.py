"""Track edges, as the stages of a tracking problem see them."""

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.problem import DATA
from ltcar_env.track.geometry import Track
from ltcar_env.track.projection import project
from ltcar_env.track.table import S, frame, section

_ASIDE = 100.0  # How much farther a point may be to the side of its anchor than ahead of it.
_ANCHOR, _OBSTACLES = DATA["anchor"].start, DATA["obstacles"].start


def follow(track: Track, positions: Array, hints: Array) -> tuple[Array, Array]:
    """Arc lengths and offsets, with each arc length on the same lap as its hint."""
    s, offset = track.to_frenet(positions[:, 0], positions[:, 1], hints)
    return (s + track.length * np.round((hints - s) / track.length) if track.closed else s), offset


def least_width(vehicle: Vehicle, margin: float) -> float:
    """A narrower place is taken to be this wide, so that it spoils only itself."""
    return 1.01 * vehicle.width + 2.0 * margin


@jit
def anchor(
    table: Array, closed: bool, points: Array, hints: Array, least: float, near: float, data: Array
) -> None:
    """Write an `Anchor` into each row of a tracking problem's data, at the foot of each row of `points`.

    `hints` are arc lengths near the feet, and are moved to them. An anchor that is still so `near` stays.
    """
    last, reach = len(table) - 1, 0.1 * table[1, S]
    for k in range(len(data)):
        east, north = points[k, X] - data[k, _ANCHOR], points[k, Y] - data[k, _ANCHOR + 1]
        cos, sin = data[k, _ANCHOR + 2], data[k, _ANCHOR + 3]
        if (
            abs(east * cos + north * sin) < near * (cos * cos + sin * sin)
            and abs(north * cos - east * sin) < _ASIDE * near
        ):
            continue
        s, _ = project(table, 0, last, closed, points[k, X], points[k, Y], hints[k])
        hints[k] = s
        x, y, cos, sin, curvature, curvature_slope = frame(table, 0, last, closed, s)
        heading, _, left, right = section(table, 0, last, closed, s)
        _, _, left_on, right_on = section(table, 0, last, closed, s + reach)
        lacking, lacking_on = 0.5 * max(least - left - right, 0.0), 0.5 * max(least - left_on - right_on, 0.0)
        slopes = (
            (left_on + lacking_on - left - lacking) / reach,
            (right_on + lacking_on - right - lacking) / reach,
        )
        shape = (x, y, cos, sin, heading, curvature, left + lacking, right + lacking, curvature_slope)
        for i, value in enumerate(shape + slopes + (s % table[last, S] if closed else s,)):
            data[k, _ANCHOR + i] = value


@jit
def shift_anchors(data: Array, rows: int) -> None:
    for k in range(len(data) - rows):
        for i in range(_ANCHOR, _OBSTACLES):
            data[k, i] = data[k + rows, i]
