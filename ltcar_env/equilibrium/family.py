"""How a branch moves with a vehicle parameter: the paper's sensitivity analysis."""

import dataclasses
import itertools
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.balance import slice_at
from ltcar_env.equilibrium.branch import EquilibriumBranch, equilibrium_branch, plain
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.model.loading import VehicleLike
from ltcar_env.model.parameters import Tire
from ltcar_env.model.vehicle import Vehicle

MAX_VALUES = 100
_AXLES = ("front_tire", "rear_tire")
PARAMETERS = (
    *(item.name for item in dataclasses.fields(Vehicle) if item.name not in ("name", *_AXLES)),
    *(f"{axle}.{item.name}" for axle in _AXLES for item in dataclasses.fields(Tire)),
)


@dataclass(frozen=True, eq=False)
class BranchFamily:
    """One branch for each value of a parameter, with its handling figures in the same order."""

    parameter: str
    values: tuple[Any, ...]
    branches: tuple[EquilibriumBranch, ...] = field(repr=False)

    @property
    def largest_lateral_acceleration(self) -> Array:
        return np.array([branch.largest_lateral_acceleration for branch in self.branches])

    @property
    def understeer_gradient(self) -> Array:
        """At straight running."""
        return np.array([understeer_gradient(b.vehicle, speed=b.speed) for b in self.branches])

    @property
    def critical_speed(self) -> list[float | None]:
        return [critical_speed(branch.vehicle) for branch in self.branches]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as the service and the command give it."""
        figures = ("largest_lateral_acceleration", "understeer_gradient", "critical_speed")
        return {
            "parameter": self.parameter,
            "values": list(self.values),
            **{name: plain(getattr(self, name)) for name in figures},
            "branches": [branch.to_dict() for branch in self.branches],
        }


def branch_family(
    vehicle: VehicleLike = "sports",
    *,
    speed: float,
    parameter: str,
    values: Iterable[Any],
    keep_wheelbase: bool = False,
    drive: str | None = None,
    turn: str = "left",
) -> BranchFamily:
    """The branch for each value of a parameter, such as "h", "drive" or "rear_tire.d_y".

    With `keep_wheelbase`, varying "a" or "b" moves the centre of mass between fixed axles, as in the paper.
    """
    car = slice_at(vehicle, speed, drive).vehicle
    checks.choice("parameter", parameter, PARAMETERS)
    if checks.flag("keep_wheelbase", keep_wheelbase) and parameter not in ("a", "b"):
        raise InputError(f"keep_wheelbase goes with the parameter a or b, not {parameter}")
    given = _listed(values)
    branches = []
    for value in given:
        try:
            varied = car.replace(**{parameter: value})
            if keep_wheelbase:
                rest = car.wheelbase - checks.number(parameter, value, at_most=car.wheelbase - 1e-3)
                varied = varied.replace(**{"b" if parameter == "a" else "a": rest})
            branches.append(equilibrium_branch(varied, speed=speed, turn=turn))
        except InputError as error:
            raise InputError(f"with {parameter} = {reprlib.repr(value)}: {error}") from None
    return BranchFamily(parameter, given, tuple(branches))


def _listed(values: Iterable[Any]) -> tuple[Any, ...]:
    try:
        given = tuple(map(plain, itertools.islice(values, MAX_VALUES + 1)))
    except TypeError:
        given = ()
    if isinstance(values, str | bytes) or not 0 < len(given) <= MAX_VALUES:
        raise InputError(f"values must be a list of 1 to {MAX_VALUES} values, not {reprlib.repr(values)}")
    return given
