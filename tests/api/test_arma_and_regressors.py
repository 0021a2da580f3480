"""ARMA means and the user's own regressors, over HTTP."""

import numpy as np
import pytest
from scipy import signal

from tests.support.data import data_object
from tests.support.models import made_up_series
from tests.support.service import problem

SERIES = made_up_series()[:400]
DATES, RETURNS = SERIES.dates.astype(str).tolist(), SERIES.returns.tolist()
X = SERIES.regressors["signed"].tolist()
DAYS = {"units": "percent", "dates": DATES, "returns": RETURNS, "regressors": {"dummy": X}}
MODEL = {"name": "gjr", "distribution": "t", "ar": 2, "regressors": ["dummy"]}
# From rugarch: the data, the model, its estimates, the log-likelihood and the next day's variance.
KNOWN = {
    "arma": (
        "dem_gbp",
        {"name": "garch", "ar": 1, "ma": 1},
        {"mu": -0.00609598, "omega": 0.0115285, "alpha1": 0.160496, "beta1": 0.795689}
        | {"ar1": -0.409935, "ma1": 0.464593},
        -1103.89,
        0.148244,
    ),
    "regressor": (
        "sp500_daily",
        {"name": "garch", "regressors": ["rv"]},
        {"mu": 0.0135019, "omega": 0.025233, "alpha1": 0, "beta1": 0.600203, "c_rv": 0.555759},
        -5957.75,
        0.630015,
    ),
}


def fit(service, model, **request):
    return service.succeed("/v1/fits", json={"model": model, **request})


@pytest.mark.parametrize("case", KNOWN)
def test_known_answers(embedded, shared_data, case):
    file, model, estimates, loglik, next_variance = KNOWN[case]
    data = data_object(shared_data / f"{file}.csv", "percent")
    data["regressors"] = data["measures"]
    held = fit(embedded, model | {"parameters": estimates}, data=data)["result"]
    assert held["forecast"]["steps"][0]["variance"] == pytest.approx(next_variance, rel=1e-3)
    free = fit(embedded, model, data=data)["result"]
    assert free["loglik"] == pytest.approx(loglik, abs=0.05)
    assert {name: p["value"] for name, p in free["parameters"].items()} == pytest.approx(estimates, rel=5e-3)


def test_regressors_are_stored_as_they_came(embedded, name):
    def add(**body):
        return embedded.client.post(f"/v1/series/{name}/rows", json=body).json()

    embedded.put_series(
        name, DAYS | {"regressors": {"rv": X}, "measures": {"rv": SERIES.measures["rv"].tolist()}}
    )
    add(units="decimal", dates=["2002-07-15"], returns=[0.01], regressors={"rv": [-7.0]})
    assert "regressor rv" in add(dates=["2002-07-16"], returns=[0.5])["warnings"][-1]
    reply = add(
        units="decimal", dates=["2002-07-16", "2099-01-05"], regressors={"rv": [2, 3], "vix": [20, 30]}
    )
    assert (reply["rows"], reply["regressors"]) == (402, ["rv", "vix"])
    rows = embedded.rows(name)
    assert rows["regressor rv"].to_pylist() == [*X, -7, 2]
    assert rows["vix"].to_pylist()[-2:] == [None, 20]
    assert rows["return"][-2].as_py() == 1
    assert "regressor vix" in embedded.put_series(name, DAYS)["warnings"][0]


def test_a_daily_file_gives_regressors(embedded, name):
    prices = 100 * np.exp(np.cumsum(RETURNS) / 100)
    lines = [f"{day},{price},{x},{int(x > 0)}" for day, price, x in zip(DATES, prices, X, strict=True)]
    content = "\n".join(["Date,SPX,VIX,Fed day", *reversed(lines)])
    path, options = f"/v1/series/{name}/file", {"regressor_columns": "vix,fomc:Fed day", "units": "percent"}
    reply = embedded.client.put(path, params=options, content=content)
    assert reply.is_success, reply.text
    rows = embedded.rows(name)
    assert (rows["vix"].to_pylist(), rows["fomc"].to_pylist()) == (X, [x > 0 for x in X])
    assert rows["return"].to_pylist()[1:] == pytest.approx(RETURNS[1:])
    refusal = problem(embedded.client.put(path, params={"regressor_columns": "oil"}, content=content), 422)
    assert "`regressor_columns`" in refusal["detail"]


@pytest.mark.parametrize(
    ("model", "regressors", "words"),
    [
        ({"regressors": ["oil"]}, {}, "no regressor oil; it has dummy"),
        ({}, {"dummy": [*X[:9], None, *X[10:]]}, f"dummy is missing at row 10 ({DATES[9]})"),
        ({}, {"dummy": [3.0] * 400}, "dummy is constant (3)"),
        ({}, {"dummy": [0.0] * 399 + [1.0]}, "dummy is constant (0) from row 1"),
        ({}, {"dummy": X[1:]}, "regressor dummy has 399"),
        ({"regressors": ["dummy", "b"]}, {"b": [1 - 2 * x for x in X]}, "b is collinear with dummy"),
        ({"regressors": ["dummy", "dummy"]}, {}, "named twice"),
        ({"name": "har", "regressors": ["day"]}, {}, "has a parameter c_day already"),
        ({"name": "auto", "distribution": None}, {}, "auto does not use the option ar"),
        ({"ar": 400}, {}, "less than or equal to 5"),
        ({"parameters": {"ar1": 0.7, "ar2": 0.4}}, {}, "ar is stationary"),
    ],
)
def test_refusals_name_their_cause(embedded, model, regressors, words):
    data = DAYS | {"regressors": {"dummy": X} | regressors}
    reply = embedded.client.post("/v1/fits", json={"data": data, "model": MODEL | model})
    assert words in problem(reply, 422)["detail"]


def test_every_kind_of_job_takes_them(embedded, name):
    embedded.put_series(name, DAYS)
    job = fit(embedded, MODEL, series=name, horizon=5)
    forecast, p = job["result"]["forecast"], {k: v["value"] for k, v in job["result"]["parameters"].items()}
    mean = p["mu"] + p["ar1"] * (RETURNS[-1] - p["mu"]) + p["ar2"] * (RETURNS[-2] - p["mu"])
    assert [forecast["mean"], forecast["steps"][0]["mean"]] == pytest.approx([mean, mean])
    assert any(f"dummy to {np.mean(X):.4g}" in warning for warning in job["warnings"])
    assert not any("implausible" in warning for warning in job["warnings"])

    sampling = {
        "chains": 2,
        "draws": 1000,
        "burn_in": 500,
        "priors": {"c_dummy": {"mean": 0.11, "sd": 0.002}},
    }
    sampled = fit(embedded, MODEL, series=name, horizon=1, method="bayes", bayes=sampling)["result"]
    posterior = sampled["posterior"]["parameters"]
    assert posterior["ar1"]["lower"] < p["ar1"] < posterior["ar1"]["upper"]
    assert posterior["c_dummy"]["mean"] == pytest.approx(0.11, abs=0.002)
    assert sampled["forecast"]["steps"][0]["mean"] == pytest.approx(sampled["forecast"]["mean"])

    request = {"series": name, "model": MODEL, "horizon": 5}
    embedded.client.put(f"/v1/forecasts/{name}", json=request).raise_for_status()
    live = embedded.client.get(f"/v1/forecasts/{name}", params={"wait": 60}).json()["forecast"]
    assert live["risk"] == [pytest.approx(risk) for risk in forecast["risk"]]

    request = {"series": name, "models": [MODEL], "window": {"size": 380}, "horizons": [1, 2]}
    job = embedded.succeed("/v1/backtests", json=request)
    assert any("Beyond one day" in warning for warning in job["warnings"])

    request = {"series": name, "model": MODEL, "days": 50, "shocks": "distribution"}
    paths = embedded.table(embedded.succeed("/v1/simulations", json=request), "paths")
    assert paths["dummy"].to_pylist() == pytest.approx(X[:50])

    embedded.put_series(f"{name}-b", DAYS | {"returns": RETURNS[::-1]})
    request = {"series": [name, f"{name}-b"], "model": {"name": "dcc", "margins": MODEL}}
    result = embedded.succeed("/v1/covariances", json=request)["result"]
    margin = result["margins"][0]
    assert margin["parameters"] == pytest.approx(p)
    assert margin["volatility"] == pytest.approx(forecast["steps"][0]["volatility"])


def test_a_backtest_says_when_a_good_mean_counts_against_a_model(embedded):
    def warnings_on(returns):
        request = {"models": [{"name": "ewma"}, MODEL], "window": {"size": 250, "refit_every": 150}}
        return embedded.succeed("/v1/backtests", json=request | {"data": DAYS | returns})["warnings"]

    said = warnings_on({"returns": signal.lfilter([1], [1, -0.8], RETURNS).tolist()})
    assert sum("the mean explains" in warning for warning in said) == 1
    assert not any("implausible" in warning for warning in said)
    assert not any("the mean explains" in warning for warning in warnings_on({}))
