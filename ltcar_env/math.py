"""Functions for costs and constraints. They also take numbers and arrays, so a term can be tried on a plan."""

from collections.abc import Callable as _Callable
from collections.abc import Sequence as _Sequence
from itertools import pairwise as _pairwise
from math import pi
from typing import Any as _Any

from ltcar_env.core.errors import InputError as _InputError
from ltcar_env.planning.terms.recording import applied as _applied

__all__ = [
    "abs", "atan", "atan2", "clip", "cos", "exp", "floor", "hypot", "interp", "log",
    "maximum", "minimum", "pi", "sin", "sqrt", "tan", "tanh", "where",
]  # fmt: skip


def _function(name: str) -> _Callable[[_Any], _Any]:
    return lambda x: _applied(name, x)


abs, sqrt, exp, log, floor, sin, cos, atan = map(
    _function, ("abs", "sqrt", "exp", "log", "floor", "sin", "cos", "atan")
)


def where(condition: _Any, if_true: _Any, if_false: _Any) -> _Any:
    """In place of `if`. Join comparisons with `&`, `|` and `~`. Both values are computed, and must be finite."""
    return _applied("where", condition, if_true, if_false)


def minimum(a: _Any, b: _Any) -> _Any:
    return where(a > b, b, a)


def maximum(a: _Any, b: _Any) -> _Any:
    return where(a < b, b, a)


def clip(x: _Any, low: _Any, high: _Any) -> _Any:
    return minimum(maximum(x, low), high)


def tan(x: _Any) -> _Any:
    return sin(x) / cos(x)


def tanh(x: _Any) -> _Any:
    return 1.0 - 2.0 / (exp(2.0 * clip(x, -20.0, 20.0)) + 1.0)


def hypot(x: _Any, y: _Any) -> _Any:
    """At least 1e-9, so that it has derivatives at the origin."""
    return sqrt(x * x + y * y + 1e-18)


def atan2(y: _Any, x: _Any) -> _Any:
    angle = _applied("atan", y, abs(x) + 1e-30)
    return where(x < 0.0, where(y < 0.0, -pi, pi) - angle, angle)


def interp(x: _Any, places: _Sequence[float], values: _Sequence[float]) -> _Any:
    """Straight lines between the values at rising places, and the first or last value beyond them."""
    if not 0 < len(places) == len(values) or any(a >= b for a, b in _pairwise(places)):
        raise _InputError("interp needs rising places, and a value for each")
    spans = zip(_pairwise(map(float, places)), _pairwise(map(float, values)), strict=True)
    return sum(
        (clip(x - a, 0.0, b - a) * ((high - low) / (b - a)) for (a, b), (low, high) in spans),
        float(values[0]),
    )
