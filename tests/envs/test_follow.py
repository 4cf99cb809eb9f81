import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.control.lqr import LQRTracker
from ltcar_env.envs.episode import run_episode


def follow(plan, **options):
    return gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", **options)


def driven(car, start, inputs, dt=0.02):
    """A plan with no track, through the states that these inputs give."""
    states = [np.array(start, float)]
    for row in inputs:
        states.append(lt.load_vehicle(car).step(states[-1], row, dt))
    return lt.plan_curve(states, inputs, dt, car)


PLANS = {
    "lap": lambda: lt.plan("figure-eight", "max", "gt", grip=0.9),
    "coarse": lambda: lt.plan("chicane", 15.0, "adams", dt=0.2),
    "small car": lambda: lt.plan(lt.load_track("oval", scale=0.1), "max", "f1tenth"),
    "from rest": lambda: lt.plan("lane-change", 15.0, "gt", start=[0, 0, 0, 0, 0, 0]),
    "waits, goes and stops": lambda: driven(
        "gt", [0] * 6, [[0, 0, 0]] * 20 + [[0.1, 0.03, 0]] * 50 + [[0, -0.05, -0.05]] * 150
    ),
    "rolls back, then forwards": lambda: driven("sports", [5, 5, 1, -3, 0, 0], [[0.2, 0.02, 0]] * 120),
}


@pytest.mark.parametrize("name", PLANS)
def test_replaying_a_saved_plan_reproduces_it_and_finishes_on_its_last_step(name, tmp_path):
    plan = PLANS[name]()
    plan.save(tmp_path / "plan.json")
    env = follow(tmp_path / "plan.json", enforce_limits=plan.track is not None)
    assert np.array_equal(env.reset()[1]["state"], plan.states[0])
    _, rewards, terminated, truncated, infos = zip(*map(env.step, plan.inputs), strict=True)
    assert np.array_equal([info["state"] for info in infos], plan.states[1:])
    assert not any(terminated[:-1] + truncated) and infos[-1]["reason"] == "finished"
    assert sum(rewards) == pytest.approx(plan.duration)
    assert infos[-1]["lap_times"] == pytest.approx((plan.duration,))


def test_a_controller_that_is_slower_than_the_plan_finishes_several_laps(oval_plan):
    slower = lt.plan("oval", 25.0, "gt")
    tracker = LQRTracker(slower)
    tracker.reset = lambda plan: None
    episode = run_episode(follow(oval_plan, laps=2, dt=0.04), tracker, options={"state": slower.states[0]})
    assert episode.reason == "finished" and episode.max_error < 0.1
    assert episode.info["lap_times"] == pytest.approx([oval_plan.track.length / 25.0] * 2, abs=0.1)


def test_lateral_error_is_to_the_path_even_between_coarse_nodes():
    plan = lt.plan("skidpad", 20.0, dt=0.25)
    env = follow(plan)
    assert env.reset(options={"offset": 0.5})[1]["lateral_error"] == pytest.approx(0.5)
    for s in np.linspace(150.0, 155.0, 7):
        x, y = plan.track.to_world(s, -1.0)
        _, info = env.reset(options={"state": [x, y, s / 50.0, 20.0, 0.0, 0.0]})
        assert info["lateral_error"] == pytest.approx(-1.0 - np.interp(s, plan.s, plan.offset), abs=2e-3)
        assert info["plan_time"] == pytest.approx(s / 20.0, abs=0.01)


def test_a_start_just_behind_the_line_is_not_the_finish(oval_plan):
    env = follow(oval_plan)
    env.reset(options={"state": oval_plan.states[0] - [1.5, 0, 0, 0, 0, 0]})
    *_, terminated, _, info = env.step(oval_plan.inputs[0])
    assert not terminated and info["plan_time"] == 0.0


def test_a_start_part_of_the_way_round_has_no_lap_time(oval_plan):
    env = follow(oval_plan)
    env.reset(options={"time": oval_plan.duration - 10 * oval_plan.dt})
    *_, info = [env.step(inputs) for inputs in oval_plan.inputs[-10:]][-1]
    assert info["reason"] == "finished" and info["lap_times"] == ()


def reason_for_going_straight(plan):
    env = follow(plan)
    _, info = env.reset()
    while "reason" not in info:
        *_, info = env.step([0.0, 0.0, 0.0])
    return info["reason"]


def test_edges_and_obstacles_end_an_episode_only_if_the_plan_respects_them():
    assert reason_for_going_straight(lt.plan("skidpad", 15.0)) == "off_track"
    assert reason_for_going_straight(lt.plan(lt.load_track("skidpad", width=1.0), 15.0)) == "off_plan"
    road = lt.track_from_pieces([lt.Straight(100.0)], width=12.0)
    swerving = lt.plan(road, 15.0, obstacles=[[50.0, 0.2, 1.0]])
    assert reason_for_going_straight(swerving) == "collision"
    assert run_episode(follow(swerving), LQRTracker()).reason == "finished"


def test_a_car_that_stops_just_short_of_the_plans_stop_has_finished():
    plan = driven("gt", [0, 0, 0, 5, 0, 0], [[0, -0.03, -0.03]] * 100)
    env = follow(plan)
    env.reset(options={"state": [0, 0, 0, 4.9, 0, 0]})
    steps = [env.step(plan.inputs[0]) for _ in range(101)]
    assert steps[-1][-1]["reason"] == "finished" and steps[-1][-1]["state"][0] < plan.states[-1, 0] - 0.02


def test_several_laps_need_a_plan_that_closes():
    with pytest.raises(lt.InputError, match="comes back to its start"):
        follow(lt.plan("chicane", 15.0), laps=2)


def test_each_listed_plan_is_driven_with_its_own_car(oval_plan):
    env = follow([oval_plan, lt.plan("chicane", 15.0, "adams")]).unwrapped
    drawn = {(env.reset(seed=seed) and env.plan.track.name, env.vehicle.name) for seed in range(10)}
    assert drawn == {("oval", "gt"), ("chicane", "adams")}


def test_a_prediction_is_drawn_until_the_next_reset(oval_plan):
    env = follow(oval_plan, render_mode="rgb_array").unwrapped
    env.reset()
    plain = env.render()
    env.show_prediction(oval_plan.states[:50] + np.array([0, 2, 0, 0, 0, 0]))
    _, columns = np.nonzero((env.render() != plain).any(axis=2))
    assert len(columns) > 200 and columns.max() < 320  # To the left of the car.
    env.reset()
    assert np.array_equal(env.render(), plain)


def test_random_starts_keep_to_the_track_beside_a_plan_that_brushes_its_edges():
    env = gym.make_vec("LTCar/Follow-v0", 500, plan=lt.fastest_lap("oval", "gt"), start="random")
    _, info = env.reset(seed=0)
    assert info["clearance"].min() > 0.0 and np.ptp(info["lateral_error"]) > 1.0


def test_the_state_of_a_plan_without_a_track_can_be_restored():
    env = follow(PLANS["rolls back, then forwards"]()).unwrapped
    observation, _ = env.reset()
    assert np.array_equal(env.set_state(env.get_state())[0], observation)
