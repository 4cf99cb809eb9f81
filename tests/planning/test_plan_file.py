import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltcar_env as lt

SAMPLE = Path(__file__).with_name("plan_v1.json")
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=5,
)


@pytest.mark.parametrize("vehicle", ["sports", "gt", "f1tenth"])
def test_a_saved_plan_replays_in_the_environment(tmp_path, vehicle):
    plan = lt.plan(lt.load_track("proving-ground", scale=0.1 if vehicle == "f1tenth" else 1), "max", vehicle)
    plan.save(file := tmp_path / "plan.json")
    assert lt.load_plan(file).to_json() == plan.to_json()
    env = gym.make("LTCar/Follow-v0", plan=file, action_mode="inputs")
    states = [
        env.reset()[1]["state"],
        *(env.step(inputs)[-1]["state"] for inputs in lt.load_plan(file).inputs),
    ]
    np.testing.assert_allclose(states, plan.states, rtol=0, atol=1e-9)


def test_version_1_opens_whole(assert_exact):
    plan, stored = lt.load_plan(SAMPLE), json.loads(SAMPLE.read_text())
    assert stored["version"] == 1 and len(plan.obstacles) and plan.impossible and plan.track
    written = json.loads(plan.to_json())
    assert written == stored
    assert_exact(plan)


@pytest.mark.parametrize("name", ["reserve", "moving_obstacles"])
def test_the_additions_of_version_2_open_whole(name, assert_exact):
    sample = SAMPLE.with_name(f"plan_v2_{name}.json")
    plan, stored = lt.load_plan(sample), json.loads(sample.read_text())
    assert stored["version"] == 2
    assert (
        plan.reserve == {"grip": 0.9, "margin": 0.3} if name == "reserve" else plan.obstacles.shape == (2, 7)
    )
    assert json.loads(plan.to_json()) == stored
    assert_exact(plan)


def test_the_csv_has_a_row_for_each_state(tmp_path):
    plan = lt.load_plan(SAMPLE)
    plan.save_csv(tmp_path / "plan.csv")
    table = np.genfromtxt(tmp_path / "plan.csv", delimiter=",", names=True)
    assert (table["yaw_rate"] == plan.states[:, 5]).all() and (
        table["rear_load"][:-1] == plan.loads[:, 1]
    ).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 4}, "upgrade"),
        ({"format": "x"}, "not a plan"),
        ({"gains": [1]}, "gains"),
        ({"dt": 0}, "dt"),
    ],
)
def test_a_broken_plan_names_its_field(changes, cause):
    with pytest.raises(lt.InputError, match=cause):
        lt.load_plan(json.loads(SAMPLE.read_text()) | changes)


@given(st.data())
def test_any_damage_is_an_input_error_or_harmless(data):
    document = json.loads(SAMPLE.read_text())
    document[data.draw(st.sampled_from(sorted(document)))] = data.draw(VALUES)
    try:
        plan = lt.load_plan(document)
    except lt.InputError:
        return
    assert lt.load_plan(json.loads(plan.to_json())).duration == plan.duration
