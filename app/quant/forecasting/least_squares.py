"""The HAR baselines, which regress the measure on its own past."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.forecasting.forecaster import Forecaster, residual_mean
from app.quant.forecasting.regression import newey_west, regress_ahead
from app.quant.jumps import jump_variation
from app.quant.models.sample import log_to_decimal
from app.quant.models.spec import Spec
from app.quant.models.trailing import trailing_mean

WEEK, MONTH = 5, 22


def _means(values: Floats) -> Floats:
    return np.array([values, trailing_mean(values, WEEK), trailing_mean(values, MONTH)])


def _from_logs(coefficients: Floats, residuals: Floats, regressors: Floats) -> Floats:
    """The mean of exp(residual) corrects the bias of a forecast in logs."""
    return np.exp(coefficients @ regressors) * np.exp(residuals).mean()


class HarForecaster(Forecaster):
    """The HAR of Corsi (2009) has a regression of its own for each step ahead."""

    estimation_method = "least-squares"
    burn_in = MONTH
    _in_logs = False

    def __init__(self, spec: Spec, series: DailySeries, window: int) -> None:
        super().__init__(spec, series, window)
        self._rv = rv = series.measures[spec.options.measure]
        terms = _means(rv)
        self._logs = np.array([np.ones(len(rv)), *np.log(terms)])
        self._regressors = np.array([np.ones(len(rv)), *self._terms(terms)])
        self._target = (self._logs[1] if self._in_logs else rv)[MONTH - 1 : window]
        self._names = [parameter.name for parameter in self.model.parameters()]

        self.mean = np.zeros(len(rv) + 1)
        # Takes a forecast of the measure to the variance of returns.
        self.scale = 1.0
        if series.returns is not None:
            self.mean += residual_mean(spec, series.returns[:window])
            self.scale = float(((series.returns[:window] - self.mean[0]) ** 2).sum() / rv[:window].sum())
            if not self.scale > 1e-12:
                raise InputError("constant_series", "The returns are constant: there is nothing to model.")
        coefficients, self._residuals = self._regress(1)
        self._fits = {1: (coefficients, self._residuals)}
        self.parameters = dict(zip(self._names, coefficients.tolist(), strict=True))
        forecasts, replaced = self._forecast(1, np.arange(len(rv)))
        self.variance = np.append(self.scale * rv[:window].mean(), forecasts)
        self.floored = np.append(False, replaced)

    def _terms(self, means: Floats) -> Sequence[Floats]:
        """The regressors besides the constant, given the measure's means over a day, a week and a month."""
        if "quarticity" not in self.model.columns():
            return list(np.log(means) if self._in_logs else means)
        rq = self.series.measures[self.spec.options.quarticity]
        return [*means, (np.sqrt(rq) - math.sqrt(rq[: self.window].mean())) * self._rv]

    def _regress(self, step: int) -> tuple[Floats, Floats]:
        regressors = self._regressors[:, MONTH - 1 : self.window]
        held = dict(self.spec.fixed) if step == 1 else {}
        if not held:
            return regress_ahead(regressors, self._target, step)
        coefficients = np.array([held.get(name, 0.0) for name in self._names])
        target = self._target - np.append(0.0, coefficients @ regressors[:, :-1])
        residuals = target[1:]
        if free := self._free():
            coefficients[free], residuals = regress_ahead(regressors[free], target, 1)
        return coefficients, residuals

    def _free(self) -> list[int]:
        return [i for i, name in enumerate(self._names) if name not in dict(self.spec.fixed)]

    def _forecast(self, step: int, origins: Indices) -> tuple[Floats, NDArray[np.bool_]]:
        """The forecasts, and which of them were outside the window's range of the measure."""
        coefficients, residuals = self._fits[step]
        today, seen = self._regressors[:, origins], self._rv[: self.window]
        own = _from_logs(coefficients, residuals, today) if self._in_logs else coefficients @ today
        forecasts, too_low = own, ~(own >= seen.min())
        if too_low.any() and not isinstance(self, LogHarForecaster):
            # A crash can take a regression in levels, or on jumps, far too low; the plain one in logs holds.
            logs = self._logs[:, MONTH - 1 : self.window]
            in_logs = _from_logs(*regress_ahead(logs, logs[1], step), self._logs[:, origins])
            forecasts = np.where(too_low, in_logs, own)
        ceiling = np.maximum(seen.max(), self._rv[origins])
        return self.scale * np.minimum(forecasts, ceiling), too_low | (own > seen.max())

    def _by_step(self, origins: Indices, steps: Sequence[int]) -> tuple[Floats, NDArray[np.bool_]]:
        self._fits |= {step: self._regress(step) for step in steps if step not in self._fits}
        forecasts, replaced = zip(*(self._forecast(step, origins) for step in steps), strict=True)
        return np.array(forecasts).T, np.array(replaced).T

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        return self._by_step(origins, steps)[0]

    def replaced(self, origins: Indices, steps: Sequence[int]) -> NDArray[np.bool_]:
        return self._by_step(origins, steps)[1]

    def covariance(self) -> Floats:
        """The covariance is that of Newey and West (1987), with NaN for held parameters."""
        covariance, free = super().covariance(), self._free()
        if free:
            covariance[np.ix_(free, free)] = newey_west(self._regressors[free, MONTH - 1 :], self._residuals)
        return covariance

    def scores(self) -> dict[str, Floats]:
        days = self._regressors[:, MONTH - 1 : self.window - 1]
        return {self._names[i]: days[i] * self._residuals for i in self._free()}

    def persistence(self) -> float:
        """The sum of the coefficients, each weighted by its regressor's mean over that of the measure."""
        if self._in_logs or "c_rq" not in self.parameters:
            return self.parameters["c_day"] + self.parameters["c_week"] + self.parameters["c_month"]
        return 1 - self.parameters["omega"] / float(self._rv[: self.window].mean())

    def r_squared(self) -> float:
        return float(1 - np.mean(self._residuals**2) / self._target[1:].var())


class LogHarForecaster(HarForecaster):
    _in_logs = True


class LeverageHarForecaster(HarForecaster):
    """Jumps and returns enter in percent, so that the model is the same in all units."""

    _in_logs = True

    def _terms(self, means: Floats) -> Sequence[Floats]:
        series = self.series
        assert series.returns is not None
        robust = series.measures[self.model.columns_in(series)["jump_measure"]]
        jumps = jump_variation(self._rv, robust, series.jump_p)
        to_percent = 100 * math.exp(log_to_decimal(series[: self.window]) / 2)
        return [
            *np.log(_means(self._rv - jumps)),
            *np.log1p(_means(jumps) * to_percent**2),
            *np.minimum(_means(series.returns), 0) * to_percent,
        ]
