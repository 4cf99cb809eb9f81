"""The ways to get a track: by name, from a file or an upload, from an array, or from points."""

import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.core.files import PathLike
from ltcar_env.track import disk, limits, variants
from ltcar_env.track.bundled import bundled_track, bundled_tracks
from ltcar_env.track.formats.arrays import read_array
from ltcar_env.track.formats.bundle import Files, read_files
from ltcar_env.track.formats.friction_map import FrictionMap
from ltcar_env.track.formats.reading import Columns, Reading, Units
from ltcar_env.track.geometry import UNNAMED, Track
from ltcar_env.track.polyline import natural_size
from ltcar_env.track.repair.cleaning import steadied
from ltcar_env.track.repair.fitting import fit_track
from ltcar_env.track.repair.laps import one_lap
from ltcar_env.track.repair.relief import with_horizontal_widths, with_relief
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.surfacing import Field, flattened, surfaced

TrackSource = Track | PathLike | tuple[PathLike, PathLike] | Mapping[str, Any] | ArrayLike


class _Options(NamedTuple):
    width: float | None
    scale: float
    closed: bool | None
    reverse: bool
    flat: bool
    altitude: bool
    lap: int | None
    reading: Reading = Reading()
    height: Any = None
    banking: Any = None
    friction: Any = None

    @classmethod
    def checked(
        cls,
        width: object,
        scale: object,
        closed: object,
        reverse: object,
        flat: object,
        altitude: object,
        lap: object,
    ) -> "_Options":
        options = cls(
            None if width is None else checks.number("width", width, at_least=1e-3, at_most=limits.MAX_WIDTH),
            checks.number("scale", scale, at_least=1e-6, at_most=1e6),
            None if closed is None else checks.flag("closed", closed),
            checks.flag("reverse", reverse),
            checks.flag("flat", flat),
            checks.flag("altitude", altitude),
            None if lap is None else checks.integer("lap", lap),
        )
        if options.flat and options.altitude:
            raise InputError("flat drops the heights that altitude asks for; give only one of them")
        return options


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
    friction: Field | PathLike | tuple[PathLike, PathLike] | None = None,
    altitude: bool = False,
    columns: Columns | None = None,
    units: Units | None = None,
    lap: int | None = None,
    start: ArrayLike | None = None,
) -> Track:
    """A track from a bundled name, a file, a pair of edge files, an array, a `Track` or its `to_dict()`.

    A file's format is told from its content. The track's `notes` say what was assumed or changed.

    Args:
        width: metres after scaling, in place of the source's widths.
        scale: multiplies every length of the source.
        closed: overrides what the points suggest.
        reverse: drives the other way.
        flat: drops the source's height, banking and friction.
        height, banking, friction: in place of the source's. Each is one number, one for each point, or a
            function of x and y. They are in metres, in radians that raise the left edge, and a factor on the
            tires' friction. `friction` may also be the path of a friction map.
        altitude: uses a GPS altitude as the height.
        columns: what a table's columns hold, like `["x", "y", "-", "speed"]` or `{"x": "East", "y": "North"}`.
        units: their units, like `"mm"` or `{"length": "dm", "speed": "km/h"}`.
        lap: the number of the lap to take from a log. The notes list them.
        start: x, y and heading, which pick an occupancy map's loop and direction, or the start among cones.
    """
    options = _Options.checked(width, scale, closed, reverse, flat, altitude, lap)._replace(
        reading=Reading.checked(columns, units, start), height=height, banking=banking, friction=friction
    )
    if friction_paths := disk.paths_in(friction):
        options = options._replace(friction=disk.friction_map(friction_paths))
    if isinstance(source, Track):
        return _from_track(source, options)
    if isinstance(source, Mapping):
        return _from_track(Track.from_dict(source), options)
    if isinstance(source, str) and source in bundled_tracks():
        return _from_track(bundled_track(source), options)
    if paths := disk.paths_in(source):
        files, name = disk.track_files(paths), Path(paths[0]).stem
        if len(paths) == 2:
            name = re.sub(r"(?i)[-_ ]?(left|right|inner|outer)[-_ ]?", "", name)
        with disk.blaming(paths):
            return _from_files(files, name, options)
    if isinstance(source, bytes) or not np.iterable(source):
        raise InputError(
            f"a track is a bundled name, a path, a pair of paths or an array, not {reprlib.repr(source)}"
        )
    return _from_survey(read_array(source, options.reading), "track", options, is_log=lap is not None)


def parse_track(
    content: bytes | Mapping[str, bytes],
    *,
    name: str = "track",
    width: float | None = None,
    scale: float = 1.0,
    closed: bool | None = None,
    reverse: bool = False,
    flat: bool = False,
    height: Field | None = None,
    banking: Field | None = None,
    friction: Field | None = None,
    altitude: bool = False,
    columns: Columns | None = None,
    units: Units | None = None,
    lap: int | None = None,
    start: ArrayLike | None = None,
) -> Track:
    """As `load_track`, from a file's bytes, or several files' by their names. Nothing is taken as a path."""
    options = _Options.checked(width, scale, closed, reverse, flat, altitude, lap)._replace(
        reading=Reading.checked(columns, units, start), height=height, banking=banking, friction=friction
    )
    return _from_files(files_in(content), name, options)


def files_in(content: Any) -> Files:
    """The names and bytes of what `parse_track` was given."""
    named = content if isinstance(content, Mapping) else {"the file": content}
    for each in named.values():
        if not isinstance(each, bytes | bytearray | memoryview):
            raise InputError(f"content must be a file's bytes, not {type(each).__name__}")
    return [(str(name)[:200], bytes(each)) for name, each in named.items()]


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
    `height`, `banking` and `friction` are as in `load_track`.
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
    options = _Options.checked(width, 1.0, closed, False, False, False, None)
    options = options._replace(height=height, banking=banking, friction=friction)
    return _from_survey(Survey(points, sides), name, options, is_log=False)


def _each(name: str, value: Any, like: Array) -> Array:
    return (
        checks.array(name, value, like.shape)
        if np.iterable(value)
        else np.full_like(like, checks.number(name, value))
    )


def _from_files(files: Files, name: str, options: _Options) -> Track:
    road, friction = read_files(files, options.reading, options.closed)
    if friction is not None and options.friction is None and not options.flat:
        options = options._replace(friction=friction)
    if isinstance(road, Survey):
        return _from_survey(
            road, name, options, is_log=options.closed is not False or options.lap is not None
        )
    if road.name == UNNAMED:
        # Its reader has laid it out, and has used the choices.
        road, options = variants.renamed(road, name), options._replace(reading=Reading())
    return _from_track(road, options)


def _from_survey(survey: Survey, name: str, options: _Options, is_log: bool) -> Track:
    if options.reading.start is not None and not survey.from_cones:
        raise InputError("start is for occupancy maps and cones; these points have their own order")
    survey = survey.scaled(options.scale)
    steady = survey if survey.edges is not None else steadied(survey)
    # A standstill is left to the usual cleaning, unless it hides the road's size or stops the fit.
    if steady is not survey and natural_size(steady.points) <= natural_size(survey.points):
        with suppress(InputError):
            return _fitted(survey, name, options, is_log)
    return _fitted(steady, name, options, is_log)


def _fitted(survey: Survey, name: str, options: _Options, is_log: bool) -> Track:
    if is_log and survey.edges is None:
        survey = one_lap(survey, options.lap)
    elif options.lap is not None:
        raise InputError("lap picks a lap of a log, and this is a road between edges; leave it out")
    if not options.flat:
        survey = with_horizontal_widths(survey)
    track = fit_track(survey, name, options.width, options.closed)
    return _finished(with_relief(track, survey, options.flat, options.altitude), options)


def _from_track(track: Track, options: _Options) -> Track:
    if options.reading != Reading() or options.altitude or options.lap is not None:
        raise InputError(
            "columns, units, start, altitude and lap say how to read points; this track has none"
        )
    if options.scale != 1.0:
        track = variants.scaled(track, options.scale)
    if options.flat:
        track = flattened(track)
    if options.width is not None:
        track = variants.widened(track, options.width)
    if options.closed not in (None, track.closed):
        track = variants.with_closure(track, not track.closed)
    return _finished(track, options)


def _finished(track: Track, options: _Options) -> Track:
    friction = options.friction
    if isinstance(friction, FrictionMap):
        friction = friction._replace(cells=friction.cells * options.scale)
        covered = friction.look_up(track.x, track.y)[1].mean()
        if covered == 0.0:
            raise InputError("the friction map does not reach the track; give both in one frame, in metres")
        if covered < 1.0:
            track = variants.noted(
                track, f"The friction map covers {covered:.1%} of the line; the rest has 1."
            )
    track = surfaced(track, height=options.height, banking=options.banking, friction=friction)
    return variants.driven_backwards(track) if options.reverse else track
