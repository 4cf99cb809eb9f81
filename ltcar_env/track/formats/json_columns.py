"""JSON with named columns: MPCC's X, Y, X_i, Y_i, X_o, Y_o, lists like x and y, or a list of points."""

from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.tables.channels import Channel, Wanted, as_numbers, check_size
from ltcar_env.track import limits
from ltcar_env.track.formats.arrays import read_array
from ltcar_env.track.formats.assembly import survey_of_columns
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.formats.roles import EXTRAS, recognise
from ltcar_env.track.repair.survey import Survey

_MAX_KEYS = 1000


def json_channels(document: Any, wanted: Wanted) -> dict[str, Channel]:
    """The lists of numbers in an object, or the numbers in a list of objects, by keys like `speed` or `pose.x`."""
    if isinstance(document, dict):
        document = _unwrapped(document)
    if isinstance(document, list) and all(isinstance(item, dict) for item in document):
        check_size(len(document))
        records = [_flat(_with_axes(item)) for item in document]
        keys = list(dict.fromkeys(key for item in records[:_MAX_KEYS] for key in item))[:_MAX_KEYS]
        picked = wanted(keys)
        check_size(len(records), len(picked))
        document = {key: [item.get(key) for item in records] for key in keys if key in picked}
    if not isinstance(document, dict):
        raise InputError("the JSON has no names; a log is an object of lists, or a list of objects")
    found = {key: as_numbers(values) for key, values in _flat(document).items() if isinstance(values, list)}
    return {key: channel for key, channel in found.items() if channel}


def _with_axes(record: dict[str, Any]) -> dict[str, Any]:
    """With each list of two or three values as a vector's components."""
    return {
        key: dict(zip("xyz", value, strict=False))
        if isinstance(value, list) and len(value) in (2, 3)
        else value
        for key, value in record.items()
    }


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """With the fields of the objects in it beside its own."""
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{name}": inner for name, inner in value.items()})
        else:
            flat[key] = value
    return flat


def read_json_columns(document: Any, reading: Reading) -> Survey:
    """The survey in a parsed JSON document that is not GeoJSON."""
    if isinstance(document, dict) and not recognise(list(document)[:_MAX_KEYS], reading.columns):
        document = _unwrapped(document)
    if isinstance(document, list) and not (document and all(isinstance(item, dict) for item in document)):
        return read_array(document, reading)
    labels = list(document[0] if isinstance(document, list) else document)[:_MAX_KEYS]
    columns = recognise(labels, reading.columns)
    if not columns:
        keys = ", ".join(repr(label[:30]) for label in labels[:12]) or "no keys"
        raise InputError(
            f"the JSON has {keys}; a track needs x and y, latitude and longitude, or GeoJSON; or set columns"
        )
    values: dict[str, checks.Array] = {}
    for role, column in columns.items():
        key = labels[column.position]
        given = [item.get(key) for item in document] if isinstance(document, list) else document[key]
        if (
            not isinstance(given, list)
            and values
            and role.startswith(("width", "speed", "banking", "friction"))
        ):
            given = [given] * len(next(iter(values.values())))
        if role in EXTRAS:
            if isinstance(given, list):
                values[role] = np.array(
                    [v if type(v) in (int, float) else np.nan for v in given], dtype=float
                )
            continue
        if not isinstance(given, list) or len(given) > limits.MAX_POINTS:
            raise InputError(f"{column.label!r} must be a list of at most {limits.MAX_POINTS} numbers")
        for index, value in enumerate(given):
            if type(value) not in (int, float):
                checks.number(f"{column.label!r} of point {index + 1}", value)
        values[role] = checks.array(repr(column.label), given, (None,))
    return survey_of_columns(columns, values, None, reading, labels)


def _unwrapped(document: dict[str, Any]) -> Any:
    """The one list or object in a document like {"name": "run", "points": [...]}, or else the document."""
    inner = [value for value in document.values() if isinstance(value, list | dict)]
    return inner[0] if len(inner) == 1 else document
