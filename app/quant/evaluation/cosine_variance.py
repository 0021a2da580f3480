"""The equal-weighted cosine estimate of a long-run variance (Lazarus, Lewis, Stock and Watson, 2018).

The slowest cosine coefficients of a series are nearly independent copies of √T times the error of
its mean. So a mean over the root of their mean square follows Student's t, even on persistent days.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.special import ndtri, stdtr

from app.quant.daily import Floats

_Rows = NDArray[np.int64] | list[int]

_FEWEST_TERMS = 8
_STEEP = 1.3  # the spectrum is not yet flat where the terms used exceed the next ones by this factor


@dataclass(frozen=True)
class Cosines:
    """The slow coefficients of some series, one series a row."""

    coefficients: Floats
    days: int
    fewest_terms: int

    @classmethod
    def of(cls, rows: Floats, horizon: int) -> "Cosines":
        days = rows.shape[1]
        most = round(0.4 * days ** (2 / 3))
        slowest = dct(rows - rows.mean(axis=1, keepdims=True), norm="ortho")[:, 1 : 3 * most + 1]
        # Overlapping forecasts leave no more independent terms than the days hold whole horizons.
        return cls(slowest, days, min(_FEWEST_TERMS, days // horizon))

    def less(self, rows: _Rows, others: _Rows) -> "Cosines":
        """The coefficients of each of these rows less the average of the others."""
        return replace(self, coefficients=self.coefficients[rows] - self.coefficients[others].mean(axis=0))

    def standard_errors(self) -> tuple[Floats, NDArray[np.int64]]:
        """The standard error of each row's mean, and the number of terms behind it.

        A row starts with 0.4 T^(2/3) terms, and halves them while its spectrum still falls steeply.
        """
        sums = np.cumsum(self.coefficients**2, axis=1)
        count = sums.shape[1] // 3
        terms = np.full(len(sums), count)
        while count > self.fewest_terms:
            used, following = sums[:, count - 1], sums[:, 3 * count - 1] - sums[:, count - 1]
            fewer = max(count // 2, self.fewest_terms)
            terms[(terms == count) & (used > _STEEP * following / 2)] = fewer
            count = fewer
        return np.sqrt(sums[np.arange(len(sums)), terms - 1] / (terms * self.days)), terms

    def pair_errors(self) -> tuple[Floats, NDArray[np.int64]]:
        """The same for the difference between every two rows."""
        rows = list(range(len(self.coefficients)))
        errors, terms = zip(*(self.less(rows, [row]).standard_errors() for row in rows), strict=True)
        return np.array(errors), np.array(terms)

    def scores(self, means: Floats, floor: Floats) -> Floats:
        """For each row's mean, the normal value with the same tail as its t.

        This puts rows with few terms and with many on one scale. No standard error is below `floor`.
        """
        errors, terms = self.standard_errors()
        tail = stdtr(terms, -np.abs(means) / np.maximum(errors, floor))
        return np.copysign(ndtri(np.maximum(tail, 1e-300)), means)
