"""What brokers and the database share. It imports nothing heavy, to keep Celery's processes small."""

from typing import Literal, NamedTuple

Queue = Literal["short", "refresh", "long"]


class JobMessage(NamedTuple):
    """All that a broker carries."""

    job_id: str
    queue: Queue
