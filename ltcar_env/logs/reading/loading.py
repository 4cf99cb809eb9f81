"""`load_log`."""

import contextlib
import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ltcar_env.core import checks, documents, files, words
from ltcar_env.core.errors import InputError
from ltcar_env.logs.log import Log
from ltcar_env.logs.reading import bags, sources
from ltcar_env.logs.reading.clock import timings
from ltcar_env.logs.reading.judging import Judgement, Options
from ltcar_env.logs.reading.sources import KINDS, Source
from ltcar_env.tables import names, scales
from ltcar_env.tables.units import spelled
from ltcar_env.track.formats.reading import from_text

LogLike = Log | Mapping[str, Any] | files.PathLike


def load_log(
    source: LogLike | bytes,
    *,
    steering_ratio: float | None = None,
    columns: Mapping[str, str | None] | str | None = None,
    units: Mapping[str, str | float] | str | None = None,
    sample_rate: float | None = None,
) -> Log:
    """Read a driving log: recognise its channels, clean them, and convert them to SI units and ltcar's signs.

    Names suggest which column is which channel, and the laws of motion decide that, the units and the signs. A channel
    that the others contradict is left out. Read the log's `notes` to see what was assumed, repaired and left out.

    Args:
        source: The path of a table, of a VBO, NMEA, GPX, JSON, Excel, Parquet, MATLAB or MDF file, of a zip archive of
            one, or of a ROS bag; or a data frame, or a mapping from names to arrays of shape (N,). A file other than a
            bag may also be given as its bytes. A `Log` is returned as it is.
        steering_ratio: The hand wheel's angle over the road wheels', from 0.1 to 100. A steer at the hand wheel
            needs it, and one that is at the road wheels already is left alone.
        columns: The column of any channel whose name is not recognised, like `{"steer": "Ch7"}` or `"steer=Ch7"`.
            None in place of a name leaves a channel out. In a bag a column is a field, like `"/can/angle/data"`.
        units: The unit of any channel, like `{"speed": "mph"}` or `"speed=mph"`. It overrules the file and the motion.
            For a channel in counts it is the size of one in SI units, like `{"steer": 0.004}`.
        sample_rate: The rows of a table in a second, from 0.01 to 100,000, in place of its time.

    Returns:
        The log.

    Raises:
        InputError: If the source cannot be read, shows no time or no speed that fits its other channels, or needs a
            `steering_ratio`.
    """
    if isinstance(source, Log):
        if steering_ratio is not None or columns or units or sample_rate is not None:
            raise InputError(
                "steering_ratio, columns, units and sample_rate are for reading a file, and this log is read"
            )
        return source
    if steering_ratio is not None:
        steering_ratio = checks.number("steering_ratio", steering_ratio, at_least=0.1, at_most=100.0)
    if sample_rate is not None:
        sample_rate = checks.number("sample_rate", sample_rate, at_least=0.01, at_most=1e5)
    chosen = {kind: name or None for kind, name in _by_kind("columns", columns, str | None).items()}
    given = {kind: _unit(kind, unit) for kind, unit in _by_kind("units", units, str | float | int).items()}
    given = {"x": given["y"]} | given if "y" in given else given
    is_table = hasattr(source, "keys")
    content = b"" if is_table or bags.is_bag(source) else sources.content_of(source)
    path = Path(source if isinstance(source, str | os.PathLike) else "the log")
    with contextlib.nullcontext() if is_table else documents.blaming(path):
        if bags.is_bag(source):
            found = bags.from_bag(path, chosen)
        else:
            found = sources.from_arrays(source, chosen) if is_table else sources.from_file(content, chosen)
        name = "".join(filter(str.isprintable, words.plain_spaces(path.name)))[:200]
        return _best_judgement(found, Options(chosen, given, steering_ratio), sample_rate).log(name)


def _best_judgement(source: Source, options: Options, sample_rate: float | None) -> Judgement:
    """A source without a clock has a timing for each unit of its speed, and one must clearly fit best."""
    judgements, refusals = [], []
    for timing in timings(source, options.units, sample_rate):
        try:
            judgements.append(Judgement(source, timing, options))
        except InputError as refusal:
            refusals.append(refusal)
    if not judgements:
        raise refusals[0]
    best, *others = sorted(judgements, key=lambda each: each.cost)
    if others and others[0].cost < best.cost + scales.CLEAR:
        raise source.lacks(
            "time", "; or give the rows' sample_rate, or the unit of the speed to work it out from"
        )
    return best


def _by_kind(option: str, value: object, allowed: Any) -> dict[str, Any]:
    table = {} if value is None else from_text(value)
    if not isinstance(table, Mapping) or not all(isinstance(each, allowed) for each in table.values()):
        example = "{'speed': 'km/h'}" if option == "units" else "{'steer': 'SWA'}"
        raise InputError(f"{option} is like {example}, not {reprlib.repr(value)}")
    return {
        checks.choice("kind of channel", words.respelled(kind, KINDS), KINDS): each
        for kind, each in table.items()
    }


def _unit(kind: str, unit: str | float) -> str:
    """One of the kind's units, or a factor to SI units as text."""
    if not (known := names.units_of(kind)):
        raise InputError(f"{kind} has no unit; leave it out of units")
    try:
        factor = float(unit) if isinstance(unit, str) else unit
    except ValueError:
        return checks.choice(f"unit of {kind}", spelled(str(unit)), known)
    return repr(checks.number(f"the unit of {kind}", factor, at_least=1e-12, at_most=1e12))
