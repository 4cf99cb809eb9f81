"""Track edges and obstacles, as the stages of a tracking problem see them."""

import math
from typing import Any

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import YAW, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.desired import Curve
from ltcar_env.planning.line.problem import DATA, NEAR_OBSTACLES
from ltcar_env.track.geometry import Track
from ltcar_env.track.projection import project
from ltcar_env.track.table import S, frame, section

MAX_OBSTACLES = 1000
_ASIDE = 100.0  # How much farther a point may be to the side of its anchor than ahead of it.
_ANCHOR, _OBSTACLES = DATA["anchor"].start, DATA["obstacles"].start


def checked_obstacles(obstacles: Any) -> Array:
    """Rows of x, y and radius."""
    if obstacles is None or (
        isinstance(obstacles, list | tuple | np.ndarray) and np.shape(obstacles[:1]) == (0,)
    ):
        return np.empty((0, 3))
    circles = checks.array("obstacles (rows of x, y, radius)", obstacles, (None, 3))
    if len(circles) > MAX_OBSTACLES:
        raise InputError(f"there are {len(circles)} obstacles, over the limit of {MAX_OBSTACLES}")
    if (circles[:, 2] <= 0.0).any() or (np.abs(circles) > 1e8).any():
        raise InputError("each obstacle needs a radius above 0, and values under 1e8 m")
    return circles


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


@jit
def find_obstacles(obstacles: Array, wheelbase: float, points: Array, data: Array) -> None:
    """Write into each row of a tracking problem's data the few circles nearest to the car's middle."""
    gaps, found = np.empty(NEAR_OBSTACLES), np.empty(NEAR_OBSTACLES, np.int64)
    for k in range(len(data)):
        x = points[k, X] + 0.5 * wheelbase * math.cos(points[k, YAW])
        y = points[k, Y] + 0.5 * wheelbase * math.sin(points[k, YAW])
        gaps[:], found[:], farthest = np.inf, len(obstacles), 0
        for i in range(len(obstacles)):
            gap = math.sqrt((obstacles[i, 0] - x) ** 2 + (obstacles[i, 1] - y) ** 2) - obstacles[i, 2]
            if gap < gaps[farthest]:
                gaps[farthest], found[farthest] = gap, i
                for j in range(NEAR_OBSTACLES):
                    farthest = j if gaps[j] > gaps[farthest] else farthest
        data[k, _OBSTACLES : _OBSTACLES + 3 * NEAR_OBSTACLES] = 0.0
        for index in found:
            # In a fixed order, so that a limit keeps its multiplier while the nearest circles stay the same.
            place = _OBSTACLES
            for other in found:
                place += 3 * (other < index)
            for column in range(3 if index < len(obstacles) else 0):
                data[k, place + column] = obstacles[index, column]


def sidesteps(obstacles: Array, vehicle: Vehicle, curve: Curve, track: Track | None) -> Array:
    """For each obstacle, the shift (dx, dy) that takes it clear of the curve.

    The car passes on the other side, and the exploration slides the obstacles back. Circles too close to
    pass between move together. With a track, a side without room between circle and edge is avoided.
    """
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    centres, radii = obstacles[:, :2], obstacles[:, 2]
    _, nearest = KDTree(curve.states[:, :2]).query(centres)
    normals = np.column_stack([-np.sin(curve.heading[nearest]), np.cos(curve.heading[nearest])])
    offsets = np.einsum("ij,ij->i", centres - curve.states[nearest, :2], normals)
    gaps = np.linalg.norm(centres[:, None] - centres, axis=2) - radii[:, None] - radii
    count, groups = connected_components(gaps < 1.1 * vehicle.width)
    shifts = np.zeros(len(obstacles))
    for members in (groups == group for group in range(count)):
        by_left = (offsets + radii)[members].max() + 0.55 * vehicle.width
        by_right = (offsets - radii)[members].min() - 0.55 * vehicle.width
        in_the_way = (
            np.linalg.norm(centres - curve.states[nearest, :2], axis=1) < radii + 0.55 * vehicle.width
        )
        if in_the_way[members].any():
            shortfalls = [0.0, 0.0]
            if track is not None:
                at = track.sample(curve.s[nearest[members]])
                room = np.array([at.width_left.min(), at.width_right.min()]) - 0.5 * vehicle.width
                shortfalls = np.maximum([by_left, -by_right] - room, 0.0).tolist()
            passes_left = (shortfalls[0], by_left) <= (shortfalls[1], -by_right)
            shifts[members] = -by_left if passes_left else -by_right
    return shifts[:, None] * normals
