"""The channels that need the others in SI units: sideslip, wheel slips, the throttle and the laps."""

from collections.abc import Mapping, Sequence

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.logs import signals
from ltcar_env.logs.reading.evidence import Evidence, peak, slipping, variation
from ltcar_env.logs.reading.series import LATERAL, Channels, Series, ranked
from ltcar_env.tables import laps, names

_ROLLING = 0.2  # Of the top speed. Below it, a slip or a sideslip is mostly noise.
_MOST_SIDESLIP = 1.4  # rad
_EXPLAINED = 0.4  # The least correlation of a sideslip with the car's turning.
_CORNERING = 1.0  # m/s^2. Where the cornering varies by more, the sideslip must vary too.
_FULL_THROTTLES = (1.0, 100.0, 255.0)


def add_sideslip(
    seen: Evidence,
    channels: Channels,
    columns: list[Series],
    turn: Array,
    given: Mapping[str, str],
    speed_unit: str,
    notes: list[str],
) -> None:
    """The first angle or sideways velocity among the columns that the car's turning does not contradict."""
    speed, smooth = channels["speed"], seen.of(channels["speed"])
    options = ranked(columns, "sideslip") + ranked(columns, "lateral_velocity")
    options.sort(key=lambda each: (not each.is_chosen, each.meaning.is_guess))
    # Odometry that does not know it writes zeros.
    for each in [each for each in options if each.values.any() and not each.meaning.is_command]:
        if each.kind == "sideslip":
            angle = each.times(each.factor(given, _unit_of_sideslip(each, channels)))
        else:
            across = each.values * each.factor(given, speed_unit)
            angle = each._replace(values=np.arctan(across / _while_rolling(speed, each.time)))
        values = seen.of(angle)
        explained, course = slipping(values, smooth, turn), seen.related(seen.rate(values), turn)
        if each.is_constant:
            why = "never changes"
        elif seen.is_idle(each) and not 0.0 < variation(smooth * turn) < _CORNERING:
            why = "holds only noise"
        elif course.correlation > 0.9 and 0.8 < course.slope < 1.25:
            why = "is a direction on the map"
        elif peak(values) > _MOST_SIDESLIP or (
            variation(smooth * turn) > _CORNERING and explained.correlation < _EXPLAINED
        ):
            why = "does not follow the car's turning"
        else:
            why = "" if explained.holds or not each.meaning.is_guess else "may be something else"
        if each.is_chosen or not why:
            channels["sideslip"] = angle
            return
        if not each.meaning.is_guess:
            notes.append(f"Left out {each}, which {why}.")


def _unit_of_sideslip(angle: Series, channels: Channels) -> str:
    """Turning gives at most about the steer, and the tires a tenth of a radian for each g."""
    likely = sum(
        scale * peak(channels[kind].values)
        for kind, scale in (("steer", 1.0), (LATERAL, 0.01))
        if kind in channels
    )
    if LATERAL not in channels and "yaw_rate" in channels:
        yaw_rate = channels["yaw_rate"]
        likely += 0.01 * peak(yaw_rate.values * channels["speed"].at(yaw_rate.time))
    return "deg" if peak(angle.values) > min(1.2, 5.0 * likely or 1.2) else "rad"


def add_slips(channels: Channels, columns: list[Series]) -> None:
    """Each axle's mean slip. The wheels' unit and radius do not matter: they roll freely when the car coasts."""
    wheels, speed = [_named(columns, kind) for kind in names.WHEELS], channels["speed"]
    for kind, (left, right) in (("front_slip", wheels[:2]), ("rear_slip", wheels[2:])):
        if slip := _named(columns, kind):
            channels[kind] = slip.times(0.01 if peak(slip.values) > 1.0 else 1.0)
            continue
        if not (left and right) or left.is_constant or right.is_constant or speed.label == "the wheel speeds":
            continue
        ground = _while_rolling(speed, left.time)
        if kind == "front_slip" and "steer" in channels:
            ground = ground / np.cos(channels["steer"].at(left.time))
        turning = 0.5 * np.abs(left.values + right.at(left.time)) / ground
        acceleration = np.abs(speed._replace(values=speed.rate()).at(left.time))
        if (known := np.isfinite(turning + acceleration)).any():
            free = np.median(turning[known & (acceleration <= np.quantile(acceleration[known], 0.3))])
            if free > 0.0 and signals.scatter(turning[known] / free - 1.0) < 0.2:
                channels[kind] = left._replace(
                    label=f"{left.label} and {right.label}", values=turning / free - 1.0
                )


def add_throttle(
    channels: Channels, columns: list[Series], given: Mapping[str, str], notes: list[str]
) -> None:
    """From 0 to 1. A pedal is logged up to 1, 100 or 255."""
    for each in ranked(columns, "throttle"):
        # A column that is only called accel is a pedal in Forza, and elsewhere an acceleration.
        is_doubtful = (each.meaning.rank[0] > 0 or each.meaning.is_guess) and not each.is_chosen
        full = next((full for full in _FULL_THROTTLES if peak(each.values) <= 1.1 * full), None)
        if "throttle" in given or (each.unit and full == 1.0 and each.values.max() != 1.0):
            full = 1.0 / each.factor(given, "pct")
        if is_doubtful and (each.values.min() < 0.0 or each.values.max() not in _FULL_THROTTLES):
            continue
        if full is None:
            notes.append(
                f"Left out {each}, which reaches {peak(each.values):.4g} and so is no share of full throttle."
            )
            continue
        channels["throttle"] = each.times(1.0 / full)
        return


def lap_numbers(columns: list[Series], time: Array, beacons: Sequence[float]) -> tuple[Array | None, str]:
    """The lap at each time, and the words for what shows it."""

    def held(series: Series) -> Array:
        return series.values[np.maximum(np.searchsorted(series.time, time, "right") - 1, 0)]

    counter = _named(columns, "lap")
    counted = None if counter is None else held(counter)
    restarting = [each for kind in ("lap_share", "lap_time") if (each := _named(columns, kind))]
    if counter and (counter.values != np.round(counter.values)).mean() > 0.5:
        counted, restarting = None, [counter, *restarting]  # In Forza, the current lap is that lap's time.
    numbers = laps.lap_numbers(counted, time, beacons, map(held, restarting))
    if numbers is None or numbers is counted:
        return numbers, str(counter)
    return numbers, "the beacons" if beacons else " or ".join(map(str, restarting))


def _named(columns: list[Series], kind: str) -> Series | None:
    named = [each for each in ranked(columns, kind) if not each.meaning.is_guess]
    is_whole = [kind == "lap" and bool((each.values == np.round(each.values)).all()) for each in named]
    return named[is_whole.index(True) if any(is_whole) else 0] if named else None


def _while_rolling(speed: Series, time: Array) -> Array:
    values = speed.at(time)
    return np.where(values > _ROLLING * peak(speed.values), values, np.nan)
