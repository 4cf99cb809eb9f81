"""Recognise the skidpad and the acceleration event among cones, and lay out the run that the rules ask for."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.design.pieces import Arc, Straight, track_from_pieces
from ltcar_env.track.events import TrackEvent
from ltcar_env.track.geometry import UNNAMED, Track
from ltcar_env.track.line import Line, Pose
from ltcar_env.track.polyline import cross, norms

# By the rules, in metres: the skidpad's line and the half-width of its lane, and the acceleration's length.
_RADIUS, _HALF_LANE, _ACCELERATION = 9.125, 1.5, 75.0
# In metres: the way in and the way out where the file shows neither, and how far a cone may be misplaced.
_WAY_IN, _WAY_OUT, _MISPLACED = 15.0, 25.0, 0.5
# In metres. A change of curvature over this length moves the circles by about a centimetre.
_TRANSITION = 1.5


class Cones(NamedTuple):
    """Positions, each N x 2."""

    left: Array
    right: Array
    marks: Array
    """The big orange cones of the start and finish lines."""
    lane: Array
    """The small orange cones of the ways in and out."""
    car: Array
    gates: Array
    """The posts of the timing gates."""


def event_track(cones: Cones, notes: tuple[str, ...]) -> Track | None:
    """The run of the event that the cones are set out for, if there is one."""
    return _acceleration(cones, notes) or _skidpad(cones, notes)


def _principal_axes(points: Array) -> Array:
    """The direction in which the points spread most, and the one across it."""
    return np.linalg.eigh(np.cov(points.T))[1].T[::-1]


def _acceleration(cones: Cones, notes: tuple[str, ...]) -> Track | None:
    sides = [side - side.mean(axis=0) for side in (cones.left, cones.right)]
    ahead = _principal_axes(np.concatenate(sides))[0]
    left, right = cones.left.mean(axis=0), cones.right.mean(axis=0)
    width = float(cross(ahead, left - right))
    ahead, width, middle = ahead * math.copysign(1.0, width), abs(width), 0.5 * (left + right)
    if max(np.abs(cross(ahead, side)).max() for side in sides) > _MISPLACED or not 1.0 < width < 10.0:
        return None
    for posts in (cones.gates, cones.marks):
        along = (posts - middle) @ ahead
        if len(along) < 2 or np.ptp(along) < 0.5 * _ACCELERATION:
            continue
        start = along[along < along.min() + 0.1 * _ACCELERATION].mean()
        finish = along[np.abs(along - start - _ACCELERATION) < 0.1 * _ACCELERATION]
        if len(finish):
            length = float(finish.mean() - start)
            run = track_from_pieces([Straight(length)], width=width)
            note = f"The cones are the acceleration event: {length:.4g} m from gate to gate."
            return _placed(
                run, middle + start * ahead, ahead, TrackEvent("acceleration", (0.0, length)), (*notes, note)
            )
    return None


def _skidpad(cones: Cones, notes: tuple[str, ...]) -> Track | None:
    found = _circles(np.concatenate([cones.left, cones.right]))
    if found is None:
        return None
    middle, rightward, scale = found
    ahead = np.array([-rightward[1], rightward[0]])
    sense, reason = _way_in(cones, middle, ahead, scale)
    ahead = sense * ahead
    behind, lane = (middle - cones.car) @ ahead, (cones.lane - middle) @ ahead
    reach = _RADIUS * scale
    way_in = next(
        (d for d in (*behind, -lane.min(initial=0.0)) if 0.5 * reach < d < 10.0 * reach), _WAY_IN * scale
    )
    way_out = lane.max() if reach < lane.max(initial=0.0) < 10.0 * reach else _WAY_OUT * scale
    pieces: list[Straight | Arc] = [
        Straight(way_in),
        Arc(reach, -2 * math.tau),
        Arc(reach, 2 * math.tau),
        Straight(way_out),
    ]
    run = track_from_pieces(
        pieces, width=2.0 * _HALF_LANE * scale, transition=_TRANSITION * scale, closed=False
    )
    event = TrackEvent("skidpad", tuple(float(way_in + lap * math.tau * reach) for lap in range(5)))
    note = f"The cones are the skidpad event: in, two laps to the right, two to the left, and out. {reason}"
    return _placed(run, middle - way_in * ahead, ahead, event, (*notes, note))


def _circles(points: Array) -> tuple[Array, Array, float] | None:
    """The skidpad's middle, the direction to one circle's centre, and its size over the rules'."""
    from scipy.optimize import least_squares

    if len(points) < 24:
        return None
    mean = points.mean(axis=0)
    points = points - mean

    def about_centres(guess: Array) -> tuple[Array, Array]:
        """Each cone's distance from the line, and which circle it is nearer to."""
        across = _RADIUS * guess[3] * np.array([math.cos(guess[2]), math.sin(guess[2])])
        radii = np.array([norms(points - guess[:2] - side * across) for side in (1.0, -1.0)])
        return radii.min(axis=0) - _RADIUS * guess[3], radii.argmin(axis=0)

    def misses(guess: Array) -> Array:
        return np.abs(about_centres(guess)[0]) - _HALF_LANE * guess[3]

    for axis in _principal_axes(points):
        along = points @ axis
        scale = np.ptp(along) / (4.0 * _RADIUS + 2.0 * _HALF_LANE)
        guess = np.array([*(0.5 * (along.min() + along.max()) * axis), math.atan2(axis[1], axis[0]), scale])
        if not 0.02 < scale < 5.0 or np.median(np.abs(misses(guess))) > 3.0 * _MISPLACED * scale:
            continue
        guess = least_squares(misses, guess, loss="cauchy", f_scale=0.3 * _MISPLACED * scale, max_nfev=50).x
        (offset, circle), placed = about_centres(guess), np.abs(misses(guess)) < _MISPLACED * guess[3]
        rings = np.bincount((2 * circle + (offset > 0.0))[placed], minlength=4)
        if placed.mean() > 0.7 and rings.min() >= max(6, 0.12 * placed.sum()):
            return mean + guess[:2], np.array([math.cos(guess[2]), math.sin(guess[2])]), float(guess[3])
    return None


def _way_in(cones: Cones, middle: Array, ahead: Array, scale: float) -> tuple[float, str]:
    """1 if the car enters along `ahead` and -1 if against it, and how that is known."""
    for place in cones.car:
        if abs(behind := (middle - place) @ ahead) > _HALF_LANE * scale:
            return math.copysign(1.0, behind), "It is entered from the car's start."
    lane = (cones.lane - middle) @ ahead
    if (
        len(lane)
        and abs(longer := lane.max() + lane.min()) > _HALF_LANE * scale
        and lane.min() < 0 < lane.max()
    ):
        return math.copysign(1.0, longer), "The longer lane is taken as the way out; set start if it is not."
    # With blue on the left, the inner ring of blue cones is that of the left circle.
    leftward = cross(ahead, cones.left - middle)
    from_centre = np.hypot(np.abs(leftward) - _RADIUS * scale, (cones.left - middle) @ ahead)
    sense = math.copysign(1.0, leftward[from_centre < _RADIUS * scale].sum())
    return sense, "It is entered with blue on the left; set start if it is not."


def _placed(run: Track, start: Array, ahead: Array, event: TrackEvent, notes: tuple[str, ...]) -> Track:
    pose = Pose(start[0], start[1], math.atan2(ahead[1], ahead[0]))
    line = Line.integrate(pose, run.length, run.curvature, False, run.width_left, run.width_right)
    return Track(line, UNNAMED, notes, event=event)
