"""A tracking problem with its data: the desired curve, the weights, the limits and the current trajectory."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import STEER, YAW
from ltcar_env.model.limits import limits_of
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning import surroundings
from ltcar_env.planning.clearance import footprint_of
from ltcar_env.planning.desired import Curve
from ltcar_env.planning.tracking_problem import CONSTANTS, DATA, LAST_STEER, TRACKING, Tracking
from ltcar_env.planning.weights import (
    REGULATOR_BARRIER,
    REGULATOR_RELAXATION,
    Weights,
    regulator_weights,
    size_of,
)
from ltcar_env.solver.workspace import Workspace
from ltcar_env.track.geometry import Track

_INPUTS = slice(Tracking.state_size, None)
_LEAST_INPUT_WEIGHT = 1e-9  # Of the cost rate. A free input must cost something to have one optimum.
_INTERIOR = 0.97  # Keeps a first trajectory clear of the barrier's wall.
_EDGE_SAFETY = 1e-3  # Of the car's size, against the error of extrapolating from an anchor.
_NEEDS_AN_INPUT = [
    not name.endswith(("edge", "obstacle", "top speed", "rear sideslip")) for name in Tracking.slack_names
]


class Rules(NamedTuple):
    """The limits that a plan must keep."""

    vehicle_limits: bool
    edges: bool = False
    obstacles: Array = np.empty((0, 3))
    edge_margin: float = 0.0

    @property
    def any(self) -> bool:
        return self.vehicle_limits or self.edges or len(self.obstacles) > 0


class Violation(NamedTuple):
    """The worst breach of a limit."""

    limit: str
    amount: float  # As a share of the limit; for edges and obstacles, of the wheelbase.
    stage: int


def tracking_space(vehicle: Vehicle, dt: float, stages: int) -> Workspace:
    constants = CONSTANTS.pack(car=vehicle._constants, limits=limits_of(vehicle), grid=vehicle._grid(dt))
    data = DATA.pack(stages, along=[1.0, 0.0])
    data[-1, DATA["is_terminal"]] = 1.0
    return Workspace(TRACKING, constants, data)


def configure(
    space: Workspace, vehicle: Vehicle, weights: Weights, rules: Rules, *, steadied: bool = False
) -> None:
    """`steadied` keeps the tires inside their peaks on the way to an optimum that has no such limit."""
    least = _LEAST_INPUT_WEIGHT * weights.cost_rate(vehicle)
    CONSTANTS.fill(
        space.constants,
        weights=[*weights.state, *np.maximum(weights.input, least)],
        terminal_weights=weights.terminal,
        steer_rate_weight=weights.steer_rate,
        footprint=footprint_of(vehicle, rules.edge_margin + _EDGE_SAFETY * size_of(vehicle)),
        has_vehicle_limits=rules.vehicle_limits or steadied,
        has_edges=rules.edges,
    )
    space.data[1:-1, DATA["has_steer_rate"]] = rules.vehicle_limits or weights.steer_rate > 0.0


class Task:
    def __init__(
        self, vehicle: Vehicle, dt: float, target: Curve, weights: Weights, rules: Rules, track: Track | None
    ) -> None:
        """With a track, position errors are taken along and across it."""
        self.vehicle, self.dt, self.target, self.weights = vehicle, dt, target, weights
        self.rules, self.track, self.obstacles = rules, track, rules.obstacles
        self.cost_rate = weights.cost_rate(vehicle)
        self.space = tracking_space(vehicle, dt, len(target.states))
        self._anchored_at = target.states[:, :2]
        self._s = target.s
        self._aimed_at: Curve | None = None
        self.configure(weights, rules)

    @property
    def states(self) -> Array:
        return self.space.points[:, :LAST_STEER]

    @property
    def inputs(self) -> Array:
        """With the unused last one."""
        return self.space.points[:, _INPUTS]

    def configure(self, weights: Weights, rules: Rules, *, steadied: bool = False) -> None:
        configure(self.space, self.vehicle, weights, rules, steadied=steadied)

    def aim_at(self, curve: Curve) -> None:
        desired = self.space.data[:, DATA["desired"]]
        # The unused last input rests where it can cost nothing.
        desired[-1, LAST_STEER:] = self.inputs[-1]
        if curve is self._aimed_at:
            return
        self._aimed_at = curve
        desired[:, :LAST_STEER], desired[:-1, LAST_STEER:] = curve.states, curve.inputs[:-1]
        if self.track is not None:
            DATA.fill(self.space.data, along=np.column_stack([np.cos(curve.heading), np.sin(curve.heading)]))

    def project(self, curve: Curve, start: Array, *, exact: bool = False, firmly: bool = False) -> float:
        """Drive along a curve from `start` with a cautious regulator. Returns how far the car strays.

        An `exact` curve is all but a trajectory, and may need the whole of each limit. Driving `firmly`, with the
        task's own weights, is as good as a first Newton step where it works.
        """
        CONSTANTS.fill(self.space.constants, interior=1.0 if exact else _INTERIOR)
        kept = self.space.points.copy()
        self.space.points[:] = np.column_stack(
            [curve.states, np.roll(curve.inputs[:, STEER], 1), curve.inputs]
        )
        weights = self.weights if firmly else regulator_weights(self.vehicle)
        if not (self._regulate(curve, weights) and self.space.project_from(np.append(start, 0.0))):
            self.space.points[:] = kept
            return np.inf
        self._s = curve.s
        error = self.states - curve.states
        spun = np.abs(error[:, YAW]).max() > abs(error[0, YAW]) + 1.0
        return np.inf if spun else float(np.hypot(error[:, 0], error[:, 1]).max())

    def coast(self, start: Array) -> None:
        """The trajectory with no inputs, which exists from every start."""
        self.space.coast_from(np.append(start, 0.0))

    def gains(self) -> Array:
        """Feedback for following the trajectory. This ends the task: it changes the desired curve."""
        course = self.states[:, YAW]
        self._regulate(Curve(self.states, self.inputs, self._s, course), regulator_weights(self.vehicle))
        return self.space.gains[:-1, :, :LAST_STEER].copy()

    def _regulate(self, curve: Curve, weights: Weights) -> bool:
        space = self.space
        self.configure(weights, Rules(vehicle_limits=False), steadied=True)
        self.aim_at(curve)
        if len(self.obstacles):
            DATA.fill(space.data, obstacles=0.0)
        space.duals[:] = 0.0
        space.set_barrier(REGULATOR_BARRIER * self.dt, REGULATOR_RELAXATION)
        space.linearise()
        return space.design_regulator()

    def frenet(self) -> tuple[Array, Array]:
        """The trajectory's arc lengths and offsets."""
        assert self.track is not None
        self._s, offset = surroundings.follow(self.track, self.states, self._s)
        return self._s, offset

    def look_around(self, *, always: bool = False) -> None:
        """Point each stage at the edges and obstacles near it, once it has moved enough to matter."""
        if not (self.rules.edges or len(self.obstacles)):
            return
        positions = self.states[:, :2]
        if not always and np.abs(positions - self._anchored_at).max() < 0.05 * size_of(self.vehicle):
            return
        self._anchored_at = positions.copy()
        if self.rules.edges and self.track is not None:
            self._anchor(self.track, surroundings.least_width(self.vehicle, self.rules.edge_margin))
        if len(self.obstacles):
            nearest = surroundings.nearest_obstacles(self.obstacles, self.vehicle, self.states)
            DATA.fill(self.space.data, obstacles=nearest)
        self.space.evaluate()

    def avoidable_slack(self) -> float:
        """The least slack that the inputs have a say in."""
        slacks = self.space.slacks
        return float(min(slacks[0, _NEEDS_AN_INPUT].min(), slacks[1:].min()))

    def _anchor(self, track: Track, least_width: float) -> None:
        surroundings.anchor(track, self.space.points, self.frenet()[0], least_width, self.space.data)

    def violation(self, rules: Rules) -> Violation | None:
        """By the true edges and body, whatever stood in for them during the solve.

        It also leaves the cost as posed, against the target, in the workspace.
        """
        self.aim_at(self.target)
        self.configure(self.weights, rules)
        CONSTANTS.fill(self.space.constants, footprint=footprint_of(self.vehicle))
        self.obstacles = self.rules.obstacles
        self.look_around(always=True)
        if rules.edges and self.track is not None:
            self._anchor(self.track, 0.0)
        self.space.evaluate()
        slacks = self.space.slacks
        slacks[-1, _NEEDS_AN_INPUT] = 1.0
        stage, limit = np.unravel_index(np.argmin(slacks), slacks.shape)
        worst = -float(slacks[stage, limit])
        return Violation(Tracking.slack_names[limit], worst, int(stage)) if worst > 0.0 else None
