"""The import of 501 stocks' returns, against pandas reading the file, and of ten times as many names."""

import gzip
import secrets
import time
import timeit
from collections.abc import Iterator

import numpy as np
import pandas as pd
import psutil

from benchmarks.figures import Figure, Target, report
from benchmarks.memory import peak_megabytes
from tests.support.data import SHARED_DATA
from tests.support.service import Service, embedded_service

FILE = SHARED_DATA / "panels" / "stocks501_returns.csv.gz"


def cpu_seconds() -> float:
    return sum(sum(process.cpu_times()[:2]) for process in psutil.Process().children(recursive=True))


def import_seconds(service: Service, content: bytes, prefix: str | None = None) -> float:
    """The CPU time of the API and the workers. The series are new unless the prefix was used before."""
    options = {"units": "percent", "prefix": prefix or secrets.token_hex(4)}
    start = cpu_seconds()
    service.succeed("/v1/imports", options, content=content)
    return cpu_seconds() - start


def tenfold(content: bytes) -> bytes:
    (date, names), *rows = (line.split(b",", 1) for line in gzip.decompress(content).splitlines())
    header = [date, *(b"%s-%d" % (name, copy) for copy in range(10) for name in names.split(b","))]
    lines = [header, *([day, *[values] * 10] for day, values in rows)]
    return gzip.compress(b"\n".join(map(b",".join, lines)), compresslevel=1)


def measure() -> Iterator[Figure]:
    content = FILE.read_bytes()
    peer = min(timeit.repeat(lambda: pd.read_csv(FILE), timer=time.process_time, repeat=3, number=1))
    prices = (100 * np.exp(pd.read_csv(FILE, index_col="date").cumsum() / 100)).round(4)
    with embedded_service(warm_up=False) as service:
        # Prices, so that the last row has closes to be linked to.
        import_seconds(service, prices[:-1].to_csv().encode(), "daily")
        with peak_megabytes(psutil.Process().children(recursive=True)) as peaks:
            seconds = min(import_seconds(service, content) for _ in range(3))
        yield Figure("import of 501 stocks", seconds, "s", "pandas.read_csv", peer, Target.at_least(1 / 20))
        yield Figure("its largest process", max(peaks), "MB", target=Target.at_most(700))
        yield Figure(
            "one more row for each", import_seconds(service, prices[-1:].to_csv().encode(), "daily"), "s"
        )
        larger = import_seconds(service, tenfold(content))
        yield Figure("import of 5,010 stocks", larger, "s", "501 stocks", seconds, Target.at_least(1 / 12))


if __name__ == "__main__":
    report(measure())
