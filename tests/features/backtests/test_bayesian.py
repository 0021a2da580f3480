import numpy as np
import pytest
from scipy import stats

from app.features.backtests.parts import plan_parts
from app.features.backtests.schemas import BacktestRequest
from app.quant.daily import DailySeries
from app.quant.estimation.bayes import Sampling
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.spec import Spec
from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.service import problem

DATA = simulated_data(300, seed=3)
BAYES = {"method": "bayes", "bayes": {"chains": 2, "draws": 100, "burn_in": 100}}
MODELS = [{"name": "garch"}, {"name": "garch", **BAYES}]
REQUEST = {"data": DATA, "models": MODELS, "window": {"size": 200, "refit_every": 45}, "seed": 7}


def test_a_bayesian_forecast_is_that_of_a_bayesian_fit_on_its_window(embedded):
    job = embedded.succeed("/v1/backtests", json=REQUEST | {"horizons": [1, 3]})
    days = {"start": DATA["dates"][45], "end": DATA["dates"][244]}
    request = {"data": DATA, "model": MODELS[0], "seed": 7, **days, **BAYES}
    fit = embedded.succeed("/v1/fits", json=request)["result"]
    at_refit = {"model": "garch-bayes", "origin": days["end"]}

    steps = column(rows_of(embedded, job, "forecasts", **at_refit), "variance")
    assert steps == pytest.approx([fit["forecast"]["steps"][step]["variance"] for step in (0, 2)], rel=1e-9)
    risks = [risk["es"] for risk in fit["forecast"]["risk"] if risk["horizon"] == 1]
    assert column(rows_of(embedded, job, "risk", **at_refit), "es") == pytest.approx(risks, rel=1e-9)
    means = {row["parameter"]: row["value"] for row in rows_of(embedded, job, "parameters", **at_refit)}
    assert means == pytest.approx({name: row["value"] for name, row in fit["parameters"].items()})

    # Chains as short as these do not mix.
    assert not fit["converged"]
    assert [model["unmixed_windows"] for model in job["result"]["models"]] == [None, 3]
    assert any("did not mix in 3 of 3" in warning for warning in job["warnings"])


def test_the_predictive_law_of_an_unknown_mean_is_the_normal_that_theory_gives():
    """With a known variance of 1 and a flat prior on the mean of n days, it is N(mean, 1 + 1/n)."""
    returns = np.append(np.random.default_rng(0).standard_normal(100), np.linspace(-4, 4, 50))
    spec = Spec("garch").holding(omega=1.0, alpha1=0.0, beta1=0.0)
    series, window = DailySeries(returns, units="percent"), Window("fixed", 100)
    found = rolling_forecasts(
        spec, series, window, range(99, 149), [1], [0.01], 0, sampling=Sampling(2, 2000)
    )

    law = stats.norm(returns[:100].mean(), np.sqrt(1.01))
    # At four deviations, a score from the posterior mean alone would be 0.075 too high.
    ends = found.log_score[[0, -1]] + law.logpdf([-4, 4])
    assert ends.mean() == pytest.approx(0, abs=0.02)
    assert found.var[:, 0] == pytest.approx(-law.ppf(0.01), abs=0.02)


def test_bayesian_forecasts_depend_on_the_seed_and_not_on_the_parts():
    series, window = DailySeries(np.array(DATA["returns"]), units="percent"), Window("rolling", 200, 2)

    def variances(origins, seed=0):
        sampling = Sampling(1, 100, 100)
        return rolling_forecasts(
            Spec("garch"), series, window, origins, [1], [], seed, sampling=sampling
        ).variance

    together = variances(range(199, 203))
    assert together[2:].tolist() == variances(range(201, 203)).tolist()
    assert together[2:].tolist() != variances(range(201, 203), seed=1).tolist()
    request = BacktestRequest(
        series="a", models=[{"name": "garch", "method": "bayes"}], window={"size": 1000}
    )
    assert len(plan_parts(request, range(999, 1099))) > 20


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"name": "har-ols"}, "no likelihood"),
        ({"bayes": {"priors": {"nu": {"mean": 8, "sd": 2}}}}, "the free parameters are"),
        ({"bayes": {"draws": 10**6}}, "VOLDESK_MAX_DRAWS"),
        ({"bayes": {"draws": 240_000}}, "VOLDESK_MAX_JOB_SECONDS"),
    ],
)
def test_bayesian_models_that_cannot_run_are_refused(embedded, model, words):
    request = {"data": simulated_data(4000), "models": [{"name": "garch", "method": "bayes"} | model]}
    assert words in problem(embedded.client.post("/v1/backtests", json=request), 422)["detail"]
