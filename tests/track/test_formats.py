"""Maps, logs, edges, cones and arrays, each written from a track whose truth is known."""

import contextlib
import io
import json
import pickle
import zipfile

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.design.generator import random_track
from ltcar_env.track.design.pieces import Arc, Straight, track_from_pieces
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track, parse_track

ROAD = random_track(3, length=1000)
COURSE = random_track(3, difficulty=0.8, width=3.5, length=300)


def along(track, count, offset=0.0, laps=1.0):
    return np.column_stack(track.to_world(np.arange(count) * laps * track.length / count, offset))


def degrees(points, longitude=11.0):
    """Longitude and latitude near 48 degrees north, from the WGS 84 radii of curvature there."""
    east, north = (np.degrees(points) / [4275708.0, 6370736.0]).T
    return np.column_stack([(east + longitude + 180) % 360 - 180, north + 48.0]).round(8).tolist()


def geojson(*geometries):
    features = [{"type": "Feature", "geometry": {"type": t, "coordinates": c}} for t, c in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def gpx(positions, tag="trkpt", around="<trk><trkseg>{}</trkseg></trk>"):
    body = "".join(f'<{tag} lat="{lat}" lon="{lon}"><ele>1</ele></{tag}>\n' for lon, lat in positions)
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{around.format(body)}</gpx>'.encode()


def kml(*lines, point="{},{},0", between=" "):
    texts = (between.join(point.format(*position) for position in line) for line in lines)
    marks = "".join(
        f"<Placemark><LineString><coordinates>{t}</coordinates></LineString></Placemark>" for t in texts
    )
    return f"<kml><Document>{marks}</Document></kml>".encode()


def zipped(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def npy(values):
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


def csv(header, row, values):
    return "\n".join([header, *(row.format(*value) for value in values)]).encode()


def cones(track=COURSE, laps=1.0):
    sides = (("blue", 80, 1.75), ("yellow", 67, -1.75))
    found = [
        (kind, *p) for kind, n, offset in sides for p in along(track, round(n * laps), offset, laps).round(4)
    ]
    found += [("big_orange", *track.to_world(0, side)) for side in (2, -2)]
    return [found[i] for i in np.random.default_rng(0).permutation(len(found))]


def cone_yaml():
    names = {"cones_left": "blue", "cones_right": "yellow", "cones_orange_big": "big_orange"}
    lists = {
        key: "".join(f"- - {x}\n  - {y}\n" for k, x, y in cones() if k == kind) for key, kind in names.items()
    }
    return "".join(f"{key}:\n{text}" for key, text in lists.items()).encode()


LAP = degrees(along(ROAD, 200))
LINES = {
    "geojson line": geojson(("Point", LAP[9]), ("LineString", [[*p, 500] for p in LAP])),
    "geojson polygon": geojson(("Polygon", [[*LAP, LAP[0]]])),
    "geojson in parts": geojson(("MultiLineString", [LAP[:71], [*LAP[140:], LAP[0]], LAP[70:141][::-1]])),
    "geojson with a pit lane": geojson(("LineString", LAP), ("LineString", degrees(along(ROAD, 9, 15, 0.1)))),
    "across the date line": geojson(("LineString", degrees(along(ROAD, 200), 180.0))),
    "gpx": gpx([(0, 0), *LAP]),
    "gpx route": gpx(LAP, "rtept", "<rte>{}</rte>"),
    "gpx in utf-16": gpx(LAP).decode().replace("?>", ' encoding="UTF-16"?>').encode("utf-16"),
    "kml": kml(LAP),
    "kml without heights": kml(LAP, point="{}, {}", between="\n"),
    "kml with only commas": kml(LAP, between=", "),
    "kmz": zipped("doc.kml", kml(LAP)),
    "log": csv("Time,GPS Latitude (°),GPS Longitude (°),X,Y\n0,0,0,0,1", "1,{1},{0},0.1,0.2", LAP),
    "log with letters": csv("lat,lon", "{1:.8f}N,{0:.8f}W", degrees(along(ROAD, 200) * [-1, 1])),
    "log with letter columns": csv(
        "lat,N/S,lon,E/W", "{1:.8f},N,{0:.8f},W", degrees(along(ROAD, 200) * [-1, 1])
    ),
    "json records": json.dumps([{"lat": lat, "lng": lon} for lon, lat in LAP]).encode(),
    "json lists": json.dumps(dict(zip("xy", along(ROAD, 200).T.tolist(), strict=True))).encode(),
    "npy": npy(np.asfortranarray(along(ROAD, 200), ">f4")),
    "npz": zipped("arr_0.npy", npy(along(ROAD, 200))),
}
LEFT, RIGHT = along(ROAD, 170, 7), np.roll(along(ROAD, 230, -4), 50, axis=0)[::-1]
MPCC = zip(("X", "Y", "X_i", "Y_i", "X_o", "Y_o"), (*along(ROAD, 200).T, *RIGHT.T, *LEFT.T), strict=True)
EDGES = {
    "mpcc": json.dumps({key: values.tolist() for key, values in MPCC}).encode(),
    "six columns": npy(np.hstack([along(ROAD, 200, offset) for offset in (0, -4, 7)])),
    "table": csv("left_x,left_y,right_x,right_y", "{},{},{},{}", np.hstack([LEFT, along(ROAD, 170, -4)])),
}
CONES = {
    "eufs": csv(
        "tag,x,y,direction,x_variance,y_variance,xy_covariance\ncar_start,-5,0,0,0,0,0",
        "{},{},{},0,0,0,0",
        cones(),
    ),
    "fsds": csv("", "{},{},{},0,0,0,0", cones()),
    "epfl": csv("cone_type,X,Y,Z,std_X,std_Y,std_Z,right,left", "{},{},{},0,0,0,0,0,1", cones()),
    "fssim": cone_yaml(),
    "fssim in flow style": yaml.dump(yaml.safe_load(cone_yaml()), default_flow_style=True).encode(),
    "fssim as json": json.dumps(yaml.safe_load(cone_yaml())).encode(),
}


@pytest.mark.parametrize("kind", LINES)
def test_centre_lines(kind, distance_from):
    track = parse_track(LINES[kind])
    assert track.closed and track.length == pytest.approx(ROAD.length, rel=2e-4)
    assert distance_from(ROAD, track) < 0.1
    assert ROAD.to_frenet(*track.to_world(100))[0] == pytest.approx(100, abs=0.1)
    assert any("width of 10 m is assumed" in note for note in track.notes)


@pytest.mark.parametrize("kind", EDGES)
def test_edges_stay_where_the_file_put_them(kind):
    track = parse_track(EDGES[kind])
    assert track.closed
    for width, edge in ((track.width_left, 7), (-track.width_right, -4)):
        np.testing.assert_allclose(ROAD.to_frenet(*track.to_world(track.s, width))[1], edge, atol=0.1)


@pytest.mark.parametrize("laps", [1.0, 0.6])
def test_two_edges_in_one_file_or_two(tmp_path, laps):
    left, right = degrees(along(ROAD, 170, 7, laps)), degrees(along(ROAD, 230, -4, laps))[::-1]
    (tmp_path / "ring_left.kml").write_bytes(kml(left))
    (tmp_path / "ring_right.kml").write_bytes(kml(right))
    pair = load_track((tmp_path / "ring_left.kml", tmp_path / "ring_right.kml"))
    assert pair.name == "ring"
    for track in (pair, parse_track(kml(left, right))):
        assert track.closed == (laps == 1) and track.length == pytest.approx(laps * ROAD.length, rel=0.02)
        np.testing.assert_allclose(track.width_left + track.width_right, 11, atol=0.15)
        np.testing.assert_allclose(ROAD.to_frenet(track.x, track.y + 7)[1], 1.5, atol=0.7)


@pytest.mark.parametrize("kind", CONES)
def test_unordered_cones(kind, distance_from):
    track = parse_track(CONES[kind])
    assert track.closed and distance_from(COURSE, track) < 0.3
    assert COURSE.to_frenet(*track.to_world(30))[0] == pytest.approx(30, abs=1.5)
    np.testing.assert_allclose(track.width_left + track.width_right, 3.5, atol=0.3)


@pytest.mark.parametrize("laps", [0.3, 0.8, 1.0])
@pytest.mark.parametrize("seed", range(6))
def test_cone_courses_open_or_closed_with_cones_missing(seed, laps, distance_from):
    course = random_track(seed, difficulty=1, width=3.5, length=300)
    track = parse_track(csv("", "{},{},{}", cones(course, laps)[3:]))
    assert track.closed == (laps == 1) and track.length == pytest.approx(laps * course.length, abs=10)
    assert distance_from(course, track) < 1.0


@pytest.mark.parametrize("laps", [1.1, 2.0, 4.6])
def test_one_lap_is_taken_from_a_log_that_starts_in_the_pits(laps):
    count = round(500 * laps)
    drift = 1.5 * np.sin(np.arange(count) / 130) + 40 * np.clip(1 - np.arange(count) / 25, 0, 1) ** 2
    noise = np.random.default_rng(0).normal(0, 0.1, (count, 2))
    content = gpx(degrees(along(ROAD, count, drift, laps) + noise))
    track = parse_track(content)
    assert track.closed and track.length == pytest.approx(ROAD.length, rel=0.01)
    assert np.abs(track.curvature).max() < 1.3 * np.abs(ROAD.curvature).max()
    assert any(f"covers {laps} laps" in note for note in track.notes)
    assert parse_track(content, closed=False).length == pytest.approx(laps * ROAD.length, rel=0.03)


def test_a_crossing_is_not_a_lap():
    eight = load_track("figure-eight")
    assert parse_track(gpx(degrees(along(eight, 300)))).length == pytest.approx(eight.length, rel=1e-3)


def test_two_loops_that_touch_are_one_lap():
    eight = track_from_pieces([Arc(30, 2 * np.pi), Arc(30, -2 * np.pi)])
    assert parse_track(csv("x,y", "{},{}", along(eight, 300))).length == pytest.approx(eight.length, rel=1e-3)


def test_a_roundabout_on_a_long_road_is_not_a_lap():
    road = track_from_pieces([Straight(700), Arc(40, 4 * np.pi), Straight(2500)])
    track = parse_track(csv("x,y", "{},{}", along(road, 1000)))
    assert not track.closed and track.length == pytest.approx(road.length, rel=2e-3)


def test_a_pit_lane_listed_first_is_not_taken_for_the_track():
    line = along(ROAD, 200)
    pit = degrees(along(ROAD, 21, 15 * np.sin(np.linspace(0, np.pi, 21)), 0.105))
    ways = [pit, *(degrees(part) for part in (line[20:100], line[99:150], [*line[149:], line[0]], line[:21]))]
    assert parse_track(geojson(("MultiLineString", ways))).length == pytest.approx(ROAD.length, abs=0.5)


REFUSED = {
    "never expanded": b'<!DOCTYPE gpx [<!ENTITY a "1">]><gpx><wpt lat="&a;" lon="2"/></gpx>',
    "holds objects": npy(np.array([[1, None], [2, 3]], dtype=object)),
    "a pickle": pickle.dumps([[0, 0], [1, 1]]),
    "cut short": LINES["npy"][:-9],
    "unpacks to over": zipped("doc.kml", bytes(limits.MAX_FILE_BYTES + 1)),
    "save the sheet as .xlsx or CSV": zipped("content.xml", b""),
    "point 2 has longitude 'x'": gpx([LAP[0], ("x", 1)]),
    "latitude 5.3e": geojson(("LineString", [[5e5, 5.3e6], [5.1e5, 5.3e6]])),
    "point 3 is 5199 km": gpx([*LAP[:2], (48, 11)]),
    "neither join nor": kml(LAP, degrees(along(ROAD, 200) + 3000)),
    "JSON is broken in row 2": b'{"X": [1,\nNaN]}',
    "XML is broken": LINES["kml"][:-5],
    "holds no line": b"<kml/>",
    "0 yellow": csv("", "blue,{1},{2}", cones()),
    "row 2: 'green' is no cone": csv("tag,x,y\ngreen,1,1", "{},{},{}", cones()),
    "cone 1 of cones_left": b"a: &a [1, 2]\ncones_left: [[*a, *a]]\n",
    "'color' suggests cones": csv("x,y,color", "{},{},{}", [(x, y, len(k)) for k, x, y in cones()]),
    "'right' suggests cones": csv(
        "x,y,right,left", "{},{},{:d},{:d}", [(x, y, k == "yellow", k == "blue") for k, x, y in cones()]
    ),
    "an image": b"\x89PNG\r\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_give_the_cause(message):
    with pytest.raises(InputError, match=message):
        parse_track(REFUSED[message])


def loads_soundly_or_is_refused(load):
    with contextlib.suppress(InputError):
        track = load()
        assert np.isfinite(track.table).all() and (np.diff(track.point_s) >= 0).all()
        inward = np.maximum(track.curvature * track.width_left, -track.curvature * track.width_right)
        assert inward.max() < 1.001 - limits.MIN_STRETCH
        try:
            assert Track.from_dict(json.loads(json.dumps(track.to_dict()))) == track
        except InputError as error:
            pytest.fail(f"the track does not load again: {error}")


SAMPLES = [*LINES.values(), *EDGES.values(), *CONES.values(), csv("x,y,w,v", "{},{},8,9", along(ROAD, 40))]
TOKENS = [
    b"",
    b"nan",
    b"1e308",
    b"-",
    b"9",
    b",",
    b";",
    b'"',
    b"\n",
    b"[",
    b"]",
    b"{}",
    b"null",
    b"<",
    b"\0",
    b"\xff",
]
NUMBERS = st.integers(-30, 30) | st.floats(-300, 300) | st.sampled_from([1e-300, 1e308])
KEYS = st.sampled_from(
    ["x", "y", "X_i", "width", "lat", "lon", "v", "type", "coordinates", "features", "format"]
)
JSON = st.recursive(
    st.none() | NUMBERS | st.sampled_from(["LineString", "Polygon", "Point", "Feature", "ltcar-track"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
class TestOnlyInputErrorIsRaised:
    @settings(max_examples=250)
    @given(
        st.integers(0, len(SAMPLES) - 1),
        st.lists(
            st.tuples(st.integers(0, 9999), st.integers(0, 30), st.sampled_from(TOKENS)),
            min_size=1,
            max_size=3,
        ),
    )
    def test_damaged_files(self, sample, edits):
        content = SAMPLES[sample]
        for place, length, token in edits:
            place %= len(content)
            content = content[:place] + token + content[place + length :]
        loads_soundly_or_is_refused(lambda: parse_track(content))

    @settings(max_examples=300)
    @given(st.binary() | st.text('xy01.,;-e \t\n"#').map(str.encode) | JSON.map(json.dumps).map(str.encode))
    def test_arbitrary_content(self, content):
        loads_soundly_or_is_refused(lambda: parse_track(content))

    @settings(max_examples=200)
    @given(
        st.sampled_from([2, 2, 2, 3, 4, 6, 7]).flatmap(
            lambda columns: st.lists(
                st.lists(NUMBERS, min_size=columns, max_size=columns), min_size=2, max_size=9
            )
        ),
        st.sampled_from([None, True, False]),
        st.sampled_from([None, 0.5, 10, 200]),
    )
    def test_arbitrary_points(self, rows, closed, width):
        content = "\n".join(",".join(map(str, row)) for row in rows).encode()
        loads_soundly_or_is_refused(lambda: parse_track(content, closed=closed, width=width))

    @settings(max_examples=80)
    @given(
        st.lists(st.tuples(st.sampled_from(["blue", "yellow"]), NUMBERS, NUMBERS), min_size=4, max_size=14)
    )
    def test_arbitrary_cones(self, rows):
        loads_soundly_or_is_refused(lambda: parse_track(csv("", "{},{},{}", rows)))
