"""`POST /v1/descriptions` against the running service, pandas, SciPy and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from app.quant.diagnostics.stylized_facts import autocorrelations
from tests.support.markets import market_data, market_series
from tests.support.panels import garch_returns
from tests.support.service import problem

PATH, NAME, START, END = "/v1/descriptions", "described <b>", "2007-01-03", "2010-12-31"
SERIES = market_series("sp500")
DAYS = pd.DataFrame({"return": SERIES.returns, **SERIES.measures}, index=SERIES.dates)[START:END]
VARIABLES = {
    "return": DAYS["return"],
    "return^2": DAYS["return"] ** 2,
    "rv": DAYS.rv,
    "log(rv)": np.log(DAYS.rv),
    "return/sqrt(rv)": DAYS["return"] / np.sqrt(DAYS.rv),
}


@pytest.fixture(scope="module")
def job(embedded):
    embedded.put_series(NAME, market_data("sp500"))
    return embedded.succeed(PATH, json={"series": NAME, "start": START, "end": END})


def rows_of(service, job, table, variable):
    rows = service.table(job, table).to_pandas()
    return rows[rows.variable == variable]


@pytest.mark.parametrize("variable", VARIABLES)
def test_statistics_and_autocorrelations_equal_the_peers(embedded, job, variable):
    values = VARIABLES[variable]
    (summary,) = (found for found in job["result"]["variables"] if found["variable"] == variable)
    fields = ["count", "mean", "std", "min", "lower_quartile", "median", "upper_quartile", "max"]

    assert [summary[field] for field in fields] == pytest.approx(list(values.describe()))
    assert summary["kurtosis"] == pytest.approx(stats.kurtosis(values, fisher=False))
    assert summary["ljung_box"] == pytest.approx(acorr_ljungbox(values, [10]).lb_stat[10])
    assert rows_of(embedded, job, "summary", variable).to_dict("records") == [summary]
    found = rows_of(embedded, job, "autocorrelations", variable).autocorrelation
    assert list(found) == pytest.approx(acf(values, nlags=100)[1:], abs=1e-12)


def test_densities_and_quantiles_equal_scipys(embedded, job):
    values = VARIABLES["return"]
    curve, qq = (rows_of(embedded, job, table, "return") for table in ("densities", "qq"))
    bandwidth = 0.9 * stats.iqr(values) / 1.34 * len(values) ** -0.2
    peer, normal = (
        stats.gaussian_kde(values, bandwidth / values.std()),
        stats.norm(values.mean(), values.std()),
    )

    assert list(curve.density) == pytest.approx(peer(curve.value), abs=0.003)
    assert list(curve.normal) == pytest.approx(normal.pdf(curve.value))
    assert list(qq.theoretical) == pytest.approx(normal.ppf(qq.probability))
    assert list(qq["sample"]) == pytest.approx(np.quantile(values, qq.probability, method="hazen"))


def test_the_bands_hold_their_size_under_garch():
    returns = garch_returns(np.random.default_rng(0).standard_t(6, (1500, 200)) / 1.5**0.5)
    ratios = np.array([np.divide(*autocorrelations(column, 10)) for column in returns.T])

    assert 0.035 < (abs(ratios) > 1.96).mean() < 0.065


def test_the_jump_share_and_the_report(embedded, job):
    jumps = (DAYS.rv - DAYS.bv).clip(0)
    page = embedded.client.get(f"/v1/jobs/{job['id']}/report").text

    assert job["result"]["jumps"]["share"] == pytest.approx(jumps.sum() / DAYS.rv.sum())
    assert embedded.table(job, "days")["jump share"].to_pylist() == pytest.approx(list(jumps / DAYS.rv))
    assert all(title in page for title in ("Jump share", "QQ plot of log(rv)", "Density of return"))
    assert NAME not in page


@pytest.mark.parametrize(
    "data",
    [
        {"returns": [0.01]},
        {"returns": [0.01, -0.02, *[0.0] * 30, 0.03]},
        {"measures": {"RV": [1e-4, None, 2e-4, 3e-4, 1e-4]}},
    ],
)
def test_short_halted_and_gappy_series_are_described(embedded, data):
    job = embedded.succeed(PATH, json={"data": data})
    values = [value for value in data.get("returns") or data["measures"]["RV"] if value]

    assert job["result"]["variables"][0]["median"] == pytest.approx(np.median(values))
    assert embedded.client.get(f"/v1/jobs/{job['id']}/report").status_code == 200


@pytest.mark.parametrize(
    ("asked", "code"),
    [({"measures": ["rk"]}, "missing_column"), ({"start": "2018-12-01", "lags": 50}, "lags_beyond_data")],
)
def test_what_the_series_lacks_is_refused(embedded, job, asked, code):
    assert problem(embedded.client.post(PATH, json={"series": NAME, **asked}), 422)["code"] == code
