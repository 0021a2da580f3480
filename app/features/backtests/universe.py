"""The parts of a universe. Each backtests its series one at a time, and hands on only their scores."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa

from app.errors import InputError
from app.features.backtests.checks import (
    is_left_to_worker,
    own_backtest,
    settle_universe,
    with_models_settled,
)
from app.features.backtests.one_series import forecast_stretches, origins_of, score_forecasts
from app.features.backtests.parts import group_into_parts, plan_parts
from app.features.backtests.schemas import BacktestedModel, BacktestRequest, BacktestResult
from app.features.backtests.universe_schemas import ScoredSeries, SkippedSeries
from app.features.scoring.schemas import RankedBy
from app.features.scoring.score_tables import LOSS, VAR
from app.features.scoring.table_builder import ColumnType, TableBuilder
from app.jobs.context import JobContext, LeaseLost, Outcome
from app.quant.daily import Checkpoint
from app.quant.evaluation.losses import loss_ratio
from app.schemas import Reply
from app.store.series import StoredSeries, load_versions

_BY_SERIES: dict[str, ColumnType] = {
    "series": "text",
    "model": "text",
    **LOSS,
    "value": "float",
    "in_mcs": "bool",
    "benchmark": "text",
    "ratio": "float",
    "rank": "int",
    "n": "int",
    "mcs_p_value": "float",
    "stepm_p_value": "float",
    "units": "text",
}
_SECONDS_TO_SKIP = 1e-3


class Backtested(Reply):
    """What a part says of a series that it has scored, beside the tables."""

    series: ScoredSeries
    ranked_by: RankedBy
    models: list[BacktestedModel]


def plan_series(context: JobContext, request: BacktestRequest) -> list[list[str]]:
    """The ids of the versions that each part backtests, in order of name."""
    if is_left_to_worker(pins := context.pins()):
        context.settle(request, settle_universe(context.workspace, request, [pin.id for pin in pins])[0])
    versions, costs, settled = [], [], with_models_settled(request)
    for stored in context.pinned_series():
        context.checkpoint(0.0)
        seconds = _SECONDS_TO_SKIP
        with suppress(InputError):
            seconds = own_backtest(context.workspace, settled, stored).seconds
        versions.append(stored.version_id)
        costs.append(seconds)
    return group_into_parts(versions, costs)


def _load(context: JobContext, version_id: str) -> StoredSeries:
    with context.workspace.connect() as connection:
        try:
            (stored,) = load_versions(connection, [version_id])
        except KeyError:
            # Only a job that was deleted meanwhile has lost its pins.
            raise LeaseLost from None
    return stored


def _backtest(
    context: JobContext, request: BacktestRequest, stored: StoredSeries, checkpoint: Checkpoint
) -> tuple[Backtested, Outcome]:
    own, source, _ = own_backtest(context.workspace, with_models_settled(request), stored)
    stretches = [stretch for part in plan_parts(own, origins_of(own, source.series)) for stretch in part]
    forecasts = forecast_stretches(own, source.series, stretches, checkpoint)
    outcome = score_forecasts(own, source.series, [forecasts], lambda _: checkpoint(1.0))
    result = outcome.result
    assert isinstance(result, BacktestResult) and result.ranked_by and result.proxy
    series = ScoredSeries(
        series=stored.name,
        series_version=stored.version,
        units=source.series.units,
        proxy=result.proxy.name,
        window_size=own.window.size,
        n=result.ranked_by.n,
        warnings=list(dict.fromkeys([*source.warnings, *outcome.warnings])),
    )
    return Backtested(series=series, ranked_by=result.ranked_by, models=result.models), outcome


def loss_of(row: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(row[name] for name in LOSS)


def _rows(outcome: Outcome, name: str) -> list[dict[str, Any]]:
    table = outcome.tables[name]
    return list(table.slice(0, len(table)).to_pylist())


def _add_losses(table: TableBuilder, series: ScoredSeries, outcome: Outcome, benchmark: str | None) -> None:
    losses, sets, rivals = (
        {(row["model"], loss_of(row)): row for row in _rows(outcome, name)}
        for name in ("losses", "mcs", "spa")
    )
    # Where the benchmark lacks a loss, the first model that has it stands in, as it does in SPA.
    firsts = {loss: row for (_, loss), row in reversed(losses.items())}
    for (model, loss), row in losses.items():
        against, tested = losses.get((benchmark, loss), firsts[loss]), sets.get((model, loss), {})
        table.add_row(
            **row,
            series=series.series,
            units=series.units,
            benchmark=against["model"],
            ratio=loss_ratio(row["loss"], row["value"], against["value"]),
            in_mcs=tested.get("included"),
            mcs_p_value=tested.get("p_value"),
            stepm_p_value=rivals.get((model, loss), {}).get("stepm_p_value"),
        )


def backtest_each(
    context: JobContext, request: BacktestRequest, versions: Sequence[str]
) -> dict[str, pa.Table]:
    """`scored` and `skipped` hold a JSON document for each such series."""
    by_series, risks = TableBuilder(_BY_SERIES), TableBuilder({"series": "text", **VAR})
    scored, skipped = TableBuilder({"json": "text"}), TableBuilder({"json": "text"})
    for done, version_id in enumerate(versions):

        def report(share: float, done: int = done) -> None:
            context.checkpoint((done + share) / len(versions))

        stored = _load(context, version_id)
        try:
            backtested, outcome = _backtest(context, request, stored, report)
        except InputError as error:
            reason = SkippedSeries(
                series=stored.name, series_version=stored.version, code=error.code, detail=error.detail
            )
            skipped.add_row(json=reason.model_dump_json())
            continue
        scored.add_row(json=backtested.model_dump_json())
        _add_losses(by_series, backtested.series, outcome, request.benchmark)
        for row in _rows(outcome, "var"):
            risks.add_row(series=stored.name, **row)
    tables = {"by_series": by_series, "var_by_series": risks, "scored": scored, "skipped": skipped}
    return {name: table.build() for name, table in tables.items()}
