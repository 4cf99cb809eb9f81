"""What `Vehicle.extend` does to the equations, what it refuses, and how it is stored."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import ltcar_env as lt
from tests.extending.cars import GT, actions, extended

HERE = Path(__file__).parent
STATE, INPUTS = np.array([3.0, -2.0, 0.6, 25.0, -0.4, 0.3]), [0.04, 0.03, 0.0]


def test_forces_act_at_the_centre_of_mass_and_grip_scales_the_friction():
    worn = GT.replace(**{f"rear_tire.{name}": 0.98 * getattr(GT.rear_tire, name) for name in ("d_x", "d_y")})
    following = extended().step([*STATE, 0.0, 0.02], [*INPUTS, 1500.0], 1e-6)
    added = (following[:6] - STATE) / 1e-6 - worn.derivative(STATE, INPUTS)
    turning, wind = 1500.0 / GT.i_zz, -300.0 / GT.mass
    expected = [0, 0, 0, wind * np.cos(0.6), -wind * np.sin(0.6) - GT.b * turning, turning]
    assert added == pytest.approx(expected, abs=2e-3)


def test_a_caller_that_knows_nothing_of_them_has_the_starts_and_the_inputs_at_rest():
    car = extended()
    assert (car.step(STATE, INPUTS, 0.02) == car.step([*STATE, 0, 0.02], [*INPUTS, 0], 0.02)[:6]).all()


def test_a_car_is_extended_again_with_forces_that_add_up_and_grips_that_multiply():
    half = {"force": lambda at: (100, 0, 0), "grip": lambda at: (0.9, 0.9)}
    twice, once = GT.extend(**half).extend(**half), GT.replace(friction=0.81 * GT.friction)
    added = twice.derivative(STATE, INPUTS) - once.derivative(STATE, INPUTS)
    assert added == pytest.approx([0, 0, 0, 200 / GT.mass, 0, 0], abs=1e-9)
    assert GT.extend() == twice.replace(extension=None) == GT


@pytest.mark.parametrize(
    ("parts", "advice"),
    [
        ({"force": lambda at: (at.lateral_acceleration, 0, 0)}, r"loop.*at\.felt"),
        ({"grip": lambda at: (1, at.rear_load / 7000)}, r"loop.*at\.rear_load - at\.felt"),
        ({"states": {"speed": 0}}, "taken.*'my_speed'"),
        ({"states": {"a": 0}, "inputs": {"a": (0, 1)}}, "taken.*'my_a'"),
        ({"states": {"state of charge": 1}}, "letters, digits and underscores"),
        ({"rates": {"energy": lambda at: at.power}}, "no state.*states="),
        ({"states": {"e": 0}, "rates": {"e": lambda at: at.pwoer}}, "did you mean 'power'"),
        ({"states": {"e": 0}, "rates": {"e": lambda at: max(at.power, 0)}}, r"write.*maximum"),
        ({"states": {"e": 0}, "rates": {"e": lambda at: 1 / at.e}}, "rate of 'e' is not finite"),
        ({"force": lambda at: (at.time, 0, 0)}, "add a clock"),
        ({"force": lambda at: at.vx}, "forward, left, yaw_moment"),
        ({"grip": lambda at: (0, 1)}, "above 0"),
        ({"inputs": {"u": (1, -1)}}, r"\(low, high\)"),
        ({"states": {"e": float("nan")}}, "start of 'e'"),
        ({"states": ["e"]}, "must be a dict"),
        ({"states": {f"s{i}": 0 for i in range(13)}}, "at most 12 states"),
    ],
)
def test_an_error_says_what_to_write(parts, advice):
    with pytest.raises(lt.InputError, match=advice):
        GT.extend(**parts)


def test_it_is_stored_as_data_and_keeps_through_replace():
    car = extended()
    assert lt.load_vehicle(json.loads(json.dumps(car.to_dict()))) == pickle.loads(pickle.dumps(car)) == car
    assert car.replace(mass=1500) == extended(car=GT.replace(mass=1500)) != extended(wear=1e-7)


def test_a_vehicle_of_version_3_opens_whole():
    assert lt.load_vehicle(HERE / "vehicle_v3.json") == extended()


def test_a_plan_of_version_3_opens_whole_without_its_functions(tmp_path):
    plan, stored = lt.load_plan(HERE / "plan_v3.json"), json.loads((HERE / "plan_v3.json").read_text())
    assert stored["version"] == 3 and json.loads(plan.to_json()) == stored
    whole = np.column_stack([plan.states, plan.extra["energy"], plan.extra["wear"]])
    assert plan.vehicle.step(whole[:-1], actions(plan), plan.dt) == pytest.approx(whole[1:], 1e-9, 1e-9)
    plan.save_csv(tmp_path / "plan.csv")
    assert (np.genfromtxt(tmp_path / "plan.csv", delimiter=",", names=True)["wear"] == whole[:, 7]).all()


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored["rates"]["wear"]["steps"].append(["__import__", 0]),
        lambda stored: stored["rates"]["wear"]["steps"].append(["add", 0, 99]),
        lambda stored: stored["rates"]["wear"]["steps"].append(["at", "__class__"]),
        lambda stored: stored["rates"]["wear"]["numbers"].pop(),
        lambda stored: stored["forces"][0].pop(),
        lambda stored: stored["states"].pop("wear"),
        lambda stored: stored.update(rates=[1]),
    ],
)
def test_damaged_formulas_are_refused(damage):
    stored = extended().to_dict()
    damage(stored["extension"])
    with pytest.raises(lt.InputError, match="extension"):
        lt.load_vehicle(stored)


def test_a_fit_says_to_extend_its_result(inputs):
    with pytest.raises(lt.InputError, match="extend the result"):
        lt.fit_vehicle(inputs / "gentle_lap.csv", extended())
