"""A driven lap beside the fastest lap, and the time lost in each corner."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.errors import InputError
from ltcar_env.logs.comparing.corners import turns_of
from ltcar_env.logs.comparing.laps import Lap, LapTrace, laps_by_distance, laps_by_position, trace_of
from ltcar_env.logs.log import Log
from ltcar_env.logs.reading.loading import load_log
from ltcar_env.model.dynamics import VX, VY, X, Y
from ltcar_env.model.loading import VehicleLike
from ltcar_env.planning.fastest_lap import fastest_lap
from ltcar_env.planning.line.desired import MAX_STEPS
from ltcar_env.planning.plans.loading import load_plan
from ltcar_env.planning.plans.plan import Plan
from ltcar_env.planning.plans.writing import FORMAT
from ltcar_env.solver.budget import Progress
from ltcar_env.solver.status import Status
from ltcar_env.track.geometry import Track
from ltcar_env.track.loading import load_track

_SAMPLES = 2001  # Along a lap, in each trace of the result.
_WHOLE = 0.99  # Of the track's length.
_STANDING = 0.2  # A start that is slower than this share of the usual speed is a standing one.


class Corner(NamedTuple):
    """The time lost in one corner of a `Comparison`.

    A corner runs from the fastest lap's braking point to that of the next corner, so it includes the straight whose
    speed its exit decides. Where the fastest lap does not brake, it starts where the car runs straightest.

    Attributes:
        number: From 1, in driving order.
        direction: `"left"` or `"right"`; or `"straight"` for the one entry of a track without corners.
        start: The arc length at which it starts, in metres. If it spans a lap's start line, this is above `end`.
        apex: The arc length at which the fastest lap's path is tightest, in metres.
        end: The arc length at which the next corner starts, in metres.
        loss: The seconds that the driven lap loses from `start` to `end`. A gain is negative.
        entry_loss: The part of `loss` that comes before the apex.
        speed: The driven speed at the apex, in m/s.
        fastest_speed: The fastest lap's speed there, in m/s.
    """

    number: int
    direction: str
    start: float
    apex: float
    end: float
    loss: float
    entry_loss: float
    speed: float
    fastest_speed: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """A driven lap beside the fastest lap, as `compare` returns it.

    Attributes:
        name: The log's name.
        lap: The number of the lap that is compared. It is the logger's own if the log counts laps, and else counts
            the whole laps from 1.
        lap_times: The seconds of each whole lap in the log, by its number.
        start_time: When the lap starts, in seconds on the log's clock.
        corners: Each `Corner`, in driving order. Their losses add up to `gap`.
        driven: The driven lap as a `LapTrace`, at 2,001 equally spaced arc lengths.
        ideal: The fastest lap at the same arc lengths. `driven.time - ideal.time` is the time lost so far.
        fastest: The fastest lap's `Plan`. Unless it has converged, the gap and the losses are to no optimum.
        track: The `Track`.
        notes: Sentences that say what was assumed, such as that the log's path was moved to fit the track.
    """

    name: str
    lap: int
    lap_times: Mapping[int, float]
    start_time: float
    corners: tuple[Corner, ...]
    driven: LapTrace
    ideal: LapTrace
    fastest: Plan
    track: Track
    notes: tuple[str, ...]

    @property
    def lap_time(self) -> float:
        """The driven lap's time in seconds."""
        return float(self.driven.time[-1])

    @property
    def gap(self) -> float:
        """The seconds by which the driven lap is slower than the fastest."""
        return self.lap_time - float(self.ideal.time[-1])

    def __repr__(self) -> str:
        return f"<Comparison: lap {self.lap} in {self.lap_time:.3f} s, {self.gap:+.3f} s, {len(self.corners)} corners>"


def compare(
    log: Any,
    track: Any,
    vehicle: VehicleLike = "gt",
    *,
    lap: int | None = None,
    grip: float = 1.0,
    margin: float = 0.0,
    progress: Progress | None = None,
    max_steps: int = MAX_STEPS,
) -> Comparison:
    """Set a driven lap beside the car's fastest lap, and find the time lost in each corner.

    Positions in another frame are turned, moved and if need be mirrored until they fit the track. A log without
    positions is matched by distance, so it needs a lap counter or must be one lap from the start line.

    Args:
        log: A `Log`, anything that `load_log` reads with no option, a `Plan` or its JSON file, or an `Episode`.
            It needs no steer.
        track: A `Track`, or anything that `load_track` takes.
        vehicle: The car whose fastest lap is the measure: a `Vehicle`, or anything that `load_vehicle` takes.
        lap: The number of the lap to compare. By default it is the log's quickest whole lap.
        grip: The share of the tires' grip that the fastest lap may use.
        margin: The metres that the fastest lap keeps clear of each edge.
        progress: A function that is told of each of the solver's iterations, as in `fastest_lap`.
        max_steps: The most time steps that the fastest lap may have.

    Returns:
        Both laps along the track, the gap between them, and its share in each corner.

    Raises:
        InputError: If the log does not fit the track, holds no whole lap or not the one asked for, or if the car
            cannot get round the track.
    """
    drive, road, notes = as_log(log), load_track(track), list[str]()
    number = None if lap is None else checks.integer("lap", lap, at_least=-1)
    # A log that cannot be used is refused before the solver starts.
    laps = laps_by_position(drive, road, notes) if drive.x is not None else {}
    start = _flying_start(laps[_chosen(laps, number)], road) if laps else None
    fastest = fastest_lap(
        road, vehicle, grip=grip, margin=margin, start=start, progress=progress, max_steps=max_steps
    )
    if fastest.status is not Status.CONVERGED and not _goes_round(fastest, road):
        raise InputError(f"there is no fastest lap to compare with. {fastest.message}")
    if fastest.status is not Status.CONVERGED:
        notes.append(
            f"The fastest lap is {fastest.status}. {fastest.message} The gap and the losses are to the lap that the "
            "solver stopped at, so they say nothing of the car or the driver."
        )
    laps = laps or laps_by_distance(drive, fastest, road, notes)
    chosen = laps[number := _chosen(laps, number)]

    laps_before = road.length * np.floor(chosen.start / road.length + 1e-9) * road.closed
    s = np.linspace(chosen.start, chosen.end, _SAMPLES) - laps_before
    driven = _from_zero(chosen.trace._replace(s=chosen.trace.s - laps_before).at(s))
    ideal = _from_zero(trace_of(fastest, road).at(s))
    notes += _remarks(driven, ideal, road, fastest)
    return Comparison(
        name=drive.name,
        lap=number,
        lap_times={key: each.seconds for key, each in laps.items()},
        start_time=float(chosen.trace.at(np.array([chosen.start])).time[0]),
        corners=_corners(driven, ideal, fastest, road),
        driven=driven,
        ideal=ideal,
        fastest=fastest,
        track=road,
        notes=tuple(notes),
    )


def as_log(
    source: Any, columns: str | None = None, units: str | None = None, sample_rate: float | None = None
) -> Log:
    """A log, plan or episode as a `Log`. A file's steer is not read, since it is unused and might need a ratio."""
    if isinstance(source, str | os.PathLike) and _is_plan(source):
        source = load_plan(source)
    if isinstance(source, Log):
        return source
    if hasattr(source, "states") and not hasattr(source, "keys"):
        x, y, vx, vy = np.asarray(source.states)[:, [X, Y, VX, VY]].T
        return Log(
            name=f"the {type(source).__name__.lower()}", time=source.time, x=x, y=y, speed=np.hypot(vx, vy)
        )
    return load_log(
        source, columns=",".join(filter(None, ("steer=", columns))), units=units, sample_rate=sample_rate
    )


def _is_plan(path: str | os.PathLike[str]) -> bool:
    if not (str(path).lower().endswith(".json") and os.path.isfile(path)):  # noqa: PTH113 (Path raises for a long name)
        return False
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            return FORMAT.encode() in file.read(200)
    except OSError:
        return False


def _flying_start(lap: Lap, track: Track) -> list[float] | None:
    """On an open track the fastest run starts from rest, unless the log enters it at speed."""
    _, _, (speed,), (offset,) = lap.trace.at(np.array([lap.start]))
    if track.closed or (lap.start == 0.0 and speed < _STANDING * lap.trace.speed.max()):
        return None
    x, y = map(float, track.to_world(lap.start, offset))
    return [x, y, float(track.sample(lap.start).heading), speed, 0.0, 0.0]


def _goes_round(plan: Plan, track: Track) -> bool:
    s = np.unwrap(plan.s, period=track.length)
    return bool(s[-1] - s[0] * track.closed > _WHOLE * track.length)


def _chosen(laps: Mapping[int, Lap], number: int | None) -> int:
    if number is not None and number not in laps:
        listed = ", ".join(f"{key} ({lap.seconds:.2f} s)" for key, lap in list(laps.items())[:40])
        raise InputError(f"there is no lap {number}; the log's whole laps are {listed}")
    return min(laps, key=lambda key: laps[key].seconds) if number is None else number


def _from_zero(trace: LapTrace) -> LapTrace:
    return LapTrace(*map(checks.frozen, trace._replace(time=trace.time - trace.time[0])))


def _remarks(driven: LapTrace, ideal: LapTrace, track: Track, fastest: Plan) -> Iterator[str]:
    """What the reader must know to make sense of the gap."""
    first, last = driven.s[[0, -1]]
    if last - first < _WHOLE * track.length:
        yield f"The log covers only s = {first:.0f} to {last:.0f} m of the track's {track.length:.0f} m."
    if track.closed and driven.speed[0] < _STANDING * ideal.speed[0]:
        yield "The lap starts slowly and the fastest is a flying one, which shows as a loss at the start."
    if fastest.status is Status.CONVERGED and driven.time[-1] < ideal.time[-1] - fastest.dt:
        yield "The driven lap beats the fastest, so the real car had more grip, power or room than is assumed."


def _corners(driven: LapTrace, ideal: LapTrace, fastest: Plan, track: Track) -> tuple[Corner, ...]:
    (first, last), behind = driven.s[[0, -1]].tolist(), driven.time - ideal.time
    turns = turns_of(fastest, track)
    if not track.closed:
        turns = turns[:1] + [turn for turn in turns[1:] if turn.apex <= last]

    def place(s: float) -> float:
        """The arc length in the traces, which run on past the line if the lap starts elsewhere."""
        return first + (s - first) % track.length if track.closed else s

    def lost(start: float, end: float) -> float:
        """A stretch over the lap's own start is the lap's end and its beginning together."""
        before, after = np.interp([place(start), place(end)], driven.s, behind)
        return float(after - before + behind[-1] * (track.closed and place(end) <= place(start)))

    ends = [*(turn.start for turn in turns[1:]), turns[0].start if track.closed else last]
    corners = []
    for number, (turn, end) in enumerate(zip(turns, ends, strict=True), 1):
        start = turn.start if track.closed or number > 1 else first
        speeds: list[float] = [
            float(np.interp(place(turn.apex), each.s, each.speed)) for each in (driven, ideal)
        ]
        entry = lost(start, turn.apex) if turn.apex != start else 0.0
        corners.append(
            Corner(number, turn.direction, start, turn.apex, end, lost(start, end), entry, *speeds)
        )
    return tuple(corners)
