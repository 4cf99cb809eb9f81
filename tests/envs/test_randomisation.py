"""Cars and circuits that are drawn in compiled code, against NumPy's generator, `Vehicle` and `Track`."""

import functools
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial import KDTree

import ltcar_env as lt
from ltcar_env.envs.engine.car_rows import QUANTITIES
from ltcar_env.envs.engine.layout import CAR
from ltcar_env.envs.engine.numpy_stream import fill_uniform
from ltcar_env.model.vehicle import dynamics_of

RACE = "LTCar/Race-v0"


def test_the_compiled_stream_is_numpys():
    out = np.empty(9)
    for key in (0, 7, 2**32 - 1, 2**32, 2**52 - 1):
        for episode in (0, 1, 2**32 + 5):
            for seat in (0, 3):
                fill_uniform(float(key), float(episode), float(seat), out)
                entropy = [key, episode, seat] if seat else [key, episode]
                assert out.tolist() == np.random.default_rng(entropy).random(9).tolist()


@pytest.mark.parametrize("track", ["oval", "random"])
def test_a_seed_draws_the_car_that_it_always_has(track):
    env = gym.make(RACE, track=track, vehicle=["gt", "adams"], grip=(0.5, 1.0), randomize={"h": (0.3, 0.5)})
    for seed in range(4):
        env.reset(seed=seed)
        random = np.random.default_rng([seed, 1])
        name = ["gt", "adams"][int(2 * random.random(2)[0])]
        if track == "random":
            assert lt.random_track(random, width=12.0).length == pytest.approx(env.unwrapped.track.length)
        grip, height = random.random(2)
        car = env.unwrapped.vehicle
        assert (car.name, car.friction, car.h) == (name, 0.5 + 0.5 * grip, pytest.approx(0.3 + 0.2 * height))


def every_quantity(car):
    unset = {
        "max_power": 3e5,
        "max_slip": 0.1,
        "max_sideslip": 0.1,
        "max_drive_force": 5e3,
        "track_width": 1.5,
    }
    values = {name: functools.reduce(getattr, name.split("."), car) for name in QUANTITIES}
    values = {
        name: unset.get(name, 3000.0) if value is None else value or 0.01 for name, value in values.items()
    }
    return {name: sorted((0.8 * value, value)) for name, value in values.items()}


@pytest.mark.parametrize(
    "car",
    [
        lt.load_vehicle("gt"),
        lt.load_vehicle("sports").replace(load_transfer=False, tire_model="linear"),
        lt.load_vehicle("adams").replace(drive="front"),
        lt.load_vehicle("f1tenth"),
        pytest.param(lt.load_vehicle("f1"), marks=pytest.mark.slow),
    ],
    ids=lambda car: car.name,
)
def test_a_drawn_car_is_simulated_as_the_vehicle_that_it_reports(car):
    for randomize in (every_quantity(car), {"mass": 0.3, "front_tire.d_x": 0.2}, {"rear_tire.b_y": 0.2}):
        env = gym.make_vec(RACE, 9, vehicle=car, grip=(0.7, 1.1), randomize=randomize, enforce_limits=True)
        env.reset(seed=3)
        sampler = env._batch.sampler
        for row, vehicle in zip(sampler.rows, env.vehicles, strict=True):
            assert row[: CAR.size] == pytest.approx(sampler.row(vehicle, 0), rel=1e-9)


def test_each_slot_steps_as_its_own_vehicle_whatever_its_substeps():
    options = {
        "randomize": {"i_zz": (500, 2500), "max_power": 0.2},
        "grip": (0.7, 1.0),
        "action_mode": "inputs",
    }
    env = gym.make_vec(RACE, 75, **options)
    before = env.reset(seed=0)[1]["state"]
    inputs = np.random.default_rng(0).uniform(-0.05, 0.05, (75, 3))
    after = env.step(inputs)[-1]["state"]
    assert len({dynamics_of(car).grid(0.02)[1] for car in env.vehicles}) >= 3
    for car, x, u, following in zip(env.vehicles, before, inputs, after, strict=True):
        assert following == pytest.approx(car.step(x, u, 0.02), abs=1e-12)


def test_a_draw_that_is_too_stiff_is_refused_with_the_cause():
    # Each end of the two ranges is fine, but a heavy car with a small inertia is not.
    env = gym.make_vec(RACE, 500, dt=1.0, randomize={"mass": (100, 5000), "i_zz": (100, 5000)})
    with pytest.raises(lt.InputError, match="substeps"):
        env.reset(seed=0)


@pytest.mark.parametrize("vehicle", ["gt", "f1tenth", pytest.param("f1", marks=pytest.mark.slow)])
def test_substeps_by_speed_are_fewer_when_fast_and_stay_accurate(vehicle):
    car = lt.load_vehicle(vehicle)
    states, inputs = np.zeros((200, 6)), np.tile([0.01, 0.0, 0.0], (200, 1))
    states[:, 3], states[:, 4] = np.linspace(0.0, 0.6 * car.max_speed, 200), 0.02 * car.low_speed

    def after(substeps):
        env = gym.make_vec(RACE, 200, vehicle=car, dt=0.06, substeps=substeps, action_mode="inputs")
        env.reset(seed=0, options={"state": states})
        return env.step(inputs)[-1]["state"]

    errors = np.abs(after("by-speed") - after("fixed")).max(axis=1)
    assert errors[states[:, 3] < car.low_speed].max() == 0.0 < errors[-1]
    assert errors.max() < 0.03


def test_fast_circuits_are_new_valid_and_like_the_others():
    env = gym.make_vec(RACE, 150, track="random-fast", time_limit=0.02)
    env.reset(seed=0)
    tracks = env.tracks
    for _ in range(2):
        env.step(np.zeros((150, 2)))
    tracks += env.tracks
    assert len({track.curvature.tobytes() for track in tracks}) == 300
    for track in tracks:
        rebuilt = lt.Track.from_dict(track.to_dict())  # It checks that the lap closes.
        assert np.abs(rebuilt.table - track.table).max() < 1e-6
        pairs = KDTree(np.column_stack([track.x, track.y])).query_pairs(1.4 * 12.0, output_type="ndarray")
        apart = np.ptp(track.s[pairs], axis=1)
        assert np.minimum(apart, track.length - apart).max() < 30.0
    usual = [lt.random_track(seed) for seed in range(40)]
    for measure in (
        lambda t: np.abs(t.curvature).mean(),
        lambda t: np.abs(t.curvature).max(),
        lambda t: t.length,
    ):
        assert np.mean(list(map(measure, tracks))) == pytest.approx(
            np.mean(list(map(measure, usual))), rel=0.1
        )
    assert 0.4 < np.mean([track.heading[-1] > 0.0 for track in tracks]) < 0.6


def test_a_fast_circuit_drives_as_the_track_that_it_reports():
    env, policy = gym.make(RACE, track="random-fast", start="flying", rays=3), lt.load_policy("race")
    env.reset(seed=1)
    for _ in range(99):  # The next circuit must not keep what was seen of this one.
        env.step([0.0, 0.0])
    observation, info = env.reset()
    listed = gym.make(RACE, track=env.unwrapped.track, start="flying", rays=3)
    listed.reset(seed=0)
    while "reason" not in info:
        action = policy(observation[:31])
        observation, *_, info = env.step(action)
        assert np.array_equal(observation, listed.step(action)[0])
    assert info["progress"] > 1000.0


def test_fast_circuits_follow_the_seed_and_a_saved_state():
    options = {"track": "random-fast", "grip": (0.8, 1.0), "time_limit": 0.1}
    ours, singles, other = (gym.make_vec(RACE, 5, mode, **options) for mode in (None, "sync", None))
    ours.reset(seed=4), singles.reset(seed=4)
    for _ in range(15):
        assert np.array_equal(ours.step(np.ones((5, 2)))[0], singles.step(np.ones((5, 2)))[0])
    other.set_state(json.loads(json.dumps(ours.get_state())))
    assert other.tracks == ours.tracks and other.vehicles == ours.vehicles
    for _ in range(8):
        assert np.array_equal(ours.step(np.ones((5, 2)))[0], other.step(np.ones((5, 2)))[0])


def test_large_results_are_never_overwritten_while_any_part_is_held():
    env, actions = gym.make_vec(RACE, 2000), np.ones((2000, 2))
    env.reset(seed=0)
    held = []
    for _ in range(6):
        observations, *_, info = env.step(actions)
        held += [
            (part, np.array(part)) for part in (observations[3:5], info["state"].T[0], observations.data)
        ]
        env.step(actions)
    assert all(np.array_equal(part, copy) for part, copy in held)
