"""From an HTTP request to a worker and back. Only bytes pass through here, so the event loop stays free."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from fastapi import Request, Response
from starlette.requests import ClientDisconnect

from planner_service.decompression import coding_of, decompressed
from planner_service.errors import Refusal
from planner_service.jobs import CALLER_LEFT, Job, Reply
from planner_service.monitoring import Metrics
from planner_service.operation import Operation
from planner_service.pool import Pool
from planner_service.settings import MAX_BODY_BYTES, UPLOAD_SECONDS, Settings
from planner_service.workers import ProcessWorker, ThreadWorker

_CHECKED_AT_ONCE_BYTES = 20_000  # A body this small is checked before it queues, so a mistake never waits.
_QUICK_BYTES = 1_000_000  # A larger body goes to the solvers, whatever its route.
_SOLVERS_PER_QUICK_WORKER = 8


class Gateway:
    def __init__(self, settings: Settings) -> None:
        self._deadline = settings.deadline
        self._bytes_free = 4 * (settings.workers + 1) * MAX_BODY_BYTES
        sizes = {"solve": settings.workers, "quick": 1 + settings.workers // _SOLVERS_PER_QUICK_WORKER}
        self.pools = {
            name: Pool(
                ThreadWorker if settings.in_process else partial(ProcessWorker, name == "quick"),
                size,
                settings.queue,
            )
            for name, size in sizes.items()
        }
        self.metrics = Metrics(self.pools)

    async def forward(self, operation: Operation, request: Request) -> Response:
        if not operation.quick:
            self.pools["solve"].check_room()
        async with self._body(request) as body:
            query = dict(request.query_params)
            if len(body) <= _CHECKED_AT_ONCE_BYTES:
                operation.parse(body, query)
            pool = self.pools["quick" if operation.quick and len(body) <= _QUICK_BYTES else "solve"]
            job = Job(operation.path, body, query, self._deadline, _accepts_gzip(request))
            reply = await _while_the_caller_waits(request, asyncio.ensure_future(pool.submit(job)))
        if reply.plan_status is not None:
            self.metrics.plans.labels(operation.path, reply.plan_status).inc()
        headers = {"Vary": "Accept-Encoding"} | ({"Content-Encoding": "gzip"} if reply.gzipped else {})
        media_type = operation.media_type if reply.status == 200 else "application/json"
        return Response(reply.body, reply.status, headers, media_type)

    @asynccontextmanager
    async def _body(self, request: Request) -> AsyncIterator[bytes]:
        """The decompressed body. Its size is counted as it is read, since a header may be absent or wrong.

        The bodies of all requests share one budget of memory, which this one holds until the block ends.
        """
        too_large = partial(
            Refusal, 413, f"the body is over the limit of {MAX_BODY_BYTES / 1e6:g} MB", "body"
        )
        if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
            raise too_large()
        coding, held = coding_of(",".join(request.headers.getlist("content-encoding"))), 0

        async def gathered(source: AsyncIterator[bytes]) -> bytes:
            nonlocal held
            chunks, size = [], 0
            async for chunk in source:
                chunks.append(chunk)
                size += len(chunk)
                held += len(chunk)
                self._bytes_free -= len(chunk)
                if size > MAX_BODY_BYTES:
                    raise too_large()
                if self._bytes_free < 0 and size > _QUICK_BYTES:
                    raise Refusal(503, "the service is busy; try again in 2 s", headers={"Retry-After": "2"})
            return b"".join(chunks)

        try:
            try:
                async with asyncio.timeout(UPLOAD_SECONDS):
                    body = await gathered(request.stream())
            except TimeoutError:
                raise Refusal(408, f"the body did not arrive within {UPLOAD_SECONDS:g} s", "body") from None
            except ClientDisconnect:
                raise Refusal(CALLER_LEFT, "the caller left") from None
            if coding and body:
                body = await gathered(_taking_turns(decompressed(body, coding)))
            yield body
        finally:
            self._bytes_free += held


async def _taking_turns(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    """Other requests are served between the pieces."""
    for piece in pieces:
        yield piece
        await asyncio.sleep(0)


async def _while_the_caller_waits(request: Request, work: asyncio.Future[Reply]) -> Reply:
    # After the body, the only message left to receive is the disconnection.
    leaving: asyncio.Future[Any] = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([work, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not work.done():
            raise Refusal(CALLER_LEFT, "the caller left")
        return work.result()
    finally:
        work.cancel()
        leaving.cancel()


def _accepts_gzip(request: Request) -> bool:
    offers = request.headers.get("accept-encoding", "").lower().replace(" ", "").split(",")
    return any(re.fullmatch(r"gzip(;q=(1|0\.0*[1-9]).*)?", offer) for offer in offers)
