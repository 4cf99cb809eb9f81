"""Numbers without names, from NumPy or a table with no header. The number of columns tells the layout."""

import io
import math
import tokenize

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.polyline import Indices, chords, natural_size, norms
from ltcar_env.track.repair.cleaning import check_points
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.survey import Survey

LAYOUTS = {
    2: "x, y",
    3: "x, y, total width",
    4: "x, y, right width, left width",
    5: "x, y, z, right width, left width",
    6: "x and y of the centre line and of each edge",
    7: "s, x, y, heading, curvature, speed, acceleration",
}


def read_npy(content: bytes) -> Survey:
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
    _check_shape(shape)
    if len(content) - stream.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError("the NumPy file is cut short; save it again with numpy.save")
    values = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return read_array(values.reshape(shape, order="F" if by_column else "C"))


def read_array(source: object) -> Survey:
    """The survey in an array or in nested lists, one row a point."""
    if isinstance(source, np.ndarray):
        _check_shape(source.shape)
    elif isinstance(source, list | tuple):
        _check_shape((len(source), 2))
    values = checks.array("points", source)
    _check_shape(values.shape)
    return survey_of_array(values)


def survey_of_array(values: Array, rows: Indices | None = None, *, from_file: bool = False) -> Survey:
    """The survey in finite numbers laid out as one of `LAYOUTS`."""
    count = values.shape[1]
    remedy = "add a header that names x and y" if from_file else "use track_from_points"
    survey = Survey(values[:, 1:3] if count == 7 else values[:, :2], rows=rows)
    check_points(survey.points)
    if count == 2:
        return survey
    unfit = InputError(f"the {count} unnamed columns do not fit the layout '{LAYOUTS[count]}'; {remedy}")
    if np.abs(values).max() > limits.MAX_COORDINATE:
        raise unfit
    notes = (
        (f"The columns have no names and are read as {LAYOUTS[count]}.",) if from_file or count % 2 else ()
    )
    if count == 6:
        try:
            return survey_of_edges(values[:, 2:4], values[:, 4:6], survey).noting(*notes)
        except InputError:
            raise unfit from None
    if count == 7:
        steps = norms(chords(survey.points))
        if np.abs(np.diff(values[:, 0]) - steps).sum() > 0.05 * steps.sum():
            raise unfit
        return Survey(survey.points, speed=values[:, 5], rows=rows, notes=notes)
    if count == 3 and not values[:, 2].any():
        return survey
    widths = values[:, [2, 2]] / 2.0 if count == 3 else values[:, [-1, -2]]
    # Heights, headings, times or a coordinate in the place of a width go negative or vary far more.
    low, high = np.quantile(widths.sum(axis=1), [0.05, 0.95])
    if (widths < 0.0).mean() > 0.05 or high > 5.0 * low or low > 8.0 * natural_size(survey.points):
        raise unfit
    return Survey(survey.points, widths, rows=rows, notes=notes)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[1] not in LAYOUTS or shape[0] < 0:
        hint = "; transpose it" if len(shape) == 2 and shape[0] in LAYOUTS else ""
        raise InputError(f"points need one row each and 2 to 7 columns, not the shape {shape}{hint}")
    if shape[0] > limits.MAX_POINTS:
        raise InputError(f"the track has {shape[0]} points; the limit is {limits.MAX_POINTS}, so thin it")
