"""Every estimated model is a `Forecaster`, and callers ask it nothing that this class does not answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import DailySeries, Floats, Indices
from app.quant.distributions import Distribution, Normal
from app.quant.estimation.covariance import Covariances
from app.quant.forecasting.positions import FAR_TAIL, long_and_short
from app.quant.forecasting.resampling import bounded, shuffled_days
from app.quant.models.catalogue import model_of
from app.quant.models.mean import mean_of
from app.quant.models.spec import Spec


def tail_risk(outcomes: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The empirical VaR and expected shortfall, as positive losses."""
    count = len(outcomes)
    # Only the worst outcomes are read, and a backtest does this at every origin.
    kept = min(int(levels.max(initial=0.05) * (count + 1)) + 3, count)
    ordered = np.sort(np.partition(outcomes, kept - 1)[:kept])
    # The k-th smallest of n is exceeded downwards with probability k/(n + 1).
    var = -np.interp(levels * (count + 1), np.arange(1, kept + 1), ordered)
    es = -np.interp(levels * count, np.arange(kept + 1), np.append(0.0, np.cumsum(ordered))) / (
        levels * count
    )
    if (beyond := levels * (count + 1) < 1).any():
        # Past the worst outcome, the tail goes on as the exponential that fits the worst twentieth.
        tail = max(count // 20, 2)
        scale = ordered[tail] - ordered[:tail].mean()
        var = np.where(beyond, var - scale * np.log(levels * (count + 1)), var)
        es = np.where(beyond, var + scale, es)
    return var, np.maximum(es, var)


def simple_tail_risk(returns: Floats, levels: Floats, series: DailySeries) -> Floats:
    """The rows are the empirical VaR and ES of a long position, then those of a short one."""
    rows, beyond = [], levels * (len(returns) + 1) < 1
    for position in long_and_short(series):
        moves = np.sort(-position.sign * returns)
        var, es = map(position.loss, tail_risk(-moves, levels))
        limits, _ = tail_risk(-moves, FAR_TAIL * levels)
        mean_loss = [
            tail_risk(-position.tail_loss(moves, limit), levels)[1][i] for i, limit in enumerate(limits)
        ]
        # Past the worst outcome there are no losses to average, so that of the mean move stands for them.
        rows += [var, np.where(beyond, es, np.maximum(mean_loss, var))]
    return np.array(rows)


class Forecaster(ABC):
    """A forecaster is a model estimated on the first `window` rows of `series`, and filtered over all.

    `variance`, `mean` and `floored` hold the one-day forecast for each row and for the day after the last,
    so the forecast made at `origin` is at `origin + 1`. A subclass sets those, `parameters` and
    `estimation_method`, and writes `_beyond_one_day`. The rest has defaults for a model without a likelihood.
    """

    parameters: dict[str, float]
    variance: Floats
    mean: Floats
    floored: NDArray[np.bool_]
    estimation_method: str
    converged = True
    distribution: Distribution = Normal()
    # What the estimation patched or left out, for the user to read.
    notes: Sequence[str] = ()
    # A combination gives each member's label, weight and variance for the day after the last.
    next_day_members: Sequence[tuple[str, float, float]] = ()
    risk_method = "empirical-quantile"
    horizon_risk_method = "scaled-historical-simulation"
    # Rows at the start whose forecasts rest on too little history to judge the model by.
    burn_in = 0

    def __init__(self, spec: Spec, series: DailySeries, window: int) -> None:
        self.spec = spec
        self.series = series
        self.window = window
        self.model = model = model_of(spec)
        self.forecast_method = model.forecast_method
        self.method: str = self.forecast_method.value
        # The realized measure that drives the model, if one does.
        self.measure = model.columns().get("measure")

    @classmethod
    def fit(cls, spec: Spec, series: DailySeries, window: int, previous: Self | None = None) -> Self:
        """`previous` is the same model on an overlapping window, which a search may start from."""
        return cls(spec, series, window)

    @abstractmethod
    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats: ...

    def ahead(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        """E[e² at origin + step], a row for each origin."""
        forecasts = np.empty((len(origins), len(steps)))
        forecasts[:] = self.variance[origins + 1, None]
        if later := [i for i, step in enumerate(steps) if step > 1]:
            forecasts[:, later] = self._beyond_one_day(origins, [steps[i] for i in later], seed)
        return forecasts

    def replaced(self, origins: Indices, steps: Sequence[int]) -> NDArray[np.bool_]:
        """Which forecasts of `ahead` were out of range; one column stands for all steps where they agree."""
        return self.floored[origins[:, None] + 1]

    def weekday_factors(self, horizon: int) -> Floats | None:
        """What the weekday multiplies each step after the last row by, in a model that has such factors."""
        return None

    def standardised(self) -> Floats:
        """z for each row; NaN for a series without returns."""
        if self.series.returns is None:
            return np.full(len(self.series), np.nan)
        return (self.series.returns - self.mean[:-1]) / np.sqrt(self.variance[:-1])

    def window_shocks(self) -> Floats:
        return self.standardised()[self.burn_in : self.window]

    def risk(self, origins: Indices, levels: Floats) -> tuple[Floats, Floats]:
        """One-day VaR and expected shortfall, a row for each origin."""
        return self._scaled(origins, *tail_risk(self.window_shocks(), levels))

    def simple_risk(self, origin: int, levels: Floats) -> Floats:
        """What positions lose in one day, in the rows of `simple_tail_risk`."""
        returns = self.mean[origin + 1] + np.sqrt(self.variance[origin + 1]) * self.window_shocks()
        return simple_tail_risk(returns, levels, self.series)

    def _scaled(self, origins: Indices, var: Floats, es: Floats) -> tuple[Floats, Floats]:
        targets = origins[:, None] + 1
        deviation, mean = np.sqrt(self.variance[targets]), self.mean[targets]
        return var * deviation - mean, es * deviation - mean

    def log_scores(self, origins: Indices) -> tuple[Floats, Floats]:
        """Minus the log density of the next day's return, and of its return and measure together."""
        return np.full(len(origins), np.nan), np.full(len(origins), np.nan)

    def horizon_returns(self, origin: int, variances: Floats, seed: int) -> Floats:
        """Simulated sums of the returns over the days that `variances` forecast."""
        shocks = bounded(self.window_shocks())
        days, offsets = shuffled_days(len(shocks), len(variances), seed)
        drawn, paths = shocks[days], len(days) // 2
        total = np.full(paths, self.mean[origin + 1] * len(variances))
        for offset, variance in zip(offsets, variances, strict=True):
            total += np.sqrt(variance) * drawn[offset : offset + paths]
        return total

    def return_moments(self, origin: int, variances: Floats) -> tuple[Floats, Floats] | None:
        """Under an ARMA mean, these are each step's expected return and the variance of their running sum."""
        return None

    def coming_events(self, horizon: int) -> tuple[dict[int, str], dict[int, float]]:
        """The names and the variance factors of the events after the last row, by step."""
        return {}, {}

    def at_end_of(self, whole: DailySeries) -> Self:
        """The last row's steps are counted from the end of `whole`, which is later during a halt."""
        return self

    def carried_to(self, series: DailySeries, window: int) -> "Forecaster | None":
        """These parameters on another window, for a model whose estimation can fail."""
        return None

    def logliks(self) -> tuple[float, float] | None:
        """These are the maximised log-likelihood and the returns' part of it."""
        return None

    def covariance(self) -> Floats:
        """The rows and columns follow `parameters`, with NaN where there is no standard error."""
        return np.full((len(self.parameters),) * 2, np.nan)

    def likelihood_covariances(self) -> Covariances | None:
        return None

    def bootstrap_errors(self, seed: int) -> dict[str, float]:
        """These are the standard errors of the parameters that a covariance cannot hold."""
        return {}

    def scores(self) -> dict[str, Floats]:
        """Each day's slope of the criterion, for every parameter that was estimated inside its bounds."""
        return {}

    def r_squared(self) -> float | None:
        return None

    def persistence(self) -> float:
        return math.nan

    def long_run_variance(self) -> float | None:
        """Forecasts settle at this level, where a recursion gives it."""
        return None

    def news_impact(self) -> dict[str, Floats] | None:
        """The curve of Engle and Ng (1993) gives the `return` and the next `variance` for each `z`."""
        return None

    def filtered_columns(self) -> dict[str, Floats]:
        """The model adds these to the table of its days."""
        return {}


def residual_mean(spec: Spec, returns: Floats) -> float:
    """The mean that models without a likelihood take off the returns."""
    return float(mean_of(spec).sample_location(returns))
