import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt

EXAMPLES = Path(__file__).parents[1] / "examples"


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
