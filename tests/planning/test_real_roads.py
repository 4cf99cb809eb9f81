"""The racing cars on other people's roads. All ask for a brake balance, so that they share one set of kernels."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import ltcar_env as lt
from ltcar_env.planning.roads import surface_under

pytestmark = pytest.mark.slow
BALANCE = {"brake_balance": 0.6}


def test_f1_laps_catalunya_as_another_tool_does(real_tracks):
    car = lt.load_vehicle("f1").replace(width=1.46)
    lap = lt.fastest_lap(real_tracks / "3d/catalunya_3d.csv", car, constraints=BALANCE)
    theirs = np.loadtxt(real_tracks / "3d/catalunya_3d_f1_lap.csv", delimiter=",", skiprows=1)
    errors = lap.speed[KDTree(lap.states[:, :2]).query(theirs[:, 2:4])[1]] - theirs[:, 4]
    assert lap.status == "converged" and lap.duration == pytest.approx(77.383, rel=0.01)
    assert np.sqrt(np.mean(errors**2)) < 2.0


def test_f1_laps_catalunya_on_24_megajoules_as_another_tool_does(real_tracks):
    car = lt.load_vehicle("f1").replace(width=1.46)
    lap = lt.fastest_lap(real_tracks / "3d/catalunya_flat.csv", car, constraints=BALANCE | {"energy": 24e6})
    assert lap.status == "converged" and lap.duration == pytest.approx(79.734, rel=0.015)


@pytest.mark.parametrize("name", ["LVMS_2d_centerline_banking", "mount_panorama_bounds_3d"])
def test_indy_laps_a_bank_and_a_mountain(real_tracks, name):
    assert lt.fastest_lap(real_tracks / f"3d/{name}.csv", "indy", constraints=BALANCE).status == "converged"


def test_berlins_line_moves_toward_the_grip(real_tracks):
    folder = real_tracks / "3d"
    track = lt.load_track(folder / "berlin_2018.csv", friction=sorted(folder.glob("berlin_2018_*")))
    evenly = lt.load_track(track, friction=track.friction)

    def grip_in_corners(road):
        lap = lt.fastest_lap(road, "indy", constraints=BALANCE)
        cornering = np.abs(lap.speed * lap.states[:, 5])
        return np.average(surface_under(track, lap.s, lap.offset)["friction"], weights=cornering)

    # The line gains 5.7e-4 in friction. One that ignored the map would gain nothing.
    assert grip_in_corners(track) > grip_in_corners(evenly) + 4e-4


def test_f1_laps_catalunya_on_a_budget_for_each_tire_as_another_tool_does(real_tracks):
    wheels = ("front_left", "front_right", "rear_left", "rear_right")
    rates = {name: lambda at, name=name: getattr(at, f"{name}_slip_power") for name in wheels}
    budgets = {name: lambda at, name=name: 0.8e6 - getattr(at, name) for name in wheels}
    car = lt.load_vehicle("f1").replace(width=1.46).extend(states=dict.fromkeys(wheels, 0.0), rates=rates)
    lap = lt.fastest_lap(real_tracks / "3d/catalunya_flat.csv", car, constraints=BALANCE | budgets)
    assert lap.status == "converged" and lap.duration == pytest.approx(82.367, rel=0.015)
    assert 0.79e6 < max(lap.extra[name][-1] for name in wheels) <= 0.8e6
