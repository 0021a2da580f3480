"""`voldesk serve` with nothing configured, killed and stopped."""

import signal

import psutil
import pytest

from tests.support.data import simulated_data
from tests.support.probe import PROBE, Gate, post_probe
from tests.support.processes import is_running, wait_until
from tests.support.service import embedded_service, wait_for_api


@pytest.fixture(scope="module")
def service():
    # A lease this long would outlast the tests, so they show that nothing waits for one.
    with embedded_service(command=PROBE, warm_up=False, lease_seconds=3600, drain_seconds=2) as service:
        yield service


def test_a_stopped_process_is_not_counted(service, tmp_path):
    gate = Gate(tmp_path)
    gate.open()
    service.succeed("/v1/probes", json=gate.fields)
    service.wait_until_ready()
    process = psutil.Process(gate.starts[0][1])
    process.suspend()
    try:
        wait_until(lambda: service.metric("workers", queue="short") == 0)
        assert service.client.get("/readyz").json()["status"] == "degraded"
    finally:
        process.resume()
    service.wait_until_ready()


def test_kill_leaves_no_orphan_and_a_restart_resumes_at_once(service, tmp_path, name):
    gate = Gate(tmp_path)
    service.put_series(name, simulated_data(50))
    finished = service.succeed("/v1/probes", json={"series": name})
    split = post_probe(service, parts=6, first_held=3, tally=f"{name}-tally", **gate.fields)
    wait_until(lambda: len(gate.starts) == 5)
    queued = post_probe(service, queue="long")
    children = service.api.descendants()
    service.api.popen.kill()
    service.api.popen.wait()
    wait_until(lambda: not any(map(is_running, children)), 10, "the workers to exit")

    gate.open()
    service.api.start()
    wait_for_api(service.api)
    assert service.wait(split, 60)["result"]["parts"] == list(range(6))
    assert sorted(part for part, _ in gate.starts) == [0, 1, 2, 3, 3, 4, 4, 5]
    assert len(service.rows(f"{name}-tally")) == 1
    assert service.wait(queued, 60)["status"] == "succeeded"
    assert service.job(finished) == finished


def test_sigterm_finishes_what_it_can_and_hands_back_the_rest(service, tmp_path):
    gates = [Gate(tmp_path / name) for name in ("soon", "never")]
    soon = post_probe(service, **gates[0].fields)
    never = post_probe(service, queue="long", **gates[1].fields)
    wait_until(lambda: all(gate.starts for gate in gates))
    children = service.api.descendants()
    service.api.signal_group(signal.SIGTERM)
    gates[0].open()
    assert service.api.popen.wait(30) == 0
    wait_until(lambda: not any(map(is_running, children)), 10, "the workers to exit")

    gates[1].open()
    service.api.start()
    wait_for_api(service.api)
    assert [service.wait(job, 60)["status"] for job in (soon, never)] == ["succeeded", "succeeded"]
    assert [len(gate.starts) for gate in gates] == [1, 2]


def test_a_second_server_on_the_same_folder_or_port_is_refused(service):
    same_folder = service.add_api()
    same_port = service.run("serve", "--port", service.url.rpartition(":")[2])
    assert (same_folder.popen.wait(30), same_port.popen.wait(30)) == (1, 1)
    assert "Another voldesk serves" in same_folder.log
    assert "Cannot listen" in same_port.log


def test_a_job_past_its_time_fails_even_if_it_never_reaches_a_checkpoint():
    settings = {"job_timeout_seconds": 0.5, "lease_seconds": 1, "long_workers": 0, "warm_up": False}
    with embedded_service(command=PROBE, **settings) as service:
        for request in ({"seconds": 600}, {"fault": "hang"}):
            assert service.finish("/v1/probes", json=request)["error"]["code"] == "job_timeout"
        assert service.events(message="a worker died")
