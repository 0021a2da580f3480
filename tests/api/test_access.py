"""Keys and workspaces. The routes come from the OpenAPI document, so a new one is tested too."""

import json

import httpx
import pytest

from app.store.keys import digest_of
from tests.support.data import simulated_data
from tests.support.examples import NAME, example_requests, populate
from tests.support.service import embedded_service, problem, wait_for_api

PUBLIC = {"get_health", "get_readiness"}
SESSION = {"get_session", "sign_in", "sign_out"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def desk():
    """A service that was open while it got its data, and has been given keys since."""
    with embedded_service(long_workers=0, warm_up=False, cors_origins="https://dashboard.example") as service:
        service.fit = populate(service)
        service.requests = example_requests(service.client.get("/openapi.json").json(), service.fit)
        service.owner = service.output("keys", "create")
        service.reader = service.output("keys", "create", "--read-only", "--label", "[bold]wall")
        service.stranger = service.output("keys", "create", "--workspace", "other")
        yield service


def as_owner_sees_it(desk):
    paths = ["/v1/series", "/v1/jobs", "/v1/forecasts", f"/v1/forecasts/{NAME}/history"]
    paths += ["/v1/portfolios", f"/v1/portfolios/{NAME}/history"]
    return [desk.client.get(path, headers=bearer(desk.owner)).json() for path in paths]


def test_an_open_service_answers_only_its_own_machine_and_pages(embedded):
    def get(**headers):
        return embedded.client.get("/v1/series", headers={k.replace("_", "-"): v for k, v in headers.items()})

    for host in ("localhost:8000", "[::1]:8000", "127.0.0.1"):
        assert get(host=host, origin=f"http://{host}").status_code == 200
    for host in ("rebound.example", "localhost.rebound.example", "127.0.0.1.rebound.example", "[bad"):
        assert problem(get(host=host), 403)["code"] == "foreign_host"
    for origin in ("https://elsewhere.example", "null", "http://127.0.0.1:1"):
        assert problem(get(origin=origin), 403)["code"] == "foreign_origin"
        assert "access-control-allow-origin" not in get(origin=origin).headers
    assert problem(get(x_forwarded_for="192.0.2.1"), 401)["code"] == "key_required"
    assert problem(get(authorization="Bearer guess"), 401)["code"] == "invalid_key"


def test_any_other_address_needs_a_key_from_the_start(embedded, tmp_path):
    api = embedded.add_api("0.0.0.0", data_dir=tmp_path, short_workers=0, long_workers=0)
    try:
        wait_for_api(api)
        assert problem(httpx.get(f"{api.url}/v1/series", trust_env=False), 401)["code"] == "key_required"
        assert "voldesk keys create" in api.log
    finally:
        api.kill()


def test_every_route_but_the_probes_needs_a_key(desk):
    wrong = desk.owner[:-1] + ("0" if desk.owner[-1] != "0" else "1")
    for name, request in desk.requests.items():
        for headers in ({}, bearer(wrong), bearer(digest_of(desk.owner))):
            status = desk.client.request(**request, headers=headers).status_code
            assert status == (200 if name in PUBLIC else 401), name


def test_a_read_only_key_reads_everything_and_changes_nothing(desk):
    before = as_owner_sees_it(desk)
    for name, request in desk.requests.items():
        reply = desk.client.request(**request, headers=bearer(desk.reader))
        if request["method"] == "GET" or name in SESSION:
            assert reply.is_success, name
        else:
            assert problem(reply, 403)["code"] == "read_only_key"
    assert as_owner_sees_it(desk) == before


def test_another_workspace_can_see_and_touch_nothing(desk):
    before, headers = as_owner_sees_it(desk), bearer(desk.stranger)
    creating = [desk.requests[name] for name in ("put_series", "put_series_file")]
    borrowing = [
        {
            "method": "POST",
            "url": "/v1/comparisons",
            "json": {"fits": [desk.fit["id"], desk.fit["id"][::-1]]},
        },
        {"method": "POST", "url": "/v1/comparisons", "json": {"backtest": desk.fit["id"]}},
        {"method": "GET", "url": f"/v1/series/{NAME}/rows?version=1"},
    ]
    for request in [*borrowing, *(r for r in desk.requests.values() if r not in creating)]:
        reply = desk.client.request(**request, headers=headers)
        aimed = request["url"] + json.dumps(request.get("json"))
        if NAME in aimed or desk.fit["id"] in aimed:
            assert problem(reply, 404)["code"].endswith("_not_found"), request["url"]
        else:
            assert reply.is_success, reply.text
            assert desk.fit["id"] not in reply.text
            assert f'"{NAME}"' not in reply.text
    # The same names in the other workspace are other things.
    for request in (*creating, desk.requests["put_forecast"], desk.requests["delete_series"]):
        assert desk.client.request(**request, headers=headers).status_code in (200, 204, 422)
    assert as_owner_sees_it(desk) == before


def test_idempotency_keys_are_a_workspace_s_own(desk):
    fit = {"data": simulated_data(300), "model": {"name": "garch"}}
    headers = [bearer(key) | {"Idempotency-Key": "daily"} for key in (desk.owner, desk.stranger)]
    first, second = (desk.succeed("/v1/fits", json=fit, headers=each) for each in headers)
    assert first["id"] != second["id"]


def test_a_browser_signs_in_once_and_other_sites_cannot_use_its_cookie(desk):
    with httpx.Client(base_url=desk.url, trust_env=False) as browser:
        page = browser.get("/v1/jobs", headers={"Accept": "text/html"})
        assert (page.status_code, 'type="password"' in page.text) == (401, True)
        cookie = browser.post("/v1/session", headers=bearer(desk.owner)).headers["set-cookie"]
        assert "HttpOnly" in cookie
        assert browser.get("/v1/session").json()["workspace"] == "default"
        for origin, status in (
            (desk.url, 404),
            ("http://127.0.0.1:1", 403),
            ("https://dashboard.example", 403),
        ):
            assert browser.delete("/v1/series/absent", headers={"Origin": origin}).status_code == status
        browser.delete("/v1/session")
        assert browser.get("/v1/jobs").status_code == 401


def test_cors_admits_only_the_configured_origin(desk):
    def preflight(origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return desk.client.options("/v1/fits", headers=headers).headers.get("access-control-allow-origin")

    assert preflight("https://dashboard.example") == "https://dashboard.example"
    assert preflight("https://elsewhere.example") is None


def test_a_revoked_key_stops_at_once_and_no_key_is_stored_listed_or_logged(desk):
    key_id = desk.client.get("/v1/session", headers=bearer(desk.reader)).json()["key_id"]
    desk.output("keys", "revoke", key_id)
    assert problem(desk.client.get("/v1/jobs", headers=bearer(desk.reader)), 401)["code"] == "invalid_key"
    assert desk.client.get(f"/v1/jobs/{desk.owner}", params={"key": desk.owner}).status_code == 401
    listing = desk.output("keys", "list")
    assert key_id in listing
    assert "[bold]wall" in listing
    stored = b"".join(path.read_bytes() for path in (desk.folder / "data").glob("voldesk.sqlite3*"))
    for key in (desk.owner, desk.reader, desk.stranger):
        assert digest_of(key).encode() in stored
        assert key.rpartition("_")[2] not in listing + desk.logs + stored.decode("latin-1")
