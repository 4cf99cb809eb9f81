"""A user's function, recorded as a program whose numbers are data, so that changing one compiles nothing."""

import math
import numbers
import operator
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.compiler import expression
from ltcar_env.compiler.expression import Expression, Scalar, UntraceableError

MAX_OPERATIONS = 1000
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(operator, name)
        for name in ("add", "sub", "mul", "truediv", "pow", "neg", "abs", "invert")
    },
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne", "and_", "or_")},
    **{
        name: getattr(expression, name)
        for name in ("sqrt", "exp", "log", "floor", "sin", "cos", "atan", "where")
    },
    "square": lambda x: x * x,
}
# NumPy's scalars come through its own operators.
_UFUNCS = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "power": "pow"}
_UFUNCS |= {"less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge"}


def _operator(name: str, *, reflected: bool = False) -> Callable[..., "Recorded"]:
    return lambda *operands: Recorded(name, *(operands[::-1] if reflected else operands))


class Recorded:
    """A quantity inside a user's function."""

    def __init__(self, operation: str, *operands: Any) -> None:
        self.operation, self.operands = operation, operands

    __add__, __sub__, __mul__, __truediv__ = map(_operator, ("add", "sub", "mul", "truediv"))
    __radd__, __rsub__, __rmul__, __rtruediv__, __rpow__, __rand__, __ror__ = (
        _operator(name, reflected=True) for name in ("add", "sub", "mul", "truediv", "pow", "and_", "or_")
    )
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = map(_operator, ("lt", "le", "gt", "ge", "eq", "ne"))  # type: ignore[assignment]
    __neg__, __abs__, __invert__, __and__, __or__ = map(_operator, ("neg", "abs", "invert", "and_", "or_"))
    __bool__, __mod__, __floordiv__ = Expression.__bool__, Expression.__mod__, Expression.__floordiv__
    __rmod__ = __rfloordiv__ = __mod__
    __float__ = __int__ = __index__ = __round__ = __trunc__ = __floor__ = __ceil__ = Expression.__float__

    def __pos__(self) -> "Recorded":
        return self

    def __pow__(self, exponent: Any) -> Any:
        # The general power has no second derivative at 0 for these.
        if isinstance(exponent, numbers.Real) and exponent in (0, 1, 2):
            return (1.0, self, Recorded("square", self))[round(float(exponent))]
        return Recorded("pow", self, exponent)

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *operands: Any, **__: Any) -> "Recorded":
        if ufunc.__name__ not in _UFUNCS:
            raise UntraceableError(f"numpy.{ufunc.__name__} needs a value now; use the functions of lt.math")
        return Recorded(_UFUNCS[ufunc.__name__], *operands)

    def __array_function__(self, function: Any, *_: Any) -> None:
        raise UntraceableError(f"numpy.{function.__name__} needs a value now; use the functions of lt.math")


def applied(operation: str, *operands: Any) -> Any:
    """Recorded inside a term, and computed anywhere else."""
    is_recorded = any(isinstance(operand, Recorded) for operand in operands)
    return Recorded(operation, *operands) if is_recorded else _OPERATIONS[operation](*operands)


class Program(NamedTuple):
    """Each step is ("at", a name), ("number",), or an operation and the places of earlier steps."""

    steps: tuple[tuple[Any, ...], ...]

    @property
    def number_count(self) -> int:
        return self.steps.count(("number",))

    @property
    def quantities(self) -> set[str]:
        return {step[1] for step in self.steps if step[0] == "at"}

    def run(self, quantity: Callable[[str], Scalar], values: Sequence[Scalar]) -> Scalar:
        results: list[Scalar] = []
        given = iter(values)
        for operation, *operands in self.steps:
            if operation in _OPERATIONS:
                results.append(_OPERATIONS[operation](*(results[i] for i in operands)))
            else:
                results.append(quantity(*operands) if operation == "at" else next(given))
        return results[-1]


def program_of(result: Any) -> tuple[Program, list[float]]:
    """The steps behind a function's result, and their numbers."""
    steps: list[tuple[Any, ...]] = []
    values: list[float] = []
    places: dict[int, int] = {}

    def place_of(item: Any) -> int:
        if isinstance(item, Recorded):
            return places[id(item)]
        item = item[()] if isinstance(item, np.ndarray) else item
        if not (isinstance(item, numbers.Real | np.bool_) and math.isfinite(item)):
            raise UntraceableError(
                f"a term computes with single, finite numbers and returns one, not {reprlib.repr(item)}"
            )
        values.append(float(item))
        steps.append(("number",))
        return len(steps) - 1

    waiting = [result] * isinstance(result, Recorded)
    while waiting:
        item = waiting[-1]
        unplaced = [each for each in item.operands if isinstance(each, Recorded) and id(each) not in places]
        waiting += unplaced
        if not unplaced and id(waiting.pop()) not in places:
            operands = item.operands if item.operation == "at" else list(map(place_of, item.operands))
            steps.append((item.operation, *operands))
            places[id(item)] = len(steps) - 1
        if len(steps) > MAX_OPERATIONS:
            raise UntraceableError(f"a term has at most {MAX_OPERATIONS} operations and numbers")
    place_of(result)
    return Program(tuple(steps)), values
