"""Daily refits against a warm-started arch loop, and what the service adds to its own forecasting.

The argument `arch` runs only the comparisons with arch.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from arch import arch_model

from app.features.models.schemas import ModelSpec
from app.quant.daily import DailySeries
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.sets import model_set
from benchmarks.figures import Figure, Target, best_time, report
from benchmarks.panels import panel
from tests.support.data import SHARED_DATA, data_object
from tests.support.service import Service, celery_service, embedded_service, missing_servers

WINDOW, REFITS, MODELS = 3000, 1000, 40
# arch refits on this many consecutive days at each of four places, and its time is scaled up.
ARCH_RUN = 12
TURNS = 5
LEVELS = [0.01, 0.05]
PEERS = {"gjr": "GARCH", "egarch": "EGARCH"}
ONE_CORE_TARGETS = {"gjr": 150, "egarch": 120}

Model = dict[str, Any]
Data = dict[str, Any]


def arch_seconds(data: Data, name: str) -> float:
    """For all the refits. The cold fit that starts each run is not counted."""
    returns, seconds = np.array(data["returns"]), []
    for first in range(0, REFITS, REFITS // 4):
        start_values = None
        for day in range(first, first + ARCH_RUN + 1):
            started = time.perf_counter()
            model = arch_model(returns[day : day + WINDOW], vol=PEERS[name], p=1, o=1, q=1, dist="t")
            with warnings.catch_warnings(action="ignore"):
                fit = model.fit(starting_values=start_values, disp="off", show_warning=False)
            fit.forecast(horizon=1)
            if start_values is not None:
                seconds.append(time.perf_counter() - started)
            start_values = fit.params.to_numpy()
    return REFITS * float(np.mean(seconds))


def forecast_in_process(series: DailySeries, models: list[Model]) -> None:
    for model in models:
        spec, origins = ModelSpec(**model).to_spec(), range(WINDOW - 1, WINDOW + REFITS - 1)
        rolling_forecasts(spec, series, Window("rolling", WINDOW), origins, [1], LEVELS, 0)


def backtest(service: Service, models: list[Model], series: str = "spx") -> None:
    """From POST to result, storage and tables included."""
    window = {"size": WINDOW}
    service.succeed(
        "/v1/backtests", json={"series": series, "models": models, "window": window, "var_levels": LEVELS}
    )


def forty_models(series: DailySeries) -> list[Model]:
    """Every single model of the set `all`, then the commonest with t shocks."""
    singles: list[Model] = [{"name": spec.name} for spec in model_set("all", series) if spec.name != "auto"]
    return (singles + [{"name": name, "distribution": "t"} for name in ("garch", "gjr", "egarch")])[:MODELS]


def index_data() -> Data:
    whole = data_object(SHARED_DATA / "sp500_daily.csv", "percent")
    days = slice(-WINDOW - REFITS, None)
    measures = {name: values[days] for name, values in whole["measures"].items()}
    return whole | {"dates": whole["dates"][days], "returns": whole["returns"][days], "measures": measures}


def dow_data() -> dict[str, Data]:
    """Each stock from March 1987, so that its first windows hold the crash."""
    stocks = (asset[: WINDOW + REFITS] for asset in panel("dow").values())
    return {
        stock.symbol: {
            "dates": stock.dates.astype(str).tolist(),
            "returns": stock.columns["return"].tolist(),
            "units": "percent",
        }
        for stock in stocks
    }


def series_of(data: Data) -> DailySeries:
    measures = {name: np.array(values) for name, values in data["measures"].items()}
    return DailySeries(np.array(data["returns"]), measures, units="percent")


def with_t(name: str) -> list[Model]:
    return [{"name": name, "distribution": "t"}]


def services(data: dict[str, Data]) -> Iterator[tuple[str, Service]]:
    """Each deployment in turn, with two workers and these series."""
    deployments = {"embedded": embedded_service} | ({} if missing_servers() else {"Celery": celery_service})
    for deployment, start in deployments.items():
        with start(long_workers=2) as service:
            for name, days in data.items():
                service.put_series(name, days)
            service.wait_until_ready()
            yield deployment, service


def against_arch() -> Iterator[Figure]:
    index, dow, arch = index_data(), dow_data(), {}
    for name, target in ONE_CORE_TARGETS.items():
        # The two take turns, so that a busy spell of the machine slows both.
        ours = partial(forecast_in_process, series_of(index), with_t(name))
        turns = [(best_time(ours, 2), arch_seconds(index, name)) for _ in range(TURNS)]
        seconds, arch[name] = map(min, zip(*turns, strict=True))
        work = f"{REFITS:,} daily refits of {name}-t, one core"
        yield Figure(work, seconds, "s", "arch", arch[name], Target.at_least(target))
    arch_on_dow = fmean(min(arch_seconds(stock, "gjr") for _ in range(2)) for stock in dow.values())

    for deployment, service in services({"spx": index, **dow}):
        for name in PEERS:
            seconds = best_time(partial(backtest, service, with_t(name)), 7)
            work = f"{REFITS:,} daily refits of {name}-t, POST to result, {deployment}"
            yield Figure(work, seconds, "s", "arch", arch[name], Target.at_least(100))
        seconds = fmean(best_time(partial(backtest, service, with_t("gjr"), stock), 3) for stock in dow)
        work = f"{REFITS:,} daily refits of gjr-t, POST to result, {deployment}, mean of ten Dow stocks"
        yield Figure(work, seconds, "s", "arch", arch_on_dow, Target.at_least(150))


def many_models() -> Iterator[Figure]:
    index = index_data()
    forty = forty_models(series_of(index))
    own_work = best_time(partial(forecast_in_process, series_of(index), forty), 2)
    with embedded_service(long_workers=1) as service:
        service.put_series("spx", index)
        service.wait_until_ready()
        one_worker = best_time(partial(backtest, service, forty), 2)
    for deployment, service in services({"spx": index}):
        # The untimed first run lets each worker meet the models.
        two_workers = best_time(partial(backtest, service, forty), 2)
        work = f"{len(forty)} models × {REFITS:,} refits, POST to result, {deployment}"
        yield Figure(work, two_workers, "s", target=Target.at_most(60))
        peer = "its forecasting alone, halved for two cores"
        yield Figure(work, two_workers, "s", peer, own_work / 2, Target.at_most(1.3), higher_is_better=True)
        if deployment == "embedded":
            yield Figure(work, two_workers, "s", "one worker", one_worker, Target.at_least(1.7))


def measure() -> Iterator[Figure]:
    yield from against_arch()
    yield from many_models()


if __name__ == "__main__":
    if not SHARED_DATA.is_dir():
        sys.exit(f"This benchmark needs the outside data in {SHARED_DATA}; see docs/testing.md.")
    report(against_arch() if sys.argv[1:] == ["arch"] else measure())
