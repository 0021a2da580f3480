from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from app.features.live.schemas import LiveForecast, LiveForecastPage
from app.quant.ticks.simulate import CSV_HEADER, TickProcess, simulate_ticks, to_csv
from tests.support.crashes import EXPLOSIVE, ending_in_a_crash
from tests.support.data import simulated_data
from tests.support.evaluation import column, rows_of
from tests.support.service import problem

DATA = simulated_data(330, seed=5)
GARCH = {"name": "garch"}


def days(first, stop, data=DATA):
    lists = {name: data[name][first:stop] for name in ("dates", "returns") if name in data}
    return {"units": "percent", **lists, "measures": {"rv": data["measures"]["rv"][first:stop]}}


def register(service, name, **request):
    reply = service.client.put(
        f"/v1/forecasts/{name}?wait=60", json={"series": name, "model": GARCH} | request
    )
    assert reply.status_code == 200, reply.text
    return reply.json()


def poll(service, name):
    return service.client.get(f"/v1/forecasts/{name}?wait=60").json()


def add_rows(service, name, data):
    assert service.client.post(f"/v1/series/{name}/rows", json=data).is_success


def history(service, name, **params):
    return service.pages(f"/v1/forecasts/{name}/history", **params)


def test_auto_gets_the_whole_history_as_in_a_fit(service, name):
    service.put_series(name, days(0, 1300, simulated_data(1300, seed=5)))
    auto = {"model": {"name": "auto"}, "horizon": 5}
    live, fit = register(service, name, **auto), service.succeed("/v1/fits", json={"series": name, **auto})
    assert live["window"]["kind"] == "expanding"
    assert live["forecast"] == fit["result"]["forecast"]
    assert register(service, name, **auto, window={"size": 1000})["window"]["kind"] == "rolling"


def test_a_day_of_ticks_changes_the_polled_forecast(service, name):
    dates = np.busday_offset("2021-01-04", np.arange(121))
    sessions = [(day + np.timedelta64(570, "m"), 23_400) for day in dates]
    files = [to_csv(day) for day in simulate_ticks(TickProcess(trades_per_day=200), sessions)]
    service.succeed("/v1/ticks", {"series": name}, content=CSV_HEADER + b"".join(files[:-1]))
    before = register(service, name, model={"name": "auto"}, horizon=22)

    service.succeed("/v1/ticks", {"series": name}, content=CSV_HEADER + files[-1])
    after = poll(service, name)

    assert [found["forecast"]["origin"] for found in (before, after)] == dates[-2:].astype(str).tolist()
    assert (after["stale"], after["stale_reason"], after["series_version"]) == (False, None, 2)
    today, yesterday = (found["forecast"]["steps"][0] for found in (after, before))
    assert after["change"]["previous_variance"] == yesterday["variance"] != today["variance"]
    assert after["change"]["relative"] == pytest.approx(today["volatility"] / yesterday["volatility"] - 1)
    assert len(after["forecast"]["steps"]) == 22
    assert LiveForecast.model_validate(after).model_dump(mode="json") == after


@pytest.mark.parametrize(
    ("model", "window"),
    [({"name": "realized-garch"}, {"refit_every": 3}), ({"name": "auto"}, {"kind": "expanding"})],
)
def test_the_history_equals_a_backtest_with_the_same_settings(service, name, model, window):
    settings = {"window": window | {"size": 300}, "var_levels": [0.05, 0.4]}
    service.put_series(name, days(0, 300))
    register(service, name, model=model, horizon=3, **settings)
    for day in range(300, 308):
        add_rows(service, name, days(day, day + 1))
        poll(service, name)

    job = service.succeed(
        "/v1/backtests", json={"series": name, "models": [model], "horizons": [1, 3], **settings}
    )
    *scored, latest = history(service, name, limit=4)

    for horizon in (1, 3):
        rows = rows_of(service, job, "forecasts", horizon=horizon)
        published = [entry["forecast"]["steps"][horizon - 1]["variance"] for entry in scored[: len(rows)]]
        assert published == pytest.approx(column(rows, "variance"), rel=1e-3)
    rows = rows_of(service, job, "forecasts", horizon=1)
    outcomes = [
        (entry["origin"], *map(entry["outcome"].get, ("target", "proxy", "return"))) for entry in scored
    ]
    assert outcomes == [(str(row["origin"]), str(row["target"]), row["proxy"], row["return"]) for row in rows]
    assert latest["outcome"] is None
    assert latest["running"]["qlike"] == pytest.approx(job["result"]["ranking"][0]["loss"], rel=1e-3)
    counts = [{key: row[key] for key in ("level", "n", "hits")} for row in rows_of(service, job, "var")]
    assert latest["running"]["risk"] == counts
    assert counts[1]["hits"] > 0

    summed = {"series": name, "models": [model], "horizons": [3], "horizon_kind": "sum"}
    job = service.succeed("/v1/backtests", json=summed | settings)
    whole, rows = [entry["horizon_outcome"] for entry in scored], rows_of(service, job, "forecasts")
    assert whole[6:] == [None, None]
    for outcome, row in zip(whole[:6], rows, strict=True):
        assert (outcome["days"], outcome["target"]) == (3, str(row["target"]))
        assert (outcome["proxy"], outcome["return"]) == pytest.approx((row["proxy"], row["return"]))
    running = latest["running"]["horizon"]
    assert running["qlike"] == pytest.approx(job["result"]["ranking"][0]["loss"], rel=1e-2)
    assert running["risk"] == [{key: row[key] for key in counts[0]} for row in rows_of(service, job, "var")]


def test_the_history_scores_no_day_or_horizon_that_touches_a_halt(embedded, name):
    embedded.put_series(name, days(0, 300))
    register(embedded, name, horizon=2)
    for rows in days(300, 301), days(301, 302), days(302, 307) | {"returns": [0.0] * 5}:
        add_rows(embedded, name, rows)
        poll(embedded, name)

    first, second, third, latest = history(embedded, name)

    assert first["horizon_outcome"]["risk"] and second["outcome"]["risk"]
    for outcome in second["horizon_outcome"], third["outcome"]:
        assert (outcome["qlike"], outcome["risk"]) == (None, [])
    assert (latest["running"]["n"], latest["running"]["horizon"]["n"]) == (2, 1)


def test_a_burst_of_days_ends_at_the_newest_and_never_goes_back(service, name):
    service.put_series(name, days(0, 300))
    register(service, name)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda day: add_rows(service, name, days(day, day + 1)), range(300, 330)))

    latest = poll(service, name)

    assert (latest["series_version"], latest["forecast"]["origin"]) == (31, DATA["dates"][-1])
    versions = [entry["series_version"] for entry in history(service, name)]
    assert versions == sorted(set(versions))
    fit = service.succeed("/v1/fits", json={"series": name, "model": GARCH})["result"]
    assert latest["forecast"] == fit["forecast"]


def test_a_failed_update_keeps_the_last_good_forecast_and_says_why(service, name):
    service.put_series(name, days(0, 300))
    good = register(service, name, model={"name": "realized-garch"})

    service.put_series(name, days(0, 301) | {"measures": {}})
    failed = poll(service, name)
    service.client.delete(f"/v1/series/{name}")
    orphaned = poll(service, name)
    service.put_series(name, days(0, 302))
    mended = poll(service, name)

    assert (failed["stale"], failed["stale_reason"]["code"], failed["forecast"]) == (
        True,
        "missing_columns",
        good["forecast"],
    )
    assert (orphaned["stale_reason"]["code"], orphaned["forecast"]) == ("series_not_found", good["forecast"])
    assert (mended["stale"], mended["forecast"]["origin"]) == (False, DATA["dates"][301])
    assert mended["change"]["previous_origin"] == DATA["dates"][300]


def test_a_correction_adds_to_the_history_and_rewrites_nothing(embedded, name):
    embedded.put_series(name, days(0, 300))
    first = register(embedded, name, window={"size": 200})
    for rows in days(299, 300) | {"returns": [4.0]}, days(0, 1) | {"returns": [1.0]}, days(300, 301):
        add_rows(embedded, name, rows)
        assert not poll(embedded, name)["stale"]

    original, corrected, latest = history(embedded, name)

    assert original["forecast"] == first["forecast"] != corrected["forecast"]
    assert [entry["superseded"] for entry in (original, corrected, latest)] == [True, False, False]
    assert (latest["running"]["n"], latest["running"]["qlike"]) == (1, corrected["outcome"]["qlike"])
    assert history(embedded, name, order="newest", limit=2) == [latest, corrected, original]


def test_outcomes_stay_in_the_units_of_their_forecast_and_need_no_dates(embedded, name):
    undated = {key: value for key, value in DATA.items() if key != "dates"}
    embedded.put_series(name, days(0, 300, undated))
    register(embedded, name, proxy_scale="none")
    rv = np.array(DATA["measures"]["rv"][:301])
    embedded.put_series(
        name, {"returns": [r / 100 for r in DATA["returns"][:301]], "measures": {"rv": list(rv / 1e4)}}
    )

    assert 0.5 < 1 + poll(embedded, name)["change"]["relative"] < 2
    entry = history(embedded, name)[0]
    assert (entry["origin"], entry["outcome"]["target"], entry["outcome"]["proxy"]) == (
        300,
        301,
        pytest.approx(rv[300]),
    )


def test_the_etag_holds_until_something_changes(embedded, name):
    embedded.put_series(name, days(0, 300))
    register(embedded, name)
    paths = [f"/v1/forecasts/{name}", f"/v1/forecasts?series={name}"]
    tags = [embedded.client.get(path).headers["etag"] for path in paths]

    def replies():
        headers = ({"If-None-Match": f'"other", W/{tag}'} for tag in tags)
        return [
            embedded.client.get(path, headers=header) for path, header in zip(paths, headers, strict=True)
        ]

    register(embedded, name)
    assert [(reply.status_code, reply.content) for reply in replies()] == [(304, b"")] * 2
    add_rows(embedded, name, days(300, 301))
    assert [reply.status_code for reply in replies()] == [200] * 2


def test_a_poll_checks_its_name_and_parameters(service):
    for path in ("a%00b", "x" * 129, "a?wait=61", "a?other=1"):
        problem(service.client.get(f"/v1/forecasts/{path}"), 422)


def test_many_names_in_one_call(embedded, name):
    embedded.put_series(name, days(0, 300))
    names = [f'{name} "{tail}' for tail in ("<script>", "=1+1", "a,b")]
    registered = [register(embedded, each, series=name) for each in names]

    page = embedded.client.get("/v1/forecasts", params={"name": [names[2], names[0], "absent"]}).json()

    items = [registered[0], registered[2]]
    assert page == {"items": items, "missing": ["absent"], "omitted": [], "next_cursor": None}
    assert LiveForecastPage.model_validate(page).model_dump(mode="json") == page
    assert embedded.pages("/v1/forecasts", series=name, limit=2) == registered


def test_a_changed_request_starts_a_new_score_and_deleting_takes_the_history(embedded, name):
    embedded.put_series(name, days(0, 300))
    register(embedded, name)
    changed = register(embedded, name, model={"name": "har-ols"})
    add_rows(embedded, name, days(300, 301))
    poll(embedded, name)

    assert (changed["model"]["name"], changed["stale"]) == ("har-ols", False)
    assert [(entry["revision"], entry["running"]["n"]) for entry in history(embedded, name)] == [
        (1, 1),
        (2, 1),
        (2, 1),
    ]
    assert embedded.client.delete(f"/v1/forecasts/{name}").status_code == 204
    for method, path in ("GET", ""), ("GET", "/history"), ("DELETE", ""):
        assert (
            problem(embedded.client.request(method, f"/v1/forecasts/{name}{path}"), 404)["code"]
            == "forecast_not_found"
        )
    register(embedded, name)
    assert len(history(embedded, name)) == 1


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"series": "absent"}, 404, "no series called"),
        ({"model": {"name": "harq"}}, 422, "rq"),
        ({"window": {"size": 301}}, 422, "has 300 days"),
        ({"window": {"kind": "fixed"}}, 422, "window.size"),
        ({"horizon": 10**6}, 422, "MAX_HORIZON"),
        ({"returns": "open-to-close"}, 422, "return_open_close"),
    ],
)
def test_a_request_that_cannot_work_is_refused_and_not_stored(embedded, name, changes, status, words):
    embedded.put_series(name, days(0, 300))
    reply = embedded.client.put(f"/v1/forecasts/{name}", json={"series": name} | changes)

    assert words in problem(reply, status)["detail"]
    assert embedded.client.get(f"/v1/forecasts/{name}").status_code == 404


def test_a_patched_measure_is_said_in_the_poll(embedded, name):
    embedded.put_series(name, days(0, 300))
    assert register(embedded, name, model={"name": "auto"})["warnings"] == []
    add_rows(embedded, name, days(300, 301) | {"measures": {}})
    assert "rv is missing or zero on 1 days" in " ".join(poll(embedded, name)["warnings"])


def test_a_sound_model_stands_in_for_as_long_as_the_forecast_is_implausible(embedded, name):
    returns = ending_in_a_crash().tolist()
    embedded.put_series(name, {"units": "percent", "returns": returns[:-1]})
    before = register(embedded, name, model=EXPLOSIVE)
    assert (before["model"]["name"], before["forecast"]["fallback"]) == ("egarch", False)

    embedded.put_series(name, {"units": "percent", "returns": returns})
    after = poll(embedded, name)
    sound = {"series": name, "model": {"name": "gjr", "distribution": "t"}, "horizon": 10}
    fitted = embedded.succeed("/v1/fits", json=sound)["result"]["forecast"]

    assert (after["model"]["name"], after["request"]["model"]["name"]) == ("gjr", "egarch")
    assert (after["stale"], after["forecast"]["fallback"]) == (False, True)
    assert after["warnings"][0].startswith("This forecast comes from gjr-t")
    assert after["forecast"]["risk"][0]["var"] == pytest.approx(fitted["risk"][0]["var"])
    assert before["forecast"]["risk"][0]["var"] < after["forecast"]["risk"][0]["var"] < 60
