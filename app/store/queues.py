"""What brokers and the database share. It imports nothing heavy, to keep Celery's processes small."""

from typing import Literal, NamedTuple

Queue = Literal["short", "refresh", "long"]
# The service queues these jobs itself. Clients never see them, and they are deleted soon after they end.
INTERNAL_QUEUE: Queue = "refresh"


class JobMessage(NamedTuple):
    """All that a broker carries."""

    job_id: str
    queue: Queue
