"""What versions and histories store, and what the sweeper gives back, on both databases."""

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from sqlalchemy import func, insert, select, update

from app.errors import NotFoundError
from app.features.series.updates import delete_series, update_series
from app.jobs import sweeper
from app.series.data import SeriesData
from app.store import series as store
from app.store.database import NOW, new_id
from app.store.jobs import delete_job, insert_jobs
from app.store.tables import forecast_history, portfolio_history, series_versions
from tests.store.test_job_states import execute, query

DAYS = 3000


def days(count, seed=0):
    values = np.random.default_rng(seed).normal(size=count)
    return pa.table(
        {
            "date": np.datetime64("2000-01-01") + np.arange(count),
            "return": pa.array(values, mask=values > 1.5),
            "flags": ["thin" if value > 1 else None if value < -1 else "" for value in values],
        }
    )


def put(workspace, table, **fields):
    with workspace.runtime.transaction() as transaction:
        return update_series(transaction, workspace, "spx", lambda _: SeriesData(table, **fields)).stored


def pin(connection, stored):
    job = {"id": new_id(), "workspace": "desk", "kind": "fit", "queue": "short", "request": "{}"}
    insert_jobs(connection, [job | {"series_version_id": stored.version_id}])
    return job["id"]


def read(workspace, stored):
    """From the database, and never from the cache."""
    with workspace.connect() as connection:
        return next(store.load_versions(connection, [stored.version_id]))


def stored_bytes(workspace):
    return sum(execute(workspace, select(func.length(series_versions.c.data))))


def sweep_later(workspace):
    execute(workspace, update(series_versions).values(superseded_at=series_versions.c.superseded_at - 3600))
    sweeper.tidy(workspace.runtime)


def test_pinned_appends_cost_what_they_add_and_leave_few_pieces_to_read(workspace):
    table, added = days(DAYS + 63), 63
    put(workspace, table[:DAYS])
    whole = stored_bytes(workspace)
    for count in range(DAYS + 1, DAYS + added + 1):
        query(workspace, pin, last := put(workspace, table[:count]))
    sweep_later(workspace)
    assert stored_bytes(workspace) - whole < 300 * added
    assert read(workspace, last).data.table == table
    assert len(read(workspace, last).pieces) <= 1 + math.log2(added + 1)


def test_every_pinned_version_reads_as_it_was_written_through_changes_and_sweeps(workspace):
    random, table, pinned = np.random.default_rng(1), days(200), {}

    def changed(kind, row):
        if kind in ("append", "in progress"):
            new = table.take(random.integers(len(table), size=random.integers(1, 4)))
            return pa.concat_tables([table if kind == "append" else table[:-1], new])
        if kind == "correct":
            return pa.concat_tables([table[:row], table[row - 1 : row], table[row + 1 :]])
        if kind == "remove":
            return pa.concat_tables([table[:row], table[row + 3 :]])
        if kind == "column":
            return table.append_column(f"rv{table.num_columns}", pa.array(random.random(len(table))))
        return table[:-2] if kind == "shorten" else table

    kinds = ["append"] * 6 + ["in progress", "correct", "remove", "column", "shorten", "describe"]
    for step, kind in enumerate(random.permutation(kinds * 6)):
        table = changed(kind, len(table) - int(random.choice([1, 2, 9, 50, len(table) - 1])))
        stored = put(workspace, table, periods_per_year=200.0 + step)
        assert read(workspace, stored).data.table == table, (step, kind)
        if random.random() < 0.4:
            pinned[query(workspace, pin, stored)] = replace(stored, data=SeriesData(table))
        if step % 9 == 8:
            query(workspace, delete_job, job := random.choice(list(pinned)).item())
            del pinned[job]
            sweep_later(workspace)
    with workspace.runtime.transaction() as transaction:
        delete_series(transaction, workspace, "spx")
    sweep_later(workspace)
    assert len(pinned) > 10
    for job, stored in pinned.items():
        assert read(workspace, stored).data.table == stored.data.table
        query(workspace, delete_job, job)
    sweeper.tidy(workspace.runtime)
    assert execute(workspace, select(series_versions.c.id)) == []


def test_a_version_that_is_only_a_base_is_not_found_and_goes_when_most_of_it_is_replaced(workspace):
    table = days(DAYS)
    put(workspace, table[:-1])
    put(workspace, table)
    assert len(query(workspace, store.get_series, "desk", "spx", 1).data) == DAYS - 1
    sweep_later(workspace)
    with pytest.raises(NotFoundError, match="no version 1"):
        query(workspace, store.get_series, "desk", "spx", 1)
    assert query(workspace, store.get_series, "desk", "spx", 2).data.table == table
    put(workspace, table[:100])
    sweep_later(workspace)
    assert execute(workspace, select(series_versions.c.version)) == [3]


@pytest.mark.parametrize("settings", ["postgres"], indirect=True)
def test_a_sweep_passes_over_a_version_that_is_being_pinned_and_its_base(workspace):
    """On SQLite a sweep cannot start while another transaction writes."""
    table = days(100)
    _, wanted, *_ = (put(workspace, rows) for rows in (table[:-1], table, days(50, 1), days(50, 2)))
    with workspace.runtime.database.transaction() as connection:
        pin(connection, wanted)
        assert query(workspace, store.prune_versions, 0) == 1
    assert query(workspace, store.prune_versions, 0) == 0
    assert read(workspace, wanted).data.table == table


def test_history_is_kept_for_ever_or_as_long_as_the_setting_says_but_for_its_last_entry(workspace):
    ages = [("active", 40), ("dormant", 39), ("dormant", 35), ("active", 31), ("active", 29), ("active", 0)]
    histories = {
        forecast_history: {"series": "spx", "series_version": 1, "origin_row": 0},
        portfolio_history: {},
    }
    for history, own in histories.items():
        for name, age in ages:
            entry = {"workspace": "desk", "name": name, "revision": age, "result": "{}", "summary": "{}"}
            execute(workspace, insert(history).values(**entry, **own, published_at=NOW - age * 86_400))
    for retention, left in ((None, [40, 39, 35, 31, 29, 0]), (30, [35, 29, 0])):
        workspace.settings.history_retention_days = retention
        sweeper.tidy(workspace.runtime)
        for history in histories:
            assert execute(workspace, select(history.c.revision).order_by(history.c.id)) == left
