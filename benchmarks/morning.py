"""One import of a day's closes for 501 stocks, until their live `auto` forecasts are current."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks.figures import Figure, Target, report
from benchmarks.imports import FILE
from tests.support.service import embedded_service
from tests.support.universe import settled

WINDOW, PEER_FITS = 1000, 100


def arch_seconds(returns: pd.DataFrame) -> float:
    """A sample of the names is timed, and scaled up."""
    sample = returns[-WINDOW:].dropna(axis=1).sample(PEER_FITS, axis=1, random_state=0)
    start = time.perf_counter()
    for _, values in sample.items():
        arch_model(values.to_numpy(), o=1, dist="t").fit(disp="off")
    return (time.perf_counter() - start) * returns.shape[1] / PEER_FITS


def measure() -> Iterator[Figure]:
    returns = pd.read_csv(FILE, index_col="date")
    prices = (100 * np.exp(returns.cumsum() / 100)).round(4)
    with embedded_service(warm_up=False) as service:
        job = service.succeed("/v1/imports", {"units": "percent"}, content=prices[:-1].to_csv())
        for series in job["result"]["series"]:
            request = {"series": series["name"], "model": {"name": "auto"}}
            service.client.put(f"/v1/forecasts/{series['name']}", json=request)
        settled(service)
        start = time.perf_counter()
        service.succeed("/v1/imports", content=prices[-1:].to_csv())
        imported = time.perf_counter() - start
        settled(service)
        seconds = time.perf_counter() - start
    work = "a day of 501 stocks, import to current forecasts"
    yield Figure(work, seconds, "s", "an arch GJR-t fit each", arch_seconds(returns), Target.at_least(2))
    yield Figure("of that, the import", imported, "s")


if __name__ == "__main__":
    report(measure())
