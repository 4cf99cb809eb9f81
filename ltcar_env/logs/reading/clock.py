"""A table's times as rising seconds."""

from collections.abc import Mapping

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.reading.sources import Series
from ltcar_env.track.formats.units import LENGTHS, SPEEDS, TIMES

LEAST_ROWS = 5
# The longest step between rows, in s, that is believed of a log with a steer, and of a receiver's.
_SLOWEST_WITH_STEER, _SLOWEST = 0.6, 5.0
_RESTART = 1.0  # s. A clock that falls by more has started again, at a lap or at midnight.
_CREEPING = 0.1  # m/s
_SHUFFLED = 0.1  # With this share of its steps falling, a table is simply out of order.


def timed(
    channels: dict[str, Series], given: Mapping[str, str], notes: list[str]
) -> tuple[Array, dict[str, Series]]:
    """The distinct times, and the other channels at them. Rows that share a time are merged."""
    clock = channels["time"] if "time" in channels else _by_distance(channels, given)
    rows = np.flatnonzero(np.isfinite(clock.values))
    steps = np.diff(np.unique(clock.values[rows]))
    if len(steps) < LEAST_ROWS - 1:
        raise InputError(f"{clock} has {len(steps) + 1} different time(s); a log needs at least {LEAST_ROWS}")
    forward = np.diff(clock.values[rows])
    is_shuffled = np.mean(forward < 0.0) > _SHUFFLED
    step = float(np.median(steps if is_shuffled or not (forward > 0.0).any() else forward[forward > 0.0]))
    if (unit := given.get("time", clock.unit)) is None:
        slowest = _SLOWEST_WITH_STEER if "steer" in channels else _SLOWEST
        unit = next((name for name in ("s", "ms", "us") if step * TIMES[name] <= slowest), "ns")
        if unit != "s":
            notes.append(f"Took {clock} for {unit}, as its usual step is {step:g}.")
    time, step = clock.values[rows] * TIMES[unit], step * TIMES[unit]
    if not is_shuffled:
        time, rows = _running_on(time, rows, step, notes)
    time, slots = np.unique(time, return_inverse=True)

    def merged(values: Array) -> Array:
        known = np.isfinite(values)
        counts = np.bincount(slots[known], minlength=len(time))
        sums = np.bincount(slots[known], values[known], len(time))
        return np.divide(sums, counts, out=np.full(len(time), np.nan), where=counts > 0)

    if (left_out := len(clock.values) - len(rows)) > 0:
        notes.append(f"Left out {left_out} row(s) without a usable time.")
    if len(time) < len(rows):
        notes.append(f"Merged {len(rows) - len(time)} row(s) that repeat a time.")
    others = {kind: each for kind, each in channels.items() if kind != "time"}
    return time, {
        kind: each._replace(values=merged(each.values[rows]), time=time) for kind, each in others.items()
    }


def _by_distance(channels: dict[str, Series], given: Mapping[str, str]) -> Series:
    """The times of an export that has a row for each step of distance."""
    distance, speed = channels["distance"], channels["speed"]
    if (unit := given.get("speed", speed.unit)) is None:
        raise InputError(
            f"found no time; name its column with columns, or give the unit of {speed} to work it out from {distance}"
        )
    steps = np.maximum(np.diff(signals.filled(distance.values)), 0.0)
    steps *= LENGTHS[given.get("distance") or distance.unit or "m"]
    speeds = SPEEDS[unit] * signals.filled(speed.values)
    seconds = steps / np.maximum(0.5 * (speeds[1:] + speeds[:-1]), _CREEPING)
    return Series(f"the time by {distance.label}", "s", np.concatenate([[0.0], np.cumsum(seconds)]))


def _running_on(time: Array, rows: np.ndarray, step: float, notes: list[str]) -> tuple[Array, np.ndarray]:
    """Without single wild times, and carried on where the clock starts again."""
    before, after, reach = time[:-2], time[2:], max(_RESTART, 5.0 * step)
    wild = (np.abs(after - before) < reach) & (np.abs(time[1:-1] - before) > 2.0 * reach)
    kept = ~np.pad(wild, 1)
    time, rows = time[kept], rows[kept]
    jumps = np.diff(time, prepend=time[0])
    if (restarts := jumps < -reach).any():
        notes.append(f"The clock starts again {restarts.sum()} time(s); the rows are taken to follow on.")
    return time + np.cumsum(np.where(restarts, step - jumps, 0.0)), rows
