"""The time and iterations that a solve may use, and its record of them."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.solver.status import Status


class Iteration(NamedTuple):
    """One Newton iteration."""

    cost: float  # After the step, without the barrier.
    decrement: float  # Minus the slope along the direction, before the step; 0 at an optimum.
    step: float  # 1 for a full step, 0 if the line search failed.
    curvature_scale: float  # 1 for the exact Newton direction, 0 for Gauss-Newton.
    barrier_weight: float


Progress = Callable[[int, Iteration], None]


class Budget:
    """Shared by all stages of a solve. `progress` sees each iteration, and may raise to abandon the solve."""

    def __init__(
        self, max_iterations: int, deadline: float | None = None, progress: Progress | None = None
    ) -> None:
        self._max_iterations = checks.integer("max_iterations", max_iterations)
        self._seconds = math.inf if deadline is None else checks.number("deadline", deadline, at_least=0.0)
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function of the iteration's number and its record")
        self._progress = progress
        self.history: list[Iteration] = []
        self._end = time.monotonic() + self._seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._end += time.monotonic() - began

    def exhausted(self) -> Status | None:
        if time.monotonic() >= self._end:
            return Status.TIMEOUT
        return Status.ITERATION_LIMIT if len(self.history) >= self._max_iterations else None

    @contextmanager
    def rationed(self, share: float) -> Iterator[None]:
        """Allow only a share of the iterations and of the time that is left, so that some remains for after."""
        whole, kept = self._max_iterations, (1.0 - share) * max(self._end - time.monotonic(), 0.0)
        kept = kept if math.isfinite(kept) else 0.0
        self._max_iterations = math.ceil(share * whole)
        self._end -= kept
        try:
            yield
        finally:
            self._max_iterations = whole
            self._end += kept

    def record(self, iteration: Iteration) -> None:
        self.history.append(iteration)
        if self._progress is not None:
            self._progress(len(self.history), iteration)
