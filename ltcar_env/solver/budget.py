"""The time and iterations that a solve may use, and its record of them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ltcar_env.compiler.clock import WORK
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.solver.status import Status


class Iteration(NamedTuple):
    """One Newton iteration.

    Attributes:
        cost: The cost after the step, without the barrier. For a fastest lap it is the lap time so far, in s.
        decrement: Minus the slope of the cost along the search direction, before the step. It is 0 at an optimum.
        step: The step size, which is 1 for a full step and 0 if the line search failed.
        curvature_scale: The least share of the second derivatives that was used: 1 for the exact Newton direction, and
            0 for Gauss-Newton.
        barrier_weight: The weight of the barrier on the limits, for each step.
    """

    cost: float
    decrement: float
    step: float
    curvature_scale: float
    barrier_weight: float


Progress = Callable[[int, Iteration], None]


class OutOfBudget(Exception):
    """Raised between iterations, so the trajectory is whole."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Budget:
    """Shared by all stages of a solve. `progress` sees each iteration, and may raise to abandon the solve.

    A solve cannot ask how much is left, so a budget can only cut it short, and never sends it another way.
    """

    def __init__(
        self, max_iterations: int, deadline: float | None = None, progress: Progress | None = None
    ) -> None:
        self._max_iterations = checks.integer("max_iterations", max_iterations)
        self._seconds = math.inf if deadline is None else checks.number("deadline", deadline, at_least=0.0)
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function of the iteration's number and its record")
        self._progress = progress
        self.history: list[Iteration] = []
        self._end, self._stalls_at = WORK.now() + self._seconds, math.inf

    def allow_iteration(self) -> None:
        if len(self.history) >= self._stalls_at:
            raise OutOfBudget(Status.STALLED)
        if WORK.now() >= self._end:
            raise OutOfBudget(Status.TIMEOUT)
        if len(self.history) >= self._max_iterations:
            raise OutOfBudget(Status.ITERATION_LIMIT)

    def outcome_of(self, solve: Callable[[], bool]) -> Status:
        """Run a solve that says whether it converged."""
        try:
            return Status.CONVERGED if solve() else Status.STALLED
        except OutOfBudget as stop:
            return stop.status

    @contextmanager
    def at_most(self, iterations: int) -> Iterator[None]:
        """A solve in here that needs more iterations has stalled, whatever the budget."""
        self._stalls_at = len(self.history) + iterations
        try:
            yield
        finally:
            self._stalls_at = math.inf

    def record(self, iteration: Iteration) -> None:
        self.history.append(iteration)
        if self._progress is not None:
            self._progress(len(self.history), iteration)
