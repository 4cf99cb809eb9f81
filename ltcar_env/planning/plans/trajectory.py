"""A planned trajectory, with all that is needed to judge, replay and follow it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX, VY, X, Y
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.solver.budget import Iteration
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track


class Subproblem(NamedTuple):
    """One solve of the continuation."""

    morph: float  # 0 for the gentle curve, 1 for the one asked for.
    barrier_weight: float
    iterations: int
    cost: float


class ImpossibleStretch(NamedTuple):
    """A part of the path where the speed that was asked for is beyond the car."""

    start: float  # Arc lengths, in metres.
    end: float
    requested_speed: float  # Where the gap is largest, in m/s.
    possible_speed: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PlannedTrajectory:
    """N steps of `dt` seconds. Whatever the status, the inputs give the states in an environment, and on a flat road by
    `vehicle.step`.

    To follow it from another state x, apply `inputs[k] + gains[k] @ (states[k] - x)`.
    """

    status: Status
    message: str
    dt: float
    cost: float
    """The tracking cost; for a fastest lap, its time."""
    states: Array
    """(N + 1, 6): x, y, yaw, vx, vy, yaw_rate."""
    inputs: Array
    """(N, 3): steer, rear_slip, front_slip."""
    gains: Array
    """(N, 3, 6)."""
    loads: Array
    """(N, 2): front and rear, in newtons, at the start of each step."""
    sideslips: Array
    """(N, 2): the front and rear tire's slip angles."""
    desired_states: Array
    desired_inputs: Array
    s: Array
    """(N + 1,): arc length along the track, or without one the distance driven."""
    offset: Array
    """(N + 1,): metres to the left of the track's line, or without one of the desired curve."""
    violation: float
    """The largest breach of a limit that was asked for, as a share of it; 0 if all are kept."""
    violated_limit: str | None
    impossible: tuple[ImpossibleStretch, ...]
    history: tuple[Iteration, ...]
    continuation: tuple[Subproblem, ...]
    weights: Mapping[str, Any]
    obstacles: Array
    vehicle: Vehicle
    track: Track | None
    inner_states: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """(N + 1, 4) for a two-track car, else empty. They follow the six states in `vehicle.step`."""
    costs: Mapping[str, None] = field(default_factory=dict)
    """The names of the user's costs."""
    constraints: Mapping[str, Any] = field(default_factory=dict)
    """The names of the user's constraints, each with its data, or None for a function."""
    reserve: Mapping[str, float] = field(default_factory=dict)
    """A fastest lap's `grip` and `margin`, unless it left neither."""

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            if isinstance(value := getattr(self, name), np.ndarray):
                object.__setattr__(self, name, checks.frozen(value))

    @property
    def duration(self) -> float:
        return len(self.inputs) * self.dt

    @property
    def time(self) -> Array:
        """(N + 1,): seconds from the start."""
        return np.arange(len(self.states), dtype=float) * self.dt

    @property
    def speed(self) -> Array:
        """(N + 1,): the rear contact point's speed."""
        return np.hypot(self.states[:, VX], self.states[:, VY])

    @property
    def deviation(self) -> Array:
        """(N + 1,): metres from the desired position at the same instant."""
        return np.linalg.norm((self.states - self.desired_states)[:, [X, Y]], axis=1)

    @property
    def iterations(self) -> int:
        """Newton iterations, over all subproblems of the continuation."""
        return len(self.history)
