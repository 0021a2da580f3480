"""`POST /v1/covariances` against the running service."""

import csv
import io
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from app.features.covariances.checks import likely_days
from app.features.covariances.schemas import CovarianceRequest
from tests.support.panels import garch_returns, simulated_shocks, weekdays
from tests.support.service import problem

Z, TRUTH = simulated_shocks(400, 3)
RETURNS, DATES = garch_returns(Z), weekdays(400).astype(str).tolist()
NAMES = ["cov-<b>", "cov-a", "cov-late"]


@pytest.fixture(scope="module")
def job(embedded):
    for name, returns, first in zip(NAMES, RETURNS.T, (0, 0, 150), strict=True):
        embedded.put_series(
            name, {"units": "percent", "dates": DATES[first:], "returns": list(returns[first:])}
        )
    return embedded.succeed("/v1/covariances", json={"series": NAMES[::-1], "horizon": 5})


def matrices(service, job, column="covariance"):
    size = len(job["result"]["margins"])
    return np.array(service.table(job, "covariance")[column]).reshape(-1, size, size)


def test_the_diagonal_is_a_fits_forecast_and_a_late_listing_is_named(embedded, job):
    fit = embedded.succeed("/v1/fits", json={"series": "cov-late", "model": {"name": "garch"}, "horizon": 5})
    result, steps = job["result"], fit["result"]["forecast"]["steps"]

    assert matrices(embedded, job)[:, 2, 2] == pytest.approx([step["variance"] for step in steps])
    assert np.linalg.eigvalsh(matrices(embedded, job)).min() > 0
    assert (result["origin"], result["units"], list(result["parameters"])) == (
        DATES[-1],
        "percent",
        ["a", "b"],
    )
    assert [(m["series"], m["n"], m["series_version"]) for m in result["margins"]] == [
        (name, n, 1) for name, n in zip(NAMES, (400, 400, 250), strict=True)
    ]
    assert f"start late: cov-late ({DATES[150]})" in job["warnings"][0]


def test_the_table_comes_as_csv_and_the_report_has_a_heat_map(embedded, job):
    text = embedded.client.get(f"/v1/jobs/{job['id']}/tables/covariance", params={"format": "csv"}).text
    rows = list(csv.DictReader(io.StringIO(text)))
    page = embedded.client.get(f"/v1/jobs/{job['id']}/report").text

    assert list(rows[0]) == ["step", "row", "column", "covariance", "correlation"]
    assert len(rows) == 45
    assert f"cov-&lt;b&gt; with cov-a: {float(rows[1]['correlation']):.3f}" in page
    assert "cov-<b>" not in page


def test_end_gives_the_forecast_of_that_day(embedded, job):
    asked = {"series": NAMES[:2], "model": {"name": "historical"}, "horizon": 1, "end": DATES[199]}
    known = RETURNS[:200, :2]

    assert matrices(embedded, embedded.succeed("/v1/covariances", json=asked))[0] == pytest.approx(
        known.T @ known / 200
    )


def test_realized_covariances_come_with_a_file_or_as_rows_in_any_units(embedded, name):
    one, other, asked = f"{name}-1", "cov_peer", {"model": {"name": "realized-dcc"}}
    variances = np.exp(0.2 * np.random.default_rng(0).standard_normal((2, 400)))
    realized = TRUTH[:, 0, 1] * np.sqrt(variances.prod(axis=0))
    lines = [
        ",".join(map(str, row)) for row in zip(DATES, RETURNS[:, 0], variances[0], realized, strict=True)
    ]
    options = {"units": "percent", "measure_columns": f"rcov_{other}:cov"}
    reply = embedded.client.put(
        f"/v1/series/{one}/file", params=options, content="\n".join(["date,return,rv,cov", *lines])
    )
    embedded.put_series(other, {"dates": DATES, "returns": list(RETURNS[:, 1] / 100)})
    asked["series"] = [one, other]

    assert reply.is_success, reply.text
    assert (
        f"{other} with itself" in problem(embedded.client.post("/v1/covariances", json=asked), 422)["detail"]
    )

    rows = {"units": "percent", "dates": DATES, "covariances": {other: list(variances[1])}}
    assert embedded.client.post(f"/v1/series/{other}/rows", json=rows).is_success
    job = embedded.succeed("/v1/covariances", json=asked)
    assert matrices(embedded, job, "correlation")[0, 0, 1] == pytest.approx(TRUTH[-1, 0, 1], abs=0.15)
    assert job["result"]["parameters"]["a"]["value"] > 0.1


@pytest.mark.parametrize(
    ("asked", "status", "said"),
    [
        ({"series": ["cov-a", "absent"]}, 404, "absent"),
        ({"series": ["cov-a", "cov-a"]}, 422, "repeats cov-a"),
        ({"series": NAMES, "end": DATES[160]}, 422, "cov-late (11)"),
        (
            {"series": NAMES, "model": {"name": "dcc", "margins": {"name": "heavy"}}},
            422,
            "cov-<b>: heavy needs",
        ),
        ({"series": NAMES, "model": {"name": "ewma", "likelihood": "full"}}, 422, "takes no `likelihood`"),
        ({"series": [f"s{i}" for i in range(2000)]}, 422, "VOLDESK_MAX_COVARIANCE_VALUES"),
    ],
)
def test_what_cannot_be_answered_is_refused_at_once(embedded, job, asked, status, said):
    assert said in problem(embedded.client.post("/v1/covariances", json=asked), status)["detail"]


def test_the_days_of_a_range_are_estimated_in_trading_days():
    rows = int(np.busday_count("2000-01-03", "2020-01-01"))
    version = SimpleNamespace(rows=rows, first_date=date(2000, 1, 3), last_date=date(2019, 12, 31))
    request = CovarianceRequest(series=["a"], start="2010-01-01")
    assert likely_days(request, [version]) == pytest.approx(
        np.busday_count("2010-01-01", "2020-01-01"), abs=2
    )
