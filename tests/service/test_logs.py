"""A log, read and compared over HTTP."""

import io

import numpy as np
import pytest

import ltcar_env as lt
from planner_service.settings import MAX_POINTS

pytestmark = pytest.mark.slow


def assert_same(remote, local):
    for name in ("name", "lap", "lap_times", "start_time", "corners", "notes", "gap", "track"):
        assert getattr(remote, name) == getattr(local, name), name
    np.testing.assert_array_equal([remote.driven, remote.ideal], [local.driven, local.ideal])
    assert remote.fastest.to_json() == local.fastest.to_json()


def test_a_parsed_log_is_the_local_one_and_can_be_compared(http, oval_log, tmp_path):
    (path := tmp_path / "run.csv").write_bytes(oval_log)
    local = lt.load_log(path, steering_ratio=14)
    log = http.post("/v1/logs/parse?steering_ratio=14", content=oval_log).json()
    assert tuple(log["notes"]) == local.notes
    for name in ("time", "speed", "steer", "x", "y"):
        np.testing.assert_array_equal(log[name], getattr(local, name))
    answer = http.post("/v1/compare", json={"log": log, "track": "oval", "vehicle": "gt"}).json()
    assert answer["lap"] == 2 and answer["gap"] == lt.compare(local, "oval", "gt").gap
    assert answer["start_time"] == pytest.approx(100 + answer["lap_times"]["1"], abs=0.15)


def test_the_client_compares_a_log_with_a_gap_and_one_without_positions(client, oval_log):
    log = lt.load_log(oval_log, steering_ratio=14)
    lost = np.where(np.abs(log.time - 110) < 0.5, np.nan, 0.0)
    with_gap = lt.Log(name="gap", time=log.time, speed=log.speed, x=log.x + lost, y=log.y + lost)
    assert_same(*(side.compare(with_gap, "oval", lap=1, grip=0.9) for side in (client, lt)))
    bare = {"time": np.arange(11.0), "speed": np.linspace(0, 38.5, 11)}
    assert_same(*(side.compare(bare, "lane-change") for side in (client, lt)))


def test_a_gap_in_a_log_is_null(http):
    rows = "".join(f"{0.1 * k:.1f},{10 + 0.1 * k:.1f},{'' if 30 < k < 50 else k}\n" for k in range(80))
    log = http.post("/v1/logs/parse", content=f"time,speed,throttle\n{rows}").json()
    assert log["throttle"][40] is None and log["throttle"][60] == pytest.approx(0.6)


def test_what_is_no_log_is_refused(http, oval_log, tmp_path):
    (path := tmp_path / "run.csv").write_bytes(oval_log)
    long = "time,speed\n" + "".join(f"{k / 100},9\n" for k in range(MAX_POINTS + 1))
    for parts, words in [
        ({"content": str(path)}, "no table of numbers"),
        ({"content": oval_log}, "steering ratio"),
        ({"content": long}, str(MAX_POINTS)),
        ({"files": [("file", ("a", oval_log)), ("file", ("b", oval_log))]}, "one log"),
    ]:
        error = http.post("/v1/logs/parse", **parts).json()["error"]
        assert error["field"] == "body" and words in error["message"]


def test_a_workbook_without_a_clock_is_a_log_and_a_track(http):
    book, angle = pytest.importorskip("openpyxl").Workbook(), np.linspace(0, 2 * np.pi, 100, endpoint=False)
    for row in [
        ("x", "y", "speed"),
        *zip(50 * np.cos(angle), 50 * np.sin(angle), [5 * np.pi] * 100, strict=True),
    ]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    assert http.post("/v1/logs/parse?sample_rate=5", content=stream.getvalue()).json()["time"][-1] == 19.8
    assert http.post("/v1/tracks/parse", files={"file": ("a.xlsx", stream.getvalue())}).json()["closed"]


def test_beacons_reach_a_comparison(http, client, inputs):
    path = inputs / "beacon_markers.csv"
    assert http.post("/v1/logs/parse", content=path.read_bytes()).json()["beacons"] == [13.854, 53.439]
    assert client.compare(path, lt.load_track(inputs / "loop.csv")).lap_times == {1: pytest.approx(39.585)}
