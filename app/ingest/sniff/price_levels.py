"""A column of a tick file holds the symbols if each of its values has its own level of prices."""

from collections import defaultdict

import numpy as np

from app.ingest.options import DecimalMark
from app.ingest.sniff.table import Table
from app.ingest.values.numbers import is_missing, read_number

# Gaps between log prices. A side of the book has a level too, which in a penny stock is far from the other.
_LEAST_GAP, _LEAST_GAP_OF_SIDES = 0.01, 0.5
_SIDES = {"a", "b", "s", "ask", "bid", "buy", "sell", "true", "false", "0", "1", "2", "-1", "+1"}
_GAP_TO_MOVE = 10


def find_level_column(table: Table, candidates: list[int], price: int, decimal: DecimalMark) -> int | None:
    """The column that leaves least of the price's leaps unexplained. Words go before numbers."""
    rows = [
        (row, np.log(value)) for row in table.sample if (value := read_number(row[price], decimal) or 0) > 0
    ]
    levels = np.array([level for _, level in rows])
    if len(levels) < 2 or np.abs(np.diff(levels)).max() < _LEAST_GAP:
        return None
    found = []
    for column in candidates:
        codes = [row[column] for row, _ in rows]
        if (move := _move_within(codes, levels)) is not None:
            found.append((move, codes[0].isdigit(), column))
    return min(found)[-1] if found else None


def _move_within(codes: list[str], levels: np.ndarray) -> float | None:
    """The mean move from one price of a code to its next. None unless the codes take turns, far apart."""
    groups = defaultdict(list)
    for code, level in zip(codes, levels, strict=True):
        groups[code].append(level)
    turns = np.array(codes[1:]) != np.array(codes[:-1])
    # A contract that rolls, or a date, changes once for each value.
    if turns.sum() < len(groups) + 1 or 1.5 * len(groups) > len(codes) or any(map(is_missing, groups)):
        return None
    move = float(np.mean(np.abs(np.concatenate([np.diff(group) for group in groups.values()]))))
    are_sides = {code.lower() for code in groups} <= _SIDES
    least_gap = max(_GAP_TO_MOVE * move, _LEAST_GAP_OF_SIDES if are_sides else _LEAST_GAP)
    # Under a copy of the price, the price never moves.
    return move if move > 0 and np.abs(np.diff(levels))[turns].mean() > least_gap else None
