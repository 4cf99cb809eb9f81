"""Workers behind a bounded queue. One that dies or overruns is replaced."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ltcar_env.compiler.clock import Clock
from planner_service.errors import Refusal
from planner_service.jobs import Job, Reply, logger
from planner_service.workers import Worker, WorkerLost

# Seconds past its deadline for a job to finish its iteration and encode its answer.
OVERRUN_SECONDS = 15.0
# Seconds for an abandoned job to notice, before its worker is ended.
NOTICE_SECONDS = 5.0
_RESTART_SECONDS = 2.0
# Under a short deadline a request may still take this many seconds, which is time to overrun or to compile.
LEAST_WAIT_SECONDS = 30.0
_IN_TIME = 0.98  # Of the longest wait, so that a proxy that waits just as long still gets the answer.
_RETRY_SECONDS = 5


def longest_wait(deadline: float) -> float:
    """The seconds within which every job is answered, whether it queues, compiles or overruns."""
    return max(2.0 * deadline, LEAST_WAIT_SECONDS)


@dataclass(eq=False)
class _Ticket:
    job: Job
    reply: asyncio.Future[Reply] = field(default_factory=asyncio.Future)
    arrival: float = field(default_factory=time.monotonic)

    def refuse(self, refusal: Refusal) -> None:
        if not self.reply.done():
            self.reply.set_exception(refusal)


class Pool:
    def __init__(self, make_worker: Callable[[], Worker], size: int, queue: int) -> None:
        self._make_worker, self._size, self._queue = make_worker, size, queue
        self._waiting: deque[_Ticket] = deque()
        self._news = asyncio.Event()
        self._first_warm, self._all_warm = asyncio.Event(), asyncio.Event()
        self.ready = self.busy = self.restarts = 0

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def healthy(self) -> bool:
        return self._all_warm.is_set() and self.ready > 0

    async def warm(self) -> None:
        """Return once every worker has started."""
        await self._all_warm.wait()

    async def run(self) -> None:
        """Keep the workers going until cancelled."""
        async with asyncio.TaskGroup() as group:
            group.create_task(self._keep_a_worker())
            # On a new machine the first compiles, and the others then find its cache.
            await self._first_warm.wait()
            for _ in range(self._size - 1):
                group.create_task(self._keep_a_worker())

    def check_room(self) -> None:
        if self.waiting >= self._queue + self.ready - self.busy:
            raise self._too_busy()

    async def submit(self, job: Job) -> Reply:
        """The job's reply. Cancelling this takes the job off the queue, or stops it."""
        self.check_room()
        ticket = _Ticket(job)
        self._waiting.append(ticket)
        self._news.set()
        later = asyncio.get_running_loop().call_later
        timers = (
            later(job.deadline, self._give_up, ticket),
            later(_IN_TIME * longest_wait(job.deadline), ticket.refuse, _out_of_time()),
        )
        try:
            return await ticket.reply
        finally:
            for timer in timers:
                timer.cancel()
            if ticket in self._waiting:
                self._waiting.remove(ticket)

    def _give_up(self, ticket: _Ticket) -> None:
        if ticket in self._waiting:
            ticket.refuse(self._too_busy())

    def _too_busy(self) -> Refusal:
        # How long the head of the queue has waited is the best guess of how soon it will have moved.
        waited = time.monotonic() - self._waiting[0].arrival if self._waiting else 0.0
        seconds = min(max(math.ceil(waited / 2), 1), 30)
        state = "busy" if self.ready else "starting"
        return Refusal(
            503, f"the service is {state}; try again in {seconds} s", headers={"Retry-After": str(seconds)}
        )

    async def _keep_a_worker(self) -> None:
        while True:
            worker = self._make_worker()
            try:
                await worker.start()
                await self._feed(worker)
            except (WorkerLost, OSError) as error:
                logger.error("a worker could not start: %r", error)
                await asyncio.sleep(_RESTART_SECONDS)
            finally:
                await worker.stop()
            self.restarts += 1
            logger.warning("replacing a worker")

    async def _feed(self, worker: Worker) -> None:
        """Give the worker jobs until it must be replaced."""
        worker.ended.add_done_callback(lambda _: self._news.set())
        self.ready += 1
        self._first_warm.set()
        if self.ready == self._size:
            self._all_warm.set()
        try:
            while not worker.ended.done():
                if not self._waiting:
                    self._news.clear()
                    await self._news.wait()
                    continue
                ticket = self._waiting.popleft()
                if not ticket.reply.done() and not await self._serve(worker, ticket):
                    return
        finally:
            self.ready -= 1

    async def _serve(self, worker: Worker, ticket: _Ticket) -> bool:
        """Run one job. Returns False if the worker died or would not stop, and so must be replaced."""
        running = asyncio.ensure_future(worker.run(ticket.job))
        self.busy += 1
        try:
            allowed = ticket.job.deadline + OVERRUN_SECONDS
            await _wait_for_any([running, ticket.reply], allowed, worker.clock)
            if not running.done():
                ticket.refuse(
                    Refusal(504, f"the work was not done after {allowed:g} s; ask for less at a time")
                )
                worker.abandon()
                # A worker that is compiling may finish that, so the next such request finds it done.
                await _wait_for_any([running], NOTICE_SECONDS, worker.clock)
            if not running.done():
                return False
            reply = running.result()
        except WorkerLost:
            ticket.refuse(
                Refusal(500, "the worker on this request died, perhaps for lack of memory; try again")
            )
            return False
        finally:
            self.busy -= 1
            running.cancel()
        if not ticket.reply.done():
            ticket.reply.set_result(reply)
        return True


async def _wait_for_any(futures: list[asyncio.Future[Reply]], seconds: float, clock: Clock) -> None:
    """For at most so many seconds of a worker's clock, which stands still while it compiles."""
    end = clock.now() + seconds
    while not any(each.done() for each in futures) and (left := end - clock.now()) > 0.0:
        await asyncio.wait(futures, timeout=left, return_when=asyncio.FIRST_COMPLETED)


def _out_of_time() -> Refusal:
    return Refusal(
        503,
        f"this request's time went on compiling a solver or on the queue; try again in {_RETRY_SECONDS} s",
        headers={"Retry-After": str(_RETRY_SECONDS)},
    )
