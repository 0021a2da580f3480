"""How much more or less variance each day of the week has than the days around it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from app.quant.columns import column_of
from app.quant.daily import LONGEST_CLOSURE, DailySeries, Floats, Indices
from app.quant.forecasting.pooled.features import fading_mean

_FEWEST_DAYS = 15
# Five weeks hold each weekday equally often, whether five or seven days trade.
_AROUND = 35
# The largest days are news, such as earnings, which favour one weekday without being its habit.
_NEWS_SHARE = 0.04
# A series without a weekly pattern gets factors in this share of windows.
_FALSE_ALARMS = 0.01
_ROUNDS, _LEAST_FACTOR = 3, 0.01
# A day with a smaller factor, such as a currency's Sunday, says too little to be scaled up to a whole day.
_SHORT_DAY = 0.5


def _usual_means(weekdays: Indices, ratios: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Each weekday's mean without the news, and its standard error. A busy weekday is allowed its size."""
    sizes = ratios / np.maximum(factors, 1)[weekdays]
    usual = sizes <= np.quantile(sizes, 1 - _NEWS_SHARE)
    counts = np.maximum(np.bincount(weekdays[usual], minlength=7), 1)
    kept = ratios[usual] / ratios[usual].mean()
    return np.bincount(weekdays[usual], kept, 7) / counts, kept.std() / np.sqrt(counts)


def _learned(weekdays: Indices, ratios: Floats, traded: np.ndarray) -> Floats:
    """Factors with a mean of 1. Only what chance cannot explain is believed."""
    factors = np.ones(7)
    means, errors = _usual_means(weekdays, ratios, factors)
    spread = np.sum(((means - 1) / (errors + 1e-12))[traded] ** 2)
    by_chance = chdtri(traded.sum() - 1, _FALSE_ALARMS)
    if spread > by_chance:
        for _ in range(_ROUNDS):
            means, _ = _usual_means(weekdays, ratios, means)
        excess = np.maximum(means[traded] / means[traded].mean(), _LEAST_FACTOR) - 1
        factors[traded] += excess * (1 - (by_chance / spread) ** 2)
    return factors


class WeekdayEffect:
    """A step takes the factor of the day on which the origin expects it: the next that is no holiday."""

    def __init__(self, series: DailySeries, rows: slice, evidence: Floats | None) -> None:
        """The factors are learned from `evidence` of each day's variance on `rows`. Without it they are 1."""
        self._series = series
        self._factors = np.ones(7)
        if evidence is None or series.dates is None or series.periods_per_year < 200:
            return
        weekdays = series.dates[rows].astype(np.int64) % 7
        self._traded = traded = np.bincount(weekdays, minlength=7) >= max(_FEWEST_DAYS, len(weekdays) / 20)
        if traded.sum() >= 3:
            around = np.convolve(evidence, np.ones(_AROUND), "same")
            known = traded[weekdays] & (around > 0)
            self._factors = _learned(weekdays[known], evidence[known] / around[known], traded)

    @property
    def is_flat(self) -> bool:
        return bool((self._factors == 1).all())

    def removed(self) -> DailySeries:
        """The series as if all weekdays were alike."""
        series = self._series
        if series.dates is None or self.is_flat:
            return series
        factors = self._factors[series.dates.astype(np.int64) % 7]
        scale = np.maximum(factors, _SHORT_DAY)

        def levelled(values: Floats, power: int = 2) -> Floats:
            """The days before a short one fill in the rest of it."""
            scaled = values / scale ** (power / 2)
            return scaled + (1 - factors / scale) * fading_mean(scaled, 5.0)

        returns = series.returns
        return replace(
            series,
            returns=None if returns is None else np.copysign(np.sqrt(levelled(returns**2)), returns),
            measures={name: levelled(x, column_of(name).power) for name, x in series.measures.items()},
        )

    def one_day(self) -> Floats:
        """There is a factor for each row, and for the day after the last."""
        return np.append(1.0, self.ahead(np.arange(len(self._series)), [1]))

    def ahead(self, origins: Indices, steps: Sequence[int]) -> Floats:
        dates, is_holiday = self._series.dates, self._series.is_holiday
        if dates is None or self.is_flat:
            return np.ones((len(origins), len(steps)))
        known = dates[origins]
        days = np.arange(known.min(), known.max() + 3 * max(steps) + LONGEST_CLOSURE)
        days = days[self._traded[days.astype(np.int64) % 7]]
        if is_holiday:
            days = days[~is_holiday(days)]
        places = np.searchsorted(days, known, side="right")[:, None] + np.array(steps) - 1
        return self._factors[days.take(places, mode="clip").astype(np.int64) % 7]
