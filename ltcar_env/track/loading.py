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
from ltcar_env.track.geometry import UNNAMED, Track, changed
from ltcar_env.track.polyline import natural_size
from ltcar_env.track.repair.cleaning import steadied
from ltcar_env.track.repair.fitting import fit_track
from ltcar_env.track.repair.laps import one_lap
from ltcar_env.track.repair.relief import with_horizontal_widths, with_relief
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.surfacing import Field, flattened, surfaced

TrackSource = Track | PathLike | tuple[PathLike, PathLike] | Mapping[str, Any] | ArrayLike


class _Options(NamedTuple):
    """The loaders' options. The surface is checked later, against the track."""

    width: Any = None
    scale: float = 1.0
    closed: bool | None = None
    reverse: bool = False
    flat: bool = False
    altitude: bool = False
    lap: int | None = None
    height: Any = None
    banking: Any = None
    friction: Any = None
    reading: Reading = Reading()

    def checked(self, columns: object = None, units: object = None, start: object = None) -> "_Options":
        width, closed, lap = self.width, self.closed, self.lap
        if width is not None:
            width = checks.number("width", width, at_least=1e-3, at_most=limits.MAX_WIDTH)
        options = self._replace(
            width=width,
            scale=checks.number("scale", self.scale, at_least=1e-6, at_most=1e6),
            closed=None if closed is None else checks.flag("closed", closed),
            reverse=checks.flag("reverse", self.reverse),
            flat=checks.flag("flat", self.flat),
            altitude=checks.flag("altitude", self.altitude),
            lap=None if lap is None else checks.integer("lap", lap),
            reading=Reading.checked(columns, units, start),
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
    """Load a track, and smooth and repair it so that a car can be driven on it.

    A file's format is told from its content. Read the track's `notes` to see what was assumed or changed.

    Args:
        source: A bundled track's name; a file's path; a pair of paths, for two edges or for a map's YAML and image;
            an array of shape (N, 2) to (N, 7) with a point in each row; a `Track`; or a track's `to_dict()`.
        width: The total width in metres, after scaling, in place of the source's. If neither gives one, it is 10 m,
            or less if the corners have no room for that.
        scale: Multiplies every length of the source, and its speeds by the square root.
        closed: Whether the track is a lap. By default the points tell. False also keeps all the laps of a log.
        reverse: Drives the track the other way, and drops the source's speeds.
        flat: Drops the source's height, banking and friction.
        height: Metres, in place of the source's: one number, one for each point, or a function of x and y.
        banking: Radians from -1 to 1, in the same forms. A positive one raises the left edge.
        friction: A factor on the tires' friction from 0.02 to 5, in the same forms. It may also be the path of a
            friction map, or the two paths of one in TUM's form.
        altitude: Uses a GPS altitude as the height. By default it is dropped, as it is often too noisy.
        columns: What a table's columns hold: a list in their order, like `["x", "y", "-", "speed"]`, or the names of
            some, like `{"x": "East", "y": "North"}`. By default the header or the numbers tell.
        units: The columns' units, like `"mm"` or `{"length": "dm", "speed": "km/h"}`, in place of the file's.
        lap: The number of the lap to take from a log of several; the notes list them. By default it is a lap of the
            most usual length.
        start: x and y in metres and a heading in radians. It picks the loop and the direction in an occupancy map,
            and the place of the start among cones.

    Returns:
        The track.

    Raises:
        InputError: If the source cannot be read or is ambiguous. The message names the row and the cause.
    """
    options = _Options(width, scale, closed, reverse, flat, altitude, lap, height, banking, friction)
    options = options.checked(columns, units, start)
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
    """Read a track from a file's bytes, as `load_track` does from its path.

    Nothing is taken as a path or opened, so this suits uploads.

    Args:
        content: One file's bytes. Files that belong together, such as a map's YAML and image, two edges, or a track
            and its friction map, go in as a zip archive or as a mapping from their names to their bytes.
        name: A label for the track. A track that ltcar saved keeps its own.
        width: The total width in metres, after scaling, in place of the file's.
        scale: Multiplies every length of the file, and its speeds by the square root.
        closed: Whether the track is a lap. By default the points tell.
        reverse: Drives the track the other way.
        flat: Drops the file's height, banking and friction.
        height: Metres, in place of the file's: one number, one for each point, or a function of x and y.
        banking: Radians, in the same forms. A positive one raises the left edge.
        friction: A factor on the tires' friction, in the same forms.
        altitude: Uses a GPS altitude as the height.
        columns: What a table's columns hold, as in `load_track`.
        units: The columns' units, as in `load_track`.
        lap: The number of the lap to take from a log of several.
        start: x, y and heading, for an occupancy map or cones, as in `load_track`.

    Returns:
        The track.

    Raises:
        InputError: If the content cannot be read or is ambiguous.
    """
    options = _Options(width, scale, closed, reverse, flat, altitude, lap, height, banking, friction)
    options = options.checked(columns, units, start)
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
    """Fit a smooth track to points in driving order.

    Give either `width`, or both `width_left` and `width_right`. Without any, the road is 10 m wide, or less if its
    corners have no room for that.

    Args:
        x: Metres, shape (N,), with N from 2 to 500,000.
        y: Metres, shape (N,).
        width_left: Metres from the points to the left edge: one number, or shape (N,).
        width_right: Metres from the points to the right edge, likewise.
        width: The total width in metres, centred on the points: one number, or shape (N,).
        closed: Whether the track is a lap. By default the points tell.
        name: A label for the track.
        height: Metres: one number, shape (N,), or a function of x and y. By default the road is level.
        banking: Radians from -1 to 1, in the same forms. A positive one raises the left edge.
        friction: A factor on the tires' friction from 0.02 to 5, in the same forms. By default it is 1.

    Returns:
        The track. Its `point_s` gives the arc length of each of the points.

    Raises:
        InputError: If no smooth line follows the points, as when they are out of order.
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
    options = _Options(width, closed=closed, height=height, banking=banking, friction=friction).checked()
    return _from_survey(Survey(points, sides), name, options, is_log=False)


def _each(name: str, value: Any, like: Array) -> Array:
    """One value for each point, from so many or from one number."""
    if np.iterable(value):
        return checks.array(name, value, like.shape)
    return np.full_like(like, checks.number(name, value))


def _from_files(files: Files, name: str, options: _Options) -> Track:
    road, friction = read_files(files, options.reading, options.closed)
    if friction is not None and options.friction is None and not options.flat:
        options = options._replace(friction=friction)
    if isinstance(road, Survey):
        is_log = options.closed is not False or options.lap is not None
        return _from_survey(road, name, options, is_log)
    if road.name == UNNAMED:
        # A map or an event: its reader laid the track out, and has already used `start`.
        road, options = changed(road, name=name), options._replace(reading=Reading())
    return _from_track(road, options)


def _from_survey(survey: Survey, name: str, options: _Options, is_log: bool) -> Track:
    """Points that may be a log of several laps are cut to one."""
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
            note = f"The friction map covers {covered:.1%} of the line; the rest has 1."
            track = changed(track, notes=(*track.notes, note))
    track = surfaced(track, height=options.height, banking=options.banking, friction=friction)
    return variants.driven_backwards(track) if options.reverse else track
