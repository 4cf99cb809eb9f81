"""Settle the units that a track's table does not state by what else it holds: distance, time, and its corners."""

from collections.abc import Collection, Mapping

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.tables import scales, units
from ltcar_env.track import limits
from ltcar_env.track.polyline import curvature_of

_MOST_LATERAL = 65.0  # m/s^2: more than any car corners at.
_LEAST_STRIDES = 20


def length_unit(
    points: Array, values: Mapping[str, Array], stated: Mapping[str, str], notes: list[str]
) -> str:
    """The unit of positions that state none. The other `values` are in SI units if `stated` has theirs."""
    distance, by_distance, by_speed = values.get("distance"), None, None
    if distance is not None and not scales.is_count(distance):
        by_distance = scales.steady_ratio(*scales.strides(points, distance))
    if by_distance is None and "time" in values and ("time" in stated or not scales.is_count(values["time"])):
        by_speed = _speed_ratio(points, values, stated)
    unit = _likeliest(scales.Travel(by_speed, by_distance), stated)["x"]
    if unit != "m":
        reason = "the distance column shows" if by_distance else "speed and time show"
        notes.append(f"x and y are taken as {unit}, as {reason}; set units if not.")
    elif by_distance and scales.conflicts(by_distance):
        notes.append(
            f"The line is {1.0 / by_distance:.3g} times as long as the distance column says. x and y are taken as "
            "metres; set units if not."
        )
    return unit


def speed_unit(
    points: Array, values: Mapping[str, Array], stated: Mapping[str, str], label: str, notes: list[str]
) -> str:
    """The unit of a speed that states none, along points in metres."""
    if ratio := _speed_ratio(points, values, stated):
        unit, reason = _likeliest(scales.Travel(ratio), ("x",))["speed"], ", as the time column shows"
        if scales.conflicts(ratio * units.SPEEDS[unit]):
            reason = f", though it is {ratio:.3g} times what the time column shows"
    else:
        bends, _ = curvature_of(points)
        lateral = np.quantile(np.abs(bends) * np.minimum(np.abs(values["speed"]), 1e9) ** 2, 0.9)
        unit, reason = "mps", ""
        if _MOST_LATERAL < lateral < _MOST_LATERAL * 3.6**2:
            unit, reason = "kmh", f", since m/s would be {lateral / 9.81:.0f} g in the corners"
    notes.append(
        f"The column {label!r} has no known unit and is taken as {units.written(unit)}{reason}; set units if not."
    )
    return unit


def fits_the_line(points: Array, values: Mapping[str, Array], stated: Mapping[str, str]) -> bool:
    """Whether a speed rises and falls with the one that positions and times show, if they show one."""
    if "time" not in values or scales.is_count(values["time"]):
        return True
    growth, lengths = _driven(points, values, stated)
    if len(growth) < _LEAST_STRIDES:
        return True
    low, high = np.quantile(growth / lengths, [0.1, 0.9])
    return bool(high < scales.CONFLICT**2 * low)


def banking_unit(banking: Array, label: str, notes: list[str]) -> str:
    """The unit of a banking that states none."""
    steepest = np.abs(banking[np.isfinite(banking)]).max(initial=0.0)
    unit = "degrees" if steepest > limits.MAX_BANKING else "radians"
    if steepest:
        notes.append(f"The column {label!r} has no known unit and is taken as {unit}; set units if not.")
    return unit


def _likeliest(travel: scales.Travel, in_si: Collection[str]) -> dict[str, str]:
    choices = {
        kind: {"1": 0.0} if kind in in_si else scales.USUAL[kind] for kind in ("speed", "x", "distance")
    }
    return scales.likeliest(choices, lambda mix: travel.cost(**scales.factors(mix))).units


def _speed_ratio(points: Array, values: Mapping[str, Array], stated: Mapping[str, str]) -> float | None:
    """The speed column over the speed that positions and times show."""
    if "time" not in values or "speed" not in values:
        return None
    return scales.steady_ratio(*_driven(points, values, stated))


def _driven(points: Array, values: Mapping[str, Array], stated: Mapping[str, str]) -> tuple[Array, Array]:
    """How far the speed column takes the car over each stride of the line, and that stride's length."""
    steps = np.nan_to_num(np.clip(np.diff(values["time"]), 0.0, 1e12))
    if "time" not in stated:
        steps *= units.TIMES[scales.time_unit(float(np.median(steps)))]
    driven = np.cumsum(np.append(0.0, steps * np.clip(values["speed"][1:], 0.0, 1e9)))
    return scales.strides(points, driven)
