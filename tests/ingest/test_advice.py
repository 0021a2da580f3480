"""Each option that a refusal or a warning advises gives the right result, and ends the message."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from app.errors import VoldeskError
from app.ingest.intraday.day_flags import flag_notes
from tests.ingest.reading import measures, minutes, plain_rv, random_walk, read_daily, read_ticks
from tests.ingest.test_evidence import bars
from tests.ingest.test_layouts import CLOSE, OPEN, PRICES, RETURNS, daily_lines, tick_lines

BARS = bars(days=40).set_axis(RETURNS.index)
MINUTE_BARS = pd.DataFrame(dict.fromkeys(BARS, random_walk(minutes("2024-03-15 10:00", "2024-03-15 15:00"))))
NEW_YORK = {"calendar": "XNYS"}
CLOSES = daily_lines("date,close", "{d:%F},{c}")
TRADES = tick_lines("time,price", "{t},{p}")


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        for name, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=name, index=False)
    return file.getvalue()


def with_closes(change, header="date,close"):
    closes = pd.read_csv(io.StringIO(CLOSES), index_col=0).close
    return f"{header}\n{change(closes).to_csv(header=False)}"


def follow(read, content, options, phrase, remedy):
    """What `read` gives with the remedy, which the message that holds `phrase` must have advised."""
    try:
        messages = read(content, **options)[1]
    except VoldeskError as error:
        messages = [error.detail]
    advice = " ".join(message for message in messages if phrase in message)
    for option, value in remedy.items():
        offered = re.findall(rf"[`&]{option}(?:=([^`&]+))?(?=[`&])", advice)
        assert offered, messages
        assert value in offered or {"", "YYYY-MM-DD"} & set(offered), advice
    result, messages = read(content, **(options | remedy))
    assert not any(phrase in message for message in messages), messages
    return result


def daily(content, **options):
    file = read_daily(content, **options)
    return file.data, file.warnings


def ticks(content, **options):
    file = read_ticks(content, **options)
    days = measures(file)
    flags = np.array([day.flags for day, _ in file.symbols[0].measured()])
    return days, file.notes + flag_notes(days.index.to_numpy(), flags)


def two(names):
    return daily_lines(f"date,{names}", "{d:%F},{u},{c}")


DAILY_ADVICE = [
    (two("AAA,BBB"), {}, "plainly a price", {"price_column": "BBB"}),
    (daily_lines("date,A,B", "{d:%F},-0.0{n},{r}"), {}, "plainly a price", {"return_column": "B"}),
    (two("AAA,BBB"), {"price_column": "CCC"}, "not one column", {"price_column": "3"}),
    (two("Close,Close"), {}, "could each be", {"close_column": "3"}),
    (two("Last,Last"), {}, "could each be", {"price_column": "3"}),
    (two("Adj Close,Adj Close"), {}, "could each be", {"price_column": "3"}),
    (daily_lines("date,ret,ret", "{d:%F},-0.0{n},{r}"), {}, "could each be", {"return_column": "3"}),
    (
        daily_lines("date,Bid,Open,Close,Bid,Open,Close", "{d:%F},{u},{u},{u},{l},{o},{c}"),
        {},
        "could each be the close",
        {"close_column": "7"},
    ),
    (
        daily_lines("date,Open,Open,Close", "{d:%F},{u},{o},{c}"),
        {},
        "could each be the open",
        {"open_column": "3"},
    ),
    (
        daily_lines("date,close,rv,rv", "{d:%F},{c},1.{n}e-4,2.{n}e-4"),
        {},
        "could each be",
        {"measure_columns": "rv:4"},
    ),
    (two("AAA.Close,BBB.Close"), {}, "several instruments", {"symbol": "BBB"}),
    (two("AAA.Close,BBB.Close"), {"symbol": "CCC"}, "no rows of", {"symbol": "BBB"}),
    (daily_lines("sym,date,close", "A,{d:%F},{u}\nB,{d:%F},{c}"), {}, "several instruments", {"symbol": "B"}),
    (
        daily_lines("who,date,close", "1.5,{d:%F},{u}\n2.5,{d:%F},{c}"),
        {},
        "Duplicate date",
        {"symbol_column": "who", "symbol": "2.5"},
    ),
    (daily_lines("date,return", "{d:%F},{c}"), {}, "look like prices", {"price_column": "return"}),
    (daily_lines("date,close", "{d:%F},{r}"), {}, "positive prices", {"return_column": "close"}),
    (
        daily_lines("date,Adj Close,Close", "{d:%F},-{u},{c}"),
        {},
        "positive prices",
        {"price_column": "Close"},
    ),
    (
        with_closes(lambda closes: closes.where(closes.index < "2024-03-20", closes / 1000)),
        {},
        "1000-for-1 split",
        {"splits": "2024-03-20:1000"},
    ),
    (
        with_closes(lambda closes: closes.where(closes.index < "2024-03-20", closes * 8)),
        {},
        "1-for-8 split",
        {"splits": "2024-03-20:1/8"},
    ),
    (
        daily_lines("date,Adj Close,Close", "{d:%F},{u},{c}"),
        {"splits": "2020-01-02:2"},
        "unadjusted prices",
        {"price_column": "Close"},
    ),
    (daily_lines("date;close", "{d:%F};{c:.3f}").replace(".", ","), {}, "decimal mark", {"decimal": "comma"}),
    (CLOSES, {"delimiter": "pipe"}, "no row of", {"delimiter": "comma", "header_row": 1}),
    (CLOSES, {"encoding": "klingon"}, "no `encoding`", {"encoding": "cp1252"}),
    (CLOSES, {"encoding": "utf-16"}, "The file is not", {"encoding": "utf-8"}),
    (daily_lines("date,close", "{d:%d/%m/%Y},{c}"), {"date_order": "mdy"}, "no valid", {"date_order": "dmy"}),
    (daily_lines("date,close", "{d:%y-%m-%d},{c}"), {}, "only then", {"date_order": "ymd"}),
    (
        "\n\n".join([with_closes(lambda closes: closes[:9] / 3), "Second table", CLOSES]),
        {},
        "another table",
        {"header_row": "15"},
    ),
    (
        daily_lines("date,wann,close", "x{n},{d:%F},{c}"),
        {"time_column": "1"},
        "no valid",
        {"time_column": "2"},
    ),
    (CLOSES, {"time_format": "epoch"}, "no valid", {"time_format": "text"}),
    (
        with_closes(
            lambda closes: closes.set_axis(RETURNS.index.tz_localize("Asia/Tokyo").tz_convert("UTC"))
        ),
        {},
        "to keep them",
        {"timezone": "Asia/Tokyo"},
    ),
    (
        with_closes(
            lambda closes: closes.set_axis((RETURNS.index - pd.Timestamp("1899-12-30")).days), "n,close"
        ),
        {},
        "No dates were found",
        {"date_column": "n"},
    ),
]


@pytest.mark.parametrize(("content", "options", "phrase", "remedy"), DAILY_ADVICE, ids=lambda v: str(v)[:24])
def test_advice_on_daily_files(content, options, phrase, remedy):
    data = follow(daily, content, options, phrase, remedy)
    assert data.dates.tolist() == RETURNS.index.date.tolist()
    np.testing.assert_allclose(data.floats("return"), RETURNS, atol=1e-12)


def test_advice_on_a_workbook():
    data = follow(daily, workbook(one=two("a,b"), two=CLOSES), {}, "worksheet", {"sheet": "two"})
    np.testing.assert_allclose(data.floats("return"), RETURNS, atol=1e-12)


def test_advice_that_keeps_the_values_as_they_are():
    spread = with_closes(lambda closes: closes - closes.mean())
    data = follow(daily, spread, {}, "positive prices", {"changes": "difference"})
    np.testing.assert_allclose(data.floats("return")[1:], np.diff(data.floats("close")))
    halved = with_closes(lambda closes: closes.where(closes.index < "2024-03-20", closes / 4))
    spiked = with_closes(lambda closes: closes.where(closes.index != "2024-03-20", closes * 9))
    for data in (
        follow(daily, halved, {"splits": "auto"}, "took a", {"splits": "none"}),
        follow(daily, spiked, {}, "left out of returns", {"trust_values": "true"}),
    ):
        np.testing.assert_allclose(data.floats("return")[1:], np.diff(np.log(data.floats("close"))))


def test_advice_on_values_that_were_left_out():
    sparse = BARS.assign(close=BARS.close[::3], mine=BARS.close)[["close", "mine"]].to_csv()
    assert len(follow(daily, sparse, {}, "is fuller", {"price_column": "mine"})) == len(BARS)
    zero = with_closes(lambda closes: closes.mask(closes.index == "2024-03-20", 0))
    assert 0 in follow(daily, zero, {}, "no price", {"changes": "difference"}).floats("close")
    marked = (100 * RETURNS).mask(RETURNS.index == "2024-03-20", -99.99).rename("ret").to_csv()
    data = follow(daily, marked, {"units": "percent"}, "mark for no value", {"trust_values": "true"})
    assert -99.99 in data.floats("return")


def test_advice_on_dates_that_could_be_read_either_way():
    content = "date,close\n01/02/2024,5\n01/03/2024,6\n01/04/2024,7"
    for order, last in (("dmy", "2024-04-01"), ("mdy", "2024-01-04")):
        assert str(follow(daily, content, {}, "told apart", {"date_order": order}).dates[-1]) == last


def test_advice_on_a_swapped_bar():
    content = BARS.rename(columns={"open": "close", "close": "open"}).to_csv()
    data = follow(daily, content, {}, "seem swapped", {"open_column": "2", "close_column": "5"})
    np.testing.assert_allclose(data.floats("close"), BARS.close)


@pytest.mark.parametrize("day", [1, -1])
def test_advice_on_a_split_next_to_the_first_or_last_price(day):
    split = BARS.index[day]
    content = BARS.close.mask(BARS.index >= split, BARS.close / 100).to_csv()
    data = follow(daily, content, {}, "with a file", {"splits": f"{split:%F}:100"})
    np.testing.assert_allclose(data.floats("return"), np.log(BARS.close).diff(), atol=1e-12)


def test_advice_on_measures_alone():
    content = daily_lines("date,mine,yours", "{d:%F},{n}1e-6,{n}7e-6")
    assert follow(daily, content, {}, "plainly a", {"measure_columns": "rv:mine"}).floats("rv")[1] == 11e-6


TICK_ADVICE = [
    (
        tick_lines("time,sym,price", "{t},BCpC,{p}"),
        {"symbol": "BCPC"},
        "case of a letter",
        {"symbol": "BCpC"},
    ),
    (
        tick_lines("time,type,price,bid,ask", "{t},QUOTE,{noise},{bid},{ask}"),
        {},
        "its quotes",
        {"bid_column": "bid", "ask_column": "ask"},
    ),
    (tick_lines("time,price,price", "{t},{noise},{p}"), {}, "could each be", {"price_column": "3"}),
    (tick_lines("time,volume", "{t},{p}"), {}, "plainly a price", {"price_column": "volume"}),
    (
        tick_lines("time,size,qty", "{t},{bid},{ask}"),
        {},
        "plainly a price",
        {"bid_column": "size", "ask_column": "qty"},
    ),
    (tick_lines("id,price", "{ms},{p}"), {}, "a time of day", {"time_column": "id"}),
    (tick_lines("time,price", "{t:%X.%f},{p}"), {}, "no dates", {"date": "2024-03-15"}),
    (tick_lines("id,time,price", "45366,{t:%X.%f},{p}"), {}, "no dates", {"date_column": "id"}),
    (
        tick_lines("time,price", "{t:%d/%m/%Y %X.%f},{p}"),
        {"date_order": "mdy"},
        "no valid",
        {"date_order": "dmy"},
    ),
    (TRADES, {"time_format": "epoch"}, "no valid", {"time_format": "text"}),
    (TRADES, {}, "does not name its market", {"calendar": "XNYS", "timezone": "America/New_York"}),
    (
        tick_lines("time,price", "{utc:%F %X.%f},{p}"),
        {},
        "fall outside",
        {"calendar": "XNYS", "timezone": "UTC"},
    ),
    (TRADES, {"hours": "09:30-16:00"}, "need their zone", {"timezone": "America/New_York"}),
    (TRADES, {"hours": "09:30-16:00"}, "need their zone", NEW_YORK),
    (TRADES, NEW_YORK | {"hours": "09:30-13:00"}, "were dropped", {"hours": "09:30-16:00"}),
    (
        tick_lines("time,bid,ask,last,flags", "{utc:%F %X.%f},{bid},{ask},,6"),
        NEW_YORK,
        "broker's clock",
        {"timezone": "UTC"},
    ),
    (tick_lines("time,price,cond", "{t},{p},REG\n{t},{noise},BLK"), {}, "not known", {"conditions": "REG"}),
    (tick_lines("time,ex,price", "{t},N,{p}"), {"exchange": "Q"}, "from the exchange", {"exchange": "N"}),
    (tick_lines("time,ex,price", "{t},{id},{p}"), {}, "exchange column", {"exchange_column": "none"}),
    (
        tick_lines("time,sym,price", "{t},{id},{p}"),
        {"limits": {"max_file_symbols": 9}},
        "symbols",
        {"symbol_column": "none"},
    ),
    (tick_lines("time,sym,price", "{t},A,{p}"), {"symbol": "B"}, "no rows of", {"symbol": "A"}),
    (
        tick_lines("time,what,price", "{t},A,{p}\n{t:%F %X}.{size},B,300.{size}"),
        {"symbol_column": "none"},
        "back and forth",
        {"symbol_column": "what"},
    ),
    (tick_lines("time,price,mine", "{t},{size},{p}"), {}, "back and forth", {"price_column": "mine"}),
]


@pytest.mark.parametrize(("content", "options", "phrase", "remedy"), TICK_ADVICE, ids=lambda v: str(v)[:24])
def test_advice_on_tick_files(content, options, phrase, remedy):
    days = follow(ticks, content, options, phrase, remedy)
    assert days.rv["2024-03-15"] == pytest.approx(plain_rv(PRICES, OPEN, CLOSE), rel=1e-9)


def test_advice_on_sampling():
    content = MINUTE_BARS.rename_axis("time").to_csv()
    spiked = MINUTE_BARS.mul(np.where(np.arange(len(MINUTE_BARS)) == 99, 1.05, 1), axis=0).rename_axis("time")
    clean = ticks(content)[0].rv.item()
    assert (
        follow(ticks, content, {"interval": "90s"}, "sampled every", {"interval": "5min"}).rv.item() == clean
    )
    assert follow(ticks, spiked.to_csv(), {}, "far from", {"outliers": "bnhls"}).rv.item() < 1.2 * clean
    assert follow(ticks, TRADES, {"interval": "5s"}, "false jumps", {"interval": "5min"}).coverage.item() == 1
    ended = follow(ticks, content, {}, "which end", {"bar_stamp": "end"})
    assert ended.last_second.item() == 5.5 * 3600


def test_advice_on_an_archive_of_bars_of_two_lengths():
    bars, file = MINUTE_BARS.rename_axis("time"), io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("thursday.csv", bars.shift(-1, freq="D").to_csv())
        archive.writestr("friday.csv", bars[::5].to_csv())
    days = follow(ticks, file.getvalue(), NEW_YORK, "apart like", {"bar_length": "1min"})
    assert days.ticks.tolist() == [len(bars) + 1, len(bars[::5]) + 1]
