"""What surrounds all compiling: one notice that says what the wait is for, and a pause of the garbage collector."""

import gc
import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LOG = logging.getLogger("ltcar")
_GAP = 2.0  # Seconds without compiling after which the next wait is a new one.
_SHORT_WAIT = 3.0  # Seconds that parts with no subject may take without a notice.


class _Wait(threading.local):
    subject: object = None
    announced = ""
    is_announced = False  # The present subject, which may pause between its parts.
    began = ended = -math.inf
    depth = 0
    is_quiet = False


_wait = _Wait()


@contextmanager
def subject(text: object) -> Iterator[None]:
    """If anything in here has to be compiled, the notice names `str(text)`. The outermost subject counts."""
    outer = _wait.subject
    if not outer:
        _wait.subject, _wait.is_announced = text, False
    try:
        yield
    finally:
        _wait.subject = outer


@contextmanager
def unannounced() -> Iterator[None]:
    """For a caller that shows its own progress."""
    before, _wait.is_quiet = _wait.is_quiet, True
    try:
        yield
    finally:
        _wait.is_quiet = before


@contextmanager
def compiling() -> Iterator[None]:
    """For work that the cache could not spare."""
    now = time.monotonic()
    if not _wait.depth and now - _wait.ended > _GAP:
        _wait.began, _wait.announced = now, ""
    if _wait.subject:
        if not _wait.is_announced:
            _announce(str(_wait.subject))
        _wait.is_announced = True
    elif not _wait.announced and now - _wait.began > _SHORT_WAIT:
        _announce("parts of the model")
    _wait.depth += 1
    try:
        with uncollected():
            yield
    finally:
        _wait.depth, _wait.ended = _wait.depth - 1, time.monotonic()


@contextmanager
def uncollected() -> Iterator[None]:
    """For work that makes millions of objects, which the garbage collector would scan in vain."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _announce(text: str) -> None:
    if text != _wait.announced and not _wait.is_quiet:
        _wait.announced = text
        _LOG.warning("Compiling %s. ltcar does this once, and caches the result.", text)
