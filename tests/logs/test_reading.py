import contextlib
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ltcar_env as lt
from ltcar_env.logs.reading import judging
from ltcar_env.tables import names
from tests.logs.drives import MODEL_CAR, as_csv, drive, rms, sensed

DEG, G = np.degrees(1.0), 9.81
FIELDS = {"ax": "longitudinal_acceleration", "ay": "lateral_acceleration"}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def table():
    return sensed(drive())


@pytest.fixture
def written(tmp_path):
    def write(text, name="run.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def assert_same(log, table, tolerance=1e-6):
    for name, values in table.items():
        assert rms(getattr(log, FIELDS.get(name, name)) - values) <= tolerance * rms(values), name


def said(log, words):
    return any(words in note for note in log.notes)


@pytest.mark.parametrize(
    ("kind", "labels"),
    {
        "time": "Time|t|SessionTime|timestamp_ms|%time|Elapsed time (s)|time_s",
        "speed": "Ground Speed|vCar|GPS_Speed|vxCG|VelocityX|speed_kmh|Vehicle Speed [km/h]|v_mps|twist.linear.x",
        "steer": "Steered Angle|SteeringWheelAngle|aSteer|delta(rad)|handwheelAngle|steer_deg|SWA|road_wheel_angle",
        "yaw_rate": "YawRate|nYaw|gyro_z|GyroZ|omega(rad/s)|yaw_rate_deg_s|z_rate_of_rotation|psi_dot|r|wz",
        "lateral_acceleration": "G Force Lat|LatAccel|gLat|ayCG|GPS LatAcc|acc_y|Lateral acceleration (G)|ay_g",
        "longitudinal_acceleration": "G Force Long|LongAccel|InlineAcc|ax(m/s^2)|linear_acceleration.x|longacc",
        "latitude": "Lat|GPS Latitude",
        "wheel_rl": "Wheel Speed RL|wheel_rl(kmph)|LRspeed",
        None: "deltadelta(rad/s)|Steering Torque|Engine Speed|roll|Brake Pos|rear_load|lateral_error|Gear",
    }.items(),
)
def test_the_usual_names_are_known(kind, labels):
    found = {label: getattr(names.match(label), "kind", None) for label in labels.split("|")}
    assert found == dict.fromkeys(found, kind)


@settings(max_examples=40)
@given(
    st.fixed_dictionaries(
        {
            "time": st.sampled_from([1.0, 1e3, 1e6, 1e9]),
            "speed": st.sampled_from([1.0, 3.6, 1 / 0.44704]),
            "yaw_rate": st.sampled_from([1.0, DEG]),
            "steer": st.sampled_from([1.0, DEG, 15.0, 15.0 * DEG]),
            "ay": st.sampled_from([1.0, 1 / G]),
        }
    ),
    st.sampled_from([None, "steer", "yaw_rate", "ay"]),
    st.sampled_from([1.0, -1.0]),
)
def test_units_and_signs_follow_from_the_motion(factors, mirrored, forward):
    table = sensed(drive())
    factors["ax"] = forward * factors["ay"]
    logged = {
        name: values * factors[name] * (-1 if name == mirrored else 1) for name, values in table.items()
    }
    log = lt.load_log(logged, steering_ratio=15)
    assert_same(log, table)
    assert said(log, "Negated") == (mirrored is not None or forward < 0)


@pytest.mark.parametrize("speed", [1.0, 3.6])
@pytest.mark.parametrize("angle", [1.0, DEG])
@pytest.mark.parametrize("car", ["gt", "f1tenth"])
def test_three_channels_are_enough_to_tell_the_units(speed, angle, car):
    made = drive() if car == "gt" else drive(MODEL_CAR, 40.0, 1.3, 0.01)
    table = sensed(made, ("steer", "speed", "yaw_rate"))
    factors = {"time": 1.0, "steer": angle, "speed": speed, "yaw_rate": angle}
    log = lt.load_log({name: values * factors[name] for name, values in table.items()})
    if car == "f1tenth" and speed != 1.0:
        # A model car in km/h could be a kart in m/s.
        assert said(log, "hardly tells the unit of 'speed'")
    else:
        assert_same(log, table)
        assert not said(log, "hardly tells the unit of 'yaw_rate'")


def test_positions_say_which_way_is_left_and_get_their_unit():
    table = sensed(drive(), ("steer", "speed", "yaw_rate", "ay", "sideslip", "x", "y"))
    factors = {"time": 1, "speed": 1, "x": 10, "y": 10, "sideslip": -DEG}
    assert_same(
        lt.load_log({name: values * factors.get(name, -1) for name, values in table.items()}), table, 1e-3
    )


def test_a_mirrored_sideways_velocity_is_turned(table):
    sideslip = drive()["sideslip"]
    table["vx"] = table.pop("speed")
    assert rms(lt.load_log(table | {"vy": -np.tan(sideslip) * table["vx"]}).sideslip - sideslip) < 1e-9


def test_a_hand_wheel_needs_its_ratio(table):
    with pytest.raises(lt.InputError, match="steering ratio"):
        lt.load_log(table | {"steer": table["steer"] * 15 * DEG})
    assert said(lt.load_log(table, steering_ratio=15), "ratio is not used")


def test_a_wrong_label_yields_to_the_motion_but_the_caller_does_not(table):
    logged = dict(table)
    logged["yaw rate (rad/s)"] = logged.pop("yaw_rate") * DEG
    log = lt.load_log(logged)
    assert_same(log, table)
    assert said(log, "is said to be in rad/s")
    assert lt.load_log(table, units={"speed": "mph"}).speed[0] == pytest.approx(0.44704 * table["speed"][0])


def test_an_accelerometer_that_is_crossed_tipped_or_dead(table):
    assert_same(lt.load_log(table | {"ax": -table["ay"], "ay": table["ax"]}), table)
    assert_same(lt.load_log(table | {"ax": table["ax"] + 0.8}), {"ax": table["ax"]}, 0.08)
    log = lt.load_log(table | {"ay": np.random.default_rng(0).normal(size=len(table["ay"]))})
    assert log.lateral_acceleration is None and said(log, "Left out 'ay'")


def test_spikes_and_lost_values_are_bridged(table):
    broken = {name: values.copy() for name, values in table.items()}
    broken["steer"][[100, 700, 701]] += 0.1
    broken["yaw_rate"][300:310] = -9999
    broken["speed"][500:512] = 0
    broken["time"][900] = 1e6
    log = lt.load_log(broken)
    assert_same(log, {name: np.delete(values, 900) for name, values in table.items()}, 0.003)
    assert said(log, "Bridged 3 spike(s) or lost value(s) in 'steer'")


def test_a_gap_is_not_bridged(table):
    table["steer"][1000:1200] = np.nan
    log = lt.load_log({name: np.delete(values, slice(2000, 2500)) for name, values in table.items()})
    assert np.array_equal(np.flatnonzero(np.isnan(log.steer)), np.arange(1000, 1200)) and said(
        log, "2 gap(s)"
    )


@pytest.mark.parametrize("held", [True, False])
def test_a_slow_channel_is_interpolated(table, written, held):
    fresh = np.arange(len(table["time"])) // 5 * 5
    slow = table["speed"][fresh] if held else np.where(np.diff(fresh, prepend=-1), table["speed"], np.nan)
    log = lt.load_log(written(as_csv(table | {"speed": slow})))
    assert rms(log.speed - drive()["speed"]) < 0.03 and log.rates == {"speed": pytest.approx(10.0)}


def test_clocks_that_restart_repeat_or_run_backwards(table):
    assert_same(lt.load_log(table | {"time": table["time"] % 40.0}), table)
    assert_same(lt.load_log({name: np.repeat(values, 2) for name, values in table.items()}), table)
    assert_same(lt.load_log({name: values[::-1] for name, values in table.items()}), table)


def test_channels_in_other_forms(table):
    made = drive()
    wheels = {
        f"wheel_{axle[0]}{side}": 28.0 * made["speed"] * (1 + made[f"{axle}_slip"]) * scale
        for axle, scale in (("front", 1 / np.cos(made["steer"])), ("rear", 1.03))
        for side in "lr"
    }
    log = lt.load_log(table | wheels)
    assert np.std(log.rear_slip - made["rear_slip"]) < 0.002 > np.std(log.front_slip - made["front_slip"])
    heading = (90.0 - DEG * made["yaw"]) % 360.0
    log = lt.load_log({name: made[name] for name in ("time", "x", "y", "steer")} | {"heading": heading})
    assert_same(log, {name: made[name] for name in ("speed", "yaw_rate", "steer")}, 0.02)
    distance = np.cumsum(made["speed"]) * 0.02
    log = lt.load_log({"distance": distance, "speed (km/h)": 3.6 * made["speed"]})
    assert log.duration == pytest.approx(made["time"][-1], abs=0.02)


def test_an_export_with_a_preamble_a_row_of_units_and_a_cut_last_row(table, written):
    labels = ("Time", "Steered Angle", "Ground Speed", "Gyro Yaw", "G Force Long", "G Force Lat")
    factors = (1, -15 * DEG, 1852**-1 * 3600, DEG, 1 / G, 1 / G)
    logged = {label: f * values for label, f, values in zip(labels, factors, table.values(), strict=True)}
    above = '"Format","CSV File"\n"Log Time","12:00:00",,,"Start Time","0.0","s"\n"Sample Rate","50",,,"End","90"\n\n'
    text = as_csv(logged, above=above, below_header='"s","deg","knots","deg/s","G","G"\n') + "90.0,1.2"
    assert_same(lt.load_log(written(text), steering_ratio=15), table)


@pytest.mark.parametrize("form", [r"(\1)", r"\1-"])
def test_negative_numbers_as_spreadsheets_write_them(table, written, form):
    text = as_csv({name: values.round(3) for name, values in table.items()})
    assert_same(lt.load_log(written(re.sub(r"-([\d.]+)", form, text))), table, 0.01)


@pytest.mark.parametrize(("group", "mark"), [",.", ".,", " ,", "'."])
def test_thousands_may_be_grouped(table, written, group, mark):
    rows = np.column_stack([1e3 * table["time"], table["speed"], 900 + 20 * table["time"]])
    text = "".join(f"{time:,.0f};{speed:.3f};{distance:,.2f}\n" for time, speed, distance in rows)
    log = lt.load_log(
        written("time (ms);speed;distance\n" + text.translate(str.maketrans(",.", group + mark)))
    )
    assert log.time == pytest.approx(table["time"]) and log.distance == pytest.approx(rows[:, 2], abs=0.01)


def test_one_column_may_have_the_other_decimal_mark(table, written):
    rows = zip(
        table["time"],
        *(np.char.replace(table[n].astype(str), ".", ",") for n in ("speed", "ay")),
        strict=True,
    )
    text = "time (s);speed;ay\n" + "".join(f"{time:.3f};{speed};{ay}\n" for time, speed, ay in rows)
    assert lt.load_log(written(text)).time == pytest.approx(table["time"])


def test_a_speed_from_the_wheels_takes_their_given_unit(table):
    log = lt.load_log({"time": table["time"], "wheel_fl": table["speed"]}, units={"wheel_fl": "mph"})
    assert log.speed == pytest.approx(0.44704 * table["speed"])


def test_json_and_gpx(table, written):
    columns = {name: values.tolist() for name, values in table.items()}
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for document in (columns, {"samples": records}):
        assert_same(lt.load_log(written(json.dumps(document), "run.json")), table)
    point = '<trkpt lat="{:.7f}" lon="11"><time>2024-05-01T12:00:{:02d}Z</time></trkpt>'
    points = "".join(point.format(48 + 20 * second / 111_190, second) for second in range(30))
    log = lt.load_log(written(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>", "run.gpx"))
    assert log.speed == pytest.approx(20.0, abs=0.05) and log.origin == (11, 48)


@pytest.mark.parametrize("name", ["minutes.vbo", "log.nmea"])
def test_the_loggers_of_tracks(inputs, name):
    log = lt.load_log(inputs / name)
    assert log.speed == pytest.approx(20.0, abs=0.03) and log.steer is None
    assert np.hypot(np.diff(log.x), np.diff(log.y)) == pytest.approx(5.0, abs=0.1)


def test_columns_name_what_is_not_known(table, written):
    path = written(as_csv({f"ch{i} [raw]": values for i, values in enumerate(table.values())}))
    with pytest.raises(lt.InputError, match="found no time among 'ch0"):
        lt.load_log(path)
    log = lt.load_log(path, columns="time=ch0,steer=CH1,speed=ch2,yaw rate=ch3")
    assert_same(log, {name: table[name] for name in ("time", "steer", "speed", "yaw_rate")})
    assert lt.load_log(table, columns={"lateral_acceleration": None}).lateral_acceleration is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"stear": "a"}}, "did you mean 'steer'"),
        ({"columns": {"steer": "stear"}}, "unknown column for steer"),
        ({"columns": ["time"]}, "columns is like"),
        ({"units": {"speed": "furlongs"}}, "unit of speed"),
        ({"units": {"lap": "m"}}, "has no unit"),
        ({"steering_ratio": 0}, "steering_ratio"),
    ],
)
def test_bad_options(table, options, words):
    with pytest.raises(lt.InputError, match=words):
        lt.load_log(table, **options)


def test_bad_sources(table, written, tmp_path, monkeypatch):
    for source, words in [
        (3, "a log is a file"),
        (tmp_path / "none.csv", "cannot read"),
        (tmp_path, "no ROS 2 bag"),
        (written("t,speed\n0,1\n1,2\n"), "at least 5"),
        (written("\0\1\2\3binary", "run.ld"), "export a logger's own file as CSV"),
        (table | {"steer": [1.0, 2.0]}, "from 2 to"),
        ({"time": table["time"], "steer": table["steer"]}, "found no speed"),
    ]:
        with pytest.raises(lt.InputError, match=words):
            lt.load_log(source)
    monkeypatch.setattr(judging, "MAX_SECONDS", 60.0)
    with pytest.raises(lt.InputError, match="the limit is"):
        lt.load_log(table)


DAMAGE = st.tuples(
    st.sampled_from(["time", "steer", "speed", "yaw_rate", "ax", "ay", "sideslip", "x", "y", "rear_slip"]),
    st.sampled_from([0, 1, 3, 150]),
    st.sampled_from([1, 6, 200, 297, 300]),
    st.sampled_from([np.nan, np.inf, 0.0, -1.0, 1e-300, 1e25, 5.0]),
)


@settings(max_examples=60)
@given(st.lists(DAMAGE, min_size=1, max_size=4), st.sampled_from([None, "speed", "yaw_rate"]))
def test_a_damaged_log_loads_or_raises_input_error(damage, lacking):
    table = {name: values[:300].copy() for name, values in drive().items()}
    for name, start, count, value in damage:
        table[name][start : start + count] = value
    table.pop(lacking, None)
    with contextlib.suppress(lt.InputError):
        log = lt.load_log(table)
        assert (np.diff(log.time) > 0).all() and not np.isinf(log.speed).any()


def test_the_real_logs_need_only_the_steering_ratio(real_logs):
    ferrari = lt.load_log(real_logs / "telemetry_train_1.csv", steering_ratio=13.4)
    same_drive = lt.load_log(real_logs / "sideslip_first_minutes.csv", steering_ratio=13.4)
    for name in ("steer", "speed", "yaw_rate", "lateral_acceleration"):
        values = getattr(same_drive, name)
        assert rms(np.interp(same_drive.time, ferrari.time, getattr(ferrari, name)) - values) < 0.2 * rms(
            values
        )
    assert np.degrees(same_drive.steer[np.abs(same_drive.time - 207) < 1]).max() < 1.0
    indy = lt.load_log(real_logs / "Putnam_park2023_run4_2.csv")
    assert np.quantile(np.abs(indy.speed * indy.yaw_rate), 0.999) / G == pytest.approx(0.53, abs=0.03)
