"""Warnings about a fit, each with what to do about it."""

from collections.abc import Iterator

import numpy as np

from app.quant.daily import Floats
from app.quant.diagnostics.dynamics import plausible_ceiling
from app.quant.estimation.covariance import Covariances
from app.quant.forecasting.auto import CombinedForecaster
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.least_squares import HarForecaster
from app.quant.forecasting.recursive import RecursiveForecaster
from app.quant.models.catalogue import model_of

_SHORT_SERIES = 250
_NEARLY_INTEGRATED = 0.995
_EXTREME_SHOCK = 10


def of_estimates(fitted: RecursiveForecaster, uncertainty: Covariances) -> Iterator[str]:
    space = fitted.filtered.space
    if not fitted.converged:
        yield (
            "The optimiser did not converge: the first-order conditions do not hold at these parameters. "
            "Try a simpler model or more days before relying on the forecast."
        )
    for index in np.flatnonzero(uncertainty.at_bound):
        name = space.names[index]
        yield (
            f"{name} is on its bound ({fitted.parameters[name]:.6g}). It has no standard error, "
            "and the others' "
            "are computed with it held there."
        )
    for constraint in uncertainty.binding_constraints:
        yield (
            f"The estimate is on the boundary of the constraint: {constraint}. Standard errors hold it there."
        )
    unknown = np.isnan(uncertainty.sandwich.diagonal()) & ~uncertainty.at_bound
    if names := [space.names[index] for index in space.free if unknown[index]]:
        yield (
            f"The data do not identify {', '.join(names)} well enough for a standard error. "
            "Try a simpler model."
        )


def of_forecaster(
    fitted: Forecaster, persistence: float, variances: Floats, forecast_is_floored: bool
) -> list[str]:
    """All that does not need standard errors."""
    notes = fitted.notes if isinstance(fitted, CombinedForecaster) else []
    return [
        *notes,
        *_of_residuals(fitted),
        *_of_forecast(fitted, persistence, variances, forecast_is_floored),
    ]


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
        lacks_intercept = "intercept" in model_of(fitted.spec).accepts and not fitted.spec.options.intercept
        remedy = (
            "The model tracks the measure, not the variance of returns: set `intercept: true`."
            if lacks_intercept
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
    if persistence >= _NEARLY_INTEGRATED and fitted.spec.name != "ewma":
        state = "nearly integrated" if persistence < 1 else "not stationary"
        yield (
            f"The model is {state} (persistence {persistence:.4f}): shocks hardly fade, "
            "so long-horizon forecasts "
            "are unreliable. A change of regime within the sample often causes this."
        )
    if (
        fitted.spec.distribution == "t"
        and model_of(fitted.spec).family == "real-time"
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
    if variances.max() > plausible_ceiling(fitted):
        yield (
            f"The forecast climbs to {variances.max() / variances[0]:.0f} times the next day's "
            "variance, far above "
            "the sample's, because one extreme day or a persistence near 1 dominates the "
            "expectation. Rely on "
            "the first days only, or choose a fat-tailed distribution or another model."
        )
    if isinstance(fitted, HarForecaster) and fitted.spec.fixed and len(variances) > 1:
        yield (
            "The fixed parameters apply to the first step only: each later step has a regression of its own."
        )
