"""A bucket that fails for a while, and a SQLite that is too old."""

import random
import sqlite3
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from app.errors import InputError, UnavailableError
from app.jobs.context import LeaseLost
from app.settings import MEBIBYTE, Settings
from app.store.database import Database
from app.store.uploads import open_upload_store
from tests.support.servers import S3_ENVIRONMENT

CONTENT = random.Random(0).randbytes(33 * MEBIBYTE)


class Bucket(BaseHTTPRequestHandler):
    """Holds CONTENT under every key. The server's `status` says how to answer a read from an offset."""

    def do_HEAD(self):
        self.answer(200, CONTENT)

    def do_GET(self):
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        self.server.offsets.append(first)
        status = self.server.status(first)
        body = CONTENT[first : last + 1] if status == 206 else b""
        self.answer(status, body, f"bytes {first}-{last}/{len(CONTENT)}")
        self.wfile.write(body)

    def answer(self, status, body, content_range=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if content_range:
            self.send_header("Content-Range", content_range)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    for name, value in S3_ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    with ThreadingHTTPServer(("127.0.0.1", 0), Bucket) as server:
        url = (
            f"s3://uploads/desk?endpoint_override=127.0.0.1:{server.server_port}&scheme=http&region=us-east-1"
        )
        server.offsets = []
        server.store = lambda **more: open_upload_store(Settings(data_dir=tmp_path, upload_url=url, **more))
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()
    assert not list(tmp_path.glob("uploads/*"))


def test_a_download_outlasts_503s_and_goes_on_where_it_was(bucket, caplog):
    # Until Arrow's own retries have given up.
    bucket.status = lambda offset: 503 if offset and "will try again" not in caplog.text else 206
    with bucket.store().local_copy("key") as path:
        assert path.read_bytes() == CONTENT
    assert bucket.offsets.count(0) == 1


def test_a_failure_that_lasts_is_named(bucket):
    bucket.status = lambda offset: 403
    with pytest.raises(UnavailableError) as failure, bucket.store(upload_retry_seconds=0).local_copy("key"):
        pass
    assert failure.value.code == "upload_store_unavailable"


def test_a_cancelled_job_stops_retrying(bucket):
    def checkpoint():
        if bucket.offsets:
            raise LeaseLost

    bucket.status = lambda offset: 403
    with pytest.raises(LeaseLost), bucket.store().local_copy("key", checkpoint):
        pass


def test_a_sqlite_without_returning_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(InputError, match=r"needs 3\.35 or later"):
        Database(Settings(data_dir=tmp_path))
