"""The differentiable Race against the environment itself, and against finite differences."""

import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.envs.tasks import race_gradients as race
from ltcar_env.model.vehicle import dynamics_of

pytestmark = pytest.mark.slow
CAR = lt.load_vehicle("gt")
SETTINGS = np.array(race.StepSettings(0.02, 1, 6.0, 1.0, 100.0, 0.1, 0.9))


@pytest.fixture(scope="module")
def world():
    s = np.arange(301) * race.SPACING
    shape = {
        "curvature": (0.01 * np.sin(s / 40)).tolist(),
        "width_left": (5 + np.cos(s / 30)).tolist(),
        "width_right": 6,
    }
    start = {"x": 0, "y": 0, "heading": 0}
    track = lt.Track.from_dict(
        {"format": "ltcar-track", "version": 1, "closed": False, "length": s[-1], "start": start} | shape
    )
    env = gym.make("LTCar/Race-v0", track=track).unwrapped
    roads = race.road_table(
        track,
        25 + s / 100,
        np.column_stack([track.width_left, track.width_right]),
        env._batch.task.settings["lookahead"],
        CAR.wheelbase,
    )

    def outcome(point):
        race.outcomes[dynamics_of(CAR).model](
            0, 1, env._batch.cars[0], SETTINGS, roads, np.array([point]), out := np.empty((1, race.OUTCOME))
        )
        return out[0]

    return env, roads, outcome


def test_it_steps_and_observes_as_the_environment_does(world):
    env, _, outcome = world
    _, info = env.reset(seed=0, options={"s": 50, "offset": 1, "speed": 25})
    state = [50, 1, 0, *info["state"][3:]]
    for action in [(0.1, 0.6)] * 25 + [(0.15, -0.4)] * 25:
        observation, *_, info = env.step(np.array(action))
        state = (own := outcome([*state, *action]))[: race.STATES]
    assert np.delete(own[race.SEEN :], [3, 4]) == pytest.approx(np.delete(observation, [3, 4]), abs=2e-3)
    assert (own[0], own[race.CLEARANCE]) == pytest.approx((info["s"], info["clearance"]), abs=2e-3)


def test_its_gradient_is_exact(world):
    env, roads, outcome = world
    point = np.array([61.3, 1, 0.05, 30, -0.6, 0.3, 0.2, -0.4])
    weights = np.random.default_rng(0).normal(size=race.OUTCOME)
    race.pulled_back[dynamics_of(CAR).model](
        0, 1, env._batch.cars[0], SETTINGS, roads, point[None], weights[None], found := np.empty((1, 8))
    )
    differences = [
        (outcome(point + step) - outcome(point - step)) @ weights / 2e-6 for step in 1e-6 * np.eye(8)
    ]
    assert found[0] == pytest.approx(differences, rel=1e-5, abs=1e-6)
