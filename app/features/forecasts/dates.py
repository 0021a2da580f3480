"""The dates of a forecast's steps."""

from bisect import bisect_right
from datetime import date

import numpy as np

from app.errors import InputError
from app.markets.calendars import ALWAYS_OPEN, NEW_YORK, OPEN_ON_WEEKDAYS, SPACINGS, next_trading_days
from app.markets.daily_dates import keeps_new_york_holidays, week_with_weekend
from app.quant.daily import DailySeries

_BY_PERIODS = {periods: name for name, periods in SPACINGS.items()} | {365.0: ALWAYS_OPEN}
_FURTHEST_EXPIRY_DAYS = 36_525


def calendar_of_rows(calendar: str | None, periods_per_year: float) -> str | None:
    """The spacing of rows that are not daily comes before their market's calendar."""
    return _BY_PERIODS.get(periods_per_year) if calendar is None or periods_per_year < 200 else calendar


def _own_week(series: DailySeries, calendar: str | None) -> list[bool] | None:
    """The days of the week that have rows, where those include a weekend day that the calendar lacks."""
    is_on_weekdays = calendar_of_rows(calendar, series.periods_per_year) in (None, OPEN_ON_WEEKDAYS)
    return week_with_weekend(series.dates) if is_on_weekdays and series.dates is not None else None


def week_notes(series: DailySeries, calendar: str | None) -> list[str]:
    days = sum(_own_week(series, calendar) or ())
    if 52 * days < 1.1 * series.periods_per_year or series.periods_per_year < 200:
        return []
    return [
        f"The series has {days} rows a week and each is a step, but it is annualised by "
        f"{series.periods_per_year:g} a year, which understates annualised volatilities. Set its "
        f"`periods_per_year` to {round(365 * days / 7)}."
    ]


def step_dates(series: DailySeries, calendar: str | None, horizon: int) -> list[date] | list[None]:
    """Without a calendar: by the rows' spacing, New York's sessions if they keep them, or their week."""
    if series.dates is None or series.dates[-1] > np.datetime64("9000-01-01"):
        return [None] * horizon
    calendar = calendar_of_rows(calendar, series.periods_per_year)
    if calendar is None and not 200 <= series.periods_per_year < 365:
        return [None] * horizon
    if week := _own_week(series, calendar):
        steps = np.arange(1, horizon + 1)
        return list(np.busday_offset(series.dates[-1], steps, "backward", week).tolist())
    if calendar is None and keeps_new_york_holidays(series.dates):
        calendar = NEW_YORK
    return next_trading_days(calendar, series.dates[-1].item(), horizon)


def horizon_of(until: date | int, series: DailySeries, calendar: str | None) -> int:
    """The number of steps that are dated no later than `until`, unless it is that number already."""
    if isinstance(until, int):
        return until
    (first,) = step_dates(series, calendar, 1)
    if first is None:
        raise InputError(
            "until_needs_dates",
            "The steps cannot be counted up to `until`, because the series has no dates, or no calendar for "
            "its `periods_per_year`. Give `horizon` instead.",
        )
    if until < first:
        raise InputError(
            "until_passed",
            f"`until` ({until}) has passed: the next day that the series can have is {first}. "
            "Give a later date, or `horizon` instead.",
        )
    if (days := (until - first).days) > _FURTHEST_EXPIRY_DAYS:
        raise InputError(
            "limit_exceeded", f"`until` ({until}) is over 100 years after {first}. Give an earlier date."
        )
    a_year = SPACINGS.get(calendar_of_rows(calendar, series.periods_per_year) or "", 365)
    return bisect_right(
        [day for day in step_dates(series, calendar, int(days * a_year / 365) + 2) if day], until
    )
