import functools
import math

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.control.drift import DriftLQR
from ltcar_env.control.pure_pursuit import PurePursuit
from ltcar_env.control.replay import Replay
from ltcar_env.control.stanley import Stanley
from ltcar_env.envs.episode import run_episode

STEERING = pytest.mark.parametrize("kind", [PurePursuit, Stanley])


@functools.cache
def plan_for(vehicle):
    track = "figure-eight" if vehicle == "gt" else lt.random_track(1, width=2, length=160)
    return lt.plan(track, "max", vehicle, grip=0.8)


def follow(plan, **options):
    return gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", **options)


def test_replay_reproduces_the_plan():
    plan = lt.plan("chicane", 20)
    episode = run_episode(follow(plan), Replay())
    np.testing.assert_allclose(episode.states[: len(plan.states)], plan.states, atol=1e-9)


@STEERING
@pytest.mark.parametrize("mode", ["position", "time"])
@pytest.mark.parametrize("vehicle", ["gt", "f1tenth"])
def test_laps_from_off_the_line(kind, mode, vehicle):
    plan = plan_for(vehicle)
    size = plan.vehicle.wheelbase
    env = follow(plan, laps=2, enforce_limits=True)
    episode = run_episode(env, kind(follow=mode), options={"offset": 0.2 * size})
    assert episode.reason == "finished"
    assert np.abs(episode.lateral_error[200:]).max() < 0.1 * size
    assert episode.time[-1] == pytest.approx(2 * plan.duration, rel=0.005)


@STEERING
def test_only_following_by_time_makes_up_lost_ground(kind):
    plan = lt.plan("oval", 20, "gt")
    slow = {"state": plan.states[0] * [1, 1, 1, 0.7, 1, 1]}
    late = {
        mode: run_episode(follow(plan), kind(follow=mode), options=slow).time[-1] - plan.duration
        for mode in ("time", "position")
    }
    assert abs(late["time"]) < 0.03 < 0.1 < late["position"]


def test_the_steering_laws_are_the_textbook_ones_on_a_straight():
    plan = lt.plan(lt.track_from_points([0, 200], [0, 0]), 20)
    state, wheelbase = [50.0, 0.3, 0.0, 20.0, 0.0, 0.0], plan.vehicle.wheelbase
    pursuit = PurePursuit(plan, lookahead=0.5, yaw_damping=0).act(state, 2.5)[0]
    assert pursuit == pytest.approx(math.atan(wheelbase * 2 * -0.3 / (10**2 + 0.3**2)), rel=1e-4)
    assert Stanley(plan, gain=2).act(state, 2.5)[0] == pytest.approx(-math.atan(2 * 0.3 / 21), rel=1e-4)


@pytest.mark.parametrize("kind", [Replay, PurePursuit, Stanley])
def test_a_reset_forgets_the_last_run(kind):
    env, used = follow(plan_for("gt"), time_limit=3), kind()
    run_episode(env, used, options={"time": 10})
    again, fresh = (run_episode(env, each, options={"offset": 0.3}) for each in (used, kind()))
    np.testing.assert_array_equal(again.inputs, fresh.inputs)


@pytest.mark.parametrize("kind", [Replay, PurePursuit, Stanley, DriftLQR])
def test_acting_too_early_says_what_to_call(kind):
    with pytest.raises(lt.InputError, match="first"):
        kind().act(np.zeros(6), 0.0)


@pytest.mark.parametrize(
    ("changes", "speed", "lateral"),
    [({}, 30, 12), ({}, 15, -11), ({"load_transfer": False}, 15, 10), ({"a": 0.55, "b": 1.9}, 30, 12)],
)
def test_every_drift_is_held_with_feedback_and_lost_without(changes, speed, lateral):
    car = lt.load_vehicle("sports").replace(**changes)
    found = lt.equilibria(car, speed=speed, lateral_acceleration=lateral, disconnected=True)
    drifts = [point for point in found if point.counter_steering]
    assert drifts
    for drift in drifts:
        regulator = DriftLQR(drift, car)
        held = loose = drift.state + np.array([0, 0, 0, 0.1, 0.1, 0.01])
        for _ in range(1500):
            held, loose = car.step(held, regulator.act(held), 0.02), car.step(loose, drift.inputs, 0.02)
        assert np.abs(held - drift.state)[3:].max() < 0.01
        assert np.abs(loose - drift.state)[3:].max() > 1.0


def test_with_no_target_the_regulator_holds_the_end_of_the_plan():
    plan, regulator = lt.plan("skidpad", 20), DriftLQR()
    regulator.reset(plan)
    state = plan.states[0] * [1, 1, 1, 0.9, 0, 0]
    for _ in range(500):
        state = plan.vehicle.step(state, regulator.act(state), plan.dt)
    assert state[3:] == pytest.approx(plan.states[-2, 3:], abs=0.05)


@pytest.mark.parametrize("start", ["straight", "random"])
def test_the_regulator_enters_the_environments_drifts(start):
    env, regulator = gym.make("LTCar/Drift-v0", action_mode="inputs", start=start).unwrapped, DriftLQR()
    for seed in range(100, 106):
        _, info = env.reset(seed=seed)
        regulator.hold(env.target, env.vehicle, env.dt)
        while "reason" not in info:
            *_, info = env.step(regulator.act(info["measured_state"]))
        assert info["is_success"]
