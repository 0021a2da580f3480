"""The client commands against a real service. Most run in this process, which is quicker."""

import json
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import quote

import pytest
from typer.testing import CliRunner

from app.cli.client import upload
from app.cli.root import cli
from tests.support.data import PROJECT_ROOT, simulated_data
from tests.support.examples import simulated_ticks
from tests.support.processes import free_port
from tests.support.service import VOLDESK
from tests.support.universe import closes

DAILY = b"date,return\n2020-01-02,0.01\n2020-01-03,-0.02\n2020-01-06,0.005\n"
SLOW = ["-m", "gjr", "-o", "method=bayes", "-o", "bayes.chains=1", "-o", "bayes.draws=990000"]


@pytest.fixture
def voldesk(embedded, monkeypatch):
    monkeypatch.setenv("VOLDESK_URL", embedded.url)
    monkeypatch.delenv("VOLDESK_API_KEY", raising=False)

    def run(*arguments, exits=0):
        result = CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == exits, result.output
        return result

    return run


@pytest.fixture
def series(embedded, name):
    embedded.put_series(name, simulated_data(300))
    return name


def line_of(result, word):
    return next(line.split() for line in result.stdout.splitlines() if word in line.split())


@pytest.mark.parametrize("command", ["fit", "forecast"])
def test_a_forecast_runs_to_an_expiry_with_bands(voldesk, series, command):
    on_series = ["--series", series] * (command == "forecast")
    result = voldesk(command, series, *on_series, "-m", "garch", "--until", "2002-03-06", "--band", 0.9)
    assert "Next 8 days" in result.stdout and "90% band" in result.stdout


@pytest.mark.parametrize("likely_ticks_bytes", [0, 2**30], ids=["large", "small"])
def test_upload_finds_the_route_for_a_file(
    voldesk, embedded, name, tmp_path, monkeypatch, likely_ticks_bytes
):
    monkeypatch.setattr(upload, "LIKELY_TICKS_BYTES", likely_ticks_bytes)
    (daily := tmp_path / f"{name}.csv").write_bytes(DAILY)
    (ticks := tmp_path / "tradés.csv").write_bytes(simulated_ticks())

    assert "dry run" in voldesk("upload", daily, "--dry-run").stdout
    assert embedded.client.get(f"/v1/series/{name}").status_code == 404
    assert f"Series {name} (version 1): 3 rows" in voldesk("upload", daily).stdout
    assert "3 added" in voldesk("upload", ticks, "--series", f"{name}-t").stdout
    job = json.loads(
        voldesk(
            "upload", ticks, "--series", f"{name}-t", "-o", "interval=10min", "--dry-run", "--json"
        ).stdout
    )
    assert (job["result"]["reading"]["interval"], job["result"]["reading"]["files"]) == (
        "10min",
        ["tradés.csv"],
    )


def test_upload_imports_columns_that_are_tickers_and_no_others(voldesk, embedded, name, tmp_path):
    table, file = closes([f"{name.upper()}-A", f"{name.upper()}-B"]), tmp_path / "desk.csv"
    for rows in (table[:-1], table[-1:]):
        rows.to_csv(file)
        assert "Import of prices" in voldesk("upload", file).stdout
    assert embedded.rows(table.columns[0])["close"].to_pylist() == table.iloc[:, 0].tolist()
    closes(["erster Wert", "zweiter Wert"]).dropna().to_csv(file)
    assert "/v1/imports" in voldesk("upload", file, exits=3).stderr
    assert "zweiter Wert" in voldesk("upload", file, "--kind", "import", "--dry-run").stdout


def test_a_spread_is_uploaded_and_printed_in_its_own_units(voldesk, name, tmp_path):
    changes = simulated_data(300)["returns"]
    (file := tmp_path / "spread.csv").write_text("\n".join(["return", *(str(1e6 * c) for c in changes)]))
    voldesk("upload", file, "--series", name, "--changes", "difference")
    fit = ("fit", name, "-m", "ewma")
    var = json.loads(voldesk(*fit, "--json").stdout)["result"]["forecast"]["risk"][0]["var"]
    assert f"{var:,.0f}" in voldesk(*fit).stdout.split()


def test_a_daily_file_replaces_a_series_only_when_told_to(voldesk, embedded, series, tmp_path):
    (file := tmp_path / "daily.csv").write_bytes(DAILY)
    assert "--replace" in voldesk("upload", file, "--series", series, exits=3).stderr
    assert len(embedded.rows(series)) == 300
    voldesk("upload", file, "--series", series, "--replace")
    assert "unchanged" in voldesk("upload", file, "--series", series).stdout


def test_a_large_file_is_streamed(voldesk, embedded, tmp_path):
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(60 * 2**20)
    voldesk("jobs")
    tracemalloc.start()
    try:
        job_id = voldesk("upload", path, "--kind", "ticks", "--no-wait").stdout.strip()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10 * 2**20
    failed = voldesk("jobs", "show", job_id, "--wait", exits=1)
    assert embedded.job({"id": job_id})["error"]["detail"] in failed.stderr


def test_fit_prints_what_the_api_answers(voldesk, embedded, series):
    arguments = ["fit", series, "-m", "gjr:t,parameters.mu=0", "--horizon", 3, "--var-level", 0.025]
    job = json.loads(voldesk(*arguments, "--json").stdout)
    assert job == embedded.job(job)
    result = job["result"]
    assert (result["label"].startswith("gjr-t"), result["parameters"]["mu"]["fixed"]) == (True, True)
    shown = voldesk(*arguments)
    assert float(line_of(shown, "beta1")[1]) == pytest.approx(result["parameters"]["beta1"]["value"], 1e-4)
    joint = result["diagnostics"]["nyblom"]["statistic"]
    assert float(line_of(shown, "together")[2]) == pytest.approx(joint, 1e-3)
    assert f"{result['forecast']['risk'][0]['var_simple']:.2f}%" in line_of(shown, "97.5%")


def test_a_fit_that_has_not_converged_is_printed_and_flagged(voldesk, series):
    unmixed = ["-o", "method=bayes", "-o", "bayes.draws=100", "-o", "bayes.burn_in=100"]
    shown = voldesk("fit", series, "-m", "realized-garch", *unmixed, exits=6)
    assert "not converged" in shown.stdout
    assert "warning: " in shown.stderr


def test_labels_are_printed_as_they_are(voldesk, series):
    labels = ["[red]x[/blue]", "=1+1", ":smile:", "2024", "a\x9b31m\u202e"]
    models = [word for label in labels for word in ("-m", f"ewma,label={label}")]
    shown = voldesk("backtest", series, *models, "--window", 200, "--refit-every", 50, "--loss", "mse")
    assert all(line_of(shown, label) for label in labels[:4])
    assert "a\\x9b31m\\u202e" in shown.stdout
    job_id = shown.stdout.split("/")[-2]
    assert "'=1+1" in voldesk("jobs", "table", job_id, "losses").stdout
    assert voldesk("jobs", "table", job_id, "losses", "--parquet").stdout_bytes.startswith(b"PAR1")
    assert voldesk("jobs", "report", job_id).stdout.startswith("<!doctype html>")


def test_a_backtest_of_several_series_is_of_a_universe(voldesk, embedded, series):
    embedded.put_series(short := f"{series}-short", simulated_data(110))
    shown = voldesk("backtest", series, short, "-m", "ewma", "--window", 200, "--refit-every", 50)
    assert "Backtest of 1 model on 1 series" in shown.stdout and "Mean ratio" in shown.stdout
    assert short in shown.stderr


def test_forecast_registers_shows_and_flags_staleness(voldesk, embedded, series):
    name = f"{series} #?%41"
    live = json.loads(
        voldesk("forecast", name, "--series", series, "-m", "ewma", "--horizon", 5, "--json").stdout
    )
    assert (live["name"], live["stale"], len(live["forecast"]["steps"])) == (name, False, 5)
    volatility = f"{live['forecast']['steps'][0]['annualized_volatility']:.2f}%"
    shown = voldesk("forecast", name).stdout
    assert volatility in shown and "days behind" in shown
    voldesk("forecast", name, "--horizon", 9, exits=2)

    embedded.client.delete(f"/v1/series/{series}")
    stale = voldesk("forecast", name, exits=6)
    assert stale.stdout.startswith("STALE")
    assert {volatility, "stale"} <= set(line_of(voldesk("forecast", exits=6), series))
    embedded.client.delete(f"/v1/forecasts/{quote(name)}").raise_for_status()


def test_jobs_are_listed_cancelled_and_deleted(voldesk, series):
    job_id = voldesk("fit", series, *SLOW, "--no-wait").stdout.strip()
    assert voldesk("jobs", "show", job_id).stdout.strip() == job_id
    assert json.loads(voldesk("jobs", "--json", "cancel", job_id).stdout)["status"] == "cancelled"
    voldesk("jobs", "show", job_id, exits=1)
    assert "cancelled" in line_of(voldesk("jobs", "--series", series), job_id)
    voldesk("jobs", "--url", "http://127.0.0.1:1", "delete", job_id, exits=2)
    voldesk("jobs", "delete", job_id)
    assert json.loads(voldesk("jobs", "--series", series, "--json").stdout) == []


def test_each_kind_of_failure_has_its_exit_code(voldesk, name, tmp_path, monkeypatch):
    assert json.loads(voldesk("fit", name, "--json", exits=3).stdout)["code"] == "series_not_found"
    assert "NAME=VALUE" in voldesk("fit", name, "-o", "horizon", exits=2).stderr
    assert "No such file" in voldesk("upload", tmp_path / "absent.csv", exits=2).stderr
    voldesk("fit", name, "--var-level", "nan", exits=3)
    voldesk("backtest", name, exits=2)
    assert "voldesk serve" in voldesk("jobs", "--url", f"127.0.0.1:{free_port()}", exits=4).stderr
    monkeypatch.setenv("VOLDESK_API_KEY", "wrong")
    assert "VOLDESK_API_KEY" in voldesk("jobs", exits=5).stderr


def test_a_wait_outlasts_a_gateway_s_error_and_sends_the_key(voldesk, monkeypatch):
    job = {"id": "j", "kind": "fit", "status": "running", "progress": 0, "warnings": [], "error": None}
    replies, keys = [(200, job), (502, "Bad gateway"), (200, job | {"status": "cancelled"})], []

    class Gateway(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = replies.pop(0)
            keys.append(self.headers["Authorization"])
            self.send_response_only(status)
            self.send_header("Content-Type", "application/json" if status == 200 else "text/html")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    monkeypatch.setenv("VOLDESK_API_KEY", "secret")
    with HTTPServer(("127.0.0.1", 0), Gateway) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        voldesk("jobs", "show", "j", "--wait", "--url", f"127.0.0.1:{server.server_port}", exits=1)
        server.shutdown()
    assert keys == ["Bearer secret"] * 3


def test_a_pipe_is_read_and_nothing_heavy_is_imported(voldesk, embedded, name):
    command = [sys.executable, "-X", "importtime", *VOLDESK[1:], "upload", "-", "--series", name]
    run = subprocess.run(command, input=simulated_ticks(), cwd=PROJECT_ROOT, capture_output=True)
    assert run.returncode == 0, run.stderr[-2000:]
    assert len(embedded.rows(name)) == 3
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.decode().splitlines()}
    assert "httpx" in imported
    assert not imported & {"numpy", "pydantic", "pyarrow", "sqlalchemy", "fastapi", "matplotlib"}


def test_a_terminal_shows_progress_and_ctrl_c_leaves_the_job_running(voldesk, embedded, series):
    ours, theirs = pytest.importorskip("pty").openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    command = [*VOLDESK, "fit", series, *SLOW]
    with subprocess.Popen(command, stderr=theirs, cwd=PROJECT_ROOT, env=environment) as process:
        os.close(theirs)
        seen = b""
        while b"%" not in seen:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"voldesk jobs show" not in seen:
            seen += os.read(ours, 4096)
    os.close(ours)
    (job,) = embedded.pages("/v1/jobs", series=series)
    assert (process.returncode, job["status"]) == (130, "running")
    voldesk("jobs", "cancel", job["id"])
