"""Out-of-sample forecasts from a window that moves through a series."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.quant.daily import Checkpoint, DailySeries, Flags, Floats, Indices, no_checkpoint
from app.quant.estimation.bayes import Sampling, sample_posterior
from app.quant.forecasting.auto_members import main_measure
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import Forecaster, tail_risk
from app.quant.forecasting.predictive import PredictiveForecaster
from app.quant.forecasting.recursive import RecursiveForecaster
from app.quant.forecasting.window import Window
from app.quant.halts import TradedDays, halts_in, is_halted, recognised_on
from app.quant.models.catalogue import MIN_DAYS, model_of
from app.quant.models.spec import Spec

# How many earlier windows are tried for good parameters when the first one asked for fails.
_LOOK_BACK = 5
# Halts can leave a series' first windows short of days.
_FEWEST_TRADED_DAYS = MIN_DAYS // 2
_LAST_RESORT = Spec("ewma", mean="zero")


@dataclass(frozen=True)
class RollingForecasts:
    origins: Indices
    # E[e² at origin + horizon], or its sum over the horizon; a column for each horizon.
    variance: Floats
    mean: Floats
    # Positive losses, a column for each level: one day ahead, or summed over each horizon in turn.
    var: Floats
    es: Floats
    log_score: Floats
    joint_log_score: Floats
    floored: Flags
    # The window failed, and the last good parameters were kept.
    fallback: Flags
    refit_origins: Indices
    parameter_names: tuple[str, ...]
    parameters: Floats
    converged: Flags
    # Models with the same text may be compared by joint score.
    measurement: str | None
    # Of each refit: the largest R-hat (NaN without chains), and whether a flat prior outweighed the data.
    r_hats: Floats
    swept_by_prior: Flags


class Refit(NamedTuple):
    """A forecaster and the origins that it serves; its series starts at `first_row` of the traded days."""

    origin: int
    first_row: int
    served: range
    forecaster: Forecaster
    fallback: bool
    traded: TradedDays

    def rows(self) -> Indices:
        """The forecaster's row for each origin. During a halt, that is the last day traded."""
        return self.traded.rows.searchsorted(np.array(self.served), side="right") - 1 - self.first_row

    def next_day(self, levels: Floats) -> list[float] | None:
        """The short way to the one-day forecast of a refit that serves a single origin, if there is one."""
        if len(self.served) > 1 or not isinstance(self.forecaster, RecursiveForecaster):
            return None
        return self.forecaster.next_day(self.traded.count_to(self.served.start) - 1 - self.first_row, levels)


def _attempt(spec: Spec, series: DailySeries, window: int, previous: Forecaster | None) -> Forecaster | None:
    if window < _FEWEST_TRADED_DAYS:
        return None
    try:
        return estimate(spec, series, window, previous)
    except InputError:
        return None


def _earlier_good(spec: Spec, traded: TradedDays, window: Window, refit: int) -> Forecaster | None:
    for origin in range(refit, window.size - 2, -window.refit_every)[1 : 1 + _LOOK_BACK]:
        end = traded.count_to(origin)
        known = traded.series[window.first_row(end - 1) : end]
        forecaster = _attempt(spec, known, len(known), None)
        if forecaster and forecaster.converged:
            return forecaster
    return None


def _schedule(
    spec: Spec, series: DailySeries, window: Window, origins: range
) -> Iterator[tuple[range, TradedDays]]:
    """Runs of origins that share a refit and know of the same halts, with the days outside those halts."""
    halts, measures = halts_in(series), model_of(spec).columns_in(series).values()
    recognised = [recognised_on(halt, series, measures) for halt in halts]
    for known, (start, end) in enumerate(pairwise([0, *recognised, len(series)])):
        first, end = max(start, origins.start), min(end, origins.stop)
        if first >= end:
            continue
        traded = TradedDays.of(series, halts[:known])
        while first < end:
            stop = end if window.kind == "fixed" else min(window.last_refit(first) + window.refit_every, end)
            stop = max(stop, first + 1)
            yield range(first, stop), traded
            first = stop


def refits(spec: Spec, series: DailySeries, window: Window, origins: range) -> Iterator[Refit]:
    """Refits are scheduled by the series' rows, and a window reaches back over halts for its days."""
    good: Forecaster | None = None
    for served, traded in _schedule(spec, series, window, origins):
        origin = window.last_refit(served.start)
        end = traded.count_to(origin)
        first_row = window.first_row(end - 1)
        # The row after the last origin is read only to score the forecast of it.
        rows, size = traded.series[first_row : traded.count_to(served.stop)], end - first_row
        forecaster = _attempt(spec, rows, size, good)
        failed = forecaster is None or not forecaster.converged
        if failed:
            good = good or _earlier_good(spec, traded, window, origin)
            carried = good and good.carried_to(rows, size)
            usable = carried is not None and _is_usable(carried.variance[: size + 1]).all()
            forecaster = carried if usable else forecaster
        else:
            good = forecaster
        if forecaster is None:
            yield _last_resort(spec, traded, origin, served)
        else:
            yield Refit(origin, first_row, served, forecaster, failed, traded)


def _is_usable(variances: Floats) -> Flags:
    return (variances > 0) & (variances < np.inf)


def _last_resort(spec: Spec, traded: TradedDays, origin: int, served: range) -> Refit:
    """EWMA runs on all days up to the refit, which have moved even where the window's have not."""
    days, size = traded.series[: traded.count_to(served.stop)], traded.count_to(origin)
    if days.returns is None:
        # The root of a measure stands for the return, and a day without the measure for a quiet one.
        measure = days.measures[model_of(spec).columns().get("measure") or main_measure(days) or "rv"]
        days = replace(days, returns=np.sqrt(np.nan_to_num(measure)))
    if size:
        with contextlib.suppress(InputError):
            return Refit(origin, 0, served, estimate(_LAST_RESORT, days, size), True, traded)
    raise InputError(
        "constant_series",
        f"Every return up to {traded.whole.describe_row(origin)} is zero, so no model fits. "
        "Start later with `start`.",
    )


def _summed(
    forecaster: Forecaster,
    rows: Indices,
    horizons: Sequence[int],
    levels: Floats,
    seed: int,
    pause: Callable[[], None],
) -> tuple[Floats, Floats, Floats]:
    """The variance, VaR and ES of each horizon's days together, as a fit at each row would serve them."""
    daily = forecaster.ahead(rows, range(1, max(horizons) + 1), seed)
    risk = np.repeat(np.array(forecaster.risk(rows, levels))[:, :, None], len(horizons), axis=2)
    for place, row in enumerate(rows.tolist() if len(levels) else ()):
        pause()
        for column, horizon in enumerate(horizons):
            if horizon > 1:
                returns = forecaster.horizon_returns(row, daily[place, :horizon], seed)
                # No loss over a horizon is put below that of its first day.
                risk[:, place, column] = np.maximum(tail_risk(returns, levels), risk[:, place, column])
    var, es = risk.reshape(2, len(rows), -1)
    return daily.cumsum(axis=1)[:, np.array(horizons) - 1], var, es


def _predictive(refit: Refit, sampling: Sampling, seed: int, checkpoint: Checkpoint) -> PredictiveForecaster:
    """The mode is found anew, so that this is what a Bayesian fit on the window would forecast from."""
    point = refit.forecaster
    mode = RecursiveForecaster.fit(point.spec, point.series, point.window)
    return PredictiveForecaster(
        mode, sample_posterior(mode.sample, mode.optimum, sampling, seed, checkpoint), checkpoint
    )


def rolling_forecasts(
    spec: Spec,
    series: DailySeries,
    window: Window,
    origins: range,
    horizons: Sequence[int],
    var_levels: Sequence[float],
    seed: int,
    checkpoint: Checkpoint = no_checkpoint,
    summed: bool = False,
    sampling: Sampling | None = None,
) -> RollingForecasts:
    """Origins are rows of the last day known. Refits fall on the same rows for any choice of them.

    With `sampling`, the forecasts are posterior predictive, except where the window has failed.
    """
    count, levels = len(origins), np.array(var_levels, dtype=float)
    steps = range(1, max(horizons) + 1) if summed else horizons
    tails = len(levels) * (len(horizons) if summed else 1)
    # The columns are in the order of `next_day`.
    table = np.empty((count, len(horizons) + 4 + 2 * tails))
    variance, singles, var, es = np.split(table, np.cumsum([len(horizons), 4, tails]), axis=1)
    mean, floored, log_score, joint_log_score = singles.T
    fallback, is_one_day = np.zeros(count, bool), list(horizons) == [1] and not sampling
    refit_origins: list[int] = []
    parameters, converged, r_hats, swept, done = [], [], [], [], 0.0

    def pause() -> None:
        checkpoint(done)

    def record(forecaster: Forecaster, rows: Indices, places: slice | Indices) -> None:
        if summed:
            variance[places], var[places], es[places] = _summed(
                forecaster, rows, horizons, levels, seed, pause
            )
        else:
            variance[places] = forecaster.ahead(rows, horizons, seed)
            var[places], es[places] = forecaster.risk(rows, levels)
        log_score[places], joint_log_score[places] = forecaster.log_scores(rows)
        mean[places], floored[places] = (
            forecaster.mean[rows + 1],
            forecaster.replaced(rows, steps).any(axis=1),
        )

    with np.errstate(all="ignore"):
        for refit in refits(spec, series, window, origins):
            forecaster = refit.forecaster
            places = slice(refit.served.start - origins.start, refit.served.stop - origins.start)
            r_hat, is_swept = math.nan, False
            if sampling and not refit.fallback:
                forecaster = _predictive(refit, sampling, seed, lambda _: pause())
                r_hat, is_swept = forecaster.largest_r_hat(), bool(forecaster.swept_by_prior)
            if refit.fallback:
                fallback[places] = True
            if day := is_one_day and refit.next_day(levels):
                table[places.start] = day
            else:
                record(forecaster, refit.rows(), places)
            if not day and not all(0 < value < math.inf for value in variance[places].flat):
                # The filter broke down after the window, on data unlike any that it was estimated on.
                broken = np.flatnonzero(~_is_usable(variance[places]).all(axis=1))
                stand_in = _last_resort(spec, refit.traded, refit.origin, refit.served)
                record(stand_in.forecaster, stand_in.rows()[broken], places.start + broken)
                fallback[places.start + broken] = True
            # A halt that comes to light between two refits makes the first of them appear again.
            if refit.origin not in refit_origins[-1:]:
                refit_origins.append(refit.origin)
                parameters.append(forecaster.parameters if forecaster.spec == spec else {})
                converged.append(not refit.fallback)
                r_hats.append(r_hat)
                swept.append(is_swept)
            checkpoint(done := places.stop / count)

    unscored = np.append(is_halted(series), False)[origins.start + 1 : origins.stop + 1]
    log_score[unscored] = joint_log_score[unscored] = np.nan
    names = tuple(dict.fromkeys(name for row in parameters for name in row))
    return RollingForecasts(
        origins=np.array(origins),
        variance=variance,
        mean=mean,
        var=var,
        es=es,
        log_score=log_score,
        joint_log_score=joint_log_score,
        floored=floored.astype(bool),
        fallback=fallback,
        refit_origins=np.array(refit_origins),
        parameter_names=names,
        parameters=np.array([[row.get(name, np.nan) for name in names] for row in parameters]),
        converged=np.array(converged),
        measurement=model_of(spec).observed_quantity(),
        r_hats=np.array(r_hats),
        swept_by_prior=np.array(swept),
    )
