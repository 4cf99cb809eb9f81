"""Checks of users' arguments. Each returns the value in the one type that the kernels are compiled for."""

import dataclasses
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.core.errors import InputError

Array = NDArray[np.float64]


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """A finite float within the given bounds."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if above is not None and result <= above:
        raise InputError(f"{name} must be above {above:g}, not {result:g}")
    if at_least is not None and result < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, not {result:g}")
    if at_most is not None and result > at_most:
        raise InputError(f"{name} must be at most {at_most:g}, not {result:g}")
    return result


def integer(name: str, value: object, *, at_least: int = 0, at_most: int | None = None) -> int:
    """An int within the given bounds."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {reprlib.repr(value)}")
    number(name, value, at_least=at_least, at_most=at_most)
    return int(value)


def flag(name: str, value: object) -> bool:
    """A bool. Text is refused, because "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def array(name: str, value: Any, shape: tuple[int | None, ...] | None = None) -> Array:
    """A new finite, writable, C-ordered float64 array. None in `shape` stands for any length."""
    try:
        given = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with rows of equal length") from None
    if given.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold only numbers, not {reprlib.repr(value)}")
    if (
        shape is not None
        and shape != given.shape
        and (
            given.ndim != len(shape)
            or any(want not in (None, got) for want, got in zip(shape, given.shape, strict=True))
        )
    ):
        wanted = ", ".join("N" if size is None else str(size) for size in shape)
        raise InputError(f"{name} must have shape ({wanted}), not {given.shape}")
    result = np.array(given, dtype=np.float64, order="C")
    finite = np.isfinite(result)
    if np.count_nonzero(finite) < finite.size:
        where = tuple(np.argwhere(~finite)[0].tolist())
        raise InputError(f"{name}{list(where) or ''} is {result[where]}; every value must be finite")
    return result


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    """One of the allowed words. The error lists them and suggests the nearest."""
    words = list(allowed)
    if isinstance(value, str) and value in words:
        return value
    nearest = difflib.get_close_matches(value[:100], words, n=1) if isinstance(value, str) else []
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise InputError(f"unknown {name} {reprlib.repr(value)}{hint}; choose from {', '.join(words)}")


def frozen(values: Any) -> Array:
    """A read-only float64 copy, for the fields of immutable results."""
    result = np.array(values, dtype=np.float64, order="C")
    result.flags.writeable = False
    return result


def freeze_arrays(record: Any) -> None:
    """Replace each array among a frozen dataclass's fields by a read-only copy."""
    for field in dataclasses.fields(record):
        if isinstance(value := getattr(record, field.name), np.ndarray):
            object.__setattr__(record, field.name, frozen(value))
