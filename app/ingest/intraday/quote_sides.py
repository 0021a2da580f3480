"""Some feeds write only the side of a quote that changed, and leave the other blank."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from app.ingest.intraday.day_store import Columns, Key
from app.ingest.intraday.rows import RowReader
from app.ingest.values.numbers import is_missing
from app.markets.clock import Integers
from app.quant.daily import Floats

# A book is seldom empty on one side, and hardly ever on each side in turn.
_SHARE_OF_EACH_SIDE = 0.05


def blank_is_unchanged(reader: RowReader) -> bool:
    if reader.kind != "quotes":
        return False
    if (known := reader.roles.vendor.blank_is_unchanged) is not None:
        return known
    bid, ask = (reader.roles.columns[role] for role in reader.price_roles)
    blanks = Counter((is_missing(row[bid]), is_missing(row[ask])) for row in reader.table.sample)
    quotes = blanks.total() - blanks[True, True]
    return min(blanks[True, False], blanks[False, True]) > _SHARE_OF_EACH_SIDE * quotes


def with_both_sides(days: Iterable[tuple[Key, Columns]]) -> Iterator[tuple[Key, Columns]]:
    """A blank side takes its last value on the same exchange, from the day before if need be."""
    carried: dict[tuple[Key, int], Floats] = {}
    for (symbol, day), columns in days:
        seconds, prices, exchanges = columns[:3]
        order = _oldest_first(seconds)
        order = order[~np.isnan(prices[:, order]).all(axis=0)]  # a row with neither side is no quote
        before, carried = carried, {}
        for exchange in np.unique(exchanges[order]).tolist():
            rows = order[exchanges[order] == exchange]
            last = before.get(((symbol, day - 1), exchange), np.full(2, np.nan))
            sides = np.column_stack([last, prices[:, rows]])
            known = np.maximum.accumulate(~np.isnan(sides) * np.arange(len(rows) + 1), axis=1)
            prices[:, rows] = np.take_along_axis(sides, known, axis=1)[:, 1:]
            carried[(symbol, day), exchange] = prices[:, rows[-1]].copy()
        yield (symbol, day), columns


def _oldest_first(seconds: Floats) -> Integers:
    """Rows out of hours have no time, so the file's own order is kept wherever it runs one way."""
    steps, rows = np.diff(seconds[seconds >= 0]), np.arange(len(seconds))
    return (
        rows if (steps >= 0).all() else rows[::-1] if (steps <= 0).all() else seconds.argsort(kind="stable")
    )
