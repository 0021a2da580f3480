"""A table's leading rows are a short history, against which a reading of its columns can be held."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from app.ingest.options import DateOrder, DecimalMark
from app.ingest.sniff.table import LEADING_ROWS, Table
from app.ingest.values.numbers import is_missing, read_number
from app.ingest.values.timestamps import possible_orders, read_date, split_stamp
from app.markets.clock import DAY
from app.quant.daily import Floats

# Nine in ten of a price's log changes are smaller than this, from row to row.
_LARGEST_USUAL_MOVE = {True: 0.02, False: 0.3}
# Returns deviate by less than this, even in percent.
_WIDEST_RETURNS = 20.0


class History(dict[int, Floats]):
    """The numbers in each column, of one instrument and oldest first. They are read when first asked for."""

    def __init__(
        self,
        table: Table,
        columns: Mapping[str, int],
        decimal: DecimalMark,
        order: DateOrder | None = None,
        having: Collection[int] = (),
    ) -> None:
        """Only rows that have a value in the columns of `having` count, however late those begin."""
        rows = [row for row in table.sample if not any(is_missing(row[at]) for at in having)][:LEADING_ROWS]
        if "symbol" in columns:
            rows = [row for row in rows if row[columns["symbol"]] == rows[0][columns["symbol"]]]
        times = [
            moments([row[columns[role]] for row in rows], order)
            for role in ("time", "date")
            if role in columns
        ]
        self.is_dated = bool(times and rows) and bool(np.isfinite(times).mean() > 0.5)
        self._rows = [rows[at] for at in np.lexsort(times)] if self.is_dated else rows
        self.decimal = decimal

    def __missing__(self, column: int) -> Floats:
        self[column] = np.array([read_number(row[column], self.decimal) for row in self._rows], dtype=float)
        return self[column]


def moments(cells: list[str], order: DateOrder | None = None) -> Floats:
    """Numbers that rise as these dates or times do, and NaN for a cell that is neither."""
    stamps = [split_stamp(cell) for cell in cells]
    order = order or next(iter(possible_orders(stamp.date_text for stamp in stamps if stamp)), None)
    written = [
        math.nan
        if not stamp or (day := read_date(stamp.date_text, order) if stamp.date_text else 0) is None
        else day + (stamp.clock or 0) / DAY
        for stamp in stamps
    ]
    counts = np.array([read_number(cell, "point") for cell in cells], dtype=float)
    written_times = np.where([bool(cell) for cell in cells], written, np.nan)
    return counts if np.isfinite(counts).sum() >= np.isfinite(written_times).sum() else written_times


def is_whole(values: Floats) -> bool:
    return not np.nan_to_num(values % 1).any()


def moves_like_a_price(values: Floats, intraday: bool = False) -> bool:
    known = values[np.isfinite(values)]
    positive = known[known > 0]
    if len(positive) < max(2, 0.9 * len(known)):
        return False
    steps = np.diff(positive)
    is_counter = is_whole(positive) and ((steps >= 0).all() or (steps <= 0).all())
    if is_counter or not steps.any():
        return False
    moves = np.abs(np.diff(np.log(positive)))
    # Whole numbers that repeat and then leap are round lots.
    share = 1.0 if intraday and is_whole(positive) else 0.9
    return bool(np.quantile(moves, share) < _LARGEST_USUAL_MOVE[intraday])


def changes_sign(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(0.2 < np.mean(known < 0) < 0.8)


def looks_like_returns(values: Floats) -> bool:
    return changes_sign(values) and bool(np.nanmedian(np.abs(values)) < _WIDEST_RETURNS)


def is_change_of(changes: Floats, prices: Floats) -> bool:
    """Whether a column is the step from the last price, in points, in percent or as a fraction."""
    known = np.isfinite(changes[1:]) & (prices[1:] > 0) & (prices[:-1] > 0)
    given, steps, before = changes[1:][known], np.diff(prices)[known], prices[:-1][known]
    return len(given) > 2 and any(
        np.median(np.abs(given - step)) < 0.1 * np.median(np.abs(step))
        for step in (steps, steps / before, 100 * steps / before)
    )
