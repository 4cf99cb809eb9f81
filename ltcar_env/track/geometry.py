"""The track: a line with continuous curvature, its widths and its surface."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track import table as columns
from ltcar_env.track.events import TrackEvent
from ltcar_env.track.line import Line, TrackSample
from ltcar_env.track.saved import ORIGIN_DECIMALS, track_arguments, track_document
from ltcar_env.track.surface import HEIGHT, Surface

# The name of a track that a reader laid out itself, until it gets its file's.
UNNAMED = "(unnamed)"


class Track:
    """A road: a line with continuous curvature, a width to each side, and a surface.

    A track is immutable. Get one from `load_track`, `parse_track`, `track_from_points`, `track_from_pieces` or
    `random_track`, and a changed copy from `load_track(track, ...)`.

    The line is stored at N nodes, equally spaced in arc length from 0 to `length` inclusive, so the last node of a
    closed track is the first one again. All arrays are read-only. Offsets, curvature and heading are positive to the
    left. Positions, arc lengths and widths are horizontal, also on a hill.

    Attributes:
        name: A label of one line, by default the file's name without its ending.
        notes: Sentences that say what loading assumed, left out, repaired and smoothed.
        origin: The longitude and latitude of x = y = 0 in degrees (WGS 84), or None if the source was in metres.
        point_s: The arc length in metres of each point of the source that was used, in driving order, shape (M,).
            It never falls. For a track that was not made from points, it equals `s`.
        speed: The source's speeds at the nodes in m/s, shape (N,), or None if it has none.
        event: The Formula Student event that the track is laid out for, or None.
    """

    __slots__ = (
        "_line",
        "_surface",
        "_surface_table",
        "event",
        "name",
        "notes",
        "origin",
        "point_s",
        "speed",
    )

    _line: Line
    _surface: Surface | None
    _surface_table: Array | None
    event: TrackEvent | None
    name: str
    notes: tuple[str, ...]
    origin: tuple[float, float] | None
    point_s: Array
    speed: Array | None

    def __init__(
        self,
        line: Line,
        name: str,
        notes: Iterable[str] = (),
        point_s: Array | None = None,
        speed: Array | None = None,
        surface: Surface | None = None,
        event: TrackEvent | None = None,
        origin: tuple[float, float] | None = None,
    ) -> None:
        line.table.flags.writeable = False  # Unpickling makes it writable.
        for field, value in {
            "_line": line,
            "_surface": None if surface is None or surface.is_flat else surface,
            "_surface_table": None,
            "event": event,
            "name": _one_line(name),
            "notes": tuple(notes),
            "origin": origin and (round(origin[0], ORIGIN_DECIMALS), round(origin[1], ORIGIN_DECIMALS)),
            "point_s": checks.frozen(line.s if point_s is None else point_s),
            "speed": None if speed is None else checks.frozen(speed),
        }.items():
            object.__setattr__(self, field, value)

    @property
    def table(self) -> Array:
        """One row a node, for compiled code. `ltcar_env.track.table` names the columns.

        :meta private:
        """
        return self._line.table

    @property
    def closed(self) -> bool:
        """Whether the track is a lap."""
        return self._line.closed

    @property
    def length(self) -> float:
        """The length of the line, in metres."""
        return self._line.length

    @property
    def s(self) -> Array:
        """The arc length of each node in metres, shape (N,)."""
        return self.table[:, columns.S]

    @property
    def x(self) -> Array:
        """The x of each node in metres, shape (N,). It points east if the source was in degrees."""
        return self.table[:, columns.X]

    @property
    def y(self) -> Array:
        """The y of each node in metres, shape (N,). It points north if the source was in degrees."""
        return self.table[:, columns.Y]

    @property
    def heading(self) -> Array:
        """The line's direction in radians anticlockwise from the x axis, shape (N,). It is never wrapped."""
        return self.table[:, columns.HEADING]

    @property
    def curvature(self) -> Array:
        """The line's curvature in 1/m, positive in a left turn, shape (N,)."""
        return self.table[:, columns.CURVATURE]

    @property
    def width_left(self) -> Array:
        """The distance from the line to the left edge in metres, shape (N,)."""
        return self.table[:, columns.WIDTH_LEFT]

    @property
    def width_right(self) -> Array:
        """The distance from the line to the right edge in metres, shape (N,)."""
        return self.table[:, columns.WIDTH_RIGHT]

    @property
    def is_flat(self) -> bool:
        """Whether there is no slope, no banking, and a friction of 1 everywhere."""
        return self._surface is None

    @property
    def surface(self) -> Array:
        """One row a node, for compiled code. `ltcar_env.track.surface` names the columns.

        :meta private:
        """
        table = self._surface_table
        if table is None:
            table = parts_of(self)[1].table(self._line)
            object.__setattr__(self, "_surface_table", table)
        return table

    @property
    def height(self) -> Array:
        """The height of the line in metres, shape (N,)."""
        return self.surface[:, HEIGHT]

    @property
    def banking(self) -> Array:
        """The road's tilt across the line in radians, shape (N,). A positive one raises the left edge."""
        return checks.frozen(parts_of(self)[1].banking)

    @property
    def friction(self) -> Array:
        """The factor on the tires' friction on the line, shape (N,). It may differ across the road."""
        return checks.frozen(parts_of(self)[1].friction_at(self._line, np.zeros((len(self.s), 1)))[:, 0])

    def sample(self, s: ArrayLike) -> TrackSample:
        """Evaluate the line and its widths at any arc lengths.

        A closed track repeats, and an open one goes on straight past both ends.

        Args:
            s: Arc lengths in metres: a number, or an array of any shape.

        Returns:
            The position, heading, curvature and widths, each with the shape of `s`.
        """
        return self._line.sample(checks.array("s", s))

    def to_world(self, s: ArrayLike, offset: ArrayLike = 0.0) -> tuple[Array, Array]:
        """Convert Frenet coordinates, along and across the line, to x and y.

        Args:
            s: Arc lengths in metres, of any shape.
            offset: Metres to the left of the line. It is broadcast against `s`.

        Returns:
            x and y in metres, each with the broadcast shape.
        """
        along, aside = _broadcast(s=s, offset=offset)
        at = self._line.sample(along)
        return at.x - aside * np.sin(at.heading), at.y + aside * np.cos(at.heading)

    def to_frenet(self, x: ArrayLike, y: ArrayLike, hint: ArrayLike | None = None) -> tuple[Array, Array]:
        """Convert x and y to Frenet coordinates, by the nearest point of the line.

        Args:
            x: Metres, of any shape.
            y: Metres. It is broadcast against `x`.
            hint: An arc length near each answer, such as the previous one. The search is then local, so it is quicker
                and keeps to that branch of a crossing. By default the whole track is searched.

        Returns:
            The arc length and the offset to the left, in metres, each with the broadcast shape. On a closed track
            0 <= s < `length`. Past the ends of an open one, s is below 0 or above `length`.
        """
        east, north, near = _broadcast(x=x, y=y, hint=0.0 if hint is None else hint)
        points = np.column_stack([east.ravel(), north.ravel()])
        s, offset = self._line.project(points, np.nan if hint is None else near.ravel())
        if self.closed:
            s %= self.length
            # Rounding must not put the start itself a lap ahead.
            s[s > self.length * (1.0 - 1e-12)] = 0.0
        return s.reshape(east.shape)[()], offset.reshape(east.shape)[()]

    def to_dict(self) -> dict[str, Any]:
        """Describe the track exactly, in the form that plans and the service use.

        Returns:
            A versioned dictionary that is ready for JSON. `from_dict` and `load_track` restore the track from it.
        """
        return track_document(**self._arguments())

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Track":
        """Restore a track from its stored form.

        Args:
            document: What `to_dict` returned, in this release or an earlier one.

        Returns:
            The same track, bit for bit.

        Raises:
            InputError: If the document is damaged, or comes from a later release.
        """
        return cls(*track_arguments(document))

    def _arguments(self) -> dict[str, Any]:
        """What `__init__` takes, in its order."""
        return {
            "line": self._line,
            "name": self.name,
            "notes": self.notes,
            "point_s": self.point_s,
            "speed": self.speed,
            "surface": self._surface,
            "event": self.event,
            "origin": self.origin,
        }

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Track is immutable; load_track(track, ...) makes a changed copy")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Track is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments().values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Track) and (self is other or self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash((self.name, self.length, self.closed))

    def __repr__(self) -> str:
        return f"<Track {self.name!r}, {'closed' if self.closed else 'open'}, {self.length:.6g} m>"


def parts_of(track: Track) -> tuple[Line, Surface]:
    """The line and the surface that a changed copy starts from."""
    return track._line, track._surface or Surface.flat(len(track.s))


def changed(track: Track, **arguments: Any) -> Track:
    """A copy of the track with some of its constructor's arguments replaced."""
    return Track(**track._arguments() | arguments)


def period_of(track: Track | None) -> float:
    """The arc length after which a closed track repeats, and else 0."""
    return track.length if track is not None and track.closed else 0.0


def _one_line(name: object) -> str:
    """A name that cannot break out of a title, a comment or a terminal's line."""
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {type(name).__name__}")
    printable = "".join(c if c.isprintable() else " " for c in name[: limits.MAX_NAME_CHARACTERS])
    return " ".join(printable.split()) or "track"


def _broadcast(**values: ArrayLike) -> tuple[Array, ...]:
    arrays = [checks.array(name, value) for name, value in values.items()]
    for name, given in zip(values, arrays, strict=True):
        if given.size and np.abs(given).max() > 1e12:
            raise InputError(f"{name} must be within 1e12 m of zero, not {np.abs(given).max():g}")
    try:
        shape = np.broadcast_shapes(*(given.shape for given in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {given.shape}" for name, given in zip(values, arrays, strict=True))
        raise InputError(f"the shapes do not match: {shapes}") from None
    return tuple(np.broadcast_to(given, shape) for given in arrays)
