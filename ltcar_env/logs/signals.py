"""Sampled signals that have noise and gaps."""

import math

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.checks import Array

Mask = NDArray[np.bool_]

LONGEST_BRIDGE = 0.5  # s. A car does little in a shorter gap that a straight line misses.
_MISSED_SAMPLES = 2.5  # In a slow channel, a gap is this many of its own steps.
_MAD_TO_SIGMA = 1.4826


def scatter(values: Array) -> float:
    """The standard deviation about zero, as the median size tells it, so that outliers do not count."""
    return _MAD_TO_SIGMA * float(np.median(np.abs(values))) if len(values) else 0.0


def noise(values: Array, order: int = 3) -> float:
    """The standard deviation of the part that is new in each sample. A higher order lets less motion in."""
    return scatter(np.diff(values[np.isfinite(values)], order)) / math.sqrt(math.comb(2 * order, order))


def longest_bridge(time: Array) -> float:
    """The longest pause between these times that is no gap."""
    return max(LONGEST_BRIDGE, _MISSED_SAMPLES * float(np.median(np.diff(time)))) if len(time) > 1 else 0.0


def recorded(time: Array) -> float:
    """The seconds that these times cover, without their gaps."""
    steps = np.diff(time)
    return float(steps[steps <= longest_bridge(time)].sum())


def bridged(time: Array, values: Array, at: Array) -> Array:
    """The values at other times, by straight lines. They are NaN in a gap, and well past the ends."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    if len(time) < 2:
        return np.full(len(at), np.nan)
    after = np.clip(np.searchsorted(time, at), 1, len(time) - 1)
    nearest, bridge = np.minimum(np.abs(time[after] - at), np.abs(at - time[after - 1])), longest_bridge(time)
    inside = (at >= time[0]) & (at <= time[-1])
    covered = np.where(inside, time[after] - time[after - 1] <= bridge, nearest <= 0.5 * bridge)
    return np.where(covered | (nearest < 1e-6), np.interp(at, time, values), np.nan)


def resampled(time: Array, values: Array, at: Array) -> Array:
    """At even times. A faster signal is averaged over each step, so that its noise does not fold down."""
    from scipy.integrate import cumulative_trapezoid

    between, step = bridged(time, values, at), at[1] - at[0]
    time, values = time[np.isfinite(values)], values[np.isfinite(values)]
    if len(time) < 2 or np.median(np.diff(time)) > 0.9 * step:
        return between
    area = cumulative_trapezoid(values, time, initial=0.0)
    early, late = (np.clip(at + side * step, time[0], time[-1]) for side in (-0.5, 0.5))
    whole = np.isfinite(between) & (late - early > 0.5 * step)
    gained = np.interp(late, time, area) - np.interp(early, time, area)
    return np.divide(gained, late - early, out=between, where=whole)


def filled(values: Array) -> Array:
    """With straight lines across every gap, or zeros if there is no value at all."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def smoothed(values: Array, width: float) -> Array:
    """Even samples under a Gaussian of `width` samples. Slopes run on at the ends, and gaps stay."""
    from scipy.ndimage import gaussian_filter1d

    if width < 0.3:
        return values
    pad = int(4.0 * width) + 1
    padded = np.pad(filled(values), pad, mode="reflect", reflect_type="odd")
    return np.where(np.isfinite(values), gaussian_filter1d(padded, width)[pad:-pad], np.nan)


def runs(mask: Mask) -> list[slice]:
    """The stretches in which the mask holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def unbroken(time: Array, known: Mask) -> list[slice]:
    """The stretches of known samples that have no gap in time."""
    breaks = np.flatnonzero(np.diff(time) > longest_bridge(time)) + 1
    return [
        slice(first + run.start, first + run.stop)
        for first, part in zip([0, *breaks.tolist()], np.split(known, breaks), strict=True)
        for run in runs(part)
    ]
