"""Sixty million trades, seven years of one liquid stock: time against a tenth of them, and memory.

It needs about 7 GB of temporary disk space.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.figures import Figure, Target, report
from benchmarks.memory import peak_megabytes
from benchmarks.tick_files import TAQ_MAIN_SHARE, upload_seconds, write_trades
from tests.support.service import embedded_service

ROWS = 60_000_000
TRIES = 3


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, embedded_service(long_workers=1) as service:
        path = Path(folder, "trades.csv")
        rows = write_trades(path, ROWS // 10, TAQ_MAIN_SHARE)
        small = min(upload_seconds(service, path) for _ in range(TRIES)) / rows
        rows = write_trades(path, ROWS, TAQ_MAIN_SHARE)
        api = psutil.Process(service.api.popen.pid)
        with peak_megabytes([api, *api.children(recursive=True)]) as peaks:
            seconds = min(upload_seconds(service, path) for _ in range(TRIES))
    yield Figure("60 million raw trades, upload to stored measures", seconds, "s")
    yield Figure(
        "time a row of those", 1e9 * seconds / rows, "ns", "6 million", 1e9 * small, Target.at_least(0.67)
    )
    yield Figure("peak memory of the API meanwhile", peaks[0], "MB", target=Target.at_most(700))
    yield Figure("peak memory of the worker", max(peaks[1:]), "MB", target=Target.at_most(700))


if __name__ == "__main__":
    report(measure())
