"""Names for the parts of a flat vector or of a table's row, the same in Python and in kernels."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ltcar_env.compiler.expression import Scalar
from ltcar_env.core.checks import Array


class Record:
    """`Record(position=2, speed=1)`. A part of size 1 is a number, and a longer one a sequence.

    A size in brackets, as in `wear=[count]`, gives a sequence whatever the count.
    """

    def __init__(self, **sizes: int | list[int]) -> None:
        self._places: dict[str, int | slice] = {}
        self.size = 0
        for name, size in sizes.items():
            count = size[0] if isinstance(size, list) else size
            self._places[name] = self.size if size == 1 else slice(self.size, self.size + count)
            self.size += count

    def __getitem__(self, name: str) -> Any:
        """A part's index or slice."""
        return self._places[name]

    def unpack(self, values: Sequence[Scalar]) -> SimpleNamespace:
        return SimpleNamespace(**{name: values[place] for name, place in self._places.items()})

    def pack(self, *rows: int, **parts: Any) -> Array:
        """A vector, or a table with `rows` rows. Parts that are not given are 0."""
        packed = np.zeros((*rows, self.size))
        self.fill(packed, **parts)
        return packed

    def fill(self, packed: Array, **parts: Any) -> None:
        for name, values in parts.items():
            packed[..., self._places[name]] = values
