"""Reading text 8 or 64 bytes at a time in a @kernel, for which numba has no syntax.

The text must be followed by `PADDING` more bytes, which only NUMBA_BOUNDSCHECK checks. Byte order is
little-endian.
(Naming the decorator above also puts this file into the key of the kernels' cache.)
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PADDING = 64

_BYTE, _WORD = ir.IntType(8), ir.IntType(64)
_BYTES = ir.VectorType(_BYTE, PADDING)


def _load(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    text, first = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
    if context.enable_boundscheck:
        for position in (first, builder.add(first, _WORD(context.get_abi_sizeof(kind) - 1))):
            cgutils.do_boundscheck(context, builder, position, text.nitems)
    return builder.load(builder.bitcast(builder.gep(text.data, [first]), kind.as_pointer()), align=1)


@intrinsic
def word_at(typing: Any, text: Any, position: Any) -> Any:
    """The 8 bytes from `position`, the first of them lowest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature, arguments, _WORD)

    return types.uint64(text, types.uint64), generate


@intrinsic
def matches_at(typing: Any, text: Any, position: Any, byte: Any) -> Any:
    """A bit for each of the 64 bytes from `position` that equals `byte`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_BYTES(ir.Undefined), arguments[2], ir.IntType(32)(0))
        everywhere = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), PADDING)(None))
        found = builder.icmp_unsigned("==", _load(context, builder, signature, arguments, _BYTES), everywhere)
        return builder.bitcast(found, _WORD)

    return types.uint64(text, types.uint64, types.uint8), generate


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """Its place; 64 if there is none."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), generate


@intrinsic
def count_bits(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.uint64(types.uint64), generate
