"""A flag says what is amiss with a day that is stored all the same."""

from enum import IntFlag

import numpy as np

from app.markets.calendars import Days
from app.markets.clock import Integers
from app.messages import counted, listed


class DayFlag(IntFlag):
    """Series store these numbers."""

    THIN = 1
    SHORT = 2
    GAP = 4
    HALF_DAY = 8
    SPIKE = 16
    SPANS_MISSING_DAYS = 32
    LIKELY_SPLIT = 64
    SPLIT_ADJUSTED = 128
    NOISY = 256

    def words(self) -> list[str]:
        return [str(flag.name).lower() for flag in self]


_WARNINGS = {
    DayFlag.THIN: "Most sampling intervals have no price on {days}. Their measures are noisy; a longer "
    "`interval` suits them.",
    DayFlag.SHORT: "Prices start late or end early on {days}. Their measures cover part of the session only.",
    DayFlag.GAP: "Prices stop for a long time within {days}. One return spans each such gap.",
    DayFlag.SPIKE: "A bar's close lies far from its neighbours on {days}. If it is a bad print, give "
    "`outliers=bnhls`.",
    DayFlag.NOISY: "Prices jump back and forth on {days}, so `rv` is mostly noise. If the file mixes "
    "instruments, give `symbol_column`; if the price tick is coarse, a longer `interval`.",
    DayFlag.SPANS_MISSING_DAYS: "The return spans missing trading days on {days}.",
}


def flag_notes(dates: Days, flags: Integers) -> list[str]:
    notes = []
    for flag, text in _WARNINGS.items():
        if len(flagged := dates[np.flatnonzero(flags & flag)]):
            notes.append(text.format(days=f"{counted(len(flagged), 'day')} ({listed(flagged)})"))
    return notes
