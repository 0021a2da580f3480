"""The backtest of one series: its stretches are forecast, and then scored together."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.features.backtests.parts import Stretch
from app.features.backtests.schemas import BacktestedModel, BacktestRequest, BacktestResult
from app.features.models.schemas import ModelSpec
from app.features.scoring.checks import scaled_proxy
from app.features.scoring.forecast_tables import backtest_panel, forecast_tables
from app.features.scoring.ranking import rank_models
from app.features.scoring.schemas import ProxyUsed
from app.features.scoring.score_tables import score_tables
from app.features.scoring.table_builder import ColumnType, TableBuilder, Words
from app.jobs.context import Outcome
from app.jobs.memory import release_memory
from app.quant.daily import Checkpoint, DailySeries, Floats
from app.quant.diagnostics import fit_warnings
from app.quant.estimation.bayes import Sampling
from app.quant.evaluation.scores import score_panels
from app.quant.forecasting.events import event_steps
from app.quant.forecasting.plausibility import PlausibleRange, Tail
from app.quant.forecasting.rolling import RollingForecasts, Window, rolling_forecasts
from app.quant.models.catalogue import model_of
from app.series.data import float_array, float_values

PARAMETERS: dict[str, ColumnType] = {
    "model": "text",
    "origin": "day",
    "parameter": "text",
    "value": "float",
    "converged": "bool",
}
_DOUBTS: dict[str, ColumnType] = {"model": "text", "unmixed": "int", "swept": "int"}
# Only the models with ARMA lags have rows here.
_MEANS: dict[str, ColumnType] = {"model": "int", "origin": "int", "value": "float"}
# A part hands on a row for each origin: these, then the variances, the VaRs and the shortfalls.
_SINGLES = ("log_score", "joint_log_score", "floored", "fallback", "refit", "failed")
_RELEASED_AT_ONCE = 2**24


def _window(request: BacktestRequest) -> Window:
    assert request.window.size is not None, "prepare_backtest fills it in"
    return Window(request.window.kind, request.window.size, request.window.refit_every)


def _horizons(request: BacktestRequest) -> list[int]:
    """The next day is forecast whichever horizons are scored, for its density and its VaR."""
    return sorted({1, *request.horizons})


def origins_of(request: BacktestRequest, series: DailySeries) -> range:
    return range(_window(request).size - 1, len(series) - 1)


def forecast_stretches(
    request: BacktestRequest, series: DailySeries, stretches: Sequence[Stretch], checkpoint: Checkpoint
) -> dict[str, pa.Table]:
    parameters, rows = TableBuilder(PARAMETERS, series.dates), []
    doubts, means = TableBuilder(_DOUBTS), TableBuilder(_MEANS)
    for done, stretch in enumerate(stretches):

        def report(share: float, done: int = done) -> None:
            checkpoint((done + share) / len(stretches))

        model = request.models[stretch.model]
        bayes = model.bayes
        found = rolling_forecasts(
            model.to_spec(),
            series,
            _window(request),
            range(stretch.start, stretch.stop),
            _horizons(request),
            request.var_levels,
            request.seed,
            report,
            summed=request.horizon_kind == "sum",
            sampling=Sampling(bayes.chains, bayes.draws, bayes.burn_in, bayes.normal_priors())
            if bayes
            else None,
        )
        if bayes:
            unmixed = np.sum(found.r_hats >= fit_warnings.MIXED)
            doubts.add_row(model=model.label, unmixed=unmixed, swept=found.swept_by_prior.sum())
        if model.ar or model.ma:
            means.add(found.mean.shape, model=stretch.model, origin=found.origins, value=found.mean)
        rows.append(_pack(found))
        parameters.add(
            found.parameters.shape,
            model=model.label,
            origin=found.refit_origins[:, None],
            parameter=Words(found.parameter_names, np.arange(len(found.parameter_names))),
            value=found.parameters,
            converged=found.converged[:, None],
        )
    packed = pa.Table.from_arrays([float_array(np.vstack(rows).ravel())], names=["value"])
    tables = {"parameters": parameters, "doubts": doubts, "means": means}
    return {"packed": packed} | {name: table.build() for name, table in tables.items()}


def _pack(found: RollingForecasts) -> Floats:
    refit, failed = np.zeros((2, len(found.origins)))
    refit[found.refit_origins - found.origins[0]] = 1
    failed[found.refit_origins - found.origins[0]] = ~found.converged
    singles = [found.log_score, found.joint_log_score, found.floored, found.fallback, refit, failed]
    return np.column_stack([*singles, found.variance, found.var, found.es])


def _unpack(outputs: list[dict[str, pa.Table]], models: int, origins: int) -> Floats:
    """By column, model and origin. Each part's output is let go as it is copied."""
    width = sum(len(output["packed"]) for output in outputs) // (models * origins)
    columns, done, held = np.empty((width, models * origins)), 0, 0
    for output in outputs:
        rows = float_values(output.pop("packed")["value"]).reshape(-1, width)
        columns[:, done : done + len(rows)] = rows.T
        done += len(rows)
        if (held := held + rows.nbytes) > _RELEASED_AT_ONCE:
            release_memory()
            held = 0
    return columns.reshape(width, models, origins)


def score_forecasts(
    request: BacktestRequest, series: DailySeries, outputs: list[dict[str, pa.Table]], checkpoint: Checkpoint
) -> Outcome:
    size = _window(request).size
    horizons, origins = _horizons(request), len(series) - size
    columns = _unpack(outputs, len(request.models), origins)
    first, variances, tails = np.split(columns, np.cumsum([len(_SINGLES), len(horizons)]))
    risk_horizons = horizons if request.horizon_kind == "sum" else [1]
    var, es = tails.reshape(2, len(risk_horizons), len(request.var_levels), len(request.models), origins)
    singles = dict(zip(_SINGLES, first, strict=True))
    unmixed, swept = _count_doubts(outputs)
    models = _describe_models(request, singles, unmixed)

    proxy = scaled_proxy(series, request.proxy, request.proxy_scale, request.returns, size)
    measurements = {model.label: model.measurement for model in models}
    by_horizon = {
        horizon: backtest_panel(
            series,
            proxy.values,
            measurements,
            horizon,
            request.horizon_kind,
            variance[:, : origins + 1 - horizon],
        )
        for horizon, variance in zip(horizons, variances, strict=True)
    }
    for horizon, losses, shortfalls in zip(risk_horizons, var, es, strict=True):
        scored = np.s_[..., : origins + 1 - horizon]
        by_horizon[horizon] = replace(
            by_horizon[horizon], levels=request.var_levels, var=losses[scored], es=shortfalls[scored]
        )
    one_day = by_horizon[1] = replace(
        by_horizon[1], log_score=singles["log_score"], joint_log_score=singles["joint_log_score"]
    )
    panels = [by_horizon[horizon] for horizon in request.horizons]
    options = request.comparison_options()
    scores = score_panels(
        panels, one_day, request.losses or (), request.benchmark, options, checkpoint, keep_days=False
    )

    ranking, ranked_by = rank_models(scores, one_day.labels, request, series.dates)
    result = BacktestResult(
        ranking=ranking,
        ranked_by=ranked_by,
        units=series.units,
        changes=series.changes,
        proxy=ProxyUsed(name=proxy.name, scale=proxy.scale),
        window=request.window,
        models=models,
    )
    flags = {name: singles[name] for name in ("floored", "fallback")}
    tables = {
        **forecast_tables(panels, one_day, series.dates, flags),
        **score_tables(scores, request.mcs.confidence, series.dates),
        "parameters": pa.concat_tables(output["parameters"] for output in outputs),
    }
    warnings = fit_warnings.of_halts(series)
    for m in models:
        warnings += fit_warnings.of_failed_windows(
            m.label, m.failed_windows, m.refits, m.fallback_days, origins
        )
        warnings += fit_warnings.of_posterior_windows(m.label, unmixed[m.label], swept[m.label], m.refits)
    specs = [model.to_spec() for model in request.models]
    if max(request.horizons) > 1:
        warnings += [fit_warnings.of_later_regressors(spec) for spec in specs if spec.regressors]
    warnings += fit_warnings.of_levels(one_day.labels, specs, one_day.returns, one_day.variance)
    means = _arma_means(outputs, len(request.models), origins_of(request, series))
    warnings += fit_warnings.of_predictable_returns(one_day.labels, means, one_day.variance)
    warnings += _implausible_origins(request, series, variances, var[0] + means, es[0] + means)
    warnings += fit_warnings.of_pooled_years(one_day.labels, specs, series[_window(request).size :].dates)
    return Outcome(result, tables, warnings + scores.warnings)


def _arma_means(outputs: list[dict[str, pa.Table]], models: int, origins: range) -> Floats:
    """The next day's expected return by model and origin, or zero for a model without lags."""
    means = np.zeros((models, len(origins)))
    for table in (output["means"] for output in outputs if "means" in output):
        model, origin, value = (table[name].to_pylist() for name in _MEANS)
        means[model, np.array(origin, int) - origins.start] = value
    return means


def _implausible_origins(
    request: BacktestRequest, series: DailySeries, variances: Floats, var: Floats, es: Floats
) -> Iterator[str]:
    """The variances are by horizon, and the day's losses from its mean by level; then by model and origin."""
    allowed, origins = PlausibleRange(series), np.arange(_window(request).size - 1, len(series) - 1)
    horizons = np.array(_horizons(request))
    excluded = np.empty(variances.shape[1:], np.bool_)
    for index, model in enumerate(request.models):
        steps, events = variances[:, index].T, event_steps(model.to_spec(), series, origins, horizons.max())
        if request.horizon_kind == "sum":
            steps, events = steps / horizons, np.logical_or.accumulate(events, axis=-1)
        excluded[index] = (allowed.excludes(origins, steps) & ~events[..., horizons - 1]).any(axis=-1)
    if series.returns is not None:
        for level, losses, shortfalls in zip(request.var_levels, var, es, strict=True):
            excluded |= allowed.excludes_risk(origins, variances[0], Tail(level, 1, losses, shortfalls))
    labels = [str(model.label) for model in request.models]
    return fit_warnings.of_implausible_origins(labels, series, origins, excluded)


def _count_doubts(outputs: list[dict[str, pa.Table]]) -> tuple[Counter[str | None], Counter[str | None]]:
    """By label, the Bayesian refits whose chains did not mix, and those that a flat prior decided."""
    unmixed, swept = Counter[str | None](), Counter[str | None]()
    # A part that release 0.1.0 finished has no such table.
    for row in (row for output in outputs if "doubts" in output for row in output["doubts"].to_pylist()):
        unmixed[row["model"]] += row["unmixed"]
        swept[row["model"]] += row["swept"]
    return unmixed, swept


def _describe_models(
    request: BacktestRequest, singles: dict[str, Floats], unmixed: Counter[str | None]
) -> list[BacktestedModel]:
    described = []
    for index, asked in enumerate(request.models):
        spec = asked.to_spec()
        described.append(
            BacktestedModel(
                label=str(asked.label),
                model=ModelSpec.resolved(spec),
                refits=int(singles["refit"][index].sum()),
                failed_windows=int(singles["failed"][index].sum()),
                fallback_days=int(singles["fallback"][index].sum()),
                floored_days=int(singles["floored"][index].sum()),
                measurement=model_of(spec).observed_quantity(),
                unmixed_windows=unmixed[asked.label] if asked.bayes else None,
            )
        )
    return described
