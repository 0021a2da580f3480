import numpy as np
import pandas as pd
import pytest

from app.quant.ticks.covariances import correlations_of, path_covariances
from app.quant.ticks.jumps import find_jumps, intraday_pattern
from app.quant.ticks.paths import Path

LENGTH, SLOTS = 23_400, 78
GRID = np.arange(0.0, LENGTH + 1, 300)
U_SHAPE = 0.7 + 1.5 * np.exp(-np.arange(SLOTS) / 5) + 0.8 * np.exp(np.arange(-SLOTS, 0) / 3)


def session(day):
    return tuple(86_400 * day + second for second in (0, LENGTH, LENGTH, LENGTH))


def paths_of(returns):
    prices = np.exp(np.pad(returns, ((0, 0), (1, 0))).cumsum(axis=1))
    return [Path.sample(GRID, of_day, session(day), 300) for day, of_day in enumerate(prices)]


def test_the_plain_pattern_of_spy_is_that_of_highfrequency(shared_data):
    bars = pd.read_csv(shared_data / "spy_5min_2018_2020.csv.gz")
    days = [day for _, day in bars.groupby(bars.timestamp.str[:10]) if len(day) == SLOTS]
    pattern = intraday_pattern(paths_of([np.diff(np.log([day.open.iloc[0], *day.close])) for day in days]))
    assert pattern.days == 693
    assert pattern.plain[[0, 1, 38, 77]] == pytest.approx([1.738228, 1.559307, 0.753621, 1.550158], abs=1e-6)


def test_jumps_are_found_and_leave_the_robust_pattern_alone():
    returns = np.random.default_rng(0).normal(0, 1e-3 * U_SHAPE, (1000, SLOTS))
    returns[10::20, 40] = 8e-3
    paths = paths_of(returns)
    pattern, truth = intraday_pattern(paths), U_SHAPE / np.sqrt(np.mean(U_SHAPE**2))
    assert np.abs(pattern.robust / truth - 1).mean() < 0.03
    assert pattern.robust[40] < 1.1 * truth[40] < 0.5 * pattern.plain[40]
    found = {(jump.path.session[0] // 86_400, jump.slot) for jump in find_jumps(paths, pattern)}
    assert found >= {(day, 40) for day in range(10, 1000, 20)}
    assert len(found) - 50 <= 15


def test_a_pattern_of_few_days_brings_no_false_jumps():
    files = [paths_of(days) for days in np.random.default_rng(1).normal(0, 1e-3 * U_SHAPE, (40, 25, SLOTS))]
    assert sum(len(find_jumps(paths, intraday_pattern(paths))) for paths in files) <= 15
    assert intraday_pattern(files[0][:19]) is None


def test_a_time_after_the_lunch_break_counts_the_break():
    path = Path.sample(np.array([0.0, 590.0, 899.0]), np.array([1.0, 2.0, 3.0]), (0, 600, 4200, 4500), 60)
    assert [path.clock_time(point) for point in (2, 3)] == [590, 4499]


@pytest.mark.parametrize("trades", [(4000, 3000), (3000, 150), (150, 200)])
def test_covariances_of_asynchronous_noisy_trades_are_unbiased(trades):
    random, paths = np.random.default_rng(sum(trades)), ([], [])
    for day in range(800):
        seconds = np.sort(random.uniform(0, LENGTH, sum(trades)))
        steps = random.normal(0, np.sqrt(1e-4 * np.diff(seconds, prepend=0) / LENGTH), (2, len(seconds)))
        prices = np.exp(([[1, 0], [0.6, 0.8]] @ steps).cumsum(axis=1) + random.normal(0, 1e-4, steps.shape))
        is_first = random.random(len(seconds)) < trades[0] / sum(trades)
        for of_one, price, own in zip(paths, prices, (is_first, ~is_first), strict=True):
            of_one.append(Path.sample(seconds[own], price[own], session(day), 300))
    matrices = path_covariances(paths)
    assert matrices.mean(axis=0) == pytest.approx(1e-4 * np.array([[1, 0.6], [0.6, 1]]), rel=0.03)
    assert np.abs(correlations_of(matrices)).max() <= 1


def test_bars_give_the_sum_of_products_and_other_sessions_nothing():
    one, other = np.random.default_rng(2).normal(0, 1e-3, (2, 3, SLOTS))
    first, second, _ = paths_of(other)
    found = path_covariances([paths_of(one), [first, None, second]])[:, 0, 1]
    assert found == pytest.approx([one[0] @ other[0], np.nan, np.nan], rel=1e-5, nan_ok=True)
