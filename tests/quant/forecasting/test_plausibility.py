import numpy as np
import pytest
from scipy import stats

from app.quant.daily import DailySeries
from app.quant.forecasting import auto
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.plausibility import PlausibleRange, Tail, implausibility
from app.quant.models.spec import Spec
from tests.support.crashes import EXPLOSIVE, ending_in_a_crash
from tests.support.markets import market_series

CALM = np.random.default_rng(0).standard_normal(500)
FLAT = np.ones(10)


def normal_tail(horizon, scale=1.0):
    quantile, deviation = stats.norm.isf(0.01), scale * horizon**0.5
    return Tail(0.01, horizon, quantile * deviation, stats.norm.pdf(quantile) / 0.01 * deviation)


@pytest.mark.parametrize("unit", [1.0, 0.01])
@pytest.mark.parametrize(
    ("variances", "step"),
    [
        (100 * FLAT, 1),
        (FLAT / 100, 1),
        (1.3 ** np.arange(10), 10),
        (0.5 ** np.arange(10), 10),
        (np.nan * FLAT, 1),
    ],
)
def test_any_step_can_be_too_high_or_too_low(variances, step, unit):
    series = DailySeries(CALM * unit)
    assert implausibility(series, FLAT * unit**2) is None
    assert f"at step {step} " in implausibility(series, variances * unit**2)


def test_risk_must_fit_the_variance():
    def judged(*risks):
        return implausibility(DailySeries(CALM), FLAT, risks)

    assert judged(normal_tail(1), normal_tail(10)) is None
    assert "10-day VaR" in judged(normal_tail(1), normal_tail(10, 20))
    assert "10-day VaR" in judged(normal_tail(1), normal_tail(10, 0.3))
    assert "1-day VaR" in judged(normal_tail(1, 0.1))


def test_a_drift_may_outweigh_a_long_horizons_risk():
    year = Tail(0.05, 252, 1.645 * 252**0.5 - 0.12 * 252, 2.063 * 252**0.5 - 0.12 * 252)
    assert year.var < 0
    assert implausibility(DailySeries(CALM), np.ones(252), [year], mean=0.12) is None


def test_a_crash_may_be_followed_in_full_or_ignored():
    series = DailySeries(np.append(CALM, -45))
    assert [implausibility(series, variance * FLAT) for variance in (1, 45**2)] == [None, None]
    assert implausibility(series, 450**2 * FLAT)


def test_a_halt_does_not_make_a_vanishing_variance_plausible():
    halted = DailySeries(np.append(CALM, np.zeros(55)))
    assert implausibility(halted, FLAT) is None
    assert implausibility(halted, FLAT / 100)


def test_a_measure_alone_is_evidence():
    series = DailySeries(None, {"rv": np.exp(CALM / 2)})
    assert implausibility(series, FLAT) is None
    assert implausibility(series, 100 * FLAT)


@pytest.mark.parametrize("market", ["sp500", "wti"])
def test_a_sound_model_passes_on_every_real_day(market):
    series = market_series(market)
    origins = np.arange(250, len(series))
    variances = estimate(Spec("gjr", "t"), series, len(series)).ahead(origins, [1, 10, 22], 0)
    assert not PlausibleRange(series).excludes(origins, variances).any()


def test_auto_leaves_out_implausible_members_even_if_they_are_most(monkeypatch):
    explosive = Spec("egarch").holding(**EXPLOSIVE["parameters"])
    members = [explosive, explosive.holding(mu=0.0), Spec("ewma")]
    monkeypatch.setattr(auto, "members_for", lambda _: members)
    series, last = DailySeries(ending_in_a_crash(), units="percent"), np.array([499])
    combined, *sound = (estimate(Spec(name), series, 499) for name in ("auto", "pooled", "ewma"))
    assert [weight > 0 for _, weight, _ in combined.next_day_members] == [True, False, False, True]
    low, high = np.sort([member.ahead(last, [1, 5], 0)[0] for member in sound], axis=0)
    assert np.all((low < combined.ahead(last, [1, 5], 0)) & (combined.ahead(last, [1, 5], 0) < high))
