"""What every format of recording is read into: columns of numbers by name."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.core.checks import Array
from ltcar_env.core.errors import InputError
from ltcar_env.tables import cells, limits

# Picks from a file's names those to read, so that a wide file costs no more than its useful columns.
Wanted = Callable[[list[str]], Collection[str]]


class Channel(NamedTuple):
    """A column as the file has it. NaN marks a row without a value."""

    values: Array
    unit: str | None = None  # If the file states it apart from the name.
    time: Array | None = None  # In seconds, if the channel has a clock of its own.


class Recording(NamedTuple):
    channels: dict[str, Channel]
    notes: tuple[str, ...] = ()
    beacons: tuple[float, ...] = ()  # The times at which the logger passed the line.
    sample_rate: float | None = None  # In Hz, if the file states it.


def recording_of(channels: dict[str, Channel], *notes: str) -> Recording:
    """Of the channels that hold a number."""
    return Recording({name: each for name, each in channels.items() if np.isfinite(each.values).any()}, notes)


def distinct(labels: list[str]) -> list[str]:
    """The labels, with " #2" after the second of one name, and so on."""
    counts: dict[str, int] = {}
    names = []
    for label in labels:
        counts[label] = counts.get(label, 0) + 1
        names.append(f"{label} #{counts[label]}" if label and counts[label] > 1 else label)
    return names


def check_size(rows: int, columns: int = 1) -> None:
    """Refuse a table before its values are read."""
    if rows > limits.MAX_ROWS:
        raise InputError(f"the table has {rows} rows; the limit is {limits.MAX_ROWS}, so cut it")
    if rows * columns > limits.MAX_VALUES:
        raise InputError(
            f"the table has {rows * columns} values; the limit is {limits.MAX_VALUES}, so leave out channels"
        )


def as_numbers(column: Any) -> Channel | None:
    """A row of numbers, times or texts as a channel, or None if it is something else."""
    # NumPy would give every text in a list the room of the longest.
    has_text = isinstance(column, list | tuple) and any(isinstance(value, str) for value in column)
    try:
        values = np.asarray(column, object if has_text else None)
    except (TypeError, ValueError):
        return None
    if values.ndim != 1:
        return None
    if values.dtype.kind in "mM":
        return Channel((values - np.zeros((), values.dtype)) / np.timedelta64(1, "s"), "s")
    if values.dtype.kind in "fiub":
        return Channel(values.astype(float))
    if values.dtype.kind in "OU":
        texts = ["" if value is None else str(value)[:100] for value in values]
        return Channel(cells.read_loosely(texts, "."), cells.unit_of(texts))
    return None
