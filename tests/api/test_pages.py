"""The page routes on both databases. What the pages show is tested in a browser, in tests/reports."""

from tests.support.data import simulated_data
from tests.support.service import problem


def test_pages_are_served_under_a_strict_policy(service, name):
    service.put_series(name, simulated_data(200))
    request = {"series": name, "model": {"name": "ewma"}}
    service.client.put(f"/v1/forecasts/{name}", params={"wait": 60}, json=request).raise_for_status()
    job = service.succeed("/v1/fits", json=request)
    for path in (f"/?forecast={name}", f"/v1/jobs/{job['id']}/report"):
        reply = service.client.get(path)
        assert (reply.status_code, reply.headers["content-type"]) == (200, "text/html; charset=utf-8")
        assert all(text in reply.text for text in (name, job["id"], "Term structure"))
        policy = reply.headers["content-security-policy"]
        assert policy.startswith("default-src 'none'")
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
    assert problem(service.client.get("/?forecast=%00"), 422)["code"] == "invalid_request"
