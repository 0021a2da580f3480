"""Component GARCH, FIGARCH, the HAR with jumps, Johnson's distribution and Nyblom's test, over HTTP."""

import numpy as np
import pandas as pd
import pytest

from tests.support.data import data_object
from tests.support.models import made_up_series

# From rugarch and arch: the data, the model, its estimates, the log-likelihood and the next day's variance.
KNOWN = {
    "component-garch": (
        "nikkei",
        {"name": "component-garch"},
        {"mu": 0.0831253, "omega": 0.0174166, "alpha1": 0.137961, "beta1": 0.575339}
        | {"rho": 0.992988, "phi": 0.0879523},
        -6610.77,
        5.107440,
    ),
    "figarch": (
        "sp500_daily",
        {"name": "figarch"},
        {"mu": 0.051522, "omega": 0.036875, "beta1": 0.669493, "phi": 0.015617, "d": 0.681261},
        -6107.78,
        0.670451,
    ),
    "jsu": (
        "sp500_daily",
        {"name": "garch", "distribution": "jsu"},
        {"mu": 0.045538, "omega": 0.012137, "alpha1": 0.083973, "beta1": 0.909793}
        | {"skew": -0.384426, "shape": 2.12776},
        -6042.73,
        0.550815,
    ),
}


def fit(service, model, **request):
    return service.succeed("/v1/fits", json={"model": model, **request})["result"]


@pytest.mark.parametrize("case", KNOWN)
def test_known_answers(embedded, shared_data, case):
    file, model, estimates, loglik, next_variance = KNOWN[case]
    data = data_object(shared_data / f"{file}.csv", "percent")
    held = fit(embedded, model | {"parameters": estimates}, data=data, horizon=10)
    steps = held["forecast"]["steps"]
    assert steps[0]["variance"] == pytest.approx(next_variance, rel=1e-3)
    if case == "component-garch":
        assert steps[9]["variance"] == pytest.approx(3.35729, rel=1e-3)
    assert held["loglik"] == pytest.approx(loglik, abs=3)
    assert held["diagnostics"]["nyblom"] is None

    free = fit(embedded, model, data=data)
    assert free["converged"]
    assert free["loglik"] >= held["loglik"]
    inside = {name: estimate for name, estimate in free["parameters"].items() if not estimate["at_bound"]}
    assert free["diagnostics"]["nyblom"]["parameters"].keys() == inside.keys()
    # rugarch starts q at omega/(1 − rho), which keeps rho from the bound where this likelihood is highest.
    assert estimates.keys() - inside.keys() == ({"rho"} if case == "component-garch" else set())
    for name, estimate in inside.items():
        assert estimate["value"] == pytest.approx(estimates[name], abs=estimate["se"])


@pytest.mark.parametrize("tested", [False, True])
def test_the_har_with_jumps_is_the_regression_of_its_definition(embedded, tested):
    series = made_up_series()
    rv, bv, returns = series.measures["rv"], series.measures["bv"], series.returns
    measures, jumps = {"rv": rv, "bv": bv}, np.maximum(rv - bv, 0)
    if tested:
        p_values = np.resize([0.001, 0.3, 0.02], len(rv))
        measures = {"rv": rv, "bv": 0.5 * rv, "medrv": bv, "jump_p": p_values}
        jumps = np.where(p_values < 0.01, jumps, 0)

    def means(values):
        return np.array([pd.Series(values).rolling(days).mean() for days in (1, 5, 22)])[:, 21:]

    terms = [np.log(means(rv - jumps)), np.log1p(means(jumps)), np.minimum(means(returns), 0)]
    x = np.vstack([np.ones(len(rv) - 21), *terms]).T
    data = {"returns": returns.tolist(), "measures": {name: v.tolist() for name, v in measures.items()}}
    result = fit(embedded, {"name": "lhar-cj-ols"}, data=data | {"units": "percent"}, horizon=5)
    for step in (5, 1):
        y = np.log(rv[21 + step :])
        coefficients = np.linalg.lstsq(x[:-step], y)[0]
        forecast = np.exp(x[-1] @ coefficients) * np.exp(y - x[:-step] @ coefficients).mean()
        expected = forecast * returns.var() / rv.mean()
        assert result["forecast"]["steps"][step - 1]["variance"] == pytest.approx(expected)
    assert [estimate["value"] for estimate in result["parameters"].values()] == pytest.approx(coefficients)
