"""Plan over HTTP on a real circuit, then drive the plan in Gymnasium."""

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from planner_service.server import running


@pytest.mark.parametrize("name", ["Monza", "Norisring"])
@pytest.mark.parametrize("vehicle", ["sports", "gt"])
def test_the_lqr_drives_a_served_plan_from_off_the_line(real_tracks, name, vehicle):
    with running() as url, lt.Client(url) as client:
        plan = client.plan(real_tracks / f"tum/{name}.csv", "max", vehicle, grip=0.9)
    assert plan.status == "converged" and np.abs(plan.offset).max() < 0.1
    env = gym.make("LTCar/Follow-v0", plan=plan, action_mode="inputs", enforce_limits=True)
    run = lt.run_episode(env, lt.LQRTracker(), options={"offset": 0.5})
    assert run.reason == "finished" and run.lateral_error[0] == pytest.approx(0.5, abs=0.01)
    assert np.abs(run.lateral_error[500:]).max() < 0.05
