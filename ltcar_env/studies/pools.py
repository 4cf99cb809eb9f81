"""Where jobs run: in this process, in local worker processes, or on a Dask cluster."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Protocol

from ltcar_env.core.errors import InputError

Call = Callable[[], bytes]
LOST_SCHEDULER = "lost the scheduler; run the same command again to go on from here"
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120
_IDLE_SECONDS = 300  # An idle worker then exits. On Windows nothing else tells it that its parent died.
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Pool(Protocol):
    deaths: tuple[type[BaseException], ...]
    """What a future raises if the process that had its job ended."""

    def capacity(self) -> int:
        """How many jobs to have under way."""

    def submit(self, call: Call) -> Future[bytes]: ...

    def clear(self) -> None:
        """Make sure that the next job meets nothing that earlier jobs left in a process."""

    def close(self) -> None: ...


class ThisProcess:
    deaths: tuple[type[BaseException], ...] = ()

    def capacity(self) -> int:
        return 1

    def submit(self, call: Call) -> Future[bytes]:
        future: Future[bytes] = Future()
        future.set_result(call())
        return future

    def clear(self) -> None:
        pass

    def close(self) -> None:
        pass


class LocalProcesses:
    """Each process is an executor of its own, so a job that crashes one takes no other job with it."""

    def __init__(self, workers: int | None) -> None:
        import loky

        self.deaths: tuple[type[BaseException], ...] = (loky.process_executor.TerminatedWorkerError,)
        self._workers = workers or loky.cpu_count()
        self._latest: dict[Any, Future[bytes]] = {}

    def capacity(self) -> int:
        return self._workers

    def submit(self, call: Call) -> Future[bytes]:
        import loky

        executor = next((each for each, future in self._latest.items() if future.done()), None)
        if executor is not None:
            if self._latest.pop(executor).exception() is None:
                with contextlib.suppress(*self.deaths):  # Its process may have died while it was idle.
                    self._latest[executor] = executor.submit(call)
                    return self._latest[executor]
            executor.shutdown(kill_workers=True)
        threads = {name: os.environ.get(name, "1") for name in _ONE_THREAD}
        executor = loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, env=threads, initializer=_prepare_worker
        )
        self._latest[executor] = executor.submit(call)
        return self._latest[executor]

    def clear(self) -> None:
        for executor in self._latest:
            executor.shutdown(kill_workers=True)
        self._latest.clear()

    def close(self) -> None:
        for executor, future in self._latest.items():
            executor.shutdown(kill_workers=not future.done())


def _prepare_worker() -> None:
    # Ctrl-C reaches every process of the terminal's group. The parent answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A controller's compiled solver may print too, and standard output is for the results.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_leave_with, args=(os.getppid(),), daemon=True).start()


def _leave_with(parent: int) -> None:
    """A run that is killed must not leave its workers computing."""
    while os.getppid() == parent:
        time.sleep(1.0)
    os._exit(1)


class Cluster:
    """Dask runs a lost worker's jobs again elsewhere. `modules` are users' files to send to workers."""

    def __init__(self, address: str, modules: Sequence[Path]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a scheduler needs Dask; install it with: pip install 'ltcar[cluster]'"
            ) from None
        self.deaths: tuple[type[BaseException], ...] = (distributed.KilledWorker,)
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); start one with `dask scheduler`"
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            self.close()
            raise InputError(
                f"the scheduler has no workers; start some with `dask worker {address}`"
            ) from None
        for module in modules:
            try:
                self._client.upload_file(str(module))
            except Exception as error:  # The cluster imports it, which can raise anything.
                self.close()
                raise InputError(f"the cluster cannot import {module.name}: {error!r}") from None
        self._executor = self._client.get_executor(pure=False)

    def capacity(self) -> int:
        # Asked anew each time, since workers come and go. Twice the threads hides the round trip.
        with self._connection():
            return 2 * max(sum(self._client.nthreads().values()), 1)

    def submit(self, call: Call) -> Future[bytes]:
        with self._connection():
            return self._executor.submit(call)

    def clear(self) -> None:
        """The workers are not ours to restart. Dask itself tries a job on several before it gives up."""

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()

    @contextlib.contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise InputError(LOST_SCHEDULER) from None
            raise
