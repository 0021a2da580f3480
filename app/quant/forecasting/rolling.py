"""Out-of-sample forecasts from a window that moves through a series."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.quant.daily import Checkpoint, DailySeries, Floats, Indices, no_checkpoint
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import Forecaster
from app.quant.models.catalogue import model_of
from app.quant.models.spec import Spec

Flags = NDArray[np.bool_]

# How many earlier windows are tried for good parameters when the first one asked for fails.
_LOOK_BACK = 5
_LAST_RESORT = Spec("ewma", mean="zero")


@dataclass(frozen=True)
class Window:
    kind: Literal["fixed", "rolling", "expanding"]
    size: int
    refit_every: int = 1

    def last_refit(self, origin: int) -> int:
        first = self.size - 1
        return first if self.kind == "fixed" else origin - (origin - first) % self.refit_every

    def first_row(self, refit: int) -> int:
        return refit + 1 - self.size if self.kind == "rolling" else 0


@dataclass(frozen=True)
class RollingForecasts:
    origins: Indices
    # E[e² at origin + horizon], a column for each horizon.
    variance: Floats
    mean: Floats
    # One day ahead, as positive losses, a column for each level.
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


@dataclass(frozen=True)
class Refit:
    """A forecaster and the origins that it serves; its series starts at `first_row` of the whole."""

    origin: int
    first_row: int
    served: range
    forecaster: Forecaster
    fallback: bool

    def rows(self) -> Indices:
        return np.arange(self.served.start - self.first_row, self.served.stop - self.first_row)


def _attempt(spec: Spec, series: DailySeries, window: int, previous: Forecaster | None) -> Forecaster | None:
    try:
        return estimate(spec, series, window, previous)
    except InputError:
        return None


def _earlier_good(spec: Spec, series: DailySeries, window: Window, refit: int) -> Forecaster | None:
    for origin in range(refit, window.size - 2, -window.refit_every)[1 : 1 + _LOOK_BACK]:
        known = series[window.first_row(origin) : origin + 1]
        forecaster = _attempt(spec, known, len(known), None)
        if forecaster and forecaster.converged:
            return forecaster
    return None


def refits(spec: Spec, series: DailySeries, window: Window, origins: range) -> Iterator[Refit]:
    good: Forecaster | None = None
    first = origins.start
    while first < origins.stop:
        origin = window.last_refit(first)
        stop = origins.stop if window.kind == "fixed" else min(origin + window.refit_every, origins.stop)
        first_row = window.first_row(origin)
        # The row after the last origin is read only to score the forecast of it.
        rows, size = series[first_row : stop + 1], origin + 1 - first_row
        forecaster = _attempt(spec, rows, size, good)
        failed = forecaster is None or not forecaster.converged
        if failed:
            good = good or _earlier_good(spec, series, window, origin)
            carried = good and good.carried_to(rows, size)
            usable = carried is not None and _is_usable(carried.variance[: size + 1]).all()
            forecaster = carried if usable else forecaster
        else:
            good = forecaster
        if forecaster is None:
            first_row, forecaster = 0, _last_resort(series, origin, stop)
        yield Refit(origin, first_row, range(first, stop), forecaster, failed)
        first = stop


def _is_usable(variances: Floats) -> Flags:
    return (variances > 0) & (variances < np.inf)


def _last_resort(series: DailySeries, refit: int, stop: int) -> Forecaster:
    """EWMA runs on all days up to the refit, which have moved even where the window's have not."""
    with contextlib.suppress(InputError):
        return estimate(_LAST_RESORT, series[: stop + 1], refit + 1)
    raise InputError(
        "constant_series",
        f"Every return up to {series.describe_row(refit)} is zero, so no model fits. "
        "Start later with `start`.",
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
) -> RollingForecasts:
    """Origins are rows of the last day known. Refits fall on the same rows for any choice of them."""
    count, levels = len(origins), np.array(var_levels, dtype=float)
    variance, (var, es) = np.empty((count, len(horizons))), np.empty((2, count, len(levels)))
    mean, log_score, joint_log_score = np.empty((3, count))
    floored, fallback = np.zeros((2, count), bool)
    refit_origins, parameters, converged = [], [], []

    def record(forecaster: Forecaster, rows: Indices, places: slice | Indices) -> None:
        variance[places] = forecaster.ahead(rows, horizons, seed)
        var[places], es[places] = forecaster.risk(rows, levels)
        log_score[places], joint_log_score[places] = forecaster.log_scores(rows)
        mean[places], floored[places] = (
            forecaster.mean[rows + 1],
            forecaster.replaced(rows, horizons).any(axis=1),
        )

    with np.errstate(all="ignore"):
        for refit in refits(spec, series, window, origins):
            forecaster, rows = refit.forecaster, refit.rows()
            places = slice(refit.served.start - origins.start, refit.served.stop - origins.start)
            record(forecaster, rows, places)
            fallback[places] = refit.fallback
            if not all(0 < value < math.inf for value in variance[places].flat):
                # The filter broke down after the window, on data unlike any that it was estimated on.
                broken = np.flatnonzero(~_is_usable(variance[places]).all(axis=1))
                stand_in = _last_resort(series, refit.origin, refit.served.stop)
                record(stand_in, refit.served.start + broken, places.start + broken)
                fallback[places.start + broken] = True
            refit_origins.append(refit.origin)
            parameters.append(forecaster.parameters if forecaster.spec == spec else {})
            converged.append(not refit.fallback)
            checkpoint(places.stop / count)

    names = tuple(dict.fromkeys(name for row in parameters for name in row))
    return RollingForecasts(
        origins=np.array(origins),
        variance=variance,
        mean=mean,
        var=var,
        es=es,
        log_score=log_score,
        joint_log_score=joint_log_score,
        floored=floored,
        fallback=fallback,
        refit_origins=np.array(refit_origins),
        parameter_names=names,
        parameters=np.array([[row.get(name, np.nan) for name in names] for row in parameters]),
        converged=np.array(converged),
        measurement=model_of(spec).observed_quantity(),
    )
