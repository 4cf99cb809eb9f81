"""Tracks from straights and arcs, joined by smooth transitions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.geometry import Track, parts_of
from ltcar_env.track.line import Line, Pose
from ltcar_env.track.polyline import running_total
from ltcar_env.track.repair.fitting import with_widths
from ltcar_env.track.surface import Surface, check_range
from ltcar_env.track.surfacing import fitted, with_surface

# Pieces meet if their ends are within this share of the length, and this many radians.
_CLOSING_GAP, _CLOSING_TURN = 1e-3, 2e-3
# Slope and banking change over this many widths at least. Any faster and the car would jump at speed.
_SURFACE_TRANSITION = 6.0


@dataclass(frozen=True, kw_only=True, repr=False)
class _Piece:
    height: float | None = None
    banking: float = 0.0
    friction: float = 1.0

    def __post_init__(self) -> None:
        for name in ("banking", "friction") if self.height is None else ("height", "banking", "friction"):
            value = checks.number(f"a piece's {name}", getattr(self, name))
            check_range(name, np.array([value]))
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Straight(_Piece):
    """A straight piece for `track_from_pieces`.

    Args:
        length: In metres, from 0.
        height: The height at the piece's end, in metres above the track's start. By default the piece is level.
        banking: Radians, from -1 to 1. A positive one raises the left edge, so a left turn takes a negative one.
        friction: A factor on the tires' friction, from 0.02 to 5.
    """

    length: float

    def __post_init__(self) -> None:
        super().__post_init__()
        length = checks.number("a straight's length", self.length, at_least=0.0, at_most=limits.MAX_LENGTH)
        object.__setattr__(self, "length", length)


@dataclass(frozen=True)
class Arc(_Piece):
    """A circular piece for `track_from_pieces`.

    Args:
        radius: The radius of the track's line, in metres.
        angle: The turn in radians, positive to the left, and at most 4 pi either way.
        height: The height at the piece's end, in metres above the track's start. By default the piece is level.
        banking: Radians, from -1 to 1. A positive one raises the left edge, so a left turn takes a negative one.
        friction: A factor on the tires' friction, from 0.02 to 5.
    """

    radius: float
    angle: float

    def __post_init__(self) -> None:
        super().__post_init__()
        radius = checks.number("an arc's radius", self.radius, at_least=limits.MIN_LENGTH, at_most=1e9)
        if abs(angle := checks.number("an arc's angle", self.angle)) > 4 * math.pi:
            raise InputError(f"an arc's angle is in radians, at most 4 pi either way, not {angle:g}")
        object.__setattr__(self, "radius", radius)
        object.__setattr__(self, "angle", angle)

    @property
    def length(self) -> float:
        """The length along the arc, in metres."""
        return self.radius * abs(self.angle)


def track_from_pieces(
    pieces: Iterable[Straight | Arc],
    *,
    width: float = 10.0,
    transition: float | None = None,
    closed: bool | None = None,
    name: str = "track",
) -> Track:
    """Build a track from straights and arcs. It starts at x = y = 0, heading along x.

    Curvature changes smoothly at each joint. Slope and banking change over six widths, or over `transition` if that is
    longer.

    Args:
        pieces: From 1 to 10,000 `Straight` and `Arc` objects, in driving order.
        width: The road's total width in metres.
        transition: The metres over which the curvature changes at a joint. By default it is twice the width, or the
            tightest radius if that is less.
        closed: Whether the track is a lap. By default it is one if the pieces meet. With True, the straights are
            stretched until they do.
        name: A label for the track.

    Returns:
        The track.

    Raises:
        InputError: If a lap's arcs do not add up to whole turns, its ends cannot be joined, or its height does not
            come back to 0.
    """
    listed, lengths, angles = _measures(pieces)
    width = checks.number("width", width, above=0.0, at_most=limits.MAX_WIDTH)
    bends = angles != 0.0
    radius = float((lengths[bends] / np.abs(angles[bends])).min(initial=np.inf))
    if transition is None:
        transition = min(2.0 * width, radius)
    else:
        transition = checks.number("transition", transition, above=0.0, at_most=limits.MAX_LENGTH)
    length = lengths.sum()
    transition = min(transition, 0.5 * length)
    if length / radius > 0.1 * limits.MAX_NODES:
        raise InputError(f"a radius of {radius:g} m is too small for a track of {length:g} m")
    segments = int(np.clip(math.ceil(length / min(transition / 12.0, radius / 8.0)), 16, limits.MAX_NODES))

    gap, turn = _sharp_gap(lengths, angles), abs(math.remainder(angles.sum(), math.tau))
    meets = gap <= _CLOSING_GAP * length
    closed = bool(meets and turn <= _CLOSING_TURN) if closed is None else checks.flag("closed", closed)
    if closed and turn > _CLOSING_TURN:
        raise InputError(
            f"the arcs of a closed track must add up to whole turns; these are {turn:.4g} rad off"
        )
    line = _blend(lengths, angles, segments, transition, closed)
    notes = []
    if closed:
        line, lengths = _closed(line, lengths, angles, transition, gap)
        if not meets:
            notes.append(f"Changed the straights' lengths to close a gap of {gap:.3g} m.")
    track = with_widths(line, np.full((segments + 1, 2), 0.5 * width), name, notes)
    if not any(piece.height or piece.banking or piece.friction != 1.0 for piece in listed):
        return track
    blend = max(transition, _SURFACE_TRANSITION * width)
    return with_surface(track, _surface(parts_of(track)[0], listed, running_total(lengths), blend))


def _surface(line: Line, pieces: list[Straight | Arc], joints: Array, blend: float) -> Surface:
    heights = [0.0]
    for piece in pieces:
        heights.append(heights[-1] if piece.height is None else piece.height)
    if line.closed and heights[-1] != 0.0:
        raise InputError(
            f"the lap ends at a height of {heights[-1]:g} m; bring it back to 0 with a piece's height"
        )

    def blended(totals: Array) -> Array:
        return _averaged(np.diff(np.interp(line.s, joints, totals)), line.s[1], blend, line.closed)

    grade = blended(np.array(heights))
    height = running_total(0.5 * (grade[:-1] + grade[1:]) * line.s[1])
    if line.closed:
        height[-1] = height[0]
    banking = np.round(blended(running_total(np.diff(joints) * [piece.banking for piece in pieces])), 12)
    friction = np.array([piece.friction for piece in pieces])[np.searchsorted(joints[1:-1], line.s)]
    return Surface(height, banking, fitted("friction", line, line.s, friction, []))


def _measures(pieces: Iterable[Straight | Arc]) -> tuple[list[Straight | Arc], Array, Array]:
    listed = list(islice(pieces, limits.MAX_PIECES + 1)) if np.iterable(pieces) else []
    if not 0 < len(listed) <= limits.MAX_PIECES or not all(isinstance(p, Straight | Arc) for p in listed):
        raise InputError(f"pieces must be a list of 1 to {limits.MAX_PIECES} Straight and Arc objects")
    lengths = np.array([piece.length for piece in listed])
    angles = np.array([piece.angle if isinstance(piece, Arc) else 0.0 for piece in listed])
    checks.number("the pieces' length", lengths.sum(), at_least=limits.MIN_LENGTH, at_most=limits.MAX_LENGTH)
    return [piece for piece in listed if piece.length > 0.0], lengths[lengths > 0.0], angles[lengths > 0.0]


def _sharp_gap(lengths: Array, angles: Array) -> float:
    """The distance between the ends of the pieces as given, without transitions."""
    directions = np.exp(1j * (np.cumsum(angles) - 0.5 * angles))
    return float(abs((lengths * np.sinc(angles / math.tau) * directions).sum()))


def _bell(transition: float, step: float, segments: int) -> tuple[int, Array]:
    reach = int(np.clip(round(0.5 * transition / step), 1, segments // 2))
    return reach, np.hanning(2 * reach + 2)[1:-1]


def _averaged(changes: Array, step: float, transition: float, closed: bool) -> Array:
    """The rate at each node of something that changes by so much in each segment, averaged over a bell."""
    reach, bell = _bell(transition, step, len(changes))
    padded = np.pad(changes / step, reach, "wrap" if closed else "symmetric")
    rate = np.convolve(padded, bell / bell.sum(), "valid")
    if closed:
        rate[-1] = rate[0]
    return rate


def _blend(lengths: Array, angles: Array, segments: int, transition: float, closed: bool) -> Line:
    """The pieces' curvature averaged over a bell as long as the transition, which keeps every angle."""
    joints = running_total(lengths)
    step = joints[-1] / segments
    turn = np.diff(np.interp(np.linspace(0.0, joints[-1], segments + 1), joints, running_total(angles)))
    curvature = _averaged(turn, step, transition, closed)
    heading = 0.0
    if closed:
        reach, bell = _bell(transition, step, segments)
        # A transition across the start has already turned the line a little.
        ahead = np.cumsum(bell[::-1])[::-1][reach:] / bell.sum() - 0.5 * bell[reach:] / bell.sum()
        heading = float(ahead @ (turn[:reach] - turn[: -reach - 1 : -1]))
    return Line.integrate(Pose(heading=heading), joints[-1], curvature, closed)


def _closed(line: Line, lengths: Array, angles: Array, transition: float, gap: float) -> tuple[Line, Array]:
    """The lap, joined by the straights as far as they can and then by the curvature, and the pieces' lengths."""
    segments = len(line.s) - 1
    for _ in range(3):
        if np.hypot(*line.gap()[:2]) < 1e-5 * line.length:
            break
        headings = np.cumsum(angles)
        directions = np.array([np.cos(headings), np.sin(headings)])
        shapes = directions * lengths * (angles == 0.0)
        stretched = lengths - np.linalg.lstsq(directions @ shapes.T, line.gap()[:2], rcond=1e-3)[0] @ shapes
        if (stretched <= 0.0).any() or stretched.sum() > 1.5 * lengths.sum():
            break
        lengths = stretched
        line = _blend(lengths, angles, segments, transition, True)
    if np.hypot(*line.gap()[:2]) > 10.0 * _CLOSING_GAP * line.length:
        raise InputError(
            f"the pieces end {gap:.4g} m from their start, and no change of the straights closes that"
        )
    return line.joined(), lengths
