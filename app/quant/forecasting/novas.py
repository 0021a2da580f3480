"""NoVaS is the normalising and variance-stabilising transformation of Politis (2007)."""

import math
from collections.abc import Sequence

import numpy as np

from app.errors import InputError
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.forecasting.forecaster import Forecaster, residual_mean
from app.quant.kernels import kernel
from app.quant.models.spec import Spec

# Exponential weights below this share of the first are dropped.
_NEGLIGIBLE = 0.01
_MOST_LAGS = 120


@kernel
def _weighted_past(squares: Floats, weights: Floats) -> Floats:
    """A² for each day from the p-th, and for the day after the last."""
    lags = len(weights) - 1
    past = np.zeros(len(squares) - lags + 1)
    for lag in range(1, lags + 1):
        weight, earlier = weights[lag], squares[lags - lag :]
        for day in range(len(past)):
            past[day] += weight * earlier[day]
    return past


@kernel
def _excess_kurtosis(squares: Floats, weights: Floats) -> float:
    """The kurtosis is that of the studentised returns W, taken about zero."""
    today, past = squares[len(weights) - 1 :], _weighted_past(squares, weights)
    second = fourth = 0.0
    for day in range(len(today)):
        studentised = today[day] / (weights[0] * today[day] + past[day] + 1e-300)
        second += studentised
        fourth += studentised**2
    return len(today) * fourth / (second**2 + 1e-300) - 3


def _equal_weights(p: float) -> Floats:
    return np.full(round(p) + 1, 1 / (round(p) + 1))


def _exponential_weights(c: float, most_lags: int) -> Floats:
    weights = np.exp(-c * np.arange(min(int(-math.log(_NEGLIGIBLE) / c), most_lags) + 1))
    return weights / weights.sum()


def _best_order(squares: Floats, most_lags: int) -> int:
    excesses: list[float] = []
    # The kurtosis rises with p, apart from small ripples.
    while len(excesses) < most_lags and not (excesses and excesses[-1] > 0.3):
        excesses.append(_excess_kurtosis(squares, _equal_weights(len(excesses) + 1)))
    return 1 + int(np.argmin(np.abs(excesses)))


def _best_rate(squares: Floats, most_lags: int) -> float:
    """Bisection finds the rate, since the kurtosis falls as c rises."""
    low, high = 0.005, 3.0
    for _ in range(16):
        middle = math.sqrt(low * high)
        low, high = (
            (middle, high)
            if _excess_kurtosis(squares, _exponential_weights(middle, most_lags)) > 0
            else (low, middle)
        )
    return math.sqrt(low * high)


class NovasForecaster(Forecaster):
    estimation_method = "kurtosis-matching"

    def __init__(self, spec: Spec, series: DailySeries, window: int) -> None:
        super().__init__(spec, series, window)
        assert series.returns is not None
        self.mean = np.full(len(series) + 1, residual_mean(spec, series.returns[:window]))
        squares = (series.returns - self.mean[0]) ** 2
        level = squares[:window].mean()
        if not level > 0:
            raise InputError("constant_series", "The returns are constant: there is nothing to model.")
        self.parameters, self._weights = self._calibrate(squares[:window], min(_MOST_LAGS, window // 4))
        self.burn_in = lags = len(self._weights) - 1
        if lags > window // 2:
            raise InputError(
                "series_too_short", f"p = {lags} needs at least {2 * lags} days; there are {window}."
            )

        self._squares = np.append(np.full(lags, level), squares)
        past = _weighted_past(self._squares, self._weights)
        # After a run of zero returns A is zero: such days are left out of the ratio,
        # and their forecast floored.
        self.floored = past < 1e-6 * level
        usable = np.flatnonzero(~self.floored[lags:window]) + lags
        if not len(usable):
            raise InputError("constant_series", "Nearly all returns are zero: there is nothing to model.")
        ratios = squares[usable] / past[usable]
        self._ratio = float(np.median(ratios) if spec.options.predictor == "median" else ratios.mean())
        self.variance = np.maximum(
            self._ratio * np.where(self.floored, past[usable].min(), past), 1e-12 * level
        )
        if spec.options.predictor == "median":
            self.method = "median-recursion"

    def _calibrate(self, squares: Floats, most_lags: int) -> tuple[dict[str, float], Floats]:
        parameters = dict(self.spec.fixed) or {"p": float(_best_order(squares, most_lags))}
        return parameters, _equal_weights(parameters["p"])

    def _bias(self) -> float:
        """The factor by which a forecast exceeds the weighted mean of the squares that it reads."""
        return self._ratio * float(self._weights[1:].sum())

    def persistence(self) -> float:
        return min(self._bias(), 1.0)

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        """The mean of e²/A² overshoots because A is noisy. That must not compound from step to step."""
        lags, horizon, excess = self.burn_in, max(steps), max(self._bias(), 1.0)
        squares = np.empty((len(origins), lags + horizon))
        squares[:, :lags] = self._squares[origins[:, None] + 1 + np.arange(lags)]
        squares[:, lags] = self.variance[origins + 1] / excess
        oldest_first = self._ratio * self._weights[:0:-1] / excess
        for step in range(1, horizon):
            squares[:, lags + step] = squares[:, step : lags + step] @ oldest_first
        return excess * squares[:, lags - 1 + np.array(steps)]


class ExponentialNovasForecaster(NovasForecaster):
    def _calibrate(self, squares: Floats, most_lags: int) -> tuple[dict[str, float], Floats]:
        parameters = dict(self.spec.fixed) or {"c": _best_rate(squares, most_lags)}
        return parameters, _exponential_weights(parameters["c"], most_lags)
