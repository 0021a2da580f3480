"""`auto` and its pooled member, on simulated markets whose true variance is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from app.features.forecasts.describe import forecast_of
from app.quant.daily import DailySeries
from app.quant.diagnostics.fit_warnings import of_pooled_years
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.sets import model_set
from tests.support.models import in_decimal, made_up_series, real_series, spec_of

AUTO, POOLED, DAYS = spec_of("auto"), spec_of("pooled"), 2500
DATES = np.busday_offset("2001-01-01", np.arange(DAYS))


@cache
def optioned():
    """A stock whose options know tomorrow's variance, up to noise and a premium; and that variance."""
    random = np.random.default_rng(3)
    f = np.zeros(DAYS + 1)
    for day in range(DAYS):
        f[day + 1] = 0.98 * f[day] + 0.15 * random.standard_normal()
    implied = 20 * np.exp(0.3 * f[1:] + 0.01 * random.standard_normal(DAYS))
    returns = np.exp(f[:-1] / 2) * random.standard_normal(DAYS)
    return DailySeries(returns, dates=DATES, units="percent", implied_volatility=implied), np.exp(f)


def term_structure(spec, series, horizon=22):
    return estimate(spec, series, len(series)).ahead(np.array([len(series) - 1]), range(1, horizon + 1), 0)[0]


def quoted(implied):
    return replace(optioned()[0], implied_volatility=implied)


def qlike(truth, variance):
    return np.mean(truth / variance - np.log(truth / variance) - 1)


@pytest.mark.parametrize("change", [{}, {"measures": {}}, {"returns": None}], ids=str)
def test_pooled_forecasts_do_not_depend_on_the_units(change):
    percent, decimal = (replace(days, **change) for days in (made_up_series(), in_decimal(made_up_series())))
    assert term_structure(POOLED, percent) == pytest.approx(1e4 * term_structure(POOLED, decimal))


def test_pooled_beats_garch_on_a_market_that_it_has_not_seen(shared_data):
    series = real_series("ftse_daily")
    outcomes = series.measures["rv"] * series.returns.var() / series.measures["rv"].mean()
    pooled, garch = (estimate(spec, series, 1000).variance[1000:-1] for spec in (POOLED, spec_of("garch")))
    assert qlike(outcomes[1000:], pooled) < 0.85 * qlike(outcomes[1000:], garch)


def test_pooled_settles_at_the_variance_of_the_whole_history():
    series = optioned()[0]
    assert term_structure(POOLED, series, 2000)[-1] == pytest.approx(series.returns.var(), rel=0.02)


@pytest.mark.parametrize("change", [{}, {"measures": {}}, {"returns": None}], ids=str)
@pytest.mark.parametrize("days", [600, 1100, 1500])
def test_the_term_structure_is_smooth(change, days):
    logs = np.log(term_structure(AUTO, replace(made_up_series()[:days], dates=None, **change), 100))
    assert np.abs(np.diff(logs, 2))[4:].max() < 0.005


@pytest.mark.parametrize("jump", [-60, 60])
def test_an_old_jump_leaves_the_var_as_it_was(jump):
    calm = DailySeries(made_up_series().returns[:1000], units="percent")
    jumped = replace(calm, returns=np.where(np.arange(1000) == 400, jump, calm.returns))
    usual, found = (
        [risk.var for risk in forecast_of(estimate(AUTO, days, 1000), days, 10, [0.01], 0, None).risk]
        for days in (calm, jumped)
    )
    assert found == pytest.approx(usual, rel=0.25)


def test_a_measure_that_starts_late_is_still_used():
    series = made_up_series()
    late = replace(series, measures={"rv": np.where(np.arange(1500) < 450, np.nan, series.measures["rv"])})
    whole = replace(series, measures={"rv": series.measures["rv"]})
    assert term_structure(AUTO, late) == pytest.approx(term_structure(AUTO, whole), rel=0.03)
    assert "missing or zero on 450 days" in estimate(AUTO, late, 1500).notes[0]


def test_implied_volatility_brings_the_forecast_nearer_to_the_truth():
    series, truth = optioned()
    informed, plain = (estimate(AUTO, days, 1000).variance[1000:] for days in (series, quoted(None)))
    assert qlike(truth[1000:], informed) < 0.8 * qlike(truth[1000:], plain)


def test_the_premium_of_the_options_is_not_taken_as_risk():
    series = optioned()[0]
    dearer = quoted(1.5 * series.implied_volatility)
    assert term_structure(AUTO, dearer) == pytest.approx(term_structure(AUTO, series))


@pytest.mark.parametrize("filler", [np.nan, 30.0])
def test_quotes_that_stop_fade_away_with_a_warning(filler):
    implied = optioned()[0].implied_volatility.copy()
    assert not estimate(AUTO, quoted(implied), DAYS).notes
    implied[-40:] = filler
    assert term_structure(AUTO, quoted(implied)) == pytest.approx(term_structure(AUTO, quoted(None)), 1e-3)
    assert "missing or unchanged after row 246" in estimate(AUTO, quoted(implied), DAYS).notes[0]


def test_scattered_gaps_and_a_late_start_change_little():
    series = optioned()[0]
    days = np.arange(DAYS)
    gappy = quoted(np.where((days % 10 == 3) | (days < 500), np.nan, series.implied_volatility))
    assert term_structure(AUTO, gappy) == pytest.approx(term_structure(AUTO, series), rel=0.05)
    assert "missing on 25 of the last 250 days" in estimate(AUTO, gappy, DAYS).notes[0]


def test_later_quotes_do_not_touch_a_forecast():
    series, window = optioned()[0], Window("expanding", 1200, 20)
    other = quoted(series.implied_volatility * np.where(np.arange(DAYS) > 1204, 2, 1))
    real, changed = (
        rolling_forecasts(AUTO, days, window, range(1199, 1210), [1, 10], [0.01], 0, summed=True)
        for days in (series, other)
    )
    assert np.array_equal(real.variance[:6], changed.variance[:6])
    assert np.array_equal(real.var[:6], changed.var[:6])
    assert (changed.variance[6:] > real.variance[6:]).all()


def with_larger_days(factor):
    series = made_up_series()
    return replace(
        series, returns=series.returns * np.sqrt(factor), measures={"rv": series.measures["rv"] * factor}
    )


def weekday_factors(spec, series):
    steps = forecast_of(estimate(spec, series, len(series)), series, 5, [], 0, None).steps
    return [step.weekday_factor for step in steps]


def test_the_weekday_factor_is_shown_and_can_be_switched_off():
    busy_fridays = with_larger_days(np.where(np.arange(1500) % 5 == 4, 2.0, 1.0))
    assert weekday_factors(AUTO, busy_fridays) == pytest.approx(np.array([1, 1, 1, 1, 2]) / 1.2, rel=0.15)
    assert weekday_factors(spec_of("auto", weekdays=False), busy_fridays) == [1] * 5


def test_earnings_on_fridays_are_no_weekday_effect():
    assert weekday_factors(AUTO, with_larger_days(np.where(np.arange(1500) % 65 == 4, 16.0, 1.0))) == [1] * 5


def test_a_backtest_says_when_it_lies_within_the_pooled_years():
    labels, specs = ["auto", "garch"], [AUTO, spec_of("garch")]
    (warning,) = of_pooled_years(labels, specs, DATES)
    assert warning.startswith("auto uses coefficients")
    assert not list(of_pooled_years(labels, specs, DATES - 365 * 15))


def test_the_set_of_all_models_keeps_its_released_members():
    assert POOLED not in model_set("all", made_up_series())
