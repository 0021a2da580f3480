"""The covariance models against rmgarch, the plain recursion and simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from app.errors import InputError
from app.quant.forecasting.estimate import estimate
from app.quant.models.spec import Spec
from app.quant.multivariate.covariance import fit_covariance
from app.quant.multivariate.panel import align
from app.quant.multivariate.spec import CovarianceSpec
from tests.support.panels import garch_returns, series_of, simulated_shocks, wide_file

Z, TRUTH = simulated_shocks(700, 4)
RETURNS = garch_returns(Z)
MODELS = ("ewma", "historical", "ccc", "dcc", "adcc", "realized-dcc")


def with_realized(series, truth, bias=1.0):
    """Adds the covariances of 40 intraday returns a day, whose correlations are `bias` times the truth."""
    size = truth.shape[1]
    intraday = np.linalg.cholesky(bias * truth + (1 - bias) * np.eye(size))
    intraday = intraday @ np.random.default_rng(1).standard_normal((len(truth), size, 40))
    realized = intraday @ intraday.mT / 40
    return {
        name: replace(
            days, covariances={other: realized[:, i, j] for j, other in enumerate(series) if j >= i}
        )
        for i, (name, days) in enumerate(series.items())
    }


SERIES = with_realized(series_of(RETURNS), TRUTH)


def fit(name, series=SERIES, likelihood="pairs", **settings):
    return fit_covariance(CovarianceSpec(name, likelihood=likelihood), align(series), **settings)


def last_matrices(fitted):
    return fitted.matrices(len(fitted.panel) - 1)


def plain_correlations(z, a, b, g=0.0):
    n = np.minimum(z, 0)
    target = q = z.T @ z / len(z)
    constant, matrices = (1 - a - b) * target - g * n.T @ n / len(z), [q]
    for shocks, losses in zip(z, n, strict=True):
        matrices.append(q := constant + a * np.outer(shocks, shocks) + g * np.outer(losses, losses) + b * q)
    return np.array([q / np.sqrt(np.outer(q.diagonal(), q.diagonal())) for q in matrices])


@pytest.mark.parametrize(
    ("size", "a", "b", "covariances"),
    [(5, 0.011307, 0.983861, [13.833775, 13.155731]), (10, 0.007511, 0.987664, [12.935766, 12.326248])],
)
def test_dcc_gives_rmgarchs_answers(shared_data, size, a, b, covariances):
    series = dict(list(wide_file(shared_data / "panels" / "dow10_returns.csv.gz").items())[:size])
    fitted = fit("dcc", series, "full", horizon=10)

    assert fitted.estimates.parameters == pytest.approx({"a": a, "b": b}, abs=3e-4)
    assert 1e4 * last_matrices(fitted)[0][[0, 9], 0, 1] == pytest.approx(covariances, rel=0.01)


def test_adcc_gives_the_answer_of_a_plain_fit(shared_data):
    series = dict(list(wide_file(shared_data / "panels" / "dow10_returns.csv.gz").items())[:5])
    expected = {"a": 0.010974, "b": 0.983504, "g": 0.001355}

    assert fit("adcc", series, "full").estimates.parameters == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("likelihood", ["full", "pairs"])
def test_simulated_parameters_are_recovered_within_their_standard_errors(likelihood):
    truth = {"a": 0.03, "b": 0.9, "g": 0.05}
    returns = garch_returns(simulated_shocks(4000, 5, **truth)[0])
    estimates = fit("adcc", series_of(returns), likelihood).estimates
    errors = estimates.standard_errors()

    assert estimates.converged
    for name, value in truth.items():
        assert abs(estimates.parameters[name] - value) < 2.5 * errors[name] < 0.04


@pytest.mark.parametrize("likelihood", ["full", "pairs"])
def test_likelihood_and_forecasts_are_those_of_the_plain_recursion(likelihood):
    returns = garch_returns(simulated_shocks(300, 3, g=0.15, a=0.03, b=0.8, seed=1)[0])
    returns[100:110, 1] = np.nan
    fitted = fit("adcc", series_of(returns), likelihood, horizon=5)
    a, b, g = fitted.estimates.parameters.values()
    plain, loglik = plain_correlations(fitted.z, a, b, g), 0.0
    for z, correlation in zip(fitted.margins.z, plain, strict=False):
        for group in [[0, 1, 2]] if likelihood == "full" else [[0, 1], [1, 2]]:
            seen = [name for name in group if not np.isnan(z[name])]
            joint = multivariate_normal.logpdf(z[seen], cov=correlation[np.ix_(seen, seen)])
            loglik += joint - norm.logpdf(z[seen]).sum()

    assert min(a, b, g) > 0
    assert fitted.estimates.loglik == pytest.approx(loglik)
    later = plain[0] + (a + b) ** 4 * (plain[-1] - plain[0])
    assert last_matrices(fitted)[1][[0, 4]] == pytest.approx(np.array([plain[-1], later]), abs=1e-7)


def test_the_baselines_are_riskmetrics_and_the_last_500_days():
    returns, weights = RETURNS / 100, 0.06 * 0.94 ** np.arange(700)[::-1]

    assert last_matrices(fit("ewma", horizon=3))[0][2] == pytest.approx(returns.T * weights @ returns)
    assert last_matrices(fit("historical"))[0][0] == pytest.approx(returns[200:].T @ returns[200:] / 500)


@pytest.mark.parametrize("margins", [Spec("gjr", "t"), Spec("auto"), Spec("novas-exp")], ids=lambda s: s.name)
def test_the_diagonal_is_each_margins_own_forecast(margins):
    fitted = fit_covariance(CovarianceSpec("dcc", margins), align(SERIES), horizon=3)
    alone = estimate(margins, SERIES["B"], 700).ahead(np.array([699]), [1, 2, 3], 0)[0]

    assert 1e4 * last_matrices(fitted)[0][:, 1, 1] == pytest.approx(alone)


@pytest.mark.parametrize("name", MODELS)
def test_products_without_a_matrix_agree_with_the_matrices(name):
    fitted, v = fit(name, window=400, horizon=4), np.array([1.0, -2.0, 0.5, 3.0])
    origins = np.array([399, 555, 699])
    matrices = np.array([fitted.matrices(origin)[0] for origin in origins])

    assert fitted.times(555, v, 4) == pytest.approx(matrices[1, 3] @ v)
    assert fitted.variances_ahead(origins, v) == pytest.approx(matrices @ v @ v)
    assert fitted.daily_variances(v)[origins + 1] == pytest.approx(matrices[:, 0] @ v @ v)


@pytest.mark.parametrize("name", MODELS)
def test_neither_later_days_nor_the_order_of_the_names_change_a_forecast(name):
    series = SERIES | {"B": SERIES["B"][150:], "C": SERIES["C"][np.flatnonzero(np.arange(700) % 40 != 19)]}
    # The origin is the third day of what later proves to be a halt.
    series["D"] = replace(series["D"], returns=np.where(abs(np.arange(700) - 502) < 6, 0.0, RETURNS[:, 3]))
    cut = {key: days[np.flatnonzero(days.dates <= series["A"].dates[499])] for key, days in series.items()}
    then = fit(name, dict(reversed(cut.items())), window=400, horizon=2)

    assert fit(name, series, window=400, horizon=2).matrices(499)[0] == pytest.approx(
        last_matrices(then)[0], rel=1e-9
    )


def test_realized_correlations_track_the_truth_better_though_they_are_biased():
    z, truth = simulated_shocks(1500, 3, a=0.08, b=0.9, seed=2)
    series = with_realized(series_of(garch_returns(z)), truth, bias=0.6)
    paths = {}
    for name in ("ccc", "realized-dcc"):
        correlations = fit(name, series).correlations
        paths[name] = np.array(
            [correlations.matrices(day, range(1, 2))[0, 0, 1] for day in range(0, 1500, 5)]
        )
    errors = {name: path - truth[::5, 0, 1] for name, path in paths.items()}

    assert np.mean(errors["realized-dcc"] ** 2) < 0.5 * np.mean(errors["ccc"] ** 2)
    assert abs(errors["realized-dcc"].mean()) < 0.05


def test_realized_covariances_that_are_absent_or_in_other_units_are_refused():
    with pytest.raises(InputError, match="none of B with C, B with D, B with itself"):
        fit("realized-dcc", SERIES | {"B": replace(SERIES["B"], covariances={})})
    scaled = SERIES["A"].covariances | {"C": 100 * SERIES["A"].covariances["C"]}
    with pytest.raises(InputError, match="A with C often imply a correlation beyond 1"):
        fit("realized-dcc", SERIES | {"A": replace(SERIES["A"], covariances=scaled)})
