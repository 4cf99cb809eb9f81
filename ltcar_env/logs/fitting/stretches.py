"""A log cut at its gaps, and laid on the even steps of the simulation."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.equations import Readings, Sample, Setup
from ltcar_env.logs.log import Log
from ltcar_env.model.vehicle import Vehicle

_STEP = 0.025  # s, for a wheelbase of 2.5 m. The error is under 1% for motions of up to 2 Hz.
_LEAD_IN = 40  # Steps before a stretch, with its first inputs, in which the model settles.
_SETTLING = 20  # Steps of the stretch itself that still show the unknown start.
_NOISE_LEFT = 0.012  # Of an input's largest size. It is smoothed until no more than this is noise.
_SLIP_NOISE_LEFT = 0.03  # Near its peak, a tire's force hardly feels its slip.
_WIDEST_SMOOTHING = 0.4  # s
_SLOW = 0.07  # s between samples, from which the driving itself looks like noise.
_RATE_SMOOTHING = 2.0  # Steps, for the rates that stand for a sensor's lag.
_HELD_SLIDE = 1.5  # Times the peak's sideslip, or the measured one. A real car is seldom past it.
_COLUMNS = {name: i for i, name in enumerate(Sample._fields)}
# The first columns of a `Sample`, each with the lag that it has.
_LAGS = {"steer": "steer_delay", "ax": "ax_lag", "rear_slip": "slip_lag", "front_slip": "slip_lag"}


@dataclass(frozen=True, eq=False)
class Stretch:
    """N steps of one log."""

    log: Log
    rows: slice
    step: float
    time: Array
    inputs: dict[str, Any]  # Splines in time, so that a lag has a derivative.
    # For each input, (2, N): its two likely errors. They are noise like its own, and what smoothing may have blurred.
    doubts: dict[str, Array]
    fixed: Array  # (N, Sample): the columns that no parameter changes.
    measured: Array  # (N, Readings): NaN where there is nothing to fit.
    has_yaw_rate: signals.Mask

    def column(self, name: str) -> Array:
        return self.inputs[name](self.time) if name in self.inputs else self.fixed[:, _COLUMNS[name]]

    def samples(self, setup: Setup) -> Array:
        """A `Sample` for each step."""
        table = self.fixed.copy()
        for name, spline in self.inputs.items():
            time = self.time - getattr(setup, _LAGS[name])
            within = np.clip(time, self.time[0], self.time[-1])
            table[:, _COLUMNS[name]] += spline(within)
            table[:, _COLUMNS[f"{name}_rate"]] = spline(within, 1) * (within == time)
        return table

    def held(self, hold: Array | float) -> "Stretch":
        """With the model held to the measured yaw rate: not at all at 0, and firmly at 1."""
        firmness = np.where(np.arange(len(self.time)) < _LEAD_IN, 1.0, hold) * self.has_yaw_rate
        seen = np.abs(np.nan_to_num(self.measured[:, Readings._fields.index("sideslip")]))
        return self._with(hold=firmness, slide=_HELD_SLIDE, seen_slide=_HELD_SLIDE * seen)

    def caught_at(self, sideslip: float) -> "Stretch":
        """In open loop, with a slide stopped at this sideslip of the rear tires."""
        return self._with(slide=0.0, seen_slide=sideslip)

    def disturbed(self, noise: float, blur: float) -> "Stretch":
        """With the inputs off by these multiples of their doubts."""
        errors = {name: np.array([noise, blur]) @ doubt for name, doubt in self.doubts.items()}
        measured = self.measured.copy()
        # The yaw rate is both an input, while the model is held, and a measurement.
        measured[:, 0] += errors["yaw_rate"]
        errors["yaw_rate"] += self.column("yaw_rate")
        return replace(self._with(**errors), measured=measured)

    def _with(self, **columns: Any) -> "Stretch":
        table = self.fixed.copy()
        for name, values in columns.items():
            table[:, _COLUMNS[name]] = values
        return replace(self, fixed=table)


def step_of(car: Vehicle) -> float:
    """In seconds. A smaller car is quicker, by the root of its size."""
    return _STEP * math.sqrt(car.wheelbase / 2.5)


def stretches_of(log: Log, car: Vehicle) -> list[Stretch]:
    """The parts of a log that have steer and speed, in open loop."""
    assert log.steer is not None
    parts = signals.unbroken(log.time, np.isfinite(log.steer + log.speed))
    return [_stretch(log, rows, car) for rows in parts if rows.stop - rows.start > 1]


def sharpened(values: Array, width: float) -> Array:
    """Smoothed, with what a second pass would take added back, which keeps the height of peaks."""
    once = signals.smoothed(values, width)
    return 2.0 * once - signals.smoothed(once, width)


class _Grid:
    """The channels of some rows of a log, at even steps."""

    def __init__(self, log: Log, rows: slice, step: float) -> None:
        self.log, self.rows, self.step, self.clock = log, rows, step, log.time[rows]
        count = math.ceil((self.clock[-1] - self.clock[0]) / step) + 2
        self.time = self.clock[0] + step * np.arange(count)
        self.period = float(np.median(np.diff(self.clock)))
        self._random = np.random.default_rng(0)

    def channel(self, name: str) -> Array:
        from scipy.interpolate import CubicSpline

        if (values := getattr(self.log, name)) is None:
            return np.full(len(self.time), np.nan)
        straight = signals.resampled(self.clock, values[self.rows], self.time)
        if self.period < _SLOW or np.isnan(values[self.rows]).any():
            return straight
        # Straight lines between slow samples would cut the peaks off.
        spline = CubicSpline(self.clock, values[self.rows], bc_type="natural")
        curved = spline(np.minimum(self.time, self.clock[-1]))
        return np.where(np.isnan(straight), np.nan, curved)

    def fresh_noise(self, name: str) -> Array:
        """Noise like the channel's own, but another draw."""
        clock, size = self._sampling(name)
        return signals.filled(signals.resampled(clock, self._random.normal(0.0, size, len(clock)), self.time))

    def _sampling(self, name: str) -> tuple[Array, float]:
        """Times as far apart as the channel's own samples, and its noise at them."""
        stride = round(1.0 / (self.log.rates[name] * self.period)) if name in self.log.rates else 1
        own = slice(None, None, min(max(stride, 1), len(self.clock) - 1))
        values, order = getattr(self.log, name), 3 if stride * self.period < _SLOW else 8
        return self.clock[own], 0.0 if values is None else signals.noise(values[self.rows][own], order)

    def rate(self, values: Array, width: float) -> Array:
        return np.gradient(signals.smoothed(signals.filled(values), width), self.step)

    def denoised(self, name: str, order: int = 0) -> Array:
        """(3, N): a channel, or at order 1 its rate, with little noise; then its two doubts."""

        def filtered(values: Array, width: float) -> Array:
            whole = signals.filled(values)
            return sharpened(np.gradient(whole, self.step) if order else whole, width)

        values, (clock, noise) = self.channel(name), self._sampling(name)
        period = float(np.median(np.diff(clock)))
        size = np.quantile(np.abs(filtered(values, 10.0)), 0.99)
        wanted = (_SLIP_NOISE_LEFT if "slip" in name else _NOISE_LEFT) * size + 1e-9
        # This filter, w seconds wide, leaves white noise a variance of about spread / w, and its rate that over w^2.
        spread = 1.5 * noise**2 * period / (2.0 * math.sqrt(math.pi))
        seconds = min((spread / wanted**2) ** (1.0 / (1 + 2 * order)), _WIDEST_SMOOTHING)
        width = max(seconds, 0.5 * period * order) / self.step
        result = filtered(values, width)
        # Smoothing once more shows where the first time blurred a sharp change.
        blur = result - signals.smoothed(result, max(width, 0.5))
        return np.array([result, filtered(self.fresh_noise(name), width), blur])


def _stretch(log: Log, rows: slice, car: Vehicle) -> Stretch:
    from scipy.interpolate import CubicSpline

    grid = _Grid(log, rows, step := step_of(car))
    inputs = {"steer": grid.denoised("steer"), "ax": grid.denoised("speed", 1)}
    if (has_ax := np.isfinite(grid.channel("longitudinal_acceleration"))).any():
        inputs["ax"] = np.where(has_ax, grid.denoised("longitudinal_acceleration"), inputs["ax"])
    has_slips = np.isfinite(grid.channel("rear_slip") + grid.channel("front_slip"))
    if has_slips.any():
        inputs |= {name: grid.denoised(name) for name in ("rear_slip", "front_slip")}

    measured = np.column_stack([*map(grid.channel, Readings._fields[:-2]), np.zeros((len(grid.time), 2))])
    speed = signals.smoothed(signals.filled(grid.channel("speed")), _RATE_SMOOTHING)
    if log.yaw_rate is None:
        # The path's rate of turn, which the model is held to but not fitted to.
        measured[:, 0] = signals.smoothed(measured[:, 1], _RATE_SMOOTHING) / np.maximum(speed, car.low_speed)
    columns = {
        "speed": speed,
        "has_slips": has_slips,
        "has_ax": has_ax,
        "slide": np.ones(len(grid.time)),
        "yaw_rate": signals.filled(measured[:, 0]),
        "ay_rate": grid.rate(measured[:, 1], _RATE_SMOOTHING),
        "sideslip_rate": grid.rate(measured[:, 2], _RATE_SMOOTHING),
    }
    fixed = np.column_stack([columns.get(name, np.zeros(len(grid.time))) for name in Sample._fields])
    has_yaw_rate = np.isfinite(measured[:, 0])
    measured[(columns["speed"] < car.low_speed) | (grid.time > grid.clock[-1])] = np.nan
    measured[:_SETTLING] = np.nan

    steps = np.arange(-_LEAD_IN, len(grid.time))
    time, at = grid.time[0] + step * steps, np.maximum(steps, 0)
    splines = {name: CubicSpline(time, values[0, at]) for name, values in inputs.items()}
    doubts = {name: values[1:, at] for name, values in inputs.items()}
    doubts["yaw_rate"] = np.outer([1.0, 0.0], grid.fresh_noise("yaw_rate")[at])
    return Stretch(log, rows, step, time, splines, doubts, fixed[at], measured[at], has_yaw_rate[at])
