import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def _real_files(kind):
    name = f"LTCAR_TEST_{kind.upper()}S"
    if not (folder := os.environ.get(name)):
        pytest.skip(f"set {name} to a folder of real {kind} files")
    assert Path(folder).is_dir(), f"{name} is not a folder: {folder}"
    return Path(folder)


@pytest.fixture(scope="session")
def real_tracks():
    """The folder of other people's track files, which the repository does not hold."""
    return _real_files("track")


@pytest.fixture(scope="session")
def real_logs():
    return _real_files("log")


@pytest.fixture(scope="session")
def real_tires():
    return _real_files("tire")


@pytest.fixture(scope="session")
def inputs():
    """The folder of small generated files."""
    return Path(__file__).parent / "inputs"


@pytest.fixture(scope="session")
def assert_exact():
    """Checks that a plan is a trajectory of its vehicle."""

    def check(plan):
        stepped = plan.vehicle.step(plan.states[:-1], plan.inputs, plan.dt)
        assert abs(stepped - plan.states[1:]).max() < 1e-9

    return check
