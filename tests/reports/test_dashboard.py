"""The front page in Chromium. The tests share a service of their own, since the last gives it keys."""

import math
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.data import simulated_data
from tests.support.examples import simulated_ticks
from tests.support.service import embedded_service, problem
from tests.support.universe import closes

DATA = simulated_data(300)
MARKUP = "<script>alert(1)<img src=x onerror=alert(1)> #?&%41"


@pytest.fixture(scope="module")
def desk():
    with embedded_service(long_workers=0, warm_up=False) as service:
        yield service


def daily_file(divisor=1, days=300):
    lines = (
        f"{day},{value / divisor}" for day, value in zip(DATA["dates"][:days], DATA["returns"], strict=False)
    )
    return "\n".join(["date,return", *lines]).encode()


def first_days(days):
    return DATA | {"dates": DATA["dates"][:days], "returns": DATA["returns"][:days], "measures": {}}


def drop(page, name, content):
    """Drag a file onto the page, and give what the page says in the end."""
    transfer = page.evaluate_handle(
        "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t }",
        [name, content.decode()],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})
    return outcome(page)


def outcome(page):
    expect(page.locator("#again")).to_be_enabled()
    return page.inner_text("#outcome")


def headline(page):
    return page.inner_text("#detail .facts .value >> nth=0")


def update_now(page):
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def test_a_newcomer_drops_ticks_and_sees_their_forecast(desk, page):
    page.goto(desk.url)
    assert "None yet" in page.inner_text("#forecasts")
    said = drop(page, "trades.csv", simulated_ticks(days=130, trades_per_day=200))
    assert "measured 130 days of SIM. The forecast is below." in said
    step = desk.client.get("/v1/forecasts/SIM").json()["forecast"]["steps"][0]
    assert headline(page) == f"{math.sqrt(252 * step['variance']):.2%}"
    expect(page.locator("#history img")).to_have_count(2)
    expect(page.locator("#history")).to_contain_text("realized (rv)")
    page.click("#to-series")
    assert "SIM" in page.inner_text("#series")
    page.click("#to-jobs")
    page.click("#jobs tbody a >> nth=0")
    expect(page.locator("h1")).to_contain_text("Upload of trades")


def test_a_dropped_file_of_many_instruments_becomes_a_series_for_each(desk, page):
    page.goto(desk.url)
    table = closes([f"S{number}" for number in range(11)])
    assert "in percent?" in drop(page, "desk.csv", (100 * table.pct_change()).to_csv().encode())
    assert "Read prices for 11 series" in drop(page, "desk.csv", table.to_csv().encode())
    assert desk.rows("S10")["close"].to_pylist() == table.S10.tolist()
    assert "S10" in page.inner_text("#series")
    page.click("#to-jobs")
    page.click("#jobs tbody a >> nth=0")
    expect(page.locator("h1")).to_contain_text("Import of prices")


def test_decimal_and_percent_files_give_the_same_forecast(desk, page):
    page.goto(desk.url)
    page.set_input_files("#file", {"name": "decimal.csv", "mimeType": "text/csv", "buffer": daily_file(100)})
    assert "The forecast is below" in outcome(page)
    expected = headline(page)

    assert "Is the file in percent?" in drop(page, "percent.csv", daily_file())
    assert desk.client.get("/v1/series/percent").status_code == 404
    page.select_option("#units", "percent")
    page.click("#again")
    assert "The forecast is below" in outcome(page)
    expect(page.locator("h1")).to_have_text("percent")
    assert headline(page) == expected
    assert page.input_value("#units") == ""


def test_a_file_that_gives_no_forecast_gives_the_service_s_reason(desk, page):
    page.goto(desk.url)
    said = drop(page, "short.csv", daily_file(100, days=20))
    assert problem(desk.client.put("/v1/forecasts/short", json={"series": "short"}), 422)["detail"] in said

    ambiguous = b"date,close\n01/02/2020,10\n01/03/2020,11\n02/03/2020,12\n"
    assert "date_order" in drop(page, "dates.csv", ambiguous)
    page.fill("#options", "date_order=dmy calendar=24/7")
    page.click("#again")
    assert "rows of prices for dates" in outcome(page)
    assert desk.client.get("/v1/series/dates").json()["last_date"] == "2020-03-02"


def test_nothing_stored_is_replaced_unasked(desk, page, name):
    desk.put_series(name, first_days(200))
    request = {"series": name, "model": {"name": "ewma"}}
    desk.client.put(f"/v1/forecasts/{name}", json=request).raise_for_status()
    page.goto(desk.url)
    page.once("dialog", lambda dialog: dialog.dismiss())
    assert "is as it was" in drop(page, f"{name}.csv", daily_file(100))
    assert len(desk.rows(name)) == 200
    page.once("dialog", lambda dialog: dialog.accept())
    assert "The forecast is below" in drop(page, f"{name}.csv", daily_file(100))
    assert len(desk.rows(name)) == 300
    assert desk.client.get(f"/v1/forecasts/{name}").json()["model"]["name"] == "ewma"


@pytest.mark.parametrize("name", [MARKUP, "=1+1"])
def test_an_open_page_follows_a_forecast_whatever_its_name(desk, page, name):
    series, forecast = (f"/v1/{kind}/{quote(name, safe='')}" for kind in ("series", "forecasts"))
    desk.client.put(series, json=first_days(299)).raise_for_status()
    before = desk.client.put(
        forecast, params={"wait": 60}, json={"series": name, "model": {"name": "ewma"}}
    ).json()
    page.goto(desk.url)
    page.locator("#forecasts").get_by_role("link", name=name, exact=True).click()
    expect(page.locator("h1")).to_have_text(name)

    crash = {"units": "percent", "dates": DATA["dates"][-1:], "returns": [-9.0]}
    desk.client.post(f"{series}/rows", json=crash).raise_for_status()
    after = desk.client.get(forecast, params={"wait": 60}).json()
    update_now(page)
    expect(page.locator("#record")).to_contain_text("99% breached")
    assert headline(page) == f"{after['forecast']['steps'][0]['annualized_volatility']:.2f}%"
    assert f"from {before['forecast']['steps'][0]['annualized_volatility']:.2f}%" in page.inner_text(
        "#detail"
    )
    assert page.locator("main script, img:not([src^='data:'])").count() == 0
    page.locator("#detail").get_by_role("link", name=name, exact=True).click()
    link = page.get_by_role("link", name="CSV").get_attribute("href")
    assert desk.client.get(link).text.count("\n") == 301
    page.go_back()

    desk.client.delete(series).raise_for_status()
    update_now(page)
    expect(page.locator("#detail")).to_contain_text("These numbers are out of date")
    expect(page.locator("#history")).to_contain_text("The fitted volatility cannot be shown")
    page.click("#to-screen")
    expect(page.locator("#forecasts tr", has_text=name)).to_contain_text("stale")


def test_the_page_says_by_itself_when_it_cannot_update(desk, page):
    page.clock.install()
    page.goto(desk.url)
    page.context.set_offline(True)
    page.clock.run_for(5000)
    expect(page.locator("#connection")).to_be_visible()
    page.context.set_offline(False)
    page.clock.run_for(5000)
    expect(page.locator("#connection")).to_be_hidden()


def test_a_series_needs_no_dates_and_a_name_may_be_unknown(desk, page):
    desk.put_series("undated", {"units": "percent", "returns": DATA["returns"][:120]})
    request = {"series": "undated", "model": {"name": "ewma"}, "horizon": 1, "var_levels": []}
    desk.client.put("/v1/forecasts/undated", params={"wait": 60}, json=request).raise_for_status()
    page.goto(f"{desk.url}/?forecast=undated")
    expect(page.locator("#history img")).to_have_count(2)
    for kind, noun in [("forecast", "live forecast"), ("portfolio", "portfolio"), ("series", "series")]:
        assert f"no {noun} called absent" in desk.client.get(f"/?{kind}=absent&wait=5").text


def test_with_keys_each_sees_and_does_only_what_the_key_allows(desk, page, name):
    desk.put_series(name, first_days(200))
    desk.client.put(f"/v1/forecasts/{name}?wait=60", json={"series": name, "model": {"name": "ewma"}})
    reader = desk.output("keys", "create", "--read-only")
    stranger = desk.output("keys", "create", "--workspace", "other")
    assert problem(desk.client.get("/"), 401)["code"] == "key_required"
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))

    def sign_in(key):
        page.fill("#key", key)
        page.click("text=Sign in")
        page.wait_for_selector("#sign-out")
        page.wait_for_load_state()

    page.goto(desk.url)
    sign_in(reader)
    page.locator("#forecasts").get_by_role("link", name=name).click()
    expect(page.locator("#history img")).to_have_count(2)
    assert page.locator("#upload, #start").count() == 0
    page.click("#sign-out")
    sign_in(stranger)
    assert "There is no live forecast called" in page.inner_text("main")
    page.click("#to-screen")
    assert page.locator("tbody tr").count() == 0
    assert "The forecast is below" in drop(page, f"{name}.csv", daily_file(100))
    assert not any(
        key in text for key in (reader, stranger) for text in (*addresses, page.content(), desk.logs)
    )
