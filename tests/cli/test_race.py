"""`ltcar race`."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import ltcar_env as lt
from ltcar_env.cli.main import main

CAUTIOUS = """
import numpy as np
import ltcar_env as lt

class Cautious(lt.PurePursuit):
    def watch(self, rivals):
        self.rivals = rivals

    def act(self, state, time):
        inputs = super().act(state, time)
        gaps = (self.rivals[:, :2] - state[:2]) @ [1, 1j] * np.exp(-1j * state[2])
        if ((gaps.real > 0) & (abs(gaps) < 10 + 2 * state[3])).any():
            inputs[1:] = -0.02
        return inputs
"""


@pytest.fixture
def race(capsys):
    def race(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main(["race", *map(str, arguments)])
        printed = capsys.readouterr()
        assert stop.value.code == code, printed.err
        return json.loads(printed.out)["placings"] if "--json" in arguments else printed.out + printed.err

    return race


def test_a_race_writes_its_result_and_a_gif(race, tmp_path):
    drivers = ["scripted(pace=0.5)", "ppo-race", "lqr", "lqr"]
    files = ["-o", tmp_path / "r.json", "--gif", tmp_path / "r.gif", "--clip", "1,1.4"]
    table = race(*drivers, "--track", "oval", "--laps", 2, "--no-contact", *files)
    result = lt.load_study(tmp_path / "r.json")
    assert [each.position for each in result.placings] == [1, 2, 3, 4] and result.track == "oval"
    assert {each.driver for each in result.placings} == {*drivers[:2], "lqr #3", "lqr #4"}
    assert result.placings[-1].grid == 1 and (np.diff([each.time for each in result.placings]) > 0).all()
    for each in result.placings:
        assert each.outcome == "finished" and each.time == pytest.approx(sum(each.lap_times))
        assert f"{each.time:.3f} s" in table
    with Image.open(tmp_path / "r.gif") as animation:
        assert animation.n_frames >= 10


def test_a_policy_laps_as_it_does_alone(race):
    policy = lt.load_policy("race")
    env = gym.make(policy.env_id, track="oval", start="standing", laps=2, **policy.options)
    observation, info = env.reset(seed=0)
    while "reason" not in info:
        observation, *_, info = env.step(policy(observation))
    (placing,) = race("ppo-race", "--track", "oval", "--laps", 2, "--json")
    assert placing["lap_times"][1] == pytest.approx(info["lap_times"][1], rel=0.01)


def test_a_controller_that_watches_its_rivals_avoids_the_crash_of_one_that_does_not(race, tmp_path):
    (tmp_path / "cautious_driver.py").write_text(CAUTIOUS)
    narrow = ["--track", "oval", "--width", 4, "--json"]
    ahead, blind = race("scripted(pace=0.5)", "pure-pursuit", *narrow)
    assert (ahead["outcome"], ahead["contacts"], blind["outcome"]) == ("finished", 1, "collision")
    placings = race("scripted(pace=0.5)", f"{tmp_path / 'cautious_driver.py'}:Cautious", *narrow)
    assert [(each["outcome"], each["contacts"]) for each in placings] == [("finished", 0)] * 2


def test_a_policy_for_overtake_is_shown_its_rivals(race, tmp_path):
    # It drives only while it is not in the lead.
    weights = np.zeros((2, 31 + 2 + 1 + 6))
    weights[1, 33] = 0.3
    path = tmp_path / "chaser.json"
    lt.Policy(
        (lt.PolicyLayer(weights, np.zeros(2), "tanh"),), "LTCar/Overtake-v0", {"rays": 2, "nearest": 1}
    ).save(path)
    distances = {each["grid"]: each["distance"] for each in race(path, path, "--seconds", 1, "--json")}
    assert distances[1] == 0.0 and distances[2] > 0.5


def test_a_result_of_version_1_still_loads():
    result = lt.load_study(Path(__file__).with_name("race_v1.json"))
    assert [(each.driver, each.outcome) for each in result.placings] == [
        ("lqr", "finished"),
        ("scripted", "finished"),
    ]


def test_the_bench_does_not_take_a_races_result(capsys):
    with pytest.raises(SystemExit):
        main(["bench", "--load", str(Path(__file__).with_name("race_v1.json"))])
    assert "load_study" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["scripted"] * 9, "at most 8"),
        (["ppo-drift"], "cannot race"),
        (["ppo-follow"], "cannot race"),
        (["keyboard"], "cannot race"),
        (["scripted(speed=1)"], "choose from pace"),
        (["scripted(pace=2)"], "pace must be at most"),
        (["scripted", "--follow", 2], "--follow"),
        (["scripted", "--start", "random"], "--start"),
        (["scripted", "-o", "result.txt"], "file ending"),
        (["mine.json", "-o", "mine.json"], "would replace"),
    ],
    ids=str,
)
def test_bad_input_is_refused(race, arguments, cause):
    assert cause in race(*arguments, code=2)
