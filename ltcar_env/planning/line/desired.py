"""Desired curves: the paper's quasi-static trajectory for a path and a speed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core.angles import course_angle, whole_turns
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.quasi_static import quasi_static
from ltcar_env.model.dynamics import VX, VY, YAW, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.roads import as_road, roads_along
from ltcar_env.track.geometry import Track

MAX_STEPS = 500_000


class Curve(NamedTuple):
    """States and inputs on a time grid, not necessarily a trajectory. The last input is unused."""

    states: Array
    inputs: Array
    s: Array  # Arc length along the path.
    heading: Array  # The path's direction.


class TimedCurve(NamedTuple):
    """A curve on an uneven time grid that starts at 0."""

    times: Array
    curve: Curve

    def then(self, later: "TimedCurve") -> "TimedCurve":
        """This curve, and one that starts where it ends, on the same turn of yaw."""
        states, inputs, s, heading = later.curve
        turns = whole_turns(self.curve.states[-1, YAW] - states[0, YAW])
        moved = Curve(states + turns * (np.arange(states.shape[1]) == YAW), inputs, s, heading + turns)
        joined = Curve(*(np.concatenate([a[:-1], b]) for a, b in zip(self.curve, moved, strict=True)))
        return TimedCurve(np.concatenate([self.times[:-1], self.times[-1] + later.times]), joined)

    def in_steps(self, steps: int, dt: float) -> Curve:
        """On an even grid, which may end a part of a step later."""
        from scipy.interpolate import CubicSpline

        times, (states, inputs, s, heading) = dt * np.arange(steps + 1), self.curve
        smooth = CubicSpline(self.times, np.column_stack([states, s, heading]))(times)
        held = held_means(np.minimum(times, self.times[-1]), self.times, inputs)
        return Curve(smooth[:, :-2], held, smooth[:, -2], smooth[:, -1])


def interpolated(at: Array, nodes: Array, table: Array) -> Array:
    return np.column_stack([np.interp(at, nodes, column) for column in table.T])


def held_means(at: Array, nodes: Array, inputs: Array) -> Array:
    """Inputs for new nodes, each the mean of the held inputs that it replaces. The last one repeats."""
    totals = np.vstack([np.zeros(inputs.shape[1]), np.cumsum(inputs[:-1] * np.diff(nodes)[:, None], axis=0)])
    means = np.diff(interpolated(at, nodes, totals), axis=0) / np.diff(at)[:, None]
    return np.vstack([means, means[-1]])


@dataclass(frozen=True)
class Path:
    """A line, and the arc lengths at which speeds are given."""

    s: Array
    sample: Callable[[Array], tuple[Array, ...]]  # x, y, heading and curvature come first.
    track_s: Array | None = None  # The track's arc length at each node, where the line is not the track's.
    track: Track | None = None  # For its road.

    def turned(self, angle: float) -> "Path":
        """The same line, with whole turns added to its heading."""

        def sample(s: Array) -> tuple[Array, ...]:
            x, y, heading, curvature, *_ = self.sample(s)
            return x, y, heading + angle, curvature

        return replace(self, sample=sample)

    def on_track(self, s: Array) -> Array:
        return s if self.track_s is None else np.interp(s, self.s, self.track_s)

    def roads(self, s: Array) -> Array:
        return roads_along(self.track, self.on_track(s))

    def stretch(self, s: Array) -> Any:
        """Metres of road for each metre of arc length, which is horizontal."""
        return as_road(self.roads(s)).stretch

    def times(self, speed: Array) -> Array:
        """When each node is passed, at constant acceleration between nodes."""
        speed = speed / self.stretch(self.s)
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
    passing, t, speed = path.times(speed), np.arange(steps + 1) * dt, speed / path.stretch(path.s)
    node = np.clip(np.searchsorted(passing, t, side="right") - 1, 0, len(speed) - 2)
    within = np.minimum(t, passing[-1]) - passing[node]
    v = np.maximum(speed[node] + (np.diff(speed) / np.diff(passing))[node] * within, 0.0)
    s = path.s[node] + 0.5 * (speed[node] + v) * within + speed[-1] * np.maximum(t - passing[-1], 0.0)
    x, y, heading, curvature, *_ = path.sample(s)
    road = as_road(roads := path.roads(s))
    v = v * road.stretch
    yaw_rate = v * road.felt_curvature(curvature)

    def over_step(values: Array) -> Array:
        change = np.diff(values) / dt
        return np.append(change, change[-1])

    sideslip, inputs, _ = quasi_static(vehicle, v, yaw_rate, over_step(v), over_step(yaw_rate), roads)
    states = np.column_stack([x, y, heading - sideslip, v * np.cos(sideslip), v * np.sin(sideslip), yaw_rate])
    return Curve(states, inputs, path.on_track(s), heading)


def distances_along(states: Array) -> Array:
    """From the first position to each, along their chords."""
    dx, dy = np.diff(states[:, X]), np.diff(states[:, Y])
    return np.concatenate([[0.0], np.cumsum(np.sqrt(dx * dx + dy * dy))])


def path_of(curve: Curve, dt: float, spacing: float) -> tuple[Path, Array] | None:
    """The line that a curve's positions draw and the speed along it, or None if it hardly moves."""
    states, travelled = curve.states, curve.s
    if not 4.0 * spacing < travelled[-1] < MAX_STEPS * spacing:
        return None
    s = np.linspace(0.0, travelled[-1], int(travelled[-1] / spacing) + 1)
    x, y = (np.interp(s, travelled, states[:, axis]) for axis in (X, Y))
    heading = np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))
    heading += whole_turns(course_angle(*states[0, [YAW, VX, VY]]) - heading[0])
    curvature = np.gradient(heading, s)
    speed = np.interp(s, travelled, np.gradient(travelled, dt))
    speed[1:] = np.maximum(speed[1:], 0.01 * speed.max())
    return Path(s, lambda at: tuple(np.interp(at, s, values) for values in (x, y, heading, curvature))), speed
