import json
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import ltcar_env as lt


@pytest.fixture(scope="session")
def ring():
    """A lap of a few seconds."""
    return lt.track_from_pieces([lt.Straight(60), lt.Arc(30, 3.141592653589793)] * 2, width=10, closed=True)


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, seconds=400):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)

    return wait


@pytest.fixture
def start(tmp_path):
    """Starts Python modules as processes, and kills them after the test."""
    processes = []
    environment = os.environ | {"PYTHONPATH": str(Path(lt.__file__).parents[1])}

    def launch(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=environment, **options))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def cluster(start, tmp_path, wait_until):
    """A real Dask scheduler and two worker processes, on loopback."""
    distributed = pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    shared = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    shared += ("--scheduler-file", file)
    start("dask", "scheduler", *shared, "--port", 0)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    workers = [start("dask", "worker", *shared, "--no-nanny", "--nthreads", 1) for _ in range(2)]
    address = json.loads(file.read_text())["address"]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    return SimpleNamespace(address=address, workers=workers)
