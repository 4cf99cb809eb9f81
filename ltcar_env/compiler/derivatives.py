"""Exact first and second derivatives of a graph, as graphs.

Each node starts with its gradient and Hessian in its own arguments. Inner nodes are then substituted away by
the chain rule, the cheapest first (vertex elimination). That finds a tire's narrow interface by itself, and
needs a fraction of the arithmetic of forward or reverse mode. A loop carries its values' derivatives along with
them, and a branch chooses between those of its sides.
"""

import heapq
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ltcar_env.compiler.expression import (
    CONDITIONS,
    Expression,
    Scalar,
    ancestors,
    as_number,
    cos,
    is_constant,
    log,
    sin,
    where,
)
from ltcar_env.compiler.flow import branch, extended

Matrix = NDArray[np.object_]
# Operations with no slope, and those whose slopes `_through` finds.
_STOPS = CONDITIONS | {"floor", "detached", "read", "loop", "branch"}


def matrix(entries: Sequence[Scalar], columns: int) -> Matrix:
    """From its entries, row by row."""
    return np.array(entries, np.object_).reshape(-1, columns)


def jacobian(outputs: Sequence[Scalar], unknowns: Sequence[Scalar]) -> Matrix:
    """d outputs[i] / d unknowns[j]. The unknowns may be any distinct nodes."""
    rows = _eliminate(outputs, unknowns, second_order=False)
    return np.array([[row.gradient.get(x, 0.0) for x in unknowns] for row in rows], object).reshape(
        len(outputs), len(unknowns)
    )


def hessian(output: Scalar, unknowns: Sequence[Scalar]) -> Matrix:
    """d^2 output / d unknowns[i] d unknowns[j]."""
    return gradient_and_hessian(output, unknowns)[1]


def gradient_and_hessian(output: Scalar, unknowns: Sequence[Scalar]) -> tuple[Matrix, Matrix]:
    (row,) = _eliminate([output], unknowns, second_order=True)
    return (
        np.array([row.gradient.get(x, 0.0) for x in unknowns], object),
        np.array([[row.hessian.get(x, {}).get(y, 0.0) for y in unknowns] for x in unknowns], object),
    )


@dataclass(eq=False)
class _Local:
    """A node's derivatives in the nodes that it still depends on directly."""

    gradient: dict[Scalar, Scalar] = field(default_factory=dict)
    hessian: dict[Scalar, dict[Scalar, Scalar]] = field(default_factory=dict)
    users: dict["_Local", None] = field(default_factory=dict)  # An ordered set: the code is reproducible.

    def add_curvature(self, p: Scalar, q: Scalar, value: Scalar) -> None:
        if not is_constant(value, 0.0):
            row = self.hessian.setdefault(p, {})
            row[q] = self.hessian.setdefault(q, {})[p] = row.get(q, 0.0) + value

    def substitute(self, name: Scalar, inner: "_Local") -> None:
        """The chain rule for `name`, whose own derivatives are `inner`."""
        slope = self.gradient.pop(name)
        mixed = self.hessian.pop(name, {})
        own = mixed.pop(name, 0.0)
        for q in mixed:
            del self.hessian[q][name]
        partials = list(inner.gradient.items())
        for i, (p, dp) in enumerate(partials):
            self.gradient[p] = self.gradient.get(p, 0.0) + slope * dp
            for q, value in mixed.items():
                self.add_curvature(p, q, (2.0 * value if p is q else value) * dp)
            for q, dq in partials[i:]:
                self.add_curvature(p, q, (own * dp) * dq)
                self.add_curvature(p, q, slope * inner.hessian.get(p, {}).get(q, 0.0))


def _eliminate(outputs: Sequence[Scalar], unknowns: Sequence[Scalar], second_order: bool) -> list[_Local]:
    known: dict[Scalar, _Local] = {x: _Local() for x in unknowns}
    if len(known) != len(unknowns) or not all(isinstance(x, Expression) for x in unknowns):
        raise TypeError("the unknowns must be distinct expressions")
    inner: list[Scalar] = []
    outputs, regions = list(map(as_number, outputs)), {}
    oldest = min((x.serial for x in unknowns if isinstance(x, Expression)), default=0)
    for item in ancestors(outputs, lambda item: item in known or item.operation in _STOPS):
        if item.operation == "result":
            region: Any = item.arguments[0]
            if region.serial < oldest:
                continue
            if region not in regions:
                regions[region] = _through(region, unknowns)
            local = _result_local(regions[region][item.detail], unknowns, second_order)
        elif any(a in known for a in item.arguments):
            local = _first_local(item, known, second_order)
        else:
            continue
        if local.gradient:
            known[item] = local
            inner.append(item)
    results = [_Local({y: 1.0} if y in known else {}) for y in outputs]
    for local in (*known.values(), *results):
        for p in local.gradient:
            known[p].users[local] = None
    _substitute_away(inner, known)
    return results


def _substitute_away(inner: list[Scalar], known: dict[Scalar, _Local]) -> None:
    """The cheapest node first, and of those the earliest."""
    places = {name: place for place, name in enumerate(inner)}
    names = {known[name]: name for name in inner}
    costs = {name: _cost(name, known[name]) for name in inner}
    queue = sorted((cost, places[name]) for name, cost in costs.items())
    while costs:
        cost, place = heapq.heappop(queue)
        if costs.get(name := inner[place]) != cost:
            continue  # It is gone, or is queued again with its new cost.
        del costs[name]
        local = known[name]
        for user in local.users:
            user.substitute(name, local)
        for p in local.gradient:
            del known[p].users[local]
            known[p].users.update(local.users)
        for other in {q for user in local.users for q in (names.get(user, 0.0), *user.gradient)}:
            if other in costs and (cost := _cost(other, known[other])) != costs[other]:
                costs[other] = cost
                heapq.heappush(queue, (cost, places[other]))


def _through(region: Any, unknowns: Sequence[Scalar]) -> Matrix:
    """The Jacobian of a loop's or a branch's results."""
    if region.operation == "branch":
        sides = (jacobian(side, unknowns).ravel().tolist() for side in region.detail)
        return matrix(branch(region.arguments[0], *sides), len(unknowns))
    _, carried, following = region.detail
    onward, direct = np.hsplit(jacobian(following, [*carried, *unknowns]), [len(carried)])

    def chain(_: Scalar, so_far: list[Scalar]) -> Iterable[Scalar]:
        return (onward @ matrix(so_far, len(unknowns)) + direct).ravel().tolist()

    first = jacobian(region.arguments[1:], unknowns).ravel().tolist()
    return matrix(extended(region, chain, first), len(unknowns))


def _result_local(slopes: Matrix, unknowns: Sequence[Scalar], second_order: bool) -> _Local:
    local = _Local(
        {x: slope for x, slope in zip(unknowns, slopes, strict=True) if not is_constant(slope, 0.0)}
    )
    if second_order:
        second = jacobian(list(slopes), unknowns)
        for i, j in itertools.combinations_with_replacement(range(len(unknowns)), 2):
            if unknowns[i] in local.gradient and unknowns[j] in local.gradient:
                local.add_curvature(unknowns[i], unknowns[j], second[i, j])
    return local


def _cost(name: Scalar, local: _Local) -> int:
    """Multiplications needed to substitute a node away."""
    size = len(local.gradient)
    curvature = sum(map(len, local.hessian.values()))
    total = 0
    for user in local.users:
        mixed = user.hessian.get(name, {})
        total += 2 * size * (1 + len(mixed)) + curvature + (size * (size + 1) if name in mixed else 0)
    return total


def _first_local(item: Expression, active: dict[Scalar, _Local], second_order: bool) -> _Local:
    first, second = _partials(item)
    local, arguments = _Local(), item.arguments
    for a, value in zip(arguments, first, strict=True):
        if a in active:
            local.gradient[a] = local.gradient.get(a, 0.0) + value
    for (i, j), value in second.items():
        p, q = arguments[i], arguments[j]
        if second_order and p in active and q in active:
            local.add_curvature(p, q, 2.0 * value if p is q and i != j else value)
    return local


def _partials(y: Expression) -> tuple[list[Scalar], dict[tuple[int, int], Scalar]]:
    """An operation's gradient in its arguments, and the upper triangle of its Hessian."""
    a, b = y.arguments[0], y.arguments[-1]
    match y.operation:
        case "add":
            return [1.0, 1.0], {}
        case "negate":
            return [-1.0], {}
        case "opaque":
            return [1.0], {}
        case "abs":
            return [where(a < 0.0, -1.0, 1.0)], {}
        case "multiply":
            return [b, a], {(0, 1): 1.0}
        case "divide":
            r = 1.0 / b
            return [r, -(y * r)], {(0, 1): -(r * r), (1, 1): 2.0 * y * (r * r)}
        case "sqrt":
            r = 0.5 / y
            return [r], {(0, 0): -2.0 * r * (r * r)}
        case "log":
            r = 1.0 / a
            return [r], {(0, 0): -(r * r)}
        case "exp":
            return [y], {(0, 0): y}
        case "power":
            lower = a ** (b - 1.0)
            first, second = [b * lower, 0.0], {(0, 0): b * (b - 1.0) * a ** (b - 2.0)}
            if isinstance(b, Expression):
                rate = log(a)
                first[1], second[0, 1], second[1, 1] = y * rate, lower * (1.0 + b * rate), y * rate * rate
            return first, second
        case "sine":
            return [cos(a) if is_constant(b, 0.0) else -sin(a), 0.0], {(0, 0): -y}
        case "atan":
            r = 1.0 / (a * a + b * b)
            da, db = b * r, -(a * r)
            return [da, db], {(0, 0): 2.0 * da * db, (0, 1): db * db - da * da, (1, 1): -(2.0 * da * db)}
        case "where":
            assert isinstance(a, Expression)
            return [0.0, where(a, 1.0, 0.0), where(a, 0.0, 1.0)], {}
    raise TypeError(f"cannot differentiate through {y.operation}")
