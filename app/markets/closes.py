"""How many of a market's trading days have closed."""

from datetime import date
from functools import lru_cache

import numpy as np

from app.markets.calendars import SPACINGS, is_trading_day, next_trading_days
from app.markets.clock import DAY, SECOND
from app.markets.sessions import make_market, sessions_between


def days_closed(calendar: str | None, first: date, now: float) -> int:
    """Those from `first` on whose session ended by `now`, in seconds since 1970.

    Without a calendar, a day is a weekday that ends at midnight UTC.
    """
    # Sessions end on whole minutes, so the many polls of one minute share an answer.
    return _days_between(calendar, first, _last_closed(calendar, int(now // 60)))


@lru_cache(maxsize=256)
def _last_closed(calendar: str | None, minute: int) -> date:
    """The latest date that is over, whether the market opened on it or not."""
    now = minute * 60 * SECOND
    # Every market's date is within a day of UTC's, and its sessions end in order.
    sessions = sessions_between(make_market(calendar), now // DAY - 2, now // DAY + 1)
    over = sessions.first_day + int(np.flatnonzero(sessions.times[:, 3] <= now)[-1])
    return date.fromordinal(date(1970, 1, 1).toordinal() + over)


@lru_cache(maxsize=16_384)
def _days_between(calendar: str | None, first: date, last: date) -> int:
    if first > last:
        return 0
    if calendar in SPACINGS:
        at_most = int((last - first).days * SPACINGS[calendar] / 365) + 2
        return 1 + sum(day <= last for day in next_trading_days(calendar, first, at_most))
    return int(is_trading_day(calendar, np.arange(np.datetime64(first), np.datetime64(last) + 1)).sum())
