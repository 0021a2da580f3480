"""A stream of mixed jobs through two API replicas and two workers, while one thing after another breaks."""

import os
import signal
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice
from unittest.mock import patch

import httpx
import psutil
import psycopg

from tests.support.examples import simulated_ticks
from tests.support.processes import wait_until
from tests.support.servers import S3, S3_ENVIRONMENT, Postgres, Redis, own_server
from tests.support.service import running_service, wait_for_api
from tests.support.workload import DISTINCT, fingerprint, is_job, prepare
from workers.process import worker_pid

LEASE_SECONDS = 3
PATIENCE_SECONDS = 300
CLIENTS = 8


@contextmanager
def cluster():
    """Every process has a folder of its own, so they share only Postgres, Redis and an S3 bucket."""
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, S3_ENVIRONMENT))
        postgres, redis, s3 = (stack.enter_context(own_server(kind)) for kind in (Postgres, Redis, S3))
        shared = {"database_url": postgres.url, "broker_url": redis.url, "upload_url": s3.url}
        sizes = {"short_workers": 1, "long_workers": 1, "lease_seconds": LEASE_SECONDS, "warm_up": False}
        service = stack.enter_context(running_service(**shared, **sizes))
        service.postgres, service.redis, service.s3 = postgres, redis, s3
        service.apis = [service.api, service.add_api(data_dir=service.folder / "second-api")]
        for number in range(2):
            service.add_worker(data_dir=service.folder / f"worker-{number}")
        wait_for_api(service.apis[1])
        yield service


def _busy_worker(service):
    """A `voldesk worker`, frozen at a moment when it holds a job, if there is such a moment soon."""
    query = (
        "SELECT worker FROM jobs WHERE status = 'running' AND worker IS NOT NULL AND lease_expires_at > %s"
    )
    groups = {worker.popen.pid: worker for worker in service.workers}
    deadline = time.monotonic() + 20
    with psycopg.connect(service.postgres.url, autocommit=True) as connection:
        while time.monotonic() < deadline:
            for (name,) in connection.execute(query, [time.time()]).fetchall():
                with suppress(ProcessLookupError, KeyError):
                    worker = groups[os.getpgid(worker_pid(name))]
                    worker.signal_group(signal.SIGSTOP)
                    if (name,) in connection.execute(query, [time.time()]).fetchall():
                        return worker
                    worker.signal_group(signal.SIGCONT)
            time.sleep(0.005)
    raise TimeoutError("no worker took a job")


def kill_worker(service):
    worker = _busy_worker(service)
    worker.kill()
    worker.start()


def freeze_worker(service):
    worker = _busy_worker(service)
    time.sleep(2 * LEASE_SECONDS)
    worker.signal_group(signal.SIGCONT)


def kill_api(service):
    service.apis[1].kill()
    service.apis[1].start()


def restart_redis(service):
    service.redis.stop()
    service.redis.start()


def restart_postgres(service):
    service.postgres.stop()
    service.postgres.start()


def drop_upload(service):
    ticks = simulated_ticks()
    head = (
        f"POST /v1/ticks?series=dropped HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(ticks)}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", service.client.base_url.port)) as connection:
        connection.sendall(head.encode() + ticks[: ticks.index(b"\n", len(ticks) // 2) + 1])


def fill_upload_store(service):
    """A cap on the size of files fails writes as a full disk does."""
    api = psutil.Process(service.api.popen.pid)
    api.rlimit(psutil.RLIMIT_FSIZE, (1000, psutil.RLIM_INFINITY))
    try:
        assert service.client.post("/v1/ticks", content=simulated_ticks()).status_code == 503
    finally:
        api.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)


FAULTS = (
    freeze_worker,
    drop_upload,
    fill_upload_store,
    kill_worker,
    restart_redis,
    restart_postgres,
    kill_api,
)


def _send_until_answered(client, urls, **request):
    """As a careful client does: retry with the same key, on either replica."""
    replicas, path = cycle(urls), request.pop("url")

    def answered():
        with suppress(httpx.TransportError):
            reply = client.request(url=next(replicas) + path, **request)
            assert reply.is_success or reply.status_code == 503, reply.text
            return reply.is_success and reply.json()

    return wait_until(answered, PATIENCE_SECONDS, f"an answer from {path}")


def _run_errand(client, urls, number, errand):
    """Gives the reply to each of its requests."""
    send, replies = partial(_send_until_answered, client, urls[number % 2 :] + urls[: number % 2]), []
    for step, request in enumerate(errand.requests):
        while replies and replies[-1]["status"] in ("queued", "running"):
            replies[-1] = send(method="GET", url=f"/v1/jobs/{replies[-1]['id']}", params={"wait": 30})
        replies.append(send(headers={"Idempotency-Key": f"soak-{number}-{step}"}, **request))
    return replies


def _run(service, urls, errands, faults):
    """Send the errands in batches, each under one fault. Gives their replies and their fingerprints."""
    prepare(service)
    sent = []
    with httpx.Client(timeout=90, trust_env=False) as client, ThreadPoolExecutor(CLIENTS) as threads:
        for batch, fault in enumerate(faults):
            first, last = (len(errands) * edge // len(faults) for edge in (batch, batch + 1))
            sent += [threads.submit(_run_errand, client, urls, n, errands[n]) for n in range(first, last)]
            # These two wait for their own moment, which a small batch must not let pass.
            sent[first if fault in (freeze_worker, kill_worker) else (2 * first + last) // 3].result()
            fault(service)
        replies = [errand.result() for errand in sent]
    with ThreadPoolExecutor(2) as threads:
        return replies, list(threads.map(partial(fingerprint, service), errands, replies))


def undisturbed(service, errands):
    expected = _run(service, [service.url], errands[:DISTINCT], [lambda service: None])[1]
    assert all(expected)
    return list(islice(cycle(expected), len(errands)))


@dataclass(frozen=True)
class Verdict:
    lost: int
    doubled: int
    different: int
    requeued: int


def soak(service, errands, expected, rounds=1):
    """Run the errands under every fault, and compare with the fingerprints `expected`."""
    replies, found = _run(service, [api.url for api in service.apis], errands, FAULTS * rounds)
    wait_for_api(service.apis[1])
    log = service.events()
    ends = Counter(event["job_id"] for event in log if event["message"] == "job ended")
    accepted = {reply["id"] for errand in replies for reply in errand if is_job(reply)}
    extra_jobs = {job["id"] for job in service.pages("/v1/jobs", limit=1000)} - accepted
    # Only a day that came in two parts has a second version.
    rewrites = sum(
        series["version"] - 1
        for series in service.pages("/v1/series", limit=1000)
        if series["name"].startswith("soak-")
    )
    rewrites -= sum(len(errand.requests) - 1 for errand in errands)
    different = [
        e for e, ours, wanted in zip(errands, found, expected, strict=True) if ours not in (wanted, None)
    ]
    for errand in different[:20]:
        print("different:", str(errand)[:300])
    return Verdict(
        lost=found.count(None),
        doubled=len(extra_jobs) + max(rewrites, 0) + sum(count > 1 for count in ends.values()),
        different=len(different),
        requeued=sum(event["message"] == "job requeued" for event in log),
    )
