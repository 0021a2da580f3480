"""A daily table has few rows, so plain Python reads them, and the API needs no compiler."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from app.errors import InputError, TooLargeError
from app.ingest.options import DailyOptions, DateOrder, ReadLimits
from app.ingest.sniff.column_roles import DAILY_ROLES, PRICE_ROLES, ColumnRoles, symbol_needed
from app.ingest.sniff.sources import date_role
from app.ingest.sniff.table import Table, canonical_code, is_value, split_line
from app.ingest.values.cell_errors import bad_number, bad_time
from app.ingest.values.numbers import read_number
from app.ingest.values.numeric_times import read_times, split_numbers
from app.ingest.values.timestamps import ambiguous_dates, possible_orders, read_date, split_stamp
from app.markets.calendars import Days
from app.markets.clock import DAY
from app.markets.zones import canonical_zone, to_local
from app.messages import quoted

# Empty lines and other symbols' rows are no part of the series, but take time all the same.
LINES_PER_ROW = 2
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.A)
_NO_DAY = np.iinfo(np.int64).min


def value_roles(roles: ColumnRoles) -> list[str]:
    known = [role for role in (*PRICE_ROLES, *DAILY_ROLES) if role in roles.columns]
    return known + [role for role in roles.extra_measures if role not in known]


class DailyRows:
    """The rows of one or more tables, in the order of the file."""

    def __init__(self, table: Table, roles: ColumnRoles, options: DailyOptions, limits: ReadLimits) -> None:
        self.values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self.dropped: Counter[str] = Counter()
        self.files: list[str] = []
        self.symbol = roles.symbol or options.symbol
        self.has_utc_times = False
        self._first, self._options, self._limits = (table, roles), options, limits
        self._date_cells: list[str] = []
        self._lines = array("q")
        self._tables: list[tuple[int, Table]] = []
        self._lines_seen = 0
        self._other_symbols: set[str] = set()

    def __len__(self) -> int:
        return len(self._lines)

    def place(self, row: int) -> str:
        table = next(table for first, table in reversed(self._tables) if first <= row)
        return table.place(self._lines[row])

    def add_table(self, table: Table, roles: ColumnRoles) -> None:
        first_table, first_roles = self._first
        valued, dated_by = value_roles(roles), date_role(roles)
        if (valued, roles.formats) != (value_roles(first_roles), first_roles.formats) or (
            self._tables and (dated_by is None or roles.symbol != first_roles.symbol)
        ):
            raise InputError(
                "mixed_files",
                f"{quoted(table.name or '')} does not continue {quoted(first_table.name or '')}. Files make "
                "one series only if they have dates and the same columns; send others on their own.",
            )
        self._tables.append((len(self), table))
        self.files += [table.name] if table.name else []
        percent = 1.0 if self._options.units == "percent" or self._options.changes == "difference" else 0.01
        for line, cells in self._rows(table, roles):
            for role in valued:
                text = cells[roles.columns[role]]
                if (value := read_number(text, roles.decimal)) is None:
                    code, problem = bad_number(text, table.label(roles.columns[role]))
                    raise InputError(code, f"{table.place(line)} {problem}")
                self.values[role].append(
                    value * percent if "%" in text and role.startswith("return") else value
                )
            self._lines.append(line)
            if dated_by:
                self._date_cells.append(cells[roles.columns[dated_by]])
        if len(self) > self._limits.max_series_rows:
            raise self._too_long()

    def check_has_rows(self) -> None:
        if self._other_symbols and not self._lines:
            raise symbol_needed(sorted(self._other_symbols), self._options.symbol)
        if not self._lines:
            raise InputError("no_rows", "The file has no rows under its header.")

    def _rows(self, table: Table, roles: ColumnRoles) -> Iterator[tuple[int, list[str]]]:
        key = roles.columns[date_role(roles) or value_roles(roles)[0]]
        # What looks like a footer is one only if no row follows.
        footers: list[tuple[int, list[str]]] = []
        for line, cells in self._lines_of(table):
            if not any(cells):
                self.dropped["empty"] += 1
            elif table.is_aside(cells):
                self.dropped["not_a_row"] += 1
            elif not (table.fits(cells) and is_value(cells[key])) and table.is_footer(cells):
                footers.append((line, cells))
            else:
                for number, row in (*footers, (line, cells)):
                    if not table.fits(row):
                        raise InputError("invalid_row", f"{table.place(number)} {table.misfit(row)}")
                    if self._is_of_symbol(row, table, roles):
                        yield number, row
                footers = []
        self.dropped["not_a_row"] += len(footers)

    def _lines_of(self, table: Table) -> Iterator[tuple[int, list[str]]]:
        line = table.first_line
        for block in table.blocks:
            self._lines_seen += block.count(b"\n")
            if (
                self._lines_seen > LINES_PER_ROW * self._limits.max_series_rows
                or len(self) > self._limits.max_series_rows
            ):
                raise self._too_long()
            for text in block.decode(errors="replace").split("\n")[:-1]:
                yield line, split_line(text, table.delimiter)
                line += 1

    def _too_long(self) -> TooLargeError:
        return TooLargeError(
            "series_too_long",
            f"The file has more rows than the {self._limits.max_series_rows:,} that a series may have "
            "(VOLDESK_MAX_SERIES_ROWS). Send fewer.",
        )

    def _is_of_symbol(self, cells: list[str], table: Table, roles: ColumnRoles) -> bool:
        if "symbol" not in roles.columns:
            return True
        symbol = cells[roles.columns["symbol"]]
        self.symbol = self.symbol or symbol or None
        if not (symbol or self._options.symbol) or canonical_code(symbol) == canonical_code(str(self.symbol)):
            return True
        if not self._options.symbol:
            raise symbol_needed(
                sorted({str(self.symbol), symbol, *table.cells(roles.columns["symbol"])}), None
            )
        if len(self._other_symbols) < 100:
            self._other_symbols.add(symbol)
        self.dropped["other_symbol"] += 1
        return False

    def dates(self) -> tuple[Days | None, DateOrder | None]:
        """A date is taken as written; a moment in UTC is first moved to `timezone`, if that is given."""
        roles, cells, order = self._first[1], self._date_cells, None
        if (role := date_role(roles)) is None:
            return None, None
        zone = self._options.timezone and canonical_zone(self._options.timezone)
        if roles.formats[role] == "text":
            days, order = self._written_dates(zone)
        else:
            times, valid = read_times(*split_numbers(cells), roles.formats[role])
            if roles.formats[role] == "epoch":
                self.has_utc_times = bool((times % DAY).any())
                times = (
                    np.array([to_local(time, zone) for time in (times * valid).tolist()]) if zone else times
                )
            days = np.where(valid, times // DAY, _NO_DAY)
        if (days == _NO_DAY).any():
            row = int(np.argmax(days == _NO_DAY))
            code, problem = bad_time(cells[row], order)
            raise InputError(code, f"{self.place(row)} {problem}")
        return days.astype("datetime64[D]"), order

    def _written_dates(self, zone: str | None) -> tuple[np.ndarray, DateOrder | None]:
        stamps = [split_stamp(cell) for cell in self._date_cells]
        texts = [stamp.date_text if stamp else "" for stamp in stamps]
        orders = possible_orders(text for text in texts if not _ISO_DATE.fullmatch(text))
        if orders and self._options.date_order:
            orders = [self._options.date_order]
        for text in texts if len(orders) > 1 else ():
            if len({read_date(text, order) for order in orders}) > 1:
                raise ambiguous_dates(text)
        order = next(iter(orders), None)
        days = np.full(len(stamps), _NO_DAY)
        for row, stamp in enumerate(stamps):
            if stamp and (day := read_date(stamp.date_text, order)) is not None:
                is_moment = bool(stamp.clock) and stamp.offset == 0
                self.has_utc_times |= is_moment
                days[row] = (
                    to_local(day * DAY + (stamp.clock or 0), zone) // DAY if is_moment and zone else day
                )
        return days, order
