"""The kernel that sums terms over a recursion, with their exact gradients.

The partial derivatives within a row are taken on vectors of rows, then transposed, so that the derivatives
of the state travel from row to row with one parameter in each SIMD lane.
"""

from collections.abc import Sequence

from app.quant.compiler.assembly import Assembly, Register, constant
from app.quant.compiler.derivative import derivatives
from app.quant.compiler.expression import ZERO, Node, state
from app.quant.compiler.machine import Kernel, load_kernel
from app.quant.compiler.recursion import CHUNK, WIDTH, Recursion, RecursionWriter

# The kernel's options.
OUTER_PRODUCT, EACH_ROW = 1, 2


def lanes_for(parameters: int) -> int:
    return max(2, 1 << (parameters - 1).bit_length())


def compile_gradient(
    recursion: Recursion, parameters: Sequence[Node], terms: Sequence[Node], extras: Sequence[Node]
) -> Kernel:
    """`out` gets a row of 1 + lanes doubles, value then gradient, for each term's sum and each extra.

    Extras do not vary by row. With `OUTER_PRODUCT`, a further row for each parameter holds, from its second
    place, the outer product of the first term's gradients by row. With `EACH_ROW`, those gradients follow.
    """
    lanes = lanes_for(len(parameters))
    moving = [*recursion.next_state, *terms]
    steady = [*recursion.first_state, *extras]
    everything = [*moving, *steady]
    by_parameter = list(zip(*(derivatives(everything, parameter) for parameter in parameters), strict=True))
    direct, steady_gradients = by_parameter[: len(moving)], by_parameter[len(moving) :]
    states = len(recursion.first_state)
    through_state = list(zip(*(derivatives(moving, state(i)) for i in range(states)), strict=True))

    writer = RecursionWriter(recursion, [*everything, *_flat(by_parameter), *_flat(through_state)])
    asm = writer.asm
    zero = constant(0.0, lanes)

    def in_lanes(nodes: Sequence[Node]) -> Register:
        return asm.pack([writer.fixed[node] for node in nodes], lanes)

    def rows_with(option: int, count: str) -> str:
        return asm.emit(f"select i1 {asm.integer('icmp eq', '%option', option)}, i64 {count}, i64 0")

    tangents = [asm.variable(in_lanes(gradient)) for gradient in steady_gradients[:states]]
    sums = [asm.variable(constant(0.0, WIDTH)) for _ in terms]
    gradients = [asm.variable(zero) for _ in terms]
    outer = [asm.variable(zero) for _ in parameters]
    slopes = writer.keep(_flat(through_state))
    varying = {
        i: asm.buffer(CHUNK * lanes) for i, row in enumerate(direct) if any(node.by_row for node in row)
    }
    unvarying = {i: in_lanes(row) for i, row in enumerate(direct) if i not in varying}
    scores = asm.buffer(CHUNK * lanes)

    with writer.chunks() as (start, count):
        with asm.loop(count, WIDTH) as row:
            wanted = [*terms, *slopes, *_flat([direct[i] for i in varying])]
            vectors = dict(zip(wanted, writer.vectors(wanted, row), strict=True))
            for running, term in zip(sums, terms, strict=True):
                running.increase(asm.zero_from(vectors[term], asm.integer("sub", count, row)))
            for node, buffer in slopes.items():
                asm.store(vectors[node], buffer, row)
            for i, buffer in varying.items():
                block = asm.offset(buffer, asm.integer("mul", row, lanes))
                for j, vector in enumerate(_transposed(asm, [vectors[node] for node in direct[i]], lanes)):
                    asm.store(vector, block, j * WIDTH)

        with asm.loop(count) as row:
            position = asm.integer("mul", row, lanes)
            carried = [tangent.get() for tangent in tangents]
            complete = []
            for i, links in enumerate(through_state):
                gradient = asm.load(varying[i], position, lanes) if i in varying else unvarying[i]
                for link, tangent in zip(links, carried, strict=True):
                    if link is not ZERO:
                        slope = asm.load(slopes[link], row) if link.by_row else writer.fixed[link]
                        gradient = asm.add(gradient, asm.multiply(asm.broadcast(slope, lanes), tangent))
                complete.append(gradient)
            for variable, gradient in zip(tangents, complete, strict=False):
                variable.set(gradient)
            for variable, gradient in zip(gradients, complete[states:], strict=True):
                variable.increase(gradient)
            asm.store(complete[states], scores, position)

        with asm.loop(rows_with(OUTER_PRODUCT, count)) as row:
            score = asm.offset(scores, asm.integer("mul", row, lanes))
            whole = asm.load(score, 0, lanes)
            for lane, variable in enumerate(outer):
                variable.increase(asm.multiply(asm.broadcast(asm.load(score, lane), lanes), whole))

        with asm.loop(rows_with(EACH_ROW, count)) as row:
            line = asm.integer("add", asm.integer("add", start, row), len(terms) + len(extras) + len(outer))
            target = asm.offset("%out", asm.integer("mul", line, 1 + lanes))
            asm.store(asm.load(scores, asm.integer("mul", row, lanes), lanes), target, 1)

    values = [*(asm.sum_lanes(running.get()) for running in sums), *(writer.fixed[node] for node in extras)]
    vectors_out = [
        *(v.get() for v in gradients),
        *map(in_lanes, steady_gradients[states:]),
        *(v.get() for v in outer),
    ]
    for i, value in enumerate(values):
        asm.store(value, "%out", i * (1 + lanes))
    for i, vector in enumerate(vectors_out):
        asm.store(vector, "%out", i * (1 + lanes) + 1)
    return load_kernel(asm)


def _flat(rows: Sequence[Sequence[Node]]) -> list[Node]:
    return [node for row in rows for node in row]


def _transposed(asm: Assembly, vectors: list[Register], lanes: int) -> list[Register]:
    """Turns a vector of rows for each parameter into the same numbers row by row, by perfect shuffles."""
    vectors = [*vectors, *[constant(0.0, WIDTH)] * (lanes - len(vectors))]
    interleaved = [index for i in range(WIDTH) for index in (i, i + WIDTH)]
    halves = interleaved[:WIDTH], interleaved[WIDTH:]
    for _ in range(lanes.bit_length() - 1):
        pairs = zip(vectors[: lanes // 2], vectors[lanes // 2 :], strict=True)
        vectors = [asm.shuffle(a, b, half) for a, b in pairs for half in halves]
    return vectors
