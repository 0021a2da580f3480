"""Mincer and Zarnowitz (1969) judge a forecast by the regression proxy = intercept + slope · forecast."""

from dataclasses import dataclass

import numpy as np

from app.quant.daily import Floats
from app.quant.evaluation.pairs import ROUNDING
from app.quant.hac import bartlett_bandwidth, bartlett_sums


@dataclass(frozen=True)
class MincerZarnowitz:
    """Each model has an entry, NaN if its forecast is constant. The null is intercept 0 and slope 1."""

    intercept: Floats
    slope: Floats
    intercept_se: Floats
    slope_se: Floats
    r_squared: Floats
    wald: Floats
    p_value: Floats
    # The same null after dividing by the forecast, so that a few wild days do not decide it.
    weighted_wald: Floats
    weighted_p_value: Floats


def mincer_zarnowitz(proxy: Floats, variances: Floats, horizon: int = 1) -> MincerZarnowitz:
    """The fit is by least squares, with the errors of Newey and West (1987)."""
    bandwidth = bartlett_bandwidth(len(proxy), horizon)
    with np.errstate(all="ignore"):
        # Both forms regress the forecast error, whose coefficients are 0 under the null.
        intercept, slope, intercept_se, slope_se, wald, unexplained = _regress(
            proxy - variances, variances, bandwidth
        )
        weighted_wald = _regress(proxy / variances - 1, 1 / variances, bandwidth)[4]
        r_squared = 1 - unexplained / (len(proxy) * proxy.var())
    return MincerZarnowitz(
        intercept,
        1 + slope,
        intercept_se,
        slope_se,
        r_squared,
        wald,
        np.exp(-wald / 2),  # the tail of χ² with two degrees of freedom
        weighted_wald,
        np.exp(-weighted_wald / 2),
    )


def _regress(y: Floats, x: Floats, bandwidth: int) -> tuple[Floats, ...]:
    """Row by row: intercept, slope, their errors, the Wald statistic of both, and Σ residual²."""
    days = y.shape[1]
    x_mean, y_mean = x.mean(axis=1), y.mean(axis=1)
    centred = x - x_mean[:, None]
    spread = np.vecdot(centred, centred)
    spread[spread <= days * (ROUNDING * x_mean) ** 2] = np.nan
    slope = np.vecdot(centred, y) / spread
    residuals = y - y_mean[:, None] - slope[:, None] * centred

    of_mean = bartlett_sums(residuals, bandwidth) / days
    of_slope = bartlett_sums(residuals * centred, bandwidth) / spread[:, None]
    mean_variance, slope_variance = np.vecdot(of_mean, of_mean), np.vecdot(of_slope, of_slope)
    covariance = np.vecdot(of_mean, of_slope)
    wald = (y_mean**2 * slope_variance - 2 * y_mean * slope * covariance + slope**2 * mean_variance) / (
        mean_variance * slope_variance - covariance**2
    )
    intercept_variance = mean_variance - 2 * x_mean * covariance + x_mean**2 * slope_variance
    return (
        y_mean - slope * x_mean,
        slope,
        np.sqrt(intercept_variance),
        np.sqrt(slope_variance),
        np.maximum(wald, 0.0),
        np.vecdot(residuals, residuals),
    )
