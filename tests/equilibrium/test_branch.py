import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.branch import disconnected_branches, equilibrium_branch
from ltcar_env.equilibrium.solutions import equilibria
from ltcar_env.model.packing import DRIVES
from ltcar_env.model.presets import PRESETS

SPORTS = PRESETS["sports"]


@st.composite
def cars(draw):
    car = PRESETS[draw(st.sampled_from(sorted(set(PRESETS) - {"f1", "indy"})))]
    share = draw(st.floats(0.15, 0.85))
    return car.replace(
        a=share * car.wheelbase,
        b=(1 - share) * car.wheelbase,
        h=car.h * draw(st.floats(0.2, 2.5)),
        friction=draw(st.floats(0.1, 1.5)),
        drive=draw(st.sampled_from(DRIVES)),
        tire_model=draw(st.sampled_from(["pacejka", "linear"])),
        load_transfer=draw(st.booleans()),
    )


def imbalance(branch):
    return np.abs(branch.vehicle.derivative(branch.states, branch.inputs)[:, 3:]).max()


@settings(max_examples=300)
@given(cars(), st.floats(0.001, 1.0), st.sampled_from(["left", "right"]))
def test_any_branch_is_exact_and_runs_to_a_true_end(car, share_of_top_speed, turn):
    speed = share_of_top_speed * car.max_speed
    assume(equilibria(car, speed=speed, lateral_acceleration=0))
    branch = equilibrium_branch(car, speed=speed, turn=turn)
    assert imbalance(branch) < 1e-9
    assert (branch.lateral_acceleration * (1 if turn == "left" else -1) >= 0).all()
    reached = {
        "steer": abs(branch.steer[-1]) > math.pi / 2 - 1e-9,
        "sideslip": abs(branch.sideslip[-1]) > math.pi / 2 - 1e-9,
        "slip": np.abs(branch.inputs[-1, 1:]).max() == 1,
        "straight": branch.lateral_acceleration[-1] == 0,
        "lift": min(car.margins(branch.states[-1], branch.inputs[-1])) < 0.02 * car.wheelbase / car.h,
    }
    assert reached[branch.end]


@settings(max_examples=60)
@given(cars(), st.floats(0.1, 0.5), st.floats(0.05, 0.999))
def test_a_query_finds_each_crossing_of_the_branch(car, share_of_top_speed, share_of_limit):
    speed = share_of_top_speed * car.max_speed
    branch = equilibrium_branch(car, speed=speed)
    level = share_of_limit * branch.largest_lateral_acceleration
    found = equilibria(car, speed=speed, lateral_acceleration=level)
    assert len(found) == np.count_nonzero(np.diff(branch.lateral_acceleration > level))
    assert max(np.abs(car.derivative(p.state, p.inputs)[3:]).max() for p in found) < 1e-9


def test_load_transfer_decides_which_axle_lets_go():
    ploughing = equilibrium_branch(SPORTS, speed=30)
    sliding = equilibrium_branch(SPORTS.replace(load_transfer=False), speed=30)
    assert (ploughing.end, sliding.end) == ("steer", "slip")
    assert np.abs(ploughing.sideslip).max() < 0.1 < 0.5 < np.abs(sliding.sideslip).max()
    assert sliding.counter_steering[-1]


@pytest.mark.parametrize("name", ["sports", "adams", "formula-student"])
def test_the_branches_together_hold_every_solution(name):
    branches = [equilibrium_branch(name, speed=20), *disconnected_branches(name, speed=20)]
    assert [branch.connected for branch in branches] == [True] + [False] * (len(branches) - 1)
    assert max(map(imbalance, branches)) < 1e-9
    for level in np.linspace(0.31, 0.97, 7) * branches[0].largest_lateral_acceleration:
        crossed = sum(np.count_nonzero(np.diff(b.lateral_acceleration > level)) for b in branches)
        assert crossed == len(equilibria(name, speed=20, lateral_acceleration=level, disconnected=True))


def test_a_branch_is_immutable_plain_data():
    branch = equilibrium_branch("gt", speed=30)
    with pytest.raises(ValueError, match="read-only"):
        branch.steer[0] = 1
    data = json.loads(json.dumps(branch.to_dict(), allow_nan=False))
    assert np.shape(data["eigenvalues"]) == (len(branch), 3, 2)
    assert pickle.loads(pickle.dumps(branch)).to_dict() == data


def test_a_speed_that_drag_forbids_is_refused():
    with pytest.raises(InputError, match="against drag"):
        equilibrium_branch(SPORTS.replace(drag=50), speed=50)
