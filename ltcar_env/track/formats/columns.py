"""Tell from a column's name what it holds and in which unit, and make a survey of such columns."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track.formats.geographic import geographic_survey
from ltcar_env.track.polyline import Indices
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.survey import Survey

_LENGTH_UNITS = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "feet": 0.3048, "in": 0.0254, "yd": 0.9144}
_LENGTH_UNITS |= dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
_SPEED_UNITS = {"mps": 1.0, "ms": 1.0, "mph": 0.44704, "kn": 1852 / 3600, "knots": 1852 / 3600}
_SPEED_UNITS |= dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6)
_ANGLE_UNITS = {"rad": math.degrees(1.0), "semicircles": 180 / 2**31}
_ANGLE_UNITS |= dict.fromkeys(("deg", "degree", "degrees", "dd", "wgs84"), 1.0)
_UNITS = _LENGTH_UNITS | _SPEED_UNITS | _ANGLE_UNITS

# Each role's names, best first, as sorted words.
_NAMES = {
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "z": ("z",),
    "latitude": ("latitude", "lat", "breitengrad", "latitud"),
    "longitude": ("longitude", "lon", "lng", "long", "langengrad", "longitud"),
    "width_left": ("left width", "left w", "l w", "l width", "wl", "d left", "dist left", "distance left"),
    "width_right": (
        "right width",
        "right w",
        "r w",
        "r width",
        "wr",
        "d right",
        "dist right",
        "distance right",
    ),
    "width": ("width", "total width", "w"),
    "speed": ("vx", "speed", "v", "velocity", "vel"),
    "left_x": ("left x", "inner x", "i x", "l x"),
    "left_y": ("left y", "inner y", "i y", "l y"),
    "right_x": ("right x", "outer x", "o x", "r x"),
    "right_y": ("right y", "outer y", "o y", "r y"),
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names)}
_FILLER = re.compile(
    r"pos|position|pose|coord|coordinate|coordinates|gps|gnss|utm|world|global|local|map|field|ref|tr|track|"
    r"center|centre|centerline|centreline|line|bound|boundary|border|edge|point|waypoint|path|target|road|car"
)
_EDGES = ("left_x", "left_y", "right_x", "right_y")


class Column(NamedTuple):
    """A recognised column."""

    position: int
    label: str
    unit: str | None = None


def recognise(labels: Sequence[str]) -> dict[str, Column]:
    """The columns by role, or nothing if they give no position."""
    found: dict[str, list[tuple[tuple[int, int], Column]]] = {}
    for position, label in enumerate(labels):
        words, unit = _words(label)
        telling = sorted(word for word in words if not _FILLER.fullmatch(word))
        if named := _ROLES.get(" ".join(telling)):
            rank = (named[1], len(words))
            found.setdefault(named[0], []).append((rank, Column(position, label.strip("#%/ ")[:40], unit)))
    # Beside latitude and longitude, x and y are often accelerations.
    if {"latitude", "longitude"} <= found.keys():
        found = {role: found[role] for role in found if role not in ("x", "y", *_EDGES)}
    elif {"x", "y"} <= found.keys() or set(_EDGES) <= found.keys():
        found = {role: found[role] for role in found if role not in ("latitude", "longitude")}
    else:
        return {}
    # With vy beside it, vx is a component and not the speed.
    if any(_words(label)[0] == ["vy"] for label in labels) and "speed" in found:
        found["speed"] = [entry for entry in found["speed"] if entry[0][0] > 0]
    chosen = {}
    for role, candidates in found.items():
        candidates.sort()
        if len(candidates) > 1 and candidates[0][0] == candidates[1][0] and role not in ("speed", "z"):
            first, second = (column.position + 1 for _, column in candidates[:2])
            raise InputError(f"columns {first} and {second} could both be {role}; rename or remove one")
        if candidates:
            chosen[role] = candidates[0][1]
    return chosen


def with_units(columns: dict[str, Column], cells: Sequence[str]) -> dict[str, Column]:
    """The columns with the units that a row below the header gives."""
    units = {position: re.sub(r"[^a-z0-9]", "", cell.lower()) for position, cell in enumerate(cells)}
    return {
        role: column._replace(unit=units[column.position]) if units.get(column.position) in _UNITS else column
        for role, column in columns.items()
    }


def unread_widths(labels: Sequence[str], columns: dict[str, Column]) -> tuple[str, ...]:
    """A note on columns that seem to be widths but were not understood."""
    used = {column.position for column in columns.values()}
    unread = [label[:40] for i, label in enumerate(labels) if i not in used and "width" in label.lower()]
    return (
        (f"Ignored the column {unread[0]!r}; widths are read from width_left and width_right.",)
        if unread
        else ()
    )


def survey_of_columns(columns: dict[str, Column], values: dict[str, Array], rows: Indices | None) -> Survey:
    """The survey in metres, from each role's values."""
    notes: list[str] = []
    values = {role: values[role] * _factor(role, columns[role], notes) for role in values}
    if "latitude" in values:
        survey = geographic_survey(_pair(values, "longitude", "latitude"), rows)
    elif set(_EDGES) <= values.keys():
        centre = Survey(_pair(values, "x", "y"), rows=rows) if {"x", "y"} <= values.keys() else None
        survey = survey_of_edges(_pair(values, *_EDGES[:2]), _pair(values, *_EDGES[2:]), centre)
        if centre is None:
            return survey.noting(*notes)
    else:
        survey = Survey(_pair(values, "x", "y"), rows=rows)
    sides = [role for role in ("width_left", "width_right") if role in values]
    if len(sides) == 1:
        raise InputError(f"there is a column {columns[sides[0]].label!r} but none for the other side; add it")
    if any(len(values[role]) != len(survey.points) for role in (*sides, "width", "speed") if role in values):
        raise InputError("widths and speeds need one value for each point")
    if sides:
        survey = replace(survey, widths=_pair(values, *sides))
    elif "width" in values:
        survey = replace(survey, widths=np.column_stack([values["width"]] * 2) / 2.0)
    return replace(survey, speed=values.get("speed")).noting(*dict.fromkeys(notes))


def _pair(values: dict[str, Array], first: str, second: str) -> Array:
    if len(values[first]) != len(values[second]):
        raise InputError(f"{first} has {len(values[first])} values but {second} has {len(values[second])}")
    return np.column_stack([values[first], values[second]])


def _words(label: str) -> tuple[list[str], str | None]:
    """The lower-case words of a name like "posX (mm)", and its unit."""
    label = unicodedata.normalize("NFKD", label[:100]).encode("ascii", "ignore").decode()
    label = re.sub(
        r"(?i)\b(k?m)\s*/\s*(h|s)\b|_(k?m)_(h|s)$", lambda m: " " + re.sub(r"[\W_]", "", m[0]), label
    )
    unit = None
    if bracket := re.search(r"[(\[](.*)[)\]]", label):
        unit, label = re.sub(r"[^a-z0-9]", "", bracket[1].lower()) or None, label[: bracket.start()]
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[xy])(?=[A-Z])", " ", label).lower())
    if unit is None and len(words) > 1 and words[-1] in _UNITS:
        unit = words.pop()
        words = words[:-1] if words[-1] == "in" else words
    if len(words) == 1 and (joined := re.fullmatch(r"(pos|coord)([xyz])|([xyz])(pos|coord)", words[0])):
        words = [part for part in joined.groups() if part]
    return words, unit


def _factor(role: str, column: Column, notes: list[str]) -> float:
    units, usual = _LENGTH_UNITS, "metres"
    if role == "speed":
        units, usual = _SPEED_UNITS, "m/s"
    elif role in ("latitude", "longitude"):
        units, usual = _ANGLE_UNITS, "degrees"
    if column.unit in units:
        return units[column.unit]
    if column.unit in _UNITS:
        remedy = "; head such columns 'latitude' and 'longitude'" if column.unit in _ANGLE_UNITS else ""
        raise InputError(
            f"the column {column.label!r} is in {column.unit}, which does not suit {role}{remedy}"
        )
    if column.unit is not None or role == "speed":
        notes.append(f"The column {column.label!r} has no known unit and is taken as {usual}.")
    return 1.0
