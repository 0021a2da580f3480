"""docker-compose.yml and the Dockerfile, as far as they can be tested without a Docker engine."""

import json
import re
import subprocess
import sys

import httpx
import pytest
import yaml

from app.settings import Settings
from tests.support.data import PROJECT_ROOT, simulated_data
from tests.support.processes import free_port
from tests.support.servers import Postgres, Redis, own_server
from tests.support.service import Service, wait_for_api

COMPOSE = (PROJECT_ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (PROJECT_ROOT / "Dockerfile").read_text()


@pytest.fixture(scope="module")
def services():
    return yaml.safe_load(COMPOSE)["services"]


def test_only_the_api_is_published_and_no_secret_has_a_default(services):
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert services["postgres"]["environment"]["POSTGRES_PASSWORD"].startswith("${POSTGRES_PASSWORD:?")
    assert not re.search(r"PASSWORD:?-", COMPOSE)
    assert re.search(r"^USER [1-9]\d*$", DOCKERFILE, re.MULTILINE)


def test_the_deployment_page_names_every_setting():
    page = (PROJECT_ROOT / "docs" / "deployment.md").read_text()
    assert [name for name in Settings.model_fields if f"`VOLDESK_{name.upper()}`" not in page] == []


def test_its_commands_and_settings_start_the_real_stack(services, server_programs, tmp_path):
    with own_server(Postgres) as postgres, own_server(Redis) as redis:
        port = str(free_port())
        stand_ins = {
            r"\$\{POSTGRES_PASSWORD[^}]*\}": "secret",
            "postgres:5432": postgres.url.split("@")[1].split("/")[0],
            "redis:6379": redis.url.split("/")[2],
            "8000": port,
        }

        def here(text):
            return re.sub(
                "|".join(f"({pattern})" for pattern in stand_ins),
                lambda match: list(stand_ins.values())[match.lastindex - 1],
                text,
            )

        def settings(name):
            variables = services[name]["environment"].items()
            return {variable.removeprefix("VOLDESK_").lower(): here(value) for variable, value in variables}

        def start(name):
            program, *arguments = services[name]["command"]
            assert program == "voldesk"
            return stack.run(*map(here, arguments), **settings(name))

        postgres.create_database(services["postgres"]["environment"]["POSTGRES_DB"])
        stack = Service(tmp_path, long_workers=0, warm_up=False, **settings("api"))
        try:
            assert start("migrate").popen.wait() == 0
            api, _ = start("api"), start("worker")
            api.url = f"http://127.0.0.1:{port}"
            key = stack.output("keys", "create")
            wait_for_api(api)
            health_check = json.loads(re.search(r"^ +CMD (.*)$", DOCKERFILE, re.MULTILINE)[1])
            subprocess.run([sys.executable, *map(here, health_check[1:])], check=True)
            with httpx.Client(base_url=api.url, timeout=120, trust_env=False) as stack.client:
                assert stack.client.get("/v1/jobs").status_code == 401
                stack.client.headers["Authorization"] = f"Bearer {key}"
                fit = stack.succeed("/v1/fits", json={"data": simulated_data(), "model": {"name": "garch"}})
            assert fit["result"]["converged"]
        finally:
            stack.stop()
