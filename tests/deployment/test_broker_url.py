"""kombu publishes and redis-py counts, so each URL is tried with both, on a Redis with TLS."""

import secrets

import pytest
import redis

from app.errors import InputError
from app.settings import Settings
from app.store.queues import JobMessage
from tests.support.servers import TlsRedis, own_server
from workers.celery_broker import CeleryBroker


@pytest.fixture(scope="module")
def server(server_programs):
    with own_server(TlsRedis) as server, redis.Redis.from_url(server.url) as client:
        client.execute_command("ACL", "SETUSER", "desk", "on", ">p@ss/;+%41#", "~*", "&*", "+@all")
        yield server


def publish_one(server, url, db=0):
    """The depth that voldesk sees, and the one that Redis has."""
    prefix = secrets.token_hex(4)
    broker = CeleryBroker(
        Settings(broker_url=url.format(port=server.port, ca=server.ca), broker_prefix=prefix)
    )
    broker.publish([JobMessage("id", "short")])
    with redis.Redis.from_url(f"{server.url}&db={db}") as client:
        return broker.depth("short"), client.llen(f"{prefix}short")


@pytest.mark.parametrize(
    ("url", "db"),
    [
        ("rediss://127.0.0.1:{port}?ssl_ca_certs={ca}&ssl_min_version=772", 0),
        ("rediss://127.0.0.1:{port}/2?ssl_ca_certs={ca}&ssl_cert_reqs=CERT_REQUIRED&socket_timeout=5", 2),
        ("rediss://127.0.0.1:{port}?ssl_ca_certs={ca}&db=3&socket_keepalive=true&client_name=risk", 3),
        ("rediss://127.0.0.1:{port}?ssl_ca_certs={ca}&socket_connect_timeout=5&health_check_interval=9", 0),
        ("rediss://desk:p%40ss%2F;+%2541%23@127.0.0.1:{port}/0?ssl_ca_certs={ca}", 0),
        ("rediss://localhost:{port}/0?ssl_ca_certs={ca}&ssl_check_hostname=false", 0),
        ("rediss://127.0.0.1:{port}/0?ssl_cert_reqs=none", 0),
    ],
)
def test_publishing_and_the_depth_agree(server, url, db, monkeypatch):
    for name in ("CELERY_BROKER_URL", "CELERY_BROKER_WRITE_URL"):
        monkeypatch.setenv(name, server.url.replace("/0?", "/9?"))
    assert publish_one(server, url, db) == (1, 1)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("rediss://127.0.0.1:{port}/0", "certificate verify failed"),
        ("rediss://localhost:{port}/0?ssl_ca_certs={ca}", "Hostname mismatch"),
        ("rediss://desk:wrong@127.0.0.1:{port}/0?ssl_ca_certs={ca}", "invalid username-password"),
    ],
)
def test_a_connection_that_fails_its_checks_carries_nothing_and_is_logged(server, url, cause, caplog):
    assert publish_one(server, url) == (None, 0)
    errors = {record.message: record.error for record in caplog.records if hasattr(record, "error")}
    assert cause in errors["cannot publish to the broker"]
    assert cause in errors["cannot read the broker's queues"]


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("amqp://:hunter2@127.0.0.1", "redis://"),
        ("redis://:hunter2@127.0.0.1/0?socket_timeuot=5", "socket_timeuot"),
        ("redis://:hunter2@127.0.0.1/0?socket_timeout=soon", "socket_timeout"),
        ("redis://:hunter2@127.0.0.1/0?ssl_cert_reqs=required", "needs rediss://"),
        ("redis://:hunter2/x@127.0.0.1/0", "Percent-encode"),
        ("rediss://:hunter2@127.0.0.1/0?ssl_cert_reqs=maybe", "ssl_cert_reqs"),
        ("rediss://:hunter2@127.0.0.1/0?ssl_ca_certs=/no/such.pem", "ssl_ca_certs"),
    ],
)
def test_a_bad_url_is_refused_by_name_without_its_password(url, named):
    with pytest.raises(InputError, match=named) as refusal:
        CeleryBroker(Settings(broker_url=url))
    assert "hunter2" not in refusal.value.detail
