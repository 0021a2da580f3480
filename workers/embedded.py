"""The pool of `voldesk serve` without a broker: its own worker processes, fed over pipes."""

import logging
import multiprocessing
import os
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from threading import Condition, Thread
from typing import get_args

from app.settings import Settings
from app.store.queues import JobMessage, Queue
from workers.embedded_process import serve_pipe
from workers.process import QUEUES, Pool, is_running, new_node_name, worker_name

log = logging.getLogger(__name__)

RESPAWN_SECONDS = 0.2


class EmbeddedPool:
    """A broker and its workers in one. A thread for each worker feeds it, and replaces it if it dies."""

    def __init__(self, settings: Settings) -> None:
        self.node = new_node_name()
        self._settings = settings
        self._queues: dict[Queue, deque[JobMessage]] = {queue: deque() for queue in get_args(Queue)}
        self._changed = Condition()
        self._is_stopping = False
        self._threads: list[Thread] = []
        self._processes: dict[multiprocessing.process.BaseProcess, Pool] = {}
        self._started: dict[int, Pool] = {}
        self.on_job_end: Callable[[str], None] = lambda job_id: None
        self.on_worker_death: Callable[[str], None] = lambda name: None

    def publish(self, messages: Sequence[JobMessage]) -> None:
        with self._changed:
            for message in messages:
                self._queues[message.queue].append(message)
            self._changed.notify_all()

    def announce_end(self, job_id: str) -> None:
        self.on_job_end(job_id)

    def depth(self, queue: Queue) -> int:
        return len(self._queues[queue])

    def heartbeat(self) -> tuple[str, int, int]:
        pools = [pool for pid, pool in self._started.copy().items() if is_running(pid)]
        return self.node, pools.count("short"), pools.count("long")

    def start(self) -> None:
        sizes: dict[Pool, int] = {"short": self._settings.short_workers, "long": self._settings.long_workers}
        for pool, size in sizes.items():
            for _ in range(size):
                self._threads.append(Thread(target=self._supervise, args=(pool,), name="pool", daemon=True))
                self._threads[-1].start()

    def stop(self) -> None:
        """Let running jobs finish for `drain_seconds`, then kill what is left."""
        with self._changed:
            self._is_stopping = True
            self._changed.notify_all()
        deadline = time.monotonic() + self._settings.drain_seconds
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        for process in list(self._processes):
            process.kill()
        for thread in self._threads:
            thread.join()

    def _supervise(self, pool: Pool) -> None:
        context = multiprocessing.get_context("spawn")
        while not self._is_stopping:
            pipe, far_end = context.Pipe()
            arguments = (far_end, self._settings, self.node, pool, os.getpid())
            process = context.Process(target=serve_pipe, args=arguments, daemon=True)
            process.start()
            far_end.close()
            assert process.pid is not None
            self._processes[process] = pool
            with pipe, suppress(EOFError, OSError):
                self._feed(pipe, pool, process.pid)
            self._started.pop(process.pid, None)
            process.kill()
            process.join()
            del self._processes[process]
            if not self._is_stopping:
                log.warning("a worker died", extra={"pid": process.pid, "exit_code": process.exitcode})
                self.on_worker_death(worker_name(self.node, process.pid))
                time.sleep(RESPAWN_SECONDS)

    def _feed(self, pipe: Connection, pool: Pool, pid: int) -> None:
        # A worker that is still starting has no job to finish, so it need not hold up a stop.
        while not pipe.poll(0.05):
            if self._is_stopping:
                return
        self._started[pid] = pool
        while True:
            match pipe.recv():
                case ("publish", messages):
                    self.publish(messages)
                case ("ended", job_id):
                    self.on_job_end(job_id)
                case ("idle",):
                    if (message := self._next_message(pipe, pool)) is None:
                        return
                    pipe.send(message)

    def _next_message(self, pipe: Connection, pool: Pool) -> JobMessage | None:
        """None if the pool stops, or if the idle worker died: nothing else makes its pipe readable."""
        with self._changed:
            while not self._is_stopping and not pipe.poll():
                for queue in QUEUES[pool]:
                    if self._queues[queue]:
                        return self._queues[queue].popleft()
                self._changed.wait(1.0)
        return None
