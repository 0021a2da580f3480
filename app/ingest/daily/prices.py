"""Daily prices give returns and range estimators."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.ingest.sniff.column_names import SOURCE_ROLES
from app.ingest.sniff.column_roles import ColumnRoles
from app.ingest.split_adjustment import Adjustment, adjust_for_splits, read_splits
from app.markets.calendars import ALWAYS_OPEN, Days
from app.messages import counted
from app.quant.columns import BAR, CLOSE, OPEN_TO_CLOSE
from app.quant.daily import Changes, Floats, units_factor
from app.quant.ticks.bad_prices import sound_bars, sound_closes
from app.quant.ticks.ranges import price_move, range_estimators
from app.series.checks import RowNamer, first_row
from app.series.data import SeriesData, float_array
from app.series.plausibility import bad_price_notes, extreme_day_notes

ADJUSTED_CLOSE = "adjusted_close"
_MOST_WRONG_RANGES = 0.2


def source_of_returns(roles: ColumnRoles) -> str | None:
    """The role that the caller named, else the file's own returns, else its best prices."""
    sources = [role for role in SOURCE_ROLES if role in roles.columns]
    return next((role for role in sources if role in roles.given), next(iter(sources), None))


def price_columns(values: Mapping[str, Floats], changes: Changes = "log") -> dict[str, Floats]:
    """Old data has 0 for an open that is not known, and CRSP a negative price for a day without trades."""
    prices = {role: values[role] for role in ("open", "high", "low", CLOSE, ADJUSTED_CLOSE) if role in values}
    if "price" in values:
        prices.setdefault(CLOSE, values["price"])
    if changes == "difference":
        return prices
    return {role: np.where(column > 0, column, np.nan) for role, column in prices.items()}


def check_positive(
    values: Mapping[str, Floats], role: str, labels: Mapping[str, str], name_row: RowNamer
) -> None:
    """Vendors that adjust by subtracting dividends take old prices below zero, beside a sound close."""
    if (row := first_row(values[role] <= 0)) is None:
        return
    remedy = "If it is wrong, correct it; if these are returns, give `return_column`."
    if role != CLOSE and CLOSE in values and not (values[CLOSE] <= 0).any():
        remedy = f"To take the returns from the closes, give `price_column={labels[CLOSE]}`."
    raise InputError(
        "non_positive_price",
        f"The price ({labels[role]}) is {values[role][row]:g} in {name_row(row)}, and a log return needs "
        f"positive prices. {remedy} For a spread, a rate or a price that can cross zero, give "
        "`changes=difference`.",
    )


def sound_prices(prices: Mapping[str, Floats], name_row: RowNamer) -> tuple[dict[str, Floats], list[str]]:
    """The prices that returns and ranges are made from, and a warning for those that were left out."""
    sound = {role: sound_closes(column) for role, column in prices.items() if role not in BAR[:3]}
    if CLOSE in prices:
        bars = np.array([prices.get(role, np.full(len(prices[CLOSE]), np.nan)) for role in BAR])
        sound |= {role: column for role, column in zip(BAR, sound_bars(bars), strict=True) if role in prices}
    sound = {**prices, **sound}
    # A column of the role `price` is stored as the close, unless the file has both.
    named = {
        role: column
        for role, column in prices.items()
        if role != "price" or not np.array_equal(column, prices[CLOSE])
    }
    return sound, bad_price_notes(named, sound, name_row)


def price_returns(
    values: Mapping[str, Floats], role: str, dates: Days | None, calendar: str | None, splits: str | None
) -> tuple[Floats, Adjustment]:
    """Decimal log returns of the prices in this role, without the splits asked for."""
    returns = np.diff(np.log(values[role]), prepend=np.nan)
    if dates is None or role == ADJUSTED_CLOSE:
        refuse_splits(splits)
        return returns, Adjustment(np.zeros(len(returns)), [])
    prices = price_columns(values)
    sessions = np.nan_to_num(np.log(prices[CLOSE] / prices["open"])) if "open" in prices else 0.0
    adjustment = adjust_for_splits(dates, returns - sessions, splits, may_split=calendar != ALWAYS_OPEN)
    return returns + adjustment.log_ratios, adjustment


def refuse_splits(splits: str | None) -> None:
    if read_splits(splits):
        raise InputError(
            "invalid_splits",
            "`splits` apply to log returns of dated, unadjusted prices, and these are not such. Leave "
            "`splits` out, or give `price_column`.",
        )


def with_ranges(
    data: SeriesData, prices: Mapping[str, Floats], name_row: RowNamer
) -> tuple[SeriesData, list[str]]:
    """Adds what the open, high and low give, where the file does not have it already."""
    if not {"open", CLOSE} <= prices.keys():
        return data, []
    opens, closes, factor = prices["open"], prices[CLOSE], units_factor(data.units)
    derived, notes = {OPEN_TO_CLOSE: price_move(opens, closes, data.changes) * factor}, []
    if {"high", "low"} <= prices.keys():
        bars = np.array([prices[role] for role in BAR])
        highs, lows = bars.max(axis=0), bars.min(axis=0)
        wrong = np.flatnonzero(np.maximum(highs - bars[1], bars[2] - lows) > 1e-6 * np.abs(closes))
        if len(wrong):
            days = f"{counted(len(wrong), 'day')}, first in {name_row(int(wrong[0]))}"
            problem = f"The high and low do not enclose the open and close on {days}."
            if len(wrong) > _MOST_WRONG_RANGES * len(data):
                return data, [f"{problem} No range estimator was made; check the columns under `reading`."]
            notes.append(f"{problem} The range was widened to enclose them.")
        if (highs > lows).any():
            ranges = range_estimators(opens, highs, lows, closes, changes=data.changes)
            derived |= {name: values * factor**2 for name, values in ranges.items()}
            notes += extreme_day_notes({"parkinson": derived["parkinson"]}, data.units, name_row)
    table = data.table
    for name, values in derived.items():
        if name not in table.column_names:
            table = table.append_column(name, float_array(values))
    return replace(data, table=table), notes
