"""Sixty million trades, seven years of one liquid stock: time against a tenth of them, and memory.

It needs about 7 GB of temporary disk space.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

import psutil

from benchmarks.figures import Figure, Target, report
from benchmarks.tick_files import TAQ_MAIN_SHARE, upload_seconds, write_trades
from tests.support.service import embedded_service

ROWS = 60_000_000


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, embedded_service(long_workers=1) as service:
        path = Path(folder, "trades.csv")
        rows = write_trades(path, ROWS // 10, TAQ_MAIN_SHARE)
        small = min(upload_seconds(service, path) for _ in range(3)) / rows
        rows = write_trades(path, ROWS, TAQ_MAIN_SHARE)
        api = psutil.Process(service.api.popen.pid)
        with _peak_megabytes([api, *api.children(recursive=True)]) as peaks:
            seconds = upload_seconds(service, path)
    yield Figure("60 million raw trades, upload to stored measures", seconds, "s")
    yield Figure(
        "time a row of those", 1e9 * seconds / rows, "ns", "6 million", 1e9 * small, Target.at_least(0.67)
    )
    yield Figure("peak memory of the API meanwhile", peaks[0], "MB", target=Target.at_most(700))
    yield Figure("peak memory of the worker", max(peaks[1:]), "MB", target=Target.at_most(700))


@contextmanager
def _peak_megabytes(processes: list[psutil.Process]) -> Iterator[list[float]]:
    peaks, done = [0.0] * len(processes), Event()

    def watch() -> None:
        while not done.wait(0.02):
            for at, process in enumerate(processes):
                with suppress(psutil.NoSuchProcess):
                    peaks[at] = max(peaks[at], process.memory_info().rss / 1e6)

    watcher = Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


if __name__ == "__main__":
    report(measure())
