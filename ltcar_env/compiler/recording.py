"""A user's function, recorded as a program whose numbers are data, so that changing one compiles nothing.

An `Expression` could not record it, since that folds a 0 or a 1 away and merges equal numbers. A program is run on
expressions when a kernel is traced.
"""

import math
import numbers
import operator
import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ltcar_env.compiler import expression
from ltcar_env.compiler.expression import Expression, Scalar, UntraceableError, is_condition, symbols
from ltcar_env.core import checks
from ltcar_env.core.errors import InputError

MAX_OPERATIONS = 1000
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(operator, name)
        for name in ("add", "sub", "mul", "truediv", "pow", "neg", "abs", "invert")
    },
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne", "and_", "or_")},
    **{
        name: getattr(expression, name)
        for name in ("sqrt", "exp", "log", "floor", "sin", "cos", "atan", "where", "minimum", "maximum")
    },
    "square": lambda x: x * x,
}
# Each has a kink where its gap is 0, and is a straight part plus this share of the gap's absolute value.
_KINKS: dict[str, Callable[..., tuple[Scalar, Scalar, float]]] = {
    "abs": lambda a: (a, 0.0, 1.0),
    "maximum": lambda a, b: (a - b, 0.5 * (a + b), 0.5),
    "minimum": lambda a, b: (a - b, 0.5 * (a + b), -0.5),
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

    @property
    def kink_count(self) -> int:
        return sum(step[0] in _KINKS for step in self.steps)

    def run(
        self, quantity: Callable[[str], Scalar], values: Sequence[Scalar], widths: Sequence[Scalar] = ()
    ) -> Scalar:
        """With `widths`, each kink is rounded into a hyperbola, over about that much of its gap."""
        return self._results(quantity, values, widths)[-1]

    def gaps(self, quantity: Callable[[str], Scalar], values: Sequence[Scalar]) -> list[Scalar]:
        """How far each kink is away."""
        results = self._results(quantity, values, ())
        kinks = (step for step in self.steps if step[0] in _KINKS)
        return [_KINKS[operation](*(results[i] for i in operands))[0] for operation, *operands in kinks]

    def _results(
        self, quantity: Callable[[str], Scalar], values: Sequence[Scalar], widths: Sequence[Scalar]
    ) -> list[Scalar]:
        results: list[Scalar] = []
        given, rounding = iter(values), iter(widths)
        for operation, *operands in self.steps:
            if widths and operation in _KINKS:
                gap, straight, share = _KINKS[operation](*(results[i] for i in operands))
                results.append(straight + share * expression.sqrt(gap * gap + next(rounding) ** 2))
            elif operation in _OPERATIONS:
                results.append(_OPERATIONS[operation](*(results[i] for i in operands)))
            else:
                results.append(quantity(*operands) if operation == "at" else next(given))
        return results


class Formula(NamedTuple):
    program: Program
    numbers: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"steps": [list(step) for step in self.program.steps], "numbers": list(self.numbers)}


def record(label: str, function: Any, names: Collection[str] | None, parts: str = "") -> tuple[Formula, ...]:
    """A formula for a function's result, or for each of its comma-separated `parts`.

    `names` are the quantities of `at`, or None if they are not known yet.
    """
    if not callable(function):
        raise InputError(f"{label} must be a function of `at`, not {reprlib.repr(function)}")
    try:
        result = function(_At(names))
        if parts and not (isinstance(result, tuple | list) and len(result) == parts.count(",") + 1):
            raise UntraceableError(f"it must return ({parts})")
        return tuple(_checked(_formula_of(each)) for each in (result if parts else [result]))
    except (UntraceableError, InputError) as error:
        raise InputError(f"{label} cannot be compiled: {error}") from None
    except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        raise InputError(
            f"{label} raised {type(error).__name__}: {error}. It takes one argument, `at`, and computes "
            "with its quantities by arithmetic and lt.math"
        ) from error


def formula_from(stored: object) -> Formula:
    """From the result of `Formula.to_dict`, which may have been changed by anyone."""
    steps = stored.get("steps") if isinstance(stored, Mapping) else None
    if not (isinstance(stored, Mapping) and isinstance(steps, list) and 0 < len(steps) <= MAX_OPERATIONS):
        raise InputError(f"a formula has numbers and 1 to {MAX_OPERATIONS} steps, not {reprlib.repr(stored)}")
    for place, step in enumerate(steps):
        if not _is_a_step(step, place):
            raise InputError(f"step {place} of a formula cannot be {reprlib.repr(step)}")
    program = Program(tuple(map(tuple, steps)))
    given = checks.array("a formula's numbers", stored.get("numbers"), (program.number_count,))
    try:
        return _checked(Formula(program, tuple(given.tolist())))
    except TypeError as error:
        raise InputError(f"a formula cannot be compiled: {error}") from None


def _is_a_step(step: object, place: int) -> bool:
    match step:
        case ["number"] | ["at", str()]:
            return True
        case [str() as operation, *operands]:
            return operation in _OPERATIONS and all(
                type(each) is int and 0 <= each < place for each in operands
            )
    return False


class _At:
    def __init__(self, names: Collection[str] | None) -> None:
        self._names = names

    def __getattr__(self, name: str) -> Recorded:
        if name.startswith("_"):
            raise AttributeError(name)
        return Recorded(
            "at", name if self._names is None else checks.choice("quantity of `at`", name, self._names)
        )


def _checked(formula: Formula) -> Formula:
    if is_condition(formula.program.run(lambda _: symbols(1)[0], symbols(len(formula.numbers)))):
        raise UntraceableError("it returns a comparison; return a number, such as b - a for a <= b")
    return formula


def _formula_of(result: Any) -> Formula:
    steps: list[tuple[Any, ...]] = []
    values: list[float] = []
    places: dict[int, int] = {}

    def place_of(item: Any) -> int:
        if isinstance(item, Recorded):
            return places[id(item)]
        item = item[()] if isinstance(item, np.ndarray) else item
        if not (isinstance(item, numbers.Real | np.bool_) and math.isfinite(item)):
            raise UntraceableError(
                f"a formula computes with single, finite numbers and returns one, not {reprlib.repr(item)}"
            )
        values.append(float(item))
        steps.append(("number",))
        return len(steps) - 1

    waiting = [result] if isinstance(result, Recorded) else []
    while waiting:
        item = waiting[-1]
        unplaced = [each for each in item.operands if isinstance(each, Recorded) and id(each) not in places]
        waiting += unplaced
        if not unplaced and id(waiting.pop()) not in places:
            operands = item.operands if item.operation == "at" else list(map(place_of, item.operands))
            steps.append((item.operation, *operands))
            places[id(item)] = len(steps) - 1
        if len(steps) > MAX_OPERATIONS:
            raise UntraceableError(f"it may have at most {MAX_OPERATIONS} operations and numbers")
    place_of(result)
    return Formula(Program(tuple(steps)), tuple(values))
