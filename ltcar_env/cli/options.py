"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args

import orjson
from typer import Argument, Option

from ltcar_env.core.errors import InputError
from ltcar_env.model.loading import load_vehicle
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track

TrackArgument = Annotated[
    list[str],
    Argument(metavar="TRACK", help="A bundled track's name, a track file, or the files of two edges."),
]
Width = Annotated[float | None, Option(help="The track's full width in metres.")]
Scale = Annotated[float, Option(help="A factor on the track's size.")]
Closed = Annotated[
    bool | None, Option("--closed/--open", help="Whether the track is a lap. Found if not given.")
]
Reverse = Annotated[bool, Option("--reverse", help="Drive the track the other way.")]
SampleRate = Annotated[float | None, Option(help="A log's rows in a second, in place of its time.")]
Reading = dict[str, Any]

_READING = {
    "flat": Annotated[bool, Option("--flat", help="Drop the track's height, banking and friction.")],
    "altitude": Annotated[bool, Option("--altitude", help="Use the file's GPS altitude as the height.")],
    "banking": Annotated[float | None, Option(help="Radians all along; positive raises the left edge.")],
    "friction": Annotated[
        list[str] | None,
        Option(
            metavar="NUMBER|FILE",
            help="A factor on the tires' friction, or a friction map; twice for its two files.",
        ),
    ],
    "columns": Annotated[
        str | None, Option(help="What a table's columns hold: x,y,-,speed or x=East,y=North.")
    ],
    "units": Annotated[str | None, Option(help="A table's units: mm, or length=dm,speed=km/h.")],
    "lap": Annotated[int | None, Option(help="The number of the lap to take from a log.")],
    "start_pose": Annotated[
        str | None,
        Option(metavar="X,Y,HEADING", help="Picks a map's loop and direction, or the start among cones."),
    ],
}

VehicleName = Annotated[str, Option("--vehicle", help="A preset's name, or a TOML, JSON or YAML file.")]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a vehicle parameter. Repeatable.")
]
Drive = Annotated[str | None, Option(help="rear, front, all or everyday, in place of the vehicle's own.")]

KeepWheelbase = Annotated[
    bool, Option("--keep-wheelbase", help="Varying a or b moves the centre of mass between fixed axles.")
]
AsJson = Annotated[bool, Option("--json", help="Print only JSON.")]
Figure = Annotated[Path | None, Option("--plot", help="Write a figure: .png, .svg or .pdf.")]


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that say how to read a track. It gets those that were set as `reading`."""
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if get_args(kind)[0] is bool else None,
            annotation=kind,
        )
        for name, kind in _READING.items()
    ]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        values = {name: given.pop(name) for name in _READING}
        reading = {
            name.removesuffix("_pose"): v for name, v in values.items() if v is not None and v is not False
        }
        if friction := reading.pop("friction", None):
            reading["friction"] = parsed(friction[0]) if len(friction) == 1 else friction
        command(**given, reading=reading)

    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return run


def track_from(
    sources: list[str],
    width: float | None = None,
    scale: float = 1.0,
    closed: bool | None = None,
    reverse: bool = False,
    reading: Reading | None = None,
) -> Track:
    source: Any = sources[0] if len(sources) == 1 else tuple(sources)
    return load_track(source, width=width, scale=scale, closed=closed, reverse=reverse, **reading or {})


def vehicle_from(
    source: str | Vehicle, changes: list[str] | None = None, drive: str | None = None
) -> Vehicle:
    values = {name: parsed(value) for name, value in map(assignment, changes or [])}
    return load_vehicle(source).replace(**values | ({"drive": drive} if drive else {}))


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} must have the form NAME=VALUE")
    return name.strip(), value.strip()


def parsed(text: str) -> Any:
    """A number, true, false or null; anything else stays a word."""
    try:
        return float(text)
    except ValueError:
        return orjson.loads(text.lower()) if text.lower() in ("true", "false", "null") else text


def numbers(name: str, text: str, meaning: str) -> list[float]:
    """Comma-separated numbers, as many as `meaning` has comma-separated names."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) != len(meaning.split(",")):
        raise InputError(f"{name} takes the numbers {meaning}, not {text!r}")
    return values
