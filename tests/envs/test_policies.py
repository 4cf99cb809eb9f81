import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.control.policy import load_policy

SAMPLE = Path(__file__).with_name("policy_v1.json")


def outcomes(policy, **options):
    env = gym.make_vec(policy.env_id, 20, **{**policy.options, **options})
    observations, _ = env.reset(seed=99)
    first = {}
    while len(first) < 20:
        observations, _, terminated, truncated, info = env.step(policy(observations))
        for k in np.flatnonzero(terminated | truncated):
            first.setdefault(k, info["is_success"][k])
    return sum(first.values())


@pytest.mark.parametrize("dt", [0.02, 0.06])
def test_the_race_policy_laps_circuits_that_it_never_saw(dt):
    assert outcomes(load_policy("race"), track="random", start="standing", dt=dt) >= 18


@pytest.mark.parametrize("dt", [0.02, 0.06])
def test_race_v2_does_too(dt):
    assert outcomes(load_policy("race-v2"), track="random", start="standing", dt=dt) == 20


@pytest.mark.parametrize("name", ["Monza", "Norisring", "Suzuka"])
def test_race_v2_laps_real_circuits_near_the_optimum(real_tracks, name):
    track, policy = lt.load_track(real_tracks / f"tum/{name}.csv"), load_policy("race-v2")
    env = gym.make("LTCar/Race-v0", track=track, start="standing", laps=2)
    observation, info = env.reset(seed=0)
    while "reason" not in info:
        observation, *_, info = env.step(policy(observation))
    assert info["reason"] == "finished" and info["lap_times"][1] < 1.08 * lt.fastest_lap(track, "gt").duration


def test_the_follow_policy_follows_plans_that_it_never_saw():
    plans = [lt.plan(lt.random_track(seed, length=1200.0), "max", "gt", grip=0.8) for seed in range(3)]
    assert outcomes(load_policy("follow"), plan=plans) >= 18


def test_the_drift_policy_reaches_and_holds_its_drifts():
    assert outcomes(load_policy("drift")) >= 18


def test_a_file_of_version_1_gives_its_arithmetic_and_saves_again(tmp_path):
    load_policy(SAMPLE).save(tmp_path / "again.json")
    policy = load_policy(tmp_path / "again.json")
    assert policy([1.0, 0.25]) == pytest.approx([2.0 * np.tanh(1.0)])
    assert policy([[9.0, 0.0], [0.0, 0.25]]).ravel() == pytest.approx([1.75, 0.0])
    assert (policy.env_id, policy.options) == ("LTCar/Drift-v0", {"dt": 0.06})
    with pytest.raises(lt.InputError, match="2 values"):
        policy([1.0])


@pytest.mark.parametrize(
    "change",
    [
        {"version": 2},
        {"format": "other"},
        {"layers": []},
        {"layers": [3]},
        {"options": None},
        {"layers": [{"weights": [[1]], "biases": [1, 2], "activation": "tanh"}]},
        {"layers": [{"weights": [[1]], "biases": [1], "activation": "eval"}]},
        {"layers": [{"weights": [[1]], "biases": [1], "activation": "leaky_relu"}]},
        {"layers": [{"weights": [[1]], "biases": [1], "activation": "softplus", "parameter": 0}]},
        {"layers": [{"weights": [[1]], "biases": [1], "activation": "elu", "parameter": 0.3}]},
        {"layers": [{"weights": [[1, 2]], "biases": [1], "activation": "tanh"}] * 2},
    ],
    ids=str,
)
def test_a_broken_file_is_refused(change, tmp_path):
    (tmp_path / "policy.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(lt.InputError, match=r"policy\.json"):
        load_policy(tmp_path / "policy.json")
