"""A tracking problem with its data and its current trajectory.

Each method poses the problem that it needs, so they can be called in any order.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import STEER, YAW
from ltcar_env.model.limits import limits_of
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line import track_constraints
from ltcar_env.planning.line.desired import Curve
from ltcar_env.planning.line.problem import CONSTANTS, DATA, LAST_STEER, TRACKING, Tracking
from ltcar_env.planning.line.weights import (
    REGULATOR_BARRIER,
    REGULATOR_RELAXATION,
    Weights,
    regulator_weights,
    size_of,
)
from ltcar_env.planning.terms.clearance import footprint_of
from ltcar_env.planning.terms.rules import Rules, needs_an_input
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import Goal, minimise
from ltcar_env.solver.tables import Lap
from ltcar_env.solver.workspace import Workspace
from ltcar_env.track.geometry import Track

_INPUTS = slice(Tracking.state_size, None)
_LEAST_INPUT_WEIGHT = 1e-9  # Of the cost rate. A free input must cost something to have one optimum.
_INTERIOR = 0.97  # Keeps a first trajectory clear of the barrier's wall.
EDGE_SAFETY = 1e-3  # Of the car's size, against the error of extrapolating from an anchor.
_ANCHOR_REACH = 1e-3  # Wheelbases.
_STEADIED = Rules(vehicle_limits=True)


class Aim(NamedTuple):
    """One problem on the way to the task's own."""

    curve: Curve
    rules: Rules
    barrier: float = 0.0
    """Its weight, in the task's cost rates."""
    relaxation: float = 1.0


def tracking_space(vehicle: Vehicle, dt: float, points: int, lap: Lap | None = None) -> Workspace:
    constants = CONSTANTS.pack(car=vehicle._constants, grid=vehicle._grid(dt))
    data = DATA.pack(points, along=[1.0, 0.0])
    data[int(lap is None) : -1, DATA["per_steer_time"]] = 1.0 / dt
    data[-1, DATA["is_terminal"]] = 1.0
    return Workspace(TRACKING, constants, data, lap)


def configure(space: Workspace, vehicle: Vehicle, weights: Weights, rules: Rules) -> None:
    least = _LEAST_INPUT_WEIGHT * weights.cost_rate(vehicle)
    CONSTANTS.fill(
        space.constants,
        limits=limits_of(vehicle),
        grip=rules.grip,
        weights=[*weights.state, *np.maximum(weights.input, least)],
        terminal_weights=weights.terminal,
        steer_rate_weight=weights.steer_rate,
        footprint=footprint_of(vehicle, rules.edge_margin + EDGE_SAFETY * size_of(vehicle)),
        has_vehicle_limits=rules.vehicle_limits,
        has_edges=rules.edges,
        has_obstacles=len(rules.obstacles),
    )


class Task:
    """With a track, position errors are taken along and across it. With no `start`, the trajectory is a lap."""

    def __init__(
        self,
        vehicle: Vehicle,
        dt: float,
        target: Curve,
        start: Array | None,
        weights: Weights,
        rules: Rules,
        track: Track | None,
    ) -> None:
        self.vehicle, self.dt, self.target, self.weights = vehicle, dt, target, weights
        self.rules, self.track, self.is_lap = rules, track, start is None
        self.start = target.states[0] if start is None else start
        self.cost_rate = weights.cost_rate(vehicle)
        self.cost_scale = self.cost_rate * len(target.states) * dt
        turns = math.tau * round((target.states[-1, YAW] - target.states[0, YAW]) / math.tau)
        lap = Lap(turns * (np.arange(Tracking.state_size) == YAW), np.zeros(Tracking.state_size))
        self.space = tracking_space(vehicle, dt, len(target.states), lap if self.is_lap else None)
        self._s = target.s

    @property
    def states(self) -> Array:
        return self.space.points[:, :LAST_STEER]

    @property
    def inputs(self) -> Array:
        """With the unused last one."""
        return self.space.points[:, _INPUTS]

    def excerpt(self, spans: Sequence[range]) -> "Task":
        """The task of following only these spans of the target, each from its own first state."""
        rows, firsts = np.concatenate(spans), np.cumsum([len(span) for span in spans[:-1]], dtype=int)
        target = Curve(*(values[rows] for values in self.target))
        task = Task(self.vehicle, self.dt, target, target.states[0], self.weights, self.rules, self.track)
        data = task.space.data
        data[firsts - 1, DATA["is_terminal"]], data[firsts - 1, DATA["restart"]] = 1.0, target.states[firsts]
        data[firsts, DATA["per_steer_time"]] = data[firsts - 1, DATA["per_steer_time"]] = 0.0
        return task

    def project(self, curve: Curve, *, exact: bool = False) -> float:
        """Drive along a curve with a cautious regulator. Returns how far the car strays.

        An `exact` curve is all but a trajectory, and may need the whole of each limit.
        """
        CONSTANTS.fill(self.space.constants, interior=1.0 if exact else _INTERIOR)

        def drive(start: Array) -> bool:
            return self._regulate(curve) and self.space.project_from(start)

        return self._replace(curve, drive)

    def step_onto(self, curve: Curve, aim: Aim, *, second_order: bool) -> float:
        """Make a trajectory of a curve that nearly is one, by a step on the aim. Returns how far the car strays."""

        def drive(start: Array) -> bool:
            self._pose(aim, self.weights)
            return self.space.step_from(None if self.is_lap else start, second_order=second_order)

        return self._replace(curve, drive)

    def coast(self) -> None:
        """The trajectory with no inputs, which exists from every start."""
        self._pose(Aim(self.target, Rules(vehicle_limits=False)), self.weights)
        self.space.coast_from(np.append(self.start, 0.0))

    def solve(
        self, aim: Aim, budget: Budget, goal: Goal, *, second_order: bool, shown_cost: float | None = None
    ) -> bool:
        """Iterate toward an aim, and say if that converged."""
        self._pose(aim, self.weights)
        anchored_at = self.states[:, :2].copy()

        def look_around() -> float | None:
            # Edges and obstacles are looked up again once the trajectory has moved enough to matter.
            is_surrounded = aim.rules.edges or len(aim.rules.obstacles)
            if is_surrounded and np.abs(self.states[:, :2] - anchored_at).max() > 0.05 * size_of(
                self.vehicle
            ):
                anchored_at[:] = self.states[:, :2]
                self._look_around(aim.rules)
                self.space.evaluate()
            return shown_cost

        return minimise(self.space, budget, goal, second_order=second_order, after_step=look_around)

    def measure(self, aim: Aim) -> tuple[float, float]:
        """The trajectory's cost against an aim, and its least slack that the inputs have a say in."""
        self._pose(aim, self.weights)
        self.space.evaluate()
        names, spare = (
            TRACKING.slack_names,
            0.5 * EDGE_SAFETY * size_of(self.vehicle) / self.vehicle.wheelbase,
        )
        slacks, spares = self.space.slacks, np.array([spare * name.endswith("edge") for name in names])
        first = np.where([self.is_lap or needs_an_input(name) for name in names], slacks[0], 1.0)
        return self.space.cost, float((np.minimum(first, slacks[1:].min(axis=0, initial=1.0)) + spares).min())

    def cost(self) -> float:
        """Against the target."""
        self._pose(Aim(self.target, Rules(vehicle_limits=False)), self.weights)
        self.space.evaluate()
        return self.space.cost

    def gains(self) -> Array:
        """Feedback for following the trajectory."""
        self._regulate(Curve(self.states, self.inputs, self._s, self.states[:, YAW]))
        return self.space.gains[:-1, :, :LAST_STEER].copy()

    def frenet(self) -> tuple[Array, Array]:
        """The trajectory's arc lengths and offsets."""
        assert self.track is not None
        self._s, offset = track_constraints.follow(self.track, self.states, self._s)
        return self._s, offset

    def _replace(self, curve: Curve, drive: Callable[[Array], bool]) -> float:
        points, kept = self.space.points, (self.space.points.copy(), self._s)
        points[:, :LAST_STEER], points[:, _INPUTS], self._s = curve.states, curve.inputs, curve.s
        points[:, LAST_STEER] = np.append(curve.inputs[-2, STEER], curve.inputs[:-1, STEER])
        self.space.forget_multipliers()
        if not drive(np.append(self.start, points[0, LAST_STEER])):
            points[:], self._s = kept
            return np.inf
        error = self.states[:, : YAW + 1] - curve.states[:, : YAW + 1]
        spun = np.abs(error[:, YAW]).max() > abs(error[0, YAW]) + 1.0
        return np.inf if spun else math.sqrt((error[:, 0] ** 2 + error[:, 1] ** 2).max())

    def _regulate(self, curve: Curve) -> bool:
        self._pose(
            Aim(curve, _STEADIED, REGULATOR_BARRIER / self.cost_rate, REGULATOR_RELAXATION),
            regulator_weights(self.vehicle),
        )
        self.space.forget_multipliers()
        return self.space.design_regulator()

    def _pose(self, aim: Aim, weights: Weights) -> None:
        space, curve = self.space, aim.curve
        configure(space, self.vehicle, weights, aim.rules)
        space.set_barrier(aim.barrier * self.cost_rate * self.dt, aim.relaxation)
        desired, along = space.data[:, DATA["desired"]], space.data[:, DATA["along"]]
        desired[:, :LAST_STEER], desired[:, LAST_STEER:] = curve.states, curve.inputs
        # The unused last input rests where it can cost nothing.
        desired[-1, LAST_STEER:] = self.inputs[-1]
        if self.track is not None:
            along[:, 0], along[:, 1] = np.cos(curve.heading), np.sin(curve.heading)
        self._look_around(aim.rules)

    def _look_around(self, rules: Rules) -> None:
        """Point each stage at the edges and obstacles near it."""
        if rules.edges and self.track is not None:
            least = track_constraints.least_width(self.vehicle, rules.edge_margin)
            self._s = self._s.copy()
            track_constraints.anchor(
                self.track.table,
                self.track.closed,
                self.space.points,
                self._s,
                least,
                _ANCHOR_REACH * self.vehicle.wheelbase,
                self.space.data,
            )
        if len(rules.obstacles):
            track_constraints.find_obstacles(
                rules.obstacles, self.vehicle.wheelbase, self.space.points, self.space.data
            )
