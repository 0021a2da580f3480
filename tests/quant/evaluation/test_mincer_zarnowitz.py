import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from app.quant.evaluation.mincer_zarnowitz import mincer_zarnowitz, textbook_mincer_zarnowitz
from tests.support.evaluation import rejection_rate


def true_variance_and_proxy(days, seed):
    rng = np.random.default_rng(seed)
    variance = 1e-4 * np.exp(lfilter([0.15], [1, -0.95], rng.normal(size=days)))
    return variance, variance * rng.gamma(5, 0.2, days)


def test_textbook_regressions_equal_statsmodels():
    variance, proxy = true_variance_and_proxy(1000, 0)
    forecast = 0.9 * variance + 1e-5
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 6}}
    plain = sm.OLS(proxy, sm.add_constant(forecast)).fit(**options)
    weighted = sm.WLS(proxy * 1e4, sm.add_constant(forecast * 1e4), weights=forecast**-2).fit(**options)

    ours = textbook_mincer_zarnowitz(proxy, np.array([variance, forecast]))

    assert [ours.intercept[1], ours.slope[1]] == pytest.approx(plain.params)
    assert [ours.intercept_se[1], ours.slope_se[1]] == pytest.approx(plain.bse)
    assert ours.r_squared[1] == pytest.approx(plain.rsquared)
    for p_value, peer in (ours.p_value[1], plain), (ours.weighted_p_value[1], weighted):
        assert p_value == pytest.approx(peer.wald_test((np.eye(2), [0, 1]), scalar=True).pvalue)


def test_the_true_variance_is_rejected_at_the_nominal_rate():
    samples = (true_variance_and_proxy(3000, seed) for seed in range(800))
    results = [mincer_zarnowitz(proxy, variance[None]) for variance, proxy in samples]
    rejected = rejection_rate([[found.p_value, found.weighted_p_value] for found in results])
    assert rejected == pytest.approx(0.05, abs=0.023)  # three standard errors


def test_standard_errors_are_the_spread_of_the_estimates_also_for_a_biased_forecast():
    variance, _ = true_variance_and_proxy(1000, 0)
    proxies = variance * np.random.default_rng(1).gamma(5, 0.2, (300, 1000))
    results = [mincer_zarnowitz(proxy, 2 * variance[None]) for proxy in proxies]
    for name in "intercept", "slope":
        spread = np.std([getattr(found, name) for found in results])
        assert np.mean([getattr(found, f"{name}_se") for found in results]) == pytest.approx(spread, rel=0.12)


def test_a_wrong_slope_does_not_pass_for_noise():
    variance, proxy = true_variance_and_proxy(1000, 0)
    steep = variance**2 * variance.mean() / np.mean(variance**2)
    result = mincer_zarnowitz(proxy, np.array([steep, (variance + variance.mean()) / 2]))
    assert max(*result.p_value, *result.weighted_p_value) < 0.01


def test_a_constant_forecast_has_no_slope():
    _, proxy = true_variance_and_proxy(100, 0)
    result = mincer_zarnowitz(proxy, np.full((1, 100), 1e-4))
    assert np.isnan([result.slope, result.p_value, result.weighted_p_value]).all()
