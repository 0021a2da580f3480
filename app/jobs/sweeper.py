"""The thread that recovers what crashes lose and deletes what nobody needs. Any number may run at once."""

import logging
from collections.abc import Callable
from threading import Event, Lock, Thread

from sqlalchemy.exc import SQLAlchemyError

from app.jobs.counters import flush_counters
from app.jobs.lifecycle import requeue, requeue_from
from app.jobs.runtime import Runtime
from app.store import day_parts, jobs, leases, monitoring, series
from app.store.forecasts import FORECASTS
from app.store.portfolios import PORTFOLIOS
from app.store.queues import INTERNAL_QUEUES

log = logging.getLogger(__name__)

SWEEP_SECONDS = 2.0
TIDY_SECONDS = 60.0
# A file that is still arriving, or about to get its job, is far younger.
ABANDONED_SECONDS = 3600.0
INTERNAL_RETENTION_SECONDS = 60.0
SECONDS_A_DAY = 86_400


def requeue_expired(runtime: Runtime) -> None:
    with runtime.database.connect() as connection:
        claims = leases.expired(connection)
    for claim in claims:
        requeue(runtime, claim, crashed=True, if_expired=True)


def republish_lost(runtime: Runtime, stale_seconds: float) -> None:
    """Make up the messages by which the broker falls short of the jobs that wait."""
    with runtime.database.connect() as connection:
        waiting = leases.count_by_queue(connection)
    for queue, queued in waiting.items():
        depth = runtime.broker.depth(queue)
        if depth is None or depth < queued:
            # Without a depth nothing shows that a job is lost, so it is repeated only once in a lease.
            seconds = runtime.settings.lease_seconds if depth is None else stale_seconds
            with runtime.database.connect() as connection:
                messages = leases.take_stale(connection, queue, seconds, queued - (depth or 0))
            runtime.broker.publish(messages)


def tidy(runtime: Runtime) -> None:
    with runtime.database.connect() as connection:
        while jobs.delete_finished(connection, INTERNAL_RETENTION_SECONDS, INTERNAL_QUEUES):
            pass
        days = runtime.settings.job_retention_days
        while days is not None and jobs.delete_finished(connection, days * SECONDS_A_DAY):
            pass
        days = runtime.settings.history_retention_days
        for kept in (FORECASTS, PORTFOLIOS):
            while days is not None and kept.forget_history(connection, days * SECONDS_A_DAY):
                pass
        series.prune_versions(connection)
        day_parts.forget_old(connection, runtime.settings.part_days * SECONDS_A_DAY)
        monitoring.forget_silent_workers(connection)
        in_use = jobs.uploads_in_use(connection)
    runtime.uploads.delete_abandoned(in_use, ABANDONED_SECONDS)


class Sweeper:
    """`heartbeat` is the name, and the short and long workers, of the pool that this process runs."""

    def __init__(self, runtime: Runtime, heartbeat: Callable[[], tuple[str, int, int]] | None = None) -> None:
        self._runtime = runtime
        self._heartbeat = heartbeat
        self._interval = min(SWEEP_SECONDS, runtime.settings.lease_seconds / 4)
        self._stopped = Event()
        self._sweeping = Lock()
        self._was_reachable = False

    def start(self) -> None:
        # Two threads, so that a slow upload store cannot hold up recovery.
        for step, seconds in ((self._sweep, self._interval), (lambda: tidy(self._runtime), TIDY_SECONDS)):
            Thread(target=self._repeat, args=(step, seconds), name="sweeper", daemon=True).start()

    def stop(self) -> None:
        """Call this once the pool has stopped. Its jobs go to others at once, and lose no attempt."""
        self._stopped.set()
        try:
            with self._sweeping:
                if self._heartbeat is not None:
                    node = self._heartbeat()[0]
                    requeue_from(self._runtime, f"{node}/", crashed=False)
                    with self._runtime.database.connect() as connection:
                        monitoring.beat(connection, node, 0, 0, valid_seconds=0)
                flush_counters(self._runtime.database)
        except SQLAlchemyError as error:
            log.warning("unfinished jobs are left to their leases", extra={"error": str(error)})

    def _repeat(self, step: Callable[[], None], seconds: float) -> None:
        while not self._stopped.is_set():
            try:
                step()
            except Exception as error:
                log.warning("the sweep failed and will be tried again", extra={"error": repr(error)})
            self._stopped.wait(seconds)

    def _sweep(self) -> None:
        with self._sweeping:
            if not self._stopped.is_set():
                self._recover()

    def _recover(self) -> None:
        was_reachable, self._was_reachable = self._was_reachable, False
        if self._heartbeat is not None:
            heartbeat = self._heartbeat()
            with self._runtime.database.connect() as connection:
                monitoring.beat(connection, *heartbeat, valid_seconds=5 * self._interval)
        # Leases run out while the database is down, through no fault of their workers: let those renew first.
        if was_reachable:
            requeue_expired(self._runtime)
        republish_lost(self._runtime, self._interval)
        flush_counters(self._runtime.database)
        self._was_reachable = True
