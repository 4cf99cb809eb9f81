"""Fill the gaps between sparse points with a curve that keeps straights straight and does not overshoot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import Indices, chords, distance_along, norms, running_total, turns

# A sharper turn at one point is a drawn corner, not a sample of a bend.
CORNER_TURN = np.radians(75.0)

# The distance between guesses, as a share of the track's size.
GUIDE_SPACING = 0.4

_LEAST_TRUST = 1e-3


class Guide(NamedTuple):
    """Dense points for the smooth line to follow."""

    points: Array
    weights: Array
    """Metres of line that each point speaks for, less where the point is only a guess."""
    given: Indices
    """Where the given points are among them."""


def guide_through(points: Array, closed: bool, size: float, scatter: float) -> Guide:
    """The points, and guesses between those that are far apart for a track of this size."""
    spacing = GUIDE_SPACING * size
    steps = chords(points, closed)
    lengths = norms(steps)
    leave, arrive = _end_angles(points, lengths, closed)
    counts = np.maximum(np.round(lengths / spacing), 1).astype(np.intp)
    given = running_total(counts).astype(np.intp)
    chord = np.repeat(np.arange(len(steps)), counts)
    u = (np.arange(len(chord)) - given[chord]) / counts[chord]

    # A cubic in each chord's own frame, with the handles that make it an arc when both angles agree.
    handle = 1.0 / np.cos(0.25 * (np.abs(leave) + np.abs(arrive))) ** 2
    start, end = u * (1.0 - u) ** 2, u**2 * (1.0 - u)
    along = u * u * (3.0 - 2.0 * u) + start * (handle * np.cos(leave))[chord]
    along -= end * (handle * np.cos(arrive))[chord]
    right = start * (handle * np.sin(leave))[chord] + end * (handle * np.sin(arrive))[chord]
    dense = points[chord] + along[:, None] * steps[chord] + right[:, None] * (steps[chord, ::-1] * [1, -1])

    doubt = 0.05 * lengths * (np.abs(leave) + np.abs(arrive))
    trust = np.maximum(0.25 / (1.0 + (doubt / scatter) ** 2), _LEAST_TRUST)
    weights = (trust * lengths / counts)[chord]
    if closed:
        given = given[:-1]
    else:
        dense, weights = np.concatenate([dense, points[-1:]]), np.append(weights, 0.0)
    turn, share = turns(points, closed)
    weights[given] = np.minimum(share, 10.0 * spacing)
    if not closed:
        # An open track starts and ends on its points, as far as they can be trusted.
        weights[[0, -1]] = np.maximum(weights[[0, -1]], 100.0 * size * min(1.0, 1e-3 * size / scatter) ** 3)
    corners = np.abs(turn) > CORNER_TURN
    if corners.any():
        # A line that had to touch a drawn corner would swing wide before and after it, so it may cut.
        along = running_total(norms(chords(dense, closed)))
        lap = along[-1] if closed else None
        weights[distance_along(along[: len(dense)], along[given[corners]], lap) < 0.8 * size] *= _LEAST_TRUST
    return Guide(dense, weights, given)


def _end_angles(points: Array, lengths: Array, closed: bool) -> tuple[Array, Array]:
    """How much of the turn at its start, and of that at its end, each chord takes."""
    turn, share = turns(points, closed)
    curvature = turn / share
    if not closed and len(points) > 3:
        curvature[[0, -1]] = curvature[[1, -2]]
    elif not closed:
        curvature[:] = curvature[1]

    def shifted(values: Array, by: int) -> Array:
        return np.take(values, np.arange(len(lengths)) + by, mode="wrap" if closed else "clip")

    earlier, start, end, later = (shifted(curvature, by) for by in (-1, 0, 1, 2))
    # People draw a straight as one long chord. A long chord of an unevenly sampled bend curves like the rest.
    long = lengths > 2.5 * np.minimum(shifted(lengths, -1), shifted(lengths, 1))
    bends_at_start, bends_at_end = ~long | _alike(start, earlier), ~long | _alike(end, later)
    # Each chord's claim on a turn grows with the curvature at its other end, so arcs and lines are exact.
    claim_start = bends_at_start * lengths * np.sqrt(np.abs(end))
    claim_end = bends_at_end * lengths * np.sqrt(np.abs(start))
    rival_start, rival_end = shifted(claim_end, -1), shifted(claim_start, 1)
    turn = np.where(np.abs(turn) > CORNER_TURN, 0.0, turn)
    leave = shifted(turn, 0) * claim_start / np.maximum(claim_start + rival_start, 1e-300)
    arrive = shifted(turn, 1) * claim_end / np.maximum(claim_end + rival_end, 1e-300)
    if not closed:
        leave[0], arrive[-1] = arrive[0], leave[-1]
    return leave, arrive


def _alike(first: Array, second: Array) -> NDArray[np.bool_]:
    """Whether two curvatures have one sign and are within a factor of about two."""
    return np.abs(first - second) < 0.4 * np.abs(first + second)
