"""The lidar as an option of Race and Overtake."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import ltcar_env as lt

RACE = "LTCar/Race-v0"


def test_races_lidar_sees_a_maps_walls_or_else_the_edges(ring):
    def straight_up(**options):
        env = gym.make(RACE, vehicle="f1tenth", **options)
        observation, _ = env.reset(seed=0, options={"state": [0.0, 4.0 - 0.171, np.pi / 2, 0.0, 0.0, 0.0]})
        return 30.0 * observation[env.unwrapped.observation_names.index("lidar_1")]

    track = lt.load_track(ring)
    assert straight_up(track=ring, lidar=3, rays=2) == pytest.approx(2.5, abs=0.04)
    assert straight_up(track=track, lidar={"beams": 3, "map": ring}) == pytest.approx(2.5, abs=0.04)
    assert straight_up(track=track, lidar=3) == pytest.approx(0.92, abs=0.08)
    for lidar, cause in (("yes", "number of beams"), ({"map": "oval"}, "path of a ROS map"), (1, "beams")):
        with pytest.raises(lt.InputError, match=cause):
            gym.make(RACE, lidar=lidar)
    with pytest.raises(lt.InputError, match="too much to hold"):
        gym.make_vec(RACE, 10**6, lidar=True)


@pytest.mark.parametrize("track", [["figure-eight", "chicane", "hill-circuit"], "random-fast"], ids=str)
def test_the_lidar_agrees_with_races_range_finders(track):
    lidar = {"beams": 41, "field_of_view": np.pi, "ahead": -lt.load_vehicle("gt").b}
    env = gym.make_vec(RACE, 300, track=track, rays=41, lidar=lidar)
    observations = env.reset(seed=0)[0]
    assert observations[:, -41:] == pytest.approx(observations[:, 31:72][:, ::-1], abs=1e-5)


def test_in_a_race_the_lidar_sees_the_other_cars():
    env = gym.make(
        "LTCar/Overtake-v0", track="oval", cars=2, start="standing", lidar={"beams": 3, "range": 50.0}
    )
    env.reset(seed=0)
    x, y, yaw, *_ = env.unwrapped.rival_states[0]
    observation, _ = env.reset(
        seed=0, options={"state": [x - 10 * np.cos(yaw), y - 10 * np.sin(yaw), yaw, 0, 0, 0]}
    )
    assert 50.0 * observation[32] == pytest.approx(10.0 + 1.225 - 2.1 - 1.029, abs=1e-4)


@pytest.mark.parametrize("env_id", [RACE, "LTCar/Overtake-v0"])
def test_slots_with_a_lidar_and_speed_actions_equal_single_environments(env_id):
    options = {"lidar": {"beams": 50, "noise": 0.1}, "action_mode": "speed", "delay": (0.0, 0.1), "dt": 0.1}
    ours, singles = (gym.make_vec(env_id, 9, mode, **options) for mode in (None, "sync"))
    ours.reset(seed=0), singles.reset(seed=0), ours.action_space.seed(0)
    for _ in range(40):
        actions = ours.action_space.sample()
        assert data_equivalence(ours.step(actions)[:4], singles.step(actions)[:4], exact=True)
