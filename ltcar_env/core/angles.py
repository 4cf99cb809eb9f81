"""Angles."""

import math
from typing import Any

import numpy as np

_STANDING = 1e-3  # m/s


def whole_turns(angle: Any) -> Any:
    """The multiple of 2 pi that is nearest to an angle."""
    return math.tau * np.rint(angle / math.tau)


def course_angle(yaw: Any, vx: Any, vy: Any) -> Any:
    """The direction of travel, or its opposite in reverse. At rest it is the yaw."""
    return yaw + np.arctan2(vy, np.abs(vx) + _STANDING)
