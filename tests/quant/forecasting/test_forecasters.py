from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import tail_risk
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.simulation.paths import Simulator
from tests.support.markets import market_series
from tests.support.models import made_up_series, real_series, spec_of

LAST, LEVELS = np.array([1499]), np.array([0.01, 0.05])


def fit(spec, series=None):
    series = made_up_series() if series is None else series
    return estimate(spec, series, len(series))


@pytest.mark.parametrize("spec", [spec_of("rt-garch-l", "t"), spec_of("gjr", "nig", mean="in-mean")])
def test_one_day_risk_equals_that_of_simulated_days(spec):
    returns = Simulator.continuing(spec, made_up_series()).paths(np.random.default_rng(0), 1_000_000, 1)[
        "return"
    ]
    var, es = fit(spec).risk(LAST, LEVELS)
    assert np.array([var[0], es[0]]) == pytest.approx(np.array(tail_risk(returns[:, 0], LEVELS)), rel=0.01)


def test_horizon_risk_equals_a_plain_bootstrap():
    fitted = fit(spec_of("gjr"))
    p, shocks = fitted.parameters, np.random.default_rng(1).choice(fitted.window_shocks(), (10, 200_000))
    h, total = fitted.variance[-1], 0
    for z in shocks:
        total += p["mu"] + z * np.sqrt(h)
        h = p["omega"] + ((p["alpha1"] + p["gamma1"] * (z < 0)) * z**2 + p["beta1"]) * h
    var, _ = tail_risk(fitted.horizon_returns(1499, np.ones(10), seed=0), LEVELS)
    assert var == pytest.approx(-np.quantile(total, LEVELS), rel=0.05)


def test_empirical_risk_of_a_known_law_even_beyond_the_sample():
    outcomes, levels = stats.laplace.ppf(np.arange(1, 1001) / 1001), np.array([0.05, 0.01, 1e-4])
    var, es = tail_risk(outcomes, levels)
    assert var == pytest.approx(-stats.laplace.ppf(levels), rel=0.03)
    assert es == pytest.approx(1 - stats.laplace.ppf(levels), rel=0.05)


def test_least_squares_agrees_with_statsmodels():
    series, fitted = made_up_series(), fit(spec_of("log-har-ols"))
    rv = series.measures["rv"]
    x = sm.add_constant(
        np.log([[rv[t], rv[t - 4 : t + 1].mean(), rv[t - 21 : t + 1].mean()] for t in range(21, 1500)])
    )
    scale = series.returns.var() / rv.mean()
    for step in (5, 1):
        peer = sm.OLS(np.log(rv[21 + step :]), x[:-step]).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
        expected = np.exp(x[-1] @ peer.params) * np.exp(peer.resid).mean() * scale
        assert fitted.ahead(LAST, [step], 0)[0, 0] == pytest.approx(expected)
    assert np.sqrt(fitted.covariance().diagonal()) == pytest.approx(peer.bse)


@pytest.mark.parametrize("name", ["novas-simple", "novas-exp"])
def test_novas_normalises_and_forecasts_by_its_formula(name):
    fitted, e = fit(spec_of(name, mean="zero")), made_up_series().returns
    p = fitted.burn_in
    weights = np.exp(-fitted.parameters.get("c", 0) * np.arange(p + 1))
    weights /= weights.sum()
    past = np.array([weights[1:] @ e[t - p : t][::-1] ** 2 for t in range(p, 1501)])
    studentised = e[p:] / np.sqrt(weights[0] * e[p:] ** 2 + past[:-1])
    assert np.mean(studentised**4) / np.mean(studentised**2) ** 2 == pytest.approx(3, abs=0.05)
    assert fitted.variance[-1] == pytest.approx(np.mean(e[p:] ** 2 / past[:-1]) * past[-1])
    median = fit(spec_of(name, mean="zero", predictor="median"))
    assert median.variance[-1] == pytest.approx(np.median(e[p:] ** 2 / past[:-1]) * past[-1])


def test_novas_survives_a_run_of_zero_returns():
    returns = made_up_series().returns.copy()
    returns[-200:] = 0
    fitted = fit(spec_of("novas-simple", mean="zero"), DailySeries(returns))
    assert fitted.floored[-1]
    assert (fitted.ahead(LAST, [1, 5], 0) > 0).all()


def test_auto_uses_what_the_columns_allow():
    series = made_up_series()
    gappy = np.where(np.arange(1500) % 100 == 50, np.nan, series.measures["rv"])

    def members(**change):
        return " ".join(fit(spec_of("auto"), replace(series, **change)).parameters)

    assert "garch-sharq" in members()
    assert "measure=parkinson" in members(measures={"parkinson": gappy})
    assert "har" not in members(measures={"rv": np.where(np.arange(1500) < 900, np.nan, gappy)})
    assert members(returns=None) == "pooled har-ols log-har-ols"


def test_auto_learns_a_quiet_weekday():
    series = made_up_series()
    factor = np.where(np.arange(1500) % 5 == 0, 0.4, 1.0)
    weekly = replace(
        series, returns=series.returns * np.sqrt(factor), measures={"rv": series.measures["rv"] * factor}
    )
    monday, *others = fit(spec_of("auto"), weekly).ahead(LAST, range(1, 6), 0)[0]
    assert monday / np.mean(others) == pytest.approx(0.4, abs=0.08)


def qlike_of_auto_over_garch(series):
    proxy = series.measures["rv"][1000:] * series.returns[:1000].var() / series.measures["rv"][:1000].mean()
    losses = {}
    for name in ("auto", "garch"):
        window, origins = Window("rolling", 1000, 100), range(999, len(series) - 1)
        ratio = proxy / rolling_forecasts(spec_of(name), series, window, origins, [1], [], 0).variance[:, 0]
        losses[name] = np.mean(ratio - np.log(ratio) - 1)
    return losses["auto"] / losses["garch"]


def test_auto_beats_garch_out_of_sample_on_daily_ranges():
    assert qlike_of_auto_over_garch(market_series("nasdaq")) < 0.95


def test_auto_keeps_its_published_lead_on_realized_variance(shared_data):
    assert qlike_of_auto_over_garch(real_series("spx_open_to_close")) < 0.8
