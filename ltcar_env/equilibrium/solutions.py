"""Every way for a car to hold one steady turn."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.balance import Slice, slice_at
from ltcar_env.equilibrium.branch import COLUMNS, branch_of, main_curve, plain
from ltcar_env.equilibrium.continuation import crossings
from ltcar_env.equilibrium.search import search, without
from ltcar_env.model.loading import VehicleLike


@dataclass(frozen=True, eq=False, kw_only=True)
class Equilibrium:
    """A circle that the car holds with constant inputs, seen at the rear contact point. SI units, radians."""

    speed: float
    lateral_acceleration: float  # Positive in a left turn.
    yaw_rate: float = field(repr=False)
    sideslip: float
    front_sideslip: float = field(repr=False)
    steer: float
    rear_slip: float
    front_slip: float
    loads: Array = field(repr=False)  # [front, rear]
    rear_mu_x: float = field(repr=False)  # The rear tire's longitudinal force over its load.
    power: float = field(repr=False)  # Each wheel's drive force times its ground speed along its own plane.
    eigenvalues: NDArray[np.complex128] = field(repr=False)  # Of (vx, vy, r), the least stable first.
    stable: bool  # With the inputs held, no small disturbance grows.
    counter_steering: bool  # The steer is against the turn.
    connected: bool  # It lies on the branch from straight running.
    residual: float = field(repr=False)  # The largest of |vx'|, |vy'| and |r'|.
    state: Array = field(repr=False)  # At the origin, heading along x.
    inputs: Array = field(repr=False)

    @property
    def radius(self) -> float:
        """Positive in a left turn, infinite in a straight line."""
        return self.speed**2 / self.lateral_acceleration if self.lateral_acceleration else math.inf

    def to_dict(self) -> dict[str, Any]:
        """Plain data. An eigenvalue is [real, imaginary], and a straight line's radius is None."""
        values = {item.name: plain(getattr(self, item.name)) for item in fields(self)}
        return values | {"radius": self.radius if math.isfinite(self.radius) else None}


def equilibria(
    vehicle: VehicleLike = "sports",
    *,
    speed: float,
    lateral_acceleration: float | None = None,
    radius: float | None = None,
    drive: str | None = None,
    disconnected: bool = False,
    banking: float = 0.0,
) -> list[Equilibrium]:
    """The equilibria at a speed and either a lateral acceleration or a radius; negative turns right.

    They come in the order of the branch from straight running, so the first is ordinary cornering. Past the
    branch's limit there are none. `disconnected=True` adds those of other branches, with `connected` false.
    `banking` is in radians, and positive raises the left, so it is negative for a left turn that it helps.
    """
    cut, asked = slice_for_turn(vehicle, speed, lateral_acceleration, radius, drive, banking)
    return solutions_on(cut, main_curve(cut)[0], asked, disconnected)


def slice_for_turn(
    vehicle: VehicleLike,
    speed: float,
    lateral: float | None,
    radius: float | None,
    drive: str | None,
    banking: float,
) -> tuple[Slice, float]:
    """With the turn's signed lateral acceleration."""
    cut = slice_at(vehicle, speed, drive, banking)
    asked = asked_acceleration(cut.speed, lateral, radius)
    return cut._replace(banking=-cut.banking) if asked < 0.0 else cut, asked


def solutions_on(cut: Slice, curve: Array, asked: float, disconnected: bool) -> list[Equilibrium]:
    """The equilibria at a signed lateral acceleration, given the curve from straight running."""
    lateral = abs(asked) / cut.scale
    # A branch may also end without turning, its wheels at right angles. That is no way to go straight.
    rows = crossings(cut, curve, lateral) if lateral else curve[:1]
    on_branch = len(rows)
    if checks.flag("disconnected", disconnected) and lateral:
        rows = np.vstack([rows, without(search(cut, lateral), rows)])
    if not len(rows):
        return []
    points = branch_of(cut, rows, "right" if asked < 0.0 else "left", True, "")
    columns = {name: getattr(points, name) for name in COLUMNS}
    columns |= {"state": points.states, "inputs": points.inputs}
    columns["lateral_acceleration"] = np.full(len(rows), asked)
    return [
        Equilibrium(
            speed=cut.speed,
            connected=k < on_branch,
            **{name: _entry(values, k) for name, values in columns.items()},
        )
        for k in range(len(rows))
    ]


def asked_acceleration(speed: float, lateral_acceleration: float | None, radius: float | None) -> float:
    """The signed lateral acceleration of a turn that is given one way or the other."""
    if (lateral_acceleration is None) == (radius is None):
        raise InputError(
            "give exactly one of lateral_acceleration (m/s^2) and radius (m); negative turns right"
        )
    if radius is None:
        return checks.number("lateral_acceleration", lateral_acceleration, at_least=-1e12, at_most=1e12) + 0.0
    radius = checks.number("radius", radius)
    if abs(radius) < 1e-6:
        raise InputError(
            f"radius must be at least 1e-06 m either way, not {radius:g}; "
            "for a straight line give lateral_acceleration=0"
        )
    return speed**2 / radius


def _entry(values: NDArray[Any], k: int) -> Any:
    if values.ndim == 1:
        return values[k].item()
    row = values[k].copy()
    row.flags.writeable = False
    return row
