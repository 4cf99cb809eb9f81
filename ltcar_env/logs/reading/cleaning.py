"""What loggers write that the car never did: spikes, codes for no value, and slow values repeated."""

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.reading.series import Series
from ltcar_env.tables import names

_NO_VALUE = (-999.0, 999.0, -9999.0, 9999.0, -99999.0, 99999.0, -32768.0, 32767.0, 65535.0)
# These count or wrap around, so a jump in one is no spike.
_JUMPING = ("lap", "lap_time", "lap_share", "yaw", "quaternion", "throttle")
_PLACES = ("latitude", "longitude", *names.POSITION)
_SPIKE_SECONDS = 0.04  # The longest, unless two samples last longer.
# A spike is off by more than so many times the noise, and by more than this share of the channel's range.
_SPIKE_NOISES, _SPIKE_SHARE = 8.0, 0.1
# A longer burst is off by so many times the channel's usual range, for at most so many seconds.
_BURST_RANGES, _BURST_SECONDS = 4.0, 1.0
_QUICK = 0.11  # s. Between slower samples a car can do much that looks like a spike.
_SUDDEN = 0.2  # Of the top speed. No car loses so much from one sample to the next.


def cleaned(series: Series) -> tuple[Series, int]:
    """With only the samples that were truly measured, and the number of spikes and lost values."""
    kind, known = series.kind, np.isfinite(series.values)
    if kind in ("latitude", "longitude"):
        known &= series.values != 0.0  # A receiver writes zeros until it has a fix.
    time, values = series.time[known], series.values[known]
    if kind == "yaw":
        fresh = _fresh(values, 20)
        time, values = time[fresh], values[fresh]
    if kind in _JUMPING or len(time) < 8:
        return series._replace(time=time, values=values), 0
    lost = _coded(values)
    if kind in ("speed", "vertical_velocity"):
        lost |= _dropouts(values)
    elif kind in names.POSITION:
        lost |= _pauses(values)
    time, values = time[~lost], values[~lost]
    fresh = _fresh(values, 3 if kind in _PLACES else 20)
    time, values = time[fresh], values[fresh]
    spikes = np.zeros(len(time), bool)
    if kind != "distance" and len(time) >= 8:
        spikes = _bursts(time, values) if kind != "steer" else spikes
        spikes[~spikes] = _spikes(time[~spikes], values[~spikes])
    if spikes.any() and not spikes.all():
        # At the ends there is nothing to bridge to, so the nearest sound value is held.
        ends = (np.cumsum(~spikes) == 0) | (np.cumsum(~spikes[::-1])[::-1] == 0)
        held = ends & (kind not in _PLACES)
        values = np.where(held, np.interp(time, time[~spikes], values[~spikes]), values)
        time, values = time[held | ~spikes], values[held | ~spikes]
    return series._replace(time=time, values=values), int(lost.sum() + spikes.sum())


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


def _pauses(position: Array) -> signals.Mask:
    """Zeros that the position jumps to and from, as a game writes while it is paused."""
    lost, steps = np.zeros(len(position), bool), np.abs(np.diff(position))
    sudden = 10.0 * np.quantile(steps, 0.9)
    for run in signals.runs(position == 0.0):
        edges = [steps[row] for row in (run.start - 1, run.stop - 1) if 0 <= row < len(steps)]
        lost[run] = min(edges, default=0.0) > sudden > 0.0
    return lost


def _fresh(values: Array, least_changes: int) -> signals.Mask:
    """The samples that are new, where a slow channel repeats its value until the next is measured.

    A sensor with a coarse resolution repeats values too, but not while they move quickly, and all of its are kept.
    """
    changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0.0)
    lengths = np.diff(changes[1:])  # The log may begin at any time in the first value's life.
    if (
        len(lengths) < least_changes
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

    period = float(np.median(np.diff(time)))
    longest = int(np.clip(_SPIKE_SECONDS / period, 2, 20))
    usual = median_filter(values, 2 * longest + 1, mode="mirror")
    spread = np.ptp(np.quantile(usual, [0.001, 0.999]))
    limit = max(_SPIKE_NOISES * signals.noise(values), spread * (_SPIKE_SHARE if period < _QUICK else 1.0))
    return (np.abs(values - usual) > limit) & (limit > 0.0)


def _bursts(time: Array, values: Array) -> signals.Mask:
    """Short runs far outside the usual range that begin and end at once, as while a sensor starts."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    off, found = np.abs(values - middle), np.zeros(len(values), bool)
    for run in signals.runs((off > _BURST_RANGES * (high - low)) & (high > low)):
        beside = [off[row] for row in (run.start - 1, run.stop) if 0 <= row < len(off)]
        is_sudden = min(off[run.start], off[run.stop - 1]) > 3.0 * max(beside, default=np.inf)
        found[run] = is_sudden and time[run.stop - 1] - time[run.start] < _BURST_SECONDS
    return found & (np.median(np.diff(time)) < _QUICK)
