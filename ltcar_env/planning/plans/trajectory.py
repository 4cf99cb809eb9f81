"""A planned trajectory, with all that is needed to judge, replay and follow it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    """One solve on the way to a plan.

    Attributes:
        morph: How far its desired curve was from a gentle one (0) to the one that was asked for (1).
        barrier_weight: The weight of the barrier on the limits, for each step.
        iterations: The Newton iterations that it took.
        cost: The cost that it ended with; for a fastest lap, the time in s.
    """

    morph: float
    barrier_weight: float
    iterations: int
    cost: float


class ImpossibleStretch(NamedTuple):
    """A part of the path where the speed that was asked for is beyond the car.

    Attributes:
        start: The arc length at which it begins, in m.
        end: The arc length at which it ends, in m.
        requested_speed: The speed that was asked for where the excess is largest, in m/s.
        possible_speed: The speed that the car can have there, in m/s.
    """

    start: float
    end: float
    requested_speed: float
    possible_speed: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PlannedTrajectory:
    """The fields of a `Plan`, which describes them. The modules that write plans need only these."""

    status: Status
    message: str
    dt: float
    cost: float
    states: Array
    inputs: Array
    gains: Array
    loads: Array
    sideslips: Array
    desired_states: Array
    desired_inputs: Array
    s: Array
    offset: Array
    violation: float
    violated_limit: str | None
    impossible: tuple[ImpossibleStretch, ...]
    history: tuple[Iteration, ...]
    continuation: tuple[Subproblem, ...]
    weights: Mapping[str, Any]
    obstacles: Array
    vehicle: Vehicle
    track: Track | None
    inner_states: Array = field(default_factory=lambda: np.zeros((0, 0)))
    costs: Mapping[str, None] = field(default_factory=dict)
    constraints: Mapping[str, Any] = field(default_factory=dict)
    reserve: Mapping[str, float] = field(default_factory=dict)
    extra: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.freeze_arrays(self)
        for values in self.extra.values():
            values.flags.writeable = False

    @property
    def duration(self) -> float:
        """The seconds from the first state to the last. For a fastest lap it is the lap time."""
        return len(self.inputs) * self.dt

    @property
    def time(self) -> Array:
        """(N + 1,) the seconds from the start."""
        return np.arange(len(self.states), dtype=float) * self.dt

    @property
    def speed(self) -> Array:
        """(N + 1,) the rear contact point's speed, in m/s."""
        return np.hypot(self.states[:, VX], self.states[:, VY])

    @property
    def deviation(self) -> Array:
        """(N + 1,) the metres from the desired position at the same instant."""
        return np.linalg.norm((self.states - self.desired_states)[:, [X, Y]], axis=1)

    @property
    def iterations(self) -> int:
        """The number of Newton iterations, over all subproblems."""
        return len(self.history)
