"""Delimited text as a table: its header, its rows of numbers, and the cells of the columns that are wanted."""

from collections import Counter
from collections.abc import Callable, Collection
from itertools import islice
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats import cells, units
from ltcar_env.track.formats.columns import EXTRAS, Column, with_units, words_of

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


class Table(NamedTuple):
    """`above` is the text between the header and the numbers, and `typical` a row with the usual number of cells."""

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

    table = split_table(text, every_column)
    if table.header is None:
        raise InputError("the table has no header; add a row that names its columns")
    columns, body = table.named_columns(units.OF_CHANNELS), table.body
    # A logger that loses its power stops in the middle of a row.
    if len(body) > 1 and len(cells.split(body[-1][1], table.delimiter)) < len(table.typical):
        body = body[:-1]
    keyed = {f"column {column.position}": column for column in columns.values()}
    texts, rows, _ = gather(table._replace(body=body), keyed)
    mark = cells.decimal_mark(texts, rows, table.delimiter)
    found = {
        name: Channel(cells.read_loosely(column_cells, mark), columns[name].unit)
        for name, column_cells in zip(columns, texts.values(), strict=True)
    }
    return {name: channel for name, channel in found.items() if np.isfinite(channel.values).any()}


def split_table(text: str, columns_of: Callable[[list[str]], dict[str, Column]]) -> Table:
    """The table in a text. Its header is a row in whose names `columns_of` finds columns."""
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
    return Table(delimiter, header, above, body, _typical_row(body, delimiter), notes)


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
        numbers, used = sum(map(cells.is_number, row)) + broken, sum(map(bool, row))
        if header is not None:
            return numbers > 0
        return (numbers >= 2 and 2 * numbers >= used) or (numbers > 0 and not row[0][:1].isalpha())

    start = next((index for index, (_, line) in enumerate(body) if is_data(line)), None)
    if start is None:
        raise InputError("the table has no rows of numbers under its header")
    stop = next(index for index in range(len(body), start, -1) if is_data(body[index - 1][1]))
    return body[:start], body[start:stop], body[stop:]


def _typical_row(body: _Lines, delimiter: str) -> list[str]:
    """A row with the most usual number of cells, not counting empty ones at its end."""
    rows = [filled(cells.split(line, delimiter)) for _, line in body[:: 1 + len(body) // _SAMPLE_ROWS]]
    size = Counter(map(len, rows)).most_common(1)[0][0]
    return max((row for row in rows if len(row) == size), key=lambda row: sum(map(cells.is_number, row)))


def filled(row: list[str]) -> list[str]:
    """The row without empty cells at its end."""
    while row and not row[-1]:
        row.pop()
    return row


def gather(table: Table, columns: dict[str, Column]) -> tuple[dict[str, list[str]], np.ndarray, list[int]]:
    """The cells of the wanted columns, their rows, and the rows of a log that have no position."""
    delimiter, header, _, body, typical, _ = table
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
            problem = f"row {number} has {len(filled(row))} cells where {most} are expected; correct the row"
            if len(row) > most and delimiter == ",":
                problem += ", and quote numbers that have decimal commas"
            raise InputError(problem)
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
