"""A track among the channels of a Parquet, MATLAB or MDF file."""

import re

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.tables import names
from ltcar_env.tables.channels import Channel
from ltcar_env.tables.delimited import Column
from ltcar_env.track.formats.arrays import read_array
from ltcar_env.track.formats.assembly import survey_of_columns
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.formats.roles import EXTRAS, recognise
from ltcar_env.track.repair.survey import Survey

_NUMBERED = re.compile(r"(.*[:\[]|)\d+\]?")  # A column of a matrix, after the matrix's name.
_ALL_READ = 40  # From so few channels all are read, so that a message can list them.


def wanted_for_track(reading: Reading, labels: list[str]) -> list[str]:
    chosen = [names.position_of(name, labels) for name in reading.columns.values() if isinstance(name, str)]
    return [
        label
        for position, label in enumerate(labels)
        if len(labels) <= _ALL_READ or position in chosen or names.match(label)
    ]


def survey_of_channels(channels: dict[str, Channel], reading: Reading) -> Survey:
    """The survey at the rows that have a position. Channels with other clocks are interpolated there."""
    labels, found = list(channels), list(channels.values())
    numbered = {label: hit[1] for label in labels if (hit := _NUMBERED.fullmatch(label))}
    sizes = {len(channels[label].values) for label in numbered}
    named = [label for label in labels if label not in numbered]
    # A few columns beside a time or a speed are a position's axes. A matrix that stands alone has a track's layout.
    is_position = len(numbered) <= 3 and any(len(channels[label].values) in sizes for label in named)
    if len(set(numbered.values())) == len(sizes) == 1 and not (is_position or recognise(named)):
        return read_array(np.column_stack([channels[label].values for label in numbered]), reading)
    dead = [position for position, each in enumerate(found) if not np.nan_to_num(each.values).any()]
    if not (columns := recognise(labels, reading.columns, dead)):
        there = ", ".join(repr(label[:30]) for label in labels[:12]) or "no channels"
        raise InputError(
            f"found no position among {there}; name two channels x and y, or latitude and longitude, or set columns"
        )
    columns = {
        role: each._replace(unit=found[each.position].unit or each.unit) for role, each in columns.items()
    }
    first = next(role for role in ("latitude", "x", "left_x") if role in columns)
    clock, values = found[columns[first].position].time, {}
    for role, column in columns.items():
        given, _, time = found[column.position]
        if clock is not None and time is not None and not np.array_equal(clock, time):
            given = np.interp(clock, time[np.isfinite(given)], given[np.isfinite(given)])
        values[role] = given
    if clock is not None:
        columns["time"], values["time"] = Column(-1, "time", "s"), clock
    place = ("latitude", "longitude") if first == "latitude" else ("x", "y")
    rows = [role for role in values if len(values[role]) == len(values[first])]
    kept = np.all([np.isfinite(values[role]) for role in rows if role in (first, *place)], axis=0)
    if first == "latitude":
        kept &= values[first] != 0.0  # A receiver writes zeros until it has a fix.
    if kept.sum() < 2:
        raise InputError("fewer than two rows have a position")
    for role in rows:
        known = np.flatnonzero(np.isfinite(values[role]))
        is_bridged = role not in EXTRAS and len(known) < len(kept)
        values[role] = (
            np.interp(np.flatnonzero(kept), known, values[role][known]) if is_bridged else values[role][kept]
        )
    notes = [] if kept.all() else [f"Left out {np.count_nonzero(~kept)} row(s) without a position."]
    return survey_of_columns(columns, values, None, reading, labels).noting(*notes)
