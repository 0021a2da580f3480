"""Each model's record across a universe, from the scores that the parts hand on."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from app.features.backtests.checks import nothing_to_backtest
from app.features.backtests.schemas import BacktestedModel, BacktestRequest, BacktestResult
from app.features.backtests.universe import Backtested, loss_of
from app.features.backtests.universe_schemas import SkippedSeries, Universe, UniverseModel
from app.features.scoring.schemas import RankedBy, RankedModel
from app.features.scoring.score_tables import LOSS
from app.features.scoring.table_builder import ColumnType, TableBuilder
from app.jobs.context import Outcome
from app.messages import listed
from app.quant.evaluation.losses import LOGARITHMIC_LOSSES

Row = dict[str, Any]

_BY_MODEL: dict[str, ColumnType] = {
    "model": "text",
    **LOSS,
    "benchmark": "text",
    "series": "int",
    "mean_ratio": "float",
    "median_ratio": "float",
    "mean_rank": "float",
    "wins": "int",
    "mcs_share": "float",
    "beats_benchmark": "int",
}
_FAILURES = ("too-many-hits", "too-few-hits", "clustered-hits")
_VAR_BY_MODEL: dict[str, ColumnType] = {
    "model": "text",
    "horizon": "int",
    "level": "float",
    "series": "int",
    "hits": "int",
    "expected_hits": "float",
    "violation_ratio": "float",
    "pass_share": "float",
    **{verdict.replace("-", "_"): "int" for verdict in _FAILURES},
}
_STEP_M_SIZE = 0.05
# One series moves a mean ratio by this much before a warning names it.
_UNDUE_PULL = 0.05


def _rows(table: pa.Table) -> Iterator[Row]:
    for batch in table.to_batches(4096):
        yield from batch.to_pylist()


def _known(values: np.ndarray) -> np.ndarray:
    """The values that are there, or a lone NaN for a mean or a median to pass on."""
    return known if len(known := values[~np.isnan(values)]) else np.full(1, np.nan)


def _loss_records(by_series: pa.Table) -> Iterator[Row]:
    found = defaultdict(list)
    for row in _rows(by_series):
        scores = row["ratio"], row["rank"], row["in_mcs"], row["stepm_p_value"]
        found[loss_of(row), row["benchmark"], row["model"]].append(scores)
    for (loss, benchmark, model), each in found.items():
        ratios, ranks, in_mcs, step_m = np.array(each, dtype=float).T
        yield {
            "model": model,
            **dict(zip(LOSS, loss, strict=True)),
            "benchmark": benchmark,
            "series": len(each),
            "mean_ratio": _known(ratios).mean(),
            "median_ratio": np.median(_known(ratios)),
            "mean_rank": ranks.mean(),
            "wins": int(np.sum(ranks == 1)),
            "mcs_share": _known(in_mcs).mean(),
            "beats_benchmark": int(np.sum(step_m < _STEP_M_SIZE)),
        }


def _risk_records(var_by_series: pa.Table) -> Iterator[Row]:
    found = defaultdict(list)
    for row in _rows(var_by_series):
        tested = row["hits"], row["expected_hits"], row["verdict"]
        found[row["model"], row["horizon"], row["level"]].append(tested)
    for (model, horizon, level), each in found.items():
        hits, expected, verdicts = zip(*each, strict=True)
        judged = len(each) - verdicts.count("too-few-days")
        yield {
            "model": model,
            "horizon": horizon,
            "level": level,
            "series": len(each),
            "hits": sum(hits),
            "expected_hits": round(sum(expected), 9),
            "violation_ratio": sum(hits) / sum(expected),
            "pass_share": verdicts.count("pass") / judged if judged else None,
            **{verdict.replace("-", "_"): verdicts.count(verdict) for verdict in _FAILURES},
        }


def _table(types: dict[str, ColumnType], rows: Sequence[Row]) -> pa.Table:
    table = TableBuilder(types)
    for row in rows:
        table.add_row(**row)
    return table.build()


def _ranked_by(request: BacktestRequest, scored: Sequence[Backtested]) -> RankedBy:
    """A series that lacks the first loss, or returns for a VaR, does not decide what ranks."""
    each, losses = [one.ranked_by for one in scored], [str(name) for name in request.losses or ()]
    first = min(each, key=lambda by: (losses.index(by.loss), by.var_level is None))
    alike = [by for by in each if loss_of(dict(by)) == loss_of(dict(first))]
    days = [day for by in alike for day in (by.first_target, by.last_target)]
    days = [day for day in days if not isinstance(day, int)] or days
    return first.model_copy(
        update={"n": sum(by.n for by in alike), "first_target": min(days), "last_target": max(days)}
    )


def _ranked_models(
    labels: Sequence[str], by: RankedBy, losses: list[Row], risks: list[Row]
) -> list[UniverseModel]:
    records = {row["model"]: row for row in losses if loss_of(row) == loss_of(dict(by))}
    tested = {
        row["model"]: row for row in risks if (row["level"], row["horizon"]) == (by.var_level, by.var_horizon)
    }
    ratios = {label: row["mean_ratio"] for label, row in records.items() if np.isfinite(row["mean_ratio"])}

    def ranked(label: str) -> UniverseModel:
        record, risk = records.get(label, {}), tested.get(label, {})
        return UniverseModel(
            rank=1 + sum(other < ratios[label] for other in ratios.values()) if label in ratios else None,
            model=label,
            **{name: record.get(name, 0) for name in ("series", "wins", "beats_benchmark")},
            **{name: record.get(name) for name in ("mean_ratio", "median_ratio", "mean_rank", "mcs_share")},
            **{f"var_{name}": risk.get(name) for name in ("pass_share", "hits", "expected_hits")},
        )

    return sorted(map(ranked, labels), key=lambda model: model.rank or len(labels) + 1)


def _added_up(each: Sequence[BacktestedModel]) -> BacktestedModel:
    counts = [name for name, value in each[0] if isinstance(value, int)]
    return each[0].model_copy(update={name: sum(getattr(one, name) for one in each) for name in counts})


def _undue_pulls(by_series: pa.Table, by: RankedBy, models: Sequence[UniverseModel]) -> Iterator[str]:
    worst: dict[str, tuple[float, str]] = {}
    ranking = loss_of(dict(by))
    for row in _rows(by_series):
        if loss_of(row) == ranking and row["ratio"] is not None:
            worst[row["model"]] = max(worst.get(row["model"], (0.0, "")), (row["ratio"], row["series"]))
    for model in models:
        ratio, series = worst.get(model.model, (0.0, ""))
        if ratio > 2 * (usual := model.median_ratio or 0.0) and ratio - usual > _UNDUE_PULL * model.series:
            yield (
                f"{model.model}: a ratio of {ratio:.3g} on {series} weighs on its mean ratio of "
                f"{model.mean_ratio:.3g}. The median is {usual:.3g}."
            )


def _warnings(universe: Universe) -> Iterator[str]:
    total = len(universe.series) + len(universe.skipped)
    if skipped := universe.skipped:
        yield (
            f"{len(skipped):,} of {total:,} series are skipped, for every model: "
            f"{listed(one.series for one in skipped)}. `universe.skipped` gives each reason. "
            f"{skipped[0].series}: {skipped[0].detail}"
        )
    if warned := [one.series for one in universe.series if one.warnings]:
        yield f"{len(warned):,} of {total:,} series have warnings in `universe.series`: {listed(warned)}."
    for name, option in ("proxy", "proxy"), ("window_size", "window.size"):
        if len(used := Counter(getattr(one, name) for one in universe.series)) > 1:
            shares = listed(f"{value} for {times:,}" for value, times in used.most_common())
            yield (
                f"Each series took its own default `{option}` ({shares}), which bears on the size of its "
                f"ratios. Give `{option}` to treat all alike."
            )


def summarise(request: BacktestRequest, outputs: list[dict[str, pa.Table]]) -> Outcome:
    joined = {name: pa.concat_tables(output[name] for output in outputs) for name in outputs[0]}
    scored = [Backtested.model_validate_json(row["json"]) for row in _rows(joined.pop("scored"))]
    skipped = [SkippedSeries.model_validate_json(row["json"]) for row in _rows(joined.pop("skipped"))]
    if not scored:
        raise nothing_to_backtest(skipped[0].series, skipped[0].code, skipped[0].detail)
    losses, risks = list(_loss_records(joined["by_series"])), list(_risk_records(joined["var_by_series"]))
    by = _ranked_by(request, scored)
    models = _ranked_models([str(model.label) for model in request.models], by, losses, risks)
    universe = Universe(
        benchmark=next(row["benchmark"] for row in losses if loss_of(row) == loss_of(dict(by))),
        logarithmic=by.loss in LOGARITHMIC_LOSSES,
        models=models,
        series=[one.series for one in scored],
        skipped=skipped,
    )
    unknown = dict.fromkeys(("loss", "in_mcs", "mcs_p_value", "var_verdict"))
    sizes = {one.window_size for one in universe.series}
    result = BacktestResult(
        ranking=[RankedModel.model_validate(dict(model) | unknown) for model in models],
        ranked_by=by,
        window=request.window.model_copy(update={"size": sizes.pop() if len(sizes) == 1 else None}),
        models=[_added_up(each) for each in zip(*(one.models for one in scored), strict=True)],
        universe=universe,
    )
    tables = joined | {"by_model": _table(_BY_MODEL, losses), "var_by_model": _table(_VAR_BY_MODEL, risks)}
    return Outcome(result, tables, [*_warnings(universe), *_undue_pulls(joined["by_series"], by, models)])
