"""The dates of a forecast's steps."""

from datetime import date

import numpy as np

from app.markets.calendars import ALWAYS_OPEN, NEW_YORK, SPACINGS, is_trading_day, next_trading_days
from app.quant.daily import DailySeries

_BY_PERIODS = {periods: name for name, periods in SPACINGS.items()} | {365.0: ALWAYS_OPEN}
_DAYS_TO_RECOGNISE = 500


def _keeps_new_york_holidays(dates: np.ndarray) -> bool:
    recent = dates[-_DAYS_TO_RECOGNISE:]
    if len(recent) < _DAYS_TO_RECOGNISE // 2:
        return False
    span = np.arange(recent[0], recent[-1] + 1)
    # A quick look first, since loading an exchange's calendar takes a second.
    if not 0.03 < 1 - len(recent) / np.is_busday(span).sum() < 0.06:
        return False
    return bool(is_trading_day(NEW_YORK, recent).all())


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
        calendar = NEW_YORK if _keeps_new_york_holidays(series.dates) else None
    return next_trading_days(calendar, series.dates[-1].item(), horizon)
