"""A tuple of many arrays that compiled code takes as one pointer.

numba inspects and converts every array of an argument at each call, which for dozens takes microseconds.
"""

from typing import Any

import numba
from numba.experimental import structref

from ltcar_env.compiler.jit import jit


@structref.register
class _BoxType(numba.types.StructRef):
    pass


class Box(structref.StructRefProxy):
    """In compiled code, `box.content` is the tuple. It shares the arrays, and cannot be pickled."""

    content: Any


structref.define_proxy(Box, _BoxType, ["content"])


@jit
def _boxed(content: Any) -> Box:
    return Box(content)


class Packed:
    """Holds a tuple's `box`, and makes another for a copy."""

    def __init__(self, content: Any) -> None:
        self._content, self.box = content, _boxed(content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self._content,)
