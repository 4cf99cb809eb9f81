"""`compare`."""

import os
from collections.abc import Mapping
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

_STATIONS = 2001
_STANDING = 0.2  # Of the usual speed: a start that is no faster is a standing one.


class Corner(NamedTuple):
    """From its braking point to the next corner's, so with the straight that its exit decides."""

    number: int
    direction: str
    start: float  # Arc lengths on the track, in metres.
    apex: float
    end: float
    loss: float  # Seconds, of which `entry_loss` are lost before the apex.
    entry_loss: float
    speed: float  # At the apex, in m/s.
    fastest_speed: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns."""

    name: str
    lap: int
    lap_times: Mapping[int, float]
    """Of every whole lap in the log."""
    start_time: float
    """When the lap starts, in seconds on the log's clock."""
    corners: tuple[Corner, ...]
    driven: LapTrace
    """`s`, `time`, `speed` and `offset` at even arc lengths, with the time from 0."""
    ideal: LapTrace
    """The fastest lap at the same arc lengths."""
    fastest: Plan
    track: Track
    notes: tuple[str, ...]

    @property
    def lap_time(self) -> float:
        return float(self.driven.time[-1])

    @property
    def gap(self) -> float:
        """Seconds behind the fastest lap: the sum of the corners' losses."""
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
    """A driven lap beside the vehicle's fastest, by distance, with the time lost in each corner.

    Args:
        log: anything that `load_log` takes, a `Plan` or its file, or an episode of `run_episode`.
        track: a Track, or anything that `load_track` takes. The log may be in another frame.
        vehicle: the car whose fastest lap is the measure.
        lap: the number of the lap to take. By default, the log's quickest.
        grip, margin, progress, max_steps: as for `fastest_lap`.

    Returns:
        The `gap` and `lap_time` in seconds, the `corners`, and both laps along the track as `driven` and `ideal`.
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
        notes.append(f"The fastest lap is {fastest.status}. {fastest.message}")
    laps = laps or laps_by_distance(drive, fastest, road, notes)
    chosen = laps[number := _chosen(laps, number)]

    whole_laps = road.length * np.floor(chosen.start / road.length + 1e-9) * road.closed
    s = np.linspace(chosen.start, chosen.end, _STATIONS)
    own, best = chosen.trace._replace(s=chosen.trace.s - whole_laps), trace_of(fastest, road)
    driven, ideal = (_from_zero(trace.at(s - whole_laps)) for trace in (own, best))
    if road.closed and driven.speed[0] < _STANDING * ideal.speed[0]:
        notes.append(
            "The lap starts slowly and the fastest is a flying one, which shows as a loss at the start."
        )
    if driven.time[-1] < ideal.time[-1] - fastest.dt:
        notes.append(
            "The lap is quicker than this vehicle can be, so the vehicle or the track's width is not the log's."
        )
    return Comparison(
        name=drive.name,
        lap=number,
        lap_times={key: each.seconds for key, each in laps.items()},
        start_time=float(chosen.trace.at(s[:1]).time[0]),
        corners=_corners(driven, ideal, fastest, road),
        driven=driven,
        ideal=ideal,
        fastest=fastest,
        track=road,
        notes=tuple(notes),
    )


def as_log(source: Any, columns: str | None = None, units: str | None = None) -> Log:
    """Our own drives too. The steer is not read from a file, since it is not needed and might need a ratio."""
    if isinstance(source, str | os.PathLike) and _is_plan(source):
        source = load_plan(source)
    if isinstance(source, Log):
        return source
    if hasattr(source, "states") and not hasattr(source, "keys"):
        x, y, vx, vy = np.asarray(source.states)[:, [X, Y, VX, VY]].T
        return Log(
            name=f"the {type(source).__name__.lower()}", time=source.time, x=x, y=y, speed=np.hypot(vx, vy)
        )
    return load_log(source, columns=",".join(filter(None, ("steer=", columns))), units=units)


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
    return bool(s[-1] - s[0] * track.closed > 0.99 * track.length)


def _chosen(laps: Mapping[int, Lap], number: int | None) -> int:
    if number is not None and number not in laps:
        listed = ", ".join(f"{key} ({lap.seconds:.2f} s)" for key, lap in list(laps.items())[:40])
        raise InputError(f"there is no lap {number}; the log's whole laps are {listed}")
    return min(laps, key=lambda key: laps[key].seconds) if number is None else number


def _from_zero(trace: LapTrace) -> LapTrace:
    return LapTrace(*map(checks.frozen, trace._replace(time=trace.time - trace.time[0])))


def _corners(driven: LapTrace, ideal: LapTrace, fastest: Plan, track: Track) -> tuple[Corner, ...]:
    first, behind, turns = driven.s[0], driven.time - ideal.time, turns_of(fastest, track)

    def place(s: float) -> float:
        return first + (s - first) % track.length if track.closed else s

    def lost(start: float, end: float) -> float:
        """A stretch over the lap's own start is the lap's end and its beginning together."""
        before, after = np.interp([place(start), place(end)], driven.s, behind)
        return float(after - before + behind[-1] * (track.closed and place(end) <= place(start)))

    ends = [*(turn.start for turn in turns[1:]), turns[0].start if track.closed else track.length]
    corners = []
    for number, (turn, end) in enumerate(zip(turns, ends, strict=True), 1):
        start = turn.start if track.closed or number > 1 else float(first)
        speeds: list[float] = [
            float(np.interp(place(turn.apex), each.s, each.speed)) for each in (driven, ideal)
        ]
        entry = lost(start, turn.apex) if turn.apex != start else 0.0
        corners.append(
            Corner(number, turn.direction, start, turn.apex, end, lost(start, end), entry, *speeds)
        )
    return tuple(corners)
