"""How a Celery worker tells `voldesk worker` how many of its processes can take a job."""

import multiprocessing
import time
from typing import Any

from celery import bootsteps

from workers.process import is_running

PULSE_SECONDS = 0.25
SILENT_SECONDS = 3.0


class Pulse:
    """In shared memory, without a lock that a killed process could keep."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._processes = context.RawValue("i", 0)
        self._valid_until = context.RawValue("d", 0.0)

    def report(self, processes: int) -> None:
        self._processes.value = processes
        self._valid_until.value = time.monotonic() + SILENT_SECONDS

    @property
    def processes(self) -> int:
        return self._processes.value if time.monotonic() < self._valid_until.value else 0


def pulse_step(pulse: Pulse) -> type:
    """It reports from Celery's event loop, which turns only while the worker consumes from the broker."""

    class PulseStep(bootsteps.StartStopStep):
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer = None

        def start(self, consumer: Any) -> None:
            def report() -> None:
                # The processes that have finished starting. Celery has no public list of them.
                started = consumer.pool._pool._fileno_to_inq.values()
                pulse.report(sum(is_running(process.pid) for process in started))

            self.timer = consumer.timer.call_repeatedly(PULSE_SECONDS, report)

        def stop(self, consumer: Any) -> None:
            if self.timer is not None:
                self.timer.cancel()
            pulse.report(0)

        shutdown = stop

    return PulseStep
