"""GeoJSON: lines and polygons, or failing those a series of points."""

import reprlib
from collections.abc import Iterator
from typing import Any

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats.geographic import survey_of_lines
from ltcar_env.track.repair.survey import Survey

# How many lists lie around each line of positions.
_DEPTHS = {"linestring": 0, "multipoint": 0, "multilinestring": 1, "polygon": 1, "multipolygon": 2}
TYPES = (*_DEPTHS, "point", "feature", "featurecollection", "geometrycollection")


def read_geojson(document: dict[str, Any]) -> Survey:
    """The survey in a parsed GeoJSON document."""
    lines, points = [], []
    for geometry in _geometries(document):
        kind = str(geometry.get("type")).lower()
        if kind == "point":
            points.append(geometry["coordinates"])
        elif kind in _DEPTHS:
            found = [geometry["coordinates"]]
            for _ in range(_DEPTHS[kind]):
                found = [inner for outer in found for inner in _listed(outer)]
            lines += found
    if sum(len(_listed(line)) for line in lines) + len(points) > limits.MAX_POINTS:
        raise InputError(f"the file has more than the limit of {limits.MAX_POINTS} points; thin it")
    return survey_of_lines([_positions(line) for line in lines or [points] if line])


def _geometries(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    waiting: list[Any] = [document]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list):
            waiting += reversed(item)
        elif isinstance(item, dict) and "coordinates" in item:
            yield item
        elif isinstance(item, dict):
            waiting += [item.get(key) for key in ("features", "geometry", "geometries")]


def _listed(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"GeoJSON coordinates must be lists, not {reprlib.repr(value)}")
    return value


def _positions(line: list[Any]) -> Array:
    for index, position in enumerate(line):
        if len(_listed(position)) < 2 or not all(type(value) in (int, float) for value in position[:2]):
            raise InputError(f"point {index + 1} is {reprlib.repr(position)}, not [longitude, latitude]")
    return checks.array("coordinates", [position[:2] for position in line], (None, 2))
