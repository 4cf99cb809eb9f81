import dataclasses
import json

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.cli.main import main

GT = lt.load_vehicle("gt")
CIRCUIT = lt.random_track(3, length=1200.0)


def difference(found, name, track, car=GT, **options):
    step = 0.05 * found.parameters[name]
    more, less = (
        lt.fastest_lap(track, car.replace(**{name: found.parameters[name] + each}), **options).duration
        for each in (step, -step)
    )
    return (more - less) / (2.0 * step)


@pytest.fixture(scope="module")
def lap():
    return lt.fastest_lap(CIRCUIT, GT)


@pytest.mark.parametrize("name", ["mass", "h", "drag", "max_power", "friction", "width", "front_tire.d_y"])
def test_they_match_wide_central_differences(lap, name):
    found = lt.sensitivities(lap)
    assert found[name] == pytest.approx(difference(found, name, CIRCUIT), rel=0.05)


@pytest.mark.parametrize(
    ("track", "options"),
    [("chicane", {}), (CIRCUIT, {"grip": 0.8, "margin": 0.5}), (CIRCUIT, {"start": [0, 0, 0, 20, 0, 0]})],
    ids=["from rest", "with a reserve", "from a start"],
)
def test_a_stored_lap_is_differentiated_as_it_was_asked_for(track, options, tmp_path):
    if "start" in options:
        options = {"start": [track.x[0], track.y[0], track.heading[0], 20, 0, 0]}
    lt.fastest_lap(track, GT, **options).save(tmp_path / "lap.json")
    found = lt.sensitivities(tmp_path / "lap.json")
    for name in ("friction", "max_power"):
        assert found[name] == pytest.approx(difference(found, name, track, **options), rel=0.05)


def test_the_top_speed_is_worth_the_time_spent_at_it():
    car = lt.load_vehicle("sports").replace(max_speed=15)
    found = lt.sensitivities(lt.fastest_lap("oval", car))
    assert found["max_speed"] == pytest.approx(-found.lap_time / 15, rel=0.02)
    assert found["max_steer"] == found["length"] == 0 and "max_power" not in found


def test_power_gains_only_where_the_car_speeds_up(lap):
    found = lt.sensitivities(lap)
    gains, speeding_up = np.diff(found.along["max_power"]), np.diff(np.interp(found.s, lap.s, lap.speed)) > 0
    assert gains.sum() == pytest.approx(found["max_power"])
    assert abs(gains[~speeding_up].sum()) < 0.02 * abs(gains.sum())


def test_only_a_converged_lap_has_them(lap):
    with pytest.raises(lt.InputError, match="fastest lap"):
        lt.sensitivities(lt.plan("chicane", 15))
    with pytest.raises(lt.InputError, match="iteration_limit"):
        lt.sensitivities(lt.fastest_lap(CIRCUIT, GT, max_iterations=2))
    with pytest.raises(lt.InputError, match="'comfort' again"):
        lt.sensitivities(dataclasses.replace(lap, constraints={"comfort": None}))
    with pytest.raises(lt.InputError, match="does not find this lap again"):
        lt.sensitivities(dataclasses.replace(lap, vehicle=GT.replace(friction=0.9)))


def test_the_command_prints_and_draws_them(capsys, tmp_path):
    def run(*flags):
        with pytest.raises(SystemExit):
            main(["lap", "oval", "--vehicle", "gt", "--sensitivities", *flags])
        return capsys.readouterr().out

    assert "rear_tire.d_y" in run("--sensitivity-plot", str(tmp_path / "gains.png"))
    assert (tmp_path / "gains.png").stat().st_size > 10_000
    document = json.loads(run("--json"))
    assert document["sensitivities"]["sensitivities"] == lt.sensitivities(lt.load_plan(document))
