"""A track in a table: TUM and F1TENTH centre lines and race lines, cone lists, and any table of positions."""

from itertools import zip_longest

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.tables import cells
from ltcar_env.tables.delimited import Column, NoTableError, Table, filled, gather, is_units, split_table
from ltcar_env.track import limits
from ltcar_env.track.formats.arrays import numbered_columns, survey_of_array
from ltcar_env.track.formats.assembly import survey_of_columns
from ltcar_env.track.formats.cones import find_cone_column, refuse_unnamed_cones, survey_of_cone_rows
from ltcar_env.track.formats.layouts import LAYOUTS
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.formats.roles import EXTRAS, recognise
from ltcar_env.track.geometry import Track
from ltcar_env.track.repair.survey import Survey

FORMATS = (
    "a track is a table of x and y or of latitude and longitude, or a GeoJSON, GPX, KML, OSM, VBO, NMEA, MPCC JSON, "
    "cone, NumPy, Excel, Parquet, MATLAB, MDF or ROS map file"
)
_SAMPLE_ROWS = 500


def read_table(text: str, reading: Reading) -> Survey | Track:
    """The survey in a table, with or without a header."""
    try:
        table = split_table(text, lambda labels: recognise(labels, reading.columns))
    except NoTableError as error:
        raise InputError(f"{error}; {FORMATS}") from None
    delimiter, header, above, body, typical, notes, _ = table
    first_rows = [cells.split(line, delimiter) for _, line in body[: limits.MAX_CONES]]
    cone_column = find_cone_column(first_rows)
    if cone_column is None and header is not None and not reading.columns:
        refuse_unnamed_cones(header.labels, first_rows)

    if header is not None:
        columns = table.with_units(recognise(header.labels, reading.columns, _dead(table)) or header.columns)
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
        if role in texts and set(texts[role]) <= {"", "-"}:
            del texts[role]
    if "speed" in texts and "latitude" in texts:
        _fill_gaps(texts["speed"])
    mark = cells.decimal_mark(texts, rows, delimiter)
    numbers = cells.read_numbers(texts, rows, mark)
    extras = {role: cells.read_loosely(column, mark) for role, column in optional.items()}
    if header is None and kinds is None and not reading.columns:
        return survey_of_array(np.column_stack(list(numbers.values())), reading, rows).noting(*notes)
    labels = header.labels if header else ()
    beacons = sorted(table.stated("Beacon Markers"))
    survey = survey_of_columns(columns, numbers | extras, rows, reading, labels, beacons).noting(*notes)
    return survey if kinds is None else survey_of_cone_rows(kinds, survey, reading.start)


def _unnamed_columns(table: Table, cones: bool, reading: Reading) -> dict[str, Column]:
    delimiter, typical = table.delimiter, table.typical
    positions = [position for position, cell in enumerate(typical) if cells.is_number(cell)]
    above = [filled(cells.split(line, delimiter)) for _, line in table.above]
    # The names stand above any row of units.
    names_end = next((index for index, row in enumerate(above) if index and is_units(row)), len(above))
    labels = above[names_end - 1] if above else []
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
    last = next(cell for cell in column if cell.strip("-"))
    for index, cell in enumerate(column):
        column[index] = last = cell if cell.strip("-") else last


def _dead(table: Table) -> list[int]:
    """The positions of the columns that hold only zeros, as a logger writes for a sensor that it lacks."""
    rows = [
        cells.split(line, table.delimiter) for _, line in table.body[:: 1 + len(table.body) // _SAMPLE_ROWS]
    ]
    columns = enumerate(zip_longest(*rows, fillvalue=""))
    return [position for position, column in columns if any(column) and not "".join(column).strip("0.,-")]
