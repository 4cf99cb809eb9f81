"""GeoJSON: lines and polygons, or failing those a series of points."""

import math
import re
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats.ways import Way, survey_of_ways
from ltcar_env.track.repair.survey import Survey

# How many lists lie around each line of positions.
_DEPTHS = {"linestring": 0, "multilinestring": 1, "polygon": 1, "multipolygon": 2}
TYPES = (*_DEPTHS, "point", "multipoint", "feature", "featurecollection", "geometrycollection")


def read_geojson(document: dict[str, Any]) -> Survey:
    """The survey in a parsed GeoJSON document."""
    lines, points = [], []
    for geometry, tags in _geometries(document):
        kind = str(geometry.get("type")).lower()
        if kind == "point":
            points.append(geometry["coordinates"])
        elif kind == "multipoint":
            points += _listed(geometry["coordinates"])
        elif kind in _DEPTHS:
            found = [geometry["coordinates"]]
            for _ in range(_DEPTHS[kind]):
                found = [inner for outer in found for inner in _listed(outer)]
            lines += [(line, tags) for line in found]
    if sum(len(_listed(line)) for line, _ in lines) + len(points) > limits.MAX_POINTS:
        raise InputError(f"the file has more than the limit of {limits.MAX_POINTS} points; thin it")
    return survey_of_ways([Way(positions(line), tags) for line, tags in lines or [(points, {})] if line])


def _geometries(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each geometry, with the tags of its feature."""
    waiting: list[tuple[Any, dict[str, Any]]] = [(document, {})]
    while waiting:
        item, tags = waiting.pop()
        if isinstance(item, list):
            waiting += [(inner, tags) for inner in reversed(item)]
        elif isinstance(item, dict) and "coordinates" in item:
            yield item, tags
        elif isinstance(item, dict):
            tags = _tags(item.get("properties")) or tags
            waiting += [(item.get(key), tags) for key in ("features", "geometry", "geometries")]


def _tags(properties: object) -> dict[str, Any]:
    """OpenStreetMap's tags, which converters put among the properties, under "tags", or in one text."""
    if not isinstance(properties, dict):
        return {}
    inner = properties.get("tags")
    packed = re.findall(r'"(\w+)"=>"([^"]*)"', str(properties.get("other_tags"))[:2000])
    return properties | dict(packed) | (inner if isinstance(inner, dict) else {})


def _listed(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"GeoJSON coordinates must be lists, not {reprlib.repr(value)}")
    return value


def positions(line: list[Any]) -> Array:
    """The rows of a way, from lists of longitude, latitude and perhaps altitude."""
    for index, position in enumerate(line):
        if len(_listed(position)) < 2 or not all(type(value) in (int, float) for value in position[:2]):
            raise InputError(f"point {index + 1} is {reprlib.repr(position)}, not [longitude, latitude]")
    altitudes = [
        point[2] if len(point) > 2 and type(point[2]) in (int, float) else math.nan for point in line
    ]
    return np.column_stack(
        [np.array([point[:2] for point in line], float), altitudes, np.full(len(line), math.nan)]
    )
