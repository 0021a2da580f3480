"""Estimates one model on one series, checks it and forecasts."""

import hashlib

import numpy as np

from app.features.fits.diagnostics import check_fit
from app.features.fits.estimates import bayesian_estimates, point_estimates
from app.features.fits.schemas import FitRequest, FitResult
from app.features.forecasts.dates import horizon_of, week_notes
from app.features.forecasts.describe import forecast_of, warnings_of
from app.features.models.schemas import ModelSpec
from app.features.series.sources import pinned_source
from app.jobs.context import JobContext, Outcome
from app.quant.columns import REGRESSOR_PREFIX, RISK_FREE
from app.quant.daily import Checkpoint, DailySeries, no_checkpoint
from app.quant.diagnostics.dynamics import dynamics
from app.quant.diagnostics.fit_warnings import of_halts
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.recursive import RecursiveForecaster
from app.quant.halts import TradedDays
from app.quant.models.catalogue import check_series, model_of, risk_free_rate
from app.quant.models.spec import Spec


def _fingerprints(spec: Spec, series: DailySeries) -> dict[str, str]:
    columns = {"return": series.returns, RISK_FREE: risk_free_rate(spec, series)}
    columns |= {REGRESSOR_PREFIX + name: series.regressors[name] for name in spec.regressors}
    columns |= {name: series.measures[name] for name in model_of(spec).columns_in(series).values()}
    return {
        name: hashlib.sha256(values.tobytes()).hexdigest()[:16]
        for name, values in columns.items()
        if values is not None
    }


@np.errstate(all="ignore")
def fit(
    request: FitRequest, whole: DailySeries, calendar: str | None, checkpoint: Checkpoint = no_checkpoint
) -> Outcome:
    spec = request.model.to_spec()
    check_series(spec, whole)
    traded = TradedDays.of(whole)
    series = traded.series
    if request.bayes is None:
        fitted = estimate(spec, series, len(series))
        checkpoint(0.0)
        estimates = point_estimates(fitted, request.seed)
    else:
        mode = RecursiveForecaster.fit(spec, series, len(series))
        checkpoint(0.0)
        estimates = bayesian_estimates(mode, request.bayes, request.seed, checkpoint)
    horizon = horizon_of(request.reach, whole, calendar)
    forecast = forecast_of(
        estimates.forecaster, whole, horizon, request.var_levels, request.seed, calendar, request.bands
    )
    described = estimates.described
    motion = dynamics(described)
    diagnostics, tables = check_fit(described, traded.rows)
    result = FitResult(
        model=ModelSpec.resolved(spec),
        label=spec.default_label(),
        n=len(series),
        units=series.units,
        changes=series.changes,
        periods_per_year=series.periods_per_year,
        persistence=motion.persistence,
        half_life=motion.half_life,
        long_run_volatility=np.sqrt(motion.long_run_variance * series.periods_per_year),
        diagnostics=diagnostics,
        forecast=forecast,
        fingerprints=_fingerprints(spec, series),
        **estimates.fields,
    )
    warnings = of_halts(whole) + estimates.warnings + warnings_of(described, motion.persistence, forecast)
    return Outcome(result, tables | estimates.tables, warnings + week_notes(whole, calendar))


def run(context: JobContext, request: FitRequest) -> Outcome:
    source = pinned_source(context, request)
    return fit(request, source.series, source.calendar, context.checkpoint)
