"""Logs as real loggers, games and phones write them. The files hold one generated drive round `loop.csv`."""

from types import SimpleNamespace

import numpy as np
import pytest

import ltcar_env as lt
from ltcar_env.logs.comparing.laps import laps_by_distance, laps_by_position
from ltcar_env.tables import names
from tests.logs.drives import as_csv, drive, rms, sensed
from tests.logs.test_reading import DEG, G, assert_same, said

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LATERAL, FORWARD = "lateral_acceleration", "longitudinal_acceleration"
# The least and the greatest value of each channel on that drive. Their signs differ from its mirror image's.
RANGES = {
    "speed": (18.485, 37.111),
    "yaw_rate": (-0.48, 0.306),
    LATERAL: (-8.87, 8.35),
    FORWARD: (-2.72, 2.72),
}
RANGES |= {"steer": (-0.076, 0.038)}
FILES = {
    "y_up_game.csv": ("yaw_rate", LATERAL, FORWARD),
    "y_up_rates.csv": ("yaw_rate", LATERAL, FORWARD),
    "y_up_positions.csv": ("yaw_rate",),
    "no_time_lap_share.csv": ("yaw_rate",),
    "lateral_in_g.vbo": (LATERAL,),
    "lng_column.vbo": (LATERAL,),
    "no_yaw_rate.csv": ("steer", LATERAL, FORWARD),
    "spike_at_start.csv": (LATERAL, FORWARD),
    "other_names.csv": ("steer", "yaw_rate"),
}


@pytest.fixture
def table():
    return sensed(drive(), ("steer", "speed", "yaw_rate", "ax", "ay", "x", "y"))


def without(table, *left_out):
    return {name: values for name, values in table.items() if name not in left_out}


@pytest.mark.parametrize("name", FILES)
def test_the_drive_is_read_from_each_file(inputs, name):
    log = lt.load_log(inputs / name)
    found = {
        kind: (values.min(), values.max()) for kind in RANGES if (values := getattr(log, kind)) is not None
    }
    assert found == {kind: pytest.approx(RANGES[kind], rel=0.003) for kind in ("speed", *FILES[name])}
    assert log.duration == pytest.approx(39.5 if "no_time" in name else 45.5)
    if log.x is not None:
        (lap,) = laps_by_position(log, lt.load_track(inputs / "loop.csv"), notes := []).values()
        assert lap.seconds == pytest.approx(39.58, abs=0.01) and "mirrored" not in "".join(notes)


def test_dead_columns_lose_to_live_ones(inputs):
    log = lt.load_log(inputs / "dead_channels.csv")
    assert (log.speed.max(), np.abs(log.yaw_rate).max()) == pytest.approx((3.56, 2.01), abs=0.005)
    assert log.sideslip is None and said(log, "Left out 'slip_angle', which never changes")


@pytest.mark.parametrize(
    ("kind", "labels"),
    {
        "time": "TimestampMS|INS_time_sec|Device Time|m_sessionTime|locationTimestamp_since1970(s)",
        "speed": "speedo_obd|linear_vel_x|Speed (OBD)(km/h)|Vehicle Speed (km/h) *OBD|SpeedMPH|locationSpeed(m/s)",
        "steer": "SW_pos_obd|deltawheel_rad|Steering_Angle|m_steer",
        "yaw_rate": "angular_vel_z|z-rotation-gyroscope|GPS Gyro|Yaw (deg/s)|Rotation rate Z|gyroRotationZ(rad/s)",
        LATERAL: "accy_can|CG Accel Lateral|gForceLateral|G(y)|Y_Accel|Lat (G)|accG[1]",
        "longitude": "long|lng|LONGTITUDE|locationLongitude(WGS84)",
        "x": "Chassis World Pos X|m_worldPositionX|Car Coord X|posx",
        "wheel_fl": "VelFL_obd|LFspeed",
        "lap_share": "LapDistPct|Lap Progression|normalizedCarPosition",
    }.items(),
)
def test_real_loggers_names_are_known(kind, labels):
    found = {label: getattr(names.match(label), "kind", None) for label in labels.split("|")}
    assert found == dict.fromkeys(found, kind)


@pytest.mark.parametrize("markers", ['"13.854 53.439 "', '"13.854","53.439"', '"13.854, 53.439"'])
def test_beacons_time_a_lap_between_the_rows(inputs, markers):
    log = lt.load_log(
        (inputs / "beacon_markers.csv").read_text().replace('"13.854 53.439 "', markers).encode()
    )
    track = lt.load_track(inputs / "loop.csv")
    fastest = SimpleNamespace(s=track.s, time=track.s / 30, speed=np.full(len(track.s), 30.0))
    laps = laps_by_distance(log, fastest, track, [])
    assert {number: lap.seconds for number, lap in laps.items()} == {1: pytest.approx(39.585, abs=1e-6)}


@pytest.mark.parametrize("label", ["LapDistPct", "Lap Time", "CurrentLap"])
def test_a_column_that_starts_again_counts_the_laps(table, label):
    laps, within = np.divmod(table["time"] + 10.0, 40.0)
    assert np.array_equal(lt.load_log(table | {label: within / 40.0}).lap, laps)


def test_a_game_s_steer_and_pedal(table):
    game = {
        "TimestampMS": 1e3 * table["time"],
        "Speed": table["speed"],
        "AngularVelocityY": -table["yaw_rate"],
    }
    game |= {
        "AccelerationX": -table["ay"],
        "AccelerationZ": table["ax"],
        "Steer": np.round(-table["steer"] / 0.004),
    }
    game["Accel"] = np.round(255 * np.clip(table["ax"], 0, 1))
    log = lt.load_log(game)
    assert log.steer is None and said(log, "share of full lock. Give the road wheels' radians")
    # With no turning to set it beside, it could be the hand wheel's degrees.
    assert lt.load_log(without(game, "AngularVelocityY", "AccelerationX")).steer is None
    assert log.throttle == pytest.approx(np.clip(table["ax"], 0, 1), abs=0.002)
    assert_same(lt.load_log(game, units="steer=0.004"), without(table, "x", "y"), 0.02)


def test_a_game_s_pause_and_restart_are_no_motion(table):
    game = {name: values.copy() for name, values in table.items()}
    for name in without(game, "time"):
        game[name][2000:2100] = 0.0
    game["x"][3000:] += 500.0
    log = lt.load_log(game)
    assert np.isnan(log.x[2010:2090]).all() and np.isnan(log.speed[2010:2090]).all()
    assert (
        log.yaw_rate[:1990] == pytest.approx(table["yaw_rate"][:1990])
        and log.lateral_acceleration is not None
    )


def test_velocities_on_a_map_give_the_speed_and_no_sideslip(table):
    east, north = (np.gradient(table[axis], table["time"]) for axis in "xy")
    log = lt.load_log(without(table, "speed") | {"vx": east, "vy": north})
    assert log.sideslip is None and rms(log.speed - table["speed"]) < 0.1
    # On a long oval, the car is never as fast across it as along it.
    east, north = 40 * np.cos(0.2 * table["time"]), 18 * np.sin(0.2 * table["time"])
    assert lt.load_log({"t": table["time"], "vx": east, "vz": north}).speed == pytest.approx(
        np.hypot(east, north)
    )


def test_a_log_without_a_clock(table):
    rows = without(table, "time", "x", "y")
    with pytest.raises(lt.InputError, match=r"found no time.*sample_rate"):
        lt.load_log(rows | {"LapDistPct": np.linspace(0, 1, len(table["x"]))}, units={"speed": "m/s"})
    assert_same(lt.load_log(rows, sample_rate=50), without(table, "x", "y"))
    assert_same(lt.load_log(as_csv(rows, above="Sample Rate,50\n\n").encode()), without(table, "x", "y"))
    assert_same(lt.load_log(without(table, "time") | {"speed": 3.6 * table["speed"]}), table)
    # At no usual rate, positions and a speed alone fit any unit.
    odd = {
        name: np.interp(np.arange(0, 89, 0.037), table["time"], table[name]) for name in ("x", "y", "speed")
    }
    with pytest.raises(lt.InputError, match="the unit of the speed"):
        lt.load_log(odd)
    assert lt.load_log(odd, units="speed=m/s").duration == pytest.approx(89, rel=0.003)


def test_a_frame_s_number_is_no_time(table):
    for left_out in ((), ("x", "y"), ("x", "y", "ax", "steer")):
        with pytest.raises(lt.InputError, match="give sample_rate"):
            lt.load_log(without(table, *left_out) | {"time": np.arange(len(table["x"]))})


def test_a_clock_without_decimals(table):
    assert_same(lt.load_log(table | {"time": np.floor(table["time"] + 1e-9)}), table)
    assert_same(
        lt.load_log({"time": np.floor(table["time"]), "stamp": table["time"]} | without(table, "time")), table
    )


def test_a_game_s_clock_comes_before_the_packets_arrival(table):
    arrival = table["time"] + np.random.default_rng(0).uniform(0, 0.019, len(table["x"]))
    assert_same(lt.load_log(table | {"time": arrival, "timestampMS": 1e3 * table["time"]}), table)


def test_what_cannot_be_reconciled_is_left_out_or_refused(table):
    other = {name: values[::-1] for name, values in table.items()}
    log = lt.load_log(table | {"speed": other["speed"]})
    assert rms(log.speed - table["speed"]) < 0.1 and said(log, "Left out 'speed', which does not move with")
    log = lt.load_log(table | {"x": other["x"], "y": other["y"]})
    assert log.x is None and said(log, "Left out the positions")
    with pytest.raises(lt.InputError, match="'speed' does not move with 'x' and 'y'"):
        lt.load_log({"time": table["time"], "speed": other["speed"], "x": table["x"], "y": table["y"]})
    for name, kind in (("yaw_rate", "yaw_rate"), ("steer", "steer"), ("ay", LATERAL)):
        log = lt.load_log(table | {name: 0.3 * np.sin(0.9 * table["time"]) * table[name].max()})
        assert getattr(log, kind) is None and said(log, f"Left out '{name}', which does not follow")
    log = lt.load_log(table | {"yaw_rate": 3.0 * table["yaw_rate"]})
    assert log.yaw_rate is None and log.lateral_acceleration == pytest.approx(table["ay"])
    log = lt.load_log(
        {name: table[name] for name in ("time", "speed", "ay")} | {"yaw_rate": other["yaw_rate"]}
    )
    assert log.yaw_rate is None and log.lateral_acceleration is None


@pytest.mark.parametrize("stuck", [0.0, 1.0])
def test_a_dead_speed_with_no_other_is_refused(table, stuck):
    with pytest.raises(lt.InputError, match="'speed' never changes while the car moves"):
        lt.load_log(without(table, "x", "y") | {"speed": np.full(len(table["x"]), stuck)})


def test_a_held_steer_is_not_dead():
    time = np.arange(0, 30, 0.05)
    for speed in (np.full(len(time), 10.0), 5.0 + 0.3 * time):
        circle = {"time": time, "speed": speed, "steer": np.full(len(time), 0.06), "yaw_rate": speed / 40}
        assert_same(lt.load_log(circle | {"ay": speed**2 / 40}), circle | {"ay": speed**2 / 40})


def test_understeer_at_one_speed_and_a_drift_leave_the_steer_alone():
    time = np.arange(0, 30, 0.05)
    yaw_rate = 0.08 * np.sin(0.4 * time)
    oval = {
        "time": time,
        "speed": 60 + np.sin(time),
        "yaw_rate": yaw_rate,
        "steer": (3 / 60 + 0.002 * 60) * yaw_rate,
    }
    assert lt.load_log(oval, units="speed=m/s").steer == pytest.approx(oval["steer"])
    drift = {"time": time, "speed": 9 + 0.2 * np.sin(time), "yaw_rate": 0.9 + 0.05 * np.cos(time)}
    drift["steer"] = -0.3 + 0.03 * np.sin(1.3 * time)
    assert_same(lt.load_log(drift), drift)


@pytest.mark.parametrize("lag", [25, 90])
def test_a_phone_with_a_slow_late_receiver(table, lag):
    fixes = np.maximum(np.arange(len(table["time"])) // 50 * 50 - lag, 0)
    random = np.random.default_rng(1)
    north, east = (table[axis] + random.normal(0, 0.5, len(fixes)) for axis in "yx")
    phone = {"Time": table["time"], "Speed (Km/h)": 3.6 * table["speed"][fixes]}
    phone |= {"Latitude": 48 + north[fixes] / 111_190, "Longitude": 11 + east[fixes] / 74_625}
    phone |= {
        "Accel X": -table["ay"] / G,
        "Accel Y": table["ax"] / G,
        "Accel Z": random.normal(0, 0.05, len(fixes)),
    }
    log = lt.load_log(phone | {"Heading": (90.0 - DEG * drive()["yaw"][np.maximum(fixes - 25, 0)]) % 360.0})
    assert_same(log, {"ay": table["ay"], "ax": table["ax"]}, 0.2)
    assert log.rates["x"] == pytest.approx(1.0) and rms(log.speed - table["speed"]) < 2.0


def test_repeated_names_and_rows_of_units_and_sources(table):
    dead = np.full(len(table["x"]), np.nan)
    columns = {"a": table["time"], "b": dead, "c": table["speed"], "d": DEG * table["yaw_rate"]}
    rows = as_csv(columns).partition("\n")[2]
    for header in (
        "timestamp,speed,speed,z_rate_of_rotation\nunix time,m/s,m/s,deg/s\n,100: gps,calc,102: gyro\n",
        '"Interval"|"s"|0|0|1,"Speed"|"mph"|0|9|1,"GPS Speed"|"m/s"|0|9|1,"Yaw"|"Deg/Sec"|0|9|1\n',
        "Time,Speed,GPS Speed,GPS Gyro\nsec,km/h,m/s,deg/s\n1,2,3,4\n",
    ):
        assert_same(
            lt.load_log((header + rows).encode()),
            {name: table[name] for name in ("time", "speed", "yaw_rate")},
        )


def test_a_row_for_each_reading(table):
    rows = [
        f'"{time:.2f}";"{name}";"{value}";"{unit}";'
        for time, speed in zip(table["time"][::10], table["speed"][::10], strict=True)
        for name, value, unit in (
            ("Engine RPM", 90 * speed, "rpm"),
            ("Vehicle speed", speed / 0.44704, "mph"),
        )
    ]
    log = lt.load_log("\n".join(['"SECONDS";"PID";"VALUE";"UNITS";', *rows]).encode())
    assert log.speed == pytest.approx(table["speed"][::10])


@pytest.mark.parametrize(
    "above",
    ["[header]\ntime\nvelocity mph\nLat accel g\n", "[header]\na\nvelocity mph\nb\n[channel units]\ng\n"],
)
def test_a_vbo_file_s_header_gives_units(above):
    rows = "".join(f"1200{t:05.2f} 50.0 {0.4 * np.sin(t):.6f}\n" for t in np.arange(0, 20, 0.1))
    log = lt.load_log(f"{above}[column names]\ntime velocity latacc\n[data]\n{rows}".encode())
    assert (log.speed[0], log.lateral_acceleration.max()) == pytest.approx((22.352, 0.4 * G), rel=1e-3)


def test_the_caller_s_columns_are_not_replaced(table):
    log = lt.load_log(
        table | {"mine": 0.5 * table["yaw_rate"]}, columns={"yaw_rate": "mine"}, units="yaw_rate=rad/s"
    )
    assert log.yaw_rate == pytest.approx(0.5 * table["yaw_rate"])
    assert lt.load_log(table, columns="x=,y=").x is None
