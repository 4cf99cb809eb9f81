"""Vehicles from presets, tables of parameters, and TOML, JSON or YAML files."""

import dataclasses
import os
import reprlib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ltcar_env.core import checks, documents, files, words
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import wheel_load_at_rest
from ltcar_env.model.parameters import AXLES, Tire, checked_arguments
from ltcar_env.model.presets import PRESETS
from ltcar_env.model.tire_loading import parse_tire
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.model.vehicle_file import parse_parameters

VehicleLike = Vehicle | Mapping[str, Any] | files.PathLike
FORMAT_VERSION = 3
MAX_FILE_BYTES = 1_000_000
_KEYS = ("version", "base", *(field.name for field in dataclasses.fields(Vehicle)))
_TIRE_KEYS = ("file", "load", *(field.name for field in dataclasses.fields(Tire)))


def load_vehicle(source: VehicleLike = "sports") -> Vehicle:
    """Load a preset, a vehicle file or a table of parameters.

    A file or a mapping either gives every required parameter of `Vehicle`, or names a preset as its `base` and changes
    some. A file may give a tire as a .tir file, by a path from its own folder.

    Args:
        source: "sports", "adams", "gt", "formula-student", "f1tenth", "f1" or "indy"; the path of a TOML, JSON or
            YAML file of up to 1 MB; a mapping of parameters; or a `Vehicle`, which is returned as it is.

    Returns:
        The `Vehicle`.

    Raises:
        InputError: If a parameter is unknown, missing or out of its range.
    """
    if isinstance(source, Vehicle):
        return source
    if isinstance(source, Mapping):
        return vehicle_from_dict(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a vehicle is a preset's name, a file or parameters, not {reprlib.repr(source)}")
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source]
    path = Path(source)
    if not path.suffix and len(path.parts) < 2 and not os.path.lexists(path):
        return preset(str(source))
    content = files.read_bytes(path, MAX_FILE_BYTES)
    with documents.blaming(path):
        return parse_vehicle(
            content, path.stem, lambda file: files.read_bytes(path.parent / file, MAX_FILE_BYTES)
        )


def parse_vehicle(content: bytes, name: str, read_tire: Callable[[str], bytes]) -> Vehicle:
    """The car in a file's bytes, called `name` by default. `read_tire` gives each .tir file that it names."""
    name = "".join(filter(str.isprintable, words.plain_spaces(name)))[:200]
    values = {"name": name} | _with_known_keys(parse_parameters(content, _KEYS), _KEYS)
    return vehicle_from_dict(_with_tire_files(values, read_tire))


def preset(name: str) -> Vehicle:
    """A built-in car. The name is never opened as a path."""
    return PRESETS[checks.choice("vehicle", words.respelled(name, PRESETS), PRESETS)]


def vehicle_from_dict(parameters: Mapping[str, Any]) -> Vehicle:
    """It never opens a file, so it is safe for a request or a stored plan."""
    values = _with_known_keys(parameters, _KEYS)
    for axle in AXLES:
        if isinstance(tire := values.get(axle), str) or (isinstance(tire, Mapping) and "file" in tire):
            raise InputError(f"only a vehicle file may name a file as its {axle}; give load_tire(file).tire")
    documents.check_version("vehicle", values.pop("version", FORMAT_VERSION), FORMAT_VERSION)
    if "base" in values:
        return preset(values.pop("base")).replace(**{"name": "custom", **values})
    return Vehicle(**checked_arguments(Vehicle, "vehicle", values))


def _with_tire_files(values: dict[str, Any], read_tire: Callable[[str], bytes]) -> dict[str, Any]:
    """With `front_tire = "a.tir"` as coefficients. As a table it has a `file`, and may have a `load` and changes."""
    given = {axle: {"file": tire} if isinstance(tire := values.get(axle), str) else tire for axle in AXLES}
    named: dict[str, dict[str, Any]] = {
        axle: dict(tire) for axle, tire in given.items() if isinstance(tire, Mapping) and "file" in tire
    }
    if not named:
        return values
    # Any tire will do to find the loads at rest.
    car, tires = vehicle_from_dict(values | dict.fromkeys(named, PRESETS["sports"].rear_tire)), {}
    for axle, changes in named.items():
        at_rest = wheel_load_at_rest(car.mass, car.b if axle == "front_tire" else car.a, car.wheelbase)
        if not isinstance(file := changes.pop("file"), str):
            raise InputError(f"{axle}.file must be the name of a .tir file, not {reprlib.repr(file)}")
        with documents.blaming(axle):
            tires[axle] = vars(parse_tire(read_tire(file), file, changes.pop("load", at_rest)).tire) | changes
    return values | tires


def _with_known_keys(table: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The table with its keys, and those of its tires, in the manual's spelling."""
    values: dict[str, Any] = {}
    for given, value in table.items():
        first, dot, coefficient = str(given).partition(".")
        key = words.respelled(first, known) + dot + words.respelled(coefficient, _TIRE_KEYS)
        if key in values:
            raise InputError(f"{key!r} is given twice, in two spellings")
        is_tire = key.endswith("_tire") and known is _KEYS and isinstance(value, Mapping)
        values[key] = _with_known_keys(value, _TIRE_KEYS) if is_tire else value
    return values
