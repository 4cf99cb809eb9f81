"""The laps that a logger marks: by a counter, by beacons, or by a column that starts again at the line."""

from collections.abc import Iterable, Sequence

import numpy as np

from ltcar_env.core.checks import Array

_AT_THE_LINE = 0.01  # Of a lap.


def lap_numbers(
    counter: Array | None, time: Array | None, beacons: Sequence[float], restarting: Iterable[Array]
) -> Array | None:
    """Each row's lap, from the best of these that shows more than one. Laps that are not numbered count from 1."""
    found: list[Array | None] = [counter]
    if time is not None and len(beacons):
        found.append(
            np.searchsorted(beacons, time, "right").astype(float) + float(beacons[0] > np.nanmax(time))
        )
    for values in restarting:
        known = values[np.isfinite(values)]
        if len(known) and (reach := np.ptp(known)) > 0.0:
            found.append(restarts(values, 0.5 * reach) + float(known[0] - known.min() < _AT_THE_LINE * reach))
    return next((each for each in found if each is not None and np.nanmax(each) > np.nanmin(each)), counter)


def restarts(values: Array, fall: float) -> Array:
    """How often up to each row the values fell by more than this, and did not jump back."""
    known = np.flatnonzero(np.isfinite(values))
    jumps, counts = np.diff(values[known]), np.zeros(len(values))
    counts[known[1:]] = np.where(np.abs(jumps) > fall, -np.sign(jumps), 0.0)
    return np.maximum.accumulate(np.cumsum(counts))


def spans(numbers: Array) -> list[tuple[int, int, int]]:
    """Each lap's number, its first row, and the first row of the next lap or else the last row of all."""
    known = np.flatnonzero(np.isfinite(numbers))
    starts = known[np.diff(numbers[known], prepend=np.nan) != 0.0].tolist()
    ends = [*starts[1:], *known[-1:].tolist()]
    return [(round(numbers[first]), first, last) for first, last in zip(starts, ends, strict=True)]
