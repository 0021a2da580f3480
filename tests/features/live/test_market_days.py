"""A seeded sample of the sweep in `benchmarks/market_days.py`: one asset of each panel."""

import pytest

from benchmarks.market_days import DAYS_LATER, MOVES, sweep
from benchmarks.panels import PANELS, assets


@pytest.mark.parametrize("panel", PANELS)
def test_an_assets_largest_moves_are_stored_and_forecast_soundly(shared_data, panel):
    (asset,) = assets(panel, share=0, seed=1)
    found = sweep(asset)
    assert found.faults == []
    assert found.counts["warned"] == 0
    assert found.counts["forecasts"] > 5 * MOVES * len(DAYS_LATER)
