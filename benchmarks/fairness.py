"""One workspace's fit and poll while another floods the service, against their times when it is idle."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache
from typing import Any

import httpx
import numpy as np

from benchmarks.figures import Figure, Target, report
from tests.support.data import simulated_data
from tests.support.service import celery_service
from tests.support.universe import closes

FITS, REFRESHES, FILES, DAYS = 30, 64, 60, 3000
ROUNDS, IDLE_SAMPLES, PAUSE_SECONDS = 3, 15, 0.02
FIT = {"series": "stock", "model": {"name": "gjr", "distribution": "t"}}
# Dozens of times slower, and still a short job.
SLOW_FIT = FIT | {"method": "bayes", "bayes": {"chains": 1, "draws": 5000}, "horizon": 1}
FLOODS = {
    "fits": f"{FITS} fits",
    "slow fits": f"{FITS} Bayesian fits",
    "refreshes": f"{REFRESHES} refreshes",
    "files": f"{FILES} daily files",
}


@cache
def connect(url: str, key: str) -> httpx.Client:
    return httpx.Client(
        base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=300, trust_env=False
    )


def fit(client: httpx.Client, request: dict[str, Any]) -> None:
    job = client.post("/v1/fits?wait=60", json=request).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}?wait=60").json()
    if job["status"] != "succeeded":
        raise RuntimeError(job["error"])


def flood(url: str, key: str, kind: str, seed: int, started: Any) -> None:
    """Send it all at once and wait for its end. It has a process of its own, so that it slows no clock."""
    client = connect(url, key)
    data, file = simulated_data(DAYS, seed), closes(["close"], DAYS, seed).to_csv()
    started.set()
    if kind == "refreshes":
        client.put("/v1/series/stock", json=data).raise_for_status()
        for number in range(REFRESHES):
            if client.get(f"/v1/forecasts/f{number}?wait=60").json()["stale"]:
                raise RuntimeError("a refresh failed")
        return

    def send(number: int) -> None:
        if kind == "files":
            client.put(f"/v1/series/s{number}/file", content=file).raise_for_status()
        else:
            fit(client, FIT if kind == "fits" else SLOW_FIT)

    count = FILES if kind == "files" else FITS
    with ThreadPoolExecutor(count) as threads:
        list(threads.map(send, range(count)))


def sample(client: httpx.Client) -> list[float]:
    """The milliseconds of a fit and of a poll."""

    def timed(call: Callable[[], object]) -> float:
        time.sleep(PAUSE_SECONDS)
        start = time.perf_counter()
        call()
        return 1e3 * (time.perf_counter() - start)

    return [timed(lambda: fit(client, FIT)), timed(lambda: client.get("/v1/forecasts/f0").raise_for_status())]


def measure() -> Iterator[Figure]:
    spawning = multiprocessing.get_context("spawn")
    with (
        celery_service() as service,
        ProcessPoolExecutor(1, spawning) as flooder,
        spawning.Manager() as shared,
    ):
        loud, quiet = (service.output("keys", "create", "--workspace", name) for name in ("loud", "quiet"))
        for key, forecasts in ((loud, REFRESHES), (quiet, 1)):
            client = connect(service.url, key)
            client.put("/v1/series/stock", json=simulated_data(DAYS)).raise_for_status()
            for number in range(forecasts):
                request = {"series": "stock", "horizon": 22}
                client.put(f"/v1/forecasts/f{number}?wait=60", json=request).raise_for_status()
        for kind, description in FLOODS.items():
            idle, flooded = [], []
            # The first round only warms up.
            for seed in range(1, ROUNDS + 2):
                if seed == 2:
                    idle, flooded = [], []
                idle += [sample(client) for _ in range(IDLE_SAMPLES)]
                flooding = flooder.submit(flood, service.url, loud, kind, seed, started := shared.Event())
                started.wait(60)
                while not flooding.done():
                    flooded.append(sample(client))
                flooding.result()
            for name, ours, peer in zip(
                ("fit", "poll"), np.median(flooded, 0), np.median(idle, 0), strict=True
            ):
                work = f"a {name} beside another workspace's {description}"
                yield Figure(work, ours, "ms", "idle", peer, Target.at_least(0.334))


if __name__ == "__main__":
    report(measure())
