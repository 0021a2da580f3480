"""Queries on answers that are kept current, and on their history. Live forecasts and portfolios are such."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    Select,
    Table,
    bindparam,
    delete,
    exists,
    func,
    insert,
    select,
    update,
)

from app.errors import NotFoundError, VoldeskError
from app.store.database import NOW, Database, upsert
from app.store.direct import DirectQuery

KeptRow = Row[*tuple[Any, ...]]


def is_current(row: KeptRow) -> bool:
    """Whether the result is that of the present request on the present series."""
    made_from = (row.result_revision, row.series_version)
    return row.deleted_series is None and made_from == (row.revision, row.latest_version)


def stamp_of(row: KeptRow) -> tuple[Any, ...]:
    """It changes whenever the request or the result does."""
    return row.name, row.revision, row.result_revision, row.series_version, row.updated_at


class Kept(ABC):
    """`freshness` selects from `table` what its series are now.

    Of that, `latest_version` rises with every change, and `deleted_series` names one that is gone.
    """

    def __init__(
        self, resource: str, noun: str, job_kind: str, table: Table, history: Table, freshness: Select[Any]
    ) -> None:
        self.resource, self.noun, self.job_kind = resource, noun, job_kind
        self._table, self._history = table, history
        state = table.c["name", "revision", "result_revision", "series_version", "error", "updated_at"]
        self._in_any_workspace = freshness.add_columns(*state)
        self._states = self._in_any_workspace.where(table.c.workspace == bindparam("workspace"))
        self._rows = self._states.add_columns(*table.c["request", "result"])
        self._by_name = self._rows.where(table.c.name == bindparam("name"))
        self._polled = DirectQuery(self._by_name)
        # Every refresh runs these, and building a statement costs more than running it.
        is_named = (table.c.workspace == bindparam("of_workspace")) & (table.c.name == bindparam("of_name"))
        self._locking = select(table.c.name).where(is_named).with_for_update()
        self._updating = update(table).where(is_named).values(updated_at=NOW)

    @abstractmethod
    def reads(self, workspace: str, series_names: Sequence[str]) -> ColumnElement[bool]:
        """The condition that a row of the table reads any of these series."""

    @abstractmethod
    def origin(self) -> Sequence[ColumnElement[Any]]:
        """An entry of history supersedes the earlier ones that agree with it in these."""

    def names_on(self, connection: Connection, workspace: str, series_names: Sequence[str]) -> list[str]:
        query = select(self._table.c.name).filter_by(workspace=workspace).order_by(self._table.c.name)
        return list(connection.scalars(query.where(self.reads(workspace, series_names))))

    def not_found(self, name: str) -> NotFoundError:
        return NotFoundError(
            f"{self.resource}_not_found",
            f"There is no {self.noun} called {name!r}. GET /v1/{self.resource}s lists those that exist.",
        )

    def find(self, connection: Connection, workspace: str, name: str) -> KeptRow | None:
        """`request`, `result` and `error` are JSON text."""
        return connection.execute(self._by_name, {"workspace": workspace, "name": name}).first()

    def get(self, connection: Connection, workspace: str, name: str) -> KeptRow:
        if (row := self.find(connection, workspace, name)) is None:
            raise self.not_found(name)
        return row

    def poll(self, database: Database, workspace: str, name: str) -> KeptRow:
        """What `get` gives, at half the cost."""
        if (row := self._polled.first(database.engine, workspace=workspace, name=name)) is None:
            raise self.not_found(name)
        return row

    def lock(self, connection: Connection, workspace: str, name: str) -> KeptRow | None:
        """Hold off other writers until the transaction ends. It reads after locking, to see their writes."""
        connection.execute(self._locking, {"of_workspace": workspace, "of_name": name})
        return self.find(connection, workspace, name)

    def page(
        self,
        connection: Connection,
        workspace: str,
        after: str | None,
        limit: int,
        names: Sequence[str] = (),
        series_name: str | None = None,
    ) -> list[KeptRow]:
        """In order of name."""
        query = self._rows.order_by(self._table.c.name).limit(limit)
        if after is not None:
            query = query.where(self._table.c.name > after)
        if names:
            query = query.where(self._table.c.name.in_(names))
        if series_name is not None:
            query = query.where(self.reads(workspace, [series_name]))
        return list(connection.execute(query, {"workspace": workspace}))

    def states(self, connection: Connection, workspace: str, after: str | None, limit: int) -> list[KeptRow]:
        """What `page` gives, without `request` and `result`."""
        query = self._states.where(self._table.c.name > (after or "")).order_by(self._table.c.name)
        return list(connection.execute(query.limit(limit), {"workspace": workspace}))

    def count_stale(self, connection: Connection) -> int:
        """Those of all workspaces that failed to refresh, or are behind their series."""
        row = self._in_any_workspace.subquery().c
        stale = (
            row.error.is_not(None)
            | row.deleted_series.is_not(None)
            | row.result_revision.is_distinct_from(row.revision)
            | row.series_version.is_distinct_from(row.latest_version)
        )
        return connection.execute(select(func.count()).where(stale)).scalar_one()

    def missing_names(self, connection: Connection, workspace: str, names: Sequence[str]) -> list[str]:
        query = select(self._table.c.name).filter_by(workspace=workspace).where(self._table.c.name.in_(names))
        present = set(connection.scalars(query))
        return [name for name in dict.fromkeys(names) if name not in present]

    def add(self, connection: Connection, workspace: str, name: str, **values: Any) -> bool:
        """False if there is one of this name already."""
        statement = upsert(connection, self._table).values(
            workspace=workspace, name=name, revision=1, created_at=NOW, updated_at=NOW, **values
        )
        return connection.scalar(statement.on_conflict_do_nothing().returning(self._table.c.name)) is not None

    def update(self, connection: Connection, workspace: str, name: str, **values: Any) -> None:
        connection.execute(self._updating, {"of_workspace": workspace, "of_name": name, **values})

    def record_error(self, connection: Connection, workspace: str, row: KeptRow, error: VoldeskError) -> None:
        """Polls report it for as long as the series stay as `row` saw them."""
        problem = {"code": error.code, "detail": error.detail, "series_version": row.latest_version}
        self.update(connection, workspace, row.name, error=json.dumps(problem))

    def delete(self, connection: Connection, workspace: str, name: str) -> None:
        if not connection.execute(delete(self._table).filter_by(workspace=workspace, name=name)).rowcount:
            raise self.not_found(name)
        connection.execute(delete(self._history).filter_by(workspace=workspace, name=name))

    def add_to_history(self, connection: Connection, **values: Any) -> None:
        connection.execute(insert(self._history), values)

    def forget_history(self, connection: Connection, older_than_seconds: float) -> int:
        """Delete a bounded batch of old entries, oldest first. The last entry of each name stays."""
        entry, later = self._history.c, self._history.alias("later").c
        has_later = exists().where(
            later.workspace == entry.workspace, later.name == entry.name, later.id > entry.id
        )
        old = select(entry.id).where(entry.published_at < NOW - older_than_seconds, has_later).correlate(None)
        batch = old.order_by(entry.published_at).limit(1000)
        return connection.execute(delete(self._history).where(entry.id.in_(batch))).rowcount

    def latest_summary(self, connection: Connection, workspace: str, name: str, **equal: Any) -> str | None:
        """Of the last entry whose columns have these values."""
        query = select(self._history.c.summary).filter_by(workspace=workspace, name=name, **equal)
        return connection.scalar(query.order_by(self._history.c.id.desc()).limit(1))

    def latest_result(self, connection: Connection, workspace: str, name: str, revision: int) -> str | None:
        query = select(self._history.c.result).filter_by(workspace=workspace, name=name, revision=revision)
        return connection.scalar(query.order_by(self._history.c.id.desc()).limit(1))

    def history_ids(
        self, connection: Connection, workspace: str, name: str, limit: int, newest: bool, beyond: int = 0
    ) -> list[int]:
        """From the oldest or the newest entry on, or from the one that follows `beyond` in that order."""
        ids = self._history.c.id
        query = select(ids).filter_by(workspace=workspace, name=name).order_by(ids.desc() if newest else ids)
        if beyond:
            query = query.where(ids < beyond if newest else ids > beyond)
        return list(connection.scalars(query.limit(limit)))

    def standing_ids(self, connection: Connection, workspace: str, name: str) -> list[int]:
        """The entries that no later one from the same origin has superseded, oldest first."""
        query = select(func.max(self._history.c.id)).filter_by(workspace=workspace, name=name)
        return sorted(connection.scalars(query.group_by(*self.origin())))

    def history_rows(
        self, database: Database, workspace: str, ids: Sequence[int], at_once: int, without: str = "result"
    ) -> Iterator[KeptRow]:
        """In the order given. They are read a few at a time, to bound the memory."""
        columns = (column for column in self._history.c if column.name != without)
        query = select(*columns).filter_by(workspace=workspace)
        for start in range(0, len(ids), at_once):
            some = ids[start : start + at_once]
            with database.connect() as connection:
                rows = {row.id: row for row in connection.execute(query.where(self._history.c.id.in_(some)))}
            yield from (rows[entry] for entry in some if entry in rows)
