"""The pool with workers that misbehave, and a job that is abandoned."""

import asyncio
import contextlib
import subprocess
import sys
import threading

import pytest

from planner_service import pool
from planner_service.errors import Refusal
from planner_service.jobs import CALLER_LEFT, Job, Reply, perform
from planner_service.workers import ThreadWorker


class Deaf(ThreadWorker):
    """Sleeps for the seconds in the job's body, and cannot be told to stop. After a space it is compiling."""

    async def run(self, job):
        with self.clock.held() if job.body.endswith(b" ") else contextlib.nullcontext():
            await asyncio.sleep(float(job.body))
        return Reply(200, job.body)


def with_pool(scenario, size=1):
    async def main():
        workers = pool.Pool(Deaf, size, queue=2)
        running = asyncio.create_task(workers.run())
        await workers.warm()
        await scenario(workers, lambda body, deadline=60: workers.submit(Job("", body, {}, deadline)))
        running.cancel()

    asyncio.run(asyncio.wait_for(main(), 30))


def test_a_worker_that_overruns_is_replaced(monkeypatch):
    monkeypatch.setattr(pool, "OVERRUN_SECONDS", 0.01)
    monkeypatch.setattr(pool, "NOTICE_SECONDS", 0.01)

    async def scenario(workers, submit):
        with pytest.raises(Refusal) as refusal:
            await submit(b"1000", deadline=0.2)
        assert refusal.value.status == 504
        assert (await submit(b"0")).status == 200 and workers.restarts == 1

    with_pool(scenario)


def test_jobs_run_side_by_side_and_none_waits_for_ever():
    async def scenario(workers, submit):
        *_, late = (asyncio.create_task(submit(b"1000", deadline)) for deadline in (60, 60, 0.05))
        with pytest.raises(Refusal, match="busy"):
            await late
        assert (workers.busy, workers.waiting) == (2, 0)

    with_pool(scenario, size=2)


def test_an_abandoned_solve_stops():
    (abandoned := threading.Event()).set()
    assert perform(Job("/v1/plan", b'{"track": "chicane"}', {}, 60), abandoned).status == CALLER_LEFT


def test_a_worker_loads_lapack_and_frees_standard_input_before_it_reads():
    """The other order hangs on Windows."""
    program = """
import os, stat, sys, threading
from planner_service import worker_process

def report(thread):
    print("scipy.linalg" in sys.modules, stat.S_ISFIFO(os.fstat(0).st_mode), file=sys.stderr, flush=True)
    os._exit(0)

threading.Thread.start = report
worker_process.main(only_quick=True)
"""
    result = subprocess.run([sys.executable, "-c", program], input="", capture_output=True, text=True)
    assert result.stderr.split() == ["True", "False"]


def test_a_worker_that_compiles_is_given_the_time(monkeypatch):
    monkeypatch.setattr(pool, "OVERRUN_SECONDS", 0.1)

    async def scenario(workers, submit):
        assert (await submit(b"0.8 ", 0.1)).status == 200 and workers.restarts == 0

    with_pool(scenario)


def test_a_long_compile_is_answered_within_the_longest_wait_and_is_not_cut_short(monkeypatch):
    monkeypatch.setattr(pool, "LEAST_WAIT_SECONDS", 0.0)
    monkeypatch.setattr(pool, "NOTICE_SECONDS", 0.05)

    async def scenario(workers, submit):
        with pytest.raises(Refusal, match="compiling") as refusal:
            await submit(b"0.6 ", 0.1)
        assert refusal.value.status == 503 and "Retry-After" in refusal.value.headers
        assert (await submit(b"0")).status == 200 and workers.restarts == 0

    with_pool(scenario)
