"""What the options market expects beyond what the series' own past foretells."""

from collections.abc import Sequence

import numpy as np

from app.quant.daily import DailySeries, Floats, Indices
from app.quant.forecasting.pooled.coefficients import factors
from app.quant.forecasting.pooled.features import fading_mean

# Each day without a new quote keeps this share of the last one's effect.
_KEPT = 0.8
# One wrong quote moves no feature further than this.
_LARGEST_MOVE = 1.5
# How far the log variance of a stock's three-month options is, on average, from that of the week before.
_USUAL_MOVE = 0.07
_YEAR = 250


def _age_of_quotes(implied: Floats) -> Floats:
    """Days since the last new quote, which are infinite before the first. A repeat is no news."""
    days = np.arange(len(implied), dtype=float)
    is_new = (implied > 0) & (np.diff(implied, prepend=np.nan) != 0)
    return days - np.maximum.accumulate(np.where(is_new, days, -np.inf))


def implied_features(implied: Floats, next_day: Floats) -> Floats:
    """Each is a distance from its own past, so neither the options' premium nor their tenor is taken as risk.

    `next_day` is the variance that was forecast without the quotes, at each day's close.
    """
    age = _age_of_quotes(implied)
    quoted = 2 * np.log(np.where(age == 0, implied, np.nan))
    premium = quoted - np.log(next_day)
    rows = [quoted - fading_mean(quoted, span) for span in (1.0, 5.0, 25.0, 250.0)]
    # Short options swing more than long ones on the same news, so moves count against their usual size.
    usual = np.maximum(fading_mean(np.abs(rows[1]), 500.0), _USUAL_MOVE)
    rows = [row * _USUAL_MOVE / usual for row in rows]
    rows.append(premium - fading_mean(premium, 500.0))
    last_quote = np.maximum(np.arange(len(age)) - age, 0).astype(np.int64)
    return np.nan_to_num(np.clip(rows, -_LARGEST_MOVE, _LARGEST_MOVE))[:, last_quote] * _KEPT**age


def implied_table(usable: DailySeries) -> str:
    """Beside a realized measure, the options have less to add."""
    return "implied with a measure" if usable.measures else "implied with returns"


class ImpliedEffect:
    """A factor on each forecast, which is 1 for a series without implied volatility."""

    def __init__(self, series: DailySeries, variance: Floats) -> None:
        self._series = series
        implied = series.implied_volatility
        self._features = None if implied is None else implied_features(implied, variance[1:])

    def one_day(self) -> Floats:
        """There is a factor for each row, and for the day after the last."""
        return np.append(1.0, self.ahead(np.arange(len(self._series)), [1]))

    def ahead(self, origins: Indices, steps: Sequence[int]) -> Floats:
        if self._features is None:
            return np.ones((len(origins), len(steps)))
        return factors(implied_table(self._series), self._features[:, origins], steps)

    def notes(self) -> list[str]:
        """What the forecast from the last day lacks."""
        if self._series.implied_volatility is None:
            return []
        age = _age_of_quotes(self._series.implied_volatility)
        if np.isinf(age[-1]):
            return ["The implied volatility is missing on all of these days, so auto forecasts without it."]
        # A quote in round numbers can repeat by chance.
        if age[-1] > (2 if self._series.implied_volatility[-1] > 0 else 0):
            last = self._series.describe_row(len(age) - 1 - int(age[-1]))
            return [
                f"The implied volatility is missing or unchanged after {last}, so auto keeps "
                f"{_KEPT ** age[-1]:.0%} of that quote's effect. Add the later quotes."
            ]
        if missing := int(np.isnan(self._series.implied_volatility[-_YEAR:]).sum()):
            return [
                f"The implied volatility is missing on {missing} of the last "
                f"{min(len(age), _YEAR)} days; auto compares the latest quote with the others."
            ]
        return []
