"""Channels that a log has in another form: positions in degrees, a heading, a sideways velocity, wheel speeds."""

from collections.abc import Mapping

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.reading import names
from ltcar_env.logs.reading.evidence import peak
from ltcar_env.logs.reading.sources import Series
from ltcar_env.track.formats.geographic import geographic_survey

Channels = dict[str, Series]
_RATE_SECONDS = 0.06  # The smoothing of a channel that is found as another's rate.
_ROLLING = 0.2  # Of the top speed. Below it, a slip or a sideslip is mostly noise.


def at(series: Series, time: Array) -> Array:
    return signals.bridged(series.time, series.values, time)


def factor(kind: str, series: Series, given: Mapping[str, str], usual: str) -> float:
    """To SI units: from the unit that the caller gives, or else the file, or else the usual one."""
    return names.units_of(kind)[given.get(kind) or series.unit or usual]


def add_positions(channels: Channels, given: Mapping[str, str]) -> tuple[float, float] | None:
    """Leaves x and y, both or neither. Returns their origin, if they came from degrees."""
    north, east, origin = channels.pop("latitude", None), channels.pop("longitude", None), None
    if north is not None and east is not None:
        usual = "e7" if peak(north.values) > 1e4 else "deg"
        degrees = np.column_stack([at(east, north.time), north.values])
        degrees *= factor("latitude", north, given, usual)
        if (known := np.isfinite(degrees[:, 0])).sum() > 1:
            survey = geographic_survey(degrees[known])
            for kind, series, values in zip("xy", (east, north), survey.points.T, strict=True):
                channels[kind] = Series(series.label, "m", values, north.time[known], True)
            origin = survey.origin
    if not {"x", "y"} <= channels.keys() or not np.ptp(channels["x"].values) + np.ptp(channels["y"].values):
        channels.pop("x", None)
        channels.pop("y", None)
    return origin


def add_speed(channels: Channels, given: Mapping[str, str], notes: list[str]) -> None:
    """From whatever shows it, if it was not logged or is one of two components on the map."""
    speed, sideways = channels.get("speed"), channels.get("lateral_velocity")
    if speed and sideways and peak(sideways.values) > 0.7 * peak(speed.values):
        channels["speed"] = speed._replace(values=np.hypot(speed.values, at(sideways, speed.time)))
        notes.append(f"Took {speed} and {channels.pop('lateral_velocity')} for velocities on the map.")
    elif speed and np.median(speed.values) < -0.1 * peak(speed.values):
        channels["speed"] = speed._replace(values=-speed.values)
        notes.append(f"Negated {speed}, so that it is positive forward.")
    elif speed:
        return
    elif wheels := [channels.pop(kind) for kind in names.WHEELS if kind in channels]:
        unit = next((given[kind] for kind in names.WHEELS if kind in given), wheels[0].unit)
        values = np.median([at(wheel, wheels[0].time) for wheel in wheels], axis=0)
        channels["speed"] = wheels[0]._replace(label="the wheel speeds", unit=unit, values=values)
    elif "x" in channels:
        east = _rate(channels["x"], "the positions' rate", "mps")
        north = at(_rate(channels["y"], "", "mps"), east.time)
        channels["speed"] = east._replace(
            values=np.hypot(east.values, north) * factor("x", channels["x"], given, "m")
        )
    elif "distance" in channels:
        distance = channels["distance"]
        driven = np.cumsum(np.maximum(np.diff(distance.values, prepend=distance.values[0]), 0.0))
        driven *= factor("distance", distance, given, "m")
        channels["speed"] = _rate(distance._replace(values=driven), "the distance's rate", "mps")
    else:
        there = ", ".join(str(each) for each in channels.values())
        raise InputError(f"found no speed beside {there}; name its column with columns, as in speed=NAME")


def add_yaw_rate(channels: Channels, given: Mapping[str, str], notes: list[str]) -> None:
    yaw = channels.pop("yaw", None)
    if yaw is None or "yaw_rate" in channels or "steer" not in channels:
        return
    steps = np.abs(np.diff(yaw.values))
    # An angle that wraps shows its unit by the jump; one that does not, by its rate.
    in_degrees = steps.max() > 7.0 or peak(steps / np.diff(yaw.time)) > 4.0
    angle = np.unwrap(yaw.values * factor("yaw", yaw, given, "deg" if in_degrees else "rad"))
    channels["yaw_rate"] = _rate(yaw._replace(values=angle), f"the rate of {yaw.label}", "rads")
    notes.append(
        f"There is no yaw rate but that of {yaw}. A receiver's heading lags the car's, which spoils a fit."
    )


def add_sideslip(channels: Channels, given: Mapping[str, str], speed_unit: str) -> None:
    """The other channels are in SI units."""
    speed, angle = channels["speed"], channels.get("sideslip")
    sideways = channels.pop("lateral_velocity", None)
    if angle is not None:
        # Turning gives at most about the steer, and the tires a tenth of a radian for each g.
        likely = sum(
            scale * peak(channels[kind].values)
            for kind, scale in (("steer", 1.0), ("lateral_acceleration", 0.01))
            if kind in channels
        )
        usual = "deg" if peak(angle.values) > min(1.2, 5.0 * likely or 1.2) else "rad"
        channels["sideslip"] = angle._replace(values=angle.values * factor("sideslip", angle, given, usual))
    elif sideways is not None:
        forward = _while_rolling(speed, sideways.time)
        across = sideways.values * factor("lateral_velocity", sideways, given, speed_unit)
        channels["sideslip"] = sideways._replace(values=np.arctan(across / forward))
    if "sideslip" in channels and not peak(channels["sideslip"].values):
        del channels["sideslip"]  # Odometry that does not know it writes zeros.


def add_slips(channels: Channels) -> None:
    """Each axle's mean slip. The wheels' unit and radius do not matter: they roll freely when the car coasts."""
    wheels = [channels.pop(kind, None) for kind in names.WHEELS]
    for kind, (left, right) in (("front_slip", wheels[:2]), ("rear_slip", wheels[2:])):
        if kind in channels and peak(channels[kind].values) > 1.0:
            channels[kind] = channels[kind]._replace(values=0.01 * channels[kind].values)
        if kind in channels or left is None or right is None:
            continue
        ground = _while_rolling(channels["speed"], left.time)
        if kind == "front_slip" and "steer" in channels:
            ground = ground / np.cos(at(channels["steer"], left.time))
        turning = 0.5 * (left.values + at(right, left.time)) / ground
        acceleration = np.abs(at(_rate(channels["speed"], "", None), left.time))
        if (known := np.isfinite(turning + acceleration)).any():
            free = np.median(turning[known & (acceleration <= np.quantile(acceleration[known], 0.3))])
            if free > 0.0:
                channels[kind] = Series(
                    f"{left.label} and {right.label}", None, turning / free - 1.0, left.time
                )


def _while_rolling(speed: Series, time: Array) -> Array:
    values = at(speed, time)
    return np.where(values > _ROLLING * peak(speed.values), values, np.nan)


def _rate(series: Series, label: str, unit: str | None) -> Series:
    rates = np.full(len(series.time), np.nan)
    for rows in signals.unbroken(series.time, np.isfinite(series.values)):
        if len(time := series.time[rows]) > 1:
            width = _RATE_SECONDS / float(np.median(np.diff(time)))
            # Smoothing the times alike takes out the clock's jitter.
            change, passed = (
                np.gradient(signals.smoothed(v, width)) for v in (series.values[rows], time - time[0])
            )
            rates[rows] = change / passed
    return Series(label, unit, rates, series.time, True)
