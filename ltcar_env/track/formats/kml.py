"""KML: paths, polygons and recorded tracks. One line is a centre line; two side by side are edges."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.formats.markup import position, texts
from ltcar_env.track.formats.ways import Way, survey_of_ways
from ltcar_env.track.repair.survey import Survey


def read_kml(root: Element) -> Survey:
    """The survey in a KML document."""
    lines = []
    parts = {part for whole in root.iter("multitrack") for part in whole.findall("track")}
    for element in root.iter():
        if element.tag in ("linestring", "linearring"):
            lines += [_positions(_tuples(text)) for text in texts(element, "coordinates")]
        elif element.tag == "multitrack":
            lines.append(_recorded(element.findall("track")))
        elif element.tag == "track" and element not in parts:
            lines.append(_recorded([element]))
    return survey_of_ways([Way(line) for line in lines])


def _recorded(tracks: list[Element]) -> Array:
    """The positions of tracks that follow one another. An empty one is a moment without a fix."""
    return _positions(
        [values for track in tracks for text in texts(track, "coord") if (values := text.split())]
    )


def _tuples(text: str) -> list[list[str]]:
    most = 3 * limits.MAX_POINTS
    if text.count(",") > most or len(words := text.split(maxsplit=2 * most)) > 2 * most:
        raise InputError(f"the line has more than the limit of {limits.MAX_POINTS} points; thin it")
    words = re.sub(" ?, ?", ",", " ".join(words)).split()
    tuples = [word.strip(",").split(",") for word in words]
    if len(tuples) > 3 and all(len(values) == 1 for values in tuples):
        tuples = [words]
    if len(tuples) != 1 or len(tuples[0]) <= 3:
        return tuples
    # Some programs put commas between the points too, or spaces within them.
    # Only the right grouping keeps every point close by.
    values = tuples[0]
    for size in (3, 2):
        grouped = [values[start : start + size] for start in range(0, len(values), size)]
        if len(values) % size == 0 and np.ptp(_positions(grouped)[:, :2] / 2.0, axis=0).max() < 1.0:
            return grouped
    raise InputError(
        "the coordinates are not groups of longitude,latitude[,height]; part the points by spaces"
    )


def _positions(tuples: list[list[str]]) -> Array:
    for index, values in enumerate(tuples):
        if not 2 <= len(values) <= 3:
            raise InputError(f"point {index + 1} has {len(values)} values, not longitude,latitude[,height]")
    return np.array([position(index, *values) for index, values in enumerate(tuples)])
