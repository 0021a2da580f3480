"""Jobs of any kind, over HTTP, on both ways to deploy."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from app import __version__
from app.api.job_replies import read_job
from app.features.kinds import KINDS
from app.jobs.runtime import Runtime, Workspace
from app.jobs.submit import NewJob, submit_job
from app.settings import Settings
from app.store.database import as_datetime, new_id
from tests.support.data import simulated_data
from tests.support.probe import Gate, ProbeRequest, post_probe
from tests.support.processes import wait_until
from tests.support.service import problem

HEAVY = {"model": {"name": "ewma"}, "horizon": 2520, "var_levels": [], "window": {"kind": "expanding"}}


@pytest.fixture
def gate(tmp_path):
    yield (gate := Gate(tmp_path))
    gate.open()


def test_a_job_is_accepted_and_then_waited_for(probed, gate):
    reply = probed.client.post("/v1/probes", json=gate.fields, params={"wait": 0.05})
    assert reply.status_code == 202
    assert reply.headers["location"] == f"/v1/jobs/{reply.json()['id']}"
    assert reply.json()["result"] is None
    wait_until(lambda: probed.job(reply.json())["progress"] == 0.5)
    assert problem(probed.client.get(f"{reply.headers['location']}/tables/rows"), 409)
    gate.open()
    job = probed.wait(reply.json())
    assert (job["status"], job["progress"], job["error"], job["tables"]) == ("succeeded", 1.0, None, ["rows"])
    assert (job["result"]["seed"], job["result"]["voldesk_version"]) == (7, __version__)
    assert job["request"]["parts"] == 1
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]


def test_a_job_reads_the_version_that_it_pinned(probed, gate, name):
    data = simulated_data(100)
    probed.put_series(name, data)
    post_probe(probed, **gate.fields)
    job = post_probe(probed, series=name, start=data["dates"][10])
    probed.put_series(name, simulated_data(100, seed=1))
    probed.client.delete(f"/v1/series/{name}")
    gate.open()
    result = probed.wait(job)["result"]
    assert result["total"] == pytest.approx(sum(data["returns"][10:]))
    assert result["series_version"] == 1
    again = probed.succeed("/v1/probes", json=job["request"] | {"series_version": 1})
    assert again["result"] == result


def test_inline_data_is_checked_at_once_and_keeps_its_warnings(probed):
    data = simulated_data(100) | {"units": "decimal"}
    warnings = probed.succeed("/v1/probes", json={"data": data})["warnings"]
    assert "set units to percent" in warnings[0]
    assert warnings[1:] == ["A warning of the probe."]
    for request, code in (
        ({"data": {"returns": [0.0] * 50}}, "constant_series"),
        ({"data": data, "start": "2030-01-01"}, "empty_range"),
        ({"data": data, "returns": "open-to-close"}, "missing_column"),
        ({"data": data, "series": "spx"}, "invalid_request"),
    ):
        assert problem(probed.client.post("/v1/probes", json=request), 422)["code"] == code


def test_parts_run_side_by_side_and_hold_up_no_short_job(probed, gate):
    job = post_probe(probed, parts=6, first_held=2, **gate.fields)
    wait_until(lambda: len(gate.starts) == 4)
    assert len({pid for part, pid in gate.starts if part >= 2}) == 2
    wait_until(lambda: probed.job(job)["progress"] == pytest.approx(0.95 * 3 / 6))
    probed.succeed("/v1/probes", json={})
    assert probed.job(job)["status"] == "running"
    assert all("." not in item["id"] for item in probed.pages("/v1/jobs"))
    gate.open()
    assert probed.wait(job)["result"]["parts"] == list(range(6))
    assert sorted(part for part, _ in gate.starts) == list(range(6))


def test_cancelling_reaches_queued_and_running_parts(probed, gate, name):
    job = post_probe(probed, parts=5, tally=name, **gate.fields)
    wait_until(lambda: len(gate.starts) == 2)
    for _ in range(2):
        assert probed.client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    done = probed.succeed("/v1/probes", json={"parts": 4})
    assert len(gate.starts) == 2
    assert probed.job(job)["status"] == "cancelled"
    assert probed.client.get(f"/v1/series/{name}").status_code == 404
    assert problem(probed.client.post(f"/v1/jobs/{done['id']}/cancel"), 409)["code"] == "job_finished"


def test_deleting_a_running_job_frees_its_worker(probed, gate):
    job = post_probe(probed, **gate.fields)
    wait_until(lambda: gate.starts)
    assert probed.client.delete(f"/v1/jobs/{job['id']}").status_code == 204
    assert probed.client.get(f"/v1/jobs/{job['id']}").status_code == 404
    probed.succeed("/v1/probes", json={})


@pytest.mark.parametrize("parts", [1, 3])
@pytest.mark.parametrize(
    ("fault", "code"), [("refuse", "probe_refused"), ("raise", "internal_error"), ("disk", "storage_failed")]
)
def test_a_failure_gives_its_reason_and_no_internals(probed, parts, fault, code):
    job = probed.finish("/v1/probes", json={"parts": parts, "fault": fault})
    assert (job["status"], job["error"]["code"], job["result"]) == ("failed", code, None)
    assert "secret" not in job["error"]["detail"]
    assert job["id"] in [item["id"] for item in probed.pages("/v1/jobs", status="failed", limit=1)]


def test_a_job_that_keeps_crashing_its_worker_fails_after_three_attempts(probed, gate):
    gate.open()
    job = probed.finish("/v1/probes", json={"fault": "crash", "queue": "long", **gate.fields})
    assert (job["status"], job["error"]["code"]) == ("failed", "worker_crashed")
    assert len({pid for _, pid in gate.starts}) == len(gate.starts) == 3
    probed.succeed("/v1/probes", json={"parts": 2})


def test_tables_come_whole_and_in_pages_across_chunks(probed):
    job = probed.succeed("/v1/probes", json={"rows": 35_000, "parts": 2, "label": "=1+1"})
    path, expected = f"/v1/jobs/{job['id']}/tables", [*range(35_000)] * 2
    assert probed.table(job, "rows")["row"].to_pylist() == expected
    assert [row["row"] for row in probed.pages(f"{path}/rows", limit=10_000)] == expected
    rows = csv.DictReader(io.StringIO(probed.client.get(f"{path}/rows?format=csv").text))
    assert [int(row["row"]) for row in rows] == expected
    assert probed.pages(f"{path}/labels") == [{"=1+1": "=1+1", "nan": None, "negative": -1.5}]
    cells = list(csv.reader(io.StringIO(probed.client.get(f"{path}/labels?format=csv").text)))
    assert cells == [["'=1+1", "nan", "negative"], ["'=1+1", "", "-1.5"]]
    assert problem(probed.client.get(f"{path}/other?format=csv"), 404)["code"] == "table_not_found"


def test_an_idempotency_key_holds_under_concurrent_retries(probed, name):
    def post(body):
        return probed.client.post("/v1/probes?wait=30", content=body, headers={"Idempotency-Key": name})

    bodies = [f'{{"tally": "{name}", "seed": 1}}', f'{{"seed":1,"tally":"{name}"}}'] * 6
    with ThreadPoolExecutor(12) as threads:
        assert len({reply.json()["id"] for reply in threads.map(post, bodies)}) == 1
    assert len(probed.rows(name)) == 1
    assert problem(post('{"seed": 2}'), 422)["code"] == "idempotency_key_reused"


def test_logs_tie_a_job_to_its_request(probed, name):
    job = probed.succeed("/v1/probes", json={"parts": 2}, headers={"X-Request-Id": name})
    (event,) = probed.events(request_id=name, message="job ended")
    assert (event["job_id"], event["status"]) == (job["id"], "succeeded")


def test_metrics_count_queues_times_and_failures(probed, gate):
    metric = probed.metric
    jobs = [post_probe(probed, **gate.fields) for _ in range(3)]
    wait_until(lambda: probed.job(jobs[0])["progress"])
    refused = metric("job_failures_total", code="probe_refused")
    assert (metric("queue_depth", queue="short"), metric("jobs_running", queue="short")) == (2, 1)
    assert metric("queue_age_seconds", queue="short") > 0
    gate.open()
    probed.wait(jobs[-1])
    probed.succeed("/v1/probes", json={"fault": "diverge"})
    probed.finish("/v1/probes", json={"fault": "refuse"})
    succeeded = len(probed.pages("/v1/jobs", status="succeeded"))
    wait_until(lambda: metric("job_failures_total", code="probe_refused") > refused)
    assert metric("fits_not_converged_total") == 1
    # A worker that is killed loses the counts of its last moments.
    assert (
        3
        <= metric("job_seconds_count", kind="probe")
        == metric("jobs_total", status="succeeded")
        <= succeeded
    )
    assert metric("request_seconds_count", route="/v1/probes", status="202") >= 3
    assert metric("queue_depth") == metric("stale_forecasts") == 0


def test_a_heavy_refresh_waits_for_a_long_worker_and_can_be_seen_cancelled_and_replaced(probed, gate, name):
    def put(request, wait=0):
        return probed.client.put(path, params={"wait": wait}, json={"series": name} | request).json()

    def put_heavy():
        put(HEAVY)
        wait_until(lambda: probed.metric("queue_depth", queue="long-refresh") == 1)
        (refresh,) = probed.pages("/v1/jobs", kind="refresh", status="queued")
        return refresh

    path = f"/v1/forecasts/{name}"
    probed.put_series(name, {"returns": np.random.default_rng(0).normal(0, 0.01, 25_000).tolist()})
    post_probe(probed, parts=2, **gate.fields)
    wait_until(lambda: len(gate.starts) == 2)

    refresh = put_heavy()
    assert refresh["refreshes"] == name
    assert {job["kind"] for job in probed.pages("/v1/jobs")} == {"probe"}
    assert probed.client.post(f"/v1/jobs/{refresh['id']}/cancel").json()["status"] == "cancelled"
    assert probed.client.get(path, params={"wait": 60}).json()["stale_reason"]["code"] == "cancelled"

    refresh = put_heavy()
    assert not put({"model": {"name": "ewma"}}, wait=60)["stale"]
    assert probed.job(refresh)["status"] == "cancelled"

    refresh = put_heavy()
    probed.client.delete(path)
    assert probed.job(refresh)["status"] == "cancelled"

    refresh = put_heavy()
    gate.open()
    assert probed.wait(refresh)["status"] == "succeeded"
    assert len(probed.client.get(path).json()["forecast"]["steps"]) == 2520
    assert probed.client.get(f"/v1/jobs/{refresh['id']}/report").status_code == 200


def test_workspaces_take_turns_at_short_jobs_and_at_parts(probed, gate):
    other = Workspace("other", Runtime(Settings(**probed.settings), SimpleNamespace(publish=len), KINDS))

    def post_as_other(**request):
        job = NewJob(ProbeRequest(journal=gate.fields["journal"], **request), queue=request.get("queue"))
        return submit_job(other, new_id(), "probe", lambda: job)

    flood = [post_probe(probed, **gate.fields) for _ in range(4)]
    flood.append(post_probe(probed, parts=12, queue="long", seconds=0.02, **gate.fields))
    wait_until(lambda: len(gate.starts) == 3)
    # Their messages are lost, so the flood's messages have to wake workers for them.
    short, long = post_as_other(), post_as_other(queue="long")
    gate.open()
    flood = [probed.wait(job) for job in flood]
    assert [job["status"] for job in flood] == ["succeeded"] * 5
    short, long = (as_datetime(read_job(other, job_id).started_at) for job_id in (short, long))
    assert short < datetime.fromisoformat(flood[3]["started_at"])
    assert long < datetime.fromisoformat(flood[-1]["finished_at"])
    other.runtime.database.engine.dispose()


def test_a_forecast_whose_series_is_gone_counts_as_stale(service, name):
    service.put_series(name, simulated_data(300))
    live = {"series": name, "model": {"name": "ewma"}}
    before = service.metric("stale_forecasts")
    assert not service.client.put(f"/v1/forecasts/{name}", params={"wait": 60}, json=live).json()["stale"]
    assert service.metric("stale_forecasts") == before
    service.client.delete(f"/v1/series/{name}")
    assert service.metric("stale_forecasts") == before + 1
    service.client.delete(f"/v1/forecasts/{name}")
