"""Programs, browsers and the command line, through a proxy that serves voldesk under a sub-path."""

import re

import httpx
import pytest
from playwright.sync_api import expect
from pydantic import ValidationError
from typer.testing import CliRunner

from app.cli.root import cli
from app.settings import Settings
from tests.support.data import simulated_data
from tests.support.proxy import reverse_proxy
from tests.support.service import embedded_service, problem

ROOT = "/risk/voldesk"
DATA = simulated_data(200)
MODEL = {"name": "ewma"}


@pytest.fixture(scope="module")
def proxy():
    with (
        embedded_service(root_path=f"{ROOT}/", long_workers=0, warm_up=False) as service,
        reverse_proxy(service.url, ROOT) as proxy,
    ):
        proxy.key = service.output("keys", "create")
        headers = {"Authorization": f"Bearer {proxy.key}"}
        with httpx.Client(
            base_url=proxy.origin, headers=headers, timeout=120, trust_env=False
        ) as proxy.client:
            yield proxy
        assert proxy.strays == []


@pytest.mark.parametrize("strips", [False, True])
def test_every_location_and_link_leads_through_the_proxy(proxy, strips, name):
    proxy.strips, client, request = strips, proxy.client, {"series": name, "model": MODEL}
    made = [
        client.put(f"{ROOT}/v1/series/{name}", json=DATA),
        client.put(f"{ROOT}/v1/forecasts/{name}?wait=60", json=request),
        client.post(f"{ROOT}/v1/fits?wait=60", json=request),
    ]
    addresses = [reply.headers["location"] for reply in made]
    for page in (ROOT, f"{ROOT}/docs", f"{addresses[-1]}/report"):
        links = re.findall(r'(?:src|href)="(?!data:|#)([^"]+)"', client.get(page).text)
        assert len(links) >= 3
        addresses += links
    for address in set(addresses):
        assert address.startswith(f"{ROOT}/") and client.get(address).is_success, address
    assert f"'{ROOT}/openapi.json'" in client.get(f"{ROOT}/docs").text
    assert client.get(f"{ROOT}/openapi.json").json()["servers"] == [{"url": ROOT}]
    assert httpx.head(f"{proxy.url}/readyz", trust_env=False).status_code == 200
    assert problem(httpx.get(f"{proxy.url}/v1/series", trust_env=False), 401)["code"] == "key_required"


def test_a_browser_signs_in_sends_a_file_and_signs_out(proxy, page, name):
    page.goto(f"{proxy.url}/")
    page.fill("#key", proxy.key)
    page.click("text=Sign in")
    page.wait_for_selector("#sign-out")
    page.wait_for_load_state()
    assert [cookie["path"] for cookie in page.context.cookies()] == [ROOT]
    # The dashboard keeps this forecast's model, which is quicker than its own choice.
    proxy.client.put(f"{ROOT}/v1/series/{name}", json=DATA | {"measures": {}})
    proxy.client.put(f"{ROOT}/v1/forecasts/{name}", json={"series": name, "model": MODEL})
    rows = "".join(
        f"{day},{value / 100}\n" for day, value in zip(DATA["dates"], DATA["returns"], strict=True)
    )
    file = {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": f"date,return\n{rows}".encode()}
    page.on("dialog", lambda replace: replace.accept())
    page.set_input_files("#file", file)
    expect(page).to_have_url(f"{proxy.url}/?forecast={name}")
    page.click("#sign-out")
    page.wait_for_selector("#key")
    assert page.context.cookies() == []


def test_the_command_line_takes_the_proxys_address(proxy, name):
    proxy.client.put(f"{ROOT}/v1/series/{name}", json=DATA)
    environment = {"VOLDESK_URL": proxy.url, "VOLDESK_API_KEY": proxy.key}
    output = CliRunner().invoke(cli, ["fit", name, "--model", "ewma"], env=environment).output
    (report,) = re.findall(r"Report: (\S+)", output)
    assert report.startswith(proxy.url) and proxy.client.get(report).is_success


@pytest.mark.parametrize("path", ["risk", "//risk", "/a/../b", '/a"b', "/v1", "/docs/risk"])
def test_a_root_path_that_cannot_work_is_refused(path):
    with pytest.raises(ValidationError, match="root_path"):
        Settings(root_path=path)
