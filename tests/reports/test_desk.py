"""Each page of the dashboard with 500 names, in Chromium."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from app.store.tables import live_forecasts
from tests.reports.conftest import PHONE
from tests.support.service import embedded_service
from tests.support.universe import register_all, settled

EWMA, FORMULA, DAYS = {"name": "ewma"}, '=HYPERLINK("x"),1', 130
QUIET = [f"N{number:03}" for number in range(494)]
# Only this many of the quiet names' forecasts are computed.
MADE = 20
NAMES = ["GONE", "CRASH", "RALLY", "LATE", *QUIET, "EVENTS"]
POSITIONS = dict.fromkeys(QUIET[:25], 1e9) | {"CRASH": 5e10} | dict.fromkeys(QUIET[25:], -1000.0)


@pytest.fixture(scope="module")
def returns():
    """The market is always open, and the last day is still to close, so only LATE is behind."""
    days = pd.date_range(end=pd.Timestamp.now("UTC").date(), periods=DAYS, name="date").strftime("%Y-%m-%d")
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((DAYS, len(NAMES))), days, NAMES).round(3)
    table.iloc[-1] = random.uniform(-1, 1, len(NAMES)).round(3)
    table.loc[days[-1], ["CRASH", "RALLY"]] = -6, 9
    table.loc[days[-4:], "LATE"] = np.nan
    return table


def copy_forecasts(service, copies_and_originals):
    columns = ", ".join("?" if column.name == "name" else column.name for column in live_forecasts.c)
    with (
        closing(sqlite3.connect(service.settings["data_dir"] / "voldesk.sqlite3", timeout=60)) as database,
        database,
    ):
        copying = f"INSERT INTO live_forecasts SELECT {columns} FROM live_forecasts WHERE name = ?"
        database.executemany(copying, copies_and_originals)


@pytest.fixture(scope="module")
def desk(returns):
    with embedded_service(long_workers=1, warm_up=False, log_level="warning") as service:
        options = {"values": "returns", "units": "percent", "calendar": "24/7"}
        before = returns.copy()
        before.loc[before.index[-1], list(POSITIONS)[:26]] = np.nan
        service.succeed("/v1/imports", options, content=before.to_csv())
        data = {"units": "percent", "calendar": "24/7", "dates": returns.index.tolist()}
        data["returns"] = returns.EVENTS.tolist()
        service.put_series(FORMULA, data)
        more = {"implied_volatility": [21.5] * DAYS, "events": {"earnings": [returns.index[-20]]}}
        service.put_series("EVENTS", data | more)
        book = {
            "positions": dict(list(POSITIONS.items())[:26]),
            "model": {"name": "historical"},
            "horizon": 1,
        }
        service.client.put("/v1/portfolios/book?wait=60", json=book).raise_for_status()
        service.succeed("/v1/imports", options, content=returns[list(book["positions"])][-1:].to_csv())
        book["positions"] = POSITIONS
        service.client.put("/v1/portfolios/book?wait=60", json=book).raise_for_status()
        register_all(service, {*NAMES, FORMULA} - {*QUIET[MADE:]}, model=EWMA, horizon=1)
        copy_forecasts(service, [(name, QUIET[at % MADE]) for at, name in enumerate(QUIET)][MADE:])
        service.client.put("/v1/forecasts/EVENTS", json={"series": "EVENTS", "model": EWMA, "horizon": 22})
        service.client.delete("/v1/series/GONE").raise_for_status()
        service.live = settled(service)
        yield service


def names(page):
    return page.locator("[data-list] tbody tr:not([hidden]) td:first-child").all_text_contents()


def exported(page):
    with page.expect_download() as download:
        page.click("#export")
    with Path(download.value.path()).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_screen_puts_what_needs_attention_first_and_finds_sorts_and_exports(desk, page, clipped):
    page.goto(desk.url)
    assert len(first := names(page)) == 500 and first[:4] == ["GONE", "CRASH", "RALLY", "LATE"]
    assert clipped() == []
    for tag, expected in [("breach", "CRASH"), ("behind", "LATE"), ("stale", "GONE")]:
        page.click(f"[data-tag={tag}]")
        assert names(page) == [expected] and page.inner_text(f"[data-tag={tag}] strong") == "1"
    page.click("[data-tag=stale]")

    page.click("#forecasts th:has-text('Next') >> nth=0")
    rows = exported(page)
    live = sorted(desk.live.values(), key=lambda one: -one["forecast"]["steps"][0]["annualized_volatility"])
    assert {row["Forecast"] for row in rows} == {*NAMES, f"'{FORMULA}"}
    for header, value in {
        "Next": lambda one: one["forecast"]["steps"][0]["annualized_volatility"],
        "Relative": lambda one: 100 * one["change"]["relative"],
        "Next VaR": lambda one: one["forecast"]["risk"][0]["var_simple"],
    }.items():
        assert [float(row[header]) for row in rows] == pytest.approx([value(one) for one in live])

    page.fill("#search", "rally, n49")
    found = names(page)
    assert found[0] == "RALLY" and sorted(found[1:]) == QUIET[490:]
    assert [row["Forecast"] for row in exported(page)] == found
    page.set_viewport_size(PHONE)
    page.click("#all-columns")
    expect(page.locator("#forecasts td[data-label=Model] >> nth=0")).to_be_visible()
    assert clipped() == []

    # An update keeps the search, its focus and the order, and so does a visit to a name.
    page.focus("#search")
    desk.client.put("/v1/forecasts/N493?wait=60", json={"series": "RALLY", "model": EWMA, "horizon": 1})
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.locator("[data-tag=change] strong")).to_have_text("3")
    expect(page.locator("#search")).to_be_focused()
    assert sorted(names(page)[:2]) == ["N493", "RALLY"] and len(names(page)) == 5
    page.click("#forecasts >> text=N493")
    page.go_back()
    expect(page.locator("#found")).to_have_text("5 of 500")


def test_a_name_shows_its_whole_history_its_fan_and_its_events(desk, page, clipped, returns):
    page.goto(f"{desk.url}/?forecast=EVENTS")

    def readout():
        return [text for _, text in json.loads(page.get_attribute("[data-readout]", "data-readout"))]

    assert [text[:10] for text in readout()[:DAYS]] == returns.index.tolist()
    assert readout()[DAYS - 20].endswith("implied 21.50% · earnings")
    yesterday = desk.live["EVENTS"]["change"]["previous_annualized_volatility"]
    assert f"fitted {yesterday:.2f}%" in readout()[DAYS - 1]
    assert f"{returns.EVENTS.iloc[-20]:+.2f}%" in page.inner_text("figure:has-text('Events, and their')")
    # The forecast was registered without bands.
    request = desk.live["EVENTS"]["request"] | {"bands": [0.9]}
    banded = desk.client.put("/v1/forecasts/banded?wait=60", json=request).json()
    desk.client.delete("/v1/forecasts/banded")
    (band,) = banded["forecast"]["steps"][-1]["bands"]
    assert f"{band['lower']:.1f}% to {band['upper']:.1f}%" in page.inner_text("#history")
    assert clipped() == []

    page.click(".ranges >> text=3M")
    expect(page.locator(".ranges [aria-current]")).to_have_text("3M")
    assert readout()[0].startswith(returns.index[-91])
    page.hover("[data-readout]")
    assert page.inner_text(".readout") in readout()[40:70]


def test_a_book_shows_money_contributions_correlations_and_its_breach(desk, page, clipped, returns):
    forecast = desk.client.get("/v1/portfolios/book").json()["forecast"]
    page.goto(desk.url)
    page.click("#portfolios >> text=book")
    assert f"{forecast['risk'][0]['var']:,.0f}" in page.inner_text("#detail .facts")
    held = pd.Series(POSITIONS)[:26]
    loss = held @ np.expm1(returns[held.index].iloc[-1] / 100)
    expect(page.locator("figure:has-text('Latest breaches')")).to_contain_text(f"{loss:,.0f}")
    assert page.locator("#correlations tbody tr").count() == len(forecast["correlations"]["series"])
    rows = exported(page)
    assert len(rows) == len(POSITIONS) and rows[0]["Series"] == "CRASH"
    assert sum(float(row["To ES"]) for row in rows) == pytest.approx(forecast["risk"][0]["es"])
    assert clipped() == []
    page.click("text=Report to save")
    assert f"{loss:,.0f}" in page.inner_text("main") and clipped() == []


def test_jobs_start_from_a_series(desk, page, clipped):
    page.goto(f"{desk.url}/?list=series")
    assert len(names(page)) == 499 and clipped() == []
    page.fill("#search", "N007")
    page.click("#series >> text=N007")
    assert clipped() == []
    assert "har-ols" not in page.locator("[name=model] option").all_text_contents()
    for button, title in [
        ("Fit", "Fit of ewma"),
        ("Backtest", "Backtest of 2"),
        ("Describe the series", "Descri"),
    ]:
        page.select_option("[name=model]", "ewma")
        page.select_option("[name=distribution]", "t")
        page.select_option("[name=rival]", "ewma")
        page.fill("[name=horizon]", "1")
        page.click(f"#start >> text='{button}'")
        expect(page.locator("h1")).to_contain_text(title)
        page.goto(f"{desk.url}/?series=N007")
    page.fill("[name=horizon]", "999999")
    page.click("#start >> text='Fit'")
    expect(page.locator("#refusal")).to_contain_text("horizon")
    page.click("#to-jobs")
    assert page.locator("#jobs td[data-label=Kind]").all_text_contents()[:3] == [
        "description",
        "backtest",
        "fit",
    ]
    assert clipped() == []

    desk.put_series("NEW", {"units": "percent", "returns": np.resize([1, -2, 0.5], 120).tolist()})
    page.goto(f"{desk.url}/?series=NEW")
    page.select_option("[name=model]", "ewma")
    page.click("text=Keep a live forecast")
    expect(page.locator("#history img")).to_have_count(2)
    for path in ("forecasts", "series"):
        desk.client.delete(f"/v1/{path}/NEW").raise_for_status()


@pytest.mark.parametrize("kind", ["forecasts", "series"])
def test_a_list_can_begin_after_a_name(desk, kind):
    text = desk.client.get(f"/?{kind}_after=N490").text
    assert text.count("data-rank") == len(["N491", "N492", "N493", "RALLY"]) and ">N490<" not in text
