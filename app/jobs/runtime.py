"""What a process needs to work on jobs: settings, database, upload store, broker and kinds of job."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from sqlalchemy import Connection

from app.jobs.kinds import JobKind
from app.settings import Settings
from app.store.database import Database
from app.store.queues import JobMessage, Queue
from app.store.uploads import open_upload_store


class Broker(Protocol):
    """Wakes a worker for each job. It may lose or repeat messages: the database is the only truth."""

    def publish(self, messages: Sequence[JobMessage]) -> None:
        """Never raises, and returns soon."""

    def announce_end(self, job_id: str) -> None:
        """Wake those who wait for a job, where the database cannot."""

    def depth(self, queue: Queue) -> int | None:
        """How many messages wait in a queue; None if the broker cannot be reached."""


@dataclass
class Transaction:
    connection: Connection
    # Published, and called, once the transaction has committed.
    messages: list[JobMessage] = field(default_factory=list)
    afterwards: list[Callable[[], None]] = field(default_factory=list)


class Runtime:
    def __init__(
        self, settings: Settings, broker: Broker, kinds: Mapping[str, JobKind], is_worker: bool = False
    ) -> None:
        self.kinds = kinds
        self.settings = settings
        self.broker = broker
        self.database = Database(settings, is_worker)
        self.uploads = open_upload_store(settings)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with self.database.transaction() as connection:
            transaction = Transaction(connection)
            yield transaction
        if transaction.messages:
            self.broker.publish(transaction.messages)
        for action in transaction.afterwards:
            action()


@dataclass(frozen=True)
class Workspace:
    """On whose behalf a request or a job runs. Every query takes its `name`."""

    name: str
    runtime: Runtime

    @property
    def settings(self) -> Settings:
        return self.runtime.settings

    def connect(self) -> Connection:
        """A connection on which each statement commits by itself; use it in a `with`."""
        return self.runtime.database.connect()
