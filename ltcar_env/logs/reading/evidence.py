"""What the channels say of each other: the laws of motion that must hold between them, in any units."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.reading.sources import Series

_STEP, _SMOOTHING = 0.05, 4.0  # s, and steps: slow enough that lags and noise do not matter.
_MOVING = 0.15  # Of the top speed.
_AGREEING = 0.7  # The correlation from which two channels tell of the same thing.
_LEAST_STEPS = 20
# At one speed, curvature and lateral acceleration cannot be told apart. This penalty gives curvature the credit.
_RIDGE = 0.002


class Relation(NamedTuple):
    """One channel is about `slope` times another."""

    slope: float
    correlation: float

    @property
    def holds(self) -> bool:
        return abs(self.correlation) >= _AGREEING


NONE = Relation(0.0, 0.0)


class Evidence:
    """Smooth copies of the channels on even steps, while the car moves. What a log lacks is NaN."""

    def __init__(self, time: Array, channels: dict[str, Series]) -> None:
        parts = [time[rows] for rows in signals.unbroken(time, np.ones(len(time), bool))]
        self._step = max(_STEP, float(np.median(np.diff(time))))
        # Steps that reach into each gap keep a rate from being taken across it.
        self._time = np.concatenate([np.arange(part[0], part[-1] + self._step, self._step) for part in parts])
        self._ends = np.diff(self._time, append=np.inf) > 1.5 * self._step
        self._values = {kind: self._smooth(each) for kind, each in channels.items() if len(self._time) > 1}
        speed = self._values.get("speed", self._nothing)
        self._moving = speed > _MOVING * peak(speed)

    @property
    def _nothing(self) -> Array:
        return np.full(len(self._time), np.nan)

    def __getitem__(self, kind: str) -> Array:
        return np.where(self._moving, self._values.get(kind, self._nothing), np.nan)

    def rate(self, values: Array) -> Array:
        return (
            np.gradient(np.where(self._ends, np.nan, values), self._step)
            if len(values) > 1
            else self._nothing
        )

    def path(self) -> tuple[Array, Array]:
        """The speed and the rate of turn that the positions give."""
        east, north = self.rate(self["x"]), self.rate(self["y"])
        square = east**2 + north**2
        return np.sqrt(square), (east * self.rate(north) - north * self.rate(east)) / (square + 1e-12)

    def _smooth(self, series: Series) -> Array:
        values = np.where(self._ends, np.nan, signals.resampled(series.time, series.values, self._time))
        return signals.smoothed(values, _SMOOTHING * _STEP / self._step)


def peak(values: Array) -> float:
    """The largest size, leaving out the top 1% as outliers; or 0 if there is no value."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.99)) if len(sizes) else 0.0


def related(values: Array, to: Array) -> Relation:
    """How one channel follows another. Either may have an offset, and both have errors."""
    known = np.isfinite(values + to)
    if known.sum() < _LEAST_STEPS:
        return NONE
    first, second = (each[known] - each[known].mean() for each in (values, to))
    sizes = float(np.linalg.norm(first)), float(np.linalg.norm(second))
    if min(sizes[0] / (peak(values) + 1e-300), sizes[1] / (peak(to) + 1e-300)) < 1e-6:
        return NONE
    correlation = float(first @ second) / (sizes[0] * sizes[1])
    return Relation(float(np.sign(correlation)) * sizes[0] / sizes[1], correlation)


def ratio(values: Array, to: Array) -> Relation:
    """For two speeds, which have no offset and may not vary."""
    shares = (values / np.where(to > 0.0, to, np.nan))[np.isfinite(values + to) & (to > 0.0)]
    if len(shares) < _LEAST_STEPS or (usual := float(np.median(shares))) <= 0.0:
        return NONE
    return Relation(usual, float(np.mean(np.abs(shares / usual - 1.0) < 0.2)))


def regression(values: Array, causes: list[Array], ridges: list[float]) -> tuple[Array, Array, float]:
    """A linear regression: each cause's slope, that slope between standard deviations, and the correlation."""
    known = np.isfinite(values + sum(causes))
    table = np.array([values, *causes])[:, known]
    if known.sum() < _LEAST_STEPS or (table.std(axis=1)[:2] <= 1e-9 * np.abs(table[:2]).max(axis=1)).any():
        return np.zeros(len(causes)), np.zeros(len(causes)), 0.0
    table -= table.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(table, axis=1) + 1e-300
    target, *columns = table / sizes[:, None]
    matrix = np.array(columns)
    weights = np.linalg.solve(
        matrix @ matrix.T + np.diag(ridges) + 1e-12 * np.eye(len(causes)), matrix @ target
    )
    return weights * sizes[0] / sizes[1:], weights, float(np.sqrt(max(weights @ matrix @ target, 0.0)))


def wheelbase(seen: Evidence, yaw_rate: Array) -> Relation:
    """The steer over the curvature, once the tires' slip angles are taken out: the wheelbase, in SI units."""
    lateral = seen["speed"] * yaw_rate
    causes = [yaw_rate / seen["speed"], lateral, lateral**3, seen.rate(yaw_rate)]
    slopes, weights, correlation = regression(seen["steer"], causes, [0.0, _RIDGE, _RIDGE, _RIDGE])
    return Relation(float(slopes[0]), correlation) if abs(weights[0]) > 0.1 else NONE


def sideslip_is_mirrored(seen: Evidence, sideslip: Array) -> bool:
    """Sideslip rises with curvature, as the car turns about its rear axle, and falls as the rear tires slip."""
    causes = [seen["yaw_rate"] / seen["speed"], seen["yaw_rate"] * seen["speed"]]
    _, (turning, slipping), correlation = regression(sideslip, causes, [10.0 * _RIDGE] * 2)
    return correlation > _AGREEING and slipping > 0.2 and turning < 0.1
