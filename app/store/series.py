"""Queries on series and their versions."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    Select,
    bindparam,
    delete,
    exists,
    insert,
    select,
    update,
)

from app.errors import NotFoundError
from app.series.data import SeriesData, events_from
from app.store import pieces
from app.store.database import NOW, new_id, upsert
from app.store.pieces import Piece
from app.store.tables import job_pins, jobs, series, series_versions

CACHE_BYTES = 32 * 2**20
VERSIONS_PER_QUERY = 50
# Time enough for a request that has just read a version to pin it.
GRACE_SECONDS = 60.0


@dataclass(frozen=True)
class StoredSeries:
    name: str
    version: int
    version_id: str
    created_at: float
    data: SeriesData
    pieces: tuple[Piece, ...] = ()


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
_DESCRIPTIONS = select(*(column for column in series_versions.c if column.name not in ("data", "events")))
_CURRENT = select(series.c.version_id, series.c.options).where(
    series.c.workspace == bindparam("workspace"), series.c.name == bindparam("name")
)


def _with_bases() -> Select[*tuple[Any, ...]]:
    """The versions `ids` and all that they are based on. One statement sees them before or after a sweep."""
    read = [column for column in series_versions.c if column.name != "columns"]
    chain = select(*read).where(series_versions.c.id.in_(bindparam("ids"))).cte("chain", recursive=True)
    return select(chain.union_all(select(*read).join(chain, series_versions.c.id == chain.c.base_id)))


_WITH_BASES = _with_bases()


def _is_named(workspace: str, *names: str) -> ColumnElement[bool]:
    return (series.c.workspace == workspace) & series.c.name.in_(names)


def series_not_found(*names: str) -> NotFoundError:
    called = " or ".join(map(repr, names[:10])) + (f" or {len(names) - 10:,} more" if names[10:] else "")
    return NotFoundError(
        "series_not_found", f"There is no series called {called}. GET /v1/series lists those that exist."
    )


def load_version(connection: Connection, version_id: str) -> StoredSeries:
    """A version by its id, without the options that its series remembers."""
    if stored := _cache.get(version_id):
        return stored
    (stored,) = _read(connection, [version_id])
    _cache.add(stored)
    return stored


def load_versions(connection: Connection, version_ids: Sequence[str]) -> Iterator[StoredSeries]:
    """In the order given. They are read a few at a time and kept out of the cache, to bound the memory."""
    for start in range(0, len(version_ids), VERSIONS_PER_QUERY):
        yield from _read(connection, version_ids[start : start + VERSIONS_PER_QUERY])


def _read(connection: Connection, version_ids: Sequence[str]) -> Iterator[StoredSeries]:
    rows = {row.id: row for row in connection.execute(_WITH_BASES, {"ids": list(version_ids)})}
    for version_id in version_ids:
        row, (table, held) = rows[version_id], pieces.decode(version_id, rows)
        data = SeriesData(table, row.units, row.calendar, row.periods_per_year, changes=row.changes)
        data = replace(data, events=events_from(row.events))
        yield StoredSeries(row.name, row.version, row.id, row.created_at, data, held)


def _with_options(stored: StoredSeries, options: dict[str, Any]) -> StoredSeries:
    return replace(stored, data=replace(stored.data, options=options)) if options else stored


def find_series(connection: Connection, workspace: str, name: str) -> StoredSeries | None:
    row = connection.execute(_CURRENT, {"workspace": workspace, "name": name}).first()
    if row is None or row.version_id is None:
        return None
    return _with_options(load_version(connection, row.version_id), row.options)


def state_of(connection: Connection, workspace: str, name: str) -> tuple[int, bool]:
    """The name's last version number, and whether it exists. Every write or deletion changes this."""
    query = select(series.c.version, series.c.version_id).where(_is_named(workspace, name))
    row = connection.execute(query).first()
    return (0, False) if row is None else (row.version, row.version_id is not None)


def find_options(connection: Connection, workspace: str, name: str) -> dict[str, Any]:
    """The options that a series remembers, without reading its rows."""
    row = connection.execute(_CURRENT, {"workspace": workspace, "name": name}).first()
    return row.options if row else {}


def find_many_series(connection: Connection, workspace: str, names: Sequence[str]) -> dict[str, StoredSeries]:
    """Those of `names` that exist. Several are read together, and kept out of the cache."""
    if len(names) == 1:
        stored = find_series(connection, workspace, names[0])
        return {stored.name: stored} if stored else {}
    query = select(series.c.version_id, series.c.options).where(series.c.version_id.is_not(None))
    options = {
        row.version_id: row.options for row in connection.execute(query.where(_is_named(workspace, *names)))
    }
    found = load_versions(connection, list(options))
    return {stored.name: _with_options(stored, options[stored.version_id]) for stored in found}


def get_series(connection: Connection, workspace: str, name: str, version: int | None = None) -> StoredSeries:
    """The current version, or an earlier one that is still kept."""
    if version is None:
        if stored := find_series(connection, workspace, name):
            return stored
        raise series_not_found(name)
    query = select(series_versions.c.id).filter_by(workspace=workspace, name=name, version=version)
    # A version that is left only as the base of others counts as deleted.
    if version_id := connection.scalar(query.where(~_is_spent(GRACE_SECONDS))):
        return load_version(connection, version_id)
    raise NotFoundError(
        "series_version_not_found",
        f"The series {name!r} has no version {version}. An earlier version is kept only while a job "
        "that read it exists; leave the version out to use the current one.",
    )


def list_series(connection: Connection, workspace: str, after: str | None, limit: int) -> list[Row[Any]]:
    """The current version of each series, without its data, in order of name."""
    query = (
        _DESCRIPTIONS.join_from(series, series_versions)
        .where(series.c.workspace == workspace)
        .order_by(series.c.name)
        .limit(limit)
    )
    return list(connection.execute(query if after is None else query.where(series.c.name > after)))


def current_versions(connection: Connection, workspace: str, names: Sequence[str]) -> list[Row[Any]]:
    """The current version of each of these series, without its data, in order of name. All must exist."""
    query = _DESCRIPTIONS.join_from(series, series_versions).where(_is_named(workspace, *names))
    found = {row.name: row for row in connection.execute(query)}
    if missing := sorted(set(names) - set(found)):
        raise series_not_found(*missing)
    return [found[name] for name in sorted(found)]


def pinned_versions(connection: Connection, job_id: str) -> list[Row[Any]]:
    """The versions that a job on many series has pinned, without their data, in order of name."""
    query = _DESCRIPTIONS.join_from(job_pins, series_versions).where(job_pins.c.job_id == job_id)
    return sorted(connection.execute(query), key=lambda row: row.name)


def lock_series(connection: Connection, workspace: str, *names: str) -> dict[str, int]:
    """Hold off other writers until the transaction ends, even of a series that does not exist yet.

    Gives the last version number that each has used. Locking in order of name prevents deadlocks.
    """
    rows = [{"workspace": workspace, "name": name, "version": 0, "options": {}} for name in sorted(names)]
    locking = upsert(connection, series).on_conflict_do_update(
        index_elements=["workspace", "name"], set_={"version": series.c.version}
    )
    locked = connection.execute(locking.returning(series.c.name, series.c.version), rows)
    return {row.name: row.version for row in locked}


def _supersede(connection: Connection, workspace: str, *names: str) -> None:
    current = series_versions.c.id.in_(select(series.c.version_id).where(_is_named(workspace, *names)))
    connection.execute(update(series_versions).where(current).values(superseded_at=NOW))


def add_versions(
    connection: Connection,
    workspace: str,
    versions: Mapping[str, tuple[int, SeriesData]],
    current: Mapping[str, StoredSeries],
) -> list[StoredSeries]:
    """Give series that this transaction has locked a new version each, by name, on top of `current`."""
    now, added = connection.execute(select(NOW)).scalar_one(), []
    for name, (number, data) in versions.items():
        version_id, old = new_id(), current.get(name)
        held = (
            pieces.plan(version_id, data.table, old.data.table, old.pieces)
            if old
            else (Piece(version_id, 0, len(data)),)
        )
        added.append(StoredSeries(name, number, version_id, now, data, held))
    _supersede(connection, workspace, *versions)
    connection.execute(insert(series_versions), [_version_row(workspace, stored) for stored in added])
    connection.execute(
        update(series).where(series.c.workspace == workspace, series.c.name == bindparam("of")),
        [
            {
                "of": new.name,
                "version": new.version,
                "version_id": new.version_id,
                "options": dict(new.data.options),
            }
            for new in added
        ],
    )
    return added


def _version_row(workspace: str, stored: StoredSeries) -> dict[str, Any]:
    data = stored.data
    return {
        "id": stored.version_id,
        "workspace": workspace,
        "name": stored.name,
        "version": stored.version,
        "units": data.units,
        "changes": data.changes,
        "events": data.event_dates,
        "calendar": data.calendar,
        "periods_per_year": data.periods_per_year,
        "rows": len(data),
        "first_date": data.first_date,
        "last_date": data.last_date,
        "columns": data.visible_table().column_names,
        "created_at": stored.created_at,
        **pieces.encode(data.table, stored.pieces),
    }


def set_options(connection: Connection, workspace: str, name: str, options: dict[str, Any]) -> None:
    connection.execute(update(series).where(_is_named(workspace, name)).values(options=options))


def remove_series(connection: Connection, workspace: str, name: str) -> None:
    """Delete a series that this transaction has locked. Versions that jobs pin stay."""
    _supersede(connection, workspace, name)
    connection.execute(update(series).where(_is_named(workspace, name)).values(version_id=None, options={}))


def _is_spent(grace_seconds: float) -> ColumnElement[bool]:
    pinned = exists().where(jobs.c.series_version_id == series_versions.c.id)
    among_many = exists().where(job_pins.c.version_id == series_versions.c.id)
    superseded_at = series_versions.c.superseded_at
    return superseded_at.is_not(None) & (superseded_at < NOW - grace_seconds) & ~pinned & ~among_many


def prune_versions(connection: Connection, grace_seconds: float = GRACE_SECONDS) -> int:
    """Delete superseded versions that no job pins and no version is based on.

    One that is being pinned is locked, and so passed over. Foreign keys settle any closer race.
    """
    later = series_versions.alias("later")
    is_base = exists().where(later.c.base_id == series_versions.c.id)
    unused = select(series_versions.c.id).where(_is_spent(grace_seconds), ~is_base).correlate(None)
    statement = delete(series_versions).where(
        series_versions.c.id.in_(unused.with_for_update(skip_locked=True))
    )
    total = 0
    # Each round frees the bases of what it deletes.
    while deleted := connection.execute(statement).rowcount:
        total += deleted
    return total
