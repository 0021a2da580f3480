"""From a covariance model to the distribution of a book's P&L."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.errors import InputError
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.distributions import Normal
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import Forecaster, simple_tail_risk, tail_risk
from app.quant.forecasting.positions import long_and_short
from app.quant.forecasting.resampling import bounded
from app.quant.models.catalogue import check_series
from app.quant.models.spec import Spec
from app.quant.multivariate.book import Book
from app.quant.multivariate.covariance import CovarianceForecaster
from app.quant.multivariate.margins import fit_margin
from app.quant.multivariate.spec import HISTORICAL_DAYS, RISKMETRICS

# `auto` gives this weight to the variance of the book's own P&L, and the rest to DCC's.
OWN_WEIGHT = 0.5
# P&L below this share of the positions' own is rounding, as in a long and a short of one series' copies.
_FLAT = 1e-9
_DECAY = float(RISKMETRICS.options.decay)


class BookModel(ABC):
    """Figures are in money. An origin is the row of the last day known, from the window's last on."""

    warnings: Sequence[str] = ()

    def __init__(self, covariance: CovarianceForecaster, book: Book, pnl_by_position: Floats) -> None:
        """The P&L is of every row, with the days that a name did not trade inferred."""
        self.covariance, self.book, self.pnl_by_position = covariance, book, pnl_by_position
        self.pnl = pnl_by_position.sum(axis=1)
        self.window, self.horizon = covariance.window, covariance.margins.later.shape[1]

    @cached_property
    def variances(self) -> Floats:
        """The variance of each day's P&L, by origin and step."""
        return self.covariance.variances_ahead(self.origins, self.book.values)

    @property
    def origins(self) -> Indices:
        return np.arange(self.window - 1, len(self.pnl))

    def _ahead(self, origin: int) -> Floats:
        return self.variances[origin + 1 - self.window]

    @abstractmethod
    def risk(self, origin: int, levels: Floats, horizon: int) -> Floats:
        """The VaR and the ES of the horizon's days together, as positive losses with a column a level."""

    def variance_parts(self, origin: int) -> Floats:
        """Each position's covariance with the book, on the next day."""
        return self.book.values * self.covariance.times(origin, self.book.values)

    def shortfall_parts(self, origin: int, level: float) -> Floats:
        """These are in proportion to Euler's contributions to the ES, which scales with the volatility."""
        return self.variance_parts(origin)


class NormalBook(BookModel):
    """RiskMetrics (1996) takes normal quantiles, and the square root of time."""

    def risk(self, origin: int, levels: Floats, horizon: int) -> Floats:
        quantiles = Normal().quantile(levels)
        deviation = np.sqrt(self._ahead(origin)[:horizon].sum()) / self.book.unit
        return self.book.loss(-deviation * np.array([quantiles, Normal().mean_below(quantiles) / levels]))


class HistoricalBook(BookModel):
    """Each of the latest days is as likely as any other. A horizon takes the square root of time."""

    def _recent(self, origin: int) -> slice:
        return slice(origin + 1 - min(HISTORICAL_DAYS, self.window), origin + 1)

    @cached_property
    def variances(self) -> Floats:
        daily = [np.mean(self.pnl[self._recent(origin)] ** 2) for origin in self.origins]
        return np.outer(daily, np.ones(self.horizon))

    def risk(self, origin: int, levels: Floats, horizon: int) -> Floats:
        losses = np.array(tail_risk(self.pnl[self._recent(origin)], levels))
        return self.book.loss(np.sqrt(horizon) * self.book.position.move(losses / self.book.unit))

    def variance_parts(self, origin: int) -> Floats:
        pnl = self.pnl[days := self._recent(origin)]
        return pnl @ self.pnl_by_position[days] / len(pnl)

    def shortfall_parts(self, origin: int, level: float) -> Floats:
        pnl = self.pnl[days := self._recent(origin)]
        in_tail = np.clip(level * len(pnl) - pnl.argsort().argsort(), 0, 1)
        return -in_tail @ self.pnl_by_position[days]


def _for_own_pnl(spec: Spec, pnl: DailySeries) -> Spec:
    """A book has neither regressors nor measures, but its P&L is as autocorrelated as its names' returns."""
    if spec.regressors:
        spec = replace(spec, regressors=(), fixed=())
    try:
        check_series(spec, pnl)
    except InputError:
        has_lags = spec.ar or spec.ma
        return Spec("gjr", spec.distribution, ar=spec.ar, ma=spec.ma) if has_lags else Spec("auto")
    return spec


class FilteredBook(BookModel):
    """The margins' model, fitted to the book's own P&L, gives the tails and the paths over a horizon.

    They are stretched to the book's variance. So one name has just the VaR that its own forecast gives, and
    no path is drawn for each name.
    """

    def __init__(self, covariance: CovarianceForecaster, book: Book, pnl_by_position: Floats) -> None:
        super().__init__(covariance, book, pnl_by_position)
        self.series = book.as_series(self.pnl)
        spec = _for_own_pnl(covariance.spec.margins, self.series[: self.window])
        self.own = fit_margin(spec, self.series, self.window, self.horizon, covariance.seed)
        self.own_weight = OWN_WEIGHT if covariance.spec.name == "auto" else 0.0
        if self.own.is_replaced:
            self.warnings = [
                f"{spec.default_label()} does not suit the book's own P&L, so VaR and ES take normal "
                "quantiles, which are mostly too low. Give more days, or choose other `margins`."
            ]

    def _combined(self, by_covariance: Floats, own: Floats) -> Floats:
        return (1 - self.own_weight) * by_covariance + self.own_weight * self.book.unit**2 * own

    @cached_property
    def variances(self) -> Floats:
        return self._combined(self.covariance.variances_ahead(self.origins, self.book.values), self.own.later)

    @cached_property
    def _calibration(self) -> float:
        """The stretch makes up for a variance that was too high or too low throughout the window."""
        days, own = slice(self.own.forecaster.burn_in, self.window), self.own.variance
        variances = self._combined(self.covariance.daily_variances(self.book.values), own)
        residuals = self.book.returns_for(self.pnl[days]) - self.own.mean[days]
        by_book, by_own = (bounded(residuals / np.sqrt(h[days])).std() for h in (variances, own))
        return float(by_book / by_own)

    @cached_property
    def _stand_in(self) -> Forecaster:
        return estimate(RISKMETRICS, self.series, self.window)

    def risk(self, origin: int, levels: Floats, horizon: int) -> Floats:
        own, forecaster = self.own.later[origin + 1 - self.window, :horizon], self.own.forecaster
        if own[0] != forecaster.variance[origin + 1]:
            forecaster = self._stand_in
        # A stand-in may have few days, and paths drawn from them would take their chance mean for a drift.
        if horizon == 1 or forecaster.spec == RISKMETRICS != self.covariance.spec.margins:
            own, losses = own[:1], forecaster.simple_risk(origin, levels)
        else:
            returns = forecaster.horizon_returns(origin, own, self.covariance.seed)
            losses = simple_tail_risk(returns, levels, self.series)
        side = int(self.book.position.sign < 0)
        moves = long_and_short(self.series)[side].move(losses[2 * side : 2 * side + 2])
        stretch = self._calibration * np.sqrt(self._ahead(origin)[:horizon].sum() / own.sum())
        return self.book.loss(stretch * moves)

    def variance_parts(self, origin: int) -> Floats:
        """The own variance is shared out as its exponentially weighted average would be."""
        weighted = _DECAY ** np.arange(origin, -1, -1) * self.pnl[: origin + 1]
        own = shared_out(self.own.variance[origin + 1], weighted @ self.pnl_by_position[: origin + 1])
        return self._combined(super().variance_parts(origin), own)


def shared_out(total: float, parts: Floats) -> Floats:
    return total * parts / (parts.sum() or 1.0)


def book_model(covariance: CovarianceForecaster, book: Book) -> BookModel:
    by_position = book.pnl_by_position(covariance.completed_returns())
    known, name = by_position[: covariance.window], covariance.spec.name
    is_flat = known.sum(axis=1).std() <= _FLAT * np.linalg.norm(known) / np.sqrt(len(known))
    kind = (
        HistoricalBook if name == "historical" else NormalBook if name == "ewma" or is_flat else FilteredBook
    )
    return kind(covariance, book, by_position)


def risk_by_horizon(model: BookModel, origin: int, levels: Floats, horizons: Sequence[int]) -> Floats:
    """The VaR and the ES, by horizon and level. No loss over a horizon is put below its first day's."""
    first_day = model.risk(origin, levels, 1)
    return np.stack(
        [
            first_day if days == 1 else np.maximum(model.risk(origin, levels, days), first_day)
            for days in horizons
        ],
        axis=1,
    )
