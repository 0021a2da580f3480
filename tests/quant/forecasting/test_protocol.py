"""A model without a likelihood needs its two classes and a line in the catalogue, and nothing else."""

import subprocess
import sys
from pkgutil import resolve_name

import numpy as np
import pytest

from app.features.fits.diagnostics import check_fit
from app.features.fits.estimates import point_estimates
from app.features.forecasts.describe import forecast_at_end
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.catalogue import CATALOGUE
from app.quant.models.model import ForecastMethod, Model
from app.quant.models.spec import Spec
from tests.support.models import made_up_series


class Constant(Model):
    forecaster = f"{__name__}:ConstantForecaster"
    forecast_method = ForecastMethod.EXACT


class ConstantForecaster(Forecaster):
    estimation_method = "least-squares"

    def __init__(self, spec, series, window):
        super().__init__(spec, series, window)
        self.parameters = {"level": float(np.mean(series.returns[:window] ** 2))}
        self.variance = np.full(len(series) + 1, self.parameters["level"])
        self.mean, self.floored = np.zeros(len(series) + 1), np.zeros(len(series) + 1, bool)

    def _beyond_one_day(self, origins, steps, seed):
        return np.full((len(origins), len(steps)), self.parameters["level"])


def test_a_new_model_fits_backtests_and_forecasts(monkeypatch):
    monkeypatch.setitem(CATALOGUE, "constant", Constant)
    spec, series, window = Spec("constant"), made_up_series(), Window("rolling", 500)
    squares = series.returns**2

    fitted = estimate(spec, series, len(series))
    assert point_estimates(fitted).fields["parameters"]["level"].value == pytest.approx(squares.mean())
    assert set(check_fit(fitted)[1]) == {"filtered", "qq"}

    found = rolling_forecasts(spec, series, window, range(499, 502), [5], [0.01], 0)
    assert found.variance[:, 0] == pytest.approx([squares[i : i + 500].mean() for i in range(3)])

    forecast, _ = forecast_at_end(spec, series, window, 3, [0.01], 0, None)
    assert forecast.steps[-1].cumulative_variance == pytest.approx(3 * squares[-500:].mean())


def test_every_model_names_a_forecaster():
    assert all(issubclass(resolve_name(model.forecaster), Forecaster) for model in CATALOGUE.values())


def test_the_api_imports_no_numba():
    code = "import sys, app.api.routers; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
