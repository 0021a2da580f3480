"""`auto`: the pooled model and some that are fitted to the series, weighted by record and by horizon."""

from collections.abc import Sequence
from itertools import compress
from typing import Self

import numpy as np

from app.errors import InputError
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.forecasting.auto_members import RECENT_DAYS, main_measure, members_for, usable_columns
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.least_squares import MONTH
from app.quant.forecasting.plausibility import PlausibleRange
from app.quant.forecasting.pooled.forecaster import PooledForecaster, require_movement
from app.quant.forecasting.pooled.implied import ImpliedEffect
from app.quant.forecasting.resampling import bounded
from app.quant.forecasting.weekdays import WeekdayEffect
from app.quant.kernels import kernel
from app.quant.models.model import ForecastMethod
from app.quant.models.spec import Spec

_POOLED = Spec("pooled")
# On equal records, the pooled model has this many times the weight of the fitted members together.
_POOLED_ODDS = 1.5
# A member whose QLIKE is this much above another's gets 1/e of that one's weight.
_TOLERATED_LOSS = 0.02
# A measure is the better evidence of a day's variance, but only the return sees the night.
_MEASURE_SHARE = 0.75
# What holds for the next day only fades by this factor with each further step.
_FADE = 0.9
# Far ahead, fitted members keep this share of their odds: their long-run level is the least certain.
_FAR_ODDS = 0.5
# A member this many times above or below the members' median on a day is taken to have broken down.
_OUTLYING = 4.0
# So has one with less than this weight, as when an outlier bent its estimates.
_NO_SAY = 1e-6
# At later steps a member stays within this factor of the pooled model, unless it started further away.
_DRIFT = 2.0
# Beyond this many deviations, a day or a path has no further say in the scale of the others.
_WILD = 5.0
# After a loss of this many deviations, the variance moves at least this share of the way to its square.
_LARGE_LOSS, _LEAST_RESPONSE = 2.0, 0.04
# That deviation is the day's forecast, up to this many of the window's.
_CRASH = 2.0


class CombinedForecaster(Forecaster):
    """The pooled model reads the whole window. All else is learned from its last `RECENT_DAYS`."""

    estimation_method = "combination"
    burn_in = MONTH
    members: dict[Spec, Forecaster]

    def __init__(self, spec: Spec, series: DailySeries, window: int, previous: Self | None = None) -> None:
        super().__init__(spec, series, window)
        usable, notes = usable_columns(series, window)
        self.measure = main_measure(usable)
        require_movement(usable, window)
        self._first = first = max(window - RECENT_DAYS, 0)
        judged = slice(first + self.burn_in, window)
        evidence = _outcomes(usable, judged) if spec.options.weekdays else None
        self._weekdays = WeekdayEffect(usable, judged, evidence)
        usable = self._weekdays.removed()
        self._pooled = PooledForecaster(_POOLED, usable, window)
        self.members = _fitted(usable[first:], window - first, previous.members if previous else {}, notes)
        self.mean = np.full(
            len(series) + 1, 0.0 if series.returns is None else series.returns[:window].mean()
        )

        # The first row is the pooled model's, which alone has a forecast before the recent days.
        self._variances = variances = np.tile(self._pooled.variance, (1 + len(self.members), 1))
        for row, member in zip(variances[1:], self.members.values(), strict=True):
            row[first:] = member.variance
        weights = _by_record(_outcomes(usable, judged), variances[:, judged])
        labels = [member.default_label() for member in (_POOLED, *self.members)]
        self.parameters = dict(zip(labels, weights.tolist(), strict=True))
        origins = np.maximum(np.arange(-1, len(series)), 0)
        plausible = ~PlausibleRange(usable).excludes(origins, variances[..., None])[..., 0]
        self._weights = _shared(weights, plausible, _in_line(variances))

        self._implied = ImpliedEffect(self._pooled)
        combined = _weighted(self._weights, variances)
        expected = combined * self._implied.one_day()
        raised = self._raised_after_losses(expected, usable, judged)
        self._raises = raised / expected - 1
        self.variance = self._raised_after_losses(raised * self._weekdays.one_day(), series, judged)
        next_day = variances[:, -1] * self.variance[-1] / combined[-1]
        self.next_day_members = list(zip(labels, self._weights[:, -1], next_day, strict=True))
        self.floored = np.zeros(len(series) + 1, bool)
        self.notes = notes + self._implied.notes()
        if path_maker := self._path_maker(len(series) - 1):
            self.horizon_risk_method = path_maker.horizon_risk_method

    @classmethod
    def fit(cls, spec: Spec, series: DailySeries, window: int, previous: Self | None = None) -> Self:
        return cls(spec, series, window, previous)

    def _raised_after_losses(self, variance: Floats, series: DailySeries, judged: slice) -> Floats:
        if series.returns is None:
            return variance
        residuals = series.returns - self.mean[0]
        return _raised(variance, residuals, _CRASH * residuals[judged].std())

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        pooled, fade = self._pooled.ahead(origins, steps, seed), _FADE ** (np.array(steps) - 1)
        next_day = self._variances[:, origins + 1, None] / self._pooled.variance[origins + 1, None]
        # A regression for each step is too noisy, so such a member's distance from the pooled model fades.
        ratios = next_day**fade
        recent = origins >= self._first
        for row, member in zip(ratios[1:], self.members.values(), strict=True):
            if member.forecast_method is not ForecastMethod.DIRECT and recent.any():
                row[recent] = member.ahead(origins[recent] - self._first, steps, seed) / pooled[recent]
        ratios = np.fmin(np.fmax(ratios, np.fmin(next_day, 1 / _DRIFT)), np.fmax(next_day, _DRIFT))
        weights = np.repeat(self._weights[:, origins + 1, None], len(steps), axis=2)
        weights[1:] *= _FAR_ODDS + (1 - _FAR_ODDS) * fade
        combined = pooled * _weighted(weights, ratios) / weights.sum(axis=0)
        combined *= 1 + self._raises[origins + 1, None] * fade
        return combined * self._implied.ahead(origins, steps) * self._weekdays.ahead(origins, steps)

    def weekday_factors(self, horizon: int) -> Floats:
        return self._weekdays.ahead(np.array([len(self.series) - 1]), range(1, horizon + 1))[0]

    def _path_maker(self, origin: int) -> Forecaster | None:
        """The first member that has a say at the origin, can be iterated, and reverts to a level."""
        for member in compress(self.members.values(), self._weights[1:, origin + 1] > _NO_SAY):
            if member.forecast_method is not ForecastMethod.DIRECT and not member.model.integrated:
                return member if origin >= self._first else None
        return None

    def horizon_returns(self, origin: int, variances: Floats, seed: int) -> Floats:
        """A member's paths, for their skew and tails, stretched to the combined variance."""
        if (path_maker := self._path_maker(origin)) is None:
            return super().horizon_returns(origin, variances, seed)
        returns = path_maker.horizon_returns(origin - self._first, variances, seed)
        usual = bounded(returns, _WILD)
        stretch = np.sqrt(variances.sum() * bounded(self.window_shocks()).var()) / usual.std()
        return (returns - usual.mean()) * stretch + self.mean[origin + 1] * len(variances)


def _fitted(
    recent: DailySeries, window: int, earlier: dict[Spec, Forecaster], notes: list[str]
) -> dict[Spec, Forecaster]:
    """The members that fit; `notes` gains a line for each that does not."""
    members = {}
    for member in members_for(recent):
        try:
            fitted = estimate(member, recent, window, earlier.get(member))
        except InputError as error:
            notes.append(f"auto left out {member.default_label()}: {error.detail}")
            continue
        if fitted.converged:
            members[member] = fitted
        else:
            notes.append(f"auto left out {member.default_label()}, which did not converge.")
    return members


def _outcomes(usable: DailySeries, rows: slice) -> Floats:
    """The best evidence of each day's variance, on the scale of the returns and above zero."""
    measures = [usable.measures[name][rows] for name in [main_measure(usable)] if name]
    if usable.returns is None:
        return measures[0]
    squares = (usable.returns[rows] - usable.returns[rows].mean()) ** 2
    scaled = [measure * squares.sum() / measure.sum() for measure in measures]
    evidence = _MEASURE_SHARE * scaled[0] + (1 - _MEASURE_SHARE) * squares if scaled else squares
    return np.maximum(evidence, 1e-4 * squares.mean())


def _by_record(outcomes: Floats, variances: Floats) -> Floats:
    """A day that every member missed by far is luck, and says little about which is better."""
    ratios = np.minimum(outcomes, _WILD**2 * variances[0]) / variances
    losses = np.nan_to_num((ratios - np.log(ratios)).mean(axis=1), nan=np.inf)
    weights = np.exp((losses.min() - losses) / _TOLERATED_LOSS) + 1e-9
    weights[0] *= _POOLED_ODDS * max(len(weights) - 1, 1)
    return weights / weights.sum()


def _shared(weights: Floats, plausible: np.ndarray, trusted: np.ndarray) -> Floats:
    """Each day's weights, shared among plausible, trusted members. If all fail a test, it is waived."""
    taken = plausible | ~plausible.any(axis=0)
    taken &= trusted | ~(taken & trusted).any(axis=0)
    shares = weights[:, None] * taken
    return shares / shares.sum(axis=0)


@kernel
def _raised(variance: Floats, residuals: Floats, largest_deviation: float) -> Floats:
    """A large loss raises the next day's variance, though a measure missed it or a quiet weekday follows."""
    raised = variance.copy()
    for day, residual in enumerate(residuals):
        today = raised[day]
        # Within a crash, a loss can be large for the asset and still small beside the day's forecast.
        if residual < -_LARGE_LOSS * min(np.sqrt(variance[day]), largest_deviation):
            square = min(max(residual**2, today), _WILD**2 * today)
            raised[day + 1] = max(raised[day + 1], today + _LEAST_RESPONSE * (square - today))
    return raised


def _in_line(variances: Floats) -> np.ndarray:
    ordered, count = np.sort(variances, axis=0), len(variances)
    median = np.fmax(ordered[(count - 1) // 2], (ordered[(count - 1) // 2] + ordered[count // 2]) / 2)
    return (variances < _OUTLYING * median) & (variances > median / _OUTLYING)


def _weighted(weights: Floats, variances: Floats) -> Floats:
    return np.where(weights > 0, weights * variances, 0.0).sum(axis=0)
