"""A covariance forecast is checked, and its work estimated, before it is queued."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import Row

from app.errors import InputError
from app.features import work
from app.features.covariances.schemas import CovarianceRequest
from app.features.series.sources import rows_between
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.quant.multivariate.panel import Panel, align
from app.quant.multivariate.spec import CovarianceSpec
from app.quant.multivariate.suitability import check_panel
from app.series.data import Dates
from app.settings import Settings
from app.store.series import StoredSeries, current_versions, load_versions

# More rows than this would hold up the reply, so only the worker checks them.
MOST_ROWS_READ_AT_ONCE = 2_000_000
# The days within a range are only estimated, so a close case is left to the worker's count.
_SURE_SHARE = 0.98


def check_size(settings: Settings, spec: CovarianceSpec, names: int, days: int) -> None:
    """Raises an `InputError` if the model would hold too many values in memory."""
    triangle = names * (names + 1) // 2
    by_day = names**2 if spec.name == "realized-dcc" else triangle if spec.holds_daily_matrices else names
    values = max(by_day * days, names**2 if spec.name == "adcc" else 0)
    if values > settings.max_covariance_values:
        remedy = "Use dcc with `likelihood: pairs`, ask" if values > names * days else "Ask"
        raise InputError(
            "limit_exceeded",
            f"{spec.name} on {names:,} series of {days:,} days would hold {values:,} values, and the limit "
            f"is {settings.max_covariance_values:,}. {remedy} for fewer series or days, or have the operator "
            "raise VOLDESK_MAX_COVARIANCE_VALUES.",
        )


def panel_of(versions: Iterable[StoredSeries], request: CovarianceRequest) -> Panel:
    series, dates = {}, dict[bytes, Dates]()
    for stored in versions:
        stored.data.share_dates(dates)
        try:
            whole = stored.data.daily(request.returns)
            series[stored.name] = whole[rows_between(whole.dates, request.start, request.end)]
        except InputError as error:
            raise InputError(error.code, f"{stored.name}: {error.detail}") from error
    return align(series)


def likely_days(request: CovarianceRequest, versions: Sequence[Row[Any]]) -> int:
    """The length of the panel, as far as it can be told without reading a series."""

    def days_of(version: Row[Any]) -> int:
        first, last = version.first_date, version.last_date
        if first is None:
            return int(version.rows)
        kept = (min(request.end or last, last) - max(request.start or first, first)).days + 1
        return int(version.rows * max(kept, 0) // ((last - first).days + 1))

    return max(map(days_of, versions))


def check_together(workspace: Workspace, request: CovarianceRequest) -> tuple[list[Row[Any]], float]:
    """Gives the current version of each series, and the seconds that the model is expected to take."""
    spec, names, settings = request.model.to_spec(), len(request.series), workspace.settings
    check_limits(settings, book_series=names, horizon=request.horizon)
    with workspace.connect() as connection:
        versions = current_versions(connection, workspace.name, request.series)
        pins, days = [version.id for version in versions], likely_days(request, versions)
        if sum(version.rows for version in versions) <= MOST_ROWS_READ_AT_ONCE:
            panel = panel_of(load_versions(connection, pins), request)
            check_size(settings, spec, names, days := len(panel))
            check_panel(spec, panel, days)
    check_size(settings, spec, names, int(_SURE_SHARE * days) if request.start or request.end else days)
    return versions, work.covariance_seconds(spec, names, days, request.horizon)


def prepare_covariance(workspace: Workspace, request: CovarianceRequest) -> NewJob:
    entries = len(request.series) ** 2 * request.horizon
    check_limits(workspace.settings, book_series=len(request.series), horizon=request.horizon)
    check_limits(workspace.settings, covariance_values=entries)
    versions, seconds = check_together(workspace, request)
    pins = [version.id for version in versions]
    return NewJob(request, seconds=seconds + work.table_seconds(entries), pins=pins)
