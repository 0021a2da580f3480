"""A daily file's dates show its market, its order and its gaps."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.markets import calendars
from app.markets.calendars import ALWAYS_OPEN, NEW_YORK, Days
from app.messages import counted, listed

_USUAL_GAPS = {"weekly": (5, 10), "monthly": (25, 35), "quarterly": (80, 100)}
_LONGEST_CLOSURE = 4  # weekdays, where the holidays are not known
_DAYS_TO_RECOGNISE = 500


def row_order(dates: Days | None) -> Literal["oldest-first", "newest-first", "unsorted"]:
    if dates is None or (dates[1:] >= dates[:-1]).all():
        return "oldest-first"
    return "newest-first" if (dates[1:] <= dates[:-1]).all() else "unsorted"


def is_regular(dates: Days) -> bool:
    """Whether sorted dates follow one another by trading days, weeks, months or quarters."""
    gaps = np.diff(dates).astype(int)
    if np.is_busday(dates).all() and np.busday_count(dates[:-1], dates[1:]).max() <= 2:
        return True
    spans = [(1, 1), *_USUAL_GAPS.values()]
    return any(least <= gaps.min() and gaps.max() <= most for least, most in spans)


def runs_from_sunday(dates: Days) -> bool:
    """Whether the weeks have a Sunday in place of a Friday."""
    sundays, fridays = (np.is_busday(dates, weekmask=day).sum() for day in ("Sun", "Fri"))
    return bool(fridays < sundays / 2)


def check_utc_dates(dates: Days) -> None:
    """Midnight east of Greenwich is the evening before in UTC, which makes a week from Sunday to Thursday."""
    if runs_from_sunday(dates):
        raise InputError(
            "timezone_needed",
            "The rows are stamped in UTC and fall on Sundays, so the dates may be a day early. Give the "
            "market's `timezone`, or `timezone=UTC` to keep them.",
        )


def _usual_gap(dates: Days) -> float:
    return float(np.median(np.diff(dates).astype(int)))


def likely_calendar(dates: Days | None) -> str | None:
    """New York's only if the weekdays that the file lacks are mainly its holidays."""
    if dates is None or len(dates) < 3:
        return None
    if (gap := _usual_gap(dates)) > _LONGEST_CLOSURE:
        return next((name for name, (least, most) in _USUAL_GAPS.items() if least <= gap <= most), None)
    if min(np.is_busday(dates, weekmask=day).mean() for day in ("Fri", "Sat", "Sun")) > 0.1:
        return ALWAYS_OPEN
    span = np.arange(dates[0], dates[-1] + 1)
    weekdays = span[np.is_busday(span)]
    lacking = np.count_nonzero(~calendars.is_among(weekdays, dates))
    if lacking == 0:
        return None
    holidays = weekdays[~calendars.is_trading_day(NEW_YORK, weekdays)]
    return (
        NEW_YORK
        if 2 * len(holidays) >= lacking and calendars.is_among(holidays, dates).mean() < 0.05
        else None
    )


def keeps_new_york_holidays(dates: Days) -> bool:
    recent = dates[-_DAYS_TO_RECOGNISE:]
    if len(recent) < _DAYS_TO_RECOGNISE // 2:
        return False
    span = np.arange(recent[0], recent[-1] + 1)
    # A quick look first, since loading an exchange's calendar takes a second.
    if not 0.03 < 1 - len(recent) / np.is_busday(span).sum() < 0.06:
        return False
    return bool(calendars.is_trading_day(NEW_YORK, recent).all())


def week_with_weekend(dates: Days) -> list[bool] | None:
    """The days, from Monday, that recent rows usually fall on; None unless Saturday or Sunday is one."""
    recent = dates[-_DAYS_TO_RECOGNISE:]
    # Day 0 was a Thursday.
    usual = np.bincount((recent.astype(np.int64) + 3) % 7, minlength=7) >= len(recent) / 20
    return list(usual.tolist()) if usual[5:].any() else None


def is_holiday(calendar: str | None, dates: Days, days: Days) -> NDArray[np.bool_]:
    """Which of `days` the exchange is closed on: the calendar's, or New York's if `dates` show it."""
    if calendar is None and keeps_new_york_holidays(dates):
        calendar = NEW_YORK
    if not calendars.is_exchange(calendar):
        return np.zeros(len(days), bool)
    return ~calendars.is_trading_day(calendar, days)


def gap_notes(dates: Days | None, calendar: str | None, rows: np.ndarray | None = None) -> list[str]:
    """Of the gaps before `rows` only, if those are given."""
    if dates is None or len(dates) < 2 or (calendar is None and _usual_gap(dates) > _LONGEST_CLOSURE):
        return []
    after_gaps = dates[calendars.days_missing_before(calendar, dates) > (0 if calendar else _LONGEST_CLOSURE)]
    if rows is not None:
        after_gaps = np.intersect1d(after_gaps, dates[rows])
    if len(after_gaps) == 0:
        return []
    days = f"{counted(len(after_gaps), 'day')} ({listed(after_gaps)})"
    return [f"Rows are missing before {days}, so a return there may span missing days."]
