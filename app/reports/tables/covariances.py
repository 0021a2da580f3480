"""The estimates and margins of a covariance forecast."""

from app.messages import counted
from app.reports.blocks import Fact, Table
from app.reports.formats import Json, count, fixed, number, percent, shown_units


def covariance_title(result: Json) -> str:
    return f"Covariance of {len(result['margins']):,} series by {result['model']['name']}"


def covariance_facts(result: Json) -> list[Fact]:
    facts = [Fact("Origin", result["origin"], counted(result["n"], "day"))]
    for name, estimate in result["parameters"].items():
        error = "" if estimate["se"] is None else f"s.e. {number(estimate['se'], 2)}"
        facts.append(Fact(f"Parameter {name}", fixed(estimate["value"], 4), error))
    if likelihood := result["model"]["likelihood"]:
        state = "converged" if result["converged"] else "not converged"
        facts.append(
            Fact("Estimation", state, f"likelihood: {likelihood}", "good" if result["converged"] else "bad")
        )
    if result["shrinkage"]:
        facts.append(Fact("Shrinkage", percent(result["shrinkage"], decimals=1), "of long-run correlations"))
    return facts


def margins_table(result: Json) -> Table:
    def shown(margin: Json, field: str) -> str:
        return percent(margin[field], shown_units(margin | {"units": result["units"]}))

    columns = {
        "Series": lambda margin: margin["series"],
        "Model": lambda margin: margin["label"],
        "Traded days": lambda margin: count(margin["n"]),
        "From": lambda margin: margin["first_date"],
        "To": lambda margin: margin["last_date"],
        "Next day's volatility": lambda margin: shown(margin, "volatility"),
        "Annualised": lambda margin: shown(margin, "annualised_volatility"),
    }
    return Table.of("", result["margins"], columns)
