"""A market's hours give each date's session in UTC."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.markets import calendars
from app.markets.calendars import OPEN_ON_WEEKDAYS
from app.markets.clock import DAY, HOUR, SECOND, Integers
from app.markets.zones import to_local, to_utc
from app.messages import quoted

# Open, break start, break end and close from the session date's local midnight; no break is one at the close.
Hours = tuple[int, int, int, int]

WHOLE_DAY: Hours = (0, DAY, DAY, DAY)
FOREIGN_EXCHANGE_ZONE, FOREIGN_EXCHANGE_CUT = "America/New_York", "17:00"
_TIME = re.compile(r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*", re.A)
_CACHED_DAYS = 512


@dataclass(frozen=True)
class Market:
    calendar: str | None
    timezone: str
    hours: Hours | None = None  # None: the exchange's own
    every_day: bool = False  # whatever the calendar says

    def usual_hours(self) -> Hours:
        return self.hours or _exchange_hours(str(self.calendar))

    def describe_hours(self) -> str:
        opens, pauses, resumes, closes = (
            "24:00" if time == DAY else f"{time % DAY // HOUR:02d}:{time % HOUR // (60 * SECOND):02d}"
            for time in self.usual_hours()
        )
        return f"{opens}-{closes}" if pauses == resumes else f"{opens}-{pauses},{resumes}-{closes}"

    def without_closed_hours(self) -> "Market":
        opens, _, _, closes = self.usual_hours()
        return replace(self, hours=self.usual_hours() if closes - opens == DAY else WHOLE_DAY, every_day=True)


@dataclass(frozen=True)
class Sessions:
    """A row for every date from `first_day`, open or not."""

    first_day: int  # since 1970
    times: Integers  # as in `Hours`, but UTC; a closed date's close precedes its open
    closes_early: NDArray[np.bool_]

    def starts(self) -> Integers:
        """The moment from which a row belongs to each date, in session or not."""
        opens, closes = self.times[:, 0], self.times[:, 3]
        after_last_close = np.concatenate([[opens[0]], closes[:-1] + 1])
        return np.minimum(opens, np.maximum(after_last_close, (opens + closes - DAY) // 2))

    def seconds_open(self, day: int) -> int:
        opens, pauses, resumes, closes = self.times[day - self.first_day].tolist()
        return int(max(closes - opens - (resumes - pauses), 0) // SECOND)


def make_market(
    calendar: str | None, zone: str | None = None, hours: str | None = None, cut: str | None = None
) -> Market:
    """`zone` is that of `hours` or `cut`; it defaults to the calendar's own."""
    if calendars.is_exchange(calendar):
        own_zone, own_hours = str(calendars.schedule(str(calendar)).timezone), None
    elif calendar == OPEN_ON_WEEKDAYS:
        own_zone, own_hours = FOREIGN_EXCHANGE_ZONE, read_cut(FOREIGN_EXCHANGE_CUT)
    else:
        own_zone, own_hours = "UTC", WHOLE_DAY
    chosen = read_hours(hours) if hours else read_cut(cut) if cut else own_hours
    return Market(calendar, zone if zone and chosen else own_zone, chosen)


def read_cut(text: str) -> Hours:
    """A day round the clock is dated by the date that holds most of it."""
    cut = _read_time(text, "`cut` is a time like 17:00")
    opens = cut if cut <= 12 * HOUR else cut - DAY
    return opens, opens + DAY, opens + DAY, opens + DAY


def read_hours(text: str) -> Hours:
    """Hours that pass midnight are dated by their close."""
    form = "`hours` are like 09:30-16:00, or 09:00-11:30,12:30-15:00 with a break"
    times = [_read_time(part, form) for part in re.split("[-,]", text)]
    for at in range(len(times) - 2, -1, -1):
        while times[at] >= times[at + 1]:
            times[at] -= DAY
    if len(times) not in (2, 4) or times[-1] - times[0] > DAY:
        raise InputError("invalid_hours", f"{form}, not {quoted(text)}.")
    opens, pauses, resumes, closes = times if len(times) == 4 else (times[0], *[times[1]] * 3)
    return opens, pauses, resumes, closes


def _read_time(text: str, form: str) -> int:
    if found := _TIME.fullmatch(text):
        return (60 * int(found[1]) + int(found[2])) * 60 * SECOND
    raise InputError("invalid_hours", f"{form}; {quoted(text)} is no time of day.")


def sessions_between(market: Market, first_day: int, last_day: int) -> Sessions:
    pages = range(first_day // _CACHED_DAYS, last_day // _CACHED_DAYS + 1)
    rows = slice(first_day % _CACHED_DAYS, last_day - pages[0] * _CACHED_DAYS + 1)
    times, closes_early = zip(*(_page(market, page) for page in pages), strict=True)
    return Sessions(first_day, np.concatenate(times)[rows], np.concatenate(closes_early)[rows])


@lru_cache(maxsize=1024)
def _page(market: Market, page: int) -> tuple[Integers, NDArray[np.bool_]]:
    numbers = page * _CACHED_DAYS + np.arange(_CACHED_DAYS)
    days = numbers.astype("datetime64[D]")
    local = numbers[:, None] * DAY + np.array(market.usual_hours())
    times = to_utc(local.ravel(), market.timezone)[0].reshape(local.shape)
    closes_early = np.zeros(len(days), dtype=bool)
    if market.every_day:
        return times, closes_early
    if calendars.is_exchange(market.calendar):
        known = calendars.schedule(str(market.calendar))
        listed = np.isin(days, known.days)
        rows = np.searchsorted(known.days, days[listed])
        closes_early[listed] = known.closes_early[rows]
        if market.hours is None:
            times[listed] = known.times[rows]
        else:
            early_closes = known.times[rows[known.closes_early[rows]], 3:]
            opens = times[closes_early, :1]
            times[closes_early] = np.minimum(times[closes_early], np.maximum(early_closes, opens))
    closed = ~calendars.is_trading_day(market.calendar, days) | (times[:, 3] <= times[:, 0])
    times[closed, 1:] = times[closed, :1] - 1
    return times, closes_early


@lru_cache(maxsize=32)
def _exchange_hours(calendar: str) -> Hours:
    """Those of a late ordinary session, which also serve past the end of the exchange's schedule."""
    known = calendars.schedule(calendar)
    recent = np.flatnonzero(~known.closes_early)[-9:]
    hours = [
        tuple(to_local(time, str(known.timezone)) - int(known.days[row].astype(int)) * DAY for time in times)
        for row, times in zip(recent, known.times[recent].tolist(), strict=True)
    ]
    opens, pauses, resumes, closes = max(hours, key=hours.count)
    return opens, pauses, resumes, closes
