"""The plot that fits and live forecasts share."""

import numpy as np

from app.reports.blocks import Picture
from app.reports.formats import Json, to_percent
from app.reports.plots.charts import BLUE, GREY, ORANGE, PERCENT, Axis, Mark, in_units, plot
from app.reports.tables.forecasts import average_volatility, period


def term_structure(forecast: Json, units: str, long_run: float | None = None) -> Picture:
    steps, factor = forecast["steps"], to_percent(units)
    ahead = np.arange(1, len(steps) + 1)
    each = factor * np.array([step["annualized_volatility"] for step in steps])
    average = factor * np.array([average_volatility(step) for step in steps])
    marks = [
        Mark("joined" if len(steps) <= 30 else "line", ahead, each, BLUE, f"each {period(forecast)}"),
        Mark("line", ahead, average, ORANGE, "average so far"),
    ]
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
    )
