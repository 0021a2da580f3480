"""The handler that prepares a record."""

from app.errors import InputError
from app.features.live.history import describe_history
from app.features.records.fitted import fitted_history
from app.features.records.portfolio import portfolio_record
from app.features.records.schemas import RECENT_DAYS, ForecastRecord, PastForecast, RecordJob
from app.jobs.context import JobContext, Outcome
from app.jobs.runtime import Workspace
from app.store.forecasts import FORECASTS


def run(context: JobContext, job: RecordJob) -> Outcome:
    record_of = _forecast_record if job.resource == FORECASTS.resource else portfolio_record
    return Outcome(record_of(context.workspace, job.name))


def _forecast_record(workspace: Workspace, name: str) -> ForecastRecord:
    with workspace.connect() as connection:
        live = FORECASTS.get(connection, workspace.name, name)
        ids = FORECASTS.history_ids(connection, workspace.name, name, RECENT_DAYS, newest=True)
    rows = list(FORECASTS.history_rows(workspace.runtime.database, workspace.name, ids[::-1], RECENT_DAYS))
    shown = [row.id for row in rows if row.revision == rows[-1].revision]
    entries, score = describe_history(workspace, name, shown)
    recent = [
        PastForecast(
            origin=entry.origin,
            units=entry.units,
            changes=entry.changes,
            variance=entry.forecast.steps[0].variance,
            annualized_volatility=entry.forecast.steps[0].annualized_volatility,
            outcome=entry.outcome,
        )
        for entry in entries
        if not entry.superseded
    ]
    try:
        return ForecastRecord(
            recent=recent, score=score, fitted=fitted_history(workspace, live), problem=None
        )
    except InputError as error:
        return ForecastRecord(recent=recent, score=score, fitted=None, problem=error.detail)
