"""The report of every kind of job, as Chromium shows it."""

import csv
import io
import math
from urllib.parse import quote

import pytest

from tests.support.data import simulated_data
from tests.support.examples import simulated_ticks
from tests.support.service import problem

MARKUP, FORMULA, MATH = "<script>alert(1)<img src=x onerror=alert(1)>", "=1+1", "$\\bad{x$ 模型"
GARCH = {"name": "garch", "mean": "zero", "parameters": {"omega": 0.02, "alpha1": 0.08, "beta1": 0.9}}
DATA = simulated_data(400)


@pytest.fixture
def report(page, embedded, clipped):
    """Opens a job's report, and gives the titles of its plots, all of which must have been drawn."""

    def open_report(job):
        assert page.goto(f"{embedded.url}/v1/jobs/{job['id']}/report").status == 200, embedded.logs[-3000:]
        assert page.locator("script, img:not([src^='data:'])").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert clipped(may_scroll=True) == []
        assert not {"None", "nan", "nan%"} & set(page.inner_text("main").split())
        images = page.evaluate("[...document.images].map((image) => [image.alt, image.naturalWidth])")
        assert all(width for _, width in images)
        return [title for title, _ in images]

    return open_report


def rows(page, heading):
    """The cells of the first table under a caption or a heading."""
    holder = page.locator(
        f"figure:has(> figcaption:text-is('{heading}')), section:has(> h2:text-is('{heading}'))"
    )
    script = "(t) => [...t.tBodies[0].rows].map((row) => [...row.cells].map((c) => c.textContent.trim()))"
    return holder.locator("table").first.evaluate(script)


def fact(page, label):
    return page.locator(".facts div", has_text=label).locator(".value").inner_text()


@pytest.mark.parametrize("horizon", [1, 22])
def test_bands_are_a_fan_beside_the_implied_volatility(embedded, page, report, horizon):
    data = DATA | {"implied_volatility": [21.5] * 400}
    request = {"data": data, "model": GARCH, "horizon": horizon, "bands": [0.9, 0.5]}
    job = embedded.succeed("/v1/fits", json=request)
    report(job)
    legend = page.locator("figure", has_text="Term structure").inner_text()
    assert all(name in legend for name in ("90% band", "50% band", "implied"))
    assert fact(page, "Implied volatility") == "21.50%"
    band = job["result"]["forecast"]["steps"][-1]["bands"][0]
    assert rows(page, "Volatility")[-1][-1] == f"{band['lower']:.1f}% to {band['upper']:.1f}%"


def test_ticks(embedded, page, report, name):
    job = embedded.succeed("/v1/ticks", {"series": name}, content=simulated_ticks())
    assert {"Volatility signature", "Realized volatility of the session, annualised"} <= set(report(job))
    assert rows(page, "Rows removed by cleaning")[-1][2] == f"{job['result']['series'][0]['rows_kept']:,}"
    last = embedded.rows(name).to_pylist()[-1]
    assert rows(page, "Latest days")[0][3] == f"{math.sqrt(252 * last['rv']):.2%}"


def test_a_dry_run_of_several_symbols_shows_each_its_own_days(embedded, page, report):
    other = simulated_ticks(days=2, seed=1).replace(b"SIM", b"<B>").partition(b"\n")[2]
    job = embedded.succeed("/v1/ticks", {"dry_run": True}, content=simulated_ticks() + other)
    assert report(job).count("Volatility signature") == 2
    assert [len(rows(page, f"Measures of {symbol}")) for symbol in ("SIM", "<B>")] == [3, 2]


def test_a_fit_reads_the_same_in_either_units(embedded, page, report):
    decimal = DATA | {"units": "decimal", "returns": [value / 100 for value in DATA["returns"]]}
    decimal["measures"] = {"rv": [value / 1e4 for value in DATA["measures"]["rv"]]}
    shown = []
    for data in (decimal, DATA):
        job = embedded.succeed("/v1/fits", json={"data": data, "model": {"name": "realized-garch"}})
        titles = report(job)
        shown.append([rows(page, "Volatility"), rows(page, "Value at risk and expected shortfall")])
    assert shown[0] == shown[1]
    assert titles == [
        "Term structure, annualised",
        "Volatility against returns",
        "Volatility against the measure, annualised",
        "QQ plot of z",
        "News impact",
    ]
    result = job["result"]
    assert fact(page, "Next day") == f"{math.sqrt(252 * result['forecast']['steps'][0]['variance']):.2f}%"
    estimates = {row[0]: float(row[1]) for row in rows(page, "Parameters")}
    assert estimates == pytest.approx({name: p["value"] for name, p in result["parameters"].items()}, 1e-4)
    assert "(400 values)" in page.text_content("pre")


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        (
            {"model": {"name": "garch"}, "method": "bayes", "bayes": {"draws": 300, "burn_in": 300}},
            "Posterior of beta1",
        ),
        ({"model": {"name": "auto"}}, "Members of the combination"),
        ({"model": {"name": "novas-simple"}, "horizon": 1, "var_levels": []}, "QQ plot"),
        ({"model": GARCH, "data": {"units": "percent", "returns": DATA["returns"]}}, "fixed"),
        ({"model": {"name": "har-ols"}, "data": {"units": "percent", "measures": DATA["measures"]}}, "R²"),
    ],
    ids=["bayesian", "auto", "no likelihood", "no dates", "no returns"],
)
def test_other_fits(embedded, page, report, request_, expected):
    assert report(embedded.succeed("/v1/fits", json={"data": DATA} | request_))
    assert expected in page.inner_text("main")


def test_a_universe_has_a_heat_map_of_its_ratios(embedded, page, report, name):
    stored = {MARKUP + name: DATA, name: simulated_data(400, seed=1), f"{name}-short": simulated_data(150)}
    for series, data in stored.items():
        embedded.put_series(quote(series), data)
    models = [{"name": "ewma"}, {"name": "har-ols", "label": MARKUP}]
    request = {"universe": list(stored), "models": models, "window": {"size": 200, "kind": "fixed"}}
    job = embedded.succeed("/v1/backtests", json=request)

    report(job)

    shown = {row[0]: row[1:] for row in rows(page, "qlike as a ratio to ewma")}
    cells = {
        (row["series"], row["model"]): f"{row['ratio']:.3f}" if row["in_mcs"] else f"({row['ratio']:.3f})"
        for row in embedded.table(job, "by_series").to_pylist()
        if row["loss"] == "qlike"
    }
    assert shown == {series: [cells[series, MARKUP], cells[series, "ewma"]] for series in list(stored)[:2]}
    best = job["result"]["universe"]["models"][0]
    assert rows(page, "Ranking")[0][:3] == ["1", MARKUP, f"{best['mean_ratio']:.3f}"]
    assert rows(page, "Skipped series")[0][0] == f"{name}-short"


def test_a_backtest_and_its_labels_stay_text(embedded, page, report, name):
    series, labels = MARKUP + name, {"ewma": MARKUP, "garch": FORMULA, "har-ols": MATH}
    embedded.put_series(quote(series), DATA)
    models = [{"name": model, "label": label} for model, label in labels.items()]
    request = {
        "series": series,
        "models": models,
        "window": {"size": 200, "refit_every": 20},
        "horizons": [1, 5],
    }
    job = embedded.succeed("/v1/backtests", json=request)

    titles = report(job)

    assert {f"Cumulative qlike saved against {MARKUP}", f"VaR breaches of {MATH}", "beta1"} <= set(titles)
    assert series in page.inner_text("h1")
    assert series in page.title()
    ranking = job["result"]["ranking"]
    shown = [(row[1], row[5], int(row[6])) for row in rows(page, "Ranking")]
    assert shown == [(row["model"], "in" if row["in_mcs"] else "out", row["var_hits"]) for row in ranking]
    # Models are in order of loss, so the statistic is negative above the diagonal and positive below.
    heat = [row[1:] for row in rows(page, "Diebold-Mariano statistics")]
    assert float(heat[0][2]) == -float(heat[2][0]) < 0
    assert {row[0] for row in rows(page, "Which models beat the benchmark?")} == {FORMULA, MATH}
    (pair,) = (
        row
        for row in embedded.table(job, "dm").to_pylist()
        if (row["loss"], row["horizon"]) == ("qlike", 1)
        and ranking[1]["model"] not in (row["model"], row["other"])
    )
    assert float(heat[2][0]) == pytest.approx(abs(pair["statistic"]), abs=0.051)
    link = page.locator(".downloads a:text-is('mcs')").get_attribute("href")
    in_csv = {row["model"] for row in csv.DictReader(io.StringIO(embedded.client.get(link).text))}
    assert in_csv == {MARKUP, f"'{FORMULA}", MATH}


RETURNS, RV = DATA["returns"][:60], DATA["measures"]["rv"][:60]


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        (
            {"losses": {f"m{k}": [k / 9 + RV[(day + k) % 60] for day in range(60)] for k in range(60)}},
            "best 50 of 60",
        ),
        ({"losses": {"alone": [0.1, 0.2]}}, "Comparison of 1 model"),
        ({"losses": {"a": RV, "twin": RV, "worse": [value + 1 for value in RV]}}, "Diebold-Mariano"),
        (
            {
                "forecasts": {"flat": [1.0] * 60, "risk": {"risk": [{"level": 0.05, "var": [1.6] * 60}]}},
                "proxy": RV,
                "returns": RETURNS,
            },
            "VaR breaches of risk",
        ),
    ],
    ids=["many", "one", "ties", "own forecasts"],
)
def test_comparisons(embedded, page, report, request_, expected):
    report(embedded.succeed("/v1/comparisons", json=request_ | {"bootstrap": {"draws": 100}}))
    assert expected in page.text_content("main")


def test_a_comparison_of_fits(embedded, page, report):
    fits = [
        embedded.succeed("/v1/fits", json={"data": DATA, "model": {"name": n}})["id"]
        for n in ("garch", "gjr")
    ]
    report(embedded.succeed("/v1/comparisons", json={"fits": fits}))
    assert rows(page, "Nested models")[0][:2] == ["garch", "gjr"]
    page.click("a:text-is('gjr')")
    assert page.inner_text("h1") == "Fit of gjr"


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ({"model": GARCH, "days": 50, "paths": 20}, "Sum of returns"),
        ({"model": GARCH, "days": 300, "replications": 5}, "Estimates of beta1"),
        ({"ticks": {"trades_per_day": 100}, "days": 2}, "Daily volatility of the session"),
    ],
    ids=["paths", "recovery", "trades"],
)
def test_simulations(embedded, report, request_, expected):
    assert expected in report(embedded.succeed("/v1/simulations", json=request_ | {"units": "percent"}))


def test_a_job_without_a_result_says_why(embedded, page, report):
    failed = embedded.finish("/v1/ticks", content=b"<script>,b\n1,2\n")
    assert report(failed) == []
    assert failed["error"]["detail"] in page.text_content("[role=alert]")

    slow = {
        "data": DATA,
        "model": {"name": "gjr"},
        "method": "bayes",
        "bayes": {"chains": 1, "draws": 990_000},
    }
    job = embedded.client.post("/v1/fits", json=slow).json()
    assert "This page reloads" in page.goto(f"{embedded.url}/v1/jobs/{job['id']}/report").text()
    embedded.client.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
    page.get_by_text("The job was cancelled").wait_for()

    assert problem(embedded.client.get("/v1/jobs/absent/report"), 404)["code"] == "job_not_found"


def test_a_saved_report_needs_nothing_else(embedded, page, tmp_path):
    job = embedded.succeed("/v1/fits", json={"data": DATA, "model": GARCH})
    reply = embedded.client.get(f"/v1/jobs/{job['id']}/report")
    policy = reply.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert not any(word in policy for word in ("unsafe", "script-src", "http"))
    (tmp_path / "report.html").write_bytes(reply.content)
    requested = []
    page.on("request", lambda request: requested.append(request.url.partition(":")[0]))
    page.goto((tmp_path / "report.html").as_uri())
    assert set(requested) <= {"file", "data"}
    assert requested.count("file") == 1
    assert page.evaluate("getComputedStyle(document.querySelector('.cards')).display") == "grid"
    assert page.evaluate("document.images[0].naturalWidth")
