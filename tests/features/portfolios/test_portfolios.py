"""Portfolios against the running service."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import update
from typer.testing import CliRunner

from app.cli.root import cli
from app.features.portfolios.history import PAGE_BYTES
from app.settings import Settings
from app.store.database import Database
from app.store.tables import portfolio_history
from tests.support.service import Service, problem

DAYS, VALUES = 300, {"A": 1_000_000.0, "B": -400_000.0, "C": 250_000.0}


def made_up_returns():
    random = np.random.default_rng(3)
    moves = random.standard_normal((DAYS + 5, 4)) + random.standard_normal((DAYS + 5, 1))
    returns = pd.DataFrame(moves, pd.bdate_range("2021-01-04", periods=DAYS + 5, name="date"), list("ABCD"))
    returns.iloc[DAYS] = [-9.0, 1.0, -2.0, 0.5]
    return returns


RETURNS = made_up_returns()


@dataclass
class Desk:
    service: Service
    name: str

    def __post_init__(self):
        self.client, self.path = self.service.client, f"/v1/portfolios/{self.name}"
        self.store(RETURNS[:DAYS])

    def named(self, values):
        return {f"{self.name}{symbol}": value for symbol, value in values.items()}

    def store(self, returns):
        options = {"prefix": self.name, "units": "percent", "values": "returns"}
        self.service.succeed("/v1/imports", options, content=returns.to_csv())

    def put(self, values=VALUES, **settings):
        request = {"positions": self.named(values), "horizon": 2, "var_levels": [0.01], **settings}
        return self.client.put(self.path, params={"wait": 60}, json=request)

    def poll(self):
        return self.client.get(self.path, params={"wait": 60}).json()

    def add_day(self, day, symbols="ABCD"):
        self.store(RETURNS[list(symbols)][DAYS + day : DAYS + day + 1])
        return self.poll()

    def history(self):
        return self.client.get(f"{self.path}/history").json()

    def what_if(self, trades):
        return self.client.post(f"{self.path}/what-if", json={"trades": self.named(trades)})


@pytest.fixture
def desk(embedded, name):
    desk = Desk(embedded, name)
    yield desk
    embedded.client.delete(desk.path)


def pnl_of(returns, values=VALUES):
    return (np.expm1(returns[list(values)] / 100) * pd.Series(values)).T.sum()


def test_one_import_refreshes_a_book_once_and_scores_the_day_before(service, name):
    desk = Desk(service, name)
    created = desk.put(currency="USD")
    first = created.json()
    assert (created.headers["location"], first["stale"], first["model"]["name"]) == (desk.path, False, "auto")
    unchanged = {"If-None-Match": created.headers["etag"]}
    assert desk.client.get(desk.path, headers=unchanged).status_code == 304

    second = desk.add_day(0)
    assert desk.client.get(desk.path, headers=unchanged).status_code == 200
    assert second["forecast"]["origin"] == first["next_day"] == str(RETURNS.index[DAYS].date())
    assert second["series_versions"] == desk.named(dict.fromkeys(VALUES, 2))
    earlier, latest = (history := desk.history())["items"]
    assert [earlier["forecast"], latest["forecast"]] == [first["forecast"], second["forecast"]]
    assert earlier["outcome"]["pnl"] == pytest.approx(pnl_of(RETURNS.iloc[DAYS]))
    assert (earlier["horizon_outcome"], latest["outcome"]) == (None, None)
    assert history["running"]["risk"] == [{"level": 0.01, "n": 1, "hits": 1}]

    assert desk.client.delete(desk.path).status_code == 204
    assert problem(desk.client.get(f"{desk.path}/history"), 404)["code"] == "portfolio_not_found"


def test_the_figures_are_in_money_and_every_position_has_its_part(desk):
    forecast = desk.put(VALUES | {"D": 0}, model={"name": "historical"}).json()["forecast"]
    pnl, positions = pnl_of(RETURNS[:DAYS]).sort_values(), pd.DataFrame(forecast["positions"])
    assert forecast["volatility"] == pytest.approx(np.sqrt(np.mean(pnl**2)))
    assert -pnl.iloc[3] <= forecast["risk"][0]["var"] <= -pnl.iloc[2]
    assert forecast["worst_days"][0]["date"] == str(pnl.index[0].date())
    assert dict(zip(positions.series, positions.value, strict=True)) == desk.named(VALUES | {"D": 0})
    assert positions.volatility_contribution.sum() == pytest.approx(forecast["volatility"])
    assert positions.es_contribution.sum() == pytest.approx(forecast["risk"][0]["es"])
    assert np.array(forecast["correlations"]["values"]) == pytest.approx(RETURNS[:DAYS].corr(), abs=0.02)


def test_the_history_scores_the_positions_that_were_held_and_waits_for_every_close(desk):
    desk.put({"D": 5.0})
    desk.put()
    late = desk.add_day(0, "AB")
    assert any(f"{desk.name}C" in warning for warning in late["warnings"])
    outcome = desk.history()["items"][1]["outcome"]
    assert (outcome["missing"], outcome["risk"]) == ([f"{desk.name}C"], [])

    desk.add_day(0)
    desk.put({"D": 1000.0})
    desk.add_day(1)
    history = desk.history()
    first, second = (entry for entry in history["items"][:-1] if not entry["superseded"])
    assert first["horizon_outcome"]["pnl"] == pytest.approx(pnl_of(RETURNS[DAYS : DAYS + 2].sum()))
    assert second["outcome"]["pnl"] == pytest.approx(pnl_of(RETURNS.iloc[DAYS + 1], {"D": 1000.0}))
    assert history["running"]["risk"][0]["n"] == 2


def test_a_page_of_large_entries_ends_early_and_the_next_goes_on(desk):
    for value in (1.0, 2.0, 3.0):
        desk.put({"D": value})
    whole, settings = desk.history(), desk.service.settings
    database = Database(Settings(data_dir=settings["data_dir"], database_url=settings.get("database_url")))
    with database.transaction() as connection:
        padded = portfolio_history.c.result + " " * (PAGE_BYTES // 2)
        connection.execute(update(portfolio_history).filter_by(name=desk.name).values(result=padded))
    database.engine.dispose()
    first = desk.history()
    second = desk.client.get(f"{desk.path}/history", params={"cursor": first["next_cursor"]}).json()
    assert len(first["items"]) == 2 and second["next_cursor"] is None
    assert first["items"] + second["items"] == whole["items"]


def test_an_outcome_that_is_scored_without_a_close_names_the_series(desk):
    desk.put(model={"name": "ewma"})
    desk.add_day(0, "AB")
    desk.add_day(1)
    outcome = desk.history()["items"][0]["outcome"]
    assert (outcome["missing"], len(outcome["risk"])) == ([f"{desk.name}C"], 1)
    assert outcome["pnl"] == pytest.approx(pnl_of(RETURNS.iloc[DAYS], VALUES | {"C": 0}))


def test_a_deleted_series_makes_the_book_stale_until_it_is_back(desk):
    forecast = desk.put().json()["forecast"]
    others = desk.service.metric("stale_portfolios")
    desk.client.delete(f"/v1/series/{desk.name}B")
    stale = desk.client.get(desk.path).json()
    assert (stale["stale_reason"]["code"], stale["forecast"]) == ("series_not_found", forecast)
    assert desk.service.metric("stale_portfolios") == others + 1
    assert f"{desk.name}B" in stale["stale_reason"]["detail"]

    desk.store(RETURNS[["B"]][:5])
    assert desk.poll()["stale_reason"]["code"] == "series_too_short"
    desk.store(RETURNS[["B"]][:DAYS])
    assert (desk.poll()["stale"], len(desk.history()["items"])) == (False, 1)


def test_a_what_if_is_the_book_after_the_trades_and_stores_nothing(desk):
    before, jobs = desk.put().json(), desk.service.pages("/v1/jobs")
    tried = desk.what_if({"A": -250_000, "D": 100_000}).json()
    assert (desk.poll(), desk.service.pages("/v1/jobs")) == (before, jobs)
    assert problem(desk.what_if({"E": 1}), 404)["code"] == "series_not_found"
    closed = desk.what_if({symbol: -value for symbol, value in VALUES.items()}).json()
    assert closed["change"]["risk"][0]["var"] == -before["forecast"]["risk"][0]["var"]

    after = desk.put(VALUES | {"A": 750_000, "D": 100_000}).json()["forecast"]
    assert tried["forecast"] == after
    assert tried["change"]["volatility"] == after["volatility"] - before["forecast"]["volatility"]


def test_a_book_that_cannot_work_is_refused_and_not_stored(desk):
    desk.service.put_series(f"{desk.name}undated", {"returns": (RETURNS.A / 100).tolist()})
    for values, settings, status, words in [
        (VALUES | {"X": 1, "Y": 1}, {}, 404, f"'{desk.name}X' or '{desk.name}Y'"),
        (VALUES | {"undated": 1}, {}, 422, f"{desk.name}undated"),
        ({}, {}, 422, "positions"),
        ({"A": "1"}, {}, 422, "positions"),
        (VALUES, {"horizon": 10_000}, 422, "VOLDESK_MAX_HORIZON"),
        (dict.fromkeys(range(10_001), 1), {}, 422, "VOLDESK_MAX_BOOK_SERIES"),
    ]:
        assert words in problem(desk.put(values, **settings), status)["detail"]
    twice = desk.client.put(desk.path, content='{"positions": {"A": 1, "A": 2}}')
    assert problem(twice, 422)["code"] == "repeated_key"
    assert desk.client.get("/v1/portfolios", params={"name": desk.name}).json()["missing"] == [desk.name]


def test_the_list_and_the_pages_show_the_book_and_keep_text_as_text(desk):
    desk.put(currency="<b>$")
    answer = desk.add_day(0)
    assert desk.service.pages("/v1/portfolios", series=f"{desk.name}A") == [answer]
    assert desk.service.pages("/v1/portfolios", series=f"{desk.name}D") == []
    page = desk.client.get(f"{desk.path}/report").text
    for part in ("Contributions", "The worst days", "Correlations", "The P&amp;L that followed", "1 in 1"):
        assert part in page
    assert f"{answer['forecast']['volatility']:,.0f} &lt;b&gt;$" in page
    assert f"/?portfolio={desk.name}" in desk.client.get("/").text
    assert "1 in 1" in desk.client.get("/", params={"portfolio": desk.name, "wait": 60}).text


def test_the_command_registers_a_file_and_keeps_the_settings(desk, tmp_path):
    def voldesk(*arguments, exits=0):
        arguments = ["portfolio", *map(str, arguments), "--url", desk.service.url, "--prefix", desk.name]
        result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
        assert result.exit_code == exits, result.output
        return result

    (file := tmp_path / "book.csv").write_text("Ticker;Market value\nA;1.000.000,00\nB;(400.000,00)\n")
    assert "-400,000" in voldesk(desk.name, file, "-m", "ewma", "--currency", "EUR").stdout
    file.write_text("A,7\n")
    request = json.loads(voldesk(desk.name, file, "--json").stdout)["request"]
    assert (request["positions"], request["currency"]) == (desk.named({"A": 7}), "EUR")
    assert "Change of VaR" in voldesk(desk.name, "--trade", f"{desk.name}B=-5").stdout
    assert desk.name in CliRunner().invoke(cli, ["portfolio", "--url", desk.service.url]).stdout
    file.write_text("A,7\nB,\n")
    assert "Line 2" in voldesk(desk.name, file, exits=3).stderr
