"""How often `auto`'s 1% VaR is hit at one day and at ten, and ten-day backtests against arch's bootstrap.

`python -m benchmarks.value_at_risk 0.1` takes a tenth of each panel's assets.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np
from arch import arch_model

from app.features.scoring.forecast_tables import backtest_panel
from app.quant.daily import DailySeries, Floats
from app.quant.forecasting.resampling import PATHS
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.spec import Spec
from benchmarks.figures import Figure, Target, report
from benchmarks.panels import PANELS, assets, panel
from tests.support.data import SHARED_DATA

WINDOW, ORIGINS, LEVEL, HORIZONS = 1000, 1000, 0.01, (1, 10)
REFIT_EVERY = 22
# arch forecasts at this many origins, and its time is scaled up.
ARCH_ORIGINS = 50


def hits_and_origins(series: DailySeries) -> Floats:
    """The two counts for each horizon, without the origins whose horizon touches a halt."""
    origins, window = range(WINDOW - 1, len(series) - 1), Window("rolling", WINDOW, REFIT_EVERY)
    found = rolling_forecasts(Spec("auto"), series, window, origins, HORIZONS, [LEVEL], 0, summed=True)
    counts = []
    for horizon, var in zip(HORIZONS, found.var.T, strict=True):
        var = var[: len(origins) + 1 - horizon]
        returns = backtest_panel(series, np.zeros(len(series)), {}, horizon, "sum", var[None]).returns
        counts.append([np.count_nonzero(returns < -var), np.count_nonzero(np.isfinite(returns))])
    return np.array(counts)


def hit_rates(share: float) -> Iterator[Figure]:
    for name in PANELS:
        long_enough = [asset for asset in assets(name, share=share) if len(asset) > WINDOW + 250]
        counts = np.sum([hits_and_origins(asset.series()) for asset in long_enough], axis=0)
        for horizon, (hits, origins) in zip(HORIZONS, counts, strict=True):
            work = f"hits of auto's {horizon}-day 1% VaR, {name}, {origins:,} origins"
            yield Figure(work, 100 * hits / origins, "%", target=Target(0.7, 1.5))


def arch_seconds(returns: Floats, refits: bool, paths: int) -> float:
    """Each origin takes a warm-started fit or the first one's parameters, and a quantile of its paths."""
    estimates = arch_model(returns[:WINDOW], o=1).fit(disp="off").params.to_numpy()
    started = time.process_time()
    for day in range(ARCH_ORIGINS):
        model = arch_model(returns[day : day + WINDOW], o=1)
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(starting_values=estimates, disp="off") if refits else model.fix(estimates)
        estimates = fit.params.to_numpy()
        forecast = fit.forecast(horizon=HORIZONS[-1], method="bootstrap", simulations=paths)
        np.quantile(np.sum(forecast.simulations.values, axis=-1), LEVEL)
    return (time.process_time() - started) * ORIGINS / ARCH_ORIGINS


def own_seconds(series: DailySeries, window: Window) -> float:
    started, origins = time.process_time(), range(WINDOW - 1, WINDOW - 1 + ORIGINS)
    rolling_forecasts(Spec("gjr"), series, window, origins, HORIZONS[-1:], [LEVEL], 0, summed=True)
    return time.process_time() - started


def speeds() -> Iterator[Figure]:
    """The target is for equal numbers of paths. arch's default is a tenth of ours, and so rougher."""
    series = panel("dow")["AA"].series()[: WINDOW + ORIGINS]
    assert series.returns is not None
    for title, window in ("daily refits", Window("rolling", WINDOW)), ("one fit", Window("fixed", WINDOW)):
        seconds = min(own_seconds(series, window) for _ in range(3))
        work = f"ten-day VaR of gjr at {ORIGINS:,} origins, {title}"
        for paths, target in (PATHS, Target.at_least(20)), (1000, None):
            peer = min(arch_seconds(series.returns, window.kind != "fixed", paths) for _ in range(2))
            yield Figure(work, seconds, "s", f"arch, {paths:,} paths", peer, target)


def measure(share: float = 1.0) -> Iterator[Figure]:
    yield from speeds()
    yield from hit_rates(share)


if __name__ == "__main__":
    if not SHARED_DATA.is_dir():
        sys.exit(f"This benchmark needs the outside data in {SHARED_DATA}; see docs/testing.md.")
    report(measure(*map(float, sys.argv[1:2])))
