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
import typing
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

from ltcar_env.compiler.arrays import Row, Table, Trace
from ltcar_env.compiler.expression import Condition, Expression, Scalar, symbols
from ltcar_env.compiler.flow import digest, walk
from ltcar_env.compiler.jit import compile_cached
from ltcar_env.compiler.lowering import INDEX
from ltcar_env.compiler.memory import Memory, clamp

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


def _lanes() -> int:
    features = numba.config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 8 if "+avx512f" in features else 4


def address_of(kernel: Any, equation: Equation) -> int:
    """Compile or load a kernel now, for `call`. Its equation's annotations tell the vectors from the tables."""
    kinds = [kind for kind in typing.get_type_hints(equation).values() if kind in (Row, Table)]
    kernel(0, 0, *(np.zeros((1,) if kind is Row else (1, 1)) for kind in kinds))
    compiled = next(iter(kernel.overloads.values()))
    return compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name)


@intrinsic
def call(_: Any, address: Any, start: Any, stop: Any, arrays: Any) -> Any:
    """In numba code, run the kernel at an address on a tuple of its arrays.

    The caller is then compiled once for all kernels of that form, and without a copy of them.
    """
    kinds = numba.int64, numba.int64, arrays

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> Any:
        convention = context.call_conv
        function = builder.inttoptr(args[0], convention.get_function_type(numba.int64, kinds).as_pointer())
        status, row = convention.call_function(builder, function, numba.int64, kinds, args[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return row

    return numba.int64(numba.int64, *kinds), generate


def _invariants(nodes: list[Expression], written: set[int]) -> list[Expression]:
    """The nodes that are the same in every row."""
    found: dict[Expression, None] = {}
    for item in nodes:
        if item.operation == "read":
            array, row, _ = item.detail
            is_same = array not in written and not isinstance(row, Expression)
        else:
            is_same = item.operation not in ("symbol", "loop", "branch") and all(
                a in found for a in item.arguments if isinstance(a, Expression)
            )
        if is_same:
            found[item] = None
    return list(found)


def _traced(equation: Equation, kinds: Any) -> tuple[Trace, Condition | None]:
    trace = Trace(symbols(1)[0])
    handles = [Row(trace, i, None) if kind.ndim == 1 else Table(trace, i) for i, kind in enumerate(kinds)]
    return trace, equation(trace.k, *handles)


def _digest(equation: Equation, signature: Any) -> str:
    """Of all that an equation does to arrays of these types."""
    trace, goes_on = _traced(equation, signature[2])

    def place(array: int, row: Scalar | None, column: int) -> tuple[Any, ...]:
        return array, (trace.shift(row), "traced") if isinstance(row, Expression) else row, column

    rows = [0.0 if row is None else row for _, row, _ in trace.writes]
    roots = [*trace.writes.values(), *rows, 1.0 if goes_on is None else goes_on]
    written = [place(*each) for each in trace.writes]
    return repr(written) + digest(roots, lambda item: item.operation == "read" and place(*item.detail))


def _generate(
    equation: Equation, order: str, context: Any, builder: ir.IRBuilder, kinds: Any, args: Any
) -> Any:
    start, stop, packed = args
    trace, goes_on = _traced(equation, kinds)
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
    conditions = [goes_on] if isinstance(goes_on, Expression) else []
    roots = [*trace.writes.values(), *(row for _, row, _ in trace.writes if row is not None), *conditions]
    nodes = walk(roots)
    memory = Memory(builder, trace, arrays, lanes, nodes)
    with builder.if_then(builder.icmp_signed(">=", start, stop)):
        builder.branch(done)
    memory.emitter.hoist(_invariants(nodes, {array for array, _, _ in trace.writes}))
    with cgutils.for_range_slice(builder, start, stop, INDEX(lanes), INDEX) as (turn, _):
        first = builder.sub(builder.add(start, last), turn) if order == "reverse" else turn
        # Lanes past the end repeat the last row.
        memory.turn_to([clamp(builder, builder.add(first, INDEX(lane)), last) for lane in range(lanes)])
        if order == "reverse":
            # The processor foresees reads that go up through memory, but not wide rows that are taken downward.
            memory.prefetch(-2)
        values = memory.emitter.emit(roots)
        memory.write(dict(zip(trace.writes, values, strict=False)))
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
    # Our own source is part of the cache's name. Other people's can change unseen, so its graph is looked at.
    is_ours = module.startswith("ltcar_env.")
    return compile_cached(
        function, module if is_ours else __name__, None if is_ours else partial(_digest, equation)
    )
