"""Exact derivatives of formulas, by the chain rule."""

from collections.abc import Sequence

from app.quant.compiler.expression import ONE, ZERO, Node, ordered, total, where


def derivatives(roots: Sequence[Node], variable: Node) -> list[Node]:
    """Returns d root / d variable for each root, with every other argument, column and state held."""
    found = {variable: ONE}
    _differentiate(roots, found)
    return [found[root] for root in roots]


def _differentiate(roots: Sequence[Node], found: dict[Node, Node]) -> None:
    for node in ordered(roots, found):
        if node.op == "sum":
            _differentiate(node.operands, found)
        changes = [found[operand] for operand in node.operands]
        found[node] = ZERO if all(change is ZERO for change in changes) else _rule(node, changes)


def _rule(node: Node, changes: list[Node]) -> Node:
    a, da = node.operands[0], changes[0]
    match node.op:
        case "add":
            return da + changes[1]
        case "multiply":
            b = node.operands[1]
            return 2 * a * da if a is b else da * b + a * changes[1]
        case "negative":
            return -da
        case "reciprocal":
            return -(node * node) * da
        case "exp":
            return node * da
        case "log":
            return da / a
        case "sqrt":
            return 0.5 / node * da
        case "abs":
            return ((a > 0) - (a < 0)) * da
        case "less":
            return ZERO
        case "where":
            return where(a, changes[1], changes[2])
        case "sum":
            return total(da, node.label)
    raise ValueError(f"no derivative for {node.op}")
