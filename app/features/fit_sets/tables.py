"""The tables of a fit set, each with a `model` column."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from app.features.fit_sets.schemas import FittedModel
from app.features.scoring.score_tables import losses_table
from app.features.scoring.table_builder import ColumnType, TableBuilder
from app.quant.evaluation.panel import DailyLosses

_PARAMETERS: dict[str, ColumnType] = {
    "model": "text",
    "parameter": "text",
    **dict.fromkeys(("value", "se", "se_hessian", "se_opg"), "float"),
    "at_bound": "bool",
    "fixed": "bool",
}
_CRITERIA: dict[str, ColumnType] = {
    "model": "text",
    "converged": "bool",
    "k": "int",
    "measurement": "text",
    **dict.fromkeys(("loglik", "loglik_returns", "aic", "bic", "persistence"), "float"),
}


def _table(types: Mapping[str, ColumnType], rows: Sequence[dict[str, Any]]) -> pa.Table:
    table = TableBuilder(types)
    for row in rows:
        table.add_row(**{name: row[name] for name in types})
    return table.build()


def fit_set_tables(models: Sequence[FittedModel], losses: Sequence[DailyLosses]) -> dict[str, pa.Table]:
    """A model that failed has no rows."""
    fitted = [model for model in models if model.error is None]
    estimates = [
        dict(estimate, model=model.label, parameter=name)
        for model in fitted
        for name, estimate in model.parameters.items()
    ]
    return {
        "parameters": _table(_PARAMETERS, estimates),
        "criteria": _table(_CRITERIA, [dict(model, model=model.label) for model in fitted]),
        "losses": losses_table(losses),
    }
