"""The kernel that sums terms over a recursion, with their exact gradients.

The partial derivatives within a row are taken on vectors of rows, then transposed, so that the derivatives
of the state travel from row to row with one parameter in each SIMD lane.
"""

from collections.abc import Sequence

from app.quant.compiler.assembly import CHUNK, WIDTH, Assembly, Register, constant
from app.quant.compiler.derivative import derivatives
from app.quant.compiler.expression import ZERO, Node, ordered, state
from app.quant.compiler.machine import Kernel, load_kernel
from app.quant.compiler.memory import WeightedSum
from app.quant.compiler.recursion import Recursion, RecursionWriter

# The kernel's options.
OUTER_PRODUCT, EACH_ROW = 1, 2


def lanes_for(parameters: int) -> int:
    return max(2, 1 << (parameters - 1).bit_length())


def _moves(parameter: Node, recursion: Recursion, index: int) -> bool:
    """Whether a parameter can change what the step gives for a state, directly or through other states."""
    formulas, reached = [recursion.next_state[index]], set[int]()
    while found := {node.label for node in ordered(formulas) if node.op == "state"} - reached:
        reached |= found
        formulas += [nodes[i] for i in found for nodes in (recursion.first_state, recursion.next_state)]
    return index in reached or any(node is not ZERO for node in derivatives(formulas, parameter))


class _MemoryGradient:
    """The weighted sum's derivative has a part from the weights and a part from the values."""

    def __init__(self, writer: RecursionWriter, recursion: Recursion, parameters: Sequence[Node]) -> None:
        assert recursion.memory is not None
        memory, self._asm = recursion.memory, writer.asm
        self.index, self.value = memory.index, recursion.next_state[memory.index]
        self._by_weights: dict[int, WeightedSum] = {}
        self._by_values: dict[int, WeightedSum] = {}
        for lane, parameter in enumerate(parameters):
            if slope := memory.slope(parameter):
                weights, before = writer.tabulate(slope), writer.steady(memory.presample)
                self._by_weights[lane] = WeightedSum(writer.asm, weights, memory.span, before)
            (moved,) = derivatives([memory.presample], parameter)
            if moved is not ZERO or _moves(parameter, recursion, memory.index):
                self._by_values[lane] = WeightedSum(
                    writer.asm, writer.weights, memory.span, writer.steady(moved)
                )

    def of_sum(self, value: Register, gradient: Register, row: str) -> Register:
        asm, slopes = self._asm, [constant(0.0, 1)] * gradient.width
        for lane, part in self._by_weights.items():
            slopes[lane] = part.including(value, row)
        for lane, part in self._by_values.items():
            slopes[lane] = asm.add(slopes[lane], part.including(asm.lane(gradient, lane), row))
        return asm.pack(slopes, gradient.width)

    def end_chunk(self) -> None:
        for part in (*self._by_weights.values(), *self._by_values.values()):
            part.end_chunk()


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
    memory = recursion.memory and _MemoryGradient(writer, recursion, parameters)
    slopes = writer.keep([*_flat(through_state), *([memory.value] if memory else [])])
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
                if memory and i == memory.index:
                    value = asm.load(slopes[memory.value], row)
                    gradient = memory.of_sum(value, gradient, row)
                complete.append(gradient)
            for variable, gradient in zip(tangents, complete, strict=False):
                variable.set(gradient)
            for variable, gradient in zip(gradients, complete[states:], strict=True):
                variable.increase(gradient)
            asm.store(complete[states], scores, position)
        if memory:
            memory.end_chunk()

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
