"""The refresh of a book of 501 stocks, and of one of 5,000 simulated names."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import psutil

from benchmarks.figures import Figure, Target, report
from benchmarks.imports import FILE, cpu_seconds
from benchmarks.memory import peak_megabytes
from tests.support.service import embedded_service

_SIMULATED_NAMES = 5000


def simulated(stocks: pd.DataFrame) -> pd.DataFrame:
    """Each name follows the stocks' average, with GARCH noise of its own, and is as ragged as one of them."""
    random, market = np.random.default_rng(0), stocks.mean(axis=1).to_numpy()
    returns, variance = (
        np.outer(market, random.uniform(0.5, 1.5, _SIMULATED_NAMES)),
        np.full(_SIMULATED_NAMES, 2.0),
    )
    for day in returns:
        noise = np.sqrt(variance * 2 / 3) * random.standard_t(6, _SIMULATED_NAMES)
        day += noise
        variance = 0.06 + 0.07 * noise**2 + 0.9 * variance
    returns[stocks.isna().to_numpy()[:, np.arange(_SIMULATED_NAMES) % stocks.shape[1]]] = np.nan
    return pd.DataFrame(returns, stocks.index).add_prefix("S").round(3)


def refresh(returns: pd.DataFrame) -> tuple[float, float]:
    """The service's CPU seconds for one refresh, and its largest process's MB.

    A refresh keeps no state, so the first costs what each day's does.
    """
    positions = {name: 1e6 if at % 3 else -5e5 for at, name in enumerate(returns)}
    with embedded_service(warm_up=False, long_workers=1, short_workers=0) as service:
        service.succeed("/v1/imports", {"units": "percent", "values": "returns"}, content=returns.to_csv())
        # An import of the whole history leaves memory behind that a refresh does not need.
        service.restart()
        # A small book loads the kernels, and the large one is timed.
        for held in (dict(islice(positions.items(), 3)), positions):
            with peak_megabytes(psutil.Process().children(recursive=True)) as peaks:
                service.client.put("/v1/portfolios/book", json={"positions": held}).raise_for_status()
                start = cpu_seconds()
                while reason := service.client.get("/v1/portfolios/book?wait=60").json()["stale_reason"]:
                    assert reason["code"] == "updating", reason
        return cpu_seconds() - start, max(peaks)


def measure() -> Iterator[Figure]:
    stocks = pd.read_csv(FILE, index_col="date")
    seconds, megabytes = refresh(stocks)
    yield Figure("refresh of a book of 501 stocks", seconds, "s")
    yield Figure("its largest process", megabytes, "MB", target=Target.at_most(700))
    more_seconds, more_megabytes = refresh(simulated(stocks))
    twelvefold = Target.at_least(1 / 12)
    yield Figure("refresh of 5,000 simulated names", more_seconds, "s", "501 stocks", seconds, twelvefold)
    yield Figure("its largest process", more_megabytes, "MB", "501 stocks", megabytes, twelvefold)


if __name__ == "__main__":
    report(measure())
