"""Quotes that come with trades, in files or columns of their own, are read for rule T4."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from app.errors import InputError
from app.ingest.intraday.day_store import Columns, Key
from app.ingest.intraday.quote_sides import blank_is_unchanged, with_both_sides
from app.ingest.intraday.sessionize import Sessionizer
from app.ingest.sniff.column_roles import ColumnRoles
from app.ingest.sniff.table import Table
from app.quant.ticks.cleaning import Cleaning, RawDay, clean_day
from app.quant.ticks.quote_band import Quotes


def read_quotes(
    trades: Sessionizer, tables: Iterable[tuple[Table, ColumnRoles]], after_block: Callable[[], None]
) -> None:
    """A second pass over the upload. Files of quotes go before a bid and an ask beside each trade."""
    quotes = trades.open_quotes()
    for table, roles in tables:
        reader = trades.reader.for_table(table, roles)
        if reader.kind == "quotes":
            quotes.add_table(reader, after_block)
            trades.files += [table.name] if table.name else []
        elif not trades.has_quote_files and reader.has_quotes:
            try:
                quotes.add_table(reader.for_quotes(), after_block)
            except InputError as error:  # the trades are whole without these columns
                quotes.store.rows.clear()
                trades.notes.append(f"The bids and asks could not be read for rule t4. {error.detail}")
                return
    if quotes.rows():
        quotes.prefer_exact_symbol()


def clean_quotes(columns: Columns, trades: Cleaning) -> Quotes:
    """Those of the exchange that quotes most. The trades' own may quote seldom, and lag behind the market."""
    seconds, prices, exchanges, corrected, irregular = columns
    counts = np.bincount(exchanges[(seconds >= 0) & (prices > 0).all(axis=0)], minlength=1)
    cleaning = Cleaning("quotes", trades.skipped - {"p3"}, trades.outliers, trades.outlier_tolerance)
    day = clean_day(RawDay(seconds, prices, exchanges == counts.argmax(), corrected, irregular), cleaning)
    return Quotes(day.seconds, day.prices, day.spreads)


def with_quotes(
    days: Iterable[tuple[Key, Columns]], trades: Sessionizer
) -> Iterator[tuple[Key, Columns, Columns | None]]:
    """Both come in order of symbol and date, so only a day of quotes is held at a time."""
    quotes = trades.quotes
    if quotes is None or not quotes.rows():
        yield from ((key, columns, None) for key, columns in days)
        return
    symbols = [{symbol for symbol, _ in side.store.rows} for side in (trades, quotes)]
    # Where each side is of one instrument, one of them need not name it.
    by_date = all(len(names) == 1 for names in symbols) and {""} in symbols

    def place(key: Key) -> Key:
        return ("", key[1]) if by_date else key

    quoted = quotes.store.days()
    quoted = with_both_sides(quoted) if blank_is_unchanged(quotes.reader) else quoted
    ahead = next(quoted, None)
    for key, columns in days:
        while ahead and place(ahead[0]) < place(key):
            ahead = next(quoted, None)
        yield key, columns, ahead[1] if ahead and place(ahead[0]) == place(key) else None
