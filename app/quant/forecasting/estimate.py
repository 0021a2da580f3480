"""One entry point for estimating any model of the catalogue."""

from functools import cache
from pkgutil import resolve_name

from app.quant.daily import DailySeries
from app.quant.forecasting.events import EventForecaster, uses_events
from app.quant.forecasting.forecaster import Forecaster
from app.quant.models.catalogue import model_of
from app.quant.models.spec import Spec

_class_named = cache(resolve_name)


def estimate(spec: Spec, series: DailySeries, window: int, previous: Forecaster | None = None) -> Forecaster:
    """The model is estimated on the first `window` rows by the forecaster that it names."""
    forecaster: type[Forecaster] = _class_named(model_of(spec).forecaster)
    if series.dates is None or not uses_events(spec, series):
        return forecaster.fit(spec, series, window, previous)
    earlier = previous.ordinary if isinstance(previous, EventForecaster) else previous
    return EventForecaster(
        series, series.dates, window, lambda days: forecaster.fit(spec, days, window, earlier)
    )
