"""Past a limit the answer is a refusal, from processes whose memory is capped."""

import gzip
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import psutil
import pytest

from tests.support.data import simulated_data
from tests.support.examples import simulated_ticks
from tests.support.processes import wait_until
from tests.support.service import embedded_service, problem

MEBIBYTE = 2**20
LIMITS = {
    "max_upload_bytes": 600 * MEBIBYTE,
    "max_decompressed_bytes": 20 * MEBIBYTE,
    "max_json_bytes": 8 * MEBIBYTE,
    "max_series_rows": 5000,
    "max_models": 3,
    "max_horizon": 30,
    "max_draws": 50_000,
    "max_job_seconds": 5,
    "max_queued_jobs": 3,
}
# What a process may allocate beyond what it has at rest: less than the largest upload.
HEADROOM = 500 * MEBIBYTE
GARCH = {"series": "spx", "model": {"name": "garch"}}

pytestmark = pytest.mark.skipif(not hasattr(psutil, "RLIMIT_DATA"), reason="memory caps need Linux")


@pytest.fixture(scope="module")
def capped():
    # Without long workers, long jobs stay queued.
    with embedded_service(long_workers=0, warm_up=False, **LIMITS) as service:
        service.put_series("spx", simulated_data(3000))
        service.succeed("/v1/ticks", content=simulated_ticks())
        assert service.client.put(
            "/v1/series/warm/file", content=b"date,return\n2020-01-02,0.01\n"
        ).is_success
        service.process = psutil.Process(service.api.popen.pid)
        for process in (service.process, *service.api.descendants()):
            process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + HEADROOM, psutil.RLIM_INFINITY))
        yield service
        assert "MemoryError" not in service.logs
        assert "a worker died" not in service.logs


def spooled(service):
    return list((service.folder / "data" / "uploads").iterdir())


def start_request(service, line, length):
    connection = socket.create_connection(("127.0.0.1", service.client.base_url.port), timeout=30)
    connection.sendall(f"{line} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n".encode())
    return connection


@pytest.mark.parametrize("line", ["POST /v1/ticks", "PUT /v1/series/a/file", "POST /v1/fits"])
def test_a_declared_size_is_refused_before_the_body_is_sent(capped, line):
    with start_request(capped, line, 10**12) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(("path", "mebibytes"), [("/v1/ticks", 610), ("/v1/fits", 10)])
def test_a_body_of_undeclared_size_is_cut_off(capped, path, mebibytes):
    reply = capped.client.post(path, content=repeat(b" " * MEBIBYTE, mebibytes))
    assert "VOLDESK_MAX_" in problem(reply, 413)["detail"]
    assert spooled(capped) == []


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"[" * 40 + b"]" * 40, "json_too_deep"),
        (b"[" * 10**6, "json_too_complex"),
        (b'{"models": [' + b"{}," * 10**6 + b"{}]}", "json_too_complex"),
        (b'{"data": {"returns": [' + b"0," * 4 * 10**6 + b"0]}}", "json_too_complex"),
        (json.dumps({"series": "[" * 50 + '\\"' + "{" * 50}).encode(), "invalid_request"),
    ],
    ids=["deep", "very deep", "many objects", "many numbers", "brackets in text"],
)
def test_json_that_would_swell_is_refused(capped, body, code):
    assert problem(capped.client.post("/v1/backtests", content=body), 422)["code"] == code


def test_a_long_list_of_wrong_values_is_one_error_in_every_field(capped):
    schemas = capped.client.get("/openapi.json").json()["components"]["schemas"]
    wrong = json.dumps(["x"] * 900_000)
    for method, path, schema in (
        ("PUT", "/v1/series/a", "DataObject"),
        ("POST", "/v1/fits", "FitRequest"),
        ("POST", "/v1/backtests", "BacktestRequest"),
        ("POST", "/v1/comparisons", "ComparisonRequest"),
        ("PUT", "/v1/forecasts/a", "LiveForecastRequest"),
    ):
        for field, declared in schemas[schema]["properties"].items():
            if '"array"' in json.dumps(declared):
                value = f'{{"a": {wrong}}}' if "additionalProperties" in json.dumps(declared) else wrong
                reply = capped.client.request(method, path, content=f'{{"{field}": {value}}}')
                assert not problem(reply, 422)["detail"].endswith(" more."), (schema, field)


def test_many_large_bodies_at_once_are_turned_away_until_they_end(capped):
    def put():
        return capped.client.put("/v1/series/padded", content=b'{"returns": [0.01]}' + b" " * 7 * MEBIBYTE)

    def stall(_):
        connection = start_request(capped, "POST /v1/fits", 8 * MEBIBYTE)
        connection.sendall(b" " * 7 * MEBIBYTE)
        return connection

    with ThreadPoolExecutor(4) as threads:
        stalled = list(threads.map(stall, range(4)))
    wait_until(lambda: "retry-after" in put().headers, 20)
    for connection in stalled:
        connection.close()
    wait_until(lambda: put().is_success, 20)


@pytest.mark.parametrize(
    ("path", "request_body", "setting"),
    [
        ("/v1/fits", {"data": {"returns": [0.01, -0.01] * 2501}, "model": {"name": "garch"}}, "SERIES_ROWS"),
        ("/v1/fits", GARCH | {"horizon": 31}, "HORIZON"),
        ("/v1/fits", GARCH | {"method": "bayes", "bayes": {"draws": 60_000}}, "DRAWS"),
        ("/v1/backtests", {"series": "spx", "model_set": "all"}, "MODELS"),
        (
            "/v1/backtests",
            {"series": "spx", "models": [{"name": "harz", "news": "threshold"}]},
            "JOB_SECONDS",
        ),
    ],
)
def test_too_much_work_is_refused_at_once_naming_the_setting(capped, path, request_body, setting):
    assert f"VOLDESK_MAX_{setting}" in problem(capped.client.post(path, json=request_body), 422)["detail"]


@pytest.mark.parametrize("kind", ["expands", "one line"])
def test_a_small_file_that_unpacks_to_a_huge_one_fails_cleanly(capped, kind):
    header, _, rows = simulated_ticks().partition(b"\n")
    block = rows * 20 if kind == "expands" else b"1" * MEBIBYTE
    bomb = gzip.compress(header + b"\n") + gzip.compress(block, 9) * (30 if kind == "expands" else 2000)
    error = capped.finish("/v1/ticks", content=bomb)["error"]
    assert ("expands" if kind == "expands" else "line") in error["detail"]
    assert capped.client.put("/v1/series/a/file", content=bomb).status_code in (413, 422)
    wait_until(lambda: not spooled(capped))


def test_a_full_queue_is_a_429_until_there_is_room(capped):
    def post():
        return capped.client.post("/v1/ticks", content=repeat(b"1" * MEBIBYTE, 45))

    jobs = [post().json() for _ in range(3)]
    refused = post()
    assert problem(refused, 429)["code"] == "queue_full"
    assert int(refused.headers["retry-after"]) > 0
    for job in jobs:
        capped.client.delete(f"/v1/jobs/{job['id']}")
    assert spooled(capped) == []
    capped.succeed("/v1/ticks", content=simulated_ticks())


def test_an_upload_that_is_dropped_halfway_leaves_nothing(capped):
    jobs = capped.pages("/v1/jobs")
    wait_until(lambda: not spooled(capped))
    with start_request(capped, "POST /v1/ticks?series=dropped", 2 * len(simulated_ticks())) as connection:
        connection.sendall(simulated_ticks())
        wait_until(lambda: spooled(capped))
    wait_until(lambda: not spooled(capped))
    assert capped.pages("/v1/jobs") == jobs


def test_a_full_upload_store_is_a_503_until_there_is_room(capped):
    # A cap on the size of files fails a write as a full disk does, and needs no privilege.
    capped.process.rlimit(psutil.RLIMIT_FSIZE, (30 * MEBIBYTE, psutil.RLIM_INFINITY))
    try:
        refused = capped.client.post("/v1/ticks", content=repeat(b"1" * MEBIBYTE, 40))
    finally:
        capped.process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
    assert problem(refused, 503)["code"] == "upload_store_unavailable"
    assert "retry-after" in refused.headers
    assert spooled(capped) == []
    capped.succeed("/v1/ticks", content=simulated_ticks())
