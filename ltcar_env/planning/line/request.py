"""From a track and the speed that a user asks for to the schedule that the planner aims at."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core import checks
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.model.dynamics import VX, VY, X, Y
from ltcar_env.model.stiffness import MAX_SPEED
from ltcar_env.model.vehicle import Vehicle
from ltcar_env.planning.line.desired import Path
from ltcar_env.planning.line.speed_profile import SpeedLimits
from ltcar_env.planning.line.weights import Weights
from ltcar_env.planning.plans.trajectory import ImpossibleStretch
from ltcar_env.planning.terms.requested import Terms
from ltcar_env.planning.terms.rules import Rules
from ltcar_env.track.geometry import Track

DEFAULT_GRIP = 0.9
# A request is posed as asked while it needs at most this much grip, and no corner makes the car fall more
# wheelbases behind. Beyond that its optimum leaves the path by so much that it is no use to anyone.
_EXPLORED_GRIP, _EXPLORED_LAG = 1.35, 8.0
# A fastest lap beats the friction ellipses by up to this factor, and by more in speed where its curvature spikes.
_REACHABLE_GRIP, _SPIKE = 1.25, 1.08
REDUCED_GRIP = 0.95
_NOTICEABLE = 1.005


class Request(NamedTuple):
    """What every solve on a track is given."""

    vehicle: Vehicle
    track: Track
    dt: float
    start: Array | None
    weights: Weights
    rules: Rules
    max_steps: int
    exact_curvature: bool


class Schedule(NamedTuple):
    path: Path
    speed: Array
    limits: SpeedLimits
    drivable: bool = True
    impossible: tuple[ImpossibleStretch, ...] = ()
    reduced: bool = False
    safer: Array | None = None  # Speeds to fall back on, if these may be too much for the car.
    falls_behind: bool = False  # Whether these are too much to be posed in time.
    is_within_reach: bool = False  # Whether a car that is driven ideally might still hold them.
    is_race_line: bool = False  # Whether they are the track's own.

    def slowed(self) -> "Schedule":
        assert self.safer is not None
        return self._replace(speed=self.safer, drivable=True, reduced=True, safer=None, falls_behind=False)


def is_max(speed: Any) -> bool:
    return isinstance(speed, str) and checks.choice("speed", speed, ("max", "track")) == "max"


def schedule_for(
    track: Track, vehicle: Vehicle, speed: Any, grip: float | None, start: Array | None, terms: Terms
) -> Schedule:
    """One lap of a closed track or the rest of an open one, from the start's foot if there is a start."""
    first = 0.0 if start is None else float(track.to_frenet(start[X], start[Y])[0])
    last = first + track.length if track.closed else track.length
    if last - first < vehicle.wheelbase and start is not None:
        raise InputError("the start is at or past the end of the track; start further back")
    s = np.linspace(first, last, min(max(round((last - first) / track.s[1]), 8), 4 * len(track.s)) + 1)
    limits = SpeedLimits.along(track, s, vehicle, terms)
    path = limits.path
    rolling = None if start is None else math.hypot(start[VX], start[VY]) * (start[VX] > 0.0)

    if is_max(speed):
        share = checks.number("grip", DEFAULT_GRIP if grip is None else grip, above=0.0, at_most=1.0)
        fastest = partial(limits.fastest, periodic=track.closed, start=rolling)
        return Schedule(
            path, fastest(share), limits, safer=fastest(DEFAULT_GRIP) if share > REDUCED_GRIP else None
        )
    if grip is not None:
        raise InputError('grip applies only to speed="max"; leave it out, or ask for "max"')
    asked = _asked_speeds(track, speed, s)
    if track.closed:
        asked = _joined_at_the_seam(track, vehicle, s, asked)
    if rolling is not None:
        asked = limits.joined(asked, rolling, DEFAULT_GRIP)
    return _assessed(path, asked, limits, vehicle, track.closed, rolling)._replace(
        is_race_line=isinstance(speed, str)
    )


def _asked_speeds(track: Track, speed: Any, s: Array) -> Array:
    if isinstance(speed, str):
        if track.speed is None:
            raise InputError('speed="track" needs a race line with a speed column; give a number or "max"')
        values = track.speed
    else:
        values = checks.array("speed", speed)
    if values.ndim == 0:
        return np.full(len(s), checks.number("speed", values, above=0.0, at_most=MAX_SPEED))
    places = track.point_s if values.shape == track.point_s.shape and values is not track.speed else track.s
    if values.shape != places.shape:
        raise InputError(
            f"speed has shape {values.shape}; give one number, one for each of the track's {len(track.point_s)} "
            f"points, or one for each of its {len(track.s)} nodes"
        )
    if values.min() < 0.0 or values.max() > MAX_SPEED:
        raise InputError(f"every speed must lie between 0 and {MAX_SPEED:g} m/s")
    standing = np.flatnonzero((values[1:] == 0.0) & (values[:-1] == 0.0) & (np.diff(places) > 0.0))
    if len(standing):
        raise InputError(
            f"speed is 0 at points {standing[0]} and {standing[0] + 1}, so the car would never arrive"
        )
    # Linear in the square: constant acceleration between points, which can start from rest.
    lap = np.where(s > track.length, s - track.length, s) if track.closed else s
    if track.closed and places[-1] < track.length:
        places, values = np.append(places, track.length + places[0]), np.append(values, values[0])
    return np.sqrt(np.interp(lap, places, values**2))


def _joined_at_the_seam(track: Track, vehicle: Vehicle, s: Array, asked: Array) -> Array:
    """A logged lap need not end at the speed that it began with. Its last speed is then held up to the line."""
    last_point = track.point_s[track.point_s < track.length - 1e-6].max()
    held = max(int(np.searchsorted(s, last_point - track.s[1], side="right")) - 1, 0)
    seam = min(int(np.searchsorted(s, track.length - 1e-6)), len(s) - 1)
    if held >= seam:
        return asked
    limits = SpeedLimits.straight_ahead(vehicle)
    braking, driving = limits.accelerations(_EXPLORED_GRIP, float(asked[held]), 0.0)
    change = 0.5 * (asked[seam] ** 2 - asked[held] ** 2) / (s[seam] - s[held])
    if braking <= change <= max(driving, 0.0) + 0.1 * abs(braking):
        return asked
    joined = asked.copy()
    joined[held : seam + 1] = asked[held]
    if seam < len(s) - 1:
        later = SpeedLimits.along(track, s[seam:], vehicle)
        joined[seam:] = later.joined(asked[seam:], float(asked[held]), DEFAULT_GRIP)
    return joined


def _assessed(
    path: Path, asked: Array, limits: SpeedLimits, vehicle: Vehicle, closed: bool, rolling: float | None
) -> Schedule:
    def possible(grip: float) -> Array:
        return limits.fastest(grip, asked, periodic=closed and asked[0] == asked[-1], start=rolling)

    at_limit = possible(1.0)
    beyond = np.concatenate([[False], asked > _NOTICEABLE * at_limit, [False]])
    stretches, lag = [], 0.0
    for begin, end in np.flatnonzero(np.diff(beyond)).reshape(-1, 2):
        worst = begin + np.argmax(asked[begin:end] - at_limit[begin:end])
        stretches.append(
            ImpossibleStretch(*map(float, (path.s[begin], path.s[end - 1], asked[worst], at_limit[worst])))
        )
        lost = asked[begin:end].sum() / max(at_limit[begin:end].sum(), 1e-9) - 1.0
        lag = max(lag, lost * (path.s[end - 1] - path.s[begin]))
    safer = possible(REDUCED_GRIP)
    schedule = Schedule(
        path, asked, limits, not stretches, tuple(stretches), safer=safer if (safer < asked).any() else None
    )
    if stretches:
        excess = float((asked / np.maximum(possible(_EXPLORED_GRIP), 1e-9)).max())
        lost = path.times(possible(_REACHABLE_GRIP))[-1] / path.times(asked)[-1]
        schedule = schedule._replace(is_within_reach=excess < _SPIKE and lost < _NOTICEABLE)
        if lag > _EXPLORED_LAG * vehicle.wheelbase or excess > _NOTICEABLE:
            return schedule._replace(falls_behind=True)
    if rolling is None and beyond[1]:
        # Nobody chose the start, so take one from which the first corner can be made.
        return schedule._replace(speed=limits.joined(asked, float(safer[0]), DEFAULT_GRIP))
    return schedule
