"""A flag says what is amiss with a day that is stored all the same."""

from enum import IntFlag

import numpy as np

from app.markets.calendars import Days
from app.markets.clock import Integers
from app.messages import counted, listed
from app.series.data import IN_PROGRESS_BIT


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
    BOUNCE = 2048
    IN_PROGRESS = IN_PROGRESS_BIT

    def words(self) -> list[str]:
        return [str(flag.name).lower() for flag in self]


_WARNINGS = {
    DayFlag.THIN: "Trading is thin on {days}. There `bv`, `medrv` and `minrv` can be too low, and the jump "
    "test is withheld where it would find false jumps. Use `rv` or `rk`, or a longer `interval`.",
    DayFlag.BOUNCE: "Bid-ask bounce makes up over a tenth of `rv` on {days}; see `noise_share`. Use `rk`, "
    "`tsrv` or `pav_adjusted`, or a longer `interval`. Where that is usual, `auto` and the default proxy "
    "take `rk`.",
    DayFlag.SHORT: "Prices start late or end early on {days}. Their measures cover part of the session only.",
    DayFlag.GAP: "Prices stop for a long time within {days}. One return spans each such gap, so the "
    "jump test is withheld.",
    DayFlag.SPIKE: "A bar's close lies far from its neighbours on {days}. If it is a bad print, give "
    "`outliers=bnhls`.",
    DayFlag.NOISY: "Prices jump back and forth on {days}, so `rv` is mostly noise. If the file mixes "
    "instruments, give `symbol_column`; if the price tick is coarse, a longer `interval`.",
    DayFlag.IN_PROGRESS: "Prices do not cover the session yet on {days}. It counts as finished once they do, "
    "once a later day comes, or with `final=true`.",
    DayFlag.SPANS_MISSING_DAYS: "The return spans missing trading days on {days}.",
}


def flag_notes(dates: Days, flags: Integers) -> list[str]:
    notes = []
    # A day in progress is short and thin by its nature.
    flags = np.where(flags & DayFlag.IN_PROGRESS, flags & ~int(DayFlag.SHORT | DayFlag.THIN), flags)
    for flag, text in _WARNINGS.items():
        if len(flagged := dates[np.flatnonzero(flags & flag)]):
            notes.append(text.format(days=f"{counted(len(flagged), 'day')} ({listed(flagged)})"))
    return notes
