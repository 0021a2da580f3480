"""The kernels that run a recursion without derivatives."""

from collections.abc import Sequence

from app.quant.compiler.assembly import WIDTH, constant
from app.quant.compiler.expression import Node
from app.quant.compiler.machine import Kernel, load_kernel
from app.quant.compiler.recursion import Recursion, RecursionWriter


def compile_scan(recursion: Recursion, outputs: Sequence[Node], restarts: bool = False) -> Kernel:
    """`out` gets a row of `stride` doubles for each output. With `restarts`, `option` is a path's length."""
    writer = RecursionWriter(recursion, outputs)
    asm = writer.asm
    targets = [asm.offset("%out", asm.integer("mul", i, "%stride")) for i in range(len(outputs))]
    with writer.chunks(restarts) as (start, count), asm.loop(count, WIDTH) as row:
        position = asm.integer("add", start, row)
        for target, value in zip(targets, writer.vectors(outputs, row), strict=True):
            asm.store(value, target, position)
    return load_kernel(asm)


def compile_totals(recursion: Recursion, terms: Sequence[Node], extras: Sequence[Node]) -> Kernel:
    """`out` gets each term's sum over the rows, then the extras, which do not vary by row."""
    writer = RecursionWriter(recursion, [*terms, *extras])
    asm = writer.asm
    sums = [asm.variable(constant(0.0, WIDTH)) for _ in terms]
    with writer.chunks() as (_, count), asm.loop(count, WIDTH) as row:
        for running, value in zip(sums, writer.vectors(terms, row), strict=True):
            running.increase(asm.zero_from(value, asm.integer("sub", count, row)))
    values = [*(asm.sum_lanes(running.get()) for running in sums), *(writer.fixed[node] for node in extras)]
    for i, value in enumerate(values):
        asm.store(value, "%out", i)
    return load_kernel(asm)
