"""The one way in which a series changes, and what follows from that."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from app import logs
from app.jobs.limits import check_limits
from app.jobs.runtime import Transaction, Workspace
from app.schemas import Request
from app.series.data import SeriesData
from app.store import series as store
from app.store.forecasts import names_on_series
from app.store.jobs import insert_coalescing
from app.store.series import StoredSeries

REFRESH = "refresh"


class RefreshRequest(Request):
    """The internal job that brings one live forecast up to date."""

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
    connection = transaction.connection
    last_version = store.lock_series(connection, workspace.name, name)
    current = store.find_series(connection, workspace.name, name)
    data = change(None if current is None else current.data)
    check_limits(workspace.settings, series_rows=len(data), series_columns=data.table.num_columns)
    if current is not None and current.data.has_same_values(data):
        if data.options != current.data.options:
            store.set_options(connection, workspace.name, name, dict(data.options))
        return SeriesUpdate(replace(current, data=data), created=False, changed=False)
    stored = store.add_version(connection, workspace.name, name, last_version + 1, data)
    _refresh_forecasts_of(transaction, workspace, name)
    return SeriesUpdate(stored, created=current is None, changed=True)


def delete_series(transaction: Transaction, workspace: Workspace, name: str) -> None:
    store.lock_series(transaction.connection, workspace.name, name)
    if store.find_series(transaction.connection, workspace.name, name) is None:
        raise store.series_not_found(name)
    store.remove_series(transaction.connection, workspace.name, name)
    _refresh_forecasts_of(transaction, workspace, name)


def request_refresh(transaction: Transaction, workspace: Workspace, forecast: str) -> None:
    """Queue a refresh of a live forecast, unless one is waiting already."""
    values = {
        "workspace": workspace.name,
        "kind": REFRESH,
        "queue": "refresh",
        "request": RefreshRequest(name=forecast).model_dump_json(),
        "request_id": logs.request_id.get(),
    }
    if message := insert_coalescing(transaction.connection, json.dumps([workspace.name, forecast]), values):
        transaction.messages.append(message)


def _refresh_forecasts_of(transaction: Transaction, workspace: Workspace, series: str) -> None:
    for name in names_on_series(transaction.connection, workspace.name, series):
        request_refresh(transaction, workspace, name)
