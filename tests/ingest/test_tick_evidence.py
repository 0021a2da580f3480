"""Tick files that say less than they should, generated in several forms, against a plain calculation."""

import gzip

import numpy as np
import pandas as pd
import pytest

from app.features.ticks.results import loss_warnings
from app.ingest.formats import text
from app.ingest.options import TickOptions
from tests.ingest.reading import (
    as_csv,
    bar_prices,
    measures,
    minutes,
    plain_rv,
    random_walk,
    read_ticks,
    refusal,
    source,
    zipped,
)

NEW_YORK = "America/New_York"
NYSE = {"calendar": "XNYS", "timezone": NEW_YORK}
OPEN, CLOSE = pd.Timestamp("2024-07-02 09:30"), pd.Timestamp("2024-07-02 16:00")
PRICES = random_walk(minutes(OPEN, CLOSE, every="47s"))
EPOCHS = PRICES.index.tz_localize(NEW_YORK).as_unit("ns").asi8
NO_PRICE, NO_TIME = 2**63 - 1, 2**64 - 1


def lines(header, template, prices=PRICES):
    epochs = prices.index.tz_localize(NEW_YORK).as_unit("ns").asi8
    rows = (template.format(t=t, p=p, ns=ns) for (t, p), ns in zip(prices.items(), epochs, strict=True))
    return "\n".join([*filter(None, [header]), *rows, ""])


def assert_measures(file, prices=PRICES, symbol=0):
    day, inside = measures(file, symbol).loc["2024-07-02"], prices[OPEN:CLOSE]
    expected = (plain_rv(prices, OPEN, CLOSE), inside.iloc[0], inside.iloc[-1])
    assert (day.rv, day.open, day.close) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("Date Hour Minute Second Price", "{t:%Y%m%d} {t.hour} {t.minute} {t.second} {p}"),
        ("price,sec,min,hr,date", "{p},{t:%S}.0,{t:%M,%H,%F}"),
        ("Year;Month;Day;HH;MM;SS;ms;Last", "{t:%Y;%m;%d;%H;%M;%S};0;{p}"),
        ("year,month,day,time,price", "{t:%Y,%m,%d,%T},{p}"),
        ("date,godzina,minuta,sekunda,price", "{t:%F,%H,%M,%S},{p}"),
        (None, "{t:%F,%H,%M,%S},{p}"),
        ("timestamp,hour,minute,price", "{t},3,4,{p}"),
        ("Date,Price,Volume", "{t:%F,%T},{p},100"),
        ("Date,Price,Size,Remark", "{t:%F,%T},{p},100,"),
        ("Symbol,DateTime,Price,", "XYZ,{t:%F,%T},{p},"),
    ],
)
def test_a_stamp_over_several_columns(header, template):
    assert_measures(read_ticks(lines(header, template), **NYSE))


def test_a_column_of_hours_alone_is_not_hhmm():
    prices = random_walk(minutes("2024-07-02 00:00", "2024-07-03 23:00", every="1h"))
    for header in ("date,hour,price", "date,time,price"):
        file = read_ticks(lines(header, "{t:%F},{t.hour},{p}", prices), calendar="24/7", interval="1h")
        assert measures(file).last_second.tolist() == [23 * 3600] * 2


@pytest.mark.parametrize("stamp", ["2024,7,2,9,61", "2024,6,31,9,40"])
def test_a_part_that_cannot_be_is_named_by_its_line(stamp):
    content = lines("year,month,day,hour,minute,price", "{t:%Y,%m,%d,%H,%M},{p}") + f"{stamp},100\n"
    assert f"Line {len(PRICES) + 2}" in refusal(read_ticks, content, "invalid_date", **NYSE)


def test_rows_that_fill_new_yorks_extended_hours_show_the_clock():
    prices = random_walk(minutes("2024-07-02 04:01", "2024-07-02 19:50"))
    file = read_ticks(as_csv(prices), calendar="XNYS")
    assert_measures(file, prices)
    assert any("59% of the rows" in note for note in file.notes)
    refusal(read_ticks, as_csv(prices.shift(-1, "h")), "outside_hours", calendar="XNYS")


@pytest.mark.parametrize(
    ("zone", "written"),
    [
        (NEW_YORK, " US/Eastern"),
        (NEW_YORK, " ET"),
        (NEW_YORK, " America/New_York"),
        ("Europe/London", "[Europe/London]"),
        ("Japan", " Japan"),
    ],
)
def test_a_zone_named_in_the_stamp(zone, written):
    there = PRICES.tz_localize(NEW_YORK).tz_convert(zone).tz_localize(None)
    content = lines("date,price", "{t:%Y%m%d %T}" + written + ",{p}", there)
    assert_measures(read_ticks(content, calendar="XNYS", timezone="UTC"))


def test_the_hour_that_a_named_zone_repeats_is_dropped():
    prices = random_walk(minutes("2024-11-03 00:00", "2024-11-03 05:00"))
    file = read_ticks(as_csv(prices.rename(lambda time: f"{time} US/Eastern")), calendar="24/7")
    assert file.reading.dropped == {"clock_change": 60}


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize(("length", "header"), [("1min", True), ("5min", False), ("30min", True)])
def test_volume_shows_which_end_of_a_bar_is_stamped(stamp, length, header):
    closes = random_walk(minutes("2024-07-02 08:00", "2024-07-02 17:00", every=length))
    opens = closes.shift(fill_value=100)
    highs, lows = np.maximum(opens, closes) + 0.01, np.minimum(opens, closes) - 0.01
    bars = pd.DataFrame({"open": opens, "high": highs, "low": lows}).round(4)
    in_session = (closes.index >= OPEN) & (closes.index < CLOSE)
    # The closing auction falls in the bar after the close.
    volumes = np.where(in_session | (closes.index == CLOSE), 90_000, 700)
    bars = bars.assign(close=closes, volume=volumes + np.random.default_rng(1).integers(500, size=len(bars)))
    written = bars.shift(int(stamp == "end"), length).rename_axis("timestamp")
    file = read_ticks(written.to_csv(header=header), **NYSE)
    assert (file.reading.bar_stamp, any("bar_stamp" in note for note in file.notes)) == (stamp, False)
    bars = bars[in_session]
    assert_measures(file, bar_prices(bars.index, bars.open, bars.close, length))
    flat = read_ticks(written.assign(volume=100).to_csv(header=header), **NYSE)
    assert any("bar_stamp" in note for note in flat.notes)


@pytest.mark.parametrize("inner", [bytes, gzip.compress, zipped])
def test_the_first_table_of_a_small_zip(inner):
    table = source(zipped(inner(as_csv(PRICES).encode()))).first_table(TickOptions())
    assert table.header == ["timestamp", "price"]


POLYGON = "ticker,conditions,sip_timestamp,price"


@pytest.mark.parametrize("other", ["BCpC", "BCPCw", "BCPCr"])
def test_a_suffix_in_lower_case_is_another_instrument(other):
    cheap = random_walk(PRICES.index, seed=1, start=25)
    alone = lines(POLYGON, other + ",,{ns},{p}", cheap)
    both = alone + lines(None, other.upper() + ",,{ns},{p}")
    assert [days.symbol for days in read_ticks(both).symbols] == [other.upper(), other]
    for symbol, prices in ((other, cheap), (other.upper(), PRICES), (other.lower(), PRICES)):
        file = read_ticks(both, symbol=symbol)
        assert (len(file.symbols), file.reading.dropped, file.notes) == (1, {"other_symbol": len(PRICES)}, [])
        assert_measures(file, prices)
    assert f"those of {other}" in read_ticks(alone, symbol=other.upper()).notes[0]


@pytest.mark.parametrize("condition", [209, 219, 227, 231])
def test_option_trades_are_kept_unless_cancelled_or_legs_of_a_spread(condition):
    content = lines(POLYGON, f"O:XYZ,{condition},{{ns}},{{p}}\nO:XYZ,201,{{ns}},1\nO:XYZ,232,{{ns}},2")
    file = read_ticks(content)
    assert_measures(file)
    assert loss_warnings(file.symbols[0])[0].startswith(f"{2 * len(PRICES):,} of {3 * len(PRICES):,} rows")


def raw_quotes(**more):
    raw = (PRICES * 1e9).round().astype(int).to_numpy()
    columns = {"ts_recv": EPOCHS, "ts_event": EPOCHS, "publisher_id": 2, "price": raw}
    return pd.DataFrame(columns | {"bid_px_00": raw - 10**7, "ask_px_00": raw + 10**7} | more)


@pytest.mark.parametrize("mark", [NO_PRICE, NO_TIME, 2**31 - 1, "1.7976931348623157e308", 9999999999, ""])
def test_a_mark_for_no_price_is_missing(mark):
    table = raw_quotes(action="A").astype(object)
    empty = np.arange(len(table)) % 100 < 30
    table.loc[empty, ["price", "ask_px_00"]] = mark
    content = table.to_csv(index=False)
    assert "`bid_column=bid_px_00` and `ask_column=ask_px_00`" in refusal(read_ticks, content, "no_rows")
    file = read_ticks(content, bid_column="bid_px_00", ask_column="ask_px_00", outliers="none")
    assert_measures(file, PRICES[~empty])
    assert "no positive price" in loss_warnings(file.symbols[0])[0]


def test_rows_marked_as_having_no_time_are_dropped_with_a_warning():
    table = raw_quotes(action="T").astype(object)
    table.loc[1::4, "ts_event"] = NO_TIME
    file = read_ticks(table.to_csv(index=False))
    assert_measures(file, PRICES[np.arange(len(PRICES)) % 4 != 1])
    assert any("have no time" in note for note in file.notes)


@pytest.mark.parametrize("last_trade", [NO_TIME, "", EPOCHS[0]])
def test_samples_of_the_book_are_quotes_at_the_time_of_the_sample(last_trade):
    assert_measures(read_ticks(raw_quotes(ts_event=last_trade, price=10**11).to_csv(index=False)))


@pytest.mark.parametrize("spread", [-20_000_000, 0, 500, NO_PRICE])
def test_a_spread_does_not_turn_the_scale_of_raw_prices_off(spread):
    table = pd.concat(
        [raw_quotes(action="T", symbol="A"), raw_quotes(action="T", symbol="A-B", price=spread)]
    )
    content = table.drop(columns=["bid_px_00", "ask_px_00"]).sort_index().to_csv(index=False)
    assert_measures(read_ticks(content, symbol="A"))


@pytest.mark.parametrize("last", ["0", "0.00000", "-1", NO_PRICE])
def test_quotes_are_taken_where_the_column_of_trades_holds_no_price(last):
    file = read_ticks(lines("time,bid,ask,last", f"{{t}},{{p}},{{p}},{last}"), **NYSE)
    assert file.reading.kind == "quotes"
    assert_measures(file)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "columns", [{"last": "", "flags": 6}, {"exchange": "N"}], ids=["metatrader", "other"]
)
def test_a_blank_side_is_unchanged_across_blocks_days_and_symbols(columns, step, monkeypatch):
    monkeypatch.setattr(text, "_SMALLEST_BLOCK", 1)
    monkeypatch.setattr("app.ingest.formats.containers.CHUNK_BYTES", 20_000)
    tables = []
    for seed, symbol in enumerate("AB"):
        mids = random_walk(
            minutes("2024-07-02 00:01", "2024-07-03 23:59", every="7min"), seed, 50 + 50 * seed
        )
        side = np.random.default_rng(seed).integers(3, size=len(mids)) * (mids.index > mids.index[0])
        sides = {"bid": (mids - 0.2).where(side != 1), "ask": (mids + 0.2).where(side != 2)}
        tables.append(pd.DataFrame(sides | columns | {"symbol": symbol}).rename_axis("time"))
    blank, filled = (
        read_ticks(pd.concat(parts).sort_index()[::step].to_csv(), calendar="24/7", timezone="UTC")
        for parts in (tables, [table.ffill() for table in tables])
    )
    for symbol in (0, 1):
        pd.testing.assert_frame_equal(measures(blank, symbol), measures(filled, symbol))
    assert len(blank.notes) == ("exchange" in columns)


@pytest.mark.parametrize("rows", [60, len(PRICES)])
@pytest.mark.parametrize(
    "trailer", ["END|20240702|498||", "TRAILER|498|", "TRL|498|", "EOF||", "498 rows selected."]
)
def test_a_trailer_does_not_hide_the_format_of_the_times(trailer, rows):
    content = lines("Time|Symbol|Trade Price", "{t:%H%M%S}000000000|A|{p}", PRICES[:rows]) + trailer
    file = read_ticks(content, "TRADE_20240702", **NYSE)
    assert file.reading.dropped == {"not_a_row": 1}
    assert_measures(file, PRICES[:rows])


@pytest.mark.parametrize("opens", [17, 18], ids=["currency", "metal"])
@pytest.mark.parametrize(
    ("first", "last", "zone", "hours_ahead"),
    [
        ("2025-03-05", "2025-04-02", "Europe/London", 5),
        ("2024-10-23", "2024-11-06", "Europe/London", 5),
        ("2025-03-05", "2025-04-02", NEW_YORK, 0),
        ("2012-03-07", "2012-03-30", "Europe/London", 5),
        ("2012-06-06", "2012-06-20", "UTC", 5),
        ("2025-03-11", "2025-03-13", "Europe/London", 5),
        ("2015-03-10", "2015-03-12", NEW_YORK, 0),
    ],
)
def test_the_weeks_open_shows_histdatas_clock(first, last, zone, hours_ahead, opens):
    times = minutes(first, last, NEW_YORK, "15min")
    day, hour = times.day_of_week, times.hour
    is_closed = (
        (day == 5) | (day == 4) & (hour >= 17) | (day == 6) & (hour < 17) | (hour >= 17) & (hour < opens)
    )
    prices = random_walk(times[~is_closed])

    def read(clock, **options):
        rows = zip(clock.strftime("%Y%m%d %H%M%S"), prices, strict=True)
        return read_ticks("".join(f"{time};{p};{p};{p};{p};0\n" for time, p in rows), **options)

    file = read(prices.index.tz_convert(zone).tz_localize(None) - pd.Timedelta(hours=hours_ahead))
    pd.testing.assert_frame_equal(
        measures(file), measures(read(prices.index.tz_convert("UTC"), timezone="UTC"))
    )
    assert len(file.notes) == (zone != NEW_YORK)


def test_a_few_lost_rows_are_no_warning_and_many_are():
    def warnings(every):
        table = pd.DataFrame({"bid": PRICES - 0.01, "ask": PRICES + 0.01}).rename_axis("time")
        table.iloc[::every, 0] += 0.05
        return loss_warnings(read_ticks(table.to_csv(), **NYSE).symbols[0])

    assert (warnings(20), len(warnings(4))) == ([], 1)
    assert "bid above the ask" in warnings(4)[0]
