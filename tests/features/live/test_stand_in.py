import numpy as np
import pytest

from app.features.live.schemas import LiveForecastRequest
from app.features.live.stand_in import sound_forecast
from app.quant.daily import DailySeries
from app.quant.forecasting.rolling import Window
from tests.support.crashes import EXPLOSIVE, ending_in_a_crash


def answer(series, model):
    request = LiveForecastRequest(series="any", model=model)
    return sound_forecast(request, series, Window("fixed", len(series) - 1), None)


@pytest.mark.parametrize("gamma1", [-50.0, 0.6], ids=["overflows", "vanishes"])
def test_a_variance_that_overflows_or_vanishes_gives_way(gamma1):
    model = EXPLOSIVE | {"parameters": EXPLOSIVE["parameters"] | {"gamma1": gamma1}}
    found = answer(DailySeries(ending_in_a_crash(), units="percent"), model)
    assert (found.spec.name, found.forecast.fallback) == ("gjr", True)
    assert 5 < found.forecast.steps[0].volatility < 45


def test_one_bad_price_leaves_the_ten_day_risk_of_egarch_bounded():
    returns = ending_in_a_crash()[:-1]
    returns[250:252] += [460, -460]
    found = answer(DailySeries(returns, units="percent"), {"name": "egarch"})
    one_day, ten_days = (risk.var for risk in found.forecast.risk if risk.level == 0.01)
    assert 0 < one_day < ten_days < 10 * one_day


def test_a_series_without_returns_has_a_stand_in_on_the_same_measure():
    series = DailySeries(None, {"rk": np.exp(np.random.default_rng(0).normal(0, 1, 400))})
    too_low = {"omega": 0.05, "c_day": 0.0, "c_week": 0.0, "c_month": 0.0}
    found = answer(series, {"name": "har-ols", "measure": "rk", "parameters": too_low})
    assert (found.spec.options.measure, found.forecast.fallback) == ("rk", True)
    assert found.forecast.steps[0].variance == pytest.approx(np.exp(0.5), rel=0.3)
