"""The handler that brings one live forecast up to date.

It keeps no state between updates: each estimates the window of the latest scheduled refit again. So
a correction is always taken in, and the result is what a backtest gives at that origin.
"""

import math
from contextlib import nullcontext
from datetime import UTC, datetime

from app import __version__
from app.errors import InputError
from app.features.forecasts.schemas import Forecast
from app.features.live.checks import CheckedDays, check_days, live_window
from app.features.live.keeping import Update, admit_work, refresh
from app.features.live.provisional import provisional_forecast
from app.features.live.schemas import ForecastChange, LiveForecastRequest, Publication, VarOutcome
from app.features.live.stand_in import Answer, sound_forecast
from app.features.live.summary import Summary, Totals, digest_of
from app.features.models.schemas import ModelSpec
from app.features.series.updates import RefreshRequest
from app.jobs.context import Finisher, JobContext, Outcome
from app.quant.daily import DailySeries
from app.quant.estimation.remembered import remembering_optima
from app.quant.forecasting.events import event_steps
from app.quant.forecasting.plausibility import implausibility
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.catalogue import MIN_DAYS
from app.series.data import day_of
from app.series.progress import measured_dates
from app.store.forecasts import FORECASTS
from app.store.kept import KeptRow
from app.store.series import StoredSeries, load_version


def run(context: JobContext, job: RefreshRequest) -> Outcome | Finisher:
    return refresh(context, FORECASTS, job.name, _update)


def _update(context: JobContext, seen: KeptRow) -> Update:
    with context.workspace.connect() as connection:
        stored = load_version(connection, seen.latest_version_id)
    request = LiveForecastRequest.model_validate_json(seen.request)
    days = check_days(context.workspace, request, stored)
    admit_work(context, days.seconds)
    if not stored.data.is_in_progress:
        return _final(context, seen, request, stored, days)

    # The history gets the forecast from the last finished day, unless it has that already.
    series, history = days.series, None
    morning = _published(context, seen, series, len(series) - 1)
    if morning is None or morning.digest != digest_of(series, stored.data.calendar):
        final = _final(context, seen, request, stored, days)
        history = {**(final.history or {}), "result": final.publication.model_dump_json()}
        morning = Summary.model_validate_json(history["summary"])
    window = live_window(request, len(series))
    try:
        whole, answer = provisional_forecast(request, stored.data, series, window, morning)
    except InputError as error:
        note = f"The day {stored.data.last_date} is in progress, and is left out. With it: {error.detail}"
        return _final(context, seen, request, stored, days, note)
    now = datetime.now(UTC)
    return Update(_publication(request, stored, whole, window, answer, morning, now), now, history)


def _publication(
    request: LiveForecastRequest,
    stored: StoredSeries,
    series: DailySeries,
    window: Window,
    answer: Answer,
    previous: Totals | None,
    now: datetime,
) -> Publication:
    return Publication(
        forecast=answer.forecast,
        warnings=answer.warnings,
        change=None if previous is None else _change(answer.forecast, previous, series),
        units=series.units,
        changes=series.changes,
        model=ModelSpec.resolved(answer.spec),
        window=request.window.model_copy(update={"kind": window.kind, "size": window.size}),
        series_version=stored.version,
        published_at=now,
        voldesk_version=__version__,
    )


def _final(
    context: JobContext,
    seen: KeptRow,
    request: LiveForecastRequest,
    stored: StoredSeries,
    days: CheckedDays,
    *notes: str,
) -> Update:
    """The forecast from the last finished day."""
    series = days.series
    window = live_window(request, len(series))
    with remembering_optima() if len(measured_dates(stored.data)) else nullcontext() as optima:
        answer = sound_forecast(request, series, window, stored.data.calendar)
    answer.warnings.extend(notes)
    context.checkpoint(0.5)
    before = _published(context, seen, series, len(series) - 2)
    previous = before or _forecast_the_day_before(request, series)
    now, forecast = datetime.now(UTC), answer.forecast
    summary = Summary(
        **dict(Totals.of(forecast, 1)),
        horizon=Totals.of(forecast, len(forecast.steps)),
        units=series.units,
        changes=series.changes,
        returns=request.returns,
        proxy=days.proxy.name,
        proxy_scale=1.0 if days.proxy.is_local else days.proxy.scale,
        is_scale_local=days.proxy.is_local,
        digest=digest_of(series, stored.data.calendar),
        optima=optima,
    )
    entry = {
        "series": seen.series,
        "series_version": stored.version,
        "origin_row": len(series) - 1,
        "origin_date": forecast.origin,
        "summary": summary.model_dump_json(),
    }
    return Update(_publication(request, stored, series, window, answer, previous, now), now, entry)


def _published(context: JobContext, seen: KeptRow, series: DailySeries, row: int) -> Summary | None:
    """The history's latest entry from this origin, if it is in the series' present units."""
    origin = {"origin_row": row} if series.dates is None else {"origin_date": series.dates[row].item()}
    with context.workspace.connect() as connection:
        text = FORECASTS.latest_summary(
            connection, context.workspace.name, seen.name, revision=seen.revision, **origin
        )
    if text is None:
        return None
    summary = Summary.model_validate_json(text)
    return summary if (summary.units, summary.changes) == (series.units, series.changes) else None


def _forecast_the_day_before(request: LiveForecastRequest, series: DailySeries) -> Totals | None:
    """The first update needs this, and so does one after several days came at once."""
    days = len(series) - 1
    window = live_window(request, days)
    if not MIN_DAYS <= window.size <= days:
        return None
    levels = [] if series.returns is None else request.var_levels
    found = rolling_forecasts(
        request.model.to_spec(), series, window, range(days - 1, days), [1], levels, request.seed
    )
    is_event = event_steps(request.model.to_spec(), series, found.origins, 1).any()
    is_sound = is_event or not implausibility(series[:days], found.variance[0])
    var = dict(zip(levels, found.var[0].tolist(), strict=True))
    return Totals(variance=found.variance[0, 0], var=var) if is_sound else None


def _change(forecast: Forecast, previous: Totals, series: DailySeries) -> ForecastChange:
    step, annualized = forecast.steps[0], math.sqrt(previous.variance * series.periods_per_year)
    last = None if series.returns is None or forecast.provisional else float(series.returns[-1])
    return ForecastChange(
        previous_origin=day_of(len(series) - 2, series.dates),
        previous_variance=previous.variance,
        previous_annualized_volatility=annualized,
        variance=step.variance - previous.variance,
        annualized_volatility=step.annualized_volatility - annualized,
        relative=step.annualized_volatility / annualized - 1,
        last_return=last,
        risk=[
            VarOutcome(level=level, var=var, hit=last < -var)
            for level, var in previous.var.items()
            if last is not None
        ],
    )
