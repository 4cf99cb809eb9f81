"""The text of a kernel: checks of its arrays, then a loop over their rows.

Its function takes the first and the end row, and the address of a list: the number of arrays, then an `Extent` for
each. It returns the row at which it stopped, `FINISHED`, or `MISFIT`.
"""

from enum import StrEnum

from ltcar_env.compiler.arrays import Trace
from ltcar_env.compiler.assembly import Function, Value, index, named
from ltcar_env.compiler.expression import Expression
from ltcar_env.compiler.flow import walk
from ltcar_env.compiler.machine_code import ENTRY
from ltcar_env.compiler.memory import Extent, Memory
from ltcar_env.compiler.processor import simd_lanes

FINISHED = -1
MISFIT = -2  # An array is missing, empty or too narrow.


class Order(StrEnum):
    SIMD = "simd"
    SERIAL = "serial"
    REVERSE = "reverse"


def kernel_text(trace: Trace, order: Order) -> str:
    code, lanes = Function(), simd_lanes() if order is Order.SIMD else 1
    start, stop, listed = named("i64", 1, "%start"), named("i64", 1, "%stop"), named("ptr", 1, "%arrays")
    code.return_if(code.compare("sge", start, stop), index(FINISHED))
    conditions = [trace.goes_on] if isinstance(trace.goes_on, Expression) else []
    roots = [*trace.writes.values(), *(row for _, row, _ in trace.writes if row is not None), *conditions]
    nodes = walk(roots)
    memory = Memory(code, trace, _checked_arrays(code, trace, listed), lanes, nodes)
    memory.emitter.hoist(_invariants(nodes, {array for array, _, _ in trace.writes}))
    last = code.binary("sub", stop, index(1))
    with code.loop(start, stop, lanes) as turn:
        first = code.binary("sub", code.binary("add", start, last), turn) if order is Order.REVERSE else turn
        # Lanes past the end repeat the last row.
        others = [
            code.intrinsic("smin", [code.binary("add", first, index(i)), last]) for i in range(1, lanes)
        ]
        memory.turn_to([first, *others])
        if order is Order.REVERSE:
            # The processor foresees reads that go up through memory, but not wide rows that are taken downward.
            memory.prefetch(-2)
        values = memory.emitter.emit(roots)
        memory.write(dict(zip(trace.writes, values, strict=False)))
        if conditions and lanes == 1:
            code.return_if(code.negate(values[-1]), first)
    code.do(f"ret {index(FINISHED)}")
    return "\n".join([*code.needs, code.text(f"i64 {ENTRY}({start}, {stop}, {listed}) nounwind")])


def _checked_arrays(code: Function, trace: Trace, listed: Value) -> list[Extent]:
    def word(place: int, kind: str = "i64") -> Value:
        return code.load(code.offset(listed, index(place)), kind=kind)

    count = max(trace.columns, default=-1) + 1
    code.return_if(code.compare("slt", word(0), index(count)), index(MISFIT))
    arrays = [Extent(word(3 * i + 1, "ptr"), word(3 * i + 2), word(3 * i + 3)) for i in range(count)]
    for i, columns in trace.columns.items():
        code.return_if(code.compare("slt", arrays[i].rows, index(1)), index(MISFIT))
        code.return_if(code.compare("slt", arrays[i].columns, index(columns)), index(MISFIT))
    return arrays


def _invariants(nodes: list[Expression], written: set[int]) -> list[Expression]:
    """The nodes that are the same in every row."""
    found: dict[Expression, None] = {}
    for item in nodes:
        if item.operation == "read":
            array, row, _ = item.detail.place
            is_same = array not in written and not isinstance(row, Expression)
        else:
            is_same = item.operation not in ("symbol", "loop", "branch") and all(
                a in found for a in item.arguments if isinstance(a, Expression)
            )
        if is_same:
            found[item] = None
    return list(found)
