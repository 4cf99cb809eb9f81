"""GPX: a logger's track, or failing that a route or a series of waypoints."""

from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from ltcar_env.core.errors import InputError
from ltcar_env.track.formats.geographic import geographic_survey
from ltcar_env.track.formats.markup import degrees
from ltcar_env.track.polyline import Indices, chords, norms
from ltcar_env.track.repair.survey import Survey

# A segment that starts farther than this from the end of the last, in metres, is another recording.
_MAX_PAUSE = 150.0


def read_gpx(root: Element) -> Survey:
    """The survey in a GPX document. Times are ignored, as loggers often repeat them."""
    for group, tag in (("trkseg", "trkpt"), ("rte", "rtept"), ("gpx", "wpt")):
        segments = [points for parent in root.iter(group) if (points := parent.findall(tag))]
        if segments:
            break
    else:
        raise InputError("the GPX file holds no track, route or waypoints")
    elements = [element for segment in segments for element in segment]
    positions = np.array([degrees(i, item.get("lon"), item.get("lat")) for i, item in enumerate(elements)])
    segment = np.repeat(np.arange(len(segments)), [len(points) for points in segments])
    # A logger writes zeros until it has a fix.
    fixed = positions.any(axis=1)
    survey = geographic_survey(positions[fixed])
    if not fixed.all():
        survey = survey.noting(f"Left out {np.count_nonzero(~fixed)} point(s) without a position.")
    return _longest_recording(survey, segment[fixed])


def _longest_recording(survey: Survey, segment: Indices) -> Survey:
    steps = norms(chords(survey.points))
    breaks = (np.diff(segment) > 0) & (steps > _MAX_PAUSE)
    if not breaks.any():
        return survey
    recording = np.concatenate([[0], np.cumsum(breaks)])
    longest = np.argmax(np.bincount(recording[1:], steps * ~breaks))
    note = f"The file holds {recording[-1] + 1} separate recordings; the longest is used."
    return replace(survey, points=survey.points[recording == longest]).noting(note)
