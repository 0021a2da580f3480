"""One portfolio: its risk, where that comes from, and how earlier forecasts turned out."""

from functools import lru_cache
from typing import Any

import numpy as np
from pydantic_core import from_json

from app.features.portfolios.polling import portfolio_json
from app.features.records.portfolio import portfolio_record
from app.jobs.runtime import Workspace
from app.reports.blocks import Block, Cell, Fact, Report, Section, Table
from app.reports.formats import Json, confidence
from app.reports.pages.rendering import render
from app.reports.plots.charts import PLAIN, day_axis
from app.reports.plots.correlations import correlation_heat_map
from app.reports.plots.history import outcomes_against_var, position
from app.reports.tables import portfolios as tables
from app.store.portfolios import PORTFOLIOS

_ROWS = 8


def portfolio_page(workspace: Workspace, name: str) -> str:
    """The report, which is whole in one file."""
    with workspace.connect() as connection:
        portfolio = from_json(portfolio_json(PORTFOLIOS.get(connection, workspace.name, name)))
    report = Report(name)
    if forecast := portfolio["forecast"]:
        past = _record(portfolio_record(workspace, name).model_dump_json(), forecast["risk"][0]["level"])
        blocks = [*_losses(forecast), *past.sections[0].blocks, _correlations(forecast)]
        report = Report(
            name,
            [*tables.portfolio_facts(forecast, portfolio["currency"]), *past.facts],
            [Section("", [*blocks, tables.contributions_table(forecast)])],
        )
    return render("portfolio.html", live=portfolio, report=report, behind=tables.days_behind(portfolio))


def book_values(portfolio: Json, record: str | None) -> dict[str, Any]:
    """For the dashboard's page. `record` is a `PortfolioRecord` once a worker has given it."""
    forecast = portfolio["forecast"]
    return {
        "facts": tables.portfolio_facts(forecast, portfolio["currency"]),
        "losses": [Section("", _losses(forecast))],
        "past": record and _record(record, forecast["risk"][0]["level"]),
        "correlations": [Section("", [_correlations(forecast)])],
        "contributions": tables.contributions_listing(forecast),
    }


def _losses(forecast: Json) -> list[Block]:
    return [tables.money_risk_table(forecast), tables.worst_days_table(forecast)]


def _correlations(forecast: Json) -> Block:
    names, values = forecast["correlations"]["series"], forecast["correlations"]["values"]
    note = "These are the positions that are riskiest by themselves." * (
        len(names) < len(forecast["positions"])
    )
    return correlation_heat_map("Correlations on the next day", names, values, note)


@lru_cache(maxsize=32)
def _record(text: str, level: float) -> Report:
    record = from_json(text)
    facts = [
        Fact(
            f"Breaches at {confidence(count['level'])}, 1 day",
            f"{count['hits']:,} in {count['n']:,}",
            f"{count['level'] * count['n']:,.1f} expected",
        )
        for count in record["breaches"]["risk"]
    ]
    scored = [day | risk for day in record["recent"] for risk in day["risk"] if risk["level"] == level]
    if not scored:
        return Report("", facts, [Section("", [])])
    days, pnl, var = np.transpose([(position(day["target"]), day["pnl"], day["var"]) for day in scored])
    picture = outcomes_against_var(
        "The P&L that followed", "P&L", days, pnl, var, level, day_axis(True), PLAIN
    )
    hits = [day for day in scored if day["hit"]]
    table = Table.of(
        "Latest breaches" if hits else "Latest days",
        (hits or scored)[: -_ROWS - 1 : -1],
        {
            "Day": lambda day: day["target"],
            "P&L": lambda day: Cell(tables.money(day["pnl"]), "bad" if day["hit"] else None),
            f"{confidence(level)} VaR": lambda day: tables.money(day["var"]),
        },
        width="half",
    )
    return Report("", facts, [Section("", [picture, table])])
