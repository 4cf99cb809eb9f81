import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson
from scipy.spatial import KDTree

from ltcar_env.core.errors import InputError
from ltcar_env.track import projection, table
from ltcar_env.track.bundled import bundled_tracks
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track, parse_track, track_from_points


@pytest.mark.parametrize("name", bundled_tracks())
def test_position_and_heading_are_the_integrals_of_curvature(name):
    track = load_track(name)
    s = np.linspace(0, track.length, 8 * (len(track.s) - 1) + 1)
    at = track.sample(s)
    for values, rate in ((at.heading, at.curvature), (at.x, np.cos(at.heading)), (at.y, np.sin(at.heading))):
        np.testing.assert_allclose(values - values[0], cumulative_simpson(rate, x=s, initial=0), atol=1e-6)


def test_a_lap_repeats_with_continuous_heading(circuit):
    s = np.linspace(0, circuit.length, 50)
    first, later = circuit.sample(s), circuit.sample(s - 3 * circuit.length)
    np.testing.assert_allclose(
        [later.x, later.y, later.curvature], [first.x, first.y, first.curvature], atol=1e-8
    )
    np.testing.assert_allclose(later.heading, first.heading + 6 * np.pi, atol=1e-9)


def test_an_open_track_goes_on_straight():
    angle = np.linspace(0, np.pi / 2, 40)
    track = track_from_points(50 * np.sin(angle), 50 - 50 * np.cos(angle))
    at = track.sample([-20, track.length + 30])
    np.testing.assert_allclose([at.x, at.y], [[-20, 50], [0, 80]], atol=1e-3)
    assert at.curvature.tolist() == [0, 0]
    np.testing.assert_allclose(
        track.to_frenet([-20, 48], [1, 80]), [[-20, track.length + 30], [1, 2]], atol=1e-3
    )


@pytest.mark.parametrize("hint_error", [None, 0.0, -8.0, 8.0])
@pytest.mark.parametrize("offset", [0.0, -5.9, 5.9])
def test_round_trips_hold_at_the_ends_on_knots_and_in_the_hairpin(circuit, offset, hint_error):
    hairpin = circuit.s[np.abs(circuit.curvature).argmax()] + np.linspace(-30, 30, 77)
    s = np.concatenate([[0, circuit.length - 1e-6], circuit.s[:-1:7], hairpin])
    found = circuit.to_frenet(*circuit.to_world(s, offset), None if hint_error is None else s + hint_error)
    np.testing.assert_allclose(found, [s, np.full_like(s, offset)], atol=1e-7)


def test_without_a_hint_the_nearest_point_of_the_whole_track_is_found(circuit, points_of):
    queries = np.random.default_rng(0).uniform(-900, 900, (3000, 2))
    nearest, _ = KDTree(points_of(circuit, 0.02)).query(queries)
    np.testing.assert_allclose(np.abs(circuit.to_frenet(*queries.T)[1]), nearest, atol=2e-3)


def test_the_centre_of_a_circle_projects_somewhere_on_it():
    assert load_track("skidpad").to_frenet(0, 50, hint=10)[1] == pytest.approx(50)


def test_progress_stays_on_its_branch_through_a_crossing():
    track = load_track("figure-eight")
    s = 0.0
    for truth in np.arange(0.5, track.length, 1.5):
        s, offset = track.to_frenet(*track.to_world(truth, 4.0), hint=s)
        assert (s, offset) == pytest.approx((truth, 4.0), abs=1e-7)


def test_the_kernel_works_on_stacked_tables_and_counts_laps(circuit):
    other = load_track("chicane")
    stack = np.concatenate([other.table, circuit.table])
    stack.flags.writeable = False
    rows = len(other.table), len(stack) - 1
    found = projection.project(stack, *rows, True, *circuit.to_world(3.0, -2.0), circuit.length - 1.0)
    assert found == pytest.approx((circuit.length + 3.0, -2.0))
    for lost in (np.nan, np.inf):
        assert not np.isfinite(projection.project(stack, *rows, True, lost, lost, lost)).any()


def test_results_take_the_shape_of_the_arguments(circuit):
    assert all(
        isinstance(v, float) for v in (*circuit.to_frenet(1, 2), *circuit.to_world(1), *circuit.sample(3))
    )
    assert circuit.to_world(np.zeros((4, 1)), [1, 2, 3])[0].shape == (4, 3)
    assert circuit.to_frenet([], [])[0].shape == (0,)
    with pytest.raises(InputError, match="shapes"):
        circuit.to_frenet([1, 2], [1, 2, 3])
    with pytest.raises(InputError, match="finite"):
        circuit.sample([1, np.nan])


def test_no_kind_of_array_compiles_again(circuit, points_of):
    points = points_of(circuit, 20)
    frozen = points.copy()
    frozen.flags.writeable = False
    for given in (points.astype(int), points.astype(np.float32), frozen, np.asfortranarray(points)[::2]):
        track = pickle.loads(pickle.dumps(load_track(given)))
        track.to_world(*track.to_frenet(*given.T))
    for kernel in (table.sample_into, table.integrate, projection.project_into):
        assert len(kernel.signatures) == 1


def test_a_track_is_immutable_even_after_copying(circuit):
    for track in (circuit, pickle.loads(pickle.dumps(circuit)), copy.deepcopy(circuit)):
        assert track == circuit and hash(track) == hash(circuit)
        assert track.table.flags.c_contiguous
        assert not any(values.flags.writeable for values in (track.table, track.x, track.point_s))
        with pytest.raises(AttributeError):
            track.name = "other"


@pytest.mark.parametrize("options", [{}, {"reverse": True}, {"scale": 0.1}, {"width": 40}, {"closed": False}])
def test_the_saved_form_restores_every_bit(circuit, points_of, options):
    for source in (circuit, points_of(circuit, 7) + 4e5):
        track = load_track(source, **options)
        again = Track.from_dict(json.loads(json.dumps(track.to_dict())))
        assert again.table.tobytes() == track.table.tobytes()
        assert (again.notes, again.point_s.tolist()) == (track.notes, track.point_s.tolist())


def test_version_1_still_loads():
    track = load_track(Path(__file__).with_name("saved_v1.json"))
    assert (track.name, track.closed, len(track.point_s)) == ("ring", True, 12)
    np.testing.assert_allclose(np.hypot(track.x, track.y), 20, atol=1e-3)
    np.testing.assert_allclose([track.width_left, track.speed], [[3], [9]] * np.ones(len(track.s)), atol=1e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_an_origin_is_found_in_the_note_that_older_documents_have(version):
    document = json.loads(Path(__file__).with_name(f"saved_v{version}.json").read_text())
    note = "x and y are metres east and north of latitude -33.4475000, longitude 149.5562000."
    assert load_track(document).origin is None
    assert load_track(document | {"notes": [note]}).origin == (149.5562, -33.4475)


@pytest.mark.parametrize(
    "options", [{}, {"reverse": True}, {"scale": 0.5}, {"width": 6}, {"closed": True}, {"friction": 0.8}]
)
def test_the_origin_outlasts_changes_and_saving(inputs, options):
    lap = load_track(inputs / "minutes.vbo")
    track = load_track(load_track(lap, closed=False), **options)
    assert track.origin == lap.origin == pytest.approx((11, 48), abs=0.01)
    document = track.to_dict()
    assert (document["version"], "origin" in document) == ((2, True) if "friction" in options else (1, False))
    assert load_track(document).origin == track.origin


def test_two_edges_in_degrees_have_the_first_one_s_origin():
    edges = {name: f"lat,lon\n48,{lon}\n48.001,{lon}\n".encode() for name, lon in (("l", 11), ("r", 11.0001))}
    assert parse_track(edges).origin == (11, 48)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "upgrade"),
        ({"version": 2, "origin": [11, 48]}, "longitude and latitude"),
        ({"version": 2, "origin": {"longitude": 11, "latitude": 148}}, "origin's latitude"),
        ({"lenght": 3}, "did you mean 'length'"),
        ({"length": 300.0}, "marked closed"),
        ({"curvature": [0.1, float("nan")]}, "finite"),
        ({"curvature": [9.0, 9.0]}, "between nodes"),
        ({"width_left": 60}, "wider than"),
        ({"width_right": [1, 2]}, "one number or"),
        ({"point_s": [0, 5, 4]}, "rising"),
        ({"notes": ["a\x1b[2J"]}, "notes"),
        ({"start": [0, 0, 0]}, "start"),
    ],
)
def test_a_damaged_saved_track_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Track.from_dict(load_track("skidpad").to_dict() | change)
