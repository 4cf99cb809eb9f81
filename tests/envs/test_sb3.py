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
from stable_baselines3.common import env_checker, env_util, evaluation, monitor, vec_env  # noqa: E402

pytestmark = pytest.mark.slow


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


@pytest.fixture
def pair(task, oval_plan):
    """The adapter, and the library's `DummyVecEnv` of single environments."""
    options = {"dt": 0.1, "time_limit": 0.3, "start": "random", "render_mode": "rgb_array"}
    options |= {"randomize": {"mass": 0.1}, "delay": (0.1, 0.3), "noise": 1.0}
    options |= {
        "Race": {"track": "random"},
        "Follow": {"plan": oval_plan},
        "Overtake": {"track": "random-fast"},
    }.get(task, {})
    ours = make_sb3_env(f"LTCar/{task}-v0", 3, seed=3, full_info=True, **options)
    return ours, env_util.make_vec_env(lambda: gym.make(f"LTCar/{task}-v0", **options), 3, seed=3)


def assert_alike(pair, ask):
    ours, theirs = map(ask, pair)
    np.testing.assert_equal(ours, theirs)


def stepped(env):
    *outcome, infos = env.step(np.full((3, 2), 0.1))
    return outcome, [info | {"episode": info.get("episode", {}).get("l")} for info in infos], env.reset_infos


def test_infos_of_steps_and_resets_are_those_of_the_librarys_own(pair):
    moving = {"state": [0, 0, 0, 9, 0, 0]}
    for options in ([{}, moving, {}], None, moving):
        for env in pair:
            env.set_options(options)
        assert_alike(pair, lambda env: (env.reset(), env.reset_infos))
        for _ in range(4):
            assert_alike(pair, stepped)


def test_attributes_are_those_of_each_slots_own_environment(pair, task):
    assert_alike(pair, lambda env: (env.reset(), [stepped(env)[0] for _ in range(4)], env.metadata))
    scenario = {"Follow": "plan", "Drift": "target"}.get(task, "track")
    names = "observation_space action_space vehicle dt render_mode metadata np_random_seed"
    for name in [*names.split(), scenario, "episode_lengths", "total_steps"]:
        for indices in (None, 1, [2, 0], -1):
            assert_alike(pair, lambda env: env.get_attr(name, indices))  # noqa: B023
    assert len(set(pair[0].get_attr("vehicle"))) == 3
    assert_alike(pair, lambda env: [spec.id for spec in env.get_attr("spec")])
    assert_alike(pair, lambda env: [each.unwrapped.vehicle for each in env.envs])
    assert_alike(pair, lambda env: [env.has_attr(name) for name in ("vehicle", "track", "plan", "other")])
    assert_alike(
        pair, lambda env: (env.set_attr("level", 1), env.set_attr("level", 2, 1), env.get_attr("level"))
    )
    for wrapper in (monitor.Monitor, gym.Wrapper, gym.wrappers.ClipAction):
        assert_alike(pair, lambda env: env.env_is_wrapped(wrapper, [0, 1]))  # noqa: B023
    for env in pair:
        with pytest.raises(IndexError):
            env.get_attr("dt", 3)
        with pytest.raises(AttributeError, match="other"):
            env.get_attr("other")


@pytest.mark.parametrize("slots", [1, 3])
@pytest.mark.parametrize(
    "options", [{"s": 10.0, "speed": 4.0}, {"state": [1.0, 0.5, 0.0, 4.0, 0.0, 0.0]}], ids=str
)
def test_one_slot_is_reset_with_a_single_environments_options(slots, options):
    cars, single = make_sb3_env("LTCar/Race-v0", slots), gym.make("LTCar/Race-v0")
    ((observation, _),) = cars.env_method("reset", seed=2, options=options, indices=[slots - 1])
    assert np.array_equal(observation, single.reset(seed=2, options=options)[0])


def test_methods_act_on_the_chosen_slots_alone(pair):
    assert_alike(pair, lambda env: (env.reset(), stepped(env)))
    assert_alike(pair, lambda env: env.env_method("get_state"))
    saved = pair[1].env_method("get_state", indices=0)[0]
    assert_alike(pair, lambda env: env.env_method("reset", seed=11, indices=[1]))
    assert_alike(pair, lambda env: (env.env_method("set_state", saved, indices=2), env.get_attr("vehicle")))
    ahead = np.array(saved["slots"]["state"])[:1, :2] + [[0, 0], [5, 5]]
    assert_alike(pair, lambda env: env.env_method("show_prediction", ahead, indices=2))
    assert_alike(
        pair, lambda env: (env.env_method("render", indices=[2]), list(env.get_images()), env.render())
    )
    for _ in range(4):
        assert_alike(pair, lambda env: (stepped(env)[0], list(env.get_images())))
    assert_alike(pair, lambda env: env.env_method("get_episode_lengths", indices=[0, 1]))
    ours, theirs = (env.env_method("get_episode_rewards") for env in pair)
    assert np.concatenate(ours) == pytest.approx(np.concatenate(theirs))
    with pytest.raises(lt.InputError, match="step together"):
        pair[0].env_method("step", [0, 0], indices=0)


def test_a_large_batch_has_every_image_and_tiles_the_first():
    env = make_sb3_env("LTCar/Race-v0", 40, render_mode="rgb_array")
    env.reset()
    assert len(env.get_images()) == 40 and env.render().shape == (4 * 480, 4 * 640, 3)
    with pytest.warns(UserWarning, match="rgb_array"):
        assert make_sb3_env("LTCar/Race-v0", 2).get_images() == [None, None]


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
