import sqlite3
import sys

import numpy as np
import pytest

import ltcar_env as lt
from tests.logs.drives import drive, rms

pytest.importorskip("rosbags")
from rosbags import rosbag1, rosbag2, typesys

DRIVE = "float32 steering_angle\nfloat32 steering_angle_velocity\nfloat32 speed\nfloat32 acceleration\nfloat32 jerk"
EPOCH = 1_700_000_000


def write_bag(path, ros):
    """An IMU at 50 Hz, odometry and commands at 25 Hz, each received late by up to 15 ms."""
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if ros == 1 else typesys.Stores.ROS2_HUMBLE)
    stamped = "std_msgs/Header header\nackermann_msgs/AckermannDrive drive"
    for name, text in (("AckermannDrive", DRIVE), ("AckermannDriveStamped", stamped)):
        store.register(typesys.get_types_from_msg(text, f"ackermann_msgs/msg/{name}"))

    def new(name, *values):
        return store.types[name.replace("/", "/msg/")](*values)

    def vector(x=0.0, y=0.0, z=0.0):
        return new("geometry_msgs/Vector3", x, y, z)

    table, random = drive(), np.random.default_rng(0)
    storage = rosbag2.StoragePlugin.MCAP if ros == "mcap" else rosbag2.StoragePlugin.SQLITE3
    with (
        rosbag1.Writer(path)
        if ros == 1
        else rosbag2.Writer(path, version=8, storage_plugin=storage) as writer
    ):
        topics, upright, unknown = {}, new("geometry_msgs/Quaternion", 0, 0, 0, 1), np.zeros(36)
        for k in range(1000):
            at = {name: float(values[k]) for name, values in table.items()}
            sent = EPOCH * 10**9 + k * 20_000_000
            header = new(
                "std_msgs/Header", *[k] * (ros == 1), new("builtin_interfaces/Time", *divmod(sent, 10**9)), ""
            )
            turning, felt, nine = vector(z=at["yaw_rate"]), vector(at["ax"], at["ay"]), np.zeros(9)
            messages = {"/imu": new("sensor_msgs/Imu", header, upright, nine, turning, nine, felt, nine)}
            if k % 2 == 0:
                pose = new("geometry_msgs/Pose", new("geometry_msgs/Point", at["x"], at["y"], 0.0), upright)
                twist = new("geometry_msgs/Twist", vector(at["speed"]), vector(z=1.2 * at["yaw_rate"]))
                pose = new("geometry_msgs/PoseWithCovariance", pose, unknown)
                twist = new("geometry_msgs/TwistWithCovariance", twist, unknown)
                messages["/odom"] = new("nav_msgs/Odometry", header, "", pose, twist)
                command = new("ackermann_msgs/AckermannDrive", at["steer"], 0.0, 30.0, 0.0, 0.0)
                messages["/drive"] = new("ackermann_msgs/AckermannDriveStamped", header, command)
                messages["/can/sensor7"] = new("std_msgs/Float64", 15.0 * np.degrees(at["steer"]))
            for topic, message in messages.items():
                if topic not in topics:
                    topics[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
                raw = (store.serialize_ros1 if ros == 1 else store.serialize_cdr)(
                    message, message.__msgtype__
                )
                writer.write(topics[topic], sent + int(random.integers(15_000_000)), raw)
    return path


def assert_is_the_drive(log, tolerance=0.003):
    assert log.time - EPOCH == pytest.approx(drive()["time"][:1000], abs=1e-5) and log.sideslip is None
    for name, field in {
        "steer": "steer",
        "speed": "speed",
        "yaw_rate": "yaw_rate",
        "ay": "lateral_acceleration",
    }.items():
        assert rms(getattr(log, field) - drive()[name][:1000]) < tolerance * rms(drive()[name]), name


@pytest.mark.parametrize(("ros", "name"), [(1, "run.bag"), (2, "run"), ("mcap", "run")])
def test_the_standard_messages_are_read_by_their_stamps(tmp_path, ros, name):
    assert_is_the_drive(lt.load_log(path := write_bag(tmp_path / name, ros)))
    if ros != 1:
        assert_is_the_drive(lt.load_log(next(path.glob("run*"))))


def test_an_old_bag_has_no_definitions(tmp_path):
    path = write_bag(tmp_path / "run", 2)
    with sqlite3.connect(next(path.glob("*.db3"))) as database:
        database.execute("DELETE FROM message_definitions")
    assert_is_the_drive(lt.load_log(path))


def test_any_field_can_be_named(tmp_path):
    log = lt.load_log(
        write_bag(tmp_path / "run.bag", 1), columns={"steer": "/can/sensor7/data"}, steering_ratio=15
    )
    assert_is_the_drive(log, 0.02)
    assert "/can/sensor7/data" in log.notes[0]
    with pytest.raises(lt.InputError, match="leave time out"):
        lt.load_log(tmp_path / "run.bag", columns={"time": "/can/sensor7/data"})


def test_a_broken_bag_and_a_missing_library(tmp_path, monkeypatch):
    path = write_bag(tmp_path / "run.bag", 1)
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(lt.InputError, match="cannot read the bag"):
        lt.load_log(path)
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    with pytest.raises(lt.InputError, match=r"ltcar\[ros\]"):
        lt.load_log(path)


STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
for _name, _text in {
    "ackermann_msgs/msg/AckermannDrive": DRIVE,
    "motor_msgs/msg/State": "float64 stamp\nfloat64 speed",
}.items():
    STORE.register(typesys.get_types_from_msg(_text, _name))


def new(name, *values):
    return STORE.types[name.replace("/", "/msg/")](*values)


def vector(x=0.0, y=0.0, z=0.0):
    return new("geometry_msgs/Vector3", x, y, z)


def turned(at):
    return new("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(at["yaw"] / 2), np.cos(at["yaw"] / 2))


def twist(header, speed, yaw_rate):
    return new(
        "geometry_msgs/TwistStamped", header, new("geometry_msgs/Twist", vector(speed), vector(z=yaw_rate))
    )


def imu(header, at, gyro=0.0):
    """With a `gyro` of -1 the message says that it has none, and what is in its place has the wrong size."""
    turning, felt = vector(z=(1.2 if gyro else 1.0) * at["yaw_rate"]), vector(at["ax"], at["ay"], 9.81)
    return new(
        "sensor_msgs/Imu", header, turned(at), np.zeros(9), turning, np.full(9, gyro), felt, np.zeros(9)
    )


TOPICS = {
    "/imu": imu,
    "/imu_without_gyro": lambda header, at: imu(header, at, -1.0),
    "/wheels": lambda header, at: twist(header, at["speed"], 0.0),
    "/cmd_vel": lambda header, at: twist(header, at["speed"] + 2.0, 1.2 * at["yaw_rate"]),
    "/drive": lambda _, at: new("ackermann_msgs/AckermannDrive", at["steer"], 0.0, 30.0, 0.0, 0.0),
    "/mocap": lambda header, at: new(
        "geometry_msgs/PoseStamped",
        header,
        new("geometry_msgs/Pose", new("geometry_msgs/Point", at["x"], at["y"], 0.1), turned(at)),
    ),
    "/motor": lambda _, at: new("motor_msgs/State", 500.0 + at["time"], 4614.0 * at["speed"]),
}


def bag_of(path, *topics, pace=1.0):
    """20 s at 25 Hz, stamped with the time since the robot started, which runs at this pace."""
    connections = {}
    with rosbag2.Writer(path, version=8) as writer:
        for k in range(0, 1000, 2):
            at = {name: float(values[k]) for name, values in drive().items()}
            stamp = new("builtin_interfaces/Time", *divmod(500 * 10**9 + k * 20_000_000, 10**9))
            for topic in topics:
                message = TOPICS[topic](new("std_msgs/Header", stamp, ""), at)
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=STORE)
                received = EPOCH * 10**9 + round(k * 20_000_000 / pace)
                writer.write(connections[topic], received, STORE.serialize_cdr(message, message.__msgtype__))
    return path


@pytest.mark.parametrize(
    ("topics", "pace", "words"),
    [
        (("/imu", "/wheels", "/drive"), 0.6, "whose clock runs at 0.6 of the bag's own"),
        (("/cmd_vel", "/imu", "/wheels", "/drive"), 1.0, "s from the bag's own"),
        (("/imu_without_gyro", "/wheels", "/drive"), 1.0, "the rate of /imu_without_gyro/orientation"),
        (("/mocap", "/drive"), 1.0, "speed from \"the positions' rate"),
        (("/motor", "/imu", "/drive"), 1.0, "one count is taken as 0.00021"),
    ],
    ids=["simulation time", "a stamped command", "no gyro", "motion capture", "a motor's speed"],
)
def test_measurements_on_their_own_clock_come_before_commands(tmp_path, topics, pace, words):
    log = lt.load_log(bag_of(tmp_path / "run", *topics, pace=pace))
    assert log.time - 500 == pytest.approx(drive()["time"][:1000:2], abs=1e-3) and words in " ".join(
        log.notes
    )
    for name in ("steer", "speed", "yaw_rate"):
        assert rms(getattr(log, name) - drive()[name][:1000:2]) < 0.03 * rms(drive()[name]), name
