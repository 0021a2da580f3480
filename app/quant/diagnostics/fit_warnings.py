"""Every warning about a fit or its forecasts is worded here, with what to do about it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from app.messages import listed
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.covariance import Covariances
from app.quant.forecasting.forecaster import Forecaster
from app.quant.halts import halts_in
from app.quant.models.catalogue import model_of
from app.quant.models.model import ForecastMethod
from app.quant.models.regressors import Regressors, statistics_of
from app.quant.models.spec import Spec

_SHORT_SERIES = 250
_NEARLY_INTEGRATED = 0.995
_EXTREME_SHOCK = 10
# Chains have mixed below this R-hat, and say enough from this effective sample size.
MIXED, _ENOUGH_DRAWS = 1.05, 200
# Standardised returns with a variance above this mean that the forecasts are plainly too low.
_TOO_LOW = 1.25
# A mean that explains this share of the squares adds 0.001 to QLIKE, which can decide a close ranking.
_PREDICTABLE = 0.05


def of_failed_refit(used: Forecaster) -> str:
    if used.converged:
        return "The latest refit failed, so this uses the last usable parameters, from an earlier window."
    return (
        "The latest refit did not converge and no earlier window gave usable parameters, so this uses the "
        "best that the search found. Try a simpler model."
    )


def of_halts(series: DailySeries, since: int = 0) -> list[str]:
    """One warning names the halts that reach row `since`, the latest first."""
    if not (halts := [halt for halt in reversed(halts_in(series)) if halt.stop > since]):
        return []

    def day(row: int) -> str:
        return f"row {row + 1}" if series.dates is None else str(series.dates[row])

    spans = listed((f"{day(halt.start)} to {day(halt[-1])}" for halt in halts), most=3)
    warning = (
        f"Trading looks halted on {sum(map(len, halts)):,} days, whose closes repeat: {spans}. "
        "Those days are left out, so that they do not lower the forecast."
    )
    if halts[0].stop == len(series):
        warning += " The halt has not ended, and the price may jump by more than the VaR when it does."
    return [warning]


def of_maximum(fitted: Forecaster, covariances: Covariances) -> Iterator[str]:
    names, space = list(fitted.parameters), coordinates_of(fitted.spec)
    if not fitted.converged:
        yield (
            "The optimiser did not converge: the first-order conditions do not hold at these parameters. "
            "Try a simpler model or more days before relying on the forecast."
        )
    for index in np.flatnonzero(covariances.at_bound):
        name = names[index]
        yield (
            f"{name} is on its bound ({fitted.parameters[name]:.6g}). It has no standard error, "
            "and the others' "
            "are computed with it held there."
        )
    for constraint in covariances.binding_constraints:
        yield (
            f"The estimate is on the boundary of the constraint: {constraint}. Standard errors hold it there."
        )
    unknown = np.isnan(covariances.sandwich.diagonal()) & ~covariances.at_bound
    searched = {space.names[index] for index in space.free}
    if unidentified := [
        name for name, lacks in zip(names, unknown, strict=True) if lacks and name in searched
    ]:
        yield (
            f"The data do not identify {', '.join(unidentified)} well enough for a standard error. "
            "Try a simpler model."
        )


def of_measurements(measurements: Iterable[str | None]) -> list[str]:
    if len(set(measurements)) < 2:
        return []
    return [
        "The fits' likelihoods are of different quantities. `loglik`, `aic` and `bic` compare only "
        "within one `measurement`; `loglik_returns` compares between all."
    ]


def of_chains(r_hat: float, ess: float) -> Iterator[str]:
    if r_hat >= MIXED or ess < _ENOUGH_DRAWS:
        yield (
            f"The chains mixed slowly (largest R-hat {r_hat:.3f}, smallest effective sample size {ess:.0f}). "
            "Raise `bayes.draws` and `bayes.burn_in`, or give priors for what the data leave open."
        )


def of_flat_priors(modes: dict[str, float], means: dict[str, float]) -> Iterator[str]:
    for name, mode in modes.items():
        yield (
            f"The flat prior, not the data, takes {name} to a posterior mean of {means[name]:.3g}; the "
            f"likelihood is highest at {mode:.3g}. The forecast and VaR follow the prior too. Give {name} a "
            "prior in `bayes.priors`, or use more days."
        )


def of_forecaster(
    fitted: Forecaster, persistence: float, variances: Floats, forecast_is_floored: bool
) -> list[str]:
    """These warnings need no standard errors."""
    return [
        *fitted.notes,
        *_of_residuals(fitted),
        *_of_forecast(fitted, persistence, variances, forecast_is_floored),
    ]


def _lacks_intercept(spec: Spec) -> bool:
    return "intercept" in model_of(spec).accepts and not spec.options.intercept


def _of_residuals(fitted: Forecaster) -> Iterator[str]:
    series, returns = fitted.series, fitted.series.returns
    if len(series) < _SHORT_SERIES:
        yield (
            f"{len(series)} days are few for a volatility model: the estimates are imprecise. "
            "Give 500 or more."
        )
    if returns is None:
        yield "The series has no returns, so this forecasts the measure itself and gives no VaR."
        return
    z = fitted.window_shocks()
    # The mean of z², except in Real-time GARCH, whose z is not scaled by the variance.
    variance = float(np.mean(((returns - fitted.mean[:-1]) ** 2 / fitted.variance[:-1])[fitted.burn_in :]))
    if not 0.85 < variance < 1.15:
        remedy = (
            "The model tracks the measure, not the variance of returns: set `intercept: true`."
            if _lacks_intercept(fitted.spec)
            else "Look for outliers, or try another distribution or model."
        )
        yield (
            f"The standardised residuals have variance {variance:.2f}, far from 1, "
            "so the variance forecast and "
            f"VaR may be too {'small' if variance > 1 else 'large'}. {remedy}"
        )
    if abs(z[worst := int(np.argmax(np.abs(z)))]) > _EXTREME_SHOCK:
        day = f"{series.describe_row(fitted.burn_in + worst)} of the days fitted"
        yield (
            f"The return at {day} is {abs(z[worst]):.0f} standard "
            "deviations from its forecast. Check that it is real and not a split or a bad price."
        )
    if (zeros := float(np.mean(returns == 0))) > 0.1:
        yield (
            f"{zeros:.0%} of the returns are exactly zero. "
            "Stale prices or filled holidays make risk look smaller."
        )


def _of_forecast(
    fitted: Forecaster, persistence: float, variances: Floats, forecast_is_floored: bool
) -> Iterator[str]:
    if persistence >= _NEARLY_INTEGRATED and not fitted.model.integrated:
        state = "nearly integrated" if persistence < 1 else "not stationary"
        yield (
            f"The model is {state} (persistence {persistence:.4f}): shocks hardly fade, "
            "so long-horizon forecasts "
            "are unreliable. A change of regime within the sample often causes this."
        )
    if (
        fitted.spec.distribution == "t"
        and fitted.model.needs_fourth_moment
        and fitted.parameters["shape"] < 5
    ):
        yield (
            "With shape below 5, Real-time GARCH's variance rests on a fourth moment that hardly exists, and "
            "can be twice too large. Use `distribution: ged`."
        )
    if forecast_is_floored:
        yield (
            "For at least one step the model's own forecast was outside what the window has seen, and was "
            "replaced by a safe value (`floored`)."
        )
    if len(variances) > 1 and fitted.spec.regressors:
        yield of_later_regressors(fitted.spec, fitted.series[: fitted.window])
    by_regression = fitted.forecast_method is ForecastMethod.DIRECT and not fitted.model.has_likelihood
    if by_regression and fitted.spec.fixed and len(variances) > 1:
        yield (
            "The fixed parameters apply to the first step only: each later step has a regression of its own."
        )


def of_later_regressors(spec: Spec, window: DailySeries | None = None) -> str:
    """Says what is assumed of the regressors beyond one day, in figures if there is one window."""
    start = f"Beyond one day, {spec.default_label()} does not know its regressors"
    if model_of(spec).forecast_method is ForecastMethod.DIRECT:
        return f"{start}, and assumes no path for them: they act through the first day's variance alone."
    statistics = {} if window is None else {x: statistics_of(window.regressors[x]) for x in spec.regressors}
    figures = [f"{name} to {mean:.4g} at {rate:.2f} a day" for name, (_, mean, rate) in statistics.items()]
    surprises = "left out" if Regressors(spec, model_of(spec)).in_levels else "resampled from the window"
    return (
        f"{start}. Each is assumed to return to its mean in the window at its own autocorrelation"
        f"{' (' + ', '.join(figures) + ')' if figures else ''}. Its surprises are {surprises}, and a "
        "dummy's coming dates are not foreseen."
    )


def of_failed_windows(
    label: str, failed: int, refits: int, fallback_days: int, origins: int
) -> Iterator[str]:
    if fallback_days:
        yield (
            f"{label}: {failed} of {refits} windows failed, and {fallback_days} of {origins} origins use "
            "the last good parameters or, without any, a stand-in or an estimate that did not converge. "
            "`forecasts` flags them as `fallback`."
        )


def of_posterior_windows(label: str, unmixed: int, swept: int, refits: int) -> Iterator[str]:
    if unmixed:
        yield (
            f"{label}: the chains did not mix in {unmixed} of {refits} windows, and their draws were used as "
            "they are. Raise `bayes.draws` and `bayes.burn_in`, or give priors for what the data leave open."
        )
    if swept:
        yield (
            f"{label}: in {swept} of {refits} windows a flat prior, not the data, decides a shape parameter "
            "such as nu, and with it the VaR. Give it a prior in `bayes.priors`, or use a longer window."
        )


def of_pooled_years(labels: Sequence[str], specs: Sequence[Spec], dates: NDArray | None) -> Iterator[str]:
    """`dates` are those of a backtest's scored days."""
    for label, spec in zip(labels, specs, strict=True):
        if years := model_of(spec).pooled_years:
            first, last = (np.datetime64(str(year)) for year in years)
            if dates is None or (dates[0] < last + 1 and dates[-1] >= first):
                yield (
                    f"{label} uses coefficients that were estimated on other markets' days from {first} to "
                    f"{last}. Its scores within those years are not wholly out of sample."
                )


def of_levels(
    labels: Sequence[str], specs: Sequence[Spec], returns: Floats, variance: Floats
) -> Iterator[str]:
    """`variance` holds a backtest's one-day forecasts, by model and day."""
    too_low = np.nansum(returns**2 / variance, axis=1) / max(np.isfinite(returns).sum(), 1) > _TOO_LOW
    models = zip(labels, specs, too_low, strict=True)
    if named := ", ".join(label for label, spec, low in models if low and _lacks_intercept(spec)):
        yield (
            "These models forecast the level of their measure, which is well below the variance of the "
            f"returns, so they lose on that alone and their VaR is too small: {named}. Give them "
            "`intercept: true`."
        )


def of_predictable_returns(labels: Sequence[str], means: Floats, variance: Floats) -> Iterator[str]:
    """Both are a backtest's one-day forecasts, by model and day."""
    shares = np.nanmean(means**2 / (means**2 + variance), axis=1)
    for label, share in zip(labels, shares, strict=True):
        if share > _PREDICTABLE:
            yield (
                f"{label}: the mean explains {share:.0%} of the squared returns. The variance is that of the "
                "rest, while the proxy holds all of them, so the losses of the variance count a good mean "
                "against the model. Rank it by `log-score` or `fz0`."
            )


def of_implausible(reason: str | None) -> Iterator[str]:
    if reason:
        yield (
            f"The forecast is implausible: {reason}. Do not size risk with it. Check the largest returns, "
            "or choose a model that one day cannot steer, such as `gjr` with `distribution: t`."
        )


def of_stand_in(asked: Spec, stand_in: Spec, reason: str) -> str:
    return (
        f"This forecast comes from {stand_in.default_label()}, because that of {asked.default_label()} is "
        f"implausible: {reason}. Each update tries {asked.default_label()} first."
    )


def of_implausible_origins(
    labels: Sequence[str], series: DailySeries, origins: Indices, excluded: NDArray[np.bool_]
) -> Iterator[str]:
    """`excluded` is by model and origin."""
    for label, flags in zip(labels, excluded, strict=True):
        if flags.any():
            yield (
                f"{label}: the variance or VaR is implausible at {flags.sum()} of {len(origins)} origins, "
                f"first at {series.describe_row(int(origins[flags][0]))}. These are the model's own "
                "figures and count in its scores; a live forecast would fall back to another model."
            )


def of_simulation(floored_days: int) -> list[str]:
    if not floored_days:
        return []
    return [
        f"On {floored_days:,} simulated days the variance was raised to a floor, because these "
        "parameters can make it negative. Those days do not follow the model exactly."
    ]


def of_simulated_regressors(spec: Spec, series: DailySeries, repeated: bool) -> str:
    if repeated:
        return "The regressors have no distribution, so each path repeats the series' own values in order."
    return of_later_regressors(spec, series)


def of_continued_paths(spec: Spec) -> list[str]:
    if model_of(spec).forecast_method is not ForecastMethod.DIRECT:
        return []
    remedy = ", most of all without `intercept: true`" if _lacks_intercept(spec) else ""
    return [
        f"These paths repeat the one-day equation of {spec.name}, but its forecast has a regression for each "
        f"later day. After a few weeks their mean variance can be many times off the forecast{remedy}. "
        "For paths that agree with their forecast, use `realized-garch`."
    ]
