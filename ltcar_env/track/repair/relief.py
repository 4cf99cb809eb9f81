"""The height, banking and friction that a file gives, put onto the track that was fitted to it."""

from dataclasses import replace

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track.geometry import Track, parts_of
from ltcar_env.track.line import Line
from ltcar_env.track.repair import profiles
from ltcar_env.track.repair.edges import Edges
from ltcar_env.track.repair.survey import Survey
from ltcar_env.track.surfacing import describe, fitted, with_surface

# The least smoothing length of GPS altitude, in road widths. Its error drifts, so its scatter understates it.
_GPS_SMOOTHING = 3.0
_PARTS = ("banking", "height", "friction")


def with_horizontal_widths(survey: Survey) -> Survey:
    """The survey with widths that were measured across a banked road as seen from above."""
    if not survey.tilted_widths or survey.widths is None or "banking" not in survey.channels:
        return survey
    widths = survey.widths * np.abs(np.cos(np.nan_to_num(survey.channels["banking"])))[:, None]
    note = "The widths are measured along the banking in the file, and horizontally here."
    return replace(survey, widths=widths, tilted_widths=False).noting(note)


def with_relief(track: Track, survey: Survey, flat: bool, altitude: bool) -> Track:
    """The track with the survey's surface, and a note on each part that is used or dropped."""
    own = {name: values for name, values in survey.channels.items() if _says_something(name, values)}
    left, right = survey.edge_channels
    edges = {
        name: (left[name], right[name]) for name in ("height", "altitude") if name in left and name in right
    }
    edges = {name: pair for name, pair in edges.items() if _says_something(name, np.concatenate(pair))}
    names = own.keys() | edges.keys() | ({"banking"} if "height" in edges else set())
    if altitude and not names & {"altitude", "height"}:
        raise InputError("altitude is set, but the file has no altitude that changes; leave it out")
    notes = []
    if "altitude" in names and not altitude:
        notes.append("Dropped the GPS altitude, which is often too noisy; set altitude to use it.")
    if flat and (dropped := [name for name in _PARTS if name in names]):
        notes.append(f"Dropped the file's {' and '.join(dropped)}, since flat is set.")
    if flat or not (altitude or names & set(_PARTS)):
        return with_surface(track, None, *notes) if notes else track

    line, surface = parts_of(track)
    source = "altitude" if altitude and "altitude" in names else "height"
    shortest = _GPS_SMOOTHING if source == "altitude" else profiles.SHORTEST_SMOOTHING
    measured = {
        name: (track.point_s, own[key])
        for name in _PARTS
        if (key := source if name == "height" else name) in own
    }
    if source in edges and survey.edges is not None:
        across = _across(line, survey.edges, edges[source], shortest)
        # Two GPS altitudes are too poor to give the small difference between them.
        measured = {
            name: across[name] for name in across if name == "height" or source == "height"
        } | measured
    for name in (name for name in _PARTS if name in measured):
        s, values = measured[name]
        if name == "height" and source in own:
            # The line is not quite where the points were, and on a banked road that changes its height.
            values = values - line.project(survey.points, s)[1] * np.tan(
                np.interp(s, line.s, surface.banking)
            )
        known, repairs = np.isfinite(values), list[str]()
        try:
            trial = replace(surface, **{name: fitted(name, line, s[known], values[known], repairs, shortest)})
            trial.check(line)
        except InputError as error:
            notes.append(f"Dropped the file's {name}: {error}; set columns or units.")
            continue
        surface = trial
        whose = "the GPS altitude as the" if (name, source) == ("height", "altitude") else "the file's"
        notes += [describe(name, getattr(surface, name), whose), *repairs]
        if not known.all():
            notes.append(f"Filled in the {name} at {np.count_nonzero(~known)} point(s) that have none.")
    return with_surface(track, surface, *notes)


def _says_something(name: str, values: Array) -> bool:
    """Whether a channel tells of a surface that is not flat. Unused columns are often left constant."""
    values = values[np.isfinite(values)]
    if name in ("height", "altitude"):
        return len(values) > 1 and bool(np.ptp(values) > 1e-6)
    return name in _PARTS and bool((values != (1.0 if name == "friction" else 0.0)).any())


def _across(
    line: Line, edges: tuple[Array, Array], heights: tuple[Array, Array], shortest: float
) -> dict[str, tuple[Array, Array]]:
    """The height and the banking at the nodes, of the straight lines from edge to edge."""
    matched, sides = Edges(line, edges), []
    for side, values in enumerate(heights):
        s, offset = matched.places(side)
        if (known := np.isfinite(values) & (s >= -line.s[1]) & (s <= line.length + line.s[1])).sum() < 2:
            return {}
        height = profiles.smooth_profile(line, s[known], values[known], shortest)
        sides.append((profiles.smooth_profile(line, s[known], offset[known], shortest), height))
    (left, left_height), (right, right_height) = sides
    slope = (left_height - right_height) / np.maximum(left - right, 1e-3 * line.s[1])
    return {"height": (line.s, left_height - left * slope), "banking": (line.s, np.arctan(slope))}
