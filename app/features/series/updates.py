"""The one way in which a series changes, and what follows from that."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Connection

from app import logs
from app.jobs.limits import check_limits
from app.jobs.runtime import Transaction, Workspace
from app.schemas import Request
from app.series.data import SeriesData
from app.series.progress import measured_dates
from app.store import day_parts
from app.store import series as store
from app.store.forecasts import FORECASTS
from app.store.jobs import insert_coalescing
from app.store.kept import Kept
from app.store.portfolios import PORTFOLIOS
from app.store.queues import INTERNAL_QUEUE, Queue
from app.store.series import StoredSeries

# This many series are locked, read and written with one statement each.
BATCH = 200


class RefreshRequest(Request):
    """The internal job that brings one live forecast or portfolio up to date."""

    name: str


@dataclass(frozen=True)
class SeriesUpdate:
    stored: StoredSeries
    created: bool
    changed: bool


def update_series(
    transaction: Transaction,
    workspace: Workspace,
    name: str,
    change: Callable[[SeriesData | None], SeriesData],
) -> SeriesUpdate:
    """Read, change and write a series under its lock. `change` gets None if there is no such series.

    Equal values make no new version. To update several series in one transaction, go in order of
    name, so that two transactions cannot deadlock.
    """
    updates = update_many_series(
        transaction, workspace, [name], lambda _, current: change(None if current is None else current.data)
    )
    return updates[name]


def update_many_series(
    transaction: Transaction,
    workspace: Workspace,
    names: Iterable[str],
    change: Callable[[str, StoredSeries | None], SeriesData],
    current_ones: Mapping[str, StoredSeries] | None = None,
) -> dict[str, SeriesUpdate]:
    """This does what `update_series` does for each name, and queues the refreshes after the last.

    A caller that has read the series under their locks gives them as `current_ones`.
    """
    updates = each_update(transaction, workspace, names, change, current_ones)
    return {update.stored.name: update for update in updates}


def each_update(
    transaction: Transaction,
    workspace: Workspace,
    names: Iterable[str],
    change: Callable[[str, StoredSeries | None], SeriesData],
    current_ones: Mapping[str, StoredSeries] | None = None,
) -> Iterator[SeriesUpdate]:
    """This holds only a batch of series at a time. Read it to its end, where the refreshes are queued."""
    connection, changed = transaction.connection, []
    for batch in in_batches(names):
        last_versions = store.lock_series(connection, workspace.name, *batch)
        found = current_ones or store.find_many_series(connection, workspace.name, batch)
        versions = {}
        for name in batch:
            data = change(name, current := found.get(name))
            check_limits(workspace.settings, series_rows=len(data), series_columns=data.table.num_columns)
            if current is None or not current.data.has_same_values(data):
                versions[name] = (last_versions[name] + 1, data)
                _forget_parts_of_lost_days(connection, workspace, current, data)
                continue
            if data.options != current.data.options:
                store.set_options(connection, workspace.name, name, dict(data.options))
            yield SeriesUpdate(replace(current, data=data), created=False, changed=False)
        for stored in store.add_versions(connection, workspace.name, versions, found) if versions else ():
            changed.append(stored.name)
            yield SeriesUpdate(stored, created=stored.name not in found, changed=True)
    _refresh_readers_of(transaction, workspace, changed)


def _forget_parts_of_lost_days(
    connection: Connection, workspace: Workspace, current: StoredSeries | None, data: SeriesData
) -> None:
    """Otherwise the next part of a removed day would bring its old rows back."""
    if current and len(before := measured_dates(current.data)):
        if np.array_equal(before, (after := measured_dates(data))[: len(before)]):
            return
        lost = before[~np.isin(before, after)]
        kept = day_parts.kept_days(connection, workspace.name, current.name) if len(lost) else []
        day_parts.forget_days(connection, workspace.name, current.name, set(kept) & set(lost.tolist()))


def in_batches(names: Iterable[str]) -> Iterator[list[str]]:
    ordered = sorted(names)
    return (ordered[start : start + BATCH] for start in range(0, len(ordered), BATCH))


def delete_series(transaction: Transaction, workspace: Workspace, name: str) -> None:
    store.lock_series(transaction.connection, workspace.name, name)
    if store.find_series(transaction.connection, workspace.name, name) is None:
        raise store.series_not_found(name)
    store.remove_series(transaction.connection, workspace.name, name)
    kept = day_parts.kept_days(transaction.connection, workspace.name, name)
    day_parts.forget_days(transaction.connection, workspace.name, name, kept)
    _refresh_readers_of(transaction, workspace, [name])


def request_refresh(
    transaction: Transaction, workspace: Workspace, kept: Kept, name: str, queue: Queue = INTERNAL_QUEUE
) -> None:
    """Queue a refresh of a live forecast or a portfolio, unless one is waiting already in either queue."""
    values = {
        "workspace": workspace.name,
        "kind": kept.job_kind,
        "queue": queue,
        "request": RefreshRequest(name=name).model_dump_json(),
        "request_id": logs.request_id.get(),
    }
    key = json.dumps([workspace.name, name, kept.resource])
    transaction.messages.append(insert_coalescing(transaction.connection, key, values))


def _refresh_readers_of(transaction: Transaction, workspace: Workspace, series: Sequence[str]) -> None:
    """Whatever is kept current is queued here, once for all the series that a transaction changed."""
    for kept in (FORECASTS, PORTFOLIOS):
        for name in kept.names_on(transaction.connection, workspace.name, series):
            request_refresh(transaction, workspace, kept, name)
