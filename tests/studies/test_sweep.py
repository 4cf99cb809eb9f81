from pathlib import Path

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.studies.loading import load_study
from ltcar_env.studies.sweep.run import sweep


def test_limits_match_the_reference_as_the_centre_of_mass_moves():
    result = sweep({"b": np.array([1.6, 1.9, 2.1])}, keep_wheelbase=True, workers=1)
    limits = [row["largest_lateral_acceleration"] for row in result.rows()]
    assert limits == pytest.approx([16.24, 16.329, 16.376], abs=1e-3)


def test_each_point_is_the_lap_of_its_own_car(ring, tmp_path):
    result = sweep({"friction": [0.8, 1], "drive": ["rear", "all"]}, ring, "gt", workers=1)
    car = lt.load_vehicle("gt")
    for row in result.rows():
        lap = fastest_lap(ring, car.replace(friction=row["friction"], drive=row["drive"]))
        assert (row["status"], row["lap_time"]) == ("converged", lap.duration)
    drawn = [line.get_ydata() for line in result.figure().axes[0].lines if line.get_marker() == "o"]
    assert np.transpose(drawn).ravel().tolist() == [row["lap_time"] for row in result.rows()]
    result.save(tmp_path / "a.json")
    assert load_study(tmp_path / "a.json") == result


def test_an_impossible_point_is_a_row_with_its_cause():
    result = sweep({"drag": [0, 50], "speed": [50], "max_power": [None]}, workers=1)
    possible, impossible = result.rows()
    assert (possible["status"], impossible["status"]) == ("converged", "refused")
    assert "against drag" in impossible["message"] and impossible["largest_lateral_acceleration"] is None
    assert len(result.figure().axes) == 3


def test_version_1_results_load():
    result = load_study(Path(__file__).with_name("sweep_v1.json"))
    assert result.rows()[1]["largest_lateral_acceleration"] == pytest.approx(15.956, abs=1e-3)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "grid maps"),
        ({"masss": [1]}, {}, "did you mean 'mass'"),
        ({"h": 0.3}, {}, "must be a list"),
        ({"h": [0.3, -1]}, {}, "with h = -1"),
        ({"h": range(10**12)}, {}, "1 to 20000"),
        ({"h": [0.3] * 200, "mass": [1e3] * 200}, {}, "40000 points"),
        ({"speed": [0]}, {}, "at least 0.01"),
        ({"h": [0.3]}, {"tracks": "oval", "speed": 30}, "leave it out"),
        ({"a": [1], "b": [1]}, {"keep_wheelbase": True}, "exactly one"),
    ],
)
def test_bad_input_is_refused_before_any_work(grid, options, message):
    with pytest.raises(lt.InputError, match=message):
        sweep(grid, **options, progress=pytest.fail)
