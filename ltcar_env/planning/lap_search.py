"""The search for the fastest run: from a slow guess on coarse nodes, then again on nodes a time step apart.

A flying lap is solved with a run-up before it and a run-out after it. An optimum soon forgets how it began and
how it will end, so the run passes the overlap twice in the same way, and the lap is cut out there.
"""

import math
from collections.abc import Callable, Sequence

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
_COARSE_LEAD, _FINE_LEAD = 12.0, 10.0
_END_PULL = 0.1
_JOINING = 4.0
# Barrier weights, in seconds a second. The last costs about 0.02% of the lap, and leaves room for the time grid.
_COARSE_WEIGHTS = (1e-1, 2e-2, 4e-3, 8e-4, 1.6e-4)
_FINE_WEIGHTS = (5e-4, 1e-4)
_RELAXATION, _TOLERANCE = 0.5, 0.2  # Over the weight.
_STAGE_ITERATIONS = 40
_GUESS_GRIPS = (0.6, 0.8, 0.95, 0.3)
_ROUNDS = 6
_COARSE_MISFIT, _FINE_MISFIT = 0.3, 0.1


class LapSearch:
    def __init__(self, vehicle: Vehicle, track: Track, margin: float, dt: float, budget: Budget) -> None:
        self.vehicle, self.track, self.margin, self.budget = vehicle, track, margin, budget
        self.stages: list[Stage] = []
        self.status = Status.CONVERGED
        self._tempo = math.sqrt(size_of(vehicle))
        self._fine = max(dt, _FINE_STEP * self._tempo)
        self._coarse = max(dt, _COARSE_STEP * self._tempo)

    def flying_lap(self) -> Run:
        """One lap that ends as it began, from anywhere on the track."""
        track = self.track
        limits = SpeedLimits(self.vehicle, track.s, track.curvature)

        def guess(grip: float) -> Run:
            lap = along_the_line(self.vehicle, track, track.s, limits.fastest(grip, periodic=True))
            return self._with_leads(lap, _COARSE_LEAD)

        lap, misfit = self._first_run(guess, None).closed(self.vehicle, track.length)
        for _ in range(_ROUNDS):
            if misfit < _COARSE_MISFIT or self.budget.exhausted():
                break
            run = self._improved(self._with_leads(lap, _COARSE_LEAD), self._coarse, _COARSE_WEIGHTS[2:])
            lap, misfit = run.closed(self.vehicle, track.length)
        for turn in range(_ROUNDS):
            run = self._with_leads(lap, _FINE_LEAD * (1 + turn))
            lap, misfit = self._improved(run, self._fine, _FINE_WEIGHTS, _END_PULL).closed(
                self.vehicle, track.length
            )
            if misfit < _FINE_MISFIT or self.status is not Status.CONVERGED:
                break
        return lap

    def run_from(self, first: float, start: Array, last: float) -> Run:
        """From these five states at arc length `first`, to arc length `last`."""
        count = max(round((last - first) / self.track.s[1]), 8)
        # Nodes crowd toward the start, where a slow car's speed changes most in a metre.
        s = first + (last - first) * np.union1d(
            np.linspace(0, 1, count + 1), np.geomspace(0.03, 8.0, 24) / (count + 0.5)
        )
        limits = SpeedLimits(self.vehicle, s, self.track.sample(s).curvature)

        def guess(grip: float) -> Run:
            run = along_the_line(
                self.vehicle, self.track, s, limits.fastest(grip, start=float(start[FORWARD]))
            )
            run.states[:, OFFSET] = start[OFFSET] * np.exp(
                -((run.times(self.track) / (_JOINING * self._tempo)) ** 2)
            )
            return run

        return self._improved(self._first_run(guess, start), self._fine, _FINE_WEIGHTS)

    def _with_leads(self, lap: Run, seconds: float) -> Run:
        """Around the slowest place, where the tires and the edges pin the optimum down."""
        length, cut = self.track.length, lap.s[np.argmin(lap.along())]
        passing, lead = lap.times(self.track), seconds * self._tempo
        laps, within = np.divmod(np.interp(cut, lap.s, passing) + np.array([-lead, lead]), passing[-1])
        begin, end = np.interp(within, passing, lap.s) + laps * length
        return lap.repeated(begin, end + length)

    def _first_run(self, guess: Callable[[float], Run], start: Array | None) -> Run:
        for grip in _GUESS_GRIPS:
            run = guess(grip).meshed(self.vehicle, self.track, self._coarse)
            task = LapTask(self.vehicle, self.track, self.margin, run)
            if task.follow_guess(run.states[0] if start is None else start, 0.0):
                return self._solved(task, _COARSE_WEIGHTS)
        self.status = Status.STALLED
        return guess(_GUESS_GRIPS[0])

    def _improved(self, run: Run, step: float, weights: Sequence[float], end_pull: float = 0.0) -> Run:
        if stopped := self.budget.exhausted():
            self.status = stopped
            return run
        task = LapTask(self.vehicle, self.track, self.margin, run.meshed(self.vehicle, self.track, step))
        if task.follow_guess(run.states[0], end_pull):
            return self._solved(task, weights)
        self.status = Status.STALLED
        return run

    def _solved(self, task: LapTask, weights: Sequence[float]) -> Run:
        space = task.space
        for weight in weights:
            done = len(self.budget.history)
            space.set_barrier(weight * task.step, _RELAXATION * weight)
            iterations = _STAGE_ITERATIONS * (4 if weight == _FINE_WEIGHTS[-1] else 1)
            self.status = minimise(space, self.budget, _TOLERANCE * weight * task.duration, iterations)
            self.stages.append(Stage(1.0, space.barrier_weight, len(self.budget.history) - done, space.cost))
        return task.run
