"""Several machines, first at peace and then under every fault. benchmarks/soak.py does it at length."""

import httpx
import pytest

from tests.support import soak
from tests.support.examples import simulated_ticks
from tests.support.processes import wait_until
from tests.support.service import problem
from tests.support.workload import workload


@pytest.fixture(scope="module")
def cluster(server_programs):
    with soak.cluster() as service:
        yield service


def test_replicas_and_workers_share_only_the_database_the_broker_and_the_bucket(cluster, name):
    job = cluster.client.post("/v1/ticks", params={"series": name}, content=simulated_ticks()).json()
    with httpx.Client(base_url=cluster.apis[1].url, timeout=120, trust_env=False) as second:
        assert second.get(f"/v1/jobs/{job['id']}", params={"wait": 60}).json()["status"] == "succeeded"
        assert second.get(f"/v1/series/{name}").json()["rows"] == 3
        wait_until(lambda: second.get("/readyz").json()["workers"] == {"short": 2, "long": 2})
        wait_until(lambda: cluster.s3.count_objects() == 0)
        assert "PUT /uploads/desk/" in cluster.s3.process.log
        assert list(cluster.folder.glob("*/uploads/*")) == []
        assert second.delete(f"/v1/jobs/{job['id']}").is_success


def test_no_job_is_lost_doubled_or_changed_by_faults(cluster, embedded):
    errands = workload(42)
    verdict = soak.soak(cluster, errands, soak.undisturbed(embedded, errands))
    assert (verdict.lost, verdict.doubled, verdict.different) == (0, 0, 0), cluster.events(level="warning")
    assert verdict.requeued > 0


def test_a_bucket_that_cannot_be_reached_is_a_503(cluster):
    cluster.s3.stop()
    refused = cluster.client.post("/v1/ticks", content=simulated_ticks())
    assert problem(refused, 503)["code"] == "upload_store_unavailable"
