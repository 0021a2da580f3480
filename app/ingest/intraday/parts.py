"""A day may come in parts. Their rows are kept as they were read, joined, and measured as one day.

Cleaning looks at a price's neighbours and most measures at all prices, so only the rows will do.
"""

import json
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.ingest.intraday.day_flags import DayFlag
from app.ingest.intraday.day_store import Columns, Key
from app.ingest.intraday.measuring import MeasuredSession, SymbolDays, busiest_exchange, measure_session
from app.ingest.intraday.quote_sides import blank_is_unchanged, with_both_sides
from app.ingest.intraday.sessionize import Sessionizer
from app.markets.sessions import Market, sessions_between
from app.quant.ticks.cleaning import RawDay
from app.quant.ticks.overlaps import NewPart, Rows, lay_over, row_layout
from app.quant.ticks.progress import SESSION_SECONDS
from app.quant.ticks.rules import Overlap

# Up to the first number of rows, a file's days are kept even if they look whole.
CHEAP_ROWS, MOST_ROWS = 250_000, 10_000_000
_MOST_INNER_DAYS = 5
_UNFINISHED = DayFlag.SHORT | DayFlag.GAP


def _checksum(exchange: str) -> int:
    """The stored rows know an exchange by this."""
    return zlib.crc32(exchange.encode())


@dataclass(frozen=True)
class Sum:
    """A day's rows after a part has joined them."""

    rows: Rows  # those that count, a part at a time
    spent: list[int]  # which of the earlier parts no longer count
    marked: dict[int, bytes]  # the new content of those that have lost some rows
    rows_held: int  # by the earlier parts that stay
    replaced: int = 0  # as in `Overlaid`
    kept: int = 0


@dataclass(frozen=True)
class FileParts:
    """The rows of those days of a file that other files may continue."""

    form: str  # only parts of one form can be joined
    market: Market
    rows: dict[Key, Rows]
    spare: set[Key]  # inner days that look whole, for which no other day should make room
    fills_sides: bool
    exchanges: list[str]
    off_exchange: str
    overlap: Overlap | None
    notes: list[str]

    def add(self, days: SymbolDays, day: MeasuredSession, earlier: Sequence[bytes]) -> Sum:
        """`earlier` are the day's parts, oldest first."""
        new = self.rows[days.symbol or "", day.number]
        if not earlier:
            return Sum(new, [], {}, 0)
        rows = np.frombuffer(bytearray().join([*earlier, new.tobytes()]), new.dtype)
        sizes = np.array([*map(len, earlier), new.nbytes]) // new.itemsize
        old, ends = rows[: -len(new)], sizes.cumsum()
        is_whole = day.measured is not None and not day.flags & _UNFINISHED
        part = NewPart(new, self.overlap, days.plan.cleaning.kind == "bars", is_whole, days.plan.interval)
        found = lay_over(old, sizes[:-1], part)
        starts = ends - sizes
        has_lost = np.logical_or.reduceat(found.superseded & ~old["superseded"], starts[:-1])
        old["superseded"] |= found.superseded
        is_spent = np.logical_and.reduceat(old["superseded"], starts[:-1])
        marked = {
            at: rows[starts[at] : ends[at]].tobytes() for at in np.flatnonzero(has_lost & ~is_spent).tolist()
        }
        # Where a cut runs through a stamp, the part that ends in it comes first.
        by_time = np.lexsort((rows["seconds"][ends - 1], rows["seconds"][starts]))
        if (np.diff(by_time) < 0).any():
            rows = np.concatenate([rows[starts[at] : ends[at]] for at in by_time])
        rows = rows[~rows["superseded"]] if rows["superseded"].any() else rows
        spent, held = np.flatnonzero(is_spent).tolist(), int(sizes[:-1][~is_spent].sum())
        return Sum(rows, spent, marked, held, found.replaced, found.kept)

    def busiest(self, sums: Sequence[Sum], so_far: str) -> str | None:
        """Only an exchange that the file has rows of can have overtaken the busiest so far."""
        found = np.concatenate([one.rows["exchange"] for one in sums])
        rows = {code: int(np.count_nonzero(found == _checksum(code))) for code in {*self.exchanges, so_far}}
        return busiest_exchange(+Counter(rows), self.off_exchange)

    def measure(self, days: SymbolDays, day: MeasuredSession, rows: Rows) -> MeasuredSession:
        sessions = sessions_between(self.market, day.number, day.number)
        return measure_session(self._raw(rows, days.exchange), day.number, sessions, days.plan)

    def is_growing(self, day: MeasuredSession, rows: Rows) -> bool:
        """Whether the day has too few prices so far, but later parts may bring more."""
        if day.measured or self.overlap == "add":
            return not day.measured
        length = sessions_between(self.market, day.number, day.number).seconds_open(day.number)
        return bool(2 * np.ptp(rows["seconds"]) < length and day.rows > sum(day.removed.values()))

    def _raw(self, rows: Rows, exchange: str | None) -> RawDay:
        rows = rows[rows["seconds"].argsort(kind="stable")] if self.fills_sides else rows
        seconds, prices, exchanges = rows["seconds"].copy(), rows["prices"].T.copy(), rows["exchange"]
        if self.fills_sides:
            prices = _filled((seconds, prices, exchanges))[1]
        chosen = np.ones(len(rows), bool) if exchange is None else exchanges == _checksum(exchange)
        return RawDay(seconds, prices, chosen, rows["corrected"], rows["irregular"])


def file_parts(sessionizer: Sessionizer, symbols: list[SymbolDays], overlap: Overlap | None) -> FileParts:
    """A file is cut through its first and last day, through one that lacks a stretch, or lengthwise."""
    store, market = sessionizer.store, sessionizer.assumption.market
    found = {(days.symbol or "", day.number): day for days in symbols for day in _cut_days(days)}
    spare = {
        (days.symbol or "", day.number): day
        for days in symbols
        if len(traded := _traded_days(days)) <= _MOST_INNER_DAYS + 2
        for day in traded
        if (days.symbol or "", day.number) not in found
    }
    if overlap == "add":
        found, spare = found | spare, {}
    elif sum(store.rows[key] for key in found | spare) <= CHEAP_ROWS:
        found |= spare
    elif sum(store.rows[key] for key in found) > CHEAP_ROWS:
        found = {key: day for key, day in found.items() if not _reaches_both_ends(day)}
    notes = []
    if sum(store.rows[key] for key in found) > MOST_ROWS:
        found = {}
        notes.append(
            f"The file's unfinished days have over {MOST_ROWS:,} rows, so they were not added to other parts "
            "of those days, and are not kept for later ones. Send fewer symbols in a file, or whole days."
        )
    checksums = np.array([_checksum(code) for code in sessionizer.exchange_numbers], np.uint32)
    fills_sides = blank_is_unchanged(sessionizer.reader)
    rows = {
        key: _packed(_filled(store.rows_of(key)) if fills_sides else store.rows_of(key), checksums, day)
        for key, day in found.items()
    }
    reader, bars = sessionizer.reader, sessionizer.bars
    form = [
        reader.kind,
        row_layout(len(reader.price_roles)).itemsize,
        bars and bars.seconds,
        market.timezone,
        market.usual_hours(),
    ]
    exchanges = list(sessionizer.exchange_numbers), reader.roles.vendor.off_exchange
    return FileParts(json.dumps(form), market, rows, set(spare), fills_sides, *exchanges, overlap, notes)


def _traded_days(days: SymbolDays) -> list[MeasuredSession]:
    return [day for day in days.days if day.rows > day.removed["p1"]]


def _cut_days(days: SymbolDays) -> list[MeasuredSession]:
    traded = _traded_days(days)
    unfinished = [day for day in traded[1:-1] if day.measured is None or day.flags & _UNFINISHED]
    return [*traded[:1], *unfinished[-_MOST_INNER_DAYS:], *traded[1:][-1:]]


def _reaches_both_ends(day: MeasuredSession) -> bool:
    """Neither end is silent for longer than the day itself ever is."""
    if day.measured is None or day.flags & _UNFINISHED:
        return False
    values = day.measured.values
    silence = max(values["first_second"], values[SESSION_SECONDS] - values["last_second"])
    return silence <= values["longest_gap"]


def _filled(columns: Columns) -> Columns:
    return next(with_both_sides([(("", 0), columns)]))[1]


def _packed(columns: Columns, checksums: NDArray[np.uint32], day: MeasuredSession) -> Rows:
    """The rows in trading hours, in order of time."""
    seconds, prices, exchanges, corrected, irregular = columns
    order = np.flatnonzero(seconds >= 0)
    order = order[seconds[order].argsort(kind="stable")]
    rows = np.zeros(len(order), row_layout(len(prices)))
    rows["seconds"], rows["prices"] = seconds[order], prices[:, order].T
    rows["exchange"] = checksums[exchanges[order]]
    rows["corrected"], rows["irregular"] = corrected[order], irregular[order]
    if day.off_quotes is not None:
        # Quotes are not kept, so a trade that rule T4 took is kept without its price.
        rows["prices"][np.isin(rows["seconds"], day.off_quotes)] = np.nan
    return rows
