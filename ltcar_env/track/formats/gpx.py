"""GPX: a logger's tracks, or failing those routes or a series of waypoints."""

from xml.etree.ElementTree import Element

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.tables.channels import Channel
from ltcar_env.track.formats.geographic import geographic_survey
from ltcar_env.track.formats.markup import position
from ltcar_env.track.formats.ways import MAX_PAUSE, Way, survey_of_ways
from ltcar_env.track.polyline import Indices, chords, norms
from ltcar_env.track.repair.survey import Survey


def read_gpx(root: Element) -> Survey:
    """The survey in a GPX document. Each track is a line of its own, whose segments follow one another."""
    for line, group, tag in (("trk", "trkseg", "trkpt"), ("rte", "rte", "rtept"), ("gpx", "gpx", "wpt")):
        lines = {each: [part.findall(tag) for part in each.iter(group)] for each in root.iter(line)}
        if lines := {each: segments for each, segments in lines.items() if any(segments)}:
            break
    else:
        raise InputError("the GPX file holds no track, route or waypoints")
    ways, notes, count, unfixed = [], [], 0, 0
    for each, segments in lines.items():
        elements = [element for segment in segments for element in segment]
        rows = np.array([_row(index, element) for index, element in enumerate(elements, count)])
        segment = np.repeat(np.arange(len(segments)), [len(points) for points in segments])
        # A logger writes zeros until it has a fix.
        fixed = rows[:, :2].any(axis=1)
        count, unfixed = count + len(rows), unfixed + int(np.count_nonzero(~fixed))
        rows, recordings = _longest_recording(rows[fixed], segment[fixed])
        if recordings > 1:
            notes.append(f"The file holds {recordings} separate recordings; the longest is used.")
        ways.append(Way(rows, {"name": each.findtext("name", "")}))
    if unfixed:
        notes.insert(0, f"Left out {unfixed} point(s) without a position.")
    return survey_of_ways(ways, recorded=True).noting(*notes[:5])


def gpx_channels(root: Element) -> dict[str, Channel]:
    """The time and position of every recorded point."""
    rows = np.array([_row(index, point) for index, point in enumerate(root.iter("trkpt"))]).reshape(-1, 4)
    if not np.isfinite(rows[:, 3]).any():
        raise InputError("the XML is no GPX recording with times; export the log as CSV")
    longitude, latitude, _, time = rows.T
    return {
        "time": Channel(time, "s"),
        "latitude": Channel(latitude, "deg"),
        "longitude": Channel(longitude, "deg"),
    }


def _row(index: int, point: Element) -> tuple[float, ...]:
    return position(index, point.get("lon"), point.get("lat"), point.findtext("ele"), point.findtext("time"))


def _longest_recording(rows: Array, segment: Indices) -> tuple[Array, int]:
    if len(rows) < 2 or segment[0] == segment[-1]:
        return rows, 1
    steps = norms(chords(geographic_survey(rows[:, :2]).points))
    breaks = (np.diff(segment) > 0) & (steps > MAX_PAUSE)
    recording = np.concatenate([[0], np.cumsum(breaks)])
    longest = np.argmax(np.bincount(recording[1:], steps * ~breaks))
    return rows[recording == longest], int(recording[-1]) + 1
