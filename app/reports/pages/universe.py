"""The report of a backtest of a universe."""

import math
from collections import defaultdict

from app.reports import formats
from app.reports.blocks import Cell, HeatCell, HeatMap, Record, Report, Section, Table
from app.reports.formats import Json, count, fixed, number
from app.reports.job_tables import JobTables
from app.reports.tables import universes
from app.reports.tables.rankings import horizon_name, loss_name, window_note
from app.reports.tables.universes import MOST_SERIES_LISTED, ratio, share

_MOST_MODELS_IN_THE_MAP, _MOST_LOSSES = 12, 10
_SHADES = (1.005, 1.02, 1.1)


def universe_report(job: Json, tables: JobTables) -> Report:
    result = job["result"]
    sections = [
        Section("Ranking", [universes.records_table(result)], window_note(result)),
        Section("Series by series", [_heat_map(result, tables)]),
        Section("Value at risk", [_risk_records(tables)]),
        Section("Other losses and horizons", _all_ratios(result, tables)),
        Section("Doubts", [universes.skipped_table(result), _warnings(result)]),
    ]
    return Report(universes.universe_title(result), universes.universe_facts(result), sections)


def _heat_cell(row: Json) -> HeatCell:
    value = row["ratio"] or 1.0
    strength = sum(abs(math.log(value)) >= math.log(least) for least in _SHADES)
    hint = f"{row['model']} on {row['series']}: loss {number(row['value'])} over {row['n']:,} days"
    text = ratio(row["ratio"])
    return HeatCell(
        f"({text})" if row["in_mcs"] is False else text, strength if value > 1 else -strength, hint
    )


def _heat_map(result: Json, tables: JobTables) -> HeatMap:
    universe, by = result["universe"], result["ranked_by"]
    ranked = [row["model"] for row in universe["models"] if row["rank"]]
    models = ranked[:_MOST_MODELS_IN_THE_MAP]
    names = [row["series"] for row in universe["series"][:MOST_SERIES_LISTED]]
    cells = {
        (row["series"], row["model"]): _heat_cell(row)
        for row in tables.rows("by_series", loss=[by["loss"]], model=models, series=names)
        if all(row[name] == by[name] for name in ("horizon", "level", "measurement"))
    }
    note = (
        "Blue is better than the benchmark and orange worse; the shades start at 0.5%, 2% and 10%. A model "
        "in brackets is outside that series' confidence set."
    )
    if (len(models), len(names)) != (len(ranked), len(universe["series"])):
        note += f" The best {len(models)} models are shown on {len(names)} series; “by_series” has all."
    rows = [[cells.get((name, model)) for model in models] for name in names]
    return HeatMap(
        f"{loss_name(by)} as a ratio to {universe['benchmark']}", names, rows, note, columns=models
    )


def _risk_records(tables: JobTables) -> Table:
    return Table.of(
        "Breaches on all series, and the series that fail",
        tables.rows("var_by_model"),
        {
            "Days": lambda row: count(row["horizon"]),
            "Level": lambda row: formats.confidence(row["level"]),
            "Model": lambda row: row["model"],
            "Breaches": lambda row: count(row["hits"]),
            "Expected": lambda row: fixed(row["expected_hits"], 1),
            "Ratio": lambda row: fixed(row["violation_ratio"]),
            "Passes": lambda row: share(row["pass_share"]),
            "Too many": lambda row: count(row["too_many_hits"]),
            "Too few": lambda row: count(row["too_few_hits"]),
            "Clustered": lambda row: count(row["clustered_hits"]),
        },
        "A true model passes on about nine series in ten. Series that move together fail together.",
    )


def _all_ratios(result: Json, tables: JobTables) -> list[Table]:
    records: dict[str, Record] = defaultdict(dict)
    headers: dict[str, None] = {}
    for row in tables.rows("by_model"):
        header = f"{loss_name(row)}, {horizon_name(row['horizon'], result['ranked_by'])}"
        headers[header] = None
        hint = f"against {row['benchmark']}; in the confidence set: {share(row['mcs_share'])}"
        records[row["model"]][header] = Cell(ratio(row["mean_ratio"]), hint=hint)
    rows = [{"Model": row["model"], **records[row["model"]]} for row in result["ranking"]]
    more = len(headers) - _MOST_LOSSES
    note = f"The table “by_model” has {more} more." if more > 0 else ""
    table = Table.of_records("Mean ratios", rows, ["Model", *list(headers)[:_MOST_LOSSES]], note)
    return [table] if len(headers) > 1 else []


def _warnings(result: Json) -> Table:
    rows = [(row["series"], warning) for row in result["universe"]["series"] for warning in row["warnings"]]
    more = len(rows) - MOST_SERIES_LISTED
    return Table.of(
        "Warnings about single series",
        rows[:MOST_SERIES_LISTED],
        {"Series": lambda row: row[0], "Warning": lambda row: row[1]},
        f"The result lists {more:,} more." if more > 0 else "",
    )
