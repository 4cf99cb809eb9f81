"""A named tuple of arrays and numbers that numba code takes as one pointer.

numba passes each array as seven values. With dozens of arrays, that takes microseconds at each call from Python, and
most of the time that a caller takes to compile.
"""

import functools
import hashlib
import struct
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr

Content = TypeVar("Content", bound=tuple[Any, ...])
_WORD = ir.IntType(64)
_OF_NUMBERS = {bool: numba.boolean, int: numba.int64, float: numba.float64}


def packed(content: Content) -> Content:
    """It has the same members, in Python and in numba code, and shares the arrays. A tuple inside is packed too."""
    return cast(Content, _Packed(content))


class _Packed:
    """Its words are each array's address and shape, each number's bits, and each inner tuple's address."""

    def __init__(self, content: Any) -> None:
        members = [_Packed(each) if isinstance(each, tuple) else each for each in content]
        self._content = content._make(members)
        vars(self).update(zip(content._fields, members, strict=True))
        self._words = np.array([word for each in members for word in _words_of(each)], np.int64)
        self._address = self._words.ctypes.data
        self._numba_type_ = _type_of(content._fields, tuple(map(_kind_of, members)))

    def _replace(self, **changes: Any) -> "_Packed":
        return _Packed(self._content._replace(**changes))

    def __iter__(self) -> Iterator[Any]:
        return iter(self._content)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Packed, (self._content,)


def _words_of(member: Any) -> tuple[int, ...]:
    if isinstance(member, np.ndarray):
        if not member.flags.c_contiguous:
            raise TypeError("only C-ordered arrays can be packed")
        return member.ctypes.data, *member.shape
    if isinstance(member, _Packed):
        return (member._address,)
    return struct.unpack("q", struct.pack("d", member)) if isinstance(member, float) else (int(member),)


def _kind_of(member: Any) -> Any:
    if isinstance(member, np.ndarray):
        return _array_type(member.dtype, member.ndim)
    if isinstance(member, _Packed):
        return member._numba_type_
    return _OF_NUMBERS[type(member.item() if isinstance(member, np.generic) else member)]


@functools.cache
def _array_type(dtype: Any, dimensions: int) -> Any:
    return numba.types.Array(numba.from_dtype(dtype), dimensions, "C")


@functools.cache
def _type_of(names: tuple[str, ...], kinds: tuple[Any, ...]) -> Any:
    return _PackedType(names, kinds)


class _PackedType(numba.types.Type):
    def __init__(self, names: tuple[str, ...], kinds: tuple[Any, ...]) -> None:
        self.members: dict[str, tuple[Any, int]] = {}
        """The type of each, and the place of its first word."""
        place = 0
        for name, kind in zip(names, kinds, strict=True):
            self.members[name] = kind, place
            place += 1 + getattr(kind, "ndim", 0)
        # Types and cached code are told apart by this name.
        super().__init__(f"packed_{hashlib.sha256(repr(self.members).encode()).hexdigest()[:16]}")


@extending.register_model(_PackedType)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.unbox(_PackedType)
def _unbox(_: Any, value: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(value, "_address")
    address = c.builder.bitcast(c.pyapi.long_as_voidptr(number), _WORD.as_pointer())
    c.pyapi.decref(number)
    return extending.NativeValue(address)


@infer_getattr
class _Members(AttributeTemplate):
    key = _PackedType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.members[name][0] if name in kind.members else None


@extending.lower_getattr_generic(_PackedType)
def _member(context: Any, builder: ir.IRBuilder, owner: Any, words: Any, name: str) -> Any:
    kind, first = owner.members[name]

    def word(place: int, of_type: Any = _WORD) -> Any:
        loaded = builder.load(
            builder.bitcast(builder.gep(words, [_WORD(first + place)]), of_type.as_pointer())
        )
        # So LLVM knows that writing to an array does not move it.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if kind == numba.boolean:
        return cgutils.is_true(builder, word(0))
    if not isinstance(kind, numba.types.Array):
        return word(0, context.get_value_type(kind))
    shape, strides = [word(1 + i) for i in range(kind.ndim)], [_WORD(kind.dtype.bitwidth // 8)]
    for size in reversed(shape):
        strides.insert(0, builder.mul(strides[0], size))
    parts = {
        "nitems": functools.reduce(builder.mul, shape),
        "itemsize": strides[-1],
        "data": word(0, context.get_value_type(kind.dtype).as_pointer()),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides[1:]),
    }
    # It has no owner, so no references to it are counted.
    model = context.data_model_manager[kind]
    array = model.get_value_type()(None)
    for part, value in parts.items():
        array = model.set(builder, array, value, part)
    return array
