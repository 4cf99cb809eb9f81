"""The units that make a log's channels agree with each other, and with what cars can do.

Every mix of the usual units is scored, as a negative logarithm of its likelihood. The laws of motion weigh most, then
what the file says, then what is plausible.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

from ltcar_env.logs.reading import names
from ltcar_env.logs.reading.evidence import Evidence, Relation, peak, ratio, related, wheelbase
from ltcar_env.logs.reading.sources import Series

# For each kind, the units that a file may have without saying so, and what each costs.
_USUAL = {
    "speed": {"mps": 0.0, "kmh": 1.0, "mph": 2.0, "knots": 5.0},
    "yaw_rate": {"rads": 0.0, "degs": 0.5},
    "lateral_acceleration": {"ms2": 0.0, "g": 0.5},
    "longitudinal_acceleration": {"ms2": 0.0, "g": 0.5},
    "steer": {"rad": 0.0, "deg": 0.5},
    "x": {"m": 0.0, "dm": 4.0, "cm": 4.0, "mm": 4.0},
    "distance": {"m": 0.0, "km": 2.0},
}
_MISLABELLED = 12.0  # The cost of any unit but the one that the file names.
_UNUSED_RATIO = 2.0  # The cost of a steer at the road wheels, when a steering ratio is given.
_UNKNOWN_RATIO = 1.5  # The cost of a steer at the hand wheel, when none is given.
_USUAL_RATIO = 13.0  # The ratio by which such a steer is then judged.
_AGAINST_ITS_NAME = 12.0  # The cost of a steer at the other wheel than its name says.
_MIXED_UNITS = 3.0  # The cost of two accelerations in different units, since one sensor gives both.
_TOLERANCE = 0.1  # The logarithm of the factor by which a law may be off.
_SOFTENING = 40.0  # Sets the cost from which breaking a law further adds ever less.
_CORNERING = 1.0  # m/s^2 that nearly every log reaches.
_NEVER_CORNERING = 4.0  # The most that it costs not to.
_CLEAR = 3.0  # The lead of a unit over the next, below which it is a guess.
_WHEELBASE, _MODEL_WHEELBASE, _MODEL_SPEED = 2.5, 0.35, 20.0  # m, m, and the top speed of a model car in m/s.
# What a car seldom exceeds: m/s, rad/s, m/s^2 and rad.
_TOP_SPEED, _TOP_YAW_RATE, _TOP_ACCELERATION, _TOP_STEER = 80.0, 3.0, 18.0, 0.6


class Scales(NamedTuple):
    units: dict[str, str]
    at_hand_wheel: bool
    guessed: tuple[str, ...]  # The kinds for which another unit would do nearly as well.


def likeliest_units(
    seen: Evidence, channels: dict[str, Series], given: Mapping[str, str], steering_ratio: float | None
) -> Scales:
    options = {kind: _options(kind, channels[kind], given) for kind in _USUAL if kind in channels}
    wheels = _wheels(channels["steer"].label, steering_ratio) if "steer" in channels else {False: 0.0}
    laws, scored = _Laws(seen), []
    for *chosen, at_hand_wheel in itertools.product(*options.values(), wheels):
        units = dict(zip(options, map(str, chosen), strict=True))
        factors = dict.fromkeys(_USUAL, 1.0) | {
            kind: names.units_of(kind)[unit] for kind, unit in units.items()
        }
        factors["steer"] /= (steering_ratio or _USUAL_RATIO) if at_hand_wheel else 1.0
        cost = wheels[bool(at_hand_wheel)] + sum(options[kind][unit] for kind, unit in units.items())
        scored.append((cost + laws.cost(**factors), units, bool(at_hand_wheel)))
    least, best, at_hand_wheel = min(scored, key=lambda each: each[0])
    close = [units for cost, units, _ in scored if cost < least + _CLEAR]
    guessed = tuple(kind for kind in best if any(units[kind] != best[kind] for units in close))
    return Scales(best, at_hand_wheel, guessed)


def _options(kind: str, series: Series, given: Mapping[str, str]) -> dict[str, float]:
    if series.is_derived:
        return {str(series.unit): 0.0}
    if kind in given:
        return {given[kind]: 0.0}
    if series.unit is None:
        return _USUAL[kind]
    known = names.units_of(kind)
    return {series.unit: 0.0} | {
        unit: _MISLABELLED for unit in _USUAL[kind] if known[unit] != known[series.unit]
    }


def _wheels(label: str, steering_ratio: float | None) -> dict[bool, float]:
    """The cost of the steer being the hand wheel's, and of its not being."""
    named = names.wheel_of(label)
    if named:
        return {named == "hand": 0.0, named != "hand": _AGAINST_ITS_NAME}
    return {True: 0.0, False: _UNUSED_RATIO} if steering_ratio else {False: 0.0, True: _UNKNOWN_RATIO}


class _Laws:
    """The relations between the channels as logged."""

    def __init__(self, seen: Evidence) -> None:
        speed, yaw_rate, (path_speed, path_turn) = seen["speed"], seen["yaw_rate"], seen.path()
        self.turning = related(seen["lateral_acceleration"], speed * yaw_rate)
        self.accelerating = related(seen["longitudinal_acceleration"], seen.rate(speed))
        self.travelling, self.counting = ratio(speed, path_speed), ratio(speed, seen.rate(seen["distance"]))
        self.following = related(yaw_rate, path_turn)
        self.steering = wheelbase(seen, yaw_rate)
        self.steering_by_acceleration = wheelbase(seen, seen["lateral_acceleration"] / speed)
        self.peaks = {kind: peak(seen[kind]) for kind in _USUAL}
        self.peaks |= {"sideways": peak(speed * yaw_rate), "forward": peak(seen.rate(speed))}

    def cost(
        self,
        speed: float,
        yaw_rate: float,
        lateral_acceleration: float,
        longitudinal_acceleration: float,
        steer: float,
        x: float,
        distance: float,
    ) -> float:
        """Each argument takes its channel to SI units."""
        peaks = self.peaks
        cost = _off(self.turning, lateral_acceleration / (speed * yaw_rate))
        cost += _off(self.accelerating, longitudinal_acceleration / speed) + _off(self.following, yaw_rate)
        cost += _off(self.travelling, speed / x) + _off(self.counting, speed / distance)
        relation, factor = self.steering, steer * speed / yaw_rate
        if not relation.holds:
            relation, factor = self.steering_by_acceleration, steer * speed**2 / lateral_acceleration
        sizes = [_off(relation, factor / _WHEELBASE, 0.35)]
        if speed * peaks["speed"] < _MODEL_SPEED:
            sizes.append(_off(relation, factor / _MODEL_WHEELBASE, 0.35) + 0.5)
        cost += min(sizes)
        if sideways := speed * yaw_rate * peaks["sideways"]:
            cost += min(_beyond(_CORNERING, sideways, 0.5), _NEVER_CORNERING)
        if peaks["lateral_acceleration"] and peaks["longitudinal_acceleration"]:
            cost += _MIXED_UNITS * (lateral_acceleration != longitudinal_acceleration)
        return cost + sum(
            _beyond(size, limit, spread)
            for size, limit, spread in (
                (speed * peaks["speed"], _TOP_SPEED, 0.15),
                (yaw_rate * peaks["yaw_rate"], _TOP_YAW_RATE, 0.3),
                (steer * peaks["steer"], _TOP_STEER, 0.2),
                (speed * yaw_rate * peaks["sideways"], _TOP_ACCELERATION, 0.4),
                (speed * peaks["forward"], _TOP_ACCELERATION, 0.4),
                (lateral_acceleration * peaks["lateral_acceleration"], _TOP_ACCELERATION, 0.4),
                (longitudinal_acceleration * peaks["longitudinal_acceleration"], _TOP_ACCELERATION, 0.4),
            )
        )


def _off(relation: Relation, factor: float, tolerance: float = _TOLERANCE) -> float:
    """The cost of a slope that should be 1. It grows ever more slowly, so that one broken channel does not rule."""
    if not relation.holds:
        return 0.0
    return (
        _SOFTENING
        * 0.25
        * math.log1p(2.0 * (math.log(abs(relation.slope) * factor) / tolerance) ** 2 / _SOFTENING)
    )


def _beyond(size: float, limit: float, spread: float) -> float:
    return 0.5 * (math.log(size / limit) / spread) ** 2 if size > limit else 0.0
