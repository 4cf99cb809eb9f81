"""Which two of three coordinates lie on the ground, and which way round. Racing games have y up."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array

HINTS = ("yaw_rate", "steer", "vertical_velocity")  # The kinds of column that show which way is left.
_STEEP = 0.3  # Rise over distance. No road is so steep on average.
_AGREEING = 0.5  # The correlation with the path's turning from which a column shows its direction.
_SAMPLES = 2000


class Ground(NamedTuple):
    """The map's x is the axis `first`, and its y is `sign` times the axis `second`."""

    first: str = "x"
    second: str = "y"
    up: str = "z"
    sign: float = 1.0
    note: str = ""


def ground_of(axes: Mapping[str, Array], hints: Mapping[str, Array]) -> Ground:
    """The plane of the positions along two or three of the axes x, y and z. `hints` has any of `HINTS`, row by row.

    With z up, x and y are taken as they are. With another axis up, nothing in the positions tells a right-handed frame
    from a left-handed one. A column that is named yaw rate is positive to the left, and a game's steer to the right.
    Without those the frame is right-handed, unless it is Forza's, whose velocity along z is the car's forward one.
    """
    known = np.flatnonzero(np.isfinite(sum(axes.values())))
    rows = known[:: 1 + len(known) // _SAMPLES]
    steps = {axis: np.diff(values[rows] / 4.0) for axis, values in axes.items()}
    if (up := _up(steps)) == "z":
        return Ground()
    first, second = (axis for axis in "xyz" if axis != up)
    with np.errstate(all="ignore"):
        ahead = steps[first] + 1j * steps[second]
        turn = np.angle(ahead[1:] * ahead[:-1].conj())
    note = f"{up} is the height, so the map is drawn from {first} and {second}"
    for kind, leftward in (("yaw_rate", 1.0), ("steer", -1.0)):
        if kind in hints and (sign := leftward * _direction(hints[kind][rows[1:-1]], turn)):
            how = f"the way round that the {kind.replace('_', ' ')} shows"
            return Ground(first, second, up, sign, f"{note}, {how}.")
    along_z = hints.get("vertical_velocity", np.zeros(1))
    is_left_handed = np.mean(along_z >= 0.0) > 0.9 and np.mean(along_z > 0.0) > 0.5
    # Seen from above, z is to the right of x in a right-handed frame with y up, and to the left of y with x up.
    sign = -1.0 if is_left_handed != (up == "y") else 1.0
    east, north = (second, first) if sign > 0.0 else (first, second)
    remedy = f"if it is mirrored, set columns to take x from {east} and y from {north}"
    hand = "left" if is_left_handed else "right"
    return Ground(first, second, up, sign, f"{note}, as in a {hand}-handed frame; {remedy}.")


def _up(steps: Mapping[str, Array]) -> str:
    if len(steps) < 3:
        return next(axis for axis in "zyx" if axis not in steps)
    # Noise in a height adds to its steps but hardly to its range, so both must be those of a slope.
    travel = {axis: float(np.abs(each).sum()) for axis, each in steps.items()}
    span = {axis: float(np.ptp(np.cumsum(np.append(0.0, each)))) for axis, each in steps.items()}
    flattest, widest = sorted("yx", key=lambda axis: span[axis])
    is_flat = travel[flattest] < _STEEP * np.hypot(travel["z"], travel[widest])
    return flattest if is_flat and span["z"] > max(2.0 * span[flattest], 0.5 * _STEEP * span[widest]) else "z"


def _direction(values: Array, turn: Array) -> float:
    """1 if the values have the sign of the turn, -1 if they have the other, and 0 if they do not follow it."""
    known = np.isfinite(values + turn)
    if not known.any():
        return 0.0
    # Weighing the signs keeps a jump of the position from counting for more than a corner.
    agreement = values[known] @ np.sign(turn[known]) / (np.abs(values[known]).sum() + 1e-300)
    return float(np.sign(agreement)) if abs(agreement) > _AGREEING else 0.0
