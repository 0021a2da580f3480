"""The thread of a worker that renews its lease, stores its progress and notices a cancellation."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

from sqlalchemy.exc import SQLAlchemyError

from app.jobs.context import JobContext, timed_out
from app.jobs.counters import flush_counters
from app.jobs.lifecycle import fail_job
from app.jobs.runtime import Runtime
from app.store import leases
from app.store.queues import LONG_INTERNAL_QUEUE

log = logging.getLogger(__name__)

RENEW_SECONDS = 0.25
# How long a renewal waits for the handler's connection before it opens another.
PATIENCE_SECONDS = 2.0
# How long a handler may go on without reaching a checkpoint, once it should have stopped.
GRACE_LEASES = 2
# A long refresh is a few long calls of compiled code, so a checkpoint is not worth waiting for.
REFRESH_GRACE_SECONDS = 2.0


class LeaseKeeper:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._context: JobContext | None = None
        Thread(target=self._keep, name="lease-keeper", daemon=True).start()

    @contextmanager
    def keeping(self, context: JobContext) -> Iterator[None]:
        self._context = context
        try:
            yield
        finally:
            self._context = None

    def _keep(self) -> None:
        patience = min(PATIENCE_SECONDS, self._runtime.settings.lease_seconds / 8)
        last_turn = time.monotonic()
        while True:
            time.sleep(min(RENEW_SECONDS, self._runtime.settings.lease_seconds / 4))
            if self._runtime.database.is_busy and time.monotonic() < last_turn + patience:
                continue
            last_turn = time.monotonic()
            try:
                if (context := self._context) is not None:
                    self._renew(context)
                flush_counters(self._runtime.database)
            except SQLAlchemyError as error:
                log.warning("cannot renew the lease", extra={"error": str(error)})

    def _renew(self, context: JobContext) -> None:
        settings = self._runtime.settings
        is_refresh = context.claim.queue == LONG_INTERNAL_QUEUE
        grace = REFRESH_GRACE_SECONDS if is_refresh else GRACE_LEASES * settings.lease_seconds
        if time.monotonic() > context.deadline + grace:
            # Compiled code cannot be interrupted; the pool replaces this process.
            fail_job(self._runtime, context.claim, timed_out(settings))
            log.error("the job does not stop, so its worker exits", extra={"job_id": context.claim.id})
            os._exit(1)
        if context.is_lost:
            return
        with self._runtime.database.connect() as connection:
            if not leases.renew(connection, context.claim, settings.lease_seconds, progress=context.progress):
                context.is_lost = True
                context.deadline = min(context.deadline, time.monotonic())
