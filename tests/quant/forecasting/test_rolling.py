from dataclasses import fields, replace

import numpy as np
import pytest

from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.rolling import Window, refits, rolling_forecasts
from app.quant.models.catalogue import CATALOGUE
from tests.support.markets import market_series
from tests.support.models import LIKELIHOOD_MODELS, made_up_series, spec_of

HORIZONS, LEVELS = [1, 2, 10], [0.01]


def changed_after(series, origin):
    factor = np.where(np.arange(len(series)) > origin, 3.0, 1.0)
    measures = {name: values * factor**2 for name, values in series.measures.items()}
    return replace(
        series, returns=np.where(factor > 1, 1 - 3 * series.returns, series.returns), measures=measures
    )


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize(
    "window", [Window("rolling", 600, 4), Window("expanding", 600), Window("fixed", 600)], ids=str
)
def test_nothing_after_an_origin_touches_its_forecast(name, window):
    series = made_up_series()[:620]
    real, other = (
        rolling_forecasts(spec_of(name), days, window, range(599, 609), HORIZONS, LEVELS, 0)
        for days in (series, changed_after(series, 604))
    )
    for field in ("variance", "mean", "var", "es"):
        assert np.array_equal(getattr(real, field)[:6], getattr(other, field)[:6]), field
    assert np.abs(real.variance[6:] - other.variance[6:]).max() > 0


@pytest.mark.parametrize("name", [*LIKELIHOOD_MODELS, "auto"])
@pytest.mark.parametrize("size", [500, 2400])
def test_warm_starts_reach_what_cold_ones_do(name, size):
    """Through the autumn of 2008."""
    series, spec = market_series("sp500"), spec_of(name, "t" if size > 1000 and name != "auto" else None)
    first = int(np.searchsorted(series.dates, np.datetime64("2008-09-10")))
    found = list(refits(spec, series, Window("rolling", size), range(first, first + 25)))
    assert len(found) == 25
    for refit in found:
        warm, cold = refit.forecaster, estimate(spec, series[refit.first_row : refit.origin + 1], size)
        assert not refit.fallback
        assert np.isfinite([warm.variance[size], cold.variance[size]]).all()
        if warm.variance[size] != pytest.approx(cold.variance[size], rel=1e-3):
            assert warm.optimum.loglik > cold.optimum.loglik


@pytest.mark.parametrize(
    "spec",
    [spec_of("gjr", "t"), spec_of("ngarch", "skew-t", ar=1), spec_of("realized-garch"), spec_of("harq")],
    ids=lambda spec: spec.default_label(),
)
def test_the_next_day_is_the_same_whether_or_not_later_ones_are_asked_for(spec):
    """Alone, it takes a shorter way. The last origin has no day to score."""
    series, window = made_up_series()[:605], Window("rolling", 600)
    alone, with_later = (
        rolling_forecasts(spec, series, window, range(599, 605), horizons, [0.01, 0.05], 0)
        for horizons in ([1], [1, 2])
    )
    assert np.array_equal(alone.variance[:, 0], with_later.variance[:, 0])
    for field in ("mean", "var", "es", "log_score", "joint_log_score", "floored", "fallback"):
        assert np.array_equal(getattr(alone, field), getattr(with_later, field), equal_nan=True), field


def test_a_slice_of_a_series_cuts_every_column():
    column = np.arange(5.0)
    hints = {field.name: str(field.type) for field in fields(DailySeries)}
    columns = {name: column for name, hint in hints.items() if "ndarray" in hint.lower()}
    groups = [name for name in columns if "Mapping" in hints[name]]
    given = columns | {name: {"rv": column} for name in groups}
    del given["events"], given["is_holiday"]
    cut = DailySeries(**given)[1:3]
    assert len(given) >= 9
    for name in given:
        assert (getattr(cut, name)["rv"] if name in groups else getattr(cut, name)).tolist() == [1, 2], name


def test_a_slice_of_the_origins_keeps_the_refit_schedule():
    whole, part = (
        rolling_forecasts(
            spec_of("gjr"), made_up_series(), Window("rolling", 1000, 7), origins, HORIZONS, LEVELS, 0
        )
        for origins in (range(999, 1040), range(1010, 1040))
    )
    assert part.refit_origins.tolist() == [1006, 1013, 1020, 1027, 1034]
    assert part.variance == pytest.approx(whole.variance[11:], rel=1e-4)


def test_a_window_that_fails_keeps_the_last_good_parameters():
    series = made_up_series()[:500]
    stale = replace(
        series, returns=np.where((np.arange(500) >= 200) & (np.arange(500) < 300), 0.1, series.returns)
    )
    forecasts = rolling_forecasts(
        spec_of("garch"), stale, Window("rolling", 100, 100), range(99, 499), [1], LEVELS, 0
    )
    assert forecasts.converged.tolist() == [True, True, False, True]
    assert forecasts.fallback.tolist() == [False] * 200 + [True] * 100 + [False] * 100
    assert np.array_equal(forecasts.parameters[2], forecasts.parameters[1])
    assert (forecasts.variance > 0).all()


def test_a_negative_variance_is_floored_and_flagged():
    series = made_up_series()[:700]
    quarticity = series.measures["rq"].copy()
    quarticity[650] *= 1e6
    spec = spec_of("harq").holding(c_rq=-0.05)
    wild = replace(series, measures=series.measures | {"rq": quarticity})
    forecasts = rolling_forecasts(spec, wild, Window("fixed", 600), range(650, 652), HORIZONS, LEVELS, 0)
    assert forecasts.floored.tolist() == [True, False]
    assert forecasts.variance[0, 0] == pytest.approx(estimate(spec, series[:600], 600).variance[:-1].min())
