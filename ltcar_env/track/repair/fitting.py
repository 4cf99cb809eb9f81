"""From a survey to a track: clean the points, fit the line, repair tight corners, and place the edges."""

from dataclasses import replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.events import Event
from ltcar_env.track.geometry import Track
from ltcar_env.track.line import Line
from ltcar_env.track.polyline import Indices, chords, distance_along, norms, turns
from ltcar_env.track.repair import widths
from ltcar_env.track.repair.cleaning import Course, check_values, clean
from ltcar_env.track.repair.edges import widths_to_edges
from ltcar_env.track.repair.guide import CORNER_TURN, Guide, guide_through
from ltcar_env.track.repair.smoothing import Fit, fit_line
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.table import MAX_NODE_TURN

# Curvature times the inner width: above the first a corner is repaired, down to the second.
_FOLDED, _REPAIRED = 0.98, 0.75
# How far from a fold the line is set free, in inner widths.
_REPAIR_REACH = 4.0
# Even exact points get this scatter, as a share of the size: it is what flattens ringing.
_LEAST_SCATTER = 1e-3

_REMEDY = "check that they are in driving order and that the track is not wider than its corners allow"


def fit_track(survey: Survey, name: str, width: float | None = None, closed: bool | None = None) -> Track:
    """The track through a survey. `width` replaces the survey's own widths."""
    if width is not None:
        survey = replace(survey, widths=None, edges=None)
    check_values(survey)
    known = width if survey.widths is None else float(np.median(survey.widths.sum(axis=1)))
    course = clean(survey, survey.closed if closed is None else closed, known)
    notes = [*survey.notes, *course.notes]
    if known is None:
        notes.append(
            f"No widths were given, so a width of {course.size:g} m is assumed; set width to change it."
        )
    used = np.delete(np.arange(len(survey.points)), course.strays)

    spacing = float(np.median(norms(chords(course.points))))
    scatter = max(course.scatter, survey.scatter, _LEAST_SCATTER * course.size)
    noise = max(scatter * min(spacing, course.size) ** 0.5, _LEAST_SCATTER * course.size**1.5)
    guide = guide_through(course.points, course.closed, course.size, scatter)
    fit = _checked_fit(guide, course, noise)
    s, offset = _feet(fit, guide, course, survey)
    if survey.widths is None:
        sides = np.full((len(fit.line.s), 2), 0.5 * (known or course.size))
    else:
        sides = widths.widths_from_offsets(fit.line, s[used], offset[used], survey.widths[used])

    tightness = _tightness(fit, guide, course, sides, only_corners=known is None)
    if tightness.max() > _FOLDED:
        freed, tightest = _set_free(fit, guide, course.size, sides, tightness)
        old, fit = fit, _checked_fit(freed, course, noise, tightest)
        if fit.line.length > 1.1 * old.line.length:
            raise InputError(
                f"a width of {sides.sum(axis=1).max():.3g} m does not fit corners with a radius of "
                f"{1.0 / np.abs(old.line.curvature).max():.3g} m; give a smaller width, or check the units"
            )
        s, offset = _feet(fit, guide, course, survey)
        old_s = np.interp(fit.line.s, _guide_places(fit), _guide_places(old))
        if survey.widths is None:
            sides = np.full((len(fit.line.s), 2), sides[0, 0])
        else:
            sides = widths.widths_to_old_edges(fit.line, old.line, sides, old_s)
        tightness = np.interp(old_s, old.line.s, tightness)
        where = widths.places(fit.line, tightness >= min(_FOLDED, tightness.max()), tightness)
        notes.append(f"Repaired corners tighter than the half-width by opening them out, at {where}.")

    line = fit.line
    shift, worst = float(np.abs(offset[used]).max()), int(used[np.argmax(np.abs(offset[used]))])
    if shift > 3.0 * course.size:
        raise InputError(f"no smooth line follows the points near {survey.place(worst)}; {_REMEDY}")
    if survey.edges is not None:
        sides = widths_to_edges(line, survey.edges)
    point_s = _rising(s, used, line, course.size)
    if shift > 1e-5 * course.size:
        at = widths.metres(line, point_s[worst])
        notes.append(f"Smoothing shifted the line by at most {shift:.2g} m, at s = {at} m.")
    speed = None if survey.speed is None else np.round(line.at_nodes(point_s[used], survey.speed[used]), 5)
    return with_widths(line, sides, name, notes, point_s, speed)


def with_widths(
    line: Line,
    sides: Array,
    name: str,
    notes: list[str],
    point_s: Array | None = None,
    speed: Array | None = None,
    event: Event | None = None,
) -> Track:
    """The track along a line, narrowed where an edge would reach the middle of a turn."""
    if (sides != sides[0]).any():
        sides = widths.rounded(sides, max(sides.max(), limits.MIN_LENGTH))
    sides, narrowing = widths.narrowed(line, sides)
    if line.closed:
        sides[[0, -1]] = sides[[0, -1]].min(axis=0)
    return Track(line.with_widths(sides), name, [*notes, *narrowing], point_s, speed, None, event)


def _checked_fit(guide: Guide, course: Course, noise: float, tightest: Array | None = None) -> Fit:
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            fit = fit_line(guide, course.closed, course.size, noise, tightest)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(f"no smooth line follows the points; {_REMEDY}") from None
    line = fit.line
    # A fold is repaired next, so only a repaired line must be gentle.
    sharp = tightest is not None and np.abs(line.curvature).max() * line.s[1] > MAX_NODE_TURN
    if sharp or not np.isfinite(line.table).all() or (line.closed and not line.meets_itself()):
        raise InputError(f"no smooth line follows the points; {_REMEDY}")
    return fit


def _feet(fit: Fit, guide: Guide, course: Course, survey: Survey) -> tuple[Array, Array]:
    """The arc length and offset of each of the survey's points."""
    hints = np.append(fit.s[guide.given], fit.line.length)[course.labels]
    return fit.line.project(survey.points, hints)


def _guide_places(fit: Fit) -> Array:
    return np.maximum.accumulate(np.append(fit.s, fit.line.length))


def _tightness(fit: Fit, guide: Guide, course: Course, sides: Array, only_corners: bool) -> Array:
    """Curvature times the inner width at each node."""
    line = fit.line
    tightness = (line.curvature[:, None] * widths.SIDES * sides).max(axis=1)
    if only_corners:
        # A width that was only assumed is no reason to move a bend that the points describe.
        drawn = fit.s[guide.given][np.abs(turns(course.points, course.closed)[0]) > CORNER_TURN]
        tightness *= distance_along(line.s, drawn, line.lap) < course.size
    return np.maximum(tightness, _FOLDED * np.abs(line.curvature) * line.s[1] / MAX_NODE_TURN)


def _set_free(fit: Fit, guide: Guide, size: float, sides: Array, tightness: Array) -> tuple[Guide, Array]:
    """The guide loosened around each fold, and the left and right limit of curvature at its points."""
    line = fit.line
    room = np.maximum(np.column_stack([np.interp(fit.s, line.s, side) for side in sides.T]), 0.1 * size)
    away = distance_along(fit.s, line.s[tightness > _FOLDED], line.lap) / (_REPAIR_REACH * room.mean(axis=1))
    # Held to its points, the line would swing out before and after the corner instead of cutting it.
    loosened = np.minimum(guide.weights, np.quantile(guide.weights, 0.9) * np.clip(away**6, 1e-3, None))
    weights = np.where(away < 1.0, loosened, guide.weights)
    return guide._replace(weights=weights), _REPAIRED / np.where(away[:, None] < 1.0, room, 1e-3 * size)


def _rising(s: Array, used: Indices, line: Line, size: float) -> Array:
    """Arc lengths from 0 that never fall. A stray point lies between its neighbours."""
    s = np.interp(np.arange(len(s)), used, s[used])
    s = widths.rounded(np.maximum.accumulate(s), 0.1 * size)
    s[s > line.length - 1e-4 * size] = line.length
    s[s < 1e-4 * size] = s[0] = 0.0
    if not line.closed:
        s[-1] = line.length
    return s
