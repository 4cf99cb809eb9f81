"""From longitude and latitude to metres east and north, and from a map's lines to one track."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.polyline import Indices, chords, norms
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.survey import Survey

_MAX_LINES = 2000
# In metres: how near the ends of two lines must be to join, and the range of a road's width.
_JOIN = 2.0
_ROAD_WIDTHS = (1.0, 60.0)


def geographic_survey(degrees: Array, rows: Indices | None = None) -> Survey:
    """The survey of rows of longitude and latitude on WGS 84, with its origin at the first."""
    import pymap3d

    if not 2 <= len(degrees) <= limits.MAX_POINTS:
        raise InputError(f"the file has {len(degrees)} point(s); a track has 2 to {limits.MAX_POINTS}")
    survey = Survey(degrees, rows=rows)
    if not (inside := (np.abs(degrees) <= [360.0, 90.0]).all(axis=1)).all():
        longitude, latitude = degrees[index := int(np.argmin(inside))]
        raise InputError(
            f"{survey.place(index)} has longitude {longitude:g} and latitude {latitude:g}; "
            "give both in decimal degrees (WGS 84), and check their order"
        )
    longitude, latitude = degrees[0].tolist()
    east, north, up = pymap3d.geodetic2enu(degrees[:, 1], degrees[:, 0], 0.0, latitude, longitude, 0.0)
    distance = np.sqrt(east**2 + north**2 + up**2)
    if distance.max() > limits.MAX_LENGTH:
        raise InputError(
            f"{survey.place(int(distance.argmax()))} is {distance.max() / 1e3:.0f} km from the first point; "
            "remove the wrong one, and check that the positions are in degrees"
        )
    note = f"x and y are metres east and north of latitude {latitude:.7f}, longitude {longitude:.7f}."
    return Survey(np.column_stack([east, north]), rows=rows, origin=(longitude, latitude), notes=(note,))


def about_origin(survey: Survey, origin: tuple[float, float]) -> Array:
    """A geographic survey's points in the frame of another origin."""
    import pymap3d

    assert survey.origin is not None
    latitude, longitude, _ = pymap3d.enu2geodetic(*survey.points.T, 0.0, *survey.origin[::-1], 0.0)
    return np.column_stack(pymap3d.geodetic2enu(latitude, longitude, 0.0, *origin[::-1], 0.0)[:2])


def survey_of_lines(lines: list[Array]) -> Survey:
    """The track among a map's lines of degrees: two edges, lines that join end to end, or the longest."""
    lines = [line for line in lines if len(line) > 1]
    if not lines:
        raise InputError("the file holds no line; draw the track as a path or a polygon")
    if len(lines) > _MAX_LINES:
        raise InputError(
            f"the file holds {len(lines)} lines; the limit is {_MAX_LINES}, so keep only the track"
        )
    whole = geographic_survey(np.concatenate(lines))
    if len(lines) == 1:
        return whole
    parts = _joined(np.split(whole.points, np.cumsum([len(line) for line in lines])[:-1]))
    lengths = np.array([norms(chords(part)).sum() for part in parts])
    longest = np.argsort(-lengths, kind="stable")[:3]
    alike = sorted(index for index in longest if lengths[index] > 0.6 * lengths.max())
    roads = [road for a, b in combinations(alike, 2) if (road := _road(parts[a], parts[b]))]
    if roads:
        survey, used = max(roads, key=lambda road: road[0])[1], 2
    elif len(alike) > 1:
        raise InputError(
            f"the file holds lines of {lengths[longest[0]]:.0f} m and {lengths[longest[1]]:.0f} m that "
            "neither join nor run side by side; keep only the track's line or its two edges"
        )
    else:
        survey, used = Survey(parts[longest[0]]), 1
    notes = [f"Ignored {len(parts) - used} other line(s) in the file."] if len(parts) > used else []
    return replace(survey, origin=whole.origin, notes=(*whole.notes, *survey.notes, *notes))


def _road(first: Array, second: Array) -> tuple[float, Survey] | None:
    """The width and the survey between two lines, if they are a road's edges."""
    try:
        survey = survey_of_edges(first, second)
    except InputError:
        return None
    assert survey.widths is not None
    width = 2.0 * float(np.median(survey.widths))
    return (width, survey) if _ROAD_WIDTHS[0] < width < _ROAD_WIDTHS[1] else None


def _joined(parts: list[Array]) -> list[Array]:
    """The lines, with those that continue one another made into one. At a fork the straightest goes on."""
    ends = np.array([[part[0], part[-1]] for part in parts])
    inward = np.array([[part[1] - part[0], part[-2] - part[-1]] for part in parts])
    inward /= np.maximum(np.linalg.norm(inward, axis=2, keepdims=True), 1e-9)
    free = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) > _JOIN
    # A pit lane forks at both ends. Starting elsewhere leaves the choice at its forks to straightness.
    forked = [min((np.linalg.norm(ends - end, axis=2) <= _JOIN).sum() for end in pair) > 2 for pair in ends]
    order = np.argsort(forked, kind="stable")
    joined = []
    for index, is_open in zip(order, free[order], strict=True):
        if is_open and not free[index]:
            continue
        free[index] = False
        chain = [parts[index]]
        for _ in range(2 if is_open else 0):
            while np.hypot(*(chain[-1][-1] - chain[0][0])) > _JOIN:
                heading = chain[-1][-1] - chain[-1][-2]
                onward = inward @ heading / max(np.hypot(*heading), 1e-9)
                meets = (
                    free[:, None] & (np.linalg.norm(ends - chain[-1][-1], axis=2) <= _JOIN) & (onward > -0.8)
                )
                if not meets.any():
                    break
                other, end = divmod(int(np.argmax(np.where(meets, onward, -2.0))), 2)
                free[other] = False
                chain.append(parts[other][::-1] if end else parts[other])
            chain = [part[::-1] for part in reversed(chain)]
        joined.append(np.concatenate(chain))
    return joined
