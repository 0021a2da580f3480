"""The columns that a user sent, as JSON or in a daily file, become a checked table."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.errors import InputError
from app.markets import calendars
from app.markets.daily_dates import week_with_weekend
from app.messages import counted, listed
from app.quant.columns import CLOSE, DATE, IMPLIED, RETURN, column_of
from app.quant.daily import Changes, Floats, Units, units_factor
from app.quant.ticks.bad_prices import sound_closes
from app.series.checks import (
    RowNamer,
    check_dates,
    check_shape,
    check_values,
    missing_regressor_notes,
    overridable,
    usable_measure,
)
from app.series.data import Dates, SeriesData, date_array, float_array
from app.series.implied import check_implied, positive_implied
from app.series.plausibility import bad_price_notes, check_ends, check_future, extreme_day_notes
from app.series.scale import check_scales

# The usual gap between rows in days, at most, and the rows a year that it means.
SPACINGS = ((10, 52.0, "weekly"), (20, 26.0, "fortnightly"), (45, 12.0, "monthly"), (135, 4.0, "quarterly"))
# Fewer rows than this say nothing about their spacing: they may be corrections of scattered days.
MIN_ROWS_FOR_SPACING = 8


class CheckedSeries(NamedTuple):
    data: SeriesData
    warnings: list[str]


def build_series(
    columns: Mapping[str, Floats],
    dates: Dates | None = None,
    *,
    units: Units = "decimal",
    changes: Changes = "log",
    calendar: str | None = None,
    periods_per_year: float | None = None,
    name_row: RowNamer | None = None,
    partial: bool = False,
    trusted: bool = False,
) -> CheckedSeries:
    """Check columns of floats, oldest first, with NaN for a missing value, or raise InputError.

    `close` without `return` gives the returns. `name_row` tells how an error names a zero-based row,
    such as by its line in a file. `partial` marks days that will be merged into a series, which
    may be scattered or alike. With `trusted`, values that only look wrong draw a warning.
    """
    name_row = name_row or row_namer(dates)
    columns = {name: np.asarray(values, np.float64) for name, values in columns.items()}
    _check_lengths(columns if dates is None else {"dates": dates, **columns}, partial)
    if dates is not None:
        dates = dates.astype("datetime64[D]")
        check_dates(dates, name_row)
    warnings = []
    if dates is not None and RETURN in columns and not (kept := days_with_return(columns[RETURN])).all():
        warnings.append(
            f"There is no return on {counted(int((~kept).sum()), 'day')} ({listed(dates[~kept])}), which "
            "the series leaves out."
        )
        columns, dates = {name: values[kept] for name, values in columns.items()}, dates[kept]
        name_row = _among(np.flatnonzero(kept), name_row)
    check_values(columns, name_row, changes)
    if changes == "difference" and units == "percent":
        units = "decimal"
        warnings.append("Differences keep the units that they came in, so `units` has no effect.")
    if RETURN not in columns and CLOSE in columns:
        closes = columns[CLOSE]
        if changes == "log" and not (partial or trusted):
            closes = sound_closes(closes)
            warnings += bad_price_notes({CLOSE: columns[CLOSE]}, {CLOSE: closes}, name_row)
        columns = {RETURN: price_changes(closes, units, changes), **columns}
    for name in columns:
        if column_of(name).is_measure and column_of(name).kind != "signed":
            columns[name], notes = usable_measure(name, columns, name_row, partial, trusted)
            warnings += notes
        if column_of(name).kind == "regressor" and not partial:
            warnings += missing_regressor_notes(name, columns, name_row)
    if IMPLIED in columns:
        columns[IMPLIED], notes = positive_implied(columns[IMPLIED], name_row)
        warnings += notes
    with overridable(trusted, warnings):
        warnings += check_shape(columns, units, partial)
    with overridable(trusted, warnings):
        notes = check_scales(columns, units, name_row, changes)
        # A few days are judged against the series that they join.
        warnings += [] if partial else notes
    if dates is not None and not partial:
        with overridable(trusted, warnings):
            warnings += check_future(dates, np.arange(len(dates)), name_row)
    if changes == "log" and not partial:
        with overridable(trusted, warnings):
            check_ends(columns, units, name_row)
        warnings += extreme_day_notes(columns, units, name_row)

    if calendar is not None:
        calendar = calendars.canonical_name(calendar)
    if periods_per_year is None:
        periods_per_year, notes = infer_periods_per_year(None if partial else dates, calendar)
        warnings += notes
    arrays = {name: float_array(values) for name, values in columns.items()}
    if dates is not None:
        arrays = {DATE: date_array(dates), **arrays}
    table = pa.Table.from_arrays(list(arrays.values()), names=list(arrays))
    data = SeriesData(table, units, calendar, periods_per_year, changes=changes)
    if IMPLIED in columns and not partial:
        warnings += check_implied(data, columns[IMPLIED], name_row, trusted)
    return CheckedSeries(data, warnings)


def row_namer(dates: Dates | None) -> RowNamer:
    return lambda row: f"row {row + 1}" if dates is None else f"row {row + 1} ({dates[row]})"


def days_with_return(returns: Floats) -> NDArray[np.bool_]:
    """Returns made from prices begin on the second day, and the first keeps its other values."""
    present = ~np.isnan(returns)
    present[:1] |= present[:2].any()
    return present if present.any() else ~present


def _among(rows: np.ndarray, name_row: RowNamer) -> RowNamer:
    return lambda row: name_row(int(rows[row]))


def price_changes(prices: Floats, units: Units, changes: Changes) -> Floats:
    """The first day has no return."""
    return np.diff(np.log(prices) if changes == "log" else prices, prepend=np.nan) * units_factor(units)


def _check_lengths(columns: Mapping[str, Floats | Dates], partial: bool) -> None:
    lengths = {name: len(values) for name, values in columns.items()}
    asides = ["dates", *(name for name in columns if column_of(name).is_aside and not partial)]
    if all(np.isnan(values).all() for name, values in columns.items() if name not in asides):
        raise InputError(
            "no_data",
            "There are no values. Give returns, prices or realized measures. Implied volatility, regressors "
            "or events alone go onto a stored series, with POST /v1/series/{name}/rows.",
        )
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(
            "length_mismatch", f"The columns differ in length: {listed}. Give each one value for every day."
        )


def _days_a_week(dates: Dates | None) -> int:
    """Markets with a Sunday or a Saturday session have at most one row in six at the weekend."""
    if dates is None or len(dates) < 4 * MIN_ROWS_FOR_SPACING or np.median(np.diff(dates).astype(int)) != 1:
        return 5
    if np.mean(~np.is_busday(dates)) > 0.25:
        return 7
    return 6 if sum(week_with_weekend(dates) or ()) == 6 else 5


def infer_periods_per_year(dates: Dates | None, calendar: str | None) -> tuple[float, list[str]]:
    """From the spacing of the rows, else from the calendar; with a warning if the rows decided."""
    remedy = "Set periods_per_year to choose otherwise."
    gap = 1.0
    if dates is not None and len(dates) >= MIN_ROWS_FOR_SPACING:
        gap = float(np.median(np.diff(dates).astype(int)))
    if gap >= 5:
        periods, word = next(((n, word) for most, n, word in SPACINGS if gap <= most), (1.0, "yearly"))
        return periods, [f"The rows are {word}, so a step is one such period, {periods:g} a year. {remedy}"]
    days = _days_a_week(dates)
    if days == 7 and calendar is None:
        return 365.0, [f"The rows include weekends, so a year has 365 of them. {remedy}"]
    if days == 6 and calendar in (None, calendars.OPEN_ON_WEEKDAYS):
        return 313.0, [f"The series has six rows a week, so a year has 313 of them. {remedy}"]
    return calendars.periods_per_year(calendar), []
