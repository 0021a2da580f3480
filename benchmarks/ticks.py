"""Five million TAQ-like trades, from upload to stored measures, against polars, DuckDB and pyarrow."""

import gzip
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from pyarrow import csv, parquet

from benchmarks.figures import Figure, Target, report
from benchmarks.tick_files import TAQ_MAIN_SHARE, upload_seconds, write_trades
from benchmarks.tick_peers import duckdb_rv, polars_rv
from tests.support.service import Service, embedded_service

Peers = dict[str, Callable[[Path], object]]

ROWS = 5_000_000
ROUNDS = 5
ENGINES: Peers = {"polars": polars_rv, "DuckDB": duckdb_rv}
READER: Peers = {"pyarrow, one thread": lambda path: csv.read_csv(path, csv.ReadOptions(use_threads=False))}


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, embedded_service(long_workers=1) as service:
        plain, packed, typed = (Path(folder, f"trades.{ending}") for ending in ("csv", "csv.gz", "parquet"))
        write_trades(plain, ROWS, TAQ_MAIN_SHARE)
        parquet.write_table(csv.read_csv(plain), typed)
        _check_agreement(service, typed)
        yield _against(ENGINES, "5 million raw trades, upload to stored measures", service, plain)
        yield _against(ENGINES, "the same in Parquet", service, typed, least_ratio=0.2)
        with plain.open("rb") as source, gzip.open(packed, "wb", compresslevel=3) as target:
            shutil.copyfileobj(source, target)
        yield _against(READER, "the same in gzip", service, packed)
        write_trades(plain, ROWS, main_share=1.0)
        yield _against(READER, "the same in CSV, all on one exchange and so all measured", service, plain)


def _check_agreement(service: Service, path: Path) -> None:
    """The days differ only where the service drops an outlier or merges trades of one time stamp."""
    upload_seconds(service, path, "agreement")
    ours = np.asarray(service.rows("agreement")["rv"])
    for name, peer in ENGINES.items():
        if np.median(np.abs(peer(path) / ours - 1)) > 1e-6:
            raise RuntimeError(f"{name} and the service measure different variances")


def _against(peers: Peers, work: str, service: Service, path: Path, least_ratio: float = 1) -> Figure:
    """Beside the fastest peer. All take turns, so that a busy spell of the machine slows each."""
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours.append(upload_seconds(service, path))
        for name, peer in peers.items():
            start = time.perf_counter()
            peer(path)
            theirs.append((time.perf_counter() - start, name))
    seconds, name = min(theirs)
    return Figure(work, min(ours), "s", name, seconds, Target.at_least(least_ratio))


if __name__ == "__main__":
    report(measure())
