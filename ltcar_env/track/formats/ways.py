"""From the lines of a map or a GPS file to one track: two edges, ways that join end to end, or the lap."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track.formats.geographic import geographic_survey
from ltcar_env.track.polyline import Indices, angle_between, chords, dot, norms
from ltcar_env.track.repair.edges import survey_of_edges
from ltcar_env.track.repair.survey import Survey

_MAX_LINES = 2000
# In metres: how near the ends of two lines must be to join, and the range of a road's width.
_JOIN = 2.0
_ROAD_WIDTHS = (1.0, 60.0)
# The longest gap that is bridged, as a share of all lines' length, and the most in metres.
_GAP_SHARE, _LONGEST_GAP = 0.05, 150.0
# A line that starts farther than this from the end of the last, in metres, is another recording.
MAX_PAUSE = 150.0
_ONE_WAY = {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}


class Way(NamedTuple):
    """Rows of longitude, latitude, altitude and time (NaN where not given), with any OpenStreetMap tags."""

    positions: Array
    tags: Mapping[str, object] = {}


def survey_of_ways(ways: list[Way], recorded: bool = False) -> Survey:
    """The track among the ways. Of `recorded` ones that have nothing in common, the longest is taken."""
    ways = [way for way in ways if len(way.positions) > 1]
    if not ways:
        raise InputError("the file holds no line; draw the track as a path or a polygon")
    count = len(ways)
    ways = [way for way in ways if "raceway" in str(way.tags.get("highway")).lower()] or ways
    ways = [way for way in ways if not _is_pit_lane(way)] or ways
    if len(ways) > _MAX_LINES:
        raise InputError(
            f"the file holds {len(ways)} lines; the limit is {_MAX_LINES}, so keep only the track"
        )
    positions, sizes = np.concatenate([way.positions for way in ways]), [len(way.positions) for way in ways]
    channels = {"altitude": positions[:, 2], "time": positions[:, 3]}
    whole = replace(geographic_survey(positions[:, :2]), channels=channels)
    points, others = whole.points, count - len(ways)
    parts = _joined(points, np.split(np.arange(len(points)), np.cumsum(sizes)[:-1]), _JOIN)
    roads = [road for pair in combinations(_longest(points, parts), 2) if (road := _road(whole, *pair))]
    if roads:
        widest = max(roads, key=lambda road: road[0])[1]
        survey = replace(widest, origin=whole.origin, notes=whole.notes + widest.notes)
        others += len(parts) - 2
    else:
        reach = min(_GAP_SHARE * sum(_length(points, part) for part in parts), _LONGEST_GAP)
        bridged = _joined(points, parts, max(reach, _JOIN))
        line, used = _chosen(points, bridged, recorded)
        way_of = np.repeat(np.arange(len(ways)), sizes)
        one_way = np.array([_ONE_WAY.get(str(way.tags.get("oneway")).strip().lower(), 0) for way in ways])
        survey, others = _directed(whole, line, way_of, one_way), others + len(bridged) - used
        # Where several ways make the line, its own two ends may be one more gap between ways.
        if used == 1 and way_of[line[0]] != way_of[line[-1]] and _ends_face(points[line], reach):
            survey = replace(survey, closed=True)
    return survey.noting(f"Ignored {others} other line(s) in the file.") if others else survey


def _is_pit_lane(way: Way) -> bool:
    words = " ".join(str(way.tags.get(key, ""))[:200] for key in ("name", "service", "raceway"))
    return bool(re.search(r"(?i)\bpit[ _-]?(lane|road|entry|exit)|boxengasse", words))


def _ends_face(line: Array, reach: float) -> bool:
    """Whether a line would go straight on from its end to its start, within `reach`."""
    steps = np.array([line[-1] - line[-2], line[0] - line[-1], line[1] - line[0]])
    return bool(
        _JOIN < np.hypot(*steps[1]) <= reach and np.abs(angle_between(steps[:-1], steps[1:])).max() < 1.0
    )


def _length(points: Array, part: Indices) -> float:
    return float(norms(chords(points[part])).sum())


def _longest(points: Array, parts: list[Indices]) -> list[Indices]:
    """Up to three lines that are about as long as the longest, in the file's order."""
    lengths = np.array([_length(points, part) for part in parts])
    longest = np.argsort(-lengths, kind="stable")[:3]
    return [parts[index] for index in sorted(longest) if lengths[index] >= 0.6 * lengths.max()]


def _chosen(points: Array, parts: list[Indices], recorded: bool) -> tuple[Indices, int]:
    """The track's line, and how many of the parts it is made of."""
    alike = _longest(points, parts)
    if len(alike) == 1:
        return alike[0], 1
    lengths = [_length(points, part) for part in alike]
    laps = [
        part
        for part, length in zip(alike, lengths, strict=True)
        if np.hypot(*(points[part[0]] - points[part[-1]])) < _GAP_SHARE * length
    ]
    if len(laps) == 1:
        return laps[0], 1
    if not recorded:
        first, second = sorted(lengths, reverse=True)[:2]
        raise InputError(
            f"the file holds lines of {first:.0f} m and {second:.0f} m that neither join nor run side by "
            "side; keep only the track's line or its two edges"
        )
    # Some loggers start a new line for each lap.
    parts = sorted(parts, key=min)
    if all(
        np.hypot(*(points[one.max()] - points[next_.min()])) < MAX_PAUSE for one, next_ in pairwise(parts)
    ):
        return np.arange(len(points)), len(parts)
    return alike[int(np.argmax(lengths))], 1


def _directed(whole: Survey, line: Indices, way_of: Indices, one_way: Indices) -> Survey:
    """The survey along a line, in the direction that most of its length's one-way tags give."""
    steps, within = norms(chords(whole.points[line])), np.diff(way_of[line]) == 0
    votes = steps * within * np.sign(np.diff(line)) * one_way[way_of[line[1:]]]
    notes = []
    if len(gaps := steps[~within & (steps > _JOIN)]):
        notes.append(f"Joined lines across {len(gaps)} gap(s) of up to {gaps.max():.3g} m.")
    if votes.min() < 0.0 < votes.max():
        notes.append("The one-way tags disagree, and most of them are followed; set reverse for the others.")
    return whole.subset(line[::-1] if votes.sum() < 0.0 else line).noting(*notes)


def _road(whole: Survey, first: Indices, second: Indices) -> tuple[float, Survey] | None:
    """The width and the survey between two lines, if they are a road's edges."""
    try:
        survey = survey_of_edges(whole.subset(first), whole.subset(second))
    except InputError:
        return None
    assert survey.widths is not None
    width = 2.0 * float(np.median(survey.widths))
    return (width, survey) if _ROAD_WIDTHS[0] < width < _ROAD_WIDTHS[1] else None


def _joined(points: Array, parts: list[Indices], reach: float) -> list[Indices]:
    """The lines, with those that go on within `reach` made into one. At a fork the straightest goes on."""
    ends = points[[[part[0], part[-1]] for part in parts]]
    inward = points[[[part[1], part[-2]] for part in parts]] - ends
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
            while (to_start := np.hypot(*(points[chain[-1][-1]] - points[chain[0][0]]))) > _JOIN:
                heading = points[chain[-1][-1]] - points[chain[-1][-2]]
                heading /= max(np.hypot(*heading), 1e-9)
                onward, across = inward @ heading, ends - points[chain[-1][-1]]
                gap = np.linalg.norm(across, axis=2)
                # A gap is bridged only straight on, and not past the line's own start.
                ahead = (dot(across, heading + inward) > gap) | (gap < 5.0 * _JOIN)
                bridge = (gap <= min(reach, to_start)) & (onward > 0.0) & ahead
                meets = free[:, None] & np.where(gap <= _JOIN, onward > -0.8, bridge)
                if not meets.any():
                    break
                fit = onward - np.maximum(gap - _JOIN, 0.0) / _JOIN
                other, end = divmod(int(np.argmax(np.where(meets, fit, -np.inf))), 2)
                free[other] = False
                chain.append(parts[other][::-1] if end else parts[other])
            chain = [part[::-1] for part in reversed(chain)]
        joined.append(np.concatenate(chain))
    return joined
