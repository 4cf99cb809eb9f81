"""Handling figures read off the manifold: the understeer gradient and the critical speed.

K_us(a_lat; v) = d steer / d a_lat - L / v^2        in rad per m/s^2; negative is oversteer
"""

import functools

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.equilibrium.balance import FASTEST, LATERAL, SLOWEST, STEER, TANGENT, Slice, slice_at
from ltcar_env.equilibrium.branch import held_curve
from ltcar_env.equilibrium.continuation import crossings, straight_running
from ltcar_env.model.loading import VehicleLike
from ltcar_env.model.vehicle import Vehicle


def understeer_gradient(
    vehicle: VehicleLike = "sports",
    *,
    speed: float,
    lateral_acceleration: float = 0.0,
    drive: str | None = None,
) -> float:
    """Find the steer that each further m/s² takes, beyond Ackermann's: `d steer / d lateral_acceleration - L /
    speed²`.

    Args:
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        speed: The rear contact point's speed, from 0.01 to 200 m/s.
        lateral_acceleration: Where on the branch to take the slope, in m/s². It must be under the car's limit.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own.

    Returns:
        The gradient on a flat road, in rad per m/s². A negative one means oversteer.
    """
    cut = slice_at(vehicle, speed, drive)
    asked = abs(checks.number("lateral_acceleration", lateral_acceleration))
    curve, _ = held_curve(cut)
    limit = curve[:, LATERAL].max() * cut.scale
    if asked >= limit:
        raise InputError(
            f"lateral_acceleration must be under the limit of {limit:.4g} m/s^2 at {cut.speed:g} m/s, "
            f"not {asked:g}"
        )
    return _steer_gradient(cut, crossings(cut, curve, asked / cut.scale)[0]) - (
        cut.vehicle.wheelbase / cut.speed**2
    )


def critical_speed(vehicle: VehicleLike = "sports", *, drive: str | None = None) -> float | None:
    """Find the speed above which straight running is unstable. At that speed a turn needs no steer.

    Args:
        vehicle: A `Vehicle`, or anything that `load_vehicle` takes.
        drive: "rear", "front", "all" or "everyday", in place of the vehicle's own. It matters because the force that
            overcomes drag takes a share of the grip.

    Returns:
        The speed on a flat road in m/s, or None if the car is stable up to 200 m/s.
    """
    return _critical_speed(slice_at(vehicle, FASTEST, drive).vehicle)


@functools.lru_cache(maxsize=64)
def _critical_speed(vehicle: Vehicle) -> float | None:
    def steers_into_turns(speed: float) -> bool:
        cut = slice_at(vehicle, speed)
        start = straight_running(cut)
        return start is not None and _steer_gradient(cut, start) > 0.0

    low = SLOWEST
    for high in np.geomspace(0.5, FASTEST, 24).tolist():
        if not steers_into_turns(high):
            break
        low = high
    else:
        return None
    while high - low > 1e-10 * high:
        middle = 0.5 * (low + high)
        low, high = (middle, high) if steers_into_turns(middle) else (low, middle)
    # The bracket may have closed on the top speed instead, where straight running ends while still stable.
    return None if straight_running(slice_at(vehicle, high)) is None else high


def _steer_gradient(cut: Slice, row: Array) -> float:
    return float(row[TANGENT + STEER] / (row[TANGENT + LATERAL] * cut.scale))
