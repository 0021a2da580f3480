import numpy as np
import pandas as pd
import pytest

from app.quant.ticks.cleaning import CleanDay
from app.quant.ticks.measures import measure_day
from app.quant.ticks.noise import pre_averaged_variances, two_scale_variance

SESSION, VARIANCE = 23_400, 1e-4


def simulated_days(days, trades, noise):
    random, rows = np.random.default_rng(trades), []
    for _ in range(days):
        seconds = np.sort(random.uniform(0, SESSION, trades))
        steps = random.normal(0, np.sqrt(VARIANCE * np.diff(seconds, prepend=0) / SESSION))
        prices = np.exp(np.cumsum(steps) + random.normal(0, noise, trades))
        rows.append(measure_day(CleanDay(seconds, prices), SESSION, 300).values)
    return pd.DataFrame(rows)


def test_the_taq_sample_gives_the_values_of_highfrequency(shared_data):
    trades = pd.read_csv(shared_data / "taq2018_trades_clean.csv")
    days = [np.log(day.PRICE.to_numpy()) for _, day in trades.groupby(trades.DT.str[:10])]
    found = [
        [two_scale_variance(x, 300), two_scale_variance(x, 30), pre_averaged_variances(x)[0]] for x in days
    ]
    expected = [[1.157509e-4, 1.091550e-4, 1.065349e-4], [6.573138e-5, 7.498354e-5, 7.422485e-5]]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("k", [32, 33])
def test_running_sums_give_the_pre_averages_of_even_and_odd_windows(k):
    n = int((k / 0.8) ** 2) + 5
    r = np.append(0, np.random.default_rng(k).normal(0, 1e-3, n - 1))
    g = np.minimum(np.arange(k + 1), np.arange(k, -1, -1)) / k
    psi1, psi2 = k * np.sum(np.diff(g) ** 2), g @ g / k
    averages = np.correlate(r, g[1:-1])
    expected = averages @ averages / (0.8 * psi2 * n**0.5) - psi1 * (r @ r) / (2 * n * 0.64 * psi2)
    assert pre_averaged_variances(4.6 + np.cumsum(r))[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("noise", [0, 5e-4])
@pytest.mark.parametrize("prices", [1000, 2000, 4000])
def test_the_adjusted_pre_averaged_variance_has_no_bias_in_a_finite_sample(prices, noise):
    random = np.random.default_rng(prices)
    days = random.normal(0, np.sqrt(VARIANCE / (prices - 1)), (2000, prices)).cumsum(axis=1)
    days += random.normal(0, noise, days.shape)
    plain, adjusted = np.mean([pre_averaged_variances(day) for day in days], axis=0) / VARIANCE
    assert plain < 0.985
    assert adjusted == pytest.approx(1, abs=0.01)


def test_robust_measures_see_through_bounce_and_its_share_of_rv_is_known():
    days = simulated_days(300, 10_000, noise=5e-4)
    assert days[["tsrv", "pav"]].mean().tolist() == pytest.approx([VARIANCE] * 2, rel=0.03)
    assert days.rv.mean() > 1.3 * VARIANCE
    assert (days.rv * (1 - days.noise_share)).mean() == pytest.approx(VARIANCE, rel=0.03)


def test_the_jump_test_holds_its_size_or_is_withheld():
    assert simulated_days(50, 150, noise=1e-4).jump_p.isna().all()
    p_values = simulated_days(1000, 1200, noise=1e-4).jump_p
    assert p_values.notna().all()
    assert 0.03 < (p_values < 0.05).mean() < 0.07
