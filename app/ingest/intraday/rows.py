"""The row reader turns the blocks of an intraday table into typed rows, or names the first wrong line."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.ingest.intraday.conditions import is_corrected, is_trade, regular_sale_test
from app.ingest.intraday.scanner.cells import Cells, Coded
from app.ingest.intraday.scanner.scanning import BAD_CLOCK
from app.ingest.intraday.threads import map_in_order
from app.ingest.options import DateOrder, TickOptions
from app.ingest.sniff.column_roles import TIME_ROLES, ColumnRoles, columns_needed
from app.ingest.sniff.table import CELL_PADDING, Table, split_line
from app.ingest.values.cell_errors import bad_number, bad_time
from app.ingest.values.numeric_times import read_times
from app.ingest.values.timestamps import read_date, read_ending
from app.markets.clock import DAY, HOUR, Integers
from app.markets.zones import to_utc
from app.quant.daily import Floats
from app.quant.ticks.rules import TickKind

Flags = NDArray[np.bool_]
Result = TypeVar("Result")

_NO_OFFSET = -DAY
_DATE_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d[-_.]?\d\d[-_.]?\d\d(?!\d)")


@dataclass(frozen=True)
class TickRows:
    times: Integers  # UTC
    prices: Floats  # as in `RawDay`
    symbols: Coded | None
    exchanges: Coded | None
    corrected: Flags
    irregular: Flags
    has_local_times: bool
    dropped: Counter[str] = field(default_factory=Counter)

    def only(self, kept: Flags) -> "TickRows":
        symbols, exchanges = (coded and coded.only(kept) for coded in (self.symbols, self.exchanges))
        return replace(
            self,
            times=self.times[kept],
            prices=self.prices[:, kept],
            symbols=symbols,
            exchanges=exchanges,
            corrected=self.corrected[kept],
            irregular=self.irregular[kept],
        )


class _BadLineError(Exception):
    """A thread knows a line's place in its block only."""

    def __init__(self, line: int, code: str, problem: str) -> None:
        self.line, self.code, self.problem = line, code, problem


def tick_kind(table: Table, roles: ColumnRoles) -> tuple[TickKind, tuple[str, ...]]:
    """What the rows are, and the roles of their prices."""
    columns = roles.columns
    kinds: dict[TickKind, tuple[str, ...]] = {
        "trades": ("price",),
        "bars": ("close",),
        "quotes": ("bid", "ask"),
    }
    possible = [kind for kind, needed in kinds.items() if all(role in columns for role in needed)]
    if not possible:
        raise columns_needed(
            table, "a price", "`price_column`, `close_column`, or `bid_column` and `ask_column`"
        )
    kind = next((kind for kind in possible if roles.given & set(kinds[kind])), possible[0])
    if kind == "bars" and "open" in columns:
        return kind, tuple(role if role in columns else "close" for role in ("open", "high", "low", "close"))
    return kind, kinds[kind]


class RowReader:
    def __init__(
        self, table: Table, roles: ColumnRoles, options: TickOptions, order: DateOrder | None, clock: str
    ) -> None:
        self.table, self.roles = table, roles
        self.kind, self.price_roles = tick_kind(table, roles)
        self.is_regular = regular_sale_test(table, roles, options) if self.kind == "trades" else None
        self.price_scale = options.price_scale or roles.vendor.price_scale
        self._order, self._clock = order, clock
        self._midnight = 0 if roles.dated_times or "date" in roles.columns else _date_of(table, options) * DAY

    def map(self, function: Callable[[TickRows], Result], blocks: Iterable[bytes]) -> Iterator[Result]:
        """`function` of the rows of each of the table's blocks, which are given from the first."""

        def read(block: bytes) -> tuple[Result, int]:
            cells = Cells(block, self.table.delimiter, self.table.width)
            return function(self._read(cells)), cells.line_count

        line = self.table.first_line
        try:
            for result, lines in map_in_order(read, blocks):
                line += lines
                yield result
        except _BadLineError as bad:
            raise InputError(bad.code, f"{self.table.place(line + bad.line)} {bad.problem}") from None

    def _read(self, cells: Cells) -> TickRows:
        columns = self.roles.columns
        times, offsets, valid = self._times(cells)
        prices = np.empty((len(self.price_roles), len(cells)))
        for role, values in zip(self.price_roles, prices, strict=True):
            cells.read_numbers(columns[role], self.roles.decimal, values)
        if self.price_scale != 1:
            prices /= self.price_scale
        kept = valid & (prices != np.inf).all(axis=0)
        dropped: Counter[str] = Counter()
        if len(cells) < cells.line_count or not kept.all():
            dropped = self._set_aside(cells, kept, valid, prices)
            times = np.where(kept, times, times[kept][0] if kept.any() else 0)

        is_local = offsets == _NO_OFFSET
        has_local_times = bool((is_local & kept).any())
        utc, unclear = to_utc(times, self._clock) if has_local_times else (times, None)
        if not np.all(is_local):
            utc = np.where(is_local, utc, times - offsets)
        if unclear is not None:
            dropped["clock_change"] = int((unclear & is_local & kept).sum())
            kept &= ~(unclear & is_local)
        if self.kind == "trades" and "event" in columns:
            trades = self._test(cells, "event", lambda text: is_trade(text, self.roles))
            dropped["not_a_trade"] = int((kept & ~trades).sum())
            kept &= trades

        is_regular = self.is_regular
        rows = TickRows(
            utc,
            prices,
            self._symbols(cells),
            self._coded(cells, "exchange"),
            self._test(cells, "correction", is_corrected if self.kind == "trades" else None),
            self._test(cells, "condition", is_regular and (lambda text: not is_regular(text))),
            has_local_times,
            dropped,
        )
        return rows if kept.all() else rows.only(kept)

    def _coded(self, cells: Cells, role: str) -> Coded | None:
        if role not in self.roles.columns:
            return None
        coded = cells.coded(*cells.bounds(self.roles.columns[role], trim=False))
        return Coded(coded.codes, [text.strip(CELL_PADDING) for text in coded.texts])

    def _test(self, cells: Cells, role: str, test: Callable[[str], bool] | None) -> Flags:
        coded = self._coded(cells, role) if test else None
        if test is None or coded is None:
            return np.zeros(len(cells), dtype=bool)
        return coded.map([test(text) for text in coded.texts], bool)

    def _symbols(self, cells: Cells) -> Coded | None:
        roots, suffixes = self._coded(cells, "symbol"), self._coded(cells, "symbol_suffix")
        if roots is None or suffixes is None or not any(suffixes.texts):
            return roots
        pairs, codes = np.unique(roots.codes << 32 | suffixes.codes, return_inverse=True)
        texts = [
            f"{roots.texts[pair >> 32]}.{suffixes.texts[pair % 2**32]}".rstrip(".") for pair in pairs.tolist()
        ]
        return Coded(codes, texts)

    def _times(self, cells: Cells) -> tuple[Integers, Any, Flags]:
        """The times as written, their offsets from UTC (one for all, or one each), and which are valid."""
        times, offsets, valid = self._time_column(cells, "time", self.roles.dated_times)
        if "date" not in self.roles.columns:
            return times + self._midnight if self._midnight else times, offsets, valid
        dates, _, valid_dates = self._time_column(cells, "date", dated=True)
        return dates - dates % DAY + times, offsets, valid & valid_dates

    def _time_column(self, cells: Cells, role: str, dated: bool) -> tuple[Integers, Any, Flags]:
        column, form = self.roles.columns[role], self.roles.formats[role]
        if form != "text":
            times, valid = read_times(*cells.wholes_and_fractions(column), form)
            return times, 0 if form == "epoch" else _NO_OFFSET, valid
        befores, clocks, afters = cells.stamps(column)
        days = [
            read_date(text, self._order) if dated else None if text.strip() else 0 for text in befores.texts
        ]
        endings = [read_ending(text) for text in afters.texts]
        valid = (clocks > BAD_CLOCK if dated else clocks >= 0) & (clocks <= DAY)
        if None in days or None in endings:
            valid &= befores.map([day is not None for day in days], bool)
            valid &= afters.map([ending is not None for ending in endings], bool)
        np.maximum(clocks, 0, out=clocks)
        halves = [" AP".index(ending.half_day or " ") if ending else 0 for ending in endings]
        if any(halves):
            half = afters.map(halves, np.int64)
            valid &= (half == 0) | (clocks < 13 * HOUR)
            clocks = np.where(half > 0, clocks % (12 * HOUR) + (half - 1) * 12 * HOUR, clocks)
        offsets = [
            ending.offset if ending and ending.offset is not None else _NO_OFFSET for ending in endings
        ]
        clocks += befores.map([(day or 0) * DAY for day in days], np.int64)
        return clocks, offsets[0] if len(set(offsets)) == 1 else afters.map(offsets, np.int64), valid

    def _set_aside(self, cells: Cells, kept: Flags, valid_times: Flags, prices: Floats) -> Counter[str]:
        """Counts the unread lines that are no rows, and raises for the first that should have been one."""
        table = self.table
        line_of_row = np.flatnonzero(cells.fits)
        is_read = np.zeros(cells.line_count, dtype=bool)
        is_read[line_of_row[kept]] = True
        last_read = line_of_row[kept].max(initial=-1)
        lines = np.flatnonzero(~is_read)
        unread = cells.coded(*cells.line_bounds(lines))
        _, firsts, counts = np.unique(unread.codes, return_index=True, return_counts=True)
        dropped: Counter[str] = Counter()
        for text, line, count in zip(unread.texts, lines[firsts].tolist(), counts.tolist(), strict=True):
            row = split_line(text, table.delimiter)
            if not any(row):
                dropped["empty"] += count
            elif table.is_aside(row) or (line > last_read and table.is_footer(row)):
                dropped["not_a_row"] += count
            elif not cells.fits[line]:
                raise _BadLineError(line, "invalid_row", table.misfit(row))
            else:
                at = np.searchsorted(line_of_row, line)
                row += [""] * table.width
                if not valid_times[at]:
                    stamp = " ".join(
                        row[self.roles.columns[r]] for r in TIME_ROLES if r in self.roles.columns
                    )
                    raise _BadLineError(line, *bad_time(stamp, self._order))
                column = self.roles.columns[self.price_roles[np.argmax(prices[:, at] == np.inf)]]
                raise _BadLineError(line, *bad_number(row[column], table.label(column)))
        return dropped


def _date_of(table: Table, options: TickOptions) -> int:
    in_name = _DATE_IN_NAME.search(table.name or "")
    text = options.date.isoformat() if options.date else re.sub(r"\D", "", in_name[0]) if in_name else ""
    if (day := read_date(text, None)) is None:
        raise InputError(
            "date_needed",
            "The file has times of day but no dates. Give `date=YYYY-MM-DD`, or send it "
            "as a form with the date in its name. If it does hold dates, give `date_column` or "
            "`time_format`.",
        )
    return day
