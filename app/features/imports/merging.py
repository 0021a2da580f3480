"""One instrument of an import becomes a series, or is laid over the series that is stored."""

from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.ingest.daily.columns import DailyColumns
from app.ingest.daily.file import daily_series
from app.ingest.daily.prices import ADJUSTED_CLOSE
from app.ingest.options import ImportOptions
from app.ingest.universe.file import Instrument
from app.ingest.universe.grid import Rows
from app.markets.calendars import Days
from app.quant.columns import CLOSE, IMPLIED, RETURN
from app.quant.daily import Changes, Floats, Units
from app.series.build import CheckedSeries, build_series, price_changes
from app.series.data import SeriesData
from app.series.events import add_events
from app.series.merge import annualise_anew, merge_rows

# Implied volatilities of a higher median are in percent.
_LARGEST_DECIMAL_IMPLIED = 2.5
# Two prices were restated together if their log ratios to the stored ones differ by less than this share.
_SAME_RATIO = 0.2


def merge_instrument(
    stored: SeriesData | None, instrument: Instrument, options: ImportOptions
) -> CheckedSeries:
    if stored is not None and instrument.kind == "events":
        names = np.array(instrument.event_names)
        return add_events(stored, {name: instrument.dates[names == name] for name in instrument.event_names})
    options = _on_terms_of(stored, instrument, options)
    columns = DailyColumns(
        instrument.values, instrument.dates, instrument.origin, instrument.labels, instrument.place
    )
    if stored is None:
        # A new listing comes with one close, and gets its first return with the next.
        is_one_day = len(instrument.dates) < 2
        read = daily_series(columns, options, partial=is_one_day)
        notes = ["The series is new, and has one day. If its symbol is mistyped, delete it."] * is_one_day
        return CheckedSeries(read.data, instrument.notes + read.warnings + notes)
    if stored.dates is None:
        raise InputError(
            "series_has_no_dates", "The series has no dates to merge by. Delete it, or give a `prefix`."
        )
    if instrument.kind == "implied":
        merged, warnings = _with_implied(stored, columns, options)
    elif instrument.kind == "prices":
        merged, warnings = _with_prices(stored, columns, options)
    else:
        read = daily_series(columns, options, partial=True)
        merged, warnings = merge_rows(stored, read.data, trusted=bool(options.trust_values))
        warnings = read.warnings + warnings
    merged, notes = annualise_anew(stored, replace(merged, calendar=options.calendar))
    if options.periods_per_year is not None:
        merged, notes = replace(merged, periods_per_year=options.periods_per_year), []
    return CheckedSeries(merged, instrument.notes + warnings + notes)


def _on_terms_of(stored: SeriesData | None, instrument: Instrument, options: ImportOptions) -> ImportOptions:
    """What neither the options nor the file say is as the series has it."""
    if stored is not None and options.changes == "difference" != stored.changes:
        raise InputError(
            "options_conflict", "The series holds log returns. Leave `changes` out, or give a `prefix`."
        )
    changes = stored.changes if stored else options.changes
    units: Units = options.units or instrument.units or (stored.units if stored else "decimal")
    if instrument.kind == "implied" and not (options.units or instrument.units):
        is_percent = np.nanmedian(instrument.values[IMPLIED]) > _LARGEST_DECIMAL_IMPLIED
        units = "percent" if is_percent else "decimal"
    calendar = options.calendar or (stored.calendar if stored else None)
    terms = {"units": units if changes == "log" else "decimal", "changes": changes, "calendar": calendar}
    return options.model_copy(update=terms)


def _with_implied(stored: SeriesData, columns: DailyColumns, options: ImportOptions) -> CheckedSeries:
    values, dates, name_row = replace(columns, origin=IMPLIED).oldest_first()
    units = options.units or stored.units
    given, notes = build_series(
        values, dates, units=units, changes=stored.changes, name_row=name_row, partial=True
    )
    merged, warnings = merge_rows(stored, given, trusted=bool(options.trust_values))
    return CheckedSeries(merged, notes + warnings)


def _with_prices(stored: SeriesData, columns: DailyColumns, options: ImportOptions) -> CheckedSeries:
    """The file's prices are linked to the stored ones around them, unless they restate the history."""
    values, dates, _ = columns.oldest_first()
    assert stored.dates is not None and dates is not None and columns.origin is not None
    is_adjusted = columns.origin == ADJUSTED_CLOSE
    days = np.union1d(stored.dates, dates)
    rows, (old_prices, old_returns) = days.searchsorted(dates), _stored_on(days, stored, is_adjusted)
    prices = old_prices.copy()
    prices[rows] = values[columns.origin]
    fixed = _standing_returns(rows, prices, old_prices, old_returns, stored.changes)

    is_linked = bool(rows[0] > 0 and not np.isnan(prices[rows[0] - 1]))
    if rows[0] > 0 and not is_linked and np.isnan(old_returns[rows[0]]):
        raise InputError(
            "no_previous_price",
            f"The series has no price for the day before {dates[0]}, so that day would have no return. "
            "Start the prices one day earlier, or if these are returns, give `values=returns`.",
        )
    is_restated = not np.isnan(fixed[rows[0]]) and prices[rows[0]] != old_prices[rows[0]]
    if is_linked := is_linked and not is_restated:
        columns = _after(columns, days[rows[0] - 1], prices[rows[0] - 1])
    read = daily_series(columns, options, partial=True)
    given = replace(read.data, table=read.data.table.slice(int(is_linked))).in_units(stored.units)

    splits = np.array([split.date for split in read.splits if split.adjusted], "datetime64[D]")
    on_splits = np.isin(dates, splits) & (np.diff(rows, prepend=rows[0] - is_linked) == 1)
    fixed[rows[on_splits]] = given.floats(RETURN)[on_splits]
    if is_adjusted:
        is_touched = np.isin(np.arange(len(days)), [rows, rows + 1]) & np.isnan(fixed)
        fixed[is_touched] = price_changes(prices, stored.units, stored.changes)[is_touched]
    merged, warnings = merge_rows(
        stored, given, from_prices=not is_adjusted, trusted=bool(options.trust_values), fixed_returns=fixed
    )
    return CheckedSeries(merged, read.warnings + warnings)


def _stored_on(days: Days, stored: SeriesData, is_adjusted: bool) -> tuple[Floats, Floats]:
    """The series' prices and returns on these days, which include its own."""
    assert stored.dates is not None
    old, unknown = stored.spread(days.searchsorted(stored.dates), len(days)), np.full(len(days), np.nan)
    preferred = old.get(ADJUSTED_CLOSE, unknown) if is_adjusted else unknown
    return np.where(np.isnan(preferred), old.get(CLOSE, unknown), preferred), old.get(RETURN, unknown)


def _standing_returns(
    rows: Rows, prices: Floats, old_prices: Floats, old_returns: Floats, changes: Changes
) -> Floats:
    """A stored return may have had a split taken out, so it stands while its two prices do.

    It also stands where restated prices meet those that the file does not reach.
    """
    is_same = prices == old_prices
    stands = is_same & np.append(False, is_same[:-1])
    for edge, seam in ((rows[:2], rows[0]), (rows[-2:], rows[-1] + 1)):
        if changes == "log" and seam < len(stands) and _are_restated(prices[edge] / old_prices[edge]):
            stands[seam] = True
    return np.where(stands, old_returns, np.nan)


def _are_restated(ratios: Floats) -> bool:
    """After a dividend or a split a vendor scales all earlier prices, while a correction changes one."""
    if len(ratios) < 2 or not (ratios > 0).all():
        return False
    first, second = np.log(ratios)
    return bool(abs(first - second) < _SAME_RATIO * abs(first))


def _after(columns: DailyColumns, day: np.datetime64, price: float) -> DailyColumns:
    """The stored day comes last, so that the file's rows keep their numbers."""
    assert columns.dates is not None
    count = len(columns.dates)
    return replace(
        columns,
        values={
            role: np.append(values, price if role == columns.origin else np.nan)
            for role, values in columns.values.items()
        },
        dates=np.append(columns.dates, day),
        place=lambda row: columns.place(row) if row < count else "The stored series",
    )
