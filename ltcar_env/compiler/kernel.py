"""numba kernels that run an equation over the rows of arrays.

    def double(k, scale, table):          # traced once, when the kernel is compiled
        table[k] = [scale[0] * value for value in table[k][:3]]

    kernel = simd_kernel(double)          # or serial_kernel
    kernel(0, len(table), scale, table)   # also callable from other numba code

Arrays are C-ordered float64. A vector is shared by all rows; a table has a row for each `k`. Within a row,
reads see the values from before its writes. A row outside a table is its nearest row, and a table that is
too narrow raises, so a kernel never leaves its arrays.
"""

from __future__ import annotations

import types
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, overload

import numba
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

from ltcar_env.compiler.expression import Condition, Expression, Scalar, node, symbols
from ltcar_env.compiler.jit import compile_cached
from ltcar_env.compiler.lowering import DOUBLE, INDEX, Emitter

Kernel = Callable[..., int]
Equation = Callable[..., Condition | None]


def simd_kernel(equation: Equation, name: str = "", module: str = "") -> Kernel:
    """A kernel for independent rows, several at a time."""
    return _build(equation, "simd", name, module)


def serial_kernel(equation: Equation, name: str = "", module: str = "") -> Kernel:
    """A kernel that takes rows in order, so that each can read what the last one wrote.

    It stops after a row for which the equation returns a false condition, and returns that row, else -1.
    """
    return _build(equation, "serial", name, module)


def reverse_kernel(equation: Equation, name: str = "", module: str = "") -> Kernel:
    """As `serial_kernel`, from the last row to the first."""
    return _build(equation, "reverse", name, module)


@dataclass(eq=False)
class _Trace:
    """What an equation did to its arrays."""

    k: Expression
    columns: dict[int, int] = field(default_factory=dict)
    writes: dict[tuple[int, Scalar | None, int], Scalar] = field(default_factory=dict)

    def shift(self, row: Scalar | None) -> int | None:
        """n if the row is k + n."""
        if row is self.k:
            return 0
        if isinstance(row, Expression) and row.operation == "add" and row.arguments[0] is self.k:
            return int(row.arguments[1]) if isinstance(row.arguments[1], float) else None
        return None


@dataclass(eq=False)
class Row:
    """A vector or a table's row, while an equation is traced. Slices need their end."""

    _trace: _Trace
    _array: int
    _row: Scalar | None

    @overload
    def __getitem__(self, column: int) -> Scalar: ...
    @overload
    def __getitem__(self, column: slice) -> list[Scalar]: ...
    def __getitem__(self, column: int | slice) -> Scalar | list[Scalar]:
        if isinstance(column, slice):
            return [self[i] for i in range(column.start or 0, column.stop)]
        detail = (self._array, self._row, self._use(column))
        computed = isinstance(self._row, Expression) and self._trace.shift(self._row) is None
        return node("read", *([self._row] if computed and self._row is not None else []), detail=detail)

    def __setitem__(self, column: int, value: Scalar) -> None:
        self._trace.writes[self._array, self._row, self._use(column)] = value

    def write(self, values: Iterable[Scalar], start: int = 0) -> None:
        for column, value in enumerate(values, start):
            self[column] = value

    def _use(self, column: int) -> int:
        self._trace.columns[self._array] = max(self._trace.columns.get(self._array, 0), column + 1)
        return int(column)


@dataclass(eq=False)
class Table:
    """A two-dimensional array, while an equation is traced. Rows may be computed, as whole numbers."""

    _trace: _Trace
    _array: int

    def __getitem__(self, row: Scalar) -> Row:
        return Row(self._trace, self._array, row)

    def __setitem__(self, row: Scalar, values: Iterable[Scalar]) -> None:
        self[row].write(values)


class _Memory:
    """Addresses of the traced reads and writes, for the rows that one turn of the loop handles."""

    def __init__(self, builder: ir.IRBuilder, trace: _Trace, arrays: list[Any], rows: list[Any]) -> None:
        self.builder, self.trace, self.arrays, self.rows = builder, trace, arrays, rows
        self.emitter = Emitter(builder, len(rows), self.read)
        self.emitter.values[trace.k] = self.emitter.pack(builder.sitofp(row, DOUBLE) for row in rows)

    def read(self, item: Expression) -> Any:
        numbers = [self.builder.load(address) for address in self.addresses(*item.detail)]
        return self.emitter.pack(numbers * (len(self.rows) // len(numbers)))

    def write(self, place: tuple[int, Scalar | None, int], value: Any) -> None:
        for lane, address in enumerate(self.addresses(*place)):
            self.builder.store(self.emitter.lane(value, lane), address)

    def addresses(self, array: int, row: Scalar | None, column: int) -> list[Any]:
        # Kept with the emitter's values, so that an address found inside a loop is forgotten after it.
        key = node("row", detail=(array, row))
        if key not in self.emitter.values:
            self.emitter.values[key] = self._row_starts(self.arrays[array], row)
        return [self.builder.gep(start, [INDEX(column)]) for start in self.emitter.values[key]]

    def _row_starts(self, array: Any, row: Scalar | None) -> list[Any]:
        builder = self.builder
        data, shape = array
        if row is None:
            return [data]
        if not isinstance(row, Expression):
            indices = [INDEX(int(row))]
        elif (shift := self.trace.shift(row)) is not None:
            indices = [builder.add(k, INDEX(shift)) for k in self.rows]
        else:
            value = self.emitter.value(row)
            # NaN and huge values have no integer; they read row 0.
            inside = builder.and_(
                builder.fcmp_ordered(">", value, self.emitter.value(0.0)),
                builder.fcmp_ordered("<", value, self.emitter.value(2.0**52)),
            )
            value = builder.select(inside, value, self.emitter.value(0.0))
            indices = [builder.fptosi(self.emitter.lane(value, i), INDEX) for i in range(len(self.rows))]
        last = builder.sub(shape[0], INDEX(1))
        return [builder.gep(data, [builder.mul(_clamp(builder, i, last), shape[1])]) for i in indices]


def _clamp(builder: ir.IRBuilder, index: Any, last: Any) -> Any:
    index = builder.select(builder.icmp_signed("<", index, INDEX(0)), INDEX(0), index)
    return builder.select(builder.icmp_signed(">", index, last), last, index)


def _lanes() -> int:
    features = numba.config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 8 if "+avx512f" in features else 4


def _generate(
    equation: Equation, order: str, context: Any, builder: ir.IRBuilder, kinds: Any, args: Any
) -> Any:
    start, stop, packed = args
    trace = _Trace(symbols(1)[0])
    handles = [Row(trace, i, None) if kind.ndim == 1 else Table(trace, i) for i, kind in enumerate(kinds)]
    goes_on = equation(trace.k, *handles)

    arrays = []
    for i, (kind, value) in enumerate(zip(kinds, cgutils.unpack_tuple(builder, packed), strict=True)):
        array = context.make_array(kind)(context, builder, value)
        shape = cgutils.unpack_tuple(builder, array.shape)
        arrays.append((array.data, shape))
        if i in trace.columns:
            narrow = builder.icmp_signed("<", shape[-1], INDEX(trace.columns[i]))
            small = builder.or_(narrow, builder.icmp_signed("<", shape[0], INDEX(1)))
            with cgutils.if_unlikely(builder, builder.and_(small, builder.icmp_signed("<", start, stop))):
                message = f"array {i} of a kernel needs a row of {trace.columns[i]} columns"
                context.call_conv.return_user_exc(builder, IndexError, (message,))

    lanes = _lanes() if order == "simd" else 1
    stopped = cgutils.alloca_once_value(builder, INDEX(-1))
    done = builder.append_basic_block("done")
    last = builder.sub(stop, INDEX(1))
    with cgutils.for_range_slice(builder, start, stop, INDEX(lanes), INDEX) as (turn, _):
        first = builder.sub(builder.add(start, last), turn) if order == "reverse" else turn
        # Lanes past the end repeat the last row.
        rows = [_clamp(builder, builder.add(first, INDEX(lane)), last) for lane in range(lanes)]
        memory = _Memory(builder, trace, arrays, rows)
        conditions = [goes_on] if isinstance(goes_on, Expression) else []
        targets = [row for _, row, _ in trace.writes if row is not None]
        values = memory.emitter.emit([*trace.writes.values(), *targets, *conditions])
        for place, value in zip(trace.writes, values, strict=False):
            memory.write(place, value)
        if conditions and lanes == 1:
            with cgutils.if_unlikely(builder, builder.not_(values[-1])):
                builder.store(first, stopped)
                builder.branch(done)
    builder.branch(done)
    builder.position_at_end(done)
    return builder.load(stopped)


_loop: Any = None  # Each kernel's copy of `_template` sees its own.


def _template(start: int, stop: int, *arrays: Any) -> int:
    return _loop(start, stop, arrays)


def _build(equation: Equation, order: str, name: str, module: str) -> Kernel:
    @intrinsic
    def loop(_: Any, start: Any, stop: Any, kinds: Any) -> Any:
        for kind in kinds:
            if not isinstance(kind, numba.types.Array) or kind.dtype != numba.float64 or kind.layout != "C":
                raise TypeError(f"kernels take C-ordered float64 arrays, not {kind}")

        def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
            return _generate(equation, order, context, builder, kinds, args)

        return numba.int64(numba.int64, numba.int64, kinds), generate

    # numba cannot cache a closure over compiled code, so the loop is a global of a copy of the template.
    function = types.FunctionType(_template.__code__, {"__name__": __name__, "_loop": loop})
    module = module or equation.__module__
    function.__name__ = function.__qualname__ = f"{module}.{name or equation.__name__}.{order}".replace(
        ".", "_"
    )
    return compile_cached(function, module)
