"""Bundled tracks, straights and arcs, random circuits, and changed copies."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from ltcar_env.core.errors import InputError
from ltcar_env.track.bundled import bundled_track, bundled_tracks
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.design.pieces import Arc, Straight, track_from_pieces
from ltcar_env.track.loading import load_track


def touches_itself(track, clearance):
    pairs = KDTree(np.column_stack([track.x, track.y])).query_pairs(clearance, output_type="ndarray")
    apart = np.abs(track.s[pairs[:, 0]] - track.s[pairs[:, 1]])
    return (np.minimum(apart, track.length - apart) > 2 * clearance).any()


def test_the_bundled_tracks_need_no_repair():
    closed = {name for name in bundled_tracks() if bundled_track(name).closed}
    assert closed == {"banked-oval", "figure-eight", "grand-prix", "hill-circuit", "oval", "skidpad"}
    assert set(bundled_tracks()) - closed == {"chicane", "lane-change", "proving-ground"}
    assert not any(bundled_track(name).notes for name in bundled_tracks())
    assert [name for name in sorted(closed) if touches_itself(bundled_track(name), 20)] == ["figure-eight"]
    assert 3000 < bundled_track("grand-prix").length < 5000


def test_only_the_last_corner_of_the_proving_ground_is_beyond_the_car():
    track = bundled_track("proving-ground")
    need = 30**2 * np.abs(track.curvature)
    assert need[track.s < 900].max() < 13 and need.max() == pytest.approx(18) and need[-1] == 0


def test_a_bundled_name_is_never_a_path():
    with pytest.raises(InputError, match="unknown track"):
        bundled_track("../tracks/oval")
    with pytest.raises(InputError, match="did you mean 'grand-prix'"):
        load_track("grandprix")


def test_pieces_end_where_geometry_says():
    track = track_from_pieces([Straight(100), Arc(40, np.pi / 2), Arc(20, -np.pi)], width=4, transition=0.5)
    assert not track.closed and track.length == pytest.approx(100 + 40 * np.pi)
    assert (track.x[-1], track.y[-1], track.heading[-1]) == pytest.approx((180, 40, -np.pi / 2), abs=0.01)


def test_pieces_that_meet_close_and_keep_their_radii():
    track = track_from_pieces([Straight(200), Arc(50, np.pi)] * 2)
    assert track.closed and not track.notes
    assert (track.x[-1], track.y[-1]) == pytest.approx((0, 0), abs=1e-8)
    assert track.curvature.max() == pytest.approx(1 / 50, rel=1e-3)
    assert track.sample(100).heading == pytest.approx(0, abs=1e-4)


def test_closing_stretches_the_straights_and_says_so():
    pieces = [Straight(220), Arc(50, np.pi), Straight(180), Arc(50, np.pi)]
    assert not track_from_pieces(pieces).closed
    assert "gap of 40 m" in track_from_pieces(pieces, closed=True).notes[0]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Arc(50, 90), "radians"),
        (lambda: Arc(-50, 1), "radius"),
        (lambda: track_from_pieces([]), "Straight and Arc"),
        (lambda: track_from_pieces([Arc(50, 3)], closed=True), "whole turns"),
        (lambda: track_from_pieces([Arc(50, np.pi), Arc(20, np.pi)], closed=True), "60 m from their start"),
        (lambda: random_track(-1), "seed"),
        (lambda: random_track(1, difficulty=2), "difficulty"),
        (lambda: random_track(1, length=100), "length"),
    ],
)
def test_impossible_designs_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(("difficulty", "radius"), [(0, 5), (0.5, 3), (1, 1.1)])
@pytest.mark.parametrize(("width", "length", "seeds"), [(12, 2400, 60), (2, 160, 30), (3, 3000, 4)])
def test_random_circuits_are_drivable(difficulty, radius, width, length, seeds):
    for seed in range(seeds):
        track = random_track(seed, difficulty=difficulty, width=width, length=length)
        assert track.closed and not track.notes and track.curvature[0] == 0
        assert track.length == pytest.approx(length, rel=0.01)
        assert abs(track.heading[-1] - track.heading[0]) == pytest.approx(2 * np.pi)
        assert np.abs(track.curvature).max() < 1.01 / (radius * width)
        assert not touches_itself(track, 1.5 * width)


def test_a_seed_fixes_the_circuit_and_difficulty_adds_corners():
    assert random_track(4) == random_track(4) != random_track(5)
    assert np.array_equal(random_track(np.random.default_rng(4)).table, random_track(4).table)
    easy, hard = (
        np.mean([np.abs(random_track(seed, difficulty=level).curvature).mean() for seed in range(10)])
        for level in (0, 1)
    )
    assert hard > 2 * easy


@pytest.mark.parametrize("closed", [True, False])
def test_reversing_keeps_the_road(circuit, points_of, closed):
    points = points_of(circuit, 5)[: None if closed else 300]
    track = load_track(np.column_stack([points, np.full((len(points), 2), [3, 5])]))
    back = load_track(track, reverse=True)
    assert track.width_left.mean() == pytest.approx(5, abs=0.01)
    np.testing.assert_allclose(
        np.array(back.to_world(back.s, back.width_left))[:, ::-1],
        track.to_world(track.s, -track.width_right),
        atol=1e-6,
    )
    np.testing.assert_allclose(np.transpose(back.to_world(back.point_s)), points[::-1], atol=0.1)


def test_a_track_can_be_scaled_widened_and_cut_open(circuit):
    small = load_track(circuit, scale=0.1, width=2, closed=False)
    np.testing.assert_allclose(small.x, 0.1 * circuit.x, atol=1e-9)
    assert not small.closed and set(small.width_left) == {1}
    assert load_track(small, closed=True).length == pytest.approx(small.length, rel=5e-4)
