import json
from pathlib import Path

import numpy as np
import pymap3d
import pytest

import ltcar_env as lt
from ltcar_env.cli.main import main
from tests.logs.drives import as_csv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TRACK = "grand-prix"


@pytest.fixture(scope="module")
def best():
    return lt.fastest_lap(TRACK, "gt")


@pytest.fixture(autouse=True)
def solved_once(best, monkeypatch):
    def lap(track, *arguments, **options):
        return best if track == best.track else lt.fastest_lap(track, *arguments, **options)

    monkeypatch.setattr("ltcar_env.logs.comparing.comparison.fastest_lap", lap)


def logged(plan, *laps, rows=slice(None, None, 5)):
    """The plan's own line, with each lap's time stretched by a factor: one for all, or one for each step."""
    count = len(plan.inputs)
    factor = np.concatenate([np.broadcast_to(each, count) for each in laps])
    x, y, speed = (np.tile(each[:count], len(laps)) for each in (*plan.states[:, :2].T, plan.speed))
    table = {"time": plan.dt * (np.cumsum(factor) - factor), "x": x, "y": y, "speed": speed / factor}
    return {name: values[rows] for name, values in table.items()}


def losses(result):
    assert sum(corner.loss for corner in result.corners) == pytest.approx(result.gap, abs=1e-9)
    return np.array([corner.loss for corner in result.corners])


def test_the_fastest_lap_loses_nothing(best):
    result = lt.compare(best, TRACK, "gt")
    assert np.abs(losses(result)).max() < 1e-3 and result.lap_time == pytest.approx(best.duration, abs=1e-3)
    bends = best.track.sample([corner.apex for corner in result.corners]).curvature
    assert [corner.direction for corner in result.corners] == ["left" if k > 0 else "right" for k in bends]
    assert 10 <= len(result.corners) <= 16


def test_a_solve_that_failed_gives_no_verdict_on_the_car(best, monkeypatch, tmp_path, capsys):
    assert "more grip" in " ".join(lt.compare(logged(best, 0.9, 0.9), TRACK, "gt").notes)
    stopped = lt.fastest_lap(TRACK, "gt", max_iterations=2)
    monkeypatch.setattr("ltcar_env.logs.comparing.comparison.fastest_lap", lambda *_, **__: stopped)
    best.save(tmp_path / "best.json")
    with pytest.raises(SystemExit, match="1"):
        main(["compare", str(tmp_path / "best.json"), "--track", TRACK])
    printed = capsys.readouterr().out
    assert stopped.duration > best.duration + 1.0 and "more grip" not in printed
    assert "unconverged lap" in printed and "say nothing of the car" in printed


def test_a_loss_is_put_in_its_own_corner(best):
    slow = (best.s[:-1] > 2150) & (best.s[:-1] < 2200)
    result = lt.compare(logged(best, np.where(slow, 1.3, 1.0)), TRACK, "gt")
    (hairpin,) = (corner for corner in result.corners if corner.start < 2175 < corner.end)
    assert hairpin.entry_loss == pytest.approx(0.3 * slow.sum() * best.dt, abs=0.01)
    assert np.abs(np.delete(losses(result), hairpin.number - 1)).max() < 0.01


def test_the_quickest_lap_is_taken_unless_one_is_named(best):
    table = logged(best, 1.3, 1.2, 1.1, 1.25, rows=slice(2000, -1000, 5))
    result = lt.compare(table, TRACK, "gt")
    assert result.lap == 2 and result.lap_times == pytest.approx(
        {1: 1.2 * best.duration, 2: 1.1 * best.duration}, abs=0.01
    )
    assert lt.compare(table, TRACK, "gt", lap=1).gap == pytest.approx(0.2 * best.duration, abs=0.01)
    with pytest.raises(lt.InputError, match=r"no lap 3; .* 1 \(100\.\d\d s\)"):
        lt.compare(table, TRACK, "gt", lap=3)


def test_a_lap_may_start_anywhere(best):
    whole = lt.compare(logged(best, 1.1), TRACK, "gt")
    part = lt.compare(logged(best, 1.1, 1.1, rows=slice(1500, 1510 + len(best.inputs), 5)), TRACK, "gt")
    assert losses(part) == pytest.approx(losses(whole), abs=0.01)


@pytest.mark.parametrize("frame", ["turned", "mirrored", "degrees"])
def test_a_log_in_another_frame_is_laid_on_the_track(best, frame):
    table = logged(best, 1.2, 1.1, 1.2, rows=slice(3000, -2000, 5))
    expected = lt.compare(table, TRACK, "gt")
    noise = np.random.default_rng(0).normal(0, 0.1, (len(table["x"]), 2))
    points = (table.pop("x") + 1j * table.pop("y") + noise @ [1, 1j]) * np.exp(2j) + 700 - 300j
    if frame == "degrees":
        table["lat"], table["lon"], _ = pymap3d.enu2geodetic(points.real, points.imag, 0, 48, 11, 0)
    else:
        table["x"], table["y"] = points.real, points.imag * (-1 if frame == "mirrored" else 1)
    result = lt.compare(table, TRACK, "gt")
    assert (
        losses(result) == pytest.approx(losses(expected), abs=0.06) and "to fit the track" in result.notes[0]
    )
    assert np.abs(result.driven.offset - expected.driven.offset).max() < 1.5


@pytest.mark.parametrize("stored", ["not", "as version 1", "without notes"])
def test_a_log_in_degrees_shares_the_frame_of_a_track_in_degrees(inputs, stored):
    log, track = lt.load_log(inputs / "minutes.vbo"), lt.load_track(inputs / "minutes.vbo", width=10)
    if stored == "as version 1":
        track = track.to_dict()
        assert track["version"] == 1 and "origin" not in track
    elif stored == "without notes":
        origin = dict(zip(("longitude", "latitude"), track.origin, strict=True))
        track = track.to_dict() | {"version": 2, "notes": [], "origin": origin}
    x, y = (np.roll(np.tile(each, 2), -20) for each in (log.x, log.y))
    latitude, longitude, _ = pymap3d.enu2geodetic(x, y + 2.0, 0, *log.origin[::-1], 0)
    result = lt.compare({"time": 0.25 * np.arange(len(x)), "lat": latitude, "lon": longitude}, track, "gt")
    assert not result.notes and np.abs(result.driven.offset).max() == pytest.approx(2.0, abs=0.4)


def test_without_positions_laps_are_matched_by_distance(best):
    table = logged(best, 1.2, 1.1, 1.3, rows=slice(None))
    expected = lt.compare(table, TRACK, "gt")
    bare = {"time": table["time"], "speed (m/s)": table["speed"]}
    result = lt.compare(bare | {"lap": np.repeat([7, 8, 9], len(best.inputs))}, TRACK, "gt")
    assert result.lap == 8 and losses(result) == pytest.approx(losses(expected), abs=0.02)
    with pytest.raises(lt.InputError, match="no positions"):
        lt.compare(bare, TRACK, "gt")


@pytest.mark.parametrize("track", ["figure-eight", "chicane", "skidpad"])
def test_a_crossing_an_open_road_and_a_circle(track):
    plan = lt.plan(track, "max", "gt", grip=0.7)
    result = lt.compare(plan, track, "gt")
    assert result.lap_time == pytest.approx(plan.duration, abs=0.05) and losses(result).min() > -0.01
    assert np.abs(result.driven.offset).max() < 0.3


def test_two_bends_with_braking_between_them_are_two_corners():
    result = lt.compare(lt.plan("proving-ground", "max", "gt", grip=0.8), "proving-ground", "gt")
    assert [corner.direction for corner in result.corners] == ["left", "right", "left", "left", "right"]


@pytest.fixture(scope="module")
def sprint():
    """The fastest run of an open track, from rest."""
    return lt.fastest_lap("proving-ground", "gt")


def joined(*tables):
    table = {name: np.concatenate([each[name] for each in tables]) for name in ("x", "y", "speed")}
    return table | {"time": tables[0]["time"][1] * np.arange(len(table["x"]))}


def test_a_wait_on_the_start_line_is_not_timed(sprint):
    run = logged(sprint, 1.1, rows=slice(None))
    waiting = {name: np.full(500, values[0]) for name, values in run.items()} | {"time": run["time"]}
    result = lt.compare(joined(waiting, run), sprint.track, "gt")
    assert result.gap == pytest.approx(0.1 * sprint.duration, abs=0.02)


def test_each_run_of_an_open_track_is_a_lap_unless_it_was_given_up(sprint):
    run = logged(sprint, 1.1, rows=slice(None))
    given_up = {name: values[: len(values) // 2] for name, values in run.items()}
    result = lt.compare(joined(given_up, run, run), sprint.track, "gt")
    assert result.lap_times == pytest.approx(dict.fromkeys((1, 2), 1.1 * sprint.duration), abs=0.02)


def test_a_part_of_an_open_track_has_only_its_own_corners(sprint):
    result = lt.compare(logged(sprint, 1.1, rows=sprint.s[:-1] < 600), sprint.track, "gt")
    assert "covers only s = 0 to 600 m" in result.notes[0] and losses(result).min() > 0.1
    assert result.corners[-1].apex < result.corners[-1].end == pytest.approx(600, abs=1)


def test_logs_that_do_not_fit_are_refused(best):
    table = logged(best, 1.1)
    backwards = {name: values if name == "time" else values[::-1] for name, values in table.items()}
    early = table["time"] < 40
    apart = {"x": np.where(early, table["x"], np.nan), "y": np.where(table["time"] > 50, table["y"], np.nan)}
    for log, track, words in [
        (table | apart, TRACK, "both an x and a y"),
        (logged(best, 1.1, rows=slice(0, 2500, 5)), TRACK, "no whole lap"),
        (backwards, TRACK, "reverse the track"),
        (table, "hill-circuit", "does not fit"),
    ]:
        with pytest.raises(lt.InputError, match=words):
            lt.compare(log, track, "gt")


def test_the_command(best, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        assert stopped.value.code == 0
        return capsys.readouterr().out

    drive = json.loads(run("drive oval --laps 2 --csv drive.csv --json"))
    answer = json.loads(run("compare drive.csv --track oval --vehicle gt --lap 2 --plot laps.png --json"))
    assert answer["lap"] == 2 and answer["lap_time"] == pytest.approx(drive["lap_times"][1], abs=0.02)
    assert sum(corner["loss"] for corner in answer["corners"]) == pytest.approx(answer["gap"])
    assert answer["fastest_time"] == pytest.approx(lt.fastest_lap("oval", "gt").duration, abs=1e-6)
    assert Path("laps.png").read_bytes().startswith(b"\x89PNG")
    table = logged(best, 1.1)
    Path("run.csv").write_text(as_csv(table | {"handwheel": 100 * np.sin(table["time"])}))
    assert f"+{0.1 * best.duration:.1f}"[:3] in run(f"compare run.csv --track {TRACK}").split("all")[1]
    best.save("best.json")
    assert abs(json.loads(run(f"compare best.json --track {TRACK} --json"))["gap"]) < 1e-3
