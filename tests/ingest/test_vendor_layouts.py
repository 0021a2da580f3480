"""Every vendor's layout of one simulated path must give that path's measures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from app.errors import VoldeskError
from app.ingest.sniff import vendors
from tests.ingest.reading import measures, plain_rv, read_daily, read_ticks, refusal
from tests.ingest.vendor_layouts import DAILY, DAY, INTRADAY, NYSE, path


def read(layout, **options):
    return read_ticks(layout.text(), layout.file_name, **layout.options | options)


def assert_measures_of_the_path(file, session):
    calendar, opens, closes = session
    prices, day = path()[pd.Timestamp(opens) : pd.Timestamp(closes)], measures(file).loc[DAY]
    assert (file.reading.calendar, file.reading.interval) == (calendar, "5min")
    assert day.rv == pytest.approx(plain_rv(prices, opens, closes), rel=1e-8)
    assert (day.open, day.close) == pytest.approx((prices.iloc[0], prices.iloc[-1]))


@pytest.mark.parametrize("layout", INTRADAY.values(), ids=INTRADAY)
def test_intraday_layouts(layout):
    file = read(layout, outliers="none")
    assert file.reading.vendor == layout.vendor
    assert_measures_of_the_path(file, layout.session)


@pytest.mark.parametrize("vendor", vendors.VENDORS, ids=lambda vendor: vendor.name)
def test_every_entry_in_the_table_of_vendors_is_needed_by_a_layout(vendor, monkeypatch):
    def is_known(layout):
        try:
            return read(layout).reading.vendor == vendor.name
        except VoldeskError:
            return False

    monkeypatch.setattr(vendors, "VENDORS", [other for other in vendors.VENDORS if other is not vendor])
    assert any(not is_known(layout) for layout in INTRADAY.values() if layout.vendor == vendor.name)


def test_month_first_dates_on_an_unknown_clock_are_refused_with_the_options_they_need():
    detail = refusal(read_ticks, INTRADAY["asx"].text(), "ambiguous_dates")
    assert all(option in detail for option in ("date_order", "calendar", "timezone"))


def test_a_lobster_file_without_its_name_needs_its_date():
    content = INTRADAY["lobster"].text()
    assert "`date=" in refusal(read_ticks, content, "date_needed")
    assert_measures_of_the_path(read_ticks(content, date=DAY, outliers="none"), NYSE)


@pytest.mark.parametrize("name", ["wrds_daily_taq", "nyse_daily_taq", "polygon_trades"])
def test_pre_market_rows_are_refused_until_the_hours_include_them(name):
    layout = replace(INTRADAY[name], zone="America/New_York", hours=range(4, 5))
    assert "XNYS, 09:30-16:00" in refusal(read, layout, "outside_hours")
    (symbol,) = read(layout, hours="04:00-05:00").symbols
    assert (symbol.symbol, symbol.removed()["p1"], symbol.removed()["t2"]) == ("XYZ", 0, 40)


def test_two_trades_are_read_but_too_few_to_measure():
    file = read_ticks("\n".join(INTRADAY["binance_aggregates_us"].text().splitlines()[1000:1002]))
    (day,) = file.symbols[0].days
    assert (str(np.datetime64(day.number, "D")), day.rows, day.measured) == (DAY, 2, None)
    assert file.reading.columns == {"time": "6", "price": "2"}


@pytest.mark.parametrize("layout", DAILY.values(), ids=DAILY)
def test_daily_layouts(layout):
    data, closes = read_daily(layout.text()).data, layout.closes()
    assert data.dates.tolist() == closes.index.date.tolist()
    assert data.floats("return")[1:] == pytest.approx(np.diff(np.log(closes)), abs=1e-13)
    assert data.calendar == layout.calendar
    assert data.periods_per_year == {"XNYS": 252, "weekly": 52, "24/7": 365}[layout.calendar]


def test_daily_bars_give_range_estimators_in_the_units_asked_for():
    bars, data = DAILY["yahoo"].bars(), read_daily(DAILY["yahoo"].text(), units="percent").data
    up, down, close = (100 * np.log(bars[name] / bars.o).to_numpy() for name in "hlc")
    expected = {
        "parkinson": (up - down) ** 2 / np.log(16),
        "garman_klass": (up - down) ** 2 / 2 - np.log(4 / np.e) * close**2,
        "rogers_satchell": up * (up - close) + down * (down - close),
        "return_open_close": close,
    }
    for name, values in expected.items():
        assert data.floats(name) == pytest.approx(values, abs=1e-10), name


def test_raw_quotes_equal_a_plain_cleaning():
    """Several exchanges quote, some at the same time, and some quotes are empty, crossed or far too wide."""
    random, opens, closes = (
        np.random.default_rng(0),
        pd.Timestamp(f"{DAY} 09:30"),
        pd.Timestamp(f"{DAY} 16:00"),
    )
    mids = path()[f"{DAY} 09:00" : f"{DAY} 16:30"].repeat(3)
    mids += random.integers(-2, 3, len(mids)) / 100
    half = random.choice([0.01, 0.02, -0.03, 5], len(mids), p=[0.6, 0.3, 0.05, 0.05])
    table = pd.DataFrame(
        {"BID": (mids - half) * (random.random(len(mids)) > 0.03), "OFR": mids + half}
    ).round(2)
    table = table.assign(EX=random.choice(list("NPT"), len(mids), p=[0.6, 0.2, 0.2])).rename_axis("DT")

    quotes = table[opens:closes].query("BID > 0 and EX == 'N'")[["BID", "OFR"]].groupby("DT").median()
    spreads = quotes.OFR - quotes.BID
    kept = quotes[spreads.between(0, 50 * spreads.median())].mean(axis=1)
    day = measures(read_ticks(table.to_csv(), outliers="none")).loc[DAY]
    assert (day.ticks, day.rv) == (len(kept), pytest.approx(plain_rv(kept, opens, closes), rel=1e-9))
