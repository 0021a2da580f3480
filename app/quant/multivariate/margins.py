"""Each name's own variance, from any model of the catalogue, laid on the panel's days."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.errors import InputError
from app.quant.daily import Checkpoint, DailySeries, Floats, Indices, no_checkpoint, units_factor
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.events import EventForecaster
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.plausibility import PlausibleRange
from app.quant.halts import SHORTEST_HALT, is_halted
from app.quant.models.catalogue import MIN_DAYS, model_of
from app.quant.models.spec import Spec
from app.quant.multivariate.panel import Panel, named, returns_of
from app.quant.multivariate.spec import RISKMETRICS

_REPLACED = ", so their volatility is an exponentially weighted average"
_SHORT = f"have fewer than {MIN_DAYS} traded days{_REPLACED}"
_FAILED = f"could not be fitted by the model of the margins{_REPLACED}"
_IMPLAUSIBLE = f"got a forecast that their latest days do not bear out{_REPLACED}"
_DRIFTS = "got a forecast that drifts further than their history bears out, so it is held level from there"


@dataclass(frozen=True)
class Margins:
    """Each array has a column for each name.

    `variance` and `mean` are one-day forecasts for each row and for the day after the last, as in a
    forecaster. On a day that a name did not trade they are those of its next day, and `z` is NaN.
    """

    variance: Floats
    mean: Floats
    z: Floats
    # The variances by origin, step and name, for each origin from the window's last row on.
    later: Floats
    labels: tuple[str, ...]
    parameters: tuple[dict[str, float], ...]
    warnings: tuple[str, ...]

    def ahead(self, origin: int) -> Floats:
        """The variance of each step after `origin`, a row for each step."""
        return self.later[origin - len(self.z)]


class Margin(NamedTuple):
    forecaster: Forecaster
    variance: Floats
    mean: Floats
    later: Floats
    trouble: str | None

    @property
    def is_replaced(self) -> bool:
        return self.trouble not in (None, _DRIFTS)


def traded_rows(spec: Spec, series: DailySeries, window: int) -> Indices:
    """The rows outside halts. After the window, a day is judged by what was known on it."""
    skipped = is_halted(series[:window] if window < len(series) else series)
    if window < len(series):
        repeats = np.convolve(np.equal(returns_of(series), 0), np.ones(SHORTEST_HALT))[window : len(series)]
        later = repeats == SHORTEST_HALT
        for name in set(model_of(spec).columns_in(series).values()) & set(series.measures):
            values = series.measures[name][window:]
            later |= np.isnan(values) | (values == 0) & (repeats > 0)
        skipped = np.append(skipped, later)
    return np.flatnonzero(~skipped)


def _estimated(spec: Spec, series: DailySeries, window: int) -> tuple[Forecaster, str | None]:
    if spec == RISKMETRICS or window < MIN_DAYS:
        return estimate(RISKMETRICS, series, window), None if spec == RISKMETRICS else _SHORT
    try:
        forecaster = estimate(spec, series, window)
        if forecaster.converged and (forecaster.variance[:window] > 0).all():
            return forecaster, None
    except InputError:
        pass
    return estimate(RISKMETRICS, series, window), _FAILED


def fit_margin(spec: Spec, series: DailySeries, window: int, horizon: int, seed: int) -> Margin:
    """RiskMetrics stands in for an implausible next day, and the last plausible step for any later one."""
    forecaster, trouble = _estimated(spec, series, window)
    origins, steps = np.arange(window - 1, len(series)), range(1, horizon + 1)
    variance, mean, later = forecaster.variance, forecaster.mean, forecaster.ahead(origins, steps, seed)
    if forecaster.spec != RISKMETRICS:
        # Coming events raise a forecast rightly, so only the ordinary one is judged.
        judged = later
        if isinstance(forecaster, EventForecaster):
            judged = forecaster.ordinary.ahead(origins, steps, seed)
        excluded = np.logical_or.accumulate(PlausibleRange(series).excludes(origins, judged), axis=1)
        if excluded.any():
            broken, last_sound = excluded[:, 0], np.maximum.accumulate(~excluded * np.arange(horizon), axis=1)
            later = np.take_along_axis(later, last_sound, axis=1)
            later[broken] = estimate(RISKMETRICS, series, window).ahead(origins[broken], steps, seed)
            variance = np.append(variance[:window], later[:, 0])
            mean = np.append(mean[:window], np.where(broken, 0.0, mean[window:]))
            trouble = _IMPLAUSIBLE if broken[-1] else _DRIFTS if excluded[-1, -1] else None
    return Margin(forecaster, variance, mean, later, trouble)


@np.errstate(all="ignore")
def fit_margins(
    spec: Spec,
    panel: Panel,
    window: int,
    horizon: int = 1,
    seed: int = 0,
    checkpoint: Checkpoint = no_checkpoint,
) -> Margins:
    """Each name is estimated on its traded days in the panel's first `window` rows, and filtered over all."""
    count, days = len(panel.names), len(panel)
    variance, means = np.empty((count, days + 1)), []
    z, later = np.full((days, count), np.nan), np.empty((count, days - window + 1, horizon))
    labels, parameters, troubles = [], [], defaultdict(list)
    every_row, label = np.arange(days + 1), spec.default_label()
    for i, (name, whole, places) in enumerate(zip(panel.names, panel.series, panel.rows, strict=True)):
        known = int(places.searchsorted(window))
        traded = traded_rows(spec, whole, known)
        series, rows = (whole, places) if len(traded) == len(whole) else (whole[traded], places[traded])
        own_window = int(rows.searchsorted(window))
        margin, scale = fit_margin(spec, series, own_window, horizon, seed), units_factor(series.units)

        next_rows = every_row if len(rows) == days else rows.searchsorted(every_row)
        variance[i], mean = margin.variance[next_rows] / scale**2, margin.mean[next_rows] / scale
        means.append(mean[0] if (mean == mean[0]).all() else mean)
        if rows[0]:
            variance[i, : rows[0]] = np.median(variance[i, rows[:own_window]])
        z[rows, i] = (returns_of(series) - margin.mean[:-1]) / np.sqrt(margin.variance[:-1])
        later[i] = margin.later[next_rows[window:] - own_window] / scale**2
        labels.append(RISKMETRICS.default_label() if margin.is_replaced else label)
        parameters.append({} if margin.is_replaced else margin.forecaster.parameters)
        if margin.trouble:
            troubles[margin.trouble].append(name)
        checkpoint((i + 1) / count)
    warnings = tuple(f"These series {trouble}: {named(names)}." for trouble, names in troubles.items())
    return Margins(
        variance.T,
        # Constant means take one row.
        np.broadcast_to(np.array(np.broadcast_arrays(*means)).T, (days + 1, count)),
        z,
        later.transpose(1, 2, 0),
        tuple(labels),
        tuple(parameters),
        warnings,
    )
