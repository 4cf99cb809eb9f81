"""Excel workbooks, through `openpyxl`. A sheet becomes delimited text, so that titles and units are found as there."""

import datetime
import io
import zipfile
from typing import Any

from ltcar_env.core.errors import InputError
from ltcar_env.tables import limits
from ltcar_env.tables.channels import check_size

_MAX_TEXT = 200  # Characters of a cell.
_COUNTED_ROWS = 2000  # Enough to tell the sheet with the data from a summary.
_MAX_SHEETS = 20


def sheet_as_text(content: bytes) -> tuple[str, tuple[str, ...]]:
    """The sheet with the most rows of numbers, or the first of several long ones. Rows keep their numbers."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    if sum(item.file_size for item in members) > limits.MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to over the limit of {limits.MAX_UNPACKED_BYTES / 1e6:g} MB")
    # The other methods unpack without a bound, whatever size the archive states.
    if any(item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for item in members):
        raise InputError("the workbook uses an unusual compression; save it again")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = book.worksheets[:_MAX_SHEETS]
    for each in sheets:
        each.reset_dimensions()  # A stated size may be wrong, and would pad every row.
    sheet = max(sheets, key=_rows_of_numbers) if len(sheets) > 1 else sheets[0]
    lines, cells, characters = [], 0, 0
    for row in sheet.values:
        lines.append("\t".join(map(_text, row)))
        cells, characters = cells + len(row), characters + len(lines[-1])
        check_size(len(lines) if any(row) else 0)
        if cells > limits.MAX_VALUES or characters > limits.MAX_UNPACKED_BYTES or len(lines) > 2**20:
            raise InputError(f"the sheet is larger than the limit of {limits.MAX_VALUES} cells; cut it")
    note = f"Of the workbook's {len(book.worksheets)} sheets, {sheet.title[:40]!r} is read."
    return "\n".join(lines), (note,) if len(sheets) > 1 else ()


def _rows_of_numbers(sheet: Any) -> int:
    rows = sheet.iter_rows(max_row=_COUNTED_ROWS, max_col=50, values_only=True)
    return sum(sum(isinstance(value, int | float) for value in row) > 1 for row in rows)


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value)[:_MAX_TEXT].split())
