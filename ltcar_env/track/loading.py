"""The ways to get a track: by name, from a file or an upload, from an array, or from points."""

import os
import re
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.core import checks, documents
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import PathLike, read_bytes
from ltcar_env.track import limits, variants
from ltcar_env.track.bundled import bundled_track, bundled_tracks
from ltcar_env.track.formats.arrays import read_array
from ltcar_env.track.formats.detect import read_content
from ltcar_env.track.formats.geographic import about_origin
from ltcar_env.track.geometry import Track
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.fitting import fit_track
from ltcar_env.track.repair.laps import one_lap
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.surfacing import Field, flattened, surfaced

TrackSource = Track | PathLike | tuple[PathLike, PathLike] | Mapping[str, Any] | ArrayLike


class _Options(NamedTuple):
    width: float | None
    scale: float
    closed: bool | None
    reverse: bool
    flat: bool = False
    height: Field | None = None
    banking: Field | None = None
    friction: Field | None = None


def load_track(
    source: TrackSource,
    *,
    width: float | None = None,
    scale: float = 1.0,
    closed: bool | None = None,
    reverse: bool = False,
    flat: bool = False,
    height: Field | None = None,
    banking: Field | None = None,
    friction: Field | None = None,
) -> Track:
    """A track from a bundled name, a file, a pair of edge files, an array, a `Track` or its `to_dict()`.

    A file's format is told from its content. `scale` multiplies every length of the source. `width`, in
    metres after scaling, replaces the source's widths. `closed` overrides what the points suggest, and
    `reverse` drives the other way. The track's `notes` say what was assumed or changed.
    """
    options = _checked(width, scale, closed, reverse)
    options = options._replace(
        flat=checks.flag("flat", flat), height=height, banking=banking, friction=friction
    )
    if isinstance(source, Track):
        return _finish(source, source.name, options)
    if isinstance(source, Mapping):
        return _finish(Track.from_dict(source), "", options)
    if isinstance(source, str) and source in bundled_tracks():
        return _finish(bundled_track(source), source, options)
    if isinstance(source, str | os.PathLike):
        content = _file_content(source)
        with documents.blaming(source):
            return _finish(_read(content, options), Path(source).stem, options)
    if isinstance(source, tuple | list) and len(source) == 2:
        first, second = source
        if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
            return _load_edges(first, second, options)
    if isinstance(source, bytes) or not np.iterable(source):
        raise InputError(
            f"a track is a bundled name, a path, a pair of paths or an array, not {reprlib.repr(source)}"
        )
    return _finish(read_array(source).scaled(options.scale), "track", options)


def parse_track(
    content: bytes,
    *,
    name: str = "track",
    width: float | None = None,
    scale: float = 1.0,
    closed: bool | None = None,
    reverse: bool = False,
) -> Track:
    """As `load_track`, from a file's bytes. Nothing in them is ever taken as a path."""
    options = _checked(width, scale, closed, reverse)
    if not isinstance(content, bytes | bytearray | memoryview):
        raise InputError(f"content must be a file's bytes, not {type(content).__name__}")
    return _finish(_read(bytes(content), options), name, options)


def track_from_points(
    x: ArrayLike,
    y: ArrayLike,
    *,
    width_left: ArrayLike | None = None,
    width_right: ArrayLike | None = None,
    width: ArrayLike | None = None,
    closed: bool | None = None,
    name: str = "track",
    height: Field | None = None,
    banking: Field | None = None,
    friction: Field | None = None,
) -> Track:
    """The smooth track along points in metres, in driving order.

    Give the total `width`, or both `width_left` and `width_right`, each as one number or one a point.
    """
    east = checks.array("x", x, (None,))
    points = np.column_stack([east, checks.array("y", y, east.shape)])
    if (width_left is None) != (width_right is None) or (width is not None and width_left is not None):
        raise InputError("give either width, or both width_left and width_right")
    sides = None
    if width_left is not None:
        sides = np.column_stack(
            [_each("width_left", width_left, east), _each("width_right", width_right, east)]
        )
    elif np.iterable(width):
        sides, width = np.column_stack([_each("width", width, east)] * 2) / 2.0, None
    options = _checked(width, 1.0, closed, False)._replace(height=height, banking=banking, friction=friction)
    return _finish(Survey(points, sides), name, options)


def _each(name: str, value: Any, like: Array) -> Array:
    return (
        checks.array(name, value, like.shape)
        if np.iterable(value)
        else np.full_like(like, checks.number(name, value))
    )


def _checked(width: object, scale: object, closed: object, reverse: object) -> _Options:
    return _Options(
        None if width is None else checks.number("width", width, at_least=1e-3, at_most=limits.MAX_WIDTH),
        checks.number("scale", scale, at_least=1e-6, at_most=1e6),
        None if closed is None else checks.flag("closed", closed),
        checks.flag("reverse", reverse),
    )


def _file_content(path: PathLike) -> bytes:
    if isinstance(path, str) and path.replace("-", "_").isidentifier() and not os.path.lexists(path):
        try:
            bundled_track(path)
        except InputError as error:
            raise InputError(f"{error}, or give the path of a file") from None
    return read_bytes(path, limits.MAX_FILE_BYTES)


def _read(content: bytes, options: _Options) -> Survey | Track:
    found = read_content(content)
    if isinstance(found, Track):
        return found
    found = found.scaled(options.scale)
    return found if options.closed is False or found.edges is not None else one_lap(found)


def _load_edges(first: PathLike, second: PathLike, options: _Options) -> Track:
    edges = []
    for path in (first, second):
        content = _file_content(path)
        with documents.blaming(path):
            edge = read_content(content)
            if isinstance(edge, Track) or edge.edges is not None:
                raise InputError("the file holds a whole track, not one edge; load it alone")
        edges.append(edge)
    one, other = edges
    if (one.origin is None) != (other.origin is None):
        raise InputError(f"of {first} and {second}, one is in degrees and one in metres; give both alike")
    points = other.points if one.origin is None else about_origin(other, one.origin)
    with documents.blaming(f"{first} and {second}"):
        road = survey_of_edges(one.points, points, closed=options.closed)
        road = replace(road, notes=one.notes + road.notes).scaled(options.scale)
        name = re.sub(r"(?i)[-_ ]?(left|right|inner|outer)[-_ ]?", "", Path(first).stem)
        return _finish(road, name, options)


def _finish(found: Survey | Track, name: str, options: _Options) -> Track:
    if isinstance(found, Survey):
        track = fit_track(found, name, options.width, options.closed)
    else:
        track = found if options.scale == 1.0 else variants.scaled(found, options.scale)
        if options.width is not None:
            track = variants.widened(track, options.width)
        if options.closed not in (None, track.closed):
            track = variants.with_closure(track, not track.closed)
    track = flattened(track) if options.flat else track
    track = surfaced(track, height=options.height, banking=options.banking, friction=options.friction)
    return variants.driven_backwards(track) if options.reverse else track
