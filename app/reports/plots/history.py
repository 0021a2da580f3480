"""Plots of what went before a live forecast or a portfolio."""

import numpy as np

from app.quant.daily import Floats
from app.quant.evaluation.proxy import SQUARED_RETURN
from app.reports.blocks import Picture, Width
from app.reports.formats import Json, confidence, percent, shown_units, to_percent
from app.reports.plots.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    VOLATILITY,
    Axis,
    Mark,
    Style,
    day_axis,
    in_units,
    plot,
)

_PALE_GREY, _PURPLE = "#c5ccd6", "#8a4fb5"
# One day's move can be many times any forecast, and would flatten the lines.
_HEADROOM = 1.4


def position(day: str | int) -> float:
    """A date counts from 1970, and a row is itself."""
    return float(day if isinstance(day, int) else np.datetime64(day, "D").astype(int))


def _ahead(live: Json, days: Floats) -> tuple[Floats, Floats]:
    """It takes at most a third of the plot."""
    steps = live["forecast"]["steps"][: max(len(days) // 2, 1)]
    places = [position(step["date"]) if step["date"] else days[-1] + step["step"] for step in steps]
    values = [step["annualized_volatility"] * to_percent(shown_units(live)) for step in steps]
    return np.array(places), np.array(values)


def volatility_history(fitted: Json, chosen: str, live: Json) -> Picture:
    stretch, units = fitted["ranges"][chosen], shown_units(fitted)
    days = np.array(stretch["days"], float)
    line, realized, implied = (
        to_percent(units) * np.array(stretch[name], float) for name in ("fitted", "realized", "implied")
    )
    # A stale forecast may be of what the series once was.
    has_dates = fitted["has_dates"]
    is_alike = has_dates == bool(live["forecast"]["origin"]) and fitted["changes"] == live.get(
        "changes", "log"
    )
    coming, ahead = _ahead(live, days) if is_alike else np.empty((2, 0))
    top = _HEADROOM * np.nanmax([0, *line, *implied, *ahead])
    proxy = "absolute return" if fitted["proxy"] == SQUARED_RETURN else f"realized ({fitted['proxy']})"
    marks = [Mark("spikes", days, np.minimum(realized, top), _PALE_GREY, proxy)]
    style: Style = "line" if len(days) < 400 else "thin"
    if not np.isnan(implied).all():
        marks.append(Mark(style, days, implied, GREEN, "implied"))
    marks += [Mark(style, days, line, BLUE, "fitted"), Mark("line", coming, ahead, ORANGE, "forecast")]
    names = {position(event["date"]): event["name"] for event in fitted["events"]}
    if events := [day for day in names if days[0] <= day <= max([days[-1], *coming])]:
        label = ", ".join(dict.fromkeys(names[day] for day in events))
        marks.append(Mark("dots", events, np.full(len(events), 0.02 * top), _PURPLE, label))

    def said(day: float, **values: float) -> tuple[float, str]:
        when = str(np.datetime64(int(day), "D")) if has_dates else f"row {day:.0f}"
        figures = (
            f"{name} {percent(value / to_percent(units), units)}"
            for name, value in values.items()
            if value >= 0
        )
        return day, " · ".join([when, *figures, *([names[day]] if day in names else [])])

    past = zip(*(column.tolist() for column in (days, line, realized, implied)), strict=True)
    readout = [said(day, fitted=a, realized=b, implied=c) for day, a, b, c in past]
    readout += [said(day, forecast=value) for day, value in zip(coming, ahead, strict=True) if day > days[-1]]
    notes = [
        "The fitted line is each day's forecast from the day before, at the parameters estimated on the "
        f"last {fitted['window']:,} rows. They were not known at the time.",
        f"{fitted['proxy']} is scaled to add the night." * fitted["is_proxy_scaled"],
        "The tallest bars are cut." * bool((realized > top).any()),
    ]
    axes = day_axis(has_dates), in_units(VOLATILITY, units)
    return plot("Volatility, annualised", marks, *axes, "full", " ".join(filter(None, notes)), readout)


def outcomes_against_var(
    title: str,
    outcome: str,
    days: Floats,
    values: Floats,
    var: Floats,
    level: float,
    x: Axis,
    y: Axis,
    width: Width = "half",
) -> Picture:
    is_hit = values < -var
    marks = [
        Mark("spikes", days, values, GREY, outcome),
        Mark("line", days, -var, BLUE, f"{confidence(level)} VaR, as published"),
        Mark("dots", days[is_hit], values[is_hit], RED, "breach"),
    ]
    return plot(title, marks, x, y, width)
