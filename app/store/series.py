"""Queries on series and their versions."""

from collections import OrderedDict
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, bindparam, delete, exists, insert, select, update

from app.errors import NotFoundError
from app.series.data import SeriesData
from app.store import arrow
from app.store.database import NOW, new_id, upsert
from app.store.tables import jobs, series, series_versions

CACHE_BYTES = 32 * 2**20


@dataclass(frozen=True)
class StoredSeries:
    name: str
    version: int
    version_id: str
    created_at: float
    data: SeriesData


class _VersionCache:
    """The versions read most recently. A version never changes, so none goes stale."""

    def __init__(self) -> None:
        self._versions: OrderedDict[str, tuple[StoredSeries, int]] = OrderedDict()
        self._bytes = 0
        self._lock = Lock()

    def get(self, version_id: str) -> StoredSeries | None:
        with self._lock:
            if version_id not in self._versions:
                return None
            self._versions.move_to_end(version_id)
            return self._versions[version_id][0]

    def add(self, stored: StoredSeries) -> None:
        size = stored.data.table.get_total_buffer_size() + 4096
        with self._lock:
            if stored.version_id in self._versions:
                return
            self._versions[stored.version_id] = (stored, size)
            self._bytes += size
            while self._bytes > CACHE_BYTES:
                self._bytes -= self._versions.popitem(last=False)[1][1]


_cache = _VersionCache()
_CURRENT = select(series.c.version_id, series.c.options).where(
    series.c.workspace == bindparam("workspace"), series.c.name == bindparam("name")
)


def _is_named(workspace: str, name: str) -> ColumnElement[bool]:
    return (series.c.workspace == workspace) & (series.c.name == name)


def series_not_found(name: str) -> NotFoundError:
    return NotFoundError(
        "series_not_found", f"There is no series called {name!r}. GET /v1/series lists those that exist."
    )


def load_version(connection: Connection, version_id: str) -> StoredSeries:
    """A version by its id, without the options that its series remembers."""
    if stored := _cache.get(version_id):
        return stored
    row = connection.execute(select(series_versions).where(series_versions.c.id == version_id)).one()
    table = arrow.from_bytes(row.data)
    data = SeriesData(table, row.units, row.calendar, row.periods_per_year, changes=row.changes)
    stored = StoredSeries(row.name, row.version, row.id, row.created_at, data)
    _cache.add(stored)
    return stored


def find_series(connection: Connection, workspace: str, name: str) -> StoredSeries | None:
    row = connection.execute(_CURRENT, {"workspace": workspace, "name": name}).first()
    if row is None or row.version_id is None:
        return None
    stored = load_version(connection, row.version_id)
    return replace(stored, data=replace(stored.data, options=row.options)) if row.options else stored


def get_series(connection: Connection, workspace: str, name: str, version: int | None = None) -> StoredSeries:
    """The current version, or an earlier one that is still kept."""
    if version is None:
        if stored := find_series(connection, workspace, name):
            return stored
        raise series_not_found(name)
    query = select(series_versions.c.id).filter_by(workspace=workspace, name=name, version=version)
    if version_id := connection.scalar(query):
        return load_version(connection, version_id)
    raise NotFoundError(
        "series_version_not_found",
        f"The series {name!r} has no version {version}. An earlier version is kept only while a job "
        "that read it exists; leave the version out to use the current one.",
    )


def list_series(connection: Connection, workspace: str, after: str | None, limit: int) -> list[Row[Any]]:
    """The current version of each series, without its data, in order of name."""
    query = (
        select(*(column for column in series_versions.c if column.name != "data"))
        .join_from(series, series_versions)
        .where(series.c.workspace == workspace)
        .order_by(series.c.name)
        .limit(limit)
    )
    return list(connection.execute(query if after is None else query.where(series.c.name > after)))


def lock_series(connection: Connection, workspace: str, name: str) -> int:
    """Hold off other writers until the transaction ends, even of a series that does not exist yet.

    Gives the last version number used.
    """
    statement = upsert(connection, series).values(workspace=workspace, name=name, version=0, options={})
    locking = statement.on_conflict_do_update(
        index_elements=["workspace", "name"], set_={"version": series.c.version}
    )
    return connection.execute(locking.returning(series.c.version)).scalar_one()


def _supersede(connection: Connection, workspace: str, name: str) -> None:
    current = select(series.c.version_id).where(_is_named(workspace, name)).scalar_subquery()
    connection.execute(update(series_versions).filter_by(id=current).values(superseded_at=NOW))


def add_version(
    connection: Connection, workspace: str, name: str, version: int, data: SeriesData
) -> StoredSeries:
    """Make `data` the current version of a series that this transaction has locked."""
    version_id = new_id()
    _supersede(connection, workspace, name)
    statement = insert(series_versions).values(
        id=version_id,
        workspace=workspace,
        name=name,
        version=version,
        units=data.units,
        changes=data.changes,
        calendar=data.calendar,
        periods_per_year=data.periods_per_year,
        rows=len(data),
        first_date=data.first_date,
        last_date=data.last_date,
        columns=data.visible_table().column_names,
        created_at=NOW,
        data=arrow.to_bytes(data.table),
    )
    created_at = connection.execute(statement.returning(series_versions.c.created_at)).scalar_one()
    connection.execute(
        update(series)
        .where(_is_named(workspace, name))
        .values(version=version, version_id=version_id, options=dict(data.options))
    )
    return StoredSeries(name, version, version_id, created_at, data)


def set_options(connection: Connection, workspace: str, name: str, options: dict[str, Any]) -> None:
    connection.execute(update(series).where(_is_named(workspace, name)).values(options=options))


def remove_series(connection: Connection, workspace: str, name: str) -> None:
    """Delete a series that this transaction has locked. Versions that jobs pin stay."""
    _supersede(connection, workspace, name)
    connection.execute(update(series).where(_is_named(workspace, name)).values(version_id=None, options={}))


def prune_versions(connection: Connection, grace_seconds: float) -> int:
    """Delete superseded versions that no job pins. The grace lets a job that is being posted pin one."""
    pinned = exists().where(jobs.c.series_version_id == series_versions.c.id)
    old = series_versions.c.superseded_at < NOW - grace_seconds
    return connection.execute(delete(series_versions).where(old, ~pinned)).rowcount
