"""The package as users get it: from a wheel, from a git URL, in the image and with the lowest versions."""

import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import openpyxl
import pytest

from tests.support.data import PROJECT_ROOT, simulated_data
from tests.support.processes import Process, free_port, wait_until
from tests.support.service import VOLDESK, Service, celery_service, running_service

CLEAN = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
NOTEBOOK = """
import numpy, pathlib, voldesk
with voldesk.local(long_workers=0, warm_up=False) as client:
    fit = client.fit(numpy.random.default_rng(0).normal(size=300), "ewma", units="percent")
    print(pathlib.Path(voldesk.__file__).parents[4].name, len(fit.forecast))
"""


def run(*command, **options):
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=CLEAN, **options)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def source_files():
    return run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=PROJECT_ROOT).splitlines()


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The work tree as it stands, committed to a repository of its own."""
    if not (PROJECT_ROOT / ".git").exists():
        pytest.skip("the project is not a git checkout")
    folder = tmp_path_factory.mktemp("repository")
    for name in source_files():
        if (PROJECT_ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(PROJECT_ROOT / name, folder / name)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "Copy", cwd=folder)
    return folder


def install_alone(target, folder):
    """Into a new environment that borrows this one's dependencies, but not its editable voldesk."""
    venv.create(folder)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip = (folder / "bin" / "python", "-m", "pip", "install", "--no-deps", "--no-build-isolation")
    run(*pip, "--ignore-installed", target, cwd=folder)
    return packages


def check_serves(voldesk, packages, **settings):
    """Outside the checkout, from the installed files alone."""
    elsewhere = voldesk.parent
    assert run(elsewhere / "python", "-c", "import app; print(app.__file__)", cwd=elsewhere).startswith(
        str(packages)
    )
    with running_service(command=[voldesk], long_workers=0, warm_up=False, **settings) as service:
        fit = service.succeed("/v1/fits", json={"data": simulated_data(), "model": {"name": "garch"}})
        assert fit["result"]["converged"]
        assert service.client.get("/docs").is_success


def package_files(folder):
    found = (
        path
        for package in ("app", "voldesk", "workers", "migrations")
        for path in (folder / package).rglob("*")
    )
    return {path.relative_to(folder) for path in found if path.is_file() and path.suffix != ".pyc"}


def test_a_wheel_and_a_git_url_install_every_file_and_serve(repository, tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, repository)
    from_wheel = install_alone(next(tmp_path.glob("*.whl")), tmp_path / "wheel")
    from_git = install_alone(f"git+{repository.as_uri()}", tmp_path / "git")
    assert package_files(from_wheel) == package_files(from_git) == package_files(repository)
    check_serves(tmp_path / "wheel" / "bin" / "voldesk", from_wheel)
    # A user's own app.py must not hide the server.
    (tmp_path / "app.py").write_text("raise SystemExit")
    assert run(tmp_path / "git" / "bin" / "python", "-c", NOTEBOOK, cwd=tmp_path).split() == ["git", "10"]
    environment = CLEAN | {"VOLDESK_DATA_DIR": str(tmp_path / "data")}
    subprocess.run(
        [tmp_path / "git" / "bin" / "voldesk", "migrate"], cwd=tmp_path, env=environment, check=True
    )


@pytest.mark.image
def test_the_steps_of_the_image_install_a_working_service_with_its_own_dependencies(repository, tmp_path):
    """The build stage as written, with a temporary folder for /opt."""
    stage = (repository / "Dockerfile").read_text().split("\nFROM ")[0]
    (source := tmp_path / "source").mkdir()
    for instruction, arguments in re.findall(r"^(COPY|RUN) (.*)$", stage, re.MULTILINE):
        if instruction == "RUN":
            command = arguments.replace("/opt/", f"{tmp_path}/").replace("python ", f"{sys.executable} ", 1)
            run("sh", "-c", command, cwd=source)
            continue
        *names, target = shlex.split(arguments)
        for name in names:
            (shutil.copytree if (repository / name).is_dir() else shutil.copy)(
                repository / name, source / target
            )
    shutil.rmtree(source)
    # An empty cache shows that the image's own dependencies can compile the kernels.
    check_serves(tmp_path / "voldesk" / "bin" / "voldesk", tmp_path / "voldesk", cache_dir=tmp_path / "cache")
    shutil.rmtree(tmp_path / "voldesk")


def workbook_of_returns(days):
    data, book, file = simulated_data(days), openpyxl.Workbook(), io.BytesIO()
    for row in [("date", "return"), *zip(data["dates"], data["returns"], strict=True)]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.image
def test_the_lowest_versions_that_are_allowed_work(repository, servers, tmp_path):
    """One short path through every dependency. Theirs are the newest, as a user would get them."""
    venv.create(folder := tmp_path / "lowest")
    voldesk, lowest = folder / "bin" / "voldesk", ("--resolution", "lowest-direct", "--only-binary", ":all:")
    install = (sys.executable, "-m", "uv", "pip", "install", "--python", folder / "bin" / "python")
    run(*install, *lowest, "--requirements", repository / "pyproject.toml")
    run(*install, "--no-deps", repository)
    assert "--model" in run(voldesk, "fit", "--help")
    settings = {"long_workers": 0, "warm_up": False, "cache_dir": tmp_path / "cache"}
    with celery_service(command=[voldesk], **settings) as service:
        client = service.client
        options = {"units": "percent", "calendar": "XLON"}
        saved = client.put("/v1/series/ftse/file", params=options, files={"file": workbook_of_returns(300)})
        assert saved.is_success, saved.text
        assert service.rows("ftse").num_rows == 300
        assert "Report:" in run(voldesk, "fit", "ftse", "--model", "garch", "--url", service.url)
        fit = service.job(*service.pages("/v1/jobs", kind="fit"))
        assert fit["result"]["converged"]
        assert "<img" in client.get(f"/v1/jobs/{fit['id']}/report").text
        assert client.get("/docs").is_success
        assert client.get("/openapi.json").json() == json.loads(
            (repository / "docs/openapi.json").read_text()
        )
        wait_until(lambda: service.metric("workers", queue="short") == 1)
    shutil.rmtree(folder)


def test_the_demo_prints_a_forecast_and_keeps_serving(tmp_path):
    port, environment = free_port(), Service(tmp_path, long_workers=1).environment()
    demo = Process(
        [*VOLDESK, "demo", "--port", port], tmp_path / "demo.log", env=environment, cwd=PROJECT_ROOT
    )
    try:
        wait_until(lambda: "Ctrl-C" in demo.log or "could not" in demo.log or demo.popen.poll(), 180)
        volatilities = re.findall(r"^  \d{4}-\d\d-\d\d +[\d.]+% +([\d.]+)%$", demo.log, re.MULTILINE)
        # The simulated market has a long-run volatility of about 17%.
        assert len(volatilities) == 10, demo.log
        assert all(5 < float(volatility) < 50 for volatility in volatilities)
        assert re.search(r"demo-book.*\n\n +1-day VaR at 1%: [\d,]{6},", demo.log)
        addresses = re.findall(r"^  \w[\w ]+  (http://\S+)$", demo.log, re.MULTILINE)
        assert len(addresses) >= 4
        assert all(httpx.get(address, trust_env=False).is_success for address in addresses)
    finally:
        demo.kill()
