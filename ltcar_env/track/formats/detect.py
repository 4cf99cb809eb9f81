"""Tell a track file's format from its content, and read it."""

import re

import orjson

from ltcar_env.core.errors import InputError
from ltcar_env.core.files import decode
from ltcar_env.track import limits, saved
from ltcar_env.track.formats import geojson
from ltcar_env.track.formats.archive import unpack
from ltcar_env.track.formats.arrays import read_npy
from ltcar_env.track.formats.cones import read_cone_yaml, survey_of_cone_lists
from ltcar_env.track.formats.gpx import read_gpx
from ltcar_env.track.formats.json_columns import read_json_columns
from ltcar_env.track.formats.kml import read_kml
from ltcar_env.track.formats.markup import parse_xml
from ltcar_env.track.formats.table import read_table
from ltcar_env.track.geometry import Track
from ltcar_env.track.repair.survey import Survey

_OTHER_FILES = {
    (b"\x89PNG", b"\xff\xd8\xff", b"P5\n"): "an image; give the centre line's points instead",
    (b"\x1f\x8b",): "compressed with gzip; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook; save the sheet as CSV",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded; use numpy.save",
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): "a MATLAB file; write the points as CSV",
}


def read_content(content: bytes) -> Survey | Track:
    """What a file holds: points to fit, or a track that ltcar saved."""
    if len(content) > limits.MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB")
    if content.startswith(b"PK\x03\x04"):
        content = unpack(content)
    if content.startswith(b"\x93NUMPY"):
        return read_npy(content)
    for signatures, kind in _OTHER_FILES.items():
        if content.startswith(signatures):
            raise InputError(f"the file is {kind}")
    text = _without_wrapping(decode(content))
    start = text.lstrip()[:200]
    if not start:
        raise InputError("the file is empty")
    if re.match(r"<[?!]|<[\w:]+(\s+[\w:]+\s*=|\s*/>|>\s*<)", start):
        return _read_xml(text)
    if re.search(r"(?im)(^ {0,8}|[{,] ?)cones_(left|right) *:", text[: 2 * limits.MAX_YAML_BYTES]):
        return read_cone_yaml(text)
    if re.match(r"\{|\[\s*[\[{\]\d-]", start):
        return _read_json(text)
    return read_table(text)


def _without_wrapping(text: str) -> str:
    """The text without padding, a Markdown fence or comments above JSON. Rows keep their numbers."""
    if "\0" in text:
        if re.search(r"[\x01-\x08\x0e-\x19]", text):
            raise InputError("the file is binary, not a track; save it as CSV, GeoJSON, GPX or KML")
        # Zeros amid a row's digits are lost data, and must not join what is left.
        text = re.sub(r"\0+", " ", text)
    if "```" in text[:100]:
        text = re.sub(r"(?m)^```.*", "", text)
    if comments := re.match(r"(?:\s*+//.*+){1,50}+(?=\s*[{\[])", text):
        text = "\n" * comments[0].count("\n") + text[comments.end() :]
    return text


def _read_xml(text: str) -> Survey:
    root = parse_xml(text)
    if root.tag == "gpx":
        return read_gpx(root)
    if root.tag in ("kml", "document", "folder", "placemark"):
        return read_kml(root)
    raise InputError(f"the file is XML of the kind <{root.tag[:40]}>; tracks are read from GPX and KML")


def _read_json(text: str) -> Survey | Track:
    if text.count(",") > 10 * limits.MAX_POINTS:
        raise InputError(f"the JSON is too large; the limit is {limits.MAX_POINTS} points, so thin it")
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        near = text[error.pos : error.pos + 20]
        raise InputError(f"the JSON is broken in row {error.lineno}, at {near!r}: {error.msg}") from None
    if isinstance(document, dict):
        if document.get("format") == saved.FORMAT:
            return Track.from_dict(document)
        if "cones_left" in document:
            return survey_of_cone_lists(document)
        kind = document.get("type")
        if isinstance(kind, str) and kind.lower() in geojson.TYPES:
            return geojson.read_geojson(document)
    return read_json_columns(document)
