import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

from app.quant.diagnostics import residuals
from app.quant.diagnostics.boundary import real_time_test
from app.quant.forecasting.estimate import estimate
from app.quant.simulation.paths import Simulator
from tests.support.evaluation import rejection_rate
from tests.support.models import made_up_series, spec_of


def test_residual_tests_agree_with_statsmodels_and_scipy():
    z = np.random.default_rng(0).standard_t(20, 800)
    past = z[:-1]
    bias = sm.OLS(
        z[1:] ** 2, sm.add_constant(np.column_stack([past < 0, past * (past < 0), past * (past > 0)]))
    ).fit()
    pairs = [
        (residuals.ljung_box(z), acorr_ljungbox(z, [10]).iloc[0]),
        (residuals.arch_lm(z), tuple(het_arch(z, nlags=5))[:2]),
        (residuals.sign_bias(z, z), (799 * bias.rsquared, stats.chi2.sf(799 * bias.rsquared, 3))),
        (residuals.jarque_bera(z), stats.jarque_bera(z)),
        (residuals.uniformity(stats.norm.cdf(z)), stats.kstest(z, "norm", method="asymp")),
    ]
    for ours, theirs in pairs:
        assert (ours.statistic, ours.p_value) == pytest.approx(tuple(theirs))


def test_news_impact_of_gjr():
    fitted = estimate(spec_of("gjr"), made_up_series(), 1500)
    p, level = fitted.parameters, fitted.variance[:-1].mean()
    z, _, variance = fitted.news_impact().values()
    assert variance == pytest.approx(
        p["omega"] + ((p["alpha1"] + p["gamma1"] * (z < 0)) * z**2 + p["beta1"]) * level
    )


def test_the_real_time_test_has_its_size_and_finds_the_effect():
    def p_values(phi, count):
        spec = spec_of("rt-garch", mean="zero")
        simulator = Simulator.starting_at(
            spec.holding(omega=0.05, alpha=0.08, beta1=0.87, phi=phi), 1.0, "percent"
        )
        paths = (simulator.series(np.random.default_rng(seed), 3000, 200) for seed in range(count))
        return np.array([real_time_test(estimate(spec, series, 3000)).p_value for series in paths])

    null = p_values(0.0, 400)
    assert rejection_rate(null) == pytest.approx(0.05, abs=0.03)
    assert np.mean(null == 1) == pytest.approx(0.5, abs=0.1)
    assert np.mean(p_values(0.3, 20) < 0.05) > 0.9
