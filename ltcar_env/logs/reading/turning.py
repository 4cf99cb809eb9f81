"""Which columns show the car's turning, and which way is up.

A gyro, a heading, the path, an accelerometer and the steer each tell of the same turning. The one that most of the
others agree with is the measure by which each channel is chosen, whatever its axis is called.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.reading import mounting
from ltcar_env.logs.reading.evidence import AGREEING, Evidence, peak, variation
from ltcar_env.logs.reading.series import FORWARD, LATERAL, Channels, Series, ranked, sensors
from ltcar_env.tables import names

_AS_GOOD = 0.1  # A better name makes up for so much less correlation.


class Witness(NamedTuple):
    """What a channel says of the lateral acceleration, to within a factor. A steer says it in several ways."""

    kind: str
    series: Series | None
    shapes: tuple[Array, ...]

    def agreement(self, seen: Evidence, other: "Witness") -> float:
        return max(abs(seen.related(one, its).correlation) for one in self.shapes for its in other.shapes)


def witness(seen: Evidence, kind: str, series: Series, speed: Array) -> Witness:
    # A steer gives a curvature at low speed, and a lateral acceleration at high speed.
    powers = {LATERAL: (0,), "steer": (2, 1, 0)}.get(kind, (1,))
    return Witness(kind, series, tuple(seen.of(series) * speed**power for power in powers))


def consensus(seen: Evidence, witnesses: list[Witness]) -> Witness | None:
    """The first of those that most other kinds agree with, or None if none agree."""
    # A constant has the speed's shape here, as every other constant does.
    witnesses = [each for each in witnesses if each.series is None or not seen.is_idle(each.series)]
    backers: list[set[str]] = [set() for _ in witnesses]
    for index, one in enumerate(witnesses):
        for place, other in enumerate(witnesses[:index]):
            is_news = other.kind not in backers[index] or one.kind not in backers[place]
            if one.kind != other.kind and is_news and one.agreement(seen, other) >= AGREEING:
                backers[index].add(other.kind)
                backers[place].add(one.kind)
    votes = [
        len(kinds) if each.kind != "steer" else 0 for each, kinds in zip(witnesses, backers, strict=True)
    ]
    return witnesses[votes.index(max(votes))] if any(votes) else None


def chosen_turning(
    seen: Evidence,
    columns: list[Series],
    speed: Array,
    course: Array,
    given: Mapping[str, str],
    notes: list[str],
) -> Channels:
    """The yaw rate, the rate of the heading as "yaw", the steer and the accelerations, of those that the log has.

    `course` is the rate at which the path turns, or NaN. A channel that nothing bears out is taken by its name.
    """
    measured = [each for each in columns if each.is_chosen or not each.meaning.is_command]
    options = {
        "yaw_rate": _gyros(seen, measured),
        "yaw": [_rate_of_heading(each, given) for each in _headings(measured)],
        LATERAL: ranked(measured, *names.ACCELERATION),
        "steer": ranked(columns, "steer"),
    }
    heard = {kind: [witness(seen, kind, each, speed) for each in options[kind]] for kind in options}
    path = Witness("path", None, (speed * course,))
    measure = consensus(seen, [*heard["yaw_rate"], *heard["yaw"], path, *heard[LATERAL], *heard["steer"]])
    found = {}
    for kind in ("yaw_rate", "yaw", "steer"):
        scores = [each.agreement(seen, measure) if measure else 0.0 for each in heard[kind]]
        if best := _best(
            seen, options[kind], scores, [each for each in options[kind] if each.kind == kind], notes
        ):
            found[kind] = best.taken_as(kind)
    # An accelerometer's axis cannot be the measure of its own sensor's slant.
    others = [
        witness(seen, kind, found[kind], speed).shapes for kind in found if not seen.is_idle(found[kind])
    ]
    if measure is None:
        sideways = others[0][0] if others else path.shapes[0]
    elif measure.kind == LATERAL and others:
        sideways = max(others[0], key=lambda shape: abs(seen.related(shape, measure.shapes[0]).correlation))
    else:
        sideways = measure.shapes[0]
    return found | _accelerations(seen, measured, sideways, seen.rate(speed), notes)


def _best(
    seen: Evidence, options: list[Series], scores: list[float], named: list[Series], notes: list[str]
) -> Series | None:
    """The caller's, or the first that follows about as well as any, or else the first of those `named` so."""
    if chosen := [each for each in named if each.is_chosen]:
        return chosen[0]
    named = [each for each in named if not each.meaning.is_guess]
    sound = [
        (each, score)
        for each, score in zip(options, scores, strict=True)
        if score >= AGREEING and not (each.is_chosen or seen.is_idle(each))
    ]
    # A command may lead the motion by less than a sensor lags it, so its fit does not count against a measurement.
    sound = [pair for pair in sound if not pair[0].meaning.is_command] or sound
    if not sound:
        return min(named, key=lambda each: seen.is_idle(each), default=None)
    best = next(each for each, score in sound if score >= max(score for _, score in sound) - _AS_GOOD)
    if named and named[0].label != best.label and not named[0].meaning.is_command:
        notes.append(f"Took {best} in place of {named[0]}, which follows the car's motion less.")
    return best


def _gyros(seen: Evidence, columns: list[Series]) -> list[Series]:
    """Named yaw rates, and each gyro's turning about the axis that is up. Its other axes are guesses."""
    found = [each for each in ranked(columns, "yaw_rate") if not each.meaning.axis]
    for axes in sensors(columns, *names.ROTATION):
        up = mounting.about_the_vertical(seen, axes)
        found += [up.taken_as("yaw_rate")] if up else []
        for axis, each in axes.items():
            if up is None or each.label != up.label:
                is_guess = each.meaning.is_guess or axis != "z" or up is not None
                found.append(each._replace(meaning=each.meaning._replace(kind="yaw_rate", is_guess=is_guess)))
    return ranked(found, "yaw_rate")


def _headings(columns: list[Series]) -> list[Series]:
    found = []
    for parts in sensors(columns, "quaternion"):
        if {"z", "w"} <= parts.keys():
            w = parts["w"]
            x, y, z = (parts[axis].at(w.time) if axis in parts else 0.0 for axis in "xyz")
            yaw = np.arctan2(2.0 * (w.values * z + x * y), w.values**2 + x**2 - y**2 - z**2)
            known = np.isfinite(yaw)
            label = w.label[:-1].rstrip("._ ") or "the quaternion"
            found.append(w._replace(time=w.time[known]).derived(label, "yaw", "rad", yaw[known]))
    return ranked([each for each in [*columns, *found] if len(each.time) > 1], "yaw")


def _rate_of_heading(yaw: Series, given: Mapping[str, str]) -> Series:
    steps = np.abs(np.diff(yaw.values))
    # An angle that wraps shows its unit by the jump; one that does not, by its rate.
    in_degrees = steps.max() > 7.0 or peak(steps[steps < 5.0] / np.diff(yaw.time)[steps < 5.0]) > 4.0
    in_degrees |= yaw.meaning.rank[0] > 0 and abs(yaw.values[0]) > 7.0  # A compass's reading.
    angle = np.unwrap(yaw.values * yaw.factor(given, "deg" if in_degrees else "rad"))
    rate = yaw.derived(f"the rate of {yaw.label}", "yaw", "rad", yaw._replace(values=angle).rate())
    return rate._replace(is_chosen=yaw.is_chosen, values=0.0 * angle if yaw.is_constant else rate.values)


def _accelerations(
    seen: Evidence, columns: list[Series], sideways: Array, forward: Array, notes: list[str]
) -> Channels:
    options = [each for each in ranked(columns, LATERAL, FORWARD) if not each.meaning.axis]
    for axes in sensors(columns, *names.ACCELERATION):
        options += mounting.in_the_cars_axes(seen, axes, sideways, forward)
    options, motions = ranked(options, *names.ACCELERATION), {LATERAL: sideways, FORWARD: forward}

    def scores(kind: str, among: list[Series]) -> list[float]:
        return [abs(seen.related(seen.of(each), motions[kind]).correlation) for each in among]

    def best(kind: str, among: list[Series], named: list[Series]) -> Series | None:
        among = sorted(among, key=lambda each: (each.meaning.is_guess, each.kind != kind))
        return _best(seen, among, scores(kind, among), named, notes)

    # The clearer of the two takes its axis first.
    first, second = sorted(motions, key=lambda kind: -max(scores(kind, options), default=0.0))
    one = best(first, options, ranked(options, first))
    rest = [each for each in options if each is not one]
    named = ranked(rest, second)
    if one and one.kind != first and not any(each.is_chosen for each in named):
        named = _across(seen, rest, one) if second == LATERAL else []
    found = {first: one, second: best(second, rest, named)}
    return {kind: each.taken_as(kind) for kind, each in found.items() if each}


def _across(seen: Evidence, options: list[Series], forward: Series) -> list[Series]:
    """Where the forward axis is not x, the names of the others say nothing. Cornering moves the lateral one most."""
    others = [each for each in options if each.meaning.sensor == forward.meaning.sensor]
    others.sort(key=lambda each: -variation(seen.of(each)))
    is_clear = len(others) == 2 and variation(seen.of(others[0])) > 2.0 * variation(seen.of(others[1]))
    return others[:1] if is_clear else []
