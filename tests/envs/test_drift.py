import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.control.drift import DriftLQR


def test_every_target_is_an_unstable_counter_steering_equilibrium():
    env, turns = gym.make("LTCar/Drift-v0").unwrapped, set()
    for seed in range(40):
        env.reset(seed=seed)
        state, inputs = env.target
        assert env.vehicle.derivative(state, inputs)[3:] == pytest.approx(0.0, abs=1e-7)
        assert np.linalg.eigvals(env.vehicle.jacobian(state, inputs)[3:, 3:6]).real.max() > 0.1
        assert inputs[0] * state[5] < 0.0 and 0.35 < abs(np.arctan2(state[4], state[3])) < 0.65
        turns.add(np.sign(state[5]))
    assert turns == {-1.0, 1.0}


@pytest.mark.parametrize("feedback", [True, False])
def test_only_feedback_holds_the_drift(feedback):
    env = gym.make("LTCar/Drift-v0", start="drift", action_mode="inputs").unwrapped
    _, info = env.reset(seed=0)
    regulator, total = DriftLQR(env.target, env.vehicle, env.dt), 0.0
    while "reason" not in info:
        _, reward, _, _, info = env.step(regulator.act(info["state"]) if feedback else env.target.inputs)
        total += reward
    assert info["is_success"] == feedback == (total > 8.0) == (info["held"] > 8.0)


def test_a_chosen_equilibrium_is_the_target_and_earns_the_full_reward():
    found = lt.equilibria("sports", speed=12.0, lateral_acceleration=-10.5, disconnected=True)
    target = next(point for point in found if point.counter_steering)
    env = gym.make("LTCar/Drift-v0", target=target, action_mode="inputs")
    env.reset(options={"state": target.state})
    assert env.step(target.inputs)[1] == pytest.approx(0.02)


def test_stopping_ends_the_episode():
    env = gym.make("LTCar/Drift-v0")
    _, info = env.reset(seed=0)
    while "reason" not in info:
        *_, info = env.step([0.0, -0.5])
    assert info["reason"] == "stopped"


def test_a_drift_that_does_not_exist_is_refused_with_what_does():
    with pytest.raises(lt.InputError, match=r"choose a sideslip from 0\.\d+ to"):
        gym.make("LTCar/Drift-v0", speed=12.0, sideslip=0.05)
    with pytest.raises(lt.InputError, match="no counter-steering drift"):
        gym.make("LTCar/Drift-v0", vehicle="adams", speed=12.0)


def test_listed_cars_each_get_drifts_of_their_own():
    cars = [lt.load_vehicle("sports"), lt.load_vehicle("sports").replace(name="wet", friction=0.7)]
    env, names = gym.make("LTCar/Drift-v0", vehicle=cars, speed=12.0).unwrapped, set()
    for seed in range(10):
        env.reset(seed=seed)
        assert env.vehicle.derivative(*env.target)[3:] == pytest.approx(0.0, abs=1e-7)
        names.add(env.vehicle.name)
    assert names == {"sports", "wet"}
