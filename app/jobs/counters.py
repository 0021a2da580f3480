"""Counts for the metrics, gathered in memory and added to the database's now and then."""

import json
from collections import defaultdict
from threading import Lock

from app.store.database import Database
from app.store.monitoring import add_to_counters

SECONDS_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, float("inf"))

_amounts: defaultdict[tuple[str, str], float] = defaultdict(float)
_lock = Lock()


def count(name: str, amount: float = 1.0, **labels: str) -> None:
    with _lock:
        _amounts[name, json.dumps(labels, sort_keys=True)] += amount


def count_duration(kind: str, seconds: float) -> None:
    count("job_seconds_sum", seconds, kind=kind)
    count("job_seconds_bucket", kind=kind, le=str(next(edge for edge in SECONDS_BUCKETS if seconds <= edge)))


def flush_counters(database: Database) -> None:
    """From one thread of a process at a time, or an amount would be added twice."""
    with _lock:
        amounts = dict(_amounts)
    if not amounts:
        return
    with database.transaction() as connection:
        add_to_counters(connection, amounts)
    with _lock:
        for key, amount in amounts.items():
            _amounts[key] -= amount
            if not _amounts[key]:
                del _amounts[key]
