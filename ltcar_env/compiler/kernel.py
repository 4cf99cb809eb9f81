"""Kernels, which run an equation over the rows of arrays.

    def double(k: Scalar, scale: Row, table: Table) -> None:    # traced once, when the kernel is compiled
        table[k] = [scale[0] * value for value in table[k][:3]]

    kernel = simd_kernel(double)          # or serial_kernel
    kernel(0, len(table), scale, table)   # also callable from numba code

Arrays are C-ordered float64. A vector is shared by all rows; a table has a row for each `k`. Within a row,
reads see the values from before its writes. A row outside a table is its nearest row, and a table that is
too narrow raises, so a kernel never leaves its arrays.
"""

import functools
import inspect
import json
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.core.compiler_lock import global_compiler_lock

from ltcar_env.compiler import cache, keys, machine_code
from ltcar_env.compiler.arrays import Row, Sparsity, Table, Trace
from ltcar_env.compiler.calls import called_by_name, run
from ltcar_env.compiler.expression import Condition
from ltcar_env.compiler.jit import require_compiler
from ltcar_env.compiler.row_loop import MISFIT, Order, kernel_text
from ltcar_env.compiler.waiting import compiling

Equation = Callable[..., Condition | None]


class _Traced(NamedTuple):
    """What the cache keeps of a trace, so that the next process needs none."""

    code: str  # The name of its machine code.
    columns: list[int]  # That each array needs.
    sparsity: Sparsity


class Kernel:
    """It is compiled, or loaded, when it is first needed."""

    def __init__(self, equation: Equation, order: Order) -> None:
        self._equation, self._order = equation, order
        self._traced: _Traced | None = None
        self._address = 0
        self._dimensions: list[int] | None = None
        keys.read_now(getattr(equation, "func", equation).__module__)

    def __call__(self, start: int, stop: int, *arrays: Any) -> int:
        if self._dimensions is None:
            self._dimensions = [array.ndim for array in arrays]
        if (row := run(self._address or self.address, start, stop, *arrays)) == MISFIT:
            needs = ", ".join(f"{count} columns" for count in self._trace().columns)
            raise IndexError(f"a kernel needs rows of {needs}, but got {[array.shape for array in arrays]}")
        return row

    def start(self) -> None:
        """Have it compiled on another core, for a caller that has other things to compile before it needs this."""
        self._trace(elsewhere=True)

    @property
    def address(self) -> int:
        """For `call` in numba code, which is then compiled once for all kernels with such arrays."""
        # No cached_property: before Python 3.12 its lock and the compiler's could wait for each other.
        if not self._address:
            with global_compiler_lock:
                self._address = machine_code.address(self._trace().code)
        return self._address

    @property
    def sparsity(self) -> Sparsity:
        """Of what its equation wrote with `Row.pack`."""
        return self._trace().sparsity

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """numba code may call a kernel that has the name of its equation."""
        self.start()
        return called_by_name(f"{self._equation.__module__}:{self._equation.__name__}")

    def _trace(self, *, elsewhere: bool = False) -> _Traced:
        if self._traced is None:
            require_compiler()
            with global_compiler_lock:
                key = keys.key_of(self._equation, self._order.value, sys.modules[__name__])
                self._traced = self._traced or _stored(key) or self._traced_anew(key, elsewhere)
        return self._traced

    def _traced_anew(self, key: str | None, elsewhere: bool) -> _Traced:
        with compiling():
            trace = Trace()
            arrays = [
                Row(trace, i, None) if dimensions == 1 else Table(trace, i)
                for i, dimensions in enumerate(self._annotated_dimensions() or self._dimensions or [])
            ]
            trace.goes_on = self._equation(trace.k, *arrays)
            code = machine_code.start(kernel_text(trace, self._order), elsewhere=elsewhere)
        traced = _Traced(code, [trace.columns.get(i, 0) for i in range(len(arrays))], trace.sparsity)
        if key is not None:
            cache.save(key, json.dumps(traced).encode())
        return traced

    def _annotated_dimensions(self) -> list[int]:
        """An equation without annotations takes its arrays as the first call has them."""
        _, *arrays = inspect.signature(self._equation, eval_str=True).parameters.values()
        return [1 if each.annotation is Row else 2 for each in arrays if each.annotation in (Row, Table)]


def _stored(key: str | None) -> _Traced | None:
    if key is None or (stored := cache.load(key)) is None:
        return None
    code, columns, sparsity = json.loads(stored)
    return _Traced(code, columns, Sparsity(*map(tuple, sparsity))) if machine_code.is_compiled(code) else None


def simd_kernel(equation: Equation) -> Kernel:
    """A kernel for independent rows, several at a time."""
    return Kernel(equation, Order.SIMD)


def serial_kernel(equation: Equation) -> Kernel:
    """A kernel that takes rows in order, so that each can read what the last one wrote.

    It stops after a row for which the equation returns a false condition, and returns that row, else -1.
    """
    return Kernel(equation, Order.SERIAL)


def reverse_kernel(equation: Equation) -> Kernel:
    """As `serial_kernel`, from the last row to the first."""
    return Kernel(equation, Order.REVERSE)


class Kernels:
    """A kernel for each value of its equation's first argument, such as a model. Their numbers are data."""

    def __init__(self, build: Callable[[Equation], Kernel], equation: Equation) -> None:
        self._build, self._equation = build, equation
        self._kernels: dict[Any, Kernel] = {}
        keys.read_now(equation.__module__)

    def __getitem__(self, value: Any) -> Kernel:
        if (kernel := self._kernels.get(value)) is None:
            kernel = self._kernels.setdefault(value, self._build(functools.partial(self._equation, value)))
        return kernel


def specialised(build: Callable[[Equation], Kernel]) -> Callable[[Equation], Kernels]:
    return functools.partial(Kernels, build)
