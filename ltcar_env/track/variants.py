"""Changed copies of a finished track. The line is not fitted again, so it stays exactly as smooth."""

import math
from dataclasses import replace

import numpy as np

from ltcar_env.core import checks
from ltcar_env.track import limits
from ltcar_env.track.geometry import Track, changed, parts_of
from ltcar_env.track.line import Line, Pose
from ltcar_env.track.repair.fitting import fit_track, with_widths
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.saved import origin_note
from ltcar_env.track.surface import Surface, friction_offsets
from ltcar_env.track.surfacing import fitted, with_surface


def scaled(track: Track, factor: float) -> Track:
    """With every length multiplied, and speeds that keep the lateral acceleration."""
    length = checks.number(
        "the scaled length", track.length * factor, at_least=limits.MIN_LENGTH, at_most=limits.MAX_LENGTH
    )
    widest = max(track.width_left.max(), track.width_right.max())
    checks.number("the scaled width", widest * factor, at_most=limits.MAX_WIDTH)
    start = Pose(track.x[0] * factor, track.y[0] * factor, track.heading[0])
    checks.number("the scaled start", max(abs(start.x), abs(start.y)), at_most=limits.MAX_COORDINATE)
    sides = track.width_left * factor, track.width_right * factor
    line = Line.integrate(start, length, track.curvature / factor, track.closed, *sides)
    point_s = None if np.array_equal(track.point_s, track.s) else track.point_s * factor
    speed = None if track.speed is None else track.speed * math.sqrt(factor)
    _, surface = parts_of(track)
    notes = _noting(track, f"Then scaled by {factor:g}.")
    event = track.event and track.event._replace(
        gates=tuple(min(s * factor, length) for s in track.event.gates)
    )
    surface = replace(surface, height=surface.height * factor)
    return changed(track, line=line, notes=notes, point_s=point_s, speed=speed, surface=surface, event=event)


def widened(track: Track, width: float) -> Track:
    """With one width all along. Friction stays where it is on the ground."""
    line, surface = parts_of(track)
    sides = np.full((len(track.s), 2), 0.5 * width)
    notes = _noting(track, f"Then given a width of {width:g} m.")
    wide = with_widths(line, sides, track.name, notes)
    wide_line = parts_of(wide)[0]
    surface = replace(surface, friction=surface.friction_at(line, friction_offsets(wide_line)))
    return changed(track, line=wide_line, notes=wide.notes, surface=surface)


def with_closure(track: Track, closed: bool) -> Track:
    """A lap cut open at its start, or an open track with its ends joined."""
    _, surface = parts_of(track)
    if not closed:
        return changed(track, line=Line(track.table, False), event=None)
    sides = np.column_stack([track.width_left, track.width_right])
    survey = Survey(np.column_stack([track.x, track.y]), sides, speed=track.speed, origin=track.origin)
    if track.origin is not None:
        survey = survey.noting(origin_note(track.origin))
    lap = fit_track(survey, track.name, closed=True)
    if track.is_flat:
        return lap
    line, s = parts_of(lap)[0], lap.point_s
    notes: list[str] = []
    height, banking = (fitted(name, line, s, getattr(surface, name), notes) for name in ("height", "banking"))
    friction = np.column_stack(
        [fitted("friction", line, s, lane, notes)[:, 0] for lane in surface.friction.T]
    )
    return with_surface(lap, Surface(height, banking, friction), *notes)


def driven_backwards(track: Track) -> Track:
    """The same road the other way. A lap keeps its start."""
    end = 0 if track.closed else -1
    start = Pose(track.x[end], track.y[end], math.remainder(track.heading[end] + math.pi, math.tau))
    sides = track.width_right[::-1], track.width_left[::-1]
    line = Line.integrate(start, track.length, -track.curvature[::-1], track.closed, *sides)
    notes = _noting(track, "Then reversed: the places above count in the original direction.")
    if track.speed is not None:
        notes.append("The file's speeds are dropped, since they brake for the other direction.")
    point_s = None if np.array_equal(track.point_s, track.s) else track.length - track.point_s[::-1]
    _, old = parts_of(track)
    surface = Surface(old.height[::-1], 0.0 - old.banking[::-1], old.friction[::-1, ::-1])
    event = track.event and track.event._replace(
        gates=tuple(track.length - s for s in track.event.gates[::-1])
    )
    return changed(track, line=line, notes=notes, point_s=point_s, speed=None, surface=surface, event=event)


def _noting(track: Track, change: str) -> list[str]:
    """The track's notes, then the change, since their places and sizes are from before it. None if it has none."""
    return [*track.notes[-limits.MAX_NOTES // 2 :], change] if track.notes else []
