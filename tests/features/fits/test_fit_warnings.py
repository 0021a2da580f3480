"""Forecasts that follow their formula but should not be trusted must say so."""

import numpy as np
import pytest

from app.errors import InputError
from app.features.fits.handler import fit
from app.features.fits.schemas import FitRequest
from app.quant.daily import DailySeries
from app.quant.simulation.paths import Simulator
from tests.support.crashes import EXPLOSIVE, ending_in_a_crash
from tests.support.markets import market_series
from tests.support.models import made_up_series, spec_of


def outcome(series, model, **request):
    return fit(FitRequest(model=model, **request), series, None)


def test_a_fit_gives_the_models_own_absurd_figure_with_a_warning():
    found = outcome(DailySeries(ending_in_a_crash(), units="percent"), EXPLOSIVE)
    assert found.result.forecast.steps[0].volatility > 3 * 45
    assert any(warning.startswith("The forecast is implausible") for warning in found.warnings)


def test_a_backtest_counts_such_forecasts(embedded):
    request = {
        "data": {"units": "percent", "returns": [*ending_in_a_crash(), 1.0]},
        "models": [EXPLOSIVE | {"label": "explosive"}, {"name": "gjr", "distribution": "t"}],
        "window": {"kind": "fixed", "size": 450},
    }
    warnings = embedded.succeed("/v1/backtests", json=request)["warnings"]
    (warning,) = (warning for warning in warnings if "implausible" in warning)
    assert warning.startswith(
        "explosive: the variance or VaR is implausible at 1 of 51 origins, first at row 500"
    )


@pytest.mark.parametrize("name", ["log-gas", "egarch", "novas-simple", "novas-exp"])
def test_an_old_crash_does_not_make_later_steps_explode(name):
    """Oil fell by a third on 17 January 1991."""
    series = market_series("wti")[316:1316]
    found = outcome(series, {"name": name}, horizon=66)
    variances = [step.variance for step in found.result.forecast.steps]
    assert max(variances) < 2 * max(variances[0], series.returns.var())
    assert not any("implausible" in warning for warning in found.warnings)


def test_real_time_garch_on_tails_too_fat_for_it():
    truth = spec_of("garch", "t", mean="zero").holding(omega=0.03, alpha1=0.07, beta1=0.9, shape=3.5)
    series = Simulator.starting_at(truth, 1.0, "percent").series(np.random.default_rng(1), 3000, 100)
    assert "fourth moment" in " ".join(outcome(series, {"name": "rt-garch", "distribution": "t"}).warnings)


def test_a_later_step_that_was_replaced():
    series = market_series("nasdaq")[1462:2462]
    assert not outcome(series, {"name": "harq-ols"}, horizon=3).result.forecast.floored
    assert outcome(series, {"name": "harq-ols"}, horizon=4).result.forecast.floored


def test_the_horizon_risk_of_ewma_stays_with_its_variance():
    forecast = outcome(market_series("sp500"), {"name": "ewma", "mean": "zero"}, horizon=250).result.forecast
    assert 2.3 < forecast.risk[2].var / forecast.steps[-1].cumulative_variance ** 0.5 < 3.5


def test_auto_without_returns_needs_every_measure():
    rv = np.where(np.arange(1500) == 600, np.nan, made_up_series().measures["rv"])
    with pytest.raises(InputError, match="row 601"):
        outcome(DailySeries(None, {"rv": rv}), {"name": "auto"})
