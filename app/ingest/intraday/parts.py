"""A day may come in parts. Their rows are kept as they were read, joined, and measured as one day.

Cleaning looks at a price's neighbours and most measures at all prices, so only the rows will do.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.ingest.intraday.day_flags import DayFlag
from app.ingest.intraday.day_store import Columns, Key
from app.ingest.intraday.measuring import MeasuredSession, SymbolDays, measure_session
from app.ingest.intraday.quote_sides import blank_is_unchanged, with_both_sides
from app.ingest.intraday.sessionize import Sessionizer
from app.markets.sessions import Market, sessions_between
from app.quant.daily import Floats
from app.quant.ticks.cleaning import RawDay
from app.quant.ticks.progress import SESSION_SECONDS

Rows = NDArray[np.void]

# A correction may take away a bad first or last print, or the only price of an interval or two.
SLACK_SECONDS, SLACK_COVERAGE = 60, 0.03
# Up to the first number of rows, a file's outer days are kept even if they look whole.
CHEAP_ROWS, MOST_ROWS = 250_000, 10_000_000
_MOST_INNER_DAYS = 5
_UNFINISHED = DayFlag.SHORT | DayFlag.GAP
# Where a time stamp lies in a part. A cut may run through the rows of a part's first or last stamp.
_INSIDE, _FIRST, _LAST, _ONLY = range(4)


def _record(prices: int) -> np.dtype[Any]:
    """The database holds rows in this layout. An exchange is known by the checksum of its code."""
    flags = [("corrected", "?"), ("irregular", "?")]
    return np.dtype([("seconds", "<f8"), ("prices", "<f8", (prices,)), ("exchange", "<u4"), *flags])


def _checksum(exchange: str) -> int:
    return zlib.crc32(exchange.encode())


@dataclass(frozen=True)
class Sum:
    """A day after a part has joined it."""

    day: MeasuredSession
    spent: list[int]  # which of the earlier parts no longer count
    is_growing: bool  # too few prices so far, but later parts may bring more


@dataclass(frozen=True)
class FileParts:
    """The rows of those days of a file that other files may continue."""

    form: str  # only parts of one form can be joined
    market: Market
    rows: dict[Key, Rows]
    fills_sides: bool
    notes: list[str]

    def add(self, days: SymbolDays, day: MeasuredSession, earlier: Sequence[bytes]) -> Sum:
        """`earlier` are the day's parts, oldest first. The counts of rows stay those of the file."""
        new = self.rows[days.symbol or "", day.number]
        sessions = sessions_between(self.market, day.number, day.number)
        content = new.tobytes()
        others = [at for at, part in enumerate(earlier) if part != content]
        parts = [*(earlier[at] for at in others), content]
        rows = np.frombuffer(b"".join(parts), new.dtype)
        is_new = len(others) == len(earlier)
        if not others or (is_new and _corrects(day, new["seconds"], rows["seconds"][: -len(new)], days)):
            spent, rows, whole = list(range(len(earlier))), new, day
        else:
            sizes = np.array([len(part) for part in parts]) // new.itemsize
            picked, owners = _join(rows["seconds"], sizes, days.plan.cleaning.kind == "bars")
            counts = np.bincount(owners, minlength=len(parts))
            spent = sorted(
                set(range(len(earlier))) - {at for at, n in zip(others, counts, strict=False) if n}
            )
            rows = rows.take(picked)
            whole = measure_session(self._raw(rows, days.exchange), day.number, sessions, days.plan)
        is_brief = 2 * np.ptp(rows["seconds"]) < sessions.seconds_open(day.number)
        is_growing = whole.measured is None and is_brief and whole.rows > sum(whole.removed.values())
        return Sum(replace(day, measured=whole.measured, flags=whole.flags), spent, bool(is_growing))

    def _raw(self, rows: Rows, exchange: str | None) -> RawDay:
        seconds, prices, exchanges = rows["seconds"].copy(), rows["prices"].T.copy(), rows["exchange"]
        if self.fills_sides:
            prices = _filled((seconds, prices, exchanges))[1]
        chosen = np.ones(len(rows), bool) if exchange is None else exchanges == _checksum(exchange)
        return RawDay(seconds, prices, chosen, rows["corrected"], rows["irregular"])


def file_parts(sessionizer: Sessionizer, symbols: list[SymbolDays]) -> FileParts:
    """A file is cut through its first and last day, or through one that visibly lacks a stretch."""
    store, market = sessionizer.store, sessionizer.assumption.market
    found = {(days.symbol or "", day.number): day for days in symbols for day in _cut_days(days)}
    if sum(store.rows[key] for key in found) > CHEAP_ROWS:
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
        len(reader.price_roles),
        bars and bars.seconds,
        market.timezone,
        market.usual_hours(),
    ]
    return FileParts(json.dumps(form), market, rows, fills_sides, notes)


def _cut_days(days: SymbolDays) -> list[MeasuredSession]:
    traded = [day for day in days.days if day.rows > day.removed["p1"]]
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
    rows = np.empty(len(order), _record(len(prices)))
    rows["seconds"], rows["prices"] = seconds[order], prices[:, order].T
    rows["exchange"] = checksums[exchanges[order]]
    rows["corrected"], rows["irregular"] = corrected[order], irregular[order]
    if day.off_quotes is not None:
        # Quotes are not kept, so a trade that rule T4 took is kept without its price.
        rows["prices"][np.isin(rows["seconds"], day.off_quotes)] = np.nan
    return rows


def _corrects(day: MeasuredSession, new: Floats, old: Floats, days: SymbolDays) -> bool:
    """Whether the new rows tell again all the time that the old ones cover, so that rows can vanish."""
    first, last = old.min(), old.max()
    if new[0] > first + SLACK_SECONDS or new[-1] < last - SLACK_SECONDS:
        return False
    was_covered, is_covered = (np.unique(np.ceil(seconds / days.plan.interval)) for seconds in (old, new))
    slack = SLACK_COVERAGE * len(was_covered)
    if len(np.setdiff1d(was_covered, is_covered)) > slack or not ((new > first) & (new < last)).any():
        return False
    is_whole = day.measured is not None and not day.flags & _UNFINISHED
    if new[0] <= first and last <= new[-1]:
        return is_whole or bool(np.isin(old, new).mean() > 0.5)
    lies_within = first <= new[0] and new[-1] <= last
    return is_whole and lies_within and len(np.setdiff1d(is_covered, was_covered)) <= slack


def _join(seconds: Floats, sizes: NDArray[np.int64], are_bars: bool) -> tuple[NDArray[np.int64], ...]:
    """The rows that count, in order of time, and their parts. `sizes` cuts `seconds` into the parts.

    A stamp's rows come from the latest part that surely has them all. Where there is none, the longest piece
    that ends a part is continued by the longest that starts one.
    """
    ends = sizes.cumsum()
    owners = np.repeat(np.arange(len(sizes)), sizes)
    firsts, lasts = seconds[ends - sizes], seconds[ends - 1]
    by_time = np.lexsort((lasts, firsts))
    if (lasts[by_time][:-1] < firsts[by_time][1:]).all():
        return seconds.argsort(kind="stable"), owners

    order = np.lexsort((by_time.argsort()[owners], seconds))
    seconds, owners = seconds[order], owners[order]
    # A piece is one part's rows of one stamp.
    starts = np.flatnonzero(np.append(True, (np.diff(seconds) != 0) | (np.diff(owners) != 0)))
    stamps, parts, lengths = seconds[starts], owners[starts], np.diff(starts, append=len(seconds))
    places = (_FIRST * (stamps == firsts[parts]) + _LAST * (stamps == lasts[parts])) * (not are_bars)
    wins = np.ones(len(starts), bool)
    is_shared = np.append(False, np.diff(stamps) == 0)
    rivals = np.flatnonzero(is_shared | np.roll(is_shared, -1))
    worth = np.where(places == _INSIDE, 0, lengths)
    rivals = rivals[np.lexsort((-parts[rivals], -worth[rivals], places[rivals], stamps[rivals]))]
    stamp, place = stamps[rivals], places[rivals]
    best_of_stamp = np.searchsorted(stamp, stamp)
    is_best_of_place = (np.diff(stamp, prepend=-1) != 0) | (np.diff(place, prepend=-1) != 0)
    wins[rivals] = np.where(
        place[best_of_stamp] == _INSIDE,
        best_of_stamp == np.arange(len(rivals)),
        is_best_of_place | (place == _ONLY),
    )
    counts = np.repeat(wins, lengths)
    return order[counts], owners[counts]
