"""The tables of a job's result."""

import tempfile
import weakref
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import pyarrow as pa
from sqlalchemy import Connection, Select, insert, select

from app.errors import NotFoundError
from app.store import arrow
from app.store.database import Database
from app.store.tables import job_tables, jobs

CHUNK_ROWS = 65_536

# Of a job's encoded tables, about this much is held in memory, and sent in one statement.
_BYTES_AT_ONCE = 4 * 2**20
_PARTS_A_QUERY = 8

# RETURNING makes SQLAlchemy send several rows as one statement.
_INSERT = insert(job_tables).returning(job_tables.c.rows).execution_options(insertmanyvalues_page_size=16)


class Rows(Protocol):
    """An Arrow table, or something that makes one a slice at a time."""

    def __len__(self) -> int: ...

    def slice(self, offset: int, length: int, /) -> pa.Table: ...


class _Spool:
    """A temporary file, which goes with the last reference to it."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


class _Spooled(NamedTuple):
    spool: _Spool
    start: int
    size: int

    def read(self) -> bytes:
        self.spool.file.seek(self.start)
        return self.spool.file.read(self.size)


def encode_tables(workspace: str, job_id: str, tables: Mapping[str, Rows]) -> list[dict[str, object]]:
    """The rows for `insert_chunks`, made beforehand so that no lock is held meanwhile."""
    chunks: list[dict[str, object]] = []
    size, spool = 0, None
    for name, table in tables.items():
        shared = {"job_id": job_id, "workspace": workspace, "name": name, "total_rows": len(table)}
        for first in range(0, max(len(table), 1), CHUNK_ROWS):
            chunk = table.slice(first, CHUNK_ROWS)
            data: Any = arrow.to_bytes(chunk)
            if (size := size + len(data)) > _BYTES_AT_ONCE:
                spool = spool or _Spool()
                data = _Spooled(spool, spool.file.tell(), spool.file.write(data))
            chunks.append({**shared, "first_row": first, "rows": len(chunk), "data": data})
    return chunks


def insert_chunks(connection: Connection, chunks: list[dict[str, object]]) -> None:
    batch, size = [], 0
    for chunk in chunks:
        if isinstance(spooled := chunk["data"], _Spooled):
            chunk, size = chunk | {"data": spooled.read()}, size + spooled.size
        batch.append(chunk)
        if size > _BYTES_AT_ONCE:
            connection.execute(_INSERT, batch)
            batch, size = [], 0
    if batch:
        connection.execute(_INSERT, batch)


def _chunks(workspace: str, job_id: str, name: str) -> Select:
    return (
        select(job_tables.c.first_row, job_tables.c.total_rows, job_tables.c.data)
        .filter_by(workspace=workspace, job_id=job_id, name=name)
        .order_by(job_tables.c.first_row)
    )


def _table_not_found(job_id: str, name: str) -> NotFoundError:
    return NotFoundError(
        "table_not_found",
        f"The job {job_id} has no table called {name!r}. A job that has succeeded lists them in `tables`.",
    )


def read_page(
    connection: Connection, workspace: str, job_id: str, name: str, first: int, count: int
) -> tuple[pa.Table, int]:
    """Up to `count` rows from row `first` on, and the length of the whole table."""
    end = job_tables.c.first_row + job_tables.c.rows
    # The last chunk stands in for a page past the end, which still has columns.
    overlapping = (job_tables.c.first_row < first + count) & (
        (end > first) | (end == job_tables.c.total_rows)
    )
    chunks = connection.execute(_chunks(workspace, job_id, name).where(overlapping)).all()
    if not chunks:
        raise _table_not_found(job_id, name)
    table = pa.concat_tables(arrow.from_bytes(chunk.data) for chunk in chunks)
    return table.slice(min(first - chunks[0].first_row, len(table)), count), chunks[0].total_rows


def stream_table(database: Database, workspace: str, job_id: str, name: str) -> Iterator[pa.Table]:
    """Chunk by chunk, holding no connection while a slow client reads."""
    first = 0
    while True:
        with database.connect() as connection:
            chunk, total = read_page(connection, workspace, job_id, name, first, CHUNK_ROWS)
        yield chunk
        first += CHUNK_ROWS
        if first >= total:
            return


class TableReader:
    """Reads runs of rows from the chunks that hold them. It keeps the last chunk, so go in order."""

    def __init__(self, database: Database, workspace: str, job_id: str, name: str) -> None:
        self._database, self._table = database, (workspace, job_id, name)
        self._first, self._chunk = -1, None

    def pieces(self, first: int, count: int) -> Iterator[pa.Table]:
        for start in range(first - first % CHUNK_ROWS, first + count, CHUNK_ROWS):
            if self._chunk is None or start != self._first:
                with self._database.connect() as connection:
                    self._chunk, _ = read_page(connection, *self._table, start, CHUNK_ROWS)
                self._first = start
            assert self._chunk is not None
            offset = max(first - start, 0)
            yield self._chunk.slice(offset, first + count - start - offset)


def read_part_tables(connection: Connection, job_id: str, parts: int) -> list[dict[str, pa.Table]]:
    """What each part of a split job gave, in the order of the parts."""
    query = (
        select(job_tables.c.job_id, job_tables.c.name, job_tables.c.data)
        .join_from(jobs, job_tables)
        .where(jobs.c.parent_id == job_id)
        .order_by(job_tables.c.first_row)
    )
    outputs: list[dict[str, list[pa.Table]]] = [{} for _ in range(parts)]
    # The driver holds a query's whole answer.
    ids = connection.scalars(select(jobs.c.id).where(jobs.c.parent_id == job_id)).all()
    for first in range(0, len(ids), _PARTS_A_QUERY):
        some = query.where(jobs.c.id.in_(ids[first : first + _PARTS_A_QUERY]))
        for part_id, name, data in connection.execute(some):
            outputs[int(part_id.rpartition(".")[2])].setdefault(name, []).append(arrow.from_bytes(data))
    return [{name: pa.concat_tables(chunks) for name, chunks in output.items()} for output in outputs]
