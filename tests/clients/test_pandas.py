"""`import voldesk` against the running service."""

import re
import subprocess
import sys

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest

import voldesk
from tests.support.data import PROJECT_ROOT
from tests.support.examples import simulated_ticks
from tests.support.markets import market_data, market_prices
from tests.support.processes import wait_until
from voldesk.inputs import data_object

DATA = market_data("sp500", slice(-600, None))
RETURNS = pd.Series(DATA["returns"], pd.DatetimeIndex(DATA["dates"]))
RV = pd.Series(DATA["measures"]["rv"], RETURNS.index, name="rv")
pytestmark = pytest.mark.filterwarnings("ignore::voldesk.VoldeskWarning")


@pytest.fixture
def client(embedded):
    with voldesk.Client(embedded.url, patience=2) as client:
        yield client


@pytest.fixture(scope="module")
def answer(embedded):
    asked = {"data": DATA, "model": {"name": "realized-garch", "measure": "rv"}, "bands": [0.9]}
    return embedded.succeed("/v1/fits", json=asked)["result"]


@pytest.mark.parametrize(
    "given",
    [
        {"data": RETURNS, "measures": RV},
        {"data": RETURNS[::-1], "measures": {"rv": RV.set_axis(DATA["dates"])}},
        {"returns": RETURNS.tz_localize("Asia/Tokyo"), "measures": RV.to_period("D").to_frame()},
        {"data": pd.DataFrame({"Date": RETURNS.index.date, "Return": RETURNS.array, "rv": RV.array})},
    ],
)
def test_any_pandas_form_of_the_data_gives_the_apis_answer(client, answer, given):
    fit = client.fit(**given, units="percent", model="realized-garch", horizon=np.int64(10), bands=[0.9])
    steps = answer["forecast"]["steps"]

    assert fit.forecast.variance.tolist() == [step["variance"] for step in steps]
    assert fit.forecast.loc[10, "upper_90"] == steps[-1]["bands"][0]["upper"]
    assert fit.forecast.date[1] == pd.Timestamp(steps[0]["date"])
    assert fit.risk.loc[(0.01, 1), "var"] == answer["forecast"]["risk"][0]["var"]
    assert fit.parameters.value["omega"] == answer["parameters"]["omega"]["value"]
    assert fit.filtered["return"].to_dict() == RETURNS.to_dict()
    assert "realized-garch" in repr(fit)


DAYS = pd.to_datetime(["2024-01-02", "2024-01-03", "2024-01-04"])
TABLE = pd.DataFrame({"date": DAYS, "return": [1.0, 2.0, 3.0], "vix": [10.0, 20.0, 30.0]})
NEWEST_FIRST = TABLE[::-1]


@pytest.mark.parametrize(
    ("data", "fields"),
    [
        (NEWEST_FIRST, {"regressors": NEWEST_FIRST.vix}),
        (NEWEST_FIRST.set_index("date")["return"], {"regressors": {"vix": [30, 20, 10]}}),
        (pd.Series([3, 2, 1], [20240104, 20240103, 20240102]), {"regressors": TABLE.set_index("date").vix}),
        ([3, 2, 1], {"dates": DAYS[::-1], "regressors": TABLE.set_index("date").vix}),
    ],
)
def test_rows_stay_together_when_they_are_sorted(data, fields):
    sent = data_object(data, dict(fields))

    assert sent["dates"] == ["2024-01-02", "2024-01-03", "2024-01-04"]
    assert (sent["returns"], sent["regressors"]) == ([1, 2, 3], {"vix": [10, 20, 30]})
    assert not sent.get("measures")


def test_series_without_dates_are_matched_by_label():
    sent = data_object(TABLE["return"][1:], {"regressors": NEWEST_FIRST.vix})
    assert sent == {"returns": [2, 3], "regressors": {"vix": [20, 30]}}


def test_a_table_of_yfinance_gives_its_adjusted_closes():
    bars = dict.fromkeys(["Open", "High", "Low", "Close", "Volume", "Stock Splits"], 9.0)
    table = pd.DataFrame(bars | {"Adj Close": [np.nan, 4.0, 5.0]}, DAYS.tz_localize("Asia/Tokyo"))
    for given in (table, pd.concat({"7203.T": table}, axis=1).swaplevel(axis=1)):
        with pytest.warns(voldesk.VoldeskWarning, match="without a price .* 2024-01-02"):
            sent = data_object(given, {})
        assert sent == {"dates": ["2024-01-03", "2024-01-04"], "prices": [4, 5], "measures": {}}


@pytest.mark.parametrize(
    ("data", "fields"),
    [
        (RETURNS, {"regressors": RV.to_numpy()}),
        (RETURNS, {"regressors": {"rv": RV.to_numpy()[1:]}}),
        (RETURNS.to_numpy(), {"dates": DAYS}),
        (pd.concat({"SPX": RETURNS}), {}),
    ],
)
def test_values_that_cannot_be_matched_are_refused(data, fields):
    with pytest.raises(voldesk.Refused):
        data_object(data, dict(fields))


def test_a_regressor_that_no_model_reads_draws_a_warning(client):
    with pytest.warns(voldesk.VoldeskWarning, match="No model reads the regressor rv"):
        client.fit_set(RETURNS, "ewma", regressors=RV, units="percent")


def test_a_table_is_imported_and_its_book_follows_the_next_day(client, embedded, name):
    names = [f"{name} A&B", f"{name}%C"]
    closes = pd.concat([market_prices(index).Close for index in ("sp500", "nasdaq")], axis=1, keys=names)[
        -400:
    ]
    assert client.import_file(closes[:-1], symbols=names).series.rows.tolist() == [399, 399]
    book = client.portfolio(name, pd.Series([6e5, 4e5, -5e5], [names[0], *names]), "ewma", horizon=1)
    live = client.forecast(names[0], model="garch", until=pd.Timestamp("2019-01-18"))
    client.import_file(closes[-1:], values="prices")
    served = embedded.client.get(f"/v1/portfolios/{name}", params={"wait": 60}).json()["forecast"]

    assert client.series(names[0], start=closes.index[-5]).close.to_dict() == closes[names[0]][-5:].to_dict()
    assert book.refresh().volatility == served["volatility"]
    assert book.positions.value.to_dict() == {names[0]: 1e6, names[1]: -5e5}
    matrix, held = client.covariance(names, "ewma").matrix(), book.positions.value
    assert (held @ matrix @ held) ** 0.5 == pytest.approx(book.volatility, rel=0.02)
    doubled = book.what_if(held)
    assert doubled["var"].tolist() == pytest.approx((2 * doubled.var_change).tolist())
    assert book.history().index[-1] == live.refresh().history().index[-1] == closes.index[-1]
    first_day = live.forecast.annualized_volatility[1]
    assert client.list_forecasts().annualized_volatility[names[0]] == first_day
    assert set(client.portfolio_backtest(held, {"a": "ewma", "b": "ccc"}, window=300).ranking.index) == {
        "a",
        "b",
    }
    book.delete()
    live.delete()


def test_sets_of_models_and_of_series_give_tables(client, name):
    for series, scale in ((name, 1), (f"{name}-twice", 2)):
        client.put_series(series, scale * RETURNS, units="percent")
    criteria = client.fit_set(name, {"a": "garch", "b": "ewma"}).table("criteria").set_index("model")
    test = client.backtest(universe=[name, f"{name}-twice"], models=["ewma", "garch"], refit_every=100)

    assert criteria.loglik["a"] == pytest.approx(client.fit(name, "garch").result["loglik"])
    assert test.ranking.mean_ratio["ewma"] == 1
    assert client.describe(name).table("summary")["max"][0] == RETURNS.max()


def test_ticks_give_the_same_days_from_a_file_and_from_a_table(client, name, tmp_path):
    (file := tmp_path / "trades.csv").write_bytes(simulated_ticks())
    client.ticks(file, name)
    client.ticks(pd.read_csv(file), f"{name}-table")

    assert len(client.series(name)) == 3
    assert client.series(f"{name}-table").rv.tolist() == pytest.approx(client.series(name).rv.tolist())


def test_errors_carry_the_apis_code_and_warnings_point_at_the_caller(client, name):
    for call, kind, code in [
        (lambda: client.fit(name), voldesk.NotFound, "series_not_found"),
        (lambda: client.delete_series(".."), voldesk.Refused, "invalid_name"),
        (lambda: client.fit(pd.DataFrame({"A": RETURNS, "B": RETURNS})), voldesk.Refused, "invalid_data"),
        (
            lambda: client.ticks(market_prices("sp500").to_csv().encode(), name),
            voldesk.JobFailed,
            "daily_file",
        ),
    ]:
        with pytest.raises(kind) as raised:
            call()
        assert raised.value.code == code
    with pytest.warns(voldesk.VoldeskWarning, match="halted") as seen:
        client.fit(np.append(RETURNS, [0] * 6), "ewma", units="percent")
    assert seen[0].filename == __file__


def test_a_lost_answer_is_retried_without_doubling_anything(client, name, monkeypatch):
    client.put_series(name, RETURNS.to_numpy(), units="percent")
    send, lost = httpx.Client.send, set()

    def lose_the_first_answer(self, request, **options):
        reply = send(self, request, **options)
        if request.method == "POST" and request.url.path not in lost:
            lost.add(request.url.path)
            raise httpx.ReadError("reset")
        return reply

    monkeypatch.setattr(httpx.Client, "send", lose_the_first_answer)
    fit = client.fit(name, "ewma")
    with pytest.raises(voldesk.Unavailable):
        client.append(name, [0.5])

    assert client.list_jobs(series=name).index.tolist() == [fit.id]
    assert len(client.series(name)) == len(RETURNS) + 1


def test_the_manuals_examples_run_without_the_server_and_it_ends_with_them(tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", (PROJECT_ROOT / "docs/python.md").read_text(), re.M | re.S)
    script = "\n".join(blocks).replace("local()", "local(long_workers=1, warm_up=False)")
    # The process ends as a crashed notebook does.
    ending = """
import os, psutil, sys
assert not {"app", "workers", "fastapi", "sqlalchemy"} & sys.modules.keys()
print(*(child.pid for child in psutil.Process().children(recursive=True)), flush=True)
os._exit(0)
"""
    command = [sys.executable, "-c", script.replace("client.close()", ending)]
    done = subprocess.run(command, cwd=PROJECT_ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *printed, children = done.stdout.splitlines()

    def is_running(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert printed[-1] == "series_not_found" and "2019-01-03" in done.stdout and children
    wait_until(lambda: not any(map(is_running, children.split())), 30, "the service to end")
