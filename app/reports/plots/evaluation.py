"""How a backtest's models did over time. Of many models, the best few are drawn."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from app.reports.blocks import Picture
from app.reports.formats import Json, shown_units, to_percent
from app.reports.job_tables import ANY, Columns, JobTables
from app.reports.plots.charts import (
    BLUE,
    GREY,
    PALETTE,
    PERCENT,
    PLAIN,
    RED,
    Axis,
    Mark,
    day_axis,
    in_units,
    plot,
)
from app.reports.tables.rankings import loss_name, var_name

_MOST_BREACH_PLOTS, _MOST_PARAMETER_PLOTS, _MOST_MODELS_WITH_PATHS = 4, 15, 3


def _days(result: Json) -> Axis:
    return day_axis(isinstance(result["ranked_by"]["first_target"], str))


def _colours(result: Json) -> dict[str, str]:
    """Of the best models, the same in every plot."""
    return {row["model"]: colour for row, colour in zip(result["ranking"], PALETTE, strict=False)}


def _of_the_best(shown: int, total: int, table: str) -> str:
    return (
        f" The best {shown} of {total} models are drawn; the table “{table}” has all."
        if shown < total
        else ""
    )


def cumulative_differences(result: Json, tables: JobTables, benchmark: str) -> Iterator[Picture]:
    rivals = [row["model"] for row in result["ranking"] if row["rank"] and row["model"] != benchmark]
    colours = {label: colour for label, colour in _colours(result).items() if label in rivals}
    if not rivals:
        return
    losses = tables.grouped("daily_losses", "target", "value", model=[benchmark, *colours])
    days, base = losses[benchmark,]["target"], losses[benchmark,]["value"]
    marks = [Mark("dashed", days[[0, -1]], [0, 0], GREY)]
    for label, colour in colours.items():
        marks.append(Mark("line", days, np.cumsum(base - losses[label,]["value"]), colour, label))
    note = "A line rises while its model beats the benchmark." + _of_the_best(
        len(colours), len(rivals), "daily_losses"
    )
    title = f"Cumulative {loss_name(result['ranked_by'])} saved against {benchmark}"
    yield plot(title, marks, _days(result), width="full", note=note)


def breaches(result: Json, tables: JobTables) -> Iterator[Picture]:
    by, units = result["ranked_by"], result["units"] and shown_units(result)
    rows = {row["model"]: row for row in result["ranking"] if row["var_verdict"]}
    best = list(rows)[:_MOST_BREACH_PLOTS]
    # A caller's own returns come without units, and so does a book's P&L.
    factor, axis = (to_percent(units), in_units(PERCENT, units)) if units else (1.0, PLAIN)
    ranked = tables.about(level=by["var_level"], horizon=by.get("var_horizon", 1))
    risks = ranked.grouped("risk", "target", "var", "return", "hit", model=best)
    for label in best:
        risk = risks[label,]
        days, hit, returns = risk["target"], risk["hit"] == 1, factor * risk["return"]
        marks = [
            Mark("spikes", days, returns, GREY, "P&L" if "currency" in result else "return"),
            Mark("thin", days, -factor * risk["var"], BLUE, var_name(by)),
            Mark("dots", days[hit], returns[hit], RED, "breach"),
        ]
        note = f"{rows[label]['var_hits']:,} breaches, {rows[label]['var_expected_hits']:,.1f} expected."
        if label == best[-1]:
            note += _of_the_best(len(best), len(rows), "risk")
        yield plot(
            f"VaR breaches of {label}", marks, _days(result), axis, "half" if best[1:] else "full", note
        )


def parameter_paths(result: Json, tables: JobTables) -> tuple[list[Picture], str]:
    """A plot for each parameter's name, with a line for each of the best models that has it; and a note."""
    labels = [row["model"] for row in result["ranking"]]
    colours = dict(list(_colours(result).items())[:_MOST_MODELS_WITH_PATHS])
    paths: dict[str, dict[str, Columns]] = defaultdict(dict)
    found = tables.grouped("parameters", "origin", "value", model=colours, parameter=ANY)
    for (label, parameter), path in sorted(found.items(), key=lambda item: labels.index(item[0][0])):
        paths[parameter][label] = path
    pictures = [
        plot(
            parameter,
            [
                Mark("thin", path["origin"], path["value"], colours[label], label)
                for label, path in models.items()
            ],
            _days(result),
            width="third",
        )
        for parameter, models in list(paths.items())[:_MOST_PARAMETER_PLOTS]
    ]
    note = "The estimates at each refit, in the series' units." + _of_the_best(
        len(colours), len(labels), "parameters"
    )
    if len(paths) > len(pictures):
        note += f" {len(paths) - len(pictures)} more parameters are left out."
    return pictures, note
