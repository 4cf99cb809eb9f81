import gymnasium as gym
import numpy as np
import pytest

import ltcar_env as lt

pytestmark = pytest.mark.slow

TRACK = lt.random_track(5, length=1000.0)


def test_the_teacher_laps_near_the_optimum_and_its_actions_replay():
    shown = lt.demonstrations(track=TRACK, start="standing", seed=3)
    env = gym.make("LTCar/Race-v0", track=TRACK, start="standing")
    first, info = env.reset(seed=3)
    fastest = lt.fastest_lap(TRACK, "gt", start=info["state"])
    for action in shown["actions"]:
        observation, *_, info = env.step(action)
    assert info["reason"] == "finished" and info["time"] < 1.06 * fastest.duration
    assert (first == shown["observations"][0]).all() and (observation == shown["next_observations"][-1]).all()
    assert (shown["actions"] == shown["teacher_actions"]).all() and shown["terminated"].sum() == 1


def test_a_learner_drives_while_the_teacher_labels():
    shown = lt.demonstrations(2, track=TRACK, start="flying", policy=lambda _: [0.05, 0.0], time_limit=1)
    assert shown["actions"] == pytest.approx(np.tile([0.05, 0.0], (100, 1))) and shown["truncated"].sum() == 2
    assert shown["teacher_actions"][-1, 0] < 0.0


@pytest.mark.parametrize(
    "options", [{"laps": 2}, {"episodes": 0}, {"policy": "race"}, {"action_noise": -1}], ids=str
)
def test_bad_arguments_are_named(options):
    with pytest.raises(lt.InputError, match=next(iter(options))):
        lt.demonstrations(**options)
