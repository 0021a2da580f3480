"""The report of a backtest or a comparison."""

from collections import defaultdict
from dataclasses import replace

from app.reports import formats
from app.reports.blocks import Block, Cell, HeatCell, HeatMap, Report, Section, Table, Tone, Width
from app.reports.formats import Json, count, fixed, number
from app.reports.job_tables import JobTables
from app.reports.pages.universe import universe_report
from app.reports.plots import evaluation as plots
from app.reports.tables import rankings
from app.reports.tables.fits import tested
from app.reports.verdicts import verdict

_MOST_IN_THE_HEAT_MAP, _MOST_LOSSES, _MOST_ROWS = 50, 10, 1000
_MOST_MODELS_UNFOLDED = 10
_SIZES = (0.10, 0.05, 0.01)
_LIGHTS: dict[str, Tone] = {"green": "good", "yellow": "warn", "red": "bad"}


def evaluation_report(job: Json, tables: JobTables) -> Report:
    result, request = job["result"], job["request"]
    if result.get("universe"):
        return universe_report(job, tables)
    if (by := result["ranked_by"]) is None:
        title = f"Comparison of {len(result['criteria'])} fits"
        return Report(title, sections=[Section("Fits", rankings.compared_fits_tables(result))])
    labels = [row["model"] for row in result["ranking"]]
    scored = [row["model"] for row in result["ranking"] if row["rank"] is not None]
    spa = _of_the_ranking(tables, by).rows("spa")
    benchmark = spa[0]["benchmark"] if spa else scored[-1]
    differences: list[Block] = [
        *_heat_map(tables, by, scored[:_MOST_IN_THE_HEAT_MAP], len(scored)),
        _superior_ability(spa),
        _step_m(spa),
    ]
    lead: list[Block] = [
        rankings.ranking_table(result),
        *plots.cumulative_differences(result, tables, benchmark),
    ]
    details = [
        Section("Differences between models", differences),
        Section("Value at risk", [*plots.breaches(result, tables), _risk_tests(tables, labels)]),
        Section(
            "Other losses and horizons", [*_all_losses(tables, labels, by), _regressions(tables, labels, by)]
        ),
        Section("Parameter paths", *plots.parameter_paths(result, tables)),
    ]
    sections = [
        Section("Ranking", lead, rankings.window_note(result)),
        *(replace(section, is_folded=len(labels) > _MOST_MODELS_UNFOLDED) for section in details),
    ]
    title = f"{formats.words(job['kind']).capitalize()} of {len(labels)} model{'s' * (len(labels) > 1)}"
    return Report(
        title, rankings.ranking_facts(result, request["mcs"]["confidence"]), sections, verdict(result, spa)
    )


def _key(about: Json) -> tuple[Json, ...]:
    return tuple(about[name] for name in ("loss", "horizon", "level", "measurement"))


def _of_the_ranking(tables: JobTables, by: Json) -> JobTables:
    return tables.about(
        loss=by["loss"], horizon=by["horizon"], level=by["level"], measurement=by["measurement"]
    )


def _in_order(rows: list[Json], labels: list[str]) -> list[Json]:
    places = {label: place for place, label in enumerate(labels)}
    return sorted(rows, key=lambda row: places[row["model"]])


def _heat_cell(row: Json, model: str, other: str, sign: int) -> HeatCell:
    difference, p_value = sign * row["difference"], row["p_value"]
    strength = 0 if p_value is None else sum(p_value < size for size in _SIZES)
    statistic = None if row["statistic"] is None else sign * row["statistic"]
    hint = f"{model} less {other}: {number(difference, 3)}, p-value {formats.p_value(p_value)}"
    text = fixed(statistic, 1) if abs(statistic or 0) < 9.95 else formats.fixed(statistic, 0)
    return HeatCell(text, strength if difference > 0 else -strength, hint)


def _heat_map(tables: JobTables, by: Json, labels: list[str], total: int) -> list[HeatMap]:
    cells = {}
    for row in _of_the_ranking(tables, by).rows("dm", model=labels, other=labels):
        for model, other, sign in ((row["model"], row["other"], 1), (row["other"], row["model"], -1)):
            cells[model, other] = _heat_cell(row, model, other, sign)
    note = (
        "Blue and negative: the row's model has the lower loss. The three shades are significant at 10%, 5% "
        "and 1%, pair by pair."
    )
    if total > len(labels):
        note += f" The best {len(labels)} of {total} models are shown."
    rows = [[cells.get((model, other)) for other in labels] for model in labels]
    width: Width = "half" if len(labels) <= 8 else "full"
    return [HeatMap("Diebold-Mariano statistics", labels, rows, note, width)] if cells else []


def _superior_ability(rows: list[Json]) -> Table:
    return Table.of(
        "Does any model beat the benchmark?",
        [row for row in rows if row["model"] is None],
        {
            "Benchmark": lambda row: row["benchmark"],
            "SPA p-value": lambda row: tested(row["consistent_p_value"]),
            "Reality Check p-value": lambda row: tested(row["reality_check_p_value"]),
        },
        "A small p-value says yes, allowing for the number of models tried.",
        "half",
    )


def _step_m(rows: list[Json]) -> Table:
    # A table of release 0.1.0 has no such column.
    rivals = [row for row in rows if row.get("stepm_p_value") is not None]
    return Table.of(
        "Which models beat the benchmark?",
        sorted(rivals, key=lambda row: -row["statistic"]),
        {
            "Model": lambda row: row["model"],
            "Statistic": lambda row: fixed(row["statistic"]),
            "StepM p-value": lambda row: Cell(
                formats.p_value(row["stepm_p_value"]), "good" if row["stepm_p_value"] < 0.05 else None
            ),
        },
        "Green: better than the benchmark. The chance that any model is wrongly green is about 5%.",
        "half",
    )


def _risk_tests(tables: JobTables, labels: list[str]) -> Table:
    # A table of release 0.1.0 has no horizon.
    rows = [{"horizon": 1} | row for row in _in_order(tables.head("var", _MOST_ROWS + 1), labels)]
    rows.sort(key=lambda row: (row["horizon"], row["level"]))
    note = "p-values; marked where rejected at 5%. The ES test is McNeil and Frey's."
    if any(row["horizon"] > 1 for row in rows):
        note += " Over several days the returns overlap and breaches come in runs, which the tests allow for."
    return Table.of(
        "Tests of VaR and expected shortfall",
        rows[:_MOST_ROWS],
        {
            "Days": lambda row: count(row["horizon"]),
            "Level": lambda row: formats.confidence(row["level"]),
            "Model": lambda row: row["model"],
            "Breaches": lambda row: count(row["hits"]),
            "Expected": lambda row: fixed(row["expected_hits"], 1),
            "Kupiec": lambda row: tested(row["kupiec_p_value"]),
            "Independence": lambda row: tested(row["independence_p_value"]),
            "Dynamic quantile": lambda row: tested(row["dynamic_quantile_p_value"]),
            "ES": lambda row: tested(row["mcneil_frey_p_value"]),
            "Basel, last 250": lambda row: Cell(
                row["recent_traffic_light"], _LIGHTS[row["recent_traffic_light"]]
            ),
            "Verdict": lambda row: rankings.verdict(row["verdict"]),
        },
        note + (f" The first {_MOST_ROWS:,} rows of “var” are shown." if len(rows) > _MOST_ROWS else ""),
    )


def _all_losses(tables: JobTables, labels: list[str], by: Json) -> list[Table]:
    # The rows run by loss, so these hold all that are shown, and one loss more if there is one.
    count = (_MOST_LOSSES + 1) * len(labels)
    included = {(row["model"], _key(row)) for row in tables.head("mcs", count) if row["included"]}
    columns: dict[str, dict[str, Cell]] = defaultdict(dict)
    for row in tables.head("losses", count):
        tone: Tone | None = "good" if (row["model"], _key(row)) in included else None
        columns[f"{rankings.loss_name(row)}, {rankings.horizon_name(row['horizon'], by)}"][row["model"]] = (
            Cell(number(row["value"]), tone)
        )
    note = "Green: in the model confidence set."
    if len(columns) > _MOST_LOSSES:
        note += " The table “losses” has more."
    shown = {header: cells.get for header, cells in list(columns.items())[:_MOST_LOSSES]}
    return [Table.of("Mean losses", labels, {"Model": str, **shown}, note)] if len(columns) > 1 else []


def _regressions(tables: JobTables, labels: list[str], by: Json) -> Table:
    rows = tables.about(horizon=by["horizon"]).rows("mincer_zarnowitz")
    return Table.of(
        f"Mincer-Zarnowitz regressions, {rankings.horizon_name(by['horizon'], by)}",
        _in_order(rows, labels),
        {
            "Model": lambda row: row["model"],
            "Intercept": lambda row: number(row["intercept"], 3),
            "Slope": lambda row: fixed(row["slope"], 3),
            "R²": lambda row: fixed(row["r_squared"], 3),
            "p-value": lambda row: tested(row["p_value"]),
            "Weighted p-value": lambda row: tested(row["weighted_p_value"]),
        },
        "The proxy on the forecast. An unbiased forecast has intercept 0 and slope 1.",
    )
