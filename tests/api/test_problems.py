import json
import re

import pytest

from tests.support.processes import wait_until
from tests.support.service import problem


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "/v1/nothing", 404, "not_found"),
        ("PATCH", "/v1/series/spx", 405, "method_not_allowed"),
        ("GET", "/v1/jobs/0123", 404, "job_not_found"),
        ("GET", "/v1/jobs/0123?wait=61", 422, "invalid_request"),
        ("GET", "/v1/jobs?cursor=_w", 422, "invalid_cursor"),
        ("GET", "/v1/jobs?limt=3", 422, "unknown_parameter"),
        ("PUT", "/v1/series/spx", 422, "invalid_request"),
    ],
)
def test_errors_are_problem_documents(embedded, method, path, status, code):
    assert problem(embedded.client.request(method, path), status)["code"] == code


def test_a_wrong_method_is_told_all_the_right_ones(embedded):
    reply = embedded.client.patch("/v1/series/spx")
    assert reply.headers["allow"] == "DELETE, GET, PUT"
    assert "takes DELETE, GET, PUT, not PATCH" in reply.json()["detail"]


@pytest.mark.parametrize(
    "body", [b"date,return\n", b'{"returns": [1,', b"\xff\xfe", b'{"calendar": "\\ud800"}']
)
def test_a_body_that_is_not_json_is_a_400(embedded, body):
    assert problem(embedded.client.put("/v1/series/spx", content=body), 400)["code"] == "invalid_json"


def test_json_is_read_whatever_curl_calls_it(embedded, name):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    body = b'\xef\xbb\xbf{"returns": [0.01, -0.02]}'
    assert embedded.client.put(f"/v1/series/{name}", content=body, headers=headers).json()["rows"] == 2


def test_the_docs_need_nothing_from_outside(embedded):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', embedded.client.get("/docs").text)
    assert addresses
    assert all(address.startswith("/") and embedded.client.get(address).is_success for address in addresses)


def test_readiness_tells_of_the_broker_and_the_workers(service):
    wait_until(lambda: service.client.get("/readyz").json()["workers"] == {"short": 1, "long": 2})
    readiness = service.client.get("/readyz").json()
    assert readiness["broker"] == ("up" if service.workers else "embedded")
    assert readiness["status"] == "ready"
    for path in ("/healthz", "/readyz"):
        reply = service.client.head(path)
        assert (reply.status_code, reply.content) == (200, b"")
    assert service.client.get("/healthz").json()["status"] == "ok"


def test_a_request_is_logged_under_its_id_without_its_query(embedded, name):
    reply = embedded.client.get("/v1/jobs?secret=hunter2", headers={"X-Request-Id": name})
    assert reply.headers["x-request-id"] == name
    (event,) = embedded.events(request_id=name)
    assert (event["path"], event["status"], event["workspace"]) == ("/v1/jobs", 422, "default")
    assert "hunter2" not in json.dumps(event)


GARCH = {"name": "garch"}


@pytest.mark.parametrize(
    ("route", "body", "remedy"),
    [
        ("fits", {}, 'such as {"name": "garch"}'),
        ("fits", {"model": "garch"}, 'such as {"name": "garch"}'),
        ("fits", {"model": {"name": "GJR-GARCH"}}, "did you mean 'gjr'?"),
        ("fits", {"model": GARCH | {"distribution": "student-t"}}, "did you mean 't'?"),
        ("fits", {"model": GARCH | {"dist": "t"}}, "fields here are name, distribution, mean"),
        ("fits", {"model": GARCH, "distribution": "t"}, "belongs inside `model`"),
        ("fits", {"model": GARCH, "horizons": [1]}, "did you mean 'horizon'?"),
        ("fits", {"model": GARCH, "var_levels": [0.99]}, "0.01 for the 99% VaR"),
        ("fits", {"model": GARCH, "returns": [0.1]}, "inside `data`"),
        ("fits", {"model": GARCH, "series": "data/spx.csv"}, "without /"),
        ("backtests", {"model": GARCH}, "did you mean 'models'?"),
        ("backtests", {"models": [GARCH | {"lable": "a"}]}, "did you mean 'label'?"),
        ("backtests", {"models": [GARCH], "window": 500}, '"size": 1000'),
    ],
)
def test_a_common_mistake_is_told_its_remedy(embedded, route, body, remedy):
    reply = embedded.client.post(f"/v1/{route}", json={"series": "spx"} | body)
    assert remedy in problem(reply, 422)["detail"]
