"""Delimited text: TUM and F1TENTH centre lines and race lines, cone lists, and any table of positions."""

from collections import Counter
from collections.abc import Callable, Collection
from itertools import islice
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats import cells, units
from ltcar_env.track.formats.arrays import numbered_columns, survey_of_array
from ltcar_env.track.formats.assembly import survey_of_columns
from ltcar_env.track.formats.columns import EXTRAS, Column, recognise, with_units, words_of
from ltcar_env.track.formats.cones import find_cone_column, refuse_unnamed_cones, survey_of_cone_rows
from ltcar_env.track.formats.layouts import LAYOUTS
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.geometry import Track
from ltcar_env.track.repair.survey import Survey

_PREAMBLE_ROWS = 300
_SAMPLE_ROWS = 60
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "min", "max")

_Lines = list[tuple[int, str]]
Wanted = Callable[[list[str]], Collection[str]]


class _Header(NamedTuple):
    columns: dict[str, Column]
    labels: list[str]
    end: int


class Channel(NamedTuple):
    """A column of a log as the file has it. NaN marks a row without a value."""

    values: Array
    unit: str | None


class _Table(NamedTuple):
    delimiter: str
    header: _Header | None
    above: _Lines
    body: _Lines
    typical: list[str]
    notes: list[str]

    def named_columns(self, known: Collection[str] = units.KNOWN) -> dict[str, Column]:
        """The header's columns, with the units of any rows between it and the numbers."""
        columns = self.header.columns if self.header else {}
        for _, line in self.above:
            columns = with_units(columns, cells.split(line, self.delimiter), known)
        return columns


def read_table(text: str, reading: Reading) -> Survey | Track:
    """The survey in a table, with or without a header."""
    table = _split(text, lambda labels: recognise(labels, reading.columns))
    delimiter, header, above, body, typical, notes = table
    first_rows = [cells.split(line, delimiter) for _, line in body[: limits.MAX_CONES]]
    cone_column = find_cone_column(first_rows)
    if cone_column is None and header is not None and not reading.columns:
        refuse_unnamed_cones(header.labels, first_rows)

    if header is not None:
        columns = table.named_columns()
    elif reading.by_position or (reading.columns and not above):
        columns = numbered_columns(len(typical), reading)
    else:
        columns = _unnamed_columns(typical, above, delimiter, cone_column is not None, reading)
    if cone_column is not None:
        if not {"x", "y"} <= columns.keys():
            raise InputError("cones need columns x and y in metres")
        columns = {"x": columns["x"], "y": columns["y"], "kind": Column(cone_column, "the cone's type")}
    texts, rows, skipped = _gather(body, delimiter, columns, typical, header)
    kinds = texts.pop("kind", None)
    if skipped:
        notes.append(f"Left out {len(skipped)} row(s) without a position, the first being row {skipped[0]}.")
    extras = {role: cells.read_loosely(texts.pop(role)) for role in EXTRAS if role in texts}
    for role in ("speed", "width", "width_left", "width_right"):
        if role in texts and not any(texts[role]):
            del texts[role]
    if "speed" in texts and "latitude" in texts:
        _fill_gaps(texts["speed"])
    numbers = cells.read_numbers(texts, rows, delimiter)
    if header is None and kinds is None and not reading.columns:
        return survey_of_array(np.column_stack(list(numbers.values())), reading, rows).noting(*notes)
    if "height" in extras and not reading.columns and "z" in words_of(columns["height"].label)[0]:
        _check_plane(numbers, extras["height"])
    labels = header.labels if header else ()
    survey = survey_of_columns(columns, numbers | extras, rows, reading, labels).noting(*notes)
    return survey if kinds is None else survey_of_cone_rows(kinds, survey, reading.start)


def table_channels(text: str, wanted: Wanted = set) -> dict[str, Channel]:
    """The columns of numbers in a table with a header, by their names. It need not hold a position.

    `wanted` picks from a row's names those to read. A row is the header only if it picks several.
    """

    def every_column(labels: list[str]) -> dict[str, Column]:
        names = [label.strip("#%/ ") for label in labels]
        picked = wanted(names)
        # Of two columns with one name, the first counts.
        named = {
            name: Column(names.index(name), name, words_of(name)[1])
            for name in names
            if name and name in picked
        }
        # A row of units is no header.
        plain = sum(units.spelled(name) not in units.OF_CHANNELS and name[0] not in "([" for name in named)
        return named if len(named) > 1 and 2 * plain > len(named) else {}

    table = _split(text, every_column)
    if table.header is None:
        raise InputError("the table has no header; add a row that names its columns")
    columns, body = table.named_columns(units.OF_CHANNELS), table.body
    # A logger that loses its power stops in the middle of a row.
    if len(body) > 1 and len(cells.split(body[-1][1], table.delimiter)) < len(table.typical):
        body = body[:-1]
    keyed = {f"column {column.position}": column for column in columns.values()}
    texts, _, _ = _gather(body, table.delimiter, keyed, table.typical, table.header)
    found = {
        name: Channel(cells.read_loosely(column_cells), columns[name].unit)
        for name, column_cells in zip(columns, texts.values(), strict=True)
    }
    return {name: channel for name, channel in found.items() if np.isfinite(channel.values).any()}


def _split(text: str, columns_of: Callable[[list[str]], dict[str, Column]]) -> _Table:
    lines = _lines(text)
    sample = [line for _, line in lines[:: 1 + len(lines) // _SAMPLE_ROWS] if not cells.is_comment(line)]
    delimiter = cells.find_delimiter(sample)
    if delimiter is None:
        raise InputError(
            "no row holds two numbers; a track is a table of x and y or of latitude and longitude, or a "
            "GeoJSON, GPX, KML, OSM, VBO, NMEA, MPCC JSON, cone, NumPy or ROS map file"
        )
    header = _find_header(lines[:_PREAMBLE_ROWS], delimiter, columns_of)
    body = [
        (number, line) for number, line in lines[header.end if header else 0 :] if not cells.is_comment(line)
    ]
    above, body, below = _trim(body, delimiter, header)
    notes = [f"Ignored the text after the table, from row {below[0][0]}."] if below else []
    return _Table(delimiter, header, above, body, _typical_row(body, delimiter), notes)


def _fill_gaps(column: list[str]) -> None:
    """A receiver does not give a speed with every position, so the last one holds."""
    last = next(cell for cell in column if cell)
    for index, cell in enumerate(column):
        column[index] = last = cell or last


def _lines(text: str) -> _Lines:
    most = limits.MAX_POINTS + _PREAMBLE_ROWS
    # Empty rows do not count, so long as there are not several to each point.
    if text.count("\n") <= 3 * most:
        lines = list(islice(cells.numbered_lines(cells.with_signed_degrees(text)), most))
        if len(lines) < most:
            return lines
    raise InputError(f"the file has too many rows; the limit is {limits.MAX_POINTS} points, so thin it")


def _find_header(
    lines: _Lines, delimiter: str, columns_of: Callable[[list[str]], dict[str, Column]]
) -> _Header | None:
    """The last line that names the positions before the numbers start. It may be a comment."""
    header = None
    for index, (_, line) in enumerate(lines):
        if _numbers_in(line, delimiter) >= 2:
            if header is not None:
                break
            continue
        text = line.lstrip("#%/ ") if cells.is_comment(line) else line
        following = [cells.split(later, delimiter) for _, later in lines[index + 1 : index + 20]]
        sizes = {len(row) for row in following if sum(map(cells.is_number, row)) >= 2}
        for mark in dict.fromkeys((delimiter, *cells.DELIMITERS)):
            labels = cells.split(text, mark)
            # A sentence that mentions x and y is not a header: it would have another number of cells.
            fits = len(labels) in sizes or (mark == delimiter and mark != " ")
            if fits and (columns := columns_of(labels)):
                header = _Header(columns, labels, index + 1)
                break
    return header


def _numbers_in(line: str, delimiter: str) -> int:
    return 0 if cells.is_comment(line) else sum(map(cells.is_number, cells.split(line, delimiter)))


def _trim(body: _Lines, delimiter: str, header: _Header | None) -> tuple[_Lines, _Lines, _Lines]:
    """The text above the data, the data, and the text below it."""

    def is_data(line: str) -> bool:
        row = cells.split(line, delimiter)
        if row and row[0].lower().rstrip(":") in _SUMMARIES:
            return False
        if header is not None:
            needed = (column.position for role, column in header.columns.items() if role not in EXTRAS)
            row = [row[position] for position in needed if position < len(row)]
        broken = sum(cell.lower().lstrip("+-") in ("nan", "inf") for cell in row)
        numbers, filled = sum(map(cells.is_number, row)) + broken, sum(map(bool, row))
        if header is not None:
            return numbers > 0
        return (numbers >= 2 and 2 * numbers >= filled) or (numbers > 0 and not row[0][:1].isalpha())

    start = next((index for index, (_, line) in enumerate(body) if is_data(line)), None)
    if start is None:
        raise InputError("the table has no rows of numbers under its header")
    stop = next(index for index in range(len(body), start, -1) if is_data(body[index - 1][1]))
    return body[:start], body[start:stop], body[stop:]


def _typical_row(body: _Lines, delimiter: str) -> list[str]:
    """A row with the most usual number of cells, not counting empty ones at its end."""
    rows = [_filled(cells.split(line, delimiter)) for _, line in body[:: 1 + len(body) // _SAMPLE_ROWS]]
    size = Counter(map(len, rows)).most_common(1)[0][0]
    return max((row for row in rows if len(row) == size), key=lambda row: sum(map(cells.is_number, row)))


def _filled(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _unnamed_columns(
    typical: list[str], above: _Lines, delimiter: str, cones: bool, reading: Reading
) -> dict[str, Column]:
    positions = [position for position, cell in enumerate(typical) if cells.is_number(cell)]
    labels = _filled(cells.split(above[-1][1], delimiter)) if above else []
    if reading.columns:
        wanted = ", ".join(repr(name) for name in reading.columns.values() if name)
        there = ", ".join(repr(label[:30]) for label in labels[:30])
        raise InputError(f"columns names {wanted}, and needs a position too, but the header has {there}")
    if len(positions) < 2 or (len(labels) == len(typical) and delimiter != " "):
        found = f"among {', '.join(repr(label[:30]) for label in labels[:12])}" if labels else "in the table"
        raise InputError(
            f"found no position {found}; head two columns x and y, or latitude and longitude, or set columns"
        )
    if cones:
        return {"x": Column(positions[0], "x"), "y": Column(positions[1], "y")}
    if len(positions) not in LAYOUTS:
        raise InputError(
            f"{len(positions)} columns without names are no known layout; head two x and y, or set columns"
        )
    return {f"column {position + 1}": Column(position, "") for position in positions}


def _gather(
    body: _Lines, delimiter: str, columns: dict[str, Column], typical: list[str], header: _Header | None
) -> tuple[dict[str, list[str]], np.ndarray, list[int]]:
    """The cells of the wanted columns, their rows, and the rows of a log that have no position."""
    texts: dict[str, list[str]] = {role: [] for role in columns}
    wanted = [(texts[role].append, column.position) for role, column in columns.items()]
    needed = 1 + max(column.position for column in columns.values())
    most = len(header.labels) if header else len(typical)
    least = len(typical) if cells.is_number(typical[-1]) else 0
    degrees = [columns[role].position for role in ("latitude", "longitude") if role in columns]
    rows, skipped = [], []
    for number, line in body:
        row = cells.split(line.partition(" #")[0], delimiter)
        if header is not None and row == header.labels:
            continue
        if len(row) < least or any(row[most:]):
            raise InputError(
                f"row {number} has {len(_filled(row))} cells where {most} are expected; correct the row"
                + (
                    ", and quote numbers that have decimal commas"
                    if len(row) > most and delimiter == ","
                    else ""
                )
            )
        row += [""] * (needed - len(row))
        # A logger writes nothing, or zeros, until it has a fix.
        if degrees and not any(row[position].strip("0.,-") for position in degrees):
            skipped.append(number)
            continue
        rows.append(number)
        for append, position in wanted:
            append(row[position])
    if not rows:
        raise InputError("no row of the table has a position")
    return texts, np.array(rows), skipped


def _check_plane(numbers: dict[str, np.ndarray], z: np.ndarray) -> None:
    """Game engines put y upwards, and their x and y would be read as a sliver of a track."""
    if "x" in numbers and "y" in numbers:
        x_span, y_span, z_span = (np.ptp(values / 4) for values in (numbers["x"], numbers["y"], z))
        if z_span / 2 > max(y_span, x_span / 8):
            raise InputError(
                "z varies far more than y, so y seems to be the height; head the ground's axes x and y, or set columns"
            )
