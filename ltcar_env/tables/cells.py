"""Split delimited text into rows and read its numbers, however a spreadsheet saved them."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError

Indices = NDArray[np.intp]

# In order of preference: a comma inside a semicolon's cell is a decimal mark, never the reverse.
DELIMITERS = (";", "\t", "|", ",", " ")
COMMENT_MARKS = ("#", "//", "%")

_MAX_LINE_CHARACTERS = 20_000
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+|[' ]\d{3}(?!\d))*\.?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\u201c\u201d\u00a0\u202f\u2009\u3000", '--\'""    ', "\u200b")
_TYPOGRAPHY |= {full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)}
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:\.\d{1,12})?)")
_NEGATIVE = re.compile(r"\((\d[\d.eE+-]{0,40})\)|(\d[\d.]{0,40})-")
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;\t]))"(?:[^"]|""){0,2000}"(?=[,;\t]|$)', re.MULTILINE)
_HEMISPHERE = re.compile(
    r'(?<![\w.-])(\d{1,3}\.\d{4,})\xb0? ?("?[,;\t] ?"?)?([NSEW])(?="?(?:[,;\t]|$))', re.MULTILINE
)


def with_signed_degrees(text: str) -> str:
    """The text with 33.9125S as -33.9125. A letter that has a column of its own stays there."""

    def signed(found: re.Match[str]) -> str:
        number, gap, letter = found.groups()
        return "-" * (letter in "SW") + number + (gap + letter if gap else "")

    start = text[:50_000]
    return _HEMISPHERE.sub(signed, text) if "lat" in start.lower() and _HEMISPHERE.search(start) else text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each row that holds more than delimiters, with its number as a spreadsheet shows it."""
    lines = text.split("\n")
    if '"' in text and any(line.count('"') % 2 for line in lines):
        lines = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text).split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > _MAX_LINE_CHARACTERS:
            raise InputError(f"row {number} is over {_MAX_LINE_CHARACTERS} characters; put one point a row")
        if line.strip(' \t,;|"'):
            yield number, line if line.isascii() else line.translate(_TYPOGRAPHY)


def is_comment(line: str) -> bool:
    """Whether the line starts with a comment mark. A spreadsheet's error value, like #N/A, is data."""
    line = line.lstrip(' \t"')
    return line.startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])|#{3,}[,;\t]\s*-?\d", line)


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def split(line: str, delimiter: str) -> list[str]:
    """The line's cells, without quotes and surrounding space."""
    if '"' in line:
        text = " ".join(line.split()) if delimiter == " " else line
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        # A spreadsheet that did not know the delimiter quotes each whole row.
        if len(cells) == 1 and '"' not in cells[0]:
            return split(cells[0], delimiter)
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip(" \t'") for cell in cells]


def find_delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter that leaves the most numbers, or None if no line has two."""

    def score(delimiter: str) -> float:
        total = 0.0
        for line in lines:
            cells = [cell for cell in split(line, delimiter) if cell]
            numbers = sum(is_number(cell) for cell in cells)
            total += numbers / len(cells) if numbers >= 2 else 0.0
        return total

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    best = max(scores.values())
    return next((d for d in DELIMITERS if scores[d] >= 0.9 * best), None) if best else None


def read_numbers(columns: dict[str, list[str]], rows: Indices, mark: str) -> dict[str, Array]:
    """The columns as finite numbers, with the table's decimal mark."""
    return {name: _column(name, cells, rows, mark) for name, cells in columns.items()}


def loose_number(cell: str) -> float:
    """A cell's number, or NaN if it has none. A time of day, like 12:00:01.5, is in seconds."""
    cell = cell.replace(",", "" if "." in cell else ".")
    try:
        value = float(cell or "nan")
    except ValueError:
        # Spreadsheets may write a negative number in brackets, or with its sign behind.
        if negative := _NEGATIVE.fullmatch(cell):
            return -loose_number(negative[1] or negative[2])
        clock = _CLOCK.search(cell)
        return 3600.0 * int(clock[1] or 0) + 60.0 * int(clock[2]) + float(clock[3]) if clock else np.nan
    return value if abs(value) < 1e30 else np.nan


def read_loosely(cells: list[str], mark: str) -> Array:
    """A column that may have gaps, in a table with this decimal mark."""
    if mark == ".":
        with suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in cells])
            return np.where(np.abs(values) < 1e30, values, np.nan)
    grouping = re.compile(f"[{',' if mark == '.' else '.'}' ]")
    if grouping.search("".join(cells)):
        # One column may have the other decimal mark. Then some of its cells cannot be groups of thousands.
        doubtful = [cell for cell in cells if grouping.search(cell) and is_number(cell)]
        if doubtful and all(map(_GROUPED[mark].fullmatch, doubtful)):
            cells = [grouping.sub("", cell) if is_number(cell) else cell for cell in cells]
    return np.array([loose_number(cell) for cell in cells])


def unit_of(cells: list[str]) -> str | None:
    """Seconds, if the column holds times of day."""
    return "s" if _CLOCK.search(next(filter(None, reversed(cells)), "")) else None


def decimal_mark(columns: dict[str, list[str]], rows: Indices, delimiter: str) -> str:
    """The one decimal mark of a table, by a vote of the cells that can only be read one way."""
    if not any("," in "".join(cells) for cells in columns.values()):
        return "."
    votes, whole, doubtful = {".": 0, ",": 0}, False, None
    for cells in columns.values():
        for row, cell in zip(rows[:2000], cells, strict=False):
            marks = [mark for mark in ".," if mark in cell]
            if not is_number(cell) or not marks:
                whole = True
            elif len(marks) == 2:
                votes[max(marks, key=cell.rfind)] += 1
            elif cell.count(marks[0]) > 1:
                votes["." if marks[0] == "," else ","] += 1
            elif not _GROUPED["." if marks[0] == "," else ","].fullmatch(cell):
                votes[marks[0]] += 1
            elif marks == [","]:
                doubtful = doubtful or (row, cell)
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if doubtful and whole and delimiter != ";":
        raise InputError(
            f"row {doubtful[0]}: the comma in {doubtful[1]!r} may mark decimals or thousands; "
            "save the file with decimal points and no grouping"
        )
    return ","


def _column(name: str, cells: list[str], rows: Indices, mark: str) -> Array:
    joined = "".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        try:
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            values = np.array([float(cell) for cell in plain])
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass  # The slow way finds the row.
    return np.array([_cell(name, cell, row, mark) for cell, row in zip(cells, rows, strict=True)])


def _cell(name: str, cell: str, row: int, mark: str) -> float:
    if negative := _NEGATIVE.fullmatch(cell):
        return -_cell(name, negative[1] or negative[2], row, mark)
    group = "," if mark == "." else "."
    digits = re.sub(f"[{group}' ]", "", cell) if _GROUPED[mark].fullmatch(cell) else cell
    if is_number(digits) and group in digits:
        raise InputError(
            f"row {row}: {name} is {cell[:40]!r}, but the file's decimal mark is {mark!r}; use one"
        )
    digits = digits.replace(mark, ".")
    if is_number(digits) and digits.count(".") < 2 and not re.search("[' ]", digits):
        value = float(digits)
        if np.isfinite(value):
            return value
    problem = f"is {cell[:40]!r}, not a finite number" if cell else "is empty"
    raise InputError(f"row {row}: {name} {problem}; correct or remove the row")
