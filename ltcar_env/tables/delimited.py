"""Delimited text as a table: its header, its rows of numbers, and the cells of the columns that are wanted."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.tables import cells, limits, units
from ltcar_env.tables.channels import Channel, Recording, Wanted, distinct, recording_of

_PREAMBLE_ROWS = 300
_SAMPLE_ROWS = 60
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "min", "max")
# The columns of a table that has a row for each reading of each channel.
_READING = {"name": "pid|(telemetry|channel|signal)(name)?", "value": "(telemetry)?value", "unit": "units?"}

_Lines = list[tuple[int, str]]


class NoTableError(InputError):
    """The content holds no table of numbers. Each reader says what it would have taken."""


class NoHeaderError(InputError):
    """No row has the names that were looked for."""


class Column(NamedTuple):
    """A column that is to be read."""

    position: int
    label: str
    unit: str | None = None
    is_optional: bool = False  # A number in it alone does not make a row data.


class _Header(NamedTuple):
    columns: dict[str, Column]
    labels: list[str]
    end: int


class Table(NamedTuple):
    """`above` is the text between the header and the numbers, and `typical` a row with the usual number of cells."""

    delimiter: str
    header: _Header | None
    above: _Lines
    body: _Lines
    typical: list[str]
    notes: list[str]
    preamble: _Lines

    def with_units(self, columns: dict[str, Column]) -> dict[str, Column]:
        """The columns with the units of any rows between the header and the numbers."""
        for _, line in self.above:
            stated = dict(enumerate(map(units.spelled, cells.split(line, self.delimiter))))
            columns = {
                key: column._replace(unit=unit)
                if (unit := stated.get(column.position)) in units.KNOWN
                else column
                for key, column in columns.items()
            }
        return columns

    def stated(self, name: str) -> tuple[float, ...]:
        """The numbers that follow a name at the start of a line above the header."""
        for _, line in self.preamble:
            first, *rest = cells.split(line, self.delimiter)
            if units.spelled(first) == units.spelled(name):
                text = " ".join(filled(rest[: rest.index("")] if "" in rest else rest))
                text = text.replace(",", " " if "." in text or self.delimiter == "," else ".")
                return tuple(filter(np.isfinite, map(cells.loose_number, text.split())))
        return ()


def read_delimited(text: str, wanted: Wanted = set) -> Recording:
    """The columns of numbers in a table with a header, by their names. It need not hold a position.

    A row is the header only if `wanted` picks several of its names.
    """

    def wanted_columns(labels: list[str]) -> dict[str, Column]:
        names = distinct([label.strip("#%/ ") for label in labels])
        picked = names if _reading_columns(names) else wanted(names)
        named = {name: Column(index, name) for index, name in enumerate(names) if name and name in picked}
        return named if len(named) > 1 and not is_units([labels[c.position] for c in named.values()]) else {}

    table = split_table(text, wanted_columns)
    if table.header is None:
        raise NoHeaderError("the table has no header; add a row that names its columns")
    columns, body = table.with_units(table.header.columns), table.body
    # A logger that loses its power stops in the middle of a row.
    if len(body) > 1 and len(cells.split(body[-1][1], table.delimiter)) < len(table.typical):
        body = body[:-1]
    keyed = {f"column {column.position}": column for column in columns.values()}
    keyed_texts, rows, _ = gather(table._replace(body=body), keyed)
    texts = dict(zip(columns, keyed_texts.values(), strict=True))
    mark = cells.decimal_mark(texts, rows, table.delimiter)
    found = {
        name: Channel(cells.read_loosely(column, mark), columns[name].unit or cells.unit_of(column))
        for name, column in texts.items()
    }
    if reading := _reading_columns(list(texts)):
        found = _by_channel(
            found, {role: texts[name] for role, name in reading.items()}, reading["value"], wanted
        )
    rate = next((each for each in table.stated("Sample Rate") if each > 0.0), None)
    return recording_of(found)._replace(
        beacons=tuple(sorted(table.stated("Beacon Markers"))), sample_rate=rate
    )


def is_units(row: list[str]) -> bool:
    """Whether the row gives units, and so is no header."""
    used = [cell for cell in row if cell]
    return 2 * sum(units.spelled(cell) in units.KNOWN or cell[0] in "([" for cell in used) >= len(used) > 0


def _reading_columns(labels: list[str]) -> dict[str, str]:
    """The labels of each reading's name, value and unit, if the table has a row for each reading."""
    found = {
        role: label
        for role, pattern in _READING.items()
        for label in labels
        if re.fullmatch(pattern, units.spelled(label))
    }
    return found if {"name", "value"} <= found.keys() else {}


def _by_channel(
    columns: dict[str, Channel], texts: dict[str, list[str]], value: str, wanted: Wanted
) -> dict[str, Channel]:
    """The other columns, and one for each name among the readings, which is empty in the rows of the others."""
    values, first_rows = columns.pop(value).values, {name: row for row, name in enumerate(texts["name"])}
    picked, rows = wanted([*columns, *first_rows]), np.array([first_rows[name] for name in texts["name"]])
    for name in islice(filter(picked.__contains__, first_rows), limits.MAX_VALUES // len(values)):
        unit = units.spelled(texts["unit"][first_rows[name]]) if "unit" in texts else ""
        columns[name] = Channel(np.where(rows == first_rows[name], values, np.nan), unit or None)
    return columns


def split_table(text: str, columns_of: Callable[[list[str]], dict[str, Column]]) -> Table:
    """The table in a text. Its header is a row in whose names `columns_of` finds columns."""
    lines = _lines(text)
    sample = [line for _, line in lines[:: 1 + len(lines) // _SAMPLE_ROWS] if not cells.is_comment(line)]
    delimiter = cells.find_delimiter(sample)
    if delimiter is None:
        raise NoTableError("no row holds two numbers")
    header = _find_header(lines[:_PREAMBLE_ROWS], delimiter, columns_of)
    body = [
        (number, line) for number, line in lines[header.end if header else 0 :] if not cells.is_comment(line)
    ]
    above, body, below = _trim(body, delimiter, header)
    notes = [f"Ignored the text after the table, from row {below[0][0]}."] if below else []
    if header and len(body) > 1 and _numbers_the_columns(cells.split(body[0][1], delimiter)):
        body = body[1:]
    preamble = lines[: header.end - 1] if header else []
    return Table(delimiter, header, above, body, _typical_row(body, delimiter), notes, preamble)


def _numbers_the_columns(row: list[str]) -> bool:
    """AiM's software writes 1, 2, 3 and so on below the units."""
    used = [cell for cell in row if cell]
    return len(used) > 3 and used == [str(number + 1) for number in range(len(used))]


def _lines(text: str) -> _Lines:
    most = limits.MAX_ROWS + _PREAMBLE_ROWS
    # Empty rows do not count, so long as there are not several to each point.
    if text.count("\n") <= 3 * most:
        lines = list(islice(cells.numbered_lines(cells.with_signed_degrees(text)), most))
        if len(lines) < most:
            return lines
    raise InputError(f"the file has too many rows; the limit is {limits.MAX_ROWS} points, so thin it")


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
            needed = (column.position for column in header.columns.values() if not column.is_optional)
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
    delimiter, header, body, typical = table.delimiter, table.header, table.body, table.typical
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
