"""The tables of a job's result."""

from collections.abc import Iterator, Mapping

import pyarrow as pa
from sqlalchemy import Connection, Select, insert, select

from app.errors import NotFoundError
from app.store import arrow
from app.store.database import Database
from app.store.tables import job_tables, jobs

CHUNK_ROWS = 65_536

# RETURNING makes SQLAlchemy send several rows as one statement.
_INSERT = insert(job_tables).returning(job_tables.c.rows).execution_options(insertmanyvalues_page_size=16)


def encode_tables(workspace: str, job_id: str, tables: Mapping[str, pa.Table]) -> list[dict[str, object]]:
    """The rows for `insert_chunks`, made beforehand so that no lock is held meanwhile."""
    chunks: list[dict[str, object]] = []
    for name, table in tables.items():
        shared = {"job_id": job_id, "workspace": workspace, "name": name, "total_rows": len(table)}
        for first in range(0, max(len(table), 1), CHUNK_ROWS):
            chunk = table.slice(first, CHUNK_ROWS)
            chunks.append({**shared, "first_row": first, "rows": len(chunk), "data": arrow.to_bytes(chunk)})
    return chunks


def insert_chunks(connection: Connection, chunks: list[dict[str, object]]) -> None:
    if chunks:
        connection.execute(_INSERT, chunks)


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


def read_table(connection: Connection, workspace: str, job_id: str, name: str) -> pa.Table:
    chunks = connection.execute(_chunks(workspace, job_id, name)).all()
    if not chunks:
        raise _table_not_found(job_id, name)
    return pa.concat_tables(arrow.from_bytes(chunk.data) for chunk in chunks)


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


def read_part_tables(connection: Connection, job_id: str, parts: int) -> list[dict[str, pa.Table]]:
    """What each part of a split job gave, in the order of the parts."""
    query = (
        select(job_tables.c.job_id, job_tables.c.name, job_tables.c.data)
        .join_from(jobs, job_tables)
        .where(jobs.c.parent_id == job_id)
        .order_by(job_tables.c.first_row)
    )
    outputs: list[dict[str, list[pa.Table]]] = [{} for _ in range(parts)]
    for part_id, name, data in connection.execute(query):
        outputs[int(part_id.rpartition(".")[2])].setdefault(name, []).append(arrow.from_bytes(data))
    return [{name: pa.concat_tables(chunks) for name, chunks in output.items()} for output in outputs]
