"""All the work of one request, from the body's bytes to the answer's.

Parsing and encoding megabytes of JSON hold the GIL, so they are the worker's too.
"""

import logging
import math
import threading
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import orjson

from ltcar_env import InputError
from ltcar_env.compiler.clock import WORK
from planner_service.errors import FAILURE, Refusal, of_input_error
from planner_service.operation import Call
from planner_service.routes import OPERATIONS

_LEAST_COMPRESSED_BYTES = 16_000
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
CALLER_LEFT = 499  # nginx's status for a caller who disconnects. It only reaches the log and the metrics.

logger = logging.getLogger("ltcar.service")


class Job(NamedTuple):
    path: str
    body: bytes
    query: dict[str, str]
    deadline: float
    gzip: bool = False


class Reply(NamedTuple):
    status: int
    body: bytes
    gzipped: bool = False
    plan_status: str | None = None


def perform(job: Job, abandoned: threading.Event, hold: Callable[[bool], object] = lambda _: None) -> Reply:
    """The reply to a job. It never raises.

    Setting `abandoned` stops a solve at its next iteration. `hold` is called with True when compiling starts and
    with False when it ends, so that the service can leave that time out of the deadline.
    """
    WORK.on_change = hold
    try:
        document = _answer(job, abandoned)
        if isinstance(document, str):
            body, plan_status = document.encode(), None
        else:
            body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
            plan_status = str(document["status"]) if "status" in document else None
    except Refusal as refusal:
        return Reply(refusal.status, refusal.body())
    except Exception:
        logger.exception("%s failed", job.path)
        return Reply(500, FAILURE.body())
    gzip = job.gzip and len(body) >= _LEAST_COMPRESSED_BYTES
    return Reply(200, _compressed(body) if gzip else body, gzip, plan_status)


def warm_up(only_quick: bool) -> None:
    """Load every kernel that the routes use, by running their examples."""
    for operation in OPERATIONS.values():
        if operation.quick or not only_quick:
            for example in [""] if operation.method == "GET" else operation.examples.values():
                body = orjson.dumps(example) if operation.takes_json else example.encode()
                _answer(Job(operation.path, body, {}, 1e6), threading.Event())


def _answer(job: Job, abandoned: threading.Event) -> dict[str, Any] | str:
    def checkpoint(*_: object) -> None:
        if abandoned.is_set():
            raise Refusal(CALLER_LEFT, "the caller left")

    operation = OPERATIONS[job.path]
    request = operation.parse(job.body, job.query)
    try:
        with np.errstate(all="ignore"):
            document = operation.run(request, Call(job.body, job.deadline, checkpoint))
    except InputError as error:
        raise of_input_error(error, operation.request.model_fields) from None
    if isinstance(document, str) or operation.has_gaps:
        return document
    # JSON would turn these into null.
    if broken := [name for name, value in document.items() if not _is_finite(value)]:
        message = f"the answer's {broken[0]} overflowed; check that the vehicle's parameters belong together"
        raise Refusal(422, message, "vehicle")
    return document


def _is_finite(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return bool(np.isfinite(value).all())
    if isinstance(value, list | dict):
        return all(map(_is_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


def _compressed(body: bytes) -> bytes:
    # Digits of floats hardly repeat, so searching for repeats doubles the time and saves almost nothing.
    packer = zlib.compressobj(1, wbits=_GZIP_WINDOW, memLevel=9, strategy=zlib.Z_HUFFMAN_ONLY)
    return packer.compress(body) + packer.flush()
