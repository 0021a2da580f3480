"""The loops that every compiled recursion shares.

Only what carries the state from one row to the next has to run serially. Rows are taken in chunks
that fit the first-level cache: a vector loop prepares what needs no state, a serial loop advances the
state, and the caller's vector loop does the rest. What is the same on every row is computed once.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from app.quant.compiler.assembly import CHUNK, WIDTH, Assembly, Integer, Register, Variable, constant
from app.quant.compiler.elementary import exponential, logarithm
from app.quant.compiler.expression import WINDOW, WINDOW_ROWS, Node, column, ordered, state
from app.quant.compiler.memory import Memory, WeightedSum

# A state that passes through one of these waits so long for each row that segments pay.
_SLOW = ("exp", "log", "sqrt", "reciprocal")
_SEGMENTED_ROWS = 4096
_MERGED = 1e-10

# Every kernel takes these. `columns` holds one row of `stride` doubles a column, and vector loops read and
# write up to WIDTH - 1 places past the last row. `option` means what the kernel says it does.
PARAMETERS = (
    "ptr %arguments, ptr %columns, i64 %stride, i64 %window, i64 %rows, i64 %option, ptr noalias %out"
)


@dataclass(frozen=True)
class Recursion:
    arguments: Sequence[Node]
    columns: Sequence[str]
    first_state: Sequence[Node]
    next_state: Sequence[Node]
    memory: Memory | None = None


def _without_constant_factor(node: Node) -> tuple[Node, float]:
    if node.op == "negative" or (node.op == "multiply" and node.operands[0].op == "constant"):
        rest, factor = _without_constant_factor(node.operands[-1])
        return rest, factor * (-1 if node.op == "negative" else node.operands[0].label)
    return node, 1.0


class RecursionWriter:
    def __init__(self, recursion: Recursion, results: Sequence[Node]) -> None:
        """Starts the function and computes everything in `results` that is the same on every row."""
        self.asm = asm = Assembly()
        self._recursion = recursion
        self.fixed = {node: asm.load("%arguments", i) for i, node in enumerate(recursion.arguments)}
        self.fixed[WINDOW_ROWS] = Register(asm.emit("sitofp i64 %window to double"), 1)
        self._columns = {
            column(name): asm.offset("%columns", asm.integer("mul", i, "%stride"))
            for i, name in enumerate(recursion.columns)
        }
        self._hoist([*recursion.first_state, *recursion.next_state, *results])
        self.states = [state(i) for i in range(len(recursion.first_state))]
        self._arrays: dict[Node, str] = {}
        self.weights = self.tabulate(recursion.memory) if recursion.memory else ""

    def steady(self, node: Node) -> Register:
        """Computes one more formula that is the same on every row."""
        self._hoist([node])
        return self.fixed[node]

    def tabulate(self, memory: Memory) -> str:
        """Computes the weights into a buffer, as a `WeightedSum` reads them."""
        asm = self.asm
        self._hoist([*memory.first_weight, *memory.next_weight])
        buffer = asm.buffer(memory.span + 2 * CHUNK)
        with asm.loop(memory.span + 2 * CHUNK, WIDTH) as place:
            asm.store(constant(0.0, WIDTH), buffer, place)
        table = asm.offset(buffer, CHUNK)
        current = [asm.variable(self.fixed[node]) for node in memory.first_weight]
        with asm.loop(memory.lags) as lag:
            known = {state(i): variable.get() for i, variable in enumerate(current)}
            asm.store(known[state(0)], table, lag)
            for variable, value in zip(
                current, self._evaluate(memory.next_weight, {}, lag, 1, known), strict=True
            ):
                variable.set(value)
        return table

    def _hoist(self, roots: Sequence[Node]) -> None:
        sums = [node for node in ordered(roots, self.fixed) if node.op == "sum"]
        if sums:
            self._hoist([node.operands[0] for node in sums])
        for table in dict.fromkeys(node.label for node in sums):
            self._sum([node for node in sums if node.label == table and node not in self.fixed])
        for node in ordered(roots, self.fixed):
            if not node.by_row:
                self.fixed[node] = self._operation(
                    node, [self.fixed[operand] for operand in node.operands], 1
                )

    def _sum(self, sums: Sequence[Node]) -> None:
        if not sums:
            return
        asm, table = self.asm, sums[0].label
        rows: Integer = "%window"
        arrays = self._columns
        if table != WINDOW:
            rows = len(table.columns["point"])
            arrays = {
                column(name): asm.table([*points, *[1.0] * WIDTH]) for name, points in table.columns.items()
            }
        totals = [asm.variable(constant(0.0, WIDTH)) for _ in sums]
        with asm.loop(rows, WIDTH) as row:
            terms = self._evaluate([node.operands[0] for node in sums], arrays, row, WIDTH, {})
            for running, term in zip(totals, terms, strict=True):
                running.increase(asm.zero_from(term, asm.integer("sub", rows, row)))
        self.fixed |= {node: asm.sum_lanes(running.get()) for node, running in zip(sums, totals, strict=True)}

    def _operation(self, node: Node, operands: list[Register], width: int) -> Register:
        asm = self.asm
        match node.op:
            case "constant":
                return constant(node.label, width)
            case "add":
                return asm.add(*operands)
            case "multiply":
                return asm.multiply(*operands)
            case "negative":
                return Register(asm.emit(f"fneg {operands[0]}"), width)
            case "reciprocal":
                return asm.binary("fdiv", constant(1.0, width), operands[0])
            case "exp":
                return exponential(asm, operands[0])
            case "log":
                return logarithm(asm, operands[0])
            case "sqrt":
                return asm.intrinsic("sqrt", operands[0])
            case "abs":
                return asm.intrinsic("fabs", operands[0])
            case "less":
                return asm.select(asm.compare("olt", *operands), constant(1.0, width), constant(0.0, width))
            case "where":
                return asm.select(asm.compare("one", operands[0], constant(0.0, width)), *operands[1:])
        raise ValueError(f"the kernel is not given the {node.op} {node.label}")

    def _evaluate(
        self,
        roots: Sequence[Node],
        arrays: dict[Node, str],
        row: str,
        width: int,
        values: dict[Node, Register],
    ) -> list[Register]:
        def value_of(node: Node) -> Register:
            if node not in values:
                if node in arrays:
                    values[node] = self.asm.load(arrays[node], row, width)
                else:
                    values[node] = self.asm.broadcast(self.fixed[node], width)
            return values[node]

        for node in ordered(roots, {*self.fixed, *arrays, *values}):
            if node.op == "exp" and node.by_state:
                exponent, factor = _without_constant_factor(node.operands[0])
                values[node] = exponential(self.asm, value_of(exponent), factor)
            else:
                values[node] = self._operation(node, [value_of(operand) for operand in node.operands], width)
        return [value_of(root) for root in roots]

    def vectors(self, roots: Sequence[Node], row: str) -> list[Register]:
        """Computes `roots` on WIDTH rows from `row` of the current chunk."""
        return self._evaluate(roots, self._arrays, row, WIDTH, {})

    def keep(self, nodes: Iterable[Node]) -> dict[Node, str]:
        """Makes a chunk-long buffer for each node that varies by row."""
        return {node: self.asm.buffer(CHUNK) for node in dict.fromkeys(nodes) if node.by_row}

    @contextmanager
    def chunks(self, restarts: bool = False) -> Iterator[tuple[str, str]]:
        """Yields each chunk's first row and length, once its states are known.

        With `restarts`, the state returns to its first value every `%option` rows.
        """
        asm, recursion = self.asm, self._recursion
        serial = [node for node in ordered(recursion.next_state) if node.by_state]
        inputs = [*(operand for node in serial for operand in node.operands), *recursion.next_state]
        prepared = self.keep(node for node in inputs if not node.by_state and node.op != "column")
        memory = recursion.memory
        recalled = memory and WeightedSum(asm, self.weights, memory.span, self.steady(memory.presample))
        in_segments = not (restarts or memory) and any(node.op in _SLOW for node in serial)
        block_rows = _SEGMENTED_ROWS if in_segments else CHUNK
        history = [asm.buffer(block_rows) for _ in self.states]
        first = [self.fixed[node] for node in recursion.first_state]
        current = [asm.variable(value) for value in first]
        period = Register(asm.emit("sitofp i64 %option to double"), 1)
        remaining = asm.variable(period)

        with asm.loop("%rows", block_rows) as block:
            length = asm.smaller(asm.integer("sub", "%rows", block), block_rows)
            done: Integer = 0
            if in_segments:
                # Rows after the window stay serial, so that they cannot touch even the last bit of
                # earlier ones.
                done = asm.integer("and", asm.smaller(asm.integer("sub", "%window", block), length), -WIDTH)
                done = asm.larger(done, 0)
                self._run_segments(block, asm.integer("sdiv", done, WIDTH), current, history)
            with asm.loop(length, CHUNK) as offset:
                start, count = (
                    asm.integer("add", block, offset),
                    asm.smaller(asm.integer("sub", length, offset), CHUNK),
                )
                self._arrays = {node: asm.offset(pointer, start) for node, pointer in self._columns.items()}
                states = {
                    node: asm.offset(buffer, offset)
                    for node, buffer in zip(self.states, history, strict=True)
                }
                skipped = asm.larger(asm.integer("sub", done, offset), 0)
                with asm.loop(count, WIDTH, skipped) as row:
                    for buffer, value in zip(
                        prepared.values(), self.vectors(list(prepared), row), strict=True
                    ):
                        asm.store(value, buffer, row)
                with asm.loop(count, 1, skipped) as row:
                    today = {
                        node: variable.get() for node, variable in zip(self.states, current, strict=True)
                    }
                    for node, pointer in states.items():
                        asm.store(today[node], pointer, row)
                    tomorrow = self._evaluate(recursion.next_state, self._arrays | prepared, row, 1, today)
                    if memory and recalled:
                        tomorrow[memory.index] = recalled.including(tomorrow[memory.index], row)
                    if restarts:
                        ended = asm.compare("oeq", remaining.get(), constant(1.0, 1))
                        remaining.set(asm.select(ended, period, asm.add(remaining.get(), constant(-1.0, 1))))
                        tomorrow = [asm.select(ended, a, b) for a, b in zip(first, tomorrow, strict=True)]
                        if recalled:
                            with asm.loop(asm.emit(f"zext i1 {ended} to i64")):
                                recalled.forget()
                    for variable, value in zip(current, tomorrow, strict=True):
                        variable.set(value)
                if recalled:
                    recalled.end_chunk()
                self._arrays |= states | ({} if in_segments else prepared)
                yield start, count

    def _run_segments(
        self, block: str, length: str, current: Sequence[Variable], history: Sequence[str]
    ) -> None:
        """Advances the state over WIDTH segments of `length` rows at once, one in each lane.

        Each segment starts from where the one before it ended in the last sweep. A filter forgets its start,
        so a sweep soon merges with the last one; if it never does, sweep k still makes segment k exact.
        """
        asm, next_state = self.asm, self._recursion.next_state
        places = [asm.integer("mul", lane, length) for lane in range(WIDTH)]
        read = [node for node in ordered(next_state) if node.op == "column"]
        columns = {node: asm.offset(self._columns[node], block) for node in read}
        first = [asm.broadcast(variable.get(), WIDTH) for variable in current]
        running, ends = [asm.variable(value) for value in first], [asm.variable(value) for value in first]
        unmerged = asm.variable(constant(1.0, 1))

        def while_unmerged() -> AbstractContextManager[str]:
            return asm.loop(asm.emit(f"fptosi {unmerged.get()} to i64"))

        with asm.loop(WIDTH) as sweep, while_unmerged():
            for variable, start, end in zip(running, first, ends, strict=True):
                variable.set(asm.shuffle(start, end.get(), [0, *range(WIDTH, 2 * WIDTH - 1)]))
            with asm.loop(length, CHUNK) as offset, while_unmerged():
                with asm.loop(asm.smaller(sweep, 1)):
                    before = [asm.gather(asm.offset(buffer, offset), places) for buffer in history]
                    unmerged.set(self._differ(before, [variable.get() for variable in running]))
                with asm.loop(asm.smaller(asm.integer("add", offset, CHUNK), length), 1, offset) as row:
                    today = {
                        node: asm.gather(asm.offset(start, row), places) for node, start in columns.items()
                    }
                    for node, variable, buffer in zip(self.states, running, history, strict=True):
                        today[node] = variable.get()
                        asm.scatter(today[node], asm.offset(buffer, row), places)
                    tomorrow = self._evaluate(next_state, {}, row, WIDTH, today)
                    for variable, value in zip(running, tomorrow, strict=True):
                        variable.set(value)
            with while_unmerged():
                for end, variable in zip(ends, running, strict=True):
                    end.set(variable.get())
        for variable, end in zip(current, ends, strict=True):
            variable.set(asm.lane(end.get(), WIDTH - 1))

    def _differ(self, old: Sequence[Register], new: Sequence[Register]) -> Register:
        """Gives 1 if any lane of any state has moved by more than `_MERGED` of its size, else 0."""
        asm, apart = self.asm, constant(0.0, WIDTH)
        for a, b in zip(old, new, strict=True):
            gap = asm.intrinsic("fabs", asm.binary("fsub", a, b))
            allowed = asm.multiply(asm.intrinsic("fabs", b), constant(_MERGED, WIDTH))
            apart = asm.select(asm.compare("ole", gap, allowed), apart, constant(1.0, WIDTH))
        any_apart = asm.compare("ogt", asm.sum_lanes(apart), constant(0.0, 1))
        return asm.select(any_apart, constant(1.0, 1), constant(0.0, 1))
