import math

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from app.quant.evaluation.risk import backtest_risk, traffic_light
from tests.support.evaluation import rejection_rate


def normal_forecasts(days, level, seed, shocks=None):
    rng = np.random.default_rng(seed)
    volatility = np.exp(lfilter([0.1], [1, -0.95], rng.normal(size=days)))
    quantile = -stats.norm.ppf(level)
    returns = volatility * (rng.normal(size=days) if shocks is None else shocks)
    return returns, quantile * volatility, level, stats.norm.pdf(quantile) / level * volatility, volatility


@pytest.mark.parametrize(
    ("column", "level", "hits", "kupiec", "conditional", "verdict"),
    [(1, 0.01, 29, 24.120225, 25.854504, "too-many-hits"), (2, 0.05, 64, 3.805427, 5.284782, "pass")],
)
def test_statistics_equal_rugarch(shared_data, column, level, hits, kupiec, conditional, verdict):
    table = np.loadtxt(shared_data / "var_backtest.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))

    result = backtest_risk(table[:, 0], -table[:, column], level)

    assert (result.hits, result.verdict) == (hits, verdict)
    assert result.kupiec == pytest.approx(kupiec, abs=1e-6)
    assert result.conditional_coverage == pytest.approx(conditional, abs=1e-6)


def test_dynamic_quantile_is_the_explained_sum_of_squares():
    returns, var, *_ = normal_forecasts(800, 0.05, seed=1)
    surprise = (returns < -var) - 0.05
    x = np.column_stack([np.ones(796), var[4:], *(surprise[4 - lag : -lag] for lag in range(1, 5))])
    fitted = x @ np.linalg.lstsq(x, surprise[4:])[0]

    result = backtest_risk(returns, var, 0.05)

    assert result.dynamic_quantile == pytest.approx(fitted @ fitted / (0.05 * 0.95))
    assert result.dynamic_quantile_p_value == pytest.approx(stats.chi2.sf(result.dynamic_quantile, 6))


def test_true_forecasts_are_rejected_at_the_nominal_rate():
    results = [
        backtest_risk(*normal_forecasts(2500, 0.05, seed), draws=300, seed=seed) for seed in range(800)
    ]
    for test in ["kupiec", "independence", "conditional_coverage", "dynamic_quantile", "mcneil_frey"]:
        rejected = rejection_rate([getattr(result, f"{test}_p_value") for result in results])
        assert rejected == pytest.approx(0.05, abs=0.023), test  # three standard errors


def test_fat_tails_fail_the_shortfall_test():
    shocks = stats.t.rvs(3, size=4000, random_state=1) / math.sqrt(3)
    assert backtest_risk(*normal_forecasts(4000, 0.025, 0, shocks)).mcneil_frey_p_value < 0.01


def test_hits_in_a_row_are_called_clustered():
    returns = np.zeros(1000)
    returns[500:510] = -2
    assert backtest_risk(returns, np.ones(1000), 0.01).verdict == "clustered-hits"


@pytest.mark.parametrize(("days", "verdict"), [(1, "too-few-days"), (150, "pass"), (10_000, "too-few-hits")])
def test_zero_hits_have_an_answer(days, verdict):
    result = backtest_risk(np.zeros(days), np.ones(days), 0.01, np.full(days, 1.2))

    assert result.kupiec == pytest.approx(-2 * days * math.log(0.99))
    assert (result.independence, result.traffic_light, result.verdict) == (0, "green", verdict)
    assert math.isnan(result.mcneil_frey_p_value)


def test_a_hit_every_day_has_an_answer():
    result = backtest_risk(np.full(10_000, -2.0), np.ones(10_000), 0.01, np.full(10_000, 1.5))

    assert result.kupiec == pytest.approx(-20_000 * math.log(0.01))
    assert (result.dynamic_quantile_p_value, result.traffic_light) == (0, "red")


def test_traffic_light_has_basels_zones():
    assert [traffic_light(hits, 250, 0.01) for hits in (4, 5, 9, 10)] == ["green", "yellow", "yellow", "red"]


def overlapping_forecasts(days, level, seed):
    """Ten-day totals of normal days, with their true VaR and ES."""
    totals = np.convolve(np.random.default_rng(seed + 10_000).normal(size=days + 9), np.ones(10), "valid")
    return normal_forecasts(days, level, seed, totals / math.sqrt(10))


def test_the_tests_hold_their_size_on_overlapping_returns():
    samples = [overlapping_forecasts(2000, 0.05, seed) for seed in range(300)]
    results = [backtest_risk(*sample, draws=200, horizon=10) for sample in samples]

    for test in ("kupiec", "independence", "conditional_coverage", "dynamic_quantile", "mcneil_frey"):
        assert 0 < np.mean([getattr(result, f"{test}_p_value") < 0.05 for result in results]) < 0.085, test
    assert np.mean([result.traffic_light != "green" for result in results]) < 0.1
    # The number of hits varies as much as that of `effective_n` independent days.
    rates = [result.hits / result.n for result in results]
    assert np.mean([result.effective_n for result in results]) == pytest.approx(
        0.05 * 0.95 / np.var(rates), rel=0.2
    )


def test_faults_of_a_ten_day_var_are_still_found():
    returns, var, level, es, volatility = overlapping_forecasts(5000, 0.05, 0)
    stormy = np.where(np.arange(5000) % 500 < 100, 2.5, 0.3)

    assert backtest_risk(returns, 0.7 * var, level, horizon=10).verdict == "too-many-hits"
    assert backtest_risk(returns * stormy, var, level, horizon=10).verdict == "clustered-hits"
    assert backtest_risk(returns, var, level, 0.85 * es, volatility, horizon=10).mcneil_frey_p_value < 0.01


@pytest.mark.parametrize("days", [1, 9, 30])
def test_a_few_overlapping_days_give_no_verdict(days):
    assert (
        backtest_risk(np.zeros(days), np.ones(days), 0.05, np.ones(days), horizon=10).verdict
        == "too-few-days"
    )
