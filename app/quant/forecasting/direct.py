"""GARCH-HAR-X beyond one day: a regression for each horizon."""

from collections.abc import Sequence

import numpy as np

from app.quant.daily import Floats, Indices
from app.quant.estimation.filtering import Filtered
from app.quant.forecasting.regression import regress_ahead


def _to_variance(filtered: Filtered) -> float:
    rv = filtered.sample.columns["measure"][: filtered.sample.window]
    return float(1 / np.mean(rv / filtered.in_window("variance")))


def direct_long_run(filtered: Filtered) -> float:
    """A regression so far ahead that today says nothing gives the window's mean of RV."""
    return float(filtered.sample.columns["measure"][: filtered.sample.window].mean()) * _to_variance(filtered)


def direct_forecasts(filtered: Filtered, origins: Indices, steps: Sequence[int]) -> Floats:
    """Each step regresses ln RVₜ₊ₖ on ln hₜ₊₁ and the logs of the model's own regressors."""
    sample = filtered.sample
    columns, window = sample.columns, sample.window
    rv, variance = columns["measure"], filtered["variance"]
    skipped: tuple[str, ...] = ("return", "measure") if "rv_pos" in columns else ("return",)
    # The user's regressors, which may have any sign, act through h.
    skipped += tuple(sample.program.regressors.roles)
    # A semivariance is zero on a day whose price moved one way only.
    own = [
        np.maximum(values, 0.01 * rv) if role in ("rv_pos", "rv_neg") else values
        for role, values in columns.items()
        if role not in skipped
    ]
    logs = np.log([variance[1:], *own])
    regressors = np.vstack([np.ones(sample.rows), logs - logs[:, :window].mean(axis=1, keepdims=True)])
    to_variance = _to_variance(filtered)
    target = np.log(rv[:window])
    forecasts = np.empty((len(origins), len(steps)))
    for i, step in enumerate(steps):
        coefficients, residuals = regress_ahead(regressors, target, step)
        forecasts[:, i] = (
            np.exp(coefficients @ regressors[:, origins]) * np.exp(residuals).mean() * to_variance
        )
    return forecasts
