"""The ranking of a backtest or a comparison, and the criteria of compared fits."""

from app.reports import formats
from app.reports.blocks import Cell, Fact, Table, Tone, address
from app.reports.formats import Json, confidence, count, fixed, number
from app.reports.tables.fits import tested

_VERDICTS: dict[str, Tone] = {"pass": "good", "too-few-hits": "warn", "too-few-days": "quiet"}


def window_note(result: Json) -> str:
    if (window := result.get("window")) is None:
        return ""
    days = f"{window['size']:,} days" if window["size"] else "1,000 days or fewer"
    if window["kind"] == "fixed":
        return f"Estimated once, on the first {days}."
    often = "day" if window["refit_every"] == 1 else f"{window['refit_every']:,} days"
    size = "of" if window["kind"] == "rolling" else "from"
    return f"{window['kind'].title()} window {size} {days}, refitted every {often}."


def loss_name(about: Json) -> str:
    """Of `ranked_by`, or of a row of `losses`."""
    name = about["loss"] + (f" {about['level']:g}" if about["level"] is not None else "")
    return str(name + (f" ({about['measurement']})" if about["measurement"] else ""))


def horizon_name(horizon: int, by: Json) -> str:
    """`by` is `ranked_by`, which in a result of release 0.1.0 has no kind of horizon."""
    return f"{horizon}-day total" if by.get("horizon_kind") == "sum" and horizon > 1 else f"horizon {horizon}"


def var_name(by: Json) -> str:
    """The VaR that the ranking's verdicts are about."""
    return f"{by.get('var_horizon', 1)}-day {confidence(by['var_level'] or 0)} VaR"


def verdict(code: str | None) -> Cell | None:
    return (
        None
        if code is None
        else Cell(formats.words(code).replace("hits", "breaches"), _VERDICTS.get(code, "bad"))
    )


def ranking_facts(result: Json, mcs_confidence: float) -> list[Fact]:
    ranking, by = result["ranking"], result["ranked_by"]
    facts = [
        Fact(
            "Lowest loss",
            ranking[0]["model"],
            f"{loss_name(by)} {number(ranking[0]['loss'])}, {horizon_name(by['horizon'], by)}",
        )
    ]
    if included := [row["in_mcs"] for row in ranking if row["in_mcs"] is not None]:
        note = f"cannot be told from the best at {100 * mcs_confidence:g}%"
        facts.append(Fact("In the confidence set", f"{sum(included)} of {len(included)}", note))
    if verdicts := [row["var_verdict"] for row in ranking if row["var_verdict"]]:
        passed = f"{verdicts.count('pass')} of {len(verdicts)}"
        facts.append(Fact(f"{var_name(by)} passes", passed, "Kupiec and Christoffersen"))
    if versions := result.get("series_versions"):
        facts.append(
            Fact("Positions", count(len(versions)), f"P&L and VaR in {result['currency'] or 'money'}")
        )
    return [*facts, Fact("Days scored", count(by["n"]), f"{by['first_target']} to {by['last_target']}")]


def _membership(row: Json) -> Cell | None:
    return None if row["in_mcs"] is None else Cell("in", "good") if row["in_mcs"] else Cell("out", "quiet")


def ranking_table(result: Json) -> Table:
    best, by, proxy = result["ranking"][0]["loss"], result["ranked_by"], result["proxy"]
    note = "MCS is the model confidence set."
    if proxy:
        note += f" Forecasts are scored against {proxy['name']}"
        note += (
            "."
            if proxy["scale"] == 1
            else f" × {number(proxy['scale'], 3)} on average, which adds the night."
        )
    return Table.of(
        "",
        result["ranking"],
        {
            "Rank": lambda row: count(row["rank"]),
            "Model": lambda row: row["model"],
            loss_name(by): lambda row: number(row["loss"]),
            "Above best": lambda row: None if None in (best, row["loss"]) else number(row["loss"] - best, 3),
            "MCS p-value": lambda row: formats.p_value(row["mcs_p_value"]),
            "MCS": _membership,
            "Breaches": lambda row: count(row["var_hits"]),
            "Expected": lambda row: fixed(row["var_expected_hits"], 1),
            var_name(by): lambda row: verdict(row["var_verdict"]),
        },
        note,
    )


def compared_fits_tables(result: Json) -> list[Table]:
    criteria = Table.of(
        "Information criteria",
        result["criteria"],
        {
            "Model": lambda fit: Cell(fit["model"], link=address("v1", "jobs", fit["fit"], "report")),
            "Also explains": lambda fit: fit["measurement"],
            "Parameters": lambda fit: count(fit["k"]),
            "Returns log-lik.": lambda fit: fixed(fit["loglik_returns"]),
            "Log-lik.": lambda fit: fixed(fit["loglik"]),
            "AIC": lambda fit: fixed(fit["aic"]),
            "AIC rank": lambda fit: count(fit["aic_rank"]),
            "BIC": lambda fit: fixed(fit["bic"]),
            "BIC rank": lambda fit: count(fit["bic_rank"]),
            "Note": lambda fit: "" if fit["converged"] else Cell("not converged", "bad"),
        },
        "The returns' log-likelihood compares all fits; the rest only fits that explain the same.",
    )
    nested = Table.of(
        "Nested models",
        result["nested"],
        {
            "Smaller": lambda test: test["smaller"],
            "Larger": lambda test: test["larger"],
            "Restrictions": lambda test: ", ".join(test["restrictions"]),
            "LR": lambda test: fixed(test["lr"]),
            "LR p-value": lambda test: tested(test["lr_p_value"]),
            "Wald": lambda test: fixed(test["wald"]),
            "Wald p-value": lambda test: tested(test["wald_p_value"]),
        },
        "Marked: the smaller model is rejected at 5%.",
    )
    untested = Table.of(
        "Pairs that cannot be tested",
        result["untested"],
        {
            "First": lambda pair: pair["first"],
            "Second": lambda pair: pair["second"],
            "Why": lambda pair: pair["reason"],
        },
    )
    return [criteria, nested, untested]
