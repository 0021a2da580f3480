"""A backtest is checked, and its work estimated, before it is queued."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Row

from app.errors import InputError
from app.features.backtests.resolving import resolve_backtest
from app.features.backtests.schemas import BacktestRequest
from app.features.covariances.checks import MOST_ROWS_READ_AT_ONCE
from app.features.series.sources import Source, resolve_source
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.store.series import StoredSeries, current_versions, load_versions

# A ratio from fewer days is noise, and would count in the mean as much as any other.
FEWEST_SCORED_DAYS = 20
_SAMPLED_ROWS = 200_000


class OwnBacktest(NamedTuple):
    request: BacktestRequest
    source: Source
    seconds: float


def prepare_backtest(workspace: Workspace, request: BacktestRequest) -> NewJob:
    check_limits(workspace.settings, models=len(request.models), horizon=max(request.horizons))
    if request.universe:
        return _prepare_universe(workspace, request, request.universe)
    source = resolve_source(workspace, request)
    resolved, seconds = resolve_backtest(workspace.settings, request, source.series)
    return NewJob(resolved, source, seconds, queue="long")


def own_backtest(workspace: Workspace, request: BacktestRequest, stored: StoredSeries) -> OwnBacktest:
    """What the universe's request asks of one series. An `InputError` gives the reason to skip that."""
    alone = request.model_copy(update={"universe": None, "series": stored.name})
    source = resolve_source(workspace, alone, stored)
    resolved, seconds = resolve_backtest(workspace.settings, alone, source.series)
    size, horizon = resolved.window.size or 0, max(request.horizons)
    if len(source.series) < (needed := size + horizon - 1 + FEWEST_SCORED_DAYS):
        raise InputError(
            "series_too_short",
            f"The series has {len(source.series)} days, but in a universe a window of {size} and a horizon "
            f"of {horizon} need {needed}, to score {FEWEST_SCORED_DAYS} forecasts. Give more days, or "
            "lower `window.size`.",
        )
    return OwnBacktest(resolved, source, seconds)


def with_models_settled(request: BacktestRequest) -> BacktestRequest:
    """Once a set is written out in `models`, it must not gain members on a series with more columns."""
    return request.model_copy(update={"model_set": None})


def nothing_to_backtest(name: str, code: str, detail: str) -> InputError:
    return InputError(code, f"No series of the universe can be backtested. The first is {name}: {detail}")


def _own_backtests(
    workspace: Workspace, request: BacktestRequest, pins: Sequence[str]
) -> Iterator[OwnBacktest]:
    """Those of the series that will not be skipped, of which there must be one."""
    refusal, is_any = None, False
    with workspace.connect() as connection:
        for stored in load_versions(connection, pins):
            try:
                own = own_backtest(workspace, request, stored)
            except InputError as error:
                if error.code == "limit_exceeded":
                    raise
                refusal = refusal or nothing_to_backtest(stored.name, error.code, error.detail)
            else:
                is_any = True
                yield own
    if refusal and not is_any:
        raise refusal


def _with_common_models(
    workspace: Workspace, request: BacktestRequest, pins: Sequence[str]
) -> BacktestRequest:
    """A set that depends on the columns keeps the members that every series allows."""
    each = (own.request.models for own in _own_backtests(workspace, request, pins))
    common = next(each)
    for models in each:
        by_label = {model.label: model for model in models}
        common = [model for model in common if by_label.get(model.label) == model]
    if not common:
        raise InputError(
            "missing_columns", "No model of the set works on every series of the universe. List `models`."
        )
    return with_models_settled(request).model_copy(update={"models": common})


def settle_universe(
    workspace: Workspace, request: BacktestRequest, pins: Sequence[str]
) -> tuple[BacktestRequest, float]:
    """The models, the benchmark and the losses are the same for all series. Other defaults are each one's."""
    settings = workspace.settings
    asked = _with_common_models(workspace, request, pins) if request.model_set else request
    seconds, shared = 0.0, None
    for count, own in enumerate(_own_backtests(workspace, asked, pins), 1):
        # One series with zeros in its proxy decides the default loss.
        if shared is None or "qlike-raw" in (own.request.losses or ()):
            shared = own.request
        seconds += own.seconds
        scores = len(shared.losses or ()) * len(request.horizons) * max(len(request.var_levels), 1)
        check_limits(settings, scored_values=count * len(shared.models) * scores)
        if seconds > settings.max_job_seconds:
            # The rest is not read, so that the refusal comes soon.
            check_limits(settings, job_seconds=seconds * len(pins) / count)
    assert shared is not None
    settled = {name: getattr(shared, name) for name in ("models", "benchmark", "losses")}
    return request.model_copy(update=settled), seconds


def is_left_to_worker(versions: Sequence[Row[Any]]) -> bool:
    return sum(version.rows for version in versions) > MOST_ROWS_READ_AT_ONCE


def _prepare_universe(workspace: Workspace, request: BacktestRequest, names: Sequence[str]) -> NewJob:
    """Of a large universe only a sample is read, to estimate the work. Its worker settles the request."""
    check_limits(workspace.settings, book_series=len(names))
    with workspace.connect() as connection:
        versions = current_versions(connection, workspace.name, names)
    pins = [version.id for version in versions]
    if not is_left_to_worker(versions):
        settled, seconds = settle_universe(workspace, request, pins)
        return NewJob(settled, seconds=seconds, queue="long", pins=pins)
    rows = sum(version.rows for version in versions)
    sample = versions[:: rows // _SAMPLED_ROWS]
    try:
        seconds = settle_universe(workspace, request, [version.id for version in sample])[1]
    except InputError as error:
        if error.code == "limit_exceeded":
            raise
        seconds = 0.0
    # Long series in the sample, or few of them, must not inflate the estimate.
    scale = min(rows / max(sum(version.rows for version in sample), 1), len(versions) / len(sample))
    return NewJob(request, seconds=seconds * scale, queue="long", pins=pins)
