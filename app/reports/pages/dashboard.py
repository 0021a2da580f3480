"""The dashboard is one address, whose query chooses among its pages."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic_core import from_json

from app.errors import NotFoundError
from app.features.live.polling import forecast_json
from app.features.portfolios.polling import portfolio_json
from app.features.records import asking
from app.features.records.schemas import Range
from app.jobs.runtime import Workspace
from app.quant.columns import RETURN
from app.quant.daily import DailySeries
from app.quant.distributions import DISTRIBUTIONS
from app.quant.models.catalogue import usable_models
from app.reports import formats
from app.reports.blocks import Cell, Fact, Line, Listing, address
from app.reports.formats import Json
from app.reports.pages.live import live_report, past_sections
from app.reports.pages.portfolio import book_values
from app.reports.pages.rendering import render
from app.reports.pages.screen import LINES, screen_values
from app.reports.pages.view import View
from app.reports.tables.forecasts import behind, live_table, model_name
from app.reports.tables.jobs import jobs_table
from app.reports.tables.portfolios import days_behind
from app.store import series
from app.store.database import as_datetime
from app.store.forecasts import FORECASTS
from app.store.portfolios import PORTFOLIOS

# Gives the latest jobs, of one series or of all, up to a limit.
JobLister = Callable[[str | None, int], list[Json]]
_ALL_JOBS, _JOBS_OF_A_SERIES, _FORECASTS_OF_A_SERIES = 100, 8, 50
_SERIES_HEADERS = ("Series", "Rows", "From", "To", "Units", "Calendar", "Version", "Changed (UTC)", "Table")


def dashboard_page(workspace: Workspace, view: View, jobs: JobLister, caller: object) -> str:
    if view.forecast is not None:
        page, values = "forecast", _forecast(workspace, view.forecast, view.range, jobs)
    elif view.portfolio is not None:
        page, values = "portfolio", _portfolio(workspace, view.portfolio)
    elif view.series is not None:
        page, values = "series", _series(workspace, view.series, jobs)
    elif view.list == "series" or view.series_after is not None:
        page, values = "all_series", _all_series(workspace, view.series_after)
    elif view.list == "jobs":
        page, values = "jobs", {"jobs": jobs_table(jobs(None, _ALL_JOBS))}
    else:
        page, values = "screen", screen_values(workspace, view.forecasts_after, view.portfolios_after)
    name = view.forecast or view.portfolio or view.series
    return render(f"dashboard/{page}.html", caller=caller, page=page, name=name, **values)


def _forecast(workspace: Workspace, name: str, chosen: Range, jobs: JobLister) -> dict[str, Any]:
    with workspace.connect() as connection:
        row = FORECASTS.find(connection, workspace.name, name)
    if row is None:
        return {"live": None}
    polled, answer = forecast_json(row), asking.known(workspace, FORECASTS, row)
    live = from_json(polled)
    return {
        "live": live,
        "behind": behind(live),
        "model_name": model_name,
        "report": live_report(live),
        "answer": answer,
        "past": past_sections(polled, answer and answer.record, chosen),
        "choices": _choices(_description(workspace, row.series)),
        "jobs": jobs_table(jobs(row.series, _JOBS_OF_A_SERIES)),
    }


def _portfolio(workspace: Workspace, name: str) -> dict[str, Any]:
    with workspace.connect() as connection:
        row = PORTFOLIOS.find(connection, workspace.name, name)
    if row is None:
        return {"live": None}
    live, answer = from_json(portfolio_json(row)), asking.known(workspace, PORTFOLIOS, row)
    values = {"live": live, "behind": days_behind(live), "answer": answer}
    return values | (book_values(live, answer and answer.record) if live["forecast"] else {})


def _description(workspace: Workspace, name: str) -> Json:
    with workspace.connect() as connection:
        try:
            return series.current_versions(connection, workspace.name, [name])[0]
        except NotFoundError:
            return None


def _choices(stored: Json) -> dict[str, Any] | None:
    """What a job on this series can be started with. The names of its columns decide that."""
    if stored is None:
        return None
    measures = {name: np.empty(0) for name in stored.columns if name != RETURN}
    models = usable_models(DailySeries(np.empty(0) if RETURN in stored.columns else None, measures))
    rival = next((name for name in ("garch", "har-ols") if name in models), None)
    return {"series": stored.name, "models": models, "rival": rival, "distributions": list(DISTRIBUTIONS)}


def _series(workspace: Workspace, name: str, jobs: JobLister) -> dict[str, Any]:
    if (stored := _description(workspace, name)) is None:
        return {"stored": None}
    with workspace.connect() as connection:
        rows = FORECASTS.page(connection, workspace.name, None, _FORECASTS_OF_A_SERIES, series_name=name)
    cells = _series_cells(stored)
    return {
        "stored": stored,
        "facts": [Fact(key, cells[key].text) for key in _SERIES_HEADERS[1:-2] if key in cells],
        "choices": _choices(stored),
        "forecasts": live_table([from_json(forecast_json(row)) for row in rows]),
        "jobs": jobs_table(jobs(name, _JOBS_OF_A_SERIES)),
    }


def _series_cells(row: Json) -> dict[str, Cell]:
    dates = {"From": Cell(str(row.first_date)), "To": Cell(str(row.last_date))} if row.first_date else {}
    return dates | {
        "Series": Cell(row.name, link=address(series=row.name)),
        "Rows": Cell(formats.count(row.rows), value=row.rows),
        "Units": Cell(row.units if row.changes == "log" else "differences"),
        "Calendar": Cell(row.calendar or "weekdays"),
        "Version": Cell(formats.count(row.version), value=row.version),
        "Changed (UTC)": Cell(formats.moment(as_datetime(row.created_at))),
        "Table": Cell("CSV", link=address("v1", "series", row.name, "rows", format="csv")),
    }


def _all_series(workspace: Workspace, after: str | None) -> dict[str, Any]:
    with workspace.connect() as connection:
        rows = series.list_series(connection, workspace.name, after, LINES + 1)
    lines = [Line(_series_cells(row)) for row in rows[:LINES]]
    minor = frozenset(_SERIES_HEADERS) - {"Series", "Rows", "To", "Table"}
    return {
        "listing": Listing.of("series", lines, _SERIES_HEADERS, minor),
        "more": rows[LINES:] and address(series_after=rows[LINES - 1].name),
    }
