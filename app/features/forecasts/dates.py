"""The dates of a forecast's steps."""

from datetime import date

import numpy as np

from app.markets.calendars import ALWAYS_OPEN, NEW_YORK, SPACINGS, next_trading_days
from app.markets.daily_dates import keeps_new_york_holidays
from app.quant.daily import DailySeries

_BY_PERIODS = {periods: name for name, periods in SPACINGS.items()} | {365.0: ALWAYS_OPEN}


def calendar_of_rows(calendar: str | None, periods_per_year: float) -> str | None:
    """The spacing of rows that are not daily comes before their market's calendar."""
    return _BY_PERIODS.get(periods_per_year) if calendar is None or periods_per_year < 200 else calendar


def step_dates(series: DailySeries, calendar: str | None, horizon: int) -> list[date] | list[None]:
    """Without a calendar: by the rows' spacing, New York's sessions if the rows keep them, or weekdays."""
    if series.dates is None or series.dates[-1] > np.datetime64("9000-01-01"):
        return [None] * horizon
    calendar = calendar_of_rows(calendar, series.periods_per_year)
    if calendar is None:
        if not 200 <= series.periods_per_year < 365:
            return [None] * horizon
        calendar = NEW_YORK if keeps_new_york_holidays(series.dates) else None
    return next_trading_days(calendar, series.dates[-1].item(), horizon)
