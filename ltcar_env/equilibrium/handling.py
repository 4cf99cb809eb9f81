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
    """The steer that each further m/s^2 takes beyond Ackermann's, on the first solution of the branch."""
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
    """The speed above which straight running is unstable, or None if there is none up to 200 m/s.

    There a turn needs no steer. With drag, the drive force takes its share of the grip.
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
