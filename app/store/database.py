"""Connections to Postgres or SQLite, and the few things that differ between them."""

import secrets
import select
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import URL, Connection, Double, Engine, QueuePool, Table, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, DisconnectionError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import FunctionElement

from app.errors import InputError
from app.settings import Settings

SQLITE_LOCK_SECONDS = 60
# The first with RETURNING.
OLDEST_SQLITE = (3, 35)
# Postgres allows 100 connections by default. A worker keeps one, and closes any other after each use.
REPLICA_POOL = {"pool_size": 10, "max_overflow": 0}
WORKER_POOL = {"pool_size": 1, "max_overflow": 2}
POSTGRES_OPTIONS = {
    "connect_timeout": 5,
    "application_name": "voldesk",
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}


class _Clock(FunctionElement[float]):
    type = Double()
    inherit_cache = True


@compiles(_Clock, "postgresql")
def _postgres_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


@compiles(_Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


# Seconds since 1970 on the database's clock, the only one that all machines agree on.
NOW = _Clock()


def is_outage(error: BaseException) -> bool:
    """Whether the database is away or overloaded, so that the same work may succeed later."""
    is_cut_off = isinstance(error, DBAPIError) and error.connection_invalidated
    return is_cut_off or isinstance(error, OperationalError | PoolTimeoutError)


def as_datetime(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def new_id() -> str:
    """32 hexadecimal digits that sort by time of creation."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def database_url(settings: Settings) -> URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(settings.data_dir / "voldesk.sqlite3"))
    remedy = "VOLDESK_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE."
    try:
        url = make_url(settings.database_url)
    except (ArgumentError, ValueError):
        raise InputError("invalid_setting", remedy) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise InputError("invalid_setting", remedy)


def _sqlite_engine(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise InputError(
            "invalid_setting",
            f"This Python has SQLite {sqlite3.sqlite_version}, and voldesk needs "
            f"{'.'.join(map(str, OLDEST_SQLITE))} or later. "
            "Use a newer Python, or set VOLDESK_DATABASE_URL to Postgres.",
        )
    engine = create_engine(
        url, isolation_level="AUTOCOMMIT", connect_args={"timeout": SQLITE_LOCK_SECONDS}, max_overflow=-1
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgres_engine(url: URL, settings: Settings, is_worker: bool) -> Engine:
    defaults = {name: str(value) for name, value in POSTGRES_OPTIONS.items() if name not in url.query}
    engine = create_engine(
        url.update_query_dict(defaults),
        isolation_level="AUTOCOMMIT",
        pool_use_lifo=True,
        hide_parameters=True,
        **(WORKER_POOL if is_worker else REPLICA_POOL),
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        """Have Postgres end the transaction of a frozen process, whose row locks would block recovery."""
        milliseconds = round(1000 * max(settings.lease_seconds, 5))
        connection.execute(f"SET idle_in_transaction_session_timeout = {milliseconds}")

    @event.listens_for(engine, "checkout")
    def replace_if_closed(connection: Any, *_: object) -> None:
        """An idle socket turns readable only when the server hangs up. A ping would cost a round trip."""
        if connection.closed or _is_readable(connection.fileno()):
            raise DisconnectionError

    return engine


def _is_readable(descriptor: int) -> bool:
    # `select` fails on high descriptors, and Windows has no `poll`.
    if not hasattr(select, "poll"):
        return bool(select.select([descriptor], [], [], 0)[0])
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    return bool(poller.poll(0))


class Database:
    def __init__(self, settings: Settings, is_worker: bool = False) -> None:
        url = database_url(settings)
        self.is_postgres = url.get_backend_name() == "postgresql"
        self.engine = _postgres_engine(url, settings, is_worker) if self.is_postgres else _sqlite_engine(url)
        # SQLite takes its write lock at once, since it cannot wait for one in mid-transaction.
        self._begin = "BEGIN" if self.is_postgres else "BEGIN IMMEDIATE"

    @property
    def is_busy(self) -> bool:
        """Whether another use would take a connection of Postgres beyond those that this process keeps."""
        pool = self.engine.pool
        return self.is_postgres and isinstance(pool, QueuePool) and pool.checkedout() >= pool.size()

    def connect(self) -> Connection:
        """A connection on which each statement commits by itself."""
        return self.engine.connect()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """Commit when the block ends; roll back if it raises."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql(self._begin)
            yield connection
            connection.exec_driver_sql("COMMIT")
