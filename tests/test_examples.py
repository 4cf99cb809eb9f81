import importlib
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.slow
def test_a_users_casadi_mpc_is_scored():
    pytest.importorskip("casadi")
    result = lt.bench([f"{EXAMPLES / 'casadi_mpc.py'}:CasadiMPC"], "oval", conditions="nominal", seeds=1)
    (episode,) = result.episodes
    assert episode.finished, episode.message
    assert episode.max_error < 0.5


def test_a_reward_of_ones_own_only_changes_the_reward():
    wrapper = runpy.run_path(str(EXAMPLES / "own_reward.py"))["SmoothDriving"]
    plain, own = gym.make_vec("LTCar/Race-v0", 8), wrapper(gym.make_vec("LTCar/Race-v0", 8))
    for envs in (plain, own):
        envs.reset(seed=0)
    (seen, progress, *_), (same, rewards, *_) = (envs.step(np.ones((8, 2))) for envs in (plain, own))
    assert (seen == same).all() and (rewards < progress).all()


@pytest.mark.parametrize(
    ("task", "options"), [("Race", {"rays": 3}), ("Follow", {}), ("Drift", {}), ("Overtake", {"lidar": 5})]
)
def test_each_observation_has_its_own_name(task, options):
    env = gym.make(f"LTCar/{task}-v0", **options)
    names = env.unwrapped.observation_names
    assert len(set(names)) == len(env.reset(seed=0)[0])
    assert gym.make_vec(f"LTCar/{task}-v0", 2, **options).observation_names == names


@pytest.mark.slow
def test_a_short_training_by_gradients_drives_faster_than_its_teacher(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = importlib.import_module("train_race")
    monkeypatch.setattr(script, "ROADS", 10)
    monkeypatch.setattr(script, "LESSONS", 300)

    def progress(updates):
        policy = script.train(0, updates)
        envs = gym.make_vec("LTCar/Race-v0", 16, track=lt.random_track(1))
        observations, total = envs.reset(seed=0)[0], 0.0
        for _ in range(400):
            observations, rewards, *_ = envs.step(policy(observations))
            total += rewards.mean()
        return total

    assert progress(40) > 1.05 * progress(0) > 0
