"""A daily table has few rows, so plain Python reads them."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError, TooLargeError
from app.ingest.daily.dates import read_dates
from app.ingest.daily.prices import source_of_returns
from app.ingest.formats.columnar import TypedColumns
from app.ingest.options import DailyOptions, DateOrder, ReadLimits
from app.ingest.sniff.column_roles import DAILY_ROLES, PRICE_ROLES, SIDE_ROLES, ColumnRoles
from app.ingest.sniff.instruments import symbol_needed
from app.ingest.sniff.sources import date_role
from app.ingest.sniff.table import Table, canonical_code, is_value, next_heading, other_table_note, split_line
from app.ingest.values.cell_errors import bad_number
from app.ingest.values.numbers import is_no_value, read_number
from app.ingest.values.vendor_marks import is_no_value_code, signs_are_flags
from app.markets.calendars import Days
from app.messages import counted, listed, quoted
from app.quant.columns import RETURN, plain_name
from app.quant.daily import Floats

# Empty lines and other symbols' rows are no part of the series, but take time all the same.
LINES_PER_ROW = 2
_LARGE_LOSS = 0.15  # of the rows on weekdays; holidays are about 0.04
_SIGNED_PRICE_NAMES = ("prc", "altprc", "dlyprc")  # CRSP's


def value_roles(roles: ColumnRoles) -> list[str]:
    known = [role for role in (*PRICE_ROLES, *DAILY_ROLES) if role in roles.columns]
    return known + [role for role in roles.extra_measures if role not in known]


def _used_roles(roles: ColumnRoles) -> list[str]:
    """A series keeps no quotes, and the file's returns only if it does not take them from prices."""
    unused = {"bid", "ask"} | ({RETURN} if source_of_returns(roles) in PRICE_ROLES else set())
    return [role for role in value_roles(roles) if role not in unused]


def read_marks(
    values: Floats,
    role: str,
    label: str,
    origin: str | None,
    options: DailyOptions,
    place: Callable[[int], str],
) -> list[str]:
    """Blanks the numbers that stand for no value, and takes off the signs that are only flags."""
    is_price = role in PRICE_ROLES and options.changes == "log"
    notes: list[str] = []

    def note(marked: NDArray[np.bool_], holds: str, outcome: str) -> None:
        first = place(int(marked.argmax()))
        rows = f"{counted(int(marked.sum()), 'row')}, first in {first[0].lower()}{first[1:]}"
        notes.append(f"Column {quoted(label)} has {holds} in {rows}. {outcome}")

    if not options.trust_values and (codes := is_no_value_code(values, is_price)).any():
        spellings = listed(f"{code:.10g}" for code in np.unique(values[codes]))
        note(codes, spellings, "That was read as a mark for no value; `trust_values=true` keeps it.")
        values[codes] = np.nan
    if not is_price:
        return notes
    if (values < 0).any() and (plain_name(label) in _SIGNED_PRICE_NAMES or signs_are_flags(values)):
        note(values < 0, "a minus sign", "The sign was dropped, as a flag for a day without trades.")
        np.abs(values, out=values)
    if role == origin and (values == 0).any() and (values > 0).any() and not (values < 0).any():
        note(values == 0, "0", "That was read as no price. If it is a value, give `changes=difference`.")
        values[values == 0] = np.nan
    return notes


class DailyRows:
    """The rows of one or more tables, in the order of the file."""

    def __init__(self, table: Table, roles: ColumnRoles, options: DailyOptions, limits: ReadLimits) -> None:
        self.values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self.side_cells: defaultdict[str, list[str]] = defaultdict(list)
        self.dropped: Counter[str] = Counter()
        self.files: list[str] = []
        self.symbol = roles.symbol or options.symbol
        self.has_utc_times = False
        self.notes: list[str] = []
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
        first, used = len(self), _used_roles(roles)
        if table.typed:
            self._add_batches(table, table.typed, roles)
        else:
            for line, cells in self._rows(table, roles):
                for role in used:
                    self.values[role].append(
                        self._number(cells[roles.columns[role]], role, line, table, roles)
                    )
                for role in SIDE_ROLES.keys() & roles.columns:
                    self.side_cells[role].append(cells[roles.columns[role]])
                self._lines.append(line)
                if dated_by:
                    self._date_cells.append(cells[roles.columns[dated_by]])
        if len(self) > self._limits.max_series_rows:
            raise self._too_long()
        for role in used:
            values = np.array(self.values[role][first:])
            label, origin = table.label(roles.columns[role]), source_of_returns(roles)
            self.notes += read_marks(
                values, role, label, origin, self._options, lambda row: self.place(first + row)
            )
            self.values[role][first:] = array("d", values.tobytes())

    def _number(self, text: str, role: str, line: int, table: Table, roles: ColumnRoles) -> float:
        if (value := read_number(text, roles.decimal)) is None:
            code, problem = bad_number(text, table.label(roles.columns[role]))
            raise InputError(code, f"{table.place(line)} {problem}")
        is_percent = "%" in text and role.startswith("return") and self._options.changes == "log"
        return value * 0.01 if is_percent and self._options.units != "percent" else value

    def _add_batches(self, table: Table, typed: TypedColumns, roles: ColumnRoles) -> None:
        """Numbers are taken as they are stored. A 32-bit float goes by its digits, so that 1.1 stays 1.1."""
        used, dated_by = _used_roles(roles), date_role(roles)
        wanted = [role for role in (*used, dated_by, "symbol", *SIDE_ROLES) if role and role in roles.columns]
        line = table.first_line
        for batch in typed.batches([roles.columns[role] for role in wanted]):
            self._count_lines(len(batch))
            columns = dict(zip(wanted, batch.columns, strict=True))
            kept = np.any([column.is_valid() for column in batch.columns], axis=0)
            self.dropped["empty"] += int((~kept).sum())
            if "symbol" in columns:
                symbols = typed.texts(columns["symbol"].filter(kept))
                kept[kept] = [self._is_of_symbol(symbol.strip(), table, roles) for symbol in symbols]
            lines = (line + np.flatnonzero(kept)).tolist()
            for role in used:
                column = columns[role].filter(kept)
                if typed.is_exact_number[roles.columns[role]]:
                    self.values[role].frombytes(np.asarray(column, dtype=float).tobytes())
                    continue
                for number, text in zip(lines, typed.texts(column), strict=True):
                    self.values[role].append(self._number(text.strip(), role, number, table, roles))
            for role in SIDE_ROLES.keys() & columns:
                self.side_cells[role] += map(str.strip, typed.texts(columns[role].filter(kept)))
            self._lines.extend(lines)
            if dated_by:
                self._date_cells += map(str.strip, typed.texts(columns[dated_by].filter(kept)))
            line += len(batch)

    def loss_notes(self, dates: Days | None, kept: Days | None) -> list[str]:
        """Of the file's `dates`, only those `kept` have a value. Blank weekends are no loss."""
        rows, left = len(self), len(self) - self.dropped["missing_price"] - self.dropped["missing_return"]
        lost = 1 - left / rows
        if dates is not None and kept is not None and np.is_busday(kept).all():
            lost = 1 - len(kept) / max(int(np.is_busday(dates).sum()), 1)
        if lost <= _LARGE_LOSS:
            return []
        table, roles = self._first
        label = table.label(roles.columns[source_of_returns(roles) or RETURN])
        return [
            f"Only {left:,} of the file's {rows:,} rows have a value in column {quoted(label)}. If another "
            "column is fuller, give it as `price_column` or `return_column`."
        ]

    def check_has_rows(self) -> None:
        if self._other_symbols and not self._lines:
            raise symbol_needed(sorted(self._other_symbols), self._options.symbol)
        if not self._lines:
            raise InputError("no_rows", "The file has no rows under its header.")

    def _rows(self, table: Table, roles: ColumnRoles) -> Iterator[tuple[int, list[str]]]:
        used = [roles.columns[role] for role in _used_roles(roles)]
        dated_by = date_role(roles)
        key = roles.columns[dated_by] if dated_by else used[0]
        # What looks like a footer is one only if no row follows, or another table does.
        footers: list[tuple[int, list[str]]] = []
        gap: list[list[str]] = []
        for line, cells in self._lines_of(table):
            is_whole = table.fits(cells)
            # Blocks that stand side by side end in different rows.
            if not any(cells) or (
                dated_by and is_whole and all(is_no_value(cells[at]) for at in (key, *used))
            ):
                self.dropped["empty"] += 1
            elif table.is_aside(cells):
                self.dropped["not_a_row"] += 1
            elif not (is_whole and is_value(cells[key])) and table.is_footer(cells):
                footers.append((line, cells))
            elif (
                gap
                and len(self) > self._tables[-1][0]
                and (at := next_heading(gap, table.header)) is not None
            ):
                self.notes.append(other_table_note(table, line - len(gap) + at))
                break
            else:
                for number, row in (*footers, (line, cells)):
                    if not table.fits(row):
                        raise InputError("invalid_row", f"{table.place(number)} {table.misfit(row)}")
                    if "symbol" not in roles.columns or self._is_of_symbol(
                        row[roles.columns["symbol"]], table, roles
                    ):
                        yield number, row
                footers, gap = [], []
                continue
            gap.append(cells)
        self.dropped["not_a_row"] += len(footers)

    def _lines_of(self, table: Table) -> Iterator[tuple[int, list[str]]]:
        line = table.first_line
        for block in table.blocks:
            self._count_lines(block.count(b"\n"))
            for text in block.decode(errors="replace").split("\n")[:-1]:
                yield line, split_line(text, table.delimiter)
                line += 1

    def _count_lines(self, lines: int) -> None:
        self._lines_seen += lines
        most = self._limits.max_series_rows
        if self._lines_seen > LINES_PER_ROW * most or len(self) > most:
            raise self._too_long()

    def _too_long(self) -> TooLargeError:
        return TooLargeError(
            "series_too_long",
            f"The file has more rows than the {self._limits.max_series_rows:,} that a series may have "
            "(VOLDESK_MAX_SERIES_ROWS). Send fewer.",
        )

    def _is_of_symbol(self, symbol: str, table: Table, roles: ColumnRoles) -> bool:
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
        roles = self._first[1]
        if (role := date_role(roles)) is None:
            return None, None
        dates = read_dates(self._date_cells, roles.formats[role], self._options, self.place)
        self.has_utc_times = dates.has_utc_times
        self.notes += dates.notes
        return dates.days, dates.order
