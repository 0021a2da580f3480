"""What a universe's backtest adds to its own forecasting, in CPU time. An argument gives fewer stocks."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from collections.abc import Iterator

from app.features.models.schemas import ModelSpec
from app.quant.forecasting.rolling import Window, rolling_forecasts
from benchmarks.figures import Figure, Target, report
from benchmarks.imports import cpu_seconds
from benchmarks.panels import Asset, assets
from tests.support.data import SHARED_DATA
from tests.support.service import Service, embedded_service

STOCKS, WINDOW, REFITS = 100, 1000, 1000
LEVELS = [0.01, 0.05]
MODELS = [
    {"name": "garch"},
    {"name": "garch", "distribution": "t"},
    {"name": "gjr", "distribution": "t"},
    {"name": "egarch", "distribution": "t"},
    {"name": "gas", "distribution": "t"},
]


def forecasting_seconds(stocks: list[Asset]) -> float:
    each, specs = [stock.series() for stock in stocks], [ModelSpec(**model).to_spec() for model in MODELS]
    window, origins = Window("rolling", WINDOW), range(WINDOW - 1, WINDOW + REFITS - 1)
    started = time.process_time()
    for series in each:
        for spec in specs:
            rolling_forecasts(spec, series, window, origins, [1], LEVELS, 0)
    return time.process_time() - started


def service_seconds(service: Service, stocks: list[Asset]) -> float:
    """Of all the service's processes, from POST to result."""
    request = {"universe": [stock.symbol for stock in stocks], "models": MODELS, "var_levels": LEVELS}
    started = cpu_seconds()
    job = service.client.post("/v1/backtests", json=request | {"window": {"size": WINDOW}}).json()
    job = service.wait(job, seconds=3600)
    assert len(job["result"]["universe"]["series"]) == len(stocks), job
    return cpu_seconds() - started


def measure(count: int = STOCKS) -> Iterator[Figure]:
    days = WINDOW + REFITS
    stocks = [stock[-days:] for stock in assets("stocks") if len(stock) >= days][:count]
    with embedded_service(long_workers=1) as service:
        for stock in stocks:
            returns, dates = stock.columns["return"].tolist(), stock.dates.astype(str).tolist()
            service.put_series(stock.symbol, {"units": "percent", "dates": dates, "returns": returns})
        service.wait_until_ready()
        # Both sides meet the models before they are timed.
        service_seconds(service, stocks[:1])
        forecasting_seconds(stocks[:1])
        whole = service_seconds(service, stocks)
    work = f"{len(stocks)} stocks × {len(MODELS)} models × {REFITS:,} daily refits, POST to result"
    own = forecasting_seconds(stocks)
    yield Figure(
        work, whole, "CPU s", "its forecasting alone", own, Target.at_most(1.3), higher_is_better=True
    )


if __name__ == "__main__":
    if not SHARED_DATA.is_dir():
        sys.exit(f"This benchmark needs the outside data in {SHARED_DATA}; see docs/testing.md.")
    report(measure(*map(int, sys.argv[1:])))
