"""A warm `POST /v1/fits?wait=` on 3,000 days, against arch's fit called in process."""

import json
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from http.client import HTTPConnection

import numpy as np
from arch import arch_model

from benchmarks.figures import Figure, Target, report
from tests.support.data import SHARED_DATA, data_object
from tests.support.service import celery_service, embedded_service

DAYS = 3000
ROUNDS = 10
CALLS_A_ROUND = 10
MODELS = {
    "GARCH-normal": ({"name": "garch"}, {}),
    "GJR-t": ({"name": "gjr", "distribution": "t"}, {"o": 1, "dist": "t"}),
    "EGARCH-t": ({"name": "egarch", "distribution": "t"}, {"vol": "EGARCH", "o": 1, "dist": "t"}),
}


def post_fit(connection: HTTPConnection, request: dict) -> None:
    connection.request("POST", "/v1/fits?wait=60", json.dumps(request), {"Content-Type": "application/json"})
    job = json.load(connection.getresponse())
    assert job["result"]["converged"], job


def fit_arch(returns: np.ndarray, options: dict) -> object:
    """With standard errors, which arch computes only when they are read."""
    return arch_model(returns, **options).fit(disp="off").std_err


def median_milliseconds(*calls: Callable[[], object]) -> list[float]:
    """In turns, so that all meet the same load on the machine. The first round only warms up."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(1 + ROUNDS):
        for call, taken in zip(calls, times, strict=True):
            for _ in range(CALLS_A_ROUND):
                start = time.perf_counter()
                call()
                taken.append(1000 * (time.perf_counter() - start))
    return [statistics.median(taken[CALLS_A_ROUND:]) for taken in times]


def measure() -> Iterator[Figure]:
    returns = data_object(SHARED_DATA / "sp500_daily.csv")["returns"][-DAYS:]
    data = {"units": "percent", "returns": returns}
    for where, start, target in (
        ("Postgres and Celery", celery_service, Target.at_least(1)),
        ("embedded", embedded_service, None),
    ):
        with start() as service:
            service.put_series("spx", data)
            connection = HTTPConnection("127.0.0.1", service.client.base_url.port)
            cases = [(label, "stored series", {"series": "spx"}) for label in MODELS]
            for label, source_label, source in [*cases, ("GARCH-normal", "inline data", {"data": data})]:
                model, options = MODELS[label]
                ours, theirs = median_milliseconds(
                    partial(post_fit, connection, source | {"model": model}),
                    partial(fit_arch, np.array(returns), options),
                )
                work = f"fit round trip, {label}, {source_label}, {where}"
                yield Figure(work, ours, "ms", "arch in process", theirs, target)


if __name__ == "__main__":
    report(measure())
