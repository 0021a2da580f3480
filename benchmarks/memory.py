"""Watching the memory of processes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread

import psutil


@contextmanager
def peak_megabytes(processes: list[psutil.Process], caps: list[float] | None = None) -> Iterator[list[float]]:
    """A process that passes its cap is killed, as in a container."""
    peaks, done = [0.0] * len(processes), Event()

    def watch() -> None:
        while not done.wait(0.02):
            for at, process in enumerate(processes):
                with suppress(psutil.NoSuchProcess):
                    peaks[at] = max(peaks[at], process.memory_info().rss / 1e6)
                    if caps and peaks[at] > caps[at]:
                        process.kill()

    watcher = Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()
