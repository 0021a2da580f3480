from dataclasses import replace

import numpy as np
import pytest
from arch import arch_model
from scipy import optimize

from app.quant.daily import DailySeries
from app.quant.estimation.covariance import covariance
from app.quant.estimation.multistart import Multistart
from app.quant.estimation.problem import evaluate_many
from app.quant.forecasting.estimate import estimate
from app.quant.models.sample import Sample
from app.quant.simulation.paths import Simulator
from app.quant.simulation.recovery import recover
from tests.support.markets import market_series
from tests.support.models import made_up_series, real_series, spec_of


def fit(spec, series):
    return estimate(spec, series, len(series))


def test_higher_lags_agree_with_arch():
    series = market_series("sp500")
    ours = fit(spec_of("gjr", "t", p=2, q=2), series)
    theirs = arch_model(series.returns, p=2, o=2, q=2, dist="t").fit(disp="off")
    # The two start their recursions differently, which fades within a few hundred days.
    assert np.sqrt(ours.variance[300:-1]) == pytest.approx(theirs.conditional_volatility[300:], rel=0.01)
    forecast = theirs.forecast(horizon=10).variance.iloc[-1].to_numpy()
    assert ours.ahead(np.array([len(series) - 1]), range(1, 11), 0)[0] == pytest.approx(forecast, rel=0.005)


def test_errors_beside_a_bound_are_those_with_it_held():
    series = market_series("sp500")
    free, held = fit(spec_of("gjr"), series), fit(spec_of("gjr").holding(alpha1=0), series)
    errors = [covariance(fitted.sample, fitted.optimum) for fitted in (free, held)]
    assert free.parameters["alpha1"] == 0
    assert errors[0].at_bound.tolist() == [name == "alpha1" for name in free.parameters]
    inside = np.ix_(~errors[0].at_bound, ~errors[0].at_bound)
    assert errors[0].sandwich[inside] == pytest.approx(errors[1].sandwich[inside], rel=1e-3)
    assert np.isnan(errors[0].sandwich.diagonal()).tolist() == errors[0].at_bound.tolist()


def test_persistence_stops_at_its_limit():
    returns = np.random.default_rng(0).standard_normal(1000) * np.exp(np.linspace(0, 5, 1000))
    fitted = fit(spec_of("garch"), DailySeries(returns / 1e4))
    assert fitted.converged
    assert 0.99999 < fitted.parameters["alpha1"] + fitted.parameters["beta1"] < 1
    assert covariance(fitted.sample, fitted.optimum).binding_constraints == ("persistence < 1",)


@pytest.mark.parametrize("crash", [-12, -25, 40])
def test_a_crash_does_not_leave_the_search_on_a_lower_optimum(crash):
    returns = made_up_series(2500).returns.copy()
    returns[1800] = crash
    search = Multistart(Sample(spec_of("garch", mean="zero"), DailySeries(returns, units="percent")), 0)
    start = search.starts()[0]

    def loss(points):
        arguments = np.tile(start, (points.shape[1], 1))
        arguments[:, :3] = np.column_stack(
            [np.exp(points[0]), points[1] * points[2], (1 - points[1]) * points[2]]
        )
        return -evaluate_many(search.problem, arguments)[:, 0, 0]

    bounds = [(-10, 1), (0, 1), (0, 0.999999)]
    best = optimize.differential_evolution(
        loss, bounds, rng=0, tol=1e-8, vectorized=True, updating="deferred", polish=False
    )
    assert fit(search.sample.spec, DailySeries(returns, units="percent")).optimum.loglik > -best.fun - 1e-3


@pytest.mark.parametrize(
    ("name", "law", "parameters"),
    [
        ("garch", "laplace", {"omega": 0.05, "alpha1": 0.1, "beta1": 0.85}),
        ("egarch", "normal", {"omega": 0, "alpha1": 0.2, "gamma1": -0.1, "beta1": 0.95}),
        ("aparch", "normal", {"omega": 5e-4, "alpha1": 0.1, "gamma1": 0.4, "beta1": 0.85, "delta": 1.1}),
    ],
)
def test_errors_are_right_where_the_likelihood_has_corners(name, law, parameters):
    simulator = Simulator.starting_at(spec_of(name, law).holding(mu=0, **parameters), 1.0, "percent")
    study = recover(simulator, 300, 4000, 500, seed=0)
    assert len(study.replications) == 300
    assert study.coverage()[0] == pytest.approx(0.95, abs=0.04)
    assert study.errors[:, 0].min() > 0.4 * study.rmse()[0]


@pytest.mark.parametrize(
    ("name", "held"), [("aparch", "omega"), ("aparch", "delta"), ("ngarch", "alpha1"), ("egarch", "omega")]
)
def test_holding_a_parameter_at_its_estimate_changes_nothing(name, held):
    series = replace(made_up_series(), returns=made_up_series().returns / 100, units="decimal")
    free = fit(spec_of(name), series)
    fixed = fit(spec_of(name).holding(**{held: free.parameters[held]}), series)
    assert fixed.parameters == pytest.approx(free.parameters, rel=1e-3)


def test_a_peak_on_a_cusp_counts_as_converged():
    fitted = fit(spec_of("aparch").holding(delta=0.3), made_up_series()[:600])
    assert fitted.converged
    for shift in (-1e-5, 1e-5):
        moved = fit(fitted.spec.holding(mu=fitted.parameters["mu"] + shift), fitted.series)
        assert moved.optimum.loglik < fitted.optimum.loglik


def test_the_threshold_is_found_on_its_grid():
    truth = {
        "omega": 0.05,
        "beta1": 0.5,
        "alpha1": 0.0,
        "gamma1": 0.2,
        "c_day": 0.3,
        "threshold": -1.0,
        "sigma_u": 0.3,
    }
    spec = spec_of("garch-r", mean="zero", news="threshold")
    series = Simulator.starting_at(spec.holding(**truth), 1.0, "percent").series(
        np.random.default_rng(0), 4000, 100
    )
    fitted = fit(spec, series)
    assert fitted.converged
    assert fitted.parameters == pytest.approx(truth, abs=0.03)


def test_component_garch_finds_a_level_that_only_drifts(shared_data):
    series, spec = real_series("nikkei")[1100:4100], spec_of("component-garch")
    assert fit(spec, series).optimum.loglik >= fit(spec.holding(rho=0.9999, phi=0), series).optimum.loglik
