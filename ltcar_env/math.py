"""Functions for costs and constraints. They also take numbers and arrays, so a term can be tried on a plan."""

from collections.abc import Sequence as _Sequence
from itertools import pairwise as _pairwise
from math import pi
from typing import Any as _Any

from ltcar_env.compiler.recording import applied as _applied
from ltcar_env.core.errors import InputError as _InputError

__all__ = [
    "abs", "atan", "atan2", "clip", "cos", "exp", "floor", "hypot", "interp", "log",
    "maximum", "minimum", "pi", "sin", "sqrt", "tan", "tanh", "where",
]  # fmt: skip


def abs(x: _Any) -> _Any:
    """Take the absolute value. It has a kink at 0.

    Args:
        x: A quantity, a number or an array.

    Returns:
        `x` without its sign.
    """
    return _applied("abs", x)


def sqrt(x: _Any) -> _Any:
    """Take the square root.

    Args:
        x: A value above 0, where the root has derivatives.

    Returns:
        The root.
    """
    return _applied("sqrt", x)


def exp(x: _Any) -> _Any:
    """Take the exponential.

    Args:
        x: A quantity, a number or an array.

    Returns:
        e to the power `x`.
    """
    return _applied("exp", x)


def log(x: _Any) -> _Any:
    """Take the natural logarithm.

    Args:
        x: A value above 0.

    Returns:
        The logarithm.
    """
    return _applied("log", x)


def floor(x: _Any) -> _Any:
    """Round down. The derivative counts as 0.

    Args:
        x: A quantity, a number or an array.

    Returns:
        The largest whole number that is not above `x`.
    """
    return _applied("floor", x)


def sin(x: _Any) -> _Any:
    """Take the sine.

    Args:
        x: An angle, in rad.

    Returns:
        Its sine.
    """
    return _applied("sin", x)


def cos(x: _Any) -> _Any:
    """Take the cosine.

    Args:
        x: An angle, in rad.

    Returns:
        Its cosine.
    """
    return _applied("cos", x)


def atan(x: _Any) -> _Any:
    """Take the arctangent.

    Args:
        x: A quantity, a number or an array.

    Returns:
        An angle between -pi/2 and pi/2, in rad.
    """
    return _applied("atan", x)


def where(condition: _Any, if_true: _Any, if_false: _Any) -> _Any:
    """Choose between two values, in place of `if`. Both are computed, and must be finite.

    Args:
        condition: A comparison, or several in brackets joined by `&`, `|` and ``~``.
        if_true: The value where it holds.
        if_false: The value elsewhere.

    Returns:
        The chosen value.
    """
    return _applied("where", condition, if_true, if_false)


def minimum(a: _Any, b: _Any) -> _Any:
    """Take the smaller value, in place of `min`.

    Args:
        a: A quantity, a number or an array.
        b: Another, in the same unit.

    Returns:
        The smaller one.
    """
    return _applied("minimum", a, b)


def maximum(a: _Any, b: _Any) -> _Any:
    """Take the larger value, in place of `max`.

    Args:
        a: A quantity, a number or an array.
        b: Another, in the same unit.

    Returns:
        The larger one.
    """
    return _applied("maximum", a, b)


def clip(x: _Any, low: _Any, high: _Any) -> _Any:
    """Keep a value within bounds.

    Args:
        x: A quantity, a number or an array.
        low: The least value.
        high: The largest value.

    Returns:
        The nearest value to `x` within them.
    """
    return minimum(maximum(x, low), high)


def tan(x: _Any) -> _Any:
    """Take the tangent.

    Args:
        x: An angle, in rad.

    Returns:
        Its tangent.
    """
    return sin(x) / cos(x)


def tanh(x: _Any) -> _Any:
    """Take the hyperbolic tangent, which makes a smooth step.

    Args:
        x: A quantity, a number or an array.

    Returns:
        A value between -1 and 1.
    """
    return 1.0 - 2.0 / (exp(2.0 * clip(x, -20.0, 20.0)) + 1.0)


def hypot(x: _Any, y: _Any) -> _Any:
    """Take a vector's length.

    Args:
        x: The first component.
        y: The second component.

    Returns:
        The length. It is at least 1e-9, so that it has derivatives at the origin.
    """
    return sqrt(x * x + y * y + 1e-18)


def atan2(y: _Any, x: _Any) -> _Any:
    """Take a vector's direction.

    Args:
        y: The second component.
        x: The first component.

    Returns:
        The angle from the x axis, between -pi and pi, in rad.
    """
    angle = _applied("atan", y, abs(x) + 1e-30)
    return where(x < 0.0, where(y < 0.0, -pi, pi) - angle, angle)


def interp(x: _Any, places: _Sequence[float], values: _Sequence[float]) -> _Any:
    """Interpolate linearly in a table.

    Args:
        x: A quantity, a number or an array.
        places: (N,) rising numbers, in the unit of `x`.
        values: (N,) a number for each place.

    Returns:
        The value at `x`. Beyond the places it is the first or the last value.
    """
    if not 0 < len(places) == len(values) or any(a >= b for a, b in _pairwise(places)):
        raise _InputError("interp needs rising places, and a value for each")
    spans = zip(_pairwise(map(float, places)), _pairwise(map(float, values)), strict=True)
    return sum(
        (clip(x - a, 0.0, b - a) * ((high - low) / (b - a)) for (a, b), (low, high) in spans),
        float(values[0]),
    )
