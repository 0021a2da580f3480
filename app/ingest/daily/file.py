"""A file of daily prices, returns or realized measures becomes a checked series."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.ingest.daily.columns import DailyColumns
from app.ingest.daily.prices import (
    check_positive,
    price_columns,
    price_returns,
    refuse_splits,
    sound_prices,
    source_of_returns,
    with_ranges,
)
from app.ingest.daily.rows import DailyRows, value_roles
from app.ingest.daily.side_columns import with_side_columns
from app.ingest.options import DailyOptions, ReadLimits
from app.ingest.sniff.column_roles import PRICE_ROLES, SIDE_ROLES, ColumnRoles, columns_needed
from app.ingest.sniff.instruments import TO_IMPORTS
from app.ingest.sniff.reading import DailyReading, describe_table
from app.ingest.sniff.sources import Source, date_role, sampled_dates, times_per_date
from app.ingest.sniff.table import Table
from app.ingest.split_adjustment import Split
from app.markets.calendars import Days, canonical_name
from app.markets.daily_dates import check_utc_dates, gap_notes, likely_calendar, row_order
from app.messages import counted
from app.quant.columns import CLOSE, OPEN_TO_CLOSE, RETURN
from app.quant.daily import Floats, Units, units_factor
from app.series.build import build_series, price_changes
from app.series.checks import RowNamer, check_dates, check_values
from app.series.data import SeriesData

# What a daily file may expand to, for each row that a series may have: it is read while the caller waits.
BYTES_PER_ROW = 500


@dataclass(frozen=True)
class DailyFile:
    data: SeriesData
    reading: DailyReading
    splits: list[Split]
    warnings: list[str]


class DailySeriesRead(NamedTuple):
    data: SeriesData
    splits: list[Split]
    warnings: list[str]


def read_daily_path(path: Path, name: str | None, limits: ReadLimits, options: DailyOptions) -> DailyFile:
    with path.open("rb") as file:
        return read_daily_file(Source(file, name, limits), options)


def read_daily_file(source: Source, options: DailyOptions) -> DailyFile:
    largest = min(source.limits.max_decompressed_bytes, BYTES_PER_ROW * source.limits.max_series_rows + 2**20)
    source.limits = replace(source.limits, max_decompressed_bytes=largest)
    tables = source.tables(options, intraday=False)
    table, roles = next(tables)
    _check_is_daily(table, roles)
    units = options.units or (_units_by_name(table, roles) if options.changes == "log" else "decimal")
    rows = DailyRows(table, roles, options.model_copy(update={"units": units}), source.limits)
    for part in chain([(table, roles)], tables):
        rows.add_table(*part)
    rows.check_has_rows()
    dates_in_file, date_order = rows.dates()

    if dates_in_file is not None and rows.has_utc_times and not options.timezone:
        check_utc_dates(dates_in_file)
    origin = source_of_returns(roles)
    labels = {role: table.label(column)[:200] for role, column in roles.columns.items()}
    values = {role: np.array(column) for role, column in rows.values.items()}
    columns = DailyColumns(values, dates_in_file, origin, labels, rows.place, "symbol" in roles.columns)
    data, splits, warnings = daily_series(columns, options.model_copy(update={"units": units}))
    rows.dropped["missing_price" if origin in PRICE_ROLES else "missing_return"] = len(rows) - len(data)
    data, notes = with_side_columns(data, rows, dates_in_file, table, roles, options)
    warnings += notes

    roles_read = [date_role(roles) or "", "symbol", *value_roles(roles), *SIDE_ROLES]
    reading = DailyReading(
        **describe_table(table, roles, roles_read, rows.files, source.unpacker.skipped, rows.dropped),
        kind="measures" if origin is None else "prices" if origin in PRICE_ROLES else "returns",
        date_order=date_order,
        timezone=options.timezone,
        calendar=data.calendar,
        units=data.units,
        rows=len(data),
        symbol=rows.symbol,
        periods_per_year=data.periods_per_year,
        row_order=row_order(dates_in_file),
    )
    if data.dates is None and reading.ignored_columns:
        warnings.append(
            "No dates were found, so the rows count as oldest first. If there are, give `date_column`."
        )
    warnings += rows.notes + rows.loss_notes(dates_in_file, data.dates)
    return DailyFile(data, reading, splits, roles.notes + warnings)


def daily_series(columns: DailyColumns, options: DailyOptions, partial: bool = False) -> DailySeriesRead:
    """`partial` marks days that will be merged into a series, which may be few or scattered."""
    origin, (values, dates, name_row) = columns.origin, columns.oldest_first()
    if origin in PRICE_ROLES and len(values[origin]) < 2 and not partial:
        raise InputError(
            "too_little_data", "The file has fewer than two prices, and so no return. Send more."
        )
    if dates is not None:
        _check_dates(dates, name_row, columns.is_of_one_symbol)
    if origin in PRICE_ROLES and options.changes == "log":
        check_positive(values, origin, columns.labels, name_row)
    calendar = (
        canonical_name(options.calendar) if options.calendar else None if partial else likely_calendar(dates)
    )
    resolved = options.model_copy(update={"calendar": calendar})
    data, splits, warnings = _series(values, origin, dates, resolved, name_row, partial)
    if origin not in (None, *PRICE_ROLES) and (blanks := len(columns) - len(data)):
        warnings.append(f"The file has no return on {counted(blanks, 'day')}, which the series leaves out.")
    return DailySeriesRead(data, splits, warnings + ([] if partial else gap_notes(dates, calendar)))


def _check_is_daily(table: Table, roles: ColumnRoles) -> None:
    has_one_day = "time" in roles.columns and len(set(sampled_dates(table, roles)) - {""}) == 1 < len(
        table.sample
    )
    if has_one_day or times_per_date(table, roles) > 1.5:
        raise InputError(
            "intraday_file",
            "The file has several times in a day, not one row a day. Send it to POST /v1/ticks?series=NAME.",
        )
    if not set(value_roles(roles)) - {"open", "high", "low", "bid", "ask", "return_overnight"}:
        options = "`price_column`, `return_column` or `measure_columns`"
        several = f" They may be several instruments. {TO_IMPORTS}" if table.width > 2 else ""
        raise columns_needed(table, "a price, a return or a realized measure", options, several)


def _check_dates(dates: Days, name_row: RowNamer, is_of_one_symbol: bool) -> None:
    try:
        check_dates(dates, name_row)
    except InputError as error:
        if error.code != "duplicate_date" or is_of_one_symbol:
            raise
        several = f"If the file holds several instruments, give `symbol_column` and `symbol`. {TO_IMPORTS}"
        raise InputError(error.code, f"{error.detail} {several}") from None


def _units_by_name(table: Table, roles: ColumnRoles) -> Units:
    name = table.label(roles.columns[RETURN]) if RETURN in roles.columns else ""
    return "percent" if re.search("%|pct|percent", name, re.I) else "decimal"


def _series(
    values: Mapping[str, Floats],
    origin: str | None,
    dates: Days | None,
    options: DailyOptions,
    name_row: RowNamer,
    partial: bool,
) -> tuple[SeriesData, list[Split], list[str]]:
    units = options.units or "decimal"
    columns = {role: column for role, column in values.items() if role not in (RETURN, *PRICE_ROLES)}
    prices = price_columns(values, options.changes)
    sound = prices | {role: values[role] for role in PRICE_ROLES if role == origin}
    splits, notes = list[Split](), list[str]()
    if origin in PRICE_ROLES:
        check_values({CLOSE: values[origin]}, name_row, options.changes)
    if options.changes == "log" and not options.trust_values:
        sound, notes = sound_prices(sound, name_row)
    if origin in PRICE_ROLES and options.changes == "difference":
        refuse_splits(options.splits)
        columns = {RETURN: price_changes(values[origin], "decimal", options.changes), **columns}
    elif origin in PRICE_ROLES:
        returns, adjustment = price_returns(sound, origin, dates, options.calendar, options.splits)
        columns = {RETURN: returns * units_factor(units), **columns}
        splits, notes = adjustment.splits, notes + adjustment.notes()
    else:
        refuse_splits(options.splits)
        columns = columns if origin is None else {RETURN: values[origin], **columns}
    if origin == OPEN_TO_CLOSE:
        notes.append("The file has open-to-close returns only, so they are the series' `return` too.")
    data, warnings = build_series(
        columns | prices,
        dates,
        units=units,
        changes=options.changes,
        calendar=options.calendar,
        periods_per_year=options.periods_per_year,
        name_row=name_row,
        partial=partial,
        trusted=bool(options.trust_values),
    )
    data, range_notes = with_ranges(data, sound, name_row)
    return data, splits, notes + warnings + range_notes
