"""SIMD loops over short spans of numbers, for numba code. They do not check their bounds.

numba's own loops take fewer than about 30 numbers one at a time. These take eight in each masked step.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

DOUBLE, INDEX, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_LANES = 8
_NUMBERS = ir.VectorType(DOUBLE, _LANES)
_ALIGNMENT = LANE(8)


class _Step:
    """One turn of a loop: the lanes from `first` that are before `stop`."""

    def __init__(self, context: Any, builder: ir.IRBuilder, first: Any, stop: Any) -> None:
        self._context, self._builder, self._first = context, builder, first
        lanes = ir.VectorType(INDEX, _LANES)(list(range(_LANES)))
        self.mask = builder.icmp_signed("<", lanes, self.spread(builder.sub(stop, first)))

    def spread(self, value: Any) -> Any:
        one = self._builder.insert_element(ir.VectorType(value.type, _LANES)(None), value, LANE(0))
        return self._builder.shuffle_vector(one, one, ir.VectorType(LANE, _LANES)(None))

    def load(self, kind: Any, array: Any) -> Any:
        return self._call("load", _NUMBERS, self._address(kind, array), _ALIGNMENT, self.mask, _NUMBERS(None))

    def store(self, kind: Any, array: Any, values: Any) -> None:
        self._call("store", ir.VoidType(), values, self._address(kind, array), _ALIGNMENT, self.mask)

    def _address(self, kind: Any, array: Any) -> Any:
        if kind.layout != "C" or kind.dtype != numba.float64:
            raise TypeError(f"a span is of a contiguous float64 array, not {kind}")
        data = self._context.make_array(kind)(self._context, self._builder, array).data
        return self._builder.bitcast(self._builder.gep(data, [self._first]), _NUMBERS.as_pointer())

    def _call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(
            self._builder.module, kind, f"llvm.masked.{name}.v{_LANES}f64.p0"
        )
        return self._builder.call(function, arguments)


@contextmanager
def _steps(context: Any, builder: ir.IRBuilder, start: Any, stop: Any) -> Iterator[_Step]:
    with cgutils.for_range_slice(builder, start, stop, INDEX(_LANES), INDEX) as (first, _):
        yield _Step(context, builder, first, stop)


@intrinsic
def raise_to(_: Any, values: Any, start: Any, stop: Any, a: Any, first: Any, b: Any, second: Any) -> Any:
    """values[start:stop] = maximum(values, a * first + b * second)[start:stop]."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> None:
        with _steps(context, builder, *args[1:3]) as step:
            new = builder.fadd(
                builder.fmul(step.spread(args[3]), step.load(first, args[4])),
                builder.fmul(step.spread(args[5]), step.load(second, args[6])),
            )
            old = step.load(values, args[0])
            step.store(values, args[0], builder.select(builder.fcmp_ordered(">", new, old), new, old))

    return numba.none(values, numba.int64, numba.int64, numba.float64, first, numba.float64, second), generate


@intrinsic
def any_below(_: Any, values: Any, start: Any, stop: Any, bound: Any) -> Any:
    """(values[start:stop] < bound).any()."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        found = cgutils.alloca_once_value(builder, cgutils.false_bit)
        done = builder.append_basic_block("done")
        with _steps(context, builder, *args[1:3]) as step:
            below = builder.fcmp_ordered("<", step.load(values, args[0]), step.spread(args[3]))
            bits = builder.bitcast(builder.and_(below, step.mask), ir.IntType(_LANES))
            with builder.if_then(builder.icmp_unsigned("!=", bits, bits.type(0))):
                builder.store(cgutils.true_bit, found)
                builder.branch(done)
        builder.branch(done)
        builder.position_at_end(done)
        return builder.load(found)

    return numba.boolean(values, numba.int64, numba.int64, numba.float64), generate


@intrinsic
def blend(_: Any, out: Any, count: Any, first: Any, second: Any, share: Any) -> Any:
    """out[:count] = (first + share * (second - first))[:count]."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> None:
        with _steps(context, builder, INDEX(0), args[1]) as step:
            a, b = step.load(first, args[2]), step.load(second, args[3])
            step.store(out, args[0], builder.fadd(a, builder.fmul(step.spread(args[4]), builder.fsub(b, a))))

    return numba.none(out, numba.int64, first, second, numba.float64), generate


@intrinsic
def copy(_: Any, out: Any, count: Any, values: Any) -> Any:
    """out[:count] = values[:count]."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> None:
        with _steps(context, builder, INDEX(0), args[1]) as step:
            step.store(out, args[0], step.load(values, args[2]))

    return numba.none(out, numba.int64, values), generate
