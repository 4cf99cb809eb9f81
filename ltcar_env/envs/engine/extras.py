"""Where an extended car's slow states and further inputs are in the engine's tables. They are as a user has them.

slot, report    after the task's columns: the slow states, then the further inputs that are in force
car             after `CAR`: the same as they are at the start, then the numbers of the car's formulas
action, queue   after the others: the further inputs
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ltcar_env.compiler.arrays import Row
from ltcar_env.compiler.expression import Scalar, clip, where
from ltcar_env.envs.engine.layout import CAR
from ltcar_env.model.model import Model
from ltcar_env.model.vehicle import Vehicle, dynamics_of


def car_columns(vehicle: Vehicle) -> list[float]:
    extension = dynamics_of(vehicle).extension
    return [
        *(start for _, start in extension.states),
        *(each.rest for each in extension.inputs),
        *extension.numbers,
    ]


def formula_numbers(model: Model, car: Row) -> list[Scalar]:
    first = CAR.size + model.extra_count
    return car[first : first + model.shape.number_count]


def chosen(action: Scalar, low: Scalar, high: Scalar, *, is_raw: Scalar) -> Scalar:
    """A further input for its action. Unless that is raw, 1 is the upper bound and -1 the lower. 0 is always rest."""
    rest = clip(0.0, low, high)
    return clip(
        where(is_raw, action, rest + action * where(action < 0.0, rest - low, high - rest)), low, high
    )


def with_further_inputs(space: Box, vehicles: list[Vehicle], *, is_raw: bool) -> Box:
    """The space of an action that ends with these cars' further inputs."""
    if not dynamics_of(vehicles[0]).extension.inputs:
        return space
    listed = [
        [(each.low, each.rest, each.high) for each in dynamics_of(car).extension.inputs] for car in vehicles
    ]
    low, rest, high = np.moveaxis(np.array(listed), -1, 0)
    if not is_raw:
        low, high = np.sign(low - rest), np.sign(high - rest)
    kind: Any = space.dtype
    ends = np.append(space.low, low.min(axis=0)), np.append(space.high, high.max(axis=0))
    return Box(ends[0].astype(kind), ends[1].astype(kind), dtype=kind)
