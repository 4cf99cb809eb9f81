"""The kernel cache, seen from new processes that run a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ltcar_env
from ltcar_env.compiler import jit

PROGRAM = """
import ltcar_env as lt
from ltcar_env.model.kernels import derivatives
car = lt.load_vehicle()
print(car.derivative([0, 0, 0, 20, 0, 0], [0, 0.02, 0])[3], len(derivatives[car._model].stats.cache_hits))
"""


@pytest.fixture
def copy(tmp_path):
    source = Path(ltcar_env.__file__).parent
    shutil.copytree(source, tmp_path / "site/ltcar_env", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "site"


def run(site, before="", **environment):
    environment |= {"PATH": os.environ["PATH"], "PYTHONDONTWRITEBYTECODE": "1"}
    printed = subprocess.check_output([sys.executable, "-c", before + PROGRAM], cwd=site, env=environment)
    return tuple(map(float, printed.split()))


def test_an_edit_to_the_tire_file_alone_is_noticed(copy, tmp_path):
    cache = {"LTCAR_CACHE_DIR": str(tmp_path / "cache")}
    acceleration, hits = run(copy, **cache)
    assert hits == 0 and run(copy, **cache) == (acceleration, 1)
    tire = copy / "ltcar_env/model/tire.py"
    tire.write_text(tire.read_text().replace("return d * sin(", "return 0.5 * d * sin("))
    assert 0 < run(copy, **cache)[0] < 0.6 * acceleration


def test_it_runs_where_nothing_can_be_written(copy):
    files = set(copy.rglob("*"))
    nowhere = "import tempfile; tempfile.tempdir = '/dev/null/tmp'"
    assert run(copy, nowhere, HOME="/dev/null/home")[0] > 0
    assert set(copy.rglob("*")) == files


def flipped(content):
    """Still a valid pickle, in all likelihood."""
    place = len(content) // 4
    return content[:place] + bytes(255 - byte for byte in content[place : place + 8]) + content[place + 8 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        flipped,
    ],
    ids=["empty", "truncated", "zeroed", "flipped"],
)
def test_a_damaged_file_is_compiled_again_and_mended(ending, damage, tmp_path, monkeypatch):
    def triple(x):
        return 3 * x

    def result_and_hits():
        kernel = jit.compile_cached(triple, jit.__name__)
        return kernel(2.0), len(kernel.stats.cache_hits)

    monkeypatch.setattr(jit, "cache_root", lambda: tmp_path)
    assert result_and_hits() == (6.0, 0)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [result_and_hits(), result_and_hits()] == [(6.0, 0), (6.0, 1)]


def test_a_cache_file_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(jit, "cache_root", lambda: tmp_path)
    jit.compile_cached(double, jit.__name__)(1.0)
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert jit.compile_cached(double, jit.__name__)(2.0) == 4.0


def without_jit(*arguments, folder):
    environment = os.environ | {
        "NUMBA_DISABLE_JIT": "1",
        "PYTHONPATH": str(Path(ltcar_env.__file__).parents[1]),
    }
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)


def test_without_the_compiler_python_gets_a_message(tmp_path):
    program = """
import gymnasium, pytest, ltcar_env as lt
for call in (
    lambda: lt.load_vehicle().step([0, 0, 0, 20, 0, 0], [0, 0, 0], 0.02),
    lambda: lt.plan("oval"),
    lambda: lt.equilibria(speed=30, radius=100),
    lambda: gymnasium.make_vec("LTCar/Race-v0", 2).reset(),
):
    with pytest.raises(lt.InputError, match="NUMBA_DISABLE_JIT"):
        call()
"""
    result = without_jit("-c", program, folder=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("command", ["lap oval", "sweep --vary h=0.3,0.4 --workers 1", "serve --port 0"])
def test_without_the_compiler_a_command_gives_one_line(command, tmp_path):
    result = without_jit("-m", "ltcar_env.cli", *command.split(), folder=tmp_path)
    assert result.returncode == 2 and "Traceback" not in result.stderr
    assert "NUMBA_DISABLE_JIT" in result.stderr.splitlines()[-1]
