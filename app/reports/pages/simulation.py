"""The report of a simulation."""

from collections.abc import Iterator

import numpy as np

from app.reports.blocks import Block, Fact, Report, Section, Table
from app.reports.formats import Json, count, number, percent, shown_units, to_percent
from app.reports.job_tables import JobTables
from app.reports.plots.charts import BLUE, GREY, ORANGE, PERCENT, VOLATILITY, Axis, Mark, in_units, plot
from app.reports.tables.forecasts import model_name

_MOST_DAYS_IN_A_FAN = 500


def simulation_report(job: Json, tables: JobTables) -> Report:
    result = job["result"]
    facts = [Fact("Days", count(result["days"]))]
    if result["simulated"] == "recovery":
        study = result["recovery"]
        facts.append(Fact("Replications", count(study["replications"]), f"{study['converged']:,} converged"))
        section = Section("Recovery of the parameters", list(_recovery(study, tables)))
        return Report(f"Recovery study of {model_name(result['model'])}", facts, [section])
    if result["simulated"] == "ticks":
        title, blocks = "Simulated trades", list(_trades(result, tables))
        facts.append(Fact("Trades", count(result["ticks"])))
    else:
        title, blocks = f"Simulated paths of {model_name(result['model'])}", list(_paths(result, tables))
        facts.append(Fact("Paths", count(result["paths"])))
    if result["saved_as"]:
        facts.append(Fact("Saved as", result["saved_as"], f"version {result['saved_version']}"))
    columns = {"Parameter": lambda pair: pair[0], "Value": lambda pair: number(pair[1], 5)}
    parameters = Table.of("True parameters", result["parameters"].items(), columns, width="half")
    return Report(title, facts, [Section("Simulation", [*blocks, parameters])])


def _recovery(study: Json, tables: JobTables) -> Iterator[Block]:
    rows = [{"name": name, **figures} for name, figures in study["parameters"].items()]
    yield Table.of(
        "",
        rows,
        {
            "Parameter": lambda row: row["name"],
            "True": lambda row: number(row["true"]),
            "Mean estimate": lambda row: number(row["mean"]),
            "Bias": lambda row: number(row["bias"], 3),
            "RMSE": lambda row: number(row["rmse"], 3),
            "Coverage of the 95% interval": lambda row: percent(row["coverage"], decimals=1),
        },
    )
    estimates = tables.columns("estimates", *study["parameters"])
    for row in rows:
        truth = Mark("vertical", [row["true"]], colour=ORANGE, label="true")
        yield plot(
            f"Estimates of {row['name']}", [Mark("histogram", estimates[row["name"]]), truth], width="third"
        )


def _paths(result: Json, tables: JobTables) -> Iterator[Block]:
    units = shown_units(result)
    first, factor = tables.about(path=1).to_draw("paths", "day", "return", "variance"), to_percent(units)
    reach, axis = 2 * factor * np.sqrt(first["variance"]), Axis("whole", "day")
    marks = [
        Mark("spikes", first["day"], factor * first["return"], GREY, "return"),
        Mark("thin", first["day"], reach, BLUE, "± 2 volatilities"),
        Mark("thin", first["day"], -reach, BLUE),
    ]
    yield plot("The first path", marks, axis, in_units(PERCENT, units), "full")
    if result["paths"] == 1:
        return
    columns, days = tables.columns("paths", "return", "variance"), np.arange(1, result["days"] + 1)
    returns = factor * columns.pop("return").reshape(result["paths"], -1)
    volatility = factor * np.sqrt(columns.pop("variance")).reshape(returns.shape)
    every = slice(None, None, max(1, len(days) // _MOST_DAYS_IN_A_FAN))
    fans = (("Daily volatility", volatility, VOLATILITY), ("Sum of returns", returns.cumsum(axis=1), PERCENT))
    for title, values, scale in fans:
        low, middle, high = np.quantile(values[:, every], [0.05, 0.5, 0.95], axis=0)
        band = Mark("band", days[every], low, GREY, "5% to 95% of paths", high)
        yield plot(
            title, [band, Mark("line", days[every], middle, BLUE, "median")], axis, in_units(scale, units)
        )


def _trades(result: Json, tables: JobTables) -> Iterator[Block]:
    truth, factor = tables.columns("truth", "date", "variance"), to_percent(result["units"])
    marks = [Mark("line", truth["date"], factor * np.sqrt(truth["variance"]), BLUE, "true, without jumps")]
    if measured := tables.columns("measures", "date", "rv"):
        marks.insert(0, Mark("thin", measured["date"], factor * np.sqrt(measured["rv"]), GREY, "rv"))
    yield plot("Daily volatility of the session", marks, Axis("date"), VOLATILITY, "full")
