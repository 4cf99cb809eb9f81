import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env import Policy, load_policy, make_sb3_env

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common import env_checker, env_util, evaluation, vec_env  # noqa: E402


def test_the_checker_passes_without_warnings(task):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env_checker.check_env(gym.make(f"LTCar/{task}-v0"))


def test_the_adapter_equals_the_librarys_own_wrappers(task, oval_plan):
    options = {"dt": 0.1, "time_limit": 3.0, "start": "random"} | (
        {"plan": oval_plan} if task == "Follow" else {}
    )
    ours = make_sb3_env(f"LTCar/{task}-v0", 5, seed=3, full_info=True, **options)
    theirs = env_util.make_vec_env(lambda: gym.make(f"LTCar/{task}-v0", **options), 5, seed=3)
    assert np.array_equal(ours.reset(), theirs.reset())
    truncations = set()
    for action in np.random.default_rng(0).normal(
        [[0, -1], [0, 0], [1, 1], [1, -1], [0, 0]], 0.2, (100, 5, 2)
    ):
        (*a, our_infos), (*b, their_infos) = ours.step(action), theirs.step(action)
        assert all(map(np.array_equal, a, b))
        for done, mine, other in zip(a[2], our_infos, their_infos, strict=True):
            assert np.array_equal(mine["state"], other["state"])
            if done:
                assert np.array_equal(mine["terminal_observation"], other["terminal_observation"])
                assert (mine["reason"], mine["TimeLimit.truncated"]) == (
                    other["reason"],
                    other["TimeLimit.truncated"],
                )
                assert mine["episode"]["l"] == other["episode"]["l"]
                assert mine["episode"]["r"] == pytest.approx(other["episode"]["r"], abs=1e-5)
                truncations.add(mine["TimeLimit.truncated"])
    assert truncations == {True, False}


def test_evaluation_and_options_work_through_the_adapter():
    env = make_sb3_env("LTCar/Race-v0", 2, time_limit=0.1, render_mode="rgb_array")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        _, lengths = evaluation.evaluate_policy(
            sb3.PPO("MlpPolicy", env), env, 4, return_episode_rewards=True
        )
    assert lengths == [5] * 4
    env.set_options([{"speed": 45.0}, {"speed": 0.0}])
    assert env.reset()[:, 0].tolist() == [1.0, 0.0]
    assert env.render().shape == (960, 640, 3)


@pytest.mark.parametrize(
    ("algorithm", "arguments"),
    [
        ("PPO", {}),
        ("A2C", {"use_sde": True}),
        ("SAC", {"buffer_size": 10}),
        ("SAC", {"buffer_size": 10, "use_sde": True}),
        ("TD3", {"buffer_size": 10}),
    ],
)
@pytest.mark.parametrize("action_mode", ["pedal", "inputs"])
def test_a_converted_model_acts_as_the_model_does(algorithm, arguments, action_mode, tmp_path):
    env = vec_env.VecNormalize(
        make_sb3_env("LTCar/Race-v0", 50, seed=0, action_mode=action_mode), clip_obs=2.0
    )
    model = getattr(sb3, algorithm)("MlpPolicy", env, seed=0, **arguments)
    for parameter in model.policy.parameters():
        parameter.data *= 30.0 if parameter.abs().max() < 0.01 else 3.0  # So that some actions saturate.
    env.reset()
    raw = env.get_original_obs()
    assert Policy.from_sb3(model)(raw) == pytest.approx(
        model.predict(env.normalize_obs(raw), deterministic=True)[0], abs=1e-3
    )
    model.save(tmp_path / "model.zip")
    assert Policy.from_sb3(tmp_path / "model.zip")(raw) == pytest.approx(
        model.predict(raw, deterministic=True)[0], abs=1e-3
    )


def test_other_things_do_not_convert():
    for thing in (__file__, object(), sb3.PPO("MlpPolicy", "CartPole-v1")):
        with pytest.raises(lt.InputError):
            Policy.from_sb3(thing)


def test_the_training_example_runs(tmp_path, monkeypatch):
    root = Path(__file__).parents[2]
    monkeypatch.setenv("PYTHONPATH", str(root))
    command = [sys.executable, root / "examples" / "train_ppo.py", "drift", "--steps", "1"]
    assert (
        "of 20 test episodes"
        in subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    )
    assert load_policy(tmp_path / "drift.json").env_id == "LTCar/Drift-v0"
