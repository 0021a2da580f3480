"""How much more or less variance follows each day of the week than the models expect."""

from collections.abc import Sequence

import numpy as np

from app.quant.daily import DailySeries, Floats, Indices

_FEWEST_DAYS = 15


class WeekdayEffect:
    """The effect is keyed on the weekday before, which is known at the origin; the next date may not be."""

    def __init__(self, series: DailySeries, rows: slice, ratios: Floats) -> None:
        """`ratios` are outcome over forecast on `rows`, which start after the first."""
        self._factors = np.ones(7)
        self._next = np.arange(7)
        self._weekdays = np.zeros(len(series), np.int64)
        if series.dates is None or series.periods_per_year < 200:
            return
        self._weekdays = series.dates.astype(np.int64) % 7
        before = self._weekdays[rows.start - 1 : rows.stop - 1]
        counts = np.bincount(before, minlength=7)
        traded = np.flatnonzero(counts >= max(_FEWEST_DAYS, len(before) / 20))
        if len(traded) < 3:
            return
        self._next = traded[np.searchsorted(traded, np.arange(7), side="right") % len(traded)]
        ratios = ratios / ratios.mean()
        excess = np.bincount(before, ratios, 7)[traded] / counts[traded] - 1
        # Empirical Bayes: only the spread between weekdays that noise cannot explain is believed.
        noise = ratios.var() / counts[traded]
        signal = max(excess @ excess / (len(traded) - 1) - noise.mean(), 0.0)
        self._factors[traded] += excess * signal / (signal + noise + 1e-12)

    def one_day(self) -> Floats:
        """There is a factor for each row, and for the day after the last."""
        return np.append(1.0, self._factors[self._weekdays])

    def ahead(self, origins: Indices, steps: Sequence[int]) -> Floats:
        weekdays = [self._weekdays[origins]]
        for _ in range(max(steps) - 1):
            weekdays.append(self._next[weekdays[-1]])
        return self._factors[np.array(weekdays)[np.array(steps) - 1]].T
