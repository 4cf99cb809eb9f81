"""Occupancy maps, drawn from a track whose truth is known."""

import io
import re
import struct
import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial import KDTree
from yaml import safe_load

import ltcar_env as lt
from ltcar_env.cli.main import main
from ltcar_env.track.maps.picture import NoLoopError

ROAD = lt.track_from_pieces([lt.Straight(10), lt.Arc(4, np.pi)] * 2, width=2)
CELL, CORNER = 0.05, (-7.0, -3.0)
X, Y = np.meshgrid(CORNER[0] + CELL * (np.arange(480) + 0.5), CORNER[1] + CELL * (np.arange(280)[::-1] + 0.5))
S, OFFSET = ROAD.to_frenet(X, Y)
ON_ROAD, ON_WALL = np.abs(OFFSET) < 1, np.abs(np.abs(OFFSET) - 1.05) <= 0.05
SLAM = np.where(ON_ROAD, 254, np.where(ON_WALL, 0, 205))
WALLS_ONLY = np.where(ON_WALL, 0, 255)


def encoded(shades, kind="PNG", mode=None):
    Image.fromarray(shades.astype(np.uint8)).convert(mode).save(stream := io.BytesIO(), kind)
    return stream.getvalue()


def yaml(**changes):
    fields = {"image": "map.png", "resolution": CELL, "origin": [*CORNER, 0], "negate": 0}
    return "".join(f"{key}: {value}\n" for key, value in (fields | changes).items()).encode()


def load(shades, start=None, **changes):
    image = shades if isinstance(shades, bytes) else encoded(shades)
    return lt.parse_track({"map.yaml": yaml(**changes), "map.png": image}, start=start)


def gaps(*places):
    return np.any([(np.abs(S - s) < 0.3) & (side * OFFSET > 0) for s, side in places], axis=0)


CORRIDOR = (np.abs(X - 5) < 0.8) & (Y < 0)
BEAMS = (np.abs(X - 3 - 0.3 * Y) < 0.05) | (np.abs(Y - 4) < 0.05)
MAPS = {
    "slam": (SLAM, {}),
    "pgm": (encoded(SLAM, "PPM"), {}),
    "colour": (encoded(SLAM, mode="RGBA"), {}),
    "negated": (255 - SLAM, {"negate": 1}),
    "raw": (np.where(ON_ROAD, 0, np.where(ON_WALL, 100, 255)), {"mode": "raw"}),
    "thresholds": (np.where(ON_ROAD, 180, 150), {"free_thresh": 0.35, "mode": "scale"}),
    "a translucent road": (np.dstack([SLAM] * 3 + [np.where(ON_ROAD, 250, 255)]), {}),
    "ROS 2's thresholds": (np.where(gaps((3, 1), (25, -1)) & ON_WALL, 205, SLAM), {"free_thresh": 0.25}),
    "a grey road": (np.where(ON_ROAD, 205, 0), {"free_thresh": 0.25}),
    "walls only": (WALLS_ONLY, {}),
    "walls in a frame": (np.where((X < -6.8) | (X > 16.8) | (Y < -2.8) | (Y > 10.8), 0, WALLS_ONLY), {}),
    "gaps": (np.where(gaps((3, 1), (25, 1), (15, -1), (30, -1)), 255, WALLS_ONLY), {}),
    "many gaps": (np.where(S % 2.5 < 0.4, 255, WALLS_ONLY), {}),
    "side corridor": (np.where(CORRIDOR, 254, SLAM), {}),
    "stray beams": (np.where(BEAMS, 254, SLAM), {}),
    "a speck": (np.where(np.hypot(X - 5.02, Y - 0.02) < 0.03, 0, SLAM), {}),
}


@pytest.mark.parametrize("kind", MAPS)
def test_the_line_and_the_walls(kind, distance_from):
    track = load(MAPS[kind][0], **MAPS[kind][1])
    assert track.closed and track.curvature.sum() > 0 and distance_from(ROAD, track) < 0.12
    assert np.hypot(track.x[0], track.y[0]) < 0.2
    for width in (track.width_left, -track.width_right):
        edge = np.abs(ROAD.to_frenet(*track.to_world(track.s, width))[1])
        assert (
            0.9 < np.median(edge) < 1.0
            and edge.min() > 0.85
            and edge.max() < (1.5 if "corridor" in kind else 1.2)
        )


def test_an_obstacle_is_passed_on_its_wider_side():
    post = np.hypot(X - 5, Y - 0.4) < 0.15
    track = load(np.where(post, 0, SLAM))
    s, offset = track.to_frenet(X[post], Y[post])
    assert (offset > track.sample(s).width_left).all()


def test_the_origin_may_be_turned():
    track, plain = load(SLAM, origin=[100, 50, np.pi / 2]), load(SLAM)
    turned = np.column_stack([100 - (plain.y - CORNER[1]), 50 + plain.x - CORNER[0]])
    assert np.abs(track.to_frenet(*turned.T)[1]).max() < 0.02


def test_a_start_picks_the_loop_and_the_direction():
    short_cut = np.where((np.abs(X - 3) < 1) & (Y > 0) & (Y < 8), 254, SLAM)
    assert (
        load(short_cut).length == pytest.approx(ROAD.length, rel=0.02)
        and "several loops" in load(short_cut).notes[0]
    )
    track = load(short_cut, start=(3, 4, -np.pi / 2))
    assert track.length < 0.9 * ROAD.length and (track.y[0], np.sin(track.heading[0])) == pytest.approx(
        (4, -1), abs=0.15
    )
    assert load(SLAM, start=(5, 0.3, 3)).curvature.sum() < 0
    for start, message in (((5, 4, 0), "place on the road"), ((5, 0, 1.57), "faces a wall")):
        with pytest.raises(NoLoopError, match=message):
            load(SLAM, start=start)


@pytest.mark.parametrize(
    "shades",
    [
        np.where(np.abs(S - 5) < 0.3, 0, SLAM),
        np.where(ON_ROAD & (np.abs(S - 5) < 0.3), 0, WALLS_ONLY),
        0 * SLAM,
        0 * SLAM + 255,
        np.where(Y > 4, 255, WALLS_ONLY)[:, :300],
    ],
)
def test_no_loop_gives_a_message_and_a_picture(shades, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "map.yaml").write_bytes(yaml())
    (tmp_path / "map.png").write_bytes(encoded(shades))
    with pytest.raises(lt.InputError, match="no loop") as refusal:
        lt.load_track(tmp_path / "map.yaml")
    with Image.open(re.search(r"drawn in (.*)", str(refusal.value))[1]) as picture:
        assert np.array_equal(np.asarray(picture)[..., 0] == 0, shades == 0)


def test_paths_and_zips_and_uploads_open_nothing(tmp_path):
    (tmp_path / "map.yaml").write_bytes(yaml(image="/home/robot/map.png"))
    (tmp_path / "map.png").write_bytes(encoded(SLAM))
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        archive.writestr("maps/map.yaml", yaml())
        archive.writestr("maps/other.png", encoded(0 * SLAM))
        archive.writestr("maps/map.png", encoded(SLAM))
    files = [tmp_path / name for name in ("map.png", "map.yaml", "map.zip")]
    for source in (*files, tuple(files[:2])):
        track = lt.load_track(source)
        assert track.name == "map" and np.array_equal(track.table, load(SLAM).table)
    with pytest.raises(lt.InputError, match="together with its image"):
        lt.parse_track(yaml(image=tmp_path / "map.png"))


@pytest.mark.parametrize("command", ["track", "plan", "lap", "compare run.csv --track"])
def test_a_plot_does_not_replace_the_map_s_image(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map.yaml").write_bytes(yaml())
    (tmp_path / "map.png").write_bytes(encoded(SLAM))
    with pytest.raises(SystemExit):
        main(f"{command} map.yaml --plot map.png".split())
    assert "would replace" in capsys.readouterr().err and (tmp_path / "map.png").read_bytes() == encoded(SLAM)


@pytest.mark.parametrize(
    "text",
    [
        '{"type": "Feature", "properties": {"image": "a.png", "origin": "survey"}, '
        '"geometry": {"type": "LineString", "coordinates": [[11, 48], [11, 48.0009]]}}',
        "Origin: start line\nResolution: 1 cm\nx,y\n0,0\n50,0\n100,0\n",
        "P1 0 0\nP2 50 0\nP3 100 0\n",
    ],
)
def test_other_files_are_not_taken_for_a_map(text):
    assert lt.parse_track(text.encode()).length == pytest.approx(100, abs=0.2)


@pytest.mark.parametrize("side", [5001, 60_000])
def test_too_many_pixels_are_refused_from_the_header_alone(side):
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    png = b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header)) + b"\0\0\0\0IDAT"
    for image in (png, f"P5\n{side} {side}\n255\n".encode()):
        with pytest.raises(lt.InputError, match="limit of 25,000,000 pixels"):
            load(image)


@pytest.mark.parametrize(
    "change",
    [
        {"resolution": 0},
        {"resolution": "0,05"},
        {"origin": 3},
        {"mode": "fancy"},
        {"negate": 2},
        {"free_thresh": 25},
    ],
)
def test_a_bad_field_is_named(change):
    with pytest.raises(lt.InputError, match=next(iter(change))):
        load(SLAM, **change)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6),
    st.integers(1, 14),
    st.integers(1, 12),
    st.sampled_from(["PNG", "PPM", "BMP"]),
    st.booleans(),
)
def test_arbitrary_images_raise_only_input_error(seed, blocks, block, kind, damaged):
    random = np.random.default_rng(seed)
    shades = np.kron(
        random.choice([0, 205, 255], (blocks, blocks), p=[0.15, 0.05, 0.8]), np.ones((block, block))
    )
    image = bytearray(encoded(shades, kind))
    if damaged:
        image[random.integers(min(len(image), 60))] = random.integers(256)
    try:
        track = load(bytes(image))
    except lt.InputError:
        return
    assert track.closed and lt.load_track(track.to_dict()) == track


@pytest.mark.parametrize("name", ["Spielberg_map.png", "berlin.png", "race_track.pgm", "stata_basement.png"])
def test_a_lap_of_a_real_map_touches_no_wall(real_tracks, name):
    image, car = real_tracks / "maps" / name, lt.load_vehicle("f1tenth")
    fields = safe_load(image.with_suffix(".yaml").read_text())
    lap = lt.fastest_lap(image.with_suffix(".yaml"), car)
    with Image.open(image) as pixels:
        occupied = (1 - np.asarray(pixels)[::-1] / 255) > fields["occupied_thresh"]
    walls = (np.argwhere(occupied)[:, ::-1] + 0.5) * fields["resolution"] + fields["origin"][:2]
    along = 0.5 * (car.a + car.b) + car.length * np.linspace(-0.5, 0.5, 25)
    body = (along[:, None] + 1j * car.width * np.linspace(-0.5, 0.5, 13)).ravel()
    x, y, heading = lap.states.T[:3, :, None]
    points = (x + 1j * y + np.exp(1j * heading) * body).ravel()
    nearest = KDTree(walls).query(
        np.column_stack([points.real, points.imag]), p=np.inf, distance_upper_bound=0.2
    )[0]
    assert lap.status == "converged" and nearest.min() > 0.5 * fields["resolution"]


def test_spielberg_s_line_is_the_published_one(real_tracks):
    published = np.loadtxt(real_tracks / "f1tenth/Spielberg_centerline.csv", delimiter=",")
    offsets = lt.load_track(real_tracks / "maps/Spielberg_map.yaml").to_frenet(*published.T[:2])[1]
    assert np.sqrt(np.mean(offsets**2)) < 0.1


def test_unknown_grey_is_no_road_whatever_the_threshold(inputs, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(lt.InputError, match="no loop of free space"):
        lt.load_track(inputs / "corridor_025.yaml")


def test_in_the_scale_mode_a_translucent_cell_is_unknown():
    with pytest.raises(lt.InputError, match="0% of it is free"):
        load(MAPS["a translucent road"][0], mode="scale")
