"""`horizon_kind: sum` scores what a fit serves: the total variance of a horizon, and its VaR and ES."""

import numpy as np
import pytest

from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.service import problem

DATA = simulated_data(360, seed=4)
RETURNS, RV = np.array(DATA["returns"]), np.array(DATA["measures"]["rv"])
MODELS = [{"name": name, "label": name} for name in ("garch", "realized-garch", "har-ols", "auto")]
REQUEST = {
    "data": DATA,
    "models": MODELS,
    "window": {"kind": "fixed", "size": 250},
    "horizons": [10, 3],
    "horizon_kind": "sum",
    "proxy_scale": "none",
    "losses": ["qlike", "fz0"],
    "var_levels": [0.2, 0.01],
    "bootstrap": {"draws": 200},
}


@pytest.fixture(scope="module")
def job(embedded):
    return embedded.succeed("/v1/backtests", json=REQUEST)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["name"])
@pytest.mark.parametrize("horizon", [3, 10])
def test_the_figures_at_an_origin_are_those_of_a_fit(embedded, job, model, horizon):
    asked = {"data": DATA, "end": DATA["dates"][249], "horizon": horizon, "var_levels": REQUEST["var_levels"]}
    served = embedded.succeed("/v1/fits", json=asked | {"model": {"name": model["name"]}})["result"][
        "forecast"
    ]

    for risk in served["risk"][2:]:
        row = rows_of(embedded, job, "risk", model=model["name"], horizon=horizon, level=risk["level"])[0]
        expected = served["steps"][-1]["cumulative_variance"], risk["var"], risk["es"]
        assert (row["variance"], row["var"], row["es"]) == pytest.approx(expected, rel=1e-6)
    assert len(served["risk"]) == 4


def test_outcomes_are_totals_and_each_horizon_has_its_verdicts(embedded, job):
    for horizon in (10, 3):
        rows = rows_of(embedded, job, "forecasts", model="garch", horizon=horizon)
        held = [slice(first, first + horizon) for first in range(250, 361 - horizon)]
        returns = [RETURNS[days].sum() for days in held]
        assert column(rows, "proxy") == pytest.approx([RV[days].sum() for days in held])
        assert column(rows, "return") == pytest.approx(returns)

        about = {"model": "garch", "horizon": horizon, "level": 0.2}
        [tested] = rows_of(embedded, job, "var", **about)
        assert tested["hits"] == sum(returns < -column(rows_of(embedded, job, "risk", **about), "var")) > 0
        assert tested["effective_n"] < tested["n"] / 2
        assert len(rows_of(embedded, job, "losses", loss="fz0", **about)) == 1

    by = job["result"]["ranked_by"]
    assert (by["horizon_kind"], by["var_horizon"], by["var_level"]) == ("sum", 10, 0.2)
    hits = {row["model"]: row["hits"] for row in rows_of(embedded, job, "var", horizon=10, level=0.2)}
    assert {row["model"]: row["var_hits"] for row in job["result"]["ranking"]} == hits


def test_later_days_change_nothing_at_an_origin(embedded, job):
    wild = np.where(np.arange(360) < 300, 1.0, 8.0)
    data = DATA | {"returns": list(RETURNS * wild), "measures": {"rv": list(RV * wild**2)}}
    changed = embedded.succeed("/v1/backtests", json=REQUEST | {"data": data})

    before, after = (
        [row for row in rows_of(embedded, run, "risk") if str(row["origin"]) < DATA["dates"][300]]
        for run in (job, changed)
    )
    for name in ("variance", "var", "es"):
        assert column(after, name) == pytest.approx(column(before, name), rel=1e-12)


def test_reports_name_the_horizon_of_each_verdict(embedded, job):
    by_day = embedded.succeed("/v1/backtests", json=REQUEST | {"horizon_kind": "day", "models": MODELS[:1]})

    assert {row["horizon"] for row in rows_of(embedded, by_day, "var")} == {1}
    assert "1-day 80% VaR" in embedded.client.get(f"/v1/jobs/{by_day['id']}/report").text
    page = embedded.client.get(f"/v1/jobs/{job['id']}/report").text
    assert "10-day 80% VaR" in page
    assert "qlike, 3-day total" in page


def test_a_comparison_scores_the_same_totals_again(embedded, job):
    again = embedded.succeed("/v1/comparisons", json={"backtest": job["id"]})
    for table in ("risk", "var", "losses"):
        assert embedded.table(again, table).equals(embedded.table(job, table))

    reply = embedded.client.post("/v1/comparisons", json={"backtest": job["id"], "horizon_kind": "day"})
    assert "new backtest" in problem(reply, 422)["detail"]


def test_a_callers_var_of_several_days_is_tested_alone_or_beside_a_backtest(embedded, job):
    about = {"horizon": 10, "level": 0.2}
    rows = rows_of(embedded, job, "risk", model="garch", **about)
    variance, var, es, returns = (list(column(rows, name)) for name in ("variance", "var", "es", "return"))
    mine = {"variance": variance, "risk": [{"level": 0.2, "var": var, "es": es}]}
    asked = {"forecasts": {"mine": mine}, "horizons": [10], "bootstrap": REQUEST["bootstrap"]}
    [expected] = rows_of(embedded, job, "var", model="garch", **about)

    for source in {"backtest": job["id"]}, {"returns": returns, "horizon_kind": "sum"}:
        compared = embedded.succeed("/v1/comparisons", json=asked | source)
        assert rows_of(embedded, compared, "var", model="mine", **about) == [expected | {"model": "mine"}]
    reply = embedded.client.post("/v1/comparisons", json=asked | {"returns": returns})
    assert "horizon_kind" in problem(reply, 422)["detail"]
