"""Mincer and Zarnowitz (1969) judge a forecast by the regression proxy = intercept + slope · forecast."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from app.quant.daily import Floats
from app.quant.evaluation.cosine_variance import Cosines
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
    """The fit is by least squares, with errors that take the noise to be in proportion to the forecast.

    The textbook's errors rest on the few wildest days, and are smallest just when those fell short of
    the forecast. The long-run variance of proxy / forecast draws on all days alike.
    """
    fit = textbook_mincer_zarnowitz(proxy, variances, horizon)
    with np.errstate(all="ignore"):
        variances = np.where(np.isnan(fit.slope)[:, None], np.nan, variances)
        level = variances.mean(axis=1, keepdims=True)
        excess, relative, centred = proxy / variances - 1, variances / level, variances - level
        calibrated, noise, terms = _proportional_noise(proxy, variances, horizon)
        of_slope = centred / np.vecdot(centred, centred)[:, None]
        of_intercept = 1 / len(proxy) - level * of_slope
        wald = _explained(excess, relative, relative**2) / noise**2
        weighted_wald = _explained(excess, np.ones_like(relative), 1 / relative) / noise**2
        return replace(
            fit,
            intercept_se=noise * np.linalg.norm(of_intercept * calibrated, axis=1),
            slope_se=noise * np.linalg.norm(of_slope * calibrated, axis=1),
            wald=wald,
            p_value=fdtrc(2, terms, wald / 2),
            weighted_wald=weighted_wald,
            weighted_p_value=fdtrc(2, terms, weighted_wald / 2),
        )


def _proportional_noise(
    proxy: Floats, variances: Floats, horizon: int
) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """The forecasts without their bias, the long-run deviation of the proxy's ratio to them, and its terms.

    A wrong slope would pass for noise and hide itself, so it is taken out too where it is half the variance.
    """

    def levelled(forecasts: Floats) -> Floats:
        return forecasts * (proxy / forecasts).mean(axis=1, keepdims=True)

    plain, logs = levelled(variances), np.log(variances)
    logs -= logs.mean(axis=1, keepdims=True)
    power = np.vecdot(proxy / plain, logs) / np.vecdot(logs, logs)
    calibrated = np.vstack([plain, levelled(plain * np.exp(power[:, None] * logs))])
    errors, terms = Cosines.of(proxy / calibrated, horizon).standard_errors()
    models = len(variances)
    chosen = np.arange(models) + models * (2 * errors[models:] ** 2 < errors[:models] ** 2)
    return calibrated[chosen], errors[chosen] * np.sqrt(len(proxy)), terms[chosen]


def _explained(y: Floats, first: Floats, second: Floats) -> Floats:
    """Row by row, the sum of squares of y that the two regressors explain."""
    length = np.vecdot(first, first)
    rest = second - first * (np.vecdot(first, second) / length)[:, None]
    return np.vecdot(first, y) ** 2 / length + np.vecdot(rest, y) ** 2 / np.vecdot(rest, rest)


def textbook_mincer_zarnowitz(proxy: Floats, variances: Floats, horizon: int = 1) -> MincerZarnowitz:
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
