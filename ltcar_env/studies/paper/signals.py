"""Signals that the paper plots, from the states of any car."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, VY, YAW


def speed(states: Array) -> Array:
    return np.hypot(states[:, VX], states[:, VY])


def sideslip(states: Array) -> Array:
    return np.arctan2(states[:, VY], states[:, VX])


def lateral_acceleration(states: Array, dt: float) -> Array:
    """Of the rear contact point, across its path."""
    return speed(states) * np.gradient(states[:, YAW] + sideslip(states), dt)
