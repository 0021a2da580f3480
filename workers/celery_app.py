"""The Celery application, with its one task."""

import os
from functools import cache
from typing import TYPE_CHECKING

from celery import Task, signals

from app.logs import configure_logging
from app.settings import Settings
from app.store.queues import JobMessage
from workers.celery_broker import TASK, CeleryBroker, make_celery
from workers.celery_pulse import Pulse, pulse_step
from workers.process import QUEUES, Pool, exit_with_parent, start_runner

if TYPE_CHECKING:
    from app.jobs.runner import JobRunner

settings = Settings()
celery = make_celery(settings)


@cache
def _runner() -> "JobRunner":
    exit_with_parent(os.getppid())
    return start_runner(settings, CeleryBroker(settings), os.environ["VOLDESK_NODE"], _pool())


def _pool() -> Pool:
    return "long" if os.environ["VOLDESK_POOL"] == "long" else "short"


@signals.worker_process_init.connect
def _prepare_process(**_: object) -> None:
    _runner()


@signals.setup_logging.connect
def _set_up_logging(**_: object) -> None:
    configure_logging(settings)


@celery.task(name=TASK, bind=True)
def run_job(task: Task, job_id: str) -> None:
    _runner().run_next(JobMessage(job_id, task.request.delivery_info["routing_key"]))


def consume(node: str, pool: Pool, size: int, parent_pid: int, pulse: Pulse) -> None:
    """Run a Celery worker on one pool's queues. Its children learn who they are from the environment."""
    exit_with_parent(parent_pid)
    os.environ.update(VOLDESK_NODE=node, VOLDESK_POOL=pool)
    celery.conf.include = [__name__]
    celery.steps["consumer"].add(pulse_step(pulse))
    celery.worker_main(
        [
            "--quiet",
            "worker",
            f"--hostname={pool}@{node}",
            f"--queues={','.join(QUEUES[pool])}",
            f"--concurrency={size}",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )
