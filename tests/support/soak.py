"""A stream of mixed jobs through two API replicas and two workers, while one thing after another breaks."""

import hashlib
import json
import os
import signal
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import cycle
from unittest.mock import patch

import httpx
import psutil
import psycopg

from tests.support.data import simulated_data
from tests.support.examples import simulated_ticks
from tests.support.processes import wait_until
from tests.support.servers import S3, S3_ENVIRONMENT, Postgres, Redis, own_server
from tests.support.service import running_service, wait_for_api
from workers.process import worker_pid

SERIES = "soak"
LEASE_SECONDS = 3
PATIENCE_SECONDS = 300


def workload(count):
    """The path and httpx's arguments of each job. No two are alike, and none depends on another."""
    data = simulated_data(1600)
    models = cycle(["garch", "gjr", "realized-garch", "har-ols", "egarch"])
    for number in range(count):
        days = {"series": SERIES, "start": data["dates"][number % 300], "seed": number}
        match number % 6:
            case 0:
                compared = [{"name": name, "distribution": "t"} for name in ("garch", "gjr")]
                yield "/v1/backtests", {"json": days | {"models": compared, "window": {"size": 600}}}
            case 1:
                ticks = simulated_ticks(seed=number)
                yield "/v1/ticks", {"params": {"series": f"{SERIES}-{number}"}, "content": ticks}
            case 2:
                losses = {
                    name: simulated_data(100, number + n)["measures"]["rv"] for n, name in enumerate("abc")
                }
                yield "/v1/comparisons", {"json": {"losses": losses}}
            case 3:
                yield "/v1/simulations", {"json": days | {"model": {"name": "garch"}, "days": 50}}
            case _:
                yield "/v1/fits", {"json": days | {"model": {"name": next(models)}}}


def fingerprint(service, job):
    """Of all that a client can read of a finished job."""
    digest = hashlib.sha256(json.dumps([job[field] for field in ("status", "result", "warnings")]).encode())
    for table in job["tables"]:
        reply = service.client.get(f"/v1/jobs/{job['id']}/tables/{table}", params={"format": "csv"})
        digest.update(reply.raise_for_status().content)
    return digest.hexdigest()


def undisturbed(service, count):
    service.put_series(SERIES, simulated_data(1600))
    return [fingerprint(service, service.succeed(path, **request)) for path, request in workload(count)]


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


def _post_until_accepted(client, urls, number, path, request):
    """As a careful client does: retry with the same key, on either replica."""
    replicas = cycle(urls[number % 2 :] + urls[: number % 2])

    def accepted():
        with suppress(httpx.TransportError):
            reply = client.post(
                next(replicas) + path, headers={"Idempotency-Key": f"job-{number}"}, **request
            )
            assert reply.status_code in (202, 503), reply.text
            return reply.is_success and reply.json()

    return wait_until(accepted, PATIENCE_SECONDS, "a job to be accepted")


@dataclass(frozen=True)
class Verdict:
    lost: int
    doubled: int
    different: int
    requeued: int


def soak(service, expected, rounds=1):
    """Post `workload` in batches, each under one fault, and compare with the fingerprints `expected`."""
    service.put_series(SERIES, simulated_data(1600))
    requests, faults = list(enumerate(workload(len(expected)))), FAULTS * rounds
    urls, posts = [api.url for api in service.apis], []
    with httpx.Client(timeout=60, trust_env=False) as client, ThreadPoolExecutor(4) as threads:
        for batch, fault in enumerate(faults):
            first, last = (len(requests) * edge // len(faults) for edge in (batch, batch + 1))
            for number, (path, request) in requests[first:last]:
                posts.append(threads.submit(_post_until_accepted, client, urls, number, path, request))
            posts[(2 * first + last) // 3].result()
            fault(service)
        accepted = [post.result() for post in posts]
    jobs = [service.wait(job, PATIENCE_SECONDS) for job in accepted]
    wait_for_api(service.apis[1])
    log = service.events()
    ends = Counter(event["job_id"] for event in log if event["message"] == "job ended")
    extra_jobs = len(service.pages("/v1/jobs", limit=1000)) - len(jobs)
    rewritten = sum(series["version"] > 1 for series in service.pages("/v1/series", limit=1000))
    lost = [job for job in jobs if job["status"] != "succeeded"]
    different = [
        job for job, wanted in zip(jobs, expected, strict=True) if fingerprint(service, job) != wanted
    ]
    for job in (lost + different)[:20]:
        print("lost or different:", job["kind"], job["error"], job["request"])
    return Verdict(
        lost=len(lost),
        doubled=extra_jobs + rewritten + sum(count > 1 for count in ends.values()),
        different=len(different),
        requeued=sum(event["message"] == "job requeued" for event in log),
    )
