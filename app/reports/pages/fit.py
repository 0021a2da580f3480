"""The report of a fit."""

from collections.abc import Iterator

import numpy as np

from app.reports.blocks import Block, Picture, Report, Section
from app.reports.formats import Json, shown_units, to_percent
from app.reports.job_tables import JobTables
from app.reports.plots.charts import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    PERCENT,
    VOLATILITY,
    Axis,
    Mark,
    day_axis,
    in_units,
    plot,
)
from app.reports.plots.forecast import term_structure
from app.reports.tables import fits, forecasts

_PATHS = {
    "kurtosis": "Conditional kurtosis",
    "gamma": "Weight of the measure (gamma)",
    "noise_variance": "Variance of the measurement noise",
}
_DRAWS_IN_A_TRACE = 300


def fit_report(job: Json, tables: JobTables) -> Report:
    result = job["result"]
    forecast, units = result["forecast"], shown_units(result)
    # Bands widen the table of steps, which leaves only the members to stand beside the plot.
    is_alone = forecast.get("band_proxy") and not forecast["members"]
    ahead: list[Block] = [
        forecasts.risk_table(forecast, units),
        term_structure(forecast, units, result["long_run_volatility"], "full" if is_alone else "half"),
        forecasts.steps_table(forecast, units),
        forecasts.members_table(forecast, units),
    ]
    sections = [
        Section("Forecast", ahead, " ".join(forecasts.forecast_cautions(forecast))),
        Section("In sample", list(_in_sample(result, tables))),
        Section("Estimates", [fits.parameters_table(result), fits.criteria_table(result)]),
        Section(
            "Diagnostics",
            [*_shock_plots(result, tables), fits.diagnostics_table(result), fits.stability_table(result)],
        ),
    ]
    if result["posterior"]:
        sections.append(_posterior(result["posterior"], tables))
    return Report(f"Fit of {result['label']}", fits.fit_facts(result), sections)


def _annualising(result: Json) -> float:
    return float(to_percent(shown_units(result)) * result["periods_per_year"] ** 0.5)


def _in_sample(result: Json, tables: JobTables) -> Iterator[Picture]:
    filtered = tables.to_draw("filtered", "date", "row", "return", "volatility", "measure", *_PATHS)
    days, axis = filtered["date" if "date" in filtered else "row"], day_axis("date" in filtered)
    units = shown_units(result)
    if "return" in filtered:
        factor = to_percent(units)
        band = 2 * factor * filtered["volatility"]
        marks = [
            Mark("spikes", days, factor * filtered["return"], GREY, "return"),
            Mark("thin", days, band, BLUE, "± 2 volatilities"),
            Mark("thin", days, -band, BLUE),
        ]
        yield plot("Volatility against returns", marks, axis, in_units(PERCENT, units), "full")
    marks = [Mark("line", days, _annualising(result) * filtered["volatility"], BLUE, "model")]
    if "measure" in filtered:
        realized = _annualising(result) * np.sqrt(np.maximum(filtered["measure"], 0))
        marks.insert(
            0, Mark("thin", days, realized, GREY, result["model"].get("measure") or "realized measure")
        )
        note = "A measure of the trading session leaves out the night, so it may lie below the model."
        yield plot(
            "Volatility against the measure, annualised",
            marks,
            axis,
            in_units(VOLATILITY, units),
            "full",
            note,
        )
    else:
        yield plot("Volatility, annualised", marks, axis, in_units(VOLATILITY, units), "full")
    for name, title in _PATHS.items():
        if name in filtered and np.isfinite(filtered[name]).any():
            yield plot(title, [Mark("thin", days, filtered[name])], axis)


def _shock_plots(result: Json, tables: JobTables) -> Iterator[Picture]:
    if qq := tables.to_draw("qq", "theoretical", "sample"):
        distribution, quantiles = result["model"].get("distribution") or "normal", qq["theoretical"]
        marks = [Mark("dashed", quantiles, quantiles, GREY), Mark("dots", quantiles, qq["sample"])]
        note = "Points below the line on the left are losses larger than the distribution allows for."
        yield plot(
            "QQ plot of z", marks, Axis(label=f"quantile of the {distribution} distribution"), note=note
        )
    if news := tables.columns("news_impact", "return", "variance"):
        after = _annualising(result) * np.sqrt(np.maximum(news["variance"], 0))
        units = shown_units(result)
        marks = [Mark("line", to_percent(units) * news["return"], after)]
        note = "The annualised volatility that follows a return, from an average state."
        yield plot(
            "News impact",
            marks,
            in_units(Axis(label="return", suffix="%"), units),
            in_units(PERCENT, units),
            note=note,
        )


def _posterior(posterior: Json, tables: JobTables) -> Section:
    draws, pictures = tables.columns("posterior", *posterior["parameters"]), []
    shown = np.arange(0, posterior["draws"], max(1, posterior["draws"] // _DRAWS_IN_A_TRACE))
    for name, summary in posterior["parameters"].items():
        interval = Mark("vertical", [summary["lower"], summary["upper"]], colour=ORANGE)
        pictures.append(
            plot(f"Posterior of {name}", [Mark("histogram", draws[name]), interval], width="third")
        )
    for name in posterior["parameters"]:
        chains = zip(draws[name].reshape(posterior["chains"], -1), PALETTE, strict=False)
        marks = [Mark("thin", shown + 1, chain[shown], f"{colour}99") for chain, colour in chains]
        pictures.append(plot(f"Chains of {name}", marks, Axis("whole"), width="third"))
    note = (
        f"{posterior['chains']} chains of {posterior['draws']:,} draws; {posterior['acceptance_rate']:.0%} "
        f"accepted. Dashes bound the {100 * posterior['credible_level']:g}% credible interval."
    )
    return Section("Posterior", pictures, note)
