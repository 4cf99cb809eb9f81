"""Other people's files, with the lengths of their raw points."""

import numpy as np
import pytest

from ltcar_env.planning.planner import plan
from ltcar_env.track import limits
from ltcar_env.track.loading import load_track

CIRCUITS = {
    "Austin": 5508, "Hockenheim": 4569, "IMS": 4022, "Monza": 5790, "Norisring": 2296, "Oschersleben": 3692,
    "Sakhir": 5406, "Shanghai": 5445, "Silverstone": 5887, "Spa": 7000, "Spielberg": 4315, "Suzuka": 5803,
}  # fmt: skip
LENGTHS = {f"tum/{name}.csv": length for name, length in CIRCUITS.items()} | {
    "tum/Monza_raceline.csv": 5758,
    "tum/handling_track.csv": 623,
    "tum/rounded_rectangle.csv": 315,
    "f1tenth/Spielberg_centerline.csv": 343,
    "f1tenth/YasMarina_centerline.csv": 398,
    "f1tenth/Spielberg_raceline.csv": 338,
    "f1tenth/example_waypoints.csv": 156,
    "geo/mc-1929.geojson": 3325,
    "geo/de-1927.geojson": 5137,
    "geo/us-2023.geojson": 6221,
    "geo/catalunya_left.kml": 4675,
    "geo/catalunya_right.kml": 4608,
    "geo/mettet_part.gpx": 153,
    "cones/fsds_competition_1_cones.csv": 340,
    "cones/fsds_competition_1_center_line.csv": 340,
    "cones/FSG.yaml": 309,
    "cones/pacsim_FSG21.yaml": 220,
    "3d/catalunya_3d.csv": 4630,
    "3d/LVMS_2d_centerline_banking.csv": 2472,
    "3d/lvms_3d_smoothed.csv": 2472,
    "3d/mount_panorama_bounds_3d.csv": 6232,
    "other/mpcc_track.json": 17.8,
}


@pytest.mark.parametrize("file", LENGTHS)
def test_length_closedness_and_room_for_frenet_coordinates(real_tracks, file):
    track = load_track(real_tracks / file)
    assert track.length == pytest.approx(LENGTHS[file], rel=0.02 if LENGTHS[file] < 400 else 0.01)
    assert track.closed == (not file.endswith(".gpx"))
    at = track.sample(np.linspace(0, track.length, 5 * len(track.s)))
    inward = np.maximum(at.curvature * at.width_left, -at.curvature * at.width_right)
    assert 1 - inward.max() > limits.MIN_STRETCH - 1e-3


@pytest.mark.parametrize("name", CIRCUITS)
def test_edges_are_the_file_s(real_tracks, name):
    rows = np.loadtxt(real_tracks / f"tum/{name}.csv", delimiter=",")
    track = load_track(real_tracks / f"tum/{name}.csv")
    tangent = np.roll(rows[:, :2], -1, axis=0) - np.roll(rows[:, :2], 1, axis=0)
    left = tangent[:, ::-1] * [-1, 1] / np.linalg.norm(tangent, axis=1, keepdims=True)
    for side, width in ((1, rows[:, 3]), (-1, rows[:, 2])):
        s, offset = track.to_frenet(*(rows[:, :2] + side * width[:, None] * left).T, hint=track.point_s)
        at = track.sample(s)
        assert (
            np.quantile(np.abs(side * offset - (at.width_left if side > 0 else at.width_right)), 0.99) < 0.05
        )


def test_cones_give_their_published_centre_line(real_tracks, distance_from):
    cones, line = (
        load_track(real_tracks / f"cones/fsds_competition_1_{n}.csv") for n in ("cones", "center_line")
    )
    assert distance_from(line, cones) < 0.25
    assert cones.heading[0] == pytest.approx(line.heading[0], abs=0.05)
    unordered = load_track(real_tracks / "cones/track_droneport.csv")
    assert unordered.closed and not any("Left out" in note for note in unordered.notes)


def test_a_pair_of_edges(real_tracks):
    track = load_track((real_tracks / "geo/catalunya_left.kml", real_tracks / "geo/catalunya_right.kml"))
    assert track.closed and track.length == pytest.approx((4675 + 4608) / 2, rel=0.005)
    assert 11 < np.median(track.width_left + track.width_right) < 14


def test_surfaces(real_tracks):
    plan_view, ribbon, mountain = (
        load_track(real_tracks / f"3d/{name}.csv")
        for name in ("LVMS_2d_centerline_banking", "lvms_3d_smoothed", "mount_panorama_bounds_3d")
    )
    for track in (plan_view, ribbon):
        assert np.degrees(track.banking.min()) == pytest.approx(-20, abs=0.1) and (track.friction == 1).all()
    assert np.mean(ribbon.width_left + ribbon.width_right) == pytest.approx(
        np.mean(plan_view.width_left + plan_view.width_right), abs=0.05
    )
    assert np.ptp(mountain.height) == pytest.approx(175, abs=1) and mountain.banking @ mountain.curvature < 0
    berlin = load_track(
        real_tracks / "3d/berlin_2018.csv", friction=real_tracks / "3d/berlin_2018_tpamap.csv"
    )
    assert (berlin.friction.min(), berlin.friction.max()) == pytest.approx((0.81, 1.19), abs=0.02)


@pytest.mark.parametrize("file", ["Spielberg_raceline.csv", "example_waypoints.csv"])
def test_a_race_line_s_speed_in_a_third_column(real_tracks, file):
    rows = np.loadtxt(real_tracks / "f1tenth" / file, delimiter=";")[:, [1, 2, 5]]
    assert load_track(rows).speed.max() == pytest.approx(rows[:, 2].max(), rel=0.01)


def test_folded_corners_are_reported(real_tracks):
    notes = load_track(real_tracks / "f1tenth/YasMarina_centerline.csv").notes
    assert any("tighter than the half-width" in note and "s = " in note for note in notes)


@pytest.mark.parametrize(
    ("file", "vehicle"),
    [
        ("cones/track_droneport.csv", "formula-student"),
        ("f1tenth/Spielberg_centerline.csv", "f1tenth"),
        ("geo/mc-1929.geojson", "gt"),
    ],
)
def test_a_fitting_preset_plans_on_it(real_tracks, file, vehicle):
    result = plan(real_tracks / file, "max", vehicle, grip=0.8)
    assert result.status == "converged" and np.abs(result.offset).max() < 0.1
