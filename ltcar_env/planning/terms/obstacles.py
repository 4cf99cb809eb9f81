"""Obstacles as users give them: circles that stand, move in a straight line, or do so for a while."""

from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.stiffness import MAX_SPEED

MAX_OBSTACLES = 1000
COLUMNS = ("x", "y", "radius", "vx", "vy", "from", "until")
RADIUS, VELOCITY, FROM, UNTIL = 2, slice(3, 5), 5, 6
WIDTHS = (3, 5, 7)
_LARGEST = 1e8
_DEFAULTS = np.array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, _LARGEST])


def checked_obstacles(obstacles: Any) -> Array:
    """A table as wide as the longest row."""
    label = "obstacles (rows of x, y, radius; then vx, vy; then from, until)"
    is_listed = isinstance(obstacles, list | tuple) or (
        isinstance(obstacles, np.ndarray) and obstacles.ndim > 0
    )
    if obstacles is None or (is_listed and not len(obstacles)):
        return np.empty((0, 3))
    if not is_listed:
        obstacles = checks.array(label, obstacles, (None, None))
    if len(obstacles) > MAX_OBSTACLES:
        raise InputError(f"there are {len(obstacles)} obstacles, over the limit of {MAX_OBSTACLES}")
    rows = [checks.array(label, row) for row in obstacles]
    if wrong := [row.shape for row in rows if row.ndim != 1 or len(row) not in WIDTHS]:
        raise InputError(f"{label} need 3, 5 or 7 numbers each, not the shape {wrong[0]}")
    table = np.vstack([in_full(row[None]) for row in rows])
    if (table[:, RADIUS] <= 0.0).any() or (np.abs(table) > _LARGEST).any():
        raise InputError("each obstacle needs a radius above 0, and values under 1e8 m")
    if (np.abs(table[:, VELOCITY]) > MAX_SPEED).any() or (table[:, UNTIL] <= table[:, FROM]).any():
        raise InputError(
            f"a moving obstacle needs speeds within {MAX_SPEED:g} m/s, and must end after it begins"
        )
    return np.ascontiguousarray(table[:, : max(map(len, rows))])


def in_full(obstacles: Array) -> Array:
    """With all the `COLUMNS`."""
    return np.hstack([obstacles, np.tile(_DEFAULTS[obstacles.shape[1] :], (len(obstacles), 1))])
