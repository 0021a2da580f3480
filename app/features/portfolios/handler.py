"""The handler that brings one portfolio up to date. Each refresh estimates its models anew."""

from datetime import UTC, datetime
from statistics import mode

from app import __version__
from app.errors import InputError, NotFoundError
from app.features import work
from app.features.covariances.checks import likely_days
from app.features.covariances.schemas import CovarianceModel
from app.features.forecasts.dates import calendar_of_rows, step_dates
from app.features.live.keeping import Update, admit_work, refresh
from app.features.portfolios.describe import describe_forecast, fit_portfolio
from app.features.portfolios.history import Summary
from app.features.portfolios.schemas import PortfolioPublication, PortfolioRequest
from app.features.series.updates import RefreshRequest
from app.jobs.context import Finisher, JobContext, Outcome
from app.quant.daily import DailySeries
from app.store.kept import KeptRow
from app.store.portfolios import PORTFOLIOS
from app.store.series import current_versions, load_versions


def run(context: JobContext, job: RefreshRequest) -> Outcome | Finisher:
    return refresh(context, PORTFOLIOS, job.name, _update)


def _update(context: JobContext, seen: KeptRow) -> Update:
    request = PortfolioRequest.model_validate_json(seen.request)
    with context.workspace.connect() as connection:
        try:
            # One query names every version, so an import is seen whole or not at all.
            versions = current_versions(connection, context.workspace.name, list(request.positions))
        except NotFoundError as error:
            raise InputError(error.code, error.detail) from error
        days_read = likely_days(request.as_covariance(), versions)
        admit_work(
            context,
            work.covariance_seconds(request.model.to_spec(), len(versions), days_read, request.horizon),
        )
        fitted = fit_portfolio(context, request, load_versions(connection, [one.id for one in versions]))
    forecast, warnings = describe_forecast(fitted, request)
    calendar, periods = mode((version.calendar, version.periods_per_year) for version in versions)
    days, now = DailySeries(None, dates=fitted.panel.dates, periods_per_year=periods), datetime.now(UTC)
    publication = PortfolioPublication(
        next_day=step_dates(days, calendar, 1)[0],
        calendar=calendar_of_rows(calendar, periods),
        forecast=forecast,
        warnings=warnings,
        currency=request.currency,
        model=CovarianceModel.resolved(fitted.spec),
        series_versions={version.name: version.version for version in versions},
        published_at=now,
        voldesk_version=__version__,
    )
    summary = Summary.of(forecast, fitted.panel).model_dump_json()
    return Update(publication, now, {"origin_date": forecast.origin, "summary": summary})
