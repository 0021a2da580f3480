"""Time and the worker's peak memory at ten times the usual days and models. Ticks are in `ticks_at_scale`."""

import time
from collections.abc import Iterator
from itertools import product

import psutil

from benchmarks.figures import Figure, report
from benchmarks.memory import peak_megabytes
from tests.support.data import simulated_data
from tests.support.service import embedded_service

WINDOW = {"size": 3000}
GJR = {"name": "gjr", "distribution": "t"}
FOUR = [{"name": name, "distribution": law} for name, law in product(("garch", "gjr"), ("normal", "t"))]


def _models(count: int) -> list[dict]:
    """Each differs by its fixed mean, so that no two columns of losses are the same."""
    return [FOUR[i % 4] | {"parameters": {"mu": i / 1e4}} for i in range(count)]


CASES = {
    "fit of GJR-t on {} days": ("/v1/fits", 3000, lambda days: (days, {"model": GJR})),
    "{} daily refits of GJR-t": (
        "/v1/backtests",
        1000,
        lambda refits: (3000 + refits, {"models": [GJR], "window": WINDOW}),
    ),
    "{} models × 1,000 refits": (
        "/v1/backtests",
        40,
        lambda count: (4000, {"models": _models(count), "window": WINDOW}),
    ),
}


def measure() -> Iterator[Figure]:
    for work, (path, usual, make) in CASES.items():
        seconds, megabytes = [], []
        with embedded_service(long_workers=2) as service:
            workers = psutil.Process(service.api.popen.pid).children
            for size in (usual, 10 * usual):
                days, request = make(size)
                service.put_series("s", simulated_data(days))
                times = []
                with peak_megabytes(workers(recursive=True)) as peaks:
                    while len(times) < 10 and (sum(times) < 10 or (size == usual and len(times) < 2)):
                        started = time.perf_counter()
                        service.succeed(path, json={"series": "s", **request})
                        times.append(time.perf_counter() - started)
                seconds.append(min(times))
                megabytes.append(max(peaks))
        tenfold, peer = work.format(f"{10 * usual:,}"), f"{usual:,}"
        yield Figure(f"{tenfold}, POST to result", seconds[1], "s", peer, seconds[0], higher_is_better=True)
        yield Figure(
            f"{tenfold}, largest worker", megabytes[1], "MB", peer, megabytes[0], higher_is_better=True
        )


if __name__ == "__main__":
    report(measure())
