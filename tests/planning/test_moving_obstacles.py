import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.envs.engine.layout import AT
from ltcar_env.envs.traffic.entrants import Field, load_entrants
from ltcar_env.planning.line.avoidance import sidesteps
from ltcar_env.planning.line.desired import Curve

ROAD = lt.load_track(np.column_stack([np.arange(0, 301, 5.0), np.zeros(61)]), width=12)


def reason(plan):
    return lt.run_episode(gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs"), lt.Replay()).reason


def test_a_plan_swerves_where_it_meets_an_obstacle_and_not_where_that_began(tmp_path):
    lt.plan(ROAD, 20, "gt", obstacles=[[40, 0, 1.2, 10, 0], [250, 5, 0.5]], edges=True).save(
        tmp_path / "plan.json"
    )
    plan = lt.load_plan(tmp_path / "plan.json")
    middles = plan.states[:, :2] + [0.5 * plan.vehicle.wheelbase, 0]
    assert plan.status == "converged" and plan.s[np.argmax(np.abs(plan.offset))] == pytest.approx(78, abs=8)
    assert np.hypot(middles[:, 0] - 40 - 10 * plan.time, middles[:, 1]).min() > 1.2 + 0.85
    assert reason(plan) == "finished"


@pytest.mark.parametrize("side", [1, -1])
def test_an_obstacle_that_crosses_is_passed_on_the_side_that_is_nearer_when_they_meet(side):
    # It starts on one side of the line, and is 0.9 m beyond it when the car arrives.
    obstacles = np.array([[40, 0.7 * side, 1.2, 10, -0.4 * side]])
    plan = lt.plan(ROAD, 20, "gt", obstacles=obstacles, edges=True)
    line = Curve(plan.desired_states, plan.inputs, plan.s, 0 * plan.s)
    (shift,) = sidesteps(obstacles, plan.vehicle, line, plan.dt, ROAD)
    assert shift == pytest.approx([0, -side * (1.2 - 0.9 + 0.55 * plan.vehicle.width)], abs=0.02)
    assert plan.status == "converged" and 1.0 < side * plan.offset[np.argmax(np.abs(plan.offset))] < 2.0


def test_an_obstacle_that_has_gone_is_not_avoided():
    gone, there = (lt.plan(ROAD, 20, "gt", obstacles=[[100, 0, 2, 0, 0, 0, until]]) for until in (2, 8))
    assert (
        np.abs(gone.offset).max() < 1e-3 and np.abs(there.offset).max() > 2.5 and reason(gone) == "finished"
    )


def test_the_pieces_of_a_path_are_passed_on_one_side():
    oval, times = lt.load_track("oval"), np.arange(0, 30, 0.5)
    path = np.column_stack(oval.to_world(60 + 12 * times, 0.3 * np.sin(3 * times)))
    pieces = np.column_stack(
        [path[:-1], np.full(59, 1.2), np.diff(path, axis=0) / 0.5, times[:-1], times[1:]]
    )
    plan = lt.plan(oval, 16, "gt", obstacles=pieces, edges=True)
    assert plan.status == "converged" and min(plan.offset.max(), -plan.offset.min()) < 0.3 < np.ptp(
        plan.offset
    )


def test_follow_and_the_mpc_see_an_obstacle_where_it_is_now():
    plan = dataclasses.replace(lt.plan(ROAD, 20, "gt"), obstacles=np.array([[30, 1.5, 1, 10, 0]]))
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs")
    env.reset(seed=0)
    clearances = [env.step(inputs)[-1]["clearance"] for inputs in plan.inputs[:200]]
    assert min(clearances) == pytest.approx(-0.4, abs=0.01) and np.argmin(clearances) * plan.dt > 2.5
    states = lt.run_episode(env, lt.MPC()).states
    assert states[:, 1].min() < -0.35 and states[np.argmin(states[:, 1]), 0] == pytest.approx(58, abs=10)


@pytest.mark.parametrize(
    "row", [[1, 2, 3, 4], [1, 2, 3, 500, 0], [1, 2, 3, 0, 0, 5, 5], [1, 2, 0, 1, 1]], ids=str
)
def test_a_bad_obstacle_is_refused(row):
    with pytest.raises(lt.InputError, match="obstacle"):
        lt.plan(ROAD, 20, obstacles=[row])


@pytest.mark.slow
@pytest.mark.parametrize(("width", "passes"), [(12, True), (4.5, False)])
def test_the_mpc_passes_a_slower_car_where_there_is_room_and_else_follows(width, passes):
    track = lt.load_track(lt.random_track(2), width=width)
    field = Field(
        load_entrants(["scripted(pace=0.5)", "mpc"]), None, track=track, vehicle="gt", start="flying"
    )
    field.start(0, lt.plan(track, "max", "gt", grip=0.8))
    for _ in range(1500):
        field.step()
        assert not field.world.reports[:, [AT.contact, AT.reason]].any()
    lead = np.diff(field.world.reports[:, AT.progress])[0]
    assert lead > 100 if passes else -60 < lead < 30


def test_the_mpc_needs_a_track_to_pass_on():
    with pytest.raises(lt.InputError, match="plan on a track"):
        lt.MPC().watch([])
    with pytest.raises(lt.InputError, match="rivals"):
        lt.MPC(lt.plan(ROAD, 20)).watch([[1, 2, 3]])
