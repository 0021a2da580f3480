"""The recursion of Engle (2002) and of Cappiello, Engle and Sheppard (2006), in closed form.

Q′ = (1 − a − b)Q̄ − gN̄ + a zz′ + g nn′ + bQ is Q̄ plus a discounted sum of each kind of news less its mean.
So Q·v on any day follows from the products v′z of the days before, and needs no matrix.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.quant.daily import Floats, Indices
from app.quant.kernels import kernel
from app.quant.multivariate.moments import Mean

# R keeps this share of the identity, so that it is definite even for two copies of one series.
RIDGE = 1e-8
_NEGLIGIBLE_WEIGHT = 1e-14
_BLOCK = 256


@kernel
def _add_discounted(out: Floats, news: Floats, mean: Floats, weight: float, b: float) -> None:
    level = np.zeros(len(mean))
    for day in range(len(news)):
        for i in range(len(mean)):
            level[i] = b * level[i] + weight * (news[day, i] - mean[i])
            out[day + 1, i] += level[i]


@dataclass(frozen=True)
class Correlations:
    """Row t holds the forecast for the panel's row t, and row `days` that for the day after the last."""

    target: Mean
    days: int
    # Each kind of news, by its mean, with its weight: a, then g.
    terms: tuple[tuple[float, Mean], ...] = ()
    b: float = 0.0

    @property
    def persistence(self) -> float:
        return self.terms[0][0] + self.b if self.terms else 0.0

    @cached_property
    def _discounts(self) -> Floats:
        """The weights of the days that still count, the latest last."""
        lags = math.log(_NEGLIGIBLE_WEIGHT) / math.log(self.b) if self.b else 0
        return np.float_power(self.b, np.arange(min(int(lags) + 1, self.days))[::-1])

    @cached_property
    def _scales(self) -> Floats:
        """One over the root of Q's diagonal, a row for each day."""
        names = np.arange(self.target.size)
        diagonals = np.tile(self.target.diagonal, (self.days + 1, 1))
        for weight, mean in self.terms:
            _add_discounted(
                diagonals, mean.news.entries(names, names, self.days), mean.diagonal, weight, self.b
            )
        return np.divide(1, np.sqrt(diagonals, out=diagonals), out=diagonals)

    def _before(self, row: int) -> tuple[int, Floats]:
        first = max(row - len(self._discounts), 0)
        return first, self._discounts[len(self._discounts) - (row - first) :]

    def _share_left(self, step: int) -> float:
        return min(self.persistence, 1.0) ** (step - 1)

    def times(self, row: int, vector: Floats, step: int = 1) -> Floats:
        """R·v for the day `step - 1` days after `row`, as forecast on the day before `row`."""
        first, discounts = self._before(row)
        scaled = vector * self._scales[row]
        product = self.target.times(scaled)
        for weight, mean in self.terms:
            news = mean.news.total_times(first, discounts, scaled)
            product += weight * (news - discounts.sum() * mean.times(scaled))
        product *= self._scales[row]
        if (left := self._share_left(step)) < 1:
            long_run = self.target.times(vector * self._scales[0]) * self._scales[0]
            product = left * product + (1 - left) * long_run
        return (1 - RIDGE) * product + RIDGE * vector

    def forms(self, rows: Indices, vectors: Floats, step: int = 1) -> Floats:
        """v′Rv for each of the ascending `rows`, with a vector for each."""
        forms = np.empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            forms[block] = self._next_day_forms(rows[block], vectors[block] * self._scales[rows[block]])
            if (left := self._share_left(step)) < 1:
                scaled = vectors[block] * self._scales[0]
                forms[block] = left * forms[block] + (1 - left) * np.vecdot(scaled, self.target.times(scaled))
        return (1 - RIDGE) * forms + RIDGE * np.vecdot(vectors, vectors)

    def _next_day_forms(self, rows: Indices, scaled: Floats) -> Floats:
        forms = at_target = np.vecdot(scaled, self.target.times(scaled))
        days = slice(self._before(rows[0])[0], rows[-1])
        lags = rows[:, None] - np.arange(days.start, days.stop)
        discounts = np.concatenate([[0], self._discounts[::-1], [0]]).take(lags, mode="clip")
        for weight, mean in self.terms:
            at_mean = at_target if mean is self.target else np.vecdot(scaled, mean.times(scaled))
            news = np.vecdot(discounts, mean.news.forms(days, scaled))
            forms = forms + weight * (news - discounts.sum(axis=1) * at_mean)
        return forms

    def path(self, row: int, steps: range) -> "CorrelationPath":
        """R for each of the steps, of which the first is `row` itself."""
        first, discounts = self._before(row)
        q = target = self.target.matrix()
        for weight, mean in self.terms:
            news, level = mean.news.total(first, discounts), target if mean is self.target else mean.matrix()
            for of_name, usual, before in zip(news, level, q, strict=True):
                of_name[:] = before + weight * (of_name - discounts.sum() * usual)
            q = news
        for matrix in (q, target) if self.terms else (target,):
            scales = 1 / np.sqrt(matrix.diagonal())
            for of_name, scale in zip(matrix, scales, strict=True):
                of_name *= scale * scales
        return CorrelationPath(q, target, np.array([self._share_left(step) for step in steps]))

    def matrices(self, row: int, steps: range) -> Floats:
        return self.path(row, steps).entries(*np.ogrid[: len(steps), : self.target.size, : self.target.size])


@dataclass(frozen=True)
class CorrelationPath:
    """Each step lies between the next day's matrix and the long run's, so only those two are held."""

    next_day: Floats
    long_run: Floats
    shares_left: Floats

    def entries(self, steps: Indices, rows: Indices, columns: Indices) -> Floats:
        """The three are broadcast together, and steps count from 0."""
        next_day, long_run = self.next_day[rows, columns], self.long_run[rows, columns]
        entries = (1 - RIDGE) * (long_run + self.shares_left[steps] * (next_day - long_run))
        return np.where(rows == columns, 1.0, entries)
