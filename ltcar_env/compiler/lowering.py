"""From a graph to LLVM instructions, on single numbers or on SIMD vectors.

A product is fused into a sum by a rule that looks at nothing but the two nodes, and LLVM may reorder nothing. So on
one machine an equation gives the same bits in every kernel, at every width. Powers, logarithms and exponentials come
from the C library, whose last bit differs between systems.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ltcar_env.compiler import elementary
from ltcar_env.compiler.assembly import Function, Value, index, named, number
from ltcar_env.compiler.expression import CONDITIONS, Expression, Scalar, ancestors, symbols

_POLYNOMIALS = {"sine": elementary.sine, "atan": elementary.arc_tangent}
_INTRINSICS = {"abs": "fabs", "power": "pow"} | {
    name: name for name in ("sqrt", "floor", "log", "exp", "copysign")
}
_COMPARISONS = {"less": "olt", "at_most": "ole", "equal": "oeq"}
_BINARY = {"multiply": "fmul", "divide": "fdiv", "and": "and", "or": "or"}


class Emitter:
    """Writes the instructions for nodes at the end of a function, each node once."""

    def __init__(self, code: Function, lanes: int, read: Callable[[Expression], Value] | None = None) -> None:
        self.code, self.lanes, self._read = code, lanes, read
        self.values: dict[Expression, Any] = {}
        """A `Value`, or for a loop or a branch a list of them."""
        self.shared: set[Scalar] = set()
        """Nodes that are the same in every lane."""

    def emit(self, roots: Sequence[Scalar]) -> list[Value]:
        """The values of `roots`."""
        for group in _schedule(ancestors(roots, self.values.__contains__)):
            if group[0].operation in _POLYNOMIALS:
                self._emit_polynomials(group)
            elif group[0].operation != "read" or group[0].arguments:
                self.values[group[0]] = self._emit_node(group[0])
        return [self.value(root) for root in roots]

    def hoist(self, shared: list[Expression]) -> None:
        """Compute now what is the same in every row and lane. Plain reads are as cheap where they are used."""
        self.shared = set(shared)
        self.emit([item for item in shared if item.operation != "read"])
        for item in shared:
            if item.operation == "read":
                self.values.pop(item, None)

    def value(self, item: Scalar) -> Value:
        if not isinstance(item, Expression):
            return number(item, self.lanes)
        if (found := self.values.get(item)) is None:
            # Plain reads wait for their first use, so they do not hold registers.
            found = self.values[item] = self._emit_node(item)
        return found

    def in_every_lane(self, single: Value) -> Value:
        return self.code.vector([single] * self.lanes)

    def _operands(self, *items: Scalar) -> list[Value]:
        """Their values. Beside a vector made by "pack", a number is repeated in every lane."""
        values = [self.value(item) for item in items]
        widest = max([value.lanes for value in values])
        return [value if value.lanes == widest else self.code.vector([value] * widest) for value in values]

    def _emit_node(self, item: Expression) -> Any:
        code, operation = self.code, item.operation
        if operation in _BINARY:
            return code.binary(_BINARY[operation], *self._operands(*item.arguments))
        if operation == "add":
            return self._emit_sum(*item.arguments)
        if operation == "read" and self._read is not None:
            return self._read(item)
        if operation == "loop":
            return self._emit_loop(item)
        if operation == "branch":
            return self._emit_branch(item)
        arguments = [self.value(a) for a in item.arguments]
        if operation in _INTRINSICS:
            return code.intrinsic(_INTRINSICS[operation], arguments)
        if operation in _COMPARISONS:
            return code.compare(_COMPARISONS[operation], *arguments)
        match operation:
            case "negate" | "not":
                return code.negate(*arguments)
            case "where":
                return code.select(*arguments)
            case "pack":
                return code.vector(arguments)
            case "lane":
                return code.lane(arguments[0], item.detail)
            case "result":
                return arguments[0][item.detail]
            case "opaque" | "detached":
                return arguments[0]
        raise TypeError(f"a {operation} has no value in this kernel")

    def _emit_sum(self, a: Scalar, b: Scalar) -> Value:
        for term, rest in ((b, a), (a, b)):
            negated = isinstance(term, Expression) and term.operation == "negate"
            product = -term if negated else term
            if isinstance(product, Expression) and product.operation == "multiply":
                p, q, r = self._operands(*product.arguments, rest)
                return self.code.intrinsic("fma", [self.code.negate(p) if negated else p, q, r])
        return self.code.binary("fadd", *self._operands(a, b))

    def _emit_polynomials(self, group: list[Expression]) -> None:
        """A single car has idle SIMD lanes, so its independent sines or arc tangents share a vector."""
        code, size = self.code, 4 if self.lanes == 1 else 1
        for batch in (group[i : i + size] for i in range(0, len(group), size)):
            filled = [*batch, batch[-1]] if len(batch) == 3 else batch
            arguments = [code.vector([self.value(item.arguments[i]) for item in filled]) for i in range(2)]
            name, needs = _polynomial(group[0].operation, arguments[0].lanes)
            code.needs |= needs
            value = code.call(name, arguments)
            for lane, item in enumerate(batch):
                self.values[item] = code.lane(value, lane) if len(batch) > 1 else value

    @contextmanager
    def _scope(self) -> Iterator[None]:
        """What is computed in a loop or on one side of a branch cannot be used after it."""
        outer, self.values = self.values, self.values.copy()
        yield
        self.values = outer

    def _emit_loop(self, loop: Expression) -> list[Value]:
        code, (counter, carried, following) = self.code, loop.detail
        count, *initial = (self.value(a) for a in loop.arguments)
        self.shared.add(counter)
        slots = [code.variable(value) for value in initial]
        with code.loop(index(0), code.to_index(code.lane(count, 0))) as turn, self._scope():
            self.values[counter] = self.in_every_lane(code.to_number(turn))
            self.values.update(zip(carried, [code.load(slot, self.lanes) for slot in slots], strict=True))
            for value, slot in zip(self.emit(following), slots, strict=True):
                code.store(value, slot)
        return [code.load(slot, self.lanes) for slot in slots]

    def _is_shared(self, item: Scalar) -> bool:
        if not isinstance(item, Expression) or item in self.shared:
            return True
        return item.operation in CONDITIONS and all(map(self._is_shared, item.arguments))

    def _emit_branch(self, item: Expression) -> list[Value]:
        code, (condition,) = self.code, item.arguments
        slots = [code.variable(self.value(0.0)) for _ in item.detail.if_true]
        taken = self.value(condition)
        # Where all lanes agree, as they do on a setting, no lane's value needs to be kept.
        if self.lanes == 1 or self._is_shared(condition):
            for _, side in zip(code.sides(code.lane(taken, 0)), item.detail, strict=True):
                with self._scope():
                    for value, slot in zip(self.emit(side), slots, strict=True):
                        code.store(value, slot)
        else:
            for side, lanes in zip(item.detail, (taken, code.negate(taken)), strict=True):
                with code.when(code.any(lanes)), self._scope():
                    for value, slot in zip(self.emit(side), slots, strict=True):
                        code.store(code.select(lanes, value, code.load(slot, self.lanes)), slot)
        return [code.load(slot, self.lanes) for slot in slots]


@functools.cache
def _polynomial(operation: str, lanes: int) -> tuple[str, dict[str, None]]:
    """The name of its function, and the texts that this needs. LLVM inlines it faster than we could write it."""
    code, unknowns, name = Function(), symbols(2), f"@{operation}{lanes}"
    emitter, (a, b) = Emitter(code, lanes), (named("double", lanes, each) for each in ("%a", "%b"))
    emitter.values.update(zip(unknowns, (a, b), strict=True))
    code.do(f"ret {emitter.emit([_POLYNOMIALS[operation](*unknowns)])[0]}")
    return name, code.needs | {code.text(f"internal {a.type} {name}({a}, {b}) alwaysinline"): None}


def _schedule(nodes: list[Expression]) -> Iterable[list[Expression]]:
    """Nodes in a valid order, with the polynomials that do not depend on each other in one group."""
    depth: dict[Scalar, int] = {}
    for item in nodes:
        if item.operation in ("loop", "branch"):
            # The body may use any earlier node.
            reached = max(depth.values(), default=0)
        else:
            reached = max([depth.get(a, 0) for a in item.arguments], default=0)
        depth[item] = reached + (item.operation in _POLYNOMIALS)

    def place(item: Expression) -> tuple[int, int, str]:
        if item.operation in _POLYNOMIALS:
            return depth[item], -1, item.operation
        return depth[item], item.serial, ""

    return (list(group) for _, group in itertools.groupby(sorted(nodes, key=place), place))
