"""Events in `auto`, on simulated stocks whose true factors are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from app.features.forecasts.describe import forecast_at_end
from app.features.live.stand_in import _stand_ins
from app.quant.daily import DailySeries
from app.quant.forecasting.events import event_steps
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.spec import Spec

AUTO, DAYS, FACTOR = Spec("auto"), 1500, 16.0
DATES = np.busday_offset("2015-01-05", np.arange(DAYS + 100))
# The news comes after the close, so the next day moves. The first after the last row is at step 5.
ROWS = np.arange(DAYS + 4, 0, -25)[::-1]


def stock(days=DAYS):
    factors = np.where(np.isin(np.arange(DAYS), ROWS + 1), FACTOR, 1.0)
    returns = np.random.default_rng(1).normal(0, np.sqrt(factors))
    return DailySeries(returns, dates=DATES[:DAYS], units="percent", events={"earnings": DATES[ROWS]})[:days]


def forecast(series, horizon=10):
    return forecast_at_end(AUTO, series, Window("expanding", 250), horizon, [0.01], 0, None)


def test_a_coming_event_raises_its_day_and_the_horizon_risk():
    made, warnings = forecast(series := stock())
    assert not any("implausible" in warning for warning in warnings)
    assert [step.event for step in made.steps[3:7]] == [None, "earnings", "day after earnings", None]
    # The true variance of an ordinary day is 1, and the prior counts as four events with a factor of 4.
    factors = [np.append(series.returns[ROWS[:-1] + lag] ** 2, [4] * 4).mean() for lag in (0, 1)]
    expected = [1, 1, 1, 1, *factors, 1, 1, 1, 1]
    assert [step.variance for step in made.steps] == pytest.approx(expected, rel=0.2)
    deviations = [made.steps[0].volatility, made.steps[-1].cumulative_variance ** 0.5]
    assert [risk.var for risk in made.risk] == pytest.approx(stats.norm.isf(0.01) * np.array(deviations), 0.1)


def test_the_eve_of_an_event_has_its_risk_and_the_morrow_has_none_of_it():
    row = ROWS[-2] + 1
    eve, _ = forecast(stock(row), horizon=1)
    assert eve.risk[0].var == pytest.approx(stats.norm.isf(0.01) * FACTOR**0.5, rel=0.25)
    assert eve.risk[0].var_simple == pytest.approx(-100 * np.expm1(-eve.risk[0].var / 100))
    crashed = stock(row + 1)
    crashed.returns[-1] = -8.0
    assert forecast(crashed)[0].steps[0].variance == pytest.approx(1, rel=0.35)


def test_an_event_on_a_closed_day_falls_on_the_next_open_one():
    series = replace(stock(), is_holiday=lambda days: ~np.is_busday(days, holidays=[DATES[DAYS + 5]]))
    saturday = DATES[DAYS + 4] + 1
    made, warnings = forecast(replace(series, events={"vote": np.array([saturday])}))
    assert {s.step: s.event for s in made.steps if s.event} == {6: "vote", 7: "day after vote"}
    assert not any("`events`" in warning for warning in warnings)


def test_an_event_keeps_its_date_through_a_halt():
    series = stock()
    series.returns[-8:] = 0
    assert [step.date for step in forecast(series)[0].steps if step.event == "earnings"] == [DATES[ROWS[-1]]]


def test_dates_that_have_run_out_draw_a_warning():
    _, warnings = forecast(replace(stock(), events={"earnings": DATES[ROWS[:-1]]}))
    assert any(f"end on {DATES[ROWS[-2]]}" in warning for warning in warnings)


@pytest.mark.parametrize("summed", [False, True])
def test_nothing_after_an_origin_changes_its_forecast(summed):
    random, origin = np.random.default_rng(2), ROWS[-5] - 2
    series = stock()
    rv = (1 + series.returns**2) * random.lognormal(-1, 0.3, DAYS)
    series = replace(series, measures={"rv": rv}, implied_volatility=random.uniform(15, 25, DAYS))
    later = np.arange(DAYS) > origin
    changed = replace(
        series,
        returns=np.where(later, -5 * series.returns, series.returns),
        measures={"rv": np.where(later, 30 * rv, rv)},
        implied_volatility=np.where(later, np.nan, series.implied_volatility),
        dates=np.where(later, series.dates + 7, series.dates),
        # This one is further off than any horizon.
        events={"earnings": DATES[ROWS[:-3]]},
    )
    window, origins = Window("rolling", 1000, 250), range(origin - 3, origin + 5)
    before, after = (
        rolling_forecasts(AUTO, days, window, origins, [1, 3], [0.01], 0, summed=summed)
        for days in (series, changed)
    )
    for name in ("variance", "var", "es"):
        np.testing.assert_allclose(getattr(after, name)[:4], getattr(before, name)[:4], rtol=1e-10)
        assert (getattr(after, name)[4:] != getattr(before, name)[4:]).all()


def test_a_series_of_measures_alone_has_events_too():
    rv = np.where(np.isin(np.arange(DAYS), ROWS), 9.0, 1.0) * np.random.default_rng(3).gamma(20, 0.05, DAYS)
    made, _ = forecast(replace(stock(), returns=None, measures={"rv": rv}))
    assert [step.variance for step in made.steps[3:7]] == pytest.approx([1, 9, 1, 1], rel=0.2)


def test_a_stand_in_keeps_the_events():
    (stand_in, _), series = _stand_ins(AUTO, stock()), stock()
    made, _ = forecast_at_end(stand_in, series, Window("expanding", 250), 10, [0.01], 0, None)
    assert made.steps[5].variance / made.steps[0].variance == pytest.approx(FACTOR, rel=0.35)


def test_only_the_steps_of_events_escape_the_check_of_plausibility():
    last = np.array([DAYS - 1])
    assert np.flatnonzero(event_steps(AUTO, stock(), last, 10)).tolist() == [4, 5]
    assert not event_steps(Spec("garch"), stock(), last, 10).any()
    with_sundays = np.busday_offset("2015-01-05", np.arange(DAYS + 10), weekmask="1111101")
    currency = replace(stock(), dates=with_sundays[:DAYS], events={"vote": with_sundays[[DAYS + 7]]})
    assert np.flatnonzero(event_steps(AUTO, currency, last, 10)).tolist() == [7, 8]
