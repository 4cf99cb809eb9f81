"""A clock that stands still while kernels are compiled or loaded, so that no deadline pays for that."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


class Clock:
    def __init__(self) -> None:
        self.on_change: Callable[[bool], object] = lambda _: None
        """Is told when this clock stops (True), and when it goes on."""
        self._stops, self._stopped_at, self._lost = 0, 0.0, 0.0

    def now(self) -> float:
        """In seconds, from no particular start."""
        return (self._stopped_at if self._stops else time.monotonic()) - self._lost

    def hold(self, stopped: bool) -> None:
        """Stop it, or undo one stop."""
        self._stops += 1 if stopped else -1
        if self._stops == stopped:
            self._lost += 0.0 if stopped else time.monotonic() - self._stopped_at
            self._stopped_at = time.monotonic()
            self.on_change(stopped)

    @contextmanager
    def held(self) -> Iterator[None]:
        self.hold(True)
        try:
            yield
        finally:
            self.hold(False)


class _ThreadClock(Clock, threading.local):
    pass


WORK = _ThreadClock()
"""Each thread has its own."""


class _Compiling(event.Listener):
    def on_start(self, _: object) -> None:
        WORK.hold(True)

    def on_end(self, _: object) -> None:
        WORK.hold(False)


event.register("numba:compiler_lock", _Compiling())
