"""Evaluates formulas with NumPy: for one-off values, and as the plain twin of the compiled code."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from app.quant.compiler.expression import WINDOW, Node, column, ordered

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "negative": operator.neg,
    "reciprocal": lambda a: np.divide(1.0, a),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": abs,
    "less": lambda a, b: 1.0 * (a < b),
    "where": np.where,
}


def evaluate(roots: Sequence[Node], bindings: Mapping[Node, Any]) -> list[Any]:
    """Arguments are bound to numbers; columns and states to numbers or arrays."""
    values = dict(bindings)
    with np.errstate(all="ignore"):
        for node in ordered(roots, values):
            if node.op == "constant":
                values[node] = node.label
            elif node.op == "sum":
                values[node] = _sum(node, values)
            elif node.operands:
                values[node] = _FUNCTIONS[node.op](*[values[operand] for operand in node.operands])
            else:
                raise KeyError(f"no value for the {node.op} {node.label}")
    return [values[root] for root in roots]


def _sum(node: Node, values: Mapping[Node, Any]) -> float:
    if node.label == WINDOW:
        scope = dict(values)
    else:
        scope = {known: value for known, value in values.items() if not known.by_row}
        scope |= {column(name): points for name, points in node.label.columns.items()}
    rows = max(np.size(value) for known, value in scope.items() if known.op == "column")
    return float(np.broadcast_to(evaluate(node.operands, scope)[0], rows).sum())
