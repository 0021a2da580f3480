"""A live forecast's model, filtered over the whole of its series."""

import numpy as np

from app.errors import InputError
from app.features.forecasts.schemas import Band
from app.features.live.checks import check_days, live_window
from app.features.live.schemas import LiveForecastRequest, Publication
from app.features.records.schemas import Event, Fitted, Range, Stretch
from app.jobs.runtime import Workspace
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.evaluation.bands import band_proxy, variance_bands
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.rolling import refits
from app.quant.thinning import thinned
from app.store.kept import KeptRow, is_current
from app.store.series import find_series, series_not_found

_YEARS: dict[Range, float] = {"3m": 0.25, "1y": 1, "5y": 5}
_MOST_POINTS = 700
_BANDS = (0.5, 0.9)
_PAST_EVENTS, _COMING_EVENTS = 200, 2


@np.errstate(all="ignore")
def fitted_history(workspace: Workspace, live: KeptRow) -> Fitted:
    with workspace.connect() as connection:
        stored = find_series(connection, workspace.name, live.series)
    if stored is None:
        gone = series_not_found(live.series)
        raise InputError(gone.code, gone.detail)
    request = LiveForecastRequest.model_validate_json(live.request)
    published = Publication.model_validate_json(live.result or "{}")
    days = check_days(workspace, request, stored)
    series, spec = days.series, (published.model or request.model).to_spec()
    (refit,) = refits(spec, series, live_window(request, len(series)), range(len(series) - 1, len(series)))
    latest = whole = refit.forecaster
    if latest.spec != spec:
        raise InputError("estimation_failed", f"{spec.name} could not be estimated on the latest window.")
    traded, window = refit.traded.series, latest.window
    if refit.first_row:
        # The forecast's own parameters lead the line into it. Not every model can carry them back.
        carried = latest.carried_to(traded, len(traded))
        whole, window = (carried, window) if carried else (estimate(spec, traded, len(traded)), len(traded))
    variance = np.full(len(series), np.nan)
    variance[refit.traded.rows] = whole.variance[:-1]
    is_same = is_current(live) and stored.version == live.series_version
    return Fitted(
        units=series.units,
        changes=series.changes,
        has_dates=series.dates is not None,
        proxy=days.proxy.name,
        is_proxy_scaled=days.proxy.is_local or days.proxy.scale != 1,
        window=window,
        ranges=_ranges(series, variance, days.proxy.values),
        events=_events(series),
        bands=_bands(latest, published) if is_same else [],
        band_proxy=band_proxy(latest),
        published_at=published.published_at,
    )


def _ranges(series: DailySeries, variance: Floats, proxy: Floats) -> dict[Range, Stretch]:
    count, a_year = len(series), series.periods_per_year
    days: Indices = np.arange(1, count + 1) if series.dates is None else series.dates.astype(np.int64)
    implied = np.full(count, np.nan) if series.implied_volatility is None else series.implied_volatility
    lines = {"fitted": np.sqrt(a_year * variance), "realized": np.sqrt(a_year * proxy), "implied": implied}

    def stretch(first: int) -> Stretch:
        kept = [thinned(line[first:], _MOST_POINTS) for line in lines.values() if (line[first:] >= 0).any()]
        rows = first + np.unique(np.concatenate([[0], *kept]))
        return Stretch(
            days=days[rows].tolist(), **{name: line[rows].tolist() for name, line in lines.items()}
        )

    lengths = {name: round(years * a_year) for name, years in _YEARS.items()}
    shorter = {name: stretch(count - length) for name, length in lengths.items() if 2 < length < count}
    return {**shorter, "all": stretch(0)}


def _events(series: DailySeries) -> list[Event]:
    if series.dates is None:
        return []
    dates, returns = series.dates, np.full(len(series), np.nan) if series.returns is None else series.returns
    found = sorted((day, name) for name, days in series.events.items() for day in days[days >= dates[0]])
    past = sum(day <= dates[-1] for day, _ in found)
    return [
        Event(name=name, date=day.item(), returns=returns[dates.searchsorted(day) :][:2].tolist())
        for day, name in found[max(past - _PAST_EVENTS, 0) : past + _COMING_EVENTS]
    ]


def _bands(forecaster: Forecaster, published: Publication) -> list[list[Band]]:
    """These are the bands that the forecast would have had, had its request asked for them."""
    if published.forecast is None or published.forecast.band_proxy or published.forecast.provisional:
        return []
    variances = np.array([step.variance for step in published.forecast.steps])
    bounds = np.sqrt(forecaster.series.periods_per_year * variance_bands(forecaster, variances, _BANDS))
    return [
        [
            Band(probability=p, lower=lower, upper=upper)
            for p, (lower, upper) in zip(_BANDS, ends, strict=True)
        ]
        for ends in bounds.tolist()
    ]
