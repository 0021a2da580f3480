"""`POST /v1/portfolio-backtests` against the running service."""

import numpy as np
import pytest

from tests.support.evaluation import column, rows_of
from tests.support.panels import garch_returns, simulated_shocks, weekdays
from tests.support.service import problem

RETURNS, DATES = garch_returns(simulated_shocks(420, 3)[0]), weekdays(420).astype(str).tolist()
HALTED = np.where((np.arange(420) >= 150) & (np.arange(420) < 290), 0.0, RETURNS[:, 2])
SERIES = {
    "pb-a": (DATES, RETURNS[:, 0]),
    "pb-b": (DATES, RETURNS[:, 1]),
    "pb-late": (DATES[300:], RETURNS[300:, 2]),
    "pb-ended": (DATES[:400], RETURNS[:400, 2]),
    "pb-halted": (DATES, HALTED),
}
REQUEST = {
    "positions": {"pb-b": -4e5, "pb-a": 1e6},
    "currency": "<i>EUR",
    "window": {"size": 300, "refit_every": 60},
    "horizons": [1, 5],
    "var_levels": [0.05, 0.01],
    "bootstrap": {"draws": 200},
}
QUICK = REQUEST | {"models": [{"name": "ewma"}], "horizons": [1]}
PATH = "/v1/portfolio-backtests"


@pytest.fixture(scope="module")
def job(embedded):
    for name, (dates, returns) in SERIES.items():
        embedded.put_series(name, {"units": "percent", "dates": dates, "returns": list(returns)})
    return embedded.succeed(PATH, json=REQUEST)


@pytest.mark.parametrize("horizon", [1, 5])
def test_outcomes_are_the_pnl_of_positions_held_over_the_horizon(embedded, job, horizon):
    about = {"model": "auto", "horizon": horizon, "level": 0.05}
    rows = rows_of(embedded, job, "risk", **about)
    moves = [RETURNS[first : first + horizon, :2].sum(axis=0) for first in range(300, 421 - horizon)]
    pnl = np.expm1(np.array(moves) / 100) @ [1e6, -4e5]

    assert column(rows, "return") == pytest.approx(pnl)
    assert (str(rows[0]["origin"]), str(rows[-1]["target"])) == (DATES[299], DATES[-1])
    [tested] = rows_of(embedded, job, "var", **about)
    assert tested["hits"] == sum(pnl < -column(rows, "var"))
    [loss] = rows_of(embedded, job, "losses", loss="quantile", **about)
    excess = pnl + column(rows, "var")
    assert loss["value"] == pytest.approx(np.mean(excess * (0.05 - (excess < 0))))


def test_the_figures_at_a_refit_are_those_of_a_portfolio(embedded, job):
    asked = {"positions": {}, "horizon": 5, "var_levels": [0.05], "start": DATES[60]}
    for name, value in REQUEST["positions"].items():
        days = {"units": "percent", "dates": DATES[:360], "returns": list(SERIES[name][1][:360])}
        embedded.put_series(f"{name}-then", days)
        asked["positions"][f"{name}-then"] = value
    served = embedded.client.put("/v1/portfolios/pb-then", params={"wait": 60}, json=asked).json()["forecast"]

    rows = rows_of(embedded, job, "risk", model="auto", origin=DATES[359], level=0.05)
    assert column(rows, "var") == pytest.approx([risk["var"] for risk in served["risk"]])
    assert rows[0]["variance"] == pytest.approx(served["volatility"] ** 2)


def test_the_result_and_the_report_rank_auto_and_the_baselines(embedded, job):
    result, page = job["result"], embedded.client.get(f"/v1/jobs/{job['id']}/report").text

    assert [(m["label"], m["refits"]) for m in result["models"]] == [
        ("auto", 2),
        ("ewma", 2),
        ("historical", 2),
    ]
    assert result["models"][0]["model"]["margins"]["name"] == "auto"
    assert (result["ranked_by"]["loss"], result["ranked_by"]["n"]) == ("quantile", 120)
    assert list(result["series_versions"]) == ["pb-a", "pb-b"]
    assert list(column(rows_of(embedded, job, "parameters"), "parameter")) == ["a", "b", "a", "b"]
    assert "Portfolio backtest of 3 models" in page and "VaR breaches of historical" in page
    assert "&lt;i&gt;EUR" in page and "<i>EUR" not in page


def test_a_horizon_of_one_day_each_tests_var_one_day_ahead(embedded, job):
    daily = embedded.succeed(
        PATH, json=QUICK | {"horizons": [5], "horizon_kind": "day", "window": {"kind": "fixed"}}
    )

    assert set(column(rows_of(embedded, daily, "risk"), "horizon")) == {1}
    next_day = column(rows_of(embedded, daily, "risk", level=0.01), "variance")
    assert column(rows_of(embedded, daily, "forecasts"), "variance") == pytest.approx(next_day[:-4], rel=1e-6)


def test_only_days_on_which_the_whole_book_could_be_held_are_scored(embedded, job):
    ragged = embedded.succeed(
        PATH, json=QUICK | {"positions": {"pb-a": 1e6, "pb-late": 1e6, "pb-ended": 1e6}}
    )

    by, (late, ended, *_) = ragged["result"]["ranked_by"], ragged["warnings"]
    assert (by["first_target"], by["last_target"]) == (DATES[320], DATES[399])
    assert "pb-late" in late and "pb-ended" in ended


def test_a_window_that_a_halt_fills_is_named_and_not_scored(embedded, job):
    asked = {"positions": {"pb-a": 1e6, "pb-halted": 1e6}, "window": {"size": 120, "refit_every": 75}}
    halted = embedded.succeed(PATH, json=QUICK | asked)

    assert (halted["result"]["models"][0]["failed_windows"], halted["result"]["ranked_by"]["n"]) == (1, 225)
    assert any("1 of 4 windows" in warning and "pb-halted" in warning for warning in halted["warnings"])


@pytest.mark.parametrize(
    ("change", "status", "code", "named"),
    [
        ({"positions": {"pb-a": 1, "pb-none": 1}}, 404, "series_not_found", "pb-none"),
        ({"positions": {f"s{i}": 1 for i in range(10_001)}}, 422, "limit_exceeded", "BOOK_SERIES"),
        ({"horizons": [10**6]}, 422, "limit_exceeded", "MAX_HORIZON"),
        ({"window": {"size": 420}}, 422, "series_too_short", "window.size"),
        (
            {"positions": {"pb-a": 1, "pb-ended": 1}, "window": {"size": 410}},
            422,
            "series_too_short",
            "pb-ended",
        ),
        ({"models": [{"name": "dcc", "margins": {"name": "heavy"}}]}, 422, "missing_columns", "pb-a"),
        ({"models": [{"name": "ccc", "label": "x"}] * 2}, 422, "duplicate_label", "x"),
        ({"losses": ["log-score"]}, 422, "invalid_request", "log-score"),
        ({"positions": {"pb-a": 0}}, 422, "invalid_request", "zero"),
    ],
)
def test_a_request_that_cannot_be_scored_is_refused_at_once(embedded, job, change, status, code, named):
    refusal = problem(embedded.client.post(PATH, json=REQUEST | change), status)
    assert refusal["code"] == code and named in refusal["detail"]
