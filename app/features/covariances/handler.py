"""Estimates a covariance model on many series, and writes its matrices."""

import math

import numpy as np

from app.features.covariances.checks import check_size, panel_of
from app.features.covariances.schemas import CovarianceModel, CovarianceRequest, CovarianceResult, Margin
from app.features.fits.schemas import Estimate
from app.features.scoring.table_builder import TableBuilder, Words
from app.jobs.context import JobContext, Outcome
from app.quant.daily import Floats, units_factor
from app.quant.multivariate.covariance import CovarianceForecaster, fit_covariance
from app.quant.multivariate.dcc import Estimates


def _parameters(estimates: Estimates) -> dict[str, Estimate]:
    errors = estimates.standard_errors()
    return {
        name: Estimate(value=value, se=errors.get(name), at_bound=value == 0)
        for name, value in estimates.parameters.items()
    }


def _matrix_table(fitted: CovarianceForecaster, scales: Floats) -> TableBuilder:
    covariances, correlations = fitted.matrices(len(fitted.panel) - 1)
    covariances *= np.outer(scales, scales)
    names, places = fitted.panel.names, np.arange(len(scales))
    table = TableBuilder(
        {"step": "int", "row": "text", "column": "text", "covariance": "float", "correlation": "float"}
    )
    table.add(
        covariances.shape,
        step=np.arange(1, len(covariances) + 1)[:, None, None],
        row=Words(names, places[:, None]),
        column=Words(names, places),
        covariance=covariances,
        correlation=correlations,
    )
    return table


def _margins(fitted: CovarianceForecaster, scales: Floats, versions: dict[str, int]) -> list[Margin]:
    panel, margins = fitted.panel, fitted.margins
    volatilities, days = np.sqrt(margins.variance[-1]) * scales, np.isfinite(margins.z).sum(axis=0)
    return [
        Margin(
            series=name,
            series_version=versions[name],
            changes=series.changes,
            label=margins.labels[i],
            n=days[i],
            first_date=panel.dates[rows[0]].item(),
            last_date=panel.dates[rows[-1]].item(),
            parameters=margins.parameters[i],
            volatility=volatilities[i],
            annualised_volatility=volatilities[i] * math.sqrt(series.periods_per_year),
        )
        for i, (name, series, rows) in enumerate(zip(panel.names, panel.series, panel.rows, strict=True))
    ]


def run(context: JobContext, request: CovarianceRequest) -> Outcome:
    pinned, spec = list(context.pinned_series()), request.model.to_spec()
    panel, versions = panel_of(pinned, request), {stored.name: stored.version for stored in pinned}
    check_size(context.settings, spec, len(versions), len(panel))
    fitted = fit_covariance(spec, panel, None, request.horizon, request.seed, context.checkpoint)
    scales = np.where(panel.is_difference, 1.0, units_factor(panel.units))
    result = CovarianceResult(
        model=CovarianceModel.resolved(spec),
        converged=fitted.estimates.converged,
        n=len(panel),
        origin=panel.dates[-1].item(),
        horizon=request.horizon,
        units=panel.units,
        parameters=_parameters(fitted.estimates),
        loglik=fitted.estimates.loglik,
        shrinkage=fitted.correlations.target.shrinkage,
        margins=_margins(fitted, scales, versions),
    )
    warnings = [*panel.warnings(), *fitted.warnings]
    return Outcome(result, {"covariance": _matrix_table(fitted, scales)}, warnings)
