"""What loggers write that the car never did: spikes, codes for no value, and slow values repeated."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.reading.sources import Series

_NO_VALUE = (-999.0, 999.0, -9999.0, 9999.0, -99999.0, 99999.0, -32768.0, 32767.0, 65535.0)
# These count or wrap around, so a jump in one is no spike, and a value that stays is not a slow one.
_JUMPING = ("lap", "yaw", "throttle")
_SPIKE_SECONDS = 0.04  # The longest, unless two samples last longer.
# A spike is off by more than so many times the noise, and by more than this share of the channel's range.
_SPIKE_NOISES, _SPIKE_SHARE = 8.0, 0.1
_QUICK = 0.11  # s. Between slower samples a car can do much that looks like a spike.
_SUDDEN = 0.2  # Of the top speed. No car loses so much from one sample to the next.


def cleaned(kind: str, series: Series, notes: list[str]) -> Series:
    """With only the samples that were truly measured."""
    known = np.isfinite(series.values)
    if kind in ("latitude", "longitude"):
        known &= series.values != 0.0  # A receiver writes zeros until it has a fix.
    time, values = series.time[known], series.values[known]
    if kind in _JUMPING or len(time) < 8:
        return series._replace(time=time, values=values)
    lost = _coded(values) | (_dropouts(values) if kind == "speed" else False)
    time, values = time[~lost], values[~lost]
    fresh = _fresh(values)
    time, values = time[fresh], values[fresh]
    spikes = _spikes(time, values) if kind != "distance" else np.zeros(len(time), bool)
    if count := int(lost.sum() + spikes.sum()):
        notes.append(f"Bridged {count} spike(s) or lost value(s) in {series}.")
    return series._replace(time=time[~spikes], values=values[~spikes])


def _coded(values: Array) -> signals.Mask:
    """Codes for no value, where they lie far outside the channel's other values."""
    coded = np.isin(values, _NO_VALUE)
    return coded & (np.abs(values) > 2.0 * np.abs(values[~coded]).max(initial=0.0)) & ~coded.all()


def _dropouts(speed: Array) -> signals.Mask:
    """Zeros that begin or end at speed."""
    lost, padded = np.zeros(len(speed), bool), np.pad(np.abs(speed), 1)
    sudden = _SUDDEN * np.quantile(padded, 0.99)
    for run in signals.runs(speed == 0.0):
        lost[run] = min(padded[run.start], padded[run.stop + 1]) > sudden
    return lost


def _fresh(values: Array) -> signals.Mask:
    """The samples that are new, where a slow channel repeats its value until the next is measured.

    A sensor with a coarse resolution repeats values too, but not while they move quickly, and all of its are kept.
    """
    changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0.0)
    lengths = np.diff(changes)
    if (
        len(lengths) < 20
        or (period := int(np.quantile(lengths, 0.05))) < 2
        or np.median(lengths) > 2 * period + 1
    ):
        return np.ones(len(values), bool)
    steps = np.arange(len(values))
    age = steps - changes[np.searchsorted(changes, steps, "right") - 1]
    # A value that stays for longer was measured again.
    left = np.append(changes, len(values) + period)[np.searchsorted(changes, steps, "right")] - steps
    return (age == 0) | ((age % period == 0) & (left >= period))


def _spikes(time: Array, values: Array) -> signals.Mask:
    from scipy.ndimage import median_filter

    if len(time) < 8:
        return np.zeros(len(time), bool)
    period = float(np.median(np.diff(time)))
    longest = int(np.clip(_SPIKE_SECONDS / period, 2, 20))
    usual = median_filter(values, 2 * longest + 1, mode="mirror")
    spread = np.ptp(np.quantile(usual, [0.001, 0.999]))
    limit = max(_SPIKE_NOISES * signals.noise(values), spread * (_SPIKE_SHARE if period < _QUICK else 1.0))
    return (np.abs(values - usual) > limit) & (limit > 0.0)
