"""exp and ln without branches or calls, for any vector width; the C library takes one number at a time."""

import math
import struct
import sys

from app.quant.compiler.assembly import Assembly, Register, constant, literal, shaped
from app.quant.compiler.special import estrin

# Adding this rounds to an integer, which is left in the low bits.
_ROUNDER = 1.5 * 2.0**52


def _bits(value: float) -> int:
    return int(struct.unpack(">q", struct.pack(">d", value))[0])


class _Arithmetic:
    def __init__(self, assembly: Assembly, width: int) -> None:
        self.asm = assembly
        self.width = width
        self.integers = shaped("i64", width)

    def number(self, value: float) -> Register:
        return constant(value, self.width)

    def plus_multiple(self, a: Register, factor: float, b: Register) -> Register:
        return self.asm.add(a, self.asm.multiply(self.number(factor), b))

    def polynomial(self, coefficients: list[float], x: Register) -> Register:
        return estrin([self.number(c) for c in coefficients], x, self.asm.add, self.asm.multiply)

    def to_bits(self, a: Register) -> str:
        return self.asm.emit(f"bitcast {a} to {self.integers}")

    def from_bits(self, bits: str) -> Register:
        return Register(
            self.asm.emit(f"bitcast {self.integers} {bits} to {shaped('double', self.width)}"), self.width
        )

    def on_bits(self, op: str, bits: str, operand: int) -> str:
        return self.asm.emit(f"{op} {self.integers} {bits}, {literal('i64', operand, self.width)}")


def exponential(asm: Assembly, x: Register, factor: float = 1.0) -> Register:
    """exp(factor × x) as 2ⁿ 2ʳ with |r| ≤ ½; NaN where that overflows.

    Log-variance models wait for this every day, so the chain of dependent operations is kept short.
    """
    on = _Arithmetic(asm, x.width)
    to_base_two = factor / math.log(2)
    shifted = on.plus_multiple(on.number(_ROUNDER), to_base_two, x)
    r = on.plus_multiple(asm.binary("fsub", on.number(_ROUNDER), shifted), to_base_two, x)
    scale = on.from_bits(on.on_bits("shl", on.on_bits("add", on.to_bits(shifted), 1023), 52))
    scale = asm.select(asm.compare("ogt", shifted, on.number(_ROUNDER + 1023)), on.number(math.nan), scale)
    result = asm.multiply(on.polynomial([math.log(2) ** i / math.factorial(i) for i in range(13)], r), scale)
    return asm.select(asm.compare("olt", shifted, on.number(_ROUNDER - 1021)), on.number(0.0), result)


def logarithm(asm: Assembly, x: Register) -> Register:
    """n ln 2 + 2 atanh((m − 1)/(m + 1)) with m within √2 of 1; NaN unless x is positive and finite."""
    on = _Arithmetic(asm, x.width)
    low = _bits(math.sqrt(0.5))
    bits = on.on_bits("add", on.to_bits(x), _bits(1.0) - low)
    m = on.from_bits(on.on_bits("add", on.on_bits("and", bits, 2**52 - 1), low))
    biased = on.from_bits(on.on_bits("or", on.on_bits("lshr", bits, 52), _bits(2.0**52)))
    n = asm.add(biased, on.number(-(2.0**52) - 1023))
    usable = asm.select(asm.compare("oge", x, on.number(sys.float_info.min)), n, on.number(math.nan))
    n = asm.select(asm.compare("olt", x, on.number(math.inf)), usable, on.number(math.nan))
    s = asm.binary("fdiv", asm.add(m, on.number(-1.0)), asm.add(m, on.number(1.0)))
    series = on.polynomial([2 / (2 * i + 1) for i in range(10)], asm.multiply(s, s))
    return asm.add(asm.multiply(s, series), asm.multiply(n, on.number(math.log(2))))
