"""The columns of a file or of a mapping of arrays that may be a log's channels, still as they were logged."""

import os
import reprlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core import checks, files
from ltcar_env.core.errors import InputError
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Series
from ltcar_env.tables import names
from ltcar_env.tables.channels import Recording, as_numbers, check_size, recording_of
from ltcar_env.tables.delimited import NoHeaderError, NoTableError
from ltcar_env.tables.names import Meaning
from ltcar_env.track.formats import archive
from ltcar_env.track.formats.detect import read_recording

MAX_FILE_BYTES = 256_000_000
# The kinds that a caller can name, in the order of a log's notes.
KINDS = (
    "time", "speed", "steer", "yaw_rate", LATERAL, FORWARD, "lateral_velocity", "sideslip", "yaw", "rear_slip",
    "front_slip", *names.WHEELS, "throttle", "x", "y", "latitude", "longitude", "distance", "lap",
)  # fmt: skip
_READ = {*KINDS, *names.VELOCITY, *names.ACCELERATION, *names.ROTATION, "quaternion", "lap_time", "lap_share"}
# Naming a kind, or leaving it out, also sets aside the columns that could stand in for it.
_STAND_INS = {
    "time": ("lap_time",),
    "speed": ("vertical_velocity",),
    "yaw_rate": names.ROTATION,
    "yaw": ("quaternion",),
    "x": ("height", "latitude"),
    "y": ("height", "longitude"),
}
_FORMATS = (
    "a log is a table, a VBO, NMEA, GPX, JSON, Excel, Parquet, MATLAB or MDF file, or a ROS bag; "
    "export a logger's own file as CSV"
)
Choices = Mapping[str, str | None]


class Source(NamedTuple):
    columns: list[Series]
    labels: list[str]  # Of all the file's columns, for messages.
    notes: tuple[str, ...] = ()
    beacons: tuple[float, ...] = ()
    sample_rate: float | None = None

    def lacks(self, kind: str, remedy: str = "") -> InputError:
        there = ", ".join(repr(label[:40]) for label in self.labels[:30]) or "no numbers"
        more = f" and {len(self.labels) - 30} more" if len(self.labels) > 30 else ""
        return InputError(
            f"found no {kind} among {there}{more}; name its column with columns, as in {kind}=NAME, "
            f"and see that its cells hold numbers without units{remedy}"
        )


def from_file(content: bytes, chosen: Choices) -> Source:
    if archive.is_zip(content):
        if len(members := archive.unpack(content)) > 1:
            raise InputError("the archive holds several files; unpack it, and give the log alone")
        (content,) = members.values()
    header: list[str] = []

    def wanted(labels: list[str]) -> Collection[str]:
        meanings = {label: found for label in labels if _is_read(found := names.match(label))}
        places = [names.position_of(name, labels) for name in chosen.values() if name]
        named = {labels[place] for place in places if place is not None}
        # The lines above a header name a time or a speed too, but one at most.
        if len({each.kind for each in meanings.values() if each} | named) < 2:
            return ()
        header[:] = filter(None, labels)
        return meanings.keys() | named

    try:
        try:
            recording = read_recording(content, wanted)
        except NoHeaderError:
            recording = Recording({})
        if not recording.channels:
            # With every column read, a message can list them.
            recording, header = read_recording(content), []
    except NoTableError:
        raise InputError(f"the file holds no table of numbers; {_FORMATS}") from None
    return _source(recording, chosen, header)


def from_arrays(table: Any, chosen: Choices) -> Source:
    """From a mapping or a data frame, whose index may be its time. What is no row of numbers is passed over."""
    columns = {str(label): table[label] for label in table.keys()}  # noqa: SIM118 (a data frame is no Mapping)
    if (index := getattr(table, "index", None)) is not None and hasattr(index, "dtype"):
        columns.setdefault(str(index.name or ("time" if index.dtype.kind in "mM" else "index")), index)
    read = {label: as_numbers(column) for label, column in columns.items()}
    return _source(recording_of({label: each for label, each in read.items() if each}), chosen, [])


def content_of(source: object) -> bytes:
    if isinstance(source, bytes):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a log is a file, a ROS bag or a mapping of arrays, not {reprlib.repr(source)}")
    return files.read_bytes(source, MAX_FILE_BYTES)


def with_choices(meanings: Mapping[str, Meaning | None], chosen: Choices) -> list[Series]:
    """The columns to read, as yet without values: the caller's, and the known ones for what the caller leaves open."""
    columns = []
    for kind, name in chosen.items():
        if name is not None:
            label = _named(list(meanings), kind, name)
            own = meanings[label] or Meaning(kind, unit=names.unit_of(label))
            meaning = own._replace(is_guess=False) if own.kind == kind else Meaning(kind, unit=own.unit)
            if kind in ("x", "y"):
                meaning = meaning._replace(axis=kind)
            columns.append(Series(label, meaning, np.empty(0), is_chosen=True))
    taken = {each.label for each in columns}
    # Any axis of an accelerometer may be either channel, so none is set aside here.
    settled = chosen.keys() - {LATERAL, FORWARD}
    settled |= {
        other for kind in settled for other in _STAND_INS.get(kind, ()) if chosen[kind] or kind not in "xy"
    }
    return columns + [
        Series(label, meaning, np.empty(0))
        for label, meaning in meanings.items()
        if meaning and _is_read(meaning) and meaning.kind not in settled and label not in taken
    ]


def _is_read(meaning: Meaning | None) -> bool:
    return meaning is not None and (meaning.kind in _READ or (meaning.kind, meaning.axis) == ("height", "z"))


def _named(labels: list[str], kind: str, name: str) -> str:
    if (position := names.position_of(name, labels)) is not None:
        return labels[position]
    try:
        return checks.choice(f"column for {kind}", name, [label[:60] for label in labels[:60]])
    except InputError as error:
        raise InputError(f"{error}; a column with no numbers does not count") from None


def _source(recording: Recording, chosen: Choices, header: list[str]) -> Source:
    channels, columns = recording.channels, []
    meanings = {label: names.match(label, each.unit) for label, each in channels.items()}
    # A name that was misspelt may be that of a column that was not read.
    for each in with_choices(dict.fromkeys(header) | meanings, chosen):
        if each.label not in channels:
            raise InputError(f"the column {each} for {each.kind} holds no numbers")
        values, unit, time = channels[each.label]
        check_size(len(values))
        values = np.where(np.abs(values) < 1e30, values, np.nan)
        each = each._replace(values=values, meaning=each.meaning._replace(unit=unit or each.meaning.unit))
        if time is not None:
            time, rows = np.unique(np.where(np.abs(time) < 1e30, time, np.nan), return_index=True)
            each = each._replace(time=time[np.isfinite(time)], values=values[rows[np.isfinite(time)]])
        if np.isfinite(each.values).any():
            columns.append(each)
    return Source(columns, header or list(channels), *recording[1:])
