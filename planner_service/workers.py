"""The service's handles on what runs its jobs: a process, or a thread of its own."""

import asyncio
import contextlib
import os
import pickle
import sys
import threading
from typing import Protocol

from ltcar_env.compiler.clock import Clock
from planner_service import worker_process
from planner_service.jobs import Job, Reply, perform
from planner_service.worker_process import LENGTH, framed

# Each worker has one core, so its linear algebra must not start threads for all of them.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_READ_AHEAD_BYTES = 1 << 22


class WorkerLost(Exception):
    """The worker's process ended."""


class Worker(Protocol):
    ended: asyncio.Future[object]
    clock: Clock
    """It stands still while the worker compiles."""

    async def start(self) -> None:
        """Return once it is ready for a job."""

    async def run(self, job: Job) -> Reply: ...

    def abandon(self) -> None:
        """Ask the current job to stop."""

    async def stop(self) -> None:
        """End it, whatever it is doing."""


class ProcessWorker:
    """A new interpreter, not `multiprocessing`'s, which would import the caller's main script again."""

    ended: asyncio.Future[object]

    def __init__(self, only_quick: bool = False) -> None:
        self._arguments = ["-P", "-m", worker_process.__name__, *["--quick"] * only_quick]
        self._process: asyncio.subprocess.Process | None = None
        self.clock = Clock()

    async def start(self) -> None:
        self._process = await asyncio.create_subprocess_exec(
            sys.executable,
            *self._arguments,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            limit=_READ_AHEAD_BYTES,
            start_new_session=True,
        )
        self.ended = asyncio.ensure_future(self._process.wait())
        await self._receive()

    async def run(self, job: Job) -> Reply:
        self._send(job)
        while isinstance(message := await self._receive(), bool):
            self.clock.hold(message)
        return message

    def abandon(self) -> None:
        self._send(None)

    async def stop(self) -> None:
        if self._process is not None:
            with contextlib.suppress(ProcessLookupError):
                self._process.kill()
            await self.ended

    def _send(self, message: Job | None) -> None:
        assert self._process and self._process.stdin
        if not self._process.stdin.is_closing():
            self._process.stdin.write(framed(message))

    async def _receive(self) -> Reply | bool:
        assert self._process and self._process.stdout
        try:
            (length,) = LENGTH.unpack(await self._process.stdout.readexactly(LENGTH.size))
            return pickle.loads(await self._process.stdout.readexactly(length))
        except (asyncio.IncompleteReadError, OSError):
            raise WorkerLost from None


class ThreadWorker:
    """Shares the kernels that this process has loaded, and its GIL."""

    ended: asyncio.Future[object]

    async def start(self) -> None:
        self.ended = asyncio.get_running_loop().create_future()
        self._abandoned, self.clock = threading.Event(), Clock()

    async def run(self, job: Job) -> Reply:
        self._abandoned = threading.Event()
        return await asyncio.to_thread(perform, job, self._abandoned, self.clock.hold)

    def abandon(self) -> None:
        self._abandoned.set()

    async def stop(self) -> None:
        self.abandon()
