"""Each vendor's file against pandas, told the facts about it by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.ingest.reading import bar_prices, measures, plain_rv, read_daily, read_ticks, refusal


@pytest.fixture
def formats(shared_data):
    return shared_data / "formats"


def epoch_prices(path, time, price, unit, **how):
    table = pd.read_csv(path, **how)
    return pd.Series(table[price].to_numpy(), pd.to_datetime(table[time], unit=unit))


def kraken(path):
    return epoch_prices(path, 0, 1, "s", header=None)


def tardis(path):
    return epoch_prices(path, "timestamp", "price", "us")


def databento_raw(path):
    return epoch_prices(path, "ts_event", "price", "ns") / 1e9


def databento(path):
    return pd.read_csv(path, index_col="ts_event", parse_dates=True).price.tz_localize(None)


def refinitiv(path):
    return pd.read_csv(path, index_col="Date-Time", parse_dates=True).Price.tz_localize(None)


def daily_taq(path):
    return pd.read_csv(path, index_col="Time", parse_dates=True).Trade_Price


def lobster(path):
    table = pd.read_csv(path, header=None, dtype={0: str})
    table = table[table[1].isin([4, 5])]
    nanoseconds = [int(whole + part.ljust(9, "0")[:9]) for whole, part in table[0].str.split(".")]
    return pd.Series(table[4].to_numpy() / 1e4, pd.Timestamp("2021-04-12") + pd.to_timedelta(nanoseconds))


def asx(path):
    table = pd.read_csv(path, header=None)
    return pd.Series(table[2].to_numpy(), pd.to_datetime(table[0] + table[1], format="%m/%d/%Y%H:%M:%S.%f"))


def dukascopy(path):
    table = pd.read_csv(path)
    times = pd.to_datetime(table["Local time"], format="%d.%m.%Y %H:%M:%S.%f GMT%z", utc=True)
    return pd.Series(((table.Bid + table.Ask) / 2).to_numpy(), times).tz_localize(None)


def histdata_ticks(path):
    table = pd.read_csv(path, header=None)
    return pd.Series(
        ((table[1] + table[2]) / 2).to_numpy(), pd.to_datetime(table[0], format="%Y%m%d %H%M%S%f")
    )


def histdata_bars(path):
    table = pd.read_csv(path, header=None, sep=";")
    table = table[table[0] >= "20101115 170000"]
    return bar_prices(pd.to_datetime(table[0], format="%Y%m%d %H%M%S"), table[1], table[4], "1min")


def klines(path):
    table = pd.read_csv(path, header=None)
    return bar_prices(pd.to_datetime(table[0], unit="ms"), table[1], table[4], "1min")


def metatrader4(path):
    table = pd.read_csv(path, header=None)
    table = table[table[0] == "2022.08.16"]
    return bar_prices(pd.to_datetime(table[0] + " " + table[1]), table[2], table[5], "1min")


def metatrader5(path):
    table = pd.read_csv(path, sep="\t")
    table = table[table["<DATE>"] == "2020.03.12"]
    times = pd.to_datetime(table["<DATE>"] + " " + table["<TIME>"])
    return bar_prices(times, table["<OPEN>"], table["<CLOSE>"], "30min")


def yfinance_bars(path):
    table = pd.read_csv(path)
    table = table[table.Datetime >= "2024-05-22"]
    return bar_prices(pd.to_datetime(table.Datetime.str[:19]), table.Open, table.Close, "1min")


SYDNEY = {"date_order": "mdy", "calendar": "XASX"}
MINUTE = {"interval": "1min"}
# The session of the day that is checked is on the clock of the function that reads the file.
INTRADAY = [
    ("kraken_trades_bcheur", kraken, {}, "24/7", "2023-01-02 00:00", "2023-01-03 00:00"),
    ("tardis_binance_futures_trades", tardis, {}, "24/7", "2020-02-22 00:00", "2020-02-23 00:00"),
    ("binance_klines_1m_adabtc", klines, MINUTE, "24/7", "2021-11-27 00:00", "2021-11-28 00:00"),
    ("databento_trades_pretty", databento, MINUTE, "CMES", "2024-07-01 22:00", "2024-07-02 21:00"),
    ("databento_trades_raw_ints", databento_raw, MINUTE, "CMES", "2024-07-01 22:00", "2024-07-02 21:00"),
    ("refinitiv_tick_history", refinitiv, {}, "XPAR", "2016-09-29 07:00", "2016-09-29 15:30"),
    ("nyse_daily_taq_trades_aapl", daily_taq, {}, "XNYS", "2020-01-02 09:30", "2020-01-02 16:00"),
    ("lobster_message_amzn_2021-04-12", lobster, MINUTE, "XNYS", "2021-04-12 09:30", "2021-04-12 16:00"),
    ("asx_trades_bhp", asx, SYDNEY, "XASX", "2014-03-10 10:00", "2014-03-10 16:00"),
    ("dukascopy_ticks_usa500", dukascopy, {}, "24/5", "2023-09-03 21:00", "2023-09-04 21:00"),
    ("histdata_ticks_eurusd", histdata_ticks, {}, "24/5", "2020-01-01 17:00", "2020-01-02 17:00"),
    ("histdata_m1_spxusd", histdata_bars, {}, "24/5", "2010-11-15 17:00", "2010-11-16 17:00"),
    ("metatrader4_m1_eurusd", metatrader4, {}, "24/5", "2022-08-16 00:00", "2022-08-17 00:00"),
    ("metatrader5_m30_eurusd", metatrader5, {}, "24/5", "2020-03-12 00:00", "2020-03-13 00:00"),
    ("yfinance_1m_aapl", yfinance_bars, {}, "XNYS", "2024-05-22 09:30", "2024-05-22 16:00"),
]
OUTSIDE_HOURS = ["wrds_taq_daily", "wrds_taq_monthly", "polygon_trades_flatfile"]
TOO_LITTLE = {"binance_aggtrades_ms": "2024-01-15", "binance_aggtrades_us": "2025-03-04"}
DAILY = [
    ("yahoo_daily_gspc", {}, "Date", "Adj Close", "XNYS"),
    ("stooq_daily_spx_polish", {}, "Data", "Zamkniecie", "XNYS"),
    ("yfinance_3row_header_spy", {"skiprows": [1, 2]}, "Price", "Close", "XNYS"),
    ("nasdaq_com_aapl", {"converters": {1: lambda text: float(text[2:])}}, "Date", " Close/Last", None),
    ("investing_com_sp500_weekly", {"thousands": ","}, "Date", "Price", "weekly"),
    ("fred_dexuseu", {"na_values": "."}, "DATE", "DEXUSEU", None),
    ("fred_vixcls", {"na_values": "."}, "DATE", "VIXCLS", "XNYS"),
    ("kraken_ohlcvt_daily_xbtusd", {"header": None}, 0, 4, "24/7"),
]


def test_every_vendor_file_is_covered(formats):
    covered = {case[0] for case in INTRADAY + DAILY} | {*OUTSIDE_HOURS, *TOO_LITTLE}
    assert covered == {path.stem for path in formats.glob("*.csv")}


@pytest.mark.parametrize(("name", "read", "options", "calendar", "opens", "closes"), INTRADAY)
def test_intraday_files(formats, name, read, options, calendar, opens, closes):
    path = formats / f"{name}.csv"
    file = read_ticks(path.read_bytes(), path.name, outliers="none", **options)
    opens, closes, prices = pd.Timestamp(opens), pd.Timestamp(closes), read(path)
    day = measures(file).loc[str((opens + (closes - opens) / 2).date())]
    assert file.reading.calendar == calendar
    assert day.rv == pytest.approx(plain_rv(prices, opens, closes, file.reading.interval), rel=1e-8)
    assert day.close == pytest.approx(prices[prices.index <= closes].groupby(level=0).median().iloc[-1])


def test_the_asx_file_is_refused_with_the_options_it_needs(formats):
    detail = refusal(read_ticks, (formats / "asx_trades_bhp.csv").read_bytes(), "ambiguous_dates")
    assert all(option in detail for option in ("date_order", "calendar", "timezone"))


def test_a_lobster_file_without_its_name_needs_its_date(formats):
    content = (formats / "lobster_message_amzn_2021-04-12.csv").read_bytes()
    assert "`date=" in refusal(read_ticks, content, "date_needed")
    assert measures(read_ticks(content, date="2021-04-12", interval="1min")).index.tolist() == ["2021-04-12"]


@pytest.mark.parametrize("name", OUTSIDE_HOURS)
def test_samples_of_pre_market_rows_are_refused_until_the_hours_include_them(formats, name):
    content = (formats / f"{name}.csv").read_bytes()
    assert "XNYS, 09:30-16:00" in refusal(read_ticks, content, "outside_hours")
    file = read_ticks(content, hours="04:00-05:00")
    assert file.symbols[0].removed()["p1"] == 0
    assert file.symbols[0].symbol in ("A", "DELL")
    assert file.symbols[0].removed()["t2"] > 0


@pytest.mark.parametrize(("name", "date"), TOO_LITTLE.items())
def test_samples_of_two_trades_are_read_but_too_few_to_measure(formats, name, date):
    file = read_ticks((formats / f"{name}.csv").read_bytes())
    (day,) = file.symbols[0].days
    assert (str(np.datetime64(day.number, "D")), day.rows, day.measured) == (date, 2, None)
    assert file.reading.columns == {"time": "6", "price": "2"}


@pytest.mark.parametrize(("name", "how", "date", "price", "calendar"), DAILY)
def test_daily_files(formats, name, how, date, price, calendar):
    table = pd.read_csv(formats / f"{name}.csv", **how)
    dates = pd.to_datetime(table[date], unit="s" if date == 0 else None)
    prices = pd.Series(table[price].to_numpy(), dates).dropna().sort_index()
    data = read_daily((formats / f"{name}.csv").read_bytes()).data
    assert data.dates.tolist() == prices.index.date.tolist()
    np.testing.assert_allclose(data.floats("return"), np.log(prices).diff(), atol=1e-13)
    assert (data.calendar, data.periods_per_year) == (
        calendar,
        {"weekly": 52, "24/7": 365}.get(calendar, 252),
    )


def test_daily_bars_give_range_estimators_in_the_units_asked_for(formats):
    table = pd.read_csv(formats / "yahoo_daily_gspc.csv")
    data = read_daily((formats / "yahoo_daily_gspc.csv").read_bytes(), units="percent").data
    up, down, close = (100 * np.log(table[name] / table.Open) for name in ("High", "Low", "Close"))
    expected = {
        "parkinson": (up - down) ** 2 / np.log(16),
        "garman_klass": (up - down) ** 2 / 2 - np.log(4 / np.e) * close**2,
        "rogers_satchell": up * (up - close) + down * (down - close),
        "return_open_close": close,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(data.floats(name), values, atol=1e-10, err_msg=name)


def test_raw_quotes_equal_a_plain_cleaning(shared_data):
    path = shared_data / "taq2018_quotes_raw.csv.gz"
    table = pd.read_csv(path, index_col="DT", parse_dates=True).sort_index()
    opens, closes = pd.Timestamp("2018-01-03 09:30"), pd.Timestamp("2018-01-03 16:00")
    quotes = (
        table[opens:closes].query("BID > 0 and OFR > 0 and EX == 'N'")[["BID", "OFR"]].groupby("DT").median()
    )
    spreads = quotes.OFR - quotes.BID
    mids = quotes[spreads.between(0, 50 * spreads.median())].mean(axis=1)
    day = measures(read_ticks(path.read_bytes(), outliers="none")).loc["2018-01-03"]
    assert (day.ticks, day.rv) == (len(mids), pytest.approx(plain_rv(mids, opens, closes), rel=1e-9))
