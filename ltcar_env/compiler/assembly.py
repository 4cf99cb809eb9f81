"""One LLVM function, written as text. llvmlite's own builder takes ten times as long for each instruction."""

import functools
import itertools
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple


class Value(NamedTuple):
    kind: str  # Of one lane: double, i1, i64 or ptr.
    lanes: int
    name: str
    type: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


@functools.cache
def type_of(kind: str, lanes: int) -> str:
    return kind if lanes == 1 else f"<{lanes} x {kind}>"


def named(kind: str, lanes: int, name: str) -> Value:
    return Value(kind, lanes, name, type_of(kind, lanes))


def number(value: float, lanes: int = 1) -> Value:
    bits = "0x" + struct.pack(">d", value).hex()
    return named("double", lanes, bits if lanes == 1 else f"splat (double {bits})")


def index(value: int) -> Value:
    return named("i64", 1, str(value))


class Function:
    """Each method appends instructions, and returns their result."""

    def __init__(self) -> None:
        self.needs: dict[str, None] = {}
        """The declarations and definitions of the functions that it calls."""
        self._slots: list[str] = []
        self._lines: list[str] = []
        self._numbers = itertools.count()

    def text(self, signature: str) -> str:
        return "\n".join([f"define {signature} {{", *self._slots, *self._lines, "}"])

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def compute(self, kind: str, lanes: int, instruction: str) -> Value:
        name = f"%v{next(self._numbers)}"
        self._lines.append(f"{name} = {instruction}")
        return Value(kind, lanes, name, type_of(kind, lanes))

    def binary(self, operation: str, a: Value, b: Value) -> Value:
        return self.compute(a.kind, a.lanes, f"{operation} {a.type} {a.name}, {b.name}")

    def compare(self, relation: str, a: Value, b: Value) -> Value:
        return self.compute(
            "i1", a.lanes, f"{'fcmp' if a.kind == 'double' else 'icmp'} {relation} {a}, {b.name}"
        )

    def negate(self, a: Value) -> Value:
        """A number's negative, or a condition's opposite."""
        if a.kind == "double":
            return self.compute(a.kind, a.lanes, f"fneg {a}")
        return self.compute(a.kind, a.lanes, f"xor {a}, {'true' if a.lanes == 1 else 'splat (i1 true)'}")

    def select(self, condition: Value, a: Value, b: Value) -> Value:
        return self.compute(a.kind, a.lanes, f"select {condition}, {a}, {b}")

    def any(self, conditions: Value) -> Value:
        bits = f"i{conditions.lanes}"
        return self.compare(
            "ne", self.compute(bits, 1, f"bitcast {conditions} to {bits}"), named(bits, 1, "0")
        )

    def to_index(self, a: Value) -> Value:
        return self.compute("i64", 1, f"fptosi {a} to i64")

    def to_number(self, a: Value) -> Value:
        return self.compute("double", 1, f"sitofp {a} to double")

    def clamp(self, a: Value, last: Value) -> Value:
        """An index from 0 to `last`."""
        return self.intrinsic("smin", [self.intrinsic("smax", [a, index(0)]), last])

    def intrinsic(self, name: str, arguments: Sequence[Value]) -> Value:
        """One of LLVM's functions whose arguments and result are of one type."""
        kind, lanes, _, whole = arguments[0]
        name = f"@llvm.{name}.{f'v{lanes}' if lanes > 1 else ''}{'f64' if kind == 'double' else kind}"
        self.needs[f"declare {whole} {name}({', '.join([whole] * len(arguments))})"] = None
        return self.call(name, arguments)

    def call(self, name: str, arguments: Sequence[Value]) -> Value:
        kind, lanes, _, whole = arguments[0]
        listed = ", ".join([f"{whole} {each.name}" for each in arguments])
        return self.compute(kind, lanes, f"call {whole} {name}({listed})")

    def vector(self, numbers: Sequence[Value]) -> Value:
        """With a number in each lane. One number stays as it is."""
        first, lanes = numbers[0], len(numbers)
        if lanes == 1:
            return first
        vector = named("double", lanes, "poison")
        is_uniform = numbers.count(first) == lanes
        for lane, each in enumerate([first] if is_uniform else numbers):
            vector = self.compute("double", lanes, f"insertelement {vector}, {each}, i32 {lane}")
        return self.shuffle(vector, vector, [0] * lanes) if is_uniform else vector

    def lane(self, a: Value, lane: int) -> Value:
        return a if a.lanes == 1 else self.compute(a.kind, 1, f"extractelement {a}, i32 {lane}")

    def shuffle(self, a: Value, b: Value, order: Sequence[int]) -> Value:
        """Lanes from `a`, and then from `b`, by their numbers."""
        mask = f"<{len(order)} x i32> <{', '.join([f'i32 {i}' for i in order])}>"
        return self.compute(a.kind, len(order), f"shufflevector {a}, {b}, {mask}")

    def offset(self, address: Value, words: Value) -> Value:
        return self.compute("ptr", 1, f"getelementptr double, {address}, {words}")

    def load(self, address: Value, lanes: int = 1, kind: str = "double") -> Value:
        return self.compute(kind, lanes, f"load {type_of(kind, lanes)}, {address}, align 8")

    def store(self, a: Value, address: Value) -> None:
        self.do(f"store {a}, {address}, align 8")

    def prefetch(self, address: Value) -> None:
        """For reading, into every level of the cache."""
        self.needs["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"] = None
        self.do(f"call void @llvm.prefetch.p0({address}, i32 0, i32 3, i32 1)")

    def variable(self, first: Value) -> Value:
        """The address of a value that loops and branches change. LLVM makes a register of it."""
        slot = named("ptr", 1, f"%v{next(self._numbers)}")
        self._slots.append(f"{slot.name} = alloca {first.type}")
        self.store(first, slot)
        return slot

    def return_if(self, condition: Value, result: Value) -> None:
        """For a condition that seldom holds."""
        leave, stay = self._labels(2)
        self.do(f'br {condition}, label %{leave}, label %{stay}, !prof !{{!"branch_weights", i32 1, i32 99}}')
        self.do(f"{leave}:\nret {result}\n{stay}:")

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        then, after = self._labels(2)
        self.do(f"br {condition}, label %{then}, label %{after}\n{then}:")
        yield
        self.do(f"br label %{after}\n{after}:")

    def sides(self, condition: Value) -> Iterator[None]:
        """Yields where the condition holds, and then where it does not."""
        then, otherwise, after = self._labels(3)
        self.do(f"br {condition}, label %{then}, label %{otherwise}")
        for side in (then, otherwise):
            self.do(f"{side}:")
            yield
            self.do(f"br label %{after}")
        self.do(f"{after}:")

    @contextmanager
    def loop(self, start: Value, stop: Value, step: int = 1) -> Iterator[Value]:
        """As `for turn in range(start, stop, step)`."""
        (body, after), counter = self._labels(2), self.variable(start)
        self.do(f"br {self.compare('slt', start, stop)}, label %{body}, label %{after}\n{body}:")
        yield (turn := self.load(counter, kind="i64"))
        self.store(following := self.binary("add nsw", turn, index(step)), counter)
        self.do(f"br {self.compare('slt', following, stop)}, label %{body}, label %{after}\n{after}:")

    def _labels(self, count: int) -> list[str]:
        return [f"b{next(self._numbers)}" for _ in range(count)]
