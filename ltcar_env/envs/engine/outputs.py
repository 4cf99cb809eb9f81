"""The arrays that a step returns. Each is the caller's to keep, and its memory is used again once it is dropped.

Large arrays come fresh from the operating system, which clears them page by page. That took a quarter of a step.
"""

import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ltcar_env.core.checks import Array

_LEAST_BYTES = 2**16  # The allocator itself reuses smaller blocks.
_MOST_KEPT = 3  # A caller usually holds the last result while it asks for the next.


class _Recycler:
    def __init__(self, shape: tuple[int, int], dtype: DTypeLike) -> None:
        self._shape, self._dtype = shape, np.dtype(dtype)
        self._is_small = shape[0] * shape[1] * self._dtype.itemsize < _LEAST_BYTES
        self._lent: list[tuple[memoryview, weakref.ref[Any]]] = []

    def take(self) -> NDArray[Any]:
        if self._is_small:
            return np.empty(self._shape, self._dtype)
        free = next((i for i, (_, user) in enumerate(self._lent) if user() is None), None)
        memory = np.empty(self._shape, self._dtype).data if free is None else self._lent.pop(free)[0]
        # Its base is not an array, so every view of it refers to it, and keeps it alive.
        array = np.frombuffer(memory, self._dtype)
        self._lent = [*self._lent[1 - _MOST_KEPT :], (memory, weakref.ref(array))]
        return array.reshape(self._shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._shape, self._dtype)


class Outputs:
    def __init__(self, rows: int, observed: int, reported: int, dtype: DTypeLike) -> None:
        self._observations = _Recycler((rows, observed), dtype)
        self._reports = _Recycler((rows, reported), np.float64)

    def new(self) -> tuple[NDArray[np.float32], Array]:
        """The observations and the reports, each with a row for each slot."""
        return self._observations.take(), self._reports.take()
