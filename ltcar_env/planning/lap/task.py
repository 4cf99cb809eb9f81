"""The minimum-time problem on one mesh, with its data and its current run."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ltcar_env.compiler.jit import jit
from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.lap.problem import (
    CONSTANTS,
    DATA,
    FORWARD,
    HEADING_ERROR,
    INNER,
    OFFSET,
    SIDEWAYS,
    MinimumTime,
    for_all_inputs,
)
from ltcar_env.planning.lap.run import Run
from ltcar_env.planning.line.desired import interpolated
from ltcar_env.planning.line.task import EDGE_SAFETY, ROAD_SAFETY, TERM_SAFETY
from ltcar_env.planning.line.weights import (
    REGULATOR_BARRIER,
    REGULATOR_RELAXATION,
    Weights,
    imitation_weights,
    path_weights,
    regulator_weights,
    seam_weights,
    size_of,
)
from ltcar_env.planning.roads import sections_at
from ltcar_env.planning.terms.problem import Problem
from ltcar_env.planning.terms.requested import speed_limits
from ltcar_env.planning.terms.rules import Rules, scales_of
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import Goal, minimise
from ltcar_env.solver.tables import Closure
from ltcar_env.solver.workspace import Workspace
from ltcar_env.track.geometry import Track, period_of

# The price of moving an input. Steer costs in proportion to the tire's stiffness, as does its
# drag: without that price, a car with weak brakes saws at the wheel to scrub off speed.
STEER_SMOOTHING, SLIP_SMOOTHING = 2e-2, 2e-4
_STEP_RELAXATION, _STEP_BREACH = (
    3e-3,
    0.5,
)  # In `step_onto_guess`: the relaxation, and the worst breach allowed.
_LINE_WEIGHT = 0.3  # Seconds a second for a square metre of offset.
_STEP_PULL = 0.1  # Of the path's weights. It keeps that step near the guess.
_LEAST_SPEED = 0.6  # Of the guess's speed. Any slower, and the steps between nodes would be unstable.
_HELD_UP = 0.03  # A run within this share of the least speed is held up by it.
_WITHIN_LIMITS = 0.9995  # Of a limit that is data. The time grid's nodes fall between these.
# A heuristic: a barrier of weight w rounds a kink over about sqrt(w) of its gap's size. A larger factor on that takes
# fewer iterations, but leaves more of a budget unused. This one, chosen on `grand-prix`, leaves up to about 1%.
_SOFTNESS = 1.7


def rate_weights(vehicle: Vehicle) -> Array:
    front, rear = vehicle.front_tire, vehicle.rear_tire
    slips = [SLIP_SMOOTHING / tire.peak_slip**2 for tire in (rear, front)]
    return np.array([size_of(vehicle) * STEER_SMOOTHING * front.b_y * front.c_y, *slips])


def _clear_widths(s: Array, widths: Array, track: Track, is_lap: bool) -> Array:
    """The left and right width at each node, less what an edge juts in between that node and its neighbours."""
    own = np.arange(math.ceil(s[0] / track.s[1]), math.floor(s[-1] / track.s[1]) + 1)
    rows = own % (len(track.s) - 1) if track.closed else own.clip(0, len(track.s) - 1)
    excess = (
        interpolated(own * track.s[1], s, widths)
        - np.column_stack([track.width_left, track.width_right])[rows]
    )
    before, jutting = np.clip(np.searchsorted(s, own * track.s[1]) - 1, 0, len(s) - 2), np.zeros_like(widths)
    for side, node in itertools.product(range(2), (before, before + 1)):
        np.maximum.at(jutting[:, side], node, excess[:, side])
    if is_lap:
        jutting[[0, -1]] = jutting[[0, -1]].max(axis=0)
    return widths - jutting


class LapSetup(NamedTuple):
    """What stays the same from mesh to mesh."""

    vehicle: Vehicle
    track: Track
    rules: Rules
    start: Array | None = None
    """The first state of a run that is no flying lap."""
    line_speed: Callable[[Array], Array] | None = None
    """If given, the car keeps to the track's line, and to this speed at each arc length at most."""
    smoothing: float = 1.0
    """A factor on the price of moving an input."""
    exact_curvature: bool = False


class LapTask:
    def __init__(self, setup: LapSetup, guess: Run, softening: float) -> None:
        """`softening` is the weight that `soften` begins with."""
        vehicle, track, rules, start, line_speed, *_ = setup
        self.guess, self._vehicle, self._start, self._track = guess, vehicle, start, track
        self.setup = setup
        self.problem = problem = Problem.of(vehicle, track, terms := rules.terms).softened
        s, passing = guess.s, guess.times(track)
        self.duration = float(passing[-1])
        self.step = self.duration / (len(s) - 1)
        at, lengths, seconds = track.sample(s), np.diff(s), np.diff(passing)
        # A lap's first node follows its last. A run's first node follows nothing.
        before = (lengths[-1], seconds[-1]) if start is None else (np.inf, np.inf)
        borders = np.concatenate(
            [s[:1] - 0.5 * lengths[-1] * (start is None), s[:-1] + 0.5 * lengths, s[-1:]]
        )
        # The middle curvature makes RK4's quadrature of the heading exact.
        middle = 1.5 * np.diff(at.heading) / lengths - 0.25 * (at.curvature[:-1] + at.curvature[1:])
        curvatures = np.column_stack([at.curvature[:-1], middle, at.curvature[1:]])
        self._cells = np.diff(borders), np.diff(track.sample(borders).heading)
        data = DATA.pack(
            len(s),
            guess=np.hstack([guess.states[:, :INNER], guess.inputs[:, :3]]),
            length=np.append(lengths, 0.0),
            curvatures=np.vstack([curvatures, np.full(3, at.curvature[-1])]),
            cell_length=self._cells[0],
            cell_turn=self._cells[1],
            widths=_clear_widths(s, np.column_stack([at.width_left, at.width_right]), track, start is None),
            per_last_length=1.0 / np.append(before[0], lengths),
            per_last_time=1.0 / np.append(before[1], seconds),
            top_speed=np.minimum(vehicle.max_speed, line_speed(s) if line_speed else np.inf),
            per_least_speed=1.0 / (_LEAST_SPEED * guess.along()),
        )
        data[-1 if start is not None else -2, DATA["is_final"]] = 1.0
        data = np.hstack([data, guess.inputs[:, 3:]])
        if problem.needs_places or problem.model.is_extended:
            period = period_of(track)
            own_s = s % period if period else np.array(s)
            posted = speed_limits(terms.stretches, own_s, period, lengths.max() + 0.1 * vehicle.wheelbase)
            DATA.fill(data, pose=np.column_stack(at[:3]), s=own_s, speed_limit=_WITHIN_LIMITS * posted)
        if problem.model.feels_road:
            data = np.hstack(
                [
                    data,
                    *(sections_at(track, s + share * np.append(lengths, 0.0)) for share in (0.0, 0.5, 1.0)),
                ]
            )
        constants = CONSTANTS.pack(
            rate_weights=rate_weights(vehicle) * setup.smoothing,
            line_weight=(line_speed is not None) * _LINE_WEIGHT * self.step / size_of(vehicle) ** 2,
        )
        scales = scales_of(terms, guess.motion(vehicle, track)) if terms.has_functions else []
        # Twice the time grid's safety, since its nodes fall between these.
        bounds = rules.bounds(vehicle, 2.0 * EDGE_SAFETY * size_of(vehicle), 2.0 * ROAD_SAFETY)
        bounds = bounds._replace(
            **{name: _WITHIN_LIMITS * getattr(bounds, name) for name in ("lateral", "braking", "driving")}
        )
        numbers = problem.numbers(terms, bounds, scales, 2.0 * TERM_SAFETY)
        constants = np.append(
            constants, problem.constants.pack(car=dynamics_of(vehicle).parameters, numbers=numbers)
        )
        size = MinimumTime.sizes(problem).state
        lap = Closure(np.zeros(size), np.append(seam_weights(vehicle), np.zeros(size - INNER)))
        passes = problem.passes(MinimumTime, setup.exact_curvature)
        self.space = Workspace(passes, constants, data, lap if start is None else None)
        if problem.model.is_softened:
            self._round_kinks(guess, softening)

    @property
    def run(self) -> Run:
        points, count = self.space.points, self.space.passes.nu
        return Run(self.guess.s, points[:, : -2 * count].copy(), points[:, -count:].copy())

    @property
    def is_held_up(self) -> bool:
        """Whether the run would be slower still, if these nodes allowed it."""
        return bool(self.space.slacks[:, self.space.passes.slack_names.index("progress")].min() < _HELD_UP)

    @property
    def overspent(self) -> float:
        """By how much the run breaks a budget, in that constraint's scale."""
        columns = [self.space.passes.slack_names.index(str(i)) for i in self.problem.budgets]
        return -float(self.space.slacks[:, columns].min(initial=0.0))

    def rate_cost(self) -> float:
        """The seconds that the current run is charged for moving its inputs."""
        run = self.run
        weights = (
            np.array(for_all_inputs([*rate_weights(self._vehicle)], run.inputs.shape[1]))
            * self.setup.smoothing
        )
        return 0.5 * float(
            np.diff(run.inputs, axis=0) ** 2 @ weights @ (1.0 / np.diff(run.times(self._track)))
        )

    def time(self) -> float:
        """Of the current run."""
        if self.problem.model.feels_road:
            return float(self.run.times(self._track)[-1])
        return _time(self.space.points, *self._cells, self.space.tables.stages)

    def soften(self, weight: float) -> None:
        """Round the kinks in a user's physics about as much as a barrier of this weight would."""
        if self.problem.model.is_softened:
            self._round_kinks(self.run, weight)
            self.space.drive_again()

    def _round_kinks(self, run: Run, weight: float) -> None:
        motion = run.motion(self._vehicle, self._track)
        sizes = dynamics_of(self._vehicle).kink_sizes(motion.states, motion.inputs, motion.roads)
        car = self.space.constants[CONSTANTS.size :][self.problem.constants["car"]]
        car[-len(sizes) :] = _SOFTNESS * math.sqrt(weight) * sizes

    def follow(self, run: Run) -> bool:
        """Drive along a run on these nodes with a cautious regulator. False if the car does not keep to it."""
        space, start = self.space, self._put(run)
        self._pose(regulator_weights(self._vehicle), REGULATOR_BARRIER, REGULATOR_RELAXATION)
        return space.design_regulator() and space.project_from(start) and self._is_near(run)

    def step_onto_guess(self, weight: float) -> bool:
        """Likewise for a guess that is the optimum on other nodes, and so leaves feedback nothing to correct with."""
        start = self._put(self.guess)
        self._pose(path_weights(self._vehicle), weight, _STEP_RELAXATION, time_weight=1.0, scale=_STEP_PULL)
        followed = self.space.step_from(None if self._start is None else start) and self._is_near(self.guess)
        return followed and self.space.slacks.min() > -_STEP_BREACH

    def solve(
        self, budget: Budget, weight: float, relaxation: float, goal: Goal, pull: float | None, lead: float
    ) -> bool:
        """Minimise the time, with this share of the path's weights on the distance from the guess.

        With no `pull`, minimise only the distance from the guess's line and speed. `lead` seconds came before the run.
        """
        if self.problem.needs_places:
            self.space.data[:, DATA["time"]] = self._clock(lead)
        if pull is None:
            self._pose(imitation_weights(self._vehicle), weight, relaxation)
        else:
            self._pose(path_weights(self._vehicle), weight, relaxation, time_weight=1.0, scale=pull)
        return minimise(self.space, budget, goal, after_step=lambda: lead + self.time())

    def _clock(self, lead: float) -> Array:
        """The time of each node in the plan, which for a flying lap begins at the line."""
        s, passing = self.guess.s, self.run.times(self._track)
        if self._start is not None:
            return lead + passing
        return (passing - np.interp(s[-1] - s[-1] % self._track.length, s, passing)) % passing[-1]

    def _put(self, run: Run) -> Array:
        """Make a run the current curve, and give the state to start it from."""
        states, inputs = run.states, run.inputs
        last = np.vstack([inputs[-2 if self._start is None else 0], inputs[:-1]])
        self.space.points[:] = np.hstack([states, last, inputs])
        self.space.forget_multipliers()
        return np.concatenate([states[0] if self._start is None else self._start, last[0]])

    def _is_near(self, guess: Run) -> bool:
        run = self.run
        strayed = np.abs(run.states - guess.states)[:, HEADING_ERROR]
        return bool((run.along() > _LEAST_SPEED * guess.along()).all() and strayed.max() < strayed[0] + 0.6)

    def _pose(
        self,
        weights: Weights,
        barrier: float,
        relaxation: float,
        time_weight: float = 0.0,
        scale: float = 1.0,
    ) -> None:
        per_node = scale * self.step * np.array([*weights.state[1:], *weights.input])
        CONSTANTS.fill(self.space.constants, weights=per_node, time_weight=time_weight)
        self.space.set_barrier(barrier * self.step, relaxation)


@jit
def _time(points: Array, lengths: Array, turns: Array, stages: int) -> float:
    seconds = 0.0
    for k in range(stages):
        error = points[k, HEADING_ERROR]
        along = points[k, FORWARD] * math.cos(error) - points[k, SIDEWAYS] * math.sin(error)
        seconds += (lengths[k] - turns[k] * points[k, OFFSET]) / along
    return seconds
