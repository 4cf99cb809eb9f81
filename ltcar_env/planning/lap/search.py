"""The search for the fastest run: from a slow guess on coarse nodes, then again on nodes a time step apart."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle, dynamics_of
from ltcar_env.planning.lap.problem import FORWARD, OFFSET
from ltcar_env.planning.lap.run import Run, along_the_line
from ltcar_env.planning.lap.task import LapSetup, LapTask
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.line.weights import size_of
from ltcar_env.planning.plans.trajectory import Subproblem
from ltcar_env.planning.terms.requested import NO_TERMS
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import Goal


@dataclass(frozen=True)
class SearchSettings:
    """Times are in seconds, for a full-size car. Barrier weights are in seconds a second."""

    coarse_step: float = 0.1
    fine_step: float = 0.02
    joining: float = 4.0
    """The time in which a guess comes from the start's offset to the line."""
    calm: float = 4.0
    """A lap is joined where the tires do least for this long before and after."""
    guess_grips: tuple[float, ...] = (0.6, 0.8, 0.95, 0.3)
    """Shares of the grip for the guess, tried in turn until the car can follow one."""
    guess_speed: float = 0.9
    """The share of a speed that is asked for which the guess keeps under."""
    coarse_weights: tuple[float, ...] = (1e-1, 2e-2, 4e-3, 8e-4, 1.6e-4)
    fine_weights: tuple[float, ...] = (5e-4, 1e-4)
    """The last costs about 0.02% of the lap, and leaves room for the time grid."""
    fine_softenings: tuple[float, ...] = (1.6e-4, 1e-4)
    """The weights for which kinks are rounded at those. Rounding adds to a slow state, so it must only shrink.

    Less than the last leaves less of a budget unused, but `gt` then fails on a third of its energy at Indianapolis.
    """
    imitating_weights: tuple[float, ...] = (1.0, 0.2, 0.04, 8e-3, 1e-3)
    pull: float = 1e-5
    """Of the path's weights, toward the coarse optimum. It stops the line on a straight from wandering for nothing."""
    relaxation: float = 0.5
    """The slack below which the barrier turns from a logarithm into a parabola, over the barrier weight."""
    imitating_relaxation: float = 0.1
    """Stiffer, since the weights on the line pull harder than time does."""
    hopeless: float = 0.01
    """A weight that ends unconverged with a slack under minus this ends the search."""
    tolerance: float = 0.2
    """A solve ends when its Newton decrement is under this times the barrier weight and the lap time."""
    looser: float = 2.0
    """The factor on it at each weight but a mesh's last."""
    iterations: int = 40
    """At each weight but the last, since the next one goes on from there."""
    final_iterations: int = 160
    rounds: int = 16
    """Further solves on each mesh that a user's terms may take."""
    smoothing_power: float = 10.0
    """The inputs' price starts at this power of the factor by which the constraints slow the car."""
    least_smoothing: float = 2.0
    """A smaller factor on that price does not help a search, and is not applied."""
    slower: float = 0.6
    """The factor on a guess's mean speed, if the optimum is too far below it."""
    thriftier: float = 0.9
    """Likewise if the guess breaks a budget."""
    back: int = 3
    """Barrier weights to go back by, if the fine mesh fails under a user's terms."""
    smoother: float = 7.0
    smoothest: float = 300.0
    """With grip to spare an optimum gains a trifle by dithering, so the inputs' price rises until it converges."""


SETTINGS = SearchSettings()


class RunStart(NamedTuple):
    """Where a run that is no flying lap begins and ends."""

    s: float
    time: float
    finish: float


class LapSearch:
    def __init__(
        self, setup: LapSetup, dt: float, start: RunStart | None, budget: Budget, max_nodes: int
    ) -> None:
        self.vehicle, self.track, self.budget = (vehicle := setup.vehicle), setup.track, budget
        self._setup, self._start, self._max_nodes = setup, start, max_nodes
        self._time_scale = math.sqrt(size_of(vehicle))
        self._fine = max(dt, SETTINGS.fine_step * self._time_scale)
        self._coarse_step = max(dt, SETTINGS.coarse_step * self._time_scale)
        self.subproblems: list[Subproblem] = []
        self.runs: list[Run] = []
        """The guess, then the result at each barrier weight: ever faster, and ever harder to follow."""
        self.task: LapTask | None = None
        """That of the last solve for the least time."""
        self.is_hopeless = False
        """Whether the search gave up on keeping the limits."""
        self._guess = self._lap_guess() if start is None else self._run_guess(start)
        self._coarse: LapTask
        self._cap = math.inf  # On a guess's speed.
        if setup.rules.terms.constrain:
            free, held = (
                SpeedLimits.along(self.track, self.track.s, vehicle, terms).fastest(1.0, checked=False)
                for terms in (NO_TERMS, setup.rules.terms._replace(stretches=NO_TERMS.stretches))
            )
            slower = float(np.mean(1.0 / held) / np.mean(1.0 / free))
            if (smoothing := slower**SETTINGS.smoothing_power) > SETTINGS.least_smoothing:
                self._setup = setup._replace(smoothing=min(smoothing, SETTINGS.smoothest))

    def begin(self) -> bool:
        """Take the first of its own guesses that the car can follow, and say if there is one."""
        if not self._begin_with_a_guess():
            return False
        # Newton's method is slow to come back from far over a budget, and a slower guess spends less.
        for _ in range(SETTINGS.rounds):
            if (overspent := self._coarse.overspent) <= 0.0:
                break
            before = self._coarse, self.runs, self._cap
            if not (self._begin_slower(SETTINGS.thriftier) and self._coarse.overspent < overspent):
                self._coarse, self.runs, self._cap = before
                break
        return True

    def _begin_with_a_guess(self) -> bool:
        return any(self._begin_with(self._guess(grip)) for grip in SETTINGS.guess_grips)

    def begin_along(self, driven: Run) -> bool:
        """Likewise for a run from the start."""
        nodes = self.runs[0].s
        goes_on = (np.diff(driven.s) > 0.0).all() and (driven.along()[driven.s >= nodes[0]] > 0.0).all()
        return bool(goes_on) and self._begin_with(driven.at(nodes))

    def resume(self, optimum: Run) -> bool:
        """In place of `begin` and `solve`: converge again on the result of an earlier search, if that works."""
        if self._start is not None:
            later = optimum.s[optimum.s > self._start.s + 1e-6]
            optimum = optimum.at(np.append(self._start.s, later))
        task, weights = self._task(optimum, self._fine), SETTINGS.fine_weights
        return task.step_onto_guess(weights[0]) and self._solve(task, weights, SETTINGS.pull)

    def _begin_with(self, guess: Run) -> bool:
        """Take this guess, and say if the car can follow it."""
        self._coarse = self._task(guess, self._coarse_step)
        self.runs = [self._coarse.guess]
        if self._coarse.follow(self._coarse.guess):
            self.runs.append(self._coarse.run)
        return self.can_start

    @property
    def can_start(self) -> bool:
        """Whether the car could follow a guess."""
        return len(self.runs) > 1

    def solve(self) -> bool:
        """Search, and say if that converged."""
        if not self.can_start:
            return False
        self._solve_coarsely()
        if self.is_hopeless:
            return False
        # From the last coarse run that can be driven on fine nodes, through the weights that it had left.
        terms, heavier = self._setup.rules.terms, 0
        for back, run in enumerate(self.runs[:0:-1]):
            if back < heavier:
                continue
            task, left = self._task(run, self._fine), max(len(SETTINGS.coarse_weights) - back - 1, 0)
            weights = SETTINGS.coarse_weights[left:-1] + SETTINGS.fine_weights
            if task.step_onto_guess(weights[0]) or task.follow(task.guess):
                converged = self._solve_finely(task, weights)
                if converged or heavier or not terms.any:
                    return converged
                # Long steps can use a user's limit in a way that short ones cannot, so go back to where it is slack.
                heavier = back + SETTINGS.back
        return False

    def _solve_finely(self, task: LapTask, weights: Sequence[float]) -> bool:
        converged = self._solve(task, weights, SETTINGS.pull)
        return converged and not (task.is_held_up and self._setup.rules.terms.costs)

    def _solve_coarsely(self) -> None:
        converged = self._solve(self._coarse, SETTINGS.coarse_weights, 0.0)
        for _ in range(SETTINGS.rounds):
            if not (weights := self._prepare_another_round(converged)):
                return
            del self.runs[2:]
            converged = self._solve(self._coarse, weights, 0.0)

    def _prepare_another_round(self, converged: bool) -> Sequence[float]:
        """A user's terms can lead far from the guess. Returns the barrier weights to solve again with, if any."""
        terms, weights = self._setup.rules.terms, SETTINGS.coarse_weights
        if not terms.any:
            return ()
        if self._coarse.is_held_up and not converged and terms.costs:
            return weights if self._begin_slower(SETTINGS.slower) else ()
        dithers = not converged and self._setup.smoothing < SETTINGS.smoothest
        if self._coarse.is_held_up or dithers:
            return weights[1:] if self._remesh(smoother=dithers) else ()
        return ()

    def _begin_slower(self, factor: float) -> bool:
        s = self._coarse.guess.s
        self._cap = factor * (s[-1] - s[0]) / self._coarse.duration
        return self._cap >= 0.5 * self.vehicle.low_speed and self._begin_with_a_guess()

    def _remesh(self, *, smoother: bool) -> bool:
        """Go on from the latest run that can be followed on new nodes.

        After a solve whose inputs oscillate, the runs of its last two barrier weights oscillate too, and are left out.
        """
        if smoother:
            self._setup = self._setup._replace(smoothing=SETTINGS.smoother * self._setup.smoothing)
        for run in reversed(self.runs[:-2] if smoother else self.runs):
            task = self._task(run, self._coarse_step)
            if task.follow(task.guess):
                self._coarse = task
                return True
        return False

    def imitate_with(self, vehicle: Vehicle, rules: Rules) -> bool:
        """The last run again, by a car with more grip, which needs smaller slips for it."""
        fastest = self.runs[-1]
        task = LapTask(
            self._setup._replace(vehicle=vehicle, rules=rules),
            fastest.steadily(vehicle, self.track),
            SETTINGS.fine_softenings[-1],
        )
        # That car may be unable to follow the fastest run by feedback alone, but can get there from a slower one.
        for run in reversed(self.runs):
            if task.follow(run.at(fastest.s).steadily(vehicle, self.track)):
                return self._solve(task, SETTINGS.imitating_weights, None)
        return False

    def _lap_guess(self) -> Callable[[float], Run]:
        vehicle, track = self.vehicle, self.track
        limits = SpeedLimits.along(track, track.s, vehicle, self._setup.rules.terms)

        def guess(grip: float) -> Run:
            lap = along_the_line(
                vehicle,
                track,
                track.s,
                limits.fastest(
                    grip, self._guess_cap(track.s), periodic=True, checked=grip > SETTINGS.guess_grips[0]
                ),
            )
            if len(dynamics_of(vehicle).starts):
                return lap  # Slow states start at the line, so the lap is joined there.
            return lap.from_arc_length(lap.calmest_place(track, SETTINGS.calm * self._time_scale))

        return guess

    def _run_guess(self, start: RunStart) -> Callable[[float], Run]:
        state = self._setup.start
        assert state is not None
        count = max(round((start.finish - start.s) / self.track.s[1]), 8)
        # Nodes crowd toward the start, where a slow car's speed changes most in a metre.
        nodes = np.concatenate([[0.0], np.geomspace(0.03, 3.5, 20), np.arange(4, count + 1)])
        s = start.s + (start.finish - start.s) * nodes / count
        limits = SpeedLimits.along(self.track, s, self.vehicle, self._setup.rules.terms)

        def guess(grip: float) -> Run:
            run = along_the_line(
                self.vehicle,
                self.track,
                s,
                limits.fastest(grip, self._guess_cap(s), start=float(state[FORWARD])),
            )
            joined = run.times(self.track) / (SETTINGS.joining * self._time_scale)
            run.states[:, OFFSET] = state[OFFSET] * np.exp(-joined * joined)
            return run

        return guess

    def _guess_cap(self, s: Array) -> Array:
        line_speed = self._setup.line_speed
        return np.minimum(
            SETTINGS.guess_speed * line_speed(s) if line_speed else np.full(len(s), np.inf), self._cap
        )

    def _task(self, guess: Run, step: float) -> LapTask:
        meshed = guess.meshed(self.vehicle, self.track, step, self._max_nodes)
        return LapTask(self._setup, meshed, SETTINGS.coarse_weights[-1])

    def _solve(self, task: LapTask, weights: Sequence[float], pull: float | None) -> bool:
        lead = self._start.time if self._start else 0.0
        if pull is not None:
            self.task = task
        for weight in weights:
            is_last = weight == SETTINGS.fine_weights[-1]
            iterations = SETTINGS.final_iterations if is_last else SETTINGS.iterations
            goal = Goal(
                SETTINGS.tolerance
                * (1.0 if weight == weights[-1] else SETTINGS.looser)
                * weight
                * task.duration,
                iterations,
            )
            if pull is not None:
                fine = dict(zip(SETTINGS.fine_weights, SETTINGS.fine_softenings, strict=True))
                task.soften(fine.get(weight, weight))
            done = len(self.budget.history)
            try:
                relaxation = weight * (SETTINGS.imitating_relaxation if pull is None else SETTINGS.relaxation)
                converged = task.solve(self.budget, weight, relaxation, goal, pull, lead)
            finally:
                count = len(self.budget.history) - done
                self.subproblems.append(Subproblem(1.0, task.space.barrier_weight, count, lead + task.time()))
                self.runs.append(task.run)
            self.is_hopeless = not converged and task.space.slacks.min() < -SETTINGS.hopeless
            if self.is_hopeless:
                break
        return converged
