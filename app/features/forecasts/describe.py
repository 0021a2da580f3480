"""From an estimated model to the forecast that clients read."""

from collections.abc import Sequence

import numpy as np

from app.errors import InputError
from app.features.forecasts.dates import step_dates
from app.features.forecasts.schemas import Forecast, ForecastStep, Member, Risk
from app.quant.daily import DailySeries, Floats
from app.quant.diagnostics import fit_warnings
from app.quant.forecasting.forecaster import Forecaster, simple_tail_risk, tail_risk
from app.quant.forecasting.plausibility import Tail, implausibility
from app.quant.forecasting.rolling import Window, refits
from app.quant.models.spec import Spec

_LOSSES = ("var", "es", "var_simple", "es_simple", "short_var_simple", "short_es_simple")


def _require_finite(values: Floats, forecaster: Forecaster) -> None:
    if not np.isfinite(values).all():
        raise InputError(
            "forecast_diverges",
            f"The forecast of {forecaster.spec.name} is not a finite positive variance at these parameters. "
            "Shorten the horizon, check any fixed parameters, or choose another model.",
        )


def _risks(forecaster: Forecaster, variances: Floats, levels: Floats, seed: int) -> list[Risk]:
    origin = len(forecaster.series) - 1
    var, es = forecaster.risk(np.array([origin]), levels)
    by_horizon = [(1, forecaster.risk_method, [var[0], es[0], *forecaster.simple_risk(origin, levels)])]
    if len(variances) > 1:
        returns = forecaster.horizon_returns(origin, variances, seed)
        rows = [*tail_risk(returns, levels), *simple_tail_risk(returns, levels, forecaster.series)]
        # Whoever holds for the horizon holds through the first day, whatever drift may follow it.
        rows = list(np.maximum(rows, by_horizon[0][2]))
        by_horizon.append((len(variances), forecaster.horizon_risk_method, rows))
    _require_finite(np.array([rows[:2] for _, _, rows in by_horizon]), forecaster)
    return [
        Risk(level=level, horizon=horizon, method=method, **dict(zip(_LOSSES, losses, strict=True)))
        for horizon, method, rows in by_horizon
        for level, *losses in zip(levels, *rows, strict=True)
    ]


def forecast_of(
    forecaster: Forecaster,
    whole: DailySeries,
    horizon: int,
    var_levels: Sequence[float],
    seed: int,
    calendar: str | None,
    fallback: bool = False,
) -> Forecast:
    """The forecast starts from the last day of `whole`, which the forecaster lacks during a halt."""
    series = forecaster.series
    variances = forecaster.ahead(np.array([len(series) - 1]), range(1, horizon + 1), seed)[0]
    _require_finite(np.log([variances, np.cumsum(variances) * series.periods_per_year]), forecaster)
    columns = zip(
        step_dates(whole, calendar, horizon), variances.tolist(), np.cumsum(variances).tolist(), strict=True
    )
    has_returns = series.returns is not None
    members = [Member(model=m, weight=w, variance=h) for m, w, h in forecaster.next_day_members]
    return Forecast(
        origin=None if whole.dates is None else whole.dates[-1].item(),
        method=forecaster.method,
        mean=forecaster.mean[-1] if has_returns else None,
        steps=[
            ForecastStep(
                step=step,
                date=day,
                variance=variance,
                volatility=variance**0.5,
                annualized_volatility=(variance * series.periods_per_year) ** 0.5,
                cumulative_variance=cumulative,
            )
            for step, (day, variance, cumulative) in enumerate(columns, 1)
        ],
        risk=_risks(forecaster, variances, np.array(var_levels), seed) if has_returns and var_levels else [],
        floored=bool(forecaster.replaced(np.array([len(series) - 1]), range(1, horizon + 1)).any()),
        fallback=fallback,
        members=members or None,
        changes=series.changes,
    )


def implausibility_of(series: DailySeries, forecast: Forecast) -> str | None:
    variances = np.array([step.variance for step in forecast.steps])
    tails = [Tail(risk.level, risk.horizon, risk.var, risk.es) for risk in forecast.risk]
    return implausibility(series, variances, tails, forecast.mean or 0.0)


def warnings_of(fitted: Forecaster, persistence: float, forecast: Forecast) -> list[str]:
    variances = np.array([step.variance for step in forecast.steps])
    return [
        *fit_warnings.of_implausible(implausibility_of(fitted.series, forecast)),
        *fit_warnings.of_forecaster(fitted, persistence, variances, forecast.floored),
    ]


def forecast_at_end(
    spec: Spec,
    series: DailySeries,
    window: Window,
    horizon: int,
    var_levels: Sequence[float],
    seed: int,
    calendar: str | None,
) -> tuple[Forecast, list[str]]:
    """What a backtest with this window would forecast at the series' last day, and warnings about it."""
    with np.errstate(all="ignore"):
        (refit,) = refits(spec, series, window, range(len(series) - 1, len(series)))
        if refit.forecaster.spec != spec:
            raise InputError("estimation_failed", f"{spec.name} could not be estimated on the latest window.")
        forecast = forecast_of(refit.forecaster, series, horizon, var_levels, seed, calendar, refit.fallback)
        warnings = warnings_of(refit.forecaster, refit.forecaster.persistence(), forecast)
    if refit.fallback:
        warnings.insert(0, fit_warnings.of_failed_refit(refit.forecaster))
    return forecast, fit_warnings.of_halts(series, since=refit.traded.rows[refit.first_row]) + warnings
