"""How often the 90% bands hold the volatility that followed, on assets that no choice was made on."""

from collections.abc import Iterator

import numpy as np

from app.features.forecasts.describe import forecast_at_end
from app.quant.daily import DailySeries, Floats
from app.quant.evaluation.proxy import local_proxy
from app.quant.forecasting.rolling import Window
from app.quant.halts import TradedDays
from benchmarks.figures import Figure, Target, report
from benchmarks.panels import PANELS, panel
from tests.support.models import spec_of

WINDOW = Window("rolling", 1000)
SPANS = np.array([5, 22])
# The origins on each panel.
MODELS = {"auto": 400, "garch": 1000, "ewma": 1000}
MOST_ASSETS = 50


def held_out(name: str) -> list[DailySeries]:
    """The bands' one constant was chosen on assets at the even places of each panel."""
    assets = [asset for asset in list(panel(name).values())[1::2] if len(asset) > 1.5 * WINDOW.size]
    return [TradedDays.of(asset.series()).series for asset in assets[:: -(-len(assets) // MOST_ASSETS)]]


def covered(model: str, series: DailySeries, origin: int) -> Floats:
    forecast, _ = forecast_at_end(spec_of(model), series[: origin + 1], WINDOW, SPANS[-1], [], 0, None, [0.9])
    following = local_proxy(series, str(forecast.band_proxy)).values[origin + 1 :]
    realised = [np.sqrt(series.periods_per_year * np.nanmean(following[:days])) for days in SPANS]
    bands = [forecast.steps[days - 1].bands[0] for days in SPANS]
    return np.array([band.lower <= value <= band.upper for band, value in zip(bands, realised, strict=True)])


def measure() -> Iterator[Figure]:
    random = np.random.default_rng(0)
    for name in PANELS:
        assets = held_out(name)
        for model, count in MODELS.items():
            hits = [
                covered(model, series, origin)
                for series in assets
                for origin in random.integers(WINDOW.size, len(series) - SPANS[-1], count // len(assets))
            ]
            for days, share in zip(SPANS, np.mean(hits, axis=0), strict=True):
                work = f"{name}, {len(assets)} assets: {model} over {days} days"
                yield Figure(work, 100 * share, "%", target=Target(85, 95))


if __name__ == "__main__":
    report(measure())
