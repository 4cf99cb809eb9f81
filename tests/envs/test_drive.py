import csv
import json

import numpy as np
import pytest
from PIL import Image

import ltcar_env as lt
from ltcar_env.cli.main import main


@pytest.fixture
def drive(capsys, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")

    def drive(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["drive", "--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if out else err

    return drive


def test_a_drive_writes_its_animation_and_its_telemetry(drive, tmp_path):
    gif, table = tmp_path / "a.gif", tmp_path / "a.csv"
    code, facts = drive("chicane", "--offset", 0.5, "--gif", gif, "--clip", "1,1.4", "--csv", table)
    assert (code, facts["outcome"]) == (0, "finished") and facts["max_error"] == pytest.approx(0.5, abs=0.01)
    with Image.open(gif) as picture:
        assert picture.n_frames * picture.info["duration"] == pytest.approx(400, abs=40)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    states, inputs = (
        np.array([[float(row[name]) for name in names.split()] for row in rows])
        for names in ("x y yaw vx vy yaw_rate", "steer rear_slip front_slip")
    )
    assert np.array_equal(lt.load_vehicle("gt").step(states[:-1], inputs[1:], 0.02), states[1:])


@pytest.mark.parametrize(
    "arguments",
    [
        ("skidpad", "--controller", "ppo-race", "--laps", 2),
        ("skidpad", "--controller", "ppo-follow"),
        ("skidpad", "--controller", "pure-pursuit", "--grip", 0.5, "--noise", 1, "--delay", 0.02),
        ("--controller", "ppo-drift"),
        ("--controller", "drift"),
    ],
    ids=str,
)
def test_each_kind_of_driver_succeeds(drive, arguments):
    assert drive(*arguments)[0] == 0


def test_a_crash_exits_with_1(drive, oval_plan, tmp_path):
    oval_plan.save(tmp_path / "plan.json")
    code, facts = drive("--plan", tmp_path / "plan.json", "--road-grip", 0.3)
    assert (code, facts["outcome"]) == (1, "off_track")


def test_the_keys_steer_and_escape_quits(drive, monkeypatch, tmp_path):
    from collections import defaultdict

    from ltcar_env.viz.window import Window, pygame

    polls = []

    def pressed():
        polls.append(None)
        if len(polls) == 15:
            pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.K_ESCAPE))
        return defaultdict(bool, {pygame.K_UP: True, pygame.K_a: True})

    monkeypatch.setattr(Window, "visible", True)
    monkeypatch.setattr(pygame.key, "get_pressed", pressed)
    code, facts = drive("oval", "--controller", "keyboard", "--csv", tmp_path / "keys.csv")
    last = list(csv.DictReader((tmp_path / "keys.csv").read_text().splitlines()))[-1]
    assert (code, facts["outcome"]) == (0, "quit")
    assert float(last["vx"]) > 0.5 and float(last["yaw_rate"]) > 0.0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--controller", "ppo"), "ppo-race"),
        (("--controller", "keyboard"), "needs a display"),
        (("skidpad", "--window"), "needs a display"),
        (("oval", "--controller", "drift"), "no track"),
        (("--controller", "ppo-race", "--grip", 0.5), "--road-grip"),
        (("--gif", "nowhere/a.gif"), "cannot write"),
        (("--clip", "0,1000"), "at most 120"),
    ],
    ids=str,
)
def test_bad_input_exits_with_2(drive, arguments, message):
    code, error = drive(*arguments)
    assert code == 2 and message in error
