"""The loads and stores of a kernel.

In SIMD each lane has its own row. Neighbouring columns move as one vector a row and are then transposed, which
takes a third of the instructions of moving each number alone.
"""

import itertools
from typing import Any, TypeVar

from llvmlite import ir

from ltcar_env.compiler.arrays import Trace
from ltcar_env.compiler.expression import Expression, Scalar, node
from ltcar_env.compiler.lowering import DOUBLE, INDEX, LANE, Emitter
from ltcar_env.compiler.prefetch import CACHE_LINE, emit_prefetch

Place = tuple[int, Scalar | None, int]  # Array, row and column.
Item = TypeVar("Item")
_LEAST_BLOCK = 3  # Columns that are worth transposing.


class Memory:
    """Addresses of the traced reads and writes, for the rows that one turn of the loop handles."""

    def __init__(
        self, builder: ir.IRBuilder, trace: Trace, arrays: list[Any], lanes: int, nodes: list[Expression]
    ) -> None:
        self.builder, self.trace, self.arrays, self.lanes = builder, trace, arrays, lanes
        self.emitter = Emitter(builder, lanes, self.read)
        self.rows: list[Any] = []
        self._read_columns = _by_block(
            {item.detail: item for item in nodes if item.operation == "read"}, lanes
        )

    def turn_to(self, rows: list[Any]) -> None:
        self.rows = rows
        self.emitter.values[self.trace.k] = self.emitter.pack(
            self.builder.sitofp(row, DOUBLE) for row in rows
        )

    def prefetch(self, rows_ahead: int) -> None:
        """Ask the cache for a later row of each table. Unlike a load, that is harmless outside the table."""
        row = self.builder.add(self.rows[0], INDEX(rows_ahead))
        for array, columns in self.trace.columns.items():
            data, shape = self.arrays[array]
            if len(shape) == 2:
                start = self.builder.gep(data, [self.builder.mul(row, shape[1])])
                for column in range(0, columns, CACHE_LINE):
                    emit_prefetch(self.builder, self._address(start, column))

    def read(self, item: Expression) -> Any:
        array, row, column = item.detail
        starts, block = self._starts(array, row), self._read_columns[array, row, column // self.lanes]
        if len(starts) == 1 or len(block) < _LEAST_BLOCK:
            numbers = [self.builder.load(self._address(start, column)) for start in starts]
            return self.emitter.pack(numbers * (self.lanes // len(numbers)))
        first, size = min(block), max(block) - min(block) + 1
        pieces = [self.builder.load(self._address(start, first, size), align=8) for start in starts]
        columns = self._transposed([self._resized(piece, self.lanes) for piece in pieces])
        self.emitter.values.update({other: columns[place - first] for place, other in block.items()})
        return columns[column - first]

    def write(self, values: dict[Place, Any]) -> None:
        for (array, row, _), block in _by_block(values, self.lanes).items():
            starts, first, size = self._starts(array, row), min(block), len(block)
            if len(starts) > 1 and size >= _LEAST_BLOCK and max(block) == first + size - 1:
                rows = self._transposed([block[first + min(i, size - 1)] for i in range(self.lanes)])
                for start, piece in zip(starts, rows, strict=True):
                    self.builder.store(self._resized(piece, size), self._address(start, first, size), align=8)
            else:
                for (column, value), (lane, start) in itertools.product(block.items(), enumerate(starts)):
                    self.builder.store(self.emitter.lane(value, lane), self._address(start, column))

    def _address(self, start: Any, column: int, size: int = 1) -> Any:
        address = self.builder.gep(start, [INDEX(column)])
        return (
            address if size == 1 else self.builder.bitcast(address, ir.VectorType(DOUBLE, size).as_pointer())
        )

    def _shuffled(self, a: Any, b: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.VectorType(LANE, len(order))(order))

    def _resized(self, vector: Any, size: int) -> Any:
        return self._shuffled(vector, vector, [min(i, vector.type.count - 1) for i in range(size)])

    def _transposed(self, square: list[Any]) -> list[Any]:
        """Swaps the off-diagonal blocks of size 1, 2, 4 and so on."""
        square, n = list(square), self.lanes
        for size in (2**level for level in range(n.bit_length() - 1)):
            low = [n + j - size if j & size else j for j in range(n)]
            for i in (i for i in range(n) if not i & size):
                pair = square[i], square[i + size]
                square[i] = self._shuffled(*pair, low)
                square[i + size] = self._shuffled(*pair, [j + size for j in low])
        return square

    def _starts(self, array: int, row: Scalar | None) -> list[Any]:
        # Kept with the emitter's values, so that an address found inside a loop is forgotten after it.
        key = node("row", detail=(array, row))
        if key not in self.emitter.values:
            self.emitter.values[key] = self._row_starts(self.arrays[array], row)
        return self.emitter.values[key]

    def _row_starts(self, array: Any, row: Scalar | None) -> list[Any]:
        builder = self.builder
        data, shape = array
        if row is None:
            return [data]
        if not isinstance(row, Expression):
            indices = [INDEX(int(row))]
        elif (shift := self.trace.shift(row)) is not None:
            indices = [builder.add(k, INDEX(shift)) for k in self.rows]
        else:
            value = self.emitter.value(row)
            # NaN and huge values have no integer; they read row 0.
            inside = builder.and_(
                builder.fcmp_ordered(">", value, self.emitter.value(0.0)),
                builder.fcmp_ordered("<", value, self.emitter.value(2.0**52)),
            )
            value = builder.select(inside, value, self.emitter.value(0.0))
            indices = [builder.fptosi(self.emitter.lane(value, i), INDEX) for i in range(len(self.rows))]
        last = builder.sub(shape[0], INDEX(1))
        return [builder.gep(data, [builder.mul(clamp(builder, i, last), shape[1])]) for i in indices]


def clamp(builder: ir.IRBuilder, index: Any, last: Any) -> Any:
    index = builder.select(builder.icmp_signed("<", index, INDEX(0)), INDEX(0), index)
    return builder.select(builder.icmp_signed(">", index, last), last, index)


def _by_block(items: dict[Place, Item], size: int) -> dict[Place, dict[int, Item]]:
    blocks: dict[Place, dict[int, Item]] = {}
    for (array, row, column), item in items.items():
        blocks.setdefault((array, row, column // size), {})[column] = item
    return blocks
