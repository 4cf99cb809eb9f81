"""The loads and stores of a kernel.

In SIMD each lane has its own row. Neighbouring columns move as one vector a row and are then transposed, which
takes a third of the instructions of moving each number alone.
"""

import itertools
from typing import NamedTuple, TypeVar

from ltcar_env.compiler.arrays import Place, Trace
from ltcar_env.compiler.assembly import Function, Value, index
from ltcar_env.compiler.expression import Expression, Scalar, node
from ltcar_env.compiler.lowering import Emitter
from ltcar_env.compiler.prefetch import CACHE_LINE

Item = TypeVar("Item")
_LEAST_BLOCK = 3  # Columns that are worth transposing.


class Extent(NamedTuple):
    """An array as a kernel gets it. A vector has one row."""

    data: Value
    rows: Value
    columns: Value


class Memory:
    """Addresses of the traced reads and writes, for the rows that one turn of the loop handles."""

    def __init__(
        self, code: Function, trace: Trace, arrays: list[Extent], lanes: int, nodes: list[Expression]
    ) -> None:
        self.code, self.trace, self.arrays, self.lanes = code, trace, arrays, lanes
        self.emitter = Emitter(code, lanes, self.read)
        self.rows: list[Value] = []
        self._read_columns = _by_block(
            {item.detail.place: item for item in nodes if item.operation == "read"}, lanes
        )

    def turn_to(self, rows: list[Value]) -> None:
        self.rows = rows
        self.emitter.values[self.trace.k] = self.code.vector([self.code.to_number(row) for row in rows])

    def prefetch(self, rows_ahead: int) -> None:
        """Ask the cache for a later row of each table. Unlike a load, that is harmless outside the table."""
        code = self.code
        row = code.binary("add", self.rows[0], index(rows_ahead))
        for array, columns in self.trace.columns.items():
            data, _, width = self.arrays[array]
            start = code.offset(data, code.binary("mul", row, width))
            for column in range(0, columns, CACHE_LINE):
                code.prefetch(code.offset(start, index(column)))

    def read(self, item: Expression) -> Value:
        code, (array, row, column) = self.code, item.detail.place
        starts, block = self._starts(array, row), self._read_columns[array, row, column // self.lanes]
        if len(starts) == 1 or len(block) < _LEAST_BLOCK:
            numbers = [code.load(code.offset(start, index(column))) for start in starts]
            return code.vector(numbers * (self.lanes // len(numbers)))
        first, size = min(block), max(block) - min(block) + 1
        pieces = [code.load(code.offset(start, index(first)), size) for start in starts]
        columns = self._transposed([self._resized(piece, self.lanes) for piece in pieces])
        self.emitter.values.update({other: columns[place - first] for place, other in block.items()})
        return columns[column - first]

    def write(self, values: dict[Place, Value]) -> None:
        code = self.code
        for (array, row, _), block in _by_block(values, self.lanes).items():
            starts, first, size = self._starts(array, row), min(block), len(block)
            if len(starts) > 1 and size >= _LEAST_BLOCK and max(block) == first + size - 1:
                rows = self._transposed([block[first + min(i, size - 1)] for i in range(self.lanes)])
                for start, piece in zip(starts, rows, strict=True):
                    code.store(self._resized(piece, size), code.offset(start, index(first)))
            else:
                for (column, value), (lane, start) in itertools.product(block.items(), enumerate(starts)):
                    code.store(code.lane(value, lane), code.offset(start, index(column)))

    def _resized(self, vector: Value, size: int) -> Value:
        if size == vector.lanes:
            return vector
        return self.code.shuffle(vector, vector, [min(i, vector.lanes - 1) for i in range(size)])

    def _transposed(self, square: list[Value]) -> list[Value]:
        """Swaps the off-diagonal blocks of size 1, 2, 4 and so on."""
        square, n = list(square), self.lanes
        for size in (2**level for level in range(n.bit_length() - 1)):
            low = [n + j - size if j & size else j for j in range(n)]
            for i in (i for i in range(n) if not i & size):
                pair = square[i], square[i + size]
                square[i] = self.code.shuffle(*pair, low)
                square[i + size] = self.code.shuffle(*pair, [j + size for j in low])
        return square

    def _starts(self, array: int, row: Scalar | None) -> list[Value]:
        # Kept with the emitter's values, so that an address found inside a loop is forgotten after it.
        key = node("row", detail=(array, row))
        if key not in self.emitter.values:
            self.emitter.values[key] = self._row_starts(self.arrays[array], row)
        return self.emitter.values[key]

    def _row_starts(self, array: Extent, row: Scalar | None) -> list[Value]:
        code, constant = self.code, self.emitter.value
        if row is None:
            return [array.data]
        if not isinstance(row, Expression):
            indices = [index(int(row))]
        elif (shift := self.trace.shift(row)) is not None:
            indices = [code.binary("add", k, index(shift)) if shift else k for k in self.rows]
        else:
            value = self.emitter.value(row)
            # NaN and huge values have no integer; they read row 0.
            inside = code.binary(
                "and",
                code.compare("ogt", value, constant(0.0)),
                code.compare("olt", value, constant(2.0**52)),
            )
            value = code.select(inside, value, constant(0.0))
            indices = [code.to_index(code.lane(value, i)) for i in range(len(self.rows))]
        last = code.binary("sub", array.rows, index(1))
        return [
            code.offset(array.data, code.binary("mul", code.clamp(i, last), array.columns)) for i in indices
        ]


def _by_block(items: dict[Place, Item], size: int) -> dict[Place, dict[int, Item]]:
    blocks: dict[Place, dict[int, Item]] = {}
    for (array, row, column), item in items.items():
        blocks.setdefault((array, row, column // size), {})[column] = item
    return blocks
