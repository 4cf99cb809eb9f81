"""The package as users get it: installed in a new environment, away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install
ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs(tmp_path, source):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["LTCAR_CACHE_DIR"] = str(tmp_path / "cache")

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        (package,) = tmp_path.glob("dist/*.whl")
    run(sys.executable, "-m", "venv", "env")
    run("env/bin/pip", "install", "--quiet", "--no-compile", package)
    demo = run("env/bin/ltcar", "demo", "--json")
    assert json.loads(demo.stdout)["outcome"] == "finished" and "Compiling" in demo.stderr
    assert (tmp_path / "demo.png").stat().st_size > 10_000
    assert "Compiling" not in run("env/bin/ltcar", "demo", "--json").stderr
    assert "sweep" in run("env/bin/ltcar", "--help").stdout
