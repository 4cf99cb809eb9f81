"""The pedal, the limits and the robustness options, judged by the vehicle's own model."""

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.model.vehicle import dynamics_of

RUNWAY = lt.track_from_pieces([lt.Straight(5000.0)], width=40.0)
GT = lt.load_vehicle("gt")


def on_runway(speed, **options):
    env = gym.make("LTCar/Race-v0", track=RUNWAY, start="standing", **options).unwrapped
    env.reset(seed=0, options={"speed": speed})
    return env


def forces(car, speed, action, **options):
    """The front and rear axle's longitudinal force for an action."""
    inputs = on_runway(speed, vehicle=car, **options).step(action)[-1]["inputs"]
    at = dynamics_of(car).contact([0, 0, 0, speed, 0, 0], inputs)._asdict()
    return np.array([at["front_mu_x"] * at["front_load"], at["rear_mu_x"] * at["rear_load"]])


@pytest.mark.parametrize("name", ["gt", "formula-student", "f1tenth"])
@pytest.mark.parametrize("pedal", [0.3, 1.0])
def test_at_speed_the_pedal_is_a_share_of_the_power(name, pedal):
    car = lt.load_vehicle(name)
    speed = 0.9 * car.max_speed
    assert 0.94 < forces(car, speed, [0.0, pedal]).sum() * speed / (pedal * car.max_power) < 1.01


def test_at_low_speed_full_pedal_is_the_peak_of_the_driven_tire():
    assert on_runway(5.0).step([0.0, 1.0])[-1]["inputs"] == pytest.approx(
        [0.0, GT.rear_tire.peak_slip, 0.0], rel=1e-3
    )
    assert forces(GT.replace(drive="front"), 5.0, [0.0, 1.0])[1] == 0.0


@pytest.mark.parametrize("balance", [0.5, 0.7, 0.9])
@pytest.mark.parametrize("pedal", [-0.2, -1.0])
def test_brake_force_is_shared_by_the_balance(balance, pedal):
    front, rear = forces(GT.replace(brake_balance=balance), 30.0, [0.0, pedal])
    assert front < 0.0 and front / (front + rear) == pytest.approx(balance, abs=0.01)


def test_the_brake_holds_a_car_at_rest_and_the_drive_stops_at_top_speed():
    env = on_runway(0.0)
    assert not np.any([env.step([1.0, -1.0])[-1]["state"] for _ in range(50)])
    env = on_runway(15.0, vehicle=GT.replace(max_speed=20.0))
    assert 19.5 < max(env.step([0.0, 1.0])[-1]["state"][3] for _ in range(200)) <= 20.0


def test_full_lock_shrinks_with_speed():
    locks = [on_runway(speed).step([1.0, 0.0])[-1]["inputs"][0] for speed in (0.0, 20.0, 80.0)]
    assert locks[0] == GT.max_steer > locks[1] > locks[2] > GT.front_tire.peak_sideslip


def test_raw_inputs_meet_the_limits_only_on_request():
    wild = [1.0, 0.5, 0.5]
    assert on_runway(60.0, action_mode="inputs").step(wild)[-1]["inputs"].tolist() == wild
    env = on_runway(60.0, action_mode="inputs", enforce_limits=True)
    applied = np.array([env.step(wild)[-1]["inputs"] for _ in range(20)])
    assert applied[:, 0] == pytest.approx(np.minimum(0.04 * np.arange(1, 21), GT.max_steer))
    assert not applied[:, 2].any()
    rear = forces(GT, 60.0, [0.0, 0.5, 0.0], action_mode="inputs", enforce_limits=True)[1]
    assert 60.0 * rear == pytest.approx(GT.max_power, rel=1e-3)


@pytest.mark.parametrize("delay", [0.005, 0.02, 0.06, 0.07])
def test_delay_shifts_the_commands_by_that_time(delay):
    env, times = on_runway(10.0, action_mode="inputs", delay=delay), 0.02 * np.arange(1, 15)
    applied = [env.step([0.1 * time, 0.0, 0.0])[-1]["inputs"][0] for time in times]
    assert applied == pytest.approx(0.1 * np.maximum(times - delay, 0.0))


def test_a_rate_limit_slows_the_steering():
    env = on_runway(0.0, rate_limit=0.5)
    assert [env.step([-1.0, 0.0])[-1]["inputs"][0] for _ in range(3)] == pytest.approx([-0.01, -0.02, -0.03])


def test_noise_has_its_size_and_reaches_the_observation_but_not_the_car():
    deviations = np.array([0.1, 0.2, 0.01, 0.3, 0.0, 0.02])
    clean, noisy = (
        gym.make_vec("LTCar/Race-v0", 4000, track=RUNWAY, noise=noise) for noise in (0.0, deviations)
    )
    clean.reset(seed=0), noisy.reset(seed=0)
    (truth, reward, *_, exact), (seen, same_reward, *_, info) = (
        env.step(np.zeros((4000, 2))) for env in (clean, noisy)
    )
    assert np.array_equal(info["state"], exact["state"]) and np.array_equal(reward, same_reward)
    errors = info["measured_state"] - info["state"]
    assert errors.std(axis=0) == pytest.approx(deviations, rel=0.05)
    assert np.abs(np.corrcoef(errors[:, :4].T) - np.eye(4)).max() < 0.06
    assert (truth - seen)[:, 5] * 4.9 == pytest.approx(errors[:, 1], abs=1e-4)


def test_each_episode_is_driven_with_the_car_that_it_reports():
    options = {
        "randomize": {"mass": 0.2, "front_tire.b_y": (10, 20)},
        "grip": (0.5, 1.0),
        "load_transfer": False,
    }
    env, cars, inputs = on_runway(0.0, action_mode="inputs", **options), [], [0.05, 0.03, -0.01]
    for _ in range(30):
        _, info = env.reset(options={"speed": 20.0})
        assert np.array_equal(env.step(inputs)[-1]["state"], env.vehicle.step(info["state"], inputs, 0.02))
        cars.append(env.vehicle)
    draws = np.array([(car.mass, car.front_tire.b_y, car.friction) for car in cars])
    shares = (draws - [1184, 10, 0.5]) / [592, 10, 0.5]
    assert (np.abs(shares - 0.5) <= 0.5).all() and (np.ptp(shares, axis=0) > 0.7).all()
    assert not any(car.load_transfer for car in cars)


def test_a_million_wild_actions_leave_every_state_finite_and_bounded():
    env = gym.make_vec(
        "LTCar/Race-v0", 2000, track=RUNWAY, action_mode="inputs", vehicle=["gt", "sports", "adams"]
    )
    env.reset(seed=0)
    random = np.random.default_rng(0)
    for step in range(500):
        if step % 10 == 0:
            actions = random.uniform(-2.0, 2.0, (2000, 3))
        *_, info = env.step(actions)
        assert np.abs(info["state"][:, 3:]).max() < 150.0 and "diverged" not in info.get("reason", ())


@pytest.mark.parametrize("vehicle", ["gt", "sports", pytest.param("f1", marks=pytest.mark.slow)])
def test_races_speed_action_holds_a_speed_against_drag_and_slope(vehicle):
    hill = lt.track_from_pieces([lt.Straight(2000.0, height=160.0)])
    env = gym.make("LTCar/Race-v0", track=hill, vehicle=vehicle, action_mode="speed", delay=0.2)
    env.reset(seed=0, options={"s": 300.0, "speed": 20.0})

    def speed_after(target, steps):
        return [env.step([0.0, target]) for _ in range(steps)][-1][-1]["state"][3]

    assert speed_after(40.0, 10) == pytest.approx(20.0, abs=0.01)  # The command has not arrived yet.
    assert speed_after(40.0, 500) == pytest.approx(40.0, abs=0.1)
    # At rest and in reverse the controller has a fifth of its gain, and leaves 0.11 m/s on this slope.
    for speed in (0.0, -3.0):
        assert speed_after(speed, 500) == pytest.approx(speed, abs=0.12)
