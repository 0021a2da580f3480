import numpy as np
import pandas as pd
import pytest

from app.ingest.intraday.day_flags import DayFlag
from tests.ingest.reading import as_csv, measures, minutes, plain_rv, random_walk, read_ticks, refusal


def utc(*texts):
    return [pd.Timestamp(text, tz="UTC") for text in texts]


def around_the_clock(first, last, zone="UTC"):
    return random_walk(minutes(first, last, zone) + pd.Timedelta("1s"))


@pytest.mark.parametrize(
    ("options", "date", "opens", "closes"),
    [
        ({"calendar": "XNYS"}, "2024-03-08", "2024-03-08 14:30", "2024-03-08 21:00"),
        ({"calendar": "XNYS"}, "2024-03-11", "2024-03-11 13:30", "2024-03-11 20:00"),
        ({"calendar": "XNYS"}, "2024-11-29", "2024-11-29 14:30", "2024-11-29 18:00"),
        ({"calendar": "XNYS", "hours": "08:00-17:00"}, "2024-11-29", "2024-11-29 13:00", "2024-11-29 18:00"),
        ({"calendar": "LSE"}, "2024-06-03", "2024-06-03 07:00", "2024-06-03 15:30"),
        ({"calendar": "XASX"}, "2024-01-10", "2024-01-09 23:00", "2024-01-10 05:00"),
        ({"calendar": "24/7"}, "2024-03-09", "2024-03-09 00:00", "2024-03-10 00:00"),
        ({"calendar": "24/7", "cut": "08:00"}, "2024-03-09", "2024-03-09 08:00", "2024-03-10 08:00"),
        ({"calendar": "24/5"}, "2024-03-11", "2024-03-10 21:00", "2024-03-11 21:00"),
        ({"cut": "22:00", "timezone": "Europe/London"}, "2024-06-04", "2024-06-03 21:00", "2024-06-04 21:00"),
        (
            {"calendar": "24/7", "cut": "00:00", "market_timezone": "America/New_York"},
            "2024-03-10",
            "2024-03-10 05:00",
            "2024-03-11 04:00",
        ),
        (
            {"hours": "18:00-17:00", "timezone": "America/New_York"},
            "2024-06-04",
            "2024-06-03 22:00",
            "2024-06-04 21:00",
        ),
    ],
)
def test_a_days_session(options, date, opens, closes):
    day = pd.Timestamp(date)
    prices = around_the_clock(day - pd.Timedelta("1D"), day + pd.Timedelta("2D"))
    found = measures(read_ticks(as_csv(prices), **options)).loc[date]
    opens, closes = utc(opens, closes)
    assert found.ticks == (closes - opens) / pd.Timedelta("1min")
    assert found.rv == pytest.approx(plain_rv(prices, opens, closes), rel=1e-9)


def test_a_lunch_break_takes_no_time_and_its_rows_are_dropped():
    prices = random_walk(minutes("2023-06-05 09:00", "2023-06-05 15:00"))
    file = read_ticks(as_csv(prices), calendar="XTKS")
    grid = minutes("2023-06-05 09:00", "2023-06-05 11:30", every="5min").append(
        minutes("2023-06-05 12:35", "2023-06-05 15:00", every="5min")
    )
    returns = np.diff(np.log(prices[grid]))
    (day,) = measures(file).itertuples()
    assert (day.rv, day.rq) == pytest.approx(
        (np.sum(returns**2), 60 / 3 * np.sum(returns**4)), rel=1e-9, abs=0
    )
    assert (file.symbols[0].removed()["p1"], file.symbols[0].days[0].flags) == (59, 0)


def test_past_the_end_of_an_exchanges_schedule_its_usual_hours_hold():
    prices = random_walk(minutes("2100-01-11 09:30", "2100-01-11 16:00"))
    assert measures(read_ticks(as_csv(prices), calendar="XNYS")).ticks.tolist() == [391]


def test_rows_in_a_repeated_hour_are_dropped_aloud():
    prices = around_the_clock("2024-11-02 20:00", "2024-11-04 00:00", "America/New_York").tz_localize(None)
    file = read_ticks(as_csv(prices), calendar="24/7", timezone="America/New_York")
    assert file.reading.dropped == {"clock_change": 120}
    assert any("clock change" in note for note in file.notes)


@pytest.mark.parametrize(
    ("first", "last", "options", "remedy"),
    [
        ("08:00", "16:30", {}, {"calendar": "XLON"}),
        ("08:00", "16:30", {}, {"timezone": "Europe/London"}),
        ("13:30", "20:00", {}, {"timezone": "UTC"}),
        ("13:30", "20:00", {"calendar": "XNYS"}, {"timezone": "UTC"}),
        ("08:30", "15:00", {}, {"timezone": "America/Chicago"}),
        ("15:30", "22:00", {}, {"timezone": " 02:00"}),
        ("06:00", "20:00", {}, {"calendar": "XNYS", "timezone": "America/New_York"}),
    ],
)
def test_rows_that_do_not_fit_the_assumed_hours_are_refused(first, last, options, remedy):
    content = as_csv(random_walk(minutes(f"2024-06-04 {first}", f"2024-06-04 {last}")))
    detail = refusal(read_ticks, content, "outside_hours", **options)
    assert all(f"`{option}" in detail for option in remedy)
    file = read_ticks(content, **options | remedy)
    assert measures(file).coverage.tolist() == [1]
    assert any("fall outside" in note for note in file.notes) == (first == "06:00")


def test_a_market_round_the_clock_is_recognised_by_its_weekend():
    prices = around_the_clock("2024-06-06", "2024-06-11")
    assert read_ticks(as_csv(prices)).reading.calendar == "24/7"
    weekend = utc("2024-06-07 21:00", "2024-06-09 21:00")
    assert read_ticks(as_csv(prices.drop(prices[slice(*weekend)].index))).reading.calendar == "24/5"
    assert "24/7" in refusal(read_ticks, as_csv(prices["2024-06-06":"2024-06-06"]), "outside_hours")


def test_without_p1_the_whole_day_counts():
    prices = random_walk(minutes("2024-06-04 04:00", "2024-06-04 20:00"))
    assert measures(read_ticks(as_csv(prices), skip_rules=["p1"])).ticks.tolist() == [len(prices)]


def bars_of(prices, length, shift):
    bars = prices.resample(length, closed="right", origin=prices.index[0]).ohlc()[1:]
    bars["open"] = prices.reindex(bars.index)
    return bars.set_axis(bars.index + pd.Timedelta(shift)).rename_axis("time").to_csv()


@pytest.mark.parametrize(
    ("length", "shift", "stamp", "interval"),
    [
        ("1min", "0s", "start", "5min"),
        ("1min", "1min", "end", "5min"),
        ("1min", "59s", "end", "5min"),
        ("5min", "4min", "end", "5min"),
        ("5min", "299999ms", "end", "5min"),
        ("2min", "0s", "start", "6min"),
        ("30min", "30min", "end", "30min"),
    ],
)
def test_bars_give_the_variance_of_the_prices_they_were_made_from(length, shift, stamp, interval):
    opens, closes = pd.Timestamp("2024-06-04 09:30"), pd.Timestamp("2024-06-04 16:00")
    prices = random_walk(minutes(opens, closes, every="10s"))
    file = read_ticks(bars_of(prices, length, shift))
    (day,) = measures(file).itertuples()
    assert (file.reading.bar_length, file.reading.bar_stamp, file.reading.interval) == (
        length,
        stamp,
        interval,
    )
    assert day.rv == pytest.approx(plain_rv(prices, opens, closes, interval), rel=1e-9)
    assert (day.open, day.high, day.low, day.close) == (
        prices.iloc[0],
        prices.max(),
        prices.min(),
        prices.iloc[-1],
    )


def test_bars_that_do_not_show_their_stamp_say_so_and_cannot_be_sampled_finer():
    content = bars_of(random_walk(minutes("2024-06-04 00:00", "2024-06-05 00:00")), "15min", "15min")
    assert any("`bar_stamp=end`" in note for note in read_ticks(content, calendar="24/7").notes)
    assert measures(read_ticks(content, calendar="24/7", bar_stamp="end")).coverage.tolist() == [1]
    assert "15min" in refusal(read_ticks, content, "invalid_interval", calendar="24/7", interval="5min")


def test_thin_short_gapped_and_spiked_days_are_flagged():
    whole = [
        random_walk(minutes(f"2024-06-0{day} 09:30", f"2024-06-0{day} 16:00"), day) for day in (3, 4, 5, 6)
    ]
    days = [whole[0], whole[1][::20], whole[2][60:], whole[3].drop(whole[3].index[100:160])]
    flags = [day.flags for day in read_ticks(as_csv(pd.concat(days))).symbols[0].days]
    assert flags == [0, DayFlag.THIN, DayFlag.SHORT, DayFlag.GAP]

    spiked = whole[0].where(whole[0].index != "2024-06-03 12:00", 120.0)
    assert read_ticks(bars_of(spiked, "1min", "0s")).symbols[0].days[0].flags == DayFlag.SPIKE
    assert (
        measures(read_ticks(as_csv(spiked))).rv.item()
        < 1.2 * measures(read_ticks(as_csv(whole[0]))).rv.item()
    )
