import math

import numpy as np
import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.family import branch_family
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.model.presets import PRESETS

SPORTS = PRESETS["sports"]


def textbook_gradient(car):
    front, rear = (9.81 * t.d_y * t.c_y * t.b_y for t in (car.front_tire, car.rear_tire))
    return 1 / front - 1 / rear


@pytest.mark.parametrize("name", PRESETS)
def test_without_drag_the_textbook_formulas_hold(name):
    car = PRESETS[name].replace(drag=0, downforce=0, model="single-track", tire_model="pacejka")
    gradient = textbook_gradient(car)
    assert understeer_gradient(car, speed=12) == pytest.approx(gradient, abs=1e-12)
    assert critical_speed(car) == (
        pytest.approx(math.sqrt(-car.wheelbase / gradient)) if gradient < 0 else None
    )


def test_the_gradient_in_a_turn_is_the_slope_of_the_steer():
    low, high = (equilibria(speed=30, lateral_acceleration=a)[0].steer for a in (14 - 1e-4, 14 + 1e-4))
    expected = (high - low) / 2e-4 - SPORTS.wheelbase / 30**2
    assert understeer_gradient(speed=30, lateral_acceleration=-14) == pytest.approx(expected, rel=1e-6)
    with pytest.raises(InputError, match=r"limit of 15\.96"):
        understeer_gradient(speed=30, lateral_acceleration=17)


@pytest.mark.parametrize("drive", ["rear", "front", "all"])
def test_straight_running_turns_unstable_at_the_critical_speed(drive):
    speed = critical_speed("gt", drive=drive)
    below, above = (
        equilibria("gt", speed=speed + step, lateral_acceleration=0, drive=drive)[0] for step in (-0.01, 0.01)
    )
    assert below.stable
    assert not above.stable


def test_a_top_speed_is_not_a_critical_speed():
    assert critical_speed(PRESETS["adams"].replace(drag=20, drive="front")) is None


def test_moving_the_centre_of_mass_gives_the_reference_limits():
    family = branch_family(speed=30, parameter="b", values=np.array([1.6, 1.9, 2.1]), keep_wheelbase=True)
    assert family.largest_lateral_acceleration == pytest.approx([16.24, 16.329, 16.376], abs=1e-3)
    assert [branch.vehicle.a for branch in family.branches] == pytest.approx([0.85, 0.55, 0.35])


def test_a_stiffer_rear_tire_cures_oversteer():
    family = branch_family(speed=30, parameter="rear_tire.b_y", values=[8, 16]).to_dict()
    assert family["understeer_gradient"][0] < 0 < family["understeer_gradient"][1]
    assert family["critical_speed"][0] < 45
    assert family["critical_speed"][1] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "masss", "values": [1]}, "did you mean 'mass'"),
        ({"parameter": "h", "values": []}, "1 to 100"),
        ({"parameter": "h", "values": 0.3}, "1 to 100"),
        ({"parameter": "h", "values": range(10**12)}, "1 to 100"),
        ({"parameter": "h", "values": [0.3, -1]}, "with h = -1"),
        ({"parameter": "h", "values": [0.3], "keep_wheelbase": True}, "a or b"),
        ({"parameter": "b", "values": [3], "keep_wheelbase": True}, "at most 2.449"),
    ],
)
def test_a_bad_family_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        branch_family(speed=30, **arguments)
