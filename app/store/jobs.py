"""Adding, reading and deleting jobs. Their changes of state are in `leases`."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import (
    Boolean,
    Connection,
    Executable,
    Row,
    and_,
    bindparam,
    case,
    delete,
    func,
    insert,
    literal_column,
    or_,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite

from app.errors import NotFoundError
from app.store.database import NOW, new_id
from app.store.queues import INTERNAL_QUEUES, REFRESH_KINDS, JobMessage, Queue
from app.store.tables import job_pins, jobs

ACTIVE = ("queued", "running")
# SQL that a workspace completes: the jobs of others that may be holding a short worker.
CROWDING = (
    "SELECT 1 FROM jobs AS rival WHERE rival.status = 'running' AND rival.queue IN ('short', 'refresh') "
    "AND rival.worker IS NOT NULL AND rival.workspace <>"
)

# The merge of a split job takes the rest.
PARTS_SHARE_OF_PROGRESS = 0.95


_parts = jobs.alias("parts")
_progress = case(
    (
        jobs.c.status.in_(ACTIVE) & jobs.c.parts.is_not(None),
        select(func.avg(_parts.c.progress) * PARTS_SHARE_OF_PROGRESS)
        .where(_parts.c.parent_id == jobs.c.id)
        .scalar_subquery(),
    ),
    else_=jobs.c.progress,
).label("progress")
# Spelled out, since a list of parameters would be rendered anew for every execution.
_is_posted = and_(*(jobs.c.queue != queue for queue in INTERNAL_QUEUES))
_is_refresh = or_(*(jobs.c.kind == kind for kind in REFRESH_KINDS))
_is_visible = (
    (jobs.c.workspace == bindparam("in_workspace")) & jobs.c.parent_id.is_(None) & (_is_posted | _is_refresh)
)
_SUMMARIES = select(
    *jobs.c["id", "kind", "status", "series", "error", "created_at", "started_at", "finished_at"],
    _progress,
    case((_is_refresh, jobs.c.request)).label("refresh_request"),
).where(_is_visible)
_JOBS = _SUMMARIES.add_columns(*jobs.c["request", "result", "warnings", "tables", "series_version_id"])
_BY_ID = _JOBS.where(jobs.c.id == bindparam("job_id"))
_INSERT = insert(jobs).values(status="queued", created_at=NOW, published_at=NOW)
_INSERT_ONE = _INSERT.returning(literal_column(f"EXISTS ({CROWDING} jobs.workspace)", Boolean))
_QUEUED = select(func.count()).where(jobs.c.status == "queued", _is_visible, _is_posted)


def job_not_found(job_id: str) -> NotFoundError:
    return NotFoundError("job_not_found", f"There is no job {job_id!r}. GET /v1/jobs lists those that exist.")


def insert_jobs(connection: Connection, values: list[dict[str, Any]]) -> None:
    connection.execute(_INSERT, values)


def insert_job(connection: Connection, values: dict[str, Any]) -> bool:
    """True if another workspace may be holding a short worker."""
    return bool(connection.scalar(_INSERT_ONE, values))


def pin_versions(connection: Connection, job_id: str, version_ids: Sequence[str]) -> None:
    if version_ids:
        connection.execute(insert(job_pins), [{"job_id": job_id, "version_id": id_} for id_ in version_ids])


def insert_coalescing(connection: Connection, key: str, values: Mapping[str, Any]) -> JobMessage:
    """Queue a job, unless one with this key is still waiting.

    The waiting one is locked instead, so that no worker starts it before this transaction's
    changes can be seen. A worker that woke meanwhile has passed it over, so it gets a message too.
    """
    row = {"id": new_id(), "coalesce_key": key, **values}
    return JobMessage(*connection.execute(_coalescing(connection.dialect.name), row).one())


@cache
def _coalescing(dialect: str) -> Executable:
    """Building the statement costs more than running it, and a file of many symbols queues many jobs."""
    statement = (sqlite if dialect == "sqlite" else postgresql).insert(jobs)
    return (
        statement.values(status="queued", created_at=NOW, published_at=NOW)
        .on_conflict_do_update(index_elements=["coalesce_key"], set_={"coalesce_key": jobs.c.coalesce_key})
        .returning(*jobs.c["id", "queue"])
    )


def has_successor(connection: Connection, job_id: str) -> bool:
    """Whether a later job with the same request is queued or running."""
    later = jobs.alias("later")
    is_same = and_(*(later.c[name] == jobs.c[name] for name in ("workspace", "kind", "request")))
    query = (
        select(later.c.id)
        .join_from(jobs, later, is_same)
        .where(jobs.c.id == job_id, later.c.status.in_(ACTIVE), later.c.created_at > jobs.c.created_at)
    )
    return connection.scalar(query.limit(1)) is not None


def active_ids(connection: Connection, **equal: str) -> list[str]:
    """Of the queued and running jobs whose columns have these values, oldest first."""
    query = select(jobs.c.id).filter_by(**equal).where(jobs.c.status.in_(ACTIVE))
    return sorted(connection.scalars(query))


def get_job(connection: Connection, workspace: str, job_id: str) -> Row[Any]:
    """`request`, `result`, `error`, `warnings` and `tables` are JSON text."""
    row = connection.execute(_BY_ID, {"in_workspace": workspace, "job_id": job_id}).first()
    if row is None:
        raise job_not_found(job_id)
    return row


def get_internal_job(connection: Connection, job_id: str) -> Row[Any]:
    """How a job stands that the service queued for itself."""
    return connection.execute(select(*jobs.c["status", "result", "error"]).filter_by(id=job_id)).one()


def get_status(connection: Connection, workspace: str, job_id: str) -> str:
    query = select(jobs.c.status).where(_is_visible, jobs.c.id == job_id)
    if status := connection.scalar(query, {"in_workspace": workspace}):
        return status
    raise job_not_found(job_id)


def find_by_idempotency_key(connection: Connection, workspace: str, key: str) -> Row[Any] | None:
    query = _JOBS.add_columns(jobs.c.request_digest).where(jobs.c.idempotency_key == key)
    return connection.execute(query, {"in_workspace": workspace}).first()


def list_jobs(
    connection: Connection, workspace: str, before: str | None, limit: int, **equal: str | None
) -> list[Row[Any]]:
    """Newest first, without requests and results. `equal` filters by column."""
    filters = [jobs.c[column] == value for column, value in equal.items() if value is not None]
    # The first release's clients cannot read a refresh, so only those who ask for one get it.
    if equal.get("kind") is None:
        filters.append(_is_posted)
    if before is not None:
        filters.append(jobs.c.id < before)
    query = _SUMMARIES.where(*filters).order_by(jobs.c.id.desc()).limit(limit)
    return list(connection.execute(query, {"in_workspace": workspace}))


def count_queued(connection: Connection, workspace: str) -> int:
    return connection.execute(_QUEUED, {"in_workspace": workspace}).scalar_one()


def delete_job(connection: Connection, job_id: str) -> None:
    connection.execute(delete(jobs).filter_by(id=job_id))


def withdraw_job(connection: Connection, job_id: str) -> str | None:
    """Delete a job of a file unless a worker has it. Gives the file's key if the job was deleted."""
    statement = delete(jobs).filter_by(id=job_id, status="queued")
    return connection.scalar(statement.returning(jobs.c.upload_key))


def delete_finished(connection: Connection, older_than_seconds: float, queues: Sequence[Queue] = ()) -> int:
    """Delete a bounded batch of old jobs, so that no transaction grows long."""
    old = select(jobs.c.id).where(jobs.c.finished_at < NOW - older_than_seconds, jobs.c.parent_id.is_(None))
    batch = (old.where(jobs.c.queue.in_(queues)) if queues else old).limit(1000)
    return connection.execute(delete(jobs).where(jobs.c.id.in_(batch))).rowcount


def upload_in_use(connection: Connection, job_id: str) -> str | None:
    return connection.scalar(select(jobs.c.upload_key).where(jobs.c.id == job_id, jobs.c.status.in_(ACTIVE)))


def uploads_in_use(connection: Connection) -> set[str]:
    query = select(jobs.c.upload_key).where(jobs.c.upload_key.is_not(None), jobs.c.status.in_(ACTIVE))
    return set(connection.scalars(query))
