"""A graph as a CasADi function."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

from ltcar_env.compiler.expression import Expression, Scalar, ancestors
from ltcar_env.core.errors import InputError


def casadi_function(name: str, arguments: Mapping[str, Sequence[Scalar]], results: Sequence[Scalar]) -> Any:
    """`arguments` are vectors of symbols. The graph may hold no loop or branch."""
    try:
        import casadi
    except ImportError:
        raise InputError("to_casadi needs CasADi; install it with: pip install casadi") from None
    operations: dict[str, Any] = {
        "add": operator.add, "multiply": operator.mul, "divide": operator.truediv, "negate": operator.neg,
        "power": operator.pow, "less": operator.lt, "at_most": operator.le, "equal": operator.eq,
        "and": casadi.logic_and, "or": casadi.logic_or, "not": casadi.logic_not, "where": casadi.if_else,
        "abs": casadi.fabs, "sqrt": casadi.sqrt, "log": casadi.log, "exp": casadi.exp, "floor": casadi.floor,
        "atan": casadi.atan2, "opaque": operator.pos,
        "sine": lambda x, is_cos: (casadi.cos if is_cos else casadi.sin)(x),
    }  # fmt: skip
    vectors = [casadi.SX.sym(label, len(symbols)) for label, symbols in arguments.items()]
    values = {
        symbol: vector[i]
        for vector, symbols in zip(vectors, arguments.values(), strict=True)
        for i, symbol in enumerate(symbols)
    }

    def value(item: Scalar) -> Any:
        return values[item] if isinstance(item, Expression) else item

    for item in ancestors(results, values.__contains__):
        values[item] = operations[item.operation](*map(value, item.arguments))
    return casadi.Function(name, vectors, [casadi.vertcat(*map(value, results))], list(arguments), [name])
