"""Least squares of a later day on today's regressors."""

import numpy as np

from app.errors import InputError
from app.quant.daily import Floats
from app.quant.hac import bartlett_bandwidth, bartlett_sums

_FEWEST_SPARE_DAYS = 30


def regress_ahead(regressors: Floats, target: Floats, step: int) -> tuple[Floats, Floats]:
    """Coefficients and residuals of target[t + step] on regressors[:, t]."""
    count, days = len(regressors), len(target) - step
    if days < count + _FEWEST_SPARE_DAYS:
        raise InputError(
            "horizon_too_long",
            f"A regression {step} days ahead needs at least {count + _FEWEST_SPARE_DAYS - days} "
            "more days in the "
            "window. Shorten the horizon or give more data.",
        )
    x, y = regressors[:, :days], target[step:]
    gram = x @ x.T
    # Scaling to a unit diagonal makes the cut-off for collinear regressors the same in all units.
    size = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    coefficients = np.linalg.lstsq(gram / np.outer(size, size), x @ y / size, rcond=1e-12)[0] / size
    return coefficients, y - coefficients @ x


def newey_west(regressors: Floats, residuals: Floats) -> Floats:
    """The covariance of Newey and West (1987) has Bartlett weights over round(4 (T/100)^(2/9)) lags."""
    days = len(residuals)
    x = regressors[:, :days]
    size = np.sqrt(np.maximum((x**2).sum(axis=1), 1e-300))[:, None]
    scores = np.linalg.pinv((x / size) @ (x / size).T) @ (x / size * residuals) / size
    sums = bartlett_sums(scores, bartlett_bandwidth(days, 1) + 1)
    return sums @ sums.T
