"""`auto`: several models, weighted by how well each followed the window."""

from collections.abc import Sequence
from itertools import compress
from typing import Self

import numpy as np

from app.errors import InputError
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.forecasting.auto_members import main_measure, members_for, usable_columns
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.least_squares import MONTH
from app.quant.forecasting.plausibility import PlausibleRange
from app.quant.forecasting.resampling import bounded
from app.quant.forecasting.weekdays import WeekdayEffect
from app.quant.models.model import ForecastMethod
from app.quant.models.spec import Spec

# A member whose QLIKE is this share above the best one's gets 1/e of its weight.
_TOLERATED_LOSS = 0.04
# A member this many times above or below the members' median on a day is taken to have broken down.
_OUTLYING = 4.0
# Beyond this many deviations, a day or a path has no further say in the scale of the others.
_WILD = 5.0
# After a loss of this many deviations, the variance moves at least this share of the way to its square.
_LARGE_LOSS, _LEAST_RESPONSE = 2.0, 0.04
# That deviation is the day's forecast, up to this many of the window's.
_CRASH = 2.0


class CombinedForecaster(Forecaster):
    estimation_method = "combination"
    burn_in = MONTH

    def __init__(self, spec: Spec, series: DailySeries, window: int, previous: Self | None = None) -> None:
        super().__init__(spec, series, window)
        usable, notes = usable_columns(series, window)
        self.notes = notes
        self.measure = main_measure(usable)
        earlier = previous.members if previous else {}
        self.members: dict[Spec, Forecaster] = {}
        for member in members_for(usable):
            try:
                fitted = estimate(member, usable, window, earlier.get(member))
            except InputError as error:
                notes.append(f"auto left out {member.default_label()}: {error.detail}")
                continue
            if fitted.converged:
                self.members[member] = fitted
            else:
                notes.append(f"auto left out {member.default_label()}, which did not converge.")
        if not self.members:
            raise InputError("estimation_failed", " ".join(["No member of auto fits these days.", *notes]))

        members = list(self.members.values())
        self.mean = np.full(
            len(series) + 1, 0.0 if series.returns is None else series.returns[:window].mean()
        )
        variances = np.array([member.variance for member in members])
        self._trusted = _in_line(variances)
        judged = slice(self.burn_in, window)
        outcomes = self._outcomes(usable)[judged]
        ratios = np.maximum(outcomes, 1e-4 * outcomes.mean()) / variances[:, judged]
        losses = (ratios - np.log(ratios) - 1).mean(axis=1)
        weights = np.exp((1 - losses / losses.min()) / _TOLERATED_LOSS) + 1e-9
        self._weights = weights / weights.sum()
        self.parameters = {
            member.default_label(): w for member, w in zip(self.members, self._weights.tolist(), strict=True)
        }

        self._allowed = PlausibleRange(usable)
        origins = np.maximum(np.arange(-1, len(series)), 0)
        plausible = ~self._allowed.excludes(origins, variances[..., None])[..., 0]
        daily_weights = self._among(self._trusted, plausible)
        combined = _weighted(daily_weights, variances)
        self._weekdays = WeekdayEffect(series, judged, np.minimum(outcomes / combined[judged], _WILD**2))
        self.variance = combined * self._weekdays.one_day()
        if series.returns is not None:
            _raise_after_losses(self.variance, series.returns - self.mean[0], window)
        next_day = variances[:, -1] * self.variance[-1] / combined[-1]
        self.next_day_members = list(zip(self.parameters, daily_weights[:, -1], next_day, strict=True))
        self.floored = np.zeros(len(series) + 1, bool)
        self._plausible = plausible
        if path_maker := self._path_maker(len(series) - 1):
            self.horizon_risk_method = path_maker.horizon_risk_method

    @classmethod
    def fit(cls, spec: Spec, series: DailySeries, window: int, previous: Self | None = None) -> Self:
        return cls(spec, series, window, previous)

    def _outcomes(self, usable: DailySeries) -> Floats:
        """The window's best evidence of each day's variance, on the scale of the returns."""
        window, measure = self.window, self.measure
        if usable.returns is None:
            return usable.measures[measure or ""][:window]
        squares = (usable.returns[:window] - self.mean[0]) ** 2
        evidence = squares if measure is None else usable.measures[measure][:window]
        return evidence * squares.sum() / evidence.sum()

    def _among(self, trusted: np.ndarray, plausible: np.ndarray) -> Floats:
        """The weights, shared among plausible, trusted members. If all fail a test, it is waived."""
        taken = plausible | ~plausible.any(axis=0)
        taken &= trusted | ~(taken & trusted).any(axis=0)
        weights = (self._weights * taken.T).T
        return weights / weights.sum(axis=0)

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        forecasts = np.array([member.ahead(origins, steps, seed) for member in self.members.values()])
        trusted = _in_line(forecasts) & self._trusted[:, origins + 1, None]
        first = np.array([member.variance[origins + 1, None] for member in self.members.values()])
        excluded = self._allowed.excludes(origins, np.concatenate([first, forecasts], axis=-1))
        weights = self._among(trusted, ~(excluded[..., :1] | excluded[..., 1:]))
        factors = self._weekdays.ahead(origins, steps)
        # A step's own regression can foresee a quiet weekday, which must not be counted twice.
        is_direct = np.array([m.forecast_method is ForecastMethod.DIRECT for m in self.members.values()])
        least = np.where(is_direct[:, None, None], np.minimum(forecasts, first * factors), 0.0)
        return _weighted(weights, np.maximum(forecasts * factors, least))

    def _path_maker(self, origin: int) -> Forecaster | None:
        """The first member that is plausible at the origin, can be iterated, and reverts to a level."""
        for member in compress(self.members.values(), self._plausible[:, origin + 1]):
            if member.forecast_method is not ForecastMethod.DIRECT and not member.model.integrated:
                return member
        return None

    def horizon_returns(self, origin: int, variances: Floats, seed: int) -> Floats:
        """A member's paths, for their skew and tails, stretched to the combined variance."""
        if (path_maker := self._path_maker(origin)) is None:
            return super().horizon_returns(origin, variances, seed)
        returns = path_maker.horizon_returns(origin, variances, seed)
        usual = bounded(returns, _WILD)
        stretch = np.sqrt(variances.sum() * bounded(self.window_shocks()).var()) / usual.std()
        return (returns - usual.mean()) * stretch + self.mean[origin + 1] * len(variances)


def _raise_after_losses(variance: Floats, residuals: Floats, window: int) -> None:
    """A large loss raises the next day's variance, though a measure missed it or a quiet weekday follows."""
    # Within a crash, a loss can be large for the asset and still small beside the day's forecast.
    deviations = np.fmin(np.sqrt(variance[:-1]), _CRASH * residuals[:window].std())
    for day in np.flatnonzero(residuals < -_LARGE_LOSS * deviations):
        square = np.clip(residuals[day] ** 2, variance[day], _WILD**2 * variance[day])
        variance[day + 1] = max(variance[day + 1], variance[day] + _LEAST_RESPONSE * (square - variance[day]))


def _in_line(variances: Floats) -> np.ndarray:
    ordered, count = np.sort(variances, axis=0), len(variances)
    median = np.fmax(ordered[(count - 1) // 2], (ordered[(count - 1) // 2] + ordered[count // 2]) / 2)
    return (variances < _OUTLYING * median) & (variances > median / _OUTLYING)


def _weighted(weights: Floats, variances: Floats) -> Floats:
    return np.where(weights > 0, weights * variances, 0.0).sum(axis=0)
