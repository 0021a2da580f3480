"""The headline figures and summary statistics of a series."""

from collections.abc import Callable

from app.reports.blocks import Fact, Table
from app.reports.formats import Json, count, fixed, number, p_value, percent, shown_units


def description_facts(result: Json) -> list[Fact]:
    span = f"{result['first_date']} to {result['last_date']}" if result["first_date"] else ""
    facts = [Fact("Days", count(result["n"]), span)]
    if result["volatility"] is not None:
        returns, units = result["variables"][0], shown_units(result)
        facts += [
            Fact("Volatility", percent(result["volatility"], units, 1), "annualised"),
            Fact("Worst day", percent(returns["min"], units), f"best {percent(returns['max'], units)}"),
            Fact("Kurtosis", fixed(returns["kurtosis"], 1), "a normal distribution has 3"),
        ]
    if jumps := result["jumps"]:
        note = f"of rv, against {jumps['continuous']}"
        facts.append(Fact("Jump share", percent(jumps["share"], decimals=1), note))
    return facts


def _figure(field: str, show: Callable[[float], str] = number) -> Callable[[Json], str]:
    return lambda variable: show(variable[field])


def quartiles_table(result: Json) -> Table:
    columns = {
        "Variable": lambda variable: variable["variable"],
        "Days": _figure("count", count),
        "Mean": _figure("mean"),
        "Std. dev.": _figure("std"),
        "Min": _figure("min"),
        "25%": _figure("lower_quartile"),
        "Median": _figure("median"),
        "75%": _figure("upper_quartile"),
        "Max": _figure("max"),
    }
    units = "the series' own units" if result["changes"] == "difference" else result["units"]
    note = f"Returns are in {units}, and variances in the square of that."
    return Table.of("Moments and quartiles", result["variables"], columns, note)


def shape_table(result: Json) -> Table:
    columns = {
        "Variable": lambda variable: variable["variable"],
        "Skewness": _figure("skewness", fixed),
        "Kurtosis": _figure("kurtosis", fixed),
        "Jarque-Bera p": _figure("jarque_bera_p", p_value),
        "Autocorrelation": _figure("autocorrelation", lambda value: fixed(value, 3)),
        "Ljung-Box (10)": _figure("ljung_box", lambda value: fixed(value, 1)),
        "Its p": _figure("ljung_box_p", p_value),
    }
    note = (
        "Ljung and Box's test assumes a constant variance, so it finds memory in returns too readily. "
        "The bands around the autocorrelations do not assume that."
    )
    return Table.of("Shape and memory", result["variables"], columns, note)
