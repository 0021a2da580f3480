"""The handler of portfolio backtests: each part makes a model's forecasts for some refits."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from app.errors import InputError
from app.features import work
from app.features.backtests.one_series import PARAMETERS
from app.features.covariances.schemas import CovarianceModel
from app.features.portfolio_backtests.checks import ScoredDays, scored_days
from app.features.portfolio_backtests.schemas import (
    BacktestedBookModel,
    PortfolioBacktestRequest,
    PortfolioBacktestResult,
)
from app.features.scoring.forecast_tables import backtest_panel, forecast_tables
from app.features.scoring.ranking import rank_models
from app.features.scoring.score_tables import score_tables
from app.features.scoring.table_builder import TableBuilder, Words
from app.jobs.context import JobContext, Outcome
from app.quant.daily import DailySeries, Floats
from app.quant.diagnostics import fit_warnings
from app.quant.evaluation.panel import Panel
from app.quant.evaluation.scores import score_panels
from app.quant.forecasting.rolling import Window
from app.quant.multivariate.book import Book
from app.quant.multivariate.book_backtest import book_forecasts, refit, runs_between_refits
from app.series.data import float_array, float_values

# Each part reads every series again, so a model has few parts, and none much shorter than this.
_PART_SECONDS, _MOST_PARTS = 3.0, 16


def _window(request: PortfolioBacktestRequest, days: ScoredDays) -> Window:
    return Window(request.window.kind, days.window_size, request.window.refit_every)


def _horizons(request: PortfolioBacktestRequest) -> list[int]:
    return sorted({1, *request.horizons})


def split(context: JobContext, request: PortfolioBacktestRequest) -> list[dict[str, Any]]:
    """Every refit starts afresh, so the parts have no bearing on the numbers."""
    days, parts = scored_days(context.pinned_series(), request), []
    refits = len(runs_between_refits(_window(request, days), days.origins))
    for index, model in enumerate(request.models):
        seconds = work.book_backtest_seconds(
            model.to_spec(),
            len(request.positions),
            days.window_size,
            refits,
            len(days.origins),
            request.horizons,
        )
        length = math.ceil(refits / min(math.ceil(seconds / _PART_SECONDS), _MOST_PARTS))
        parts += [{"model": index, "runs": [first, first + length]} for first in range(0, refits, length)]
    return parts


def run_part(
    context: JobContext, request: PortfolioBacktestRequest, part: dict[str, Any]
) -> dict[str, pa.Table]:
    """`forecasts` has the variance, the VaRs and the shortfalls of each origin and horizon in turn."""
    days, model = scored_days(context.pinned_series(), request), request.models[part["model"]]
    window, horizons, levels = _window(request, days), _horizons(request), request.var_levels
    runs = runs_between_refits(window, days.origins)[slice(*part["runs"])]
    parameters, notes = TableBuilder(PARAMETERS, days.panel.dates), TableBuilder({"note": "text"})
    blocks = [np.full((len(run), len(horizons), 1 + 2 * len(levels)), np.nan) for run in runs]
    for done, (run, block) in enumerate(zip(runs, blocks, strict=True)):

        def pause(_: float, share: float = done / len(runs)) -> None:
            context.checkpoint(share)

        try:
            fitted = refit(model.to_spec(), days.panel, window, run, horizons[-1], request.seed, pause)
            found = book_forecasts(fitted, request.positions, horizons, levels, pause)
        except InputError as error:
            notes.add((1,), note=json.dumps([model.label, run.start, error.code, [error.detail]]))
            continue
        steps = found.variances.cumsum(axis=1) if request.horizon_kind == "sum" else found.variances
        block[:] = np.dstack([steps[:, np.array(horizons) - 1], found.var, found.es])
        notes.add((1,), note=json.dumps([model.label, run.start, None, [*fitted.warnings, *found.warnings]]))
        estimates = fitted.estimates.parameters
        parameters.add(
            (len(estimates),),
            model=model.label,
            origin=run.start,
            parameter=Words(list(estimates), np.arange(len(estimates))),
            value=list(estimates.values()),
            converged=fitted.estimates.converged,
        )
    forecasts = pa.Table.from_arrays([float_array(np.concatenate(blocks).ravel())], names=["value"])
    return {"forecasts": forecasts, "parameters": parameters.build(), "notes": notes.build()}


def _panels(request: PortfolioBacktestRequest, book: Book, forecasts: Floats) -> dict[int, Panel]:
    """`forecasts` are by horizon, figure, model and origin."""
    daily, labels = book.pnl(), dict.fromkeys(str(model.label) for model in request.models)
    series, panels = DailySeries(daily, changes="difference"), {}
    for horizon, figures in zip(_horizons(request), forecasts, strict=True):
        scored = figures[..., : figures.shape[-1] + 1 - horizon]
        panel = backtest_panel(series, daily**2, labels, horizon, request.horizon_kind, scored[0])
        if horizon == 1 or request.horizon_kind == "sum":
            var, es = np.split(scored[1:], 2)
            held = np.where(np.isnan(panel.returns), np.nan, book.pnl(horizon)[-len(panel.targets) :])
            panel = replace(panel, returns=held, levels=request.var_levels, var=var, es=es)
        panels[horizon] = panel
    return panels


class _Refits:
    """What one model's refits reported, oldest first."""

    def __init__(self, label: str, notes: list[list[Any]]) -> None:
        self.label, self.notes = label, [note[1:] for note in notes if note[0] == label]
        self.failures = [(origin, code, texts[0]) for origin, code, texts in self.notes if code]

    def warnings(self, days: ScoredDays) -> Iterator[str]:
        dates, count = days.panel.dates, len(self.notes)
        if self.failures:
            origin, code, cause = self.failures[0]
            text = f"{self.label}: {len(self.failures)} of {count} windows gave no forecast, first that "
            text += f"which ends on {dates[origin]}. {cause}"
            if len(self.failures) == count:
                raise InputError(code, text)
            yield text
        if warned := [(origin, texts) for origin, code, texts in self.notes if texts and not code]:
            origin, texts = warned[-1]
            opening = f"{self.label}: {len(warned)} of {count} windows had warnings, last that which ends on"
            yield " ".join([f"{opening} {dates[origin]}.", *texts])


def merge(
    context: JobContext, request: PortfolioBacktestRequest, outputs: list[dict[str, pa.Table]]
) -> Outcome:
    days = scored_days(context.pinned_series(), request)
    labels = [str(model.label) for model in request.models]
    notes = [json.loads(note) for output in outputs for note in output["notes"]["note"].to_pylist()]
    refits, specs = [_Refits(label, notes) for label in labels], [model.to_spec() for model in request.models]
    warnings = [*days.notes, *days.panel.warnings(), *(text for r in refits for text in r.warnings(days))]

    packed = np.concatenate([float_values(output["forecasts"]["value"]) for output in outputs])
    forecasts = packed.reshape(len(labels), len(days.origins), len(_horizons(request)), -1)
    by_horizon = _panels(request, Book.of(days.panel, request.positions), forecasts.transpose(2, 3, 0, 1))
    panels, dates = [by_horizon[horizon] for horizon in request.horizons], days.panel.dates
    options = request.comparison_options()
    scores = score_panels(
        panels, by_horizon[1], request.losses, request.benchmark, options, context.checkpoint
    )

    ranking, ranked_by = rank_models(scores, labels, request, dates)
    result = PortfolioBacktestResult(
        ranking=ranking,
        ranked_by=ranked_by,
        currency=request.currency,
        window=request.window.model_copy(update={"size": days.window_size}),
        models=[
            BacktestedBookModel(
                label=r.label,
                model=CovarianceModel.resolved(spec),
                refits=len(r.notes),
                failed_windows=len(r.failures),
            )
            for r, spec in zip(refits, specs, strict=True)
        ],
        series_versions={pin.name: pin.version for pin in context.pins()},
    )
    tables = {
        **forecast_tables(panels, by_horizon[1], dates),
        **score_tables(scores, request.mcs.confidence, dates),
        "parameters": pa.concat_tables(output["parameters"] for output in outputs),
    }
    margins = [spec.margin_spec for spec in specs]
    warnings += fit_warnings.of_pooled_years(labels, margins, dates[by_horizon[1].targets])
    return Outcome(result, tables, warnings + scores.warnings)
