"""A track's JSON form. It holds the start and the curvature; positions and headings follow from them."""

import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.track import limits
from ltcar_env.track.events import GATE_COUNTS, TrackEvent
from ltcar_env.track.line import Line, Pose
from ltcar_env.track.surface import FRICTION_POINTS, Surface
from ltcar_env.track.table import MAX_NODE_TURN, WIDTH_LEFT, WIDTH_RIGHT

FORMAT = "ltcar-track"
# Version 2 adds the surface, the event and the origin. A track that version 1 can hold is written as that, so that
# older releases open it. Version 1 holds an origin as a note.
VERSION = 2
ORIGIN_DECIMALS = 7  # Of a degree, which is about a centimetre.

_REQUIRED = ("format", "version", "closed", "length", "start", "curvature", "width_left", "width_right")
_OPTIONAL = ("name", "notes", "point_s", "speed")
_SINCE_VERSION_2 = ("height", "banking", "friction", "event", "origin")
_MAX_NOTE_CHARACTERS = 2000


def track_document(
    line: Line,
    name: str,
    notes: tuple[str, ...],
    point_s: Array,
    speed: Array | None,
    surface: Surface | None,
    event: TrackEvent | None,
    origin: tuple[float, float] | None,
) -> dict[str, Any]:
    """The JSON-ready form of a track's parts."""
    fits_version_1 = surface is None and event is None and origin == _origin_in_notes(notes)
    document = {
        "format": FORMAT,
        "version": 1 if fits_version_1 else VERSION,
        "name": name,
        "closed": line.closed,
        "length": line.length,
        "notes": list(notes),
        "start": line.start._asdict(),
        "curvature": line.curvature.tolist(),
        "width_left": _compact(line.table[:, WIDTH_LEFT]),
        "width_right": _compact(line.table[:, WIDTH_RIGHT]),
    }
    if not np.array_equal(point_s, line.s):
        document["point_s"] = point_s.tolist()
    if speed is not None:
        document["speed"] = _compact(speed)
    if surface is not None:
        even = (surface.friction == surface.friction[:, :1]).all()
        document["height"], document["banking"] = _compact(surface.height), _compact(surface.banking)
        document["friction"] = _compact(surface.friction[:, 0]) if even else surface.friction.tolist()
    if event is not None:
        document["event"] = {"name": event.name, "gates": list(event.gates)}
    if origin is not None and not fits_version_1:
        document["origin"] = {"longitude": origin[0], "latitude": origin[1]}
    return document


def track_arguments(document: object) -> tuple[Any, ...]:
    """The arguments of `Track`, from its checked JSON form."""
    fields = _fields(document)
    closed = checks.flag("the track's closed", fields["closed"])
    length = checks.number(
        "the track's length", fields["length"], at_least=limits.MIN_LENGTH / 2, at_most=2 * limits.MAX_LENGTH
    )
    curvature = _series("curvature", fields["curvature"], limits.MAX_NODES + 1)
    if len(curvature) < 2 or np.abs(curvature).max() > MAX_NODE_TURN * (len(curvature) - 1) / length:
        raise InputError(
            f"the track's curvature needs two or more values, with at most {MAX_NODE_TURN} rad between nodes"
        )
    left, right = (_per_node(key, fields[key], len(curvature)) for key in ("width_left", "width_right"))
    folded = np.maximum(curvature * left, -curvature * right) >= 1.0
    if folded.any():
        raise InputError(f"the track is wider than its corner's radius at node {np.argmax(folded)}")
    line = Line.integrate(_start(fields["start"]), length, curvature, closed, left, right)
    ends_differ = any(values[0] != values[-1] for values in (curvature, left, right))
    if closed and (ends_differ or not line.meets_itself()):
        raise InputError("the track is marked closed but does not end as it starts; load its points again")
    point_s = speed = None
    if fields.get("point_s") is not None:
        point_s = _series("point_s", fields["point_s"], limits.MAX_POINTS)
        if len(point_s) < 2 or point_s[0] < 0 or point_s[-1] > length or (point_s[1:] < point_s[:-1]).any():
            raise InputError("the track's point_s must hold two or more rising values from 0 to its length")
    if fields.get("speed") is not None:
        speed = _per_node("speed", fields["speed"], len(curvature))
    name, notes = fields.get("name", "track"), _notes(fields.get("notes", []))
    origin = _origin_in_notes(notes) if fields.get("origin") is None else _origin(fields["origin"])
    surface, event = _surface(fields, line), _event(fields.get("event"), length)
    return line, name, notes, point_s, speed, surface, event, origin


def origin_note(origin: tuple[float, float]) -> str:
    longitude, latitude = (f"{degrees:.{ORIGIN_DECIMALS}f}" for degrees in origin)
    return f"x and y are metres east and north of latitude {latitude}, longitude {longitude}."


def _origin_in_notes(notes: Iterable[str]) -> tuple[float, float] | None:
    """The origin of a document that has no field for it. The words are those of release 0.1."""
    pattern = r"east and north of latitude (-?\d{1,2}\.\d+), longitude (-?\d{1,3}\.\d+)"
    found = re.search(pattern, "\n".join(notes))
    return (float(found[2]), float(found[1])) if found else None


def _origin(value: object) -> tuple[float, float]:
    if not isinstance(value, Mapping) or set(value) != {"longitude", "latitude"}:
        raise InputError(f"the track's origin must hold longitude and latitude, not {reprlib.repr(value)}")
    return (
        checks.number("the origin's longitude", value["longitude"], at_least=-360.0, at_most=360.0),
        checks.number("the origin's latitude", value["latitude"], at_least=-90.0, at_most=90.0),
    )


def _surface(fields: Mapping[str, Any], line: Line) -> Surface | None:
    given = {key: fields[key] for key in ("height", "banking", "friction") if fields.get(key) is not None}
    if not given:
        return None
    nodes, parts = len(line.s), vars(Surface.flat(len(line.s)))
    for key, value in given.items():
        values = checks.array(f"the track's {key}", value)
        if values.shape not in ((), (nodes,), parts[key].shape):
            rows = f", or as many rows of {FRICTION_POINTS}" if key == "friction" else ""
            raise InputError(f"the track's {key} must be one number or {nodes}{rows}")
        parts[key].T[:] = values.T
        if line.closed and (parts[key][0] != parts[key][-1]).any():
            raise InputError(f"the track is marked closed but its {key} does not end as it starts")
    surface = Surface(**parts)
    surface.check(line)
    return surface


def _event(value: object, length: float) -> TrackEvent | None:
    if value is None:
        return None
    if not isinstance(value, Mapping) or set(value) != set(TrackEvent._fields):
        raise InputError(f"the track's event must hold name and gates, not {reprlib.repr(value)}")
    name = checks.choice("event", value["name"], GATE_COUNTS)
    gates = checks.array("the event's gates", value["gates"], (GATE_COUNTS[name],))
    if gates[0] < 0.0 or gates[-1] > length or (np.diff(gates) <= 0.0).any():
        raise InputError("the event's gates must rise from 0 to the track's length")
    return TrackEvent(name, tuple(gates.tolist()))


def _compact(values: Array) -> float | list[float]:
    return float(values[0]) if (values == values[0]).all() else values.tolist()


def _fields(document: object) -> Mapping[str, Any]:
    if not isinstance(document, Mapping) or not isinstance(document.get("format"), str):
        raise InputError(f'a saved track is an object with "format": "{FORMAT}", as Track.to_dict() gives')
    checks.choice("track format", document["format"], [FORMAT])
    if (version := checks.integer("the track's version", document.get("version"))) not in (1, VERSION):
        raise InputError(
            f"the track has version {version} and this ltcar reads 1 and {VERSION}; upgrade ltcar"
        )
    for key in document:
        checks.choice("track field", key, _REQUIRED + _OPTIONAL + (_SINCE_VERSION_2 if version > 1 else ()))
    if missing := [key for key in _REQUIRED if key not in document]:
        raise InputError(f"the saved track lacks {', '.join(missing)}")
    return document


def _start(value: object) -> Pose:
    if not isinstance(value, Mapping) or set(value) != set(Pose._fields):
        raise InputError(f"the track's start must hold x, y and heading, not {reprlib.repr(value)}")
    bound = 2 * limits.MAX_COORDINATE
    return Pose(
        *(
            checks.number(f"the start's {key}", value[key], at_least=-bound, at_most=bound)
            for key in Pose._fields
        )
    )


def _series(key: str, value: object, most: int) -> Array:
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value) and len(value) > most:
        raise InputError(f"the track's {key} has {len(value)} values; the limit is {most}")
    return checks.array(f"the track's {key}", value, (None,))


def _per_node(key: str, value: object, nodes: int) -> Array:
    if np.iterable(value):
        values = _series(key, value, nodes)
    else:
        values = np.full(nodes, checks.number(f"the track's {key}", value))
    if len(values) != nodes or values.min() < 0.0 or values.max() > 2 * limits.MAX_WIDTH:
        raise InputError(f"the track's {key} must be one number or {nodes}, from 0 to {limits.MAX_WIDTH:g}")
    return values


def _notes(value: object) -> list[str]:
    if (
        not isinstance(value, list | tuple)
        or len(value) > limits.MAX_NOTES
        or not all(isinstance(n, str) and len(n) <= _MAX_NOTE_CHARACTERS and n.isprintable() for n in value)
    ):
        raise InputError(f"the track's notes must be a list of at most {limits.MAX_NOTES} one-line sentences")
    return list(value)
