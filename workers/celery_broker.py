"""Celery's configuration, and publishing through it."""

import logging
import os
import time
from collections.abc import Sequence

from celery import Celery
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.settings import Settings
from app.store.queues import JobMessage, Queue
from workers.broker_url import read_broker_url

log = logging.getLogger(__name__)

TASK = "voldesk.run_job"
PAUSE_SECONDS = 2
REMIND_SECONDS = 60


def make_celery(settings: Settings) -> Celery:
    url = read_broker_url(settings.broker_url or "")
    # They are meant for another application, and Celery would put them before any configuration.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    celery = Celery("voldesk", broker=url.address)
    celery.conf.update(
        broker_use_ssl=url.tls,
        # Leases recover lost work, so messages are acknowledged early and results are not kept.
        task_acks_late=False,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "global_keyprefix": settings.broker_prefix,
            **url.socket,
            "max_retries": 0,
            "ack_emulation": False,
            "queue_order_strategy": "priority",
            "priority_steps": [0],
        },
        # A busy worker must leave waiting jobs to the others.
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        # A fork after numba has started threads kills the child.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=120,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return celery


class CeleryBroker:
    def __init__(self, settings: Settings) -> None:
        url = read_broker_url(settings.broker_url or "")
        self._celery = make_celery(settings)
        self._prefix = settings.broker_prefix
        self._redis = Redis.from_url(url.address, retry=Retry(NoBackoff(), 0), **url.socket, **url.tls)
        self._quiet_until = 0.0
        self._down_until = 0.0

    def publish(self, messages: Sequence[JobMessage]) -> None:
        # After a failure, spare the next requests the same wait. The sweeper publishes their jobs.
        if not messages or time.monotonic() < self._down_until:
            return
        try:
            with self._celery.producer_or_acquire() as producer:
                for job_id, queue in messages:
                    self._celery.send_task(
                        TASK, (job_id,), queue=queue, producer=producer, ignore_result=True
                    )
        except Exception as error:
            self._down_until = time.monotonic() + PAUSE_SECONDS
            log.warning("cannot publish to the broker", extra={"error": repr(error)})

    def announce_end(self, job_id: str) -> None:
        """Postgres notifies the API's replicas itself."""

    def depth(self, queue: Queue) -> int | None:
        try:
            depth = self._redis.llen(self._prefix + queue)
        except (RedisError, OSError) as error:
            if time.monotonic() > self._quiet_until:
                self._quiet_until = time.monotonic() + REMIND_SECONDS
                log.warning("cannot read the broker's queues", extra={"error": str(error)})
            return None
        self._down_until = self._quiet_until = 0.0
        return depth
