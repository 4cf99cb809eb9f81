"""ROS 1 and ROS 2 bags, through `rosbags`. A channel is a field of a topic, such as /imu/angular_velocity.z."""

import dataclasses
import functools
import operator
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.logs.reading import names
from ltcar_env.logs.reading.sources import MAX_ROWS, Choices, Series

_ENDINGS = (".bag", ".db3", ".mcap")
_LARGEST_MESSAGE = 20_000  # Bytes. Pictures and point clouds hold no channel.
_SAME_CLOCK = 1.0  # s. A header's stamp that is further from the bag's own time is on another clock.
_DRIVE = {"steering_angle": ("steer", "rad", 3), "speed": ("speed", "mps", 6)}
_TWIST = {
    "linear.x": ("speed", "mps", 0),
    "linear.y": ("lateral_velocity", "mps", 0),
    "angular.z": ("yaw_rate", "rads", 2),
}
_POSE = {"position.x": ("x", "m", 0), "position.y": ("y", "m", 0)}


def _under(prefix: str, fields: dict[str, tuple[str, str, int]]) -> dict[str, tuple[str, str, int]]:
    return {f"{prefix}.{name}": meaning for name, meaning in fields.items()}


# The standard messages' fields, each with its kind, unit and rank. A gyro comes before odometry, whose yaw rate is
# often worked out from the steer; and what was measured comes before what was commanded.
_STANDARD = {
    "Imu": {
        "angular_velocity.z": ("yaw_rate", "rads", -1),
        "linear_acceleration.x": ("longitudinal_acceleration", "ms2", 0),
        "linear_acceleration.y": ("lateral_acceleration", "ms2", 0),
    },
    "Odometry": _under("twist.twist", _TWIST) | _under("pose.pose", _POSE),
    "TwistStamped": _under("twist", _TWIST),
    "TwistWithCovarianceStamped": _under("twist.twist", _TWIST),
    "PoseStamped": _under("pose", _POSE),
    "NavSatFix": {"latitude": ("latitude", "deg", 0), "longitude": ("longitude", "deg", 0)},
    "AckermannDrive": _DRIVE,
    "AckermannDriveStamped": _under("drive", _DRIVE),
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


def from_bag(path: Path, chosen: Choices) -> dict[str, Series]:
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
            return _channels(reader, chosen)
    except InputError:
        raise
    # A damaged bag fails in SQLite, a decompressor or the decoder, each with errors of its own.
    except Exception as error:
        raise InputError(f"cannot read the bag: {str(error)[:200] or type(error).__name__}") from None


def _channels(reader: Any, chosen: Choices) -> dict[str, Series]:
    fields, matches = {}, {}
    for topic, info in sorted(reader.topics.items(), key=lambda item: -item[1].msgcount):
        if info.msgcount < 2 or info.msgtype not in reader.typestore.fielddefs:
            continue
        _, _, raw = next(reader.messages(info.connections))
        if len(raw) <= _LARGEST_MESSAGE:
            for field in _numeric_fields(reader.deserialize(raw, info.msgtype)):
                label = f"{topic}/{field}"
                fields[label], matches[label] = (topic, field), _match(topic, info.msgtype, field)
    labels = names.assign(matches, chosen)
    if not labels:
        there = ", ".join(list(reader.topics)[:20]) or "no topics"
        raise InputError(f"found no channel among {there}; name them with columns, as in speed=/topic/field")
    found = {}
    for topic in dict.fromkeys(fields[label][0] for label in labels.values()):
        own = {kind: label for kind, label in labels.items() if fields[label][0] == topic}
        time, *columns = _read_topic(reader, topic, [fields[label][1] for label in own.values()])
        for (kind, label), values in zip(own.items(), columns, strict=True):
            unit = hit.unit if (hit := matches[label]) and hit.kind == kind else None
            found[kind] = Series(label, unit, values, time)
    return found


def _numeric_fields(message: Any, prefix: str = "") -> Iterator[str]:
    for field in dataclasses.fields(message):
        value = getattr(message, field.name)
        if dataclasses.is_dataclass(value) and field.name not in ("header", "stamp"):
            yield from _numeric_fields(value, f"{prefix}{field.name}.")
        elif type(value) in (int, float) and not field.name.isupper():
            yield prefix + field.name


def _match(topic: str, message_type: str, field: str) -> names.Match | None:
    package, _, name = message_type.replace("/msg/", "/").partition("/")
    if name in _STANDARD:
        kind, unit, rank = _STANDARD[name].get(field, ("", "", 0))
        return names.Match((rank, 0), kind, unit) if kind else None
    if package in ("geometry_msgs", "sensor_msgs", "nav_msgs"):
        return None
    # A bare number is named by its topic.
    found = names.match(topic.rpartition("/")[2] if field == "data" else field.rpartition(".")[2])
    if found is None or found.kind in ("time", "x", "y"):
        return None
    return found._replace(rank=(found.rank[0] + 1, found.rank[1]))


def _read_topic(reader: Any, topic: str, fields: list[str]) -> np.ndarray:
    """Rising times, then each field."""
    info, getters = reader.topics[topic], [operator.attrgetter(field) for field in fields]
    if info.msgcount > MAX_ROWS:
        raise InputError(f"{topic} has {info.msgcount} messages; the limit is {MAX_ROWS}, so cut the bag")
    rows, decode = [], functools.partial(reader.deserialize, typ=info.msgtype)
    for _, received, raw in reader.messages(info.connections):
        message = decode(raw)
        stamp = getattr(getattr(message, "header", message), "stamp", None)
        sent = stamp.sec + 1e-9 * stamp.nanosec if stamp else 0.0
        rows.append([1e-9 * received, sent, *(getter(message) for getter in getters)])
    table = np.array(rows, float)
    # A message arrives late by a varying time, so its own stamp is better, if that is on the bag's clock.
    use_stamps = np.abs(table[:, 0] - table[:, 1]).max() < _SAME_CLOCK and np.ptp(table[:, 1]) > 0.0
    table = np.delete(table, 0 if use_stamps else 1, axis=1)
    return table[np.unique(table[:, 0], return_index=True)[1]].T
