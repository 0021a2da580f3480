"""The handler that brings one live forecast up to date.

It keeps no state between updates: each estimates the window of the latest scheduled refit again. So
a correction is always taken in, and the result is what a backtest gives at that origin.
"""

import json
import logging
import math
from dataclasses import dataclass
from datetime import UTC, date, datetime

from sqlalchemy import Connection

from app import __version__
from app.errors import InputError
from app.features.forecasts.schemas import Forecast
from app.features.live.checks import check_days, window_size
from app.features.live.schemas import ForecastChange, LiveForecastRequest, Publication
from app.features.live.stand_in import sound_forecast
from app.features.live.summary import Summary, Totals
from app.features.models.schemas import ModelSpec
from app.features.scoring.ranking import day_of
from app.features.series.updates import RefreshRequest
from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.counters import count
from app.jobs.runtime import Transaction
from app.quant.daily import DailySeries
from app.quant.forecasting.events import uses_events
from app.quant.forecasting.plausibility import implausibility
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.catalogue import MIN_DAYS
from app.store import forecasts as store
from app.store.forecasts import ForecastRow
from app.store.series import load_version

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Update:
    publication: Publication
    summary: Summary
    origin_row: int
    origin_date: date | None


def run(context: JobContext, job: RefreshRequest) -> Outcome | Finisher:
    workspace = context.workspace.name
    with context.workspace.connect() as connection:
        seen = store.find_forecast(connection, workspace, job.name)
    if seen is None or seen.latest_version_id is None or store.is_current(seen):
        return Outcome(None)
    found: Update | InputError
    try:
        found = _update(context, seen)
    except InputError as error:
        log.warning("a live forecast cannot be updated", extra={"forecast": job.name, "code": error.code})
        count("job_failures", kind=context.claim.kind, code=error.code)
        found = error

    def finish(transaction: Transaction) -> Outcome:
        _store_update(transaction.connection, workspace, seen, found)
        return Outcome(None)

    return finish


def _store_update(
    connection: Connection, workspace: str, seen: ForecastRow, found: Update | InputError
) -> None:
    """Two updates of one forecast can overlap and end in either order. This one started from `seen`."""
    now = store.lock_forecast(connection, workspace, seen.name)
    if now is None or (now.revision, now.request) != (seen.revision, seen.request):
        return
    is_latest = now.latest_version_id == seen.latest_version_id
    if not isinstance(found, Update):
        if is_latest:
            store.record_error(connection, workspace, seen.name, found, seen.latest_version)
        return
    if now.result_revision == seen.revision and now.series_version >= seen.latest_version:
        return
    result = found.publication.model_dump_json()
    store.update_forecast(
        connection,
        workspace,
        seen.name,
        result=result,
        result_revision=seen.revision,
        series_version=seen.latest_version,
        error=None if is_latest else now.error,
    )
    # A correction that leaves the forecast as it was adds nothing to the history.
    if (
        now.result_revision != seen.revision
        or json.loads(now.result)["forecast"] != json.loads(result)["forecast"]
    ):
        store.add_to_history(
            connection,
            workspace=workspace,
            name=seen.name,
            revision=seen.revision,
            series=seen.series,
            series_version=seen.latest_version,
            origin_row=found.origin_row,
            origin_date=found.origin_date,
            result=result,
            summary=found.summary.model_dump_json(),
            published_at=(found.publication.published_at or datetime.now(UTC)).timestamp(),
        )


def _window(request: LiveForecastRequest, days: int) -> Window:
    """Unless a size is given, `auto` gets the whole history and decides how far back to look."""
    is_whole = request.model.name == "auto" and request.window.size is None
    kind = "expanding" if is_whole else request.window.kind
    return Window(kind, window_size(request, days), request.window.refit_every)


def _update(context: JobContext, seen: ForecastRow) -> Update:
    with context.workspace.connect() as connection:
        stored = load_version(connection, seen.latest_version_id)
    request = LiveForecastRequest.model_validate_json(seen.request)
    days = check_days(context.workspace, request, stored)
    series = days.series
    window = _window(request, len(series))
    spec, forecast, warnings = sound_forecast(request, series, window, stored.data.calendar)
    context.checkpoint(0.5)
    previous = _published_the_day_before(context, seen, series) or _forecast_the_day_before(request, series)
    publication = Publication(
        forecast=forecast,
        warnings=warnings,
        change=None if previous is None else _change(forecast, previous, series),
        units=series.units,
        changes=series.changes,
        model=ModelSpec.resolved(spec),
        window=request.window.model_copy(update={"kind": window.kind, "size": window.size}),
        series_version=stored.version,
        published_at=datetime.now(UTC),
        voldesk_version=__version__,
    )
    summary = Summary(
        **dict(Totals.of(forecast, 1)),
        horizon=Totals.of(forecast, len(forecast.steps)),
        units=series.units,
        changes=series.changes,
        returns=request.returns,
        proxy=days.proxy.name,
        proxy_scale=1.0 if days.proxy.is_local else days.proxy.scale,
        is_scale_local=days.proxy.is_local,
    )
    return Update(publication, summary, len(series) - 1, forecast.origin)


def _published_the_day_before(context: JobContext, seen: ForecastRow, series: DailySeries) -> float | None:
    origin = (
        {"origin_row": len(series) - 2} if series.dates is None else {"origin_date": series.dates[-2].item()}
    )
    with context.workspace.connect() as connection:
        text = store.latest_summary(
            connection, context.workspace.name, seen.name, revision=seen.revision, **origin
        )
    if text is None:
        return None
    summary = Summary.model_validate_json(text)
    return summary.variance if (summary.units, summary.changes) == (series.units, series.changes) else None


def _forecast_the_day_before(request: LiveForecastRequest, series: DailySeries) -> float | None:
    """The first update needs this, and so does one after several days came at once."""
    days = len(series) - 1
    window = _window(request, days)
    if not MIN_DAYS <= window.size <= days:
        return None
    found = rolling_forecasts(
        request.model.to_spec(), series, window, range(days - 1, days), [1], [], request.seed
    )
    is_sound = uses_events(request.model.to_spec(), series) or not implausibility(
        series[:days], found.variance[0]
    )
    return float(found.variance[0, 0]) if is_sound else None


def _change(forecast: Forecast, previous: float, series: DailySeries) -> ForecastChange:
    step, annualized = forecast.steps[0], math.sqrt(previous * series.periods_per_year)
    return ForecastChange(
        previous_origin=day_of(len(series) - 2, series.dates),
        previous_variance=previous,
        previous_annualized_volatility=annualized,
        variance=step.variance - previous,
        annualized_volatility=step.annualized_volatility - annualized,
        relative=step.annualized_volatility / annualized - 1,
    )
