"""The paper's exploration strategy: from a gentle curve to the one asked for.

1. Project a curve that the car can drive: the same path and time grid, slowed only where it must be.
2. Morph it into the desired curve, in steps that are halved when a solve fails. Obstacles slide in likewise.
3. Lower the barrier's weight, solving all but the last problem loosely.

The barrier keeps the tires inside their peaks throughout, and is removed at the end if no limit was asked for.
Where most of the curve is easy, only its hard spans go through these steps, and the whole is solved from there.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.planning.line.avoidance import sidesteps
from ltcar_env.planning.line.desired import Curve
from ltcar_env.planning.line.gentle import Family, hard_spans, speeding_up
from ltcar_env.planning.line.request import Schedule
from ltcar_env.planning.line.task import Aim, TrackingTask
from ltcar_env.planning.plans.trajectory import Subproblem
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import Goal


@dataclass(frozen=True)
class ExplorationSettings:
    """Barrier weights are in the task's cost rates."""

    gentle_grips: tuple[float, ...] = (0.95, 0.85, 0.6, 0.3)
    """Shares of the grip for a first curve, tried in turn until the car can follow one."""
    heaviest: float = 10.0
    lightest_loose: float = 1e-3
    """The last weight before the final one. A lighter barrier that will be removed only costs iterations."""
    final: float = 1e-4
    lighter: float = 0.1
    """The factor from one weight to the next."""
    relaxation: float = 0.05
    """Over the weight: a limit holds exactly while its multiplier is under 40 cost rates."""
    first_relaxation: float = 1e-3
    """For a step from a curve, which has no line search, and may start a little beyond a limit."""
    near: float = 0.1
    """Wheelbases by which such a step may stray from its curve."""
    excerpt: float = 0.6
    """The hard spans are explored on their own if they are less than this share of the whole."""
    lag_per_morph: float = 8.0
    """Wheelbases by which one morphing step may outrun the trajectory."""
    smallest_morph: float = 1.0 / 16.0
    """Of the first morphing step."""
    morph_iterations: int = 25
    loose_iterations: int = 100
    final_iterations: int = 150
    """A last solve with limits that needs more has stalled."""
    tolerance: float = 2e-6
    """Of the decrement before the last step, over the cost."""
    slight_breach: float = 1e-3
    """Of a limit. One that is larger and stays so ends the solve."""
    negligible: float = 0.1
    """Of the tolerance. A last step that small is not taken."""
    tolerance_with_limits: float = 1e-4
    """A barrier shifts the optimum by more than `tolerance`."""


SETTINGS = ExplorationSettings()
_SOFT = 10.0  # The factor on the relaxation of a soft barrier.


class Exploration:
    """`shown_cost` is recorded in place of each iteration's own."""

    def __init__(
        self, task: TrackingTask, budget: Budget, schedule: Schedule | None, shown_cost: float | None = None
    ) -> None:
        self.task, self.budget, self.schedule, self._shown_cost = task, budget, schedule, shown_cost
        self.subproblems: list[Subproblem] = []
        self._drivable = schedule is None or schedule.drivable
        self._family: Family | None = None  # None where there is nothing to morph.
        self._excerpt: tuple[Exploration, NDArray[np.int64]] | None = None  # With its rows of the target.
        self._steadied = task.rules._replace(vehicle_limits=True)

    def begin(self, guess: Curve | None = None) -> bool:
        """Find a first trajectory: along `guess`, the target or a gentler curve. False if none can be followed."""
        task, schedule = self.task, self.schedule
        if guess is not None and self.can_follow(guess, exact=True):
            return True
        if self._drivable and (self.can_step_onto(task.target) or self.can_follow(task.target)):
            self._family = lambda _: task.target
            return True
        self._drivable = False
        # An obstacle, or a slow state, ties the spans to each other.
        are_apart = not (len(task.rules.obstacles) or len(dynamics_of(task.vehicle).starts))
        if schedule is not None and self._starts_on_target() and are_apart:
            spans = hard_spans(task, schedule)
            if 0 < sum(map(len, spans)) < SETTINGS.excerpt * len(task.states):
                part = Exploration(task.excerpt(spans), self.budget, schedule._replace(drivable=False))
                if part._can_follow_gently(partial(speeding_up, task, schedule, spans=spans)):
                    part.subproblems, self._excerpt = self.subproblems, (part, np.concatenate(spans))
                    return True
        return self._begin_gently()

    def run(self) -> bool:
        """Go on from the first trajectory, leave the best one in the task, and say if it converged."""
        if self._excerpt is not None and self._can_splice(*self._excerpt):
            return self.finish(SETTINGS.final * self.task.rules.any, soft=True)
        if self._family:
            self._morph_to_target(self._family)
        return self._lower_barrier() and self.finish(SETTINGS.final * self.task.rules.any)

    def finish(self, weight: float, *, soft: bool = False) -> bool:
        """The last solve. A breach that it leaves is tried again with a stiffer barrier.

        A trajectory that a step from a curve has left beyond its limits needs a `soft` barrier first.
        """
        task, slack = self.task, -math.inf
        stiffening = [1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5]
        for factor in [_SOFT, *stiffening] if soft else stiffening:
            tightening = min(factor, 1.0)
            # The tolerance tightens too, or a slight breach would cost too little to be worth a step.
            tolerance = tightening * (0.3 * weight + 1e-14) * task.cost_scale
            relative = tightening * (SETTINGS.tolerance_with_limits if weight else SETTINGS.tolerance)
            aim = self._aim(task.target, task.rules, weight, factor)
            converged = self._solve(
                aim,
                Goal(
                    tolerance,
                    SETTINGS.final_iterations if task.rules.any else sys.maxsize,
                    relative,
                    SETTINGS.negligible,
                ),
            )
            slack, before = task.measure(aim)[1] if converged and task.rules.any else 0.0, slack
            # A breach that a stiffer barrier does not halve cannot be avoided.
            if slack >= 0.0 or slack < min(0.5 * before, -SETTINGS.slight_breach):
                break
        return converged

    def can_follow(self, curve: Curve, *, exact: bool = False) -> bool:
        """Make the curve's projection the trajectory, and say if it stays near."""
        astray = math.dist(self.task.start[:2], curve.states[0, :2])
        return self.task.project(curve, exact=exact) < 1.5 * astray + 2.0 * self.task.vehicle.wheelbase

    def can_step_onto(self, curve: Curve, weight: float = SETTINGS.lightest_loose) -> bool:
        """Likewise for a step from the curve itself, which saves iterations where that is nearly the optimum."""
        task, rules = self.task, self.task.rules._replace(obstacles=np.empty((0, 3)))
        aim = Aim(task.target, rules, weight * rules.any, SETTINGS.first_relaxation)
        return (
            self._starts_on_target()
            and task.step_onto(curve, aim, second_order=not self._drivable)
            < SETTINGS.near * task.vehicle.wheelbase
        )

    def _starts_on_target(self) -> bool:
        return bool(np.abs(self.task.start[:6] - self.task.target.states[0]).max() < 1e-6)

    def _begin_gently(self) -> bool:
        if self.schedule is not None and self._can_follow_gently(
            partial(speeding_up, self.task, self.schedule)
        ):
            return True
        self._family = self._from_wherever()
        return False

    def _can_follow_gently(self, family_at: Callable[[float], Family]) -> bool:
        for grip in SETTINGS.gentle_grips:
            self._family = family_at(grip)
            if self.can_follow(self._family(0.0)):
                return True
        return False

    def _can_splice(self, part: "Exploration", rows: NDArray[np.int64]) -> bool:
        """Explore the excerpt, and put it into the target. Where that makes no trajectory, begin with the whole."""
        try:
            part.run()
        finally:
            # Also when the budget runs out, since the task must hold a trajectory.
            states, inputs = self.task.target.states.copy(), self.task.target.inputs.copy()
            states[rows], inputs[rows] = part.task.states, part.task.inputs
            spliced = self.can_step_onto(
                self.task.target._replace(states=states, inputs=inputs), SETTINGS.final
            )
            if not spliced:
                self._begin_gently()
        return spliced

    def _from_wherever(self) -> Family:
        task, target = self.task, self.task.target
        if not math.isfinite(task.project(target)):
            task.coast()
        driven = target._replace(states=task.states.copy(), inputs=task.inputs.copy())
        return lambda share: Curve(*(a + share * (b - a) for a, b in zip(driven, target, strict=True)))

    def _morph_to_target(self, family: Family) -> None:
        task, target, obstacles = self.task, self.task.target, self.task.rules.obstacles
        lag = np.hypot(*(task.states[:, :2] - target.states[:, :2]).T).max()
        count = math.ceil(lag / (SETTINGS.lag_per_morph * task.vehicle.wheelbase))
        shifts = np.zeros_like(obstacles)
        if len(shifts):
            shifts[:, :2] = sidesteps(
                obstacles, task.vehicle, target, task.dt, task.track if task.rules.edges else None
            )
            # An obstacle that moved past the car's middle in one step would push it out on the wrong side.
            reach = (np.linalg.norm(shifts, axis=1) / (obstacles[:, 2] + 0.5 * task.vehicle.width)).max()
            count = max(count, math.ceil(reach / 0.6))
            self._drivable = self._drivable and reach == 0.0
        reached, step = float(count <= 1), 1.0 / max(count, 1)
        while reached < 1.0:
            share = 1.0 if reached + step > 1.0 - 1e-9 else reached + step
            kept, curve = task.space.points.copy(), target if share == 1.0 else family(share)
            rules = self._steadied._replace(obstacles=obstacles + (1.0 - share) * shifts)
            aim = self._aim(curve, rules, self._fitting_weight(*task.measure(Aim(curve, rules))))
            if (
                self._solve_loosely(aim, SETTINGS.morph_iterations, share)
                or step * count < SETTINGS.smallest_morph
            ):
                reached, step = share, min(2.0 * step, 1.0 / count)
            else:
                task.space.points[:] = kept
                task.space.forget_multipliers()
                step *= 0.5

    def _lower_barrier(self) -> bool:
        """False if the task's own limits turn out to be beyond keeping."""
        task = self.task
        cost, slack = task.measure(Aim(task.target, self._steadied))
        weight = max(self._fitting_weight(cost, slack), SETTINGS.lightest_loose * task.rules.any)
        # A curve well inside the tires needs no steadying.
        while (task.rules.any or not self._drivable or slack < 0.3) and weight >= SETTINGS.lightest_loose:
            converged = self._solve_loosely(
                self._aim(task.target, self._steadied, weight), SETTINGS.loose_iterations
            )
            if (
                not converged
                and task.measure(Aim(task.target, task.rules))[1] < -10.0 * SETTINGS.slight_breach
            ):
                return False
            weight *= SETTINGS.lighter
        return True

    def _fitting_weight(self, cost: float, slack: float) -> float:
        """A barrier about as large as the cost that is left to remove, or as a broken limit."""
        return min(max(cost / self.task.cost_scale, -slack, SETTINGS.final), SETTINGS.heaviest)

    @staticmethod
    def _aim(curve: Curve, rules: Rules, weight: float, tightening: float = 1.0) -> Aim:
        return Aim(
            curve, rules, weight, tightening * SETTINGS.relaxation * min(weight, 1.0) if weight else 1.0
        )

    def _solve_loosely(self, aim: Aim, iterations: int, morph: float = 1.0) -> bool:
        return self._solve(aim, Goal(0.5 * aim.barrier * self.task.cost_scale, iterations), morph)

    def _solve(self, aim: Aim, goal: Goal, morph: float = 1.0) -> bool:
        space, done = self.task.space, len(self.budget.history)
        try:
            # Near a curve that the car can drive the residual is small, and Gauss-Newton does as well for less.
            return self.task.solve(
                aim,
                self.budget,
                goal,
                second_order=not self._drivable,
                shown_cost=self._shown_cost,
            )
        finally:
            cost = self._shown_cost or space.cost
            self.subproblems.append(
                Subproblem(morph, space.barrier_weight, len(self.budget.history) - done, cost)
            )
