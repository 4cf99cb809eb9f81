import re

import numpy as np
import pytest
from scipy.spatial import KDTree

from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.design.pieces import Arc, Straight, track_from_pieces
from ltcar_env.track.loading import load_track, track_from_points


def circle(radius, degrees):
    return radius * np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def reported_shift(track):
    return float(re.search(r"by at most (\S+) m", " ".join(track.notes))[1])


@pytest.mark.parametrize(
    "degrees",
    [np.arange(0, 360, 45), np.arange(0, 361, 2), np.arange(0, 369, 3), np.cumsum([1, 9, 3, 17] * 12)],
    ids=["sparse", "closing point", "overlap", "uneven"],
)
def test_a_circle_keeps_its_radius(degrees):
    track = load_track(circle(50, degrees))
    assert track.closed
    np.testing.assert_allclose(track.curvature, 1 / 50, rtol=1e-3)


def test_a_step_in_curvature_is_rounded_without_ringing():
    sharp = track_from_pieces([Straight(100), Arc(30, np.pi / 2), Straight(100)], transition=0.1)
    track = track_from_points(*sharp.to_world(np.linspace(0, sharp.length, 250)))
    assert track.curvature.min() > -0.02 / 30 and track.curvature.max() < 1.02 / 30
    assert np.abs(np.diff(track.curvature) / track.s[1]).max() < 1 / 30 / 4
    assert reported_shift(track) < 0.04


@pytest.mark.parametrize("scale", [1 / 43, 1 / 10, 1, 5])
def test_smoothing_scales_with_the_track(circuit, points_of, distance_from, scale):
    truth = load_track(circuit, scale=scale)
    track = load_track(points_of(circuit, 4), scale=scale, width=12 * scale)
    assert track.length == pytest.approx(truth.length, rel=1e-4)
    assert distance_from(truth, track) < 0.08 * scale
    assert np.abs(track.curvature).max() == pytest.approx(np.abs(truth.curvature).max(), rel=0.05)


@pytest.mark.parametrize(("spacing", "noise"), [(5, 0.3), (1, 0.3), (0.1, 0.3), (1, 1.0)])
def test_noise_is_removed_and_the_shift_reported(circuit, points_of, distance_from, spacing, noise):
    points = points_of(circuit, spacing)
    track = load_track(points + np.random.default_rng(1).normal(0, noise, points.shape))
    error = track.curvature - circuit.sample(circuit.to_frenet(track.x, track.y)[0]).curvature
    assert track.closed and track.length == pytest.approx(circuit.length, rel=3e-3)
    assert distance_from(circuit, track) < 3 * noise
    assert error.std() < 0.004 and np.abs(error[track.s < 400]).max() < 0.001
    assert 2 * noise < reported_shift(track) < 6 * noise


def test_every_given_point_has_its_arc_length(circuit):
    s = np.repeat(np.linspace(0, circuit.length, 801), 2)
    track = track_from_points(*circuit.to_world(s))
    np.testing.assert_allclose(track.point_s, s, atol=0.1)
    assert (track.point_s[0], track.point_s[-1]) == (0, track.length)


def test_a_long_chord_stays_straight():
    bend = circle(30, np.arange(-90, 91, 20)) + np.array([430, 0])
    track = load_track(np.concatenate([bend, -bend, bend[:1]]))
    assert track.closed
    np.testing.assert_allclose(np.abs(track.y[np.abs(track.x) < 400]), 30, atol=0.3)
    assert np.abs(track.curvature).max() < 1.15 / 30


def test_a_lap_of_26_points_does_not_overshoot(circuit, points_of):
    points = points_of(circuit, circuit.length / 26)
    track = load_track(points)
    polygon = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).sum()
    assert track.closed and track.length == pytest.approx(polygon, rel=0.02)
    assert np.abs(track.curvature).max() < 1 / 6
    assert reported_shift(track) == pytest.approx(np.abs(track.to_frenet(*points.T)[1]).max(), rel=0.05)


def test_drawn_corners_are_cut_and_not_swung_round():
    track = load_track([[0, 0], [100, 0], [100, 100], [0, 100], [0, 0]])
    assert track.closed and track.curvature.min() > -0.003
    assert max(np.abs(track.x - 50).max(), np.abs(track.y - 50).max()) < 50.1


def test_what_does_not_come_round_stays_open(circuit, points_of):
    lap = points_of(circuit, 5)
    hairpin = track_from_pieces([Straight(200), Arc(8, np.pi), Straight(200)], width=6)
    for points in (lap[:400], lap[:-30], points_of(hairpin, 4), [[0, 0], [100, 0], [0, 40]]):
        track = load_track(points)
        assert not track.closed
        np.testing.assert_allclose(
            np.transpose(track.to_world([0, track.length])), np.take(points, [0, -1], 0), atol=0.01
        )
    for count in (2, 16):
        straight = track_from_points(np.linspace(0, 75, count), np.zeros(count))
        assert not straight.closed and straight.length == pytest.approx(75)


def test_a_gap_is_never_closed_silently(circuit, points_of):
    lap = points_of(circuit, 5)
    assert "Closed the gap of 25 m" in load_track(lap[:-4]).notes[0]
    assert "Left open" in load_track(lap[:-30]).notes[0]
    assert load_track(lap[:-30], closed=True).length == pytest.approx(circuit.length, rel=1e-4)
    assert not load_track(lap, closed=False).closed


def test_smoothing_leaves_the_edges_in_place(circuit):
    s = np.arange(0, circuit.length - 2, 4)
    wobble = np.random.default_rng(2).normal(0, 0.3, len(s))
    track = track_from_points(*circuit.to_world(s, wobble), width_left=7 - wobble, width_right=4 + wobble)
    for width, edge in ((track.width_left, 7), (-track.width_right, -4)):
        np.testing.assert_allclose(circuit.to_frenet(*track.to_world(track.s, width))[1], edge, atol=0.1)


def test_a_corner_tighter_than_the_half_width_is_repaired_within_its_edges(points_of):
    tight = track_from_pieces([Straight(100), Arc(3, np.pi / 2), Straight(100)], width=1)
    track = track_from_points(*points_of(tight, 0.5).T, width_left=6, width_right=6)
    place = float(re.search(r"tighter than the half-width.* s = (\d+)", " ".join(track.notes))[1])
    assert place == pytest.approx(101, abs=4)
    at = track.sample(np.linspace(0, track.length, 5000))
    assert (1 - at.curvature * at.width_left).min() > limits.MIN_STRETCH - 1e-3
    assert at.curvature.min() > -0.005
    line = KDTree(points_of(tight, 0.02))
    for width, slack in ((track.width_left, 0.5), (-track.width_right, 0.1)):
        np.testing.assert_allclose(line.query(np.transpose(track.to_world(track.s, width)))[0], 6, atol=slack)


def test_an_assumed_width_is_stated_and_fits_the_corners():
    small = load_track(circle(3, np.arange(0, 360, 5)))
    assert "a width of 3 m is assumed" in small.notes[0]
    np.testing.assert_allclose(small.curvature, 1 / 3, rtol=1e-4)


def test_stray_points_and_standstills_do_not_bend_the_line(circuit, points_of, distance_from):
    points = points_of(circuit, 5)
    points[[100, 300]] += [[200, 50], [9, -9]]
    points[[500, 501]] = points[[501, 500]]
    jitter = points[40] + np.random.default_rng(3).normal(0, 0.2, (200, 2))
    track = load_track(np.concatenate([points[:40], jitter, points[41:]]))
    assert "stray" in track.notes[0]
    assert distance_from(circuit, track) < 0.5


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[0, 0], [0, 0]], {}, "two different points"),
        ([[0, 0], [1, np.nan]], {}, r"points\[1, 1\] is nan"),
        ([[0, 0], [10, 0], [0, 0]], {}, "doubles back on itself at point 2"),
        ([[0, 0], [10, 0]], {"closed": True}, "three different points"),
        (circle(0.005, np.arange(0, 360, 5)) + np.array([9.28, 45.62]), {}, "degrees"),
        (circle(1e6, np.arange(0, 360, 5)), {}, "give scale"),
        (circle(5, np.arange(0, 360, 5)), {"width": 30}, "smaller width"),
        (np.zeros((2, 50)), {}, "transpose"),
        (np.zeros((limits.MAX_POINTS + 1, 2)), {}, "limit"),
        ([[0, 0], [10, 0]], {"closed": "no"}, "true or false"),
    ],
)
def test_bad_points_are_refused_with_the_cause(points, options, message):
    with pytest.raises(InputError, match=message):
        load_track(points, **options)
