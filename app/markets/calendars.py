"""A calendar says which days a market trades, and how many of them make a year.

A calendar is an exchange code of exchange_calendars, `24/7`, `24/5`, or the spacing of data that is
not daily (`weekly`, `monthly`, `quarterly`). None means weekdays.
"""

from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import date
from difflib import get_close_matches
from functools import lru_cache
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from app import __version__
from app.errors import InputError
from app.quant.cache import cache_root

Days = NDArray[np.datetime64]

ALWAYS_OPEN = "24/7"
OPEN_ON_WEEKDAYS = "24/5"
NEW_YORK = "XNYS"
SPACINGS = {"weekly": 52.0, "monthly": 12.0, "quarterly": 4.0}
_PERIODS_PER_YEAR = {ALWAYS_OPEN: 365.0, OPEN_ON_WEEKDAYS: 260.0, **SPACINGS}
_ALIASES = {"crypto": ALWAYS_OPEN, "fx": OPEN_ON_WEEKDAYS, "xnys": NEW_YORK}
_YEARS_OF_SCHEDULE = (1950, 2070)


@dataclass(frozen=True)
class Schedule:
    """An exchange's sessions from `first` to `last`, the span for which its holidays are known."""

    timezone: str
    first: np.datetime64
    last: np.datetime64
    days: Days
    # UTC nanoseconds of open, break start, break end and close; without a break both are the close.
    times: NDArray[np.int64]
    closes_early: NDArray[np.bool_]
    weekmask: str


def canonical_name(calendar: str) -> str:
    """The one spelling under which a calendar is stored."""
    name = calendar.strip().lower()
    if name in _PERIODS_PER_YEAR or name in _ALIASES:
        return _ALIASES.get(name, name)

    import exchange_calendars

    known = {code.lower(): code for code in exchange_calendars.get_calendar_names()}
    if name not in known:
        similar = [known[code] for code in get_close_matches(name, known)]
        raise InputError(
            "unknown_calendar",
            f"There is no calendar {calendar!r}. Give an exchange's MIC code, such as "
            f"{', '.join(similar or ['XNYS', 'XLON', 'XTKS'])}, or 24/7 or 24/5.",
        )
    return str(exchange_calendars.resolve_alias(known[name]))


def is_exchange(calendar: str | None) -> bool:
    return calendar is not None and calendar not in _PERIODS_PER_YEAR


def periods_per_year(calendar: str | None) -> float:
    return _PERIODS_PER_YEAR.get(calendar or "", 252.0)


def next_trading_days(calendar: str | None, after: date, count: int) -> list[date]:
    """The `count` dates that follow `after`; past an exchange's known holidays, its weekdays."""
    start = np.datetime64(after, "D")
    steps = np.arange(1, count + 1)
    if calendar == "weekly":
        days = start + 7 * steps
    elif calendar in SPACINGS:
        days = _months_later(start, steps * round(12 / SPACINGS[calendar]))
    else:
        # The margin outlasts the longest closure of any exchange.
        days = start + np.arange(1, 2 * count + 60)
        days = days[is_trading_day(calendar, days)][:count]
    return list(days.tolist())


def is_trading_day(calendar: str | None, days: Days) -> NDArray[np.bool_]:
    if calendar == ALWAYS_OPEN or calendar in SPACINGS:
        return np.ones(len(days), dtype=bool)
    if calendar is None or calendar == OPEN_ON_WEEKDAYS:
        return np.is_busday(days)
    known = schedule(calendar)
    covered = (days >= known.first) & (days <= known.last)
    return np.where(
        covered,
        is_among(days, known.days),
        np.is_busday(days, weekmask=str(known.weekmask)),
    )


def is_among(days: Days, others: Days) -> NDArray[np.bool_]:
    """`others` ascend, and are not empty. `np.isin` would sort them all again."""
    # NumPy searches integers several times as fast as dates.
    wanted, known = (np.asarray(each, "datetime64[D]").view(np.int64) for each in (days, others))
    return known.take(known.searchsorted(wanted), mode="clip") == wanted


def days_missing_before(calendar: str | None, days: Days) -> NDArray[np.int64]:
    """For each of the ascending `days`, the trading days skipped since the one before it."""
    missing = np.zeros(len(days), dtype=np.int64)
    if len(days) < 2:
        return missing
    if calendar in SPACINGS:
        missing[1:] = np.rint(np.diff(days).astype(float) * SPACINGS[calendar] / 365.25) - 1
        return np.maximum(missing, 0)
    span = np.arange(days[0], days[-1] + 1)
    skipped = np.cumsum(is_trading_day(calendar, span) & ~is_among(span, days))
    missing[1:] = np.diff(skipped[(days - days[0]).astype(np.int64)])
    return missing


@lru_cache(maxsize=32)
def schedule(calendar: str) -> Schedule:
    """Kept on disk, because importing exchange_calendars and building one takes a second."""
    code = canonical_name(calendar)
    path = cache_root() / f"calendar-{code}-{version('exchange_calendars')}-{__version__}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile):
        saved = np.load(BytesIO(path.read_bytes()))
        return Schedule(**{field.name: saved[field.name][()] for field in fields(Schedule)})
    built = _build_schedule(code)
    with suppress(OSError):
        with NamedTemporaryFile(dir=path.parent, delete=False) as file:
            np.savez(file, **vars(built))
        Path(file.name).replace(path)
    return built


def _build_schedule(code: str) -> Schedule:
    exchange = _widest_calendar(code)
    table = exchange.schedule[["open", "break_start", "break_end", "close"]]
    times = np.column_stack([table[name].to_numpy("datetime64[ns]") for name in table])
    times = np.where(np.isnat(times), times[:, 3:], times)
    days = exchange.sessions.to_numpy("datetime64[D]")
    return Schedule(
        timezone=str(exchange.tz),
        first=days[0],
        last=days[-1],
        days=days,
        times=times.view(np.int64),
        closes_early=np.isin(days, exchange.early_closes.to_numpy("datetime64[D]")),
        weekmask=exchange.weekmask,
    )


def _widest_calendar(code: str) -> Any:
    """exchange_calendars covers twenty years unless asked, and refuses dates past its own bounds."""
    import exchange_calendars
    import pandas as pd

    start, end = (pd.Timestamp(year, 1, 1) for year in _YEARS_OF_SCHEDULE)
    try:
        return exchange_calendars.get_calendar(code, start=start, end=end)
    except ValueError:
        bounded = exchange_calendars.get_calendar(code)
        start, end = max(start, bounded.bound_min() or start), min(end, bounded.bound_max() or end)
        return exchange_calendars.get_calendar(code, start=start, end=end)


def _months_later(start: np.datetime64, months: NDArray[np.int64]) -> Days:
    """The same day of later months; data dated near a month's end stays at month ends."""
    month = start.astype("datetime64[M]")
    day = int((start - month.astype("datetime64[D]")).astype(int))
    firsts = (month + months).astype("datetime64[D]")
    lasts = (month + months + 1).astype("datetime64[D]") - 1
    return lasts if day >= 25 else firsts + day
