"""ROS 1 and ROS 2 bags, through `rosbags`. A channel is a field of a topic, such as /imu/angular_velocity.z."""

import dataclasses
import operator
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.logs.reading.series import Series
from ltcar_env.logs.reading.sources import KINDS, Choices, Source, with_choices
from ltcar_env.logs.reading.stamps import Stamps, on_one_clock
from ltcar_env.tables import limits, names
from ltcar_env.tables.names import Meaning

_ENDINGS = (".bag", ".db3", ".mcap")
_LARGEST_MESSAGE = 20_000  # Bytes. Pictures and point clouds hold no channel.
_FEEDBACK = re.compile("feedback|state|status|measured|actual|report|odom")

_Fields = dict[str, Meaning]


def _vector(
    field: str, kinds: tuple[str, ...], unit: str | None, rank: int = 0, axes: str = "xyz"
) -> _Fields:
    return {
        f"{field}.{axis}": Meaning(kind, (rank, 0), unit, axis, field)
        for axis, kind in zip(axes, kinds, strict=True)
    }


def _orientation(field: str, rank: int = 0) -> _Fields:
    return _vector(field, ("quaternion",) * 4, None, rank, "xyzw")


def _twist(prefix: str) -> _Fields:
    return _vector(f"{prefix}linear", names.VELOCITY, "mps") | _vector(
        f"{prefix}angular", names.ROTATION, "rads", 2
    )


def _pose(prefix: str) -> _Fields:
    return _vector(f"{prefix}position", names.POSITION, "m") | _orientation(f"{prefix}orientation", 1)


def _drive(prefix: str) -> _Fields:
    return {
        f"{prefix}steering_angle": Meaning("steer", (3, 0), "rad"),
        f"{prefix}speed": Meaning("speed", (3, 0), "mps"),
    }


# The standard messages' fields. A gyro comes before odometry, whose yaw rate is often worked out from the steer.
_STANDARD = {
    "Imu": _vector("angular_velocity", names.ROTATION, "rads", -1)
    | _vector("linear_acceleration", names.ACCELERATION, "ms2")
    | _orientation("orientation"),
    "Odometry": _twist("twist.twist.") | _pose("pose.pose."),
    "Twist": _twist(""),
    "TwistStamped": _twist("twist."),
    "TwistWithCovarianceStamped": _twist("twist.twist."),
    "Pose": _pose(""),
    "PoseStamped": _pose("pose."),
    "PoseWithCovarianceStamped": _pose("pose.pose."),
    "TransformStamped": _vector("transform.translation", names.POSITION, "m")
    | _orientation("transform.rotation", 1),
    "NavSatFix": {kind: Meaning(kind, unit="deg") for kind in ("latitude", "longitude")},
    "AckermannDrive": _drive(""),
    "AckermannDriveStamped": _drive("drive."),
}
# Bags of ROS 2 before Iron hold no definitions, and `rosbags` does not bring these.
_ACKERMANN = {
    "ackermann_msgs/msg/AckermannDrive": "\n".join(
        f"float32 {name}"
        for name in ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nackermann_msgs/AckermannDrive drive",
}


def is_bag(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and (
        Path(source).suffix.lower() in _ENDINGS or os.path.isdir(source)  # noqa: PTH112 (Path raises for a long name)
    )


def from_bag(path: Path, chosen: Choices) -> Source:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError("reading a ROS bag needs rosbags; pip install 'ltcar[ros]'") from None
    if chosen.get("time"):
        raise InputError("a bag's times are those of its messages; leave time out of columns")
    if os.path.isdir(path) and not (path / "metadata.yaml").exists():  # noqa: PTH112
        raise InputError("the folder is no ROS 2 bag, as it lacks metadata.yaml; name the log's own file")
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, text in _ACKERMANN.items():
        store.register(get_types_from_msg(text, name))
    try:
        with AnyReader([path], default_typestore=store) as reader:
            return _source(reader, chosen)
    except InputError:
        raise
    # A damaged bag fails in SQLite, a decompressor or the decoder, each with errors of its own.
    except Exception as error:
        raise InputError(f"cannot read the bag: {str(error)[:200] or type(error).__name__}") from None


def _source(reader: Any, chosen: Choices) -> Source:
    places, meanings, notes = {}, {}, list[str]()
    for topic, info in sorted(reader.topics.items(), key=lambda item: -item[1].msgcount):
        if info.msgcount < 2 or info.msgtype not in reader.typestore.fielddefs:
            continue
        _, _, raw = next(reader.messages(info.connections))
        if len(raw) <= _LARGEST_MESSAGE:
            message = reader.deserialize(raw, info.msgtype)
            for field in _numeric_fields(message):
                label = f"{topic}/{field}"
                places[label] = topic, field
                meanings[label] = (
                    None if _is_withheld(message, field) else _meaning(topic, info.msgtype, field)
                )
    topics: dict[str, list[Series]] = {}
    known = with_choices(meanings, chosen)
    best = {
        each.kind: each.label
        for each in sorted(known, key=lambda each: each.doubt)[::-1]
        if each.kind in KINDS
    }
    for each in known:
        topics.setdefault(places[each.label][0], []).append(each)
    if not topics:
        there = ", ".join(list(reader.topics)[:20]) or "no topics"
        raise InputError(f"found no channel among {there}; name them with columns, as in speed=/topic/field")
    tables = {}
    for topic, columns in topics.items():
        if (count := reader.topics[topic].msgcount) <= limits.MAX_ROWS:
            tables[topic] = _read_topic(reader, topic, [places[each.label][1] for each in columns])
        elif any(each.label in best.values() and not each.meaning.is_guess for each in columns):
            raise InputError(f"{topic} has {count} messages; the limit is {limits.MAX_ROWS}, so cut the bag")
    stamps = {
        topic: Stamps(table[0], table[1], all(each.meaning.is_command for each in topics[topic]))
        for topic, table in tables.items()
    }
    found = []
    for topic, time in on_one_clock(stamps, notes).items():
        time, rows = np.unique(time, return_index=True)
        for each, values in zip(topics[topic], tables[topic][2:], strict=True):
            found.append(
                each._replace(time=time, values=np.where(np.abs(values) < 1e30, values, np.nan)[rows])
            )
    return Source(found, list(reader.topics), tuple(notes))


def _numeric_fields(message: Any, prefix: str = "") -> Iterator[str]:
    for field in dataclasses.fields(message):
        value = getattr(message, field.name)
        if field.name in ("header", "stamp"):
            continue
        if dataclasses.is_dataclass(value):
            yield from _numeric_fields(value, f"{prefix}{field.name}.")
        elif type(value) in (int, float) and not field.name.isupper():
            yield prefix + field.name


def _is_withheld(message: Any, field: str) -> bool:
    """An IMU says that it does not measure something by a -1 at the start of its covariance."""
    covariance = getattr(message, f"{field.partition('.')[0]}_covariance", ())
    return next(iter(covariance), 0.0) == -1.0


def _meaning(topic: str, message_type: str, field: str) -> Meaning | None:
    package, _, name = message_type.replace("/msg/", "/").partition("/")
    is_command = names.is_command(topic) or bool(re.search("command|cmd|control$", name.lower()))
    if name in _STANDARD:
        found = _STANDARD[name].get(field)
        # This message is a command by its definition, though some drivers report in it too.
        is_command |= name.startswith("Ackermann") and not _FEEDBACK.search(topic)
    elif package in ("geometry_msgs", "sensor_msgs", "nav_msgs") and not name.startswith("Vector3"):
        return None
    else:
        found = _by_name(topic, field)
    return found and found._replace(
        sensor=f"{topic}/{found.sensor}", is_command=is_command or found.is_command
    )


def _by_name(topic: str, field: str) -> Meaning | None:
    """Of a field of a message of the robot's own. A bare number or vector is named by its topic."""
    last = field.rpartition(".")[2]
    if field in ("data", "x", "y", "z") or field.startswith("vector."):
        labels = [f"{topic.rpartition('/')[2]} {last}"]
    else:
        labels = [field, last]
    known = [
        each
        for each in map(names.match, labels)
        if each and each.kind not in ("time", "lap_time", *names.POSITION)
    ]
    found = min(known, key=lambda each: each.is_guess, default=None)
    return found and found._replace(rank=(found.rank[0] + 1, found.rank[1]))


def _read_topic(reader: Any, topic: str, fields: list[str]) -> np.ndarray:
    """The times at which the messages were received, their own stamps, and then each field."""
    info, getters, rows = reader.topics[topic], [operator.attrgetter(field) for field in fields], []
    for _, received, raw in reader.messages(info.connections):
        message = reader.deserialize(raw, info.msgtype)
        has_no_fix = info.msgtype.endswith("/NavSatFix") and message.status.status < 0
        values = [np.nan if has_no_fix else getter(message) for getter in getters]
        rows.append([1e-9 * received, _stamp(message), *values])
    table = np.array(rows, float)
    # A node writes a stamp of zero until it has a clock.
    unstamped = table[:, 1] == 0.0
    is_late = unstamped.mean() < 0.1 and table[~unstamped, 1].min() > 1.0
    return table[~unstamped].T if is_late else table.T


def _stamp(message: Any) -> float:
    stamp = getattr(getattr(message, "header", message), "stamp", 0.0)
    if isinstance(stamp, int | float):
        return stamp
    return stamp.sec + 1e-9 * stamp.nanosec if hasattr(stamp, "nanosec") else 0.0
