"""The paper's exploration strategy: from a gentle curve to the one asked for.

1. Project a curve that the car can drive: the same path and time grid, slowed only where it must be.
2. Morph it into the desired curve, in steps that are halved when a solve fails. Obstacles slide in likewise.
3. Lower the barrier's weight in stages, solving all but the last loosely.

The barrier keeps the tires inside their peaks throughout, and is removed at the end if no limit was asked for.
"""

import math
import sys
from collections.abc import Callable

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.dynamics import VX
from ltcar_env.planning.desired import Curve, desired_curve
from ltcar_env.planning.plan import Stage
from ltcar_env.planning.request import Course
from ltcar_env.planning.surroundings import sidesteps
from ltcar_env.planning.task import Task
from ltcar_env.planning.weights import size_of
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.line_search import WINDOW
from ltcar_env.solver.newton import minimise
from ltcar_env.solver.status import Status

Family = Callable[[float], Curve]  # From the first trajectory's curve at 0 to the target at 1.

_GENTLE_GRIPS = (0.95, 0.85, 0.6, 0.3)
# Barrier weights, in units of the task's cost rate.
_HEAVIEST, _LIGHTEST_BEFORE_THE_END, _FINAL = 10.0, 1e-3, 1e-4
_LIGHTER, _HEAVY = 0.1, 0.02
_RUN_UP = 4.0  # Seconds in which a full-size car can prepare for a corner.
_RELAXATION = 0.05  # Over the weight: a limit holds exactly while its multiplier is under 40 cost rates.
_LAG_PER_STAGE = 8.0  # Wheelbases by which one morphing step may outrun the trajectory.
_STAGE_ITERATIONS = 25
_SMALLEST_MORPH_STEP = 1.0 / 16.0  # Of the first.
# Of the decrement before the last step, over the cost. A barrier shifts the optimum by more than the first.
_TOLERANCE_WITH_LIMITS, _TOLERANCE = 1e-4, 2e-6


class Exploration:
    def __init__(self, task: Task, start: Array, budget: Budget, course: Course | None) -> None:
        self.task, self.start, self.budget, self.course = task, start, budget, course
        self.stages: list[Stage] = []
        self._drivable = course is None or course.drivable
        self._family: Family | None = None  # None after a warm start.
        self._is_aimed = False  # Whether the first projection left the task set up and evaluated.
        self._morph, self._easy_stages = 1.0, 0
        self._cost_scale = task.cost_rate * task.space.stages * task.dt

    def begin(self, guess: Curve | None = None) -> bool:
        """Find a first trajectory: along `guess`, the target or a gentler curve. False if none can be followed."""
        target, course = self.task.target, self.course
        if guess is not None and self.can_follow(guess, exact=True):
            return True
        if self._drivable and (self._can_follow_firmly() or self.can_follow(target)):
            self._family = lambda _: target
            return True
        self._drivable = False
        if course is not None:
            for grip in _GENTLE_GRIPS:
                gentle = course.limits.fastest(grip, course.speed, start=float(course.speed[0]))
                self._family = self._speeding_up(course, gentle)
                if self.can_follow(slowed := self._family(0.0)):
                    self._easy_stages = self._stages_in_common(slowed)
                    return True
        self._family = self._from_wherever()
        return False

    def run(self) -> Status:
        """Go on from the first trajectory, and leave the best one in the task."""
        stopped = self._morph_to_target(self._family) if self._family else None
        return stopped or self._lower_barrier()

    def can_follow(self, curve: Curve, *, exact: bool = False) -> bool:
        """Make the curve's projection the trajectory, and say if it stays near."""
        astray = math.dist(self.start[:2], curve.states[0, :2])
        return (
            self.task.project(curve, self.start, exact=exact)
            < 1.5 * astray + 2.0 * self.task.vehicle.wheelbase
        )

    def _can_follow_firmly(self) -> bool:
        task = self.task
        is_on_it = np.array_equal(self.start, task.target.states[0])
        follows = (
            is_on_it and task.project(task.target, self.start, firmly=True) < 0.1 * task.vehicle.wheelbase
        )
        self._is_aimed = follows and not task.rules.any
        return follows

    def _stages_in_common(self, slowed: Curve) -> int:
        """How many first stages have nothing to explore: the car follows them, well before it must slow down."""
        task = self.task
        differs = np.abs(slowed.states - task.target.states)[:, VX] > 0.01 * task.target.states[:, VX].max()
        run_up = _RUN_UP * math.sqrt(size_of(task.vehicle)) / task.dt
        is_alone = (
            len(task.obstacles) == 0 and not task.rules.edges and np.array_equal(self.start, slowed.states[0])
        )
        return is_alone * max(int((np.argmax(differs) - run_up) // WINDOW), 0) * WINDOW

    def _from_wherever(self) -> Family:
        task, target = self.task, self.task.target
        if not math.isfinite(task.project(target, self.start)):
            task.coast(self.start)
        driven = target._replace(states=task.states.copy(), inputs=task.inputs.copy())
        return lambda share: Curve(*(a + share * (b - a) for a, b in zip(driven, target, strict=True)))

    def _speeding_up(self, course: Course, gentle: Array) -> Family:
        vehicle, dt, steps = self.task.vehicle, self.task.dt, self.task.space.stages - 1
        return lambda share: desired_curve(
            vehicle, course.path, gentle + share * (course.speed - gentle), dt, steps
        )

    def _morph_to_target(self, family: Family) -> Status | None:
        task, target = self.task, self.task.target
        lag = np.linalg.norm((task.states - target.states)[:, :2], axis=1).max()
        stages = math.ceil(lag / (_LAG_PER_STAGE * task.vehicle.wheelbase))
        shifts = np.zeros_like(task.obstacles)
        if len(shifts):
            shifts[:, :2] = sidesteps(
                task.obstacles, task.vehicle, target, task.track if task.rules.edges else None
            )
            # An obstacle that moved past the car's middle in one step would push it out on the wrong side.
            reach = (np.linalg.norm(shifts, axis=1) / (task.obstacles[:, 2] + 0.5 * task.vehicle.width)).max()
            stages = max(stages, math.ceil(reach / 0.6))
            self._drivable = self._drivable and reach == 0.0
        if stages <= 1:
            return None
        reached, step = 0.0, 1.0 / stages
        while reached < 1.0:
            self._morph = share = 1.0 if reached + step > 1.0 - 1e-9 else reached + step
            kept = task.space.points.copy()
            task.obstacles = task.rules.obstacles + (1.0 - share) * shifts
            self._aim(target if share == 1.0 else family(share))
            status = self._solve_loosely(self._fitting_weight(), _STAGE_ITERATIONS)
            if stopped := self.budget.exhausted():
                return stopped
            if status is Status.CONVERGED or step * stages < _SMALLEST_MORPH_STEP:
                reached, step = share, min(2.0 * step, 1.0 / stages)
            else:
                task.space.points[:], task.space.duals[:] = kept, 0.0
                step *= 0.5
        return None

    def _lower_barrier(self) -> Status:
        task, space = self.task, self.task.space
        self._morph, task.obstacles = 1.0, task.rules.obstacles
        if not self._is_aimed:
            self._aim(task.target)
        weight = self._fitting_weight()
        if task.rules.any:
            weight = max(weight, _LIGHTEST_BEFORE_THE_END)
        # A curve well inside the tires needs no steadying.
        steadied = task.rules.any or not self._drivable or space.slacks.min() < 0.3
        while steadied and weight >= _LIGHTEST_BEFORE_THE_END:
            self._solve_loosely(weight, 4 * _STAGE_ITERATIONS)
            if stopped := self.budget.exhausted():
                return stopped
            weight *= _LIGHTER
        task.configure(task.weights, task.rules)
        weight = _FINAL if task.rules.any else 0.0
        for tightening in (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
            status = self._solve_closely(weight, tightening)
            task.look_around(always=True)
            if status is not Status.CONVERGED or task.avoidable_slack() >= 0.0:
                break
        return status

    def _aim(self, curve: Curve) -> None:
        self.task.configure(self.task.weights, self.task.rules, steadied=True)
        self.task.aim_at(curve)
        self.task.look_around(always=True)
        self.task.space.evaluate()

    def _fitting_weight(self) -> float:
        """A barrier about as large as the cost that is left to remove, or as a broken limit."""
        space = self.task.space
        breach = -self.task.avoidable_slack()
        return min(max(space.cost / self._cost_scale, breach, _FINAL), _HEAVIEST)

    def _solve_loosely(self, weight: float, iterations: int) -> Status:
        return self._solve(weight, 1.0, 0.5 * weight * self._cost_scale, 0.0, iterations)

    def _solve_closely(self, weight: float, tightening: float) -> Status:
        """The tolerance is tightened with the barrier, or a slight breach would cost too little to be worth a step."""
        tolerance = tightening * (0.3 * weight + 1e-14) * self._cost_scale
        relative = tightening * (_TOLERANCE_WITH_LIMITS if weight else _TOLERANCE)
        return self._solve(weight, tightening, tolerance, relative, sys.maxsize)

    def _solve(
        self, weight: float, tightening: float, tolerance: float, relative: float, iterations: int
    ) -> Status:
        task, space, done = self.task, self.task.space, len(self.budget.history)
        relaxation = tightening * _RELAXATION * min(weight, 1.0) if weight else 1.0
        space.set_barrier(weight * task.cost_rate * task.dt, relaxation)
        space.evaluate()
        # A barrier that is heavy, or will be removed, only pushes the easy stages from where they will end up.
        space.first = self._easy_stages if weight > (_HEAVY if task.rules.any else 0.0) else 0
        status = minimise(
            space,
            self.budget,
            tolerance,
            iterations,
            relative=relative,
            # Near a curve that the car can drive the residual is small, and Gauss-Newton does as well for less.
            second_order=not self._drivable,
            after_step=task.look_around,
        )
        space.first = 0
        self.stages.append(
            Stage(self._morph, space.barrier_weight, len(self.budget.history) - done, space.cost)
        )
        return status
