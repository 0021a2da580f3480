"""A portfolio's forecast as the API gives it."""

from collections.abc import Iterable

import numpy as np

from app.features.covariances.checks import check_size, panel_of
from app.features.portfolios.schemas import (
    CorrelationMatrix,
    MoneyRisk,
    PortfolioForecast,
    PortfolioRequest,
    PositionRisk,
    WorstDay,
)
from app.jobs.context import JobContext
from app.quant.daily import Floats
from app.quant.multivariate.book_risk import forecast_book
from app.quant.multivariate.covariance import CovarianceForecaster, fit_covariance
from app.store.series import StoredSeries

_MOST_CORRELATED_SERIES = 20


def fit_portfolio(
    context: JobContext, request: PortfolioRequest, versions: Iterable[StoredSeries]
) -> CovarianceForecaster:
    """Those of the versions that the portfolio does not hold are passed over."""
    held = (stored for stored in versions if stored.name in request.positions)
    panel, spec = panel_of(held, request.as_covariance()), request.model.to_spec()
    check_size(context.settings, spec, len(panel.names), len(panel))
    return fit_covariance(spec, panel, None, request.horizon, request.seed, context.checkpoint)


def describe_forecast(
    fitted: CovarianceForecaster, request: PortfolioRequest
) -> tuple[PortfolioForecast, list[str]]:
    """The forecast, and its warnings."""
    panel, book = fitted.panel, forecast_book(fitted, request.positions, request.var_levels)
    values = np.array([request.positions[name] for name in panel.names])
    alone = np.abs(values) * np.sqrt(fitted.margins.variance[-1])
    positions = [
        PositionRisk(
            series=name,
            value=values[at],
            last_date=panel.dates[panel.rows[at][-1]].item(),
            volatility=alone[at],
            volatility_contribution=book.volatility_contributions[at],
            es_contribution=book.es_contributions[at],
        )
        for at, name in enumerate(panel.names)
    ]
    forecast = PortfolioForecast(
        origin=panel.dates[-1].item(),
        net_value=values.sum(),
        gross_value=np.abs(values).sum(),
        volatility=book.volatility,
        risk=[MoneyRisk(**risk._asdict()) for risk in book.risk],
        positions=positions,
        worst_days=[WorstDay(**day._asdict()) for day in book.worst_days],
        correlations=_correlations(fitted, alone),
    )
    return forecast, [*panel.warnings(), *fitted.warnings, *book.warnings]


def _correlations(fitted: CovarianceForecaster, alone: Floats) -> CorrelationMatrix:
    """They are found a column at a time, since the whole matrix of a large book would not fit in memory."""
    chosen, places = (
        np.sort(np.argsort(-alone, kind="stable")[:_MOST_CORRELATED_SERIES]),
        np.arange(len(alone)),
    )
    columns = [fitted.correlations.times(len(fitted.panel), 1.0 * (places == at))[chosen] for at in chosen]
    return CorrelationMatrix(
        series=[fitted.panel.names[at] for at in chosen], values=np.round(columns, 6).tolist()
    )
