"""Height, banking and friction, against surfaces that are known in closed form."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.track import surface as column
from ltcar_env.track.export import save_track
from ltcar_env.viz.track_figure import track_figure

RADIUS = 200.0
ANGLE = np.linspace(0, 2 * np.pi, 400, endpoint=False)
X, Y = RADIUS * np.cos(ANGLE), RADIUS * np.sin(ANGLE)
HEIGHT, BANKING, FRICTION = 3 * np.sin(6 * ANGLE), 0.1 * np.cos(2 * ANGLE), 1 + 0.2 * np.sin(ANGLE)


def table(header, *columns):
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return (header + "\n" + "\n".join(",".join(f"{v:.9f}" for v in row) for row in rows)).encode()


def assert_is_the_ring(track, friction=True):
    angle = np.arctan2(track.y, track.x)
    np.testing.assert_allclose(track.height, 3 * np.sin(6 * angle), atol=0.01)
    np.testing.assert_allclose(track.banking, 0.1 * np.cos(2 * angle), atol=1e-3)
    np.testing.assert_allclose(track.friction, 1 + 0.2 * friction * np.sin(angle), atol=1e-3)


@pytest.fixture(scope="module")
def ring():
    ring = lt.track_from_points(X, Y, width=10, height=HEIGHT, banking=BANKING, friction=FRICTION)
    assert_is_the_ring(ring)
    return ring


@pytest.fixture(scope="module")
def sided(ring):
    """Friction rises outwards, which is to the right."""
    return lt.load_track(ring, friction=lambda x, y: 1 + 0.04 * (np.hypot(x, y) - RADIUS))


def test_a_flat_track_has_a_neutral_surface_and_stays_version_1():
    track = lt.load_track("oval")
    assert track.is_flat and track.to_dict()["version"] == 1 and "height" not in track.to_dict()
    assert not track.surface[:, : column.FRICTION].any() and (track.surface[:, column.FRICTION :] == 1).all()
    assert lt.parse_track(table("x,y,z", X, Y, 120.0)).is_flat


def test_the_table_holds_the_derivatives(ring):
    surface, angle = ring.surface, ring.s / RADIUS
    assert surface.shape == (len(ring.s), column.COLUMNS) and surface.flags.c_contiguous
    assert not any(a.flags.writeable for a in (surface, ring.height, ring.banking, ring.friction))
    assert (surface[0] == surface[-1]).all()
    np.testing.assert_allclose(surface[:, column.GRADE], 0.09 * np.cos(6 * angle), atol=1e-4)
    np.testing.assert_allclose(surface[:, column.GRADE_RATE], -0.0027 * np.sin(6 * angle), atol=2e-5)
    cross = np.tan(0.1 * np.cos(2 * angle))
    for index, tolerance in ((column.CROSS, 1e-5), (column.CROSS_RATE, 1e-6), (column.CROSS_RATE_RATE, 1e-7)):
        np.testing.assert_allclose(surface[3:-3, index], cross[3:-3], atol=tolerance)
        cross = np.gradient(cross, ring.s)


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_noise_goes_and_crests_stay(noise):
    noisy = HEIGHT + np.random.default_rng(0).normal(0, noise, len(HEIGHT))
    track = lt.track_from_points(X, Y, width=10, height=noisy)
    error = track.surface[:, column.GRADE_RATE] + 0.0027 * np.sin(6 * track.s / RADIUS)
    assert error.std() < 1.5e-4


def test_an_open_ramp_keeps_its_slope_to_its_ends():
    track = lt.track_from_points([0, 50, 100, 150], [0, 0, 0, 0], height=[0, 5, 10, 15])
    np.testing.assert_allclose(track.surface[:, 1:3], np.tile([0.1, 0], (len(track.s), 1)), atol=1e-6)


def test_a_lap_whose_height_drifts_has_no_cliff():
    track = lt.track_from_points(X, Y, height=HEIGHT + 2 * ANGLE)
    assert np.abs(track.surface[:, column.GRADE]).max() < 0.1
    assert any("spread over the lap" in note for note in track.notes)


def test_friction_runs_from_right_to_left_and_has_no_steps(ring, sided):
    np.testing.assert_allclose(sided.surface[50, column.FRICTION :], np.linspace(1.2, 0.8, 9), atol=0.01)
    patch = lt.load_track(ring, friction=lambda x, y: 0.5 if x > 150 else 1.0).friction
    assert (patch.min(), patch.max()) == (0.5, 1.0) and np.abs(np.diff(patch)).max() < 0.15


def test_variants_keep_the_surface_on_the_ground(ring, sided):
    back = lt.load_track(sided, reverse=True)
    np.testing.assert_allclose(back.height, -3 * np.sin(6 * back.s / RADIUS), atol=0.01)
    assert back.banking[0] == pytest.approx(-0.1, abs=1e-3) and back.surface[9, column.FRICTION] < 0.82
    small = lt.load_track(ring, scale=0.1)
    np.testing.assert_allclose(small.surface[:, :4], ring.surface[:, :4] * [0.1, 1, 10, 1], atol=1e-9)
    assert lt.load_track(sided, width=5).surface[9, column.FRICTION] == pytest.approx(1.1, abs=0.005)
    assert_is_the_ring(cut := lt.load_track(ring, closed=False))
    assert_is_the_ring(lt.load_track(cut, closed=True))
    in_millimetres = table("x,y,z,banking_rad,mu", 1e3 * X, 1e3 * Y, 1e3 * HEIGHT, BANKING, FRICTION)
    assert_is_the_ring(lt.parse_track(in_millimetres, scale=1e-3))


def test_it_is_stored_exactly_and_exported(sided, ring, tmp_path):
    for track in (ring, sided):
        for again in (
            lt.load_track(json.loads(json.dumps(track.to_dict()))),
            pickle.loads(pickle.dumps(track)),
        ):
            assert again == track and np.array_equal(again.surface, track.surface)
    save_track(ring, tmp_path / "ring.csv", spacing=3)
    assert_is_the_ring(lt.load_track(tmp_path / "ring.csv"))
    labels = {axes.get_ylabel() for axes in track_figure(ring).axes}
    assert {"height (m)", "banking (deg)", "friction"} <= labels


def test_version_2_opens():
    track = lt.load_track(Path(__file__).with_name("saved_v2.json"))
    assert (track.height[-1], track.banking[-1]) == pytest.approx((1.0, -0.1), abs=1e-3)
    assert track.surface[3, [column.FRICTION, -1]] == pytest.approx([0.5, 1.0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 1}, "unknown track field"),
        ({"height": [1, 2]}, "one number or"),
        ({"banking": 20}, "radians"),
        ({"friction": 0}, "factor"),
        ({"event": {"name": "skidpad", "gates": [5, 4, 3, 2, 1]}}, "must rise"),
    ],
)
def test_a_damaged_surface_is_refused(ring, change, message):
    with pytest.raises(lt.InputError, match=message):
        lt.load_track(ring.to_dict() | change)


def edges_in_3d():
    sides = [
        (r * np.cos(ANGLE), r * np.sin(ANGLE), HEIGHT + (RADIUS - r) * np.tan(BANKING)) for r in (205, 195)
    ]
    return table("right_x,right_y,right_z,left_x,left_y,left_z", *sides[0], *sides[1])


TABLES = {
    "named": table(
        "x,y,elevation (ft),bank (deg),grip", X, Y, HEIGHT / 0.3048, np.degrees(BANKING), FRICTION
    ),
    "degrees unnamed": table("x,y,z,banking,friction", X, Y, HEIGHT, np.degrees(BANKING), FRICTION),
    "json": json.dumps(
        {"x": [*X], "y": [*Y], "z": [*HEIGHT], "banking": [*BANKING], "mu": [*FRICTION]}
    ).encode(),
    "edges": edges_in_3d(),
    "ribbon": table(
        "x_m,y_m,z_m,theta_rad,mu_rad,phi_rad,w_tr_right_m,w_tr_left_m",
        *(X, Y, HEIGHT, ANGLE, 0.05, BANKING, -5 / np.cos(BANKING), 5 / np.cos(BANKING)),
    ),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_give_their_surface_unless_flat(kind):
    track, flat = (lt.parse_track(TABLES[kind], flat=flat) for flat in (False, True))
    assert_is_the_ring(track, friction=kind not in ("edges", "ribbon"))
    np.testing.assert_allclose(track.width_left + track.width_right, 10, atol=0.01)
    assert any("Used the file's height" in note for note in track.notes)
    assert flat.is_flat and "Dropped the file's banking and height" in flat.notes[-1]
    assert lt.load_track(track, flat=True).is_flat


def test_a_column_that_is_no_surface_is_dropped_with_its_cause():
    track = lt.parse_track(table("x,y,friction", X, Y, 80.0))
    assert track.is_flat and "Dropped the file's friction" in track.notes[-1] and "not 80" in track.notes[-1]


def test_gps_altitude_is_used_only_on_request():
    # The error of GPS drifts, so it looks smooth from point to point.
    noisy = 500 + 10 * np.sin(ANGLE) + 0.3 * np.sin(20 * ANGLE)
    log = table("lat,lon,elevation", 48 + Y / 111_200, 11 + X / 74_600, noisy)
    assert lt.parse_track(log).is_flat and "set altitude" in lt.parse_track(log).notes[-1]
    track = lt.parse_track(log, altitude=True)
    np.testing.assert_allclose(track.height, 500 + 10 * np.sin(track.s / RADIUS), atol=0.8)
    assert np.abs(track.surface[:, column.GRADE_RATE]).max() < 7e-4


def test_friction_maps(ring, tmp_path):
    x, y = (values.ravel() for values in np.meshgrid(*[np.arange(-210, 211, 3.0)] * 2))
    files = {
        "ring_tpamap.csv": table("# x_m,y_m", x, y).replace(b",", b";"),
        "ring_wet_tpadata.json": json.dumps({i: [1 + y[i] / 1000] for i in reversed(range(len(y)))}).encode(),
        "grip.csv": table("x,y,mu", x, y, 1 + y / 1000),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    paths = [tmp_path / name for name in files]
    for friction in (*paths, paths[:2]):
        np.testing.assert_allclose(lt.load_track(ring, friction=friction).friction, ring.friction, atol=2e-3)
    np.testing.assert_allclose(
        lt.load_track(ring, scale=0.1, friction=paths[2]).friction, ring.friction, atol=2e-3
    )
    del files["grip.csv"]
    assert np.ptp(lt.parse_track(files | {"ring.csv": table("x,y", X, Y)}).friction) == pytest.approx(
        0.4, abs=0.01
    )
    with pytest.raises(lt.InputError, match="does not reach"):
        lt.load_track(np.column_stack([X, Y]) + 5000, friction=paths[2])


def test_pieces():
    up, turn = lt.Straight(300, height=15), lt.Arc(60, np.pi, banking=-0.2, friction=0.7)
    track = lt.track_from_pieces([up, turn, lt.Straight(300, height=0), lt.Arc(60, np.pi)])
    middle, apex = np.searchsorted(track.s, [150, 300 + 30 * np.pi])
    assert track.closed and track.surface[middle, column.GRADE] == pytest.approx(0.05, abs=1e-4)
    assert (track.banking[apex], track.friction[apex], np.ptp(track.height)) == pytest.approx((-0.2, 0.7, 15))
    assert lt.load_track(track.to_dict()) == track
    with pytest.raises(lt.InputError, match="ends at a height of 15"):
        lt.track_from_pieces([up, turn, lt.Straight(300), turn])


def test_the_generator_keeps_its_layout():
    flat, track = lt.random_track(5), lt.random_track(5, height=30, banking=0.15, friction=0.6)
    assert (
        flat.is_flat and np.array_equal(flat.table, track.table) and lt.load_track(track.to_dict()) == track
    )
    assert np.ptp(track.height) == pytest.approx(30) and track.surface[:, column.FRICTION :].min() == 0.6
    assert 0.1 < np.abs(track.banking).max() <= 0.15 and track.banking @ track.curvature < 0


def test_the_bundled_surfaces():
    assert np.degrees(lt.load_track("banked-oval").banking.min()) == pytest.approx(-18)
    assert np.ptp(lt.load_track("hill-circuit").height) == pytest.approx(39, abs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"banking": 18}, "in radians"),
        ({"height": [1, 2, 3]}, "each of the 400 points"),
        ({"height": 100 * HEIGHT}, "check its unit"),
        ({"friction": lambda x, y: x * np.nan}, "finite"),
        ({"friction": "wet"}, "must be a number"),
    ],
)
def test_bad_surfaces_name_the_cause(options, message):
    with pytest.raises(lt.InputError, match=message):
        lt.track_from_points(X, Y, **options)
