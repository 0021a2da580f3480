"""A worker process of the embedded pool."""

import signal
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from threading import Lock

from app.settings import Settings
from app.store.queues import JobMessage, Queue
from workers.process import Pool, exit_with_parent, start_runner


class PipeBroker:
    """Passes everything on to the pool in the API's process."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._lock = Lock()

    def send(self, *message: object) -> None:
        with self._lock:
            self._pipe.send(message)

    def publish(self, messages: Sequence[JobMessage]) -> None:
        self.send("publish", messages)

    def announce_end(self, job_id: str) -> None:
        self.send("ended", job_id)

    def depth(self, queue: Queue) -> None:
        """Only the pool knows."""


def serve_pipe(pipe: Connection, settings: Settings, node: str, pool: Pool, parent_pid: int) -> None:
    # Ctrl-C and service managers signal the whole group; the pool decides when its workers stop.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    exit_with_parent(parent_pid)
    broker = PipeBroker(pipe)
    runner = start_runner(settings, broker, node, pool)
    with suppress(EOFError, BrokenPipeError):
        while True:
            broker.send("idle")
            runner.run_next(pipe.recv())
