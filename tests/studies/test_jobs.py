import functools
import os
import signal
import time

import psutil
import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.studies import jobs
from ltcar_env.studies.jobs import Job, Runner, key_of


def squares(calls, count=4, **options):
    def square(n):
        return lambda: calls.append(n) or {"square": n * n}

    return [Job(key_of(n), square(n), **options) for n in range(count)]


def run(work, **options):
    with Runner(**{"workers": 1} | options) as runner:
        return runner.run("work", work)


def test_kept_results_are_not_computed_again(tmp_path):
    calls, tallies = [], []
    first = run(squares(calls, 3), store=tmp_path)
    (tmp_path / f"{key_of(1)}.json").write_text('{"squ')
    second = run(squares(calls, 4) * 2, store=tmp_path, progress=tallies.append)
    assert second == [*first, {"square": 9}] * 2
    assert calls == [0, 1, 2, 1, 3]
    assert [tuple(tally) for tally in tallies] == [("work", done, 4, 2) for done in (2, 3, 4)]


def test_a_passing_result_outlives_only_a_broken_run(tmp_path):
    def interrupt(tally):
        if tally.done == 2:
            raise KeyboardInterrupt

    calls = []
    with pytest.raises(KeyboardInterrupt):
        run(squares(calls, lasting=False), store=tmp_path, progress=interrupt)
    for _ in range(2):
        run(squares(calls, lasting=False), store=tmp_path)
    assert calls == [0, 1, 2, 3] * 2


def test_forgetting_spares_other_files(tmp_path):
    run(squares([]), store=tmp_path)
    (tmp_path / "mine.json").write_text("{}")
    jobs.forget(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.json"]


def test_a_key_follows_the_packages_source(monkeypatch):
    before = key_of("lap")
    monkeypatch.setattr(jobs, "_source_digest", lambda: "edited")
    assert key_of("lap") != before
    with pytest.raises(InputError, match="another version"):
        jobs._answer(dict, "as on the client")


def test_a_job_that_kills_its_process_takes_no_other_with_it(tmp_path):
    work = [Job(key_of(n), lambda: time.sleep(0.05) or os.getpid()) for n in range(6)]
    work[1] = Job(key_of("fatal"), lambda: os.kill(os.getpid(), signal.SIGKILL))
    results = run(work, workers=2, store=tmp_path)
    assert [result is None for result in results] == [False, True, False, False, False, False]
    assert os.getpid() not in results
    assert len(list(tmp_path.iterdir())) == 5


def test_a_job_that_a_worker_cannot_load_says_what_is_missing():
    class Needy:
        def __reduce__(self):
            return __import__, ("not_on_the_workers",)

    with pytest.raises(InputError, match="not_on_the_workers"):
        run([Job("needy", Needy())], workers=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "at least 1"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "either"),
        ({"scheduler": ""}, "must be an address"),
        ({"store": __file__}, "cannot make the folder"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Runner(**options)


def test_a_job_is_not_blamed_for_what_an_earlier_one_left_in_its_process():
    def poison():
        os.environ["POISONED"] = "1"
        return "poisoner"

    work = [Job(key_of(n), poison) for n in range(2)]
    work += [Job(key_of(n), lambda: os._exit(1) if "POISONED" in os.environ else poison()) for n in (2, 3)]
    assert run(work, workers=2) == ["poisoner"] * 4


def test_a_process_that_dies_between_jobs_is_replaced(wait_until):
    with Runner(workers=2) as runner:
        (first,) = runner.run("first", [Job("first", os.getpid)])
        os.kill(first, signal.SIGKILL)
        wait_until(lambda: not psutil.pid_exists(first))
        (second,) = runner.run("second", [Job("second", os.getpid)])
    assert second not in (None, first)


def test_on_a_cluster_only_the_job_that_kills_its_worker_is_blamed():
    distributed = pytest.importorskip("distributed")
    import dask

    # The first death is final, so the job that waits on the same worker is always blamed with the culprit.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
    ):
        work = [Job(key_of(n), functools.partial(int, n + 1)) for n in range(4)]
        work[0] = Job(key_of("fatal"), lambda: time.sleep(0.5) or os._exit(1))
        assert run(work, workers=None, scheduler=cluster.scheduler_address) == [None, 2, 3, 4]
