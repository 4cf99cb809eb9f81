"""Check a survey's points, tell whether they close, and set aside those that no car could follow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.polyline import (
    Indices,
    angle_between,
    chords,
    dot,
    extent,
    merge_close,
    natural_size,
    norms,
    running_total,
    scatter,
    turns,
)
from ltcar_env.track.repair.survey import Survey

_SHARP = np.radians(110.0)
_REVERSAL = np.radians(150.0)
_CUSP = np.radians(172.0)
# A standstill turns back at least so often, within this share of the track's extent. Fewer turns are strays.
_LEAST_WANDERING, _WANDER_REACH = 5, 0.08


class CleanPoints(NamedTuple):
    """Distinct points in driving order."""

    points: Array
    labels: Indices
    """For each of the survey's points, the one that stands for it; `len(points)` is the first, a lap on."""
    strays: Indices
    """The survey's points that were left out."""
    closed: bool
    size: float
    """About the road's width, in metres. The fit's lengths and tolerances are shares of it."""
    scatter: float
    """The standard deviation of the points across their line, in metres."""
    notes: tuple[str, ...]


def check_points(points: Array) -> None:
    """Refuse points that cannot be a track in metres."""
    if len(points) > limits.MAX_POINTS:
        raise InputError(f"the track has {len(points)} points; the limit is {limits.MAX_POINTS}, so thin it")
    if len(points) < 2 or (points == points[0]).all():
        raise InputError("a track needs at least two different points")
    farthest = np.abs(points).max()
    if not farthest <= limits.MAX_COORDINATE:
        raise InputError(f"a coordinate is {farthest:g}; the limit is {limits.MAX_COORDINATE:g} m")
    reach = extent(points)
    if reach < 0.5 and 4.0 * reach < farthest <= 360.0:
        raise InputError(
            f"the points span only {reach:.2g} around ({points[0, 0]:.5g}, {points[0, 1]:.5g}), so they look "
            "like degrees, not metres; head the columns 'latitude' and 'longitude' in a file, or give scale"
        )
    if reach < limits.MIN_LENGTH:
        raise InputError(f"the points span only {reach:.2g} m; give them in metres, or give scale")


def check_values(survey: Survey) -> None:
    """Refuse impossible widths and speeds."""
    check_points(survey.points)
    if survey.widths is not None:
        wrong = (survey.widths < 0).any(axis=1) | (survey.widths > limits.MAX_WIDTH).any(axis=1)
        wrong |= (survey.widths == 0).all(axis=1)
        if wrong.any():
            left, right = survey.widths[index := int(np.argmax(wrong))]
            raise InputError(
                f"{survey.place(index)} has widths of {left:g} m left and {right:g} m right; each must be "
                f"from 0 to {limits.MAX_WIDTH:g} m, and not both 0; correct them, or give width"
            )
    if survey.speed is not None and (wrong := (survey.speed < 0) | (survey.speed > 1e4)).any():
        index = int(np.argmax(wrong))
        raise InputError(f"{survey.place(index)} has a speed of {survey.speed[index]:g}; use 0 to 10000 m/s")


def is_jumbled(points: Array) -> bool:
    """Whether the points turn back so often that they cannot be in driving order."""
    return len(points) >= 12 and bool(np.mean(np.abs(turns(points)[0]) > _SHARP) > 0.3)


def steadied(survey: Survey) -> Survey:
    """The survey without the drift of a standing car's position, where it is too large to pass for noise."""
    check_points(survey.points)
    if np.count_nonzero(dot((steps := chords(survey.points))[:-1], steps[1:]) < 0.0) < _LEAST_WANDERING:
        return survey
    size, reach = natural_size(survey.points), _WANDER_REACH * extent(survey.points)
    points, labels = merge_close(
        survey.points, max(0.02 * size, min(3.0 * scatter(survey.points), 0.5 * size))
    )
    if len(points) < 12:
        return survey
    along, reversals = running_total(norms(chords(points))), np.flatnonzero(np.abs(turns(points)[0]) > _SHARP)
    steady, places = survey.points.copy(), []
    for run in np.split(reversals, 1 + np.flatnonzero(np.diff(along[reversals]) > min(0.5 * reach, 20.0))):
        if len(run) < _LEAST_WANDERING or (span := extent(points[run[0] : run[-1] + 1])) > reach:
            continue
        # Cleaning merges a standstill that is small beside the road.
        if span < 0.5 * size or along[run[-1]] - along[run[0]] < 2.0 * span or len(run) > 0.3 * len(points):
            continue
        # The line is taken up again where it is clear of the place.
        away = np.flatnonzero(norms(points - points[run].mean(axis=0)) > 0.75 * span)
        before, after = away[away < run[0]][-1:], away[away > run[-1]][:1]
        if len(before) + len(after):
            first, stop = np.searchsorted(
                labels, [before.max(initial=-1) + 1, after.min(initial=len(points))]
            )
            around = np.concatenate([before, after]) if len(before) and len(after) else run
            steady[first:stop] = points[around].mean(axis=0)
            places.append(survey.place(first))
    if not places:
        return survey
    note = f"Left out the wandering of a standing car at {len(places)} place(s), the first from {places[0]}."
    return replace(survey, points=steady).noting(note)


def clean(survey: Survey, closed: bool | None, width: float | None) -> CleanPoints:
    """The survey's distinct points, without strays. `width` is the road's typical width, if known."""
    size = natural_size(survey.points)
    distinct, _ = merge_close(survey.points, 1e-4 * size)
    if width is not None:
        spacing = float(np.median(norms(chords(distinct))))
        size = min(max(min(size, max(width, 2.0 * spacing)), 0.5 * width), extent(distinct) / 2.0)
    points, labels = _merged(survey.points, size, _scatter(distinct, size))
    length = norms(chords(points)).sum()
    if length > limits.MAX_LENGTH:
        raise InputError(
            f"the track is {length / 1e3:.4g} km long and the limit is {limits.MAX_LENGTH / 1e3:g} km; "
            "check that the points are in driving order, and give scale if their unit is not the metre"
        )
    size = max(size, 4.0 * length / limits.MAX_NODES)

    if is_jumbled(points):
        raise InputError(
            "the points jump to and fro; put them in driving order, or if they are cones, add a column "
            "that says blue or yellow"
        )
    kept = _without_strays(points, size)
    if len(kept) < 2:
        raise InputError("the points jump to and fro and do not make a line; put them in driving order")
    strays = np.flatnonzero(~np.isin(labels, kept))
    points, labels = points[kept], np.maximum(np.searchsorted(kept, labels, side="right") - 1, 0)
    notes = []
    if len(strays):
        notes.append(f"Left out {len(strays)} stray point(s), the first at {survey.place(strays[0])}.")
    count = _lap_end(points, size)
    closed, note = _closure(points, count, size, closed)
    if closed:
        points, labels = points[:count], np.minimum(labels, count)
    cusps = np.abs(turns(points, closed)[0]) > _CUSP
    if cusps.any():
        where = survey.place(int(np.searchsorted(labels, np.argmax(cusps))))
        raise InputError(f"the line doubles back on itself at {where}; put the points in driving order")
    return CleanPoints(points, labels, strays, closed, size, _scatter(points, size), (*notes, *note))


def _scatter(points: Array, size: float) -> float:
    """The points' scatter. Between sparse points real bends look like noise, so less of it is believed."""
    spacing = float(np.median(norms(chords(points)))) if len(points) > 1 else 0.0
    return min(scatter(points), size * float(np.interp(spacing / size, [0.7, 1.5], [0.25, 0.03])))


def _merged(given: Array, size: float, noise: float) -> tuple[Array, Indices]:
    """Means of points so close that their order is only noise, as when a logger stands still."""
    radius = max(0.02 * size, min(3.0 * noise, 0.5 * size))
    while True:
        points, labels = merge_close(given, radius)
        if len(points) < 2:
            raise InputError("the points scatter about one place and do not make a line")
        turn, share = turns(points)
        jitter = (np.abs(turn) > 0.5 * np.pi) & (share < 4.0 * radius)
        if radius > 0.5 * size or jitter.sum() <= 2:
            break
        radius *= 1.5
    if noise < 1e-3 * size:
        # Exact points keep their exact ends.
        points[[0, -1]] = given[[0, -1]]
    return points, labels


def _without_strays(points: Array, size: float) -> Indices:
    """The points that are neither a lone jump off the line nor a short step backwards."""
    kept = np.arange(len(points))
    if len(points) >= 12:
        # An end far off to one side is a logger's first guess or a row of padding.
        ends, lengths = np.abs(turns(points)[0][[1, -2]]), norms(chords(points))
        first, last = (ends > 1.0) & (lengths[[0, -1]] > max(20.0 * lengths[1:-1].max(), 5.0 * size))
        kept = kept[int(first) : len(kept) - int(last)]
    for _ in range(50):
        if len(kept) < 5:
            break
        steps, across = chords(points[kept]), points[kept[2:]] - points[kept[:-2]]
        turn, lengths, skip = np.abs(turns(points[kept])[0]), norms(steps), norms(across)
        shorter = np.minimum(lengths[:-1], lengths[1:])
        typical = float(np.median(lengths))
        jump = (shorter > 3.0 * skip) & (skip < 4.0 * typical) & (shorter > 3.0 * typical)
        # A smaller jump shows as two long steps beside a line that runs straight on without them.
        bypass = np.abs(angle_between(steps[:-3], across[1:-1])) + np.abs(
            angle_between(across[1:-1], steps[3:])
        )
        lone = (shorter > 1.3 * typical) & (skip < min(3.0 * typical, 3.0 * size)) & (turn[1:-1] > 1.0)
        jump[1:-1] |= lone[1:-1] & (bypass < 0.25 * turn[2:-2])
        sharp = turn > _SHARP
        # Two sharp turns in a row are a zigzag; one alone may be a real corner.
        zigzag = sharp[1:-1] & (sharp[:-2] | sharp[2:]) & (shorter < size)
        stray = jump | zigzag | ((turn[1:-1] > _REVERSAL) & (shorter < 0.3 * size))
        stray[1:] &= ~stray[:-1] | (jump[1:] & ~jump[:-1])
        stray[:-1] &= ~jump[1:] | jump[:-1]
        if not stray.any():
            break
        kept = np.delete(kept, 1 + np.flatnonzero(stray))
        kept = kept[np.append(True, chords(points[kept]).any(axis=1))]
    return kept


def _lap_end(points: Array, size: float) -> int:
    """The number of points before those at the end that repeat the start or run a little past it."""
    lengths = norms(chords(points))
    forward = points[1] - points[0]
    reach = max(size, min(4.0 * float(np.median(lengths)), 0.02 * lengths.sum()))
    count = len(points)
    while count > 3:
        from_start = points[count - 1] - points[0]
        distance = float(np.hypot(*from_start))
        repeats = distance < 0.25 * min(lengths[count - 2], lengths[0], size)
        along = dot(forward, points[count - 1] - points[count - 2]) > 0.0
        ahead = dot(from_start, forward) / lengths[0]
        if not repeats and not (along and distance < reach and ahead > 0.0 and distance - ahead < 0.1 * size):
            break
        count -= 1
    return count if lengths[: count - 1].sum() > 0.5 * lengths.sum() else len(points)


def _closure(points: Array, count: int, size: float, asked: bool | None) -> tuple[bool, tuple[str, ...]]:
    """Whether the track is a lap, and a note if that could come as a surprise."""
    if asked is False or (asked is None and count < 3):
        return False, ()
    if count < 3:
        raise InputError("a closed track needs at least three different points")
    lengths = norms(chords(points[:count]))
    join = points[0] - points[count - 1]
    gap, length = float(np.hypot(*join)), lengths.sum()
    usual = gap <= 1.5 * float(np.quantile(lengths, 0.9))
    arriving, leaving = points[count - 1] - points[count - 2], points[1] - points[0]
    kinks = np.abs([angle_between(arriving, join), angle_between(join, leaving)])
    if count < len(points):
        # A line that returns to its start is a lap, unless it comes back the way it left.
        closes = bool(kinks.max() < _REVERSAL)
    elif usual:
        sharpest = np.abs(turns(points)[0]).max()
        closes = bool(
            count > 5 and gap < 0.21 * length and kinks.max() < max(1.0, min(1.2 * sharpest, _REVERSAL))
        )
    else:
        # Where straights are drawn as one chord, the last one may be left to the reader.
        straight = gap < min(1.2 * lengths.max(), 0.21 * length) and kinks.max() < 0.3
        # Ends that are much nearer than the road is wide meet, whichever way the step between them points.
        near = gap < min(0.3 * size, 0.02 * length) and abs(angle_between(arriving, leaving)) < 0.8
        closes = bool(straight or near or (gap < 0.02 * length and kinks.max() < 0.8))
    if asked or closes:
        silent = count < len(points) or (usual and gap < 0.05 * length)
        note = f"Closed the gap of {gap:.3g} m between the last point and the first."
        return True, () if silent else (note,)
    if gap < max(0.1 * length, size):
        return False, (f"Left open, with ends {gap:.3g} m apart; set closed to join them.",)
    return False, ()
