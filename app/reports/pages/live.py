"""One live forecast in detail: its term structure, and how its earlier forecasts turned out."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache

import numpy as np
from pydantic_core import from_json

from app.features.live.history import day_reader, describe_history
from app.features.live.schemas import HistoryEntry, RunningScore, Score
from app.features.live.summary import Summary
from app.jobs.runtime import Workspace
from app.quant.evaluation.proxy import SQUARED_RETURN
from app.reports import formats
from app.reports.blocks import Block, Cell, Fact, Picture, Record, Report, Section, Table
from app.reports.formats import Json, confidence, percent, shown_units
from app.reports.plots.charts import BLUE, GREY, ORANGE, VOLATILITY, Mark, day_axis, in_units, plot
from app.reports.plots.forecast import term_structure
from app.reports.tables import forecasts
from app.store.forecasts import FORECASTS

_RECENT_DAYS, _ROWS = 90, 6


# The dashboard asks again every few seconds, and mostly nothing has changed.
@lru_cache(maxsize=64)
def live_report(workspace: Workspace, answer: bytes, series_version: int) -> Report:
    """`answer` is what a poll gets; with the series' latest version, it decides all that is shown."""
    live = from_json(answer)
    title, forecast, units = live["name"], live["forecast"], shown_units(live)
    if forecast is None:
        return Report(title)
    with workspace.connect() as connection:
        rows = FORECASTS.history_summaries(connection, workspace.name, live["name"])
    recent = [row for row in rows if row.revision == rows[-1].revision][-_RECENT_DAYS:]
    entries, score = describe_history(workspace, rows, recent)
    entries = [entry for entry in entries if not entry.superseded]
    blocks: list[Block] = [
        term_structure(forecast, units),
        _history_table(entries),
    ]
    if recent and (
        picture := _recent_days(workspace, live, Summary.model_validate_json(recent[-1].summary), entries)
    ):
        blocks.insert(0, picture)
    blocks += [forecasts.members_table(forecast, units), forecasts.risk_table(forecast, units)]
    facts = [*forecasts.forecast_facts(forecast, units), *_score_facts(score, forecast)]
    if change := live["change"]:
        before = f"from {percent(change['previous_annualized_volatility'], units)}"
        facts.insert(1, Fact("Change", formats.points(change["annualized_volatility"], units), before))
    return Report(title, facts, [Section("", blocks, " ".join(forecasts.forecast_cautions(forecast)))])


def _score_facts(running: RunningScore, forecast: Json) -> Iterator[Fact]:
    scores: dict[str, Score] = {f"one {forecasts.period(forecast)}": running}
    if len(forecast["steps"]) > 1:
        scores["whole horizon"] = running.horizon
    for span, score in scores.items():
        for risk in score.risk[:1]:
            title, expected = f"{confidence(risk.level)} VaR breaches, {span}", risk.level * risk.n
            yield Fact(title, f"{risk.hits:,} in {risk.n:,}", f"{expected:,.1f} expected")
        if score.qlike is not None:
            yield Fact(
                f"Running QLIKE, {span}", formats.number(score.qlike, 3), f"over {score.n:,} forecasts"
            )


def _recent_days(
    workspace: Workspace, live: Json, summary: Summary, entries: list[HistoryEntry]
) -> Picture | None:
    """None if the series is gone, or has lost the columns."""
    found = day_reader(workspace)(
        live["series"], summary.units, summary.changes, summary.returns, summary.proxy, summary.is_scale_local
    )
    if found is None:
        return None
    (series, proxy, _), units = found, shown_units(live)
    days = np.arange(1.0, len(series) + 1) if series.dates is None else series.dates.astype(float)
    days, proxy = days[-_RECENT_DAYS:], summary.proxy_scale * proxy[-_RECENT_DAYS:]
    realized = formats.to_percent(units) * np.sqrt(series.periods_per_year * np.maximum(proxy, 0))
    name = "absolute return" if summary.proxy == SQUARED_RETURN else f"realized ({summary.proxy})"
    marks = [Mark("spikes", days, realized, GREY, name)]
    published = [
        (day, entry.forecast.steps[0].annualized_volatility * formats.to_percent(shown_units(dict(entry))))
        for entry in entries
        if entry.outcome and (day := _position(entry.outcome.target)) >= days[0]
    ]
    if published:
        targets, values = np.transpose(sorted(published))
        marks.append(Mark("line", targets, values, BLUE, "as published"))
    steps, origin = live["forecast"]["steps"][: _RECENT_DAYS // 3], live["forecast"]["origin"]
    if (origin is None) == (series.dates is None):
        spacing = np.median(np.diff(days))
        last = days[-1] if origin is None else _position(origin)
        ahead = [_position(step["date"]) if step["date"] else last + spacing * step["step"] for step in steps]
        volatility = [step["annualized_volatility"] * formats.to_percent(units) for step in steps]
        marks.append(Mark("line", ahead, volatility, ORANGE, "ahead"))
    is_scaled = summary.is_scale_local or summary.proxy_scale != 1
    note = f"{summary.proxy} is scaled to add the night." if is_scaled else ""
    return plot(
        "Recent history, annualised",
        marks,
        day_axis(series.dates is not None),
        in_units(VOLATILITY, units),
        note=note,
    )


def _position(day: date | str | int) -> float:
    return float(day if isinstance(day, int) else np.datetime64(day, "D").astype(int))


def _history_row(entry: HistoryEntry) -> Record:
    step, outcome, units = entry.forecast.steps[0], entry.outcome, shown_units(dict(entry))
    row: Record = {
        "Made on": str(entry.origin),
        "Forecast": percent(step.annualized_volatility, units),
    }
    if outcome is None:
        return row
    if outcome.proxy is not None and outcome.proxy >= 0:
        row["Realized"] = percent(step.annualized_volatility * (outcome.proxy / step.variance) ** 0.5, units)
    row |= {
        "Return": percent(outcome.return_, units, sign="+"),
        "QLIKE": formats.fixed(outcome.qlike, 3),
    }
    if outcome.risk:
        breached = [risk.level for risk in outcome.risk if risk.hit]
        row["Next VaR"] = Cell(f"{confidence(min(breached))} breached", "bad") if breached else "held"
    return row


def _history_table(entries: list[HistoryEntry]) -> Table:
    return Table.of_records(
        "Latest forecasts, and what followed",
        [_history_row(entry) for entry in entries[: -_ROWS - 1 : -1]],
        ["Made on", "Forecast", "Realized", "Return", "QLIKE", "Next VaR"],
        width="half",
    )
