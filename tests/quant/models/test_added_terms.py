"""ARMA means and regressors, against their definitions written out in plain loops."""

from dataclasses import replace

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import signal, stats

from app.cli.client.options import parse_model
from app.features.fits.handler import fit
from app.features.fits.schemas import FitRequest
from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import tail_risk
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.simulation.paths import Simulator
from app.quant.ticks.progress import Progress, completed
from tests.support.models import made_up_series, spec_of

SERIES, LAST = made_up_series(), np.array([1499])
# The catalogue's tests compile these two as well.
IN_LEVELS = spec_of("gjr", "t", ar=2, regressors=["dummy"])
IN_LOGS = spec_of("egarch", mean="in-mean", ma=2, regressors=["vix", "signed"])
GJR = {"mu": 0.02, "omega": 0.03, "alpha1": 0.02, "gamma1": 0.1, "beta1": 0.88, "shape": 8.0}


def with_dummy(values, series=SERIES):
    return replace(series, regressors={"dummy": values})


def test_the_ar_mean_is_archs():
    returns = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    theirs = arch_model(returns, mean="AR", lags=2, o=1, dist="t").fit(disp="off")
    constant, ar1, ar2, omega, alpha, gamma, beta, shape = theirs.params
    values = {
        "mu": constant / (1 - ar1 - ar2),
        "ar1": ar1,
        "ar2": ar2,
        "omega": omega,
        "alpha1": max(alpha, 0),
    }
    values |= {"gamma1": gamma, "beta1": beta, "shape": shape}
    series, spec = DailySeries(returns, units="percent"), spec_of("gjr", "t", ar=2)
    free, held = (estimate(each, series, len(series)) for each in (spec, spec.holding(**values)))
    assert free.parameters == pytest.approx(values, rel=0.02, abs=1e-3)
    errors = np.sqrt(free.likelihood_covariances().sandwich.diagonal())
    assert errors[1:3] == pytest.approx(theirs.std_err.to_numpy()[1:3], rel=0.02)

    forecast, origin = theirs.forecast(horizon=5), len(series) - 1
    variances = held.ahead(np.array([origin]), range(1, 6), 0)[0]
    assert variances == pytest.approx(forecast.residual_variance.to_numpy()[-1], rel=1e-6)
    assert held.return_moments(origin, variances)[0] == pytest.approx(forecast.mean.to_numpy()[-1])


def test_the_filter_is_the_definition():
    p = {"risk_premium": 0.05, "ma1": 0.3, "ma2": -0.2, "omega": -0.1, "alpha1": 0.1, "gamma1": -0.05}
    p |= {"beta1": 0.8, "c_vix": 0.006, "c_signed": -0.02}
    fitted = estimate(IN_LOGS.holding(**p), SERIES, 1500)
    f, residuals, loglik = np.log(np.mean(SERIES.returns**2)), [0.0, 0.0], 0.0

    def mean():
        return p["risk_premium"] * np.exp(f / 2) + p["ma1"] * residuals[-1] + p["ma2"] * residuals[-2]

    for r, vix, signed in zip(
        SERIES.returns, SERIES.regressors["vix"], SERIES.regressors["signed"], strict=True
    ):
        residuals.append(r - mean())
        z = residuals[-1] / np.exp(f / 2)
        loglik -= (np.log(2 * np.pi) + f + z**2) / 2
        f = p["omega"] + p["alpha1"] * (abs(z) - np.sqrt(2 / np.pi)) + p["gamma1"] * z + p["beta1"] * f
        f += p["c_vix"] * vix + p["c_signed"] * signed
    assert (fitted.optimum.loglik, fitted.variance[-1], fitted.mean[-1]) == pytest.approx(
        (loglik, np.exp(f), mean())
    )


@pytest.mark.parametrize(
    "spec",
    [IN_LEVELS.holding(ar1=0.5, ar2=-0.2, c_dummy=0.4), IN_LOGS.holding(ma1=-0.4, ma2=0.1)],
    ids=["levels", "logs"],
)
def test_forecasts_and_the_horizons_var_are_those_of_simulated_paths(spec):
    simulator = Simulator.continuing(spec, SERIES, as_forecast=False)
    spec, history = spec.holding(**simulator.parameters), simulator.series(np.random.default_rng(1), 9000, 0)
    fitted = estimate(spec, history, 9000)
    variances = fitted.ahead(np.array([8999]), range(1, 11), 0)[0]
    means, totals = fitted.return_moments(8999, variances)
    paths = Simulator.continuing(spec, history).paths(np.random.default_rng(2), 60_000, 10)
    assert paths["variance"].mean(axis=0) == pytest.approx(variances, rel=0.01)
    assert paths["return"].mean(axis=0) == pytest.approx(means, abs=0.03 * variances.max() ** 0.5)
    assert paths["return"].cumsum(axis=1).var(axis=0) == pytest.approx(totals, rel=0.04)
    assert abs(totals[-1] / variances.sum() - 1) > 0.3
    levels = np.array([0.05])
    for days in (1, 10):
        ours = fitted.risk(np.array([8999]), levels)[0][0]
        ours = tail_risk(fitted.horizon_returns(8999, variances, 0), levels)[0] if days > 1 else ours
        assert ours == pytest.approx(-np.quantile(paths["return"][:, :days].sum(axis=1), 0.05), rel=0.05)


def test_a_strongly_autocorrelated_series_is_no_implausible_one():
    series = replace(SERIES, returns=signal.lfilter([1], [1, -0.85], SERIES.returns))
    outcome = fit(FitRequest(model=parse_model("gjr:t,ar=2,regressors=dummy"), horizon=20), series, None)
    last = outcome.result.forecast.steps[-1]
    assert last.total_return_variance > 10 * last.cumulative_variance
    assert not [warning for warning in outcome.warnings if "implausible" in warning]


def test_a_regressor_returns_to_its_mean_at_its_own_rate():
    x = SERIES.regressors["vix"]
    fitted = estimate(IN_LEVELS.holding(**GJR, ar1=0, ar2=0, c_dummy=0.002), with_dummy(x), 1500)
    deviations = x - x.mean()
    rate, expected = deviations[1:] @ deviations[:-1] / (deviations @ deviations), [fitted.variance[-1]]
    for step in range(1, 10):
        expected.append(0.03 + 0.95 * expected[-1] + 0.002 * (x.mean() + rate**step * deviations[-1]))
    assert fitted.ahead(LAST, range(1, 11), 0)[0] == pytest.approx(expected)


def test_the_origin_and_scale_of_a_regressor_do_not_matter():
    x = SERIES.regressors["signed"]
    plain, moved = (estimate(IN_LEVELS, with_dummy(values), 1500) for values in (x, -1e9 * (x + 100)))
    assert -1e9 * moved.parameters["c_dummy"] == pytest.approx(plain.parameters["c_dummy"], rel=1e-3)
    assert moved.ahead(LAST, [1, 10], 0) == pytest.approx(plain.ahead(LAST, [1, 10], 0), rel=1e-4)


def test_the_variance_stays_positive_whatever_a_regressor_does():
    x = SERIES.regressors["signed"].copy()
    x[1400] = -1000
    fitted = estimate(IN_LEVELS, with_dummy(x), 1300)
    assert fitted.floored[1401]
    assert not fitted.floored[:1401].any()
    assert fitted.ahead(np.array([1400]), range(1, 20), 0).min() > 0.25 * fitted.variance[:1300].min()

    # A dummy for one day could give that day, which has no residual, no variance.
    returns = np.where(np.arange(1500) == 700, 0.02, SERIES.returns)
    single = with_dummy(np.eye(1500)[699], replace(SERIES, returns=returns))
    fitted = estimate(IN_LEVELS.holding(mu=0.02, ar1=0, ar2=0), single, 1500)
    assert fitted.converged
    assert fitted.variance[700] > 0.01 * fitted.variance[699]


def test_estimates_are_stationary_and_invertible():
    noise = stats.norm.rvs(size=600, random_state=0)
    explosive = DailySeries(signal.lfilter([1], [1, -0.5, -0.51], noise), units="percent")
    p = estimate(spec_of("gjr", "t", ar=2), explosive, 600).parameters
    assert 0.98 < np.abs(np.roots([1, -p["ar1"], -p["ar2"]])).max() < 1
    p = estimate(IN_LOGS, replace(SERIES, returns=np.diff(SERIES.returns, prepend=0)), 1500).parameters
    assert 0.95 < np.abs(np.roots([1, p["ma1"], p["ma2"]])).max() < 1


@pytest.mark.parametrize("spec", [IN_LEVELS, IN_LOGS], ids=["levels", "logs"])
@pytest.mark.parametrize("summed", [False, True])
def test_nothing_after_an_origin_touches_its_forecast(spec, summed):
    series, is_later = SERIES[:620], np.arange(620) > 604
    regressors = {name: np.where(is_later, -50.0, x) for name, x in series.regressors.items()}
    changed = replace(series, returns=np.where(is_later, 3.0, series.returns), regressors=regressors)
    real, other = (
        rolling_forecasts(
            spec, days, Window("rolling", 600, 4), range(599, 609), [1, 5], [0.01], 0, summed=summed
        )
        for days in (series, changed)
    )
    for field in ("variance", "mean", "var", "es"):
        assert np.array_equal(getattr(real, field)[:6], getattr(other, field)[:6]), field
        assert (getattr(real, field)[6] != getattr(other, field)[6]).all(), field


def test_a_dummy_may_leave_a_rolling_window():
    dummy = np.where(np.arange(1500) < 4, 1.0, 0.0)
    window, origins = Window("rolling", 600), range(599, 607)
    made = rolling_forecasts(IN_LEVELS, with_dummy(dummy), window, origins, [1], [], 0)
    assert not made.fallback.any()
    assert (made.parameters[:, made.parameter_names.index("c_dummy")] == 0).tolist() == [False] * 4 + [
        True
    ] * 4
    plain = rolling_forecasts(spec_of("gjr", "t", ar=2), SERIES, window, origins, [1], [], 0)
    assert made.variance[4:] == pytest.approx(plain.variance[4:], rel=1e-3)


def test_a_dummy_of_yesterday_does_not_count_again_on_a_day_in_progress():
    monthly = (np.arange(1500) % 20 == 18).astype(float)
    series = with_dummy(np.append(monthly[:-1], np.nan))
    whole = completed(series, Progress(0.5, 0.5, 0.5, 0.5), morning=1.0)
    assert whole.regressors["dummy"][-2:] == pytest.approx([1, 0], abs=0.01)
