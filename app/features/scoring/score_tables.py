"""The tables of losses and tests."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from app.features.scoring.table_builder import ColumnType, TableBuilder, Words
from app.quant.evaluation.mincer_zarnowitz import MincerZarnowitz
from app.quant.evaluation.panel import DailyLosses
from app.quant.evaluation.risk import RiskBacktest
from app.quant.evaluation.scores import Regressions, ScoredLoss, Scores
from app.series.data import Dates
from app.store.job_tables import Rows

Types = dict[str, ColumnType]

# These say which loss a row is about. `level` and `measurement` are null unless the loss has them.
LOSS: Types = {"horizon": "int", "loss": "text", "level": "float", "measurement": "text"}
_LOSSES: Types = {"model": "text", **LOSS, "value": "float", "rank": "int", "n": "int"}
_DAILY_LOSSES: Types = {"model": "text", "target": "day", "horizon": "int", "loss": "text", "value": "float"}
_DM: Types = {
    "model": "text",
    "other": "text",
    **LOSS,
    "difference": "float",
    "statistic": "float",
    "p_value": "float",
    "bandwidth": "int",
    "degrees_of_freedom": "float",
}
_MCS: Types = {"model": "text", **LOSS, "p_value": "float", "included": "bool", "removed_at": "int"}
_SPA: Types = {
    "benchmark": "text",
    "model": "text",
    **LOSS,
    "statistic": "float",
    "reality_check_p_value": "float",
    "lower_p_value": "float",
    "consistent_p_value": "float",
    "upper_p_value": "float",
    "block_length": "int",
    "stepm_p_value": "float",
}
_BY_ANNOTATION: dict[object, ColumnType] = {int: "int", float: "float"}
VAR: Types = {"model": "text"}
VAR.update({field.name: _BY_ANNOTATION.get(field.type, "text") for field in fields(RiskBacktest)})
_REGRESSION: Types = {"model": "text", "horizon": "int", "n": "int"}
_REGRESSION.update({field.name: "float" for field in fields(MincerZarnowitz)})


def score_tables(scores: Scores, confidence: float, dates: Dates | None) -> dict[str, Rows]:
    return {
        "losses": losses_table([entry.losses for entry in scores.losses]),
        "daily_losses": _daily_losses(scores.losses[0].losses, dates),
        "dm": _diebold_mariano(scores.losses),
        "mcs": _confidence_sets(scores.losses, confidence),
        "spa": _superior_ability(scores.losses),
        "var": _risk(scores.risk),
        "mincer_zarnowitz": _regressions(scores.regressions),
    }


def is_included(p_value: Any, confidence: float) -> Any:
    return p_value >= 1 - confidence - 1e-12  # 1 − 0.95 is just over 0.05 in floating point


def _about(losses: DailyLosses) -> dict[str, Any]:
    level = np.nan if losses.level is None else losses.level
    return {"horizon": losses.horizon, "loss": losses.name, "level": level, "measurement": losses.measurement}


def _each(labels: Sequence[str | None]) -> Words:
    return Words(labels, np.arange(len(labels)))


def losses_table(scored: Sequence[DailyLosses]) -> pa.Table:
    table = TableBuilder(_LOSSES)
    for losses in scored:
        table.add(
            (len(losses.labels),),
            model=_each(losses.labels),
            **_about(losses),
            value=losses.means(),
            rank=losses.ranks(),
            n=len(losses.targets),
        )
    return table.build()


def _daily_losses(losses: DailyLosses, dates: Dates | None) -> Rows:
    table = TableBuilder(_DAILY_LOSSES, dates)
    table.add(
        losses.values.shape,
        model=Words(losses.labels, np.arange(len(losses.labels))[:, None]),
        target=losses.targets,
        horizon=losses.horizon,
        loss=losses.name,
        value=losses.values,
    )
    return table


def _diebold_mariano(scored: Sequence[ScoredLoss]) -> Rows:
    table = TableBuilder(_DM)
    for entry in scored:
        if entry.tests and (tests := entry.tests.diebold_mariano):
            pairs = np.triu_indices(len(entry.losses.labels), 1)
            table.add(
                pairs[0].shape,
                model=Words(entry.losses.labels, pairs[0]),
                other=Words(entry.losses.labels, pairs[1]),
                **_about(entry.losses),
                difference=tests.difference[pairs],
                statistic=tests.statistic[pairs],
                p_value=tests.p_value[pairs],
                bandwidth=tests.bandwidth[pairs],
                degrees_of_freedom=np.nan_to_num(tests.degrees_of_freedom[pairs], posinf=np.nan),
            )
    return table


def _confidence_sets(scored: Sequence[ScoredLoss], confidence: float) -> pa.Table:
    table = TableBuilder(_MCS)
    for entry in scored:
        if entry.tests:
            found = entry.tests.confidence_set
            table.add(
                found.p_value.shape,
                model=_each(entry.losses.labels),
                **_about(entry.losses),
                p_value=found.p_value,
                included=is_included(found.p_value, confidence),
                removed_at=found.removed_at,
            )
    return table.build()


def _superior_ability(scored: Sequence[ScoredLoss]) -> pa.Table:
    table = TableBuilder(_SPA)
    for entry in scored:
        if entry.tests and (tests := entry.tests.superior_ability):
            table.add(
                tests.statistic.shape,
                benchmark=entry.benchmark,
                model=_each([None, *(entry.losses.labels[rival] for rival in tests.rivals)]),
                **_about(entry.losses),
                statistic=tests.statistic,
                reality_check_p_value=tests.reality_check,
                lower_p_value=tests.lower,
                consistent_p_value=tests.consistent,
                upper_p_value=tests.upper,
                block_length=entry.tests.block_length,
                stepm_p_value=tests.step_m,
            )
    return table.build()


def _risk(rows: Sequence[tuple[str, RiskBacktest]]) -> pa.Table:
    table = TableBuilder(VAR)
    for label, backtest in rows:
        table.add((1,), model=label, **vars(backtest))
    return table.build()


def _regressions(regressions: Sequence[Regressions]) -> pa.Table:
    table = TableBuilder(_REGRESSION)
    for entry in regressions:
        shape = (len(entry.labels),)
        table.add(
            shape, model=_each(entry.labels), horizon=entry.horizon, n=entry.days, **vars(entry.results)
        )
    return table.build()
