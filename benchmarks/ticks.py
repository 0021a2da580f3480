"""Five million TAQ-like trades, from upload to stored measures, against pyarrow reading the same file."""

import gzip
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from pyarrow import csv

from benchmarks.figures import Figure, Target, report
from benchmarks.tick_files import TAQ_MAIN_SHARE, upload_seconds, write_trades
from tests.support.service import Service, embedded_service

ROWS = 5_000_000
ROUNDS = 5
PEER = "pyarrow, one thread"


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, embedded_service(long_workers=1) as service:
        plain, packed = Path(folder, "trades.csv"), Path(folder, "trades.csv.gz")
        write_trades(plain, ROWS, TAQ_MAIN_SHARE)
        yield _against_pyarrow("5 million raw trades, upload to stored measures", service, plain)
        with plain.open("rb") as source, gzip.open(packed, "wb", compresslevel=3) as target:
            shutil.copyfileobj(source, target)
        yield _against_pyarrow("the same in gzip", service, packed)
        write_trades(plain, ROWS, main_share=1.0)
        yield _against_pyarrow("the same, all on one exchange and so all measured", service, plain)


def _against_pyarrow(work: str, service: Service, path: Path) -> Figure:
    """The two take turns, so that a busy spell of the machine slows both."""
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours.append(upload_seconds(service, path))
        start = time.perf_counter()
        csv.read_csv(path, csv.ReadOptions(use_threads=False))
        theirs.append(time.perf_counter() - start)
    return Figure(work, min(ours), "s", PEER, min(theirs), Target.at_least(1))


if __name__ == "__main__":
    report(measure())
