"""Tests of whether standardised returns look like independent draws from the fitted distribution."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.quant.daily import Floats

LJUNG_BOX_LAGS = 10
ARCH_LAGS = 5


@dataclass(frozen=True)
class Verdict:
    statistic: float
    p_value: float


def _chi_square(statistic: float, degrees: int) -> Verdict:
    return Verdict(statistic, float(special.chdtrc(degrees, statistic)))


def ljung_box(values: Floats, lags: int = LJUNG_BOX_LAGS) -> Verdict:
    """Ljung and Box (1978) test the first autocorrelations jointly."""
    n, centred = len(values), values - values.mean()
    terms = [(centred[lag:] @ centred[:-lag]) ** 2 / (n - lag) for lag in range(1, lags + 1)]
    return _chi_square(float(n * (n + 2) * sum(terms) / (centred @ centred) ** 2), lags)


def _explained(target: Floats, regressors: list[Floats]) -> Verdict:
    """The statistic is n R² of a regression with a constant."""
    table = np.array([target, *regressors])
    table -= table.mean(axis=1, keepdims=True)
    gram = table @ table.T
    if not np.isfinite(gram).all():
        return Verdict(math.nan, math.nan)
    coefficients = np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=1e-12)[0]
    return _chi_square(float(len(target) * (coefficients @ gram[1:, 0]) / gram[0, 0]), len(regressors))


def arch_lm(z: Floats, lags: int = ARCH_LAGS) -> Verdict:
    """Engle (1982) tests whether past squares explain today's."""
    squares = z**2
    return _explained(squares[lags:], [squares[lags - lag : -lag] for lag in range(1, lags + 1)])


def sign_bias(z: Floats, residuals: Floats) -> Verdict:
    """Engle and Ng (1993) regress z² on the sign of yesterday's residual and on its size either way."""
    past = residuals[:-1] / residuals.std()
    return _explained(z[1:] ** 2, [1.0 * (past < 0), np.minimum(past, 0), np.maximum(past, 0)])


def skewness_and_kurtosis(z: Floats) -> tuple[float, float]:
    standard = (z - z.mean()) / z.std()
    squares = standard * standard
    return float(squares @ standard / len(z)), float(squares @ squares / len(z))


def jarque_bera(z: Floats) -> Verdict:
    """Jarque and Bera (1980) test skewness and kurtosis against the normal's."""
    skewness, kurtosis = skewness_and_kurtosis(z)
    return _chi_square(len(z) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4), 2)


def uniformity(probabilities: Floats) -> Verdict:
    """The test of Kolmogorov (1933) has a p-value on the high side when parameters are estimated."""
    n = len(probabilities)
    above = np.sort(probabilities) - np.arange(n) / n
    distance = float(max(above.max(), 1 / n - above.min()))
    return Verdict(distance, float(special.kolmogorov(math.sqrt(n) * distance)))


def qq_points(z: Floats, most: int = 100) -> tuple[Floats, Floats]:
    """Plotting positions and the shocks at them: every extreme one, and a selection between."""
    n = len(z)
    ranks = np.unique(
        np.minimum((special.expit(np.linspace(-1, 1, most) * math.log(2 * n)) * n).astype(int), n - 1)
    )
    return (ranks + 0.5) / n, np.sort(z)[ranks]
