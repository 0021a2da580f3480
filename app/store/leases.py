"""A job's changes of state. Each is one conditional UPDATE, so that of two rivals exactly one wins.

A transaction that touches a split job and its parts takes the job's row first, which rules out deadlock.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    and_,
    bindparam,
    delete,
    func,
    literal_column,
    select,
    text,
    update,
)

from app.store.database import NOW
from app.store.jobs import ACTIVE, CROWDING
from app.store.queues import JobMessage, Queue
from app.store.tables import jobs

JOB_ENDED_CHANNEL = "voldesk_job_ended"


@dataclass(frozen=True)
class Claim:
    """A job or a part, as the worker that holds its lease knows it."""

    id: str
    attempt: int
    worker: str
    workspace: str
    kind: str
    queue: Queue
    request: str
    series_version_id: str | None
    upload_key: str | None
    upload_name: str | None
    upload_bytes: int | None
    parent_id: str | None
    parts: int | None
    request_id: str | None
    warnings: str
    # From the job's first claim to this one.
    seconds_so_far: float

    @property
    def fence(self) -> dict[str, Any]:
        return {"job_id": self.id, "held_attempt": self.attempt, "holder": self.worker}


class Line(NamedTuple):
    """A workspace's jobs that wait in one queue. `running` counts the workers that it holds there.

    It is crowded if another workspace runs a job of the kind that short workers take.
    """

    queue: Queue
    workspace: str
    running: int
    is_crowded: bool


_QUEUES = ", ".join(f"('{queue}')" for queue in get_args(Queue))
# It steps through the index from one workspace to the next, so a backlog of any length costs the same.
_LINES = text(f"""
    WITH RECURSIVE lines (queue, workspace) AS (
        SELECT column1, CAST('' AS TEXT) FROM (VALUES {_QUEUES}) AS queues
        UNION ALL
        SELECT queue, (
            SELECT workspace FROM jobs
            WHERE status = 'queued' AND queue = lines.queue AND workspace > lines.workspace
            ORDER BY workspace LIMIT 1
        ) FROM lines WHERE workspace IS NOT NULL
    )
    SELECT queue, workspace, (
        SELECT count(worker) FROM jobs
        WHERE status = 'running' AND queue = lines.queue AND workspace = lines.workspace
    ), EXISTS ({CROWDING} lines.workspace) FROM lines WHERE workspace > ''
""")
_waiting = jobs.alias("waiting")
# Whoever has locked a waiting job either takes it, ends it or publishes it again.
_first_in_line = (
    select(_waiting.c.id)
    .where(_waiting.c.status == "queued")
    .where(_waiting.c.queue == bindparam("in_queue"), _waiting.c.workspace == bindparam("in_workspace"))
    .order_by(_waiting.c.id)
    .limit(literal_column("1"))
    .with_for_update(skip_locked=True, key_share=True)
    .scalar_subquery()
)
_CLAIM_COLUMNS = [*(jobs.c[name] for name in list(Claim.__annotations__)[:-1]), NOW - jobs.c.started_at]
_is_job = jobs.c.id == bindparam("job_id")
_is_held = and_(
    _is_job,
    jobs.c.attempt == bindparam("held_attempt"),
    jobs.c.worker == bindparam("holder"),
    jobs.c.status == "running",
)
_has_expired = jobs.c.lease_expires_at < NOW
_lease_end = NOW + bindparam("lease_seconds")
_take = {"attempt": jobs.c.attempt + 1, "worker": bindparam("taker"), "lease_expires_at": _lease_end}
_let_go = {"worker": None, "lease_expires_at": None}

_CLAIM = (
    update(jobs)
    .where(jobs.c.id == _first_in_line)
    .values(status="running", coalesce_key=None, started_at=func.coalesce(jobs.c.started_at, NOW), **_take)
    .returning(*_CLAIM_COLUMNS)
)
# Postgres need not flush a claim to disk: if a crash loses it, the job is queued and the fence shut.
_CLAIM_UNFLUSHED = _CLAIM.returning(func.set_config("synchronous_commit", "off", True))
_CLAIM_MERGE = update(jobs).where(_is_job).values(**_take).returning(*_CLAIM_COLUMNS)
_RENEW = update(jobs).where(_is_held).values(lease_expires_at=_lease_end)
_FINISH = update(jobs).where(_is_held).values(finished_at=NOW, **_let_go)
_FINISH_AND_NOTIFY = _FINISH.returning(func.pg_notify(JOB_ENDED_CHANNEL, jobs.c.id))
_AWAIT_PARTS = update(jobs).where(_is_held).values(**_let_go)
_COUNT_PART = (
    update(jobs)
    .where(_is_job, jobs.c.status == "running")
    .values(parts_left=jobs.c.parts_left - 1)
    .returning(jobs.c.parts_left)
)
_REQUEST = select(jobs.c.request).where(_is_job)


def waiting_lines(connection: Connection) -> list[Line]:
    return [Line(*row) for row in connection.execute(_LINES)]


def claim_first(connection: Connection, line: Line, worker: str, lease_seconds: float) -> Claim | None:
    """Take the oldest job of a line. None if rivals have emptied it."""
    values = {
        "in_queue": line.queue,
        "in_workspace": line.workspace,
        "taker": worker,
        "lease_seconds": lease_seconds,
    }
    row = connection.execute(
        _CLAIM_UNFLUSHED if connection.dialect.name == "postgresql" else _CLAIM, values
    ).first()
    return None if row is None else Claim(*row[: len(_CLAIM_COLUMNS)])


def claim_merge(connection: Connection, job_id: str, worker: str, lease_seconds: float) -> Claim:
    """Take a split job in the transaction that counted its last part."""
    values = {"job_id": job_id, "taker": worker, "lease_seconds": lease_seconds}
    return Claim(*connection.execute(_CLAIM_MERGE, values).one())


def renew(connection: Connection, held: Claim, lease_seconds: float, **values: Any) -> bool:
    """False once the job is cancelled, deleted or given to another worker."""
    return connection.execute(_RENEW, {**held.fence, "lease_seconds": lease_seconds, **values}).rowcount == 1


def finish(connection: Connection, held: Claim, **values: Any) -> bool:
    """Store the end of a job, and wake those who wait for it when the transaction commits."""
    if connection.dialect.name == "postgresql" and held.parent_id is None:
        return connection.execute(_FINISH_AND_NOTIFY, {**held.fence, **values}).first() is not None
    return connection.execute(_FINISH, {**held.fence, **values}).rowcount == 1


def await_parts(connection: Connection, held: Claim, parts: int) -> bool:
    """The job stays running, without a lease: from now on its parts carry those."""
    return connection.execute(_AWAIT_PARTS, {**held.fence, "parts": parts, "parts_left": parts}).rowcount == 1


def count_part(connection: Connection, job_id: str) -> int | None:
    """How many parts are left after this one; None if the job has ended."""
    return connection.scalar(_COUNT_PART, {"job_id": job_id})


def request_of(connection: Connection, job_id: str) -> str | None:
    return connection.scalar(_REQUEST, {"job_id": job_id})


def delete_parts(connection: Connection, job_id: str) -> None:
    connection.execute(delete(jobs).filter_by(parent_id=job_id))


def abort(connection: Connection, job_id: str, status: str, error: str | None) -> Row[Any] | None:
    """End a job and its parts from outside. None if it had ended already."""
    statement = (
        update(jobs)
        .where(jobs.c.id == job_id, jobs.c.status.in_(ACTIVE))
        .values(status=status, error=error, finished_at=NOW, coalesce_key=None, **_let_go)
    )
    row = connection.execute(
        statement.returning(*jobs.c["id", "workspace", "kind", "request", "upload_key"])
    ).first()
    if row is not None:
        delete_parts(connection, job_id)
        if connection.dialect.name == "postgresql":
            connection.execute(select(func.pg_notify(JOB_ENDED_CHANNEL, job_id)))
    return row


def lock(connection: Connection, job_id: str) -> None:
    connection.execute(select(jobs.c.id).filter_by(id=job_id).with_for_update(key_share=True))


def _leased(connection: Connection, *conditions: ColumnElement[bool]) -> list[Claim]:
    query = select(*_CLAIM_COLUMNS).where(jobs.c.status == "running", jobs.c.worker.is_not(None), *conditions)
    return [Claim(*row) for row in connection.execute(query)]


def expired(connection: Connection) -> list[Claim]:
    return _leased(connection, _has_expired)


def held_by(connection: Connection, worker_prefix: str) -> list[Claim]:
    return _leased(connection, jobs.c.worker.startswith(worker_prefix, autoescape=True))


def requeue(connection: Connection, held: Claim, crashed: bool, if_expired: bool) -> int | None:
    """Take a job from its worker. Gives its crashes so far, or None if the worker got there first."""
    statement = (
        update(jobs)
        .where(_is_held & _has_expired if if_expired else _is_held)
        .values(
            status="queued", progress=0, crashes=jobs.c.crashes + int(crashed), published_at=NOW, **_let_go
        )
    )
    return connection.scalar(statement.returning(jobs.c.crashes), held.fence)


def count_by_queue(connection: Connection) -> dict[Queue, int]:
    query = select(jobs.c.queue, func.count()).where(jobs.c.status == "queued").group_by(jobs.c.queue)
    return {row[0]: row[1] for row in connection.execute(query)}


def take_stale(connection: Connection, queue: Queue, seconds: float, most: int) -> list[JobMessage]:
    """Queued jobs that were last published this long ago, now marked as published."""
    stale = (
        select(jobs.c.id)
        .where(jobs.c.status == "queued", jobs.c.queue == queue, jobs.c.published_at <= NOW - seconds)
        .limit(most)
        .with_for_update(skip_locked=True, key_share=True)
    )
    statement = update(jobs).where(jobs.c.id.in_(stale)).values(published_at=NOW).returning(jobs.c.id)
    return [JobMessage(job_id, queue) for job_id in sorted(connection.scalars(statement))]
