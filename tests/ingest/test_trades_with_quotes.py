"""Rule T4 holds trades against the quotes that come with them."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from app.features.ticks.results import day_warnings
from app.quant.ticks.quote_band import Quotes, outside_quotes
from tests.ingest.reading import measures, minutes, random_walk, read_ticks

MIDS = random_walk(minutes("2024-03-14 09:30", "2024-03-14 15:59", every="30s")).round(2)
QUOTES = pd.DataFrame({"time": MIDS.index, "bid": MIDS - 0.01, "ask": MIDS + 0.01}).reset_index(drop=True)
# The band ends three cents from the mid price.
CENTS = np.random.default_rng(0).choice(
    [-4, -3, -1, 1, 3, 4], len(MIDS), p=[0.02, 0.1, 0.38, 0.38, 0.1, 0.02]
)
TRADES = pd.DataFrame({"time": QUOTES.time + pd.Timedelta("10s"), "price": MIDS.to_numpy() + CENTS / 100})
IS_OFF = abs(CENTS) == 4


def text(rows):
    return rows.to_csv(index=False, float_format="%.2f")


def archive(**files):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as opened:
        for name, content in files.items():
            opened.writestr(f"{name}.csv", text(content) if isinstance(content, pd.DataFrame) else content)
    return out.getvalue()


TOGETHER = {
    "quotes first": lambda: archive(quotes=QUOTES, trades=TRADES),
    "trades first": lambda: archive(a=TRADES.assign(symbol="X"), b=QUOTES[:300], c=QUOTES[300:]),
    "side by side": lambda: text(TRADES.join(QUOTES[["bid", "ask"]])),
    "row by row": lambda: text(pd.concat([TRADES, QUOTES]).sort_values("time")),
    "other symbols": lambda: archive(
        quotes=pd.concat([QUOTES.assign(symbol="X"), QUOTES.assign(symbol="A", bid=1.0, ask=2.0)]),
        trades=TRADES.assign(symbol="X"),
    ),
}


@pytest.mark.parametrize("layout", TOGETHER)
def test_trades_outside_the_band_are_dropped(layout):
    file = read_ticks(TOGETHER[layout]())
    assert (file.reading.kind, file.symbols[0].removed()["t4"]) == ("trades", IS_OFF.sum())
    pd.testing.assert_frame_equal(measures(file), measures(read_ticks(text(TRADES[~IS_OFF]))))


def test_a_trade_meets_the_quote_of_its_own_time_but_no_later_or_stale_one():
    quotes = Quotes(np.array([10.0, 20.0]), np.array([100.0, 200.0]), np.ones(2))
    seconds = np.array([5.0, 19, 20, 21, 22, 23, 24, 320, 321])
    prices = np.array([1.0, 100, 200, 200, 200, 200, 200, 1, 1])
    assert seconds[outside_quotes(seconds, prices, quotes)].tolist() == [320]


def test_quotes_that_do_not_fit_the_trades_take_none_of_them():
    alone = measures(read_ticks(text(TRADES)))
    late = QUOTES.assign(time=QUOTES.time + pd.Timedelta("1h"))
    unreadable = TRADES.join(QUOTES[["bid", "ask"]].astype(str))
    unreadable.loc[500, "bid"] = "1x1"
    for content in (archive(quotes=late, trades=TRADES), text(unreadable)):
        file = read_ticks(content)
        pd.testing.assert_frame_equal(measures(file), alone)
        assert "Rule t4 was not applied on 1 day" in day_warnings(file.symbols[0])[0]
    skipped = read_ticks(archive(quotes=QUOTES, trades=TRADES), skip_rules=["t4"])
    pd.testing.assert_frame_equal(measures(skipped), alone)


def test_no_cleaned_taq_trade_lies_outside_its_quotes(shared_data):
    """As the R package highfrequency finds."""
    trades, quotes = (shared_data / f"taq2018_{name}" for name in ("trades_clean.csv", "quotes_raw.csv.gz"))
    (days,) = read_ticks(archive(trades=trades.read_bytes(), quotes=quotes.read_bytes())).symbols
    assert [day.removed["t4"] for day in days.days] == [0, 0]


def test_an_exchange_that_seldom_quotes_does_not_judge_its_own_trades():
    quotes = pd.concat([QUOTES.assign(ex="N"), QUOTES[::8].assign(ex="T")])
    file = read_ticks(archive(quotes=quotes, trades=TRADES.assign(ex="T")))
    assert file.symbols[0].removed()["t4"] == IS_OFF.sum()
