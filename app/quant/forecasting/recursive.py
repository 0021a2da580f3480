"""Forecasts from a model with a likelihood."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from app.quant.compiler.expression import column, lift
from app.quant.compiler.interpreter import evaluate
from app.quant.compiler.machine import padded
from app.quant.daily import DailySeries, Flags, Floats, Indices
from app.quant.estimation.arma import ArmaPaths
from app.quant.estimation.covariance import Covariances, covariance, daily_scores
from app.quant.estimation.filtering import Filtered
from app.quant.estimation.grid_bootstrap import grid_errors
from app.quant.estimation.multistart import Optimum
from app.quant.estimation.remembered import optimum_of
from app.quant.forecasting.direct import direct_forecasts, direct_long_run
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.linear import ExpectedRecursion, LogLinearRecursion
from app.quant.forecasting.positions import FAR_TAIL, long_and_short
from app.quant.forecasting.resampling import Replay, risk_shocks
from app.quant.models.catalogue import idle_regressors
from app.quant.models.model import ForecastMethod
from app.quant.models.regressors import STATE_FLOOR
from app.quant.models.sample import Sample
from app.quant.models.spec import Spec

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
# Quadrature over the lowest share of probability, crowded towards 0 where quantiles grow without bound.
_TAIL_POINTS = ((_NODES + 1) / 2) ** 8
_TAIL_WEIGHTS = 4 * _WEIGHTS * ((_NODES + 1) / 2) ** 7
_MODEL_COLUMNS = (
    "u",
    "gamma",
    "noise_variance",
    "expected_measure",
    "lambda_squared",
    "kurtosis",
    "long_run_component",
)

_LONG_RUN_DAYS = 400_000


def _resampled_long_run(filtered: Filtered) -> float:
    """The mean variance of one long path, which replays every day of the window equally often."""
    program, window = filtered.program, filtered.sample.window
    days = np.random.default_rng(0).permutation(window * math.ceil(_LONG_RUN_DAYS / window)) % window
    day = program.replaying.day
    table, out = padded(len(day.innovations) + 1, len(days)), padded(1 + len(day.data), len(days))
    table[-1] = 0
    table[:-1, : len(days)] = [values[days] for values in filtered.shocks.values()]
    start = filtered.states_with_memory(window, len(program.replaying.states))
    arguments = np.append(filtered.generator_arguments, start)
    program.replayed_path_kernel(arguments, table, len(days), len(days), len(days), out)
    return float(out[0, : len(days)].mean())


class RecursiveForecaster(Forecaster):
    estimation_method = "mle"
    risk_method = "fitted-law"

    def __init__(self, sample: Sample, series: DailySeries, optimum: Optimum) -> None:
        super().__init__(sample.spec, series, sample.window)
        self.sample = sample
        self.optimum = optimum
        self.converged = optimum.converged
        self.filtered = filtered = Filtered(sample, optimum.arguments)
        self.parameters = filtered.space.named(optimum.arguments)
        self.distribution = sample.program.distribution.given(self.parameters)
        self.variance, self.mean, self.floored = filtered["variance"], filtered["mean"], filtered.floored
        if self.forecast_method is not ForecastMethod.DIRECT:
            self.horizon_risk_method = "filtered-historical-simulation"
        if sample.risk_free is not None:
            # Tomorrow's rate is not known at the origin, so today's stands for it.
            self.mean = self.mean + np.append(sample.risk_free[0], sample.risk_free)
        self._arma = ArmaPaths(sample.program.arma, self.parameters) if sample.program.arma.order else None
        if self._arma:
            self.mean = self.mean + filtered.owed_means[0]

    @classmethod
    def fit(cls, spec: Spec, series: DailySeries, window: int, previous: Self | None = None) -> Self:
        # A dummy may well be zero throughout one window of many.
        idle = idle_regressors(spec, series, window - 1) if spec.regressors else {}
        sample = Sample(spec.holding(**{f"c_{name}": 0.0 for name in idle}) if idle else spec, series, window)
        is_alike = previous is not None and previous.sample.spec == sample.spec
        fitted = cls(sample, series, optimum_of(sample, previous.optimum if previous and is_alike else None))
        fitted.spec = spec
        fitted.notes = [
            f"The regressor {name} is constant or collinear in this window, so c_{name} is held at zero. "
            "Use a longer window."
            for name in idle
        ]
        return fitted

    def linear_recursion(self) -> ExpectedRecursion | LogLinearRecursion | None:
        if self.forecast_method is ForecastMethod.EXACT or self.sample.program.model.linear_given_shocks:
            return ExpectedRecursion(self.filtered)
        return (
            LogLinearRecursion(self.filtered) if self.forecast_method is ForecastMethod.LOG_LINEAR else None
        )

    @cached_property
    def _variance_floor(self) -> float:
        """Regressors can take an expectation below zero, where every path would have met the floor."""
        program, bindings = self.sample.program, self.filtered.bindings()
        if not program.regressors.has_floor:
            return -math.inf
        states = dict.fromkeys(program.fitting.own_states, bindings[STATE_FLOOR])
        return float(evaluate([program.fitting.day.reported["variance"]], bindings | states)[0])

    def replaced(self, origins: Indices, steps: Sequence[int]) -> Flags:
        floored = super().replaced(origins, steps)
        if self.sample.program.regressors.has_floor and max(steps) > 1 and self.linear_recursion():
            return floored | (self.ahead(origins, steps, 0) <= self._variance_floor)
        return floored

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        if self.forecast_method is ForecastMethod.DIRECT:
            return direct_forecasts(self.filtered, origins, steps)
        horizon = max(steps)
        if recursion := self.linear_recursion():
            forecasts = recursion.ahead(origins + 1, horizon)
            if self.sample.program.regressors.has_floor:
                forecasts = np.maximum(forecasts, self._variance_floor)
        else:
            replay = Replay(self.filtered, self.filtered.shocks, horizon, seed)
            forecasts = np.array([[h.mean() for h, _ in replay.days_after(origin)] for origin in origins])
        return forecasts[:, np.array(steps) - 1]

    def standardised(self) -> Floats:
        return self.filtered["z"][:-1]

    def return_quantiles(self, origins: Indices, levels: Floats) -> Floats:
        """A row for each origin: the step itself turns each quantile of z into a return."""
        trace = self.sample.program.replaying
        states = dict(zip(trace.states, self.filtered.states[:, origins + 1, None], strict=False))
        bindings = self.filtered.bindings() | states | {column("z"): self.distribution.quantile(levels)}
        (returns,) = evaluate([trace.day.data["return"]], bindings)
        return returns + (self.mean - self.filtered["mean"])[origins + 1, None]

    def risk(self, origins: Indices, levels: Floats) -> tuple[Floats, Floats]:
        if self.sample.program.fitting.day.proportional:
            quantiles = self.distribution.quantile(levels)
            return self._scaled(origins, -quantiles, -self.distribution.mean_below(quantiles) / levels)
        points = np.outer(levels, np.append(1.0, _TAIL_POINTS))
        returns = self.return_quantiles(origins, points.ravel()).reshape(len(origins), *points.shape)
        return -returns[..., 0], -returns[..., 1:] @ _TAIL_WEIGHTS

    def next_day(self, origin: int, levels: Floats) -> list[float] | None:
        """The variance, mean, floor's flag, log scores, VaRs and shortfalls that the other methods give.

        A daily refit serves one origin, for which arrays cost more than the arithmetic. None means that
        the day is not so simple.
        """
        row, filtered = origin + 1, self.filtered
        variance, mean = self.variance.item(row), self.mean.item(row)
        if not (0 < variance < math.inf and self.sample.program.fitting.day.proportional):
            return None
        score = -filtered.on_day("returns_term", row) if row < self.sample.rows else math.nan
        measured = self.model.observed_quantity() is not None
        joint = score - filtered.on_day("measurement_term", row) if measured else math.nan
        quantiles, deviation = self.distribution.quantile(levels), math.sqrt(variance)
        tails = quantiles.tolist() + (self.distribution.mean_below(quantiles) / levels).tolist()
        return [variance, mean, self.floored.item(row), score, joint, *[-z * deviation - mean for z in tails]]

    def simple_risk(self, origin: int, levels: Floats) -> Floats:
        long, short = long_and_short(self.series)
        points = np.outer(levels, [1.0, FAR_TAIL, *_TAIL_POINTS])
        # Rounding must not take a probability to 1.
        both = np.array([points, 1 - np.maximum(points, 1e-14)])
        lows, highs = self.return_quantiles(np.array([origin]), both.ravel()).reshape(both.shape)
        sides = long.loss(-lows), short.tail_loss(highs, highs[:, 1:2])
        return np.array([row for losses in sides for row in (losses[:, 0], losses[:, 2:] @ _TAIL_WEIGHTS)])

    def log_scores(self, origins: Indices) -> tuple[Floats, Floats]:
        targets = origins + 1
        of_return = np.where(targets < self.sample.rows, -self.filtered["returns_term"][targets], np.nan)
        measured = self.model.observed_quantity() is not None
        return of_return, of_return - (self.filtered["measurement_term"][targets] if measured else np.nan)

    @cached_property
    def _risk_shocks(self) -> dict[str, Floats]:
        return risk_shocks(self.filtered)

    def _own_mean(self, variances: Floats) -> Floats:
        """The mean equation's value at these variances, without the ARMA part and the risk-free rate."""
        formula = self.sample.program.symbols.conditional_mean(column("variance"))
        return evaluate([formula], self.filtered.bindings() | {column("variance"): variances})[0]

    def return_moments(self, origin: int, variances: Floats) -> tuple[Floats, Floats] | None:
        if self._arma is None:
            return None
        horizon = len(variances)
        means = self._own_mean(variances) + self._arma.expected(
            self.filtered.owed_means[:, origin + 1], horizon
        )
        totals = np.convolve(variances, (1 + self._arma.echoes(horizon)) ** 2)[:horizon]
        return means + self.mean[origin + 1] - means[0], totals

    def _arma_returns(self, arma: ArmaPaths, origin: int, variances: Floats, seed: int) -> Floats:
        """Each residual of a path counts with its echoes on the days that the horizon has left."""
        horizon, owed = len(variances), self.filtered.owed_means[:, origin + 1]
        risk_free = self.mean[origin + 1] - self.filtered["mean"][origin + 1] - owed[0]
        drift, echoes = horizon * risk_free + arma.expected(owed, horizon).sum(), arma.echoes(horizon)[::-1]
        if self.forecast_method is ForecastMethod.DIRECT:
            # The parent gives every day the first one's mean, and a shock of the variance that it is given.
            drift += (self._own_mean(variances) + np.zeros(horizon)).sum() - horizon * self.mean[origin + 1]
            return super().horizon_returns(origin, variances * (1 + echoes) ** 2, seed) + drift
        days = Replay(self.filtered, self._risk_shocks, horizon, seed).days_after(origin)
        is_steady = not self.sample.program.mean.depends_on_variance
        steady = self.filtered["mean"][origin + 1]
        for echo, (h, returns) in zip(echoes, days, strict=True):
            drift = drift + returns + echo * (returns - (steady if is_steady else self._own_mean(h)))
        return drift

    def horizon_returns(self, origin: int, variances: Floats, seed: int) -> Floats:
        if self._arma:
            return self._arma_returns(self._arma, origin, variances, seed)
        if self.forecast_method is ForecastMethod.DIRECT:
            return super().horizon_returns(origin, variances, seed)
        risk_free = self.mean[origin + 1] - self.filtered["mean"][origin + 1]
        days = Replay(self.filtered, self._risk_shocks, len(variances), seed).days_after(origin)
        return sum((returns for _, returns in days), start=np.array(len(variances) * risk_free))

    def carried_to(self, series: DailySeries, window: int) -> "RecursiveForecaster":
        carried = RecursiveForecaster(Sample(self.sample.spec, series, window), series, self.optimum)
        carried.spec = self.spec
        return carried

    def logliks(self) -> tuple[float, float]:
        return self.optimum.loglik, float(self.filtered.in_window("returns_term").sum())

    def likelihood_covariances(self) -> Covariances:
        return covariance(self.sample, self.optimum)

    def bootstrap_errors(self, seed: int) -> dict[str, float]:
        return grid_errors(self.sample, self.optimum, seed)

    def scores(self) -> dict[str, Floats]:
        return daily_scores(self.sample, self.filtered.arguments)

    def persistence(self) -> float:
        program, mean_variance = self.sample.program, float(self.variance[: self.window].mean())
        if program.model.linear_given_shocks:
            return ExpectedRecursion(self.filtered).persistence()
        formula = program.model.reported_persistence(program.typical, lift(mean_variance))
        return math.nan if formula is None else float(evaluate([lift(formula)], self.filtered.bindings())[0])

    def long_run_variance(self) -> float:
        if self.forecast_method is ForecastMethod.DIRECT:
            return direct_long_run(self.filtered)
        recursion = self.linear_recursion()
        return recursion.long_run() if recursion else _resampled_long_run(self.filtered)

    def news_impact(self) -> dict[str, Floats]:
        """The curve starts from the window's mean state, on a day that is otherwise typical."""
        filtered, trace = self.filtered, self.sample.program.replaying
        z = np.linspace(-5, 5, 41)
        state = filtered.states[:, : self.window].mean(axis=1).tolist()
        if role := trace.day.remembered_role:
            state += [float(self.sample.columns[role].mean())] * len(trace.day.remembered)
        typical = {column(name): filtered.in_window(name).mean() for name in trace.day.innovations}
        today = filtered.bindings() | typical | {column("z"): z}
        returns, *after = evaluate(
            [trace.day.data["return"], *trace.next_state], today | dict(zip(trace.states, state, strict=True))
        )
        (variance,) = evaluate(
            [trace.day.reported["variance"]], today | dict(zip(trace.states, after, strict=True))
        )
        return {"z": z, "return": returns, "variance": np.broadcast_to(variance, z.shape)}

    def filtered_columns(self) -> dict[str, Floats]:
        outputs = self.sample.program.filter_outputs
        own = {name: self.filtered.in_window(name) for name in _MODEL_COLUMNS if name in outputs}
        return {"pit": self.distribution.cdf(self.standardised()), **own}
