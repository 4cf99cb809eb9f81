"""Take one lap from a log that goes round more than once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.polyline import chords, cross, dot, merge_close, natural_size, norms, running_total
from ltcar_env.track.repair.cleaning import check_points, is_jumbled
from ltcar_env.track.repair.survey import Survey

_GATES = 24
# In track sizes: half a gate's width, the shortest lap, and the stretch that hides the seam.
_GATE_REACH, _SHORTEST_LAP, _SEAM = 1.2, 6.0, 20.0
# Laps that make up less of a log than this are a roundabout or a spiral on a longer road.
_LEAST_SHARE = 0.2


class _Lap(NamedTuple):
    ends: Array
    length: float
    seam: float


def one_lap(survey: Survey) -> Survey:
    """The lap of the most usual length, or the survey itself if it does not repeat."""
    check_points(survey.points)
    size = natural_size(survey.points)
    coarse, labels = merge_close(survey.points, 0.25 * size)
    if len(coarse) < 8 or is_jumbled(coarse):
        return survey
    along = running_total(norms(chords(coarse)))
    found = _best_lap(coarse, along, size)
    if found is None or along[-1] - found.length < size:
        return survey

    ends = found.ends
    lap = survey.subset(np.flatnonzero((labels >= np.ceil(ends[0])) & (labels < ends[1])))
    # Two passes are never on quite the same line, and the difference would be a kink at the start.
    start, end = np.column_stack([np.interp(ends, np.arange(len(coarse)), values) for values in coarse.T])
    to_go = running_total(norms(chords(lap.points[::-1])))[::-1]
    blend = np.clip(1.0 - to_go / min(_SEAM * size, 0.5 * found.length), 0.0, 1.0)
    points = lap.points + (blend * blend * (3.0 - 2.0 * blend))[:, None] * (start - end)
    first = survey.place(int(np.searchsorted(labels, np.ceil(ends[0]))))
    return replace(lap, points=points, closed=True).noting(
        f"The log covers {along[-1] / found.length:.1f} laps; the one from {first} is used, with its end "
        f"moved by {np.hypot(*(start - end)):.2g} m to meet its start."
    )


def _best_lap(points: Array, along: Array, size: float) -> _Lap | None:
    # The log may start in the pits, so gates are tried all along it.
    gates = np.unique(np.searchsorted(along, np.linspace(0.0, along[-1], _GATES, endpoint=False)))
    tried = [_passes(points, along, gate, size) for gate in gates[gates < len(points) - 1]]
    laps = []
    for passes in tried:
        if len(passes) < max(2, np.median([len(others) for others in tried])):
            continue
        s = np.interp(passes, np.arange(len(along)), along)
        if s[-1] - s[0] < _LEAST_SHARE * along[-1]:
            continue
        chosen = int(np.argsort(np.diff(s))[(len(s) - 2) // 2])
        start, length = s[chosen], s[chosen + 1] - s[chosen]
        # Two different loops may touch at a gate, but only a repeated lap stays alongside.
        apart = _mismatch(points, along, length, start - 0.5 * length, start + 0.5 * length)
        if np.quantile(apart, 0.4) < size:
            seam = _mismatch(points, along, length, start - 3.0 * size, start + 3.0 * size).max()
            laps.append(_Lap(passes[chosen : chosen + 2], length, seam))
    if not laps:
        return None
    good_seam = max(0.3 * size, 1.5 * min(lap.seam for lap in laps))
    return next(lap for lap in laps if lap.seam <= good_seam)


def _passes(points: Array, along: Array, gate: int, size: float) -> Array:
    """The fractional indices at which the log passes the gate in the gate's direction."""
    forward = points[gate + 1] - points[gate]
    forward = forward / max(np.hypot(*forward), 1e-300)
    ahead = dot(points - points[gate], forward)
    at = np.flatnonzero((ahead[:-1] <= 0.0) & (ahead[1:] > 0.0))
    share = -ahead[at] / (ahead[at + 1] - ahead[at])
    steps = points[at + 1] - points[at]
    aside = cross(forward, points[at] + share[:, None] * steps - points[gate])
    through = (np.abs(aside) < _GATE_REACH * size) & (dot(steps, forward) > 0.8 * norms(steps))
    at, share = at[through], share[through]
    return (at + share)[np.diff(along[at], prepend=-np.inf) > _SHORTEST_LAP * size]


def _mismatch(points: Array, along: Array, lap: float, start: float, stop: float) -> Array:
    """How far the log is from itself a lap later, along a stretch."""
    s = np.linspace(max(start, 0.0), min(stop, along[-1] - lap), 30)
    here, there = (np.column_stack([np.interp(at, along, v) for v in points.T]) for at in (s, s + lap))
    return norms(here - there)
