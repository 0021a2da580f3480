"""Estimates a covariance model on many series, and writes its matrices."""

import math

import numpy as np
import pyarrow as pa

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


class _MatrixTable:
    """Its rows run by step, row and column, and each slice is computed when it is stored."""

    def __init__(self, fitted: CovarianceForecaster, scales: Floats) -> None:
        days, self._names, self._scales = len(fitted.panel), fitted.panel.names, scales
        self._deviations = np.sqrt(fitted.margins.ahead(days - 1))
        self._path = fitted.correlations.path(days, range(1, len(self._deviations) + 1))
        self._shape = (*self._deviations.shape, len(scales))

    def __len__(self) -> int:
        return math.prod(self._shape)

    def slice(self, offset: int, length: int) -> pa.Table:
        places = np.arange(offset, min(offset + length, len(self)))
        steps, rows, columns = np.unravel_index(places, self._shape)
        correlations = self._path.entries(steps, rows, columns)
        covariances = correlations * (self._deviations[steps, rows] * self._deviations[steps, columns])
        table = TableBuilder(
            {"step": "int", "row": "text", "column": "text", "covariance": "float", "correlation": "float"}
        )
        table.add(
            places.shape,
            step=steps + 1,
            row=Words(self._names, rows),
            column=Words(self._names, columns),
            covariance=covariances * (self._scales[rows] * self._scales[columns]),
            correlation=correlations,
        )
        return table.build()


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
    panel, spec = panel_of(context.pinned_series(), request), request.model.to_spec()
    versions = {pin.name: pin.version for pin in context.pins()}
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
    return Outcome(result, {"covariance": _MatrixTable(fitted, scales)}, warnings)
