import json
import re

import pytest

import ltcar_env as lt
from ltcar_env.cli import printing
from ltcar_env.cli.main import main


@pytest.fixture
def ltcar(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return run


def test_json_is_the_functions_plan(ltcar):
    code, out, _ = ltcar("plan chicane --speed 20 --vehicle gt --set mass=1200 --json")
    assert (
        code == 0
        and out.strip()
        == lt.plan("chicane", 20, {"base": "gt", "name": "gt", "mass": 1200}).to_json().decode()
    )


def test_a_lap_is_written_in_every_form(ltcar, tmp_path):
    code, out, _ = ltcar("lap oval -o lap.json -o lap.csv --race-line line.csv --plot lap.png")
    lap = lt.load_plan("lap.json")
    assert code == 0 and f"{lap.duration:.3f} s" in out
    assert len((tmp_path / "lap.csv").read_text().splitlines()) == len(lap.states) + 1
    assert lt.load_track("line.csv").speed.max() == pytest.approx(lap.speed.max(), rel=0.01)
    assert (tmp_path / "lap.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo(ltcar, tmp_path):
    code, out, _ = ltcar("demo oval --json")
    assert code == 0 and json.loads(out)["outcome"] == "finished" and (tmp_path / "demo.png").exists()


def test_a_solve_that_falls_short_exits_with_1(ltcar):
    code, out, _ = ltcar("plan chicane --speed 15 --width 1 --edges")
    assert code == 1 and "limit_violated" in out


@pytest.mark.parametrize(
    "line",
    [
        "plan nowhere",
        "plan oval --speed -3",
        "plan oval --set mass",
        "lap oval --start 1,2",
        "lap oval --plot a.doc",
        "lap oval -o nowhere/lap.json",
    ],
)
def test_bad_input_exits_with_2_and_one_line(ltcar, line):
    code, out, error = ltcar(line)
    assert (code, out) == (2, "") and error.startswith("error: ") and error.count("\n") == 1


@pytest.mark.parametrize("command", ["plan {0} -o {0}", "lap {0} --race-line {0}", "drive {0} --csv ./{0}"])
def test_a_result_never_replaces_its_track_file(ltcar, tmp_path, command):
    (tmp_path / "road.csv").write_text(road := "x,y\n0,0\n100,0\n")
    code, _, error = ltcar(command.format("road.csv"))
    assert code == 2 and "would replace" in error and (tmp_path / "road.csv").read_text() == road


def test_no_file_is_written_if_another_cannot_be(ltcar, tmp_path):
    code, _, _ = ltcar("plan chicane -o plan.json --plot nowhere/plan.png")
    assert code == 2 and not any(tmp_path.iterdir())


def test_a_laps_progress_shows_its_time(ltcar, monkeypatch):
    monkeypatch.setattr(printing, "_QUIET_SECONDS", -1.0)
    code, _, err = ltcar("lap oval --vehicle gt -o lap.json")
    shown = [float(time) for time in re.findall(r"lap time ([\d.]+) s", err)]
    duration = lt.load_plan("lap.json").duration
    assert code == 0 and shown[-1] == pytest.approx(duration, abs=2e-3) and min(shown) > 0.98 * duration


def test_limits_reach_the_plan(ltcar):
    code, out, _ = ltcar("plan chicane --vehicle gt --limit speed=12 --json")
    assert code == 0 and 11.8 < lt.load_plan(json.loads(out)).speed.max() <= 12
    code, _, err = ltcar("lap oval --limit sped=12")
    assert code == 2 and "speed" in err


@pytest.mark.parametrize("command", ["plan", "lap"])
def test_a_result_never_replaces_its_vehicle_file(ltcar, tmp_path, command):
    (tmp_path / "car.json").write_text(car := '{"base": "gt"}')
    code, _, error = ltcar(f"{command} oval --vehicle car.json -o car.json")
    assert code == 2 and "would replace" in error and (tmp_path / "car.json").read_text() == car
