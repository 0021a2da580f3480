"""Each column gets its role from the caller's options, the vendor, its name, and last its values."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile

from app.errors import InputError
from app.ingest.options import NO_COLUMN, DailyOptions, DecimalMark, FileOptions, TickOptions, TimeFormat
from app.ingest.sniff.column_names import SOURCE_ROLES, roles_of, split_symbols
from app.ingest.sniff.column_types import ColumnType, column_type, decimal_mark, find_ticker_column
from app.ingest.sniff.date_parts import names_a_part
from app.ingest.sniff.history import History
from app.ingest.sniff.instruments import (
    TO_IMPORTS,
    date_blocks,
    find_symbol_column,
    symbol_needed,
    ticker_columns,
)
from app.ingest.sniff.price_levels import find_level_column
from app.ingest.sniff.table import LEADING_ROWS, Table
from app.ingest.sniff.unnamed_columns import (
    Guess,
    guess_notes,
    guess_values,
    level_or_change,
    rest_of_bar,
    swap_notes,
)
from app.ingest.sniff.vendors import Vendor, find_vendor
from app.ingest.values.numbers import is_number
from app.ingest.values.numeric_times import looks_like_excel_dates, time_of_day_format
from app.messages import listed, quoted
from app.quant.columns import BAR, IMPLIED, MEASURE_SPELLINGS, REGRESSOR_PREFIX, plain_name, shown_name

TIME_ROLES = ("date", "time")
PRICE_ROLES = ("price", "bid", "ask", "open", "high", "low", "close", "adjusted_close")
DAILY_ROLES = ("return", "return_open_close", "return_overnight", *MEASURE_SPELLINGS)
CODE_ROLES = ("symbol", "symbol_suffix", "exchange", "condition", "correction", "event")
# These describe a daily series but cannot make one, so their names count only beside a column that can.
SIDE_ROLES = {
    IMPLIED: re.compile(r"(atm)?(implied(vol(atility)?)?|impvol|ivol)(\d+[dm]?)?"),
    "event": re.compile("events?|(is)?earnings(day|flag)?"),
}
_UNNAMED_RANK = 3
# A column with less than this share of another's values is sparse beside it.
_SPARSE = 0.8


@dataclass(frozen=True)
class ColumnRoles:
    columns: dict[str, int]
    given: frozenset[str]  # the roles that the caller set
    formats: dict[str, TimeFormat]  # of the date and time columns
    dated_times: bool  # whether the time column holds dates too
    decimal: DecimalMark
    vendor: Vendor
    symbol: str | None  # of a file that names its instrument in the header
    notes: list[str]

    @property
    def extra_measures(self) -> list[str]:
        """Measures and regressors of the caller's own naming."""
        return [
            role
            for role in self.columns
            if role not in (*TIME_ROLES, *PRICE_ROLES, *DAILY_ROLES, *CODE_ROLES, *SIDE_ROLES)
        ]


def find_column_roles(table: Table, options: FileOptions, intraday: bool) -> ColumnRoles:
    vendor = find_vendor(table)
    types = [column_type(table.cells(column)) for column in range(table.width)]
    names, symbol = _names_of_one_symbol(table, types, options, intraday)
    doubts: list[str] = []
    if not intraday:
        tickers, doubts = ticker_columns(
            names, types, History(table, {}, _likely_mark(table, types, options))
        )
        names = ["" if column in tickers else name for column, name in enumerate(names)]
    overrides = {role: column_number(table, role, text) for role, text in options.columns().items()}
    given = {role: column for role, column in overrides.items() if column is not None}
    columns = {role: at for role, at in vendor.columns.items() if at not in given.values()} | given
    settled = columns.keys() | overrides.keys()

    free = [column for column in range(table.width) if column not in columns.values()]
    columns |= _time_columns(table, names, types, free, columns, settled, intraday)
    dated_by = next((role for role in TIME_ROLES if role in columns and not intraday), None)
    blocks = date_blocks(table, types, columns[dated_by]) if dated_by else {}
    by_symbol = [at for at in free if options.symbol and table.label(at).lower() == options.symbol.lower()]
    chosen_columns = [*_values(given), *by_symbol, *(at for role, at in given.items() if role == dated_by)]
    if chosen_columns and blocks:
        free = [at for at in free if at in blocks[_block_of(chosen_columns[0], blocks)]]
    notes = _add_named(columns, table, names, types, free, settled, intraday)
    notes += [] if _values(given) else doubts
    for role, pattern in SIDE_ROLES.items() if _values(columns) and not intraday else ():
        named = [at for at in free if at not in columns.values() and pattern.fullmatch(plain_name(names[at]))]
        columns |= {role: named[0]} if named and role not in settled else {}
    free = [at for at in free if at not in columns.values()]
    if "symbol" not in {*settled, *columns} and not vendor.columns:
        ticker = find_ticker_column(table, types) if table.header is None else None
        if ticker is None and dated_by:
            ticker = find_symbol_column(table, free, columns[dated_by], options.symbol)
        columns |= {"symbol": ticker} if ticker is not None and ticker in free else {}

    numeric = [at for at, kind in enumerate(types) if kind == "number" and at not in columns.values()]
    decimal = options.decimal or decimal_mark(table, _values(columns) or numeric, columns.values())
    nameless = [at for at in free if not roles_of(names[at]) and not _is_row_number(table, at)]
    blank = [at for at in nameless if types[at] == "empty" and not names_a_part(names[at])]
    unknown = [at for at in nameless if at in numeric]
    if not _values(columns):
        asked = [at for at in by_symbol if at in unknown + blank]
        history = History(table, columns, decimal, options.date_order, having=asked)
        guess = _guess(table, history, asked or unknown, options, intraday)
        columns |= {role: at for role, at in guess.columns.items() if role not in overrides}
        notes += guess_notes(table, history, guess, [] if asked else unknown + blank, intraday)
        symbol = options.symbol if asked else symbol
    elif not intraday:
        for role in _sparse_sources(table, columns) if given.keys().isdisjoint(SOURCE_ROLES) else []:
            label = table.label(columns.pop(role))
            notes.append(f"Column {quoted(label)} lacks many values, so a fuller one gave the returns.")
        history = History(table, columns, decimal, options.date_order)
        columns = rest_of_bar(table, history, unknown, columns) | columns
        notes += swap_notes(table, history, columns) if "open" not in given else []
    if dated_by and dated_by not in given and blocks and _values(columns):
        columns[dated_by] = _block_of(_values(columns)[0], blocks)
        strays = [at for at in _values(columns) if at not in (*blocks[columns[dated_by]], *given.values())]
        columns = {role: at for role, at in columns.items() if at not in strays}
    columns = {role: at for role, at in columns.items() if overrides.get(role, at) is not None}
    if intraday and "symbol" not in {*settled, *columns} and not vendor.columns and _values(columns):
        unused = [at for at in free if at not in columns.values() and roles_of(names[at]).keys() <= {"other"}]
        if (found := find_level_column(table, unused, _values(columns)[0], decimal)) is not None:
            columns["symbol"] = found
            notes.append(
                f"Column {quoted(table.label(found))} was read as the symbol, since each of its values has "
                "its own level of prices. If that is wrong, give `symbol_column`, or `symbol_column=none`."
            )

    formats = {
        role: _time_format(table, role, columns, types, names) for role in TIME_ROLES if role in columns
    }
    if chosen := options.time_format or vendor.time_format:
        formats |= dict.fromkeys(list(formats)[-1:], chosen)
    dated_times = "time" in columns and _holds_dates(table, columns["time"], types, formats["time"])
    if dated_times:
        columns.pop("date", None)
        formats.pop("date", None)
    return ColumnRoles(columns, frozenset(given), formats, dated_times, decimal, vendor, symbol, notes)


def _values(columns: Mapping[str, int]) -> list[int]:
    """The columns of prices, returns and measures; first those that returns can come from."""
    roles = sorted(columns, key=lambda role: role not in SOURCE_ROLES)
    roles = [role for role in roles if not role.startswith(REGRESSOR_PREFIX)]
    return [columns[role] for role in roles if role not in (*TIME_ROLES, *CODE_ROLES, *SIDE_ROLES)]


def _count_values(table: Table, column: int, role: str) -> int:
    """In rows from all over the table. A price of zero is none."""
    cells = (row[column] for row in table.sample[LEADING_ROWS:] or table.sample)
    return sum(is_number(cell) and (role not in PRICE_ROLES or bool(cell.strip("0.,"))) for cell in cells)


def _sparse_sources(table: Table, columns: Mapping[str, int]) -> list[str]:
    """The sources of returns that would be preferred to a far fuller one. The first day has no return."""
    counts = {
        role: _count_values(table, columns[role], role) for role in SOURCE_ROLES[:-1] if role in columns
    }
    return list(takewhile(lambda role: counts[role] + 1 < _SPARSE * max(counts.values()), counts))


def _block_of(column: int, blocks: Mapping[int, range]) -> int:
    return next(dates for dates, block in blocks.items() if column in block)


def _guess(
    table: Table, history: History, candidates: list[int], options: FileOptions, intraday: bool
) -> Guess:
    if isinstance(options, DailyOptions) and options.changes == "difference" and len(candidates) == 1:
        return Guess({level_or_change(table, history, candidates[0]): candidates[0]})
    guess = guess_values(table, history, candidates, intraday)
    is_asked_for = [table.label(at).lower() for at in candidates] == [(options.symbol or "").lower()]
    return replace(guess, is_sure=True) if is_asked_for else guess


def columns_needed(table: Table, what: str, options: str, more: str = "") -> InputError:
    header = table.header and f"Its columns are {listed(map(table.label, range(table.width)), most=20)}"
    seen = header or f"It has no header, and begins {quoted(table.delimiter.join(table.sample[0]))}"
    return InputError(
        "columns_needed",
        f"No column of the file is plainly {what}. {seen}. Give {options}, by name or number.{more}",
    )


def _option_for(role: str) -> str:
    if role.startswith(REGRESSOR_PREFIX):
        return "regressor_columns"
    option = {"adjusted_close": "price_column"}.get(role, f"{shown_name(role, ())}_column")
    if option in DailyOptions.model_fields or option in TickOptions.model_fields or role in SIDE_ROLES:
        return option
    return "return_column" if role.startswith("return_") else "measure_columns"


def column_number(table: Table, role: str, text: str) -> int | None:
    names = table.header or []
    for same in (str, str.casefold, plain_name):
        matches = [column for column, name in enumerate(names) if same(name) and same(name) == same(text)]
        if len(matches) == 1:
            return matches[0]
    if text.lower() == NO_COLUMN:
        return None
    if text.isascii() and text.isdigit() and 1 <= int(text) <= table.width:
        return int(text) - 1
    choices = f"one of {listed(names, most=20)}, or " if names else ""
    raise InputError(
        "unknown_column",
        f"The {role} column {quoted(text)} is not one column of the file. "
        f"Give {choices}a number from 1 to {table.width} as `{_option_for(role)}`.",
    )


def _names_of_one_symbol(
    table: Table, types: list[ColumnType], options: FileOptions, intraday: bool
) -> tuple[list[str], str | None]:
    """Where names carry a symbol, the chosen symbol's lose it and the others' are put out of use."""
    names = table.header or [""] * table.width
    parts = split_symbols(names)
    valued = {*PRICE_ROLES, *DAILY_ROLES}
    symbols = list(dict.fromkeys(part[0] for part in parts if part and roles_of(part[1]).keys() & valued))
    numeric_names = [name for name, kind in zip(names, types, strict=True) if kind == "number"]
    if not symbols or any(roles_of(name).keys() & valued for name in numeric_names):
        return names, None
    chosen = [symbol for symbol in symbols if symbol.casefold() == (options.symbol or symbol).casefold()]
    if len(chosen) != 1:
        if options.columns().keys() - {*TIME_ROLES, *CODE_ROLES}:
            return names, None
        raise symbol_needed(symbols, options.symbol, intraday)
    kept = [
        name if not part else part[1] if part[0] == chosen[0] else "id"
        for name, part in zip(names, parts, strict=True)
    ]
    return kept, chosen[0]


def _add_named(
    columns: dict[str, int],
    table: Table,
    names: list[str],
    types: list[ColumnType],
    free: list[int],
    settled: set[str],
    intraday: bool,
) -> list[str]:
    """Gives out the roles that names show. Once the caller has chosen, doubt about the rest is a warning."""
    daily = dict.fromkeys((*SOURCE_ROLES, *PRICE_ROLES, "symbol", *DAILY_ROLES))
    has_chosen = not intraday and not columns.keys().isdisjoint(SOURCE_ROLES)
    notes = []
    for role in (*PRICE_ROLES, *CODE_ROLES) if intraday else daily:
        # Codes are often blank for many rows on end; a blank column of values is of no use.
        usable = [
            at for at in free if at not in columns.values() and (role in CODE_ROLES or types[at] != "empty")
        ]
        if role in settled or not (best := _best_named(role, names, usable, table, intraday)):
            continue
        if role in CODE_ROLES or all(table.cells(at) == table.cells(best[0]) for at in best):
            columns[role] = best[0]
            continue
        doubt = (
            f"Columns {listed(f'{at + 1} ({names[at]})' for at in best)} could each be the "
            f"{role.replace('_', ' ')}. Choose one with `{_option_for(role)}`."
        )
        if intraday or not (has_chosen or role in ("bid", "ask")):
            several = "" if intraday else f" They may be several instruments. {TO_IMPORTS}"
            raise InputError("ambiguous_columns", doubt + several)
        if role in (*BAR[:3], *MEASURE_SPELLINGS):
            notes.append(f"{doubt} None of them was read.")
    return notes


def _best_named(role: str, names: list[str], free: list[int], table: Table, intraday: bool) -> list[int]:
    ranks = {column: roles_of(names[column])[role] for column in free if role in roles_of(names[column])}
    if len(ranks) > 1 and role not in CODE_ROLES and not intraday:
        # Columns of one name are instruments side by side, however late each begins.
        filled = Counter[int]()
        for column, rank in ranks.items():
            filled[rank] = max(filled[rank], _count_values(table, column, role))
        ranks = {at: rank for at, rank in ranks.items() if filled[rank] >= _SPARSE * max(filled.values())}
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def _time_columns(
    table: Table,
    names: list[str],
    types: list[ColumnType],
    free: list[int],
    columns: dict[str, int],
    settled: set[str],
    intraday: bool,
) -> dict[str, int]:
    dates: dict[int, tuple[int, ...]] = {}
    times: dict[int, tuple[int, ...]] = {}
    for column in free:
        kind, roles = types[column], roles_of(names[column])
        rank = min(roles.get("date", _UNNAMED_RANK), roles.get("time", _UNNAMED_RANK))
        if kind == "date":
            dates[column] = (rank, 0)
        elif kind in ("stamp", "clock"):
            times[column] = (rank, kind == "clock")
        elif kind == "epoch" and (rank < _UNNAMED_RANK or not roles):
            # An id can pass for an epoch in seconds, but hardly for one in a finer unit.
            times[column] = (rank, 2, -len(table.cells(column)[0].partition(".")[0]))
        elif kind != "empty" and not _is_row_number(table, column):
            # A column named for dates that holds none is taken all the same, to be refused by its row.
            if roles.get("date") == 0:
                dates[column] = (_UNNAMED_RANK + 1, 0)
            elif roles.get("time", 2) < 2 or (kind == "number" and "time" in roles and intraday):
                times[column] = (rank + 1, 3)

    found = {}
    if dates and "date" not in settled:
        found["date"] = min(dates, key=dates.__getitem__)
    if times and "time" not in settled:
        time = min(times, key=times.__getitem__)
        has_date = "date" in found or "date" in columns
        is_whole_stamp = types[time] in ("stamp", "epoch")
        if not (has_date and is_whole_stamp and (not intraday or "date" in columns)):
            found["time"] = time
    return found


def _is_row_number(table: Table, column: int) -> bool:
    cells = table.cells(column)[:20]
    return (
        any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1)) and len(cells) > 1
    )


def _likely_mark(table: Table, types: list[ColumnType], options: FileOptions) -> DecimalMark:
    """For a first look at the values, before it is known which columns count."""
    try:
        numeric = [at for at, kind in enumerate(types) if kind == "number"]
        return options.decimal or decimal_mark(table, numeric[:20])
    except InputError:
        return "point"


def _time_format(
    table: Table, role: str, columns: dict[str, int], types: list[ColumnType], names: list[str]
) -> TimeFormat:
    column = columns[role]
    cells = table.cells(column)
    if types[column] != "number":
        return "epoch" if types[column] == "epoch" else "text"
    counts_from_midnight = role == "time" and (
        "date" in columns or not re.search("date|stamp", plain_name(names[column]))
    )
    if counts_from_midnight and (form := time_of_day_format(cells)):
        return form
    if looks_like_excel_dates(cells):
        return "excel"
    return "epoch" if max(map(len, cells)) > 8 and all(map(str.isdigit, cells)) else "text"


def _holds_dates(table: Table, column: int, types: list[ColumnType], form: TimeFormat) -> bool:
    if form == "excel":
        return looks_like_excel_dates(table.cells(column))
    return form == "epoch" or (form == "text" and types[column] != "clock")
