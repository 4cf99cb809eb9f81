"""A force that is written in one place is felt everywhere."""

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.model import model
from ltcar_env.model.dynamics import SingleTrack
from ltcar_env.model.vehicle import dynamics_of

pytestmark = pytest.mark.slow

WIND = 20.0
CALM = lt.load_vehicle("gt").replace(drag=1.5, downforce=2.0)


class Windy(SingleTrack):
    def forces(self, motion, road):
        vx, vy, r = motion[:3]
        return super().forces([vx + WIND, vy, r], road)


@pytest.fixture
def windy(monkeypatch):
    monkeypatch.setitem(model.MODELS, "windy", Windy)
    return CALM.replace(model="windy")


def test_the_equilibria_feel_a_headwind(windy):
    (steady, *_) = lt.equilibria(windy, speed=30, lateral_acceleration=0)
    assert steady.power == pytest.approx(windy.drag * 50**2 * 30)


def test_the_plans_feel_it(windy):
    straight = lt.track_from_pieces([lt.Straight(3000)], width=10)
    # Power balances the drag at the top speed.
    top = np.roots([1, 2 * WIND, WIND**2, -windy.max_power / windy.drag]).real.max()
    start = [0, 0, 0, 30, 0, 0]
    fast, lap = lt.plan(straight, "max", windy, start=start), lt.fastest_lap(straight, windy, start=start)
    assert fast.status == lap.status == "converged"
    assert fast.desired_states[-1, 3] == pytest.approx(top, rel=0.015) and fast.deviation.max() < 0.1
    assert lap.speed[-50] == pytest.approx(top, rel=0.003)


def test_the_pedal_feels_it(windy):
    def share_of_the_peak(car):
        env = gym.make("LTCar/Race-v0", vehicle=car)
        env.reset(seed=0, options={"s": 0, "speed": 10})
        state = env.unwrapped.get_state()["slots"]["state"][0]
        at = dynamics_of(car).contact(state, env.step(np.array([0.0, 0.5]))[-1]["inputs"])
        return at.rear_mu_x * at.rear_load

    # Half of the pedal is half of the force that the rear tire can give, which grows with the downforce.
    def half(car, airspeed):
        mu = car.rear_tire.d_x
        support = car.mass * 9.81 * car.a + 0.5 * car.wheelbase * car.downforce * airspeed**2
        return 0.5 * support / (car.wheelbase / mu - car.h)

    assert share_of_the_peak(windy) == pytest.approx(half(windy, 30), rel=0.015)
    assert share_of_the_peak(CALM) == pytest.approx(half(CALM, 10), rel=0.015)


def test_the_mpc_feels_it(windy):
    plan = lt.plan("oval", 20, CALM)

    def largest_miss(believed):
        env = gym.make("LTCar/Follow-v0", plan=plan, vehicle=windy, action_mode="inputs")
        mpc = lt.MPC(plan, vehicle=believed)
        info = env.reset(seed=0)[1]
        for _ in range(50):
            info = env.step(mpc.act(info["state"], info["time"]))[-1]
        return np.abs(mpc.prediction[1] - info["state"]).max()

    assert largest_miss(windy) < 1e-3 < 1e-2 < largest_miss(CALM)


@pytest.mark.parametrize("name", ["gt", "f1"])
def test_casadi_gets_the_same_model(name):
    pytest.importorskip("casadi")
    car, rng = lt.load_vehicle(name), np.random.default_rng(0)
    rate, step = car.to_casadi(), car.to_casadi(dt=0.05)
    for _ in range(20):
        state, inputs = rng.normal([0, 0, 0, 20, 0, 0], [9, 9, 2, 5, 0.2, 0.1]), rng.normal(0, 0.01, 3)
        whole = np.asarray(dynamics_of(car).whole(state, inputs))
        assert rate(whole, inputs).full()[:6, 0] == pytest.approx(car.derivative(state, inputs), abs=1e-9)
        assert step(whole, inputs).full()[:, 0] == pytest.approx(car.step(whole, inputs, 0.05), abs=1e-9)
