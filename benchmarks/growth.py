"""Bytes stored and written to Postgres's log by 20 days of appends, against release 0.1.0 in the same run.

`python -m benchmarks.growth SERIES` takes fewer than 500 series. The release comes from the git history.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import psycopg
import pyarrow as pa

from app.series.data import SeriesData
from app.settings import Settings
from app.store import series as store
from app.store.database import Database
from app.store.schema import migrate
from benchmarks.figures import Figure, Target, best_time, report
from benchmarks.imports import FILE
from tests.support.data import PROJECT_ROOT
from tests.support.servers import Postgres, own_server
from tests.support.service import VOLDESK, running_service, temporary_database

RELEASE, DAYS, YEAR = "b81e71d", 20, 252
STORED = "SELECT pg_total_relation_size('series_versions') + pg_total_relation_size('series')"
WRITTEN = "SELECT pg_current_wal_insert_lsn() - '0/0'"


def closes(prices: pd.Series) -> dict[str, object]:
    return {"units": "percent", "dates": list(prices.index), "prices": prices.tolist()}


def append_days(server: Postgres, command: Sequence[str], prices: pd.DataFrame) -> tuple[float, float]:
    """The kilobytes stored and written for each append.

    No worker runs, so the fits pin their versions and store no results. A checkpoint comes before each
    day, as it would in life, and makes Postgres log every page whole when it is first changed.
    """
    idle = {"short_workers": 0, "long_workers": 0, "max_queued_jobs": 10**6, "log_level": "warning"}
    with (
        temporary_database(server.url) as url,
        running_service(command=command, database_url=url, **idle) as service,
        psycopg.connect(url, autocommit=True) as connection,
    ):

        def read(query: str) -> float:
            return float(connection.execute(query).fetchall()[0][0])

        for name, values in prices[:-DAYS].items():
            service.put_series(name, closes(values.dropna()))
        before, written = read(STORED), 0.0
        for day in range(len(prices) - DAYS, len(prices)):
            for name in prices:
                fit = {"series": name, "model": {"name": "ewma"}}
                service.client.post("/v1/fits", json=fit).raise_for_status()
            connection.execute("CHECKPOINT")
            start = read(WRITTEN)
            for name, values in prices[day : day + 1].items():
                service.client.post(f"/v1/series/{name}/rows", json=closes(values)).raise_for_status()
            written += read(WRITTEN) - start
        appends = DAYS * prices.shape[1]
        return (read(STORED) - before) / appends / 1000, written / appends / 1000


def read_after_a_year(server: Postgres, prices: pd.Series) -> Figure:
    days = {"date": np.array(prices.index, "datetime64[D]"), "close": prices, "return": np.log(prices).diff()}
    data = SeriesData(pa.table(days))
    with temporary_database(server.url) as url:
        migrate(database := Database(Settings(database_url=url)))
        with database.connect() as connection:
            store.lock_series(connection, "desk", "whole", "grown")
            (whole,) = store.add_versions(connection, "desk", {"whole": (1, data)}, {})
            current: dict[str, store.StoredSeries] = {}
            for rows in range(len(data) - YEAR, len(data) + 1):
                version = (rows, replace(data, table=data.table.slice(0, rows)))
                (current["grown"],) = store.add_versions(connection, "desk", {"grown": version}, current)

            def read(stored: store.StoredSeries) -> None:
                next(store.load_versions(connection, [stored.version_id]))

            grown_ms, whole_ms = (
                1000 * best_time(partial(read, one), 200) for one in (current["grown"], whole)
            )
        database.engine.dispose()
    return Figure("reading a series after a year of appends", grown_ms, "ms", "stored whole", whole_ms)


def measure(count: int = 500) -> Iterator[Figure]:
    returns = pd.read_csv(FILE, index_col="date")
    prices = (100 * np.exp(returns.cumsum() / 100)).round(4)
    listed = prices.loc[:, prices[-YEAR:].notna().all()]
    prices = listed.iloc[:, np.arange(count) % listed.shape[1]].set_axis(
        [f"s{n}" for n in range(count)], axis=1
    )
    with own_server(Postgres) as server, tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=PROJECT_ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        start = f"import sys; sys.path.insert(0, {folder!r}); import runpy; "
        start += "runpy.run_module('app.cli', run_name='__main__')"
        old = append_days(server, (sys.executable, "-c", start), prices)
        new = append_days(server, VOLDESK, prices)
        for what, ours, theirs in zip(("stored", "WAL"), new, old, strict=True):
            work = f"{what} for each append, {count} series × {DAYS} days"
            yield Figure(work, ours, "kB", "release 0.1.0", theirs, Target.at_least(10))
        yield read_after_a_year(server, prices["s0"].dropna())


if __name__ == "__main__":
    report(measure(*map(int, sys.argv[1:])))
