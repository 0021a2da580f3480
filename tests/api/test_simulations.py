import numpy as np
import pytest

from tests.support.data import simulated_data
from tests.support.service import problem

GARCH = {"name": "garch", "mean": "zero", "parameters": {"omega": 0.1, "alpha1": 0.1, "beta1": 0.8}}


def simulate(service, **request):
    return service.succeed("/v1/simulations", json=request)


def test_paths_follow_the_recursion_and_the_seed(service):
    request = {"model": GARCH, "units": "percent", "days": 500, "paths": 40, "seed": 5}
    table = service.table(simulate(service, **request), "paths")
    r, h = (np.array(table[name]).reshape(40, 500) for name in ("return", "variance"))
    assert h[:, 1:] == pytest.approx(0.1 + 0.1 * r[:, :-1] ** 2 + 0.8 * h[:, :-1])
    assert r.var() == pytest.approx(1.0, rel=0.05)
    assert service.table(simulate(service, **request), "paths") == table
    assert service.table(simulate(service, **request | {"seed": 6}), "paths") != table


def test_a_saved_path_can_be_fitted_and_is_not_replaced_by_accident(embedded, name):
    request = {"model": GARCH, "units": "percent", "days": 5000, "save_as": name}
    assert simulate(embedded, **request)["result"]["saved_version"] == 1
    fit = embedded.succeed("/v1/fits", json={"series": name, "model": {"name": "garch", "mean": "zero"}})[
        "result"
    ]
    for parameter, truth in GARCH["parameters"].items():
        assert abs(fit["parameters"][parameter]["value"] - truth) < 4 * fit["parameters"][parameter]["se"]
    assert problem(embedded.client.post("/v1/simulations", json=request), 409)["code"] == "series_exists"
    assert simulate(embedded, **request, overwrite=True, seed=1)["result"]["saved_version"] == 2


def test_paths_continue_from_a_series(embedded):
    request = {"data": simulated_data(), "model": {"name": "heavy"}}
    forecast = embedded.succeed("/v1/fits", json=request)["result"]["forecast"]
    table = embedded.table(simulate(embedded, **request, days=1, paths=3), "paths")
    assert np.array(table["variance"]) == pytest.approx(forecast["steps"][0]["variance"])
    assert "rv" in table.column_names


def test_paths_replay_the_series_unless_asked_to_draw(embedded):
    request = {"data": simulated_data(), "model": {"name": "egarch"}, "days": 1, "paths": 5000}
    for shocks, replayed in (("forecast", True), ("distribution", False)):
        job = simulate(embedded, **request, shocks=shocks)
        distinct = len(set(embedded.table(job, "paths")["return"].to_pylist()))
        assert job["result"]["replayed"] == (distinct <= len(request["data"]["returns"])) == replayed


def test_paths_say_when_the_forecast_does_not_follow_their_equation(embedded):
    job = simulate(embedded, data=simulated_data(), model={"name": "har"}, days=5)
    assert "a regression for each later day" in " ".join(job["warnings"])


def test_recovery_study(embedded):
    job = simulate(embedded, model=GARCH, units="percent", days=4000, replications=1000)
    study = job["result"]["recovery"]
    assert study["converged"] == 1000 == len(embedded.table(job, "estimates"))
    assert set(study["parameters"]) == set(GARCH["parameters"])
    for figures in study["parameters"].values():
        assert abs(figures["bias"]) < 0.25 * figures["rmse"]
        assert 0.92 < figures["coverage"] < 0.97


def test_ticks_saved_as_a_series_measure_their_true_variance(embedded, name):
    embedded.put_series(name, {"returns": simulated_data()["returns"], "units": "percent"})
    job = simulate(embedded, ticks={"dirty_share": 0.05}, days=60, save_as=name, overwrite=True)
    assert len(embedded.table(job, "ticks")) == job["result"]["ticks"]
    ratio = np.array(embedded.rows(name)["rk"]) / np.array(embedded.table(job, "truth")["variance"])
    assert ratio.mean() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "`model`"),
        ({"model": {"name": "garch"}}, "omega"),
        ({"model": {"name": "har-ols"}}, "likelihood"),
        ({"model": {"name": "hrgarch"}}, "no law for rq"),
        ({"model": GARCH, "paths": 2, "save_as": "x"}, "`paths`"),
        ({"model": GARCH, "days": 10**6, "paths": 1000}, "limit"),
        ({"ticks": {"alpha1": 0.5}}, "alpha1 + beta1"),
        ({"ticks": {}, "days": 5000}, "save_as"),
    ],
)
def test_refusals_name_the_cause(embedded, body, cause):
    assert cause in problem(embedded.client.post("/v1/simulations", json=body), 422)["detail"]


def test_an_explosive_model_fails_with_a_reason(embedded):
    model = GARCH | {"parameters": {"omega": 1, "alpha1": 3, "beta1": 0.9}}
    assert embedded.finish("/v1/simulations", json={"model": model})["error"]["code"] == "simulation_diverges"
