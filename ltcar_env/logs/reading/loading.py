"""`load_log`."""

import contextlib
import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ltcar_env.core import checks, documents, files, words
from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.logs import signals
from ltcar_env.logs.log import Log
from ltcar_env.logs.reading import bags, derived, names, signs, sources
from ltcar_env.logs.reading.cleaning import cleaned
from ltcar_env.logs.reading.clock import LEAST_ROWS, timed
from ltcar_env.logs.reading.evidence import Evidence, peak
from ltcar_env.logs.reading.scales import likeliest_units
from ltcar_env.logs.reading.sources import Series
from ltcar_env.track.formats.reading import from_text
from ltcar_env.track.formats.units import spelled

LogLike = Log | Mapping[str, Any] | files.PathLike
MAX_SECONDS = 6 * 3600.0  # Of recording, not counting gaps.
_WRITTEN = {"mps": "m/s", "ms": "m/s", "kmh": "km/h", "rads": "rad/s", "degs": "deg/s", "ms2": "m/s^2"}
_SLOWER = 1.5  # A channel whose step is this many of the clock's has a rate of its own.
_LARGEST_STEER = 1.2  # rad


def load_log(
    source: LogLike | bytes,
    *,
    steering_ratio: float | None = None,
    columns: Mapping[str, str | None] | str | None = None,
    units: Mapping[str, str] | str | None = None,
) -> Log:
    """Read a driving log: recognise its channels, clean them, and convert them to SI units and ltcar's signs.

    Channels are known by their names, and their units and signs are checked against the laws of motion. Read the log's
    `notes` to see what was assumed and repaired.

    Args:
        source: The path of a table, of a VBO, NMEA, GPX or JSON file, of a zip archive of one, or of a ROS bag; or a
            data frame, or a mapping from names to arrays of shape (N,). A file other than a bag may also be given as
            its bytes. A `Log` is returned as it is.
        steering_ratio: The hand wheel's angle over the road wheels', from 0.1 to 100. A steer at the hand wheel
            needs it, and one that is at the road wheels already is left alone.
        columns: The column of any channel whose name is not recognised, like `{"steer": "Ch7"}` or `"steer=Ch7"`.
            None in place of a name leaves a channel out. In a bag a column is a field, like `"/can/angle/data"`.
        units: The unit of any channel, like `{"speed": "mph"}` or `"speed=mph"`. It overrules the file and the motion.

    Returns:
        The log.

    Raises:
        InputError: If the source cannot be read, shows no time or no speed, or needs a `steering_ratio`.
    """
    if isinstance(source, Log):
        if steering_ratio is not None or columns or units:
            raise InputError("steering_ratio, columns and units are for reading a file, and this log is read")
        return source
    if steering_ratio is not None:
        steering_ratio = checks.number("steering_ratio", steering_ratio, at_least=0.1, at_most=100.0)
    chosen = {kind: name or None for kind, name in _by_kind("columns", columns).items()}
    given = {kind: _unit(kind, unit) for kind, unit in _by_kind("units", units).items()}
    given = {"x": given["y"]} | given if "y" in given else given
    is_table, notes = hasattr(source, "keys"), list[str]()
    content = b"" if is_table or bags.is_bag(source) else sources.content_of(source)
    path = Path(source if isinstance(source, str | os.PathLike) else "the log")
    with contextlib.nullcontext() if is_table else documents.blaming(path):
        if bags.is_bag(source):
            time, channels = None, bags.from_bag(path, chosen)
        else:
            table = sources.from_arrays(source, chosen) if is_table else sources.from_file(content, chosen)
            time, channels = timed(table, given, notes)
        name = "".join(filter(str.isprintable, words.plain_spaces(path.name)))[:200]
        return _assembled(name, time, channels, given, steering_ratio, notes)


def _by_kind(option: str, value: object) -> dict[str, Any]:
    table = {} if value is None else from_text(value)
    if not isinstance(table, Mapping) or not all(isinstance(each, str | None) for each in table.values()):
        example = "{'speed': 'km/h'}" if option == "units" else "{'steer': 'SWA'}"
        raise InputError(f"{option} is like {example}, not {reprlib.repr(value)}")
    return {
        checks.choice("kind of channel", words.respelled(kind, names.KINDS), names.KINDS): each
        for kind, each in table.items()
    }


def _unit(kind: str, unit: str | None) -> str:
    if not (known := names.units_of(kind)):
        raise InputError(f"{kind} has no unit; leave it out of units")
    return checks.choice(f"unit of {kind}", spelled(unit or ""), known)


def _assembled(
    name: str,
    time: Array | None,
    logged: dict[str, Series],
    given: Mapping[str, str],
    steering_ratio: float | None,
    notes: list[str],
) -> Log:
    channels = {kind: cleaned(kind, series, notes) for kind, series in logged.items()}
    channels = {kind: series for kind, series in channels.items() if len(series.time) >= LEAST_ROWS}
    origin = derived.add_positions(channels, given)
    derived.add_speed(channels, given, notes)
    derived.add_yaw_rate(channels, given, notes)
    if time is None:
        needed = [channels[kind].time for kind in ("speed", "yaw_rate", "steer") if kind in channels]
        time = max(needed, key=len)
    if (seconds := signals.recorded(time)) > MAX_SECONDS:
        raise InputError(
            f"the log lasts {seconds / 3600:.3g} hours, and the limit is {MAX_SECONDS / 3600:g}; "
            "cut it, or give the unit of its time"
        )
    if signs.uncrossed(seen := Evidence(time, channels), channels, notes):
        seen = Evidence(time, channels)
    speed_unit, read = _to_si(seen, channels, given, steering_ratio, notes)
    derived.add_sideslip(channels, given, speed_unit)
    signs.to_our_axes(Evidence(time, channels), channels, notes)
    derived.add_slips(channels)
    if throttle := channels.get("throttle"):
        channels["throttle"] = throttle._replace(
            values=throttle.values / (100.0 if peak(throttle.values) > 1.1 else 1)
        )

    values = {kind: derived.at(series, time) for kind, series in channels.items()}
    if lap := channels.get("lap"):
        values["lap"] = lap.values[np.maximum(np.searchsorted(lap.time, time, "right") - 1, 0)]
    if "sideslip" in values and not names.is_forward(channels["speed"].label):
        values["speed"] *= np.cos(np.nan_to_num(values["sideslip"]))
    periods = {kind: float(np.median(np.diff(series.time))) for kind, series in channels.items()}
    rates = {
        kind: 1.0 / period for kind, period in periods.items() if period > _SLOWER * np.median(np.diff(time))
    }
    if rates:
        slow = ", ".join(f"{kind.replace('_', ' ')} ({rate:.3g} Hz)" for kind, rate in rates.items())
        notes.append(f"Interpolated what was sampled more slowly: {slow}.")
    if gaps := len(signals.unbroken(time, np.isfinite(values["speed"] + values.get("steer", 0.0)))) - 1:
        notes.append(f"The log has {gaps} gap(s)." if gaps > 0 else "The steer and the speed share no time.")
    ordered = sorted(channels.items(), key=lambda item: names.KINDS.index(item[0]))
    used = "; ".join(f"{kind.replace('_', ' ')} from {each}{read.get(kind, '')}" for kind, each in ordered)
    return Log(name=name, time=time, origin=origin, rates=rates, notes=(f"Read {used}.", *notes), **values)


def _to_si(
    seen: Evidence,
    channels: dict[str, Series],
    given: Mapping[str, str],
    ratio: float | None,
    notes: list[str],
) -> tuple[str, dict[str, str]]:
    """Converts the channels. Returns the speed's unit, and for each kind the words for how it was read."""
    found, read = likeliest_units(seen, channels, given, ratio), {}
    for kind, unit in found.units.items():
        series, known, written = channels[kind], names.units_of(kind), _WRITTEN.get(unit, unit)
        channels[kind], read[kind] = series._replace(values=series.values * known[unit]), f" in {written}"
        if kind == "x":
            channels["y"] = channels["y"]._replace(values=channels["y"].values * known[unit])
        if series.is_derived:
            del read[kind]
        elif kind not in given and series.unit and known[series.unit] != known[unit]:
            notes.append(
                f"{series} is said to be in {_WRITTEN.get(series.unit, series.unit)}, but moves as {written}."
            )
        elif kind in found.guessed:
            notes.append(f"The log hardly tells the unit of {series}; if it is not {written}, set units.")
    if steer := channels.get("steer"):
        if found.at_hand_wheel and ratio is None:
            raise InputError(f"{steer} is the hand wheel's angle; give the car's steering ratio, such as 14")
        if found.at_hand_wheel and ratio:
            channels["steer"] = steer._replace(values=steer.values / ratio)
            read["steer"] += f" at the hand wheel, over {ratio:g}"
        else:
            read["steer"] += " at the road wheels" + (", so the steering ratio is not used" if ratio else "")
        if (largest := peak(channels["steer"].values)) > _LARGEST_STEER:
            raise InputError(
                f"{steer} turns the road wheels by {largest:.3g} rad; check its unit and the steering ratio"
            )
    return found.units["speed"], read
