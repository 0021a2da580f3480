"""A seeded sample of the sweep in `benchmarks/market_days.py`: one asset of each panel."""

import numpy as np
import pytest

from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.models.spec import Spec
from benchmarks.market_days import DAYS_LATER, MOVES, sweep
from benchmarks.panels import PANELS, assets
from tests.support.models import made_up_series


@pytest.mark.parametrize("panel", PANELS)
def test_an_assets_largest_moves_are_stored_and_forecast_soundly(shared_data, panel):
    (asset,) = assets(panel, share=0, seed=1)
    found = sweep(asset)
    assert found.faults == []
    assert found.counts["warned"] == 0
    assert found.counts["forecasts"] > 5 * MOVES * len(DAYS_LATER)


def test_auto_does_not_lower_its_forecast_after_a_second_smaller_crash():
    calm = made_up_series()[:600].returns
    series = DailySeries(np.append(calm, np.array([-30, -4.5]) * calm.std()), units="percent")
    *_, after_first, after_second = estimate(Spec("auto"), series, 600).variance
    assert after_second >= after_first > 10 * calm.var()


def test_auto_counts_a_short_sunday_once_when_it_forecasts_from_the_one_before():
    days = made_up_series()[:901]
    dates = np.busday_offset("2020-01-05", np.arange(901), weekmask="1111101")
    shares = np.where(np.arange(901) % 6 == 0, 0.05, 1.0)
    series = DailySeries(days.returns * shares**0.5, {"rv": days.measures["rv"] * shares}, dates, "percent")
    *weekdays, sunday = estimate(Spec("auto"), series, 901).ahead(np.array([900]), range(1, 7), 0)[0]
    assert 0.025 < sunday / np.mean(weekdays) < 0.1
