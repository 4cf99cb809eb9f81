"""How a branch moves with a vehicle parameter: the paper's sensitivity analysis."""

import dataclasses
import itertools
import reprlib
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ltcar_env.core import checks, documents
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.balance import slice_at
from ltcar_env.equilibrium.branch import EquilibriumBranch, equilibrium_branch, plain
from ltcar_env.equilibrium.handling import critical_speed, understeer_gradient
from ltcar_env.model.loading import VehicleLike
from ltcar_env.model.parameters import AXLES, Tire
from ltcar_env.model.vehicle import Vehicle

MAX_VALUES = 100
PARAMETERS = (
    *(item.name for item in dataclasses.fields(Vehicle) if item.name not in ("name", "extension", *AXLES)),
    *(f"{axle}.{item.name}" for axle in AXLES for item in dataclasses.fields(Tire)),
)


@dataclass(frozen=True, eq=False)
class BranchFamily:
    """One branch for each of K values of a parameter, with the handling figures in the same order.

    Attributes:
        parameter: The parameter's name.
        values: Its K values.
        branches: An `EquilibriumBranch` for each.
    """

    parameter: str
    values: tuple[Any, ...]
    branches: tuple[EquilibriumBranch, ...] = field(repr=False)

    @property
    def largest_lateral_acceleration(self) -> Array:
        """(K,) each branch's limit, in m/s²."""
        return np.array([branch.largest_lateral_acceleration for branch in self.branches])

    @property
    def understeer_gradient(self) -> Array:
        """(K,) at straight running, in rad per m/s²."""
        return np.array([understeer_gradient(b.vehicle, speed=b.speed) for b in self.branches])

    @property
    def critical_speed(self) -> list[float | None]:
        """For each value, the speed in m/s above which straight running is unstable, or None."""
        return [critical_speed(branch.vehicle) for branch in self.branches]

    def to_dict(self) -> dict[str, Any]:
        """Give it as plain data, as the command does.

        Returns:
            A dict of the fields and the handling figures.
        """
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
    banking: float = 0.0,
) -> BranchFamily:
    """Trace the branch from straight running for each value of a vehicle parameter.

    Args:
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        speed: The rear contact point's speed, from 0.01 to 200 m/s.
        parameter: A name that `Vehicle.replace` takes, such as "h", "drive" or "rear_tire.d_y".
        values: 1 to 100 values, in the parameter's unit.
        keep_wheelbase: Whether varying "a" or "b" moves the centre of mass between fixed axles, as in the paper.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.
        turn: "left" or "right".
        banking: The road's banking, in rad. A positive one raises the left edge, so a negative one helps a left turn.

    Returns:
        The `BranchFamily`.
    """
    car = slice_at(vehicle, speed, drive, banking, turn).vehicle
    checks.choice("parameter", parameter, PARAMETERS)
    if checks.flag("keep_wheelbase", keep_wheelbase) and parameter not in ("a", "b"):
        raise InputError(f"keep_wheelbase goes with the parameter a or b, not {parameter}")
    given, branches = listed_values(values, MAX_VALUES), []
    for value in given:
        varied = varied_vehicle(car, {parameter: value}, keep_wheelbase)
        with _blaming({parameter: value}):
            branches.append(equilibrium_branch(varied, speed=speed, turn=turn, banking=banking))
    return BranchFamily(parameter, given, tuple(branches))


def varied_vehicle(car: Vehicle, changes: dict[str, Any], keep_wheelbase: bool) -> Vehicle:
    """With `keep_wheelbase`, exactly one of "a" and "b" is among the changes."""
    with _blaming(changes):
        if not keep_wheelbase:
            return car.replace(**changes)
        moved, other = ("a", "b") if "a" in changes else ("b", "a")
        rest = car.wheelbase - checks.number(moved, changes[moved], above=0.0, at_most=car.wheelbase - 1e-3)
        return car.replace(**changes, **{other: rest})


def listed_values(values: Iterable[Any], most: int) -> tuple[Any, ...]:
    try:
        given = tuple(map(plain, itertools.islice(values, most + 1)))
    except TypeError:
        given = ()
    if isinstance(values, str | bytes) or not 0 < len(given) <= most:
        raise InputError(f"values must be a list of 1 to {most} values, not {reprlib.repr(values)}")
    return given


def _blaming(changes: dict[str, Any]) -> AbstractContextManager[None]:
    listed = ", ".join(f"{name} = {reprlib.repr(value)}" for name, value in changes.items())
    return documents.blaming(f"with {listed}")
