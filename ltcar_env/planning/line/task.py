"""A tracking problem with its data and its current trajectory.

Each method poses the problem that it needs, so they can be called in any order.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ltcar_env.core.angles import whole_turns
from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import REAR_SLIP, STEER, YAW
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.line import track_constraints
from ltcar_env.planning.line.desired import Curve
from ltcar_env.planning.line.problem import CONSTANTS, DATA, Tracking
from ltcar_env.planning.line.surroundings import drive_on_the_road, look_around, surroundings_of
from ltcar_env.planning.line.weights import (
    REGULATOR_BARRIER,
    REGULATOR_RELAXATION,
    Weights,
    regulator_weights,
    size_of,
)
from ltcar_env.planning.roads import roads_under
from ltcar_env.planning.terms.obstacles import in_full
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.rules import Motion, Rules, scales_of
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import Goal, minimise
from ltcar_env.solver.tables import Closure
from ltcar_env.solver.workspace import Workspace
from ltcar_env.track.geometry import Track

_FURTHER = slice(DATA.size, None)
_HELD = 1e9  # A weight that keeps feedback off an input.
_LEAST_INPUT_WEIGHT = 1e-9  # Of the cost rate. A free input must cost something to have one optimum.
_INTERIOR = 0.97  # Keeps a first trajectory clear of the barrier's wall.
EDGE_SAFETY = 1e-3  # Of the car's size, against the error of extrapolating from an anchor.
TERM_SAFETY = 2e-4  # Likewise, of the scale of a user's constraint.
ROAD_SAFETY = 1e-3  # Of each limit, against the change in the road that each step of the solver brings.
_CHECKED_SAFETY = 0.5  # The share of those three that a result must keep.
_ANCHOR_REACH = 1e-3  # Wheelbases.
_LOOK_AGAIN = 0.05  # Metres, for a full-size car.
_STEADIED = Rules(vehicle_limits=True)


class Aim(NamedTuple):
    """One problem on the way to the task's own."""

    curve: Curve
    rules: Rules
    barrier: float = 0.0
    """Its weight, in the task's cost rates."""
    relaxation: float = 1.0


def tracking_space(
    problem: Problem,
    vehicle: Vehicle,
    dt: float,
    points: int,
    lap: Closure | None = None,
    exact_curvature: bool = False,
) -> Workspace:
    dynamics = dynamics_of(vehicle)
    constants = np.append(
        CONSTANTS.pack(grid=dynamics.grid(dt)), problem.constants.pack(car=dynamics.parameters)
    )
    data = np.zeros((points, Tracking.sizes(problem).data))
    DATA.fill(data, along=[1.0, 0.0], time=dt * np.arange(points))
    data[int(lap is None) : -1, DATA["per_steer_time"]] = 1.0 / dt
    data[-1, DATA["is_terminal"]] = 1.0
    return Workspace(problem.passes(Tracking, exact_curvature), constants, data, lap)


def configure(
    space: Workspace,
    problem: Problem,
    vehicle: Vehicle,
    weights: Weights,
    rules: Rules,
    scales: Sequence[float],
    safety: float = 1.0,
) -> None:
    """`safety` is a factor on what is left unused of each limit."""
    bounds = rules.bounds(vehicle, safety * EDGE_SAFETY * size_of(vehicle), safety * ROAD_SAFETY)
    numbers = problem.numbers(rules.terms, bounds, scales, safety * TERM_SAFETY)
    problem.constants.fill(space.constants[CONSTANTS.size :], numbers=numbers)
    least = _LEAST_INPUT_WEIGHT * weights.cost_rate(vehicle)
    CONSTANTS.fill(
        space.constants,
        weights=[*weights.state, *np.maximum(weights.input, least)],
        further_weight=max(weights.input[REAR_SLIP], least),  # In their own units they are of a slip's size.
        terminal_weights=weights.terminal,
        steer_rate_weight=weights.steer_rate,
        has_obstacles=len(rules.obstacles),
    )


class TrackingTask:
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
        exact_curvature: bool,
    ) -> None:
        self.vehicle, self.dt, self.weights = vehicle, dt, weights
        self.target = target._replace(states=target.states[:, :6])
        self.rules, self.track, self.is_lap = rules, track, start is None
        self._s = np.array(target.s)
        self._problem = Problem.of(vehicle, track, rules.terms)
        self._terms = rules.terms
        first = target.states[:1] if start is None else start[None]
        self.start = self._whole(Curve(first, target.inputs[:1], target.s[:1], target.heading[:1]))[0]
        self.cost_rate = weights.cost_rate(vehicle)
        self.cost_scale = self.cost_rate * len(target.states) * dt
        size = self._problem.model.size + 1
        turn = whole_turns(target.states[-1, YAW] - target.states[0, YAW]) * (np.arange(size) == YAW)
        lap = Closure(turn, np.zeros(size)) if self.is_lap else None
        self.space = tracking_space(self._problem, vehicle, dt, len(target.states), lap, exact_curvature)
        self.space.data[self.space.tables.stages - 1, DATA["is_final"]] = 1.0
        self._around = surroundings_of(
            self._problem, vehicle, track, rules._replace(edges=True), dt, _ANCHOR_REACH
        )
        self._posed_curve: Curve | None = None  # The one whose rows the workspace holds.
        terms = rules.terms
        self._scales = scales_of(terms, self.motion(target, 0.0 * target.s)) if terms.has_functions else []

    @property
    def states(self) -> Array:
        return self.space.points[:, :6]

    @property
    def whole_states(self) -> Array:
        """With the model's fast and slow states."""
        return self.space.points[:, : self._problem.model.size]

    @property
    def inputs(self) -> Array:
        """Whole, and with the unused last row."""
        return self.space.points[:, self.space.passes.nx :]

    def excerpt(self, spans: Sequence[range]) -> "TrackingTask":
        """The task of following only these spans of the target, each from its own first state."""
        rows, firsts = np.concatenate(spans), np.cumsum([len(span) for span in spans[:-1]], dtype=int)
        target = Curve(*(values[rows] for values in self.target))
        exact = self.space.passes.exact_curvature
        task = TrackingTask(
            self.vehicle, self.dt, target, target.states[0], self.weights, self.rules, self.track, exact
        )
        data = task.space.data
        restarts, column = self._whole(Curve(*(values[firsts] for values in target))), DATA["restart"].start
        data[firsts - 1, DATA["is_terminal"]] = 1.0
        data[firsts - 1, column : column + restarts.shape[1]] = restarts
        data[:, DATA["time"]] = self.dt * rows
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
        self._keep_to_the_road()

    def solve(
        self, aim: Aim, budget: Budget, goal: Goal, *, second_order: bool, shown_cost: float | None = None
    ) -> bool:
        """Iterate toward an aim, and say if that converged."""
        self._pose(aim, self.weights)
        anchored_at = self.states[:, :2].copy()
        is_surrounded = aim.rules.edges or len(aim.rules.obstacles) or self._problem.needs_places

        def after_step() -> float | None:
            # The surroundings are looked up again once the trajectory has moved enough to matter.
            moved = np.abs(self.states[:, :2] - anchored_at).max() if is_surrounded else 0.0
            if self._around.feels_road or moved > _LOOK_AGAIN * size_of(self.vehicle):
                anchored_at[:] = self.states[:, :2]
                self._keep_to_the_road()
                # Within a solve a stage's speed limit only falls, or stages would swap in and out of a stretch.
                before = (speed_limits := self.space.data[:, DATA["speed_limit"]]).copy()
                self._look_around(aim.rules)
                np.minimum(speed_limits, before, out=speed_limits)
                self.space.evaluate()
            return shown_cost

        # The curvature of a user's cost is in no Gauss-Newton step.
        second_order = second_order or bool(self._terms.costs)
        return minimise(self.space, budget, goal, second_order=second_order, after_step=after_step)

    def measure(self, aim: Aim) -> tuple[float, float]:
        """The trajectory's cost against an aim, and the least of the slacks that the inputs can change."""
        self._pose(aim, self.weights, _CHECKED_SAFETY)
        self.space.evaluate()
        slacks, kinds = self.space.slacks, self.space.passes.slacks
        first = np.where([self.is_lap or kind.needs_an_input for kind in kinds], slacks[0], 1.0)
        return self.space.cost, float(min(first.min(), slacks[1:].min(initial=1.0)))

    def cost(self) -> float:
        """Against the target."""
        self._pose(Aim(self.target, Rules(vehicle_limits=False)), self.weights)
        self.space.evaluate()
        return self.space.cost

    def gains(self) -> Array:
        """Feedback for following the trajectory, from the first six states to the first three inputs."""
        self._regulate(
            Curve(self.whole_states, self.inputs, self._s, self.states[:, YAW]), holds_further=True
        )
        return self.space.gains[:-1, :3, :6].copy()

    def frenet(self) -> tuple[Array, Array]:
        """The trajectory's arc lengths and offsets."""
        assert self.track is not None
        self._s, offset = track_constraints.follow(self.track, self.states, self._s)
        return self._s, offset

    def motion(self, curve: Curve, offset: Array) -> Motion:
        """A curve on this time grid, for a check of the limits."""
        times = self.dt * np.arange(len(offset), dtype=float)
        roads = roads_under(self.track, curve.states, curve.s, self.dt)
        return Motion(
            self.vehicle, self.track, self._whole(curve), curve.inputs, times, curve.s, offset, roads
        )

    def _whole(self, curve: Curve) -> Array:
        if curve.states.shape[1] == self._problem.model.size:
            return curve.states
        dynamics, roads = dynamics_of(self.vehicle), roads_under(self.track, curve.states, curve.s, self.dt)
        whole = dynamics.whole(curve.states, curve.inputs, roads)
        return dynamics.carried(whole, curve.inputs, self.dt * np.arange(len(whole), dtype=float), roads)

    def _keep_to_the_road(self) -> bool:
        """A projection holds each stage's road fixed. Drive it again with the road that is really there."""
        space = self.space
        if not self._around.feels_road:
            return True
        return space.take_trial(
            drive_on_the_road(self._around.nodes, self._around.period > 0.0, self.dt, space.tables, self._s)
        )

    def _replace(self, curve: Curve, drive: Callable[[Array], bool]) -> float:
        points, kept = self.space.points, (self.space.points.copy(), self._s)
        self.whole_states[:], self.inputs[:], last_steer = (
            self._whole(curve),
            curve.inputs,
            self._problem.model.size,
        )
        self._s = np.array(curve.s)
        points[:, last_steer] = np.append(curve.inputs[-2, STEER], curve.inputs[:-1, STEER])
        self.space.forget_multipliers()
        if not (drive(np.append(self.start, points[0, last_steer])) and self._keep_to_the_road()):
            points[:], self._s = kept
            return np.inf
        error = self.states[:, : YAW + 1] - curve.states[:, : YAW + 1]
        spun = np.abs(error[:, YAW]).max() > abs(error[0, YAW]) + 1.0
        return np.inf if spun else math.sqrt((error[:, 0] ** 2 + error[:, 1] ** 2).max())

    def _regulate(self, curve: Curve, *, holds_further: bool = False) -> bool:
        self._pose(
            Aim(curve, _STEADIED, REGULATOR_BARRIER / self.cost_rate, REGULATOR_RELAXATION),
            regulator_weights(self.vehicle),
        )
        if holds_further:
            CONSTANTS.fill(self.space.constants, further_weight=_HELD)
        self.space.forget_multipliers()
        return self.space.design_regulator()

    def _pose(self, aim: Aim, weights: Weights, safety: float = 1.0) -> None:
        space, curve = self.space, aim.curve
        rules = aim.rules._replace(terms=self._terms._replace(bounds=aim.rules.terms.bounds))
        configure(space, self._problem, self.vehicle, weights, rules, self._scales, safety)
        space.set_barrier(aim.barrier * self.cost_rate * self.dt, aim.relaxation)
        desired, along, further = (space.data[:, part] for part in (DATA["desired"], DATA["along"], _FURTHER))
        if curve is not self._posed_curve:
            desired[:, :6], desired[:, 6:], further[:] = (
                curve.states[:, :6],
                curve.inputs[:, :3],
                curve.inputs[:, 3:],
            )
            self._posed_curve = curve
            if self.track is not None:
                along[:, 0], along[:, 1] = np.cos(curve.heading), np.sin(curve.heading)
        # The unused last input rests where it can cost nothing.
        desired[-1, 6:], further[-1] = self.inputs[-1, :3], self.inputs[-1, 3:]
        if self.track is None:
            self._s = np.array(curve.s)
        self._look_around(aim.rules)

    def _look_around(self, rules: Rules) -> None:
        needs_anchors = self._around.needs_anchors and (
            rules.edges or self._problem.needs_places or self._around.feels_road
        )
        if needs_anchors or len(rules.obstacles):
            around = self._around._replace(
                needs_anchors=bool(needs_anchors), obstacles=in_full(rules.obstacles)
            )
            self._s = self._s.copy()
            look_around(around, self.space.points, self._s, self.space.data)
