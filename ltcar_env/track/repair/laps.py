"""Take one lap from a log that goes round more than once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.tables.laps import spans
from ltcar_env.track.polyline import (
    Indices,
    chords,
    cross,
    dot,
    merge_close,
    natural_size,
    norms,
    running_total,
)
from ltcar_env.track.repair.cleaning import check_points, is_jumbled
from ltcar_env.track.repair.seam import with_end_moved
from ltcar_env.track.repair.survey import Survey

_GATES = 24
# In track sizes: half a gate's width, and the shortest lap.
_GATE_REACH, _SHORTEST_LAP = 1.2, 6.0
# Laps that make up less of a log than this are a roundabout or a spiral on a longer road.
_LEAST_SHARE = 0.2
_LAPS_NAMED = 40


class _Lap(NamedTuple):
    """`ends` and a gate's `passes` are fractional indices. `seam` is how far apart the lap's two ends lie."""

    ends: Array
    length: float
    seam: float
    passes: Array


def one_lap(survey: Survey, number: int | None = None) -> Survey:
    """The lap of this number or else of the most usual length, or the survey itself if it does not repeat."""
    check_points(survey.points)
    size = natural_size(survey.points)
    coarse, labels = merge_close(survey.points, 0.25 * size)
    along = running_total(norms(chords(coarse)))
    found = None if len(coarse) < 8 or is_jumbled(coarse) else _best_lap(coarse, along, size)
    if found is None or along[-1] - found.length < size:
        if number not in (None, 1):
            raise InputError(f"there is no lap {number}: the points go round only once; leave lap out")
        return survey

    laps = _counted_laps(survey, coarse, labels, size) or _passed_laps(coarse, along, found.passes, size)
    listed = _in_words(laps, survey, along, labels)
    if number is not None and number not in laps:
        raise InputError(f"there is no lap {number}; the log's laps are {listed}")
    ends = found.ends if number is None else laps[number]
    if len(laps) > 1:
        survey = survey.noting(f"The log's laps are {listed}. Set lap to choose one.")
    lap = survey.subset(np.flatnonzero((labels >= np.ceil(ends[0])) & (labels < ends[1])))
    start, end = np.column_stack([_at(values, ends) for values in coarse.T])
    points = with_end_moved(lap.points, start - end, size)
    first = survey.place(int(np.searchsorted(labels, np.ceil(ends[0]))))
    which = next((f"lap {n}" for n in laps if len(laps) > 1 and (laps[n] == ends).all()), "the one")
    return replace(lap, points=points, closed=True).noting(
        f"The log covers {along[-1] / found.length:.1f} laps; {which} from {first} is used, with its end "
        f"moved by {np.hypot(*(start - end)):.2g} m to meet its start."
    )


def _counted_laps(survey: Survey, points: Array, labels: Indices, size: float) -> dict[int, Array]:
    """The ends of each whole lap by the log's own lap counter."""
    counted = spans(survey.channels.get("lap", np.empty(0)))
    reach = 2.0 * max(size, float(np.median(norms(chords(points)))))
    laps = {}
    for number, *rows in counted:
        first, last = labels[rows]
        if last - first > _SHORTEST_LAP and np.hypot(*(points[last] - points[first])) < reach:
            laps[number] = np.array([first, _level_with(points, first, last)])
    return laps if len(counted) > 1 else {}


def _passed_laps(points: Array, along: Array, passes: Array, size: float) -> dict[int, Array]:
    """The ends of each lap between two passes of the gate. A log may stop a step short of its last."""
    last_step = max(size, 1.5 * float(along[-1] - along[-2]))
    to_go = np.hypot(*(points[-1] - points[int(passes[0])]))
    if to_go < last_step and along[-1] - along[int(passes[-1])] > _SHORTEST_LAP * size:
        passes = np.append(passes, _level_with(points, int(passes[0]), len(points) - 1))
    return {number: passes[number - 1 : number + 1] for number in range(1, len(passes))}


def _level_with(points: Array, first: int, last: int) -> float:
    """The fractional index near `last`, perhaps past the end, at which the log is level with `first`."""
    step = points[last] - points[last - 1]
    return last + float(
        np.clip(dot(points[first] - points[last], step) / max(float(step @ step), 1e-300), -3.0, 3.0)
    )


def _at(values: Array, places: Array) -> Array:
    """Values at fractional indices. Past the last they go on as they ended."""
    beyond = np.maximum(places - (len(values) - 1), 0.0)
    return np.interp(places, np.arange(len(values)), values) + beyond * (values[-1] - values[-2])


def _in_words(laps: dict[int, Array], survey: Survey, along: Array, labels: Indices) -> str:
    time = survey.channels.get("time", np.full(len(labels), np.nan))
    time = np.bincount(labels, time) / np.bincount(labels)
    words = []
    for number, ends in list(laps.items())[:_LAPS_NAMED]:
        length, seconds = (float(np.diff(_at(values, ends))[0]) for values in (along, time))
        # A clock that does not count seconds gives a speed that no car has.
        timed = f" in {seconds:.1f} s" if length / 150.0 < seconds < length / 0.1 else ""
        words.append(f"{number} ({length:.5g} m{timed})")
    return ", ".join(words) + (f" and {len(laps) - len(words)} more" if len(laps) > len(words) else "")


def _best_lap(points: Array, along: Array, size: float) -> _Lap | None:
    """A lap of the usual length whose ends meet well, or None if the points do not repeat."""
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
            laps.append(_Lap(passes[chosen : chosen + 2], length, seam, passes))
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
