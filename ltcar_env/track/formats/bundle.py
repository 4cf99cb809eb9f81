"""Files that make one track together: a map's two, a road's two edges, or a track and its friction map."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from ltcar_env.core import documents
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats import archive
from ltcar_env.track.formats.detect import read_content
from ltcar_env.track.formats.friction_map import FrictionMap, read_friction_map
from ltcar_env.track.formats.geographic import about_origin
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.geometry import Track
from ltcar_env.track.maps import grid
from ltcar_env.track.maps.road import track_of_grid
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.survey import Survey

Files = list[tuple[str, bytes]]


class Found(NamedTuple):
    """A track or its survey, and the friction map that came with it."""

    road: Survey | Track
    friction: FrictionMap | None = None


def read_files(files: Files, reading: Reading, closed: bool | None) -> Found:
    """What the named contents hold. A name only tells one content from another, and is never opened."""
    if len(files) > limits.MAX_FILES:
        raise InputError(f"there are {len(files)} files; the limit is {limits.MAX_FILES}")
    if any(len(content) > limits.MAX_FILE_BYTES for _, content in files):
        raise InputError(f"the file is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")
    if len(files) <= 2:
        files = [each for file in files for each in _unpacked(*file)]
    friction = None
    parts = [file for file in files if re.search("(?i)tpamap|tpadata|friction", PurePosixPath(file[0]).name)]
    if 0 < len(parts) < len(files):
        friction = read_friction_map([content for _, content in parts])
        files = [file for file in files if file not in parts]
    if (cells := grid_in(files)) is not None:
        reading.refuse_columns("an occupancy map")
        return Found(track_of_grid(cells, reading.start), friction)
    if len(files) not in (1, 2):
        raise InputError(
            f"of {len(files)} files, give only a track, its two edges, or a map's YAML and image"
        )
    road = read_content(files[0][1], reading) if len(files) == 1 else _edges(files, reading, closed)
    return Found(road, friction)


def grid_in(files: Files) -> grid.Grid | None:
    """The cells of the occupancy map among these files, or None if they hold no part of one."""
    maps = [settings for _, content in files if (settings := grid.map_settings(content)) is not None]
    images = {name: content for name, content in files if grid.is_image(content)}
    return _grid(maps, images) if maps or images else None


def _unpacked(name: str, content: bytes) -> Files:
    return list(archive.unpack(content).items()) if archive.is_zip(content) else [(name, content)]


def _grid(maps: list[dict[str, Any]], images: Mapping[str, bytes]) -> grid.Grid:
    if len(maps) != 1 or not images:
        given = f"{len(maps)} maps' YAML files" if len(maps) > 1 else "a map's YAML" if maps else "an image"
        raise InputError(
            f"this is {given}; give one map's YAML together with its image, as two files or a zip"
        )
    wanted = PurePosixPath(grid.image_name(maps[0])).name
    named = [content for name, content in images.items() if PurePosixPath(name).name == wanted]
    if len(choices := named or list(images.values())) > 1:
        raise InputError(f"the map's image is {wanted[:80]!r}; give one image of that name")
    return grid.read_grid(maps[0], choices[0])


def _edges(files: Files, reading: Reading, closed: bool | None) -> Survey:
    edges = []
    for name, content in files:
        with documents.blaming(name):
            edge = read_content(content, reading)
            if isinstance(edge, Track) or edge.edges is not None:
                raise InputError("the file holds a whole track, not one edge; load it alone")
        edges.append(edge)
    one, other = edges
    if (one.origin is None) != (other.origin is None):
        raise InputError("one edge is in degrees and one in metres; give both alike")
    if one.origin is not None and other.origin is not None:
        other = replace(other, points=about_origin(other.points, other.origin, one.origin))
    road = survey_of_edges(one, other, closed=closed)
    return replace(road, origin=one.origin, notes=one.notes + road.notes)
