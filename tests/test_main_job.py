"""Plan over HTTP, then drive the plan in Gymnasium."""

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from planner_service.server import running


@pytest.fixture(scope="module")
def client():
    with running() as url, lt.Client(url) as client:
        yield client


@pytest.mark.parametrize("name", ["grand-prix", "Monza", "Norisring"])
@pytest.mark.parametrize(
    ("vehicle", "controller"),
    [("sports", lt.LQRTracker), ("gt", lt.LQRTracker), ("car_nose_heavy.toml", lt.MPC)],
)
def test_a_served_plan_is_driven_from_off_the_line(request, client, inputs, name, vehicle, controller):
    track = (
        name if name in lt.bundled_tracks() else request.getfixturevalue("real_tracks") / f"tum/{name}.csv"
    )
    plan = client.plan(track, "max", inputs / vehicle if "." in vehicle else vehicle, grip=0.9)
    assert plan.status == "converged" and np.abs(plan.offset).max() < 0.1
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", enforce_limits=True)
    run = lt.run_episode(env, controller(), options={"offset": 0.5})
    assert run.reason == "finished" and run.lateral_error[0] == pytest.approx(0.5, abs=0.01)
    assert np.abs(run.lateral_error[500:]).max() < 0.05
