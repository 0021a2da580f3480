"""The handler of fit sets: parts fit the models, and the merge scores them on the same days."""

from itertools import accumulate, compress
from typing import Any

import numpy as np
import pyarrow as pa

from app.errors import InputError
from app.features import work
from app.features.fit_sets.checks import in_sample_proxy
from app.features.fit_sets.schemas import FitSetRequest, FitSetResult, FittedModel
from app.features.fit_sets.tables import fit_set_tables
from app.features.fits.estimates import point_estimates
from app.features.models.schemas import ModelSpec
from app.features.scoring.contenders import LabelledModel
from app.features.scoring.forecast_tables import backtest_panel
from app.features.scoring.schemas import ProxyUsed
from app.features.scoring.table_builder import TableBuilder
from app.features.series.sources import pinned_source
from app.jobs.context import JobContext, Outcome
from app.jobs.schemas import JobError
from app.messages import listed
from app.quant.daily import DailySeries, Floats
from app.quant.diagnostics import fit_warnings
from app.quant.evaluation.panel import DailyLosses, daily_losses
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.plausibility import implausibility
from app.quant.halts import TradedDays
from app.quant.models.catalogue import check_series
from app.series.data import float_array, float_values

_PART_SECONDS = 1.0


def split(context: JobContext, request: FitSetRequest) -> list[dict[str, Any]]:
    days = len(pinned_source(context, request).series)
    costs = (work.set_member_seconds(model.to_spec(), days) for model in request.models)
    parts: dict[int, list[int]] = {}
    for index, done in enumerate(accumulate(costs)):
        parts.setdefault(int(done / _PART_SECONDS), []).append(index)
    return [{"models": indices} for indices in parts.values()]


def run_part(context: JobContext, request: FitSetRequest, part: dict[str, Any]) -> dict[str, pa.Table]:
    days = TradedDays.of(pinned_source(context, request).series)
    fits, variances = TableBuilder({"json": "text"}), []
    for done, index in enumerate(part["models"]):
        context.checkpoint(done / len(part["models"]))
        fitted, variance = _fit_or_report(request.models[index], days, request.seed)
        fits.add((1,), json=fitted.model_dump_json())
        variances.append(variance)
    packed = pa.Table.from_arrays([float_array(np.concatenate(variances))], names=["value"])
    return {"fits": fits.build(), "variances": packed}


@np.errstate(all="ignore")
def _fit_or_report(asked: LabelledModel, days: TradedDays, seed: int) -> tuple[FittedModel, Floats]:
    """The variance is NaN on the days that the model cannot be judged by."""
    spec, series = asked.to_spec(), days.series
    named: dict[str, Any] = {"label": asked.label, "model": ModelSpec.resolved(spec)}
    variance = np.full(len(series), np.nan)
    try:
        check_series(spec, days.whole)
        fitted = estimate(spec, series, len(series))
        estimates = point_estimates(fitted, seed)
    except InputError as error:
        return FittedModel(**named, error=JobError(code=error.code, detail=error.detail)), variance
    variance[fitted.burn_in :] = fitted.variance[fitted.burn_in : -1]
    persistence, next_day = fitted.persistence(), fitted.variance[-1:]
    warnings = [
        *estimates.warnings,
        *fit_warnings.of_implausible(implausibility(series, next_day)),
        *fit_warnings.of_forecaster(fitted, persistence, next_day, forecast_is_floored=False),
    ]
    figures = {name: value for name, value in estimates.fields.items() if name in FittedModel.model_fields}
    return FittedModel(**named, **figures, persistence=persistence, warnings=warnings), variance


def merge(context: JobContext, request: FitSetRequest, outputs: list[dict[str, pa.Table]]) -> Outcome:
    whole = pinned_source(context, request).series
    series = TradedDays.of(whole).series
    texts = [text for output in outputs for text in output["fits"]["json"].to_pylist()]
    models = [FittedModel.model_validate_json(text) for text in texts]
    errors = [model.error for model in models if model.error]
    if len(errors) == len(models):
        raise InputError(errors[0].code, f"No model could be fitted. {models[0].label}: {errors[0].detail}")
    variances = _variances(outputs, len(series), models)

    fitted = {model.label: model for model in models if model.error is None}
    proxy, warnings = in_sample_proxy(request, series), _warnings(whole, models)
    first_day = int(np.argmax(np.isfinite(variances), axis=1).max())
    panel = backtest_panel(series, proxy.values, dict.fromkeys(fitted), 1, "day", variances[:, first_day:])
    scored: list[DailyLosses] = []
    for name in request.losses or ():
        scored += map(DailyLosses.without_days, daily_losses(panel, name, warnings))
    for losses in scored:
        for label, mean in zip(losses.labels, losses.means().tolist(), strict=True):
            fitted[label].losses[losses.name] = mean
    _rank_criteria(models)
    result = FitSetResult(
        models=models,
        n=len(series),
        units=series.units,
        changes=series.changes,
        proxy=ProxyUsed(name=proxy.name, scale=proxy.scale),
    )
    return Outcome(result, fit_set_tables(models, scored), warnings)


def _variances(outputs: list[dict[str, pa.Table]], days: int, models: list[FittedModel]) -> Floats:
    """A row for each model that was fitted. The parts' own copies are let go."""
    tables = (output.pop("variances") for output in outputs)
    rows = (row for table in tables for row in float_values(table["value"]).reshape(-1, days))
    is_fitted = [model.error is None for model in models]
    variances = np.fromiter(compress(rows, is_fitted), (np.float64, days), sum(is_fitted))
    pa.default_memory_pool().release_unused()
    return variances


def _rank_criteria(models: list[FittedModel]) -> None:
    criteria = [(m, m.aic, m.bic) for m in models if m.aic is not None and m.bic is not None]
    for model, aic, bic in criteria:
        peers = [(a, b) for other, a, b in criteria if other.measurement == model.measurement]
        model.aic_rank = 1 + sum(a < aic for a, _ in peers)
        model.bic_rank = 1 + sum(b < bic for _, b in peers)


def _warnings(whole: DailySeries, models: list[FittedModel]) -> list[str]:
    warnings = fit_warnings.of_halts(whole)
    warnings += [f"{model.label} failed: {model.error.detail}" for model in models if model.error]
    if unsure := [model.label for model in models if not (model.converged or model.error)]:
        warnings.append(f"These models did not converge, so their figures are unsure: {listed(unsure)}.")
    return warnings + fit_warnings.of_measurements(m.measurement for m in models if m.loglik is not None)
