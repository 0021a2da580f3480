"""Events, such as earnings, are taken out of the days that a model reads, and put into its forecasts."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from app.quant.columns import RANKED_MEASURES, column_of
from app.quant.daily import LONGEST_CLOSURE, DailySeries, Days, Flags, Floats, Indices
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.resampling import bounded
from app.quant.models.catalogue import model_of
from app.quant.models.spec import Spec

# Before any is seen, an event's day has this many times the usual variance, with the weight of some events.
_EARNINGS_PRIOR, _OTHER_PRIOR, _PRIOR_EVENTS = 4.0, 2.0, 4.0
# No one event counts for more than this many usual days.
_LARGEST_RATIO = 100.0
# An event is compared with this many ordinary days around it.
_ORDINARY_DAYS = 60
_FEWEST_PERIODS = 200
_RECENT_DAYS = 500
_AS_ORDINARY = (
    *("parameters", "mean", "floored", "measure", "burn_in", "converged"),
    *("method", "estimation_method", "risk_method", "horizon_risk_method"),
)


class EventDays:
    """Each name has two kinds of day: the event's, and the next, as the news may come after the close.

    An event on a day without trading falls on the next day with it.
    """

    def __init__(self, series: DailySeries, dates: Days) -> None:
        self._series = series
        self.labels = [label for name in series.events for label in (name, f"day after {name}")]
        priors = [_EARNINGS_PRIOR if "earning" in name.lower() else _OTHER_PRIOR for name in series.events]
        self._priors = np.repeat(priors, 2)
        self._before = np.append(dates[0] - np.array([2, 1]), dates)
        # Currencies have Sunday bars, and some markets work from Sunday to Thursday.
        recent = dates[-_RECENT_DAYS:].astype(int)
        self._is_day_off = np.bincount(recent % 7, minlength=7) < len(recent) / 20
        # A flag for each kind of day and each row.
        self.past = self._flags(self._before)

    def _flags(self, days: Days) -> Flags:
        """The kinds of each of a run of days, along the last axis, from its third on."""
        held = [np.diff(dates.searchsorted(days, side="right")) > 0 for dates in self._series.events.values()]
        return np.array([flags for each in held for flags in (each[..., 1:], each[..., :-1])])

    def ahead(self, origins: Indices, today: Days, horizon: int) -> Flags:
        """By kind, origin and step. Steps fall on the days that the origin expects, whatever rows follow."""
        days = np.arange(today.min(), today.max() + 2 * horizon + LONGEST_CLOSURE)
        closed = self._series.is_holiday(days) if self._series.is_holiday else np.zeros(len(days), bool)
        if not closed.any():
            closed = self._is_day_off[days.astype(int) % 7]
        days = days[~closed]
        coming = days.take(days.searchsorted(today, side="right")[:, None] + np.arange(horizon), mode="clip")
        return self._flags(np.column_stack([self._before[origins + 1], self._before[origins + 2], coming]))

    def factors(self, variances: Floats, share_of_prior: float = 1.0) -> Floats:
        """How many times its usual level `variances` is on each kind of day, shrunk towards the prior."""
        priors = self._priors**share_of_prior
        flags = self.past[:, : len(variances)] & (variances >= 0)
        ordinary = np.flatnonzero(~flags.any(axis=0) & (variances > 0))
        if len(ordinary) < _ORDINARY_DAYS:
            return priors
        usual = np.convolve(variances[ordinary], np.full(_ORDINARY_DAYS, 1 / _ORDINARY_DAYS), "valid")
        first = ordinary.searchsorted(np.arange(len(variances))) - _ORDINARY_DAYS // 2
        ratios = np.fmin(variances / usual.take(first, mode="clip"), _LARGEST_RATIO)
        shrunk = (flags @ ratios + _PRIOR_EVENTS * priors) / (flags.sum(axis=1) + _PRIOR_EVENTS)
        return np.maximum(shrunk, 1.0)


def _largest(factors: Floats, flags: Flags) -> Floats:
    """A day of several kinds takes the largest factor, since each was measured with the others in it."""
    return np.where(flags.T, factors, 1.0).T.max(axis=0)


class EventForecaster(Forecaster):
    """`ordinary` forecasts the series as it would have been without its events."""

    def __init__(
        self, series: DailySeries, dates: Days, window: int, fit: Callable[[DailySeries], Forecaster]
    ) -> None:
        self._days = days = EventDays(series, dates)
        measure = next((c.name for c in RANKED_MEASURES if c.whole_day and c.name in series.measures), None)
        # A measure misses the night, in which most such news comes, so it has smaller factors of its own.
        of_measures = days.factors(series.measures[measure][:window] if measure else np.empty(0), 0.5)
        self._factors = of_measures if series.returns is None else days.factors(series.returns[:window] ** 2)
        self.ordinary = ordinary = fit(
            _deflated(series, _largest(self._factors, days.past), _largest(of_measures, days.past))
        )
        super().__init__(ordinary.spec, series, window)
        for name in _AS_ORDINARY:
            setattr(self, name, getattr(ordinary, name))
        self.notes = [*ordinary.notes, *_run_out_notes(series, dates[-1])]
        self._count_steps_from(dates)

    def _count_steps_from(self, dates: Days) -> None:
        self._today = dates
        next_days = np.append(1.0, self._ahead(np.arange(len(dates)), 1))
        self.variance = self.ordinary.variance * next_days
        self.next_day_members = [(m, w, h * next_days[-1]) for m, w, h in self.ordinary.next_day_members]

    def at_end_of(self, whole: DailySeries) -> Self:
        if whole.dates is None or whole.dates[-1] == self._today[-1]:
            return self
        later = copy(self)
        later._count_steps_from(np.append(self._today[:-1], whole.dates[-1]))
        return later

    def _ahead(self, origins: Indices, horizon: int) -> Floats:
        return _largest(self._factors, self._days.ahead(origins, self._today[origins], horizon))

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        factors = self._ahead(origins, max(steps))[:, np.array(steps) - 1]
        return self.ordinary.ahead(origins, steps, seed) * factors

    def coming_events(self, horizon: int) -> tuple[dict[int, str], dict[int, float]]:
        flags = self._days.ahead(np.array([len(self.series) - 1]), self._today[-1:], horizon)[:, 0].T
        kinds = {step: np.argmax(day * self._factors) for step, day in enumerate(flags, 1) if day.any()}
        names = {step: self._days.labels[kind] for step, kind in kinds.items()}
        return names, {step: self._factors[kind] for step, kind in kinds.items()}

    def weekday_factors(self, horizon: int) -> Floats | None:
        return self.ordinary.weekday_factors(horizon)

    def window_shocks(self) -> Floats:
        return self.ordinary.window_shocks()

    def horizon_returns(self, origin: int, variances: Floats, seed: int) -> Floats:
        """Each event adds a shock of its own to the ordinary paths, so that its tail is not averaged away."""
        usual = variances / self._ahead(np.array([origin]), len(variances))[0]
        returns = self.ordinary.horizon_returns(origin, usual, seed)
        if len(added := (variances - usual)[variances > usual]):
            shocks, random = bounded(self.window_shocks()), np.random.default_rng([seed, 1])
            shocks = np.resize(shocks - shocks.mean(), len(returns))
            returns = returns + sum(np.sqrt(variance) * random.permutation(shocks) for variance in added)
        return returns


def _deflated(series: DailySeries, of_returns: Floats, of_measures: Floats) -> DailySeries:
    return replace(
        series,
        returns=None if series.returns is None else series.returns / np.sqrt(of_returns),
        measures={
            name: values / of_measures ** (column_of(name).power / 2)
            if column_of(name).is_measure
            else values
            for name, values in series.measures.items()
        },
        events={},
    )


def _run_out_notes(series: DailySeries, today: np.datetime64) -> list[str]:
    return [
        f"The dates of {name} end on {dates[-1]}, so the forecast holds no such day and is too low if one "
        "comes. Add the next date to `events`."
        for name, dates in series.events.items()
        if len(dates) > 2 and dates[-1] <= today
    ]


def uses_events(spec: Spec, series: DailySeries) -> bool:
    """In rows of a week or more, an event is too small a part of its row to stand out."""
    reads_them = spec.reads_events or model_of(spec).reads_events
    return reads_them and bool(series.events) and series.periods_per_year >= _FEWEST_PERIODS


def event_steps(spec: Spec, series: DailySeries, origins: Indices, horizon: int) -> Flags:
    """The steps that the model raises for an event, by origin. They may be far above what past days allow."""
    if series.dates is None or not uses_events(spec, series):
        return np.zeros((len(origins), horizon), bool)
    return np.logical_or.reduce(
        EventDays(series, series.dates).ahead(origins, series.dates[origins], horizon)
    )
