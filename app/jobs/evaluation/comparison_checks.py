"""What can be known of a comparison before it runs: its defaults, its faults and its size."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.jobs.evaluation.backtest_checks import check_losses
from app.jobs.evaluation.comparison_inputs import (
    FinishedBacktest,
    Inputs,
    backtest_inputs,
    finished_backtest,
    own_inputs,
)
from app.jobs.evaluation.fit_checks import comparable_fits
from app.jobs.evaluation.scoring_checks import check_label, check_scoring_size, default_losses
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.schemas.comparison import ComparisonRequest
from app.jobs.submit import NewJob
from app.quant.evaluation.losses import LossName

_CARRIED_OVER = ("mcs", "bootstrap", "dm_correction", "seed", "proxy", "proxy_scale", "losses", "horizons")


def prepare_comparison(workspace: Workspace, request: ComparisonRequest) -> NewJob:
    """The job's request has every default filled in, from the backtest if there is one."""
    own = request.losses if isinstance(request.losses, dict) else request.forecasts
    check_limits(workspace.settings, models=len(own or request.fits or ()))
    if request.fits is not None:
        comparable_fits(workspace, request.fits)
        return NewJob(request, seconds=1e-4 * len(request.fits) ** 2)
    source, usual_benchmark = None, None
    if request.backtest is None:
        inputs = own_inputs(request)
    else:
        backtest = finished_backtest(workspace, request.backtest)
        request = request.model_copy(update=_carried_over(request, backtest))
        inputs = backtest_inputs(workspace, request, backtest)
        check_losses(
            list(request.losses or ()),
            backtest.source.series,
            inputs.one_day.levels if inputs.one_day else [1],
        )
        source, usual_benchmark = replace(backtest.source, warnings=[]), backtest.request.benchmark

    labels = inputs.labels
    benchmark = request.benchmark or (usual_benchmark if usual_benchmark in labels else None) or labels[0]
    losses = request.losses or _default_losses(inputs)
    scored = inputs.losses or inputs.panels[0]
    horizons = request.horizons or [1]
    names = ["own"] if isinstance(losses, dict) else losses
    levels = len(inputs.one_day.levels) if inputs.one_day else 0
    seconds = check_scoring_size(
        workspace.settings, request, len(labels), len(scored.targets), horizons, names, levels
    )
    filled = {
        "benchmark": check_label(benchmark, labels, "benchmark"),
        "losses": losses,
        "horizons": horizons,
    }
    return NewJob(request.model_copy(update=filled), source, seconds)


def _carried_over(request: ComparisonRequest, backtest: FinishedBacktest) -> dict[str, Any]:
    given = {name for name in request.model_fields_set if getattr(request, name) is not None}
    values = {name: getattr(backtest.request, name) for name in _CARRIED_OVER if name not in given}
    for name in given & {"mcs", "bootstrap"}:
        changes = getattr(request, name).model_dump(exclude_unset=True)
        values[name] = getattr(backtest.request, name).model_copy(update=changes)
    if request.forecasts and "horizons" in values:
        values["horizons"] = [min(values["horizons"])]
    return values


def _default_losses(inputs: Inputs) -> list[LossName]:
    panel = inputs.panels[0]
    if np.isfinite(panel.variance).any():
        return default_losses(panel.proxy)
    return ["quantile"] if panel.levels else ["log-score"]
