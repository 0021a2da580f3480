"""What the processes of a deployment tell each other about themselves: heartbeats and counters."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Row, delete, func, select

from app.store.database import NOW, upsert
from app.store.tables import counters, jobs, worker_heartbeats


def beat(connection: Connection, name: str, short: int, long: int, valid_seconds: float) -> None:
    values = {"short_workers": short, "long_workers": long, "expires_at": NOW + valid_seconds}
    statement = upsert(connection, worker_heartbeats).values(name=name, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=["name"], set_=values))


def forget_silent_workers(connection: Connection) -> None:
    connection.execute(delete(worker_heartbeats).where(worker_heartbeats.c.expires_at < NOW))


def count_workers(connection: Connection) -> tuple[int, int]:
    """The live worker processes of the short and of the long queue."""
    beats = worker_heartbeats.c
    query = select(func.sum(beats.short_workers), func.sum(beats.long_workers)).where(beats.expires_at > NOW)
    short, long = connection.execute(query).one()
    return short or 0, long or 0


def add_to_counters(connection: Connection, amounts: Mapping[tuple[str, str], float]) -> None:
    statement = upsert(connection, counters)
    adding = statement.on_conflict_do_update(
        index_elements=["name", "labels"], set_={"value": counters.c.value + statement.excluded.value}
    )
    # In one order everywhere, so that two processes cannot deadlock.
    rows = [{"name": name, "labels": labels, "value": n} for (name, labels), n in sorted(amounts.items())]
    connection.execute(adding, rows)


def read_counters(connection: Connection) -> list[Row[Any]]:
    return list(connection.execute(select(counters).order_by(counters.c.name, counters.c.labels)))


def queue_statistics(connection: Connection) -> list[Row[Any]]:
    """`queue`, `status`, `jobs` and `oldest_seconds` of the work that waits for a worker or has one."""
    query = (
        select(
            jobs.c.queue,
            jobs.c.status,
            func.count().label("jobs"),
            (NOW - func.min(jobs.c.created_at)).label("oldest_seconds"),
        )
        .where((jobs.c.status == "queued") | ((jobs.c.status == "running") & jobs.c.worker.is_not(None)))
        .group_by(jobs.c.queue, jobs.c.status)
    )
    return list(connection.execute(query))
