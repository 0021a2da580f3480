"""Vendors that the reader has never seen, and files that it must not guess at."""

import numpy as np
import pandas as pd
import pytest

from tests.ingest.reading import measures, minutes, plain_rv, random_walk, read_daily, read_ticks, refusal
from tests.ingest.test_resaved_files import zipped

OPEN, CLOSE = pd.Timestamp("2024-03-15 09:30"), pd.Timestamp("2024-03-15 16:00")
PRICES = random_walk(minutes(OPEN, CLOSE, every="20s") + pd.Timedelta("125ms"))[:-1]
SIZES = np.random.default_rng(1).integers(1, 9, len(PRICES)) * 100
DAYS = pd.bdate_range("2024-03-01", periods=40)
CLOSES = pd.Series((50 * np.exp(np.cumsum(np.random.default_rng(2).normal(0, 0.01, 40)))).round(3), DAYS)
RETURNS = np.log(CLOSES).diff()


def tick_lines(header, row):
    lines = [header] if header else []
    for number, ((time, price), size) in enumerate(zip(PRICES.items(), SIZES, strict=True)):
        utc = time.tz_localize("America/New_York").tz_convert("UTC")
        since_midnight = (time - time.normalize()).total_seconds()
        values = {"ms": utc.value // 10**6, "s": since_midnight, "day_ms": round(1000 * since_midnight)}
        quotes = {
            "bid": round(price - 0.01, 4),
            "ask": round(price + 0.01, 4),
            "noise": price * (1 + size / 1e4),
        }
        lines.append(
            row.format(t=time, utc=utc, p=price, size=size, id=1_500_000_000 + number, **values, **quotes)
        )
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("ExecTime;Qty;LastPx", "{t};{size};{p}", {}),
        ("t,x,p,s,c", "{utc:%Y-%m-%dT%H:%M:%S.%fZ},V,{p},{size},@", {}),
        ("Datum;Uhrzeit;Kurs;Stück", "{t:%d.%m.%Y};{t:%H:%M:%S,%f};{p};{size}", {}),
        ("wanneer,hoeveel,tegen", "{t},{size},{p}", {}),
        ("Time (UTC),Price", "{utc:%Y-%m-%d %H:%M:%S.%f},{p}", {}),
        ("date,ms_of_day,price", "{t:%Y%m%d},{day_ms},{p}", {}),
        ("date,seconds,price", "{t:%Y%m%d},{s},{p}", {}),
        ("<TICKER>,<DATE>,<TIME>,<LAST>,<VOL>", "ABC,{t:%Y%m%d},{t:%H%M%S%f},{p},{size}", {}),
        ("Time|Symbol|Trade Price", "{t:%H%M%S%f}000|ABC|{p}", {"date": "2024-03-15"}),
        ("recv_time,event_time,price", "{t:%Y-%m-%d} 12:00:00,{t},{p}", {}),
        ("time,type,value", "{t},BID,{noise}\n{t},TRADE,{p}", {"price_column": "value"}),
        ("time,price,bid,ask", "{t},{noise},{bid},{ask}", {"bid_column": "bid", "ask_column": "4"}),
        ("time,price,vwap", "{t},{noise},{p}", {"price_column": "VWAP"}),
        (None, "{t},{p},{size}", {}),
        (None, "{t},{size},{p}", {}),
        (None, "{id},{ms},{size},{p},B", {}),
        (None, "ABC\t{t:%Y%m%d}\t{t:%H:%M:%S.%f}\t{ask}\t{bid}", {}),
        (None, "{t:%m/%d/%Y},{t:%H:%M:%S.%f},{p},{bid},{ask},{size}", {}),
        (None, "  {t:%Y-%m-%d}   {t:%H:%M:%S.%f}  {p}   {size}", {}),
    ],
)
def test_unseen_tick_layouts(header, row, options):
    day = measures(read_ticks(tick_lines(header, row), **options)).loc["2024-03-15"]
    assert (day.ticks, day.rv) == (len(PRICES), pytest.approx(plain_rv(PRICES, OPEN, CLOSE), rel=1e-9))


@pytest.mark.parametrize(
    ("header", "row", "code", "option"),
    [
        ("time,price,price", "{t},{p},{noise}", "ambiguous_columns", "price_column"),
        ("time,volume", "{t},{size}", "columns_needed", "price_column"),
        ("id,price", "{id},{p}", "columns_needed", "time_column"),
        ("time,price", "{t:%H:%M:%S},{p}", "date_needed", "date="),
        ("time,price", "{t:%Y-%m-%d %H:%M:%S} CST,{p}", "invalid_date", "time_format"),
        ("timestamp,price", "{ms:.5E},{p}", "invalid_date", "spreadsheet"),
        ("time,price", "04/03/2024 {t:%H:%M:%S},{p}", "ambiguous_dates", "date_order"),
    ],
)
def test_tick_files_that_need_an_option(header, row, code, option):
    assert option in refusal(read_ticks, tick_lines(header, row), code)


def test_day_and_month_are_settled_by_a_later_file():
    early, late = (
        tick_lines("time,price", date + " {t:%H:%M:%S},{p}") for date in ("04/03/2024", "14/03/2024")
    )
    file = read_ticks(zipped({"1.csv": early, "2.csv": late}))
    assert (file.reading.date_order, measures(file).index.tolist()) == ("dmy", ["2024-03-04", "2024-03-14"])
    assert measures(read_ticks(early, date_order="mdy")).index.tolist() == ["2024-04-03"]
    assert measures(read_ticks(early.replace("04/03", "04/04"))).index.tolist() == ["2024-04-04"]


def test_files_of_two_unnamed_instruments_are_not_mixed():
    one = tick_lines("time,price", "{t},{p}")
    assert "AAA.csv" in refusal(read_ticks, zipped({"AAA.csv": one, "BBB.csv": one}), "overlapping_files")
    bars = tick_lines("time,open,high,low,close", "{t},{p},{p},{p},{p}")
    assert "bars" in refusal(read_ticks, zipped({"a.csv": one, "b.csv": bars}), "mixed_files")


def test_share_classes_are_separate_symbols():
    content = tick_lines(
        "DATE,TIME_M,SYM_ROOT,SYM_SUFFIX,PRICE", "{t:%Y%m%d,%X},BRK,,{p}\n{t:%Y%m%d,%X},BRK,B,{noise}"
    )
    assert [days.symbol for days in read_ticks(content).symbols] == ["BRK", "BRK.B"]


def test_unknown_sale_conditions_are_skipped_aloud_or_given():
    content = tick_lines("time,price,condition", "{t},{p},REG\n{t},{noise},BLOCK")
    guessed, told = read_ticks(content), read_ticks(content, conditions="reg")
    assert guessed.symbols[0].removed()["t2"] is None
    assert any("`conditions`" in note for note in guessed.notes)
    assert measures(told).rv.item() == pytest.approx(plain_rv(PRICES, OPEN, CLOSE), rel=1e-9)


def test_odd_lots_can_be_dropped_and_off_exchange_reports_never_win():
    content = tick_lines("time,ex,cond,price", "{t},N,@,{p}\n{t},N,@  I,{p}" + "\n{t},D,@,{noise}" * 3)
    (days,) = read_ticks(content, odd_lots=False).symbols
    assert (days.exchange, days.removed()["t2"], days.removed()["p3"]) == ("N", len(PRICES), 3 * len(PRICES))
    assert "D, N" in refusal(read_ticks, content, "unknown_exchange", exchange="Q")


def daily_lines(header, row):
    rows = [
        row.format(
            d=day,
            c=close,
            r=RETURNS[day],
            o=close * 1.001,
            h=close * 1.02,
            l=close * 0.99,
            n=n,
            u=close + n % 3,
        )
        for n, (day, close) in enumerate(CLOSES.items())
    ]
    return "\n".join(([header] if header else []) + rows)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Datum;Eröffnung;Hoch;Tief;Schlusskurs", "{d:%d.%m.%Y};{o};{h};{l};{c}", {}),
        ("日期,收盘价", "{d:%Y年%m月%d日},{c}", {}),
        ('"","Index","ABC.Open","ABC.Close","ABC.Adjusted"', '"{n}",{d:%F},{o},{u},{c}', {}),
        ("Price,Close,Close\nTicker,AAA,BBB\nDate,,", "{d:%F},{u},{c}", {"symbol": "bbb"}),
        ("Date,AAA,BBB", "{d:%F},{u},{c}", {"symbol": "BBB"}),
        ("Date,Close,Adj Close", "{d:%F},{c},{u}", {"price_column": "Close"}),
        ("date,ret,price", "{d:%F},0.{n}1,{c}", {"price_column": "price"}),
        ("ticker,date,PX_LAST", "A,{d:%F},{u}\nB,{d:%F},{c}", {"symbol": "B"}),
        ("Date,Close,Updated at", "{d:%F},{c},2024-06-01 10:00:{n:02d}", {}),
        ("Date,Time,Close", "{d:%F},16:00:00,{c}", {}),
        ("close", "{d:%F},{c}", {}),
        (",0", "{d:%F},{r}", {}),
        ("date,ABC", "{d:%F},{r}", {}),
        ("date,return", "{d:%F},{r:.12%}", {}),
        ("date,close", "{d:%F}T00:00:00+09:00,{c}", {}),
        (None, "{d:%Y%m%d},{l},{h},{o},{c},{n}000", {}),
        (None, "{d:%F},{c}", {}),
    ],
)
def test_unseen_daily_layouts(header, row, options):
    data = read_daily(daily_lines(header, row).replace("nan%", ""), **options).data
    assert data.dates.tolist() == DAYS.date.tolist()
    np.testing.assert_allclose(data.floats("return"), RETURNS, atol=1e-13)


@pytest.mark.parametrize(
    "content", ["return\n0,5\n-0,25\n1,125\n", "0.5\n-0.25\n1.125", "t,return\n1,0.5\n2,-0.25\n3,1.125\n"]
)
def test_returns_without_dates(content):
    data = read_daily(content, units="percent").data
    assert (data.dates, data.floats("return").tolist()) == (None, [0.5, -0.25, 1.125])


@pytest.mark.parametrize(
    ("content", "code", "said"),
    [
        (daily_lines("Date,AAA,BBB", "{d:%F},{u},{c}"), "columns_needed", "price_column"),
        (daily_lines("Price,Close,Close\nTicker,AAA,BBB", "{d:%F},{u},{c}"), "symbol_needed", "AAA, BBB"),
        (daily_lines("symbol,date,close", "A,{d:%F},{u}\nB,{d:%F},{c}"), "symbol_needed", "A, B"),
        (daily_lines("date,return", "{d:%F},{c}"), "prices_as_returns", "prices"),
        (daily_lines("date,close", "{d:%F},{r}"), "non_positive_price", "line"),
        ("date,close\n01/02/2024,5\n01/03/2024,6\n01/04/2024,7", "ambiguous_dates", "date_order"),
        ('date,close\n2024-01-02,"1,234"\n2024-01-03,"1,250"', "ambiguous_numbers", "decimal="),
        ("date;close\n2024-01-02;98\n2024-01-03;1.002", "ambiguous_numbers", "decimal="),
        ("date,close\n2024-01-02,5\n2024-01-03,6\n2024-01-02,7", "duplicate_date", "line 4 (2024-01-02)"),
        ("return\n0.1\noops\n0.2", "invalid_number", "Line 3"),
        ("date,close\n2024-01-02,5,25\n2024-01-03,6,50", "invalid_row", "Line 2"),
        ("date,close\nQ1 of 24,5\nQ2 of 24,6", "invalid_date", "Line 2"),
    ],
    ids=lambda value: value[:20],
)
def test_daily_files_that_are_refused(content, code, said):
    assert said in refusal(read_daily, content, code)


def test_midnight_in_the_east_written_in_utc_needs_its_zone():
    stamps = DAYS.tz_localize("Asia/Tokyo").as_unit("s").astype(int)
    content = pd.DataFrame({"timestamp": stamps, "close": CLOSES.to_numpy()}).to_csv(index=False)
    assert "`timezone`" in refusal(read_daily, content, "timezone_needed")
    assert read_daily(content, timezone="Asia/Tokyo").data.dates.tolist() == DAYS.date.tolist()


def test_the_oxford_man_library():
    header = (
        ",Symbol,rv5,rv10,rk_parzen,rk_th2,bv,medrv,rsv,nobs,open_time,open_price,close_price,open_to_close"
    )
    measured = "1.{n}e-4,2e-4,3.{n}e-4,4e-4,5.{n}e-4,6.{n}e-4,7e-5,9000,93101"
    row = (
        "{d:%F} 00:00:00+01:00,.AEX,"
        + measured
        + ",{o},{u},0.1\n{d:%F} 00:00:00+01:00,.SPX,"
        + measured
        + ",{o},{c},-0.001"
    )
    data = read_daily(daily_lines(header, row), symbol=".SPX").data
    assert data.dates.tolist() == DAYS.date.tolist()
    np.testing.assert_allclose(data.floats("return"), RETURNS, atol=1e-13)
    first = {
        name: data.floats(name)[0] for name in ("rv", "rk", "bv", "medrv", "rv_neg", "return_open_close")
    }
    assert first == {
        "rv": 1e-4,
        "rk": 3e-4,
        "bv": 5e-4,
        "medrv": 6e-4,
        "rv_neg": 7e-5,
        "return_open_close": -0.001,
    }


def test_measures_under_other_names_are_ignored_aloud_or_given():
    content = daily_lines("date,close,my var,VIX2", "{d:%F},{c},1.{n}e-4,2.{n}e-4")
    assert read_daily(content).reading.ignored_columns == ["my var", "VIX2"]
    data = read_daily(content, measure_columns="rv:my var,implied:4").data
    assert (data.floats("rv")[1], data.floats("implied")[1]) == (1.1e-4, 2.1e-4)


def test_a_split_is_reported_by_date_and_can_be_taken_out():
    content = CLOSES.where(DAYS < "2024-03-20", CLOSES / 4).rename("close").to_csv()
    found = read_daily(content)
    assert [(str(split.date), split.ratio, split.adjusted) for split in found.splits] == [
        ("2024-03-20", 4, False)
    ]
    assert "`splits=2024-03-20:4`" in found.warnings[0]
    for splits in ("2024-03-20:4", "auto"):
        adjusted = read_daily(content, splits=splits)
        np.testing.assert_allclose(adjusted.data.floats("return"), RETURNS, atol=1e-13)
        assert ["2024-03-20" in warning for warning in adjusted.warnings] == [True] * (splits == "auto")


def test_monthly_rows_are_not_annualised_as_daily():
    months = pd.Series(CLOSES.to_numpy(), pd.period_range("2020-01", periods=40, freq="M"), name="close")
    data = read_daily(months.to_csv()).data
    assert (data.calendar, data.periods_per_year) == ("monthly", 12)


def test_a_role_guessed_from_values_is_said_aloud():
    assert "'VIX' as the price" in read_daily(daily_lines("date,VIX", "{d:%F},{c}")).warnings[0]
