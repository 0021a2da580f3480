"""A column's values show what it holds, in a file with no header or with unknown names."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import Literal

import numpy as np

from app.ingest.options import DecimalMark
from app.ingest.sniff.table import LEADING_ROWS, Table, is_stamp
from app.ingest.values.decimal_mark import find_decimal_mark
from app.ingest.values.numbers import is_no_value, is_number, read_number
from app.ingest.values.numeric_times import looks_like_epoch, unit_of_daily_epochs
from app.ingest.values.timestamps import split_stamp
from app.quant.daily import Floats

ColumnType = Literal["stamp", "date", "clock", "epoch", "number", "text", "empty"]

_TICKER = re.compile(r"(?!BUY$|SELL$|TRUE$|FALSE$|TRADE$)[A-Z^][A-Z0-9./_=-]{1,15}")
# Nine in ten of a price's log changes are smaller than this, from row to row.
_LARGEST_USUAL_MOVE = {True: 0.02, False: 0.3}
_WIDEST_USUAL_SPREAD = 0.05


def column_type(cells: list[str]) -> ColumnType:
    """By majority, so that a bad cell is later reported as one and does not hide its column."""
    if not cells:
        return "empty"
    if cells[0].endswith(("00", ".0")) and unit_of_daily_epochs(cells[:20]):
        return "epoch"
    cells = cells[:: max(1, len(cells) // 20)]
    if cells[len(cells) // 2][:9].isdigit() and looks_like_epoch(cells):
        return "epoch"
    stamps = [stamp for cell in cells if is_stamp(cell) and (stamp := split_stamp(cell))]
    if 2 * len(stamps) > len(cells):
        dated = Counter(bool(stamp.date_text) for stamp in stamps).most_common(1)[0][0]
        return "clock" if not dated else "stamp" if any(stamp.clock for stamp in stamps) else "date"
    return "number" if 2 * sum(map(is_number, cells)) > sum(not is_no_value(c) for c in cells) else "text"


def decimal_mark(table: Table, used: list[int], with_roles: Collection[int] = ()) -> DecimalMark:
    """The mark of the `used` columns, which those without a role may show."""
    others = [at for at in range(table.width) if at not in with_roles]
    columns = list(zip(*table.sample, strict=True))
    return find_decimal_mark([columns[at] for at in used], [columns[at] for at in others], table.delimiter)


def find_ticker_column(table: Table, types: list[ColumnType]) -> int | None:
    for column, kind in enumerate(types):
        cells = table.cells(column) if kind == "text" else []
        if len(cells) == len(table.sample) and all(map(_TICKER.fullmatch, cells)):
            return column
    return None


def find_value_columns(
    table: Table, candidates: list[int], symbol_column: int | None, decimal: DecimalMark, intraday: bool
) -> dict[str, int]:
    """Roles for the columns that move like prices; empty unless there is just one way to read them."""
    rows = table.sample[:LEADING_ROWS]
    if symbol_column is not None:
        rows = [row for row in rows if row[symbol_column] == rows[0][symbol_column]]
    values = {
        column: np.array([read_number(row[column], decimal) for row in rows], dtype=float)
        for column in candidates
    }
    prices = [column for column in candidates if _moves_like_a_price(values[column], intraday)]
    for four in zip(prices, prices[1:], prices[2:], prices[3:], strict=False):
        if bars := _as_bars(four, values):
            return bars
    if intraday and len(prices) in (2, 3):
        for first, second in pairwise(prices):
            if quotes := _as_quotes(first, second, values):
                traded = [column for column in prices if column not in (first, second)]
                if not traded:
                    return quotes
                if first != prices[0] and _are_close(values[traded[0]], values[first]):
                    return {"price": traded[0]}
    if len(prices) == 1:
        return {"price": prices[0]}
    if not intraday and len(candidates) == 1 and _looks_like_returns(values[candidates[0]]):
        return {"return": candidates[0]}
    return {}


def level_or_change(table: Table, column: int, decimal: DecimalMark) -> str:
    """A level may have any sign. Its steps are smaller than its deviation; a change's are √2 times that."""
    values = np.array([read_number(cell, decimal) for cell in table.cells(column)], dtype=float)
    known = values[np.isfinite(values)]
    return "price" if len(known) < 3 or np.diff(known).std() < known.std() else "return"


def _moves_like_a_price(values: Floats, intraday: bool) -> bool:
    known = values[np.isfinite(values)]
    positive = known[known > 0]
    if len(positive) < max(2, 0.9 * len(known)):
        return False
    steps = np.diff(positive)
    is_whole = (positive == np.round(positive)).all()
    is_counter = is_whole and ((steps >= 0).all() or (steps <= 0).all())
    if is_counter or not steps.any():
        return False
    moves = np.abs(np.diff(np.log(positive)))
    # Whole numbers that repeat and then leap are round lots.
    return bool(np.quantile(moves, 1.0 if is_whole and intraday else 0.9) < _LARGEST_USUAL_MOVE[intraday])


def _looks_like_returns(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(0.2 < np.mean(known < 0) < 0.8)


def _as_bars(four: tuple[int, ...], values: dict[int, Floats]) -> dict[str, int]:
    """The high and the low show by their size; of the other two, every vendor puts the open first."""
    table = np.array([values[column] for column in four])
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.size == 0:
        return {}
    highs = np.flatnonzero((table == table.max(axis=0)).mean(axis=1) > 0.95)
    lows = np.flatnonzero((table == table.min(axis=0)).mean(axis=1) > 0.95)
    high, low = (1, 2) if 1 in highs and 2 in lows else (next(iter(highs), -1), next(iter(lows), -1))
    if min(high, low) < 0 or high == low:
        return {}
    first, last = (column for place, column in enumerate(four) if place not in (high, low))
    return {"open": first, "high": four[high], "low": four[low], "close": last}


def _as_quotes(first: int, second: int, values: dict[int, Floats]) -> dict[str, int]:
    if not _are_close(values[first], values[second]):
        return {}
    for bid, ask in ((first, second), (second, first)):
        if np.mean(values[ask] >= values[bid]) > 0.95 and np.mean(values[ask] > values[bid]) > 0.5:
            return {"bid": bid, "ask": ask}
    return {}


def _are_close(first: Floats, second: Floats) -> bool:
    return bool(np.mean(np.abs(first - second) < _WIDEST_USUAL_SPREAD * first) > 0.9)
