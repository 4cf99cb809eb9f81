import io

import numpy as np
import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.planner import plan
from ltcar_env.planning.plans.race_line import race_line_csv
from ltcar_env.track.loading import load_track


@pytest.fixture(scope="module")
def lap():
    return plan("skidpad", speed=20)


def columns(text):
    assert text.splitlines()[2] == "# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
    return np.loadtxt(io.StringIO(text), delimiter=";", skiprows=3).T


@pytest.mark.parametrize(
    ("format", "spacing", "zero", "least"), [("tum", 2, np.pi / 2, -np.pi), ("f1tenth", 0.2, 0, 0)]
)
def test_a_circle_in_each_convention(lap, format, spacing, zero, least):
    s, x, y, psi, kappa, speed, _ = columns(race_line_csv(lap, format))
    np.testing.assert_allclose(np.diff(s), spacing, rtol=0.01)
    assert (s[-1], x[-1], y[-1]) == pytest.approx((100 * np.pi, x[0], y[0]), abs=0.1)
    assert least <= psi.min() and psi.max() <= least + 2 * np.pi + 1e-7
    np.testing.assert_allclose(np.exp(1j * (psi + zero)), np.exp(1j * s / 50), atol=0.01)
    np.testing.assert_allclose([50 * kappa, speed / 20], 1, atol=0.05)


def test_a_race_line_loads_again_with_its_speeds(tmp_path):
    braking = plan("chicane", speed="max", grip=0.8)
    (tmp_path / "line.csv").write_text(race_line_csv(braking))
    s, *_, speed, acceleration = columns((tmp_path / "line.csv").read_text())
    assert np.sum(2 * np.diff(s) / (speed[1:] + speed[:-1])) == pytest.approx(braking.duration, rel=1e-3)
    np.testing.assert_allclose(np.diff(speed**2), 2 * acceleration[:-1] * np.diff(s), atol=1e-3)
    track = load_track(tmp_path / "line.csv")
    along, offset = track.to_frenet(*braking.states[:, :2].T)
    assert not track.closed and np.abs(offset).max() < 0.1
    np.testing.assert_allclose(np.interp(along, track.s, track.speed), braking.speed, atol=0.3)


@pytest.mark.parametrize("format", ["tum", "f1tenth"])
def test_a_lap_repeats_its_first_row(format):
    for closed in (fastest_lap("oval", "gt"), plan("oval", "max", "gt")):
        rows = columns(race_line_csv(closed, format)).T
        assert rows[-1, 1:].tolist() == rows[0, 1:].tolist() and rows[-1, 0] > rows[-2, 0]
    rows = columns(race_line_csv(plan("oval", 20, start=np.zeros(6)), format)).T
    assert (rows[0, 5], rows[-1, 5]) == pytest.approx((0, 20), abs=0.1)


@pytest.mark.parametrize(
    ("track", "vehicle"),
    [("grand-prix", "gt"), ("oval", "adams"), ("oval", "car_nose_heavy.toml"), ("chicane", "gt")],
)
def test_the_race_line_of_a_fastest_lap_is_planned_in_its_time(tmp_path, inputs, track, vehicle):
    lap = fastest_lap(track, inputs / vehicle if "." in vehicle else vehicle)
    lap.save_race_line(tmp_path / "line.csv")
    again = plan(tmp_path / "line.csv", "track", lap.vehicle)
    assert again.status == "converged" and not again.impossible and np.abs(again.offset).max() < 0.25
    assert again.dt == 0.02 and again.duration == pytest.approx(lap.duration, abs=0.1)
    weaker = plan(tmp_path / "line.csv", "track", lap.vehicle.replace(friction=0.85))
    assert weaker.impossible and (weaker.status == "speed_reduced" or weaker.deviation.max() > 1)


def test_bad_options_are_refused(lap):
    with pytest.raises(InputError, match="tum, f1tenth"):
        race_line_csv(lap, "tumftm")
    with pytest.raises(InputError, match="spacing"):
        race_line_csv(lap, spacing=0)
