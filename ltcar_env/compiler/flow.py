"""Loops and branches in a graph.

Each is one node, whose `result` nodes are its values. What it computes inside is kept in its `detail`, and not
among its arguments, so that it is only computed there.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ltcar_env.compiler.expression import (
    Condition,
    Expression,
    Scalar,
    as_condition,
    as_number,
    is_constant,
    node,
    symbols,
)


class Loop(NamedTuple):
    """Its node's arguments are the count, then the first values of `carried`."""

    turn: Expression
    carried: list[Expression]
    following: list[Scalar]


class Branch(NamedTuple):
    """Its node's argument is the condition."""

    if_true: list[Scalar]
    if_false: list[Scalar]


def branch(
    condition: Condition | Scalar, if_true: Iterable[Scalar], if_false: Iterable[Scalar]
) -> list[Scalar]:
    """One of two lists of values. A kernel computes only the one that it needs, or in SIMD that a lane needs."""
    if not isinstance(condition, Expression):
        return list(if_true if condition else if_false)
    first, second = list(map(as_number, if_true)), list(map(as_number, if_false))
    places = _differences(first, second)
    sides = Branch([first[i] for i in places], [second[i] for i in places])
    return _replaced(first, places, _results(Expression("branch", (as_condition(condition),), sides), places))


def repeat(
    count: Scalar, body: Callable[[Scalar, list[Scalar]], Iterable[Scalar]], start: Iterable[Scalar]
) -> list[Scalar]:
    """`values = body(turn, values)`, `count` times. All cars of a SIMD batch share one count."""
    values = list(start)
    if not isinstance(count, Expression):
        for turn in range(int(count)):
            values = list(body(float(turn), values))
        return values
    return extended(Expression("loop", (as_number(count),), Loop(symbols(1)[0], [], [])), body, values)


def extended(
    loop: Expression, body: Callable[[Scalar, list[Scalar]], Iterable[Scalar]], start: Iterable[Scalar]
) -> list[Scalar]:
    """More values, carried through a copy of `loop`. Their `body` may use that loop's own."""
    (turn, own, following), initial = loop.detail, list(map(as_number, start))
    # A constant that the body leaves alone stays a constant, which keeps matrices sparse through the loop.
    places = [i for i, value in enumerate(initial) if isinstance(value, Expression)]
    while True:
        carried = symbols(len(places))
        after = list(map(as_number, body(turn, _replaced(initial, places, carried))))
        changed = _differences(initial, after)
        if set(changed) <= set(places):
            break
        places = sorted({*places, *changed})
    detail = Loop(turn, own + carried, following + [after[i] for i in places])
    whole = Expression("loop", (*loop.arguments, *(initial[i] for i in places)), detail)
    return _replaced(initial, places, _results(whole, detail.carried)[len(own) :])


def walk(roots: Iterable[Scalar]) -> list[Expression]:
    """Every node behind `roots`, those inside loops and branches too, each after all that it uses."""
    found: set[Expression] = set()
    waiting = list(roots)
    while waiting:
        if isinstance(item := waiting.pop(), Expression) and item not in found:
            found.add(item)
            waiting += uses(item)
    return sorted(found, key=lambda item: item.serial)


def uses(item: Expression) -> list[Scalar]:
    """A node's arguments, then what it computes inside."""
    if item.operation == "loop":
        return [*item.arguments, item.detail.turn, *item.detail.carried, *item.detail.following]
    if item.operation == "branch":
        return [*item.arguments, *item.detail.if_true, *item.detail.if_false]
    return list(item.arguments)


def _results(region: Expression, like: Sequence[object]) -> list[Expression]:
    return [node("result", region, detail=i) for i in range(len(like))]


def _differences(first: list[Scalar], second: list[Scalar]) -> list[int]:
    pairs = enumerate(zip(first, second, strict=True))
    return [i for i, (a, b) in pairs if not (a is b or (isinstance(b, float) and is_constant(a, b)))]


def _replaced(values: list[Scalar], places: list[int], new: Sequence[Scalar]) -> list[Scalar]:
    changes = dict(zip(places, new, strict=True))
    return [changes.get(i, value) for i, value in enumerate(values)]
