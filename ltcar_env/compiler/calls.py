"""How numba code calls a kernel, whose function `row_loop` describes. Python goes through numba too."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ltcar_env.compiler.jit import KERNEL_PREFIX, function_type, jit
from ltcar_env.compiler.row_loop import MISFIT

_WORD = ir.IntType(64)
_KERNEL = ir.FunctionType(_WORD, [_WORD, _WORD, _WORD.as_pointer()])


def _check_types(kinds: Any) -> None:
    for kind in kinds:
        is_array = isinstance(kind, numba.types.Array) and kind.ndim in (1, 2)
        if not (is_array and kind.dtype == numba.float64 and kind.layout == "C"):
            raise TypeError(f"kernels take C-ordered float64 vectors and tables, not {kind}")


def _emit_call(context: Any, builder: ir.IRBuilder, function: Any, rows: Any, kinds: Any, arrays: Any) -> Any:
    words = [_WORD(len(kinds))]
    for kind, array in zip(kinds, arrays, strict=True):
        model = context.data_model_manager[kind]
        shape = cgutils.unpack_tuple(builder, model.get(builder, array, "shape"))
        words.append(builder.ptrtoint(model.get(builder, array, "data"), _WORD))
        words += shape if len(shape) == 2 else [_WORD(1), *shape]
    listed = cgutils.alloca_once(builder, _WORD, len(words))
    for place, word in enumerate(words):
        builder.store(word, builder.gep(listed, [_WORD(place)]))
    return builder.call(function, [*rows, listed])


def _checked(context: Any, builder: ir.IRBuilder, row: Any) -> Any:
    with cgutils.if_unlikely(builder, builder.icmp_signed("==", row, _WORD(MISFIT))):
        context.call_conv.return_user_exc(builder, IndexError, ("an array is too small for its kernel",))
    return row


def _by_address(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
    function, arrays = builder.inttoptr(args[0], _KERNEL.as_pointer()), cgutils.unpack_tuple(builder, args[3])
    return _emit_call(context, builder, function, args[1:3], signature.args[3], arrays)


@intrinsic
def call(_: Any, address: Any, start: Any, stop: Any, arrays: Any) -> Any:
    """In numba code, run the kernel at an address on a tuple of its arrays."""
    _check_types(arrays)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        return _checked(context, builder, _by_address(context, builder, signature, args))

    return numba.int64(numba.int64, numba.int64, numba.int64, arrays), generate


@intrinsic
def _unchecked_call(_: Any, address: Any, start: Any, stop: Any, arrays: Any) -> Any:
    _check_types(arrays)
    return numba.int64(numba.int64, numba.int64, numba.int64, arrays), _by_address


@jit
def run(address: int, start: int, stop: int, *arrays: Any) -> int:
    """For Python, since ctypes would take ten times as long to pass the arrays."""
    return _unchecked_call(address, start, stop, arrays)


def called_by_name(name: str) -> Any:
    """numba's type for the kernel at "module:attribute". `jit` links it when it compiles or loads a caller."""

    def typed(kinds: Any) -> Any:
        _check_types(kinds[2:])

        def generate(context: Any, builder: ir.IRBuilder, args: Any) -> Any:
            function = cgutils.get_or_insert_function(builder.module, _KERNEL, KERNEL_PREFIX + name)
            rows = [context.cast(builder, args[i], kinds[i], numba.int64) for i in range(2)]
            return _checked(
                context, builder, _emit_call(context, builder, function, rows, kinds[2:], args[2:])
            )

        return numba.int64, generate

    return function_type(name, typed)


@intrinsic
def call_jitted(_: Any, address: Any, arguments: Any) -> Any:
    """As `call`, for a function of `jit` that returns nothing. `compile_for` gives the address."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> None:
        convention, values = context.call_conv, cgutils.unpack_tuple(builder, args[1])
        function = builder.inttoptr(args[0], convention.get_function_type(numba.none, arguments).as_pointer())
        status, _ = convention.call_function(builder, function, numba.none, arguments, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)

    return numba.none(numba.int64, arguments), generate
