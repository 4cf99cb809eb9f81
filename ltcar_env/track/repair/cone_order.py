"""Put cones in driving order.

In a Delaunay triangulation, a triangle with cones of both colours has exactly two sides that cross the
road. Stepping from one such side to the next walks the track, whatever the order of the cones.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.polyline import Indices, chords, cross, norms
from ltcar_env.track.repair.cleaning import check_points
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.survey import Survey

# A side this many times the usual length spans the infield, not the road.
_LONGEST_CROSSING = 3.0

_Crossing = tuple[int, int]


def check_cones(left: Array, right: Array, others: Array) -> None:
    """Refuse cones that cannot mark a road."""
    if min(len(left), len(right)) < 2 or len(left) + len(right) > limits.MAX_CONES:
        raise InputError(
            f"there are {len(left)} blue (left) and {len(right)} yellow (right) cones; a track needs at "
            f"least 2 of each, and at most {limits.MAX_CONES} in all"
        )
    check_points(np.concatenate([left, right, others]))


def survey_of_cones(left: Array, right: Array, start: Array) -> Survey:
    """The road with `left` on its left. A lap begins amid the `start` marks, or by the first left cone."""
    first = start.mean(axis=0) if len(start) else left[0]
    left, right = np.unique(left, axis=0), np.unique(right, axis=0)
    cones = np.concatenate([left, right])
    crossings, closed = _longest_walk(cones, len(left))
    across = cones[crossings[:, 0]] - cones[crossings[:, 1]]
    if cross(chords(cones[crossings].mean(axis=1)), across[1:]).sum() < 0.0:
        crossings = crossings[::-1]
    sides = [cones[list(dict.fromkeys(side))] for side in crossings.T.tolist()]
    unused = len(cones) - len(sides[0]) - len(sides[1])
    if unused > 0.2 * len(cones):
        raise InputError(
            f"{unused} of the {len(cones)} cones are not along one road; check their colours and look for "
            "gaps, or give a centre line if the course crosses itself"
        )
    survey = replace(
        survey_of_edges(Survey(sides[0]), Survey(sides[1]), closed=closed), notes=(), from_cones=True
    )
    if closed:
        nearest = int(np.argmin(norms(survey.points - first)))
        survey = survey.subset(np.roll(np.arange(len(survey.points)), -nearest))
    return survey.noting(f"Left out {unused} cone(s) that are not along the road.") if unused else survey


def _longest_walk(cones: Array, left_count: int) -> tuple[Indices, bool]:
    """Pairs of a left and a right cone along the road, and whether they go round."""
    from scipy.spatial import Delaunay, QhullError

    try:
        triangles = Delaunay(cones - cones.mean(axis=0)).simplices.tolist()
    except QhullError:
        raise InputError("the cones lie on one line, so there is no road between them") from None
    links = [[(a, b) for a in corners for b in corners if a < left_count <= b] for corners in triangles]
    lengths = {pair: float(np.hypot(*(cones[pair[0]] - cones[pair[1]]))) for link in links for pair in link}
    # Judged by each cone's nearest partner, which is across the road even where most sides are not.
    nearest: dict[int, float] = {}
    for pair, length in sorted(lengths.items(), key=lambda item: -item[1]):
        nearest |= dict.fromkeys(pair, length)
    spacing = np.median(
        np.linalg.norm(cones[triangles] - np.roll(cones[triangles], 1, axis=1), axis=2).min(axis=1)
    )
    longest = _LONGEST_CROSSING * np.hypot(np.median(list(nearest.values()) or [0.0]), spacing)
    neighbours: dict[_Crossing, list[_Crossing]] = defaultdict(list)
    for link in links:
        if link and max(lengths[link[0]], lengths[link[1]]) <= longest:
            neighbours[link[0]].append(link[1])
            neighbours[link[1]].append(link[0])

    best: list[_Crossing] = []
    seen: set[_Crossing] = set()
    # Open walks must be started from an end, so ends come first.
    for origin in sorted(neighbours, key=lambda pair: (len(neighbours[pair]), pair)):
        walk, ahead = [], [origin]
        while ahead := [pair for pair in ahead if pair not in seen]:
            walk.append(ahead[0])
            seen.add(ahead[0])
            ahead = neighbours[ahead[0]]
        best = max(best, walk, key=len)
    if not best:
        raise InputError("the blue and the yellow cones do not face each other across a road")
    closed = len(neighbours[best[0]]) == 2
    if not closed:
        # Past its last gate an open walk fans out to far cones of other stretches.
        gates = [i for i, pair in enumerate(best) if lengths[pair] <= 1.5 * min(nearest[c] for c in pair)]
        best = best[gates[0] : gates[-1] + 1] if len(gates) > 1 else best
    return np.array(best), closed
