"""What the options market expects beyond what the series' own past foretells."""

from collections.abc import Sequence

import numpy as np

from app.quant.daily import Floats, Indices
from app.quant.forecasting.pooled.coefficients import factors
from app.quant.forecasting.pooled.features import fading_mean
from app.quant.forecasting.pooled.forecaster import PooledForecaster

# Each day without a new quote keeps this share of the last one's effect.
_KEPT = 0.8
# One wrong quote moves no feature further than this.
_LARGEST_MOVE = 1.5
# How far the log variance of a stock's three-month options is, on average, from that of the week before.
_USUAL_MOVE = 0.07
_SPANS = (1.0, 5.0, 25.0, 250.0)
_YEAR, _TWO_YEARS = 250, 500.0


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
    quoted, own = np.log(np.where(age == 0, [implied**2, next_day], np.nan))
    moves, own_moves = ([logs - fading_mean(logs, span) for span in _SPANS] for logs in (quoted, own))
    # Short options swing more than long ones on the same news, so moves count against their usual size.
    usual = np.maximum(fading_mean(np.abs(moves[1]), _TWO_YEARS), _USUAL_MOVE)
    premium = quoted - own
    rows = [
        *(np.array(moves) * (_USUAL_MOVE / usual)),
        *own_moves,
        premium - fading_mean(premium, _TWO_YEARS),
    ]
    last_quote = np.maximum(np.arange(len(age)) - age, 0).astype(np.int64)
    return np.nan_to_num(np.clip(rows, -_LARGEST_MOVE, _LARGEST_MOVE))[:, last_quote] * _KEPT**age


def implied_table(table: str) -> str:
    """The better the series' own evidence, which `table` names, the less the options have to add."""
    return f"implied with {'realized' if table == 'measure' else table}"


class ImpliedEffect:
    """A factor on each forecast, which is 1 for a series without implied volatility."""

    def __init__(self, pooled: PooledForecaster) -> None:
        self._series, self._table = pooled.series, implied_table(pooled.table)
        implied = pooled.series.implied_volatility
        self._features = None if implied is None else implied_features(implied, pooled.variance[1:])

    def one_day(self) -> Floats:
        """There is a factor for each row, and for the day after the last."""
        return np.append(1.0, self.ahead(np.arange(len(self._series)), [1]))

    def ahead(self, origins: Indices, steps: Sequence[int]) -> Floats:
        if self._features is None:
            return np.ones((len(origins), len(steps)))
        return factors(self._table, self._features[:, origins], steps)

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
