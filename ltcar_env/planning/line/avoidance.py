"""Obstacles as the stages of a tracking problem see them, and the side on which each is passed."""

import math

import numpy as np

from ltcar_env.compiler.jit import allocating, jit
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import YAW, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.desired import Curve
from ltcar_env.planning.line.problem import DATA, NEAR_OBSTACLES
from ltcar_env.planning.terms.obstacles import FROM, RADIUS, UNTIL, VELOCITY, in_full
from ltcar_env.track.geometry import Track

_OBSTACLES, _TIME = DATA["obstacles"].start, DATA["time"]
_ROOM = 0.55  # Of the car's width, from its middle.
_NEAR = 2.0  # Car lengths, within which a moving obstacle counts as met.


@jit
def _centre(obstacle: Array, time: float) -> tuple[float, float]:
    seconds = time - obstacle[FROM]
    return obstacle[0] + obstacle[3] * seconds, obstacle[1] + obstacle[4] * seconds


@allocating
def find_obstacles(obstacles: Array, wheelbase: float, points: Array, data: Array) -> None:
    """Write into each row of a tracking problem's data the few circles that are then nearest to the car's middle."""
    gaps, found = np.empty(NEAR_OBSTACLES), np.empty(NEAR_OBSTACLES, np.int64)
    for k in range(len(data)):
        x = points[k, X] + 0.5 * wheelbase * math.cos(points[k, YAW])
        y = points[k, Y] + 0.5 * wheelbase * math.sin(points[k, YAW])
        gaps[:], found[:], farthest, time = np.inf, len(obstacles), 0, max(data[k, _TIME], 0.0)
        for i in range(len(obstacles)):
            if not obstacles[i, FROM] <= time <= obstacles[i, UNTIL]:
                continue
            east, north = _centre(obstacles[i], time)
            gap = math.sqrt((east - x) ** 2 + (north - y) ** 2) - obstacles[i, RADIUS]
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
            if index < len(obstacles):
                data[k, place], data[k, place + 1] = _centre(obstacles[index], time)
                data[k, place + RADIUS] = obstacles[index, RADIUS]


def _meetings(obstacles: Array, curve: Curve, dt: float) -> tuple[Array, np.ndarray]:
    """Where each obstacle is when the curve is nearest to it, and that step."""
    from scipy.spatial import KDTree

    centres, positions = obstacles[:, :2].copy(), curve.states[:, :2]
    nearest, times = KDTree(positions).query(centres)[1], dt * np.arange(len(positions))
    is_timed = (
        obstacles[:, VELOCITY].any(axis=1) | (obstacles[:, FROM] > 0.0) | (obstacles[:, UNTIL] < times[-1])
    )
    for i in np.flatnonzero(is_timed):
        first, last = np.searchsorted(times, obstacles[i, FROM:]).clip(0, len(times) - 1)
        path = centres[i] + np.outer(times[first : last + 1] - obstacles[i, FROM], obstacles[i, VELOCITY])
        step = np.argmin(np.square(path - positions[first : last + 1]).sum(axis=1))
        centres[i], nearest[i] = path[step], first + step
    return centres, nearest


def sidesteps(obstacles: Array, vehicle: Vehicle, curve: Curve, dt: float, track: Track | None) -> Array:
    """For each obstacle, the shift (dx, dy) that takes it clear of the curve.

    The car passes on the other side, and the exploration slides the obstacles back. Circles too close to pass between
    move together, as do the pieces of one path. With a track, a side without room between circle and edge is avoided.
    """
    from scipy.sparse.csgraph import connected_components

    obstacles = in_full(obstacles)
    centres, nearest = _meetings(obstacles, curve, dt)
    radii = obstacles[:, RADIUS]
    room = _ROOM * vehicle.width
    normals = np.column_stack([-np.sin(curve.heading[nearest]), np.cos(curve.heading[nearest])])
    apart, moves = centres - curve.states[nearest, :2], obstacles[:, VELOCITY].any(axis=1)
    offsets, distances = np.einsum("ij,ij->i", apart, normals), np.linalg.norm(apart, axis=1)
    counts = ~moves | (distances < radii + _NEAR * vehicle.length)
    ends = obstacles[:, :2] + obstacles[:, VELOCITY] * np.diff(obstacles[:, FROM:], axis=1)
    is_close = np.linalg.norm(centres[:, None] - centres, axis=2) - radii[:, None] - radii < 2.0 * room
    goes_on = moves & (np.linalg.norm(ends[:, None] - obstacles[:, :2], axis=2) < radii)
    count, groups = connected_components((is_close | goes_on) & counts & counts[:, None])
    shifts = np.zeros(len(obstacles))
    for members in (groups == group for group in range(count)):
        by_left, by_right = (offsets + radii)[members].max() + room, (offsets - radii)[members].min() - room
        if (distances < radii + room)[members].any():
            shortfalls = [0.0, 0.0]
            if track is not None:
                at = track.sample(curve.s[nearest[members]])
                sides = np.array([at.width_left.min(), at.width_right.min()]) - 0.5 * vehicle.width
                shortfalls = np.maximum([by_left, -by_right] - sides, 0.0).tolist()
            passes_left = (shortfalls[0], by_left) <= (shortfalls[1], -by_right)
            shifts[members] = -by_left if passes_left else -by_right
    return shifts[:, None] * normals
