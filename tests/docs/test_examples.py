"""The manual's examples, against the demo service.

The `sh` blocks of a page run in order, as one script. A `json` block straight after one is its abridged
answer. Commands that should not run here, such as those that install or serve, go in `shell` blocks.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support.data import PROJECT_ROOT
from tests.support.processes import free_port, wait_until
from tests.support.service import Service

EXAMPLE = re.compile(r"^```sh\n(.*?)^```\n(?:\s*^```json\n(.*?)^```)?", re.M | re.S)
SEPARATOR = "=== next example ==="
# Answers must agree on these; other values, such as estimates, need only be of the same type.
EXACT = {"status", "code", "kind", "name", "stale", "converged", "units", "n", "rows", "total"}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    if missing := [program for program in ("bash", "curl", "jq") if not shutil.which(program)]:
        pytest.skip(f"the examples need {', '.join(missing)}")
    service, port = Service(tmp_path_factory.mktemp("demo"), long_workers=1, warm_up=False), free_port()
    service.address = f"127.0.0.1:{port}"
    service.client = httpx.Client(base_url=f"http://{service.address}", trust_env=False)
    try:
        process = service.run("demo", "--port", port)
        wait_until(
            lambda: "Serving until" in process.log or process.popen.poll() is not None, 300, "the demo"
        )
        assert process.popen.poll() is None, process.log
        yield service
    finally:
        service.client.close()
        service.stop()


def assert_abridges(shown, real, path="answer"):
    if isinstance(shown, dict):
        assert isinstance(real, dict), path
        for key, value in shown.items():
            assert key in real, f"{path} has no {key}: {real}"
            assert key not in EXACT or value == real[key], f"{path}.{key} is {real[key]!r}"
            assert_abridges(value, real[key], f"{path}.{key}")
    elif isinstance(shown, list):
        assert isinstance(real, list) and len(real) >= len(shown), path
        for item, real_item in zip(shown, real, strict=False):
            assert_abridges(item, real_item, f"{path}[]")
    else:
        assert type(shown) is type(real) or {type(shown), type(real)} == {int, float}, f"{path} is {real!r}"


def refusals(service):
    requests = service.events(message="request")
    # `voldesk upload` looks whether its series exists.
    return [
        e["status"] for e in requests if e["status"] >= 400 and (e["method"], e["status"]) != ("GET", 404)
    ]


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/tutorial.md", "docs/clients.md"])
def test_the_examples_work(demo, tmp_path, page):
    examples = EXAMPLE.findall((PROJECT_ROOT / page).read_text())
    assert examples, f"{page} has no ```sh block"
    script = f"\necho '{SEPARATOR}'\n".join(commands for commands, _ in examples)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "VOLDESK_URL": demo.address,
        "VOLDESK_API_KEY": "",
        "no_proxy": "127.0.0.1",
    }
    script = re.sub(r"(localhost|127\.0\.0\.1):8000", demo.address, script)
    refused_before = len(refusals(demo))

    run = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )

    assert run.returncode == 0, run.stdout[-1500:] + run.stderr[-3000:]
    meant_to_fail = []
    for (commands, answer), output in zip(examples, run.stdout.split(SEPARATOR), strict=True):
        shown = json.loads(answer) if answer else None
        if answer:
            assert_abridges(shown, json.loads(output))
        if isinstance(shown, dict) and "code" in shown:
            meant_to_fail.append(shown["status"])
        else:
            assert "about:blank" not in output, f"{commands}\n{output}"
    assert {demo.wait(job)["status"] for job in demo.pages("/v1/jobs")} == {"succeeded"}
    assert refusals(demo)[refused_before:] == meant_to_fail
