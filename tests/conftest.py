import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_tracks():
    """The folder of other people's track files, which the repository does not hold."""
    folder = os.environ.get("LTCAR_TEST_TRACKS")
    if not folder:
        pytest.skip("set LTCAR_TEST_TRACKS to a folder of real track files")
    assert Path(folder).is_dir(), f"LTCAR_TEST_TRACKS is not a folder: {folder}"
    return Path(folder)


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
