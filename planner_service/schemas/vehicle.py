"""A vehicle in a request. Its parameters, units and ranges come from the model's own records."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, create_model

from ltcar_env import Tire, Vehicle
from ltcar_env.model.loading import preset, vehicle_from_dict
from ltcar_env.model.model import MODELS, TIRE_MODELS
from ltcar_env.model.packing import DRIVES
from ltcar_env.model.presets import PRESETS
from planner_service.errors import blaming
from planner_service.schemas.base import OBJECT, TEXT, Body, by_kind, unset

MEANINGS = {
    field.name: field.metadata["meaning"]
    for field in (*dataclasses.fields(Vehicle), *dataclasses.fields(Tire))
    if "range" in field.metadata
}


def _quantities(record: type) -> dict[str, Any]:
    fields = {}
    for field in dataclasses.fields(record):
        if "range" in field.metadata:
            low, high = field.metadata["range"]
            kind = float | None if field.default is None else float
            fields[field.name] = (kind, unset(field.metadata["meaning"], ge=low, le=high))
    return fields


if TYPE_CHECKING:
    Preset = str
    Drive = str
    VehicleParameters = Body
else:
    Preset, Drive = Literal[tuple(PRESETS)], Literal[DRIVES]
    TireParameters = create_model(
        "TireParameters", __base__=Body, __doc__="Pacejka coefficients of one axle.", **_quantities(Tire)
    )
    VehicleParameters = create_model(
        "VehicleParameters",
        __base__=Body,
        __doc__="Changes to the preset `base`; or without one, at least mass, a, b, h, i_zz and both tires.",
        base=(Preset, unset("the preset that gives every parameter left out")),
        version=(int, unset("the version of a vehicle file")),
        name=(str, unset("a label", max_length=200)),
        front_tire=(TireParameters, unset("the front axle's tires")),
        rear_tire=(TireParameters, unset("the rear axle's tires")),
        load_transfer=(bool, unset("false gives the bicycle model")),
        tire_model=(Literal[tuple(TIRE_MODELS)], unset("the shape of the tire curve")),
        model=(Literal[tuple(MODELS)], unset("two-track has four wheel loads")),
        drive=(Drive, unset("the driven axles; everyday drives the rear and brakes both")),
        **_quantities(Vehicle),
    )


class VehicleRequest(Body):
    vehicle: Annotated[
        Annotated[Preset, TEXT] | Annotated[VehicleParameters, OBJECT],
        by_kind("a preset's name or an object of parameters"),
    ] = Field("sports", description="A preset's name, or parameters.")

    def car(self) -> Vehicle:
        """A name is a preset's, never a path."""
        with blaming("vehicle"):
            given = self.vehicle
            return preset(given) if isinstance(given, str) else vehicle_from_dict(given.given())


class DrivenRequest(VehicleRequest):
    drive: Drive | None = Field(None, description="In place of the vehicle's own.")
