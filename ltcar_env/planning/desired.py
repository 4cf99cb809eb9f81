"""Desired curves: the paper's quasi-static trajectory for a path and a speed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.quasi_static import quasi_static
from ltcar_env.model.dynamics import VX, VY, YAW, X, Y
from ltcar_env.model.vehicle import Vehicle

MAX_STEPS = 500_000


class Curve(NamedTuple):
    """States and inputs on a time grid, not necessarily a trajectory. The last input is unused."""

    states: Array
    inputs: Array
    s: Array  # Arc length along the path.
    heading: Array  # The path's direction.


@dataclass(frozen=True)
class Path:
    """A line, and the arc lengths at which speeds are given."""

    s: Array
    sample: Callable[[Array], tuple[Array, ...]]  # x, y, heading and curvature come first.

    def turned(self, angle: float) -> "Path":
        """The same line, with whole turns added to its heading."""

        def sample(s: Array) -> tuple[Array, ...]:
            x, y, heading, curvature, *_ = self.sample(s)
            return x, y, heading + angle, curvature

        return Path(self.s, sample)

    def times(self, speed: Array) -> Array:
        """When each node is passed, at constant acceleration between nodes."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.concatenate([[0.0], np.cumsum(2.0 * np.diff(self.s) / (speed[1:] + speed[:-1]))])


def step_count(duration: float, dt: float, limit: int = MAX_STEPS) -> int:
    if not duration <= limit * dt:
        raise InputError(
            f"the plan would last {duration:.4g} s, over the limit of {limit} steps of dt = {dt:g} s; "
            "raise the speed or dt, or plan a shorter path"
        )
    return max(math.ceil(duration / dt - 1e-9), 1)


def desired_curve(vehicle: Vehicle, path: Path, speed: Array, dt: float, steps: int) -> Curve:
    """The car in cornering equilibrium at each instant, with linear tires where there is none."""
    passing, t = path.times(speed), np.arange(steps + 1) * dt
    node = np.clip(np.searchsorted(passing, t, side="right") - 1, 0, len(speed) - 2)
    within = np.minimum(t, passing[-1]) - passing[node]
    v = np.maximum(speed[node] + (np.diff(speed) / np.diff(passing))[node] * within, 0.0)
    s = path.s[node] + 0.5 * (speed[node] + v) * within + speed[-1] * np.maximum(t - passing[-1], 0.0)
    x, y, heading, curvature, *_ = path.sample(s)
    yaw_rate = v * curvature

    def over_step(values: Array) -> Array:
        change = np.diff(values) / dt
        return np.append(change, change[-1])

    sideslip, inputs, _ = quasi_static(vehicle, v, yaw_rate, over_step(v), over_step(yaw_rate))
    states = np.column_stack([x, y, heading - sideslip, v * np.cos(sideslip), v * np.sin(sideslip), yaw_rate])
    return Curve(states, inputs, s, heading)


def path_of(states: Array, dt: float, spacing: float) -> tuple[Path, Array] | None:
    """The line that a curve's positions draw and the speed along it, or None if it hardly moves."""
    travelled = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(states[:, [X, Y]], axis=0).T))])
    if not 4.0 * spacing < travelled[-1] < MAX_STEPS * spacing:
        return None
    s = np.linspace(0.0, travelled[-1], int(travelled[-1] / spacing) + 1)
    x, y = (np.interp(s, travelled, states[:, axis]) for axis in (X, Y))
    heading = np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))
    first = states[0, YAW] + math.atan2(states[0, VY], abs(states[0, VX]))
    heading += math.tau * round((first - heading[0]) / math.tau)
    curvature = np.gradient(heading, s)
    speed = np.interp(s, travelled, np.gradient(travelled, dt))
    speed[1:] = np.maximum(speed[1:], 0.01 * speed.max())
    return Path(s, lambda at: tuple(np.interp(at, s, values) for values in (x, y, heading, curvature))), speed
