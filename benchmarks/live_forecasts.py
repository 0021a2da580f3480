"""Polling a live forecast against a bare FastAPI route, and refreshing 500 forecasts after a new day."""

import asyncio
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx
import numpy as np
from fastapi import FastAPI, Response
from sqlalchemy import bindparam, select

from app.settings import Settings
from app.store.database import Database
from app.store.tables import live_forecasts
from benchmarks.figures import Figure, Target, report
from tests.support.data import PROJECT_ROOT, simulated_data
from tests.support.processes import Process, free_port, wait_until
from tests.support.service import Service, celery_service, embedded_service, missing_servers

FORECASTS, DAYS = 500, 1500
CONNECTIONS, ROUNDS, ROUND_SECONDS = 8, 3, 2.0
STEADY_RATE, STEADY_SECONDS = 200, 10
PATH = "/v1/forecasts/s0"


def bare_app() -> FastAPI:
    """Reads the same row through the same kind of connection, and sends its text as it is."""
    app, database = FastAPI(), Database(Settings())
    query = select(live_forecasts.c.result).filter_by(workspace="default", name=bindparam("name"))

    @app.get("/v1/forecasts/{name}")
    def read(name: str) -> Response:
        with database.connect() as connection:
            return Response(connection.scalar(query, {"name": name}), media_type="application/json")

    return app


@contextmanager
def bare_server(service: Service) -> Iterator[int]:
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", "benchmarks.live_forecasts:bare_app"]
    options = ["--port", port, "--no-access-log"]
    process = Process(
        command + options, service.folder / "bare.log", env=service.environment(), cwd=PROJECT_ROOT
    )

    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}{PATH}", trust_env=False).is_success
        return False

    try:
        wait_until(answers)
        yield port
    finally:
        process.kill()


async def _get(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    """By hand, because httpx would take more of the processor than the servers do."""
    writer.write(f"GET {PATH} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
    head = await reader.readuntil(b"\r\n\r\n")
    if not head.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(head.decode())
    await reader.readexactly(int(head.lower().partition(b"content-length:")[2].split()[0]))


async def _poll(port: int, seconds: float, rate: float | None) -> list[float]:
    """Latencies, flat out or at a rate. At a rate they count from when each request was due."""
    start, latencies = time.perf_counter(), []

    async def connection(number: int) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (due := time.perf_counter() if rate is None else start + number / rate) < start + seconds:
            await asyncio.sleep(due - time.perf_counter())
            await _get(reader, writer)
            latencies.append(time.perf_counter() - due)
            number += CONNECTIONS
        writer.close()

    await asyncio.gather(*map(connection, range(CONNECTIONS)))
    return latencies


def polling(service: Service, deployment: str) -> Iterator[Figure]:
    port = httpx.URL(service.url).port
    with bare_server(service) as bare_port:
        counts = [
            [len(asyncio.run(_poll(each, ROUND_SECONDS, None))) for each in (port, bare_port)]
            for _ in range(ROUNDS)
        ]
    ours, bare = np.max(counts, axis=0) / ROUND_SECONDS
    work = f"polling a live forecast, {deployment}"
    yield Figure(work, ours, "requests/s", "bare FastAPI", bare, Target.at_least(0.85), higher_is_better=True)

    request = {"series": "s0", "models": [{"name": "auto"}] * 100, "window": {"size": 500}}
    backtest = service.client.post("/v1/backtests", json=request).json()
    wait_until(lambda: service.job(backtest)["progress"] > 0)
    latencies = asyncio.run(_poll(port, STEADY_SECONDS, STEADY_RATE))
    if service.client.post(f"/v1/jobs/{backtest['id']}/cancel").json()["status"] != "cancelled":
        raise RuntimeError("the backtest ended before the polling did")
    work = f"p99 of {STEADY_RATE} polls a second during a backtest, {deployment}"
    yield Figure(work, 1e3 * np.quantile(latencies, 0.99), "ms", target=Target.at_most(50))


def wait_for_all(service: Service) -> None:
    for number in range(FORECASTS):
        found = service.client.get(f"/v1/forecasts/s{number}?wait=60").json()
        if found["stale"]:
            raise RuntimeError(found["stale_reason"]["detail"])


def refreshing(service: Service, deployment: str) -> Iterator[Figure]:
    """Each forecast has a series of its own. The time includes posting the day to each."""
    new_days = []
    for number in range(FORECASTS):
        data = simulated_data(DAYS, seed=number)
        known, new = (
            data
            | {name: data[name][days] for name in ("dates", "returns")}
            | {"measures": {"rv": data["measures"]["rv"][days]}}
            for days in (slice(-1), slice(-1, None))
        )
        new_days.append(new)
        service.put_series(f"s{number}", known)
        request = {"series": f"s{number}", "model": {"name": "auto"}, "horizon": 22}
        service.client.put(f"/v1/forecasts/s{number}", json=request).raise_for_status()
    wait_for_all(service)

    start = time.perf_counter()
    for number, day in enumerate(new_days):
        service.client.post(f"/v1/series/s{number}/rows", json=day).raise_for_status()
    wait_for_all(service)
    work = f"{FORECASTS} live `auto` forecasts of 22 days refreshed, {deployment}"
    yield Figure(work, time.perf_counter() - start, "s", target=Target.at_most(30))


def measure() -> Iterator[Figure]:
    deployments = {"embedded": embedded_service} | ({} if missing_servers() else {"Celery": celery_service})
    for deployment, start in deployments.items():
        with start() as service:
            yield from refreshing(service, deployment)
            yield from polling(service, deployment)


if __name__ == "__main__":
    report(measure())
