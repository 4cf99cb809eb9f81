"""Take one lap from a log that goes round more than once."""

from dataclasses import replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track.cleaning import check_points
from ltcar_env.track.polyline import chords, cross, dot, merge_close, natural_size, norms, running_total
from ltcar_env.track.survey import Survey

_GATES = 40
# As multiples of the track's size: half a gate's width, the shortest lap, and the stretch that hides the seam.
_GATE_REACH, _SHORTEST_LAP, _SEAM = 1.2, 6.0, 20.0


def one_lap(survey: Survey) -> Survey:
    """The lap of the most usual length, or the survey itself if it does not repeat."""
    check_points(survey.points)
    size = natural_size(survey.points)
    coarse, labels = merge_close(survey.points, 0.25 * size)
    if len(coarse) < 8:
        return survey
    along = running_total(norms(chords(coarse)))
    # The log may start in the pits, so gates are tried all along it. The earliest of the busiest wins.
    gates = np.unique(np.searchsorted(along, np.linspace(0.0, along[-1], _GATES, endpoint=False)))
    tried = [_passes(coarse, along, gate, size) for gate in gates[gates < len(coarse) - 1]]
    counts = sorted(map(len, tried))
    # One gate alone may be where two different loops touch.
    usual = counts[-1] if len(tried[0]) == counts[-1] else counts[-2]
    passes = next(found for found in tried if len(found) >= usual)
    if len(passes) < 2:
        return survey
    lengths = np.diff(np.interp(passes, np.arange(len(along)), along))
    chosen = int(np.argmin(np.abs(lengths - np.quantile(lengths, 0.5, method="lower"))))
    if along[-1] - lengths[chosen] < size or not _repeats(
        coarse, along, passes[chosen], lengths[chosen], size
    ):
        return survey

    ends = passes[chosen : chosen + 2]
    lap = survey.subset(np.flatnonzero((labels >= np.ceil(ends[0])) & (labels < ends[1])))
    # Two passes are never on quite the same line, and the difference would be a kink at the start.
    start, end = np.column_stack([np.interp(ends, np.arange(len(coarse)), values) for values in coarse.T])
    to_go = running_total(norms(chords(lap.points[::-1])))[::-1]
    blend = np.clip(1.0 - to_go / min(_SEAM * size, 0.5 * lengths[chosen]), 0.0, 1.0)
    points = lap.points + (blend * blend * (3.0 - 2.0 * blend))[:, None] * (start - end)
    first = survey.place(int(np.searchsorted(labels, np.ceil(ends[0]))))
    return replace(lap, points=points, closed=True).noting(
        f"The log covers {along[-1] / lengths[chosen]:.1f} laps; the one from {first} is used, with its end "
        f"moved by {np.hypot(*(start - end)):.2g} m to meet its start."
    )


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


def _repeats(points: Array, along: Array, start: float, lap: float, size: float) -> bool:
    """Whether the log, a lap after or before the chosen one, follows it rather than only touching it."""
    first = np.interp(start, np.arange(len(along)), along)
    before, after = first, along[-1] - first - lap
    stretch = min(max(before, after), 0.25 * lap, 30.0 * size) * np.linspace(0.0, 1.0, 20)
    s = first + stretch if after >= before else first - stretch
    here, there = (np.column_stack([np.interp(at, along, v) for v in points.T]) for at in (s, s + lap))
    return bool(np.median(norms(here - there)) < 2.0 * size)
