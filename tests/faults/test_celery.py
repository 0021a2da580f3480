"""One fault at a time, each at a chosen moment, on a Postgres and a Redis with TLS of the tests' own."""

import signal

import httpx
import psutil
import pytest
from sqlalchemy import make_url

from tests.support.probe import PROBE, Gate, post_probe
from tests.support.processes import is_running, wait_until
from tests.support.servers import Postgres, TlsRedis, own_server
from tests.support.service import problem, running_service, wait_for_api


@pytest.fixture(scope="module")
def service(server_programs):
    with (
        own_server(Postgres) as postgres,
        own_server(TlsRedis) as redis,
        pytest.MonkeyPatch.context() as patch,
    ):
        # Another application's settings. If they were followed, no job would run.
        patch.setenv("CELERY_BROKER_URL", f"redis://127.0.0.1:{redis.port}/1")
        patch.setenv("CELERY_WORKER_POOL", "unknown")
        settings = {
            "database_url": postgres.url,
            "broker_url": f"{redis.url}&socket_timeout=1.5",
            "lease_seconds": 2,
            "drain_seconds": 3,
        }
        with running_service(workers=1, command=PROBE, warm_up=False, **settings) as service:
            service.postgres, service.redis = postgres, redis
            yield service


def test_a_worker_frozen_past_its_lease_cannot_write_when_it_wakes(service, tmp_path, name):
    gate = Gate(tmp_path)
    job = post_probe(service, queue="long", tally=name, **gate.fields)
    frozen = psutil.Process(wait_until(lambda: gate.starts, 120)[0][1])
    frozen.suspend()
    gate.open()
    finished = service.wait(job, 60)
    frozen.resume()
    assert service.events(job_id=job["id"], message="job let go")
    assert finished["status"] == "succeeded"
    assert service.job(job) == finished
    assert len(service.rows(name)) == 1


def wait_for_workers(service, short, long):
    wait_until(lambda: service.client.get("/readyz").json()["workers"] == {"short": short, "long": long})


def test_a_stopped_process_or_consumer_is_not_counted(service, tmp_path):
    gate = Gate(tmp_path)
    gate.open()
    service.succeed("/v1/probes", json=gate.fields)
    process = psutil.Process(gate.starts[0][1])
    for stopped in (process, process.parent()):
        wait_for_workers(service, 1, 2)
        stopped.suspend()
        try:
            wait_for_workers(service, 0, 2)
            assert service.client.get("/readyz").json()["status"] == "degraded"
            assert service.metric("workers", queue="short") == 0
        finally:
            stopped.resume()
    wait_for_workers(service, 1, 2)


def test_each_worker_process_keeps_one_connection(service):
    service.succeed("/v1/probes", json={"parts": 6, "seconds": 0.1})
    port = make_url(service.postgres.url).port
    (worker,) = service.workers

    def connections():
        processes = [psutil.Process(worker.popen.pid), *worker.descendants()]
        return sum(port in one.raddr for process in processes for one in process.net_connections())

    wait_until(lambda: connections() == 1 + 3, 10)


def test_jobs_that_redis_lost_or_never_got_still_run(service, tmp_path):
    gate = Gate(tmp_path)
    jobs = [post_probe(service, **gate.fields) for _ in range(3)]
    wait_until(lambda: gate.starts)
    service.redis.stop()
    jobs.append(post_probe(service, **gate.fields))
    assert service.client.get("/readyz").json()["broker"] == "down"
    wait_for_workers(service, 0, 0)
    service.redis.start()
    wait_for_workers(service, 1, 2)
    gate.open()
    assert [service.wait(job, 60)["status"] for job in jobs] == ["succeeded"] * 4
    assert len(gate.starts) == 4


def test_a_frozen_redis_does_not_stop_jobs_from_being_accepted(service):
    service.redis.process.signal_group(signal.SIGSTOP)
    try:
        job = post_probe(service)
        wait_for_workers(service, 0, 0)
    finally:
        service.redis.process.signal_group(signal.SIGCONT)
    assert service.wait(job, 60)["status"] == "succeeded"


def test_work_that_ends_while_postgres_is_down_is_stored_once(service, tmp_path, name):
    gate = Gate(tmp_path)
    jobs = [post_probe(service, tally=name, parts=parts, **gate.fields) for parts in (3, 1, 1)]
    wait_until(lambda: len(gate.starts) == 3)
    service.postgres.stop()
    gate.open()
    refused = service.client.post("/v1/probes", json={})
    assert problem(refused, 503)["code"] == "database_unavailable"
    assert "retry-after" in refused.headers
    assert (service.client.get("/healthz").status_code, service.client.get("/readyz").status_code) == (
        200,
        503,
    )
    late = service.add_api()
    wait_until(lambda: "serving on" in late.log)
    assert httpx.get(f"{late.url}/healthz", trust_env=False).status_code == 200
    assert problem(httpx.get(f"{late.url}/readyz", trust_env=False), 503)
    service.postgres.start()
    wait_for_api(late)
    late.kill()
    assert [service.wait(job, 60)["status"] for job in jobs] == ["succeeded"] * 3
    assert len(service.rows(name)) == 3


def test_sigterm_finishes_what_it_can_and_a_new_worker_keeps_finished_parts(service, tmp_path):
    gates = [Gate(tmp_path / name) for name in ("soon", "never")]
    split = post_probe(service, parts=4, first_held=2, **gates[1].fields)
    soon = post_probe(service, **gates[0].fields)
    wait_until(lambda: gates[0].starts and len(gates[1].starts) == 4)
    (worker,) = service.workers
    children = worker.descendants()
    worker.popen.terminate()
    wait_until(lambda: "Warm shutdown" in worker.log)
    gates[0].open()
    assert worker.popen.wait(30) == 0
    wait_until(lambda: not any(map(is_running, children)), 10, "the workers to exit")
    assert service.job(soon)["status"] == "succeeded"
    assert service.client.get("/readyz").json()["workers"] == {"short": 0, "long": 0}

    gates[1].open()
    worker.start()
    assert service.wait(split, 120)["result"]["parts"] == [0, 1, 2, 3]
    assert sorted(part for part, _ in gates[1].starts) == [0, 1, 2, 2, 3, 3]


def test_a_killed_worker_leaves_no_orphan(service):
    (worker,) = service.workers
    service.succeed("/v1/probes", json={"parts": 2})
    children = worker.descendants()
    worker.popen.kill()
    worker.popen.wait()
    wait_until(lambda: not any(map(is_running, children)), 30, "the workers to exit")
    assert len(children) >= 5
