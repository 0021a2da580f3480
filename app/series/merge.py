"""A merge adds days to a series, and corrects days that it has."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.errors import InputError
from app.markets.calendars import is_trading_day
from app.markets.daily_dates import gap_notes
from app.messages import counted, listed
from app.quant.columns import CLOSE, DATE, IMPLIED, RETURN, column_of
from app.quant.daily import Floats
from app.quant.ticks.bad_prices import sound_closes_near
from app.series.build import CheckedSeries, infer_periods_per_year, price_changes, row_namer
from app.series.checks import first_row, missing_regressor_notes, overridable
from app.series.data import Dates, SeriesData, date_array, float_array
from app.series.implied import check_implied
from app.series.plausibility import bad_price_notes, check_future, check_new_measures, check_new_returns
from app.series.progress import as_finished
from app.series.scale import BLOCK_DAYS, check_scales
from app.series.spellings import destinations


def merge_rows(
    stored: SeriesData,
    given: SeriesData,
    *,
    from_prices: bool = False,
    trusted: bool = False,
    fixed_returns: Floats | None = None,
) -> CheckedSeries:
    """Lay the float columns of `given` over `stored` by date, in the stored units.

    A value that is missing from `given` leaves the stored one as it is. Without dates on either side,
    the rows go at the end. With `from_prices`, the returns on and after the given days are taken anew
    from the closes, except where `fixed_returns`, a value for each merged row, has one. With `trusted`,
    values that only look wrong draw a warning.
    """
    given = given.in_units(stored.units)
    if all(column_of(name).is_aside for name in given.float_columns):
        return _merge_asides(stored, given, trusted)
    dates, old_rows, new_rows = _align(stored, given)
    length = int(max(old_rows.max(), new_rows.max())) + 1
    added_rows = np.setdiff1d(new_rows, old_rows, assume_unique=True)
    old, new = stored.spread(old_rows, length), given.spread(new_rows, length)
    columns, warnings = dict(old), []
    for name, values in new.items():
        if from_prices and name == RETURN:
            values = np.full(length, np.nan)
        for column in (written := destinations(old, new, name)):
            columns[column] = np.where(np.isnan(values), old.get(column, np.nan), values)
        if name not in written:
            warnings.append(f"The values of {name} went into the series' column {written[0]}.")
    if from_prices:
        warnings += _link_returns(columns, new_rows, stored, dates, trusted)
    if fixed_returns is not None:
        columns[RETURN] = np.where(np.isnan(fixed_returns), columns[RETURN], fixed_returns)
    # What the series holds already is not judged again.
    changed = {name: np.where(values == old.get(name), np.nan, values) for name, values in columns.items()}
    if dates is not None:
        with overridable(trusted, warnings):
            warnings += check_future(dates, added_rows, row_namer(dates))
    if stored.changes == "log":
        with overridable(trusted, warnings):
            warnings += check_new_returns(
                stored, changed.get(RETURN, np.empty(0)), from_prices, row_namer(dates)
            )
        with overridable(trusted, warnings):
            warnings += check_new_measures(
                stored, changed, columns.get(RETURN), from_prices, row_namer(dates)
            )
    with overridable(trusted, warnings):
        _check_merged_scales(stored, given, columns, dates)
    arrays = {name: float_array(values) for name, values in columns.items()}
    if dates is not None:
        arrays[DATE] = date_array(dates)
    if others := [name for name in stored.table.column_names if name not in arrays]:
        source = np.full(length, -1)
        source[old_rows] = np.arange(len(stored))
        arrays |= {name: stored.table[name].take(pa.array(source, mask=source < 0)) for name in others}
    names = list(dict.fromkeys([*stored.table.column_names, *arrays]))
    merged = replace(stored, table=pa.Table.from_arrays([arrays[name] for name in names], names=names))
    if stored.is_in_progress:
        day = int(old_rows[-1])
        # A later day ends it, and so does its own variance from elsewhere.
        if day < length - 1 or not np.isnan(changed["rv"][day]):
            merged = as_finished(merged, day)
    if IMPLIED in changed:
        warnings += check_implied(merged, changed[IMPLIED], row_namer(dates), trusted)
    lacking = [
        name
        for name in (RETURN, *stored.measure_names, *merged.regressor_columns.values())
        if name in columns and np.isnan(columns[name][new_rows[new_rows > 0]]).any()
    ]
    if lacking:
        names_lacking = ", ".join(lacking)
        warnings.append(
            f"Some of these days have no {names_lacking}. Models that read those refuse such days."
        )
    if dates is not None:
        warnings += _calendar_notes(dates, added_rows, stored.calendar)
    return CheckedSeries(merged, warnings)


def _merge_asides(stored: SeriesData, given: SeriesData, trusted: bool) -> CheckedSeries:
    """Implied volatility and regressors alone make no new day, which would lack a return."""
    what = " and ".join(given.float_columns)
    if stored.dates is None or given.dates is None:
        raise InputError(
            "series_has_no_dates" if stored.dates is None else "dates_required",
            f"{what[0].upper()}{what[1:]} alone is matched to the series by date, so both need `dates`.",
        )
    is_known, warnings = np.isin(given.dates, stored.dates), []
    if not is_known.any():
        raise InputError(
            "no_matching_dates",
            f"The series has no close on any of these dates ({listed(given.dates)}): it runs from "
            f"{stored.first_date} to {stored.last_date}. Send a day's close first, or both together.",
        )
    if len(unknown := given.dates[~is_known]):
        warnings.append(
            f"The series has no close on {counted(len(unknown), 'day')} ({listed(unknown)}), so the {what} "
            "of those is left out."
        )
    table, name_row = stored.table, row_namer(stored.dates)
    for name in given.float_columns:
        has_column = name in stored.float_columns
        old = stored.floats(name) if has_column else np.full(len(stored), np.nan)
        new = np.full(len(stored), np.nan)
        new[stored.dates.searchsorted(given.dates[is_known])] = given.floats(name)[is_known]
        values = np.where(np.isnan(new), old, new)
        if name == IMPLIED:
            warnings += check_implied(stored, np.where(new == old, np.nan, new), name_row, trusted)
        else:
            returns = {RETURN: stored.floats(RETURN)} if RETURN in stored.float_columns else {}
            warnings += missing_regressor_notes(name, returns | {name: values}, name_row)
        # The column keeps its place, since a version with other columns is stored whole.
        if has_column:
            table = table.set_column(table.column_names.index(name), name, float_array(values))
        else:
            table = table.append_column(name, float_array(values))
    return CheckedSeries(replace(stored, table=table), warnings)


def _calendar_notes(dates: Dates, added_rows: np.ndarray, calendar: str | None) -> list[str]:
    """A forgotten upload or a mistyped date shows as a gap, or as a day on which the market is closed."""
    notes = gap_notes(dates, calendar, added_rows)
    added = dates[added_rows]
    if calendar is not None and len(closed := added[~is_trading_day(calendar, added)]):
        notes.append(f"The calendar {calendar} has no trading on {listed(closed)}. Check the dates.")
    return notes


def annualise_anew(stored: SeriesData, merged: SeriesData) -> CheckedSeries:
    """More rows can show that a series is weekly, say. Periods a year that were chosen by hand stay."""
    if stored.periods_per_year != infer_periods_per_year(stored.dates, stored.calendar)[0]:
        return CheckedSeries(merged, [])
    periods, warnings = infer_periods_per_year(merged.dates, merged.calendar)
    is_changed = periods != stored.periods_per_year
    return CheckedSeries(replace(merged, periods_per_year=periods), warnings if is_changed else [])


def _align(stored: SeriesData, given: SeriesData) -> tuple[Dates | None, np.ndarray, np.ndarray]:
    """The dates of the merged table, and where the rows of each side go in it."""
    if stored.dates is None and given.dates is None:
        return None, np.arange(len(stored)), len(stored) + np.arange(len(given))
    if given.dates is None:
        raise InputError("dates_required", "The series has dates, so give `dates` for these rows too.")
    if stored.dates is None:
        raise InputError(
            "series_has_no_dates",
            "The series has no dates, so rows can only be added at its end. Leave `dates` out, or replace "
            "the series with one that has them.",
        )
    dates = np.union1d(stored.dates, given.dates)
    return dates, np.searchsorted(dates, stored.dates), np.searchsorted(dates, given.dates)


def _link_returns(
    columns: dict[str, Floats], new_rows: np.ndarray, stored: SeriesData, dates: Dates | None, trusted: bool
) -> list[str]:
    returns, closes = columns[RETURN], columns[CLOSE]
    is_touched = np.isin(np.arange(len(closes)), [new_rows, new_rows + 1])
    if stored.changes == "log" and not trusted:
        closes, is_touched = sound_closes_near(closes, is_touched)
    warnings = bad_price_notes({CLOSE: columns[CLOSE]}, {CLOSE: closes}, row_namer(dates))
    linked, touched = price_changes(closes, stored.units, stored.changes), np.flatnonzero(is_touched)
    returns[touched] = np.where(np.isnan(linked[touched]), returns[touched], linked[touched])
    if (row := first_row(np.isnan(returns[new_rows]) & (new_rows > 0))) is not None:
        raise InputError(
            "no_previous_price",
            f"The series has no price for the day before {row_namer(dates)(int(new_rows[row]))}, so that "
            "day would have no return. Start the prices one day earlier, or send `returns`.",
        )
    neighbours = np.union1d(touched, touched[touched > 0] - 1)
    neighbours = np.setdiff1d(neighbours, new_rows)
    adjusted = columns.get("adjusted_close", columns[CLOSE])
    if (np.abs(adjusted - columns[CLOSE]) > 1e-6 * np.abs(adjusted))[neighbours].any():
        warnings.append(
            "These prices were linked to the series' `close`, which differs from its `adjusted_close` here. "
            "If they are adjusted prices, or a dividend or split falls on these days, send `returns` instead."
        )
    return warnings


def _check_merged_scales(
    stored: SeriesData, given: SeriesData, columns: dict[str, Floats], dates: Dates | None
) -> None:
    """Rows are not refused for a finding that rests on the stored days."""
    try:
        check_scales(columns, stored.units, row_namer(dates), stored.changes)
    except InputError as error:
        before = {name: stored.floats(name) for name in stored.float_columns}
        try:
            check_scales(before, stored.units, row_namer(stored.dates), stored.changes)
        except InputError:
            return
        # One day more can tip a judgement of the whole series, but is no evidence against that day.
        is_settled = all(
            np.count_nonzero(before.get(name, np.empty(0)) > 0) >= BLOCK_DAYS
            for name in columns
            if column_of(name).kind != "regressor"
        )
        if error.code == "mixed_units" or not is_settled or len(given) >= BLOCK_DAYS:
            raise
