import json
import math
from pathlib import Path

import numpy as np
import pytest

from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.branch import equilibrium_branch
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.model.loading import load_vehicle
from ltcar_env.model.packing import DRIVES
from ltcar_env.model.presets import PRESETS

SPORTS = load_vehicle("sports")
REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "equilibria.json").read_text())


@pytest.mark.parametrize("case", REFERENCE, ids=lambda c: f"b{c['b']}-v{c['speed']}-{c['load_transfer']}")
def test_matches_the_reference(case):
    car = SPORTS.replace(a=case["a"], b=case["b"], load_transfer=case["load_transfer"])
    branch = equilibrium_branch(car, speed=case["speed"])
    assert branch.largest_lateral_acceleration == pytest.approx(
        case["largest_lateral_acceleration"], abs=1e-3
    )
    found = equilibria(car, speed=case["speed"], lateral_acceleration=12)
    for ours, theirs in zip(found, case["at_lateral_acceleration_12"], strict=True):
        assert {name: getattr(ours, name) for name in theirs} == pytest.approx(theirs, abs=1e-7)


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("name", PRESETS)
def test_each_solution_is_an_equilibrium_of_the_model(name, drive):
    car = PRESETS[name].replace(drive=drive)
    found = equilibria(name, speed=12, lateral_acceleration=7, drive=drive, disconnected=True)
    assert found[0].connected
    for point in found:
        assert np.abs(car.derivative(point.state, point.inputs)[3:]).max() < 1e-9
        assert math.hypot(*point.state[3:5]) == pytest.approx(12)
        assert point.state[5] == pytest.approx(7 / 12)
        assert point.loads == pytest.approx(car.loads(point.state, point.inputs))
        assert [point.front_sideslip, point.sideslip] == pytest.approx(
            car.sideslips(point.state, point.inputs)
        )
        assert (point.rear_slip != 0, point.front_slip != 0) == (drive != "front", drive in ("front", "all"))


def test_a_right_turn_mirrors_a_left_turn():
    left = equilibria(speed=30, radius=75, disconnected=True)
    right = equilibria(speed=30, lateral_acceleration=-12, disconnected=True)
    for one, other in zip(left, right, strict=True):
        assert other.inputs == pytest.approx(one.inputs * [-1, 1, 1])
        assert other.sideslip == pytest.approx(-one.sideslip)
        assert other.eigenvalues == pytest.approx(one.eigenvalues)
        assert (other.radius, other.counter_steering) == (-75, one.counter_steering)


def test_two_solutions_merge_at_the_limit_and_none_lies_past_it():
    limit = equilibrium_branch(speed=30).largest_lateral_acceleration
    counts = [
        len(equilibria(speed=30, lateral_acceleration=limit + extra)) for extra in (-1e-9, 0, 1e-9, 1e6)
    ]
    assert counts == [2, 1, 0, 0]


def test_drifts_off_the_branch_are_marked():
    found = equilibria(speed=30, lateral_acceleration=12, disconnected=True)
    assert [point.connected for point in found] == [True, True, False, False]
    assert all(p.counter_steering and not p.stable and p.sideslip < -0.2 for p in found[2:])


def test_straight_running_balances_drag():
    (point,) = equilibria("gt", speed=50, lateral_acceleration=0)
    assert point.power == pytest.approx(PRESETS["gt"].drag * 50**3)
    assert (point.steer, point.radius) == (0, math.inf)
    assert json.loads(json.dumps(point.to_dict(), allow_nan=False))["radius"] is None
    assert equilibria(SPORTS.replace(drag=50), speed=50, lateral_acceleration=0) == []


@pytest.mark.parametrize(("speed", "lateral"), [(20, 4), (20, 12), (30, 8), (50, 2)])
def test_only_a_stable_equilibrium_holds_in_simulation(speed, lateral):
    found = equilibria(speed=speed, lateral_acceleration=lateral, disconnected=True)
    assert found[0].stable == (speed < 45)
    for point in found:
        state = point.state + np.array([0, 0, 0, 1e-3, 1e-3, 1e-4])
        farthest = 0.0
        for _ in range(1000):
            state = SPORTS.step(state, point.inputs, 0.4)
            farthest = max(farthest, np.abs(state - point.state)[3:].max())
        assert farthest < 0.01 if point.stable else farthest > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"speed": 30}, "exactly one"),
        ({"speed": 30, "radius": 50, "lateral_acceleration": 3}, "exactly one"),
        ({"speed": 30, "radius": 0}, "straight line"),
        ({"speed": 0, "radius": 50}, "speed must be at least"),
        ({"speed": 30, "lateral_acceleration": math.nan}, "finite"),
        ({"speed": 30, "radius": 50, "drive": "reer"}, "did you mean 'rear'"),
        ({"speed": 30, "radius": 50, "disconnected": "no"}, "true or false"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        equilibria(**arguments)
