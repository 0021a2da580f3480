"""What drives a correlation, and its mean. Neither needs a matrix of all names to multiply a vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from app.quant.daily import Floats, Indices
from app.quant.kernels import kernel

# Shrinkage sets in at this many names to a day, and has its full strength at one.
_FEW_NAMES_A_DAY = 0.25


class News(Protocol):
    """A positive semidefinite matrix X for each day."""

    def entries(self, rows: Indices, columns: Indices, days: int) -> Floats:
        """These entries of X on each of the first `days` days."""

    def total(self, first: int, weights: Floats) -> Floats:
        """The weighted sum of X over the days from `first`."""

    def total_times(self, first: int, weights: Floats, vectors: Floats) -> Floats:
        """That sum times a vector, or times each row of `vectors`."""

    def forms(self, days: slice, vectors: Floats) -> Floats:
        """v′Xv, with a row for each vector and a column for each day."""


@kernel
def _products(shocks: Floats, rows: Indices, columns: Indices) -> Floats:
    products = np.empty((len(shocks), len(rows)))
    for day in range(len(shocks)):
        for entry in range(len(rows)):
            products[day, entry] = shocks[day, rows[entry]] * shocks[day, columns[entry]]
    return products


@dataclass(frozen=True)
class OuterProducts:
    """X is the outer product of the day's row of `shocks`."""

    shocks: Floats

    def entries(self, rows: Indices, columns: Indices, days: int) -> Floats:
        return _products(np.ascontiguousarray(self.shocks[:days]), rows, columns)

    def total(self, first: int, weights: Floats) -> Floats:
        weighted = self.shocks[first : first + len(weights)] * np.sqrt(weights)[:, None]
        return weighted.T @ weighted

    def total_times(self, first: int, weights: Floats, vectors: Floats) -> Floats:
        shocks = self.shocks[first : first + len(weights)]
        if vectors.size > shocks.shape[1] ** 2:
            return vectors @ self.total(first, weights)
        return (vectors @ shocks.T * weights) @ shocks

    def forms(self, days: slice, vectors: Floats) -> Floats:
        return (vectors @ self.shocks[days].T) ** 2


@dataclass(frozen=True)
class Mean:
    """The mean of X over the window, shrunk towards equal variances and equal covariances."""

    news: News
    window: int
    size: int
    shrinkage: float = 0.0

    @cached_property
    def _weights(self) -> Floats:
        return np.full(self.window, 1 / self.window)

    @cached_property
    def _sample_diagonal(self) -> Floats:
        names = np.arange(self.size)
        return self.news.entries(names, names, self.window).mean(axis=0)

    @cached_property
    def _prior(self) -> tuple[float, float]:
        """The shrinkage adds the first to every entry, and the second to the diagonal too."""
        if not self.shrinkage:
            return 0.0, 0.0
        total = self.news.total_times(0, self._weights, np.ones(self.size)).sum()
        variance = self._sample_diagonal.mean()
        covariance = (total / self.size - variance) / (self.size - 1)
        return self.shrinkage * covariance, self.shrinkage * (variance - covariance)

    @cached_property
    def diagonal(self) -> Floats:
        return (1 - self.shrinkage) * self._sample_diagonal + sum(self._prior)

    def matrix(self) -> Floats:
        matrix = self.news.total(0, self._weights)
        matrix *= 1 - self.shrinkage
        matrix += self._prior[0]
        np.fill_diagonal(matrix, self.diagonal)
        return matrix

    def times(self, vectors: Floats) -> Floats:
        common, own = self._prior
        sample = self.news.total_times(0, self._weights, vectors)
        return (1 - self.shrinkage) * sample + common * vectors.sum(axis=-1, keepdims=True) + own * vectors


def shrinkage_of(z: Floats) -> float:
    """Ledoit and Wolf's (2004) share: the sampling noise over the distance from the prior.

    The prior keeps the average covariance, since the identity would understate a long book's risk.
    """
    days, size = z.shape
    strength = min((size / days - _FEW_NAMES_A_DAY) / (1 - _FEW_NAMES_A_DAY), 1.0)
    if strength <= 0:
        return 0.0

    def beside_prior(squared_norm: Floats, trace: Floats, total: Floats) -> Floats:
        return squared_norm - trace**2 / size - (total - trace) ** 2 / (size * (size - 1))

    traces, totals = np.einsum("ti,ti->t", z, z), z.sum(axis=1) ** 2
    gram = z @ z.T if days < size else z.T @ z
    distance = beside_prior(np.einsum("ij,ij", gram, gram) / days**2, traces.mean(), totals.mean())
    noise = (beside_prior(traces**2, traces, totals).mean() - distance) / days
    return strength * float(min(noise / distance, 1.0)) if min(noise, distance) > 0 else 0.0
