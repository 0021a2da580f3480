"""Waking the requests that wait for a job, the moment that it ends."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.store.database import Database
from app.store.leases import JOB_ENDED_CHANNEL

log = logging.getLogger(__name__)

RECONNECT_SECONDS = 0.5


class Waiters:
    """Lives on the API's event loop."""

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop | None = None
        self._events: dict[str, set[asyncio.Event]] = {}
        self.is_closing = False

    @contextmanager
    def watching(self, job_id: str) -> Iterator[asyncio.Event]:
        self._loop = asyncio.get_running_loop()
        event = asyncio.Event()
        events = self._events.setdefault(job_id, set())
        events.add(event)
        try:
            yield event
        finally:
            events.discard(event)
            if not events:
                del self._events[job_id]

    def wake(self, job_id: str) -> None:
        for event in self._events.get(job_id, ()):
            event.set()

    def wake_from_thread(self, job_id: str) -> None:
        if job_id in self._events and self._loop is not None:
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self.wake, job_id)

    def wake_all(self) -> None:
        for job_id in self._events:
            self.wake(job_id)

    def close(self) -> None:
        """Let every request answer now, so that none holds up a shutdown."""
        self.is_closing = True
        self.wake_all()

    async def listen(self, database: Database) -> None:
        """Follow Postgres' notifications for ever."""
        import psycopg

        _, options = database.engine.dialect.create_connect_args(database.engine.url)
        while True:
            try:
                async with await psycopg.AsyncConnection.connect(autocommit=True, **options) as connection:
                    await connection.execute(f"LISTEN {JOB_ENDED_CHANNEL}")
                    self.wake_all()
                    async for notification in connection.notifies():
                        self.wake(notification.payload)
            except psycopg.Error as error:
                log.debug("not listening to the database", extra={"error": str(error)})
                await asyncio.sleep(RECONNECT_SECONDS)
