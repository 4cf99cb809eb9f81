"""Running many independent jobs, keeping each result as it arrives, so that a killed run resumes.

A job's key covers all that its result depends on, this package's source included, so none is ever stale.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path
from typing import Any, NamedTuple, Self

import orjson

from ltcar_env.compiler.jit import require_compiler
from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.studies import pools

MAX_WORKERS = 1024
_PACKAGE = Path(__file__).resolve().parents[1]
_LOOK_AGAIN_SECONDS = 1.0
_KEY_LENGTH = 32


class Job(NamedTuple):
    key: str
    call: Callable[[], Any]
    """Picklable. It returns what JSON can hold, but not None."""
    lasting: bool = True
    """False if the key cannot see all that the result depends on. It is then kept only until the run ends."""


class StudyProgress(NamedTuple):
    """How far a `bench` or a `sweep` has come. Their `progress` function is called with it.

    Attributes:
        stage: The kind of job that is running. A bench has "laps" and then "episodes". A sweep has "laps" or "limits".
        done: The jobs of this stage that are finished.
        total: All the jobs of this stage.
        reused: How many of `done` an earlier run had finished.
    """

    stage: str
    done: int
    total: int
    reused: int


Progress = Callable[[StudyProgress], None]


def key_of(*parts: Any) -> str:
    """A digest of plain data and bytes."""
    text = orjson.dumps(
        [_source_digest(), *parts],
        default=lambda part: hashlib.sha256(part).hexdigest(),
        option=orjson.OPT_SERIALIZE_NUMPY,
    )
    return hashlib.sha256(text).hexdigest()[:_KEY_LENGTH]


@functools.cache
def _source_digest() -> str:
    sources = sorted(path.read_bytes().replace(b"\r", b"") for path in _PACKAGE.rglob("*.py"))
    return hashlib.sha256(b"".join(sources)).hexdigest()


class Runner:
    """Use it in a `with` block. No process is started until a job needs one.

    With `workers=1` the jobs run in this process, where a debugger can reach them.
    """

    def __init__(
        self,
        store: files.PathLike | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        modules: Sequence[Path] = (),
    ) -> None:
        if workers is not None:
            workers = checks.integer("workers", workers, at_least=1, at_most=MAX_WORKERS)
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError("scheduler must be an address, such as tcp://127.0.0.1:8786")
        if workers is not None and scheduler is not None:
            raise InputError("a cluster has its own workers; give either workers or scheduler")
        self._store = None if store is None else files.made_folder(store)
        self._workers, self._scheduler, self._modules = workers, scheduler, modules
        self._progress = progress or (lambda _: None)
        self._temporary: list[Job] = []
        self._pool: pools.Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()
        if self._store is not None and failure is None:
            for job in self._temporary:
                (self._store / f"{job.key}.json").unlink(missing_ok=True)

    def run(self, stage: str, jobs: Sequence[Job]) -> list[Any]:
        """The results in the jobs' order, with None for a job that killed its process."""
        distinct = {job.key: job for job in jobs}
        self._temporary += [job for job in distinct.values() if not job.lasting]
        results = {key: kept for key in distinct if (kept := self._kept(key)) is not None}
        reused = len(results)
        self._progress(StudyProgress(stage, reused, len(distinct), reused))
        for job, answer in self._computed([job for key, job in distinct.items() if key not in results]):
            results[job.key] = answer and orjson.loads(answer)
            if self._store is not None and answer is not None:
                files.write_atomically(self._store / f"{job.key}.json", answer)
            self._progress(StudyProgress(stage, len(results), len(distinct), reused))
        return [results[job.key] for job in jobs]

    def _kept(self, key: str) -> Any:
        try:
            return self._store and orjson.loads((self._store / f"{key}.json").read_bytes())
        except (OSError, orjson.JSONDecodeError):
            return None

    def _computed(self, jobs: list[Job]) -> Iterator[tuple[Job, bytes | None]]:
        suspects = []
        for job, answer in self._attempted(jobs):
            if answer is None:
                suspects.append(job)
            else:
                yield job, answer
        # A death may be another job's doing: Dask blames all that were assigned to the worker, and a local
        # process may die of what an earlier job left in it. So only a job that dies alone is blamed.
        for job in suspects:
            assert self._pool is not None
            self._pool.clear()
            yield from self._attempted([job])

    def _attempted(self, jobs: list[Job]) -> Iterator[tuple[Job, bytes | None]]:
        """Each job as it ends, with None if its process died."""
        waiting = jobs[::-1]
        running: dict[Future[bytes], Job] = {}
        while waiting or running:
            pool = self._pool = self._pool or self._new_pool()
            for _ in range(min(pool.capacity() - len(running), len(waiting))):
                job = waiting.pop()
                call = job.call if isinstance(pool, pools.ThisProcess) else _sealed(job.call)
                running[pool.submit(functools.partial(_answer, call, _source_digest()))] = job
            for future in wait(running, _LOOK_AGAIN_SECONDS, FIRST_COMPLETED).done:
                if future.cancelled() or isinstance(future.exception(), CancelledError):
                    raise InputError(pools.LOST_SCHEDULER)
                died = isinstance(future.exception(), pool.deaths)
                yield running.pop(future), None if died else future.result()

    def _new_pool(self) -> pools.Pool:
        if self._scheduler is not None:
            return pools.Cluster(self._scheduler, self._modules)
        return pools.ThisProcess() if self._workers == 1 else pools.LocalProcesses(self._workers)


def _sealed(call: Callable[[], Any]) -> Callable[[], Any]:
    """Unpickling imports a user's module, so it is put off until the job runs, where a failure can be told."""
    import cloudpickle

    return functools.partial(_unsealed, cloudpickle.dumps(call))


def _unsealed(content: bytes) -> Any:
    try:
        call = pickle.loads(content)
    except Exception as error:
        raise InputError(
            f"a worker cannot load its job ({type(error).__name__}: {error}); "
            "install what it lacks there, or run with one local worker"
        ) from None
    return call()


def _answer(call: Callable[[], Any], source_digest: str) -> bytes:
    if source_digest != _source_digest():
        raise InputError("a worker has another version of ltcar; install the same one on every machine")
    require_compiler()  # Otherwise each job would report this error as its result, which would be kept.
    # What a user's controller prints must not end up in the JSON on standard output.
    with contextlib.redirect_stdout(sys.stderr):
        return orjson.dumps(call(), option=orjson.OPT_SERIALIZE_NUMPY)


def forget(store: Path) -> None:
    """Remove the kept results, and nothing else that the folder may hold."""
    try:
        for path in store.glob("[0-9a-f]" * _KEY_LENGTH + ".json"):
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot clear {store}: {error.strerror}") from None
