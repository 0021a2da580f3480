"""Writes LLVM assembly: arithmetic on doubles or vectors of them, memory and counted loops."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

# The rows in a vector, and in a chunk that the loops take together.
WIDTH = 8
CHUNK = 32


class Register(NamedTuple):
    """A double, or a vector of `width` doubles."""

    name: str
    width: int

    @property
    def type(self) -> str:
        return shaped("double", self.width)

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


Integer = int | str


def shaped(element: str, width: int) -> str:
    return element if width == 1 else f"<{width} x {element}>"


def literal(element: str, text: object, width: int) -> str:
    return str(text) if width == 1 else f"splat ({element} {text})"


def constant(value: float, width: int) -> Register:
    return Register(literal("double", "0x" + struct.pack(">d", value).hex(), width), width)


class Assembly:
    """The body of one function."""

    def __init__(self) -> None:
        self._preamble: dict[str, None] = {}
        self._stack: list[str] = []
        self._lines: list[str] = []
        self._names = 0

    def text(self, symbol: str, parameters: str) -> str:
        body = [*self._stack, *self._lines, "ret void"]
        return "\n".join([*self._preamble, f"define void @{symbol}({parameters}) nounwind {{", *body, "}"])

    def _fresh(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def emit(self, instruction: str) -> str:
        name = "%" + self._fresh()
        self._lines.append(f"{name} = {instruction}")
        return name

    def binary(self, op: str, a: Register, b: Register) -> Register:
        return Register(self.emit(f"{op} contract nsz {a}, {b.name}"), a.width)

    def add(self, a: Register, b: Register) -> Register:
        return self.binary("fadd", a, b)

    def multiply(self, a: Register, b: Register) -> Register:
        return self.binary("fmul", a, b)

    def intrinsic(self, name: str, a: Register) -> Register:
        symbol = f"@llvm.{name}.{'' if a.width == 1 else f'v{a.width}'}f64"
        self._preamble[f"declare {a.type} {symbol}({a.type})"] = None
        return Register(self.emit(f"call {a.type} {symbol}({a})"), a.width)

    def compare(self, test: str, a: Register, b: Register) -> str:
        return self.emit(f"fcmp {test} {a}, {b.name}")

    def select(self, condition: str, a: Register, b: Register) -> Register:
        return Register(self.emit(f"select {shaped('i1', a.width)} {condition}, {a}, {b}"), a.width)

    def shuffle(self, a: Register, b: Register, lanes: Sequence[int]) -> Register:
        mask = ", ".join(f"i32 {lane}" for lane in lanes)
        return Register(self.emit(f"shufflevector {a}, {b}, <{len(lanes)} x i32> <{mask}>"), len(lanes))

    def broadcast(self, a: Register, width: int) -> Register:
        if a.width == width:
            return a
        first = Register(self.emit(f"insertelement {shaped('double', width)} poison, {a}, i32 0"), width)
        return self.shuffle(first, first, [0] * width)

    def lane(self, a: Register, index: int) -> Register:
        return Register(self.emit(f"extractelement {a}, i32 {index}"), 1)

    def pack(self, values: Sequence[Register], width: int) -> Register:
        """The lanes that are left over hold zero."""
        vector = constant(0.0, width)
        for index, value in enumerate(values):
            vector = Register(self.emit(f"insertelement {vector}, {value}, i32 {index}"), width)
        return vector

    def sum_lanes(self, a: Register) -> Register:
        while a.width > 2:
            half = a.width // 2
            a = self.add(self.shuffle(a, a, range(half)), self.shuffle(a, a, range(half, a.width)))
        return self.add(self.lane(a, 0), self.lane(a, 1))

    def zero_from(self, a: Register, lane: Integer) -> Register:
        """Gives `a` with the lanes from `lane` on set to zero."""
        limit = self.broadcast(Register(self.emit(f"sitofp i64 {lane} to double"), 1), a.width)
        lanes = Register("<" + ", ".join(f"double {i}.0" for i in range(a.width)) + ">", a.width)
        return self.select(self.compare("olt", lanes, limit), a, constant(0.0, a.width))

    def integer(self, op: str, a: Integer, b: Integer) -> str:
        return self.emit(f"{op} i64 {a}, {b}")

    def smaller(self, a: Integer, b: Integer) -> str:
        return self.emit(f"select i1 {self.integer('icmp slt', a, b)}, i64 {a}, i64 {b}")

    def larger(self, a: Integer, b: Integer) -> str:
        return self.emit(f"select i1 {self.integer('icmp sgt', a, b)}, i64 {a}, i64 {b}")

    def buffer(self, doubles: int) -> str:
        name = "%" + self._fresh()
        self._stack.append(f"{name} = alloca [{doubles} x double], align 64")
        return name

    def variable(self, value: Register) -> "Variable":
        name = "%" + self._fresh()
        self._stack.append(f"{name} = alloca {value.type}")
        self.store(value, name)
        return Variable(self, name, value.width)

    def table(self, values: Sequence[float]) -> str:
        name = "@" + self._fresh()
        items = ", ".join(str(constant(value, 1)) for value in values)
        self._preamble[f"{name} = private constant [{len(values)} x double] [{items}]"] = None
        return name

    def offset(self, pointer: str, index: Integer) -> str:
        return (
            pointer if index == 0 else self.emit(f"getelementptr inbounds double, ptr {pointer}, i64 {index}")
        )

    def load(self, pointer: str, index: Integer = 0, width: int = 1) -> Register:
        address = self.offset(pointer, index)
        return Register(self.emit(f"load {shaped('double', width)}, ptr {address}, align 8"), width)

    def store(self, value: Register, pointer: str, index: Integer = 0) -> None:
        address = self.offset(pointer, index)
        self._lines.append(f"store {value}, ptr {address}, align 8")

    def gather(self, pointer: str, indices: Sequence[Integer]) -> Register:
        return self.pack([self.load(pointer, index) for index in indices], len(indices))

    def scatter(self, vector: Register, pointer: str, indices: Sequence[Integer]) -> None:
        for lane, index in enumerate(indices):
            self.store(self.lane(vector, lane), pointer, index)

    @contextmanager
    def loop(self, stop: Integer, step: int = 1, start: Integer = 0) -> Iterator[str]:
        """Emits `for index in range(start, stop, step)`."""
        label = self._fresh()
        self._lines += [f"br label %{label}.enter", f"{label}.enter:"]
        self._lines += [
            f"br i1 {self.integer('icmp slt', start, stop)}, label %{label}.body, label %{label}.done",
            f"{label}.body:",
        ]
        index = self.emit(f"phi i64 [{start}, %{label}.enter], [%{label}.next, %{label}.again]")
        yield index
        self._lines += [
            f"br label %{label}.again",
            f"{label}.again:",
            f"%{label}.next = add nsw i64 {index}, {step}",
        ]
        more = self.integer("icmp slt", f"%{label}.next", stop)
        self._lines += [f"br i1 {more}, label %{label}.body, label %{label}.done", f"{label}.done:"]


class Variable(NamedTuple):
    """A value that changes inside loops; LLVM keeps it in a register."""

    assembly: Assembly
    pointer: str
    width: int

    def get(self) -> Register:
        return self.assembly.load(self.pointer, width=self.width)

    def set(self, value: Register) -> None:
        self.assembly.store(value, self.pointer)

    def increase(self, value: Register) -> None:
        self.set(self.assembly.add(self.get(), value))
