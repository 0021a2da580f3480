"""Forecasts that run to a date, and the bands around them."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy import stats

from app.errors import InputError
from app.features.forecasts.dates import horizon_of, step_dates, week_notes
from app.features.forecasts.describe import forecast_at_end
from app.quant.daily import DailySeries
from app.quant.evaluation.proxy import local_proxy
from app.quant.forecasting.rolling import Window
from tests.support.data import simulated_data
from tests.support.models import made_up_series, spec_of
from tests.support.service import problem

# Its last day is Friday, 22 February 2002.
DATA = simulated_data(300)


def ending_on(last, week="1111100", **described):
    dates = np.busday_offset(last, np.arange(-599, 1), weekmask=week)
    return DailySeries(np.random.default_rng(0).standard_normal(600), dates=dates, **described)


def banded(model, series, horizon=22, bands=(0.9,)):
    window = Window("rolling", len(series))
    return forecast_at_end(spec_of(model), series, window, horizon, [], 0, None, bands)


@pytest.mark.parametrize(
    ("calendar", "a_year", "until", "steps"),
    [
        ("XNYS", 252, date(2024, 12, 23), 1),
        ("XNYS", 252, date(2025, 1, 3), 8),
        ("XNYS", 252, date(2025, 1, 5), 8),
        (None, 252, date(2025, 1, 3), 10),
        ("24/7", 365, date(2025, 1, 3), 14),
        (None, 52, date(2025, 1, 3), 2),
        ("monthly", 12, date(2034, 12, 20), 120),
    ],
)
def test_the_steps_to_a_date_follow_the_calendar(calendar, a_year, until, steps):
    assert horizon_of(until, ending_on("2024-12-20", periods_per_year=a_year), calendar) == steps


@pytest.mark.parametrize(
    ("series", "until", "code"),
    [
        (ending_on("2024-12-20"), date(2024, 12, 22), "until_passed"),
        (ending_on("2024-12-20"), date.max, "limit_exceeded"),
        (DailySeries(np.ones(200)), date(2025, 1, 3), "until_needs_dates"),
    ],
)
def test_a_date_that_cannot_be_reached_is_refused(series, until, code):
    with pytest.raises(InputError) as raised:
        horizon_of(until, series, None)
    assert raised.value.code == code


@pytest.mark.parametrize("calendar", [None, "24/5"])
def test_sunday_bars_are_steps_dated_sunday(calendar):
    series = ending_on("2024-12-20", "1111101")
    assert [day.day for day in step_dates(series, calendar, 7)] == [22, 23, 24, 25, 26, 27, 29]
    assert horizon_of(date(2024, 12, 27), series, calendar) == 6
    assert "`periods_per_year` to 313" in week_notes(series, calendar)[0]
    assert week_notes(replace(series, periods_per_year=313), calendar) == []


def test_auto_s_quiet_steps_are_the_sundays():
    series = ending_on("2024-12-19", "1111101")
    series.returns[np.is_busday(series.dates, weekmask="Sun")] *= 0.2
    steps = sorted(banded("auto", series, 12)[0].steps, key=lambda step: step.variance)
    assert [step.date.weekday() for step in steps[:2]] == [6, 6]


def test_a_constant_variance_gives_the_chi_squared_band_a_little_widened():
    returns = np.random.default_rng(0).standard_normal(20_000)
    steps = banded("garch", DailySeries(returns, units="percent"), 5)[0].steps
    for days in (1, 5):
        (band,) = steps[days - 1].bands
        below, up_to = stats.chi2.cdf(days * np.array([band.lower, band.upper]) ** 2 / 252, days)
        assert 0.035 < below < 0.055 and 0.945 < up_to < 0.97


@pytest.mark.parametrize("has_measure", [True, False])
def test_the_bands_cover_what_follows(has_measure):
    series = made_up_series(7000)
    series = series if has_measure else replace(series, measures={})
    realised = 252 * local_proxy(series, "rv" if has_measure else "squared-return").values
    hits = []
    for end in range(600, len(series) - 10, 32):
        (band,) = banded("garch", series[end - 600 : end], 10)[0].steps[-1].bands
        hits.append(band.lower < np.sqrt(realised[end : end + 10].mean()) < band.upper)
    assert 0.85 <= np.mean(hits) <= 0.95


@pytest.mark.parametrize("model", ["auto", "egarch", "garch-har", "novas-simple", "har-ols"])
def test_every_kind_of_model_has_nested_bands_that_change_nothing_else(model):
    series = made_up_series(400)
    if model == "har-ols":
        series = replace(series, returns=None)
    (forecast, warnings), (plain, _) = (banded(model, series, 80, bands) for bands in ((0.5, 0.9), ()))
    for step in forecast.steps:
        inner, outer = step.bands
        assert 0 < outer.lower < inner.lower < inner.upper < outer.upper
        assert outer.lower < step.average_volatility < outer.upper
    assert [step.model_copy(update={"bands": []}) for step in forecast.steps] == plain.steps
    assert (forecast.band_proxy, plain.band_proxy) == ("rv", None)
    assert "borrow its width" in warnings[-1]


def test_a_forecast_that_an_old_outlier_puts_above_its_own_band_says_so():
    series = ending_on("2024-12-20", units="percent")
    assert not any("outside its" in warning for warning in banded("garch", series)[1])
    series.returns[300] = 100
    forecast, warnings = banded("garch", series)
    is_outside = any(step.average_volatility > step.bands[0].upper for step in forecast.steps)
    assert is_outside and "outside its 90% band" in warnings[-1]


def test_a_bayesian_fit_runs_to_a_date_with_bands(embedded):
    request = {"data": DATA, "model": {"name": "garch"}, "until": "2002-03-01", "bands": [0.9]}
    bayes = {"method": "bayes", "bayes": {"chains": 1, "draws": 200, "burn_in": 100}}
    forecast = embedded.succeed("/v1/fits", json=request | bayes)["result"]["forecast"]
    last, variances = forecast["steps"][-1], [step["variance"] for step in forecast["steps"]]
    assert (last["step"], last["date"], forecast["risk"][-1]["horizon"]) == (5, "2002-03-01", 5)
    assert last["average_volatility"] == pytest.approx(np.sqrt(252 * np.mean(variances)))
    assert last["bands"][0]["lower"] < last["average_volatility"] < last["bands"][0]["upper"]
    assert "not both" in str(problem(embedded.client.post("/v1/fits", json=request | {"horizon": 5}), 422))
    too_far = embedded.client.post("/v1/fits", json=request | {"until": "2030-01-01"})
    assert problem(too_far, 422)["code"] == "limit_exceeded"


def test_a_live_forecast_shortens_until_its_date_has_passed(embedded, name):
    path, client = f"/v1/forecasts/{name}?wait=60", embedded.client
    request = {"series": name, "model": {"name": "garch"}, "until": "2002-02-26", "bands": [0.9]}
    embedded.put_series(name, DATA)
    answers = [client.put(path, json=request).json()]
    for day in ("2002-02-25", "2002-02-26"):
        row = {"units": "percent", "dates": [day], "returns": [0.5], "measures": {"rv": [0.4]}}
        client.post(f"/v1/series/{name}/rows", json=row).raise_for_status()
        answers.append(client.get(path).json())
    assert [len(answer["forecast"]["steps"]) for answer in answers] == [2, 1, 1]
    assert [answer["stale"] for answer in answers] == [False, False, True]
    assert answers[-1]["stale_reason"]["code"] == "until_passed"
    assert problem(client.put(path, json=request), 422)["code"] == "until_passed"
    rolled = client.put(path, json=answers[-1]["request"] | {"until": "2002-03-01"}).json()
    assert (rolled["stale"], [len(step["bands"]) for step in rolled["forecast"]["steps"]]) == (False, [1] * 3)
