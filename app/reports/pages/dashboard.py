"""The front page: live forecasts, one of them in detail, portfolios, series and recent jobs."""

from collections.abc import Mapping

from pydantic_core import from_json

from app.features.live.polling import forecast_json
from app.features.portfolios.polling import portfolio_json
from app.jobs.runtime import Workspace
from app.reports import formats
from app.reports.blocks import Cell, Table, address
from app.reports.formats import Json
from app.reports.pages.live import live_report
from app.reports.pages.rendering import render
from app.reports.tables.forecasts import behind, live_table
from app.reports.tables.jobs import jobs_table
from app.reports.tables.portfolios import portfolios_table
from app.store import series
from app.store.database import as_datetime
from app.store.forecasts import FORECASTS
from app.store.portfolios import PORTFOLIOS

PAGE = 100


def _series_table(rows: list[Json]) -> Table:
    return Table.of(
        "",
        rows,
        {
            "Series": lambda row: row.name,
            "Rows": lambda row: formats.count(row.rows),
            "From": lambda row: row.first_date and str(row.first_date),
            "To": lambda row: row.last_date and str(row.last_date),
            "Units": lambda row: row.units if row.changes == "log" else "differences",
            "Calendar": lambda row: row.calendar or "weekdays",
            "Version": lambda row: formats.count(row.version),
            "Changed (UTC)": lambda row: formats.moment(as_datetime(row.created_at)),
            "Table": lambda row: Cell("CSV", link=address("v1", "series", row.name, "rows", format="csv")),
        },
    )


def dashboard_page(workspace: Workspace, view: Mapping[str, str], jobs: list[Json], caller: object) -> str:
    """`view` is the query: the `forecast` to show in detail, and where each list's page begins."""
    with workspace.connect() as connection:
        live = FORECASTS.page(connection, workspace.name, view.get("forecasts_after"), PAGE + 1)
        books = PORTFOLIOS.page(connection, workspace.name, view.get("portfolios_after"), PAGE + 1)
        stored = series.list_series(connection, workspace.name, view.get("series_after"), PAGE + 1)
        chosen = FORECASTS.find(connection, workspace.name, view["forecast"]) if "forecast" in view else None
    missing = view.get("forecast") if chosen is None else None
    if chosen is None and missing is None and live:
        chosen = live[0]
    answer = chosen and forecast_json(chosen)

    def next_page(name: str, rows: list[Json]) -> str | None:
        return address(**{**view, name: rows[PAGE - 1].name}) if len(rows) > PAGE else None

    return render(
        "dashboard.html",
        caller=caller,
        forecasts=live_table([from_json(forecast_json(row)) for row in live[:PAGE]], view),
        more_forecasts=next_page("forecasts_after", live),
        live=answer and from_json(answer),
        behind=behind,
        report=chosen and live_report(workspace, answer, chosen.latest_version),
        missing=missing,
        portfolios=portfolios_table([from_json(portfolio_json(row)) for row in books[:PAGE]]),
        more_portfolios=next_page("portfolios_after", books),
        series=_series_table(stored[:PAGE]),
        more_series=next_page("series_after", stored),
        jobs=jobs_table(jobs),
    )
