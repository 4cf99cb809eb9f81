"""A track in a table: TUM and F1TENTH centre lines and race lines, cone lists, and any table of positions."""

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats import cells
from ltcar_env.track.formats.arrays import numbered_columns, survey_of_array
from ltcar_env.track.formats.assembly import survey_of_columns
from ltcar_env.track.formats.columns import EXTRAS, Column, recognise, words_of
from ltcar_env.track.formats.cones import find_cone_column, refuse_unnamed_cones, survey_of_cone_rows
from ltcar_env.track.formats.layouts import LAYOUTS
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.formats.table import Table, filled, gather, split_table
from ltcar_env.track.geometry import Track
from ltcar_env.track.repair.survey import Survey


def read_table(text: str, reading: Reading) -> Survey | Track:
    """The survey in a table, with or without a header."""
    table = split_table(text, lambda labels: recognise(labels, reading.columns))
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
        columns = _unnamed_columns(table, cone_column is not None, reading)
    if cone_column is not None:
        if not {"x", "y"} <= columns.keys():
            raise InputError("cones need columns x and y in metres")
        columns = {"x": columns["x"], "y": columns["y"], "kind": Column(cone_column, "the cone's type")}
    texts, rows, skipped = gather(table, columns)
    kinds = texts.pop("kind", None)
    if skipped:
        notes.append(f"Left out {len(skipped)} row(s) without a position, the first being row {skipped[0]}.")
    optional = {role: texts.pop(role) for role in EXTRAS if role in texts}
    for role in ("speed", "width", "width_left", "width_right"):
        if role in texts and not any(texts[role]):
            del texts[role]
    if "speed" in texts and "latitude" in texts:
        _fill_gaps(texts["speed"])
    mark = cells.decimal_mark(texts, rows, delimiter)
    numbers = cells.read_numbers(texts, rows, mark)
    extras = {role: cells.read_loosely(column, mark) for role, column in optional.items()}
    if header is None and kinds is None and not reading.columns:
        return survey_of_array(np.column_stack(list(numbers.values())), reading, rows).noting(*notes)
    if "height" in extras and not reading.columns and "z" in words_of(columns["height"].label)[0]:
        _check_plane(numbers, extras["height"])
    labels = header.labels if header else ()
    survey = survey_of_columns(columns, numbers | extras, rows, reading, labels).noting(*notes)
    return survey if kinds is None else survey_of_cone_rows(kinds, survey, reading.start)


def _unnamed_columns(table: Table, cones: bool, reading: Reading) -> dict[str, Column]:
    delimiter, _, above, _, typical, _ = table
    positions = [position for position, cell in enumerate(typical) if cells.is_number(cell)]
    labels = filled(cells.split(above[-1][1], delimiter)) if above else []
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


def _fill_gaps(column: list[str]) -> None:
    """A receiver does not give a speed with every position, so the last one holds."""
    last = next(cell for cell in column if cell)
    for index, cell in enumerate(column):
        column[index] = last = cell or last


def _check_plane(numbers: dict[str, np.ndarray], z: np.ndarray) -> None:
    """Game engines put y upwards, and their x and y would be read as a sliver of a track."""
    if "x" in numbers and "y" in numbers:
        x_span, y_span, z_span = (np.ptp(values / 4) for values in (numbers["x"], numbers["y"], z))
        if z_span / 2 > max(y_span, x_span / 8):
            raise InputError(
                "z varies far more than y, so y seems to be the height; head the ground's axes x and y, or set columns"
            )
