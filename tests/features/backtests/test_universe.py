import uuid

import numpy as np
import pyarrow as pa
import pytest

from app.features.backtests.parts import group_into_parts
from app.features.covariances.checks import MOST_ROWS_READ_AT_ONCE
from app.quant.evaluation.losses import loss_ratio
from app.series.data import SeriesData
from app.settings import Settings
from app.store.database import Database
from app.store.series import add_versions, lock_series
from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.service import problem

MODELS = [{"name": "garch"}, {"name": "ewma"}, {"name": "har-ols", "label": "har"}]
REQUEST = {
    "models": MODELS,
    "window": {"size": 150, "refit_every": 2},
    "horizons": [1, 3],
    "losses": ["qlike", "mse", "qlike-raw", "fz0", "log-score"],
    "var_levels": [0.05],
    "bootstrap": {"draws": 200},
}
A, B = simulated_data(700, seed=1), simulated_data(300, seed=3)
SERIES = {
    "a": A,
    "b": B,
    "b-decimal": B
    | {
        "units": "decimal",
        "returns": [value / 100 for value in B["returns"]],
        "measures": {"rv": [value / 1e4 for value in B["measures"]["rv"]]},
    },
    "no-rv": B | {"measures": {}, "returns": [*B["returns"][:-1], 0.0]},
    "short": simulated_data(160),
}


def store(service):
    prefix = uuid.uuid4().hex[:8]
    for name, data in SERIES.items():
        service.put_series(f"{prefix}-{name}", data)
    return {name: f"{prefix}-{name}" for name in SERIES}


@pytest.fixture(scope="module")
def names(embedded):
    return store(embedded)


@pytest.fixture(scope="module")
def job(embedded, names):
    return embedded.succeed("/v1/backtests", json=REQUEST | {"universe": list(names.values())})


def test_a_series_has_the_figures_of_its_own_backtest(embedded, names, job):
    own = embedded.succeed("/v1/backtests", json=REQUEST | {"series": names["a"]})
    rows = rows_of(embedded, job, "by_series", series=names["a"])
    losses = rows_of(embedded, own, "losses")
    assert [{name: row[name] for name in losses[0]} for row in rows] == losses
    sets = [(row["included"], row["p_value"]) for row in rows_of(embedded, own, "mcs")]
    assert [(row["in_mcs"], row["mcs_p_value"]) for row in rows] == sets
    rivals = [row["stepm_p_value"] for row in rows_of(embedded, own, "spa") if row["model"]]
    assert [row["stepm_p_value"] for row in rows if row["model"] != "garch"] == rivals
    risks = [{"series": names["a"], **row} for row in rows_of(embedded, own, "var")]
    assert rows_of(embedded, job, "var_by_series", series=names["a"]) == risks
    assert job["result"]["universe"]["series"][0]["warnings"] == own["warnings"]


def test_ratios_are_the_same_in_percent_and_in_decimals(embedded, names, job):
    percent, decimal = (
        rows_of(embedded, job, "by_series", series=names[name]) for name in ("b", "b-decimal")
    )
    assert {row["loss"] for row in decimal} == set(REQUEST["losses"])
    assert column(decimal, "ratio") == pytest.approx(column(percent, "ratio"), rel=1e-4)
    # The raw loss is negative in decimals, where a plain ratio would turn the order round.
    raw = [row for row in decimal if (row["loss"], row["horizon"]) == ("qlike-raw", 1)]
    assert (column(raw, "value") < 0).all()
    assert np.argsort(column(raw, "ratio")).tolist() == np.argsort(column(raw, "value")).tolist()
    assert np.isfinite(loss_ratio("fz0", 1e100, 0.0)) and np.isnan(loss_ratio("mse", 1.0, 0.0))


def test_each_model_s_record_sums_up_the_series(embedded, job):
    result = job["result"]
    losses = embedded.table(job, "by_series").to_pandas().query("loss == 'qlike' and horizon == 1")
    values = losses.pivot(index="series", columns="model", values="value")
    ratios = values.div(values["garch"], axis=0)
    risks = embedded.table(job, "var_by_series").to_pandas()
    assert [row["model"] for row in result["ranking"]] == list(ratios.mean().sort_values().index)
    for record in result["universe"]["models"]:
        label = record["model"]
        own, risk = losses[losses.model == label], risks[risks.model == label]
        expected = {
            "series": 3,
            "mean_ratio": ratios[label].mean(),
            "median_ratio": ratios[label].median(),
            "mean_rank": values.rank(axis=1)[label].mean(),
            "wins": (values.idxmin(axis=1) == label).sum(),
            "mcs_share": own.in_mcs.mean(),
            "beats_benchmark": (own.stepm_p_value < 0.05).sum(),
        }
        [row] = rows_of(embedded, job, "by_model", model=label, loss="qlike", horizon=1)
        assert {name: record[name] for name in expected} == pytest.approx(expected)
        assert {name: row[name] for name in expected} == pytest.approx(expected)
        [row] = rows_of(embedded, job, "var_by_model", model=label)
        assert record["var_hits"] == row["hits"] == risk.hits.sum()
        assert record["var_pass_share"] == row["pass_share"] == (risk.verdict == "pass").mean()
    assert (result["ranked_by"]["n"], result["models"][0]["refits"]) == (550 + 150 + 150, 275 + 75 + 75)


def test_series_that_cannot_be_backtested_are_reported(names, job):
    skipped = {row["series"]: row["code"] for row in job["result"]["universe"]["skipped"]}
    assert skipped == {names["no-rv"]: "missing_columns", names["short"]: "series_too_short"}
    assert job["warnings"][0].startswith("2 of 5 series are skipped")


def test_a_set_and_the_default_loss_suit_every_series(embedded, names):
    request = {"universe": [names["b"], names["no-rv"]], "model_set": "all", "window": {"size": 200}}
    request["models"], request["bootstrap"] = MODELS[:1], {"draws": 100}
    job = embedded.client.post("/v1/backtests", json=request).json()
    embedded.client.post(f"/v1/jobs/{job['id']}/cancel")
    members = {model["name"] for model in job["request"]["models"]}
    assert "gjr" in members and "realized-garch" not in members
    assert job["request"]["losses"] == ["qlike-raw", "mse"]


def test_the_worker_settles_the_defaults_of_a_universe_too_large_to_read_at_once(embedded, names):
    days = np.datetime64("1000-01-01") + np.arange(MOST_ROWS_READ_AT_ONCE // 8)
    returns = np.random.default_rng(0).normal(0, 0.01, len(days))
    data = SeriesData(pa.table({"date": days, "return": returns}), periods_per_year=365)
    long = {f"{names['a']}-{number}": (1, data) for number in range(8)}
    database = Database(Settings(**embedded.settings))
    with database.transaction() as connection:
        lock_series(connection, "default", *long)
        add_versions(connection, "default", long, {})
    database.engine.dispose()
    request = {"universe": [*long, names["b"], names["no-rv"]], "models": MODELS[:2], "start": "2000-01-01"}
    job = embedded.succeed("/v1/backtests", json=request | {"window": {"size": 200, "refit_every": 50}})
    assert job["request"]["losses"] == ["qlike-raw", "mse"] and job["request"]["benchmark"] == "garch"
    assert [one["series"] for one in job["result"]["universe"]["series"]] == [names["b"], names["no-rv"]]


def test_workers_read_the_versions_that_were_posted(on_celery, embedded, job):
    names = store(on_celery)
    posted = on_celery.client.post("/v1/backtests", json=REQUEST | {"universe": list(names.values())}).json()
    on_celery.put_series(names["b-decimal"], A)
    on_celery.client.delete(f"/v1/series/{names['b']}").raise_for_status()
    assert on_celery.table(on_celery.wait(posted), "by_model").equals(embedded.table(job, "by_model"))


def test_many_series_make_many_parts():
    assert [len(part) for part in group_into_parts(range(1000), [1.0] * 1000)] == [5] * 200


@pytest.mark.parametrize(
    ("universe", "changes", "status", "words"),
    [
        (["a", "a"], {}, 422, "repeats"),
        (["a"], {"series": "a"}, 422, "in place of"),
        (["a", "absent"], {}, 404, "absent"),
        (["short", "no-rv"], {}, 422, "No series of the universe can be backtested"),
        (["a", "b"], {"benchmark": "other"}, 422, "the labels are"),
        (["a", "b"], {"bootstrap": {"draws": 10**7}}, 422, "VOLDESK_MAX_DRAWS"),
    ],
)
def test_a_faulty_universe_is_refused(embedded, names, universe, changes, status, words):
    request = REQUEST | changes | {"universe": [names.get(name, name) for name in universe]}
    assert words in problem(embedded.client.post("/v1/backtests", json=request), status)["detail"]


def test_the_work_of_all_series_counts_towards_the_limit(embedded, names):
    slow = [{"name": "garch", "method": "bayes", "bayes": {"draws": 240_000}}] * 130

    def post(*universe):
        request = REQUEST | {"models": slow, "universe": [names[name] for name in universe]}
        return embedded.client.post("/v1/backtests", json=request)

    accepted = post("b").raise_for_status().json()
    embedded.client.post(f"/v1/jobs/{accepted['id']}/cancel").raise_for_status()
    assert "VOLDESK_MAX_JOB_SECONDS" in problem(post("b", "b-decimal"), 422)["detail"]


def test_a_universe_cannot_be_scored_again(embedded, job):
    refused = problem(embedded.client.post("/v1/comparisons", json={"backtest": job["id"]}), 422)
    assert refused["code"] == "universe_not_comparable"
