"""What people record: tables that do not say what they hold, loggers, ways, and Formula Student events."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ltcar_env as lt
from ltcar_env.track.formats.detect import read_recording

INPUTS = Path(__file__).parents[1] / "inputs"
ROAD = lt.random_track(3, length=1000)
S = np.arange(0, ROAD.length, 4.0)
X, Y = ROAD.to_world(S)
SPEED = np.minimum(np.sqrt(12 / (np.abs(ROAD.sample(S).curvature) + 1e-9)), 45)
TIME = np.cumsum(4 / SPEED)

# Whether it is closed, its length, its turns to the left, and its speeds.
FILES = {
    "acceleration_75m.csv": (False, 75, 0, None),
    "circuit_and_open_road.geojson": (True, 1302.7, -1, None),
    "circuit_and_pit_lane.gpx": (True, 1453, 1, None),
    "edge_with_apron.csv": (True, 977, 1, None),
    "empty_coord.kml": (True, 1453, 1, None),
    "jitter_at_start.csv": (False, 57, 1, None),
    "line_and_markers.geojson": (True, 1453, 1, None),
    "log.nmea": (True, 388.5, 1, (20, 20)),
    "minutes.vbo": (True, 388.5, 1, (20, 20)),
    "multitrack.kml": (True, 1453, 1, None),
    "pacsim_oval.yaml": (True, 116.5, 1, None),
    "signed_right_width.csv": (True, 388.5, 1, None),
    "spaces_only.kml": (True, 388.5, 1, None),
    "tenths_and_kmh.csv": (True, 1577, 1, (30, 30)),
    "two_edges.gpx": (True, 1453, 1, None),
    "ways_first_reversed.geojson": (True, 1302.7, -1, None),
    "ways_with_gap.geojson": (True, 1302.7, -1, None),
    "xy_throttle_no_header.csv": (True, 49.1, 1, None),
    "xy_yaw_speed_no_header.csv": (True, 32.6, 1, (2, 2)),
    "xyv_no_header.csv": (True, 29.4, 1, (3, 7)),
}


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]).encode()


def said(track):
    return " ".join(track.notes)


@pytest.mark.parametrize("name", FILES)
def test_files(name):
    track, (closed, length, turns, speeds) = lt.load_track(INPUTS / name), FILES[name]
    assert track.closed == closed and track.length == pytest.approx(length, rel=3e-3)
    assert (track.heading[-1] - track.heading[0]) / (2 * np.pi) == pytest.approx(turns, abs=0.05)
    assert (
        track.speed is None
        if speeds is None
        else (track.speed.min(), track.speed.max()) == pytest.approx(speeds, abs=0.02)
    )


def test_widths_and_places_of_files():
    sides = {
        "signed_right_width.csv": (6, 4),
        "pacsim_oval.yaml": (1.75, 1.75),
        "xy_throttle_no_header.csv": (2, 2),
    }
    for name, widths in sides.items():
        track = lt.load_track(INPUTS / name)
        assert (track.width_left.mean(), track.width_right.mean()) == pytest.approx(widths, abs=0.03)
    for name in ("minutes.vbo", "log.nmea"):
        assert "latitude 48.0000000, longitude 11.0000000" in said(lt.load_track(INPUTS / name))


def test_dense_points_close_across_a_step_to_the_side():
    s = np.arange(0, ROAD.length - 1.0, 0.1)
    track = lt.load_track(np.column_stack(ROAD.to_world(s, 1.5 * s / ROAD.length)))
    assert track.closed and "Closed the gap" in said(track)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from([1, 0.1, 0.01]),
    st.sampled_from([1, 3.6, 1 / 0.44704, 3600 / 1852]),
    st.sampled_from([1, 1000]),
    st.booleans(),
)
def test_units_follow_from_distance_and_time(metres, per_mps, per_second, with_distance):
    header = "t,x,y,speed," + ("distance" if with_distance else "other")
    track = lt.parse_track(table(header, TIME * per_second, X / metres, Y / metres, SPEED * per_mps, S))
    assert track.length == pytest.approx(ROAD.length, rel=1e-3)
    assert track.speed.max() == pytest.approx(SPEED.max(), rel=0.01) and "set units" in said(track)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([1.0, 0.1]), st.floats(0, 0.3), st.booleans())
def test_a_third_column_is_told_by_the_corners(seed, scale, ripple, is_speed):
    road = lt.random_track(seed, difficulty=0.8, length=1000 * scale, width=10 * scale)
    at = road.sample(road.s[:-1:4])
    speed = np.minimum(np.sqrt(10 / (np.abs(at.curvature) + 1e-9)), 50 * scale**0.5)
    width = 10 * scale * (1 + ripple * np.sin(6 * np.pi * road.s[:-1:4] / road.length))
    # No real circuit narrows for its corners as a speed falls for them.
    assume(is_speed or ripple < 0.05 or np.corrcoef(width, np.abs(at.curvature) ** 0.5)[0, 1] > -0.25)
    track = lt.parse_track(table("", at.x, at.y, speed if is_speed else width))
    assert (track.speed is not None) == is_speed and "set columns" in said(track)


def test_conflicts_and_doubts_name_the_option():
    track = lt.parse_track(table("x,y,distance", X, Y, S / 2))
    assert track.length == pytest.approx(1000, abs=10) and "2 times as long as the distance" in said(track)
    assert "5 times what the time column shows; set units" in said(
        lt.parse_track(table("t,x,y,v", TIME, X, Y, 5 * SPEED))
    )
    assert "could be a speed; set columns" in said(lt.parse_track(table("", X, Y, SPEED / 6)))
    assert lt.parse_track(table("s,x,y", range(100), *ROAD.to_world(np.arange(100) * 10))).length > 990
    assert lt.parse_track(table("s,x,y", 100 * np.arange(len(S)) / len(S), X, Y)).length > 990


def test_fastf1():
    clock = [f"0 days 00:00:{t:09.6f}" for t in TIME]
    content = table("Time,Speed,nGear,X,Y,Z", clock, 3.6 * SPEED, [3] * len(S), 10 * X, 10 * Y, 100 + X)
    track = lt.parse_track(content)
    assert track.is_flat and (track.length, track.speed.max()) == pytest.approx((ROAD.length, 45), rel=1e-3)
    assert np.ptp(lt.parse_track(content, altitude=True).height) == pytest.approx(np.ptp(X) / 10, rel=0.03)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "speed,-,y,x"),
        ("", ["speed", None, "y", "x"]),
        ("a,b,c,d", "speed,-,y,x"),
        ("Tempo,x,Nord,Ost", "x=Ost, y=nord, speed=Tempo"),
        ("v (m/s),width,y,x (m)", {"width": None}),
    ],
)
def test_columns_and_units_settle_it(header, columns):
    content = table(header, 3.6 * SPEED, S, 1e3 * Y, 1e3 * X)
    track = lt.parse_track(content, columns=columns, units="length=mm,speed=km/h")
    assert ROAD.to_frenet(*track.to_world(100)) == pytest.approx((100, 0), abs=0.1)
    assert track.speed.max() == pytest.approx(45) and "width of 10 m is assumed" in said(track)


def test_arrays_and_json_take_columns_and_units():
    records = json.dumps([{"a": 100 * x, "b": 100 * y} for x, y in zip(X, Y, strict=True)]).encode()
    for track in (
        lt.load_track(
            np.column_stack([S] * 8 + [100 * X, 100 * Y]), columns=[*"-" * 8, "x", "y"], units="cm"
        ),
        lt.parse_track(records, columns={"x": "a", "y": "b"}, units={"x": "cm"}),
        lt.parse_track(table("x,y,vx_racetraj_mps,note", X, Y, SPEED, S)),
        lt.parse_track(json.dumps({"name": "a\u2028b", "x": [*X], "y": [*Y]}, ensure_ascii=False).encode()),
    ):
        assert track.length == pytest.approx(ROAD.length, rel=1e-3)
    assert lt.parse_track(table("x,y,vx_racetraj_mps", X, Y, SPEED)).speed.max() == 45


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("xyv_no_header.csv", {"columns": "x,y,sped"}, "did you mean 'speed'"),
        ("xyv_no_header.csv", {"columns": "x,y,-,speed"}, "at most the 3"),
        ("xyv_no_header.csv", {"columns": "x=a,y=b"}, "as a list"),
        ("narrow.csv", {"columns": "x=East"}, "'East'.*header has|as a list"),
        ("narrow.csv", {"units": {"speed": "mm"}}, "unit of speed"),
        ("narrow.csv", {"lap": 2}, "only once"),
        ("two_edges.gpx", {"start": (0, 0, 0)}, "maps and cones"),
        ("narrow.csv", {"altitude": True}, "no altitude"),
        ("two_edges.gpx", {"units": "mm"}, "for tables"),
    ],
)
def test_options_that_do_not_fit_are_refused(source, options, message):
    with pytest.raises(lt.InputError, match=message):
        lt.load_track(INPUTS / source, **options)


@pytest.mark.parametrize("counter", [False, True])
def test_laps_are_listed_and_picked(counter):
    s = np.arange(0, 3 * ROAD.length, 2.0)
    number = s // ROAD.length
    speed = 20 + 5 * number
    x, y = ROAD.to_world(s, 3 * (number - 1) * np.sin(np.pi * s / ROAD.length) ** 2)
    content = table("time,x,y," + ("lap" if counter else "gear"), np.cumsum(2 / speed), x, y, number + 7)
    first = 7 if counter else 1
    assert f" m in {ROAD.length / 30:.0f}." in said(lt.parse_track(content))
    for lap in range(3):
        track = lt.parse_track(content, lap=first + lap)
        assert track.closed and track.to_frenet(*ROAD.to_world(500))[1] == pytest.approx(3 - 3 * lap, abs=0.1)
    with pytest.raises(lt.InputError, match=rf"no lap 20; the log's laps are {first} \(.*, {first + 2} \("):
        lt.parse_track(content, lap=20)


def ways():
    """A circuit in three ways with a gap, the first drawn backwards, and a longer road."""
    points = [{"lat": 48 + y / 111_200, "lon": 11 + x / 74_600} for x, y in zip(X, Y, strict=True)]
    raceway = {"highway": "raceway"}
    return [
        (points[:100][::-1], raceway | {"oneway": "-1"}),
        (points[99:180], raceway),
        ([*points[184:], points[0]], raceway),
        ([{"lat": 48.01, "lon": 11}, {"lat": 48.03, "lon": 11}], {"highway": "primary"}),
    ]


def osm():
    nodes = links = ""
    for number, (points, tags) in enumerate(ways()):
        nodes += "".join(
            f'<node id="{number}0{i:03}" lat="{p["lat"]}" lon="{p["lon"]}"/>' for i, p in enumerate(points)
        )
        links += "<way>" + "".join(f'<nd ref="{number}0{i:03}"/>' for i in range(len(points)))
        links += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    return f'<osm version="0.6">{nodes}{links}</osm>'.encode()


OVERPASS = json.dumps(
    {"elements": [{"type": "way", "geometry": p, "tags": tags} for p, tags in ways()]}
).encode()


@pytest.mark.parametrize("content", [osm(), OVERPASS], ids=["xml", "json"])
def test_openstreetmap(content):
    track = lt.parse_track(content)
    assert track.closed and track.length == pytest.approx(ROAD.length, rel=2e-3)
    assert track.curvature.sum() * ROAD.curvature.sum() > 0 and "Closed the gap of" in said(track)


def test_a_gpx_track_for_each_lap():
    def trk(wobble):
        x, y = ROAD.to_world(S, np.sin(wobble * np.pi * S / ROAD.length))
        points = (
            f'<trkpt lat="{48 + b / 111_200}" lon="{11 + a / 74_600}"/>' for a, b in zip(x, y, strict=True)
        )
        return f"<trk><trkseg>{''.join(points)}</trkseg></trk>"

    track = lt.parse_track(f'<gpx version="1.1">{trk(4)}{trk(6)}{trk(8)}</gpx>'.encode())
    assert track.closed and track.length == pytest.approx(ROAD.length, rel=5e-3) and "3.0 laps" in said(track)


def test_broken_sentences_and_a_cut_last_row_are_left_out():
    nmea = (INPUTS / "log.nmea").read_bytes().replace(b"120000.50,A,4800", b"120000.50,A,4900")
    track = lt.parse_track(nmea)
    assert track.length == pytest.approx(
        388.5, abs=0.2
    ) and "1 broken sentence(s), the first in row 4" in said(track)
    assert lt.parse_track(
        (INPUTS / "minutes.vbo").read_bytes() + b"009 120019.50 +028"
    ).length == pytest.approx(388.5, abs=0.3)


def test_a_log_s_other_channels():
    vbo, nmea = (
        read_recording((INPUTS / name).read_bytes()).channels for name in ("minutes.vbo", "log.nmea")
    )
    assert vbo["sats"].values[0] == 9 and vbo["speed (kmh)"].values[0] == 72
    assert (
        np.array_equal(vbo["time (s)"].values, nmea["time (s)"].values)
        and vbo["time (s)"].values[1] == 43200.25
    )
    np.testing.assert_equal(nmea["altitude (m)"].values[:2], [500, np.nan])
    plain = read_recording(b"Run 4\nt;steer;gear\ns;deg;\n0,0;1,5;N\n0,1;2,5;N\n").channels
    assert list(plain) == ["t", "steer"] and plain["steer"].unit == "deg" and plain["steer"].values[1] == 2.5


@pytest.mark.parametrize(
    ("name", "heading"), [("skidpad_rule_colours.yaml", 1), ("skidpad_colours_swapped.yaml", -1)]
)
def test_the_skidpad(name, heading):
    track = lt.load_track(INPUTS / name)
    gates = np.array(track.event.gates)
    assert not track.closed and np.cos(track.heading[0]) == pytest.approx(heading, abs=1e-4)
    np.testing.assert_allclose(track.to_world(gates), 0, atol=0.1)
    np.testing.assert_allclose(track.sample(gates[:-1] + 28).curvature * 9.125, [-1, -1, 1, 1], atol=5e-3)
    assert lt.load_track(INPUTS / name, start=(-20, 0, 0)).x[0] == pytest.approx(-20, abs=0.01)
    assert lt.load_track(track.to_dict()).event == track.event
    assert lt.load_track(track, scale=0.5, width=2).event.gates == pytest.approx(gates / 2)
    times = np.cumsum([0, 2, 9, 5, 8, 6, 1])
    result = track.event.result(np.array([0, *gates, track.length]), times)
    assert result == pytest.approx({"right_lap": 5, "left_lap": 6, "result": 5.5})


def test_pacsim_s_events_anywhere_and_in_any_direction():
    def pacsim(cones, gates):
        def listed(items):
            places = (((x + 1j * y) * np.exp(0.7j) + 30, kind) for x, y, kind in items)
            return "".join(
                f"  - position: [{p.real}, {p.imag}, 0]\n    class: {kind}\n" for p, kind in places
            )

        return f"track:\n  left: []\n  unknown:\n{listed(cones)}  time_keeping:\n{listed(gates)}".encode()

    rings = [
        (9.125, 7.625, "blue"),
        (9.125, 10.625, "yellow"),
        (-9.125, 7.625, "yellow"),
        (-9.125, 10.625, "blue"),
    ]
    cones = [
        (r * np.cos(a), y + r * np.sin(a), kind) for y, r, kind in rings for a in np.arange(16) * np.pi / 8
    ]
    skidpad = lt.parse_track(pacsim(cones, []))
    assert skidpad.event.name == "skidpad" and skidpad.heading[0] == pytest.approx(0.7, abs=0.01)
    cones = [(x, y, kind) for x in range(0, 150, 5) for y, kind in ((1.5, "blue"), (-1.5, "yellow"))]
    run = lt.parse_track(pacsim(cones, [(x, y, "timekeeping") for x in (2, 77) for y in (3, -3)]))
    assert (run.length, run.heading[0], run.x[0]) == pytest.approx((75, 0.7, 30 + 2 * np.cos(0.7)))


def test_acceleration_is_timed_from_the_line_after_a_staged_start():
    event, time = lt.load_track(INPUTS / "acceleration_75m.csv").event, np.linspace(0, 15**0.5, 400)
    assert event.result(5 * time**2, time)["result"] == pytest.approx(
        (75.3 / 5) ** 0.5 - (0.3 / 5) ** 0.5, abs=1e-3
    )
    assert event.result(4 * time**2, time) == {}


NAMES = ["log.nmea", "minutes.vbo", "pacsim_oval.yaml", "skidpad_rule_colours.yaml", "acceleration_75m.csv"]
NAMES += ["tenths_and_kmh.csv", "xy_yaw_speed_no_header.csv", "ways_first_reversed.geojson", "two_edges.gpx"]
SAMPLES = [(INPUTS / name).read_bytes() for name in NAMES] + [osm(), OVERPASS]
SAMPLES.append(table("t,x,y,z,banking,mu,lap,v", TIME, X, Y, X / 20, Y / 1e4, SPEED / 40, S // 400, SPEED))
TOKENS = b"|nan|1e308|1e-300|-|9|,| |\n|[|]|{}|null|:|$|*".split(b"|")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.integers(0, len(SAMPLES) - 1),
    st.lists(
        st.tuples(st.integers(0, 30_000), st.integers(0, 30), st.sampled_from(TOKENS)), min_size=1, max_size=3
    ),
)
@pytest.mark.slow
def test_damaged_recordings_raise_only_input_error(sample, edits):
    content = SAMPLES[sample]
    for place, length, token in edits:
        content = content[: place % len(content)] + token + content[place % len(content) + length :]
    with contextlib.suppress(lt.InputError):
        read_recording(content)
    try:
        track = lt.parse_track(content)
    except lt.InputError:
        return
    assert np.isfinite(track.surface).all() and lt.load_track(track.to_dict()) == track


@pytest.mark.parametrize("name", ["y_up_game.csv", "y_up_positions.csv", "lng_column.vbo"])
def test_a_log_s_track_whichever_way_is_up(name):
    track = lt.load_track(INPUTS / name)
    assert track.closed and (track.length, track.speed.max()) == pytest.approx((1038.9, 37.11), abs=0.02)
    assert track.heading[-1] - track.heading[0] == pytest.approx(2 * np.pi)
    assert np.ptp(track.height) == pytest.approx(6 if "y_up" in name else 0, abs=0.05)


def test_a_straight_hill_keeps_z_up_and_two_axes_are_the_ground():
    assert np.ptp(lt.parse_track(table("x,y,z", S, 0 * S, 0.1 * S)).height) == pytest.approx(
        0.1 * S[-1], rel=0.01
    )
    assert lt.parse_track(table("x,z", X, Y)).length == pytest.approx(ROAD.length, rel=1e-3)


def test_a_frame_with_y_up_is_right_handed_unless_it_shows_otherwise():
    track = lt.parse_track(table("x,y,z", X, 0 * X, -Y))
    assert ROAD.to_frenet(*track.to_world(300)) == pytest.approx(
        (300, 0), abs=0.1
    ) and "if it is mirrored" in said(track)


def test_a_receiver_without_a_fix_yields_to_x_and_y():
    track = lt.parse_track(table("lat,lon,x,y,vx,speed", 0 * S, 0 * S, X, Y, 0 * S, SPEED))
    assert (track.length, track.speed.max()) == pytest.approx((ROAD.length, 45), rel=1e-3)


def test_a_speed_that_the_line_contradicts_is_left_out():
    track = lt.parse_track(table("t,x,y,speed", TIME, X, Y, 900 / SPEED))
    assert track.speed is None and "Left out 'speed'" in said(track)
    # Without its z, a game's x and y are the circuit seen from the side.
    side = lt.load_track(INPUTS / "y_up_positions.csv", columns={"height": None})
    assert side.speed is None and "place on the ground" in said(side)


def test_a_refusal_lists_the_names_and_not_the_units():
    with pytest.raises(lt.InputError, match="among 'Time', 'Distance'"):
        lt.load_track(INPUTS / "beacon_markers.csv")


def test_beacons_number_a_track_s_laps():
    s = np.arange(0, 2.6 * ROAD.length, 2.0)
    beacons = " ".join(str((300 + lap * ROAD.length) / 20) for lap in range(3))
    track = lt.parse_track(table(f"Beacon Markers,{beacons}\n\ntime,x,y", s / 20, *ROAD.to_world(s)), lap=2)
    assert ROAD.to_frenet(track.x[0], track.y[0])[0] == pytest.approx(300, abs=4)


def test_a_lap_that_ends_beside_its_start_has_no_chicane():
    offset, control = (lt.load_track(INPUTS / f"one_lap_{name}.csv") for name in ("offset_end", "control"))
    near = np.linspace(-20, 20, 41)
    assert offset.sample(near).curvature == pytest.approx(control.sample(near).curvature, abs=2e-4)
    assert offset.length == pytest.approx(control.length, abs=0.2)
    assert "1.2 m beside its start" in said(offset) and "beside" not in said(control)
    assert "beside" not in said(lt.load_track(INPUTS / "hairpin_inner.csv"))


@pytest.mark.slow
def test_that_lap_can_be_driven_at_its_own_speed():
    plan = lt.plan(INPUTS / "one_lap_offset_end.csv", "track", "gt")
    assert plan.status == "converged" and plan.duration == pytest.approx(39.6, abs=0.03)
