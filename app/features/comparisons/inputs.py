"""From a comparison's request to what it scores. The API runs this too, to refuse at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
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
from app.features.comparisons.several import lined_up, notes_on_common_days
from app.features.comparisons.stored import FinishedBacktest, StoredForecasts
from app.features.scoring.checks import check_label, scaled_proxy
from app.features.scoring.schemas import ProxyUsed
from app.features.series.sources import resolve_source
from app.jobs.runtime import Workspace
from app.quant.daily import Changes, Indices, Units
from app.quant.evaluation.panel import DailyLosses, Panel
from app.series.data import Dates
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


def finished_backtests(workspace: Workspace, request: ComparisonRequest) -> list[FinishedBacktest]:
    """Those that the request names, if any. Of several, each model's label says which it is from."""
    backtests = []
    for job_id in request.backtests or filter(None, [request.backtest]):
        job = finished_job(workspace, job_id, "backtest")
        asked = BacktestRequest.model_validate_json(job.request)
        if asked.universe:
            raise InputError(
                "universe_not_comparable",
                f"The backtest {job_id} is of a universe, which keeps no forecasts. Backtest one `series`.",
            )
        with workspace.connect() as connection:
            pinned = load_version(connection, job.series_version_id) if job.series_version_id else None
        source = resolve_source(workspace, asked, pinned)
        result = BacktestResult.model_validate_json(job.result)
        backtests.append(FinishedBacktest(job_id, asked, result, source))
    return lined_up(backtests) if request.backtests else backtests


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


def kept_labels(request: ComparisonRequest, backtests: Sequence[FinishedBacktest]) -> list[str]:
    """A label as the backtests have it stands for that model in each of them."""
    pairs = [(model.label, each.label_of(model.label)) for each in backtests for model in each.result.models]
    labels = [label for _, label in pairs]
    kept: list[str] = []
    for asked in request.models or labels:
        in_each = [] if asked in labels else [label for plain, label in pairs if plain == asked]
        kept += in_each or [check_label(asked, labels, "models")]
    return list(dict.fromkeys(kept))


def backtest_inputs(
    workspace: Workspace,
    request: ComparisonRequest,
    backtests: Sequence[FinishedBacktest],
    outline: bool = False,
) -> Inputs:
    """An `outline` reads no table: its panels have the days and outcomes, but stand-ins for the forecasts."""
    series, asked = backtests[0].source.series, backtests[0].request
    horizons = request.horizons or asked.horizons
    _check_horizons(request, backtests, horizons)
    kept, own = kept_labels(request, backtests), list(request.forecasts or ())
    if taken := [label for label in own if label in kept]:
        raise InputError(
            "duplicate_label", f"The backtest has a model called {taken[0]!r}. Give yours another label."
        )

    assert not isinstance(request.proxy, list) and asked.window.size is not None
    proxy = scaled_proxy(series, request.proxy, request.proxy_scale, asked.returns, asked.window.size)
    stored = StoredForecasts(workspace, backtests, kept, proxy.values)
    read = stored.outline if outline else stored.read
    warnings = notes_on_common_days(backtests, max(horizons))

    def choose(horizon: int) -> Panel:
        targets = stored.targets(horizon)
        if not own:
            return read(horizon, targets[_days_between(targets, series.dates, request)])
        panel = join_backtest(read(horizon, targets), series.dates, request, warnings)
        warnings.extend(scale_warnings(panel, own))
        return panel.select(np.arange(len(panel.labels)), _days_between(panel.targets, series.dates, request))

    # Beside a caller's forecasts of another horizon, the one-day tests would cover other days and models.
    needs_one_day = not own and all(each.has_horizon(1) for each in backtests)
    chosen = {horizon: choose(horizon) for horizon in {*horizons, *([1] if needs_one_day else [])}}
    return Inputs(
        kept + own,
        series.dates,
        warnings,
        [chosen[horizon] for horizon in horizons],
        chosen.get(1),
        units=series.units,
        changes=series.changes,
        proxy=ProxyUsed(name=proxy.name, scale=proxy.scale),
    )


def _check_horizons(
    request: ComparisonRequest, backtests: Sequence[FinishedBacktest], horizons: Sequence[int]
) -> None:
    for backtest in backtests:
        asked, which = backtest.request, f"The backtest {backtest.id}" if backtests[1:] else "The backtest"
        if unknown := [horizon for horizon in horizons if horizon not in asked.horizons]:
            raise InputError(
                "unknown_horizon",
                f"{which} has the horizons {asked.horizons}, not {unknown[0]}. Another needs a new backtest.",
            )
        if request.horizon_kind != asked.horizon_kind:
            raise InputError(
                "unknown_horizon",
                f"The backtest's `horizon_kind` is {asked.horizon_kind}. Leave it out here, or run a new "
                f"backtest with {request.horizon_kind}.",
            )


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
