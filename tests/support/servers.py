"""Postgres, Redis and S3 servers of a test's own, on spare loopback ports, for it to kill and restart."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psycopg
import redis

from tests.support.processes import Process, free_port, wait_until

# Explicit, so that no client library goes looking for real credentials or a metadata service.
S3_ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "NO_PROXY": "127.0.0.1",
}


def postgres_programs():
    """The folder of initdb and postgres, or None. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


def missing_programs():
    """Why a test cannot start its own Postgres and Redis, or None."""
    if postgres_programs() is None:
        return "Postgres' initdb is not installed"
    return next(
        (f"{name} is not installed" for name in ("redis-server", "openssl") if not shutil.which(name)), None
    )


class Postgres:
    def __init__(self, folder):
        # Postgres refuses to run as root.
        user = {"user": "nobody"} if os.geteuid() == 0 else {}
        if user:
            shutil.chown(folder, **user)
        programs, data, port = postgres_programs(), folder / "data", free_port()
        initdb = [programs / "initdb", "-D", data, "-U", "voldesk", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, cwd=folder, **user)
        self.url = f"postgresql://voldesk@127.0.0.1:{port}/postgres"
        command = [programs / "postgres", "-D", data, "-p", port, "-h", "127.0.0.1", "-k", ""]
        self.process = Process(command, folder / "postgres.log", cwd=folder, **user)
        self._wait()

    def _wait(self):
        def answers():
            assert self.process.popen.poll() is None, self.process.log
            with suppress(psycopg.OperationalError), psycopg.connect(self.url):
                return True

        wait_until(answers, what="Postgres")

    def create_database(self, name):
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")

    def stop(self):
        """An immediate shutdown: the next start goes through crash recovery."""
        self.process.popen.send_signal(signal.SIGQUIT)
        self.process.popen.wait()

    def start(self):
        self.process.start()
        self._wait()


class Redis:
    def __init__(self, folder):
        self.port = free_port()
        self.url, listening = self._listen(folder)
        command = ["redis-server", *listening, "--bind", "127.0.0.1", "--save", "", "--dir", folder]
        self.process = Process(command, folder / "redis.log")
        self._wait()

    def _listen(self, folder):
        return f"redis://127.0.0.1:{self.port}/0", ["--port", self.port]

    def _wait(self):
        def answers():
            with suppress(redis.ConnectionError), redis.Redis.from_url(self.url) as client:
                return client.ping()

        wait_until(answers, what="Redis")

    def stop(self):
        self.process.kill()

    def start(self):
        """It comes back empty."""
        self.process.start()
        self._wait()


class TlsRedis(Redis):
    """It speaks only TLS. A private authority, `ca`, has signed its certificate for 127.0.0.1 alone."""

    def _listen(self, folder):
        self.ca, certificate, key = folder / "ca.pem", folder / "redis.pem", folder / "redis.key"
        new = "openssl req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        for arguments in (
            "-subj /CN=authority -keyout ca.key -out ca.pem -addext keyUsage=keyCertSign",
            "-subj /CN=redis -keyout redis.key -out redis.pem -CA ca.pem -CAkey ca.key "
            "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
        ):
            subprocess.run(f"{new} {arguments}".split(), cwd=folder, check=True, capture_output=True)
        files = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
        url = f"rediss://127.0.0.1:{self.port}/0?ssl_ca_certs={self.ca}"
        return url, ["--port", 0, "--tls-port", self.port, *files]


class S3:
    """`url` is for VOLDESK_UPLOAD_URL; a process that uses it needs S3_ENVIRONMENT."""

    def __init__(self, folder):
        port = free_port()
        self._bucket = f"http://127.0.0.1:{port}/uploads"
        self.url = f"s3://uploads/desk?endpoint_override=127.0.0.1:{port}&scheme=http&region=us-east-1"
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
        self.process = Process(command, folder / "s3.log", env=os.environ | S3_ENVIRONMENT)

        def make_bucket():
            with suppress(httpx.TransportError):
                return httpx.put(self._bucket, trust_env=False, timeout=30).is_success

        wait_until(make_bucket, what="the S3 server")

    def count_objects(self):
        return httpx.get(self._bucket, trust_env=False).text.count(".upload</Key>")

    def stop(self):
        self.process.kill()


@contextmanager
def own_server(kind):
    with tempfile.TemporaryDirectory(prefix="voldesk-server-") as folder:
        server = kind(Path(folder))
        try:
            yield server
        finally:
            server.stop()


def serve_until_stopped(environment_file):
    """Run Postgres and Redis for a whole test run, and write the shell lines that point the tests at them."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with own_server(Postgres) as postgres, own_server(Redis) as broker:
        draft = environment_file.with_suffix(".draft")
        draft.write_text(f"export TEST_POSTGRES_URL={postgres.url} TEST_REDIS_URL={broker.url}\n")
        draft.rename(environment_file)
        signal.pause()


if __name__ == "__main__":
    serve_until_stopped(Path(sys.argv[1]))
