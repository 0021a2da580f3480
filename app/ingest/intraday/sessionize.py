"""One pass over an intraday file sorts its rows into the sessions of an assumed market."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, pairwise
from threading import Lock

import numpy as np

from app.errors import InputError, TooLargeError
from app.ingest.intraday.bars import Bars, find_bars, usual_step
from app.ingest.intraday.day_store import Columns, DayStore, Run
from app.ingest.intraday.market_guess import HOURS_OF_A_WEEK, Assumption, hours_of_week
from app.ingest.intraday.rows import RowReader, TickRows
from app.ingest.intraday.scanner.cells import Coded
from app.ingest.intraday.scanner.scanning import count_in_hours, place_in_sessions
from app.ingest.options import ReadLimits, TickOptions
from app.ingest.sniff.table import canonical_code
from app.ingest.sniff.vendors import canonical_symbol
from app.ingest.values.durations import write_duration
from app.markets.clock import DAY, HOUR, SECOND, Integers
from app.markets.sessions import sessions_between
from app.messages import quoted

MOST_EXCHANGES = 255  # their numbers are kept in a byte
_OTHER_SYMBOLS_NAMED = 100


@dataclass
class _Sorted:
    """A block's rows, grouped by symbol and date."""

    has_local_times: bool
    dropped: Counter[str]
    other_symbols: list[str]
    columns: Columns = ()  # seconds, prices, exchange number, corrected, irregular
    runs: list[Run] = field(default_factory=list)
    inside: Counter[tuple[str, str]] = field(default_factory=Counter)
    week: Integers | int = 0
    span: tuple[int, ...] = ()
    from_open: tuple[int, ...] = ()


class Sessionizer:
    def __init__(
        self,
        assumption: Assumption,
        options: TickOptions,
        limits: ReadLimits,
        earlier_bars: Bars | None = None,
    ) -> None:
        self.assumption = assumption
        self.store = DayStore(limits.max_day_rows)
        self.reader: RowReader  # of the first table
        self.files: list[str] = []
        self.bars: Bars | None = None
        self.has_quote_files = False  # beside those of trades
        self.quotes: Sessionizer | None = None
        self.notes: list[str] = []
        self.dropped: Counter[str] = Counter()
        self.inside: defaultdict[str, Counter[str]] = defaultdict(
            Counter
        )  # rows in hours, by symbol and exchange
        self.other_symbols: set[str] = set()
        self.exchange_numbers: dict[str, int] = {}
        self.week = np.zeros(HOURS_OF_A_WEEK, dtype=np.int64)
        self.has_local_times = False
        self.from_open: list[int] = []  # the earliest and latest of each block's rows, from their day's open
        self._options, self._limits, self._earlier_bars = options, limits, earlier_bars
        self._spans: list[tuple[int, int, str]] = []
        self._lock = Lock()

    def open_quotes(self) -> "Sessionizer":
        self.quotes = Sessionizer(self.assumption, self._options, self._limits)
        return self.quotes

    def close(self) -> None:
        self.store.close()
        if self.quotes:
            self.quotes.close()

    def has_quotes(self) -> bool:
        """Beside trades."""
        return self.has_quote_files or self.reader.has_quotes

    def rows(self) -> int:
        return self.store.rows.total()

    def rows_outside(self) -> int:
        return self.rows() - sum(counts.total() for counts in self.inside.values())

    def span(self) -> int:
        return max(span[1] for span in self._spans) - min(span[0] for span in self._spans)

    def add_table(self, reader: RowReader, after_block: Callable[[], None]) -> None:
        table, roles = reader.table, reader.roles
        if self.files and (self.reader.kind, reader.kind) == ("trades", "quotes"):
            self.has_quote_files = True
            return
        self._check_alike(reader)
        self.files += [table.name] if table.name else []
        blocks = reader.blocks()
        if reader.kind == "bars":
            first = next(blocks)
            (rows,) = reader.map(lambda rows: rows, [first], with_volumes=self.bars is None)
            self._learn_bars(rows, reader)
            blocks = chain([first], blocks)
        default_symbol = roles.symbol or self._options.symbol or ""
        times_seen: list[int] = []
        for block in reader.map(lambda rows: self._sort(rows, default_symbol), blocks):
            self._add(block)
            times_seen = (
                [pick((*times_seen, *block.span)) for pick in (min, max)] if block.span else times_seen
            )
            after_block()
        if times_seen:
            self._spans.append((times_seen[0], times_seen[1], table.name or ""))

    def prefer_exact_symbol(self) -> None:
        """Only the whole file shows whether it has the wanted symbol itself, beside one in another case."""
        wanted = canonical_symbol(self._options.symbol or "")
        if wanted and any(symbol == wanted for symbol, _ in self.store.rows):
            for key in [key for key in self.store.rows if key[0] != wanted]:
                self.dropped["other_symbol"] += self.store.rows.pop(key)
                self.inside.pop(key[0], None)

    def check_files_apart(self) -> None:
        """Files that cover the same hours and name no symbol are likely of different instruments."""
        roles = self.reader.roles
        if "symbol" in roles.columns or roles.symbol:
            return
        for (_, end, name), (start, _, other) in pairwise(sorted(self._spans)):
            if start < end - 60 * SECOND:
                raise InputError(
                    "overlapping_files",
                    f"{quoted(name)} and {quoted(other)} cover the same hours and name no symbol, so they "
                    "may be of different instruments. Send each instrument's files on their own.",
                )

    def _check_alike(self, reader: RowReader) -> None:
        first = self.reader = self.reader if self.files else reader
        if (reader.kind, len(reader.price_roles)) != (first.kind, len(first.price_roles)):
            raise InputError(
                "mixed_files",
                f"{quoted(reader.table.name or '')} holds {reader.kind} laid out unlike the {first.kind} of "
                f"{quoted(first.table.name or '')}. Send each kind of file on its own.",
            )

    def _learn_bars(self, rows: TickRows, reader: RowReader) -> None:
        table, roles, times = reader.table, reader.roles, rows.times
        if self.bars is None:
            name = table.label(roles.columns["time" if "time" in roles.columns else "hour"])
            market = self.assumption.market
            self.bars = find_bars(
                times, rows.volumes, market, roles.vendor, name, self._options, self._earlier_bars
            )
        elif len(times) > 10 and not self._options.bar_length and usual_step(times) != self.bars.seconds:
            raise InputError(
                "mixed_files",
                f"The bars of {quoted(table.name or '')} are not {write_duration(self.bars.seconds)} apart "
                "like those before it. Send each length on its own, or give `bar_length`.",
            )

    def _add(self, block: _Sorted) -> None:
        self.dropped += block.dropped
        self.has_local_times |= block.has_local_times
        self.week += block.week
        self.from_open += block.from_open
        if len(self.other_symbols) < _OTHER_SYMBOLS_NAMED:
            self.other_symbols.update(block.other_symbols)
        for (symbol, exchange), count in block.inside.items():
            self.inside[symbol][exchange] += count
        self._check_symbols(len(self.inside))
        if block.runs:
            self.store.add(block.columns, block.runs)
        if len(self.store.rows) > self._limits.max_series_rows:
            raise TooLargeError(
                "series_too_long",
                f"The file holds more than {self._limits.max_series_rows:,} days in all. Send it in parts.",
            )

    def _check_symbols(self, count: int) -> None:
        if count > self._limits.max_file_symbols:
            raise TooLargeError(
                "too_many_symbols",
                f"The file holds more than {self._limits.max_file_symbols:,} symbols. Choose one with "
                "`symbol`; if that column holds no symbols, give `symbol_column=none`.",
            )

    def _sort(self, rows: TickRows, default_symbol: str) -> _Sorted:
        """Runs in a thread."""
        block = _Sorted(rows.has_local_times, rows.dropped, [])
        if rows.symbols and (wanted := self._options.symbol):
            block.other_symbols = rows.symbols.texts[:_OTHER_SYMBOLS_NAMED]
            chosen = rows.symbols.map([may_be_symbol(text, wanted) for text in rows.symbols.texts], bool)
            block.dropped["other_symbol"] = int((~chosen).sum())
            rows = rows.only(chosen)
        if len(rows.times) == 0:
            return block
        symbols = _canonical(rows.symbols, default_symbol, len(rows.times), canonical_symbol)
        exchanges = _canonical(rows.exchanges, "", len(rows.times), canonical_code)
        self._check_symbols(len(symbols.texts))

        # A bar belongs to the session of its middle, and counts from its end.
        half_bar = self.bars.seconds * SECOND // 2 if self.bars else 0
        times = rows.times + (self.bars.to_end - half_bar) if self.bars else rows.times
        block.span, block.week = (int(times.min()), int(times.max())), hours_of_week(times)
        first_day, last_day = ((time + 12 * HOUR) // DAY for time in block.span)
        sessions = sessions_between(self.assumption.market, first_day - 3, last_day + 3)
        keys, seconds = np.empty(len(times), dtype=np.int64), np.empty(len(times))
        place_in_sessions(times, sessions.starts(), sessions.times, half_bar, keys, seconds)
        some = slice(None, None, max(1, len(times) // 2000))
        from_open = times[some] - sessions.times[keys[some], 0]
        block.from_open = (int(from_open.min()), int(from_open.max()))

        pairs = exchanges.codes
        if len(symbols.texts) > 1:
            keys += symbols.codes * len(sessions.times)
            pairs = symbols.codes * len(exchanges.texts) + pairs
        exchange_numbers = exchanges.map(self._numbers_of(exchanges.texts), np.uint8)
        counts = np.zeros(len(symbols.texts) * len(exchanges.texts), dtype=np.int64)
        count_in_hours(np.require(pairs, np.int64, ["C", "W"]), seconds, counts)
        for pair in np.flatnonzero(counts).tolist():
            symbol, exchange = divmod(pair, len(exchanges.texts))
            block.inside[symbols.texts[symbol], exchanges.texts[exchange]] += int(counts[pair])

        block.columns = (seconds, rows.prices, exchange_numbers, rows.corrected, rows.irregular)
        changes = np.flatnonzero(keys[1:] != keys[:-1]) + 1
        if len(changes) > 100 and (keys[changes] < keys[changes - 1]).any():
            order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
            keys, block.columns = keys[order], tuple(column.take(order, axis=-1) for column in block.columns)
            changes = np.flatnonzero(keys[1:] != keys[:-1]) + 1
        for start, stop in pairwise([0, *changes.tolist(), len(keys)]):
            symbol, date = divmod(int(keys[start]), len(sessions.times))
            block.runs.append(((symbols.texts[symbol], sessions.first_day + date), start, stop))
        return block

    def _numbers_of(self, exchanges: list[str]) -> list[int]:
        with self._lock:
            numbers = [
                self.exchange_numbers.setdefault(text, len(self.exchange_numbers)) for text in exchanges
            ]
        if max(numbers) > MOST_EXCHANGES:
            raise InputError(
                "too_many_exchanges",
                f"The exchange column has more than {MOST_EXCHANGES} values. If it does not name exchanges, "
                "give `exchange_column=none`.",
            )
        return numbers


def may_be_symbol(text: str, wanted: str) -> bool:
    """`BACPL` may be `BACpL` written in capitals, but never the reverse."""
    return canonical_symbol(wanted) in (canonical_symbol(text), canonical_code(text))


def _canonical(coded: Coded | None, default: str, rows: int, spelling: Callable[[str], str]) -> Coded:
    coded = coded or Coded(np.zeros(rows, dtype=np.int64), [default])
    return Coded(coded.codes, [spelling(text) for text in coded.texts])
