"""From a comparison's request to what it scores. The API runs this too, to refuse at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Row

from app.errors import ConflictError, InputError
from app.features.backtests.schemas import BacktestRequest, BacktestResult
from app.features.comparisons.own_forecasts import (
    count_days,
    join_backtest,
    own_dates,
    own_losses,
    own_panel,
    scale_warnings,
)
from app.features.comparisons.schemas import ComparisonRequest
from app.features.scoring.checks import check_label, scaled_proxy
from app.features.scoring.forecast_tables import backtest_panel, read_risk, read_variances
from app.features.scoring.schemas import ProxyUsed
from app.features.series.sources import Source, resolve_source
from app.jobs.runtime import Workspace
from app.quant.daily import Changes, Indices, Units
from app.quant.evaluation.panel import DailyLosses, Panel
from app.series.data import Dates
from app.store.job_tables import read_table
from app.store.jobs import get_job
from app.store.series import load_version


@dataclass(frozen=True)
class Inputs:
    """Either `panels` or the caller's `losses`."""

    labels: Sequence[str]
    dates: Dates | None
    warnings: list[str]
    panels: list[Panel] = field(default_factory=list)
    one_day: Panel | None = None
    losses: DailyLosses | None = None
    units: Units | None = None
    changes: Changes = "log"
    proxy: ProxyUsed | None = None


@dataclass(frozen=True)
class FinishedBacktest:
    id: str
    request: BacktestRequest
    result: BacktestResult
    source: Source


def finished_job(workspace: Workspace, job_id: str, kind: str) -> Row[Any]:
    with workspace.connect() as connection:
        job = get_job(connection, workspace.name, job_id)
    if job.kind != kind:
        raise InputError("wrong_job_kind", f"The job {job_id} is a {job.kind}; give the id of a {kind}.")
    if job.status != "succeeded":
        raise ConflictError(
            "job_not_succeeded",
            f"The {kind} {job_id} is {job.status}; only one that has succeeded can be compared.",
        )
    return job


def finished_backtest(workspace: Workspace, job_id: str) -> FinishedBacktest:
    job = finished_job(workspace, job_id, "backtest")
    request = BacktestRequest.model_validate_json(job.request)
    with workspace.connect() as connection:
        pinned = load_version(connection, job.series_version_id) if job.series_version_id else None
    source = resolve_source(workspace, request, pinned)
    return FinishedBacktest(job_id, request, BacktestResult.model_validate_json(job.result), source)


def own_inputs(request: ComparisonRequest) -> Inputs:
    warnings: list[str] = []
    dates = own_dates(request)
    days = _days_between(np.arange(count_days(request)), dates, request)
    if request.form == "losses":
        losses = own_losses(request, days, warnings)
        return Inputs(losses.labels, dates, warnings, losses=losses)
    panel = own_panel(request, (request.horizons or [1])[0])
    panel = panel.select(np.arange(len(panel.labels)), days)
    warnings += scale_warnings(panel, list(panel.labels))
    return Inputs(panel.labels, dates, warnings, [panel], panel if panel.horizon == 1 else None)


def backtest_inputs(workspace: Workspace, request: ComparisonRequest, backtest: FinishedBacktest) -> Inputs:
    series, asked = backtest.source.series, backtest.request
    horizons = request.horizons or asked.horizons
    if unknown := [horizon for horizon in horizons if horizon not in asked.horizons]:
        raise InputError(
            "unknown_horizon",
            f"The backtest has the horizons {asked.horizons}, not {unknown[0]}. Another needs a new "
            "backtest.",
        )
    if request.horizon_kind != asked.horizon_kind:
        raise InputError(
            "unknown_horizon",
            f"The backtest's `horizon_kind` is {asked.horizon_kind}. Leave it out here, or run a new "
            f"backtest with {request.horizon_kind}.",
        )
    labels, own = [model.label for model in backtest.result.models], list(request.forecasts or ())
    kept = [check_label(label, labels, "models") for label in dict.fromkeys(request.models or labels)]
    if taken := [label for label in own if label in kept]:
        raise InputError(
            "duplicate_label", f"The backtest has a model called {taken[0]!r}. Give yours another label."
        )

    assert not isinstance(request.proxy, list) and asked.window.size is not None
    proxy = scaled_proxy(series, request.proxy, request.proxy_scale, asked.returns, asked.window.size)
    stored = _stored_panels(workspace, backtest, proxy.values)
    warnings: list[str] = []

    def choose(panel: Panel) -> Panel:
        if own and panel.horizon == horizons[0]:
            panel = panel.select(
                np.array([labels.index(label) for label in kept]), np.arange(len(panel.targets))
            )
            panel = join_backtest(panel, series.dates, request, warnings)
            warnings.extend(scale_warnings(panel, own))
        models = np.array([panel.labels.index(label) for label in kept + own])
        return panel.select(models, _days_between(panel.targets, series.dates, request))

    # Beside a caller's forecasts of another horizon, the one-day tests would cover other days and models.
    needs_one_day = 1 in stored and not own
    chosen = {horizon: choose(stored[horizon]) for horizon in {*horizons, *([1] if needs_one_day else [])}}
    panels = [chosen[horizon] for horizon in horizons]
    used = ProxyUsed(name=proxy.name, scale=proxy.scale)
    return Inputs(
        kept + own,
        series.dates,
        warnings,
        panels,
        chosen.get(1),
        units=series.units,
        changes=series.changes,
        proxy=used,
    )


def _stored_panels(workspace: Workspace, backtest: FinishedBacktest, proxy: np.ndarray) -> dict[int, Panel]:
    series, asked = backtest.source.series, backtest.request
    measurements = {model.label: model.measurement for model in backtest.result.models}
    shape = len(measurements), len(series) - (asked.window.size or 0)
    with workspace.connect() as connection:
        forecasts, risk = (
            read_table(connection, workspace.name, backtest.id, name) for name in ("forecasts", "risk")
        )
    panels = {
        horizon: replace(
            backtest_panel(series, proxy, measurements, horizon, asked.horizon_kind, variance),
            log_score=score,
            joint_log_score=joint,
        )
        for horizon, (variance, score, joint) in read_variances(forecasts, *shape, asked.horizons).items()
    }
    if levels := asked.var_levels:
        for horizon, (variance, var, es) in read_risk(
            risk, len(levels), *shape, asked.risk_horizons()
        ).items():
            panel = panels.get(horizon) or backtest_panel(series, proxy, measurements, 1, "day", variance[0])
            panels[horizon] = replace(panel, levels=levels, var=var, es=es)
    return panels


def _days_between(targets: Indices, dates: Dates | None, request: ComparisonRequest) -> Indices:
    """The places in `targets` from `start` to `end`, each a date or a row number."""
    kept = np.ones(len(targets), np.bool_)
    for bound, holds in (request.start, np.greater_equal), (request.end, np.less_equal):
        if isinstance(bound, date):
            if dates is None:
                raise InputError(
                    "series_has_no_dates", "There are no dates. Give `start` and `end` as row numbers."
                )
            kept &= holds(dates[targets], np.datetime64(bound))
        elif bound is not None:
            kept &= holds(targets + 1, bound)
    if not kept.any():
        days = targets + 1 if dates is None else dates[targets]
        raise InputError(
            "empty_range", f"No target lies from `start` to `end`: they run {days[0]} to {days[-1]}."
        )
    return np.flatnonzero(kept)
