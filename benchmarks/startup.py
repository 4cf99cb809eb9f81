"""The wait for a first result, beside that of an earlier commit.

    python benchmarks/startup.py [COMMIT]

The commit is that of release 0.2.0 if none is given. Each figure is the wall time of a new process, with its imports,
and the two versions take turns. A case starts from an empty cache, unless it comes `after` another.
"""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("ltcar_env", "tracks")
PLAN = 'lt.plan("chicane", 20)'
DRIVE = f"""{PLAN}
lap = lt.fastest_lap("grand-prix", "gt", grip=0.98, margin=0.2)
assert lt.run_episode(gym.make("LTCar/Follow-v0", plan=lap, action_mode="inputs"), lt.MPC()).reason == "finished"
"""
STEP = 'env = gym.make("LTCar/Race-v0"); env.reset(seed=0); env.step(env.action_space.sample())'


class Case(NamedTuple):
    name: str
    program: str
    after: str | None = None
    edits_a_docstring: bool = False


CASES = (
    Case("a plan", PLAN),
    Case("a plan, a lap and an MPC drive", DRIVE),
    Case("an environment step", STEP),
    Case("a lap of `f1` on hills", 'lt.fastest_lap("hill-circuit", "f1")'),
    *(
        Case(name, program, "a plan, a lap and an MPC drive")
        for name, program in {
            "a plan with a new term": 'lt.plan("chicane", 20, constraints={"speed": lambda at: 30 - at.vx})',
            "a lap with a new term on power": 'lt.fastest_lap("oval", constraints={"P": lambda at: 1e5 - at.power})',
            "a plan with a first limit that is data": 'lt.plan("chicane", 20, constraints={"speed": 15})',
            "a plan, with all cached": PLAN,
        }.items()
    ),
    Case("a plan, after an edit to a docstring", PLAN, "a plan", edits_a_docstring=True),
)


def copies(commit: str, folder: Path) -> list[Path]:
    """Of that commit, and of the files as they are."""
    earlier, present = folder / "earlier", folder / "present"
    archive = subprocess.check_output(["git", "archive", commit, *FOLDERS], cwd=ROOT)
    tarfile.open(fileobj=io.BytesIO(archive)).extractall(earlier, filter="data")  # noqa: SIM115
    for name in FOLDERS:
        shutil.copytree(ROOT / name, present / name)
    compileall.compile_dir(folder, quiet=1)
    return [earlier, present]


def seconds(case: Case, version: Path) -> float:
    if case.edits_a_docstring:
        source = version / "ltcar_env/model/dynamics.py"
        source.write_text(source.read_text().replace('"""', '"""Edited.\n\n', 1))
    environment = os.environ | {"LTCAR_CACHE_DIR": str(version / "caches" / (case.after or case.name))}
    command = [sys.executable, "-c", f"import gymnasium as gym, ltcar_env as lt\n{case.program}"]
    began = time.perf_counter()
    subprocess.run(command, cwd=version, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else "228dc31"
    print(f"| first wait for | now, s | {commit}, s | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as temporary:
        versions = copies(commit, Path(temporary))
        for each in CASES:
            earlier, present = (seconds(each, version) for version in versions)
            print(f"| {each.name} | {present:.1f} | {earlier:.1f} | {present / earlier:.2f} |", flush=True)
