"""Tell a track file's format from its content, and read it."""

import functools
import re
from typing import Any

import orjson

from ltcar_env.core.errors import InputError
from ltcar_env.core.files import decode
from ltcar_env.tables import loggers
from ltcar_env.tables.channels import Recording, Wanted, recording_of
from ltcar_env.tables.delimited import NoTableError, read_delimited
from ltcar_env.tables.native.detect import is_workbook, read_native, workbook_as_text
from ltcar_env.track import limits, saved
from ltcar_env.track.formats import geojson
from ltcar_env.track.formats.arrays import read_npy
from ltcar_env.track.formats.cones import survey_of_cone_lists
from ltcar_env.track.formats.friction_map import is_friction_data
from ltcar_env.track.formats.gpx import gpx_channels, read_gpx
from ltcar_env.track.formats.json_columns import json_channels, read_json_columns
from ltcar_env.track.formats.kml import read_kml
from ltcar_env.track.formats.markup import parse_xml
from ltcar_env.track.formats.osm import read_osm, read_overpass
from ltcar_env.track.formats.reading import Reading
from ltcar_env.track.formats.recorded import survey_of_channels, wanted_for_track
from ltcar_env.track.formats.track_table import FORMATS, read_table
from ltcar_env.track.formats.yaml_text import parse_yaml
from ltcar_env.track.geometry import Track
from ltcar_env.track.repair.survey import Survey

_CONE_YAML = re.compile(
    r"(?im)(^ {0,8}|[{,] ?)cones_(left|right) *:|^[- {]{1,12}(position *: *(\[|$)|class *: *\w)"
)
_OTHER_FILES = {
    (b"PK\x03\x04",): "an archive within an archive; unpack it first",
    (b"\x1f\x8b",): "compressed with gzip; unpack it first",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook of the old kind; save the sheet as .xlsx or CSV",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded; use numpy.save",
}


def read_content(content: bytes, reading: Reading) -> Survey | Track:
    """What one file holds: points to fit, or a finished track."""
    if content.startswith(b"\x93NUMPY"):
        return read_npy(content, reading)
    if recording := read_native(content, functools.partial(wanted_for_track, reading)):
        return survey_of_channels(recording.channels, reading)
    if is_workbook(content):
        return _read_rewritten(*workbook_as_text(content), reading)
    try:
        text = _text(content)
    except NoTableError as error:
        raise InputError(f"{error}, not a track; {FORMATS}") from None
    if _is_xml(text):
        reading.refuse_columns("XML")
        return _read_xml(text)
    if _CONE_YAML.search(text[: 2 * limits.MAX_YAML_BYTES]):
        reading.refuse_columns("YAML")
        return survey_of_cone_lists(parse_yaml(text), reading.start)
    if is_friction_data(content):
        raise InputError("the file is half of a friction map, not a track; give it as a track's friction")
    if _is_json(text):
        return _read_json(text, reading)
    return _read_rewritten(*(loggers.as_table(text) or (text, ())), reading)


def read_recording(content: bytes, wanted: Wanted = set) -> Recording:
    """A log's channels by name. Those that are not `wanted` may be left out."""
    if recording := read_native(content, wanted):
        return recording
    if is_workbook(content):
        text, notes = workbook_as_text(content)
    elif _is_xml(text := _text(content)):
        return recording_of(gpx_channels(parse_xml(text)))
    elif _is_json(text):
        return recording_of(json_channels(_parse_json(text), wanted))
    else:
        text, notes = loggers.as_table(text) or (text, ())
    return read_delimited(text, wanted)._replace(notes=notes)


def _read_rewritten(table: str, notes: tuple[str, ...], reading: Reading) -> Survey | Track:
    found = read_table(table, reading)
    return found.noting(*notes) if isinstance(found, Survey) else found


def _is_xml(text: str) -> bool:
    return bool(re.match(r"<[?!]|<[\w:]+(\s+[\w:]+\s*=|\s*/>|>\s*<)", text.lstrip()[:200]))


def _is_json(text: str) -> bool:
    start = text.lstrip()[:200]
    return bool(re.match(r"\{|\[\s*[\[{\]\d-]", start)) and not re.match(r"\[[-\d :.]{8,}\] *\$", start)


def _text(content: bytes) -> str:
    for signatures, kind in _OTHER_FILES.items():
        if content.startswith(signatures):
            raise InputError(f"the file is {kind}")
    text = _without_wrapping(decode(content))
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _without_wrapping(text: str) -> str:
    """The text without padding, a Markdown fence or comments above JSON. Rows keep their numbers."""
    if "\0" in text:
        if re.search(r"[\x01-\x08\x0e-\x19]", text):
            raise NoTableError("the file is binary")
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
    if root.tag == "osm":
        return read_osm(root)
    if root.tag in ("kml", "document", "folder", "placemark"):
        return read_kml(root)
    raise InputError(f"the file is XML of the kind <{root.tag[:40]}>; tracks are read from GPX, KML and OSM")


def _parse_json(text: str) -> Any:
    if text.count(",") > 10 * limits.MAX_POINTS:
        raise InputError(f"the JSON is too large; the limit is {limits.MAX_POINTS} points, so thin it")
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        near = text[error.pos : error.pos + 20]
        raise InputError(f"the JSON is broken in row {error.lineno}, at {near!r}: {error.msg}") from None


def _read_json(text: str, reading: Reading) -> Survey | Track:
    document = _parse_json(text)
    if isinstance(document, dict):
        if document.get("format") == saved.FORMAT:
            reading.refuse_columns("a saved track")
            return Track.from_dict(document)
        if "cones_left" in document:
            reading.refuse_columns("a list of cones")
            return survey_of_cone_lists(document, reading.start)
        if isinstance(document.get("elements"), list):
            reading.refuse_columns("OpenStreetMap's JSON")
            return read_overpass(document["elements"])
        kind = document.get("type")
        if isinstance(kind, str) and kind.lower() in geojson.TYPES:
            reading.refuse_columns("GeoJSON")
            return geojson.read_geojson(document)
    return read_json_columns(document, reading)
