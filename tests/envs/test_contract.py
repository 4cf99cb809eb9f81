"""What every task promises, as a single and as a vector environment."""

import copy
import json
import os
import pickle
import random
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence

import ltcar_env as lt

ROUGH = {
    "dt": 0.1,
    "time_limit": 2.0,
    "noise": 1.0,
    "delay": (0.05, 0.25),
    "grip": (0.8, 1.1),
    "rate_limit": 3.0,
    "randomize": {"mass": 0.1, "rear_tire.b_y": (8.0, 12.0)},
}
both_kinds = pytest.mark.parametrize("slots", [None, 11], ids=["single", "vector"])


def rollout(env, steps=60, seed=5):
    """Random steps, through the ends of episodes."""
    actions, results = np.random.default_rng(seed), []
    for _ in range(steps):
        results.append(env.step(actions.uniform(-1.0, 1.0, env.action_space.shape)))
        if isinstance(env, gym.Env) and (results[-1][2] or results[-1][3]):
            results.append(env.reset())
    return results


def same(a, b):
    return data_equivalence(a, b, exact=True)


@pytest.mark.slow
def test_gymnasiums_checker_passes_without_warnings(task, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(f"LTCar/{task}-v0").unwrapped)


@both_kinds
def test_interleaved_environments_with_one_seed_agree_and_leave_the_global_generators_alone(make, slots):
    before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    first, second, other = (make(slots, **ROUGH) for _ in range(3))
    assert same(first.reset(seed=3), second.reset(seed=3))
    assert not same(first.reset(seed=3)[0], other.reset(seed=4)[0])
    for turn in range(4):
        assert same(rollout(first, 15, turn), rollout(second, 15, turn))
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002


@both_kinds
def test_unseeded_environments_differ(make, slots):
    assert not same(make(slots).reset()[0], make(slots).reset()[0])


@both_kinds
def test_nothing_survives_a_reset(make, slots):
    used, fresh = make(slots, **ROUGH), make(slots, **ROUGH)
    used.reset(seed=1)
    for _ in range(17):
        used.step(np.ones(used.action_space.shape))
    assert same(used.reset(seed=2), fresh.reset(seed=2))
    assert same(rollout(used), rollout(fresh))


@both_kinds
@pytest.mark.parametrize("action_mode", ["pedal", "inputs"])
def test_observations_stay_in_their_space_through_crashes(make, slots, action_mode):
    env = make(slots, dt=0.2, noise=30.0, action_mode=action_mode)
    results = [env.reset(seed=0), *rollout(env, 200)]
    assert any(np.any(result[2]) for result in results if len(result) == 5)
    assert all(env.observation_space.contains(result[0]) for result in results)


@both_kinds
def test_any_kind_of_numbers_is_an_action(make, slots):
    env = make(slots)
    action, results = np.ones(env.action_space.shape), []
    for given in (action, action.astype(np.float32), action.astype(int), action.tolist(), 1e308 * action):
        env.reset(seed=0)
        results.append(env.step(given))
    assert all(same(result, results[0]) for result in results)


@both_kinds
def test_a_bad_action_is_refused_and_changes_nothing(make, slots):
    env = make(slots, **ROUGH)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    state, good = env.unwrapped.get_state(), np.zeros(env.action_space.shape)
    spoilt = [good.copy(), good.astype(np.float32)]
    spoilt[0].flat[-1], spoilt[1].flat[0] = np.nan, np.inf
    for action in (*spoilt, spoilt[0].tolist(), good[..., :1], good[None], 0.0, None, good.astype(str)):
        with pytest.raises(lt.InputError, match="action"):
            env.step(action)
    assert env.unwrapped.get_state() == state


@both_kinds
@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
def test_a_clone_goes_on_alike(make, slots, clone):
    env = make(slots, render_mode="rgb_array", **ROUGH)
    env.reset(seed=0)
    rollout(env, 7)
    twin = clone(env)
    assert same(rollout(env), rollout(twin))


@both_kinds
def test_a_saved_state_goes_on_alike_in_any_environment_with_the_same_options(make, slots):
    env, other = make(slots, **ROUGH), make(slots, **ROUGH)
    env.reset(seed=0)
    last = rollout(env, 27)[-1]
    state = json.loads(json.dumps(env.unwrapped.get_state()))
    future = rollout(env)
    for target in (env, other):
        assert same(target.unwrapped.set_state(state), (last[0], last[-1]))
        assert same(rollout(target), future)


@both_kinds
def test_a_state_that_does_not_fit_is_refused(make, slots):
    env = make(slots)
    env.reset(seed=0)
    state = env.unwrapped.get_state()
    far_scenario = state["slots"] | {"course": [1e6] * (slots or 1)}
    for change in (
        {"version": 2},
        {"dt": 0.5},
        {"task": "Park"},
        {"queue": []},
        {"slots": far_scenario},
        {"slots": {}},
    ):
        with pytest.raises(lt.InputError):
            env.unwrapped.set_state(state | change)
    assert env.unwrapped.get_state() == state


def test_a_state_of_version_1_still_loads():
    state = json.loads(Path(__file__).with_name("state_v1.json").read_text())
    env = gym.make("LTCar/Race-v0", track="oval", delay=0.04)
    _, info = env.unwrapped.set_state(state)
    assert info["time"] == pytest.approx(1.0)
    *_, after = env.step([0.0, 0.0])
    assert after["progress"] - info["progress"] == pytest.approx(0.02 * info["state"][3], rel=0.05)
    assert after["inputs"][1] > 0.0  # The pedal of two steps ago.


@both_kinds
def test_a_misspelt_option_lists_the_valid_ones(make, slots):
    with pytest.raises(lt.InputError, match=r"did you mean 'noise'.*vehicle.*action_mode"):
        make(slots, noice=1.0)
    with pytest.raises(lt.InputError, match="did you mean 'state'"):
        make(slots).reset(options={"stat": [0] * 6})


@pytest.mark.parametrize(
    "options",
    [
        {"dt": 0},
        {"dt": float("nan")},
        {"action_mode": "raw"},
        {"delay": -1},
        {"delay": (0.2, 0.1)},
        {"grip": "wet"},
        {"noise": [1, 2]},
        {"noise": {"speed": 1}},
        {"randomize": {"weight": 0.1}},
        {"randomize": {"mass": (-1, 1)}},
        {"randomize": ["mass"]},
        {"enforce_limits": "false"},
        {"start": "rolling"},
        {"vehicle": []},
        {"time_limit": 0},
    ],
    ids=str,
)
def test_bad_values_are_refused_when_the_environment_is_made(make, options):
    with pytest.raises(lt.InputError):
        make(**options)


@both_kinds
def test_running_out_of_time_truncates(make, slots):
    env = make(slots, time_limit=0.1)
    env.reset(seed=0)
    *before, (_, _, terminated, truncated, info) = rollout(env, 5)[:5]
    assert not any(np.any(step[2]) or np.any(step[3]) or "reason" in step[4] for step in before)
    assert np.all(truncated) and not np.any(terminated)
    assert np.all(info["reason"] == "time_limit")


@both_kinds
def test_failing_terminates_with_a_reason_a_cost_and_a_penalty(make, task, slots):
    env = make(slots)
    _, info = env.reset(seed=0, options={"state": [0.0, 0.0, 0.0, 30.0, -10.0, 4.0]})
    while "reason" not in info:
        _, reward, terminated, truncated, info = env.step(np.ones(env.action_space.shape))
    first = np.argmax(terminated)
    assert np.ravel(info["reason"])[first] == ("spun" if task == "Drift" else "off_track")
    assert np.ravel(terminated)[first] and not np.any(truncated)
    assert np.ravel(info["cost"])[first] == 1.0 and np.ravel(reward)[first] < -0.9


@both_kinds
def test_reset_sets_the_state(make, slots):
    env = make(slots)
    _, info = env.reset(seed=0)
    wanted = info["state"] + [0.1, 0.1, 14 * np.pi, 1.0, 0.0, 0.0]
    _, info = env.reset(seed=9, options={"state": wanted})
    assert same(info["state"], wanted)
    *_, terminated, _, info = env.step(np.zeros(env.action_space.shape))
    assert not np.any(terminated)


@pytest.mark.slow
def test_frames_need_no_display_and_no_window_system():
    script = """
import sys, gymnasium as gym, ltcar_env
for name in ("Race", "Drift"):
    env = gym.make(f"LTCar/{name}-v0", render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().std() > 10
assert not {"pygame", "tkinter", "matplotlib", "torch"} & set(sys.modules)
"""
    variables = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    subprocess.run([sys.executable, "-c", script], check=True, env=variables, cwd=Path(__file__).parents[2])


@both_kinds
def test_frames_show_the_motion_and_do_not_disturb_it(make, slots):
    env, unseen = make(slots and 2, render_mode="rgb_array"), make(slots and 2)
    env.reset(seed=0), unseen.reset(seed=0)
    before = np.array(env.render())
    assert before.dtype == np.uint8 and before.shape == ((2,) if slots else ()) + (480, 640, 3)
    assert same(rollout(env, 10), rollout(unseen, 10))
    assert same(env.render(), env.render())
    assert (np.array(env.render()) != before).mean() > 0.002


def test_record_video_works(make, tmp_path):
    pytest.importorskip("moviepy")
    with gym.wrappers.RecordVideo(
        make(render_mode="rgb_array", time_limit=0.2), str(tmp_path / "videos")
    ) as env:
        env.reset(seed=0)
        rollout(env, 10)
    assert (tmp_path / "videos" / "rl-video-episode-0.mp4").stat().st_size > 1000
