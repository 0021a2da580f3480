"""The cleaning rules of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009), for one day."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Floats
from app.quant.ticks.medians import median_per_stamp
from app.quant.ticks.outliers import find_outliers
from app.quant.ticks.quote_band import Quotes, outside_quotes
from app.quant.ticks.rules import RULES, OutlierRule, Rule, TickKind

WIDEST_SPREAD = 50.0  # times the day's median


@dataclass(frozen=True)
class RawDay:
    """A date's rows in any order."""

    seconds: Floats  # of trading time since the open; for a bar, at its end; NaN out of hours
    prices: Floats  # a row each of: price; bid, ask; or open, high, low, close
    on_exchange: NDArray[np.bool_]
    corrected: NDArray[np.bool_]
    irregular: NDArray[np.bool_]
    quotes: Quotes | None = None  # beside trades


@dataclass(frozen=True)
class Cleaning:
    kind: TickKind
    skipped: frozenset[Rule] = frozenset()
    outliers: OutlierRule = "none"
    outlier_tolerance: float | None = None
    bar_seconds: float = 0.0
    has_quotes: bool = False  # beside trades

    @property
    def rules(self) -> list[Rule]:
        return [rule for rule in RULES[self.kind] if rule != "t4" or self.has_quotes]


@dataclass(frozen=True)
class CleanDay:
    seconds: Floats
    prices: Floats
    high: float = np.nan
    low: float = np.nan
    removed: dict[Rule, int] = field(default_factory=dict)
    spreads: Floats = field(default_factory=lambda: np.empty(0))  # of quotes
    off_quotes: Floats | None = None  # the seconds of the trades that rule T4 took, where it was applied


class _Sieve:
    """Drops rows rule after rule, counting what each took from those still left."""

    def __init__(self, rows: int, skipped: frozenset[Rule], removed: dict[Rule, int]) -> None:
        self.kept = np.ones(rows, dtype=bool)
        self._left = rows
        self._skipped = skipped
        self._removed = removed

    def keep(self, rule: Rule, passes: NDArray[np.bool_]) -> None:
        if rule not in self._skipped:
            self.kept &= passes
            left = int(np.count_nonzero(self.kept))
            self._removed[rule] = self._left - left
            self._left = left


def clean_day(day: RawDay, cleaning: Cleaning) -> CleanDay:
    removed: dict[Rule, int] = {}
    # Nothing can be measured of a row without a place on the grid or a logarithm. P1 is switched off by
    # a session that never closes.
    sieve = _Sieve(len(day.seconds), cleaning.skipped - {"p1", "p2"}, removed)
    sieve.keep("p1", day.seconds >= 0)
    sieve.keep("p2", reduce(np.logical_and, day.prices > 0))
    sieve.keep("p3", day.on_exchange)
    if cleaning.kind == "trades":
        sieve.keep("t1", ~day.corrected)
        sieve.keep("t2", ~day.irregular)

    rows = np.flatnonzero(sieve.kept)
    seconds = day.seconds[rows]
    if (seconds[1:] < seconds[:-1]).any():
        rows = rows[np.argsort(seconds, kind="stable")]
        seconds = day.seconds[rows]
    columns = [column[rows] for column in day.prices]

    merging: Rule = "q1" if cleaning.kind == "quotes" else "t3"
    if merging not in cleaning.skipped:
        seconds, *columns = median_per_stamp(seconds, *columns)
        removed[merging] = len(rows) - len(seconds)
    if cleaning.kind == "quotes":
        seconds, *columns = _spreads_and_mids(seconds, columns[0], columns[1], cleaning.skipped, removed)
    off_quotes = None
    if day.quotes and (outside := outside_quotes(seconds, columns[0], day.quotes)) is not None:
        off_quotes, seconds, columns = seconds[outside], seconds[~outside], [columns[0][~outside]]
        removed["t4"] = len(off_quotes)
    if cleaning.outliers != "none":
        outliers = find_outliers(columns[-1], cleaning.outliers, cleaning.outlier_tolerance)
        removed["outliers"] = int(np.count_nonzero(outliers))
        if removed["outliers"]:
            seconds, *columns = (values[~outliers] for values in (seconds, *columns))

    if len(seconds) == 0:
        return CleanDay(seconds, columns[-1], removed=removed)
    if cleaning.kind == "quotes":
        spreads, mids = columns
        return CleanDay(seconds, mids, mids.max(), mids.min(), removed, spreads)
    if len(columns) == 1:
        return CleanDay(
            seconds, columns[0], columns[0].max(), columns[0].min(), removed, off_quotes=off_quotes
        )
    return _bar_path(seconds, columns, cleaning.bar_seconds, removed)


def _spreads_and_mids(
    seconds: Floats, bids: Floats, asks: Floats, skipped: frozenset[Rule], removed: dict[Rule, int]
) -> tuple[Floats, Floats, Floats]:
    spreads = asks - bids
    sieve = _Sieve(len(seconds), skipped, removed)
    sieve.keep("q2", spreads >= 0)
    # Where most quotes are locked the median is zero, and would condemn every ordinary spread.
    usual = float(np.median(spreads[sieve.kept])) if sieve.kept.any() else 0.0
    sieve.keep("q3", spreads <= (WIDEST_SPREAD * usual if usual > 0 else np.inf))
    return seconds[sieve.kept], spreads[sieve.kept], 0.5 * (bids + asks)[sieve.kept]


def _bar_path(ends: Floats, bars: list[Floats], bar_seconds: float, removed: dict[Rule, int]) -> CleanDay:
    """The first bar's open, then every close at its bar's end."""
    opens, highs, lows, closes = bars
    prices = np.concatenate([opens[:1], closes])
    seconds = np.concatenate([[max(ends[0] - bar_seconds, 0.0)], ends])
    return CleanDay(seconds, prices, max(highs.max(), prices.max()), min(lows.min(), prices.min()), removed)
