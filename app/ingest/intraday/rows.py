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
from app.ingest.intraday.scanner.typed_cells import TypedCells
from app.ingest.intraday.stamp_parts import CLOCK_PARTS, DATE_PARTS, read_clock, read_midnights
from app.ingest.intraday.threads import map_in_order
from app.ingest.intraday.week_clock import LateWeeks
from app.ingest.options import DateOrder, TickOptions
from app.ingest.sniff.column_roles import TIME_ROLES, ColumnRoles, columns_needed
from app.ingest.sniff.table import CELL_PADDING, Table, split_line
from app.ingest.values.cell_errors import bad_number, bad_time
from app.ingest.values.numbers import read_number
from app.ingest.values.numeric_times import read_times
from app.ingest.values.timestamps import Ending, read_date, read_ending
from app.markets.clock import DAY, HOUR, Integers
from app.markets.zones import to_utc
from app.quant.columns import plain_name
from app.quant.daily import Floats
from app.quant.ticks.rules import TickKind

Flags = NDArray[np.bool_]
AnyCells = Cells | TypedCells
Result = TypeVar("Result")

STAMP_ROLES = (*DATE_PARTS, *TIME_ROLES, *CLOCK_PARTS)
_NO_OFFSET, _UNCLEAR_OFFSET = -DAY, -2 * DAY
# Feeds write the largest number that a field can hold for "no price". Past 2⁶³ none is a price.
_NO_PRICE = (2**31 - 1, 2**32 - 1, 9_999_999_999, (2**63 - 1) / 1e9)
_NO_TIME = {str(2**63 - 1), str(2**64 - 1)}
_VOLUME = re.compile(r"(total|trade|traded|tick|base)?(volume|vol)|v|volumen|wolumen|size|qty|quantity")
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
    volumes: Floats | None = None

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
            volumes=None if self.volumes is None else self.volumes[kept],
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
    chosen = [kind for kind in possible if roles.given & set(kinds[kind])]
    chosen += ["quotes"] if roles.vendor.samples_quotes and "quotes" in possible else []
    # A feed without trades may still have their column, full of zeros.
    chosen += [kind for kind in possible if len(possible) > 1 and _has_prices(table, roles, kinds[kind][0])]
    kind = (chosen or possible)[0]
    if kind == "bars" and "open" in columns:
        return kind, tuple(role if role in columns else "close" for role in ("open", "high", "low", "close"))
    return kind, kinds[kind]


def _has_prices(table: Table, roles: ColumnRoles, role: str) -> bool:
    values = np.array([read_number(cell, roles.decimal) for cell in table.cells(roles.columns[role])], float)
    _clear_marks(values)
    return bool((values > 0).any())


def _clear_marks(prices: Floats) -> None:
    """A mark for "no price" becomes zero. Infinity stays, for a cell that is no number."""
    if (prices >= min(_NO_PRICE)).any():
        is_mark = np.isin(prices.round(), np.round(_NO_PRICE)) | (prices >= 9.2e18) & (prices < np.inf)
        prices[is_mark] = 0


class RowReader:
    def __init__(
        self,
        table: Table,
        roles: ColumnRoles,
        options: TickOptions,
        order: DateOrder | None,
        clock: str,
        late_weeks: LateWeeks | None = None,
    ) -> None:
        self.table, self.roles = table, roles
        self.kind, self.price_roles = tick_kind(table, roles)
        self.is_regular = regular_sale_test(table, roles, options) if self.kind == "trades" else None
        self.price_scale = options.price_scale or roles.vendor.price_scale
        self.late_weeks = late_weeks or LateWeeks()
        self.has_quotes = self.kind == "trades" and all(
            side in roles.columns and _has_prices(table, roles, side) for side in ("bid", "ask")
        )
        self._options, self._order, self._clock = options, order, clock
        has_dates = roles.dated_times or roles.columns.keys() & {"date", "day"}
        self._midnight = 0 if has_dates else _date_of(table, options) * DAY
        self._volume_column = self._find_volumes() if self.kind == "bars" else None
        self._used = sorted(at for at in {*roles.columns.values(), self._volume_column} if at is not None)

    def for_table(self, table: Table, roles: ColumnRoles) -> "RowReader":
        """Of another table of the same upload."""
        return RowReader(table, roles, self._options, self._order, self._clock, self.late_weeks)

    def for_quotes(self) -> "RowReader":
        """Of the bids and asks beside this table's trades."""
        columns = {role: at for role, at in self.roles.columns.items() if role not in ("price", "close")}
        return self.for_table(self.table, replace(self.roles, columns=columns))

    def blocks(self) -> Iterator[Any]:
        """Lines of text, or batches of the typed columns that are used. A table gives them once."""
        return self.table.typed.batches(self._used) if self.table.typed else self.table.blocks

    def map(
        self, function: Callable[[TickRows], Result], blocks: Iterable[Any], with_volumes: bool = False
    ) -> Iterator[Result]:
        """`function` of the rows of each of the table's blocks, which are given from the first."""

        def read(block: Any) -> tuple[Result, int]:
            table, typed = self.table, self.table.typed
            cells = (
                TypedCells(block, self._used, typed) if typed else Cells(block, table.delimiter, table.width)
            )
            return function(self._read(cells, with_volumes)), cells.line_count

        line = self.table.first_line
        try:
            for result, lines in map_in_order(read, blocks):
                line += lines
                yield result
        except _BadLineError as bad:
            raise InputError(bad.code, f"{self.table.place(line + bad.line)} {bad.problem}") from None

    def _read(self, cells: AnyCells, with_volumes: bool) -> TickRows:
        columns = self.roles.columns
        times, offsets, valid = self._times(cells)
        prices = np.empty((len(self.price_roles), len(cells)))
        for role, values in zip(self.price_roles, prices, strict=True):
            cells.read_numbers(columns[role], self.roles.decimal, values)
        _clear_marks(prices)
        if self.price_scale != 1:
            prices /= self.price_scale
        kept = valid & (prices != np.inf).all(axis=0)
        dropped: Counter[str] = Counter()
        if len(cells) < cells.line_count or not kept.all():
            dropped = self._set_aside(cells, kept, valid, prices)
            times = np.where(kept, times, times[kept][0] if kept.any() else 0)

        is_local = offsets == _NO_OFFSET
        has_local_times = bool((is_local & kept).any())
        local = self.late_weeks.on_new_york_clock(times)
        utc, unclear = to_utc(local, self._clock) if has_local_times else (times, None)
        if not np.all(is_local):
            utc = np.where(is_local, utc, times - offsets)
        unplaced = (offsets == _UNCLEAR_OFFSET) | (unclear is not None and unclear & is_local)
        if np.any(unplaced):
            dropped["clock_change"] = int((unplaced & kept).sum())
            kept &= ~unplaced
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
            self._volumes(cells) if with_volumes else None,
        )
        return rows if kept.all() else rows.only(kept)

    def _find_volumes(self) -> int | None:
        """The column named for them, or, without a header, the one after the prices."""
        after_prices = max(self.roles.columns[role] for role in self.price_roles) + 1
        names = self.table.header or [*[""] * after_prices, "volume"][: self.table.width]
        return next((at for at, name in enumerate(names) if _VOLUME.fullmatch(plain_name(name))), None)

    def _volumes(self, cells: AnyCells) -> Floats | None:
        if self._volume_column is None:
            return None
        volumes = np.empty(len(cells))
        cells.read_numbers(self._volume_column, self.roles.decimal, volumes)
        return np.nan_to_num(volumes, posinf=0)

    def _coded(self, cells: AnyCells, role: str) -> Coded | None:
        if role not in self.roles.columns:
            return None
        coded = cells.texts(self.roles.columns[role])
        return Coded(coded.codes, [text.strip(CELL_PADDING) for text in coded.texts])

    def _test(self, cells: AnyCells, role: str, test: Callable[[str], bool] | None) -> Flags:
        coded = self._coded(cells, role) if test else None
        if test is None or coded is None:
            return np.zeros(len(cells), dtype=bool)
        return coded.map([test(text) for text in coded.texts], bool)

    def _symbols(self, cells: AnyCells) -> Coded | None:
        roots, suffixes = self._coded(cells, "symbol"), self._coded(cells, "symbol_suffix")
        if roots is None or suffixes is None or not any(suffixes.texts):
            return roots
        pairs, codes = np.unique(roots.codes << 32 | suffixes.codes, return_inverse=True)
        texts = [
            f"{roots.texts[pair >> 32]}.{suffixes.texts[pair % 2**32]}".rstrip(".") for pair in pairs.tolist()
        ]
        return Coded(codes, texts)

    def _times(self, cells: AnyCells) -> tuple[Integers, Any, Flags]:
        """The times as written, their offsets from UTC (one for all, or one each), and which are valid."""
        columns = self.roles.columns

        def part(role: str) -> tuple[Integers, Integers]:
            return cells.wholes_and_fractions(columns[role])

        if "hour" in columns:
            times, valid = read_clock(part, [role for role in CLOCK_PARTS if role in columns])
            offsets = _NO_OFFSET
        else:
            times, offsets, valid = self._time_column(cells, "time", self.roles.dated_times)
        if "day" in columns:
            dates, valid_dates = read_midnights(part)
            times, valid = dates + times, valid & valid_dates
        elif "date" in columns:
            dates, _, valid_dates = self._time_column(cells, "date", dated=True)
            times, valid = dates - dates % DAY + times, valid & valid_dates
        elif self._midnight:
            times = times + self._midnight
        return times, _offsets(offsets, times, valid) if isinstance(offsets, Coded) else offsets, valid

    def _time_column(self, cells: AnyCells, role: str, dated: bool) -> tuple[Integers, Any, Flags]:
        """In place of the offsets of times in text, what follows their clocks."""
        column, form = self.roles.columns[role], self.roles.formats[role]
        if form != "text":
            times, valid = read_times(*cells.wholes_and_fractions(column), form)
            return times, 0 if form == "epoch" else _NO_OFFSET, valid
        if role == "time" and isinstance(cells, TypedCells) and (stored := cells.stored_times(column, dated)):
            times, is_utc, valid = stored
            return times, 0 if is_utc else _NO_OFFSET, valid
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
        clocks += befores.map([(day or 0) * DAY for day in days], np.int64)
        return clocks, afters, valid

    def _set_aside(self, cells: AnyCells, kept: Flags, valid_times: Flags, prices: Floats) -> Counter[str]:
        """Counts the unread lines that are no rows, and raises for the first that should have been one."""
        table = self.table
        line_of_row = np.flatnonzero(cells.fits)
        is_read = np.zeros(cells.line_count, dtype=bool)
        is_read[line_of_row[kept]] = True
        last_read = line_of_row[kept].max(initial=-1)
        lines = np.flatnonzero(~is_read)
        unread = cells.lines(lines)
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
                        row[self.roles.columns[r]] for r in STAMP_ROLES if r in self.roles.columns
                    )
                    if stamp in _NO_TIME:
                        dropped["missing_time"] += count
                        continue
                    raise _BadLineError(line, *bad_time(stamp, self._order))
                column = self.roles.columns[self.price_roles[np.argmax(prices[:, at] == np.inf)]]
                raise _BadLineError(line, *bad_number(row[column], table.label(column)))
        return dropped


def _offsets(afters: Coded, times: Integers, valid: Flags) -> int | Integers:
    """From UTC, by the offset or the zone that follows each clock."""
    endings = [read_ending(text) or Ending() for text in afters.texts]
    stated = [_NO_OFFSET if ending.offset is None else ending.offset for ending in endings]
    zones = {ending.zone for ending in endings if ending.zone}
    if len(set(stated)) == 1 and not zones:
        return stated[0]
    offsets = afters.map(stated, np.int64)
    for zone in zones:
        rows = afters.map([ending.zone == zone for ending in endings], bool) & valid
        utc, unclear = to_utc(times[rows], zone)
        offsets[rows] = np.where(unclear is not None and unclear, _UNCLEAR_OFFSET, times[rows] - utc)
    return offsets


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
