"""Stand-ins for a kernel's arrays, which record what its equation reads and writes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

from ltcar_env.compiler.expression import Condition, Expression, Scalar, as_number, is_constant, node

Place = tuple[int, Scalar | None, int]  # Array, row and column.


class Sparsity(NamedTuple):
    """Where a row keeps a list's entries. Each has a column, or else is a constant."""

    columns: tuple[int | None, ...]
    constants: tuple[float, ...]

    @property
    def width(self) -> int:
        return len(self.columns) - self.columns.count(None)


class Read(NamedTuple):
    place: Place
    k: Expression  # No two traces share a node, so a kernel's text does not depend on what was traced before it.


@dataclass(eq=False)
class Trace:
    """What an equation did to its arrays."""

    k: Expression = field(default_factory=lambda: Expression("symbol"))
    columns: dict[int, int] = field(default_factory=dict)
    writes: dict[Place, Scalar] = field(default_factory=dict)
    sparsity: Sparsity = field(default=Sparsity((), ()))
    goes_on: Condition | None = None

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
        detail = Read((self._array, self._row, self._use(column)), self._trace.k)
        computed = isinstance(self._row, Expression) and self._trace.shift(self._row) is None
        return node("read", *([self._row] if computed and self._row is not None else []), detail=detail)

    def __setitem__(self, column: int, value: Scalar) -> None:
        self._trace.writes[self._array, self._row, self._use(column)] = as_number(value)

    def write(self, values: Iterable[Scalar], start: int = 0) -> None:
        for column, value in enumerate(values, start):
            self[column] = value

    def pack(self, entries: Sequence[Scalar], onto: Sparsity | None = None) -> None:
        """Write the entries that are not constants, or add them `onto` those that another kernel packed here.

        The kernel's `sparsity` then says where they are.
        """
        onto = onto or Sparsity((None,) * len(entries), (0.0,) * len(entries))
        columns, constants, width = list(onto.columns), list(onto.constants), onto.width
        for i, entry in enumerate(entries):
            if (column := columns[i]) is not None:
                if not is_constant(entry, 0.0):
                    self[column] += entry
            elif isinstance(entry, Expression):
                self[width] = constants[i] + entry
                columns[i], constants[i], width = width, 0.0, width + 1
            else:
                constants[i] += float(entry)
        self._trace.sparsity = Sparsity(tuple(columns), tuple(constants))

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


def unpacked(row: Any, sparsity: Sparsity) -> list[Scalar]:
    """The entries that a kernel packed into a row."""
    return [constant if column is None else row[column] for column, constant in zip(*sparsity, strict=True)]
