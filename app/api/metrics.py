"""Prometheus metrics. Those on requests are this replica's; the rest describe the whole deployment."""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from typing import get_args

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from sqlalchemy import Connection

from app.api.routing import make_router
from app.jobs.counters import SECONDS_BUCKETS
from app.jobs.runtime import Runtime
from app.store import monitoring
from app.store.forecasts import FORECASTS
from app.store.portfolios import PORTFOLIOS
from app.store.queues import Queue

router = make_router("operation")

REQUEST_SECONDS = Histogram(
    "voldesk_request_seconds", "Time to answer a request.", ["method", "route", "status"], registry=None
)
# Description and labels, by the name that `app.jobs.counters` uses.
COUNTERS = {
    "jobs": ("Jobs that have ended.", ("kind", "status")),
    "job_failures": ("Jobs that have failed, by error code.", ("kind", "code")),
    "jobs_requeued": ("Jobs and parts that were taken back from a worker.", ("kind",)),
    "fits_not_converged": ("Fits that ended without converging.", ()),
}

Counts = dict[str, list[tuple[dict[str, str], float]]]


def _read_counts(connection: Connection) -> Counts:
    counts: Counts = defaultdict(list)
    for row in monitoring.read_counters(connection):
        counts[row.name].append((json.loads(row.labels), row.value))
    return counts


def _counters(counts: Counts) -> Iterator[Metric]:
    for name, (description, label_names) in COUNTERS.items():
        counter = CounterMetricFamily(f"voldesk_{name}", description, labels=label_names)
        for labels, value in counts[name] or ([] if label_names else [({}, 0.0)]):
            counter.add_metric([labels[label] for label in label_names], value)
        yield counter


def _job_times(counts: Counts) -> Metric:
    description = "Time from a job's first start to its success."
    histogram = HistogramMetricFamily("voldesk_job_seconds", description, labels=["kind"])
    within = {(labels["kind"], float(labels["le"])): n for labels, n in counts["job_seconds_bucket"]}
    edges = [str(edge).replace("inf", "+Inf") for edge in SECONDS_BUCKETS]
    for labels, total in counts["job_seconds_sum"]:
        cumulative = accumulate(within.get((labels["kind"], edge), 0.0) for edge in SECONDS_BUCKETS)
        histogram.add_metric([labels["kind"]], list(zip(edges, cumulative, strict=True)), total)
    return histogram


def _by_queue(name: str, description: str, values: dict[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"voldesk_{name}", description, labels=["queue"])
    for queue, value in values.items():
        gauge.add_metric([queue], value)
    return gauge


def _queues(connection: Connection) -> Iterator[Metric]:
    statistics = monitoring.queue_statistics(connection)
    for name, description, status, column in (
        ("queue_depth", "Jobs and parts that wait for a worker.", "queued", "jobs"),
        ("queue_age_seconds", "Age of the oldest that waits.", "queued", "oldest_seconds"),
        ("jobs_running", "Jobs and parts that a worker holds.", "running", "jobs"),
    ):
        found = {row.queue: getattr(row, column) for row in statistics if row.status == status}
        yield _by_queue(name, description, dict.fromkeys(get_args(Queue), 0.0) | found)
    short, long = monitoring.count_workers(connection)
    yield _by_queue("workers", "Processes that can take a job or have one.", {"short": short, "long": long})


class _Deployment:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[Metric]:
        with self._runtime.database.connect() as connection:
            counts = _read_counts(connection)
            yield from _queues(connection)
            forecasts, portfolios = FORECASTS.count_stale(connection), PORTFOLIOS.count_stale(connection)
        yield from _counters(counts)
        yield _job_times(counts)
        yield GaugeMetricFamily("voldesk_stale_forecasts", "Live forecasts that are not current.", forecasts)
        yield GaugeMetricFamily("voldesk_stale_portfolios", "Portfolios that are not current.", portfolios)
        is_up = self._runtime.broker.depth("short") is not None
        yield GaugeMetricFamily("voldesk_broker_up", "Whether this replica reaches the broker.", is_up)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """In Prometheus' text format. Totals over all workspaces, naming none of them."""
    registry = CollectorRegistry()
    registry.register(_Deployment(request.app.state.runtime))
    registry.register(REQUEST_SECONDS)
    return PlainTextResponse(generate_latest(registry), media_type="text/plain; version=0.0.4")
