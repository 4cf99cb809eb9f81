"""A run along a track, node by node in arc length: the first guess, new meshes, and its path in the world."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.core.angles import whole_turns
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.quasi_static import quasi_static
from ltcar_env.model.dynamics import VX, YAW
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.lap.problem import FORWARD, HEADING_ERROR, INNER, OFFSET, SIDEWAYS, TURNING
from ltcar_env.planning.line.desired import Curve, TimedCurve, held_means, interpolated
from ltcar_env.planning.roads import as_road, roads_along, roads_under
from ltcar_env.planning.terms.rules import Motion
from ltcar_env.track.geometry import Track
from ltcar_env.track.polyline import middles, running_total

_STABLE_STEP = 1.6  # Decay times a step. RK4 holds to 2.785, which leaves room for the speed to fall.
_LEAST_NODES = 16


class Run(NamedTuple):
    s: Array
    states: Array  # offset, heading error, vx, vy, yaw rate, and any fast and slow states
    inputs: Array  # Whole, and held until the next node.

    @classmethod
    def driven(cls, track: Track, s: Array, offset: Array, states: Array, inputs: Array) -> "Run":
        """From the model's whole states in the world."""
        error = np.unwrap(states[:, YAW] - track.sample(s).heading)
        return cls(s, np.column_stack([offset, error - whole_turns(error[0]), states[:, VX:]]), inputs)

    def times(self, track: Track) -> Array:
        """When each node is passed."""
        offset, per_speed = self.states[:, OFFSET], 1.0 / np.maximum(self.along(track), 1e-3)
        turns = np.diff(track.sample(self.s).heading)
        driven = np.maximum(np.diff(self.s) - turns * middles(offset), 0.01 * np.diff(self.s))
        return running_total(driven * middles(per_speed))

    def along(self, track: Track | None = None) -> Array:
        """The speed in the track's direction; given the track, as seen from above."""
        offset, error, vx, vy = self.states.T[:TURNING]
        forward, left = as_road(roads_along(track, self.s, offset, error)).horizontal(vx, vy)
        return forward * np.cos(error) - left * np.sin(error)

    def at(self, s: Array) -> "Run":
        """On other nodes."""
        return Run(s, interpolated(s, self.s, self.states), held_means(s, self.s, self.inputs))

    def meshed(self, vehicle: Vehicle, track: Track, step: float, limit: int) -> "Run":
        """On nodes `step` seconds apart, or closer where the car is so slow that RK4 needs it."""
        longest = _STABLE_STEP / dynamics_of(vehicle).decays(np.maximum(self.along(), 1e-3))[:, 0]
        steps = np.diff(self.times(track)) / np.minimum(step, middles(longest))
        passed = running_total(steps)
        if not passed[-1] <= limit:
            raise InputError(
                f"the search would need over {limit} nodes, because the car is so slow or its tires so stiff; "
                "check the vehicle's parameters, or use a shorter track"
            )
        count = max(math.ceil(passed[-1] - 1e-6), _LEAST_NODES)
        return self.at(np.interp(np.linspace(0.0, passed[-1], count + 1), passed, self.s))

    def from_arc_length(self, first: float) -> "Run":
        """A lap that begins and ends there."""
        if first == self.s[0]:
            return self
        length = self.s[-1] - self.s[0]
        laps = math.floor((first - self.s[0]) / length) + np.arange(3)
        s = (self.s[:-1] + length * laps[:, None]).ravel()
        whole = Run(s, np.tile(self.states[:-1], (3, 1)), np.tile(self.inputs[:-1], (3, 1)))
        gap = 0.1 * np.diff(self.s).min()
        return whole.at(
            np.concatenate([[first], s[(s > first + gap) & (s < first + length - gap)], [first + length]])
        )

    def calmest_place(self, track: Track, seconds: float) -> float:
        """The arc length of a lap with the least cornering and braking within so many seconds."""
        passing, speed = self.times(track), self.states[:, FORWARD]
        effort = np.abs(speed * self.states[:, TURNING]) + np.maximum(-np.gradient(speed, passing), 0.0)
        times = np.linspace(0.0, passing[-1], 500, endpoint=False)
        nearness = np.maximum(seconds - np.minimum(times, passing[-1] - times), 0.0)
        spread = np.fft.irfft(np.fft.rfft(np.interp(times, passing, effort)) * np.fft.rfft(nearness))
        return float(np.interp(times[np.argmin(spread)], passing, self.s))

    def steadily(self, vehicle: Vehicle, track: Track) -> "Run":
        """The same line and speed, with this car in cornering equilibrium at each node."""
        offset, error, forward, sideways = self.states.T[:TURNING]
        speed, course = np.hypot(forward, sideways), error + np.arctan2(sideways, forward)
        passing = self.times(track)
        road = as_road(roads := roads_along(track, self.s, offset, course))
        turning = speed * road.felt_curvature(
            np.gradient(course + track.sample(self.s).heading, passing) * road.stretch / speed
        )
        rates = np.gradient(speed, passing), np.gradient(turning, passing)
        dynamics = dynamics_of(vehicle)
        slow = self.states[:, self.states.shape[1] - len(dynamics.starts) :]
        held = np.hstack([slow, self.inputs[:, 3:]])
        sideslip, inputs, _ = quasi_static(vehicle, speed, turning, *rates, roads, held)
        # With its yaw taken from the course, as the roads are.
        states = np.column_stack(
            [0.0 * speed, offset, -sideslip, speed * np.cos(sideslip), speed * np.sin(sideslip), turning]
        )
        whole = np.array(dynamics.whole(states, inputs, roads))
        whole[0, dynamics.model.slow] = slow[0]
        states = dynamics.carried(whole, inputs, passing, roads)[:, 1:]
        states[:, HEADING_ERROR] += course
        return Run(self.s, states, inputs)

    def motion(self, vehicle: Vehicle, track: Track) -> Motion:
        times, (states, inputs, s, _) = self.in_the_world(track)
        return Motion(
            vehicle, track, states, inputs, times, s, self.states[:, OFFSET], roads_under(track, states, s)
        )

    def in_the_world(self, track: Track) -> TimedCurve:
        at, offset = track.sample(self.s), self.states[:, OFFSET]
        x, y = at.x - offset * np.sin(at.heading), at.y + offset * np.cos(at.heading)
        yaw = at.heading + self.states[:, HEADING_ERROR]
        states = np.column_stack([x, y, yaw, self.states[:, FORWARD:]])
        course = yaw + np.arctan2(self.states[:, SIDEWAYS], self.states[:, FORWARD])
        return TimedCurve(self.times(track), Curve(states, self.inputs, self.s, course))


def along_the_line(vehicle: Vehicle, track: Track, s: Array, speed: Array) -> Run:
    """The car in cornering equilibrium on the track's line."""
    states = np.outer(np.maximum(speed, 1e-9), np.arange(INNER) == FORWARD)
    dynamics = dynamics_of(vehicle)
    states = np.hstack([states, np.tile(dynamics.starts, (len(s), 1))])
    return Run(s, states, dynamics.whole_inputs(np.zeros((len(s), 3)))).steadily(vehicle, track)
