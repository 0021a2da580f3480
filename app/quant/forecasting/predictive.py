"""The posterior predictive forecast: a mixture of the model over draws of its parameters."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from app.quant.daily import Checkpoint, Floats, Indices
from app.quant.estimation.bayes import Posterior
from app.quant.estimation.mcmc_diagnostics import split_r_hat
from app.quant.forecasting.forecaster import Forecaster, simple_tail_risk, tail_risk
from app.quant.forecasting.recursive import RecursiveForecaster

_DRAWS = 200
_DRAWS_FOR_PATHS = 20
_QUANTILES_A_DRAW = 500
# Each origin holds the quantiles of every draw.
_ORIGINS_AT_ONCE = 40


class PredictiveForecaster(Forecaster):
    risk_method = "posterior-predictive"

    def __init__(self, mode: RecursiveForecaster, posterior: Posterior, checkpoint: Checkpoint) -> None:
        super().__init__(mode.spec, mode.series, mode.window)
        self._mode, self._posterior, self._checkpoint = mode, posterior, checkpoint
        means = posterior.values.mean(axis=(0, 1)).tolist()
        self.parameters = dict(zip(mode.filtered.space.names, means, strict=True))
        self.swept_by_prior = list(posterior.swept_by_prior)
        draws = posterior.arguments.reshape(-1, posterior.arguments.shape[-1])
        self._draws = draws[np.linspace(0, len(draws) - 1, _DRAWS).astype(int)]
        self.method = f"posterior-predictive, {mode.method}"
        self.horizon_risk_method = mode.horizon_risk_method
        self.variance, self.mean = np.zeros((2, len(mode.variance)))
        self.floored = np.zeros(len(mode.variance), bool)
        for member in map(self._member, self._draws):
            self.variance += member.variance / _DRAWS
            self.mean += member.mean / _DRAWS
            self.floored |= member.floored

    def largest_r_hat(self) -> float:
        space = self._mode.filtered.space
        return max(split_r_hat(self._posterior.values[..., space.names.index(n)]) for n in space.estimated)

    def _member(self, arguments: Floats) -> RecursiveForecaster:
        self._checkpoint(0.0)
        return RecursiveForecaster(
            self._mode.sample, self.series, self._mode.optimum._replace(arguments=arguments)
        )

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        return np.mean(
            [member.ahead(origins, steps, seed) for member in map(self._member, self._draws)], axis=0
        )

    def _next_returns(self, origins: Indices) -> Floats:
        # Each draw gives evenly spaced quantiles at an offset of its own, so together they cover all levels.
        offsets = (np.random.default_rng(0).permutation(_DRAWS) + 0.5) / _DRAWS
        returns = [
            self._member(draw).return_quantiles(
                origins, (np.arange(_QUANTILES_A_DRAW) + offset) / _QUANTILES_A_DRAW
            )
            for draw, offset in zip(self._draws, offsets, strict=True)
        ]
        return np.hstack(returns)

    def risk(self, origins: Indices, levels: Floats) -> tuple[Floats, Floats]:
        var, es = np.empty((2, len(origins), len(levels)))
        for first in range(0, len(origins) if len(levels) else 0, _ORIGINS_AT_ONCE):
            for row, pooled in enumerate(
                self._next_returns(origins[first : first + _ORIGINS_AT_ONCE]), first
            ):
                var[row], es[row] = tail_risk(pooled, levels)
        return var, es

    def log_scores(self, origins: Indices) -> tuple[Floats, Floats]:
        """The predictive density is the mean of the draws' densities."""
        scores = np.array([member.log_scores(origins) for member in map(self._member, self._draws)])
        of_return, joint = np.log(_DRAWS) - logsumexp(-scores, axis=0)
        return of_return, joint

    def simple_risk(self, origin: int, levels: Floats) -> Floats:
        return simple_tail_risk(self._next_returns(np.array([origin]))[0], levels, self.series)

    def return_moments(self, origin: int, variances: Floats) -> tuple[Floats, Floats] | None:
        if self._mode.return_moments(origin, variances) is None:
            return None
        each = [member.return_moments(origin, variances) for member in map(self._member, self._draws)]
        means, totals = np.array(each).mean(axis=0)
        return means, totals

    def horizon_returns(self, origin: int, variances: Floats, seed: int) -> Floats:
        members = map(self._member, self._draws[:: _DRAWS // _DRAWS_FOR_PATHS])
        return np.concatenate(
            [member.horizon_returns(origin, variances, seed + i) for i, member in enumerate(members)]
        )
