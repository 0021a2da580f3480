"""A caller's own forecasts and losses, checked and lined up with their days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.errors import InputError
from app.features.comparisons.schemas import ComparisonRequest
from app.quant.daily import Floats, Indices
from app.quant.evaluation.panel import DailyLosses, Panel
from app.series.data import Dates

# Forecasts this many times the proxy, or this far below it, are more likely a slip of units than a model.
_ODD_SCALE = 5


def _columns(request: ComparisonRequest) -> Iterator[tuple[str, list[float | None] | None]]:
    if isinstance(request.losses, dict):
        yield from ((f"losses.{label}", values) for label, values in request.losses.items())
    for label, forecast in request.own_forecasts().items():
        yield f"forecasts.{label}", forecast.variance
        yield f"forecasts.{label}.log_score", forecast.log_score
        for risk in forecast.risk:
            yield f"the var of {label} at {risk.level:g}", risk.var
            yield f"the es of {label} at {risk.level:g}", risk.es
    yield "proxy", request.proxy if isinstance(request.proxy, list) else None
    yield "returns", request.returns


def count_days(request: ComparisonRequest) -> int:
    """The length that all the caller's lists must share."""
    lengths = [
        (name, len(values)) for name, values in [*_columns(request), ("dates", request.dates)] if values
    ]
    for name, length in lengths:
        if length != lengths[0][1]:
            raise InputError(
                "length_mismatch",
                f"{name} has {length} values, but {lengths[0][0]} has {lengths[0][1]}. Give every list an "
                "entry for each target day, with null where it has none.",
            )
    return lengths[0][1]


def own_dates(request: ComparisonRequest) -> Dates | None:
    if request.dates is None:
        return None
    dates = np.array(request.dates, "datetime64[D]")
    if len(unordered := np.flatnonzero(dates[1:] <= dates[:-1])):
        row = int(unordered[0]) + 1
        raise InputError(
            "unordered_dates",
            f"`dates` has {dates[row]} at row {row + 1}, after {dates[row - 1]}. Give each day once, oldest "
            "first.",
        )
    return dates


def _floats(values: list[float | None] | None, days: int) -> Floats:
    return np.full(days, np.nan) if values is None else np.array(values, np.float64)


def _refuse_where(faulty: np.ndarray, values: Floats, code: str, name: str, rule: str) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        raise InputError(code, f"{name} is {values[row]:g} at row {row + 1}; {rule}.")


def own_losses(request: ComparisonRequest, days: Indices, warnings: list[str]) -> DailyLosses:
    assert isinstance(request.losses, dict)
    values = np.array(list(request.losses.values()), np.float64)[:, days]
    complete = ~np.isnan(values).any(axis=0)
    if not complete.any():
        raise InputError("nothing_to_score", "There is no day on which every model has a loss.")
    if dropped := np.count_nonzero(~complete):
        warnings.append(
            f"{dropped} of {len(days)} days are left out for every model: some model's loss is null."
        )
    horizon = (request.horizons or [1])[0]
    return DailyLosses(
        "own", horizon, list(request.losses), days[complete], values.compress(complete, axis=1)
    )


def own_panel(request: ComparisonRequest, horizon: int) -> Panel:
    """Its targets are the rows of the caller's lists. Without a proxy, the squared returns stand in."""
    days, forecasts = count_days(request), request.own_forecasts()
    levels = list(dict.fromkeys(risk.level for forecast in forecasts.values() for risk in forecast.risk))
    variance, log_score = np.empty((2, len(forecasts), days))
    var, es = np.full((2, len(levels), len(forecasts), days), np.nan)
    for model, (label, forecast) in enumerate(forecasts.items()):
        if horizon != 1 and forecast.log_score:
            raise InputError("one_day_only", f"{label} has `log_score`, which is scored at horizon 1 only.")
        if horizon != 1 and forecast.risk and request.horizon_kind == "day":
            raise InputError(
                "one_day_only",
                f"{label} has `risk` at horizon {horizon}. To test the VaR of that many days together, set "
                '`horizon_kind` to "sum".',
            )
        variance[model], log_score[model] = (
            _floats(forecast.variance, days),
            _floats(forecast.log_score, days),
        )
        rule = "a variance must be positive, or null on a day without a forecast"
        _refuse_where(
            variance[model] <= 0, variance[model], "non_positive_forecast", f"The forecast {label}", rule
        )
        for risk in forecast.risk:
            place = levels.index(risk.level), model
            var[place], es[place] = _floats(risk.var, days), _floats(risk.es, days)
            _check_risk(var[place], es[place], f"{label} at {risk.level:g}")

    returns = _floats(request.returns, days)
    if levels and request.form == "forecasts" and request.returns is None:
        raise InputError("missing_columns", "VaR is tested against `returns`. Give each target day's return.")
    proxy = _floats(request.proxy, days) if isinstance(request.proxy, list) else returns**2
    _refuse_where(
        proxy < 0, proxy, "negative_proxy", "The proxy", "it is a variance, so send returns as `returns`"
    )
    labels, unknown = list(forecasts), np.full(variance.shape, np.nan)
    return Panel(
        labels,
        horizon,
        np.arange(days),
        proxy,
        returns,
        variance,
        log_score,
        unknown,
        [None] * len(labels),
        levels,
        var,
        es,
    )


def _check_risk(var: Floats, es: Floats, name: str) -> None:
    if np.count_nonzero(var < 0) > np.count_nonzero(var > 0):
        rule = "VaR and ES are positive losses here, so change the sign of quantiles of returns"
        _refuse_where(var < 0, var, "negative_var", f"The var of {name}", rule)
    _refuse_where(
        es < var, es, "es_below_var", f"The es of {name}", "it is a positive loss, at least the VaR"
    )


def join_backtest(ours: Panel, dates: Dates | None, request: ComparisonRequest, warnings: list[str]) -> Panel:
    """The backtest's models and the caller's, on the days that both have."""
    own, given = own_panel(request, ours.horizon), own_dates(request)
    if given is None:
        if len(own.targets) != len(ours.targets):
            raise InputError(
                "length_mismatch",
                f"Your forecasts have {len(own.targets)} days, but the backtest has {len(ours.targets)} "
                f"targets at horizon {ours.horizon}. Give one for each, as in its `forecasts` table, or "
                "give `dates`.",
            )
        return ours.beside(own)
    if dates is None:
        raise InputError("series_has_no_dates", "The backtest's series has no dates. Leave `dates` out.")
    targets = dates[ours.targets]
    shared, our_days, own_days = np.intersect1d(targets, given, assume_unique=True, return_indices=True)
    if not len(shared):
        raise InputError(
            "empty_range", f"None of `dates` is a target of the backtest: {targets[0]} to {targets[-1]}."
        )
    if len(shared) < max(len(targets), len(given)):
        warnings.append(
            f"Every model is scored on the {len(shared)} days that your {len(given)} and the backtest's "
            f"{len(targets)} have in common."
        )
    own = replace(own.select(np.arange(len(own.labels)), own_days), targets=ours.targets[our_days])
    return ours.select(np.arange(len(ours.labels)), our_days).beside(own)


def scale_warnings(panel: Panel, labels: list[str]) -> Iterator[str]:
    for label in labels:
        variance = panel.variance[panel.labels.index(label)]
        both = np.isfinite(variance) & np.isfinite(panel.proxy)
        if (total := panel.proxy[both].sum()) > 0 and not 1 / _ODD_SCALE < (
            ratio := variance[both].sum() / total
        ) < _ODD_SCALE:
            yield (
                f"{label} averages {ratio:.3g} times the proxy. Forecasts must be variances over the proxy's "
                "days and in its units: not volatilities, not annualised, and percent squared is 10,000 "
                "times decimal."
            )
        for level, var in zip(panel.levels, panel.var[:, panel.labels.index(label)], strict=True):
            known = np.isfinite(var) & np.isfinite(panel.returns)
            if known.any() and (deviation := panel.returns[known].std()) > 0:
                ratio = np.abs(var[known]).mean() / deviation
                if not 0.1 < ratio < 20 and level < 0.25:
                    yield (
                        f"The VaR of {label} at {level:g} averages {ratio:.3g} times the deviation "
                        "of the returns. "
                        "It must be a loss over their days, in their units: percent is 100 times decimal."
                    )
