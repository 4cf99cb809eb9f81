"""The laps in a log, as time, speed and offset against the track's arc length."""

from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.comparing.placing import Placer
from ltcar_env.logs.log import Log
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.tables.laps import restarts, spans
from ltcar_env.track.geometry import Track
from ltcar_env.track.polyline import Indices

_SHORT = 0.01  # Of a lap: what a log may lack at its ends, which is then driven at its last speed.
_SAME_LENGTH = 0.05  # Without positions, a lap's distance must be this near that of the fastest.
_ON_TRACK = 0.8  # Of a lap's samples.
_LEAST_PART = 0.2  # Of an open track: the shortest run, and the jump back that starts another.
# Of a lap. Where a logger paused for long enough to drive so far, nobody knows where the car went.
_PAUSE = 0.1
_AT_REST = 0.01  # Of the top speed.


class LapTrace(NamedTuple):
    """A lap against the distance along the track, as `Comparison.driven` and `Comparison.ideal` hold it.

    Each field has the shape (N,).

    Attributes:
        s: Rising arc lengths in metres. They run on past the track's length if the lap starts away from the line.
        time: Seconds since the lap's start.
        speed: The speed over the ground in m/s.
        offset: Metres to the left of the track's line, or NaN if the log has no positions.
    """

    s: Array
    time: Array
    speed: Array
    offset: Array

    def at(self, s: Array) -> "LapTrace":
        """Interpolate the lap at other places.

        Args:
            s: Arc lengths in metres, shape (M,). Past either end, the car goes on at the speed that it has there,
                unless it is nearly at rest.

        Returns:
            The lap at those arc lengths.
        """
        speed, offset = (np.interp(s, self.s, values) for values in (self.speed, self.offset))
        beyond = s - np.clip(s, self.s[0], self.s[-1])
        # From rest there is no speed to go on with, and nothing to make up.
        late = np.where(speed > 0.1 * self.speed.max(), beyond / np.maximum(speed, 1e-9), 0.0)
        return LapTrace(s, np.interp(s, self.s, self.time) + late, speed, offset)


class Lap(NamedTuple):
    """The part of a trace between two arc lengths."""

    trace: LapTrace
    start: float
    end: float

    @property
    def seconds(self) -> float:
        return float(np.diff(self.trace.at(np.array([self.start, self.end])).time)[0])


def trace_of(plan: Plan, track: Track) -> LapTrace:
    """A closed lap is repeated before and after, so that it can be read from any start."""
    if not track.closed:
        return _rising(LapTrace(plan.s, plan.time, plan.speed, plan.offset))
    s = np.unwrap(plan.s, period=track.length)
    laps = np.repeat(np.arange(-2, 4), len(plan.inputs))
    s, time, speed, offset = (np.tile(each[:-1], 6) for each in (s, plan.time, plan.speed, plan.offset))
    return _rising(LapTrace(s + laps * track.length, time + laps * plan.duration, speed, offset))


def laps_by_position(log: Log, track: Track, notes: list[str]) -> dict[int, Lap]:
    """Each whole lap, by the log's own number if it has one."""
    assert log.x is not None and log.y is not None
    known, placer = np.isfinite(log.x + log.y), Placer(track)
    if known.sum() < 2:
        raise InputError(
            f"{log.name} has no times with both an x and a y; name the right columns with columns"
        )
    points = placer.placed((log.x + 1j * log.y)[known], log.origin, notes)
    s, offset, on_track = placer.frenet(points)
    speed = signals.filled(log.speed / np.cos(0.0 if log.sideslip is None else np.nan_to_num(log.sideslip)))
    time, speed, laps = log.time[known], speed[known], []
    for kept in _outings(time, s, speed, on_track, track):
        along = np.unwrap(s[kept], period=track.length) if track.closed else s[kept]
        launch = _launch(along, speed[kept], track)
        kept, along = kept[launch:], along[launch:]
        trace = _rising(LapTrace(along, time[kept], speed[kept], offset[kept]))
        for start, end in _spans(trace.s[0], trace.s[-1], track):
            first, last = trace.at(np.array([start, end])).time
            if on_track[(time >= first) & (time <= last)].mean() > _ON_TRACK:
                laps.append(Lap(trace, start, end))
    if not laps:
        share = np.abs(np.diff(points)).sum() / track.length
        raise InputError(f"{log.name} holds no whole lap of this track; its path is {share:.2f} laps long")
    # On an open track, a run that was given up would otherwise be the quickest.
    longest = max(lap.end - lap.start for lap in laps)
    laps = [lap for lap in laps if lap.end - lap.start > longest - _SHORT * track.length]
    if log.lap is not None:
        middles = [lap.trace.at(np.array([0.5 * (lap.start + lap.end)])).time[0] for lap in laps]
        numbers = [round(number) for number in np.interp(middles, log.time, log.lap)]
        if len(set(numbers)) == len(laps):
            return dict(zip(numbers, laps, strict=True))
    return dict(enumerate(laps, 1))


def _outings(time: Array, s: Array, speed: Array, on_track: signals.Mask, track: Track) -> list[Indices]:
    """The samples on the track, cut where the logger paused and where another run of an open track begins."""
    pauses = np.flatnonzero(np.diff(time) * speed.max() > _PAUSE * track.length) + 1
    outings = [rows[on_track[rows]] for rows in np.split(np.arange(len(time)), pauses)]
    if not track.closed:
        jump = -_LEAST_PART * track.length
        outings = [
            run for rows in outings for run in np.split(rows, np.flatnonzero(np.diff(s[rows]) < jump) + 1)
        ]
    return [rows for rows in outings if len(rows) > 1]


def _launch(s: Array, speed: Array, track: Track) -> int:
    """The sample at which a car that waits at the start moves off, so that the wait is not timed; or else 0."""
    start = s[0] if track.closed else max(s[0], 0.0)
    waiting = np.flatnonzero((speed < _AT_REST * speed.max()) & (s < start + _SHORT * track.length))
    launch = int(waiting.max(initial=0))
    while launch and speed[launch - 1] < speed[launch]:
        launch -= 1
    return launch


def _spans(first: float, last: float, track: Track) -> list[tuple[float, float]]:
    """From line to line; or, if the log has no such lap, once round from where it starts."""
    length, short = track.length, _SHORT * track.length
    if not track.closed:
        span = (0.0 if first < short else first), (length if last > length - short else last)
        return [span] if span[1] - span[0] > _LEAST_PART * length else []
    lines = length * np.arange(np.ceil((first - short) / length), np.floor((last + short) / length) + 1)
    if len(lines) < 2 and last - first > length - short:
        return [(first, first + length)]
    return list(zip(lines[:-1].tolist(), lines[1:].tolist(), strict=True))


def laps_by_distance(log: Log, plan: Plan, track: Track, notes: list[str]) -> dict[int, Lap]:
    """Without positions, each lap is stretched to the fastest lap's length, and is taken to start at the line."""
    from scipy.integrate import cumulative_trapezoid

    speed = signals.filled(log.speed)
    counter = np.ones(len(log.time)) if log.lap is None else log.lap
    if log.lap is None and log.distance is not None:
        # A distance that starts again at the line counts the laps too.
        counter += restarts(log.distance, 0.5 * track.length)
    driven = cumulative_trapezoid(np.maximum(speed, 0.0), log.time, initial=0.0)
    ideal = cumulative_trapezoid(plan.speed, plan.time, initial=0.0)
    s = np.unwrap(plan.s, period=track.length)
    laps, lengths = {}, []
    for number, first, last in spans(counter):
        start, end = (_at_the_line(log, row) for row in (first, last))
        time = np.concatenate([[start], log.time[(log.time > start) & (log.time < end)], [end]])
        covered = np.interp(time, log.time, driven)
        lengths.append(length := covered[-1] - covered[0])
        if abs(length / ideal[-1] - 1.0) < _SAME_LENGTH:
            along = np.interp((covered - covered[0]) / length, ideal / ideal[-1], s)
            trace = LapTrace(along, time, np.interp(time, log.time, speed), np.full(len(along), np.nan))
            laps[number] = Lap(_rising(trace), float(s[0]), float(s[-1]))
    if not laps:
        raise InputError(
            f"{log.name} has no positions, and its longest lap is {max(lengths):.0f} m where this track's is "
            f"{ideal[-1]:.0f} m; give positions, a lap counter, beacons, or one lap from the line"
        )
    notes.append(
        "The log has no positions, so the laps are matched by distance from the line, and no line is shown."
    )
    return laps


def _at_the_line(log: Log, row: int) -> float:
    """When a lap that is counted from this row began. A beacon gives that to better than a row."""
    before, time = log.time[max(row - 1, 0)], float(log.time[row])
    return next((beacon for beacon in log.beacons if before < beacon <= time), time)


def _rising(trace: LapTrace) -> LapTrace:
    """Only the samples that get further than all before. Time spent in a spin counts where the car goes on."""
    further = trace.s > np.maximum.accumulate(np.concatenate([[-np.inf], trace.s[:-1]]))
    return LapTrace(*(values[further] for values in trace))
