"""From a graph to LLVM instructions, on single numbers or on SIMD vectors.

Only correctly rounded operations are used, and a product is fused into a sum by a rule that looks at nothing
but the two nodes. An equation therefore gives the same bits in every kernel, at every width.
"""

import functools
import itertools
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ltcar_env.compiler import elementary
from ltcar_env.compiler.expression import CONDITIONS, Expression, Scalar, ancestors, symbols

DOUBLE, INDEX, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_POLYNOMIALS = {"sine": elementary.sine, "atan": elementary.arc_tangent}
_INTRINSICS = {"abs": "fabs", "power": "pow"} | {
    name: name for name in ("sqrt", "floor", "log", "exp", "copysign")
}
_COMPARISONS = {"less": "<", "at_most": "<=", "equal": "=="}
_INSTRUCTIONS = {
    "divide": "fdiv",
    "negate": "fneg",
    "where": "select",
    "and": "and_",
    "or": "or_",
    "not": "not_",
}


class Emitter:
    """Writes the instructions for nodes at the builder's position, each node once."""

    def __init__(
        self, builder: ir.IRBuilder, lanes: int, read: Callable[[Expression], Any] | None = None
    ) -> None:
        self.builder, self.lanes, self._read = builder, lanes, read
        self.type = ir.VectorType(DOUBLE, lanes) if lanes > 1 else DOUBLE
        self.values: ChainMap[Expression, Any] = ChainMap()
        self.shared: set[Scalar] = set()
        """Nodes that are the same in every lane."""

    def emit(self, roots: Sequence[Scalar]) -> list[Any]:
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

    def value(self, item: Scalar) -> Any:
        if not isinstance(item, Expression):
            return self.type([float(item)] * self.lanes if self.lanes > 1 else float(item))
        if item not in self.values:
            # Plain reads wait for their first use, so they do not hold registers.
            self.values[item] = self._emit_node(item)
        return self.values[item]

    def pack(self, numbers: Iterable[Any]) -> Any:
        """One value from a number for each lane."""
        return next(iter(numbers)) if self.lanes == 1 else self._vector(list(numbers))

    def _vector(self, numbers: list[Any]) -> Any:
        vector = ir.Constant(ir.VectorType(DOUBLE, len(numbers)), ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number, LANE(lane))
        return vector

    def _operands(self, *items: Scalar) -> list[Any]:
        """Their values. Beside a vector made by "pack", a number is repeated in every lane."""
        values = [self.value(item) for item in items]
        wide = next((value.type for value in values if isinstance(value.type, ir.VectorType)), None)
        if wide is None or self.lanes > 1:
            return values
        order = ir.VectorType(LANE, wide.count)([0] * wide.count)
        return [
            value if value.type == wide else self.builder.shuffle_vector(*[self._vector([value])] * 2, order)
            for value in values
        ]

    def lane(self, value: Any, lane: int) -> Any:
        return value if self.lanes == 1 else self.builder.extract_element(value, LANE(lane))

    def _emit_node(self, item: Expression) -> Any:
        operation = item.operation
        if operation == "read" and self._read is not None:
            return self._read(item)
        if operation == "loop":
            return self._emit_loop(item)
        if operation == "branch":
            return self._emit_branch(item)
        if operation == "add":
            return self._emit_sum(*item.arguments)
        if operation == "multiply":
            return self.builder.fmul(*self._operands(*item.arguments))
        arguments = [self.value(a) for a in item.arguments]
        if operation == "pack":
            return self._vector(arguments)
        if operation == "lane":
            return self.builder.extract_element(arguments[0], LANE(item.detail))
        if operation in _INSTRUCTIONS:
            return getattr(self.builder, _INSTRUCTIONS[operation])(*arguments)
        if operation in _INTRINSICS:
            return self._call(_INTRINSICS[operation], arguments)
        if operation in _COMPARISONS:
            return self.builder.fcmp_ordered(_COMPARISONS[operation], *arguments)
        if operation == "result":
            return arguments[0][item.detail]
        if operation in ("rounded", "detached"):
            return arguments[0]
        raise TypeError(f"a {operation} has no value in this kernel")

    def _emit_sum(self, a: Scalar, b: Scalar) -> Any:
        for term, rest in ((b, a), (a, b)):
            negated = isinstance(term, Expression) and term.operation == "negate"
            product = -term if negated else term
            if isinstance(product, Expression) and product.operation == "multiply":
                p, q, r = self._operands(*product.arguments, rest)
                return self._call("fma", [self.builder.fneg(p) if negated else p, q, r])
        return self.builder.fadd(*self._operands(a, b))

    def _call(self, name: str, arguments: list[Any]) -> Any:
        kind = arguments[0].type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return self.builder.call(function, arguments)

    def _emit_polynomials(self, group: list[Expression]) -> None:
        """A single car has idle SIMD lanes, so its independent sines or arc tangents share a vector."""
        unknowns, result = _expansion(group[0].operation)
        size = 4 if self.lanes == 1 else 1
        for batch in (group[i : i + size] for i in range(0, len(group), size)):
            filled = batch + batch[-1:] * (len(batch) == 3)
            inner = Emitter(self.builder, self.lanes * len(filled))
            for place, unknown in enumerate(unknowns):
                given = [self.value(item.arguments[place]) for item in filled]
                inner.values[unknown] = inner.pack(given) if len(given) > 1 else given[0]
            (value,) = inner.emit([result])
            for lane, item in enumerate(batch):
                self.values[item] = inner.lane(value, lane) if len(batch) > 1 else value

    def _emit_loop(self, loop: Expression) -> list[Any]:
        builder = self.builder
        index, carried, following = loop.detail
        count, *initial = (self.value(a) for a in loop.arguments)
        self.shared.add(index)
        slots = [cgutils.alloca_once(builder, self.type) for _ in initial]
        for value, slot in zip(initial, slots, strict=True):
            builder.store(value, slot)
        with cgutils.for_range(builder, builder.fptosi(self.lane(count, 0), INDEX)) as turn:
            self.values = self.values.new_child()
            self.values[index] = self.pack([builder.sitofp(turn.index, DOUBLE)] * self.lanes)
            self.values.update(zip(carried, map(builder.load, slots), strict=True))
            for value, slot in zip(self.emit(following), slots, strict=True):
                builder.store(value, slot)
            self.values = self.values.parents
        return [builder.load(slot) for slot in slots]

    def _is_shared(self, item: Scalar) -> bool:
        if not isinstance(item, Expression) or item in self.shared:
            return True
        return item.operation in CONDITIONS and all(map(self._is_shared, item.arguments))

    def _emit_branch(self, item: Expression) -> list[Any]:
        builder, (condition,) = self.builder, item.arguments
        slots = [cgutils.alloca_once_value(builder, self.value(0.0)) for _ in item.detail.if_true]
        taken = self.value(condition)
        # Where all lanes agree, as they do on a setting, no lane's value needs to be kept.
        mixes = self.lanes > 1 and not self._is_shared(condition)
        if self.lanes > 1 and not mixes:
            taken = self.lane(taken, 0)

        def emit_side(side: list[Scalar], lanes: Any = None) -> None:
            self.values = self.values.new_child()
            for value, slot in zip(self.emit(side), slots, strict=True):
                builder.store(
                    value if lanes is None else builder.select(lanes, value, builder.load(slot)), slot
                )
            self.values = self.values.parents

        if mixes:
            for side, lanes in zip(item.detail, (taken, builder.not_(taken)), strict=True):
                mask = builder.bitcast(lanes, ir.IntType(self.lanes))
                with builder.if_then(builder.icmp_unsigned("!=", mask, mask.type(0))):
                    emit_side(side, lanes)
        else:
            with builder.if_else(taken) as blocks:
                for side, block in zip(item.detail, blocks, strict=True):
                    with block:
                        emit_side(side)
        return [builder.load(slot) for slot in slots]


@functools.cache
def _expansion(operation: str) -> tuple[list[Expression], Scalar]:
    unknowns = symbols(2)
    return unknowns, _POLYNOMIALS[operation](*unknowns)


def _schedule(nodes: list[Expression]) -> Iterable[list[Expression]]:
    """Nodes in a valid order, with the polynomials that do not depend on each other in one group."""
    depth: dict[Scalar, int] = {}
    for item in nodes:
        reached = max((depth.get(a, 0) for a in item.arguments), default=0)
        if item.operation in ("loop", "branch"):
            # The body may use any earlier node.
            reached = max(depth.values(), default=0)
        depth[item] = reached + (item.operation in _POLYNOMIALS)

    def place(item: Expression) -> tuple[int, int, str]:
        if item.operation in _POLYNOMIALS:
            return depth[item], -1, item.operation
        return depth[item], item.serial, ""

    return (list(group) for _, group in itertools.groupby(sorted(nodes, key=place), place))
