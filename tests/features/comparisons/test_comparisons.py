import csv

import numpy as np
import pytest
from scipy import stats

from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.markets import market_data
from tests.support.service import problem

DATA = simulated_data(500, seed=2)
MODELS = [{"name": "garch"}, {"name": "realized-garch"}, {"name": "har-ols"}]
TESTS = ["losses", "daily_losses", "dm", "mcs", "spa", "var", "mincer_zarnowitz", "risk"]


def compare(service, **request):
    return service.succeed("/v1/comparisons", json=request)


def refusal(service, status=422, **request):
    return problem(service.client.post("/v1/comparisons", json=request), status)


def run_backtest(service, **changes):
    window = {"size": 250, "refit_every": 50}
    return service.succeed(
        "/v1/backtests", json={"models": MODELS, "window": window, "horizons": [5, 1]} | changes
    )


@pytest.fixture(scope="module")
def backtest(embedded):
    return run_backtest(embedded, data=DATA, losses=["qlike", "log-score"], mcs={"confidence": 0.75}, seed=3)


@pytest.mark.parametrize("horizons", [[5, 1], [3]])
def test_scoring_again_unchanged_gives_the_backtests_tables_though_its_series_is_gone(
    service, name, horizons
):
    service.put_series(name, DATA)
    first = run_backtest(
        service, series=name, horizons=horizons, losses=["mae", "fz0"], benchmark="har-ols", seed=9
    )
    service.client.delete(f"/v1/series/{name}")

    again = compare(service, backtest=first["id"])

    assert (again["result"]["ranking"], again["result"]["series_version"]) == (first["result"]["ranking"], 1)
    for table in TESTS:
        assert service.table(again, table).equals(service.table(first, table)), table


def test_another_loss_proxy_range_and_choice_of_models(embedded, backtest):
    start, end = DATA["dates"][300], DATA["dates"][399]
    job = compare(
        embedded,
        backtest=backtest["id"],
        losses=["rmse"],
        proxy="squared-return",
        start=start,
        end=end,
        models=["har-ols", "garch"],
        mcs={"statistic": "max"},
    )

    rows = rows_of(embedded, backtest, "forecasts", model="garch", horizon=5)
    errors = column([row for row in rows if start <= str(row["target"]) <= end], "variance") - np.square(
        DATA["returns"][300:400]
    )
    [loss] = rows_of(embedded, job, "losses", model="garch", horizon=5)
    assert (loss["value"], loss["n"]) == (pytest.approx(np.sqrt(np.mean(errors**2))), 100)
    assert {row["n"] for row in rows_of(embedded, job, "var")} == {100}
    assert len(job["result"]["ranking"]) == 2
    assert job["request"]["mcs"] == {"statistic": "max", "confidence": 0.75}


def test_own_forecasts_stand_beside_ours_on_the_days_in_common(embedded, backtest):
    ours = rows_of(embedded, backtest, "risk", model="garch", level=0.05)[100:]
    mine = {
        "variance": [*column(ours, "variance"), 1.0],
        "risk": [{"level": 0.05, "var": [*column(ours, "var"), 1.0], "es": [*column(ours, "es"), 2.0]}],
    }
    dates = [*DATA["dates"][350:], "2030-01-01"]

    job = compare(embedded, backtest=backtest["id"], forecasts={"mine": mine}, dates=dates)

    ranking = {row["model"]: row for row in job["result"]["ranking"]}
    assert len(ranking) == 4
    assert (ranking["mine"]["rank"], ranking["mine"]["mcs_p_value"]) == (
        ranking["garch"]["rank"],
        ranking["garch"]["mcs_p_value"],
    )
    tests = {row.pop("model"): row for row in rows_of(embedded, job, "var", level=0.05)}
    assert tests["mine"] == tests["garch"]
    assert "on the 150 days" in job["warnings"][0]


def test_own_forecasts_without_dates_cover_the_backtests_targets(embedded, backtest):
    mine = column(rows_of(embedded, backtest, "forecasts", model="har-ols", horizon=5), "variance").tolist()
    job = compare(embedded, backtest=backtest["id"], forecasts={"mine": mine}, horizons=[5], losses=["mse"])

    assert rows_of(embedded, job, "dm", model="har-ols", other="mine")[0]["difference"] == 0
    assert refusal(embedded, backtest=backtest["id"], forecasts={"mine": mine})["code"] == "length_mismatch"
    assert refusal(embedded, backtest=backtest["id"], forecasts={"garch": mine})["code"] == "duplicate_label"


def test_own_forecasts_against_a_proxy(embedded):
    rv = np.array(DATA["measures"]["rv"])
    forecasts = {"yesterday": [None, *rv[:-1]], "annual": [252 * rv.mean()] * 500}

    job = compare(embedded, forecasts=forecasts, proxy=rv.tolist(), end=400)

    best, worst = job["result"]["ranking"]
    ratio = rv[1:400] / rv[:399]
    assert (best["model"], best["loss"]) == ("yesterday", pytest.approx(np.mean(ratio - np.log(ratio) - 1)))
    assert (worst["in_mcs"], job["result"]["ranked_by"]["first_target"]) == (False, 2)
    assert "not annualised" in job["warnings"][0]
    assert "1 of 400 days" in job["warnings"][1]


def test_own_var_gives_rugarchs_statistics(embedded, shared_data):
    with (shared_data / "var_backtest.csv").open() as file:
        rows = list(csv.DictReader(file))
    risk = [
        {"level": int(n) / 100, "var": [-float(row[f"quantile_{n}"]) for row in rows]} for n in ("01", "05")
    ]

    job = compare(
        embedded, forecasts={"ewma": {"risk": risk}}, returns=[float(row["return"]) for row in rows]
    )

    found = [
        (row["hits"], row["kupiec"], row["conditional_coverage"]) for row in rows_of(embedded, job, "var")
    ]
    assert np.array(found) == pytest.approx(np.array([(29, 24.120225, 25.854504), (64, 3.805427, 5.284782)]))


def test_a_day_without_a_var_or_a_return_is_neither_a_hit_nor_a_miss(embedded):
    def forecast(var):
        return {"variance": [1.0] * 4, "risk": [{"level": 0.05, "var": var}]}

    forecasts = {"gappy": forecast([1.6, None, 1.6, 1.6]), "whole": forecast([1.6] * 4)}
    job = compare(embedded, forecasts=forecasts, returns=[-2.0, -2.0, 0.5, None], proxy=[1.0] * 4)

    assert [row["hit"] for row in rows_of(embedded, job, "risk", model="gappy")] == [True, None, False, None]
    assert [(row["n"], row["hits"]) for row in rows_of(embedded, job, "var")] == [(2, 1), (2, 1)]
    assert any("2 of 4 days are left out of the VaR tests" in warning for warning in job["warnings"])
    assert embedded.client.get(f"/v1/jobs/{job['id']}/report").status_code == 200


def test_own_losses(service):
    noise = np.random.default_rng(0).normal(size=(3, 200))
    losses = {"good": noise[0].tolist(), "twin": noise[0].tolist(), "bad": (1 + noise[2]).tolist()}

    job = compare(
        service,
        losses=losses,
        benchmark="bad",
        dm_correction=True,
        bootstrap={"kind": "circular", "block_length": 5},
    )

    ranking = [(row["model"], row["rank"], row["in_mcs"]) for row in job["result"]["ranking"]]
    assert ranking == [("good", 1, True), ("twin", 1, True), ("bad", 3, False)]
    [jointly] = rows_of(service, job, "spa", model=None)
    assert (jointly["benchmark"], jointly["consistent_p_value"], jointly["block_length"]) == ("bad", 0, 5)


def test_the_textbook_forms_are_an_option(embedded):
    noise = np.random.default_rng(0).normal(size=(2, 1000))
    losses = {"mine": noise[0].tolist(), "theirs": noise[1].tolist()}

    [robust] = rows_of(embedded, compare(embedded, losses=losses), "dm")
    [textbook] = rows_of(embedded, compare(embedded, losses=losses, inference="textbook"), "dm")

    assert robust["bandwidth"] * robust["degrees_of_freedom"] == 1000
    assert (textbook["bandwidth"], textbook["degrees_of_freedom"]) == (7, None)


def test_two_days_of_losses_are_ranked_without_tests(embedded):
    job = compare(embedded, losses={"mine": [0.1, 0.3], "theirs": [0.2, 0.3]})

    assert [(row["model"], row["in_mcs"]) for row in job["result"]["ranking"]] == [
        ("mine", None),
        ("theirs", None),
    ]
    assert "needs 20 days and has 2" in job["warnings"][0]


@pytest.mark.parametrize(
    ("request_body", "words"),
    [
        ({}, "give `backtest`"),
        ({"losses": {}}, "losses"),
        ({"losses": {"a": [1, 2], "b": [1]}}, "losses.b has 1 values, but losses.a has 2"),
        ({"losses": {"a": [1, None], "b": [None, 1]}}, "no day on which"),
        ({"losses": {"a": [1]}, "proxy": [1]}, "does not use `proxy`"),
        ({"losses": {"a": [1]}, "start": "2020-01-01"}, "row numbers"),
        ({"losses": {"a": [1]}, "start": 2}, "they run 1 to 1"),
        ({"losses": {"a": [1, 2]}, "dates": ["2020-01-02", "2020-01-01"]}, "at row 2"),
        ({"losses": {"a": [1]}, "benchmark": "b"}, "the labels are: a"),
        ({"forecasts": {"a": [1]}, "proxy": [1], "losses": ["fz0"]}, "No model has the forecasts"),
        ({"forecasts": {"a": [1]}}, "give `proxy`"),
        ({"forecasts": {"a": [1, 0]}, "proxy": [1, 1]}, "is 0 at row 2"),
        ({"forecasts": {"a": [1, 1]}, "proxy": [1, -1]}, "is -1 at row 2"),
        ({"forecasts": {"a": {"risk": [{"level": 0.01, "var": [-2]}]}}, "returns": [1]}, "change the sign"),
        ({"forecasts": {"a": {"risk": [{"level": 0.01, "var": [2]}]}}, "proxy": [1]}, "against `returns`"),
        ({"forecasts": {"a": [1]}, "proxy": [1], "horizons": [1, 2]}, "one horizon"),
    ],
)
def test_faulty_lists_are_refused_at_once(embedded, request_body, words):
    assert words in refusal(embedded, **request_body)["detail"]


def test_a_backtest_must_exist_and_have_what_is_asked_for(embedded, backtest):
    assert refusal(embedded, 404, backtest="nothing")["code"] == "job_not_found"
    assert refusal(embedded, fits=[backtest["id"]] * 2)["code"] == "wrong_job_kind"
    for changes, code in [
        ({"horizons": [2]}, "unknown_horizon"),
        ({"models": ["gjr"]}, "unknown_label"),
        ({"proxy": "rk"}, "unknown_proxy"),
        ({"end": "2001-02-01"}, "empty_range"),
    ]:
        assert refusal(embedded, backtest=backtest["id"], **changes)["code"] == code


def test_days_without_a_stored_density_are_refused_at_once(embedded):
    returns = [*DATA["returns"][:400], *[0.0] * 30, *DATA["returns"][430:]]
    data = {"returns": returns, "units": DATA["units"]}
    halted = run_backtest(embedded, data=data, models=MODELS[:1], horizons=[1])
    request = {"backtest": halted["id"], "losses": ["log-score"]}
    assert refusal(embedded, **request, start=410, end=420)["code"] == "nothing_to_score"
    assert compare(embedded, **request, start=380, end=420)["result"]["ranked_by"]["n"] == 21


def fit(service, data, model, **more):
    return service.succeed("/v1/fits", json={"data": data, "model": model, **more})


def test_fits_get_criteria_and_tests_of_their_nested_pairs(embedded):
    data = market_data("nasdaq", slice(1000, 2600))
    models = [
        {"name": "garch"},
        {"name": "gjr"},
        {"name": "garch", "distribution": "t"},
        {"name": "realized-garch", "measure": "bv"},
    ]
    fits = [fit(embedded, data, model) for model in [*models, {"name": "garch", "mean": "zero"}]]
    garch, gjr, student, _, zero_mean = (found["result"] for found in fits)

    result = compare(embedded, fits=[found["id"] for found in fits])["result"]

    nested = {(test["smaller"], test["larger"]): test for test in result["nested"]}
    leverage, tails, mean = (
        nested["garch", "gjr"],
        nested["garch", "garch-t"],
        nested["garch(mean=zero)", "garch"],
    )
    assert (leverage["restrictions"], leverage["lr"]) == (
        ["gamma1 = 0"],
        pytest.approx(2 * (gjr["loglik"] - garch["loglik"])),
    )
    mu = garch["parameters"]["mu"]
    assert mean["wald_p_value"] == pytest.approx(2 * stats.norm.sf(abs(mu["value"]) / mu["se"]))
    assert mean["lr_p_value"] == pytest.approx(stats.chi2.sf(2 * (garch["loglik"] - zero_mean["loglik"]), 1))
    assert (tails["on_boundary"], tails["wald"]) == (1, None)
    assert tails["lr_p_value"] == pytest.approx(
        stats.chi2.sf(2 * (student["loglik"] - garch["loglik"]), 1) / 2, abs=0
    )
    untested = {(pair["first"], pair["second"]): pair["reason"] for pair in result["untested"]}
    assert "different quantities" in untested["garch", "realized-garch(measure=bv)"]
    assert "Neither" in untested["gjr", "garch-t"]
    assert len(nested) + len(untested) == 10
    ranks = {row["model"]: row["aic_rank"] for row in result["criteria"]}
    assert ranks["gjr"] == ranks["realized-garch(measure=bv)"] == 1


def test_fits_of_other_days_or_without_a_likelihood_are_refused(embedded):
    garch = fit(embedded, DATA, MODELS[0])["id"]
    for other, words in [
        (fit(embedded, DATA, MODELS[0], end=DATA["dates"][-2]), "different values of return"),
        (fit(embedded, DATA, MODELS[2]), "has no likelihood"),
    ]:
        refused = refusal(embedded, fits=[garch, other["id"]])
        assert refused["code"] == "not_comparable"
        assert words in refused["detail"]


def test_own_var_in_other_units_draws_a_warning(embedded):
    returns = np.random.default_rng(0).standard_normal(300).tolist()
    forecasts = {
        label: {"risk": [{"level": 0.01, "var": [var] * 300}]} for label, var in (("a", 2.3), ("b", 0.023))
    }
    job = embedded.succeed("/v1/comparisons", json={"forecasts": forecasts, "returns": returns})
    assert [warning[:12] for warning in job["warnings"] if "percent is 100" in warning] == ["The VaR of b"]
