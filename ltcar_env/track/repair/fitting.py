"""From a survey to a track: clean the points, fit the line, repair tight corners, and place the edges."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.geometry import Track, changed
from ltcar_env.track.line import Line
from ltcar_env.track.polyline import Indices, chords, distance_along, norms, turns
from ltcar_env.track.repair import widths
from ltcar_env.track.repair.cleaning import CleanPoints, check_values, clean
from ltcar_env.track.repair.edges import Edges
from ltcar_env.track.repair.elastic_band import pulled_taut
from ltcar_env.track.repair.guide import CORNER_TURN, Guide, guide_through
from ltcar_env.track.repair.seam import without_step
from ltcar_env.track.repair.smoothing import Fit, fit_line
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.table import MAX_NODE_TURN

# A corner's tightness is its curvature times its inner width. At 1 the inner edge folds over itself. A corner
# that is tighter than the first of these is opened out to the second.
_FOLDED, _REPAIRED = 0.98, 0.75
# How far from a fold the line is set free, in inner widths.
_REPAIR_REACH = 4.0
# Even exact points get this scatter, as a share of the size: it is what flattens ringing.
_LEAST_SCATTER = 1e-3
# A band that was pulled taut has this many times the least scatter.
_BAND_ROUGHNESS = 3.0
_BAND_PASSES = 4
# An edge that moves by less than this share of the size is not worth a note.
_NOTED_MISS = 0.01
# An edge that is missed by more than this share of the size has no single foot on the line somewhere.
_LOST_EDGE = 0.1

_REMEDY = "check that they are in driving order and that the track is not wider than its corners allow"


class _Draft(NamedTuple):
    """A line that is fitted to a survey's cleaned points, and its widths so far."""

    survey: Survey
    cleaned: CleanPoints
    guide: Guide
    fit: Fit
    sides: Array
    notes: tuple[str, ...]


def fit_track(survey: Survey, name: str, width: float | None = None, closed: bool | None = None) -> Track:
    """The track through a survey. `width` replaces the survey's own widths."""
    if width is not None:
        survey = replace(survey, widths=None, edges=None)
    check_values(survey)
    known = width if survey.widths is None else float(np.median(survey.widths.sum(axis=1)))
    cleaned = clean(survey, survey.closed if closed is None else closed, known)
    if cleaned.closed and survey.widths is None and survey.edges is None:
        cleaned = without_step(cleaned)
    notes = (*survey.notes, *cleaned.notes)
    if known is None:
        notes += (
            f"No widths were given, so a width of {cleaned.size:g} m is assumed; set width to change it.",
        )

    spacing = float(np.median(norms(chords(cleaned.points))))
    scatter = max(cleaned.scatter, survey.scatter, _LEAST_SCATTER * cleaned.size)
    noise = max(scatter * min(spacing, cleaned.size) ** 0.5, _LEAST_SCATTER * cleaned.size**1.5)
    guide = guide_through(cleaned.points, cleaned.closed, cleaned.size, scatter)
    fit = _checked_fit(guide, cleaned, noise)
    if survey.widths is None:
        sides = np.full((len(fit.line.s), 2), 0.5 * (known or cleaned.size))
    else:
        s, offset, used = _feet(fit, guide, cleaned, survey)
        sides = widths.widths_from_offsets(fit.line, s[used], offset[used], survey.widths[used])
    draft = _Draft(survey, cleaned, guide, fit, sides, notes)
    tightness = _tightness(fit, guide, cleaned, sides, only_corners=known is None)

    misses = None
    if survey.edges is not None:
        track, misses = _between_edges(draft, survey.edges, noise, tightness, name)
    elif tightness.max() > _FOLDED:
        opened, old_s = _opened_out(draft, noise, tightness)
        track = _finished(opened, name)
        if survey.widths is not None:
            misses = widths.misses_of_old_edges(opened.fit.line, _sides(track), fit.line, sides, old_s)
    else:
        track = _finished(draft, name)
    if misses is None or misses.max() < _NOTED_MISS * cleaned.size:
        return track
    line = Line(track.table, track.closed)
    at = widths.metres(line, line.s[misses.argmax()])
    note = f"In all, an edge moved by at most {widths.at_most(misses.max())} m, at s = {at} m."
    return changed(track, notes=(*track.notes, note))


def _opened_out(draft: _Draft, noise: float, tightness: Array) -> tuple[_Draft, Array]:
    """The draft with its folded corners made wider, and about where on the old line each new node was."""
    old, sides = draft.fit, draft.sides
    freed, tightest = _set_free(old, draft.guide, draft.cleaned.size, sides, tightness)
    fit = _checked_fit(freed, draft.cleaned, noise, tightest)
    if fit.line.length > 1.1 * old.line.length:
        raise InputError(
            f"a width of {sides.sum(axis=1).max():.3g} m does not fit corners with a radius of "
            f"{1.0 / np.abs(old.line.curvature).max():.3g} m; give a smaller width, or check units and columns"
        )
    old_s = np.interp(fit.line.s, _guide_places(fit), _guide_places(old))
    if draft.survey.widths is None:
        sides = np.full((len(fit.line.s), 2), sides[0, 0])
    else:
        sides = widths.widths_to_old_edges(fit.line, old.line, sides, old_s)
    tightness = np.interp(old_s, old.line.s, tightness)
    where = widths.places(fit.line, tightness >= min(_FOLDED, tightness.max()), tightness)
    note = f"Repaired corners tighter than the half-width by opening them out, at {where}."
    return draft._replace(fit=fit, sides=sides, notes=(*draft.notes, note)), old_s


def _between_edges(
    draft: _Draft, given: tuple[Array, Array], noise: float, tightness: Array, name: str
) -> tuple[Track, Array]:
    """The track that keeps best to given edges, and how far it misses them at each node."""
    size, folded = draft.cleaned.size, tightness.max() > _FOLDED

    def measured(draft: _Draft) -> tuple[Track, Array]:
        edges = Edges(draft.fit.line, given)
        track = _finished(draft._replace(sides=edges.projected_widths()), name)
        if (misses := edges.misses(_sides(track))).max() <= _LOST_EDGE * size:
            return track, misses
        cast = _finished(draft._replace(sides=edges.cast_widths(size)), name)
        cast_misses = edges.misses(_sides(cast))
        return (cast, cast_misses) if cast_misses.sum() < 0.8 * misses.sum() else (track, misses)

    if not folded:
        return measured(draft)
    tried = []
    with suppress(InputError):
        tried.append(measured(_opened_out(draft, noise, tightness)[0]))
    for _ in range(_BAND_PASSES):
        if tightness.max() <= _FOLDED or (tried and tried[-1][1].max() <= _LOST_EDGE * size):
            break
        try:
            pulled = _round_the_inner_edge(draft, given, tightness)
            tried.append(measured(pulled))
        except InputError:
            if not tried:
                raise
            break
        # A long bulge bunches the band's points and stalls it, so it is spaced evenly and pulled again.
        sides = Edges(pulled.fit.line, given).cast_widths(size)
        draft = pulled._replace(notes=draft.notes)
        tightness = _tightness(draft.fit, draft.guide, draft.cleaned, sides, only_corners=False)
    return min(tried, key=lambda result: result[1].max())


def _finished(draft: _Draft, name: str) -> Track:
    survey, cleaned, guide, fit, sides, notes = draft
    line, (s, offset, used) = fit.line, _feet(fit, guide, cleaned, survey)
    shift, worst = float(np.abs(offset[used]).max()), int(used[np.argmax(np.abs(offset[used]))])
    if shift > 3.0 * cleaned.size:
        raise InputError(f"no smooth line follows the points near {survey.place(worst)}; {_REMEDY}")
    point_s = _rising(s, used, line, cleaned.size)
    if shift > 1e-5 * cleaned.size:
        at = widths.metres(line, point_s[worst])
        notes += (f"Smoothing shifted the line by at most {shift:.2g} m, at s = {at} m.",)
    speed = None if survey.speed is None else np.round(line.at_nodes(point_s[used], survey.speed[used]), 5)
    return changed(with_widths(line, sides, name, notes), point_s=point_s, speed=speed, origin=survey.origin)


def _sides(track: Track) -> Array:
    return np.column_stack([track.width_left, track.width_right])


def loop_through(points: Array, size: float, scatter: float) -> Line:
    """The smooth closed line along dense points that need no cleaning, from the first of them."""
    cleaned = CleanPoints(points, np.arange(len(points)), np.arange(0), True, size, scatter, ())
    spacing = float(np.median(norms(chords(points))))
    return _checked_fit(guide_through(points, True, size, scatter), cleaned, scatter * spacing**0.5).line


def _round_the_inner_edge(draft: _Draft, edges: tuple[Array, Array], tightness: Array) -> _Draft:
    """The draft with its line pulled taut between the edges around each fold. Its widths are still to find."""
    from scipy.spatial import KDTree

    _, cleaned, guide, fit, _, notes = draft
    line = fit.line
    walls = KDTree(np.concatenate(Edges(line, edges).curves))
    nodes = len(line.s) - line.closed
    free = distance_along(line.s, line.s[tightness > _FOLDED], line.lap) < _REPAIR_REACH * cleaned.size
    points = pulled_taut(
        line.points[:nodes], line.closed, cleaned.size, lambda at: walls.query(at)[0], free[:nodes]
    )
    weights = np.maximum(turns(points, line.closed)[1], 1e-3 * line.s[1])
    given = np.clip(np.round(fit.s[guide.given] / line.s[1]).astype(np.intp), 0, nodes - 1)
    guide = Guide(points, weights, given)
    where = widths.places(line, tightness > _FOLDED, tightness)
    note = f"Led the line round the inner edge of corners tighter than the half-width, near {where}."
    fit = _checked_fit(guide, cleaned, _BAND_ROUGHNESS * _LEAST_SCATTER * cleaned.size**1.5)
    return draft._replace(guide=guide, fit=fit, notes=(*notes, note))


def with_widths(line: Line, sides: Array, name: str, notes: Sequence[str]) -> Track:
    """The track along a line, narrowed where an edge would reach the middle of a turn."""
    if (sides != sides[0]).any():
        sides = widths.rounded(sides, max(sides.max(), limits.MIN_LENGTH))
    sides, narrowing = widths.narrowed(line, sides)
    if line.closed:
        sides[[0, -1]] = sides[[0, -1]].min(axis=0)
    return Track(line.with_widths(sides), name, [*notes, *narrowing])


def _checked_fit(guide: Guide, cleaned: CleanPoints, noise: float, tightest: Array | None = None) -> Fit:
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            fit = fit_line(guide, cleaned.closed, cleaned.size, noise, tightest)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(f"no smooth line follows the points; {_REMEDY}") from None
    line = fit.line
    # A fold is repaired next, so only a repaired line must be gentle.
    sharp = tightest is not None and np.abs(line.curvature).max() * line.s[1] > MAX_NODE_TURN
    if sharp or not np.isfinite(line.table).all() or (line.closed and not line.meets_itself()):
        raise InputError(f"no smooth line follows the points; {_REMEDY}")
    return fit


def _feet(fit: Fit, guide: Guide, cleaned: CleanPoints, survey: Survey) -> tuple[Array, Array, Indices]:
    """The arc length and offset of each of the survey's points, and those of them that are no strays."""
    hints = np.append(fit.s[guide.given], fit.line.length)[cleaned.labels]
    return *fit.line.project(survey.points, hints), np.delete(np.arange(len(hints)), cleaned.strays)


def _guide_places(fit: Fit) -> Array:
    return np.maximum.accumulate(np.append(fit.s, fit.line.length))


def _tightness(fit: Fit, guide: Guide, cleaned: CleanPoints, sides: Array, only_corners: bool) -> Array:
    """Curvature times the inner width at each node."""
    line = fit.line
    tightness = (line.curvature[:, None] * widths.SIDES * sides).max(axis=1)
    if only_corners:
        # A width that was only assumed is no reason to move a bend that the points describe.
        drawn = fit.s[guide.given][np.abs(turns(cleaned.points, cleaned.closed)[0]) > CORNER_TURN]
        tightness *= distance_along(line.s, drawn, line.lap) < cleaned.size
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
