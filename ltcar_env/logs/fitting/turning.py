"""How a car turned, from a log that has no yaw rate.

The path's curvature is not the yaw rate: they differ while the sideslip changes. So such a log is fitted by its lateral
acceleration, which the model gives too, and that over the speed only keeps the model from spinning.
"""

import dataclasses

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.fitting.stretches import sharpened
from ltcar_env.logs.log import Log

_NOISE_LEFT = 0.2  # m/s^2 of the positions' noise, after smoothing.
_WIDEST_SMOOTHING = 0.5  # s
_LEAST_ROWS = 10


def with_turning(log: Log, notes: list[str]) -> Log:
    """A log that has a yaw rate or a lateral acceleration."""
    if log.yaw_rate is not None:
        return log
    source = "lateral acceleration"
    if log.lateral_acceleration is None:
        if log.x is None or log.y is None:
            raise InputError(
                f"{log.name} has no yaw rate, lateral acceleration or positions, and a fit needs one of them; "
                "name its column with columns, as in yaw_rate=NAME"
            )
        source = "positions"
        log = dataclasses.replace(log, lateral_acceleration=_across_the_path(log, log.x, log.y))
    notes.append(
        f"{log.name} has no yaw rate, so it is fitted by its {source}, which leaves the fit less certain."
    )
    return log


def _across_the_path(log: Log, x: Array, y: Array) -> Array:
    """The acceleration to the left of the path."""
    found, rate = np.full(len(log.time), np.nan), log.rates.get("x")
    for rows in signals.unbroken(log.time, np.isfinite(x + y)):
        if len(clock := log.time[rows]) < _LEAST_ROWS:
            continue
        step = float(np.median(np.diff(clock)))
        even, period = np.arange(clock[0], clock[-1] + 0.5 * step, step), 1.0 / rate if rate else step
        path = [np.interp(even, clock, part[rows]) for part in (x, y)]
        noise = max(signals.noise(part[:: round(period / step) or 1], 6) for part in path)
        # A Gaussian of w seconds leaves the second derivative of white noise about noise^2 period / w^5 of variance.
        seconds = min((noise**2 * period / _NOISE_LEFT**2) ** 0.2, _WIDEST_SMOOTHING)
        width = max(seconds, period) / step
        vx, vy = (sharpened(np.gradient(part, step), width) for part in path)
        across = (vx * np.gradient(vy, step) - vy * np.gradient(vx, step)) / np.maximum(
            np.hypot(vx, vy), 1e-9
        )
        found[rows] = np.interp(clock, even, across)
    return found
