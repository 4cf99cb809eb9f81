"""The kernel cache, seen from new processes that run a copy of the package."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import ltcar_env
from ltcar_env.compiler import cache, keys, machine_code
from ltcar_env.compiler.arrays import Table
from ltcar_env.compiler.expression import sin
from ltcar_env.compiler.kernel import serial_kernel
from ltcar_env.model.dynamics import SingleTrack
from ltcar_env.model.model import Model

# It prints an acceleration, and how often it traced or compiled anything.
PROGRAM = """
from numba.core import event
import ltcar_env as lt
from ltcar_env.compiler import kernel
traced, text_of = [], kernel.kernel_text
kernel.kernel_text = lambda *given: traced.append(1) or text_of(*given)
with event.install_recorder("numba:compile") as compiled:
    print(lt.load_vehicle().derivative([0, 0, 0, 20, 0, 0], [0, 0.02, 0])[3], len(traced) + len(compiled.buffer))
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


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def test_an_edit_to_an_equation_is_noticed_and_one_to_a_docstring_compiles_nothing(copy, tmp_path):
    folder = {"LTCAR_CACHE_DIR": str(tmp_path / "cache")}
    acceleration, work = run(copy, **folder)
    assert work > 0
    tire = copy / "ltcar_env/model/tire.py"
    edit(tire, '"""d sin(c', '"""The magic formula.\n\n    d sin(c')
    edit(tire, "PADDING = 2.0", "# A remark.\nPADDING = 2.0")
    edit(copy / "ltcar_env/compiler/calls.py", '"""For Python', '"""For calls from\n    Python')
    assert run(copy, **folder) == (acceleration, 0)
    edit(tire, "return d * sin(", "return 0.5 * d * sin(")
    assert 0 < run(copy, **folder)[0] < 0.6 * acceleration


def test_a_cache_whose_files_are_shuffled_serves_no_wrong_code(copy, tmp_path):
    acceleration, work = run(copy, LTCAR_CACHE_DIR=str(folder := tmp_path / "cache"))
    files = sorted(folder.iterdir(), key=lambda file: file.stat().st_size)
    contents = [file.read_bytes() for file in files]
    for file, content in zip(files, contents[1:] + contents[:1], strict=True):
        file.write_bytes(content)
    assert run(copy, LTCAR_CACHE_DIR=str(folder)) == (acceleration, work)


def test_it_runs_where_nothing_can_be_written(copy):
    files = set(copy.rglob("*"))
    nowhere = "import tempfile; tempfile.tempdir = '/dev/null/tmp'"
    assert run(copy, nowhere, HOME="/dev/null/home")[0] > 0
    assert set(copy.rglob("*")) == files


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folders", lambda: cache.Folders([tmp_path], tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda stored: stored[:-1],
        lambda stored: bytes(len(stored)),
        lambda stored: stored[:-1] + b"!",
    ],
    ids=["empty", "truncated", "zeroed", "changed"],
)
def test_a_damaged_file_counts_as_none_and_is_mended(damage, folder):
    cache.save("key", b"code")
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert cache.load("key") is None
    cache.save("key", b"code")
    assert cache.load("key") == b"code"


def test_a_cache_file_that_cannot_be_written_is_done_without(folder):
    cache.save("key", b"code")
    (file,) = folder.iterdir()
    file.unlink()
    file.mkdir()
    cache.save("key", b"code")
    assert cache.load("key") is None


def test_a_cache_that_is_read_only_is_still_read(tmp_path, monkeypatch):
    image, home = tmp_path / "image", tmp_path / "home"
    monkeypatch.setattr(cache, "folders", cache.folders.__wrapped__)
    monkeypatch.setenv("LTCAR_CACHE_DIR", str(image))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(home))
    cache.save("built", b"with the image")
    writable = cache.tempfile.TemporaryFile

    def unless_in_the_image(dir):
        if dir == image:
            raise PermissionError
        return writable(dir=dir)

    monkeypatch.setattr(cache.tempfile, "TemporaryFile", unless_in_the_image)
    cache.save("later", b"at home")
    assert (cache.load("built"), cache.load("later")) == (b"with the image", b"at home")
    assert len(list(image.iterdir())) == 1


def test_only_our_own_code_has_a_key():
    class Edited(SingleTrack):
        pass

    assert keys.key_of(Model()) == keys.key_of(Model()) != keys.key_of(Model(feels_road=True))
    assert keys.key_of(Model()) and not keys.key_of(Model(Edited)) and not keys.key_of(lambda: 0)


@pytest.mark.parametrize("executable", [sys.executable, "/no/such/python"])
def test_another_process_compiles_a_long_kernel_or_else_this_one(executable, folder, monkeypatch):
    terms = 600 + len(executable)  # So that each case is new code.

    def long(k: float, table: Table):
        table[k] = [sum(sin(table[k][0] + i) for i in range(terms))]

    here, compile_here = [], machine_code.backend.object_code
    monkeypatch.setattr(
        machine_code.backend, "object_code", lambda *given: here.append(1) or compile_here(*given)
    )
    monkeypatch.setattr(machine_code, "_threads", lambda: threads)
    monkeypatch.setattr(sys, "executable", executable)
    with ThreadPoolExecutor(1) as threads:
        (kernel := serial_kernel(long)).start()
    kernel(0, 1, table := np.ones((1, 1)))
    assert table[0, 0] == pytest.approx(np.sin(1 + np.arange(terms)).sum())
    assert len(here) == (not Path(executable).exists())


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
