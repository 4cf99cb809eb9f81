"""Stand-ins for a kernel's arrays, which record what its equation reads and writes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import overload

from ltcar_env.compiler.expression import Expression, Scalar, as_number, node


@dataclass(eq=False)
class Trace:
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

    _trace: Trace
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
        self._trace.writes[self._array, self._row, self._use(column)] = as_number(value)

    def write(self, values: Iterable[Scalar], start: int = 0) -> None:
        for column, value in enumerate(values, start):
            self[column] = value

    def _use(self, column: int) -> int:
        self._trace.columns[self._array] = max(self._trace.columns.get(self._array, 0), column + 1)
        return int(column)


@dataclass(eq=False)
class Table:
    """A two-dimensional array, while an equation is traced. Rows may be computed, as whole numbers."""

    _trace: Trace
    _array: int

    def __getitem__(self, row: Scalar) -> Row:
        return Row(self._trace, self._array, row)

    def __setitem__(self, row: Scalar, values: Iterable[Scalar]) -> None:
        self[row].write(values)
