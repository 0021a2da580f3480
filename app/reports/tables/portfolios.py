"""A portfolio's figures and tables, for its page and for the command line."""

from app.messages import counted, listed
from app.reports import formats
from app.reports.blocks import Cell, Fact, Line, Listing, Record, Table, address
from app.reports.formats import Json, Numeral, confidence, percent
from app.reports.tables.forecasts import stale_status

_AMOUNTS = {
    "Value": "value",
    "Volatility alone": "volatility",
    "To volatility": "volatility_contribution",
    "To ES": "es_contribution",
}
_CONTRIBUTIONS = ("Series", "Value", "Volatility alone", "To volatility", "Share", "To ES", "Last close")


def money(value: float) -> Numeral:
    return formats.fixed(value, 0 if abs(value) >= 100 or not value else 2)


def _span(risk: Json) -> str:
    return f"{confidence(risk['level'])}, {counted(risk['horizon'], 'day')}"


def portfolio_facts(forecast: Json, currency: str | None) -> list[Fact]:
    unit, risks = f" {currency}" if currency else "", forecast["risk"]
    apart = sum(position["volatility"] for position in forecast["positions"])
    held = f"{money(forecast['gross_value'])} gross, in {counted(len(forecast['positions']), 'position')}"
    return [
        Fact("Net value", money(forecast["net_value"]) + unit, held),
        Fact("Volatility, 1 day", money(forecast["volatility"]) + unit, f"{money(apart)} undiversified"),
        *(
            Fact(f"VaR at {_span(risk)}", money(risk["var"]) + unit, f"ES {money(risk['es'])}")
            for risk in risks
            if risk["level"] == risks[0]["level"]
        ),
    ]


def money_risk_table(forecast: Json, change: Json = None) -> Table:
    """`change` is that of a what-if."""
    changes = {_span(risk): risk for risk in change["risk"]} if change else {}
    return Table.of(
        "Losses",
        forecast["risk"],
        {
            "Confidence and horizon": _span,
            "VaR": lambda risk: money(risk["var"]),
            "ES": lambda risk: money(risk["es"]),
            "Change of VaR": lambda risk: change and money(changes[_span(risk)]["var"]),
            "Change of ES": lambda risk: change and money(changes[_span(risk)]["es"]),
        },
        width="half",
    )


def _contributions(forecast: Json) -> list[dict[str, Cell]]:
    total, rows = forecast["volatility"], []
    for position in sorted(forecast["positions"], key=lambda one: -one["volatility_contribution"]):
        row = {
            header: Cell(money(position[field]), value=position[field]) for header, field in _AMOUNTS.items()
        }
        row["Series"] = Cell(position["series"], link=address(series=position["series"]))
        if total:
            share = position["volatility_contribution"] / total
            row["Share"] = Cell(percent(share, decimals=1), value=100 * share)
        if position["last_date"] < forecast["origin"]:
            row["Last close"] = Cell(position["last_date"], "warn")
        rows.append(row)
    return rows


def _contributions_note(forecast: Json) -> str:
    return (
        f"The contributions add up to the volatility, and to the ES at {_span(forecast['risk'][0])}. "
        "A hedge's are negative."
    )


def contributions_table(forecast: Json) -> Table:
    records: list[Record] = [{"Last close": "", **row} for row in _contributions(forecast)]
    return Table.of_records("Contributions", records, _CONTRIBUTIONS, _contributions_note(forecast))


def contributions_listing(forecast: Json) -> Listing:
    lines, minor = (
        [Line(row) for row in _contributions(forecast)],
        ("Volatility alone", "To volatility", "Last close"),
    )
    return Listing.of("contributions", lines, _CONTRIBUTIONS, minor, note=_contributions_note(forecast))


def worst_days_table(forecast: Json) -> Table:
    return Table.of(
        "The worst days for today's positions",
        forecast["worst_days"],
        {
            "Day": lambda day: day["date"],
            "P&L": lambda day: money(day["pnl"]),
            "Largest loss": lambda day: day["worst_series"],
            "Without a return": lambda day: formats.count(day["missing_series"] or None),
        },
        width="half",
    )


def days_behind(portfolio: Json) -> str:
    """How far the market has moved on since the forecast; empty if it has not."""
    return f"{counted(portfolio['days_behind'], 'close')} behind" if portfolio["days_behind"] else ""


def _status(portfolio: Json) -> Cell:
    forecast = portfolio["forecast"]
    late = [row["series"] for row in forecast["positions"] if row["last_date"] < forecast["origin"]]
    if text := days_behind(portfolio) or (late and f"{counted(len(late), 'close')} missing"):
        return Cell(text, "warn", hint=listed(late))
    return Cell("current", "good")


def _portfolio_row(portfolio: Json) -> Record:
    row: Record = {
        "Portfolio": Cell(portfolio["name"], link=address(portfolio=portfolio["name"])),
        "Positions": formats.count(len(portfolio["request"]["positions"])),
        "Model": portfolio["request"]["model"]["name"],
        "Status": stale_status(portfolio) or _status(portfolio),
    }
    if forecast := portfolio["forecast"]:
        risk = forecast["risk"][0]
        row |= {
            "As of": forecast["origin"],
            "Currency": portfolio["currency"],
            "Net value": money(forecast["net_value"]),
            "Volatility": money(forecast["volatility"]),
            "VaR": Numeral(f"{money(risk['var'])} at {confidence(risk['level'])}"),
        }
    return row


def portfolios_table(portfolios: list[Json]) -> Table:
    return Table.of_records(
        "",
        map(_portfolio_row, portfolios),
        ["Portfolio", "Positions", "Model", "As of", "Currency", "Net value", "Volatility", "VaR", "Status"],
        "Volatility and VaR are of one day, in money.",
    )
