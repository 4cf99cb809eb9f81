"""`ltcar bench` and `ltcar sweep` as processes: killed and resumed, and on a cluster that loses a worker."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from ltcar_env.studies.sweep.run import sweep

pytestmark = pytest.mark.slow

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
# It leaves its process id for each episode, and in a second episode waits for as long as "hold" exists.
CONTROLLER = """
import os, pathlib, time
from ltcar_env.control.lqr import LQRTracker

print("loading")
FOLDER = pathlib.Path({folder!r})

class Mine(LQRTracker):
    def reset(self, plan):
        print("resetting")
        mark = FOLDER / f"busy-{{os.getpid()}}"
        if mark.exists():
            (FOLDER / f"held-{{os.getpid()}}").touch()
            while (FOLDER / "hold").exists():
                time.sleep(0.02)
        mark.touch()
        super().reset(plan)
"""


@pytest.fixture
def command(tmp_path, ring):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "mine.py").write_text(CONTROLLER.format(folder=str(tmp_path)))
    (tmp_path / "ring.json").write_text(json.dumps(ring.to_dict()))
    (tmp_path / "hold").touch()
    return "ltcar_env.cli", "bench", "own/mine.py:Mine", "--track", "ring.json", "--seeds", 2, "--json"


def finish(process):
    """The episodes without their timings, and the progress."""
    printed, progress = process.communicate(timeout=300)
    assert process.returncode == 0, progress
    episodes = json.loads(printed)["episodes"]
    assert [each["reason"] for each in episodes if each["condition"] == "nominal"] == ["finished"] * 2
    return [{k: v for k, v in each.items() if not k.endswith("_ms")} for each in episodes], progress


def test_a_killed_run_resumes(start, command, tmp_path, wait_until):
    first = start(*command, "--workers", 1)
    wait_until(lambda: any(tmp_path.glob("held-*")))
    first.kill()
    (tmp_path / "hold").unlink()
    resumed, progress = finish(start(*command, **PIPES))
    assert "laps: 4 of 4 (4 from an earlier run)" in progress
    assert "episodes: 10 of 10 (1 from an earlier run)" in progress
    fresh, progress = finish(start(*command, "--workers", 1, "--fresh", **PIPES))
    assert fresh == resumed and "earlier" not in progress
    written = {path.name for path in (tmp_path / "bench-results").iterdir()}
    assert written == {"results.json", "episodes.csv", "report.html", "finished-jobs"}


def test_a_cluster_that_loses_a_worker_gives_the_local_results(start, cluster, command, tmp_path, wait_until):
    remote = start(*command, "--scheduler", cluster.address, "-o", "remote", **PIPES)
    wait_until(lambda: any(tmp_path.glob("held-*")) or remote.poll() is not None)
    held = {int(path.name.partition("-")[2]) for path in tmp_path.glob("held-*")}
    assert held, remote.communicate()[1]
    next(worker for worker in cluster.workers if worker.pid in held).kill()
    (tmp_path / "hold").unlink()
    assert finish(remote)[0] == finish(start(*command, "--workers", 1, **PIPES))[0]

    grid = {"h": [0.3, 0.4, 0.5], "speed": [20, 30]}
    assert sweep(grid, scheduler=cluster.address) == sweep(grid, workers=1)


def test_a_sweep_prints_a_table_and_writes_its_files(start, tmp_path):
    arguments = "ltcar_env.cli", "sweep", "--vary", "speed=20:40:3", "--vary", "load_transfer=true,false"
    printed, _ = start(*arguments, "--workers", 1, **PIPES).communicate()
    assert re.search(r"30 +yes +15\.956 +-0\.00120 +45\.2 +converged", printed)
    assert len((tmp_path / "sweep-results" / "sweep.csv").read_text().splitlines()) == 7
    assert (tmp_path / "sweep-results" / "sweep.png").read_bytes().startswith(b"\x89PNG")
    again, _ = start("ltcar_env.cli", "sweep", "--load", "sweep-results/results.json", **PIPES).communicate()
    assert again == printed


def test_the_table_fits_a_terminal(start):
    sample = Path(__file__).with_name("bench_v1.json")
    printed, _ = start("ltcar_env.cli", "bench", "--load", sample, **PIPES).communicate()
    assert re.search(r"replay +50 \(9-91\) +\d\.\d\d ±", printed)
    assert max(map(len, printed.splitlines())) <= 80
