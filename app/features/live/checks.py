"""Registering a live forecast, and the checks that each of its updates repeats."""

from dataclasses import dataclass

from app.errors import InputError
from app.features import work
from app.features.backtests.schemas import DEFAULT_WINDOW
from app.features.forecasts.dates import horizon_of
from app.features.live.keeping import put_request
from app.features.live.schemas import LiveForecastRequest
from app.features.scoring.checks import scaled_proxy
from app.features.series.schemas import SeriesRequest
from app.features.series.sources import resolve_source
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.quant.daily import DailySeries
from app.quant.evaluation.proxy import Proxy
from app.quant.forecasting.window import Window
from app.quant.models.catalogue import check_series
from app.store.forecasts import FORECASTS
from app.store.series import StoredSeries, get_series, lock_series


@dataclass(frozen=True)
class CheckedDays:
    series: DailySeries
    proxy: Proxy
    # The estimated work of a refresh.
    seconds: float


def window_size(request: LiveForecastRequest, days: int) -> int:
    """Without a size, the window grows with a short series until it has the usual one."""
    return request.window.size or min(DEFAULT_WINDOW, days)


def live_window(request: LiveForecastRequest, days: int) -> Window:
    """Unless a size is given, `auto` gets the whole history and decides how far back to look."""
    is_whole = request.model.name == "auto" and request.window.size is None
    kind = "expanding" if is_whole else request.window.kind
    return Window(kind, window_size(request, days), request.window.refit_every)


def check_days(workspace: Workspace, request: LiveForecastRequest, stored: StoredSeries) -> CheckedDays:
    wanted = SeriesRequest(series=request.series, start=request.start, returns=request.returns)
    series = resolve_source(workspace, wanted, stored).series
    spec, horizon = request.model.to_spec(), horizon_of(request.reach, series, stored.data.calendar)
    check_limits(workspace.settings, horizon=horizon)
    check_series(spec, series)
    size = window_size(request, len(series))
    if size > len(series):
        raise InputError(
            "series_too_short",
            f"The series has {len(series)} days, fewer than the window of {size}. Lower `window.size`, or "
            "leave it out.",
        )
    read = size if live_window(request, len(series)).kind == "rolling" else len(series)
    seconds = work.refresh_seconds(spec, len(series), read, horizon, bool(request.bands))
    check_limits(workspace.settings, job_seconds=seconds)
    return CheckedDays(
        series, scaled_proxy(series, request.proxy, request.proxy_scale, request.returns, size), seconds
    )


def register(workspace: Workspace, name: str, request: LiveForecastRequest) -> bool:
    """Store the request and queue an update. True if the name is new."""
    with workspace.connect() as connection:
        stored = get_series(connection, workspace.name, request.series)
    check_days(workspace, request, stored)
    with workspace.runtime.transaction() as transaction:
        lock_series(transaction.connection, workspace.name, request.series)
        return put_request(transaction, workspace, FORECASTS, name, request, series=request.series)
