"""The manual's examples, against the demo service.

The `sh` blocks of a page run in order, as one script. A `json` block straight after one is its abridged
answer. Commands that install, serve or deploy go in `shell` blocks, and shown output in `text` blocks.
"""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

from tests.docs.manual import PAGES, blocks
from tests.support.processes import free_port, wait_until
from tests.support.service import Service

EXAMPLES = {
    name: examples
    for name, page in PAGES.items()
    if (examples := [(text, answer) for language, text, answer in blocks(page) if language == "sh"])
}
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


@pytest.fixture(scope="module")
def own_files(demo, tmp_path_factory):
    """The files that the pages suppose their reader to have. It stores AA, AXP, BA and sp500 too."""
    folder, random = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    dates = pd.bdate_range(end="2024-12-31", periods=1050).strftime("%Y-%m-%d").rename("date")
    volatility = 0.01 * np.exp(0.4 * np.sin(np.arange(len(dates)) / 30))[:, None]
    market, news = np.hsplit(volatility * random.standard_t(8, (len(dates), 4)), [1])
    closes = pd.DataFrame(100 * np.exp((market + news).cumsum(0)), dates, ["AA", "AXP", "BA"]).round(2)
    spx = pd.DataFrame({"close": 4000 * np.exp(market.cumsum()), "vix": 1600 * volatility[:, 0]}, dates)
    closes.to_csv(folder / "closes.csv")
    spx.assign(fomc=(np.arange(len(dates)) % 32 == 0).astype(int)).round(2).to_csv(
        folder / "daily-prices.csv"
    )
    (folder / "positions.csv").write_text("symbol,value\nAA,1000000\nBA,-500000\n")

    simulation = demo.succeed("/v1/simulations", json={"ticks": {"trades_per_day": 100}, "days": 300})
    trades = demo.client.get(f"/v1/jobs/{simulation['id']}/tables/ticks?format=csv").content
    for name in ("trades.csv.gz", "trades-or-bars.csv.gz"):
        (folder / name).write_bytes(gzip.compress(trades, 1))

    for symbol, prices in closes.items():
        variance = volatility[:, 0] ** 2 * random.uniform(0.8, 1.2, len(dates))
        covariances = {other: list(variance * (2.6 if other == symbol else 1.3)) for other in closes}
        demo.put_series(symbol, {"dates": list(dates), "prices": list(prices), "covariances": covariances})
    index = (folder / "daily-prices.csv").read_bytes()
    demo.client.put("/v1/series/sp500/file?regressor_columns=vix,fomc", content=index).raise_for_status()
    return folder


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


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_work(demo, own_files, tmp_path, page):
    examples = EXAMPLES[page]
    shutil.copytree(own_files, tmp_path, dirs_exist_ok=True)
    script = f"\necho '{SEPARATOR}'\n".join(commands for commands, _ in examples)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "VOLDESK_URL": demo.address,
        "VOLDESK_API_KEY": "",
        "no_proxy": "127.0.0.1",
    }
    script = re.sub(r"(localhost|127\.0\.0\.1):8000", demo.address, script)
    refused_before, jobs_before = len(refusals(demo)), {job["id"] for job in demo.pages("/v1/jobs")}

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
    jobs = [demo.wait(job) for job in demo.pages("/v1/jobs") if job["id"] not in jobs_before]
    assert [job["error"] for job in jobs if job["status"] != "succeeded"] == []
    for kept in [*demo.pages("/v1/forecasts", enums="open"), *demo.pages("/v1/portfolios")]:
        assert not kept["stale"] or kept["stale_reason"]["code"] == "updating", kept["stale_reason"]
    assert refusals(demo)[refused_before:] == meant_to_fail
