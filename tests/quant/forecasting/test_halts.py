"""A halt must not lower a forecast. The same series without the halted days gives the right values."""

from dataclasses import replace

import numpy as np
import pytest

from app.errors import InputError
from app.features.fits.handler import fit
from app.features.fits.schemas import FitRequest
from app.quant.daily import DailySeries
from app.quant.diagnostics.fit_warnings import of_failed_refit
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.halts import halts_in
from app.quant.models.catalogue import CATALOGUE
from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.models import made_up_series, spec_of


def with_halt(series, start, days, measure=0.0):
    def halted(values, value):
        return np.insert(values, start, np.full(days, value))

    return replace(
        series,
        returns=halted(series.returns, 0.0),
        measures={name: halted(values, measure) for name, values in series.measures.items()},
        dates=None,
        regressors={},
    )


def forecasts(name, series, window, origins):
    return rolling_forecasts(spec_of(name), series, window, origins, [1, 5], [0.01], 0)


def test_a_week_of_repeated_closes_is_a_halt_wherever_it_lies():
    returns = np.array([0.0] * 5 + [1] + [0] * 4 + [-1] + [0] * 7)
    assert halts_in(DailySeries(returns)) == [range(5), range(11, 18)]


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_holds_its_forecast_through_a_halt_and_goes_on_from_there(name):
    series, window = replace(made_up_series()[:430], dates=None), Window("fixed", 400)
    right = forecasts(name, series, window, range(419, 425))
    found = forecasts(name, with_halt(series, 420, 40), window, range(419, 465))
    assert not found.fallback.any()
    assert found.var[5:41] == pytest.approx(np.tile(right.var[0], (36, 1)), rel=1e-4)
    assert found.variance[40:] == pytest.approx(right.variance, rel=1e-4)
    assert np.isnan(found.log_score[:40]).all()
    assert found.log_score[40:] == pytest.approx(right.log_score, rel=1e-4, nan_ok=True)


def test_a_rolling_window_reaches_back_over_a_halt_that_is_longer_than_itself():
    series = made_up_series()[:500]
    found = forecasts("garch", with_halt(series, 400, 300), Window("rolling", 250, 10), range(699, 720))
    right = forecasts("garch", series, Window("rolling", 250, 10), range(399, 420))
    assert found.variance == pytest.approx(right.variance, rel=1e-4)


def test_an_origin_does_not_know_that_the_closes_will_go_on_repeating():
    series, window = with_halt(made_up_series()[:420], 402, 10), Window("rolling", 400, 4)
    found = forecasts("gjr", series, window, range(399, 416))
    assert found.refit_origins.tolist() == [399, 403, 407, 411, 415]
    for origin, variance in zip(found.origins, found.variance, strict=True):
        known = forecasts("gjr", series[: origin + 1], window, range(origin, origin + 1))
        assert variance == pytest.approx(known.variance[0], rel=1e-3)


def test_a_fit_leaves_out_halted_days_that_lack_its_measure_and_keeps_the_rows_numbers():
    series, request = made_up_series()[:400], FitRequest(model={"name": "realized-garch"})
    found, right = (fit(request, days, None) for days in (with_halt(series, 200, 30, np.nan), series))
    assert (found.result.n, found.result.loglik) == (400, right.result.loglik)
    assert found.tables["filtered"]["row"].to_pylist()[199:201] == [200, 231]
    assert "30 days, whose closes repeat: row 201 to row 230" in found.warnings[0]
    with pytest.raises(InputError, match=r"90 days outside halts.* row 51"):
        fit(request, with_halt(series[:90], 50, 30), None)


def test_the_service_names_a_halt_and_keeps_var_at_its_level(embedded, name):
    data = simulated_data(455, seed=2) | {"measures": {}}
    data["returns"][400:] = [0.0] * 55
    embedded.put_series(name, data)
    request, span = {"series": name, "model": {"name": "egarch"}}, "{} to {}".format(*data["dates"][400::54])
    before = embedded.succeed("/v1/fits", json=request | {"end": data["dates"][399]})["result"]["forecast"]
    fitted = embedded.succeed("/v1/fits", json=request)
    live = embedded.client.put(f"/v1/forecasts/{name}?wait=60", json=request).json()
    for forecast, warnings in (
        (fitted["result"]["forecast"], fitted["warnings"]),
        (live["forecast"], live["warnings"]),
    ):
        assert forecast["risk"] == before["risk"]
        assert forecast["origin"] == data["dates"][-1] < forecast["steps"][0]["date"]
        assert not forecast["fallback"]
        assert any(span in warning and "has not ended" in warning for warning in warnings)

    settings = {"models": [request["model"]], "window": {"size": 350, "refit_every": 10}}
    job = embedded.succeed("/v1/backtests", json={"series": name, **settings})
    assert span in job["warnings"][0]
    assert job["result"]["ranked_by"]["n"] == 50
    var = column(rows_of(embedded, job, "risk", level=0.01), "var")
    assert var[55:] == pytest.approx(var[50], rel=1e-3)


def test_the_message_of_a_failed_refit_says_whose_parameters_are_used():
    fitted = estimate(spec_of("garch"), made_up_series(), 500)
    assert "from an earlier window" in of_failed_refit(fitted)
    fitted.converged = False
    assert "no earlier window gave" in of_failed_refit(fitted)


def test_the_last_resort_smooths_the_measure_of_a_series_without_returns():
    rv = np.append(made_up_series().measures["rv"][:100], np.full(100, 2.0))
    found = forecasts("auto", DailySeries(None, {"rv": rv}), Window("rolling", 100), range(199, 200))
    assert found.fallback.all()
    assert found.variance == pytest.approx(2, rel=0.01)
