"""OpenStreetMap's own XML, and the JSON of its Overpass service."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats.markup import position
from ltcar_env.track.formats.ways import Way, survey_of_ways
from ltcar_env.track.repair.survey import Survey


def read_osm(root: Element) -> Survey:
    """The survey among the ways of an OSM document."""
    nodes = {node.get("id"): node for node in root.iter("node")}
    return _survey(
        [
            (
                [nodes.get(link.get("ref"), link).attrib for link in way.findall("nd")],
                {tag.get("k", ""): tag.get("v") for tag in way.findall("tag")},
            )
            for way in root.iter("way")
        ]
    )


def read_overpass(elements: list[Any]) -> Survey:
    """The survey among the ways of an Overpass answer."""
    items = [item for item in elements if isinstance(item, dict)]
    nodes = {str(item.get("id")): item for item in items if "lat" in item}
    ways = []
    for way in (item for item in items if "geometry" in item or "nodes" in item):
        points, links, tags = way.get("geometry"), way.get("nodes"), way.get("tags")
        if not isinstance(points, list):
            points = [nodes.get(str(link)) for link in links] if isinstance(links, list) else []
        ways.append((points, tags if isinstance(tags, dict) else {}))
    return _survey(ways)


def _survey(ways: list[tuple[list[Any], dict[str, Any]]]) -> Survey:
    if sum(len(points) for points, _ in ways) > limits.MAX_POINTS:
        raise InputError(
            f"the file has more than the limit of {limits.MAX_POINTS} points; export less of the map"
        )
    found = []
    for points, tags in ways:
        # An extract leaves out the nodes beyond its border.
        placed = [point for point in points if isinstance(point, dict) and "lat" in point]
        rows = [
            position(index, str(point.get("lon")), str(point["lat"])) for index, point in enumerate(placed)
        ]
        found.append(Way(np.array(rows), tags))
    return survey_of_ways(found)
