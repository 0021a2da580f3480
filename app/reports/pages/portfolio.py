"""The page of one portfolio: its risk, where that comes from, and how earlier forecasts turned out."""

import numpy as np
from pydantic_core import from_json

from app.features.portfolios.history import describe_history
from app.features.portfolios.polling import portfolio_json
from app.features.portfolios.schemas import Breaches, PortfolioHistoryEntry
from app.jobs.runtime import Workspace
from app.reports.blocks import Block, Fact, Report, Section
from app.reports.formats import Json, confidence
from app.reports.pages.rendering import render
from app.reports.plots.charts import BLUE, GREY, RED, Mark, day_axis, plot
from app.reports.plots.correlations import correlation_heat_map
from app.reports.tables import portfolios as tables
from app.store.portfolios import PORTFOLIOS

_RECENT_DAYS = 90


def portfolio_page(workspace: Workspace, name: str) -> str:
    with workspace.connect() as connection:
        portfolio = from_json(portfolio_json(PORTFOLIOS.get(connection, workspace.name, name)))
        rows = PORTFOLIOS.history_summaries(connection, workspace.name, name)
    standing = list({row.origin_date: row for row in rows}.values())
    report = _report(portfolio, *describe_history(workspace, rows, standing[-_RECENT_DAYS:]))
    return render("portfolio.html", live=portfolio, report=report, behind=tables.days_behind(portfolio))


def _report(portfolio: Json, entries: list[PortfolioHistoryEntry], breaches: Breaches) -> Report:
    if (forecast := portfolio["forecast"]) is None:
        return Report(portfolio["name"])
    facts = tables.portfolio_facts(forecast, portfolio["currency"])
    level = forecast["risk"][0]["level"]
    facts += [
        Fact(
            f"Breaches at {confidence(level)}, 1 day",
            f"{n.hits:,} in {n.n:,}",
            f"{level * n.n:,.1f} expected",
        )
        for n in breaches.risk
        if n.level == level
    ]
    correlations = forecast["correlations"]
    is_part = len(correlations["series"]) < len(forecast["positions"])
    note = "These are the positions that are riskiest by themselves." * is_part
    blocks: list[Block] = [
        tables.money_risk_table(forecast),
        tables.worst_days_table(forecast),
        *_record(entries, level),
        correlation_heat_map(
            "Correlations on the next day", correlations["series"], correlations["values"], note
        ),
        tables.contributions_table(forecast),
    ]
    return Report(portfolio["name"], facts, [Section("", blocks)])


def _record(entries: list[PortfolioHistoryEntry], level: float) -> list[Block]:
    scored = [
        (np.datetime64(outcome.target).astype(float), outcome.pnl, risk.var)
        for outcome in (entry.outcome for entry in entries if entry.outcome)
        for risk in outcome.risk
        if risk.level == level
    ]
    if not scored:
        return []
    days, pnl, var = np.transpose(sorted(scored))
    marks = [
        Mark("spikes", days, pnl, GREY, "P&L"),
        Mark("line", days, -var, BLUE, f"{confidence(level)} VaR, as published"),
        Mark("dots", days[pnl < -var], pnl[pnl < -var], RED, "breach"),
    ]
    return [plot("The P&L that followed", marks, day_axis(True), width="full")]
