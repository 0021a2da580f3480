"""One entry point for estimating any model of the catalogue."""

from app.quant.daily import DailySeries
from app.quant.estimation.mle import maximize_likelihood
from app.quant.forecasting.auto import CombinedForecaster
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.least_squares import HarForecaster
from app.quant.forecasting.novas import NovasForecaster
from app.quant.forecasting.recursive import RecursiveForecaster
from app.quant.models.catalogue import model_of
from app.quant.models.families.baselines import Auto, HarLeastSquares, Novas
from app.quant.models.sample import Sample
from app.quant.models.spec import Spec


def estimate(spec: Spec, series: DailySeries, window: int, previous: Forecaster | None = None) -> Forecaster:
    """On the first `window` rows; `previous` is the same model on an overlapping window, to start from."""
    model = model_of(spec)
    if isinstance(model, HarLeastSquares):
        return HarForecaster(spec, series, window)
    if isinstance(model, Novas):
        return NovasForecaster(spec, series, window)
    if isinstance(model, Auto):
        return CombinedForecaster(spec, series, window, previous, estimate)
    sample = Sample(spec, series, window)
    start = previous.optimum if isinstance(previous, RecursiveForecaster) else None
    return RecursiveForecaster(sample, series, maximize_likelihood(sample, start))
