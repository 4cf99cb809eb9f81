"""How hard the logs show the car to be driven, and how much of its tire curves that covers."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.simulation import Simulation
from ltcar_env.logs.fitting.stretches import Stretch
from ltcar_env.model.parameters import Tire
from ltcar_env.model.tire import magic_formula
from ltcar_env.model.vehicle import Vehicle

_SMOOTHING = 4.0  # Steps.
_BRIEFLY = 20  # Steps, about half a second. A value must be reached for so long to count as seen.
_NUDGE = 1e-6  # rad


class CurveEnd(NamedTuple):
    """An axle's fitted side force curve, at the largest sideslip that was seen."""

    force: float  # As a share of the peak.
    slope: float  # As a share of the slope at zero. It is 0 at the peak.


def sustained(values: list[Array], stretches: list[Stretch]) -> float:
    """The largest of these values, one array a stretch, that was reached for more than a moment."""
    counted = np.concatenate(
        [
            each[np.isfinite(stretch.measured[:, 0] + each)]
            for each, stretch in zip(values, stretches, strict=True)
        ]
    )
    return float(np.sort(counted)[-min(_BRIEFLY, len(counted))]) if len(counted) else 0.0


def accelerations_seen(stretches: list[Stretch]) -> tuple[float, float, float]:
    """The largest sideways, braking and driving acceleration, in m/s^2."""
    sideways, forward = (
        list(map(sideways_acceleration, stretches)),
        [stretch.column("ax") for stretch in stretches],
    )
    braking, driving = (max(sustained([sign * ax for ax in forward], stretches), 0.0) for sign in (-1, 1))
    return sustained(sideways, stretches), braking, driving


def sideways_acceleration(stretch: Stretch) -> Array:
    turning, felt = stretch.column("speed") * stretch.measured[:, 0], stretch.measured[:, 1]
    return np.abs(signals.smoothed(np.where(np.isfinite(felt), felt, turning), _SMOOTHING))


def curve_ends(car: Vehicle, stretches: list[Stretch], runs: list[Simulation]) -> tuple[CurveEnd, CurveEnd]:
    """Of the front and the rear axle."""

    def end(tire: Tire, sideslips: list[Array]) -> CurveEnd:
        seen = min(sustained(list(map(np.abs, sideslips)), stretches), tire.peak_sideslip)
        force, next_force = (
            float(magic_formula(slip, 1.0, tire.c_y, tire.b_y, tire.e_y)) for slip in (seen, seen + _NUDGE)
        )
        return CurveEnd(force, max(next_force - force, 0.0) / (_NUDGE * tire.c_y * tire.b_y))

    return (
        end(car.front_tire, [run.contact.front_sideslip for run in runs]),
        end(car.rear_tire, [run.contact.rear_sideslip for run in runs]),
    )
