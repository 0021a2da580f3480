"""How much more or less variance each day of the week has than the models expect."""

from collections.abc import Sequence

import numpy as np

from app.quant.daily import DailySeries, Floats, Indices

_FEWEST_DAYS = 15
# Calendar days that outlast the longest closure of any exchange.
_LONGEST_CLOSURE = 60


class WeekdayEffect:
    """A step takes the factor of the day on which the origin expects it: the next that is no holiday."""

    def __init__(self, series: DailySeries, rows: slice, ratios: Floats) -> None:
        """`ratios` are outcome over forecast on `rows`."""
        self._series = series
        self._factors = np.ones(7)
        if series.dates is None or series.periods_per_year < 200:
            return
        weekdays = series.dates[rows].astype(np.int64) % 7
        counts = np.bincount(weekdays, minlength=7)
        self._traded = traded = counts >= max(_FEWEST_DAYS, len(weekdays) / 20)
        if traded.sum() < 3:
            return
        ratios = ratios / ratios.mean()
        excess = np.bincount(weekdays, ratios, 7)[traded] / counts[traded] - 1
        # Empirical Bayes: only the spread between weekdays that noise cannot explain is believed.
        noise = ratios.var() / counts[traded]
        signal = max(excess @ excess / (len(excess) - 1) - noise.mean(), 0.0)
        self._factors[traded] += excess * signal / (signal + noise + 1e-12)

    def one_day(self) -> Floats:
        """There is a factor for each row, and for the day after the last."""
        return np.append(1.0, self.ahead(np.arange(len(self._series)), [1]))

    def ahead(self, origins: Indices, steps: Sequence[int]) -> Floats:
        dates, is_holiday = self._series.dates, self._series.is_holiday
        if dates is None or (self._factors == 1).all():
            return np.ones((len(origins), len(steps)))
        known = dates[origins]
        days = np.arange(known.min(), known.max() + 3 * max(steps) + _LONGEST_CLOSURE)
        days = days[self._traded[days.astype(np.int64) % 7]]
        if is_holiday:
            days = days[~is_holiday(days)]
        places = np.searchsorted(days, known, side="right")[:, None] + np.array(steps) - 1
        return self._factors[days.take(places, mode="clip").astype(np.int64) % 7]
