"""The report that describes a series."""

from collections.abc import Iterator

import numpy as np

from app.quant.columns import JUMP_SHARE, RETURN, column_of
from app.reports.blocks import Picture, Report, Section
from app.reports.formats import Json, shown_units, to_percent
from app.reports.job_tables import ANY, JobTables
from app.reports.plots.charts import (
    BLUE,
    GREY,
    ORANGE,
    PERCENT,
    VOLATILITY,
    Axis,
    Mark,
    day_axis,
    in_units,
    plot,
)
from app.reports.tables import descriptions


def description_report(job: Json, tables: JobTables) -> Report:
    result = job["result"]
    lead = result["measures"][:1]
    drawn = [
        RETURN,
        "return^2",
        *(form.format(name) for name in lead for form in ("log({})", "return/sqrt({})")),
    ]
    memory = "Grey bands hold 95% of the autocorrelations of a variable that has none."
    shape = "Dashes show the normal distribution with the same mean and variance."
    sections = [
        Section("Over time", list(_over_time(result, tables, lead))),
        Section("Statistics", [descriptions.quartiles_table(result), descriptions.shape_table(result)]),
        Section("Autocorrelations", list(_correlograms(tables, drawn[:3])), memory),
        Section("Distributions", list(_distributions(tables, drawn)), shape),
    ]
    return Report("Description", descriptions.description_facts(result), sections)


def _over_time(result: Json, tables: JobTables, lead: list[str]) -> Iterator[Picture]:
    columns = tables.columns("days", "date", "row", RETURN, JUMP_SHARE, *lead)
    if not columns:
        return
    has_dates = result["first_date"] is not None
    days, axis, units = columns["date" if has_dates else "row"], day_axis(has_dates), shown_units(result)
    if RETURN in columns:
        marks = [Mark("spikes", days, to_percent(units) * columns[RETURN])]
        yield plot("Returns", marks, axis, in_units(PERCENT, units), "full")
    for name in lead:
        if column_of(name).is_variance:
            volatility = to_percent(units) * np.sqrt(result["periods_per_year"] * columns[name].clip(0))
            title = f"{name} as an annualised volatility"
            yield plot(title, [Mark("thin", days, volatility)], axis, in_units(VOLATILITY, units), "full")
        else:
            yield plot(name, [Mark("thin", days, columns[name])], axis, width="full")
    if jumps := result["jumps"]:
        note = f"The share of rv that {jumps['continuous']} does not account for."
        if not jumps["tested"]:
            note += " The series has no test for jumps, so sampling noise counts as small jumps."
        marks = [Mark("spikes", days, 100 * columns[JUMP_SHARE], ORANGE)]
        yield plot("Jump share", marks, axis, VOLATILITY, "full", note)


def _correlograms(tables: JobTables, drawn: list[str]) -> Iterator[Picture]:
    found = tables.grouped("autocorrelations", "lag", "autocorrelation", "se", variable=ANY)
    for name in drawn:
        if columns := found.get((name,)):
            lags, band = columns["lag"], 1.96 * columns["se"]
            marks = [
                Mark("band", lags, -band, GREY, upper=band),
                Mark("spikes", lags, columns["autocorrelation"]),
            ]
            yield plot(name, marks, Axis("whole", "lag in days"), width="third")


def _distributions(tables: JobTables, drawn: list[str]) -> Iterator[Picture]:
    densities = tables.grouped("densities", "value", "density", "normal", variable=ANY)
    quantiles = tables.grouped("qq", "theoretical", "sample", variable=ANY)
    for name in drawn:
        if curve := densities.get((name,)):
            grid, qq = curve["value"], quantiles[name,]
            marks = [Mark("dashed", grid, curve["normal"], GREY), Mark("line", grid, curve["density"], BLUE)]
            yield plot(f"Density of {name}", marks)
            normal = qq["theoretical"]
            marks = [Mark("dashed", normal, normal, GREY), Mark("dots", normal, qq["sample"])]
            yield plot(f"QQ plot of {name}", marks, Axis(label="quantile of the normal distribution"))
