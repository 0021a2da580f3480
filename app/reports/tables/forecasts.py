"""A forecast, as fits and live forecasts give it."""

import math
from collections.abc import Callable

from app.messages import counted
from app.reports import formats
from app.reports.blocks import Cell, Fact, Record, Table, Width, address
from app.reports.formats import Json, Numeral, confidence, percent, shown_units

_STEPS_SHOWN = (1, 2, 3, 4, 5, 10, 15, 22, 44, 66, 126, 252, 504, 1260)
_TENORS = (5, 10, 22)


def average_volatility(step: Json) -> float:
    """Annualised, over all days up to this step: the number to set beside an implied volatility."""
    if not step["variance"]:
        return 0.0
    mean_variance = step["cumulative_variance"] / step["step"]
    return float(step["annualized_volatility"] * math.sqrt(mean_variance / step["variance"]))


def bands_by_probability(steps: list[Json]) -> dict[float, list[Json]]:
    """Each step's band, for each probability from the lowest."""
    columns = zip(*(step.get("bands", ()) for step in steps), strict=True)
    return dict(sorted({column[0]["probability"]: list(column) for column in columns}.items()))


def band_name(probability: float) -> str:
    return f"{100 * probability:g}% band"


def band_note(forecast: Json) -> str:
    if not (proxy := forecast.get("band_proxy")):
        return ""
    source = proxy.replace("squared-return", "squared returns")
    return f"A band is where the volatility realized up to that {period(forecast)} will fall, by {source}."


def _band_ends(band: Json, units: str) -> Numeral:
    return Numeral(" to ".join(percent(band[end], units, decimals=1) for end in ("lower", "upper")))


def period(forecast: Json) -> str:
    """What one step is, from the factor by which the forecast was annualised."""
    step = forecast["steps"][0]
    a_year = round((step["annualized_volatility"] / step["volatility"]) ** 2) if step["volatility"] else 0
    return "day" if 200 <= a_year <= 366 else {52: "week", 12: "month"}.get(a_year, "step")


def model_name(model: Json) -> str:
    distribution = model.get("distribution")
    return str(model["name"]) + ("" if distribution in (None, "normal") else f", {distribution}")


def first_risk(forecast: Json) -> Json:
    return next((risk for risk in forecast["risk"] if risk["horizon"] == 1), None)


def long_loss(risk: Json, units: str) -> float:
    """A result of release 0.1.0 has only the log return, from which the loss follows."""
    if (loss := risk.get("var_simple")) is not None:
        return float(loss)
    factor = 100 / formats.to_percent(units)
    return -factor * math.expm1(-risk["var"] / factor)


def _long_var(risk: Json, units: str) -> Numeral:
    return percent(long_loss(risk, units), units)


def forecast_facts(forecast: Json, units: str) -> list[Fact]:
    first, last = forecast["steps"][0], forecast["steps"][-1]
    unit = period(forecast)
    when = f", {first['date']}" if first["date"] else ""
    facts = [
        Fact(f"Next {unit}'s volatility", percent(first["annualized_volatility"], units), f"annualised{when}")
    ]
    if last is not first:
        average = percent(average_volatility(last), units)
        end = f"to {last['date']}, " if last["date"] else ""
        facts.append(Fact(f"Next {last['step']} {unit}s", average, f"{end}annualised average"))
    if forecast.get("provisional"):
        note = f"of the usual variance of {forecast['origin']} has been seen"
        facts.append(Fact("Provisional", f"{forecast['day_seen']:.0%}", note, "warn"))
    if implied := forecast.get("implied_volatility"):
        facts.append(Fact("Implied volatility", percent(implied, units), "at the origin"))
    if risk := first_risk(forecast):
        es = risk.get("es_simple")
        note = "long position" + ("" if es is None else f"; expected shortfall {percent(es, units)}")
        facts.append(Fact(f"{confidence(risk['level'])} VaR, one {unit}", _long_var(risk, units), note))
    return facts


def forecast_cautions(forecast: Json) -> list[str]:
    cautions = {
        "floored": "The model's own forecast was out of range, and was replaced.",
        "fallback": "The latest refit failed, so earlier parameters were used.",
    }
    return [text for flag, text in cautions.items() if forecast[flag]]


def steps_table(forecast: Json, units: str, width: Width = "half") -> Table:
    steps, unit = forecast["steps"], period(forecast)

    def ends(bands: list[Json]) -> Callable[[Json], Numeral]:
        return lambda step: _band_ends(bands[step["step"] - 1], units)

    bands = {band_name(p): ends(column) for p, column in bands_by_probability(steps).items()}
    events = {"Event": lambda step: step["event"] or ""} if any(step.get("event") for step in steps) else {}
    return Table.of(
        "Volatility",
        [step for step in steps if step["step"] in _STEPS_SHOWN or step is steps[-1] or step.get("event")],
        {
            unit.title(): lambda step: formats.count(step["step"]),
            "Date": lambda step: step["date"],
            f"That {unit}": lambda step: percent(step["volatility"], units),
            "Annualised": lambda step: percent(step["annualized_volatility"], units),
            "Average so far": lambda step: percent(average_volatility(step), units),
            **bands,
            **events,
        },
        band_note(forecast),
        "full" if bands or events else width,
    )


def risk_table(forecast: Json, units: str) -> Table:
    def shown(name: str) -> Callable[[Json], Numeral]:
        return lambda risk: percent(risk.get(name), units)

    note, logs = f"Losses over that many {period(forecast)}s together, ", {}
    if units == formats.OWN_UNITS:
        note += "in the series' own units."
    else:
        note += "as a share of the position's value. The log columns are the long side as log returns."
        logs = {"Log VaR": shown("var"), "Log ES": shown("es")}
    return Table.of(
        "Value at risk and expected shortfall",
        forecast["risk"],
        {
            "Level": lambda risk: confidence(risk["level"]),
            f"{period(forecast).title()}s": lambda risk: formats.count(risk["horizon"]),
            "Long VaR": lambda risk: _long_var(risk, units),
            "Long ES": shown("es_simple"),
            "Short VaR": shown("short_var_simple"),
            "Short ES": shown("short_es_simple"),
            **logs,
            "Method": lambda risk: formats.words(risk["method"]),
        },
        note,
    )


def members_table(forecast: Json, units: str, width: Width = "half") -> Table:
    first = forecast["steps"][0]

    def volatility(member: Json) -> Numeral:
        if member["variance"] is None:
            return formats.MISSING
        return percent(
            first["annualized_volatility"] * math.sqrt(member["variance"] / first["variance"]), units
        )

    return Table.of(
        "Members of the combination",
        sorted(forecast["members"] or (), key=lambda member: -member["weight"]),
        {
            "Model": lambda member: member["model"],
            "Weight": lambda member: percent(member["weight"], decimals=1),
            "Next volatility": volatility,
        },
        width=width,
    )


def behind(live: Json) -> str:
    """How far the market has moved on since the forecast; empty if it has not."""
    days = live.get("days_behind")
    return f"{counted(days, period(live['forecast']))} behind" if days else ""


def stale_status(live: Json) -> Cell | None:
    """Of a live forecast or a portfolio; None if it is current."""
    if not (reason := live["stale_reason"]):
        return None
    is_updating = reason["code"] == "updating"
    return Cell(
        "updating" if is_updating else "stale", "warn" if is_updating else "bad", hint=reason["detail"]
    )


def live_status(live: Json) -> Cell:
    if stale := stale_status(live):
        return stale
    cautions = forecast_cautions(live["forecast"])
    provisional = "provisional" * bool(live["forecast"].get("provisional"))
    if text := ", ".join(filter(None, ["check" * bool(cautions), provisional, behind(live)])):
        return Cell(text, "warn", hint=" ".join(cautions))
    return Cell("current", "good")


def _sparkline(values: list[float]) -> str:
    values = values[:: max(1, len(values) // 40)]
    low, high = min(values), max(values)
    # A tenth of the level at least, so that a flat curve looks flat.
    span = max(high - low, high / 10) or 1.0
    heights = [10 - 18 * (value - (low + high) / 2) / span for value in values]
    return " ".join(f"{100 * at / max(len(values) - 1, 1):.0f},{y:.1f}" for at, y in enumerate(heights))


def curve_cell(steps: list[Json]) -> Cell:
    curve = [average_volatility(step) for step in steps]
    slope = curve[-1] / curve[0] - 1 if curve[0] else 0
    shape = "flat" if abs(slope) < 0.01 else "rising" if slope > 0 else "falling"
    return Cell(shape, sparkline=_sparkline(curve))


def _live_row(live: Json) -> Record:
    row: Record = {
        "Forecast": Cell(live["name"], link=address(forecast=live["name"])),
        "Series": live["series"],
        "Model": model_name(live["model"] or live["request"]["model"]),
        "Status": live_status(live),
    }
    if (forecast := live["forecast"]) is None:
        return row
    steps, units = forecast["steps"], shown_units(live)
    row |= {"As of": forecast["origin"], "Next": percent(steps[0]["annualized_volatility"], units)}
    if live["change"]:
        points = formats.points(live["change"]["annualized_volatility"], units)
        row["Change"] = Numeral(points.removesuffix(" pts"))
    if (unit := period(forecast)) != "day":
        row["Series"] = f"{live['series']} (by the {unit})"
    for tenor in _TENORS if unit == "day" else ():
        if tenor <= len(steps):
            row[f"{tenor} days"] = percent(average_volatility(steps[tenor - 1]), units)
    if len(steps) > 1:
        row["Curve"] = curve_cell(steps)
    if risk := first_risk(forecast):
        row |= {"VaR": Numeral(f"{_long_var(risk, units)} at {confidence(risk['level'])}")}
    return row


def live_table(forecasts: list[Json]) -> Table:
    tenors = [f"{tenor} days" for tenor in _TENORS]
    headers = ["Forecast", "Series", "Model", "As of", "Next", "Change", *tenors, "Curve", "VaR", "Status"]
    return Table.of_records(
        "",
        map(_live_row, forecasts),
        headers,
        "Annualised volatility: the next day's, its change in points, and the average over more days. "
        "VaR is what a long position loses in one day.",
    )
