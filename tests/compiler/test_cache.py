"""The kernel cache, seen from new processes that run a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ltcar_env

PROGRAM = """
import ltcar_env as lt
from ltcar_env.model.kernels import derivatives
print(lt.load_vehicle().derivative([0, 0, 0, 20, 0, 0], [0, 0.02, 0])[3], len(derivatives.stats.cache_hits))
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
