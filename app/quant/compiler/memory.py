"""A state that is a weighted sum of more past rows than states could carry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from app.quant.compiler.assembly import CHUNK, WIDTH, Assembly, Register, constant
from app.quant.compiler.derivative import derivatives
from app.quant.compiler.expression import ZERO, Node, state, substitute


@dataclass(frozen=True)
class Memory:
    """State `index` becomes the weighted sum of the last `lags` values that the step gave for it.

    The weights, newest first, are the first state of a recursion of their own, which reads no columns.
    """

    index: int
    lags: int
    # The value of every row before the first.
    presample: Node
    first_weight: Sequence[Node]
    next_weight: Sequence[Node]

    @property
    def span(self) -> int:
        """The lags, rounded up to whole chunks."""
        return -(-self.lags // CHUNK) * CHUNK

    def slope(self, parameter: Node) -> "Memory | None":
        """Returns the memory whose weights are the derivatives of these, unless those are all zero."""
        first, following = (derivatives(nodes, parameter) for nodes in (self.first_weight, self.next_weight))
        if all(node is ZERO for node in (*first, *following)):
            return None
        count = len(first)
        for i in range(count):
            links = derivatives(self.next_weight, state(i))
            following = [node + link * state(count + i) for node, link in zip(following, links, strict=True)]
        # The derivatives come first, so the two halves of the states trade numbers.
        traded = {state(i): state((i + count) % (2 * count)) for i in range(2 * count)}
        return replace(
            self,
            first_weight=[*first, *self.first_weight],
            next_weight=[substitute(node, traded) for node in (*following, *self.next_weight)],
        )


class WeightedSum:
    """Each value is paid forward to the rows of its own chunk at once, and to later ones at the chunk's end.

    A chunk's values share their loads of the weights, which would otherwise take most of the time.
    """

    def __init__(self, asm: Assembly, weights: str, span: int, presample: Register) -> None:
        """`weights` are newest first, with a chunk of zeros before them and after their `span`."""
        self._asm, self._weights, self._span = asm, weights, span
        self._values, self._owed = asm.buffer(CHUNK), asm.buffer(span + CHUNK)
        self.forget()
        older = asm.variable(constant(0.0, 1))
        with asm.loop(span) as count:
            row = asm.integer("sub", span - 1, count)
            asm.store(asm.multiply(older.get(), presample), self._owed, row)
            older.increase(asm.load(weights, row))

    def forget(self) -> None:
        for buffer, size in ((self._values, CHUNK), (self._owed, self._span + CHUNK)):
            with self._asm.loop(size, WIDTH) as place:
                self._asm.store(constant(0.0, WIDTH), buffer, place)

    def including(self, value: Register, row: str) -> Register:
        """Takes the value of a row of the chunk, and gives that row's sum."""
        asm = self._asm
        asm.store(value, self._values, row)
        for place in range(0, CHUNK, WIDTH):
            weights = asm.load(self._weights, asm.integer("sub", place, row), WIDTH)
            share = asm.multiply(asm.broadcast(value, WIDTH), weights)
            asm.store(asm.add(asm.load(self._owed, place, WIDTH), share), self._owed, place)
        return asm.load(self._owed, row)

    def end_chunk(self) -> None:
        asm, places = self._asm, range(0, CHUNK, WIDTH)
        with asm.loop(self._span, CHUNK) as first:
            owed, weights = asm.offset(self._owed, first), asm.offset(self._weights, first)
            # Two sums for each place, so that none waits for its last addition.
            sums = [[asm.variable(constant(0.0, WIDTH)) for _ in range(2)] for _ in places]
            with asm.loop(WIDTH) as lane:
                values = asm.offset(self._values, lane)
                shifted = asm.offset(weights, asm.integer("sub", CHUNK, lane))
                at_lag = {lag: asm.load(shifted, lag, WIDTH) for lag in range(WIDTH - CHUNK, CHUNK, WIDTH)}
                for number, row in enumerate(places):
                    value = asm.broadcast(asm.load(values, row), WIDTH)
                    for place, pair in zip(places, sums, strict=True):
                        pair[number % 2].increase(asm.multiply(value, at_lag[place - row]))
            for place, (even, odd) in zip(places, sums, strict=True):
                earlier = asm.load(owed, CHUNK + place, WIDTH)
                asm.store(asm.add(earlier, asm.add(even.get(), odd.get())), owed, place)
