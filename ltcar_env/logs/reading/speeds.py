"""Which column is the car's speed, and which path is the car's. Each is one that other columns bear out."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs.reading.evidence import Evidence, peak
from ltcar_env.logs.reading.paths import Path
from ltcar_env.logs.reading.series import LATERAL, Channels, Series, ranked, sensors
from ltcar_env.tables import names, scales, units

# A car's sideways velocity stays below this share of its forward one. On a map, both get as large.
_ACROSS = 0.7
# The logarithm of the factor by which two measures of a speed may differ, most of the time.
_SAME_SPEED = 0.2
_COUNTS = 700.0  # A speed that gets larger is in no usual unit.
_LEAST_STEPS = 20


class Speed(NamedTuple):
    """A measure of the speed."""

    series: Series
    sideways: Series | None = None  # The same sensor's velocity across the car.
    on_map: tuple[Series, Series] | None = None  # Or its components on a map, which show the course.
    path: Path | None = None  # If it is that one's rate.
    note: str = ""


def chosen_speed(
    seen: Evidence, columns: list[Series], paths: list[Path], given: Mapping[str, str], notes: list[str]
) -> Speed | None:
    """The best-named measure that another agrees with, or whose rate an accelerometer follows; or else the best."""
    measures = _measures(columns, paths, given)
    smooth = [
        seen.path(each.path.x, each.path.y)[0] if each.path else seen.of(each.series) for each in measures
    ]
    measured = [_is_measured(each.series) for each in measures]
    felt = [seen.of(each) for each in ranked(columns, *names.ACCELERATION) if not each.meaning.is_command]

    def is_borne_out(index: int) -> bool:
        others = [values for place, values in enumerate(smooth) if measured[place] and place != index]
        if any(agree(seen, smooth[index], other) for other in others):
            return True
        return any(seen.related(each, seen.rate(smooth[index])).holds for each in felt)

    usable: list[Speed] = []
    for index, measure in enumerate(measures):
        if _is_in_counts(measure.series, given):
            if (scaled := _calibrated(seen, measure, columns, given)) is None:
                notes.append(
                    f"{measure.series} is in no unit of speed; give one count's m/s with units, as in speed=0.0002."
                )
                continue
            measure = scaled
        if measure.series.is_chosen or (measured[index] and is_borne_out(index)):
            for other in usable[:1]:
                notes.append(f"Left out {other.series}, which does not move with {measure.series}.")
            return measure
        if not measure.series.meaning.is_guess:
            usable.append(measure)
    return min(
        usable, key=lambda each: (each.series.meaning.is_command, seen.is_idle(each.series)), default=None
    )


def chosen_path(seen: Evidence, paths: list[Path], speed: Speed) -> Path | None:
    """The first that the speed agrees with; or else the first that is clearly named as the car's."""
    values = seen.of(speed.series)
    fitting = [path for path in paths if agree(seen, values, seen.path(path.x, path.y)[0])]
    named = [path for path in paths if not path.is_doubtful or path.origin]
    return speed.path or next(iter([path for path in fitting if path in named] + fitting + named), None)


def agree(seen: Evidence, first: Array, second: Array) -> bool | None:
    """Whether two speeds keep one ratio, while they vary by more. None if they share too little time to tell."""
    known = np.where(np.isfinite(first + second), 1.0, np.nan)
    if np.isfinite(known).sum() < _LEAST_STEPS:
        return None
    sizes = np.abs([first, second]) * known
    tops = np.nanquantile(sizes, 0.9, axis=1, keepdims=True)
    if not tops.all():
        return False if tops.any() else None
    shares = np.array([seen.slow(each) for each in np.minimum(sizes / tops, 2.0)])
    moving = shares.max(axis=0) > 0.2
    if moving.sum() < _LEAST_STEPS:
        return None
    one, other = np.log(np.maximum(shares[:, moving], 0.05))
    apart, *own = (np.quantile(np.abs(each - np.median(each)), 0.8) for each in (one - other, one, other))
    return bool(apart < min(_SAME_SPEED, 0.5 * max(own) + 0.03))


def _is_measured(series: Series) -> bool:
    return not series.meaning.is_command and bool(np.nan_to_num(series.values).any())


def logged_speeds(columns: list[Series]) -> list[Speed]:
    """The columns that are named as a speed, and that of each velocity, best first."""
    vectors = sensors(columns, *names.VELOCITY)
    parts = {each.label for axes in vectors for each in axes.values() if len(axes) > 1}
    logged = [_of_vector(axes) for axes in vectors if len(axes) > 1]
    logged += [_forward(each) for each in ranked(columns, "speed") if each.label not in parts]
    logged += [_forward(axes["z"]) for axes in vectors if list(axes) == ["z"]]
    return sorted(logged, key=lambda each: each.series.doubt)


def _measures(columns: list[Series], paths: list[Path], given: Mapping[str, str]) -> list[Speed]:
    """Best first: the caller's, named speeds, the wheels, rates of other channels, and then what is doubtful."""
    logged = logged_speeds(columns)
    others = []
    if wheels := [each for kind in names.WHEELS for each in ranked(columns, kind)[:1] if each.values.any()]:
        values = np.abs(np.median([wheel.at(wheels[0].time) for wheel in wheels], axis=0))
        mean = wheels[0]._replace(label="the wheel speeds", values=values, is_chosen=False).taken_as("speed")
        if unit := next((given[kind] for kind in names.WHEELS if kind in given), None):
            mean = mean.derived(mean.label, "speed", "mps", values * scales.factor("speed", unit))
        others.append(Speed(mean))
    for path in paths:
        east, north = path.x.rate(), path.y._replace(values=path.y.rate()).at(path.x.time)
        values = np.hypot(east, north) * path.x.factor(given, "m")
        others.append(Speed(path.x.derived("the positions' rate", "speed", "mps", values), path=path))
    for distance in ranked(columns, "distance")[:1]:
        driven = np.cumsum(np.maximum(np.diff(distance.values, prepend=distance.values[0]), 0.0))
        values = distance._replace(values=driven).rate() * distance.factor(given, "m")
        others.append(Speed(distance.derived("the distance's rate", "speed", "mps", values)))

    def doubt(measure: Speed) -> tuple[bool, ...]:
        series = measure.series
        is_dead = not np.nan_to_num(series.values).any()
        return not series.is_chosen, is_dead, series.meaning.is_command, _is_in_counts(series, given)

    return sorted((each for each in logged + others if np.isfinite(each.series.values).any()), key=doubt)


def _forward(series: Series) -> Speed:
    if series.kind != "speed":
        series = series._replace(meaning=series.meaning._replace(kind="speed", is_guess=True))
    if np.median(series.values) < -0.1 * peak(series.values):
        return Speed(series.times(-1.0), note=f"Negated {series}, so that it is positive forward.")
    return Speed(series)


def _of_vector(axes: Channels) -> Speed:
    """The largest component is the forward one, unless the axes are a map's."""
    largest, second, *_ = sorted(axes.values(), key=lambda each: (not each.is_chosen, -peak(each.values)))
    if largest.kind != "speed" and largest.is_chosen:
        largest, second = second, largest
    if _is_on_a_map(largest, second):
        first, other = sorted((largest, second), key=lambda each: each.meaning.axis)
        meaning = first.meaning._replace(kind="speed", axis="", rank=(2, 0))
        length = first._replace(meaning=meaning, values=np.hypot(first.values, other.at(first.time)))
        return Speed(
            length, on_map=(first, other), note=f"Took {first} and {other} for velocities on the map."
        )
    # Beside x the usual sideways axis is y, and in games, whose cars point along z, it is x.
    sideways = axes.get("y" if largest.meaning.axis == "x" else "x")
    return _forward(largest.taken_as("speed"))._replace(
        sideways=sideways and sideways.taken_as("lateral_velocity")
    )


def _is_on_a_map(largest: Series, second: Series) -> bool:
    """Whether the second component gets nearly as large as the first, or is often the larger of the two."""
    along, across, top = np.abs(largest.values), np.abs(second.at(largest.time)), peak(largest.values)
    is_often_larger = bool(np.mean((across > along) & (across > 0.2 * top)) > 0.03)
    return top > 0.0 and (peak(across) > _ACROSS * top or is_often_larger)


def _is_in_counts(series: Series, given: Mapping[str, str]) -> bool:
    """Whether it is a motor's or a wheel's turning."""
    if series.is_derived or series.unit or "speed" in given:
        return False
    return series.meaning.unit in units.REVOLUTIONS or peak(series.values) > _COUNTS


def _calibrated(
    seen: Evidence, measure: Speed, columns: list[Series], given: Mapping[str, str]
) -> Speed | None:
    """In m/s, by channels whose units are stated: the lateral acceleration over the yaw rate, or a command."""
    series, stated = measure.series, [each for each in columns if each.unit and not each.meaning.is_guess]
    counts, factor, source = seen.of(series), None, ""
    for lateral, gyro in zip(ranked(stated, LATERAL), ranked(stated, "yaw_rate"), strict=False):
        turning = counts * seen.of(gyro) * gyro.factor(given, "rads")
        relation = seen.related(seen.of(lateral) * lateral.factor(given, "ms2"), turning)
        if factor is None and abs(relation.correlation) > 0.9:
            factor, source = abs(relation.slope), f"{lateral} over {gyro}"
    for other in ranked(stated, "speed"):
        if factor is None and agree(seen, seen.of(other), counts):
            factor, source = scales.steady_ratio(seen.of(other) * other.factor({}, "mps"), counts), str(other)
    if factor is None:
        return None
    note = f"{series} is in no unit of speed, so one count is taken as {factor:.4g} m/s, to fit {source}."
    return Speed(series.derived(series.label, "speed", "mps", factor * series.values), note=note)
