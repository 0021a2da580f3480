"""What runs in `voldesk serve` beside the API: the migration, the sweeper and recovery."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from threading import Event, Thread

from filelock import FileLock, Timeout
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from app.errors import ConflictError, VoldeskError
from app.features.kinds import KINDS
from app.jobs.lifecycle import requeue_from
from app.jobs.runtime import Runtime
from app.jobs.sweeper import Sweeper, republish_lost
from app.settings import Settings
from app.store.jobs import uploads_in_use
from app.store.schema import migrate, migrate_when_reachable
from workers.embedded import EmbeddedPool

log = logging.getLogger(__name__)

# A server that was just killed may need a moment to let go of its database.
LOCK_SECONDS = 2


class ServerLifecycle:
    def __init__(self, settings: Settings, pool: EmbeddedPool | None) -> None:
        if pool is None:
            from workers.celery_broker import CeleryBroker

            self.runtime = Runtime(settings, CeleryBroker(settings), KINDS)
        else:
            self.runtime = Runtime(settings, pool, KINDS)
            pool.on_worker_death = self._recover_from
        self._pool = pool
        self._sweeper = Sweeper(self.runtime, None if pool is None else pool.heartbeat)
        self._stopping = Event()
        self._locks = ExitStack()
        self._is_sole_owner = pool is not None and not self.runtime.database.is_postgres

    def start(self, on_ready: Callable[[], None]) -> None:
        """If Postgres is away, return anyway and call `on_ready` when it is back."""
        database = self.runtime.database
        if self._is_sole_owner:
            self._lock(f"{database.engine.url.database}")
        try:
            migrate(database)
        except OperationalError:
            if not database.is_postgres:
                raise
            Thread(target=self._start_later, args=(on_ready,), daemon=True).start()
            return
        if self._is_sole_owner:
            self._resume()
        self._sweeper.start()
        on_ready()

    def stop(self) -> None:
        self._stopping.set()
        if self._pool is not None:
            self._pool.stop()
        self._sweeper.stop()
        self._locks.close()

    def _lock(self, file: str) -> None:
        try:
            self._locks.enter_context(FileLock(f"{file}.server-lock").acquire(LOCK_SECONDS))
        except Timeout:
            detail = f"Another voldesk serves {file}. Stop it, or choose another VOLDESK_DATA_DIR."
            raise ConflictError("data_dir_in_use", detail) from None

    def _start_later(self, on_ready: Callable[[], None]) -> None:
        try:
            if migrate_when_reachable(self.runtime.database, self._stopping):
                self._sweeper.start()
                on_ready()
        except VoldeskError as error:
            log.error(error.detail)
            os._exit(1)

    def _resume(self) -> None:
        """This process alone has the database, so whoever holds a lease or writes a file is dead."""
        requeue_from(self.runtime, "", crashed=True)
        republish_lost(self.runtime, stale_seconds=0)
        if self.runtime.settings.upload_url is None and self.runtime.settings.database_url is None:
            with self.runtime.database.connect() as connection:
                self.runtime.uploads.delete_abandoned(uploads_in_use(connection), seconds=0)

    def _recover_from(self, worker: str) -> None:
        try:
            requeue_from(self.runtime, worker, crashed=True)
        except SQLAlchemyError as error:
            log.warning("the dead worker's job is left to the sweeper", extra={"error": str(error)})
