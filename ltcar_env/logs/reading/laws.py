"""The units of a log's channels, by the laws of motion that hold between them."""

import math
from collections.abc import Mapping

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.reading.evidence import Evidence, Relation, peak, wheelbase
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Channels, Series
from ltcar_env.tables import names, scales, units
from ltcar_env.tables.scales import USUAL, Scales, beyond

USUAL_RATIO = 13.0  # The steering ratio by which a hand wheel's angle is judged, when none is given.
WHEELBASE, MODEL_SPEED = 2.5, 20.0  # m, and the top speed of a model car in m/s.
_MODEL_WHEELBASE = 0.35
_UNUSED_RATIO = 2.0  # The cost of a steer at the road wheels, when a steering ratio is given.
_UNKNOWN_RATIO = 1.5  # The cost of a steer at the hand wheel, when none is given.
_AGAINST_ITS_NAME = 12.0  # The cost of a steer at the other wheel than its name says.
_MIXED_UNITS = 3.0  # The cost of two accelerations in different units, since one sensor gives both.
_TOLERANCE = 0.1  # The logarithm of the factor by which a law may be off.
_SOFTENING = 40.0  # Sets the cost from which breaking a law further adds ever less.
_CORNERING = 1.0  # m/s^2 that nearly every log reaches.
_NEVER_CORNERING = 4.0  # The most that it costs not to.
# What a car seldom exceeds: m/s, rad/s, m/s^2 and rad.
_TOP_SPEED, _TOP_YAW_RATE, _TOP_ACCELERATION, _TOP_STEER = 80.0, 3.0, 18.0, 0.6


def likeliest_units(
    seen: Evidence, channels: Channels, course: Array, given: Mapping[str, str], steering_ratio: float | None
) -> Scales:
    """The unit of each kind that has several usual ones, and under "wheel" whether the steer is the hand's."""
    choices = {kind: _options(channels[kind], given) for kind in USUAL if kind in channels}
    if "steer" in channels:
        is_factor = given.get("steer", "rad") not in units.KNOWN
        choices["wheel"] = {"road": 0.0} if is_factor else _wheels(channels["steer"].label, steering_ratio)
    laws = _Laws(seen, channels, course)

    def cost(mix: dict[str, str]) -> float:
        factors = {kind: scales.factor(kind, mix.get(kind, "1")) for kind in USUAL}
        factors["steer"] /= (steering_ratio or USUAL_RATIO) if mix.get("wheel") == "hand" else 1.0
        return laws.cost(**factors)

    return scales.likeliest(choices, cost)


def geometric_turn(seen: Evidence, channels: Channels, course: Array, measured: Array) -> Array:
    """The rate of turn in rad/s that needs no sensor's unit: that of the path or the heading, whichever fits better."""
    rates = [course, seen.of(channels.get("yaw"))]
    fits = [abs(seen.related(measured, each).correlation) + 1e-3 * np.isfinite(each).any() for each in rates]
    # A heading's own unit may have been guessed, so the path's is preferred.
    return rates[0] if fits[0] >= min(0.8, fits[1]) else rates[1]


def _options(series: Series, given: Mapping[str, str]) -> Mapping[str, float]:
    if series.is_derived:
        return {str(series.unit): 0.0}
    return {given[series.kind]: 0.0} if series.kind in given else scales.options(series.kind, series.unit)


def _wheels(label: str, steering_ratio: float | None) -> dict[str, float]:
    if named := names.wheel_of(label):
        return {wheel: 0.0 if wheel == named else _AGAINST_ITS_NAME for wheel in ("road", "hand")}
    return {"hand": 0.0, "road": _UNUSED_RATIO} if steering_ratio else {"road": 0.0, "hand": _UNKNOWN_RATIO}


class _Laws:
    """The relations between the channels as logged."""

    def __init__(self, seen: Evidence, channels: Channels, course: Array) -> None:
        values = {kind: seen.of(channels.get(kind)) for kind in USUAL}
        speed, yaw_rate, lateral, steer = (values[kind] for kind in ("speed", "yaw_rate", LATERAL, "steer"))
        path_speed, counted = (
            seen.path(channels.get("x"), channels.get("y"))[0],
            seen.rate(values["distance"]),
        )
        self.travel = scales.Travel(
            scales.steady_ratio(speed, path_speed, 20), None, scales.steady_ratio(speed, counted, 20)
        )
        turn = geometric_turn(seen, channels, course, yaw_rate if "yaw_rate" in channels else lateral / speed)
        self.turning = seen.related(lateral, speed * yaw_rate)
        self.following = seen.related(speed * yaw_rate, speed * turn)
        self.cornering = seen.related(lateral, speed * turn)
        self.accelerating = seen.related(values[FORWARD], seen.rate(speed))
        self.steering = [wheelbase(seen, steer, speed, each) for each in (yaw_rate, lateral / speed, turn)]
        self.peaks = {kind: peak(each) for kind, each in values.items()}
        self.peaks |= {"sideways": peak(speed * yaw_rate), "forward": peak(seen.rate(speed))}
        # A path's noise is no cornering.
        self.peaks["geometric"] = peak(speed * seen.of(channels.get("yaw")))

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
        cost = self.travel.cost(speed, x, distance) + _off(
            self.accelerating, longitudinal_acceleration / speed
        )
        cost += _off(self.turning, lateral_acceleration / (speed * yaw_rate)) + _off(self.following, yaw_rate)
        cost += _off(self.cornering, lateral_acceleration / speed)
        factors = (steer * speed / yaw_rate, steer * speed**2 / lateral_acceleration, steer * speed)
        for relation, factor in [pair for pair in zip(self.steering, factors, strict=True) if pair[0].holds][
            :1
        ]:
            sizes = [_off(relation, factor / WHEELBASE, 0.35)]
            if speed * peaks["speed"] < MODEL_SPEED:
                sizes.append(_off(relation, factor / _MODEL_WHEELBASE, 0.35) + 0.5)
            cost += min(sizes)
        sideways = speed * (yaw_rate * peaks["sideways"] or peaks["geometric"])
        if sideways:
            cost += min(beyond(_CORNERING, sideways, 0.5), _NEVER_CORNERING)
        if peaks[LATERAL] and peaks[FORWARD]:
            cost += _MIXED_UNITS * (lateral_acceleration != longitudinal_acceleration)
        return cost + sum(
            beyond(size, limit, spread)
            for size, limit, spread in (
                (speed * peaks["speed"], _TOP_SPEED, 0.15),
                (yaw_rate * peaks["yaw_rate"], _TOP_YAW_RATE, 0.3),
                (steer * peaks["steer"], _TOP_STEER, 0.2),
                (sideways, _TOP_ACCELERATION, 0.4),
                (speed * peaks["forward"], _TOP_ACCELERATION, 0.4),
                (lateral_acceleration * peaks[LATERAL], _TOP_ACCELERATION, 0.4),
                (longitudinal_acceleration * peaks[FORWARD], _TOP_ACCELERATION, 0.4),
            )
        )


def _off(relation: Relation, factor: float, tolerance: float = _TOLERANCE) -> float:
    """The cost of a slope that should be 1. It grows ever more slowly, so that one broken channel does not rule."""
    if not relation.holds or not 0.0 < abs(relation.slope) * factor < math.inf:
        return 0.0
    miss = math.log(abs(relation.slope) * factor) / tolerance
    return 0.25 * _SOFTENING * math.log1p(2.0 * miss**2 / _SOFTENING)
