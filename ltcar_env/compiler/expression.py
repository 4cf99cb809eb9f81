"""Symbolic numbers, so that an equation is written once in plain Python.

A function of `Scalar`s computes with floats, or with NumPy arrays. Given `Expression`s it records its arithmetic as a
graph instead, which `derivatives` differentiates and `lowering` turns into scalar or SIMD machine code.
Equal subexpressions are one node, and zeros and ones fold away, so sparse matrices cost only their entries.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeAlias

import numpy as np

CONDITIONS = frozenset(("less", "at_most", "equal", "and", "or", "not"))
_TAKES_CONDITIONS = {"where": 1, "not": 1, "and": 2, "or": 2}  # So many of its first arguments.
_LARGEST_UNROLLED_POWER = 16


class UntraceableError(TypeError):
    """A function did something with a symbol that cannot be compiled."""


def _refusal(message: str) -> Callable[..., NoReturn]:
    def refuse(*_: object) -> NoReturn:
        raise UntraceableError(message)

    return refuse


class Expression:
    """One node of a graph: an operation on earlier nodes and constants."""

    __slots__ = ("__weakref__", "arguments", "detail", "operation", "serial")
    _serials = itertools.count()

    def __init__(self, operation: str, arguments: tuple[Scalar, ...] = (), detail: Any = None) -> None:
        self.operation, self.arguments, self.detail = operation, arguments, detail
        self.serial = next(self._serials)

    __hash__ = object.__hash__
    __bool__ = _refusal(
        "`if`, `and`, `or`, `not`, min() and max() need a value now; "
        "write where(condition, a, b), `&`, `|`, `~`, minimum() or maximum()"
    )
    __float__ = __int__ = __index__ = __round__ = __trunc__ = __floor__ = __ceil__ = _refusal(
        "float(), int(), round(), an index and the functions of `math` need a value now; use those of lt.math"
    )
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __divmod__ = __rdivmod__ = _refusal(
        "`%` and `//` are not compiled; write them with floor(a / b)"
    )

    def __add__(self, other: Scalar) -> Scalar:
        return _add(self, other) if isinstance(other, _SCALARS) else NotImplemented

    def __radd__(self, other: Scalar) -> Scalar:
        return _add(other, self)

    def __sub__(self, other: Scalar) -> Scalar:
        return _add(self, -other) if isinstance(other, _SCALARS) else NotImplemented

    def __rsub__(self, other: Scalar) -> Scalar:
        return _add(other, -self)

    def __mul__(self, other: Scalar) -> Scalar:
        return _multiply(self, other) if isinstance(other, _SCALARS) else NotImplemented

    def __rmul__(self, other: Scalar) -> Scalar:
        return _multiply(other, self)

    def __truediv__(self, other: Scalar) -> Scalar:
        return node("divide", self, other) if isinstance(other, Expression) else self * (1.0 / other)

    def __rtruediv__(self, other: Scalar) -> Scalar:
        return 0.0 if is_constant(other, 0.0) else node("divide", other, self)

    def __neg__(self) -> Scalar:
        return self.arguments[0] if self.operation == "negate" else node("negate", self)

    def __pos__(self) -> Scalar:
        return self

    def __abs__(self) -> Scalar:
        return node("abs", self)

    def __pow__(self, exponent: Scalar) -> Scalar:
        if isinstance(exponent, Expression) or exponent % 1 or abs(exponent) > _LARGEST_UNROLLED_POWER:
            return node("power", self, exponent)
        if exponent <= 0:
            return 1.0 / self**-exponent if exponent else 1.0
        return self * self ** (exponent - 1)

    def __rpow__(self, base: Scalar) -> Scalar:
        return node("power", base, self)

    def __lt__(self, other: Scalar) -> Expression:
        return node("less", self, other)

    def __gt__(self, other: Scalar) -> Expression:
        return node("less", other, self)

    def __le__(self, other: Scalar) -> Expression:
        return node("at_most", self, other)

    def __ge__(self, other: Scalar) -> Expression:
        return node("at_most", other, self)

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return node("equal", self, other) if isinstance(other, _SCALARS) else NotImplemented

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return ~node("equal", self, other) if isinstance(other, _SCALARS) else NotImplemented

    def __and__(self, other: Condition) -> Condition:
        return node("and", self, other) if isinstance(other, Expression) else bool(other) and self

    def __or__(self, other: Condition) -> Condition:
        return node("or", self, other) if isinstance(other, Expression) else bool(other) or self

    def __invert__(self) -> Expression:
        return node("not", self)

    __rand__, __ror__ = __and__, __or__


Scalar: TypeAlias = Expression | float
Condition: TypeAlias = Expression | bool
_SCALARS = (Expression, float, int)
_nodes: weakref.WeakValueDictionary[tuple[Any, ...], Expression] = weakref.WeakValueDictionary()


def node(operation: str, *arguments: Scalar, detail: Any = None) -> Expression:
    """The one node with this operation and these arguments."""
    conditions = _TAKES_CONDITIONS.get(operation, 0)
    if conditions and operation != "where" and not all(map(is_condition, arguments)):
        raise UntraceableError("`&`, `|` and `~` take comparisons, each in its own brackets")
    arguments = (*arguments[:conditions], *map(as_number, arguments[conditions:]))
    key = (operation, detail, *[(a.serial,) if isinstance(a, Expression) else a for a in arguments])
    found = _nodes.get(key)
    if found is None:
        found = _nodes[key] = Expression(operation, arguments, detail)
    return found


def symbols(count: int) -> list[Expression]:
    """New unknowns."""
    return [Expression("symbol") for _ in range(count)]


def is_constant(value: Scalar, constant: float) -> bool:
    return not isinstance(value, Expression) and value == constant


def is_condition(value: object) -> bool:
    return isinstance(value, Expression) and value.operation in CONDITIONS


def as_number(value: Scalar) -> Scalar:
    """A comparison counts as 1 or 0, as it does in Python."""
    if not isinstance(value, Expression):
        return float(value)
    return node("where", value, 1.0, 0.0) if value.operation in CONDITIONS else value


def as_condition(value: Expression) -> Expression:
    """A number counts as true unless it is 0."""
    return value if is_condition(value) else value != 0.0


def _add(a: Scalar, b: Scalar) -> Scalar:
    if is_constant(a, 0.0):
        return b
    return a if is_constant(b, 0.0) else node("add", a, b)


def _multiply(a: Scalar, b: Scalar) -> Scalar:
    if isinstance(b, Expression) and not isinstance(a, Expression):
        a, b = b, a
    if not isinstance(b, Expression):
        if b in (0.0, 1.0, -1.0):
            return 0.0 if b == 0.0 else a if b == 1.0 else -a
    elif isinstance(a, Expression) and a.serial > b.serial:
        a, b = b, a
    return node("multiply", a, b)


def where(condition: Condition | Scalar, if_true: Scalar, if_false: Scalar) -> Scalar:
    """A choice without a jump. Both sides are computed and need finite derivatives, which `branch` does not."""
    if isinstance(condition, Expression):
        return node("where", as_condition(condition), if_true, if_false)
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def maximum(a: Scalar, b: Scalar) -> Scalar:
    """The larger value; NaN in `a` is passed on."""
    return where(a < b, b, a)


def minimum(a: Scalar, b: Scalar) -> Scalar:
    """The smaller value; NaN in `a` is passed on."""
    return where(a > b, b, a)


def clip(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    return minimum(maximum(value, low), high)


def _function(operation: str, plain: Callable[[Any], Any], *more: float) -> Callable[[Scalar], Scalar]:
    return lambda x: node(operation, x, *more) if isinstance(x, Expression) else plain(x)


sqrt, log, exp = _function("sqrt", np.sqrt), _function("log", np.log), _function("exp", np.exp)
floor, sin, cos = _function("floor", np.floor), _function("sine", np.sin, 0.0), _function("sine", np.cos, 0.5)


def atan(y: Scalar, x: Scalar = 1.0) -> Scalar:
    """atan(y / x) for x >= 0, without the division."""
    return node("atan", y, x) if isinstance(y, Expression) or isinstance(x, Expression) else np.arctan2(y, x)


def opaque(x: Scalar) -> Expression:
    """`x` as if it had been stored and read back: never folded as a constant, nor fused with what uses it."""
    return node("opaque", x)


def detached(x: Scalar) -> Expression:
    """The value of `x`, which derivatives treat as a constant."""
    return node("detached", x)


def ancestors(roots: Iterable[Scalar], is_known: Callable[[Expression], bool]) -> list[Expression]:
    """The nodes needed to compute `roots` from those already known, each after its arguments."""
    found: set[Expression] = set()
    waiting = list(roots)
    while waiting:
        item = waiting.pop()
        if isinstance(item, Expression) and item not in found and not is_known(item):
            found.add(item)
            waiting += item.arguments
    return sorted(found, key=lambda item: item.serial)
