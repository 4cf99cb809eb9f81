"""A repair never moves an edge by more than its note says."""

import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import ltcar_env as lt

WIDTH = 8.0


def hairpin(radius, bulge, spacing):
    """Two legs that part again behind half an ellipse, which is `bulge` longer than a half circle."""
    angle, back = np.linspace(-np.pi / 2, np.pi / 2, 2000), np.linspace(100, 0, 4000, endpoint=False)
    leg = np.column_stack([-back, -radius - 0.002 * back**2])
    tip = np.column_stack([(radius + bulge) * np.cos(angle), radius * np.sin(angle)])
    return resampled(np.concatenate([leg, tip, leg[::-1] * [1, -1]]), spacing)


def resampled(points, spacing):
    along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    wanted = np.linspace(0, along[-1], round(along[-1] / spacing))
    return np.column_stack([np.interp(wanted, along, values) for values in points.T])


def edges_of(track):
    s = np.linspace(0, track.length, 40 * len(track.s))
    at = track.sample(s)
    return [np.column_stack(track.to_world(s, offset)) for offset in (at.width_left, -at.width_right)]


def admitted(track):
    """What the notes own up to. A hundredth of the width needs no note, and the measure here has its own error."""
    figures = re.findall(r"edge (?:moved by at most|in by up to) ([\d.]+) m", " ".join(track.notes))
    return max(map(float, figures), default=0.01 * WIDTH) + 0.04


def near_tip(points):
    return points[points[:, 0] > -60]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0.2, 15), st.floats(0, 14), st.booleans())
@example(1.0, 14.0, True)
def test_two_edges(radius, bulge, inner_first):
    truth = [hairpin(radius, 0, 0.02), hairpin(radius + WIDTH, bulge, 0.02)]
    files = [b"x,y\n" + "\n".join(f"{x},{y}" for x, y in edge[::10]).encode() for edge in truth]
    track = lt.parse_track(dict(zip("ab", files[:: 1 if inner_first else -1], strict=True)))
    for given_edge, edge in zip(truth, edges_of(track), strict=True):
        moved = max(
            KDTree(a).query(near_tip(b))[0].max() for a, b in ((given_edge, edge), (edge, given_edge))
        )
        assert moved <= admitted(track) < 0.25 * WIDTH


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(1.5, 15), st.floats(0, 6))
def test_a_line_with_widths(radius, bulge):
    line = hairpin(radius, bulge, 0.02)
    try:
        track = lt.track_from_points(*line[::25].T, width=np.full(len(line[::25]), WIDTH))
    except lt.InputError as error:
        # Only legs that overlap each other may be refused.
        assert radius < WIDTH / 2 and "does not fit" in str(error)
        return
    # The road is all that is within half its width of the line.
    depth = WIDTH / 2 - KDTree(line).query(near_tip(np.concatenate(edges_of(track))))[0]
    assert np.abs(depth).max() <= admitted(track)


def test_the_tips_of_a_hairpin_stay(inputs):
    track = lt.load_track((inputs / "hairpin_inner.csv", inputs / "hairpin_outer.csv"))
    assert [edge[:, 0].max() for edge in edges_of(track)] == pytest.approx([3.0, 20.9], abs=0.1)


def test_a_lap_between_tight_cones(inputs):
    track = lt.load_track(inputs / "tight_cone_oval.csv")
    cones = np.loadtxt(inputs / "tight_cone_oval.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    assert (
        track.closed
        and KDTree(np.concatenate(edges_of(track))).query(cones)[0].max() <= admitted(track) < 0.7
    )


def test_an_apron_is_part_of_the_road(inputs):
    track = lt.load_track(inputs / "edge_with_apron.csv")
    assert track.sample([30, 70, 230]).width_right == pytest.approx([6, 45, 45], abs=1)
