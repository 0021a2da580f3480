import numpy as np
import pytest
from scipy.stats import norm

from app.quant.ticks.cleaning import CleanDay
from app.quant.ticks.measures import grid_measures, measure_day
from app.quant.ticks.ranges import range_estimators
from app.quant.ticks.realized_kernel import autocovariances
from app.quant.ticks.sampling import every_second, grid_returns, subsampled_variance
from app.quant.ticks.splits import likely_split_ratios


def test_grid_measures_follow_their_formulas():
    r = np.random.default_rng(0).standard_t(4, 78) * 1e-3
    a, m, pi = np.abs(r), 78, np.pi
    medians = np.median([a[:-2], a[1:-1], a[2:]], axis=0)
    medrv = pi / (6 - 4 * 3**0.5 + pi) * m / (m - 2) * np.sum(medians**2)
    medrq = 3 * pi * m / (9 * pi + 72 - 52 * 3**0.5) * m / (m - 2) * np.sum(medians**4)
    z = (1 - medrv / (r @ r)) / np.sqrt(0.96 / m * max(1, medrq / medrv**2))
    expected = {
        "rv": r @ r,
        "rv_pos": np.sum(r[r > 0] ** 2),
        "rv_neg": np.sum(r[r <= 0] ** 2),
        "signed_jump": r @ a,
        "bv": pi / 2 * a[1:] @ a[:-1],
        "rq": m / 3 * np.sum(r**4),
        "medrv": medrv,
        "medrq": medrq,
        "minrv": pi / (pi - 2) * m / (m - 1) * np.sum(np.minimum(a[1:], a[:-1]) ** 2),
        "jump_z": z,
        "jump_p": norm.sf(z),
    }
    assert grid_measures(r) == pytest.approx(expected, rel=1e-12, abs=0)


def test_measures_of_normal_returns_are_unbiased():
    r = np.random.default_rng(1).normal(0, 1e-3, 1_000_000)
    found = grid_measures(r)
    for name in ("rv", "bv", "medrv", "minrv", "rq", "medrq"):
        assert found[name] == pytest.approx(1, rel=0.015), name


def test_the_grid_takes_the_last_price_at_or_before_each_point():
    grid = every_second(np.array([2.5, 4.0, 4.000000001, 6.2]), np.array([1.0, 2.0, 3.0, 5.0]), 7)
    assert grid.tolist() == [1, 1, 1, 1, 2, 3, 3, 5]
    assert grid_returns(grid, 3).tolist() == [0, 2, 2]
    # The grids are 0 4 7 and 0 2 6 7.
    assert subsampled_variance(grid, 4, 2) == ((1 + 9) + (0 + 4 + 4)) / 2


def test_autocovariances_by_fourier_transform_equal_the_direct_sums():
    x = np.random.default_rng(2).normal(size=200_000)
    expected = [x[lag:] @ x[: len(x) - lag] for lag in range(301)]
    assert autocovariances(x, 300) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("seconds", "prices"),
    [([1, 400, 800], [1, 2, 3]), ([1, 2, 3, 4, 5], [1, 2, 1, 2, 3]), ([1, 400, 800, 1200], [2, 2, 2, 2])],
)
def test_a_day_with_too_few_or_still_prices_is_not_measured(seconds, prices):
    assert measure_day(CleanDay(np.array(seconds, float), np.array(prices, float)), 23_400, 300) is None


def test_range_estimators_recover_the_variance_of_brownian_motion():
    paths = np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01 / 50, (4000, 2500)), axis=1))
    found = range_estimators(
        np.ones(4000), paths.max(axis=1).clip(1), paths.min(axis=1).clip(max=1), paths[:, -1]
    )
    assert set(found) == {"parkinson", "garman_klass", "rogers_satchell"}
    for name, values in found.items():
        # A path of 2,500 steps falls about 4% short of the continuous range.
        assert values.mean() == pytest.approx(0.96e-4, rel=0.04), name


def test_splits_are_told_from_crashes():
    returns = np.random.default_rng(4).normal(0, 0.015, 300)
    returns[[0, 50, 100, 150, 200]] = np.nan, np.log(1.02 / 4), np.log(0.78), np.log(9.7), np.log(0.58)
    ratios = likely_split_ratios(returns)
    assert {int(row): ratios[row] for row in np.flatnonzero(ratios != 1)} == {50: 4, 150: 0.1}
