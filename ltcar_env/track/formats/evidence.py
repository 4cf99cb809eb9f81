"""Settle the units that a table does not state by what else it holds: distance, time, and its corners."""

from collections.abc import Mapping, Sequence

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.track import limits
from ltcar_env.track.formats import units
from ltcar_env.track.polyline import merge_close, natural_size, norms, turns

# Two measures of one thing agree within this factor. It is small enough to tell mph from knots.
_AGREEMENT = 1.07
# Beyond this factor they conflict. A race line's distance and a wheel's speed are nearer than that.
_CONFLICT = 1.25
# In m/s^2: more than any car corners at.
_MOST_LATERAL = 65.0
_SPEED_NAMES = {"mps": "m/s", "kmh": "km/h", "mph": "mph", "knots": "knots"}
_FASTF1_COLUMNS = {"SessionTime", "nGear", "DRS", "RelativeDistance", "DriverAhead"}


def is_fastf1(labels: Sequence[str]) -> bool:
    """Whether the table is FastF1's telemetry, with positions in tenths of a metre and speeds in km/h."""
    return {"X", "Y"} <= set(labels) and bool(_FASTF1_COLUMNS & set(labels))


def length_unit(
    points: Array, values: Mapping[str, Array], stated: Mapping[str, str], notes: list[str]
) -> str:
    """The unit of positions that state none. The other `values` are in SI units if `stated` has theirs."""
    distance = values.get("distance")
    if distance is not None and not _is_count(distance) and (ratio := _per_length(points, distance)):
        # A thousand to one may as well be a distance in kilometres.
        choices = ("m", "dm", "cm", "ft", "mm") if "distance" in stated else ("m", "dm", "cm", "ft")
        unit = _matching(ratio, units.LENGTHS, choices)
        if unit not in (None, "m"):
            notes.append(f"x and y are taken as {unit}, as the distance column shows; set units if not.")
        elif _conflicts(ratio):
            notes.append(
                f"The line is {1.0 / ratio:.3g} times as long as the distance column says. x and y are taken as "
                "metres; set units if not."
            )
        return unit or "m"
    if (ratio := _speed_ratio(points, values, "time" in stated)) and (
        "time" in stated or not _is_count(values["time"])
    ):
        speeds = ("mps",) if "speed" in stated else tuple(_SPEED_NAMES)
        for unit in ("m", "dm", "cm", "mm") + (("ft",) if "speed" in stated else ()):
            if _matching(units.LENGTHS[unit] / ratio, units.SPEEDS, speeds):
                if unit != "m":
                    notes.append(f"x and y are taken as {unit}, as speed and time show; set units if not.")
                return unit
    return "m"


def speed_unit(
    points: Array, values: Mapping[str, Array], stated: Mapping[str, str], label: str, notes: list[str]
) -> str:
    """The unit of a speed that states none, along points in metres."""
    unit, reason = None, ""
    if ratio := _speed_ratio(points, values, "time" in stated):
        unit, reason = _matching(1.0 / ratio, units.SPEEDS, tuple(_SPEED_NAMES)), ", as the time column shows"
        if unit is None and _conflicts(ratio):
            reason = f", though it is {ratio:.3g} times what the time column shows"
        elif unit is None:
            reason = ""
    else:
        bends, _ = curvature_of(points)
        lateral = np.quantile(np.abs(bends) * np.minimum(np.abs(values["speed"]), 1e9) ** 2, 0.9)
        if _MOST_LATERAL < lateral < _MOST_LATERAL * 3.6**2:
            unit, reason = "kmh", f", since m/s would be {lateral / 9.81:.0f} g in the corners"
    unit = unit or "mps"
    notes.append(
        f"The column {label!r} has no known unit and is taken as {_SPEED_NAMES[unit]}{reason}; set units if not."
    )
    return unit


def banking_unit(banking: Array, label: str, notes: list[str]) -> str:
    """The unit of a banking that states none."""
    steepest = np.abs(banking[np.isfinite(banking)]).max(initial=0.0)
    unit = "degrees" if steepest > limits.MAX_BANKING else "radians"
    if steepest:
        notes.append(f"The column {label!r} has no known unit and is taken as {unit}; set units if not.")
    return unit


def curvature_of(points: Array) -> tuple[Array, float]:
    """The curvature at each point, over steps long enough to hide noise, and the road width that suits them."""
    size = natural_size(points)
    coarse, labels = merge_close(points, 0.5 * size)
    if len(coarse) < 3:
        return np.zeros(len(points)), size
    turn, share = turns(coarse)
    return (turn / np.maximum(share, 1e-12))[labels], size


def _is_count(values: Array) -> bool:
    """Whether a column called s or t only counts the rows, or runs from 0 to 1 or to 100 percent."""
    last = values[-1], 2.0 * values[-1] - values[-2]
    return bool((np.diff(values) == 1.0).all() or np.isclose(last, [[1.0], [100.0]], rtol=1e-4).any())


def _per_length(points: Array, total: Array) -> float | None:
    """How much a running total grows for each unit of the line's length, where the car moves."""
    stride = int(np.clip(len(points) // 200, 1, 10))
    lengths, growth = norms(np.diff(points[::stride], axis=0)), np.diff(total[::stride])
    moving = (lengths >= 0.5 * lengths.mean()) & (lengths > 1e-9) & (growth > 1e-12) & (growth < 1e12)
    if moving.sum() < max(5, 0.25 * len(lengths)):
        return None
    low, usual, high = np.quantile(growth[moving] / lengths[moving], [0.25, 0.5, 0.75])
    # A total that does not keep step with the line measures something else.
    return float(usual) if high < _CONFLICT**2 * low else None


def _speed_ratio(points: Array, values: Mapping[str, Array], in_seconds: bool) -> float | None:
    """The speed column over the speed that positions and times show."""
    if "time" not in values or "speed" not in values:
        return None
    steps = np.nan_to_num(np.clip(np.diff(values["time"]), 0.0, 1e12))
    if not in_seconds and (usual := np.median(steps)) > 5.0:
        # No log has so few rows a second, so its clock counts thousandths, millionths or billionths.
        steps /= 1e3 ** np.ceil(np.log10(usual / 5.0) / 3.0)
    return _per_length(points, np.cumsum(np.append(0.0, steps * np.clip(values["speed"][1:], 0.0, 1e9))))


def _matching(factor: float, table: Mapping[str, float], choices: Sequence[str]) -> str | None:
    return next((unit for unit in choices if 1.0 / _AGREEMENT < factor / table[unit] < _AGREEMENT), None)


def _conflicts(ratio: float) -> bool:
    return not 1.0 / _CONFLICT < ratio < _CONFLICT
