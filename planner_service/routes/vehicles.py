"""The route that lists the presets."""

from typing import Any

from pydantic import BaseModel

from ltcar_env.model.presets import PRESETS
from planner_service.operation import Call, Operation
from planner_service.schemas.base import Body
from planner_service.schemas.vehicle import VehicleParameters


class Vehicles(BaseModel):
    vehicles: list[VehicleParameters]


def vehicles(_: Body, __: Call) -> dict[str, Any]:
    """List the preset vehicles, with every parameter"""
    return {"vehicles": [car.to_dict() for car in PRESETS.values()]}


OPERATIONS = (
    Operation(path="/v1/vehicles", method="GET", run=vehicles, request=Body, answer=Vehicles, quick=True),
)
