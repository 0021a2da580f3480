"""The arithmetic of an ARMA mean beyond the filter: coming days, and where to look for other optima."""

from collections.abc import Mapping

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel
from app.quant.models.arma import ROOT_LIMIT, Arma

_THETAS = np.tanh(np.arctanh(ROOT_LIMIT) * np.linspace(-1, 1, 24))


@kernel
def _owed(ar: Floats, ma: Floats, first: Floats, residuals: Floats) -> Floats:
    means, owed = np.empty(residuals.shape), np.zeros(len(first) + 1)
    for path in range(len(residuals)):
        for lag in range(len(first)):
            owed[lag] = first[lag]
        for day in range(residuals.shape[1]):
            e = residuals[path, day]
            means[path, day] = mean = owed[0]
            for lag in range(len(first)):
                owed[lag] = ar[lag] * (mean + e) + ma[lag] * e + owed[lag + 1]
    return means


class ArmaPaths:
    """The part of each coming day's mean that the days before it bring."""

    def __init__(self, arma: Arma, parameters: Mapping[str, float]) -> None:
        self._ar, self._ma = (
            np.array([*(parameters[name] for name in names), *[0.0] * (arma.order - len(names))])
            for names in (arma.ar, arma.ma)
        )

    def along(self, owed: Floats, residuals: Floats) -> Floats:
        """`residuals` is by path and day, and every path starts from the states `owed`."""
        return _owed(self._ar, self._ma, np.array(owed), np.array(residuals, order="C"))

    def expected(self, owed: Floats, horizon: int) -> Floats:
        return self.along(owed, np.zeros((1, horizon)))[0]

    def echoes(self, horizon: int) -> Floats:
        """What a residual of 1 has added to the sum of later returns, after 0, 1, … days."""
        return self.along(np.zeros(len(self._ar)), np.eye(1, horizon))[0].cumsum()


@kernel
def _ridge_sums(y: Floats, variance: float, thetas: Floats) -> tuple[Floats, Floats]:
    """For each θ: Σ w y u and Σ w u², where u sums past y with weights θʲ and w is a robust precision."""
    past, products, squares = np.zeros(len(thetas)), np.zeros(len(thetas)), np.zeros(len(thetas))
    h = variance
    for value in y:
        weight = 1.25 / (h + 0.15 * value**2)
        for i in range(len(thetas)):
            products[i] += weight * value * past[i]
            squares[i] += weight * past[i] ** 2
            past[i] = thetas[i] * past[i] + value
        h = 0.01 * variance + 0.08 * value**2 + 0.91 * h
    return products, squares


def ridge_peaks(y: Floats, variance: float) -> list[tuple[float, dict[str, float]]]:
    """Returns guesses of ar1 and ma1, each with the log-likelihood that it promises to gain, the best first.

    Returns are nearly white noise, so the likelihood is nearly level along ar1 = −ma1, with several peaks.
    Given ma1 the residual is linear in ar1, so weighted least squares profiles that ridge in one pass.
    """
    products, squares = _ridge_sums(y, variance, _THETAS)
    slopes = products / np.maximum(squares, 1e-300)
    gains = np.concatenate([[-1.0], slopes * products / 2, [-1.0]])
    is_peak = (gains[1:-1] >= gains[:-2]) & (gains[1:-1] > gains[2:])
    ar = np.clip(_THETAS + slopes, -ROOT_LIMIT, ROOT_LIMIT)
    peaks = [(gains[i + 1], {"ar1": ar[i], "ma1": -_THETAS[i]}) for i in np.flatnonzero(is_peak)]
    return sorted(peaks, key=lambda peak: -peak[0])
