"""One live forecast in detail: what it says, what went before, and how earlier forecasts turned out."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json

from app.messages import counted
from app.reports import formats
from app.reports.blocks import Block, Cell, Fact, Picture, Record, Report, Section, Table, Width
from app.reports.formats import Json, confidence, percent, shown_units, to_percent
from app.reports.plots.charts import PERCENT, day_axis, in_units
from app.reports.plots.forecast import term_structure
from app.reports.plots.history import outcomes_against_var, position, volatility_history
from app.reports.tables import forecasts

_ROWS = 8


class Past(NamedTuple):
    """The part of the page that a record completes."""

    ranges: list[str]
    chosen: str
    history: Picture | None
    problem: str | None
    fan: list[Section]
    facts: list[Fact]
    record: list[Section]


def live_report(live: Json) -> Report:
    title, forecast, units = live["name"], live["forecast"], shown_units(live)
    if forecast is None:
        return Report(title)
    facts = forecasts.forecast_facts(forecast, units)
    if change := live["change"]:
        before = f"from {percent(change['previous_annualized_volatility'], units)}"
        facts.insert(1, Fact("Change", formats.points(change["annualized_volatility"], units), before))
        for risk in change.get("risk", [])[:1]:
            said = f"{'breached' if risk['hit'] else 'within'} its VaR of {percent(risk['var'], units)}"
            last = percent(change["last_return"], units, sign="+")
            facts.append(Fact("Last log return", last, said, "bad" if risk["hit"] else None))
    blocks = [forecasts.risk_table(forecast, units)]
    return Report(title, facts, [Section("Risk", blocks, " ".join(forecasts.forecast_cautions(forecast)))])


# The dashboard asks again every few seconds, and mostly nothing has changed.
@lru_cache(maxsize=32)
def past_sections(polled: bytes, answer: str | None, chosen: str) -> Past | None:
    """`polled` is what a poll gets, and `answer` a `ForecastRecord` once a worker has given it."""
    live, record = from_json(polled), from_json(answer or "{}")
    if (forecast := live["forecast"]) is None:
        return None
    fitted, units = record.get("fitted"), shown_units(live)
    if fitted and fitted["bands"] and fitted["published_at"] == live["published_at"]:
        steps = zip(forecast["steps"], fitted["bands"], strict=True)
        forecast["steps"] = [step | {"bands": bands} for step, bands in steps]
        forecast["band_proxy"] = fitted["band_proxy"]
    ranges = list(fitted["ranges"]) if fitted else []
    chosen = chosen if chosen in ranges else "all"
    blocks: list[Block] = [term_structure(forecast, units), _ahead_table(forecast, units)]
    outcomes: list[Block] = []
    if record:
        outcomes = [*_against_var(record["recent"], live), _history_table(record["recent"])]
    if fitted:
        blocks.append(_events_table(fitted, "half" if forecast["members"] else "full"))
    blocks.append(forecasts.members_table(forecast, units))
    return Past(
        ranges,
        chosen,
        fitted and volatility_history(fitted, chosen, live),
        record.get("problem"),
        [Section("", blocks)],
        list(_score_facts(record["score"], forecast)) if record else [],
        [Section("", outcomes)],
    )


def _ahead_table(forecast: Json, units: str) -> Table:
    """The widest band is enough beside the fan."""
    table, narrower = (
        forecasts.steps_table(forecast, units),
        forecasts.bands_by_probability(forecast["steps"]),
    )
    left_out = {f"That {forecasts.period(forecast)}", *map(forecasts.band_name, list(narrower)[:-1])}
    kept = [header for header in table.headers if header not in left_out]
    records: list[Record] = [dict(zip(table.headers, row, strict=True)) for row in table.rows]
    return Table.of_records("The forecast", records, kept, width="half")


def _score_facts(running: Json, forecast: Json) -> Iterator[Fact]:
    scores = {f"one {forecasts.period(forecast)}": running}
    if len(forecast["steps"]) > 1:
        scores["whole horizon"] = running["horizon"]
    for span, score in scores.items():
        for risk in score["risk"][:1]:
            title, expected = f"{confidence(risk['level'])} VaR breaches, {span}", risk["level"] * risk["n"]
            yield Fact(title, f"{risk['hits']:,} in {risk['n']:,}", f"{expected:,.1f} expected")
        if score["qlike"] is not None:
            note = f"over {counted(score['n'], 'forecast')}; lower is better"
            yield Fact(f"Running QLIKE, {span}", formats.number(score["qlike"], 3), note)


def _against_var(recent: list[Json], live: Json) -> list[Picture]:
    scored = [
        (position(outcome["target"]), factor * outcome["return_"], factor * risk["var"], risk["level"])
        for entry in recent
        if (outcome := entry["outcome"]) and (factor := to_percent(shown_units(entry)))
        for risk in outcome["risk"][:1]
    ]
    if len(scored) < 2:
        return []
    days, returns, var, levels = np.transpose(sorted(scored))
    axes = day_axis(live["forecast"]["origin"] is not None), in_units(PERCENT, shown_units(live))
    return [outcomes_against_var("The returns that followed", "return", days, returns, var, levels[0], *axes)]


def _history_row(entry: Json) -> Record:
    volatility, outcome, units = entry["annualized_volatility"], entry["outcome"], shown_units(entry)
    row: Record = {"Made on": str(entry["origin"]), "Forecast": percent(volatility, units)}
    if outcome is None:
        return row
    if outcome["proxy"] is not None and outcome["proxy"] >= 0:
        row["Realized"] = percent(volatility * (outcome["proxy"] / entry["variance"]) ** 0.5, units)
    row |= {
        "Return": percent(outcome["return_"], units, sign="+"),
        "QLIKE": formats.fixed(outcome["qlike"], 3),
    }
    if outcome["risk"]:
        breached = [risk["level"] for risk in outcome["risk"] if risk["hit"]]
        row["Next VaR"] = Cell(f"{confidence(min(breached))} breached", "bad") if breached else "held"
    return row


def _history_table(recent: list[Json]) -> Table:
    return Table.of_records(
        "Latest forecasts, and what followed",
        map(_history_row, recent[: -_ROWS - 1 : -1]),
        ["Made on", "Forecast", "Realized", "Return", "QLIKE", "Next VaR"],
        width="half",
    )


def _events_table(fitted: Json, width: Width) -> Table:
    def row(event: Json) -> Record:
        moves = (percent(value, shown_units(fitted), sign="+") for value in event["returns"])
        returns = dict(zip(("That day", "The day after"), moves, strict=False))
        return {"Date": event["date"], "Event": event["name"], **returns}

    return Table.of_records(
        "Events, and their returns",
        map(row, fitted["events"][: -_ROWS - 1 : -1]),
        ["Date", "Event", "That day", "The day after"],
        width=width,
    )
