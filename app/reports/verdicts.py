"""What a backtest or a comparison found, in plain words, and why its tests may seem to disagree."""

from collections.abc import Iterator

from app.messages import counted, listed
from app.reports.formats import Json, number, p_value
from app.reports.tables.rankings import horizon_name, loss_name, var_name

_SIZE = 0.05
# The values of the other losses can be negative, so their ratios mean nothing.
_POSITIVE_LOSSES = ("qlike", "mse", "rmse", "mae", "log-mse", "log-mae", "hmse", "mape", "quantile")
_VAR_FAULTS = {
    "too-many-hits": "too often, so it understates the risk",
    "too-few-hits": "too seldom, so it overstates the risk",
    "clustered-hits": "in runs, so it reacts too slowly",
}


def verdict(result: Json, spa: list[Json]) -> list[str]:
    """A paragraph for each question. `spa` holds the rows of that table for the loss that ranks."""
    ranked = [row for row in result["ranking"] if row["rank"] is not None]
    paragraphs = (
        _of_the_best(ranked, result["ranked_by"]),
        _of_the_order(ranked),
        _of_the_benchmark(ranked, result["ranked_by"], spa),
        _of_the_var(result["ranking"], result["ranked_by"]),
    )
    return [text for sentences in paragraphs if (text := " ".join(sentences))]


def _of_the_best(ranked: list[Json], by: Json) -> Iterator[str]:
    if len(ranked) < 2:
        return
    best, *others = ranked
    scoring = f"by {loss_name(by)}, {horizon_name(by['horizon'], by)}, over {counted(by['n'], 'day')}"
    if tied := [row["model"] for row in others if row["rank"] == best["rank"]]:
        yield f"{best['model']} forecast best, level with {listed(tied, 3)} ({scoring})."
    else:
        yield f"{best['model']} forecast best ({scoring})."
    if best["in_mcs"] is None:
        yield "The days are too few to say whether that is more than luck."
        return
    kept = [row["model"] for row in others if row["in_mcs"]]
    if not kept:
        yield "Its lead over every other model is more than luck."
    elif len(kept) == len(others):
        yield "Its lead may be luck: these days cannot tell any of the models from it."
    else:
        rivals = " or ".join(kept) if len(kept) <= 2 else f"{len(kept):,} other models"
        yield f"These days cannot tell {rivals} from it, and rule out the rest."


def _of_the_order(ranked: list[Json]) -> Iterator[str]:
    out = next((row for row in ranked if not row["in_mcs"]), None)
    worse = out and next((row for row in ranked[::-1] if row["in_mcs"] and row["rank"] > out["rank"]), None)
    if out and worse:
        yield (
            f"{out['model']} is ruled out while {worse['model']}, with a higher loss, is not. The test "
            "judges how steadily a model loses, and a few large errors are weaker evidence than many "
            "small ones."
        )


def _of_the_benchmark(ranked: list[Json], by: Json, spa: list[Json]) -> Iterator[str]:
    joint = next((row for row in spa if row["model"] is None), None)
    if joint is None or joint["consistent_p_value"] is None:
        return
    name, chance, check = joint["benchmark"], joint["consistent_p_value"], joint["reality_check_p_value"]
    benchmark = next(row for row in ranked if row["model"] == name)
    if benchmark["rank"] == 1:
        yield f"No model beat the benchmark, {name}."
        return
    if by["loss"] in _POSITIVE_LOSSES and benchmark["loss"]:
        saved = number(100 * (1 - ranked[0]["loss"] / benchmark["loss"]), 2)
        yield f"The best loss is {saved}% below that of the benchmark, {name}."
    if chance < _SIZE:
        yield f"At least one model beats {name} by more than luck (SPA p-value {p_value(chance)})."
    else:
        yield f"No model beats {name} by more than luck could explain (SPA p-value {p_value(chance)})."
    if check is not None and chance < _SIZE <= check:
        yield (
            f"The Reality Check does not find this (p-value {p_value(check)}), because erratic or poor "
            "rivals blunt it. SPA weighs each rival by its own noise, so trust SPA."
        )
    elif check is not None and check < _SIZE <= chance:
        yield (
            f"The Reality Check finds a lead (p-value {p_value(check)}), but it looks at size alone, and "
            "SPA also asks how steady the lead is. Treat the lead as unproven."
        )
    if benchmark["in_mcs"] is not None and benchmark["in_mcs"] == (chance < _SIZE):
        yield (
            f"The confidence set {'keeps' if benchmark['in_mcs'] else 'drops'} {name} all the same. It "
            "weighs every pair of models, at its own level, so the two can differ when the evidence is close."
        )


def _of_the_var(ranking: list[Json], by: Json) -> Iterator[str]:
    judged = [row for row in ranking if row["var_verdict"]]
    if not judged:
        return
    first = judged[0]
    if first["var_verdict"] == "too-few-days":
        yield f"The days are too few to test a {var_name(by)}."
        return
    counts = f"{counted(first['var_hits'], 'time')}, where {first['var_expected_hits']:,.1f} were expected"
    if first["var_verdict"] == "pass":
        yield f"The {var_name(by)} of {first['model']} holds: it was breached {counts}."
        return
    fault = _VAR_FAULTS[first["var_verdict"]]
    yield f"The {var_name(by)} of {first['model']} was breached {fault} ({counts})."
    if sound := next((row for row in judged if row["var_verdict"] == "pass"), None):
        caveat = ", which was ruled out above" if sound["in_mcs"] is False else ""
        yield f"The best model whose VaR holds is {sound['model']}{caveat}."
    elif len(judged) > 1:
        yield "No model's VaR passes."
