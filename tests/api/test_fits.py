import math

import numpy as np
import pytest
from scipy import stats

from app.quant.models.catalogue import CATALOGUE
from tests.support.data import data_object, simulated_data
from tests.support.markets import five_minute_bars
from tests.support.models import made_up_series, reference_fits
from tests.support.service import problem

# Fiorentini, Calzolari and Panattoni: value, then the Hessian, outer-product and sandwich errors.
DEM_GBP = {
    "mu": (-0.00619041, 0.00846212, 0.00843359, 0.00918935),
    "omega": (0.0107613, 0.00285271, 0.00132298, 0.00649319),
    "alpha1": (0.153134, 0.0265228, 0.0139737, 0.0535317),
    "beta1": (0.805974, 0.0335527, 0.0165604, 0.0724614),
}


def fit(service, model, **request):
    return service.succeed("/v1/fits", json={"model": model, **request})["result"]


def values(result):
    return {name: estimate["value"] for name, estimate in result["parameters"].items()}


def made_up_data():
    series = made_up_series()
    measures = {name: column.tolist() for name, column in series.measures.items()}
    return {"units": "percent", "returns": series.returns.tolist(), "measures": measures}


def test_garch_benchmark(service, shared_data):
    result = fit(service, {"name": "garch"}, data=data_object(shared_data / "dem_gbp.csv", "percent"))
    assert result["converged"]
    assert result["loglik"] == pytest.approx(-1106.60788, abs=1e-5)
    assert result["bic"] == pytest.approx(4 * math.log(1974) + 2 * 1106.60788)
    for name, (value, *errors) in DEM_GBP.items():
        estimate = result["parameters"][name]
        assert estimate["value"] == pytest.approx(value, rel=1e-5)
        assert [estimate[kind] for kind in ("se_hessian", "se_opg", "se")] == pytest.approx(errors, rel=1e-4)


def test_realized_garch_benchmark(service, shared_data):
    model = {"name": "realized-garch", "mean": "zero", "measure": "rk"}
    result = fit(service, model, data=data_object(shared_data / "spy_daily.csv", "percent"))
    known = {"omega": 0.07049, "beta1": 0.52945, "gamma1": 0.43273, "xi": -0.19369, "phi": 1.02540}
    known |= {"tau1": -0.06100, "tau2": 0.07437, "sigma_u": 0.38332}
    assert values(result) == pytest.approx(known, abs=1e-5)
    assert (result["loglik"], result["loglik_returns"]) == pytest.approx((-2740.317, -1975.721), abs=1e-3)


def test_aparch_benchmark(embedded, shared_data):
    result = fit(embedded, {"name": "aparch"}, data=data_object(shared_data / "nikkei.csv", "percent"))
    known = {
        "mu": 0.04016,
        "omega": 0.04028,
        "alpha1": 0.15189,
        "gamma1": 0.46892,
        "beta1": 0.84713,
        "delta": 1.33403,
    }
    assert values(result) == pytest.approx(known, rel=1e-4)
    assert result["loglik"] == pytest.approx(-6549.4575, abs=1e-4)


def test_least_squares_benchmarks(embedded, shared_data):
    data = data_object(shared_data / "sp500_har.csv", "percent")
    har, harq = (fit(embedded, {"name": name}, data=data) for name in ("har-ols", "harq-ols"))
    assert list(values(har).values()) == pytest.approx([0.1123142, 0.2273436, 0.4903494, 0.1863766], abs=1e-7)
    known = [-0.0098057, 0.5768235, 0.3586265, 0.0976154, -0.3601969]
    assert list(values(harq).values()) == pytest.approx(known, abs=1e-7)
    assert har["forecast"]["risk"] == []


def test_every_reference_specification(service, shared_data, name):
    service.put_series(name, data_object(shared_data / "sp500_daily.csv", "percent"))
    rows = reference_fits()
    assert len(rows) == 62
    for row in rows:
        given = fit(service, row["model"] | {"parameters": row["parameters"]}, series=name, horizon=1)
        assert given["k"] == 0
        for part in ("loglik", "loglik_returns"):
            assert given[part] == pytest.approx(row[part], abs=0.001), row["model"]
        found = fit(service, row["model"], series=name, horizon=1)
        assert found["converged"]
        assert found["loglik"] > row["loglik"] - 0.01, row["model"]
        for result in (given, found):
            assert result["forecast"]["steps"][0]["variance"] == pytest.approx(row["next_variance"], rel=1e-3)
    # The dates keep New York's holidays, so the forecast skips Labor Day.
    assert (found["forecast"]["origin"], found["forecast"]["steps"][0]["date"]) == (
        "2013-08-30",
        "2013-09-03",
    )


def test_bars_to_a_forecast_that_survives_a_restart(service, name):
    service.succeed("/v1/ticks", {"series": name}, content=five_minute_bars().to_csv(index=False))
    job = service.succeed(
        "/v1/fits", json={"series": name, "model": {"name": "realized-garch", "distribution": "t"}}
    )
    assert job["result"]["converged"]
    assert 0.9 < job["result"]["persistence"] < 1
    assert job["result"]["diagnostics"]["variance"] == pytest.approx(1, abs=0.15)
    assert 0.03 < job["result"]["forecast"]["steps"][0]["annualized_volatility"] < 0.4
    service.restart()
    assert service.job(job) == job


def test_decimal_and_percent_give_the_same_fit(service):
    percent = simulated_data(1000)
    decimal = {"returns": [r / 100 for r in percent["returns"]]}
    large, small = (
        fit(service, {"name": "gjr", "distribution": "t"}, data=data) for data in (percent, decimal)
    )
    factors = {"mu": 100, "omega": 1e4}
    assert {name: value * factors.get(name, 1) for name, value in values(small).items()} == pytest.approx(
        values(large)
    )
    assert [100 * risk["var"] for risk in small["forecast"]["risk"]] == pytest.approx(
        [risk["var"] for risk in large["forecast"]["risk"]]
    )


def test_the_forecast_and_its_risk_are_those_of_the_formulas(embedded):
    request = {"data": simulated_data(1000), "model": {"name": "garch", "distribution": "t"}, "horizon": 3}
    job = embedded.succeed("/v1/fits", json=request)
    p, forecast, table = (
        values(job["result"]),
        job["result"]["forecast"],
        embedded.table(job, "filtered").to_pydict(),
    )
    expected = [p["omega"] + p["alpha1"] * table["residual"][-1] ** 2 + p["beta1"] * table["variance"][-1]]
    for _ in range(2):
        expected.append(p["omega"] + (p["alpha1"] + p["beta1"]) * expected[-1])
    assert [step["variance"] for step in forecast["steps"]] == pytest.approx(expected)
    assert forecast["steps"][-1]["cumulative_variance"] == pytest.approx(sum(expected))
    assert forecast["steps"][0]["annualized_volatility"] == pytest.approx(math.sqrt(252 * expected[0]))
    law = stats.t(p["shape"], p["mu"], math.sqrt(expected[0] * (p["shape"] - 2) / p["shape"]))
    risk = forecast["risk"][0]
    assert (risk["level"], risk["horizon"]) == (0.01, 1)
    assert (risk["var"], risk["es"]) == pytest.approx((-law.ppf(0.01), -law.expect(ub=law.ppf(0.01)) / 0.01))


def test_every_listed_model_fits_with_the_parameters_listed(embedded, name):
    embedded.put_series(name, made_up_data())
    models = embedded.client.get("/v1/models").json()["items"]
    assert [model["name"] for model in models] == list(CATALOGUE)
    for model in models:
        result = fit(embedded, {"name": model["name"]}, series=name, horizon=5)
        assert result["converged"], model["name"]
        assert result["forecast"]["method"] == model["forecast_method"]
        assert {0 < risk["var"] < risk["es"] for risk in result["forecast"]["risk"]} == {True}
        if model["name"] != "auto":
            assert list(result["parameters"]) == [parameter["name"] for parameter in model["parameters"]]


def test_time_varying_terms_are_in_the_table(embedded):
    job = embedded.succeed("/v1/fits", json={"data": made_up_data(), "model": {"name": "tv-hrgarch"}})
    p, table = values(job["result"]), embedded.table(job, "filtered")
    noise = np.exp(p["delta0"] + p["delta1"] * np.log(np.sqrt(1e-8 * made_up_series().measures["rq"])))
    assert np.array(table["noise_variance"]) == pytest.approx(noise)
    assert np.array(table["gamma"]) == pytest.approx(p["gamma0"] + p["gamma1"] * noise)


def test_auto_shows_its_members(embedded):
    forecast = fit(embedded, {"name": "auto"}, data=simulated_data(800))["forecast"]
    members = forecast["members"]
    assert sum(member["weight"] for member in members) == pytest.approx(1)
    assert sum(member["weight"] * member["variance"] for member in members) == pytest.approx(
        forecast["steps"][0]["variance"]
    )


def test_a_bayesian_fit(embedded):
    request = {"data": simulated_data(1000), "model": {"name": "garch"}}
    settings = {"chains": 2, "draws": 3000, "priors": {"beta1": {"mean": 0.8, "sd": 0.002}}}
    job = embedded.succeed("/v1/fits", json=request | {"method": "bayes", "bayes": settings})
    result = job["result"]
    assert result["converged"]
    assert result["parameters"]["beta1"]["value"] == pytest.approx(0.8, abs=0.003)
    assert 0.15 < result["posterior"]["acceptance_rate"] < 0.4
    assert result["forecast"]["method"].startswith("posterior-predictive")
    assert len(embedded.table(job, "posterior")) == 6000


def test_warnings(embedded):
    def warnings(model, data):
        return " ".join(embedded.succeed("/v1/fits", json={"data": data, "model": model})["warnings"])

    data = simulated_data(1000)
    halved = data | {"measures": {"rv": [x / 2 for x in data["measures"]["rv"]]}}
    assert "intercept: true" in warnings({"name": "har"}, halved)
    assert "far from 1" not in warnings({"name": "har", "intercept": True}, halved)
    assert "alpha1 is on its bound" in warnings({"name": "garch-x"}, data)
    integrated = {"name": "garch", "parameters": {"alpha1": 0.1, "beta1": 0.9}}
    assert "not stationary" in warnings(integrated, data)
    assert "row 501" in warnings(
        {"name": "garch"}, data | {"returns": [*data["returns"][:500], -25, *data["returns"][501:]]}
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": {"name": "sharq"}}, "rv_pos and rv_neg and rq"),
        ({"model": {"name": "sharq"}}, "realized-garch"),
        ({"model": {"name": "garch", "measure": "rv"}}, "does not use the option measure"),
        ({"model": {"name": "rt-garch", "distribution": "nig"}}, "normal, t, ged"),
        ({"model": {"name": "garch", "parameters": {"gamma1": 0}}}, "no parameter 'gamma1'"),
        ({"model": {"name": "garch", "parameters": {"alpha1": -1}}}, "outside its range"),
        ({"model": {"name": "har-ols"}, "method": "bayes"}, "no likelihood"),
        ({"var_levels": [0.99]}, "var_levels"),
        ({"horizon": 10**6}, "horizon"),
        ({"end": "2001-02-01"}, "at least 100"),
        ({"data": {"returns": [0.0] * 500}}, "constant"),
    ],
)
def test_refusals_name_the_cause(embedded, change, cause):
    request = {"data": simulated_data(), "model": {"name": "garch"}} | change
    assert cause in problem(embedded.client.post("/v1/fits", json=request), 422)["detail"]


def test_a_missing_measure_names_its_day(embedded):
    data = simulated_data()
    data["measures"]["rv"][7] = None
    reply = embedded.client.post("/v1/fits", json={"data": data, "model": {"name": "realized-garch"}})
    assert "row 8 (2001-01-10)" in problem(reply, 422)["detail"]
