"""Random circuits: a short tour through scattered points, with its corners rounded.

A tour that no swap of two legs can shorten never crosses itself. Corners that are too sharp for their legs,
or that bring two stretches too close, are dropped one at a time.
"""

import math
from dataclasses import replace

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.track import limits
from ltcar_env.track.design.pieces import Arc, Straight, track_from_pieces
from ltcar_env.track.geometry import Track, parts_of
from ltcar_env.track.line import Line
from ltcar_env.track.polyline import chords, distance_along, norms, turns
from ltcar_env.track.repair.profiles import smooth_friction
from ltcar_env.track.surface import FRICTION_POINTS
from ltcar_env.track.surfacing import with_surface

# In widths, at difficulty 0 and 1: the length of lap for each corner, and the range of radii.
_CORNER_SPACING = (28.0, 10.0)
_TIGHTEST = (5.0, 1.1)
_WIDEST = (14.0, 7.0)
# In widths: the lap, and the least distance between the centre lines of different stretches.
_USUAL_LENGTH, _SHORTEST, _LONGEST = 200.0, 80.0, 1000.0
_CLEARANCE = 2.0
# In widths: the length of lap for each patch of other friction, and the range of their lengths.
_PATCH_SPACING, _PATCH_LENGTHS = 50.0, (3.0, 8.0)
# The most hills in a lap, and the greatest height as a share of its length, which keeps slopes drivable.
_HILL_WAVES, _MOST_HEIGHT = 5, 0.04


def random_track(
    seed: int | np.random.Generator,
    *,
    difficulty: float = 0.5,
    length: float | None = None,
    width: float = 12.0,
    height: float = 0.0,
    banking: float = 0.0,
    friction: float = 1.0,
) -> Track:
    """Generate a closed circuit that never crosses or touches itself.

    The lap starts in the middle of its longest straight. `height`, `banking` and `friction` do not change the layout.

    Args:
        seed: A whole number from 0, which always gives the same circuit, or a NumPy `Generator` to draw from.
        difficulty: From 0 to 1. A higher one gives more corners, and the least radius falls from 5 widths to 1.1.
        length: About the lap's length in metres, from 80 to 1,000 widths. By default it is 200 widths.
        width: The road's total width in metres.
        height: Metres from the lowest point to the highest, up to 4% of the length.
        banking: The radians by which the tightest corner leans inwards, from 0 to 1. Wider corners lean less.
        friction: The factor on the tires' friction in a few patches, from 0.02 to 5. The rest of the road has 1.

    Returns:
        The circuit.
    """
    difficulty = checks.number("difficulty", difficulty, at_least=0.0, at_most=1.0)
    width = checks.number("width", width, at_least=0.01, at_most=0.5 * limits.MAX_LENGTH / _LONGEST)
    if length is None:
        length = _USUAL_LENGTH * width
    lap = checks.number("length", length, at_least=_SHORTEST * width, at_most=_LONGEST * width) / width
    height = checks.number("height", height, at_least=0.0, at_most=_MOST_HEIGHT * length)
    banking = checks.number("banking", banking, at_least=0.0, at_most=limits.MAX_BANKING)
    friction = checks.number("friction", friction, at_least=limits.MIN_FRICTION, at_most=limits.MAX_FRICTION)
    if isinstance(seed, np.random.Generator):
        random, name = seed, "random"
    else:
        random, name = np.random.default_rng(checks.integer("seed", seed)), f"random-{seed}"
    spacing, tightest, widest = (a + difficulty * (b - a) for a, b in (_CORNER_SPACING, _TIGHTEST, _WIDEST))

    layout = None
    while layout is None:
        corners = _short_tour(_scattered(random, max(5, round(lap / spacing))))
        corners = corners[:: random.choice([-1, 1])]
        wanted_radii = tightest * (widest / tightest) ** random.random(len(corners))
        layout = _rounded(corners, wanted_radii, tightest, lap)
    straights, radii, angles = (np.roll(values, -1 - np.argmax(layout[0])).tolist() for values in layout)
    straights[-1] /= 2.0
    pieces: list[Straight | Arc] = [Straight(straights[-1] * width)]
    for straight, radius, angle in zip(straights, radii, angles, strict=True):
        pieces += [
            Arc(radius * width, angle, banking=-math.copysign(banking * min(radii) / radius, angle)),
            Straight(straight * width),
        ]
    track = track_from_pieces(pieces, width=width, transition=2.0 * width, closed=True, name=name)
    if (height, friction) == (0.0, 1.0):
        return track
    line, surface = parts_of(track)
    hills, patches = height * _hills(random, line), 1.0 + (friction - 1.0) * _patches(random, line, width)
    return with_surface(track, replace(surface, height=hills, friction=smooth_friction(line, patches)))


def _hills(random: np.random.Generator, line: Line) -> Array:
    """Heights that start at 0 and span 1: a few waves round the lap, the shorter ones lower."""
    waves = np.arange(1, _HILL_WAVES + 1)
    phases = math.tau * (line.s[:-1, None] / line.length * waves + random.random(_HILL_WAVES))
    heights = np.sin(phases) @ (random.uniform(0.3, 1.0, _HILL_WAVES) / waves**1.5)
    return np.append(heights - heights[0], 0.0) / np.ptp(heights)


def _patches(random: np.random.Generator, line: Line, width: float) -> Array:
    """1 on some patches and 0 elsewhere, at each friction point. Each covers one side of the road or both."""
    covered, across = np.zeros((len(line.s), FRICTION_POINTS)), np.linspace(-1.0, 1.0, FRICTION_POINTS)
    for _ in range(math.ceil(line.length / (_PATCH_SPACING * width))):
        reach = 0.5 * width * random.uniform(*_PATCH_LENGTHS)
        along = distance_along(line.s, random.uniform(0.0, line.length, 1), line.lap) < reach
        covered[np.ix_(along, across * random.integers(-1, 2) >= 0.0)] = 1.0
    return covered


def _scattered(random: np.random.Generator, count: int) -> Array:
    """Points in different cells of an oblong grid, so that few are close together."""
    columns = math.ceil(math.sqrt(2.0 * count * random.uniform(1.0, 2.5)))
    cells = random.choice(columns * math.ceil(2.0 * count / columns), count, replace=False)
    return np.column_stack(np.divmod(cells, columns)) + random.uniform(-0.4, 0.4, (count, 2))


def _short_tour(points: Array) -> Array:
    """The points in an order that no 2-opt move improves."""
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    tour = np.append(np.arange(len(points)), 0)
    apart = np.triu(np.ones_like(distance), 2)
    while True:
        between = distance[tour][:, tour]
        legs = between.diagonal(1)
        gain = (legs[:, None] + legs - between[:-1, :-1] - between[1:, 1:]) * apart
        first, second = divmod(int(gain.argmax()), len(points))
        if gain[first, second] < 1e-9:
            return points[tour[:-1]]
        tour[first + 1 : second + 1] = tour[second:first:-1]


def _rounded(
    corners: Array, wanted_radii: Array, tightest: float, lap: float
) -> tuple[Array, Array, Array] | None:
    """The straight after each corner, its radius and its angle, for a lap of this length, in widths."""
    while len(corners) >= 4:
        corners = corners * (lap / norms(chords(corners, True)).sum())
        legs, angles = norms(chords(corners, True)), turns(corners, True)[0]
        reach = np.tan(0.5 * np.abs(angles)) + 1e-12
        # Each leg is shared by the arcs at its ends, and keeps a width of straight for closing the lap.
        room = (legs - 1.0) / (reach + np.roll(reach, -1))
        room = np.minimum(room, np.roll(room, 1))
        if room.min() < tightest:
            drop = int(np.argmax(reach * (room < tightest)))
        else:
            # A sharp corner with a wide radius would cut off most of its legs.
            radii = np.clip(np.minimum(wanted_radii, 1.2 * wanted_radii / reach), tightest, room)
            cut = radii * reach
            growth = 1.0 + (2.0 * cut - radii * np.abs(angles)).sum() / lap
            drop = _crowding(corners * growth, cut)
            if drop < 0:
                return legs * growth - cut - np.roll(cut, -1), radii, angles
        # The leg that replaces the corner may cross another, so the tour is shortened again.
        corners, wanted_radii = _short_tour(np.delete(corners, drop, axis=0)), np.delete(wanted_radii, drop)
    return None


def _crowding(corners: Array, cut: Array) -> int:
    """A corner that comes too close to another stretch, or -1.

    An arc lies in the triangle of its corner and its ends, so no other corner may be near that either.
    """
    points = corners[:, 0] + 1j * corners[:, 1]
    legs = np.roll(points, -1) - points
    ahead = legs / np.abs(legs)
    entries, exits = points - cut * np.roll(ahead, 1), points + cut * ahead
    index = np.arange(len(points))
    to_legs, to_chords = _distances(points, points, legs), _distances(points, entries, exits - entries)
    to_legs[index, index] = to_legs[index, index - 1] = to_chords[index, index] = np.inf
    inside = np.abs(
        sum(
            np.sign(((points[:, None] - start) * np.conj(end - start)).imag)
            for start, end in ((entries, points), (points, exits), (exits, entries))
        )
    )
    to_chords[index, index - 1] = to_chords[index - 1, index] = np.inf
    room = np.where((inside == 3) & np.isfinite(to_chords), 0.0, np.minimum(to_legs, to_chords)).min(axis=1)
    return int(room.argmin()) if room.min() < _CLEARANCE else -1


def _distances(points: np.ndarray, starts: np.ndarray, steps: np.ndarray) -> Array:
    """From each point to each segment, all as complex numbers."""
    relative = points[:, None] - starts
    share = np.clip((relative * np.conj(steps)).real / (np.abs(steps) ** 2 + 1e-24), 0.0, 1.0)
    return np.abs(relative - share * steps)
