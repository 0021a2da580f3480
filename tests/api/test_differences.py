"""Spreads, rates and P&L are stored, modelled and shown in their own units."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from app.quant.forecasting.estimate import estimate
from app.quant.models.spec import Spec
from tests.support.data import simulated_data
from tests.support.markets import market_series
from tests.support.service import problem

DATA = simulated_data(300)
DATES = DATA["dates"]
PNL = np.round(np.array(DATA["returns"]) / np.std(DATA["returns"]) * 20_000)
LEVELS = PNL.cumsum() - np.median(PNL.cumsum())


def put_file(service, name, table, **options):
    content = pd.DataFrame(table).to_csv(index=False)
    return service.client.put(f"/v1/series/{name}/file", params=options, content=content)


def test_levels_of_any_sign_are_differenced_and_added_days_follow(service, name):
    data = {"changes": "difference", "dates": DATES[:-1], "prices": LEVELS[:-1].tolist()}
    assert service.put_series(name, data)["warnings"] == []
    day = {"dates": DATES[-1:], "prices": [-5e6]}
    assert service.client.post(f"/v1/series/{name}/rows", json=day).json()["changes"] == "difference"
    assert service.rows(name)["return"].to_pylist() == [None, *PNL[1:-1], -5e6 - LEVELS[-2]]
    assert [s["changes"] for s in service.pages("/v1/series") if s["name"] == name] == ["difference"]
    as_log = service.client.post(f"/v1/series/{name}/rows", json=day | {"changes": "log"})
    assert problem(as_log, 422)["code"] == "options_conflict"


def test_units_never_rescale_differences(embedded, name):
    embedded.put_series(name, {"changes": "difference", "units": "percent", "prices": [4.25, 4.5]})
    embedded.client.post(f"/v1/series/{name}/rows", json={"units": "percent", "returns": [-0.5]})
    assert embedded.rows(name)["return"].to_pylist() == [None, 0.25, -0.5]


@pytest.mark.parametrize(
    ("column", "values"), [("close", LEVELS), ("basis", LEVELS), ("basis", LEVELS - 1e7), ("pnl", PNL)]
)
def test_a_file_holds_levels_or_changes(embedded, name, column, values):
    reply = put_file(embedded, name, {"date": DATES, column: values}, changes="difference")
    assert reply.status_code == 200, reply.text
    assert embedded.rows(name)["return"].to_pylist()[1:] == PNL[1:].tolist()


@pytest.mark.parametrize("table", [{"close": LEVELS}, {"pnl": PNL}])
def test_a_file_that_needs_the_option_is_told_of_it(embedded, name, table):
    assert "changes=difference" in put_file(embedded, name, {"date": DATES, **table}).text


def test_a_negative_adjusted_close_is_named_with_the_way_round_it(embedded, name):
    closes = 50 + LEVELS / 1e5
    table = {"Date": DATES, "Close": closes, "Adj Close": closes - 50}
    detail = problem(put_file(embedded, name, table), 422)["detail"]
    assert "(Adj Close)" in detail
    assert "price_column=Close" in detail
    assert put_file(embedded, name, table, price_column="Close").status_code == 200
    assert embedded.rows(name)["return"].to_pylist()[1:] == pytest.approx(np.diff(np.log(closes)))


def test_oil_goes_through_april_2020(embedded, name, shared_data):
    bars = pd.read_csv(shared_data / "panels/ohlc.csv.gz").query("symbol == 'CL_FUT'")
    reply = put_file(embedded, name, bars, changes="difference")
    assert reply.status_code == 200, reply.text
    day = embedded.rows(name).to_pandas().set_index("date").rename(str).loc["2020-04-20"]
    assert (day["return"], day.return_open_close) == pytest.approx((-37.63 - 18.27, -37.63 - 17.73))
    assert day.parkinson == pytest.approx((17.85 + 40.32) ** 2 / (4 * np.log(2)))


def test_results_are_amounts_and_pages_show_no_percentages(embedded, name):
    embedded.put_series(name, {"changes": "difference", "dates": DATES, "returns": PNL.tolist()})
    request = {"series": name, "model": {"name": "garch"}}
    fit = embedded.succeed("/v1/fits", json=request)
    as_returns = embedded.succeed(
        "/v1/fits", json={"data": {"returns": list(PNL / 1e6)}, "model": request["model"]}
    )
    live = embedded.client.put(f"/v1/forecasts/{name}", params={"wait": 60}, json=request).json()
    backtest = embedded.succeed(
        "/v1/backtests", json={"series": name, "models": [{"name": "ewma"}], "window": {"size": 200}}
    )
    assert {result["changes"] for result in (fit["result"], live, backtest["result"])} == {"difference"}
    var = fit["result"]["forecast"]["risk"][0]["var"]
    assert var == pytest.approx(1e6 * as_returns["result"]["forecast"]["risk"][0]["var"], rel=1e-4)
    assert f"{var:,.0f}<" in embedded.client.get(f"/v1/jobs/{fit['id']}/report").text
    for path in (f"/v1/jobs/{fit['id']}/report", f"/v1/jobs/{backtest['id']}/report", f"/?forecast={name}"):
        page = embedded.client.get(path)
        assert page.status_code == 200
        assert not re.findall(r"\d,\d{3}(?:\.\d+)?%", page.text)


def test_a_model_that_depends_on_units_forecasts_amounts_as_it_does_returns():
    percent = market_series("sp500")[-400:]
    measures = {"rv": percent.measures["rv"] * 1e8, "rq": percent.measures["rq"] * 1e16}
    amounts = replace(
        percent, returns=percent.returns * 1e4, measures=measures, units="decimal", changes="difference"
    )
    small, large = (
        estimate(Spec("tv-hrgarch"), series, 400).ahead(np.array([399]), [1], 0)
        for series in (percent, amounts)
    )
    assert large == pytest.approx(1e8 * small, rel=1e-3)
