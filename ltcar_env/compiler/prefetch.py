"""A hint to the processor, in numba code, to start loading what will be read soon."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE = 8  # The numbers in a line of the processor's cache, and in its widest vector.
_WORD = ir.IntType(32)
_FOR_READING, _INTO_ALL_LEVELS, _DATA = _WORD(0), _WORD(3), _WORD(1)


@intrinsic
def prefetch(_: Any, table: Any, place: Any) -> Any:
    """Start loading `table.flat[place]` of a C-ordered table. A place outside the table does no harm."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> None:
        data = context.make_array(table)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, _FOR_READING, _INTO_ALL_LEVELS, _DATA])

    return numba.none(table, numba.int64), generate
