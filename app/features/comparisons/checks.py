"""What can be known of a comparison before it runs: its defaults, its faults and its size."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.features import work
from app.features.comparisons.fit_checks import comparable_fits
from app.features.comparisons.inputs import (
    Inputs,
    backtest_inputs,
    finished_backtests,
    kept_labels,
    own_inputs,
)
from app.features.comparisons.own_forecasts import count_days
from app.features.comparisons.schemas import ComparisonRequest
from app.features.comparisons.several import check_outcomes
from app.features.comparisons.stored import FinishedBacktest
from app.features.scoring.checks import check_label, check_scoring_size, default_losses
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.quant.evaluation.losses import VARIANCE_LOSSES, LossName
from app.quant.evaluation.panel import each_loss
from app.settings import Settings

_MOST_ROWS_READ = 500_000
_CARRIED_OVER = (
    "mcs",
    "bootstrap",
    "inference",
    "dm_correction",
    "seed",
    "proxy",
    "proxy_scale",
    "losses",
    "horizons",
    "horizon_kind",
)


def prepare_comparison(workspace: Workspace, request: ComparisonRequest) -> NewJob:
    """The job's request has every default filled in, from the backtest if there is one."""
    own = request.losses if isinstance(request.losses, dict) else request.forecasts
    check_limits(workspace.settings, models=len(own or request.fits or ()))
    if request.fits is not None:
        comparable_fits(workspace, request.fits)
        return NewJob(request, seconds=work.fit_comparison_seconds(len(request.fits)))
    backtests = finished_backtests(workspace, request)
    if backtests[1:]:
        check_outcomes(backtests, request)
    if backtests:
        request = request.model_copy(update=_carried_over(request, backtests))
    seconds = _check_size(workspace.settings, request, len(own or ()), backtests)
    inputs = (
        backtest_inputs(workspace, request, backtests, outline=True) if backtests else own_inputs(request)
    )
    losses = request.losses or _default_losses(inputs)
    if isinstance(losses, list):
        first = next(each_loss(inputs.panels, inputs.one_day, losses, []))
        # A backtest has every variance, but only its tables show where a density or a VaR is missing.
        if backtests and first.name not in VARIANCE_LOSSES and _is_small(request, inputs, backtests):
            inputs = backtest_inputs(workspace, request, backtests)
            next(each_loss(inputs.panels, inputs.one_day, losses, []))

    benchmark = request.benchmark or inputs.labels[0]
    if backtests:
        # Of several backtests, a plain label means the model in the first.
        usual = backtests[0].label_of(request.benchmark or str(backtests[0].request.benchmark))
        benchmark = usual if usual in inputs.labels else benchmark
    filled = {
        "benchmark": check_label(benchmark, inputs.labels, "benchmark"),
        "losses": losses,
        "horizons": request.horizons or [1],
    }
    source = replace(backtests[0].source, warnings=[]) if backtests else None
    return NewJob(request.model_copy(update=filled), source, seconds)


def _check_size(
    settings: Settings, request: ComparisonRequest, models: int, backtests: Sequence[FinishedBacktest]
) -> float:
    """The size is checked before anything is lined up, which takes room for every model at every level."""
    days = count_days(request) if models else 0
    levels = {risk.level for forecast in request.own_forecasts().values() for risk in forecast.risk}
    if backtests:
        models += len(kept_labels(request, backtests))
        first_target = max(each.first_target for each in backtests)
        days = max(days, min(each.end for each in backtests) - first_target)
        levels.update(*(each.request.var_levels for each in backtests))
    losses = request.losses if isinstance(request.losses, list) else ["qlike", "mse"]
    return check_scoring_size(settings, request, models, days, request.horizons or [1], losses, len(levels))


def _is_small(request: ComparisonRequest, inputs: Inputs, backtests: Sequence[FinishedBacktest]) -> bool:
    days = max(each.end - each.first_target for each in backtests)
    runs = sum(1 + len(panel.levels) for panel in (*inputs.panels, inputs.one_day) if panel)
    return len(kept_labels(request, backtests)) * days * runs <= _MOST_ROWS_READ


def _carried_over(request: ComparisonRequest, backtests: Sequence[FinishedBacktest]) -> dict[str, Any]:
    backtest = backtests[0]
    given = {name for name in request.model_fields_set if getattr(request, name) is not None}
    values = {name: getattr(backtest.request, name) for name in _CARRIED_OVER if name not in given}
    for name in given & {"mcs", "bootstrap"}:
        changes = getattr(request, name).model_dump(exclude_unset=True)
        values[name] = getattr(backtest.request, name).model_copy(update=changes)
    if "horizons" in values:
        shared = [h for h in values["horizons"] if all(h in each.request.horizons for each in backtests)]
        values["horizons"] = shared or values["horizons"]
    if request.forecasts and "horizons" in values:
        values["horizons"] = [min(values["horizons"])]
    return values


def _default_losses(inputs: Inputs) -> list[LossName]:
    panel = inputs.panels[0]
    if np.isfinite(panel.variance).any():
        return default_losses(panel.proxy)
    return ["quantile"] if panel.levels else ["log-score"]
