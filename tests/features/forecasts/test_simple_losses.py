"""What long and short positions lose, against closed forms and simulations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from app.features.forecasts.describe import forecast_at_end, forecast_of
from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import simple_tail_risk
from app.quant.forecasting.rolling import Window
from app.quant.simulation.paths import Simulator
from tests.support.models import made_up_series, spec_of

LEVELS = np.array([0.01, 0.05])
SIMPLE = ("var_simple", "es_simple", "short_var_simple", "short_es_simple")


def wild(size=25.0, **described):
    """A series in percent that moves by about `size` a day."""
    returns = made_up_series().returns
    return replace(DailySeries(returns * size / returns.std(), units="percent"), **described)


def risks(spec, series, horizon=1, levels=LEVELS):
    forecast = forecast_of(estimate(spec, series, len(series)), series, horizon, list(levels), 0, None)
    return forecast, np.array([[getattr(risk, name) for risk in forecast.risk] for name in SIMPLE])


def lognormal_losses(mean, deviation):
    z, growth = stats.norm.ppf(LEVELS), np.exp(mean + deviation**2 / 2)
    return np.array(
        [
            1 - np.exp(mean + deviation * z),
            1 - growth * stats.norm.cdf(z - deviation) / LEVELS,
            np.exp(mean - deviation * z) - 1,
            growth * stats.norm.cdf(z + deviation) / LEVELS - 1,
        ]
    )


@pytest.mark.parametrize(("units", "whole"), [("percent", 100), ("decimal", 1)])
def test_a_normal_law_gives_the_lognormal_losses(units, whole):
    forecast, found = risks(spec_of("garch"), wild(whole / 4, units=units))
    expected = lognormal_losses(forecast.mean / whole, forecast.steps[0].volatility / whole)
    assert found[:3] == pytest.approx(whole * expected[:3], rel=1e-6)
    assert found[3] == pytest.approx(whole * expected[3], rel=2e-3)


def test_a_sample_gives_the_lognormal_losses():
    law = stats.norm(0.1, 0.6)
    returns, expected = law.ppf((np.arange(100_000) + 0.5) / 100_000), lognormal_losses(0.1, 0.6)
    for i, limit in enumerate(law.isf(LEVELS / 20)):
        above_tangent = law.expect(lambda r, at=limit: np.exp(r) - np.exp(at) * (1 + r - at), lb=limit, ub=9)
        expected[3, i] -= above_tangent / LEVELS[i]
    assert simple_tail_risk(returns, LEVELS, DailySeries(returns)) == pytest.approx(expected, rel=1e-3)


def test_one_runaway_path_does_not_decide_the_short_side():
    returns = np.random.default_rng(0).normal(0, 0.3, 10_000)
    usual, found = (simple_tail_risk(r, LEVELS, DailySeries(r)) for r in (returns, np.append(returns, 15)))
    assert found[3] == pytest.approx(usual[3], rel=0.4)


@pytest.mark.parametrize("spec", [spec_of("rt-garch-l", "t"), spec_of("gjr", "nig", mean="in-mean")])
def test_one_day_s_losses_equal_those_of_simulated_days(spec):
    series = wild(4.0)
    returns = Simulator.continuing(spec, series).paths(np.random.default_rng(0), 500_000, 1)["return"][:, 0]
    expected = []
    for losses in (-100 * np.expm1(returns / 100), 100 * np.expm1(returns / 100)):
        var = np.quantile(losses, 1 - LEVELS)
        expected += [var, [losses[losses > limit].mean() for limit in var]]
    assert risks(spec, series)[1] == pytest.approx(np.array(expected), rel=0.02)


@pytest.mark.parametrize("spec", [spec_of("auto"), spec_of("novas-exp"), spec_of("gjr", "skew-t")])
def test_a_long_position_never_loses_more_than_it_has(spec):
    forecast, (var, es, short_var, short_es) = risks(spec, wild(), 10, [1e-4, 0.01, 0.4])
    log_var, log_es = np.transpose([(risk.var, risk.es) for risk in forecast.risk])
    assert log_var.max() > 100
    assert var == pytest.approx(100 - 100 * np.exp(-log_var / 100))
    assert ((var <= es) & (es < np.minimum(log_es, 100))).all()
    assert ((short_var > 0) & (short_var <= short_es) & np.isfinite(short_es)).all()


@pytest.mark.parametrize("spec", [spec_of("novas-exp"), spec_of("garch", "t")])
def test_differences_lose_in_their_own_units(spec):
    series = wild(5000.0, units="decimal", changes="difference")
    forecast, found = risks(spec, series, 10)
    mirrored, _ = risks(spec, replace(series, returns=-series.returns), 10)
    expected = [[getattr(r, name) for r in f.risk] for f in (forecast, mirrored) for name in ("var", "es")]
    assert found == pytest.approx(np.array(expected), rel=1e-4)


@pytest.mark.parametrize(
    ("series", "is_absurd"),
    [
        (wild(60), True),
        (wild(0.6, units="decimal"), True),
        (wild(10), False),
        (wild(900, changes="difference"), False),
    ],
)
def test_a_short_loss_of_many_times_the_position_comes_with_a_warning(series, is_absurd):
    _, warnings = forecast_at_end(spec_of("garch"), series, Window("rolling", 1000), 10, [0.01], 0, None)
    assert any("implausible on the short side: over 10 days" in text for text in warnings) == is_absurd
