"""Risk after one old outlier, on the day of a crash, and around a holiday."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from app.features.forecasts.describe import forecast_of
from app.markets.calendars import next_trading_days
from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.forecaster import tail_risk
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.series.build import build_series
from tests.support.models import label, made_up_series, spec_of

LAST, LEVELS = np.array([999]), np.array([0.01, 0.05])
CALM = DailySeries(np.random.default_rng(0).standard_normal(1000), units="percent")


def with_day(series, row, change, **measures):
    series = replace(series, returns=series.returns.copy())
    series.returns[row] = change
    for name, value in measures.items():
        series.measures[name] = series.measures[name].copy()
        series.measures[name][row] = value
    return series


@pytest.mark.parametrize("jump", [-60, 60])
@pytest.mark.parametrize(
    "spec", [spec_of("gjr", "t"), spec_of("ewma", mean="zero"), spec_of("garch"), spec_of("auto")], ids=label
)
def test_an_old_outlier_leaves_the_root_of_time_rule_standing(spec, jump):
    fitted = estimate(spec, with_day(CALM, 200, jump), 1000)
    variances = fitted.ahead(LAST, range(1, 11), 0)[0]
    ten_days, _ = tail_risk(fitted.horizon_returns(999, variances, 0), LEVELS)
    one_day = fitted.risk(LAST, LEVELS)[0][0]
    assert ten_days == pytest.approx(one_day * np.sqrt(variances.sum() / variances[0]), rel=0.3)


def test_the_old_jump_of_the_market_days(shared_data):
    returns = np.loadtxt(
        shared_data.parent / "cases/market-days/2_old_jump.csv", delimiter=",", skiprows=1, usecols=1
    )
    series = DailySeries(returns)
    forecast = forecast_of(estimate(spec_of("gjr", "t"), series, 1000), series, 10, [0.01], 0, None)
    assert [risk.var for risk in forecast.risk] == pytest.approx([0.039, 0.12], rel=0.05)


def test_a_drift_does_not_take_the_horizon_s_losses_below_the_first_day_s():
    series = replace(CALM, returns=CALM.returns + 0.8)
    one_day, ten_days = forecast_of(
        estimate(spec_of("garch"), series, 1000), series, 10, [0.01], 0, None
    ).risk
    assert 0 < one_day.var == ten_days.var < ten_days.es
    assert one_day.var_simple == ten_days.var_simple
    assert ten_days.short_var_simple > 3 * one_day.short_var_simple


@pytest.mark.parametrize("name", ["har-ols", "log-har-ols", "harq-ols"])
def test_least_squares_rises_with_a_crash_up_to_that_day_s_measure(name):
    series = made_up_series()[:1001]
    crash = 100 * series.measures["rv"].max()
    fitted = estimate(spec_of(name), with_day(series, 1000, -20, rv=crash, rq=1.5 * crash**2), 1000)
    assert fitted.floored[-1]
    assert 5 * max(fitted.variance[-2], series.returns.var()) < fitted.variance[-1] <= fitted.scale * crash


def test_a_regression_below_the_window_s_range_gives_way_to_the_one_in_logs():
    series = made_up_series()[:1000]
    rv = series.measures["rv"]
    fitted = estimate(spec_of("har-ols").holding(omega=0, c_day=-1, c_week=0, c_month=0), series, 1000)
    means = [[rv[t], rv[t - 4 : t + 1].mean(), rv[t - 21 : t + 1].mean()] for t in range(21, 1000)]
    x = sm.add_constant(np.log(means))
    peer = sm.OLS(np.log(rv[22:]), x[:-1]).fit()
    assert fitted.floored[-1]
    assert fitted.variance[-1] == pytest.approx(
        np.exp(x[-1] @ peer.params) * np.exp(peer.resid).mean() * series.returns.var() / rv.mean()
    )


def test_auto_s_var_rises_after_a_loss_that_the_measure_missed():
    series = made_up_series()[:1001]
    usual = series.measures["rv"][999]
    quiet = {"rv": usual / 10, "rv_pos": usual / 20, "rv_neg": usual / 20, "rq": usual**2 / 100}
    overnight = with_day(series, 1000, -4 * np.sqrt(usual), **quiet)
    fitted = estimate(spec_of("auto"), overnight, 1000)
    before, after = fitted.risk(np.array([999, 1000]), LEVELS)[0]
    assert (after > 1.1 * before).all()
    assert sum(w * h for _, w, h in fitted.next_day_members) == pytest.approx(fitted.variance[-1])


def test_auto_backtests_measures_alone_through_a_window_that_no_member_fits():
    rv = made_up_series().measures["rv"][:400].copy()
    rv[200:] = rv[199]
    window = Window("rolling", 150, 50)
    found = rolling_forecasts(
        spec_of("auto"), DailySeries(None, {"rv": rv}), window, range(149, 400), [1], [], 0
    )
    assert found.fallback[-1]
    assert found.variance[-1, 0] == pytest.approx(rv[199], rel=0.05)


@pytest.mark.parametrize("calendar", ["XNYS", None])
def test_auto_s_quiet_weekday_stays_on_its_date_after_a_holiday(calendar):
    days = np.array(next_trading_days("XNYS", np.datetime64("2019-01-01").item(), 1500), "datetime64[D]")
    # The last day is the Friday before Memorial Day.
    days = days[days <= np.datetime64("2023-05-26")][-1000:]
    returns = CALM.returns * np.where(np.is_busday(days, weekmask="Thu"), 0.4, 1.0)
    series = replace(build_series({"return": returns}, days, units="percent").data, calendar=calendar).daily()
    steps = forecast_of(estimate(spec_of("auto"), series, 1000), series, 8, [], 0, calendar).steps
    assert [str(step.date) for step in steps if step.variance < 0.5] == ["2023-06-01", "2023-06-08"]
