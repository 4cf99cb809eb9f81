"""Racelogic's VBO and NMEA 0183, each rewritten as a table with units, so that one reader reads them all.

Each row of the table stays on its line of the file, so that messages lead to the right place.
"""

import math
import re
from typing import Any

from ltcar_env.core.errors import InputError
from ltcar_env.tables import limits, names, units

_SENTENCE = re.compile(r"\$[A-Z]{2}(?:RMC|GGA|GLL|VTG),[^*$\n]{0,200}(?:\*[0-9A-Fa-f]{2})?")
_SECTION = re.compile(r'(?m)^[ \t"]*\[([A-Za-z ]{1,30})\][ \t",;]*$')
_DAY = 86_400.0
# The standard channels of a VBO file, each with the unit that it has here unless the header gives another.
_VBO_UNITS = {
    "time": "s",
    "latitude": "deg",
    "longitude": "deg",
    "speed": "kmh",
    "yaw": "deg",
    "altitude": "m",
}
_VBO_STANDARD = "time lat latitude long lng lon longitude velocity heading height".split()  # noqa: SIM905
_NMEA_NAMES = (
    "time (s)", "latitude (deg)", "longitude (deg)", "speed (knots)", "heading (deg)", "altitude (m)", "satellites",
)  # fmt: skip


def as_table(text: str) -> tuple[str, tuple[str, ...]] | None:
    """The table in a logger's file and notes on what was left out, or None if the text is no such file."""
    start = text[:200_000]
    sections = set(map(str.lower, _SECTION.findall(start)))
    if {"header", "data"} <= sections or "column names" in sections:
        return _vbo_table(text), ()
    return _nmea_table(text) if _SENTENCE.search(start) else None


def _lines(text: str, per_point: int) -> list[str]:
    if text.count("\n") > per_point * limits.MAX_ROWS:
        raise InputError(f"the log has too many rows; the limit is {limits.MAX_ROWS} points, so cut it")
    return text.split("\n")


def _vbo_table(text: str) -> str:
    section, rows = "", []
    labels: list[str] = []
    above: dict[str, list[str]] = {"header": [], "channel units": []}
    for number, line in enumerate(_lines(text, 2), 1):
        row: list[str] = []
        if heading := _SECTION.match(line):
            section = heading[1].lower()
        elif section in above and line.strip():
            above[section].append(line.strip())
        elif section == "column names" and line.strip():
            row = labels = _vbo_labels(line.split(), above["header"], above["channel units"])
        elif section == "data" and labels and line.strip():
            row = _vbo_row(labels, line.replace(",", ".").split(), number)
        rows.append("\t".join(row))
    if not labels:
        raise InputError("the VBO file lacks a section [column names]; export it again")
    if sum(map(bool, rows)) < 2:
        raise InputError("the VBO file has no rows in a section [data]; export it again")
    # A logger that loses its power stops in the middle of a row.
    while rows and rows[-1].count("\t") < len(labels) - 1:
        rows.pop()
    return "\n".join(rows)


def _vbo_labels(columns: list[str], header: list[str], channel_units: list[str]) -> list[str]:
    """The names with their units. A line of the header ends in a standard channel's, and a list has the others'."""
    endings = [units.spelled(line.split()[-1]) if " " in line else "" for line in header]
    if len(endings) != len(columns):
        by_kind = {_kind(line): ending for line, ending in zip(header, endings, strict=True)}
        endings = [by_kind.get(_kind(name), "") for name in columns]
    listed = ["" for _ in columns] + [units.spelled(unit) for unit in channel_units]
    labels: list[str] = []
    for name, *stated in zip(columns, endings, listed[-len(columns) :], strict=True):
        kind = "altitude" if name.lower() == "height" else _kind(name)
        unit = next((each for each in stated if kind and each in names.units_of(kind)), None)
        is_standard = kind in _VBO_UNITS and name.lower() in _VBO_STANDARD
        if is_standard and not any(label.startswith(f"{kind} (") for label in labels):
            unit = (unit if kind == "speed" else None) or _VBO_UNITS[kind]
            name = name if kind == "yaw" else kind
        elif kind in ("time", "latitude", "longitude"):
            name, unit = f"unconverted {len(labels) + 1}", None
        labels.append(f"{name} ({unit})" if unit else name)
    return labels


def _kind(label: str) -> str:
    return found.kind if (found := names.match(label)) else ""


def _vbo_row(labels: list[str], row: list[str], number: int) -> list[str]:
    """Positions are minutes of arc with west positive, and the time is hhmmss."""
    for index, (label, cell) in enumerate(zip(labels, row, strict=False)):
        if label not in ("time (s)", "latitude (deg)", "longitude (deg)"):
            continue
        try:
            value = float(cell)
        except ValueError:
            raise InputError(
                f"row {number}: {label.split()[0]} is {cell[:40]!r}, not a number; remove the row"
            ) from None
        if label == "time (s)":
            row[index] = f"{value // 10_000 * 3600 + value // 100 % 100 * 60 + value % 100:.4f}"
        else:
            row[index] = f"{value / (60.0 if label == 'latitude (deg)' else -60.0):.10f}"
    return row


def _nmea_table(text: str) -> tuple[str, tuple[str, ...]]:
    import pynmea2

    fixes: dict[int, dict[str, float]] = {}
    fix: dict[str, float] = {}
    broken, days = [], 0.0
    for number, line in enumerate(_lines(text, 10), 1):
        for sentence in _SENTENCE.findall(line):
            try:
                values = _nmea_values(pynmea2.parse(sentence))
            except (ValueError, TypeError, AttributeError):
                broken.append(number)
                continue
            if "time (s)" in values:
                days += _DAY * (values["time (s)"] + days < fix.get("time (s)", 0.0) - 0.5 * _DAY)
                values["time (s)"] += days
                # A receiver tells of one fix in several sentences.
                if not _same_fix(fix, values):
                    fix = fixes[max(number, next(reversed(fixes), 0) + 1)] = {}
            fix.update(values | fix)
    if not fixes:
        raise InputError("the NMEA log has no RMC, GGA or GLL sentence with a fix and a right checksum")
    rows = [""] * max(fixes)
    for number, fix in fixes.items():
        rows[number - 1] = "\t".join(f"{fix[name]:.10f}" if name in fix else "" for name in _NMEA_NAMES)
    note = f"Left out {len(broken)} broken sentence(s), the first in row {broken[0]}." if broken else None
    # The header takes the place of an empty line if there is one, and else moves the rows down by one.
    return "\n".join(["\t".join(_NMEA_NAMES), *rows[not rows[0] :]]), (note,) if note else ()


def _same_fix(fix: dict[str, float], values: dict[str, float]) -> bool:
    """Some receivers give several fixes within a second one time, so the position counts too."""
    tolerances = zip(_NMEA_NAMES, (1e-4, 2e-6, 2e-6), strict=False)
    return bool(fix) and all(abs(fix.get(name, math.inf) - values[name]) < most for name, most in tolerances)


def _nmea_values(sentence: Any) -> dict[str, float]:
    """What a parsed sentence says, or nothing if the receiver had no fix."""

    def field(*names: str) -> float | None:
        given = [value for name in names if (value := getattr(sentence, name, None)) not in (None, "")]
        return float(str(given[0])) if given else None

    found = {
        "speed (knots)": field("spd_over_grnd", "spd_over_grnd_kts"),
        "heading (deg)": field("true_course", "true_track"),
    }
    if hasattr(sentence, "lat"):
        if not (sentence.is_valid and sentence.lat and sentence.lon):
            return {}
        if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
            raise ValueError("the sentence is cut short")
        clock = sentence.timestamp
        found |= {
            "time (s)": 3600 * clock.hour + 60 * clock.minute + clock.second + 1e-6 * clock.microsecond,
            "latitude (deg)": sentence.latitude,
            "longitude (deg)": sentence.longitude,
            "altitude (m)": field("altitude"),
            "satellites": field("num_sats"),
        }
    return {name: value for name, value in found.items() if value is not None}
