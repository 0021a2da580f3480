"""`voldesk worker`: a Celery worker for short jobs and one for long jobs, kept alive beside a sweeper."""

import logging
import multiprocessing
import os
import signal
import time
from contextlib import suppress
from multiprocessing.process import BaseProcess
from threading import Event
from typing import TYPE_CHECKING

from sqlalchemy.exc import SQLAlchemyError

from app.settings import Settings
from app.store.database import Database
from app.store.schema import migrate_when_reachable
from workers.celery_broker import CeleryBroker
from workers.celery_pulse import Pulse
from workers.process import Pool, new_node_name, worker_pid

if TYPE_CHECKING:
    from app.jobs.runtime import Runtime

log = logging.getLogger(__name__)

# Longer than a worker process takes to notice that its parent is gone.
ORPHAN_SECONDS = 0.3


def run_node(settings: Settings) -> None:
    """Work until SIGTERM or SIGINT, then drain."""
    broker = CeleryBroker(settings)
    node = new_node_name()
    sizes: dict[Pool, int] = {"short": settings.short_workers, "long": settings.long_workers}
    stopping = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    database = Database(settings)
    if not migrate_when_reachable(database, stopping):
        return
    database.engine.dispose()
    pulses = {pool: Pulse() for pool in sizes}
    consumers = {
        pool: _start_consumer(node, pool, size, pulses[pool]) for pool, size in sizes.items() if size
    }

    # Only now, so that the consumers load meanwhile.
    from app.features.kinds import KINDS
    from app.jobs.runtime import Runtime
    from app.jobs.sweeper import Sweeper

    def heartbeat() -> tuple[str, int, int]:
        # Celery notices a broker that hangs up, but not one that falls silent.
        if stopping.is_set() or broker.depth("short") is None:
            return node, 0, 0
        return node, pulses["short"].processes, pulses["long"].processes

    runtime = Runtime(settings, broker, KINDS, is_worker=True)
    sweeper = Sweeper(runtime, heartbeat)
    sweeper.start()
    log.info("worker started", extra={"node": node, "processes": sizes})
    while not stopping.wait(1.0):
        _recover_from_dead_processes(runtime, node)
        for pool, consumer in consumers.items():
            if not consumer.is_alive():
                log.warning("a Celery worker died", extra={"pool": pool, "exit_code": consumer.exitcode})
                consumers[pool] = _start_consumer(node, pool, sizes[pool], pulses[pool])

    _drain(list(consumers.values()), settings.drain_seconds)
    sweeper.stop()
    log.info("worker stopped", extra={"node": node})


def _start_consumer(node: str, pool: Pool, size: int, pulse: Pulse) -> BaseProcess:
    from workers.celery_app import consume

    consumer = multiprocessing.get_context("spawn").Process(
        target=consume, args=(node, pool, size, os.getpid(), pulse)
    )
    consumer.start()
    return consumer


def _recover_from_dead_processes(runtime: "Runtime", node: str) -> None:
    """Requeue the job of a worker process that has died here, without waiting for its lease."""
    from app.jobs.lifecycle import requeue
    from app.store.leases import held_by

    # If the database is away, the lease does it later.
    with suppress(SQLAlchemyError):
        with runtime.database.connect() as connection:
            claims = held_by(connection, f"{node}/")
        for claim in claims:
            try:
                os.kill(worker_pid(claim.worker), 0)
            except (ProcessLookupError, PermissionError):
                requeue(runtime, claim, crashed=True)


def _drain(consumers: list[BaseProcess], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for consumer in consumers:
        consumer.terminate()
    for consumer in consumers:
        consumer.join(max(0.0, deadline - time.monotonic()))
        if consumer.is_alive():
            consumer.kill()
            consumer.join()
            time.sleep(ORPHAN_SECONDS)
