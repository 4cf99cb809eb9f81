"""From a survey to a track: clean the points, fit the line, repair tight corners, and place the edges."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits, widths
from ltcar_env.track.cleaning import Course, check_values, clean
from ltcar_env.track.edges import widths_to_edges
from ltcar_env.track.geometry import Track
from ltcar_env.track.guide import CORNER_TURN, Guide, guide_through
from ltcar_env.track.line import Line
from ltcar_env.track.polyline import chords, distance_along, natural_size, norms, turns
from ltcar_env.track.smoothing import Fit, fit_line
from ltcar_env.track.survey import Survey
from ltcar_env.track.table import MAX_NODE_TURN

# Curvature times the inner width: above the first a corner is repaired, down to the second.
_FOLDED, _REPAIRED = 0.97, 0.75
# Even exact points get this scatter, as a share of the size: it is what flattens ringing.
_LEAST_SCATTER = 1e-3


class _Feet(NamedTuple):
    """Where the survey's points are on a line."""

    s: Array
    offset: Array


def fit_track(survey: Survey, name: str, width: float | None = None, closed: bool | None = None) -> Track:
    """The track through a survey. `width` replaces the survey's own widths."""
    if width is not None:
        survey = replace(survey, widths=None, edges=None)
    check_values(survey)
    known = width if survey.widths is None else float(np.median(survey.widths.sum(axis=1)))
    course = clean(survey, survey.closed if closed is None else closed, known)
    notes = [*survey.notes, *course.notes]
    if known is None:
        width = natural_size(survey.points)
        notes.append(f"No widths were given, so a width of {width:g} m is assumed; set width to change it.")
    used = np.delete(np.arange(len(survey.points)), course.strays)

    spacing = float(np.median(norms(chords(course.points))))
    scatter = max(course.scatter, survey.scatter, _LEAST_SCATTER * course.size)
    noise = max(scatter * min(spacing, course.size) ** 0.5, _LEAST_SCATTER * course.size**1.5)
    guide = guide_through(course.points, course.closed, course.size, scatter)
    fit = _checked_fit(guide, course, noise)
    feet = _feet(fit, guide, course, survey)
    if survey.widths is None:
        sides = np.full((len(fit.line.s), 2), 0.5 * (width or 0.0))
    else:
        sides = widths.widths_from_offsets(fit.line, feet.s[used], feet.offset[used], survey.widths[used])

    tightest = _curvature_limits(fit, guide, course, sides, only_corners=known is None)
    if tightest is not None:
        old, fit = fit, _checked_fit(guide, course, noise, tightest.limits)
        feet = _feet(fit, guide, course, survey)
        old_s = np.interp(
            fit.line.s, *(np.append(np.maximum.accumulate(f.s), f.line.length) for f in (fit, old))
        )
        if survey.widths is None:
            sides = np.full((len(fit.line.s), 2), sides[0, 0])
        else:
            sides = widths.widths_to_old_edges(fit.line, old.line, sides, old_s)
        severity = np.interp(old_s, old.line.s, tightest.severity)
        where = widths.places(fit.line, severity >= min(_FOLDED, severity.max()), severity)
        notes.append(f"Opened out corners tighter than the half-width at {where}.")
    if survey.edges is not None:
        sides = widths_to_edges(fit.line, survey.edges)

    line = fit.line
    shifts = np.abs(feet.offset[used])
    worst = int(used[np.argmax(shifts)])
    if np.abs(line.curvature).max() * line.s[1] > MAX_NODE_TURN or shifts.max() > 3.0 * course.size:
        raise InputError(
            f"no smooth line follows the points near {survey.place(worst)}; check that they are in driving "
            "order, in the same unit as the widths, and that the track is not wider than its corners allow"
        )
    point_s = _rising(feet.s, used, line, course.size)
    if shifts.max() > 1e-5 * course.size:
        at = widths.metres(line, point_s[worst])
        notes.append(f"Smoothing moved the line by at most {shifts.max():.2g} m, at s = {at} m.")
    speed = None if survey.speed is None else np.round(line.at_nodes(point_s[used], survey.speed[used]), 5)
    return with_widths(line, sides, name, notes, point_s, speed)


def with_widths(
    line: Line,
    sides: Array,
    name: str,
    notes: list[str],
    point_s: Array | None = None,
    speed: Array | None = None,
) -> Track:
    """The track along a line, narrowed where an edge would reach the middle of a turn."""
    varies = bool(np.ptp(sides, axis=0).any())
    sides, narrowing = widths.narrowed(line, sides)
    if varies or narrowing:
        sides = widths.rounded(sides, max(sides.max(), limits.MIN_LENGTH))
    if line.closed:
        sides[[0, -1]] = sides[[0, -1]].min(axis=0)
    line = Line.integrate(line.start, line.length, line.curvature, line.closed, *sides.T)
    return Track(line, name, [*notes, *narrowing], point_s, speed)


def _checked_fit(guide: Guide, course: Course, noise: float, tightest: Array | None = None) -> Fit:
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            fit = fit_line(guide, course.closed, course.size, noise, tightest)
    except (np.linalg.LinAlgError, FloatingPointError):
        fit = None
    if fit is None or not np.isfinite(fit.line.table).all() or not _meets_itself(fit.line):
        raise InputError(
            "no smooth line follows the points; check that they are in driving order, and that the track "
            "is not wider than its corners allow"
        )
    return fit


def _meets_itself(line: Line) -> bool:
    return not line.closed or bool(np.abs(line.gap() / [line.length, line.length, 1.0]).max() < 1e-7)


def _feet(fit: Fit, guide: Guide, course: Course, survey: Survey) -> _Feet:
    hints = np.append(fit.s[guide.given], fit.line.length)[course.labels]
    return _Feet(*fit.line.project(survey.points, hints))


class _Limits(NamedTuple):
    limits: Array
    severity: Array


def _curvature_limits(
    fit: Fit, guide: Guide, course: Course, sides: Array, only_corners: bool
) -> _Limits | None:
    """The left and right limit at each guide point, if any corner is tighter than its inner width."""
    line = fit.line
    lap = line.length if line.closed else None
    severity = (line.curvature[:, None] * widths.SIDES * sides).max(axis=1)
    if only_corners:
        # A width that was only assumed is no reason to move a bend that the points describe.
        drawn = fit.s[guide.given][np.abs(turns(course.points, course.closed)[0]) > CORNER_TURN]
        severity = severity * (distance_along(line.s, drawn, lap) < course.size)
    folds = line.s[severity > _FOLDED]
    if not len(folds):
        return None
    room = np.column_stack([np.interp(fit.s, line.s, side) for side in sides.T])
    near = distance_along(fit.s, folds, lap) < 3.0 * room.max(axis=1)
    least = 1e-3 * course.size
    return _Limits(_REPAIRED / np.where(near[:, None], np.maximum(room, least), least), severity)


def _rising(s: Array, used: Array, line: Line, size: float) -> Array:
    """Arc lengths from 0 that never fall. A stray point lies between its neighbours."""
    s = np.interp(np.arange(len(s)), used, s[used])
    s = widths.rounded(np.maximum.accumulate(s), 0.01 * size)
    s[s > line.length - 1e-4 * size] = line.length
    s[s < 1e-4 * size] = s[0] = 0.0
    if not line.closed:
        s[-1] = line.length
    return s
