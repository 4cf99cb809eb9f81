"""The search for the fastest run: from a slow guess on coarse nodes, then again on nodes a time step apart.

A flying lap is solved with a run-up before it and a run-out after it. An optimum soon forgets how it began and
how it will end, so the run passes the overlap twice in the same way, and the lap is cut out there.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.lap_problem import FORWARD, OFFSET
from ltcar_env.planning.lap_run import Run, along_the_line
from ltcar_env.planning.lap_task import LapTask
from ltcar_env.planning.plan import Stage
from ltcar_env.planning.speed_profile import SpeedLimits
from ltcar_env.planning.weights import size_of
from ltcar_env.solver.budget import Budget
from ltcar_env.solver.newton import minimise
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track

# Seconds, for a full-size car.
_COARSE_STEP, _FINE_STEP = 0.1, 0.02
_LEADS = (14.0, 30.0, 70.0)
_JOINING = 4.0
# Barrier weights, in seconds a second. The last costs about 0.02% of the lap, and leaves room for the time grid.
_COARSE_WEIGHTS = (1e-1, 2e-2, 4e-3, 8e-4, 1.6e-4)
_FINE_WEIGHTS = (5e-4, 1e-4)
_IMITATING_WEIGHTS = (1e-1, 1e-2, 1e-3)
_RELAXATION, _TOLERANCE = 0.5, 0.2  # Over the weight.
_STAGE_ITERATIONS = 40
_GUESS_GRIPS = (0.6, 0.8, 0.95, 0.3)
_TOLERATED_MISFIT = 0.3


class LapSearch:
    def __init__(
        self, vehicle: Vehicle, track: Track, margin: float, dt: float, budget: Budget, max_nodes: int
    ) -> None:
        self.vehicle, self.track, self.margin, self.budget = vehicle, track, margin, budget
        self._max_nodes = max_nodes
        self.stages: list[Stage] = []
        self.status = Status.CONVERGED
        self.runs: list[Run] = []
        """The guess, then the result of each stage: ever faster, and ever harder to follow."""
        self._tempo = math.sqrt(size_of(vehicle))
        self._fine = max(dt, _FINE_STEP * self._tempo)
        self._coarse = max(dt, _COARSE_STEP * self._tempo)

    def fly(self) -> None:
        """Runs of more than a lap."""
        limits = SpeedLimits(self.vehicle, self.track.s, self.track.curvature)
        for lead in _LEADS:
            speeds = (limits.fastest(grip, periodic=True) for grip in _GUESS_GRIPS)
            laps = (along_the_line(self.vehicle, self.track, self.track.s, speed) for speed in speeds)
            self._solve_coarsely(map(partial(self._with_leads, seconds=lead), laps), None)
            # Refining is the costly part, so it waits for leads that are long enough.
            if self._needs_longer_leads() and lead != _LEADS[-1]:
                continue
            self._refine()
            if not self._needs_longer_leads():
                return

    def run_from(self, first: float, start: Array, last: float) -> None:
        """Runs from these five states at arc length `first`, to arc length `last`."""
        count = max(round((last - first) / self.track.s[1]), 8)
        # Nodes crowd toward the start, where a slow car's speed changes most in a metre.
        nodes = np.concatenate([[0.0], np.geomspace(0.03, 3.5, 20), np.arange(4, count + 1)])
        s = first + (last - first) * nodes / count
        limits = SpeedLimits(self.vehicle, s, self.track.sample(s).curvature)

        def guess(grip: float) -> Run:
            run = along_the_line(
                self.vehicle, self.track, s, limits.fastest(grip, start=float(start[FORWARD]))
            )
            joined = run.times(self.track) / (_JOINING * self._tempo)
            run.states[:, OFFSET] = start[OFFSET] * np.exp(-joined * joined)
            return run

        self._solve_coarsely(map(guess, _GUESS_GRIPS), start)
        self._refine()

    def imitate_with(self, vehicle: Vehicle) -> None:
        """The last run again, by a car with more grip, which needs smaller slips for it."""
        searched, fastest = self.status, self.runs[-1]
        # Near the limit the transients matter more than the difference in grip, so the run itself may do better.
        for guess in (fastest.steadily(vehicle, self.track), fastest):
            task = LapTask(vehicle, self.track, self.margin, guess)
            if task.follow_guess(fastest.states[0]):
                task.aim_at_guess()
                self._solve(task, _IMITATING_WEIGHTS)
                break
        self.status = self.budget.exhausted() or searched

    def _needs_longer_leads(self) -> bool:
        _, misfit = self.runs[-1].closed(self.vehicle, self.track.length)
        return misfit > _TOLERATED_MISFIT and self.status is Status.CONVERGED

    def _with_leads(self, lap: Run, seconds: float) -> Run:
        """Around the slowest place, where the tires and the edges pin the optimum down."""
        length, cut = self.track.length, lap.s[np.argmin(lap.along())]
        passing, lead = lap.times(self.track), seconds * self._tempo
        laps, within = np.divmod(np.interp(cut, lap.s, passing) + np.array([-lead, lead]), passing[-1])
        begin, end = np.interp(within, passing, lap.s) + laps * length
        return lap.repeated(begin, end + length)

    def _solve_coarsely(self, guesses: Iterable[Run], start: Array | None) -> None:
        for guess in guesses:
            task = self._task(guess, self._coarse)
            self.runs = [task.guess]
            if task.follow_guess(guess.states[0] if start is None else start):
                self.runs.append(task.run)
                self._solve(task, _COARSE_WEIGHTS)
                return
        self.status = Status.STALLED

    def _refine(self) -> None:
        """From the last coarse run that can be followed on fine nodes, through the weights that it had left."""
        for back, run in enumerate(self.runs[:0:-1]):
            if stopped := self.budget.exhausted():
                self.status = stopped
                return
            task = self._task(run, self._fine)
            if task.follow_guess(run.states[0]):
                self._solve(
                    task, _COARSE_WEIGHTS[max(len(_COARSE_WEIGHTS) - back - 1, 0) : -1] + _FINE_WEIGHTS
                )
                return
        self.status = Status.STALLED

    def _task(self, guess: Run, step: float) -> LapTask:
        return LapTask(
            self.vehicle,
            self.track,
            self.margin,
            guess.meshed(self.vehicle, self.track, step, self._max_nodes),
        )

    def _solve(self, task: LapTask, weights: Sequence[float]) -> None:
        space = task.space
        for weight in weights:
            if stopped := self.budget.exhausted():
                self.status = stopped
                return
            done = len(self.budget.history)
            space.set_barrier(weight * task.step, _RELAXATION * weight)
            space.evaluate()
            iterations = _STAGE_ITERATIONS * (4 if weight == _FINE_WEIGHTS[-1] else 1)
            self.status = minimise(space, self.budget, _TOLERANCE * weight * task.duration, iterations)
            self.stages.append(Stage(1.0, space.barrier_weight, len(self.budget.history) - done, space.cost))
            self.runs.append(task.run)
