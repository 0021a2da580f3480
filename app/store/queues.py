"""What brokers and the database share. It imports nothing heavy, to keep Celery's processes small."""

from typing import Literal, NamedTuple

Queue = Literal["short", "refresh", "long-refresh", "long"]
# The service queues these jobs itself, and deletes them soon after they end.
INTERNAL_QUEUE: Queue = "refresh"
LONG_INTERNAL_QUEUE: Queue = "long-refresh"
INTERNAL_QUEUES = (INTERNAL_QUEUE, LONG_INTERNAL_QUEUE)
# The internal jobs that a client can ask to see.
REFRESH_KINDS = ("refresh", "portfolio-refresh")


class JobMessage(NamedTuple):
    """It wakes a worker, which then chooses a job for itself. The id only says what caused the message."""

    job_id: str
    queue: Queue
