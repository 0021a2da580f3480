"""A seeded sample of the sweep in `benchmarks/market_days.py`: one asset of each panel."""

import numpy as np
import pytest

from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.forecasting.plausibility import implausibility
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
    assert after_second == after_first > 10 * calm.var()


def test_a_short_session_within_the_horizon_is_plausible_and_a_collapse_is_not():
    series = DailySeries(np.resize([1.0, -1.0], 200))
    assert implausibility(series, np.array([1, 0.05, 1])) is None
    assert "step 2" in implausibility(series, np.array([1, 0.005, 1]))
