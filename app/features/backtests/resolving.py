"""What can be known of the backtest of one series before it runs: its defaults, its faults and its size."""

from collections.abc import Sequence

import numpy as np

from app.errors import InputError
from app.features.backtests.parts import count_refits, estimated_seconds
from app.features.backtests.schemas import DEFAULT_WINDOW, BacktestModel, BacktestRequest
from app.features.scoring.checks import (
    check_label,
    check_scoring_size,
    default_losses,
    scaled_proxy,
)
from app.features.scoring.contenders import labelled_models
from app.jobs.limits import check_limits
from app.quant.daily import DailySeries
from app.quant.evaluation.losses import RISK_LOSSES, VARIANCE_LOSSES
from app.quant.models.catalogue import MIN_DAYS, check_series, model_of, parameters_of
from app.quant.models.spec import Spec
from app.settings import Settings


def resolve_backtest(
    settings: Settings, request: BacktestRequest, series: DailySeries
) -> tuple[BacktestRequest, float]:
    """The request with its set written out and every label and default filled in, and its seconds of work."""
    models, specs = _models(request, series)
    check_limits(settings, draws=max(model.bayes.total_draws if model.bayes else 0 for model in models))
    for spec in dict.fromkeys(specs):
        check_series(spec, series)

    size = request.window.size or max(MIN_DAYS, min(DEFAULT_WINDOW, 2 * len(series) // 3))
    if size + max(request.horizons) > len(series):
        cut = " between `start` and `end` (the first window counts from `start`)" * bool(
            request.start or request.end
        )
        raise InputError(
            "series_too_short",
            f"The series has {len(series)} days{cut}, but a window of {size} and a horizon of "
            f"{max(request.horizons)} need {size + max(request.horizons)} to score one forecast. Lower "
            "`window.size` or `horizons`.",
        )
    proxy = scaled_proxy(series, request.proxy, request.proxy_scale, request.returns, size)
    if np.isnan(proxy.values[size:]).all():
        raise InputError(
            "missing_value", f"{proxy.name} has no value after the first window. Choose another `proxy`."
        )
    losses = request.losses or default_losses(proxy.values[size:])
    levels = [] if series.returns is None else request.var_levels
    _check_losses(losses, series, specs, levels)

    labels = [str(model.label) for model in models]
    window = request.window.model_copy(update={"size": size})
    resolved = request.model_copy(
        update={
            "models": models,
            "window": window,
            "proxy": proxy.name,
            "losses": losses,
            "var_levels": levels,
            "benchmark": check_label(request.benchmark or labels[0], labels, "benchmark"),
        }
    )
    days = len(series) - size
    seconds = check_scoring_size(settings, request, len(models), days, request.horizons, losses, len(levels))
    origins = range(size - 1, len(series) - 1)
    path_rows = count_refits(window, origins) * sum(len(parameters_of(spec)) for spec in specs)
    check_limits(settings, scored_values=path_rows)
    seconds += sum(estimated_seconds(model, resolved, origins) for model in models)
    return resolved, seconds


def _models(request: BacktestRequest, series: DailySeries) -> tuple[list[BacktestModel], list[Spec]]:
    labelled, specs = labelled_models(request.models, request.model_set, series)
    models = [BacktestModel.model_construct(**dict(model)) for model in labelled]
    for model, listed in zip(models, request.models, strict=False):
        model.method, model.bayes = listed.method, listed.bayes
    return models, specs


def _check_losses(
    losses: Sequence[str], series: DailySeries, specs: Sequence[Spec], levels: Sequence[float]
) -> None:
    with_likelihood = [model for model in map(model_of, specs) if model.has_likelihood]
    has_density = {
        "log-score": bool(with_likelihood),
        "joint-log-score": any(model.observed_quantity() for model in with_likelihood),
    }
    for name in losses:
        if name not in VARIANCE_LOSSES and series.returns is None:
            raise InputError("missing_columns", f"The loss {name} needs returns, which the series lacks.")
        if not has_density.get(name, True):
            raise InputError(
                "nothing_to_score",
                f"No model has the density that {name} scores; realized-garch would. Choose other `losses`.",
            )
        if name in RISK_LOSSES and not levels:
            raise InputError("no_var_levels", f"The loss {name} scores VaR, so `var_levels` cannot be empty.")
