"""The routes that list the presets and read a vehicle file."""

from typing import Any

from pydantic import BaseModel, Field

from ltcar_env import InputError
from ltcar_env.model.loading import MAX_FILE_BYTES, parse_vehicle
from ltcar_env.model.presets import PRESETS
from planner_service.errors import blaming
from planner_service.operation import Call, Operation
from planner_service.schemas.base import Body
from planner_service.schemas.vehicle import MEANINGS, VehicleParameters
from planner_service.uploads import uploaded_files


class Vehicles(BaseModel):
    vehicles: list[VehicleParameters]
    meanings: dict[str, str] = Field(description="What each numeric parameter of a vehicle or a tire is.")


class VehicleOptions(Body):
    name: str = Field("custom", description="A label for the car, if the file gives none.")


def vehicles(_: Body, __: Call) -> dict[str, Any]:
    """List the preset vehicles, with every parameter"""
    return {"vehicles": [car.to_dict() for car in PRESETS.values()], "meanings": MEANINGS}


def parse_vehicle_file(request: VehicleOptions, call: Call) -> dict[str, Any]:
    """Read a vehicle file

    The body is the TOML, JSON or YAML file as it is. If it names .tir files, send them with it, as a zip or
    as a multipart form. Pass the answer to the other routes as their `vehicle`.
    """
    with blaming("body"):
        files = uploaded_files(call.upload)
        if any(len(content) > MAX_FILE_BYTES for content in files.values()):
            raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB")
        cars = [content for name, content in files.items() if not name.lower().endswith(".tir")]
        if len(cars) != 1:
            raise InputError(f"give one vehicle file, and any .tir files that it names; this has {len(cars)}")

        def read_tire(wanted: str) -> bytes:
            found = [content for name, content in files.items() if _base_name(name) == _base_name(wanted)]
            if len(found) != 1:
                raise InputError(f"give one file called {_base_name(wanted)[:80]!r} with the vehicle file")
            return found[0]

        if (car := parse_vehicle(cars[0], request.name, read_tire)).extension:
            raise InputError("the car is extended, and the service runs no caller's physics")
        return car.to_dict()


def _base_name(path: str) -> str:
    """A browser sends a file's name without its folder."""
    return path.replace("\\", "/").rpartition("/")[2]


OPERATIONS = (
    Operation(path="/v1/vehicles", method="GET", run=vehicles, request=Body, answer=Vehicles, quick=True),
    Operation(
        path="/v1/vehicles/parse",
        run=parse_vehicle_file,
        request=VehicleOptions,
        answer=VehicleParameters,
        uploads=True,
        quick=True,
        examples={"Changes to a preset": 'base = "gt"\nmass = 1200\nrear_tire.d_y = 1.5\n'},
    ),
)
