import dataclasses
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.cli.main import main
from ltcar_env.logs.fitting.objective import Objective
from ltcar_env.logs.fitting.stretches import stretches_of
from ltcar_env.logs.fitting.unknowns import Unknowns
from ltcar_env.model.tire_file import parse_tire_file
from tests.logs.drives import CAR, GT, MODEL_CAR, NOISE, as_csv, drive, rms, sensed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TWO_TRACK = {"model": "two-track", "tire_model": "ellipse", "differential": 20}
PEAKS = ("front_tire.d_y", "rear_tire.d_y")
THREE = ("steer", "speed", "yaw_rate")


def stiffness(tire):
    return tire.d_y * tire.c_y * tire.b_y


def said(fit, words):
    return any(words in note for note in fit.notes)


def assert_is_near(fit, car, share=0.03):
    found = fit.vehicle
    assert found.front_tire.d_y == pytest.approx(car.front_tire.d_y, rel=share)
    assert found.i_zz == pytest.approx(car.i_zz, rel=2 * share)
    for axle in ("front_tire", "rear_tire"):
        assert stiffness(getattr(found, axle)) == pytest.approx(stiffness(getattr(car, axle)), rel=2 * share)


@pytest.fixture(scope="module")
def fit():
    return lt.fit_vehicle(sensed(drive()), GT)


def test_the_car_is_found_within_its_uncertainty(fit):
    assert_is_near(fit, CAR)
    for name, truth in {"i_zz": CAR.i_zz, "front_tire.d_y": 1.1, "rear_tire.d_y": 1.2, "h": CAR.h}.items():
        assert abs(fit.values[name] - truth) < 3 * fit.uncertainty[name], name
    assert fit.uncertainty["i_zz"] < 0.05 * CAR.i_zz
    assert {"i_zz", "front_tire.d_y"}.isdisjoint(fit.undetermined)
    assert {"max_power", "front_tire.d_x", "front_tire.c_x"} <= set(fit.undetermined)
    assert fit.max_lateral_acceleration == pytest.approx(np.abs(drive()["ay"]).max(), rel=0.04)


def test_three_channels_give_the_car_and_its_steering():
    table = sensed(drive(), THREE)
    table["steer"] = np.interp(table["time"] + 0.08, table["time"], table["steer"]) + 0.01
    found = lt.fit_vehicle(table, GT)
    assert_is_near(found, CAR, 0.04)
    # The drive holds each steer for a step of 0.02 s, which is half a step more.
    assert (found.steer_offset, found.steer_lag) == (
        pytest.approx(0.01, abs=5e-4),
        pytest.approx(0.09, abs=0.005),
    )


@pytest.mark.slow
def test_logged_slips_give_the_longitudinal_curve():
    car = CAR.replace(rear_tire={"b_x": 5.0})
    table = sensed(drive(car), (*NOISE, "rear_slip", "front_slip", "sideslip"))
    tire = lt.fit_vehicle(table, GT).vehicle.rear_tire
    assert tire.d_x * tire.c_x * tire.b_x == pytest.approx(1.2 * 1.65 * 5.0, rel=0.05)
    table["rear_slip"] = table["front_slip"] = np.random.default_rng(0).normal(0.0, 0.01, len(table["time"]))
    assert said(lt.fit_vehicle(table, GT), "hardly follow its acceleration")


def test_a_prediction_uses_only_steer_and_speed(fit):
    other = drive(CAR, 40.0, 0.7)
    predicted = fit.predict(log := lt.load_log(sensed(other, seed=1)))
    assert np.degrees(rms(predicted.yaw_rate - other["yaw_rate"])) < 0.25
    assert np.degrees(rms(predicted.sideslip - other["sideslip"])) < 0.06
    assert rms(predicted.lateral_acceleration - other["ay"]) < 0.2 and not predicted.sliding.any()
    bare = dataclasses.replace(log, yaw_rate=None, lateral_acceleration=None, longitudinal_acceleration=None)
    assert np.array_equal(fit.predict(bare).yaw_rate, predicted.yaw_rate)


def test_a_prediction_survives_rest_reverse_gaps_and_a_spin(fit):
    time = np.arange(0.0, 60.0, 0.05)
    speed = np.interp(time, [0, 5, 8, 12, 15, 25, 45, 60], [0, 0, -3, -3, 0, 20, 70, 20])
    steer = np.where((time > 42) & (time < 45), 0.15 * np.sign(np.sin(5 * time)), 0.02)
    steer[400:440] = np.nan
    found = fit.predict(
        lt.load_log({"time": time, "speed": speed, "steer": steer}, units="speed=m/s,steer=rad")
    )
    assert np.array_equal(np.isnan(found.yaw_rate), np.isnan(steer)) and found.sliding.any()
    assert np.nanmax(np.abs(found.yaw_rate)) < 2.0 and abs(found.yaw_rate[50]) < 0.005
    assert np.nanmax(np.abs(found.sideslip)) < 0.15
    assert found.yaw_rate[200] == pytest.approx(-3 * 0.02 / CAR.wheelbase, abs=0.005)


def test_outliers_gaps_and_standstills_leave_the_fit_alone():
    table = sensed(drive())
    for start in range(300, 4500, 600):
        table["yaw_rate"][start : start + 15] += 0.3
    table["steer"][2000:2100] = np.nan
    parked = {name: np.zeros(500) for name in table} | {"time": np.arange(500) * 0.02 - 100.0}
    table = {name: np.concatenate([parked[name], values]) for name, values in table.items()}
    halves = [
        {name: values[rows] for name, values in table.items()} for rows in (slice(3000), slice(3000, None))
    ]
    assert_is_near(lt.fit_vehicle(halves, GT), CAR)


def test_a_gentle_drive_leaves_the_peak_unknown():
    gentle = lt.fit_vehicle(sensed(drive(CAR, 90.0, 0.15)), GT)
    assert said(gentle, "peak is unknown") and {"front_tire.d_y", "rear_tire.d_y"} <= set(gentle.undetermined)
    assert gentle.vehicle.front_tire.d_y == pytest.approx(GT.front_tire.d_y)
    assert abs(gentle.vehicle.front_tire.d_y - 1.1) < 2 * gentle.uncertainty["front_tire.d_y"]


def test_another_simulator_s_gentle_lap_leaves_the_peak_unknown(inputs):
    """Its tires have a friction of 1.15, of which it uses two thirds."""
    found = lt.fit_vehicle(inputs / "gentle_lap.csv", lt.load_vehicle(inputs / "gentle_lap_base.toml"))
    assert said(found, "The tires' peak is unknown") and set(PEAKS) <= set(found.undetermined)
    assert all(abs(found.values[name] - 1.15) < 3 * found.uncertainty[name] for name in PEAKS)
    (sentence,) = (note for note in found.notes if "do not determine" in note)
    assert "grip in corners" in sentence and "the power" in sentence and "_" not in sentence


@pytest.mark.slow
def test_the_peaks_of_four_wheel_cars_are_in_range_or_unknown(inputs, monkeypatch):
    """A sample of `benchmarks/fit_uncertainty.py`, on a tire that it does not use."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.delitem(sys.modules, "fitting", raising=False)
    import fit_uncertainty as study

    seeds, tire = range(2000, 2012), parse_tire_file((inputs / "slick.tir").read_text())
    drives = zip(seeds, study.four_wheel_drives(tire, seeds), strict=True)
    outcomes = [study.outcome("slick", seed, drive, study.WITH_YAW_RATE) for seed, drive in drives]
    assert np.mean([each.covered[:2] for each in outcomes]) > 0.9
    assert not any(each.determined[:2].any() for each in outcomes if each.share < 0.7)
    assert max(outcomes, key=lambda each: each.share).determined[0]


@pytest.mark.parametrize(
    ("channels", "source"), [(("ay",), "lateral acceleration"), (("x", "y"), "positions")]
)
def test_a_log_without_a_yaw_rate_gives_the_car_less_surely(fit, channels, source):
    table = sensed(drive(), ("steer", "speed", *channels))
    for name in {"x", "y"} & set(channels):
        table[name] += np.random.default_rng(ord(name)).normal(0.0, 0.02, len(table["time"]))
    log = dataclasses.replace(lt.load_log(table), yaw_rate=None)
    found = lt.fit_vehicle(log, GT)
    assert said(found, f"fitted by its {source}") and not said(found, "poorly")
    assert "front_tire.d_y" not in found.undetermined
    for name, truth in {"front_tire.d_y": 1.1, "rear_tire.d_y": 1.2, "i_zz": CAR.i_zz}.items():
        assert abs(found.values[name] - truth) < 2.5 * found.uncertainty[name], name
        assert found.uncertainty[name] > fit.uncertainty[name], name
    assert rms(found.predict(log).yaw_rate - drive()["yaw_rate"]) < 0.1 * rms(drive()["yaw_rate"])


def test_the_true_lap_is_in_the_range_which_narrows_as_the_car_is_driven_harder():
    truth, widths = lt.fastest_lap("skidpad", CAR).duration, []
    for effort in (0.3, 1.0):
        found = lt.fit_vehicle(sensed(drive(CAR, 90.0, effort)), GT)
        shortest, fitted, longest = found.lap_time_range("skidpad")
        assert shortest < min(truth, fitted) and max(truth, fitted) < longest
        assert fitted == lt.fastest_lap("skidpad", found.vehicle).duration
        widths.append((longest - shortest) / truth)
    assert widths[0] > 0.3 > 0.15 > widths[1]
    with pytest.raises(lt.InputError, match="wider than the track"):
        found.lap_time_range(lt.load_track("skidpad", width=1.0))


@pytest.mark.slow
def test_a_slow_logger_s_steering_is_not_taken_for_noise():
    found = lt.fit_vehicle({name: values[::10] for name, values in sensed(drive()).items()}, GT)
    assert_is_near(found, CAR, 0.04)


def test_fixed_values_stay():
    found = lt.fit_vehicle(
        sensed(drive()), GT.replace(rear_tire=CAR.rear_tire), fixed=["rear_tire", "h", "mass"]
    )
    assert (found.vehicle.rear_tire, found.vehicle.h) == (
        CAR.rear_tire,
        GT.h,
    ) and "h" not in found.uncertainty
    assert_is_near(found, CAR, 0.02)


def test_a_wrong_steering_ratio_is_named():
    table = sensed(drive())
    assert said(lt.fit_vehicle(table | {"steer": 1.3 * table["steer"]}, GT), "check the steering ratio")


@pytest.mark.slow
def test_a_model_car():
    assert_is_near(lt.fit_vehicle(sensed(drive(MODEL_CAR, 40.0, 1.3, 0.01)), "f1tenth"), MODEL_CAR, 0.04)


@pytest.mark.slow
def test_a_two_track_car():
    car = CAR.replace(**TWO_TRACK, front_tire={"load_sensitivity": 0.1}, rear_tire={"load_sensitivity": 0.1})
    base = GT.replace(**TWO_TRACK, front_tire={"load_sensitivity": 0.1}, rear_tire={"load_sensitivity": 0.1})
    found = lt.fit_vehicle(sensed(drive(car)), base)
    assert_is_near(found, car)
    assert found.vehicle.model == "two-track" and "roll_balance" in found.uncertainty


@pytest.mark.parametrize("changes", [{"friction": 0.9}, pytest.param(TWO_TRACK, marks=pytest.mark.slow)])
@pytest.mark.parametrize("more", [(), ("rear_slip", "front_slip", "sideslip")])
def test_the_gradient_is_exact(changes, more):
    car = CAR.replace(**changes, downforce=0.3)
    log = lt.load_log(sensed(drive(CAR, 12.0, 0.8), (*NOISE, *more)))
    unknowns = Unknowns(car, ())
    vector = unknowns.usual + 0.003 * (np.minimum(unknowns.high - unknowns.usual, 10.0))
    objective = Objective.calibrated(unknowns, [each.held(0.3) for each in stretches_of(log, car)], vector)
    exact = objective.linearise(objective.evaluate(vector)).gradients.sum(axis=0)
    exact += unknowns.prior.T @ unknowns.prior @ (vector - unknowns.usual)
    steps = 1e-5 * np.eye(len(vector))
    differences = [
        (objective.evaluate(vector + h).cost - objective.evaluate(vector - h).cost) / 2e-5 for h in steps
    ]
    assert exact == pytest.approx(differences, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("name", ["car.toml", "car.json"])
def test_the_saved_file_is_the_vehicle(fit, tmp_path, name):
    odd = dataclasses.replace(fit, vehicle=fit.vehicle.replace(name='a "b" \\ #\xe9'))
    odd.save(tmp_path / name)
    assert lt.load_vehicle(tmp_path / name) == odd.vehicle


def test_what_cannot_be_fitted_is_refused():
    table = sensed(drive())
    for logs, options, words in [
        ([], {}, "number of logs"),
        (sensed(drive(), ("steer", "speed")), {}, "no yaw rate"),
        ({name: values[:100] for name, values in table.items()}, {}, "too little"),
        (sensed(drive(CAR, 20.0, 0.0)), {}, "too little"),
        ({name: values[::20] for name, values in table.items()}, {}, "samples a second"),
        ({name: values * (name == "time") for name, values in table.items()}, {}, "too little"),
        (table | {"steer": 0 * table["steer"]}, {}, "never moves"),
        (table, {"fixed": ["izz"]}, "did you mean 'i_zz'"),
    ]:
        with pytest.raises(lt.InputError, match=words):
            lt.fit_vehicle(logs, GT, **options)


def test_the_command(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("run.csv").write_text(as_csv(sensed(drive())))
    Path("other.csv").write_text(as_csv(sensed(drive(CAR, 40.0, 0.7))))

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code, *capsys.readouterr()

    code, out, err = run(
        "fit run.csv --base gt -o car.toml --check other.csv --plot fit.png --track oval --json"
    )
    answer = json.loads(out)
    assert code == 0 and lt.load_vehicle("car.toml") == lt.load_vehicle(answer["vehicle"])
    assert answer["values"]["i_zz"] == pytest.approx(fit.vehicle.i_zz, rel=1e-4) and "yaw rate from" in err
    assert [each["fitted"] for each in answer["errors"]] == [True, False] and answer["errors"][1][
        "yaw_rate"
    ] < 0.01
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert list(answer["lap_time"].values()) == pytest.approx(fit.lap_time_range("oval"), rel=1e-3)
    code, out, _ = run("fit run.csv --set mass=1000 --fix h --track oval")
    assert code == 0 and "(1000 kg)" in out and "front_tire.d_y" in out and "\nh " not in out
    assert re.search(r"fastest lap of oval takes [\d.]+ s, and the logs allow [\d.]+ to [\d.]+ s", out)
    Path("run.json").write_text("{}")
    code, _, err = run("fit run.json -o run.json")
    assert code == 2 and "replace the log" in err


@pytest.mark.slow
@pytest.mark.parametrize("seed", [101, 103, 108, 116])
def test_a_drawn_car_s_lap_time_is_recovered(seed, monkeypatch):
    """A sample of `benchmarks/fitting.py`, with each kind of drive."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    monkeypatch.delitem(sys.modules, "fitting", raising=False)
    import fitting as study

    car = study.ordinary_car(seed)
    found = lt.fit_vehicle(study.logged_laps(car, seed), study.what_an_owner_knows(car))
    lap, truth = (lt.fastest_lap(study.TRACK, each) for each in (found.vehicle, car))
    assert lap.status == "converged" and lap.duration == pytest.approx(truth.duration, rel=0.01)
    assert np.mean(np.abs(list(study.deviations(found, car).values())) < 2) > 0.8
    if seed == 116:
        assert "max_power" not in found.undetermined
        assert found.vehicle.max_power == pytest.approx(car.max_power, rel=0.03)


@pytest.mark.parametrize(
    "changes", [{}, pytest.param(TWO_TRACK | {"differential": 0}, marks=pytest.mark.slow)]
)
def test_the_ferrari(real_logs, changes):
    names = ("telemetry_train_0", "telemetry_train_1", "telemetry_valid_0", "sideslip_first_minutes")
    *training, valid, sliding = (
        lt.load_log(real_logs / f"{name}.csv", steering_ratio=13.4) for name in names
    )
    found = lt.fit_vehicle(training, GT.replace(mass=982, a=1.33, b=1.07, **changes))
    measured = np.genfromtxt(real_logs / "telemetry_valid_0.csv", delimiter=",", names=True)["yawRate"]
    assert rms(np.degrees(found.predict(valid).yaw_rate) - measured) < (1.35 if changes else 1.28)
    assert np.degrees(rms(found.predict(sliding).sideslip - sliding.sideslip)) < 0.6
    assert 0.25 < found.vehicle.h < 0.6 and not said(found, "peak is unknown")
    if not changes:
        assert lt.fastest_lap("oval", found.vehicle).status == "converged"
        assert lt.plan("oval", "max", found.vehicle).status == "converged"


def test_the_indy_car_s_peak_is_unknown(real_logs):
    found = lt.fit_vehicle(real_logs / "Putnam_park2023_run4_2.csv", GT.replace(mass=750, a=1.724, b=1.247))
    assert said(found, "The tires' peak is unknown") and {"front_tire.d_y", "rear_tire.d_y"} <= set(
        found.undetermined
    )
    assert found.vehicle.rear_tire.d_y == pytest.approx(GT.rear_tire.d_y)
    assert found.max_lateral_acceleration / 9.81 == pytest.approx(0.53, abs=0.03)
