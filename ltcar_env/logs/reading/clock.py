"""A table's times as rising seconds: from a column, a sample rate, or how far the car went at its speed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.reading import paths
from ltcar_env.logs.reading.series import Series, ranked
from ltcar_env.logs.reading.sources import Source
from ltcar_env.logs.reading.speeds import logged_speeds
from ltcar_env.tables import names, scales

LEAST_ROWS = 5
# The longest step between rows, in s, that is believed of a log with a steer, and of a receiver's.
_SLOWEST_WITH_STEER, _SLOWEST = 0.6, 5.0
_RESTART = 1.0  # s. A clock that falls by more has started again, at a lap or at midnight.
_CREEPING = 0.1  # m/s
_SHUFFLED = 0.1  # With this share of its steps falling, a table is simply out of order.
_COARSE = 0.5  # s. A clock that ticks so slowly while the rows go on only lacks its decimals.
_JITTER = 0.25  # Of a step: how much the middle half of an even clock's steps differ.
_USUAL_RATES = np.array(
    [1, 2, 4, 5, 10, 20, 25, 30, 40, 50, 60, 100, 120, 125, 200, 250, 333, 360, 500, 1000]
)
_SAME_RATE = 0.004
_ODD_RATE = 3.0  # The cost of rows that are evenly spaced at none of the usual rates.


class Timing(NamedTuple):
    """The columns with their times. It may hold only if the speed has the unit in `assumed`, which has a cost."""

    columns: list[Series]
    notes: list[str]
    time: Array | None = None  # Of the rows, if the columns share them.
    counts_rows: bool = False  # Then the time may as well be a frame's number.
    assumed: Mapping[str, str] = {}
    cost: float = 0.0


def timings(source: Source, given: Mapping[str, str], sample_rate: float | None) -> list[Timing]:
    """The one way to time the source; or, if it has no clock, a way for each unit that its speed may have."""
    notes, tables = list(source.notes), dict[int, list[Series]]()
    for each in source.columns:
        if not len(each.time):
            tables.setdefault(len(each.values), []).append(each)
    own = [each for each in source.columns if len(each.time) and each.kind != "time"]
    if own or len(tables) > 1:
        if sample_rate:
            raise InputError("sample_rate is for a table's rows, and these channels have clocks of their own")
        return [Timing(own + _each_by_its_clock(tables, given, notes, bool(own)), notes)]
    columns = source.columns
    if not columns:
        raise source.lacks("time")
    clock = None if sample_rate else _clock_among(columns)
    if clock is None and (rate := sample_rate or source.sample_rate):
        notes.append(f"The rows are timed at {rate:g} Hz.")
        clock = _clock(np.arange(len(columns[0].values)) / rate)
    if clock is not None:
        return [_timed(clock, columns, given, notes)]
    return _by_travel(source, given)


def _each_by_its_clock(
    tables: dict[int, list[Series]], given: Mapping[str, str], notes: list[str], has_others: bool
) -> list[Series]:
    """Columns of one length form a table, as the structs of a MATLAB file do."""
    timed: list[Series] = []
    for table in tables.values():
        if (clock := _clock_among(table)) is not None:
            timed += _timed(clock, table, given, notes).columns
        elif not has_others and any(
            each.kind in ("speed", "steer") and not each.meaning.is_guess for each in table
        ):
            raise InputError(
                f"the channels have from {min(tables)} to {max(tables)} values; give each one for every time"
            )
        else:
            notes.append(f"Left out {table[0]}, whose {len(table[0].values)} values have no times.")
    return timed


def _clock(seconds: Array) -> Series:
    return Series("the time", names.Meaning("time", unit="s"), seconds, is_derived=True)


def _clock_among(columns: list[Series]) -> Series | None:
    """The best-named time among those that tick about as often and as evenly as any. A lap's timer is the last resort.

    A recorder's own time is often that at which the packets arrived, in bursts.
    """
    clocks = ranked(columns, "time") + ranked(columns, "lap_time")
    if clocks and clocks[0].is_chosen:
        return clocks[0]
    steps = [np.diff(each.values[np.isfinite(each.values)]) for each in clocks]
    rising = [
        (clock, each[each > 0.0])
        for clock, each in zip(clocks, steps, strict=True)
        if np.count_nonzero(each > 0.0) >= LEAST_ROWS - 1 and np.mean(each < 0.0) < _SHUFFLED
    ]
    rising = [
        (clock, ticks) for clock, ticks in rising if len(ticks) >= 0.5 * max(len(each) for _, each in rising)
    ]
    even = [
        clock
        for clock, ticks in rising
        if np.ptp(np.quantile(ticks, [0.25, 0.75])) < _JITTER * np.median(ticks)
    ]
    if found := [clock for clock in even if not clock.meaning.is_guess] + [clock for clock, _ in rising]:
        return found[0].taken_as("time")
    # Rows may be out of order, but a column that never changes is no clock.
    named = [each for each in clocks if each.kind == "time" and not each.meaning.is_guess]
    return next((each for each in named if np.nanmax(each.values) > np.nanmin(each.values)), None)


def _timed(clock: Series, columns: list[Series], given: Mapping[str, str], notes: list[str]) -> Timing:
    """At the clock's distinct times. Rows that share a time are merged."""
    rows = np.flatnonzero(np.isfinite(clock.values))
    steps = np.diff(np.unique(clock.values[rows]))
    if len(steps) < LEAST_ROWS - 1:
        raise InputError(f"{clock} has {len(steps) + 1} different time(s); a log needs at least {LEAST_ROWS}")
    forward = np.diff(clock.values[rows])
    is_shuffled = np.mean(forward < 0.0) > _SHUFFLED
    step = float(np.median(steps if is_shuffled or not (forward > 0.0).any() else forward[forward > 0.0]))
    has_steer = any(each.kind == "steer" and not each.meaning.is_guess for each in columns)
    is_coarse = not is_shuffled and np.mean(forward == 0.0) > 0.6
    usual = scales.time_unit(step, _SLOWEST_WITH_STEER if has_steer and not is_coarse else _SLOWEST)
    is_stated = bool(given.get("time") or clock.unit)
    if not is_stated and usual != "s":
        notes.append(f"Took {clock} for {usual}, as its usual step is {step:g}.")
    factor = clock.factor(given, usual)
    time, step = clock.values[rows] * factor, step * factor
    if not is_shuffled:
        time, rows = _running_on(time, rows, step, notes)
        if is_coarse and step < 1.0 and np.mean(np.abs(time - np.round(time)) < 1e-6) > 0.6:
            time, step = np.floor(time + 1e-6), 1.0  # Its few decimals were made up.
        if is_coarse and step >= _COARSE:
            time = _spread(time, step)
            notes.append(f"{clock} ticks only every {step:g} s, so the rows between are spaced evenly.")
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
    others = [
        each._replace(values=merged(each.values[rows]), time=time) for each in columns if each.kind != "time"
    ]
    return Timing(others, notes, time, counts_rows=not is_stated and bool((forward == 1.0).all()))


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


def _spread(time: Array, step: float) -> Array:
    """The rows of each tick at equal spaces over it. The log may begin and end within a tick."""
    starts = np.flatnonzero(np.diff(time, prepend=np.nan) != 0.0)
    counts = np.diff(starts, append=len(time))
    room, skipped = counts.astype(float), np.zeros(len(counts))
    room[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts))
    skipped[0] = room[0] - counts[0]
    place = np.arange(len(time)) - np.repeat(starts - skipped, counts)
    return time + step * place / np.repeat(room, counts)


def _by_travel(source: Source, given: Mapping[str, str]) -> list[Timing]:
    """Each step lasts as long as its length takes at the logged speed."""
    rows = np.arange(float(len(source.columns[0].values)))
    known = [
        each._replace(values=each.values[kept], time=rows[kept])
        for each in source.columns
        if (kept := np.isfinite(each.values)).sum() >= LEAST_ROWS and not each.meaning.is_guess
    ]
    speeds = [each.series for each in logged_speeds(known) if not each.series.meaning.is_command]
    lines = _lines(known, rows, given)
    ways = [
        (speed, name, way) for speed in speeds for name, line in lines if (way := _seconds(speed, line, rows))
    ]
    if not ways:
        raise source.lacks("time", "; or give the rows' sample_rate")
    # Even steps also show that the speed is the car's.
    speed, name, (steps, is_even) = max(ways, key=lambda each: each[2][1])
    stated, found = given.get("speed") or speed.unit, []
    for unit, cost in ({stated: 0.0} if stated else scales.USUAL["speed"]).items():
        seconds, spacing = steps / scales.factor("speed", unit), ""
        if is_even:
            usual = _USUAL_RATES[np.abs(_USUAL_RATES * seconds[0] - 1.0) < _SAME_RATE]
            seconds = np.full(len(steps), 1.0 / usual[0]) if len(usual) else seconds
            cost, spacing = (
                cost + (0.0 if len(usual) else _ODD_RATE),
                f", which gives {1.0 / seconds[0]:.4g} Hz",
            )
        notes = [*source.notes, f"There is no time, so it is worked out from {name} and {speed}{spacing}."]
        timing = _timed(_clock(np.append(0.0, np.cumsum(seconds))), source.columns, given, notes)
        found.append(timing._replace(assumed={"speed": unit}, cost=cost))
    return found


def _lines(columns: list[Series], rows: Array, given: Mapping[str, str]) -> list[tuple[str, Array]]:
    """The measures of how far the car went, each with a point in metres for every row."""
    lines = []
    for distance in ranked(columns, "distance")[:1]:
        if (
            not distance.is_constant and np.abs(distance.values).max() > 1.001
        ):  # Else it is a share of the lap.
            steps = np.maximum(np.diff(np.interp(rows, distance.time, distance.values)), 0.0)
            lines.append(
                (str(distance), np.append(0.0, np.cumsum(steps))[:, None] * distance.factor(given, "m"))
            )
    for path in paths.among(columns, given, [])[:1]:
        points = [np.interp(rows, axis.time, axis.values) for axis in (path.x, path.y)]
        line = ("the positions", np.column_stack(points) * path.x.factor(given, "m"))
        # A distance is exact where positions are noisy, but its unit is certain only if it is stated.
        is_certain = "distance" in given or any(each.unit for each in ranked(columns, "distance")[:1])
        lines.insert(len(lines) if is_certain else 0, line)
    return lines


def _seconds(speed: Series, points: Array, rows: Array) -> tuple[Array, bool] | None:
    """Each step's length over the speed as it is logged, and whether those are all one. None if they are no times."""
    speeds = np.abs(np.interp(rows, speed.time, speed.values))
    speeds, lengths = 0.5 * (speeds[1:] + speeds[:-1]), np.linalg.norm(np.diff(points, axis=0), axis=1)
    growth, chords = scales.strides(points, np.append(0.0, np.cumsum(speeds)))
    if len(growth) < LEAST_ROWS - 1:
        return None
    shares = np.log(chords / growth)
    unevenness = [signals.scatter(each - np.median(each)) for each in (shares, np.log(chords))]
    if unevenness[0] < min(0.1, unevenness[1] + 1e-6):
        sound = np.abs(shares - np.median(shares)) < 0.3
        return np.full(len(lengths), chords[sound].sum() / growth[sound].sum()), True
    # Positions that are not evenly spaced in time must be so along the path, as in an export by distance.
    if points.shape[1] > 1 and unevenness[1] > 0.1:
        return None
    return lengths / np.maximum(speeds, _CREEPING), False
