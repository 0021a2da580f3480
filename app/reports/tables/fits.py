"""The estimates and diagnostics of a fit."""

from app.reports import formats
from app.reports.blocks import Cell, Fact, Table
from app.reports.formats import Json, fixed, number, shown_units
from app.reports.tables.forecasts import forecast_facts, period

_METHODS = {"mle": "MLE", "bayes": "Bayesian"}
_TESTS = {
    "ljung_box": "Ljung-Box on z",
    "ljung_box_squared": "Ljung-Box on z²",
    "arch_lm": "ARCH LM",
    "sign_bias": "Sign bias",
    "jarque_bera": "Jarque-Bera (normality)",
    "pit": "Kolmogorov-Smirnov on the PIT",
}
_SIZE = 0.05


def fit_facts(result: Json) -> list[Fact]:
    facts, unit = forecast_facts(result["forecast"], shown_units(result)), period(result["forecast"])
    if result["long_run_volatility"] is not None:
        facts.append(
            Fact(
                "Long run", formats.percent(result["long_run_volatility"], shown_units(result)), "annualised"
            )
        )
    if result["persistence"] is not None:
        half_life = (
            "" if result["half_life"] is None else f"half-life {fixed(result['half_life'], 1)} {unit}s"
        )
        facts.append(Fact("Persistence", fixed(result["persistence"], 4), half_life))
    method = _METHODS.get(result["method"], formats.words(result["method"]))
    state = "converged" if result["converged"] else "not converged"
    return [
        *facts,
        Fact(
            "Estimation", state, f"{method}, {result['n']:,} rows", "good" if result["converged"] else "bad"
        ),
    ]


def _remark(estimate: Json) -> Cell | str:
    return "fixed" if estimate["fixed"] else Cell("on a bound", "warn") if estimate["at_bound"] else ""


def parameters_table(result: Json) -> Table:
    if result["method"] == "combination":
        # Its parameters are the weights that the table of members shows.
        return Table("Parameters", [], [])
    sampled = result["posterior"]["parameters"] if result["posterior"] else {}
    rows = [
        {"name": name, **estimate, **sampled.get(name, {})} for name, estimate in result["parameters"].items()
    ]
    note = (
        f"In the series' units ({result['units']})."
        if shown_units(result) != formats.OWN_UNITS
        else "In the series' own units."
    )
    if not sampled:
        columns = {
            "Parameter": lambda row: row["name"],
            "Estimate": lambda row: number(row["value"], 5),
            "Robust s.e.": lambda row: number(row["se"], 3),
            "t": lambda row: fixed(row["value"] / row["se"]) if row["se"] else None,
            "Hessian s.e.": lambda row: number(row["se_hessian"], 3),
            "Note": _remark,
        }
        return Table.of("Parameters", rows, columns, note, "half")
    columns = {
        "Parameter": lambda row: row["name"],
        "Mean": lambda row: number(row["value"]),
        "S.d.": lambda row: number(row["se"], 3),
        "Lower": lambda row: number(row.get("lower")),
        "Upper": lambda row: number(row.get("upper")),
        "R-hat": lambda row: fixed(row.get("r_hat"), 3),
        "ESS": lambda row: formats.count(row.get("ess")),
        "Note": _remark,
    }
    note += f" Lower and upper bound the {100 * result['posterior']['credible_level']:g}% credible interval."
    return Table.of("Parameters", rows, columns, note, "half")


def criteria_table(result: Json) -> Table:
    shocks = result["diagnostics"] or {}
    values = {
        "Log-likelihood": fixed(result["loglik"]),
        "Its returns part": fixed(result["loglik_returns"] if result["measurement"] else None),
        "AIC": fixed(result["aic"]),
        "BIC": fixed(result["bic"]),
        "R²": fixed(result["r_squared"], 4),
        **{
            f"{name.title()} of z": fixed(shocks.get(name), 3)
            for name in ("mean", "variance", "skewness", "kurtosis")
        },
    }
    known = [pair for pair in values.items() if pair[1] != formats.MISSING]
    return Table.of(
        "Goodness of fit",
        known,
        {"Figure": lambda pair: pair[0], "Value": lambda pair: pair[1]},
        width="half",
    )


def tested(p_value: float | None) -> Cell:
    """A p-value, marked where the test rejects."""
    return Cell(formats.p_value(p_value), "warn" if p_value is not None and p_value < _SIZE else None)


def diagnostics_table(result: Json) -> Table:
    tests = {title: (result["diagnostics"] or {}).get(name) for name, title in _TESTS.items()}
    tests["No real-time term (φ = 0)"] = result["real_time_test"]
    return Table.of(
        "Tests",
        [{"title": title, **test} for title, test in tests.items() if test],
        {
            "Test": lambda test: test["title"],
            "Statistic": lambda test: number(test["statistic"]),
            "p-value": lambda test: tested(test["p_value"]),
        },
        "z is the standardised residual. Marked: rejected at 5%.",
        "half",
    )


def stability_table(result: Json) -> Table:
    joint = (result["diagnostics"] or {}).get("nyblom")
    tests = {"All together": joint, **joint["parameters"]} if joint else {}
    return Table.of(
        "Stability of the parameters",
        [{"title": title, **test} for title, test in tests.items()],
        {
            "Parameter": lambda test: test["title"],
            "Nyblom statistic": lambda test: number(test["statistic"]),
            "p-value": lambda test: tested(test["p_value"]),
        },
        "A p-value below 5% says that the parameter changed during the sample.",
        "half",
    )
