"""The fits of a fit set, side by side."""

from app.reports.blocks import Cell, Fact, Record, Table, Tone
from app.reports.formats import Json, Numeral, count, fixed, number

_MODELS_ACROSS = 5


def _fitted(result: Json) -> list[Json]:
    return [model for model in result["models"] if not model["error"]]


def _loss_names(result: Json) -> list[str]:
    return list(dict.fromkeys(name for model in result["models"] for name in model["losses"]))


def fit_set_facts(result: Json) -> list[Fact]:
    models, facts = result["models"], []
    if likely := [model for model in models if model["loglik_returns"] is not None]:
        best = max(likely, key=lambda model: model["loglik_returns"])
        facts.append(Fact("Highest likelihood", best["label"], "of the returns"))
    for name in _loss_names(result)[:1]:
        scored = [model for model in models if model["losses"].get(name) is not None]
        best = min(scored, key=lambda model: model["losses"][name])
        facts.append(Fact("Lowest loss", best["label"], f"{name} {number(best['losses'][name])}, in sample"))
    converged = sum(model["converged"] for model in models)
    tone: Tone = "good" if converged == len(models) else "warn"
    return [*facts, Fact("Converged", f"{converged} of {len(models)}", f"{result['n']:,} rows", tone)]


def _criterion(model: Json, name: str) -> Cell:
    return Cell(fixed(model[name]), "good" if model[f"{name}_rank"] == 1 else None)


def _remark(model: Json) -> Cell | str:
    if model["error"] or not model["converged"]:
        return Cell("failed" if model["error"] else "not converged", "bad")
    if warnings := model["warnings"]:
        return Cell(f"{len(warnings)} warning{'s' * (len(warnings) > 1)}", "warn", hint=" ".join(warnings))
    return ""


def criteria_table(result: Json) -> Table:
    records: list[Record] = [
        {
            "Model": model["label"],
            "Also explains": model["measurement"],
            "k": count(model["k"]),
            "Returns log-lik.": fixed(model["loglik_returns"]),
            "Log-lik.": fixed(model["loglik"]),
            "AIC": _criterion(model, "aic"),
            "BIC": _criterion(model, "bic"),
            "Persistence": fixed(model["persistence"], 4),
            **{name: number(model["losses"].get(name)) for name in _loss_names(result)},
            "Note": _remark(model),
        }
        for model in result["models"]
    ]
    proxy = result["proxy"]
    scale = "" if proxy["scale"] == 1 else f" × {number(proxy['scale'], 3)} on average"
    note = (
        "The returns' log-likelihood compares all models. AIC and BIC compare only those that explain the "
        f"same, and the lowest of each kind is marked. Losses are in sample, against {proxy['name']}{scale}."
    )
    return Table.of_records("Likelihoods and losses", records, list(records[0]), note)


def _estimate(estimate: Json) -> Numeral:
    error = "fixed" if estimate["fixed"] else "bound" if estimate["at_bound"] else number(estimate["se"], 2)
    return Numeral(f"{number(estimate['value'])} ({error})")


def parameter_tables(result: Json) -> list[Table]:
    """A model has a column, as in a paper, and a few models share a table."""
    models, tables = _fitted(result), []
    for first in range(0, len(models), _MODELS_ACROSS):
        shown = models[first : first + _MODELS_ACROSS]
        names = dict.fromkeys(name for model in shown for name in model["parameters"])
        rows = [
            [Cell(name), *(Cell(_estimate(e) if (e := m["parameters"].get(name)) else "") for m in shown)]
            for name in names
        ]
        title = "" if first else "Estimates, with robust standard errors"
        tables.append(Table(title, ["Parameter", *(model["label"] for model in shown)], rows))
    return tables


def warnings_table(result: Json) -> Table:
    labels: dict[str, list[str]] = {}
    for model in result["models"]:
        for warning in [model["error"]["detail"]] if model["error"] else model["warnings"]:
            labels.setdefault(warning, []).append(model["label"])
    rows = [[Cell(", ".join(models)), Cell(warning)] for warning, models in labels.items()]
    return Table("", ["Models", "Warning"], rows)
