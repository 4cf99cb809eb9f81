"""Downforce, four wheels, hills and banking, against closed forms."""

import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.control.grip_budget import GripBudget
from ltcar_env.model.vehicle import dynamics_of
from ltcar_env.viz.plan_figure import plan_figure

pytestmark = pytest.mark.slow

G = 9.81
F1, GT = lt.load_vehicle("f1"), lt.load_vehicle("gt")


def circle(radius, **surface):
    return lt.load_track(lt.track_from_pieces([lt.Arc(radius, math.tau)], width=10, closed=True), **surface)


def replay_error(plan):
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs")
    env.reset(seed=0)
    return np.abs([env.step(inputs)[-1]["state"] for inputs in plan.inputs] - plan.states[1:]).max()


def test_cornering_speed_with_downforce():
    car = lt.load_vehicle("adams").replace(downforce=3.0, drive="all")
    car, radius = car.replace(aero_balance=car.b / car.wheelbase), 100.0
    mu = car.rear_tire.d_y
    assert lt.plan(circle(radius), "max", car, grip=0.9).speed.mean() == pytest.approx(
        math.sqrt(0.9 * mu * G / (1 / radius - 0.9 * mu * car.downforce / car.mass)), rel=0.02
    )
    limits = [
        lt.equilibrium_branch(each, speed=40).largest_lateral_acceleration
        for each in (car, car.replace(downforce=0))
    ]
    assert limits[0] / limits[1] == pytest.approx(1 + car.downforce * 40**2 / (car.mass * G), rel=0.01)


def test_rolling_resistance_and_downforce_on_a_straight():
    car = GT.replace(drag=0, downforce=2.0, aero_balance=0.3, rolling_resistance=0.02, h=0)
    state, load = [0, 0, 0, 40, 0, 0], GT.mass * G + 2.0 * 40**2
    assert car.derivative(state, [0, 0, 0])[3] == pytest.approx(-0.02 * load / car.mass)
    assert car.loads(state, [0, 0, 0])[0] == pytest.approx(GT.mass * G * car.b / car.wheelbase + 0.3 * 3200)


def test_the_ellipse_tire_never_leaves_its_ellipse():
    car, rng = F1.replace(model="single-track"), np.random.default_rng(0)
    at = dynamics_of(car).contact(
        rng.normal([0, 0, 0, 30, 0, 0], [1, 1, 1, 1, 4, 1], (5000, 6)), rng.normal(0, 0.1, (5000, 3))
    )
    assert 0.999 < np.hypot(at.rear_mu_x / car.rear_tire.d_x, at.rear_mu_y / car.rear_tire.d_y).max() <= 1.0


def test_two_tracks_with_no_load_transfer_are_one():
    car = F1.replace(
        h=0, differential=0, **{f"{axle}_tire.load_sensitivity": 0 for axle in ("front", "rear")}
    )
    rng = np.random.default_rng(0)
    states = rng.normal([0, 0, 0, 30, 0, 0], [1, 1, 1, 5, 0.5, 0.2], (50, 6))
    inputs = rng.normal(0, 0.02, (50, 3))
    assert car.step(states, inputs, 0.01) == pytest.approx(
        car.replace(model="single-track").step(states, inputs, 0.01), abs=1e-5
    )


def test_a_banked_circle_has_its_neutral_speed():
    bank, radius = 0.3, 100.0
    car, speed = GT.replace(drag=0), math.sqrt(G * radius * math.tan(bank))
    plan = lt.plan(circle(radius, banking=-bank), speed, car)
    assert plan.status == "converged" and np.abs(plan.sideslips[200:-200]).max() < 1e-4
    assert plan.loads[500].sum() == pytest.approx(car.mass * G / math.cos(bank), rel=1e-3)


def test_a_coasting_car_keeps_its_energy_on_a_hill():
    x = np.arange(0.0, 401.0, 2.0)
    hill = lt.load_track(np.column_stack([x, 0 * x]), width=10, height=5 - 5 * np.cos(x / 60))
    env = gym.make("LTCar/Race-v0", track=hill, vehicle=GT.replace(drag=0), action_mode="inputs")
    env.reset(seed=0, options={"s": 0, "speed": 20})
    states = np.array([env.step(np.zeros(3))[-1]["state"] for _ in range(900)])
    heights = np.interp(states[:, 0], hill.s, hill.height)
    assert np.ptp(heights) > 9 and 0.5 * states[:, 3] ** 2 + G * heights == pytest.approx(200, rel=2e-3)


def test_a_lap_of_a_hilly_circuit_replays_exactly_and_the_mpc_drives_one():
    lap = lt.fastest_lap("hill-circuit", GT)
    assert lap.status == "converged" and replay_error(lap) == 0
    plan = lt.plan("hill-circuit", "max", GT)
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs")
    run = lt.run_episode(env, mpc := lt.MPC())
    s, offset = plan.track.to_frenet(*run.states[1:-50, :2].T)
    assert run.reason == "finished" and mpc.statistics.grip == 1
    assert np.abs(offset - np.interp(s, plan.s, plan.offset)).max() < 0.01


def test_a_two_track_plan_replays_exactly():
    plan = lt.plan("oval", "max", F1)
    assert plan.status == "converged" and replay_error(plan) == 0


def test_the_mpc_drives_a_single_track_plan_on_a_two_track_car():
    plan = lt.plan("oval", "max", GT, grip=0.8)
    env = gym.make("LTCar/Follow-v0", plan=plan, vehicle=GT.replace(model="two-track"), action_mode="inputs")
    assert lt.run_episode(env, lt.MPC()).reason == "finished"


def test_version_2_of_a_vehicle_and_of_a_state_opens_whole():
    assert lt.load_vehicle(Path(__file__).with_name("vehicle_v2.json")) == F1
    stored = json.loads((Path(__file__).parents[1] / "envs/state_v2.json").read_text())
    env = gym.make("LTCar/Race-v0", vehicle=F1, track="hill-circuit").unwrapped
    env.set_state(stored)
    assert env.get_state() == stored and any(stored["slots"]["inner"][0])


def test_with_less_grip_a_car_with_downforce_slows_to_its_cornering_speed():
    car = lt.load_vehicle("adams").replace(downforce=6.0, drive="all")
    car = car.replace(aero_balance=car.b / car.wheelbase)
    dry, wet = (lt.plan(circle(100), "max", car, grip=grip) for grip in (0.9, 0.9 * 0.7))
    # With its reserve of 6%.
    share = GripBudget(dry, car).speed_share(0.9 * 0.7 / 0.94)
    assert share == pytest.approx(wet.speed.mean() / dry.speed.mean(), rel=0.03)


def test_a_plans_table_and_picture_show_the_road(tmp_path):
    plan = lt.plan(circle(100, banking=-0.2, friction=0.8), 20, GT)
    plan.save(tmp_path / "plan.csv")
    table = np.genfromtxt(tmp_path / "plan.csv", delimiter=",", names=True)
    assert table["banking"] == pytest.approx(-0.2) and table["friction"] == pytest.approx(0.8)
    assert {"banking (deg)", "friction"} <= {axes.get_ylabel() for axes in plan_figure(plan).axes}


@pytest.mark.parametrize("name", ["f1", "indy"])
def test_without_drive_a_two_track_car_gains_next_to_no_energy(name):
    car, rng = lt.load_vehicle(name), np.random.default_rng(2)
    states = np.pad(rng.uniform(-1, 1, (500, 6)) * [0, 0, 3, 40, 20, 5], ((0, 0), (0, 4)))

    def energy():
        vx, vy, r = states[:, 3:6].T
        return 0.5 * (vx**2 + (vy + car.b * r) ** 2 + car.i_zz / car.mass * r**2)

    least = energy()
    for _ in range(100):
        inputs = rng.uniform([-car.max_steer, -0.3, -0.3], [car.max_steer, 0, 0], (500, 3))
        inputs[:, 1:] *= rng.uniform(size=(500, 2)) ** 8
        for _ in range(5):
            states = car.step(states, inputs, 0.02)
            # J/kg. When a brake lets go, a lagging slip difference drives one wheel for a moment.
            assert (energy() < least + 2.0).all()
            least = np.minimum(least, energy())
