"""A daily file's columns of implied volatility and events join the series that its other columns gave."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.ingest.daily.rows import DailyRows
from app.ingest.options import DailyOptions
from app.ingest.sniff.column_roles import SIDE_ROLES, ColumnRoles
from app.ingest.sniff.table import Table
from app.ingest.values.cell_errors import bad_number
from app.ingest.values.numbers import is_no_value, read_number
from app.markets.calendars import Days
from app.messages import quoted
from app.quant.columns import IMPLIED
from app.quant.daily import Units
from app.series.build import CheckedSeries, build_series
from app.series.data import SeriesData
from app.series.events import add_events
from app.series.merge import merge_rows

_YES, _NO = re.compile(r"1([.,]0*)?|true|yes|y|x", re.I), re.compile(r"0([.,]0*)?|false|no|n", re.I)
_EVENT_NAME = re.compile(r"[a-z][a-z0-9_.]{0,63}")


@dataclass(frozen=True)
class _Column:
    """The rows are in the order of the file, and include those without a close."""

    label: str
    cells: list[str]
    dates: Days
    place: Callable[[int], str]


def with_side_columns(
    data: SeriesData,
    rows: DailyRows,
    dates: Days | None,
    table: Table,
    roles: ColumnRoles,
    options: DailyOptions,
) -> CheckedSeries:
    """A column that the caller did not ask for is left out if it is unusable, and never costs the prices."""
    warnings = []
    for role in (role for role in SIDE_ROLES if role in roles.columns):
        cells = rows.side_cells[role]
        label = table.label(roles.columns[role])
        try:
            if dates is None or len(cells) != len(dates):
                raise InputError(
                    "dates_required", f"Column {quoted(label)} needs a date and a cell in each row."
                )
            column = _Column(label, cells, dates, rows.place)
            data, notes = (
                _with_implied(data, column, roles, options) if role == IMPLIED else _with_events(data, column)
            )
        except InputError as error:
            if role in roles.given:
                raise
            notes = [f"Column {quoted(label)} was left out. {error.detail}"]
        warnings += notes
    return CheckedSeries(data, warnings)


def _with_implied(
    data: SeriesData, column: _Column, roles: ColumnRoles, options: DailyOptions
) -> CheckedSeries:
    numbers = [read_number(cell, roles.decimal) for cell in column.cells]
    if None in numbers:
        row = numbers.index(None)
        code, problem = bad_number(column.cells[row], column.label)
        raise InputError(code, f"{column.place(row)} {problem}")
    values, order = np.array(numbers, float), np.argsort(column.dates, kind="stable")
    quoted_rows = order[~np.isnan(values[order])]
    if not len(quoted_rows):
        return CheckedSeries(data, [])

    def read_as(units: Units) -> CheckedSeries:
        given, notes = build_series(
            {IMPLIED: values[quoted_rows]}, column.dates[quoted_rows], units=units, partial=True
        )
        merged, more = merge_rows(data, given, trusted=bool(options.trust_values))
        return CheckedSeries(merged, notes + more)

    if data.changes == "log" and "%" in column.label + column.cells[quoted_rows[0]]:
        return read_as("percent")
    try:
        return read_as(data.units)
    except InputError as error:
        # Prices have no units, so a series of them is in decimals unless the caller said otherwise.
        if options.units or error.code != "implied_volatility_scale" or data.changes != "log":
            raise
    merged, notes = read_as("percent")
    return CheckedSeries(merged, [f"Column {quoted(column.label)} was read as percent, by its size.", *notes])


def _with_events(data: SeriesData, column: _Column) -> CheckedSeries:
    """A cell names its day's event, or flags the one that the header names."""
    events: dict[str, list[np.datetime64]] = {}
    for row, cell in enumerate(column.cells):
        if is_no_value(cell) or _NO.fullmatch(cell):
            continue
        name = re.sub(r"[^\w.]+", "_", (column.label if _YES.fullmatch(cell) else cell).lower()).strip("_")
        if not _EVENT_NAME.fullmatch(name):
            raise InputError(
                "invalid_event",
                f"{column.place(row)} has {quoted(cell)} in column {quoted(column.label)}. Write a "
                "short name such as earnings on an event's day, or 1 under a header that names it.",
            )
        events.setdefault(name, []).append(column.dates[row])
    return add_events(data, events)
