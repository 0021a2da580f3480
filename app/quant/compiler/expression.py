"""Formulas as graphs: arithmetic on `Node`s records what a model computes instead of computing it."""

from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary


class Node:
    """One operation. Equal operations are one object, so a repeated term is computed once."""

    __slots__ = ("__weakref__", "by_row", "by_state", "label", "op", "operands")

    def __init__(self, op: str, operands: tuple["Node", ...], label: Any) -> None:
        self.op = op
        self.operands = operands
        self.label = label
        self.by_state: bool = op == "state" or any(operand.by_state for operand in operands)
        self.by_row: bool = op != "sum" and (
            op in ("state", "column") or any(operand.by_row for operand in operands)
        )

    def __add__(self, other: "Value") -> "Node":
        return add(self, lift(other))

    def __radd__(self, other: float) -> "Node":
        return add(lift(other), self)

    def __sub__(self, other: "Value") -> "Node":
        return add(self, negative(lift(other)))

    def __rsub__(self, other: float) -> "Node":
        return add(lift(other), negative(self))

    def __mul__(self, other: "Value") -> "Node":
        return multiply(self, lift(other))

    def __rmul__(self, other: float) -> "Node":
        return multiply(lift(other), self)

    def __truediv__(self, other: "Value") -> "Node":
        return multiply(self, reciprocal(lift(other)))

    def __rtruediv__(self, other: float) -> "Node":
        return multiply(lift(other), reciprocal(self))

    def __neg__(self) -> "Node":
        return negative(self)

    def __abs__(self) -> "Node":
        return _node("abs", self)

    def __pow__(self, power: "Value") -> "Node":
        if power == 2:
            return _square(self)
        rest, log_factor = _split_positive_factor(self)
        # The offset keeps the logarithm and its derivatives finite on a day with a zero return.
        return exp(power * (log(rest + 1e-50) + log_factor))

    def __lt__(self, other: "Value") -> "Node":
        """A comparison is 1 where true, else 0."""
        return _node("less", self, lift(other))

    def __gt__(self, other: "Value") -> "Node":
        return _node("less", lift(other), self)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on its own values: use where()")


Value = Node | float

_known: WeakValueDictionary[Hashable, Node] = WeakValueDictionary()
_lock = Lock()


def _node(op: str, *operands: Node, label: Any = None) -> Node:
    key = (op, label, *map(id, operands))
    # Two threads must not each make their own copy of a symbol: derivatives go by identity.
    with _lock:
        return _known.setdefault(key, Node(op, operands, label))


def lift(value: Value) -> Node:
    return value if isinstance(value, Node) else _node("constant", label=float(value))


ZERO, ONE = lift(0.0), lift(1.0)


def argument(name: str) -> Node:
    """An argument is a number that is the same on every row."""
    return _node("argument", label=name)


def column(name: str) -> Node:
    return _node("column", label=name)


def state(index: int) -> Node:
    """A state is what the previous row handed on."""
    return _node("state", label=index)


def add(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if a.op == b.op == "constant":
        return lift(a.label + b.label)
    if a.by_state and not b.by_state:
        a, b = b, a
    # Terms without the state are gathered first, which takes them out of the serial loop.
    if not a.by_state and b.by_state and b.op == "add" and not b.operands[0].by_state:
        return add(add(b.operands[0], a), b.operands[1])
    return _node("add", a, b)


def multiply(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if a.op == b.op == "constant":
        return lift(a.label * b.label)
    return _node("multiply", a, b)


def negative(a: Node) -> Node:
    if a.op == "constant":
        return lift(-a.label)
    return a.operands[0] if a.op == "negative" else _node("negative", a)


def reciprocal(a: Node) -> Node:
    if a.op == "constant":
        return lift(1.0 / a.label)
    if a.op == "exp":
        return exp(-a.operands[0])
    return a.operands[0] if a.op == "reciprocal" else _node("reciprocal", a)


def exp(value: Value) -> Node:
    return ONE if lift(value) is ZERO else _node("exp", lift(value))


def log(value: Value) -> Node:
    a = lift(value)
    if a is ONE:
        return ZERO
    return a.operands[0] if a.op == "exp" else _node("log", a)


def sqrt(value: Value) -> Node:
    a = lift(value)
    return exp(0.5 * a.operands[0]) if a.op == "exp" else _node("sqrt", a)


def _square(a: Node) -> Node:
    """Cancels a root, which would otherwise sit in the serial loop."""
    if a.op == "sqrt":
        return a.operands[0]
    if a.op == "reciprocal" and a.operands[0].op == "sqrt":
        return reciprocal(_square(a.operands[0]))
    if a.op == "multiply" and _square(a.operands[1]).op != "multiply":
        return _square(a.operands[0]) * _square(a.operands[1])
    return multiply(a, a)


def _split_positive_factor(a: Node) -> tuple[Node, Node]:
    """Writes a as rest × exp(logarithm), which spares a power of e/√h a root, or an exp and a log."""
    if a.op == "exp":
        return ONE, a.operands[0]
    if a.op == "reciprocal" and a.operands[0].op == "sqrt":
        return ONE, -0.5 * log(a.operands[0].operands[0])
    if a.op == "abs":
        rest, logarithm = _split_positive_factor(a.operands[0])
        return abs(rest), logarithm
    if a.op == "multiply":
        (first, log_first), (second, log_second) = map(_split_positive_factor, a.operands)
        return first * second, log_first + log_second
    return a, ZERO


def where(condition: Node, if_true: Value, if_false: Value) -> Node:
    """`condition` is a comparison."""
    a, b = lift(if_true), lift(if_false)
    return a if a is b else _node("where", condition, a, b)


def maximum(a: Node, b: Value) -> Node:
    return where(a < b, b, a)


def total(term: Value, table: Hashable) -> Node:
    """Sums `term` over the rows of `table`: `WINDOW`, or a `Grid` of quadrature points."""
    return ZERO if lift(term) is ZERO else _node("sum", lift(term), label=table)


WINDOW = "window"
WINDOW_ROWS = argument("window_rows")


def window_mean(term: Value) -> Node:
    return total(term, WINDOW) / WINDOW_ROWS


def ordered(roots: Iterable[Node], known: Container[Node] = ()) -> list[Node]:
    """Lists what `roots` need, operands first. Stops at `known` nodes and does not enter sums."""
    order: list[Node] = []
    seen: set[Node] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            order.append(node)
        elif node not in seen and node not in known:
            seen.add(node)
            pending.append((node, True))
            if node.op != "sum":
                pending.extend((operand, False) for operand in reversed(node.operands))
    return order


_BUILDERS: dict[str, Callable[..., Node]] = {
    "add": add,
    "multiply": multiply,
    "negative": negative,
    "reciprocal": reciprocal,
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "abs": Node.__abs__,
    "less": Node.__lt__,
    "where": where,
}


def substitute(root: Node, replacements: Mapping[Node, Node]) -> Node:
    rebuilt = dict(replacements)
    for node in ordered([root], rebuilt):
        build = _BUILDERS.get(node.op)
        rebuilt[node] = build(*(rebuilt[operand] for operand in node.operands)) if build else node
    return rebuilt[root]
