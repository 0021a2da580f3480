"""The plot that fits and live forecasts share."""

import numpy as np

from app.reports.blocks import Picture, Width
from app.reports.formats import Json, to_percent
from app.reports.plots.charts import BLUE, GREEN, GREY, ORANGE, PERCENT, Axis, Mark, in_units, plot
from app.reports.tables.forecasts import (
    average_volatility,
    band_name,
    band_note,
    bands_by_probability,
    period,
)

_FAN_COLOURS = ("#f3c58f", "#e89f4a", "#c96a10", "#9c500a", "#703806")


def _fan(steps: list[Json], factor: float) -> list[Mark]:
    """The widest band comes first and is the palest."""
    by_probability = bands_by_probability(steps)
    # A single step is drawn as a short stretch, since an area needs a width.
    ahead = np.arange(1.0, len(steps) + 1) if len(steps) > 1 else np.array([0.9, 1.1])
    marks = []
    for probability, colour in zip(reversed(by_probability), _FAN_COLOURS, strict=False):
        lower, upper = (
            factor * np.resize([band[end] for band in by_probability[probability]], len(ahead))
            for end in ("lower", "upper")
        )
        marks.append(Mark("band", ahead, lower, colour, band_name(probability), upper))
    return marks


def term_structure(
    forecast: Json, units: str, long_run: float | None = None, width: Width = "half"
) -> Picture:
    steps, factor = forecast["steps"], to_percent(units)
    ahead = np.arange(1, len(steps) + 1)
    each = factor * np.array([step["annualized_volatility"] for step in steps])
    average = factor * np.array([average_volatility(step) for step in steps])
    marks = [
        *_fan(steps, factor),
        Mark("joined" if len(steps) <= 30 else "line", ahead, each, BLUE, f"each {period(forecast)}"),
        Mark("line", ahead, average, ORANGE, "average so far"),
    ]
    if implied := forecast.get("implied_volatility"):
        marks.append(Mark("dashed", [1, len(steps)], [factor * implied] * 2, GREEN, "implied"))
    # A nearly integrated model's long run may lie so far off that it would flatten the curve.
    if long_run is not None and factor * long_run < 3 * each.max():
        marks.append(Mark("dashed", [1, len(steps)], [factor * long_run] * 2, GREY, "long run"))
    # An unseen line gives the axis a tenth of the level at least, so that a flat curve looks flat.
    marks.append(Mark("dashed", [1, 1], each.mean() * np.array([0.95, 1.05]), "none"))
    return plot(
        "Term structure, annualised",
        marks,
        Axis("whole", f"{period(forecast)}s ahead"),
        in_units(PERCENT, units),
        width,
        band_note(forecast),
    )
