"""What can be known of a portfolio backtest before it runs: its defaults, its faults and its size."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.features import work
from app.features.backtests.parts import count_refits
from app.features.backtests.schemas import DEFAULT_WINDOW
from app.features.covariances.checks import MOST_ROWS_READ_AT_ONCE, check_size, likely_days, panel_of
from app.features.portfolio_backtests.schemas import PortfolioBacktestRequest
from app.features.scoring.checks import check_label, check_scoring_size, unique_labels
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.quant.models.catalogue import MIN_DAYS
from app.quant.multivariate.panel import FEWEST_DAYS, Panel, named, returns_of
from app.quant.multivariate.suitability import check_panel
from app.store.series import StoredSeries, current_versions, load_versions


class ScoredDays(NamedTuple):
    """The panel ends on the last day that is scored."""

    panel: Panel
    window_size: int
    origins: range
    notes: list[str]


def _window_size(request: PortfolioBacktestRequest, days: int) -> int:
    return request.window.size or max(MIN_DAYS, min(DEFAULT_WINDOW, 2 * days // 3))


def scored_days(versions: Iterable[StoredSeries], request: PortfolioBacktestRequest) -> ScoredDays:
    """Only days on which the whole book could be held are scored, so that no position is ever left out."""
    panel = panel_of(versions, request.as_covariance(request.models[0]))
    size, notes = _window_size(request, len(panel)), []
    moves = (rows[returns_of(series) != 0] for series, rows in zip(panel.series, panel.rows, strict=True))
    firsts = np.array([rows[FEWEST_DAYS - 1] if len(rows) >= FEWEST_DAYS else len(panel) for rows in moves])
    lasts = np.array([rows[-1] for rows in panel.rows])
    origins = range(max(size - 1, firsts.max()), lasts.min())
    if late := [panel.names[i] for i in np.argsort(-firsts, kind="stable") if firsts[i] >= size]:
        notes.append(
            f"No forecast is made until each series has moved on {FEWEST_DAYS} days, and these have not by "
            f"the end of the first window: {named(late)}. Take them out to score the earlier days."
        )
    if early := [panel.names[i] for i in np.argsort(lasts, kind="stable") if lasts[i] < len(panel) - 1]:
        notes.append(
            f"No day after {panel.dates[origins.stop]} is scored, because these series end before the "
            f"others: {named(early)}. Add their days, or take them out."
        )
    if len(origins) < max(request.horizons):
        raise InputError(
            "series_too_short",
            " ".join(
                [
                    f"The series have {len(panel)} days, which leave none to score after a window of {size} "
                    f"and a horizon of {max(request.horizons)}.",
                    *(notes or ["Lower `window.size` or `horizons`."]),
                ]
            ),
        )
    return ScoredDays(panel.between(0, origins.stop + 1), size, origins, notes)


def _check_work(workspace: Workspace, request: PortfolioBacktestRequest, size: int, origins: range) -> float:
    """Refuses a request that is past a limit, and gives its seconds of work."""
    settings, window, names = workspace.settings, request.window, len(request.positions)
    refits = count_refits(window, origins)
    days = min(size + window.refit_every, origins.stop) if window.kind == "rolling" else origins.stop
    seconds = check_scoring_size(
        settings,
        request,
        len(request.models),
        len(origins),
        request.horizons,
        request.losses,
        len(request.var_levels),
    )
    # The variances of each name are held for each origin between two refits, and each step.
    check_limits(settings, covariance_values=names * len(origins) // refits * max(request.horizons))
    for spec in (model.to_spec() for model in request.models):
        check_size(settings, spec, names, days)
        seconds += work.book_backtest_seconds(spec, names, days, refits, len(origins), request.horizons)
    check_limits(settings, job_seconds=seconds)
    return seconds


def prepare_portfolio_backtest(workspace: Workspace, request: PortfolioBacktestRequest) -> NewJob:
    """The job's request has every label filled in."""
    models, horizon = request.models, max(request.horizons)
    check_limits(workspace.settings, book_series=len(request.positions), models=len(models), horizon=horizon)
    labels = unique_labels([model.label for model in models], (model.name for model in models))
    filled = {
        "models": [
            model.model_copy(update={"label": label}) for model, label in zip(models, labels, strict=True)
        ],
        "benchmark": check_label(request.benchmark or labels[0], labels, "benchmark"),
    }
    with workspace.connect() as connection:
        versions = current_versions(connection, workspace.name, list(request.positions))
        pins, rows = [version.id for version in versions], [version.rows for version in versions]
        found = None
        if sum(rows) <= MOST_ROWS_READ_AT_ONCE:
            found = scored_days(load_versions(connection, pins), request)
    if found is None:
        size = _window_size(request, days := likely_days(request.as_covariance(models[0]), versions))
        seconds = _check_work(workspace, request, size, range(size - 1, max(days, size + 1) - 1))
    else:
        seconds = _check_work(workspace, request, found.window_size, found.origins)
        for spec in dict.fromkeys(model.to_spec() for model in models):
            check_panel(spec, found.panel, len(found.panel))
    return NewJob(request.model_copy(update=filled), seconds=seconds, queue="long", pins=pins)
