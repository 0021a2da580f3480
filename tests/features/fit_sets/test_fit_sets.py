"""Many models in one job give what a fit of each would, on the same days."""

import copy

import numpy as np
import pytest
from typer.testing import CliRunner

from app.cli.root import cli
from tests.support.data import simulated_data
from tests.support.service import problem

DATA = simulated_data(560, seed=4)
MODELS = [
    {"name": "garch"},
    {"name": "gjr", "distribution": "t", "label": "<b>=1+1"},
    {"name": "realized-garch"},
    {"name": "har-ols"},
    {"name": "harq"},
    {"name": "garch", "parameters": {"omega": 0, "alpha1": 0, "beta1": 0}, "label": "no variance"},
]
REQUEST = {"data": DATA, "models": MODELS, "proxy_scale": "none", "losses": ["qlike", "rmse"]}


@pytest.fixture(scope="module")
def job(embedded):
    return embedded.succeed("/v1/fit-sets", json=REQUEST)


def test_each_model_has_the_figures_of_its_own_fit_and_losses_on_common_days(embedded, job):
    tables = {name: embedded.table(job, name).to_pylist() for name in job["tables"]}
    # Least squares needs 22 days before its first forecast, so no model is scored on those.
    rv = np.array(DATA["measures"]["rv"])[22:]
    for member, criteria in zip(job["result"]["models"][:4], tables["criteria"], strict=True):
        fit = embedded.succeed("/v1/fits", json={"data": DATA, "model": member["model"]})
        for name in (
            "converged",
            "k",
            "measurement",
            "loglik",
            "loglik_returns",
            "aic",
            "bic",
            "persistence",
        ):
            assert member[name] == criteria[name] == fit["result"][name]
        assert member["parameters"] == fit["result"]["parameters"]
        assert [row for row in tables["parameters"] if row["model"] == member["label"]] == [
            {"model": member["label"], "parameter": name, **estimate}
            for name, estimate in fit["result"]["parameters"].items()
        ]
        h = embedded.table(fit, "filtered")["variance"].to_numpy()[22:]
        losses = {"qlike": np.mean(rv / h - np.log(rv / h) - 1), "rmse": np.mean((rv - h) ** 2) ** 0.5}
        assert member["losses"] == pytest.approx(losses)
        rows = [row for row in tables["losses"] if row["model"] == member["label"]]
        assert {row["loss"]: row["value"] for row in rows} == member["losses"]
        assert {row["n"] for row in rows} == {len(rv)}


def test_criteria_are_ranked_only_among_likelihoods_of_the_same_thing(job):
    garch, gjr, realized, har = job["result"]["models"][:4]
    assert {garch["aic_rank"], gjr["aic_rank"]} == {1, 2}
    assert (garch["bic_rank"] == 1) == (garch["bic"] < gjr["bic"])
    assert (realized["aic_rank"], har["aic_rank"]) == (1, None)
    assert "`loglik_returns` compares between all" in job["warnings"][-1]


def test_a_model_that_fails_is_reported_and_does_not_end_the_job(embedded, job):
    failed = job["result"]["models"][4:]
    assert [model["error"]["code"] for model in failed] == ["missing_columns", "estimation_failed"]
    assert job["warnings"][0].startswith("harq failed: harq needs the column rq")
    alone = embedded.finish("/v1/fit-sets", json=REQUEST | {"models": MODELS[5:]})
    assert (alone["status"], alone["error"]["code"]) == ("failed", "estimation_failed")


def test_the_report_shows_labels_as_text(embedded, job):
    page = embedded.client.get(f"/v1/jobs/{job['id']}/report").text
    assert "&lt;b&gt;=1+1" in page and "<b>=1+1" not in page
    assert "harq needs the column rq" in page and f"{job['result']['models'][0]['aic']:,.2f}" in page


def test_many_models_run_in_parts_without_the_days_of_a_halt(service, name):
    data = copy.deepcopy(DATA)
    data["returns"][300:310] = [0.0] * 10
    service.put_series(name, data | {"trust_values": True})
    request = {"series": name, "models": [{"name": "garch"}] * 10 + [{"name": "novas-exp"}]}
    job = service.succeed("/v1/fit-sets", json=request)

    models = job["result"]["models"]
    assert [model["label"] for model in models[-2:]] == ["garch #10", "novas-exp"]
    assert (len(models), job["result"]["n"]) == (11, 550)
    assert all(model["losses"]["qlike"] > 0 for model in models)
    assert "halted on 10 days" in job["warnings"][0]
    assert service.succeed("/v1/fit-sets", json=job["request"])["result"] == job["result"]


def test_the_command_gives_a_set_its_distribution_and_mean(embedded, name):
    embedded.put_series(name, DATA)
    arguments = ["fit-set", name, "--model-set", "real-time:normal,mean=zero", "--url", embedded.url]
    printed = CliRunner().invoke(cli, arguments, env={"COLUMNS": "200"}, catch_exceptions=False)
    assert printed.exit_code == 0, printed.output
    assert "rt-garch-lf(mean=zero)" in printed.stdout and "phi_neg" in printed.stdout


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"models": []}, "model_set"),
        ({"models": MODELS[4:5]}, "needs the column rq"),
        ({"model_set": "garch-har-x"}, "rv_pos"),
        ({"model_set": "real-tim"}, "did you mean 'real-time'"),
        ({"model_set": {"name": "real-time", "distribution": "nig"}}, "rt-garch, which takes only"),
        ({"model_set": {"name": "all", "means": "zero"}}, "did you mean 'mean'"),
        ({"losses": ["fz0"]}, "only in a backtest"),
        ({"proxy": "rk"}, "rv, squared-return"),
        ({"models": MODELS[:1] * 501}, "MAX_MODELS"),
    ],
)
def test_what_is_wrong_is_refused_at_once(embedded, changes, words):
    assert words in problem(embedded.client.post("/v1/fit-sets", json=REQUEST | changes), 422)["detail"]
