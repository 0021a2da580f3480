"""One entry point for estimating any model of the catalogue."""

from functools import cache
from pkgutil import resolve_name

from app.quant.daily import DailySeries
from app.quant.forecasting.forecaster import Forecaster
from app.quant.models.catalogue import model_of
from app.quant.models.spec import Spec

_class_named = cache(resolve_name)


def estimate(spec: Spec, series: DailySeries, window: int, previous: Forecaster | None = None) -> Forecaster:
    """The model is estimated on the first `window` rows by the forecaster that it names."""
    forecaster: type[Forecaster] = _class_named(model_of(spec).forecaster)
    return forecaster.fit(spec, series, window, previous)
