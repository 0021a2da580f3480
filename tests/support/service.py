"""The real service as subprocesses, embedded or on Postgres, Redis and Celery."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psycopg
import redis
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import make_url

from tests.support.data import PROJECT_ROOT
from tests.support.processes import Process, free_port, wait_until

POSTGRES_URL = os.environ.get("TEST_POSTGRES_URL", "postgresql://127.0.0.1:5432/postgres")
REDIS_URL = os.environ.get("TEST_REDIS_URL", "redis://127.0.0.1:6379/0")
VOLDESK = (sys.executable, "-m", "app.cli")


def missing_servers():
    """Why Postgres or Redis cannot be used, or None."""
    try:
        psycopg.connect(POSTGRES_URL, connect_timeout=3).close()
    except psycopg.Error:
        return "no Postgres answers at TEST_POSTGRES_URL"
    try:
        redis.Redis.from_url(REDIS_URL, socket_connect_timeout=3).ping()
    except redis.RedisError:
        return "no Redis answers at TEST_REDIS_URL"
    return None


class Service:
    """`client` is an httpx client on the API. Settings are keywords, as in `max_models=3`."""

    def __init__(self, folder, command=VOLDESK, **settings):
        self.folder, self.command = Path(folder), command
        self.settings = {"data_dir": self.folder / "data", "short_workers": 1, "long_workers": 2, **settings}
        self.settings.setdefault("log_level", "info")
        self.processes, self.workers = [], []
        # An installed command must not find the checkout.
        self.cwd = PROJECT_ROOT if "-m" in command else self.folder

    def environment(self, **settings):
        kept = {
            k: v for k, v in os.environ.items() if not k.startswith("VOLDESK_") or k == "VOLDESK_CACHE_DIR"
        }
        own = {f"VOLDESK_{name.upper()}": str(value) for name, value in (self.settings | settings).items()}
        # An installed voldesk is byte-compiled, so let the checkout be too.
        kept.pop("PYTHONDONTWRITEBYTECODE", None)
        return kept | own

    def run(self, *arguments, **settings):
        """Start a `voldesk` command with this service's settings."""
        log_path = self.folder / f"{arguments[0]}-{len(self.processes)}.log"
        environment = self.environment(**settings)
        self.processes.append(Process([*self.command, *arguments], log_path, env=environment, cwd=self.cwd))
        return self.processes[-1]

    def output(self, *arguments):
        """Run a `voldesk` command to its end, and give what it printed."""
        command = [*self.command, *arguments]
        run = subprocess.run(command, env=self.environment(), cwd=self.cwd, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        return run.stdout.strip()

    def add_api(self, host="127.0.0.1", **settings):
        """Start a replica of the API; `wait_for_api` waits until it answers."""
        port = free_port()
        api = self.run("serve", "--host", host, "--port", port, **settings)
        api.url = f"http://127.0.0.1:{port}"
        return api

    def add_worker(self, **settings):
        self.workers.append(self.run("worker", **settings))
        return self.workers[-1]

    def start(self, workers):
        self.api = self.add_api()
        for _ in range(workers):
            self.add_worker()
        self.url = self.api.url
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        wait_for_api(self.api)

    def restart(self):
        """Stop every process with SIGTERM, and start it again on the same data and port."""
        for process in (self.api, *self.workers):
            process.terminate()
        for process in (self.api, *self.workers):
            process.start()
        wait_for_api(self.api)

    def stop(self):
        for process in self.processes:
            process.kill()

    @property
    def logs(self):
        return "\n".join(process.log for process in self.processes)

    def events(self, **fields):
        """The log's events that have these fields, once there is one."""

        def matching():
            lines = (line for line in self.logs.splitlines() if line.startswith("{") and line.endswith("}"))
            return [event for event in map(json.loads, lines) if fields.items() <= event.items()]

        return wait_until(matching, what=f"a log line with {fields}")

    def metric(self, name, **labels):
        """The sum of the samples of `voldesk_NAME` that have these labels."""
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        samples = [
            sample for family in families for sample in family.samples if sample.name == f"voldesk_{name}"
        ]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def wait_until_ready(self):
        wait_until(lambda: self.client.get("/readyz").json()["status"] == "ready", what="the workers")

    def pages(self, path, **params):
        """The items of every page."""
        items = []
        while True:
            reply = self.client.get(path, params=params)
            assert reply.status_code == 200, reply.text
            page = reply.json()
            items += page["items"]
            if page["next_cursor"] is None:
                return items
            params["cursor"] = page["next_cursor"]

    def job(self, job):
        """The job as it stands now."""
        return self.client.get(f"/v1/jobs/{job['id']}").json()

    def wait(self, job, seconds=300):
        """The job once it has ended, however it did."""

        def ended():
            reply = self.client.get(f"/v1/jobs/{job['id']}", params={"wait": min(seconds, 30)})
            assert reply.status_code == 200, reply.text
            return reply.json()["status"] not in ("queued", "running") and reply.json()

        return wait_until(ended, seconds, f"the job {job['id']}")

    def finish(self, path, params=None, **request):
        """POST a job and give it once it has ended, however it did. Takes httpx's `json` or `content`."""
        reply = self.client.post(path, params={"wait": 60, **(params or {})}, **request)
        assert reply.status_code in (200, 202), reply.text
        return reply.json() if reply.status_code == 200 else self.wait(reply.json())

    def succeed(self, path, params=None, **request):
        """POST a job and give it, insisting that it succeeded."""
        job = self.finish(path, params, **request)
        assert job["status"] == "succeeded", f"{job['error']}\n{self.logs[-6000:]}"
        return job

    def table(self, job, name):
        """A job's whole table, as a pyarrow Table."""
        return self._parquet(f"/v1/jobs/{job['id']}/tables/{name}")

    def rows(self, series):
        """A series' whole table, as a pyarrow Table."""
        return self._parquet(f"/v1/series/{series}/rows")

    def put_series(self, name, data):
        reply = self.client.put(f"/v1/series/{name}", json=data)
        assert reply.is_success, reply.text
        return reply.json()

    def _parquet(self, path):
        import pyarrow as pa
        from pyarrow.parquet import read_table

        reply = self.client.get(path, params={"format": "parquet"})
        assert reply.status_code == 200, reply.text
        return read_table(pa.BufferReader(reply.content))


def problem(reply, status):
    """The problem document of a reply that must have this status."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()


def wait_for_api(api):
    with httpx.Client(trust_env=False) as client:

        def answers():
            assert api.popen.poll() is None, f"the API exited:\n{api.log[-6000:]}"
            with suppress(httpx.TransportError):
                return client.get(f"{api.url}/readyz").status_code == 200

        wait_until(answers, 120, "the API")


@contextmanager
def running_service(workers=0, command=VOLDESK, **settings):
    with tempfile.TemporaryDirectory(prefix="voldesk-test-", ignore_cleanup_errors=True) as folder:
        service = Service(folder, command, **settings)
        try:
            service.start(workers)
            with closing(service.client):
                yield service
        finally:
            service.stop()


def embedded_service(**settings):
    """`voldesk serve` with nothing configured."""
    return running_service(**settings)


@contextmanager
def temporary_database(server_url=POSTGRES_URL):
    """The URL of a new, empty Postgres database."""
    name = f"voldesk_test_{secrets.token_hex(6)}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield make_url(server_url).set(database=name).render_as_string(hide_password=False)
    finally:
        with psycopg.connect(server_url, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def celery_service(workers=1, **settings):
    """`voldesk serve` and `voldesk worker`, with a database and Redis keys of their own."""
    prefix = f"voldesk-test-{secrets.token_hex(6)}:"
    try:
        with temporary_database() as database_url:
            servers = {"database_url": database_url, "broker_url": REDIS_URL, "broker_prefix": prefix}
            with running_service(workers, **servers | settings) as service:
                yield service
    finally:
        with redis.Redis.from_url(REDIS_URL) as broker:
            for key in broker.scan_iter(f"{prefix}*"):
                broker.delete(key)
