"""From an estimated model to the forecast that clients read."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from app.errors import InputError
from app.features.forecasts.dates import step_dates, week_notes
from app.features.forecasts.schemas import Band, Forecast, ForecastStep, Member, Risk
from app.messages import counted
from app.quant.daily import DailySeries, Floats
from app.quant.diagnostics import fit_warnings
from app.quant.evaluation.bands import band_proxy, longest_measured, variance_bands
from app.quant.forecasting.forecaster import Forecaster, simple_tail_risk, tail_risk
from app.quant.forecasting.plausibility import MOST_SHORT_LOSS, Tail, implausibility, is_short_loss_absurd
from app.quant.forecasting.rolling import Window, refits
from app.quant.models.spec import Spec

_LOSSES = ("var", "es", "var_simple", "es_simple", "short_var_simple", "short_es_simple")
_WIDE_BAND = 0.9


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


def _steps(
    forecaster: Forecaster, variances: Floats, dates: Sequence[date | None], probabilities: Sequence[float]
) -> list[ForecastStep]:
    a_year = forecaster.series.periods_per_year
    bounds = np.sqrt(a_year * variance_bands(forecaster, variances, probabilities))
    events, factors = forecaster.coming_events(len(variances))
    weekdays = forecaster.weekday_factors(len(variances))
    moments = forecaster.return_moments(len(forecaster.series) - 1, variances)
    columns = zip(dates, variances.tolist(), np.cumsum(variances).tolist(), bounds.tolist(), strict=True)
    return [
        ForecastStep(
            step=step,
            date=day,
            variance=variance,
            volatility=variance**0.5,
            annualized_volatility=(variance * a_year) ** 0.5,
            cumulative_variance=cumulative,
            average_volatility=(cumulative / step * a_year) ** 0.5,
            mean=None if moments is None else moments[0][step - 1],
            total_return_variance=None if moments is None else moments[1][step - 1],
            weekday_factor=None if weekdays is None else weekdays[step - 1],
            bands=[
                Band(probability=probability, lower=lower, upper=upper)
                for probability, (lower, upper) in zip(probabilities, ends, strict=True)
            ],
            event=events.get(step),
            event_factor=factors.get(step),
        )
        for step, (day, variance, cumulative, ends) in enumerate(columns, 1)
    ]


def forecast_of(
    forecaster: Forecaster,
    whole: DailySeries,
    horizon: int,
    var_levels: Sequence[float],
    seed: int,
    calendar: str | None,
    bands: Sequence[float] = (),
    fallback: bool = False,
) -> Forecast:
    """The forecast starts from the last day of `whole`, which the forecaster lacks during a halt."""
    forecaster, series = forecaster.at_end_of(whole), forecaster.series
    variances = forecaster.ahead(np.array([len(series) - 1]), range(1, horizon + 1), seed)[0]
    _require_finite(np.log([variances, np.cumsum(variances) * series.periods_per_year]), forecaster)
    implied = np.nan if whole.implied_volatility is None else whole.implied_volatility[-1]
    has_returns = series.returns is not None
    members = [Member(model=m, weight=w, variance=h) for m, w, h in forecaster.next_day_members]
    return Forecast(
        origin=None if whole.dates is None else whole.dates[-1].item(),
        method=forecaster.method,
        mean=forecaster.mean[-1] if has_returns else None,
        steps=_steps(forecaster, variances, step_dates(whole, calendar, horizon), bands),
        risk=_risks(forecaster, variances, np.array(var_levels), seed) if has_returns and var_levels else [],
        floored=bool(forecaster.replaced(np.array([len(series) - 1]), range(1, horizon + 1)).any()),
        fallback=fallback,
        members=members or None,
        band_proxy=band_proxy(forecaster) if bands else None,
        implied_volatility=None if np.isnan(implied) else implied,
    )


def implausibility_of(series: DailySeries, forecast: Forecast) -> str | None:
    variances = np.array([step.variance for step in forecast.steps])
    tails = [Tail(risk.level, risk.horizon, risk.var, risk.es) for risk in forecast.risk]
    factors = np.array([(step.event_factor or 1.0) * (step.weekday_factor or 1.0) for step in forecast.steps])
    if forecast.steps[0].mean is None:
        return implausibility(series, variances, tails, forecast.mean or 0.0, factors)
    means, totals = np.array([(step.mean, step.total_return_variance) for step in forecast.steps]).T
    return implausibility(series, variances, tails, means, factors, totals)


def _short_side_notes(series: DailySeries, forecast: Forecast) -> list[str]:
    """No stand-in is called for these: it would also replace a volatility and a long side that are sound."""
    horizons = [r.horizon for r in forecast.risk if is_short_loss_absurd(series, r.short_es_simple or 0.0)]
    if not horizons:
        return []
    return [
        f"The forecast is implausible on the short side: over {counted(min(horizons), 'day')}, a short "
        f"position's shortfall is more than {MOST_SHORT_LOSS} times its value. A few extreme rises decide "
        "such a figure. Do not size risk with `short_var_simple` or `short_es_simple` there."
    ]


def _band_notes(fitted: Forecaster, forecast: Forecast) -> list[str]:
    if forecast.band_proxy is None or len(forecast.steps) <= (longest := longest_measured(fitted)):
        return []
    return [
        f"The bands after step {longest} borrow its width, because {len(fitted.series)} days show too few "
        "longer spans. Give the model a longer series or window."
    ]


def _outside_band_notes(forecast: Forecast) -> list[str]:
    """The mean of a skewed law may well lie above a narrow band, but hardly outside a wide one."""
    return [
        f"At step {step.step}, `average_volatility` lies outside its {100 * band.probability:g}% band, "
        "because this model has mostly missed the series in that direction. Check the largest returns, or "
        "try another model."
        for step in forecast.steps
        for band in step.bands
        if band.probability >= _WIDE_BAND and not band.lower <= (step.average_volatility or 0.0) <= band.upper
    ][:1]


def warnings_of(fitted: Forecaster, persistence: float, forecast: Forecast) -> list[str]:
    variances = np.array([step.variance for step in forecast.steps])
    return [
        *fit_warnings.of_implausible(implausibility_of(fitted.series, forecast)),
        *_short_side_notes(fitted.series, forecast),
        *fit_warnings.of_forecaster(fitted, persistence, variances, forecast.floored),
        *_band_notes(fitted, forecast),
        *_outside_band_notes(forecast),
    ]


def forecast_at_end(
    spec: Spec,
    series: DailySeries,
    window: Window,
    horizon: int,
    var_levels: Sequence[float],
    seed: int,
    calendar: str | None,
    bands: Sequence[float] = (),
) -> tuple[Forecast, list[str]]:
    """What a backtest with this window would forecast at the series' last day, and warnings about it."""
    with np.errstate(all="ignore"):
        (refit,) = refits(spec, series, window, range(len(series) - 1, len(series)))
        if refit.forecaster.spec != spec:
            raise InputError("estimation_failed", f"{spec.name} could not be estimated on the latest window.")
        forecast = forecast_of(
            refit.forecaster, series, horizon, var_levels, seed, calendar, bands, refit.fallback
        )
        warnings = warnings_of(refit.forecaster, refit.forecaster.persistence(), forecast)
    warnings += week_notes(series, calendar)
    if refit.fallback:
        warnings.insert(0, fit_warnings.of_failed_refit(refit.forecaster))
    return forecast, fit_warnings.of_halts(series, since=refit.traded.rows[refit.first_row]) + warnings
