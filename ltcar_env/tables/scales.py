"""The units that make a table's columns agree with each other, and with what cars can do.

Every mix of the usual units is scored, as a negative logarithm of its likelihood. The laws of motion weigh most, then
what the file says, then what is plausible.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.tables import names
from ltcar_env.tables.units import KNOWN, TIMES

# For each kind, the units that a file may have without saying so, and what each costs.
USUAL = {
    "speed": {"mps": 0.0, "kmh": 1.0, "mph": 2.0, "knots": 5.0},
    "yaw_rate": {"rads": 0.0, "degs": 0.5},
    "lateral_acceleration": {"ms2": 0.0, "g": 0.5},
    "longitudinal_acceleration": {"ms2": 0.0, "g": 0.5},
    "steer": {"rad": 0.0, "deg": 0.5},
    "x": {"m": 0.0, "dm": 4.0, "cm": 4.0, "mm": 4.5, "ft": 6.0},
    "distance": {"m": 0.0, "km": 2.0, "ft": 6.0},
}
CLEAR = 3.0  # The lead of a unit over the next, below which it is a guess.
CONFLICT = 1.25  # Two measures of one length that differ by this factor measure different things.
_MISLABELLED = 12.0  # The cost of any unit but the one that the file names.
_TOLERANCE = 0.05  # The logarithm of the factor by which two measures of one length usually differ.
# The cost of their not agreeing. It is bounded, so that no wrong unit wins by being less wrong.
_BROKEN = 20.0


class Scales(NamedTuple):
    units: dict[str, str]
    guessed: tuple[str, ...]  # The kinds for which another unit would do nearly as well.
    cost: float


class Travel(NamedTuple):
    """The ratios between three measures of how far a car goes, as they are logged. None is not known."""

    speed_per_path: float | None = None
    distance_per_path: float | None = None
    speed_per_distance: float | None = None

    def cost(self, speed: float, x: float, distance: float) -> float:
        """Each argument takes its column to SI units."""
        return sum(
            min(0.5 * (math.log(ratio * factor) / _TOLERANCE) ** 2, _BROKEN)
            for ratio, factor in zip(self, (speed / x, distance / x, speed / distance), strict=True)
            if ratio
        )


def factor(kind: str, unit: str) -> float:
    """What takes a kind of column to SI units. The unit may also be that factor itself."""
    return names.units_of(kind)[unit] if unit in KNOWN else float(unit)


def factors(mix: Mapping[str, str]) -> dict[str, float]:
    return {kind: factor(kind, unit) for kind, unit in mix.items()}


def time_unit(step: float, slowest: float = 5.0) -> str:
    """The unit of a clock with this usual step, given that no log has rows more than `slowest` seconds apart."""
    return next((unit for unit in ("s", "ms", "us") if step * TIMES[unit] <= slowest), "ns")


def options(kind: str, stated: str | None) -> dict[str, float]:
    """The units that a column may have, each with its cost, when the file states this one or none."""
    if stated is None:
        return USUAL[kind]
    others = [unit for unit in USUAL[kind] if factor(kind, unit) != factor(kind, stated)]
    return {stated: 0.0} | dict.fromkeys(others, _MISLABELLED)


def likeliest(choices: Mapping[str, Mapping[str, float]], cost: Callable[[dict[str, str]], float]) -> Scales:
    """The mix of one choice for each kind whose own costs and `cost` add up to the least."""
    mixes = [dict(zip(choices, mix, strict=True)) for mix in itertools.product(*choices.values())]
    costs = [cost(mix) + sum(choices[kind][unit] for kind, unit in mix.items()) for mix in mixes]
    least = min(costs)
    best = mixes[costs.index(least)]
    close = [mix for mix, each in zip(mixes, costs, strict=True) if each < least + CLEAR]
    return Scales(best, tuple(kind for kind in best if any(mix[kind] != best[kind] for mix in close)), least)


def beyond(size: float, limit: float, spread: float) -> float:
    """The cost of a size that a car seldom reaches."""
    return 0.5 * (math.log(size / limit) / spread) ** 2 if size > limit else 0.0


def conflicts(ratio: float, most: float = CONFLICT) -> bool:
    return not 1.0 / most < ratio < most


def steady_ratio(values: Array, to: Array, least: int = 5) -> float | None:
    """The usual ratio of two speeds or lengths, or None if they do not keep step, and so measure different things."""
    known = (values > 1e-12) & (values < 1e30) & (to > 1e-12) & (to < 1e30)
    if known.sum() < least:
        return None
    low, usual, high = np.quantile(values[known] / to[known], [0.25, 0.5, 0.75])
    return float(usual) if high < CONFLICT**2 * low else None


def strides(points: Array, total: Array) -> tuple[Array, Array]:
    """How much a running total grows, and the line's length, over steps that hide noise, where the car moves."""
    stride = int(np.clip(len(points) // 200, 1, 10))
    lengths, growth = np.linalg.norm(np.diff(points[::stride], axis=0), axis=1), np.diff(total[::stride])
    moving = (lengths >= 0.5 * lengths.mean()) & (growth > 0.0) if len(lengths) else np.zeros(0, bool)
    moving &= moving.sum() >= 0.25 * len(lengths)
    return growth[moving], lengths[moving]


def is_count(values: Array) -> bool:
    """Whether a column called s or t only counts the rows, or runs from 0 to 1 or to 100 percent."""
    last = values[-1], 2.0 * values[-1] - values[-2]
    return bool((np.diff(values) == 1.0).all() or np.isclose(last, [[1.0], [100.0]], rtol=1e-4).any())
