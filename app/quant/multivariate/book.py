"""A book's positions, their P&L, and the book seen as one series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.quant.daily import DailySeries, Floats, units_factor
from app.quant.forecasting.positions import Position
from app.quant.multivariate.panel import Panel

# Below this net share, a book is short of its series, whose falls then raise its variance as a market's do.
# The share is far from the round ones that books are kept at, so that small trades do not cross it.
_MOSTLY_SHORT = -0.45


@dataclass(frozen=True)
class Book:
    """`values` has the money in each of `panel.names`, or for a series of differences the money a point."""

    panel: Panel
    values: Floats

    @classmethod
    def of(cls, panel: Panel, positions: Mapping[str, float]) -> "Book":
        return cls(panel, np.array([positions[name] for name in panel.names], dtype=float))

    def pnl_by_position(self, returns: Floats) -> Floats:
        """A missing return leaves the position at its last price."""
        pnl = np.where(np.isnan(returns), 0.0, returns)
        np.expm1(pnl, out=pnl, where=~self.panel.is_difference)
        return np.multiply(pnl, self.values, out=pnl)

    def pnl(self, days: int = 1) -> Floats:
        """What the positions made when held for `days`, for each row on which such a span ends."""
        returns = self.panel.returns
        if days > 1:
            totals = np.nancumsum(np.pad(returns, ((1, 0), (0, 0))), axis=0)
            returns = totals[days:] - totals[:-days]
        return self.pnl_by_position(returns).sum(axis=1)

    @cached_property
    def _has_differences(self) -> bool:
        return bool(self.panel.is_difference[self.values != 0].any())

    @cached_property
    def _factor(self) -> float:
        return 1.0 if self._has_differences else units_factor(self.panel.units)

    @cached_property
    def _gross(self) -> float:
        return float(np.abs(self.values).sum()) or 1.0

    @property
    def unit(self) -> float:
        """The money that a small move of the book's series makes for each of its units."""
        return self._gross / self._factor

    @cached_property
    def position(self) -> Position:
        """The book as one position in its own series.

        A book of one side compounds as an asset does, and a neutral one not at all. The net share of the
        gross value leads from the one to the other, so that a small hedge changes little.
        """
        net = float(self.values.sum()) / self._gross
        sign = -1 if net < _MOSTLY_SHORT else 1
        compounds = abs(net) > 1e-9 and not self._has_differences
        return Position(sign, sign * self._factor / net if compounds else None)

    def returns_for(self, pnl: Floats) -> Floats:
        """The returns on which `position` makes this P&L."""
        return -self.position.sign * self.position.move(-pnl / self.unit)

    def as_series(self, pnl: Floats) -> DailySeries:
        """The P&L is of each of the panel's days."""
        returns, first = self.returns_for(pnl), self.panel.series[0]
        if len(self.values) == 1:
            # The name's measures and events are the book's too.
            return replace(first, returns=returns)
        series = DailySeries(returns, {}, self.panel.dates, self.panel.units, first.periods_per_year)
        return replace(series, units="decimal", changes="difference") if self._has_differences else series

    def loss(self, move: Floats) -> Floats:
        """The money that a move of the book's series against it loses."""
        return self.unit * self.position.loss(move)
