"""The channels of a file or of a mapping of arrays, each known by its kind and still as it was logged."""

import os
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core import files
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs.reading import names
from ltcar_env.track import limits
from ltcar_env.track.formats import archive
from ltcar_env.track.formats.columns import words_of
from ltcar_env.track.formats.detect import read_channels
from ltcar_env.track.formats.table import Channel

MAX_FILE_BYTES = 256_000_000
MAX_ROWS = limits.MAX_POINTS
_FORMATS = "a log is a table, a VBO, NMEA, GPX or JSON file, or a ROS bag; export a logger's own file as CSV"
Choices = Mapping[str, str | None]


class Series(NamedTuple):
    """One channel. In a table, `time` is empty until the clock is read."""

    label: str
    unit: str | None
    values: Array
    time: Array = np.empty(0)
    is_derived: bool = False  # Then its unit is certain, whatever the caller gives for its kind.

    def __str__(self) -> str:
        return repr(self.label[:60])


def from_file(content: bytes, chosen: Choices) -> dict[str, Series]:
    if archive.is_zip(content):
        if len(members := archive.unpack(content)) > 1:
            raise InputError("the archive holds several files; unpack it, and give the log alone")
        (content,) = members.values()

    def wanted(labels: list[str]) -> set[str]:
        given = [name for name in chosen.values() if name]
        known = {
            label for label in labels if names.match(label) or any(names.is_called(label, n) for n in given)
        }
        # The lines above a header name a time or a speed too, but one at most.
        return known if len(known) > 1 else set()

    try:
        return _by_kind(read_channels(content, wanted), chosen)
    except InputError as error:
        # These two messages speak of tracks.
        if "no row holds" in str(error) or "is binary" in str(error):
            raise InputError(f"the file holds no table of numbers; {_FORMATS}") from None
        if not any(words in str(error) for words in ("no header", "unknown column")):
            raise
    # With every column read, a message can list them.
    return _by_kind(read_channels(content), chosen)


def from_arrays(table: Any, chosen: Choices) -> dict[str, Series]:
    """From a mapping or a data frame. What is no row of numbers is passed over."""
    channels = {}
    for label in table.keys():  # noqa: SIM118 (a data frame is no Mapping)
        try:
            values = np.array(table[label], float)
        except (TypeError, ValueError, OverflowError):
            continue
        if values.ndim == 1 and np.isfinite(values).any():
            channels[str(label)] = Channel(values, words_of(str(label))[1])
    return _by_kind(channels, chosen)


def content_of(source: object) -> bytes:
    if isinstance(source, bytes):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a log is a file, a ROS bag or a mapping of arrays, not {reprlib.repr(source)}")
    return files.read_bytes(source, MAX_FILE_BYTES)


def _by_kind(channels: dict[str, Channel], chosen: Choices) -> dict[str, Series]:
    matches = {label: names.match(label) for label in channels}
    found = {}
    for kind, label in names.assign(matches, chosen).items():
        (values, unit), known = channels[label], names.units_of(kind)
        suffix = hit.unit if (hit := matches[label]) else None
        unit = next((each for each in (unit, suffix) if each in known), None)
        found[kind] = Series(label, unit, np.where(np.abs(values) < 1e30, values, np.nan))
    if len(sizes := {len(each.values) for each in found.values()}) > 1:
        raise InputError(
            f"the channels have from {min(sizes)} to {max(sizes)} values; give each one for every time"
        )
    if len(found) < 2 or not ("time" in found or {"distance", "speed"} <= found.keys()):
        there = ", ".join(repr(label[:30]) for label in list(channels)[:30]) or "no numbers"
        lacking = "speed" if "time" in found else "time"
        raise InputError(
            f"found no {lacking} among {there}; name its column with columns, as in {lacking}=NAME, "
            "and see that its cells hold numbers without units"
        )
    if max(sizes) > MAX_ROWS:
        raise InputError(f"the log has {max(sizes)} rows; the limit is {MAX_ROWS}, so cut it")
    return found
