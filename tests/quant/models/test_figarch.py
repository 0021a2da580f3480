"""FIGARCH against arch on arch's own data, and its memory against the definition."""

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from arch.univariate.recursions_python import figarch_weights_python

from app.quant.daily import DailySeries
from app.quant.diagnostics.dynamics import dynamics
from app.quant.estimation.multistart import Multistart
from app.quant.estimation.problem import evaluate_many
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.resampling import Replay
from app.quant.models.sample import Sample
from app.quant.simulation.paths import Simulator
from tests.support.models import made_up_series, spec_of

SPEC = spec_of("figarch")
HELD = {"mu": 0.05, "omega": 0.04, "phi": 0.2, "d": 0.3, "beta1": 0.4}


def weights(phi, d, beta1, **_):
    return figarch_weights_python(np.array([phi, d, beta1]), 1, 1, 1000)


def test_the_fit_and_its_forecasts_are_those_of_arch():
    returns = 100 * sp500.load()["Adj Close"].pct_change().dropna().to_numpy()
    ours = estimate(SPEC, DailySeries(returns, units="percent"), len(returns))
    values, peer = list(ours.parameters.values()), arch_model(returns, vol="FIGARCH")
    # arch would fill the days before the first with an average of the earliest ones.
    peer.volatility.backcast = lambda _: np.mean((returns - values[0]) ** 2)
    theirs = peer.fit(disp="off", starting_values=np.round(values, 1) + 0.01)
    assert values == pytest.approx(theirs.params.to_numpy(), abs=1e-3)
    assert np.sqrt(ours.likelihood_covariances().sandwich.diagonal()) == pytest.approx(
        theirs.std_err, rel=0.01
    )
    at_ours = peer.fix(values)
    assert ours.optimum.loglik == pytest.approx(at_ours.loglikelihood, abs=1e-6)
    assert ours.variance[:-1] == pytest.approx(at_ours.conditional_volatility**2, rel=1e-9)
    forecasts = ours.ahead(np.array([len(returns) - 1]), range(1, 1201), 0)
    assert forecasts == pytest.approx(at_ours.forecast(horizon=1200).variance.to_numpy(), rel=1e-9)


def test_simulated_and_replayed_paths_remember_the_series_and_their_own_days():
    series, spec = made_up_series()[:600], SPEC.holding(**HELD)
    drawn = Simulator.continuing(spec, series).paths(np.random.default_rng(0), 3, 1100)
    filtered = estimate(spec, series, 600).filtered
    days = [(h[7], r[7]) for h, r in Replay(filtered, filtered.shocks, 30, 0).days_after(599)]
    past = (series.returns - HELD["mu"]) ** 2
    for variances, returns in [*zip(drawn["variance"], drawn["return"], strict=True), np.array(days).T]:
        squares = np.concatenate([np.full(400, past.mean()), past, (returns[:-1] - HELD["mu"]) ** 2])
        level = HELD["omega"] / (1 - HELD["beta1"])
        assert variances == pytest.approx(level + np.convolve(squares, weights(**HELD), "valid"))


def test_the_constraint_holds_exactly_where_no_weight_is_negative():
    rng, search = np.random.default_rng(0), Multistart(Sample(SPEC, made_up_series()[:100]), 0)
    points = np.tile(search.starts()[0], (400, 1))
    points[:, 1] = 1e4  # An intercept that keeps every variance positive.
    points[:, 2:5] = rng.random((400, 3)) ** [0.5, 2, 0.3]
    allowed = evaluate_many(search.problem, points)[:, 1, 0] >= 0
    assert 50 < allowed.sum() < 350
    assert allowed.tolist() == [weights(*point[2:5]).min() >= 0 for point in points]


@pytest.mark.parametrize("beta1", [0.0, 0.5, 0.6258])
def test_an_integrated_model_has_no_long_run_variance(beta1):
    series = made_up_series()[:200]
    fitted = estimate(SPEC.holding(**HELD | {"d": 1.0, "phi": 0.0, "beta1": beta1}), series, len(series))
    assert np.isnan(dynamics(fitted).long_run_variance)
