import copy
import csv
import io

import numpy as np
import pytest

from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.markets import market_data
from tests.support.service import problem

DATA = simulated_data(560, seed=4)
RETURNS, RV = np.array(DATA["returns"]), np.array(DATA["measures"]["rv"])
MODELS = [{"name": "garch"}, {"name": "realized-garch", "label": "=1+1"}, {"name": "har-ols", "label": "har"}]
REQUEST = {"data": DATA, "models": MODELS, "window": {"size": 250}, "horizons": [1, 5]}


def backtest(service, **changes):
    return service.succeed("/v1/backtests", json=REQUEST | changes)


@pytest.fixture(scope="module")
def job(embedded):
    return backtest(embedded)


def test_a_backtest_on_real_data_leads_with_a_ranking(service, name):
    service.put_series(name, market_data("nasdaq", slice(-4094, None)))
    window = {"size": 3000, "refit_every": 20}
    job = service.succeed("/v1/backtests", json={"series": name, "models": MODELS, "window": window})

    result = job["result"]
    assert next(iter(result)) == "ranking"
    best, worst = result["ranking"][0], result["ranking"][-1]
    days = service.table(job, "forecasts").to_pandas().query("horizon == 1")
    ratio = days.proxy / days.variance
    qlike = dict((ratio - np.log(ratio) - 1).groupby(days.model, observed=True).mean(skipna=False))
    assert (best["model"], best["rank"], best["in_mcs"]) == (min(qlike, key=qlike.get), 1, True)
    assert (worst["model"], worst["var_verdict"]) == ("garch", "too-many-hits")
    assert 0.1 < worst["mcs_p_value"] < result["ranking"][1]["mcs_p_value"]
    assert worst["in_mcs"] is True
    assert (result["ranked_by"]["n"], result["ranked_by"]["last_target"]) == (1094, "2018-12-31")
    assert (result["series_version"], result["models"][0]["refits"]) == (1, 55)


def test_forecasts_line_up_with_their_targets_and_the_scaled_proxy(embedded, job):
    around = [slice(max(day - 250, 0), day + 251) for day in range(len(RV))]
    scales = np.array([RETURNS[days].var() / RV[days].mean() for days in around])
    assert job["result"]["proxy"] == {"name": "rv", "scale": pytest.approx(scales[250:].mean())}
    for horizon in (1, 5):
        rows = rows_of(embedded, job, "forecasts", model="har", horizon=horizon)
        assert [str(row["origin"]) for row in rows] == DATA["dates"][249:-horizon]
        assert [str(row["target"]) for row in rows] == DATA["dates"][249 + horizon :]
        assert column(rows, "proxy") == pytest.approx((scales * RV)[249 + horizon :])

        ratio = column(rows, "proxy") / column(rows, "variance")
        [loss] = rows_of(embedded, job, "losses", model="har", horizon=horizon, loss="qlike")
        assert loss["value"] == pytest.approx(np.mean(ratio - np.log(ratio) - 1))


def test_the_first_window_can_set_the_scale(embedded):
    job = backtest(embedded, models=MODELS[2:], proxy_scale="first-window")
    assert job["result"]["proxy"]["scale"] == pytest.approx(RETURNS[:250].var() / RV[:250].mean())


@pytest.mark.parametrize(("kind", "first"), [("rolling", "2001-03-12"), ("expanding", "2001-01-01")])
def test_a_forecast_is_that_of_a_fit_on_its_window(embedded, kind, first):
    job = backtest(embedded, models=MODELS[:1], window={"kind": kind, "size": 250})
    origin = DATA["dates"][299]
    fit = embedded.succeed("/v1/fits", json={"data": DATA, "model": MODELS[0], "start": first, "end": origin})
    forecast, parameters = fit["result"]["forecast"], fit["result"]["parameters"]

    steps = column(rows_of(embedded, job, "forecasts", origin=origin), "variance")
    assert steps == pytest.approx([forecast["steps"][step]["variance"] for step in (0, 4)], rel=1e-3)
    [risk] = rows_of(embedded, job, "risk", origin=origin, level=0.01)
    assert (risk["var"], risk["es"]) == pytest.approx(
        (forecast["risk"][0]["var"], forecast["risk"][0]["es"]), rel=1e-3
    )
    path = {row["parameter"]: row["value"] for row in rows_of(embedded, job, "parameters", origin=origin)}
    assert path == pytest.approx({name: found["value"] for name, found in parameters.items()}, abs=1e-3)


@pytest.mark.parametrize(("window", "refits"), [({"kind": "fixed"}, 1), ({"refit_every": 100}, 4)])
def test_refits_follow_the_window(embedded, window, refits):
    job = backtest(embedded, models=MODELS[:1], window={"size": 250, **window})
    origins = [str(row["origin"]) for row in rows_of(embedded, job, "parameters", parameter="beta1")]

    assert origins == DATA["dates"][249::100][:refits]
    assert job["result"]["models"][0]["refits"] == refits


def test_nothing_after_an_origin_touches_its_forecast(embedded, job):
    changed = copy.deepcopy(DATA)
    changed["dates"] = DATA["dates"][:540]
    changed["returns"] = [*RETURNS[:520], *(3 * RETURNS[520:540])]
    changed["measures"]["rv"] = [*RV[:520], *(5 * RV[520:540])]
    other = backtest(embedded, data=changed)

    def known(job, table, name):
        return [
            row[name] for row in rows_of(embedded, job, table) if str(row["origin"]) <= DATA["dates"][519]
        ]

    for table, name in ("forecasts", "variance"), ("risk", "var"), ("risk", "es"), ("parameters", "value"):
        assert known(other, table, name) == known(job, table, name) != []


def test_a_models_forecasts_do_not_depend_on_its_company(embedded, job):
    alone = backtest(embedded, models=MODELS[1:2])

    assert rows_of(embedded, alone, "forecasts") == rows_of(embedded, job, "forecasts", model="=1+1")
    assert alone["result"]["ranking"][0]["in_mcs"] is True
    assert rows_of(embedded, alone, "dm") == rows_of(embedded, alone, "spa") == []


def test_every_table_is_served_in_every_format(embedded, job):
    lengths = {"forecasts": 3 * (310 + 306), "risk": 6 * 310, "losses": 12, "daily_losses": 930, "dm": 12}
    lengths |= {"mcs": 12, "spa": 12, "var": 6, "mincer_zarnowitz": 6, "parameters": 310 * (4 + 9 + 4)}
    assert set(job["tables"]) == set(lengths)
    for table, length in lengths.items():
        path = f"/v1/jobs/{job['id']}/tables/{table}"
        page = embedded.client.get(path, params={"limit": 5}).json()
        lines = list(csv.DictReader(io.StringIO(embedded.client.get(path, params={"format": "csv"}).text)))
        assert page["total"] == len(lines) == len(embedded.table(job, table)) == length, table
        assert "=1+1" not in {line["model"] for line in lines}


def test_density_and_risk_losses_cover_the_models_that_have_them(embedded):
    models = [*MODELS, {"name": "realized-egarch"}]
    losses = ["joint-log-score", "log-score", "quantile", "fz0"]
    job = backtest(
        embedded, models=models, losses=losses, horizons=[5], window={"kind": "fixed", "size": 250}
    )

    assert {row["model"] for row in rows_of(embedded, job, "mcs", loss="joint-log-score")} == {
        "=1+1",
        "realized-egarch",
    }
    assert [row["rank"] for row in job["result"]["ranking"]] == [1, 2, None, None]
    risk = rows_of(embedded, job, "risk", model="garch", level=0.05)
    surprise = column(risk, "return") + column(risk, "var")
    [tick] = rows_of(embedded, job, "losses", model="garch", loss="quantile", level=0.05)
    assert tick["value"] == pytest.approx(np.maximum(0.05 * surprise, -0.95 * surprise).mean())
    assert rows_of(embedded, job, "var", model="garch", level=0.05)[0]["hits"] == column(risk, "hit").sum()


def test_undated_returns_are_scored_by_row_against_their_squares(embedded):
    returns = [*RETURNS[:400], 0.0, *RETURNS[401:]]
    job = embedded.succeed(
        "/v1/backtests", json={"data": {"returns": returns, "units": "percent"}, "models": MODELS[:1] * 2}
    )

    first = rows_of(embedded, job, "forecasts")[0]
    assert (first["origin"], first["target"], first["proxy"]) == (373, 374, RETURNS[373] ** 2)
    assert job["request"]["losses"] == ["qlike-raw", "mse"]
    ranking = [(row["model"], row["rank"], row["mcs_p_value"]) for row in job["result"]["ranking"]]
    assert ranking == [("garch", 1, 1), ("garch #2", 1, 1)]


def test_a_measure_alone_is_forecast_unscaled_and_without_var(embedded):
    job = backtest(embedded, data={"measures": DATA["measures"], "units": "percent"}, models=MODELS[2:])

    assert job["result"]["proxy"]["scale"] == 1
    assert job["result"]["ranking"][0]["var_verdict"] is None
    assert rows_of(embedded, job, "var") == rows_of(embedded, job, "risk") == []


def test_too_few_days_give_losses_and_say_why_there_are_no_tests(embedded):
    job = backtest(embedded, window={"size": 555}, proxy_scale="none")

    assert [row["in_mcs"] for row in job["result"]["ranking"]] == [None] * 3
    assert job["result"]["proxy"]["scale"] == 1
    assert "needs 20 days and has 5" in job["warnings"][0]


def test_a_failed_window_is_counted_and_flagged(embedded):
    pegged = [*RETURNS[:300], *[0.1] * 130, *RETURNS[430:]]
    window = {"size": 100, "refit_every": 10}
    job = backtest(embedded, data=DATA | {"returns": pegged}, models=MODELS[:1], window=window)

    [model] = job["result"]["models"]
    rows = rows_of(embedded, job, "forecasts", horizon=1)
    assert 0 < model["failed_windows"] < model["refits"]
    assert column(rows, "fallback").sum() == model["fallback_days"] > 0
    assert (column(rows, "variance") > 0).all()
    assert "windows failed" in job["warnings"][0]


def test_a_model_that_tracks_a_measure_without_the_night_is_told_the_remedy(embedded):
    models = [{"name": "har"}, {"name": "har", "intercept": True}]
    data = DATA | {"measures": {"rv": list(0.6 * RV)}}
    job = backtest(embedded, data=data, models=models, window={"size": 250, "refit_every": 100})

    assert job["result"]["ranking"][-1]["model"] == "har"
    assert job["warnings"][-1].endswith(": har. Give them `intercept: true`.")


def test_a_named_set_is_written_out_in_a_request_that_can_be_posted_again(embedded):
    job = backtest(
        embedded,
        model_set="real-time",
        models=MODELS[:1],
        window={"kind": "fixed", "size": 500},
        horizons=[1],
    )

    labels = [model["label"] for model in job["request"]["models"]]
    assert labels[:4] == ["garch", "gjr", "aparch", "rt-garch"]
    assert len(job["result"]["ranking"]) == 8
    assert embedded.succeed("/v1/backtests", json=job["request"])["result"] == job["result"]


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"models": []}, None, "model_set"),
        ({"models": [MODELS[2]] * 2}, "duplicate_label", "'har'"),
        ({"models": [{"name": "harq"}]}, "missing_columns", "rq"),
        ({"model_set": "garch-har-x"}, "missing_columns", "rv_pos"),
        ({"window": {"size": 556}}, "series_too_short", "need 561"),
        ({"window": {"kind": "fixed", "refit_every": 5}}, None, "never refitted"),
        ({"proxy": "rk"}, "unknown_proxy", "rv, squared-return"),
        ({"benchmark": "gjr"}, "unknown_label", "garch, =1+1, har"),
        ({"losses": ["fz0"], "var_levels": []}, "no_var_levels", "fz0"),
        ({"losses": ["joint-log-score"], "models": MODELS[:1]}, "nothing_to_score", "density"),
        ({"horizons": [0]}, None, "horizons"),
        ({"horizons": [5000]}, "limit_exceeded", "MAX_HORIZON"),
        ({"models": MODELS[:1] * 501}, "limit_exceeded", "MAX_MODELS"),
        ({"models": MODELS[:1] * 100, "bootstrap": {"draws": 10**6}}, "limit_exceeded", "MAX_SCORED_VALUES"),
    ],
)
def test_what_is_wrong_is_refused_at_once(embedded, changes, code, words):
    refusal = problem(embedded.client.post("/v1/backtests", json=REQUEST | changes), 422)
    assert code in (None, refusal["code"])
    assert words in refusal["detail"]


def test_work_past_the_limit_is_refused(embedded):
    data = {"returns": np.random.default_rng(0).normal(0, 0.01, 50_000).tolist()}
    request = {"data": data, "models": [{"name": "aparch"}] * 20, "horizons": [2500]}
    assert "MAX_JOB_SECONDS" in problem(embedded.client.post("/v1/backtests", json=request), 422)["detail"]
