"""A clock that is New York's in winter may change to summer time on other dates, or never.

Each week's open shows whether it did: currencies open on Sunday at 17:00 in New York, metals and indices
at 18:00, as they do after each day's hour of rest, and all close on Friday by 17:00.
"""

from dataclasses import dataclass

import numpy as np

from app.markets.clock import DAY, HOUR, SECOND, Integers
from app.markets.zones import to_local
from app.messages import counted, listed

MINUTE = 60 * SECOND
_WEEK = 7 * DAY
_FIRST_SATURDAY = 2 * DAY + 12 * HOUR  # weeks are counted from its noon
_SUNDAY, _WEDNESDAY, _FRIDAY = (days * DAY - 12 * HOUR for days in (1, 4, 6))
# Where no open decides, HistData's clock is taken to change on Europe's dates from this year.
_EUROPEAN_DATES_FROM = np.datetime64("2019")


@dataclass(frozen=True)
class LateWeeks:
    """The weeks in which the file's clock is an hour behind New York's."""

    weeks: tuple[int, ...] = ()
    assumed: tuple[int, ...] = ()  # those of them that no open shows

    def on_new_york_clock(self, times: Integers) -> Integers:
        return times + HOUR * np.isin((times - _FIRST_SATURDAY) // _WEEK, self.weeks) if self.weeks else times

    def notes(self) -> list[str]:
        if not self.weeks:
            return []
        sundays = listed(map(_sunday, self.weeks))
        reason = (
            "this vendor's clock changes to summer time on Europe's dates"
            if self.assumed
            else "the hours of trading show"
        )
        return [
            f"In {counted(len(self.weeks), 'week')} (from {sundays}) the times were read as an hour behind "
            f"New York's, as {reason}. If that is wrong, give `timezone=America/New_York`."
        ]


def find_late_weeks(minutes: Integers) -> LateWeeks:
    """From the distinct minutes that have rows, in order, on the file's clock."""
    weeks, times = np.divmod(minutes - _FIRST_SATURDAY, _WEEK)
    summer = [week for week in np.unique(weeks).tolist() if _is_summer(week, "America/New_York", -5)]
    shown = {week: verdict for week in summer if (verdict := _is_late(times[weeks == week])) is not None}
    in_europe = {week: _is_summer(week, "Europe/London", 0) for week in summer}
    late, assumed = [], []
    for week in summer:
        # A clock that is late in Europe's summer never changes, so that speaks for the weeks around it too.
        alike = [
            other
            for other in shown
            if in_europe[other] == in_europe[week] or (in_europe[other] and shown[other])
        ]
        if alike:
            late += [week] if shown[min(alike, key=lambda other: abs(other - week))] else []
        elif not in_europe[week] and _sunday(week) >= _EUROPEAN_DATES_FROM:
            assumed.append(week)
    return LateWeeks(tuple(sorted(late + assumed)), tuple(assumed))


def _is_late(times: Integers) -> bool | None:
    """None where nothing in the week shows it."""
    opens, closes = times[0] - _SUNDAY, times[-1] - _FRIDAY
    of_day = (times + _FIRST_SATURDAY) % DAY
    hours = set((of_day[of_day % HOUR >= 5 * MINUTE] // HOUR).tolist())
    if 15.5 * HOUR <= opens < 16.5 * HOUR or hours & {15, 16, 17} == {15, 17}:
        return True
    if 16 * HOUR + 5 * MINUTE <= closes <= 17 * HOUR or 16.5 * HOUR <= opens < 18.5 * HOUR:
        return False
    return None


def _is_summer(week: int, zone: str, winter_hours: int) -> bool:
    moment = _FIRST_SATURDAY + week * _WEEK + _WEDNESDAY
    return to_local(moment, zone) - moment != winter_hours * HOUR


def _sunday(week: int) -> np.datetime64:
    return np.datetime64((_FIRST_SATURDAY + week * _WEEK + _SUNDAY) // DAY, "D")
