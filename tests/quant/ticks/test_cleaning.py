import numpy as np
import pytest

from app.quant.ticks.cleaning import Cleaning, RawDay, clean_day
from app.quant.ticks.medians import median_per_stamp
from app.quant.ticks.outliers import find_outliers, price_tick


def raw_day(seconds, *prices, elsewhere=(), corrected=(), irregular=()):
    rows = np.arange(len(seconds))
    flags = (~np.isin(rows, elsewhere), np.isin(rows, corrected), np.isin(rows, irregular))
    return RawDay(np.array(seconds, dtype=float), np.array(prices, dtype=float), *flags)


TRADES = raw_day(
    [np.nan, 1, 2, 3, 4, 5, 9, 7, 7, 7, 7],
    [10, 0, np.nan, 11, 12, 13, 14, 20, 15, 16, 17],
    elsewhere=[0, 1, 3],
    corrected=[3, 4],
    irregular=[4, 5],
)


def test_each_rule_counts_only_what_earlier_rules_left():
    day = clean_day(TRADES, Cleaning("trades"))
    assert day.removed == {"p1": 1, "p2": 2, "p3": 1, "t1": 1, "t2": 1, "t3": 3}
    assert day.seconds.tolist() == [7, 9]
    assert day.prices.tolist() == [16.5, 14]


def test_rules_can_be_switched_off():
    day = clean_day(TRADES, Cleaning("trades", frozenset({"p3", "t1", "t2", "t3"})))
    assert day.removed == {"p1": 1, "p2": 2}
    assert day.prices.tolist() == [11, 12, 13, 20, 15, 16, 17, 14]


def test_quotes_give_mid_prices_without_crossed_and_wide_spreads():
    bids = [10.0, 10.2, 10.1, 10.5, 9.0, 10.0, 10.0]
    asks = [10.02, 10.22, 10.12, 10.4, 11.0, 10.02, 10.04]
    day = clean_day(raw_day([1, 1, 1, 2, 3, 4, 5], bids, asks), Cleaning("quotes"))
    assert (day.removed["q1"], day.removed["q2"], day.removed["q3"]) == (2, 1, 1)
    assert day.prices == pytest.approx([10.11, 10.01, 10.02])


def test_bars_start_from_the_first_open_and_keep_their_extremes():
    day = clean_day(
        raw_day([120, 60], [11, 10], [14, 11], [10, 9], [12, 11]), Cleaning("bars", bar_seconds=60)
    )
    assert (day.seconds.tolist(), day.prices.tolist()) == ([0, 60, 120], [10, 11, 12])
    assert (day.high, day.low) == (14, 9)


def test_medians_of_long_runs_equal_numpys():
    random = np.random.default_rng(0)
    seconds = np.repeat(np.arange(6.0), [1, 2, 3, 50, 1001, 4000])
    prices = random.normal(size=len(seconds))
    _, medians = median_per_stamp(seconds, prices)
    assert medians.tolist() == [np.median(prices[seconds == second]) for second in range(6)]


def neighbours(prices, centre, count):
    first = min(max(centre - count // 2, 0), len(prices) - 1 - count)
    return np.delete(prices[first : first + count + 1], centre - first)


def plain_bnhls(prices, centre, tolerance):
    window = neighbours(prices, centre, 50)
    median = np.median(window)
    return abs(prices[centre] - median) > max(10 * np.abs(window - median).mean(), tolerance)


def plain_brownlees_gallo(prices, centre, tolerance):
    window = np.sort(neighbours(prices, centre, 60))[3:-3]
    return abs(prices[centre] - window.mean()) >= 3 * window.std(ddof=1) + tolerance


@pytest.mark.parametrize(
    ("rule", "plain"), [("bnhls", plain_bnhls), ("brownlees-gallo", plain_brownlees_gallo)]
)
def test_filters_equal_their_plain_versions(rule, plain):
    random = np.random.default_rng(1)
    prices = 100 + np.cumsum(random.normal(0, 0.01, 3000)) + 0.01 * random.standard_t(1, 3000).clip(-500, 500)
    prices[700] = 1e15
    expected = [plain(prices, centre, 0.02) for centre in range(len(prices))]
    assert sum(expected) > 20
    assert find_outliers(prices, rule, 0.02).tolist() == expected


@pytest.mark.parametrize("rule", ["bnhls", "brownlees-gallo"])
def test_a_fat_finger_goes_and_a_real_jump_stays(rule):
    prices = (100 + np.cumsum(np.random.default_rng(2).choice([-0.01, 0, 0.01], 1000))).round(2)
    prices[500:] += 5
    prices[[0, 200, 999]] *= 10
    assert np.flatnonzero(find_outliers(prices, rule)).tolist() == [0, 200, 999]


def test_a_bounce_of_one_tick_is_no_outlier_on_a_still_day():
    prices = np.full(400, 5.0)
    prices[100], prices[300] = 5.01, 50.0
    assert price_tick(prices) == pytest.approx(0.01)
    assert np.flatnonzero(find_outliers(prices, "bnhls")).tolist() == [300]
