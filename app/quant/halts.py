"""A halt is a run of repeated closes. It says nothing about risk, so models leave its days out."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import DailySeries, Indices

# A traded price that moves in coarse ticks can close unchanged for a few days, but hardly for a week.
SHORTEST_HALT = 5


def halts_in(series: DailySeries) -> list[range]:
    """The rows of each halt, oldest first."""
    if series.returns is None:
        return []
    repeats = (series.returns == 0).nonzero()[0]
    # Most series have no halt, and a book asks this of thousands.
    if not (repeats[SHORTEST_HALT - 1 :] - repeats[: 1 - SHORTEST_HALT] == SHORTEST_HALT - 1).any():
        return []
    edges = np.flatnonzero(np.diff(series.returns == 0, prepend=False, append=False))
    runs = edges.reshape(-1, 2).tolist()
    return [range(start, stop) for start, stop in runs if stop - start >= SHORTEST_HALT]


def is_halted(series: DailySeries, halts: Iterable[range] | None = None) -> NDArray[np.bool_]:
    """A flag for each row, by these halts or by all of the series'."""
    flags = np.zeros(len(series), bool)
    for halt in halts_in(series) if halts is None else halts:
        flags[halt.start : halt.stop] = True
    return flags


def recognised_on(halt: range, series: DailySeries, measures: Iterable[str]) -> int:
    """The first origin that knows of the halt: its fifth day, or one that lacks a measure that is needed."""
    first_days = slice(halt.start, halt.start + SHORTEST_HALT - 1)
    measured = np.ones(SHORTEST_HALT - 1, bool)
    for name in measures:
        measured &= series.measures[name][first_days] > 0
    return halt.start + int(np.argmin(np.append(measured, False)))


@dataclass(frozen=True)
class TradedDays:
    """`series` holds the `rows` of `whole` that lie outside halts."""

    whole: DailySeries
    rows: Indices
    series: DailySeries

    @classmethod
    def of(cls, whole: DailySeries, halts: Iterable[range] | None = None) -> "TradedDays":
        rows = np.flatnonzero(~is_halted(whole, halts))
        return cls(whole, rows, whole if len(rows) == len(whole) else whole[rows])

    def count_to(self, row: int) -> int:
        """How many of the days come no later than this row of the whole."""
        if self.series is self.whole:
            return max(min(row + 1, len(self.rows)), 0)
        return int(self.rows.searchsorted(row, side="right"))
