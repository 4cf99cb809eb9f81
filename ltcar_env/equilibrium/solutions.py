"""Every way for a car to hold one steady turn."""

import math
from dataclasses import dataclass, field, fields, replace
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
    """A circle that the car holds with constant inputs, as seen at the rear contact point.

    Attributes:
        speed: In m/s.
        lateral_acceleration: In m/s², positive in a left turn.
        yaw_rate: In rad/s.
        sideslip: The rear tire's slip angle, in rad.
        front_sideslip: The front tire's slip angle, in rad.
        steer: In rad.
        rear_slip: The rear tire's longitudinal slip, positive when it drives.
        front_slip: The front tire's.
        loads: (2,) the front and the rear axle's load, in N.
        rear_mu_x: The rear tire's longitudinal force over its load.
        power: The drive power at the wheels, in W.
        eigenvalues: (3,) those of vx, vy and the yaw rate with the inputs held, in 1/s, the least stable first.
        stable: Whether no eigenvalue has a positive real part.
        counter_steering: Whether the steer is against the turn.
        connected: Whether it lies on the branch from straight running.
        residual: The largest acceleration that is left over, which is under 1e-9.
        state: (6,) the state for `Vehicle.step`, at the origin and heading along x.
        inputs: (3,) the steer and the two slips.
    """

    speed: float
    lateral_acceleration: float
    yaw_rate: float = field(repr=False)
    sideslip: float
    front_sideslip: float = field(repr=False)
    steer: float
    rear_slip: float
    front_slip: float
    loads: Array = field(repr=False)
    rear_mu_x: float = field(repr=False)
    power: float = field(repr=False)
    eigenvalues: NDArray[np.complex128] = field(repr=False)
    stable: bool
    counter_steering: bool
    connected: bool
    residual: float = field(repr=False)
    state: Array = field(repr=False)
    inputs: Array = field(repr=False)

    @property
    def radius(self) -> float:
        """In m. It is positive in a left turn, and infinite in a straight line."""
        return self.speed**2 / self.lateral_acceleration if self.lateral_acceleration else math.inf

    def to_dict(self) -> dict[str, Any]:
        """Give it as plain data.

        Returns:
            A dict of the fields and the radius. An eigenvalue is `[real, imaginary]`, and a straight line's radius is
            None.
        """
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
    """Find every way to hold one steady turn. The vehicle's limits on steer, slip and power are ignored.

    Args:
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        speed: The rear contact point's speed, from 0.01 to 200 m/s.
        lateral_acceleration: In m/s², negative for a right turn. Give either this or `radius`.
        radius: In m, negative for a right turn.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.
        disconnected: Whether to add the solutions on other branches, which are mostly drifts.
        banking: The road's banking, in rad. A positive one raises the left edge, so a negative one helps a left turn.

    Returns:
        A list of `Equilibrium` in the order of the branch from straight running, so the first is ordinary cornering.
        That branch has none beyond the car's limit.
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
    return replace(cut, banking=-cut.banking) if asked < 0.0 else cut, asked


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
