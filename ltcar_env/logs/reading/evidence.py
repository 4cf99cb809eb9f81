"""What the channels say of each other: the laws of motion that must hold between them, in any units."""

import math
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.reading.series import Series

_STEP = 0.05  # s
# The widths of two smoothings, in s. The first hides noise, and the second also a receiver's lag.
_QUICK, _SLOW = 0.2, 0.6
_SLOW_PENALTY = 0.1  # Slow signals agree by chance more easily, so their correlation counts for so much less.
_RECEIVER = 0.3  # s. A channel with longer steps is a phone's receiver, which lags by one of these, in s.
_LAGS = (-1.2, -0.6, 0.6, 1.2)
_NEAR = 0.4  # The correlation without any lag from which one is looked for.
_MOVING = 0.15  # Of the top speed.
AGREEING = 0.7  # The correlation from which two channels tell of the same thing.
_STEADY = 8.0  # A channel whose mean is so many times its deviation has a level, but no shape.
_LEAST_STEPS, _MOST_STEPS = 20, 20_000
# At one speed, curvature and lateral acceleration cannot be told apart. This penalty gives curvature the credit.
_RIDGE = 0.002


class Relation(NamedTuple):
    """One channel is about `slope` times another."""

    slope: float
    correlation: float
    by_level: bool = False  # Neither varies, so only their means are compared.

    @property
    def holds(self) -> bool:
        return abs(self.correlation) >= AGREEING


NONE = Relation(0.0, 0.0)


class Evidence:
    """Smooth copies of channels on even steps. What a log lacks is NaN."""

    def __init__(self, time: Array) -> None:
        parts = [time[rows] for rows in signals.unbroken(time, np.ones(len(time), bool))]
        self._step = max(_STEP, float(np.median(np.diff(time))))
        # Steps that reach into each gap keep a rate from being taken across it.
        self._time = np.concatenate([np.arange(part[0], part[-1] + self._step, self._step) for part in parts])
        self._ends = np.diff(self._time, append=np.inf) > 1.5 * self._step
        self._moving = np.ones(len(self._time), bool)
        self._may_lag = False
        self._known: dict[int, tuple[Array, Array]] = {}

    def keep_to_moving(self, speed: Series) -> None:
        """From now on, leave out the times at which the car stands or creeps."""
        values = self.of(speed)
        self._moving = values > _MOVING * peak(values)

    def of(self, series: Series | None) -> Array:
        if series is None or len(self._time) < 2:
            return np.full(len(self._time), np.nan)
        if id(series.values) not in self._known:
            values = np.where(self._ends, np.nan, signals.resampled(series.time, series.values, self._time))
            # A slow channel has a corner at each of its samples.
            period = float(np.median(np.diff(series.time)))
            self._may_lag |= period > max(_RECEIVER, 1.5 * self._step)
            width = max(_QUICK, 0.5 * period) if period > 1.5 * self._step else _QUICK
            # The values are held, so that no other array gets their id.
            self._known[id(series.values)] = series.values, signals.smoothed(values, width / self._step)
        return np.where(self._moving, self._known[id(series.values)][1], np.nan)

    def slow(self, values: Array) -> Array:
        return signals.smoothed(values, _SLOW / self._step)

    def rate(self, values: Array) -> Array:
        if len(values) < 2:
            return np.full(len(values), np.nan)
        return np.gradient(np.where(self._ends, np.nan, values), self._step)

    def turn(self, east: Array, north: Array) -> Array:
        """The rate at which a velocity on the map turns."""
        return (east * self.rate(north) - north * self.rate(east)) / (east**2 + north**2 + 1e-12)

    def path(self, x: Series | None, y: Series | None) -> tuple[Array, Array]:
        """The speed and the rate of turn that positions give."""
        from scipy.ndimage import maximum_filter1d

        east, north = self.rate(self.of(x)), self.rate(self.of(y))
        # Smoothing slows the path where it begins and ends.
        reach = round(2.0 * _QUICK / self._step)
        east[maximum_filter1d(np.isnan(east + north), 2 * reach + 1, mode="constant", cval=1)] = np.nan
        turn = self.turn(east, north)
        # Smoothing shrinks a tight circle by this factor.
        shrunk = np.exp(-0.5 * np.minimum(np.abs(np.nan_to_num(turn)) * _QUICK, 0.6) ** 2)
        return np.hypot(east, north) / shrunk, turn

    def related(self, values: Array, to: Array) -> Relation:
        """How one channel follows another. Either may have an offset, and both have errors."""
        quick = _related(values, to)
        if abs(quick.correlation) >= 1.0 - _SLOW_PENALTY or not quick.slope:
            return quick
        known = np.where(np.isfinite(values + to), 1.0, np.nan)
        values, to = (self.slow(_clipped(each * known)) for each in (values, to))
        slow = _related(values, to)
        if self._may_lag and abs(slow.correlation) > _NEAR:
            shifted = [_related(np.roll(values, round(lag / self._step)), to) for lag in _LAGS]
            slow = max([slow, *shifted], key=lambda each: each.correlation * math.copysign(1.0, slow.slope))
        strength = abs(slow.correlation) - _SLOW_PENALTY
        if strength <= abs(quick.correlation):
            return quick
        return slow._replace(correlation=math.copysign(strength, slow.slope))

    def seconds(self, values: Array) -> float:
        """For how long there are values."""
        return self._step * np.count_nonzero(np.isfinite(values))

    def is_idle(self, series: Series) -> bool:
        """Whether a channel is constant, or no more is left of it after smoothing than of its noise alone."""
        samples = _QUICK / float(np.median(np.diff(series.time)))
        if series.is_constant or samples < 1.0 or not (varying := variation(self.of(series))):
            return series.is_constant
        return varying < 1.5 * signals.noise(series.values) / math.sqrt(2.0 * math.sqrt(math.pi) * samples)


def peak(values: Array) -> float:
    """The largest size, leaving out the top 1% as outliers; or 0 if there is no value."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.99)) if len(sizes) else 0.0


def variation(values: Array) -> float:
    """The standard deviation without outliers, or 0 if there are too few values to tell."""
    known = values[np.isfinite(values)]
    return float(_clipped(known).std()) if len(known) >= _LEAST_STEPS else 0.0


def _clipped(values: Array) -> Array:
    """A jump of the position, as when a game starts again, would outweigh all the driving."""
    known = values[np.isfinite(values)]
    low, high = (
        np.quantile(known[:: 1 + len(known) // _MOST_STEPS], [0.03, 0.97]) if len(known) else (0.0, 0.0)
    )
    return np.clip(values, low - 0.5 * (high - low), high + 0.5 * (high - low))


def _is_steady(values: Array) -> bool:
    return bool(abs(values.mean()) > _STEADY * values.std())


def _related(values: Array, to: Array) -> Relation:
    rows = np.flatnonzero(np.isfinite(values + to))
    if len(rows) < _LEAST_STEPS:
        return NONE
    first, second = (_clipped(each[rows[:: 1 + len(rows) // _MOST_STEPS]]) for each in (values, to))
    if _is_steady(first) and _is_steady(second):
        return Relation(slope := float(first.mean() / second.mean()), math.copysign(AGREEING, slope), True)
    if min(each.std() / (np.abs(each).max() + 1e-300) for each in (first, second)) < 1e-7:
        return NONE
    first, second = first - first.mean(), second - second.mean()
    sizes = float(np.linalg.norm(first)), float(np.linalg.norm(second))
    correlation = float(first @ second) / (sizes[0] * sizes[1] + 1e-300)
    return Relation(float(np.sign(correlation)) * sizes[0] / (sizes[1] + 1e-300), correlation)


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


def wheelbase(seen: Evidence, steer: Array, speed: Array, yaw_rate: Array) -> Relation:
    """The steer over the curvature, once the tires' slip angles are taken out: the wheelbase, in SI units."""
    yaw_rate = _clipped(yaw_rate)
    lateral = speed * yaw_rate
    causes = [yaw_rate / speed, lateral, lateral**3, seen.rate(yaw_rate)]
    slopes, weights, correlation = regression(steer, causes, [0.0, _RIDGE, _RIDGE, _RIDGE])
    return Relation(float(slopes[0]), correlation) if abs(weights[0]) > 0.1 else NONE


def slipping(sideslip: Array, speed: Array, yaw_rate: Array) -> Relation:
    """How well turning explains a sideslip. The slope is 1 or -1 if that shows its sign, and else 0.

    Sideslip rises with curvature, as the car turns about its rear axle, and falls as the rear tires slip.
    """
    causes = [yaw_rate / speed, yaw_rate * speed]
    _, (turning, sliding), correlation = regression(sideslip, causes, [10.0 * _RIDGE] * 2)
    sign = -float(np.sign(sliding))
    is_clear = correlation > AGREEING and abs(sliding) > 0.2 and sign * turning > -0.1
    return Relation(sign if is_clear else 0.0, correlation)
