"""A fit's uncertainty, carried over to a lap time.

The lap's sensitivities give the direction in which the uncertainty changes its time most. The cars at both ends of that
direction are then solved, since over such a range the time is far from linear.
"""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs.fitting.assessment import Assessment
from ltcar_env.logs.fitting.search import Solution
from ltcar_env.logs.fitting.unknowns import STIFFEST, Unknowns, value_of
from ltcar_env.logs.signals import Mask
from ltcar_env.model.parameters import AXLES
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.sensitivities import sensitivities
from ltcar_env.solver.budget import Progress
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track

DEVIATIONS = 2.5
_SURELY_SEEN = 0.95  # Of the side force that was seen, which has errors of its own.
_LEAST_POWER = (
    10.0  # W/kg. A log of a car that never speeds up shows less, but no lap can be found with that.
)


class Doubt(NamedTuple):
    """Of the car's values that were fitted. The arrays are in the terms of the fit's vector."""

    names: tuple[str, ...]
    relative: Mask  # Whether an entry is the value's logarithm.
    covariance: Array
    low: Array
    high: Array
    least: dict[
        str, float
    ]  # What the logs show of each peak and of the power, which no car of the range lacks.
    unknown: frozenset[str]  # Those of them for which the logs show no more than that.


def doubt_of(solution: Solution, found: Assessment) -> Doubt:
    from scipy.linalg import block_diag

    # These have the physical bounds, which the search may have narrowed.
    car, unknowns = found.vehicle, Unknowns(solution.objective.unknowns.base, ())
    fitted = solution.objective.unknowns.names
    names = [name for name in fitted if name in found.uncertainty and not name.startswith("steer_")]
    rows, own = [fitted.index(name) for name in names], [unknowns.names.index(name) for name in names]
    covariance = solution.covariance[np.ix_(rows, rows)]
    relative, low, high = unknowns.relative[own], unknowns.low[own], unknowns.high[own]
    least = {
        f"{axle}.d_y": _SURELY_SEEN * end.force * value_of(car, f"{axle}.d_y")
        for axle, end in zip(AXLES, solution.ends, strict=True)
        if f"{axle}.d_y" in names
    }
    if "max_power" in found.uncertainty:
        least["max_power"] = max(solution.powertrain.most_power, _LEAST_POWER * car.mass)
        if car.max_power is not None:
            names.append("max_power")
            covariance = block_diag(covariance, (found.uncertainty["max_power"] / car.max_power) ** 2)
            relative, low, high = np.append(relative, True), np.append(low, -np.inf), np.append(high, np.inf)
    unknown = frozenset(least) & set(found.undetermined)
    if "max_power" not in unknown:
        least.pop("max_power", None)
    return Doubt(tuple(names), relative, covariance, low, high, least, unknown)


def lap_time_range(
    car: Vehicle, doubt: Doubt, track: Track, progress: Progress | None
) -> tuple[float, float, float]:
    """The fastest laps of the quickest car that the fit allows, of the fitted one, and of the slowest."""

    def lap_of(vehicle: Vehicle, which: str) -> Plan:
        lap = fastest_lap(track, vehicle, progress=progress)
        if lap.status is not Status.CONVERGED:
            raise InputError(
                f"there is no range of lap times, as the {which} car has no fastest lap. {lap.message}"
            )
        return lap

    lap = lap_of(car, "fitted")
    values, gains = np.array([value_of(car, name) for name in doubt.names]), sensitivities(lap)
    slopes = np.array([gains[name] for name in doubt.names]) * np.where(doubt.relative, values, 1.0)
    slower = DEVIATIONS * doubt.covariance @ slopes / math.sqrt(slopes @ doubt.covariance @ slopes + 1e-30)

    def moved(step: Array) -> Vehicle:
        vector = np.log(values, out=values.copy(), where=doubt.relative)
        vector = np.clip(vector + step, np.minimum(doubt.low, vector), np.maximum(doubt.high, vector))
        changed = np.exp(vector, out=vector, where=doubt.relative)
        return car.replace(**dict(zip(doubt.names, changed.tolist(), strict=True)))

    quickest = lap_of(moved(-slower), "quickest").duration
    slowest = lap_of(_with_what_was_seen(moved(slower), doubt), "slowest").duration
    return min(quickest, lap.duration), lap.duration, max(slowest, lap.duration)


def _with_what_was_seen(car: Vehicle, doubt: Doubt) -> Vehicle:
    """With just what the logs show of a value that is unknown, and at least that of the others."""
    changes = {}
    for name, least in doubt.least.items():
        changes[name] = least if name in doubt.unknown else max(least, value_of(car, name))
        if name.endswith(".d_y"):
            # The curve keeps its slope at zero, and the peak along the wheel its ratio to this one.
            factor, axle = changes[name] / value_of(car, name), name.removesuffix(".d_y")
            tire = getattr(car, axle)
            following = {f"{axle}.d_x": factor * tire.d_x, f"{axle}.b_y": min(tire.b_y / factor, STIFFEST)}
            changes |= {other: value for other, value in following.items() if other in doubt.names}
    return car.replace(**changes)
