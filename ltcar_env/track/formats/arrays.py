"""Numbers without names, from NumPy or a table with no header. The number of columns tells the layout."""

import io
import math
import tokenize

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.tables.delimited import Column
from ltcar_env.track import limits
from ltcar_env.track.formats.assembly import survey_of_columns
from ltcar_env.track.formats.layouts import LAYOUTS, guess_roles
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.formats.roles import recognise
from ltcar_env.track.polyline import Indices
from ltcar_env.track.repair.cleaning import check_points
from ltcar_env.track.repair.survey import Survey

_MAX_COLUMNS = 1000


def read_npy(content: bytes, reading: Reading) -> Survey:
    """The survey in a .npy file. Objects are refused unread, since unpickling runs code."""
    stream = io.BytesIO(content)
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise InputError("the NumPy file's header is broken; save it again with numpy.save") from None
    if dtype.kind not in "fiu":
        raise InputError(
            "the NumPy file holds objects or records, which are never loaded; save plain numbers"
        )
    _check_shape(shape, reading)
    if len(content) - stream.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError("the NumPy file is cut short; save it again with numpy.save")
    values = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return read_array(values.reshape(shape, order="F" if by_column else "C"), reading)


def read_array(source: object, reading: Reading) -> Survey:
    """The survey in an array or in nested lists, one row a point."""
    if isinstance(source, np.ndarray):
        _check_shape(source.shape, reading)
    elif isinstance(source, list | tuple):
        _check_shape((len(source), 2), reading)
    values = checks.array("points", source)
    _check_shape(values.shape, reading)
    if not reading.columns:
        return survey_of_array(values, reading)
    columns = numbered_columns(values.shape[1], reading)
    return survey_of_columns(
        columns, {role: values[:, c.position] for role, c in columns.items()}, None, reading
    )


def numbered_columns(count: int, reading: Reading) -> dict[str, Column]:
    """The columns that the caller lists, of so many without names."""
    if not reading.by_position:
        raise InputError(
            "the columns have no names, so give columns as a list in their order, like x,y,speed"
        )
    if not (columns := recognise([f"column {n + 1}" for n in range(count)], reading.columns)):
        raise InputError(
            f"columns must list x and y, or latitude and longitude, and at most the {count} there are"
        )
    return columns


def survey_of_array(values: Array, reading: Reading, rows: Indices | None = None) -> Survey:
    """The survey in finite numbers of an unknown layout. They come from a file if they have `rows`."""
    count = values.shape[1]
    check_points(values[:, 1:3] if count == 7 else values[:, :2])
    unfit = InputError(
        f"the {count} unnamed columns do not fit the layout '{LAYOUTS[count][1]}'; say what they hold with "
        f"columns, like x,y,speed{'' if rows is None else ', or add a header'}"
    )
    if np.abs(values).max() > limits.MAX_COORDINATE or not (guess := guess_roles(values)):
        raise unfit
    roles, words = guess
    columns = {
        role: Column(position, role, "mps" if role == "speed" else None)
        for position, role in enumerate(roles)
        if role
    }
    try:
        survey = survey_of_columns(
            columns, {role: values[:, c.position] for role, c in columns.items()}, rows, reading
        )
    except InputError:
        raise unfit from None
    plain = words == LAYOUTS[count][1] and count % 2 == 0
    if not words or count == 2 or (plain and rows is None):
        return survey
    return survey.noting(f"The columns have no names and are read as {words}; set columns if they are not.")


def _check_shape(shape: tuple[int, ...], reading: Reading) -> None:
    counts = range(2, _MAX_COLUMNS) if reading.columns else LAYOUTS
    if len(shape) != 2 or shape[1] not in counts or shape[0] < 0:
        hint = "; transpose it" if len(shape) == 2 and shape[0] in LAYOUTS else ""
        raise InputError(f"points need one row each and 2 to 7 columns, not the shape {shape}{hint}")
    if shape[0] > limits.MAX_POINTS:
        raise InputError(f"the track has {shape[0]} points; the limit is {limits.MAX_POINTS}, so thin it")
