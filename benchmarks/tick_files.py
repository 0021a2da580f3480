"""TAQ-like trade files of any size, and the time that the service takes over one."""

import json
import secrets
import time
from contextlib import closing
from dataclasses import replace
from datetime import date
from http.client import HTTPConnection
from pathlib import Path

import numpy as np

from app.markets.calendars import next_trading_days
from app.quant.ticks.simulate import CSV_HEADER, TickProcess, simulate_ticks, to_csv
from tests.support.service import Service

# The busiest exchange of a raw TAQ file has about a fifth of its trades.
TAQ_MAIN_SHARE = 0.2
ROWS_A_DAY = 34_000
SESSION_SECONDS = 23_400


def write_trades(path: Path, rows: int, main_share: float) -> int:
    """Prices are in cents, and `main_share` of the trades are on the exchange that is kept."""
    days = next_trading_days("XNYS", date(2015, 1, 1), -(-rows // ROWS_A_DAY))
    opens = np.array(days, dtype="datetime64[m]") + 9 * 60 + 30
    process = TickProcess(trades_per_day=round(ROWS_A_DAY / 1.01), dirty_share=0.01, start_price=150.0)
    random = np.random.default_rng(1)
    written = 0
    with path.open("wb") as file:
        file.write(CSV_HEADER)
        for day in simulate_ticks(process, ((moment, SESSION_SECONDS) for moment in opens)):
            elsewhere = random.random(len(day.prices)) > main_share
            exchanges = np.where(elsewhere, 1, day.exchanges)
            file.write(to_csv(replace(day, prices=day.prices.round(2), exchanges=exchanges), "XXX"))
            written += len(day.prices)
    return written


def upload_seconds(service: Service, path: Path, series: str | None = None) -> float:
    """Into a new series. The kernel sends the file, so the client takes little of the cores it shares."""
    start = time.perf_counter()
    with closing(HTTPConnection(service.url.removeprefix("http://"))) as connection, path.open("rb") as file:
        connection.putrequest("POST", f"/v1/ticks?series={series or secrets.token_hex(4)}&wait=60")
        connection.putheader("Content-Length", str(path.stat().st_size))
        connection.endheaders()
        connection.sock.sendfile(file)
        job = json.load(connection.getresponse())
    if job["status"] in ("queued", "running"):
        job = service.wait(job, seconds=3600)
    if job["status"] != "succeeded":
        raise RuntimeError(f"the upload failed: {job['error']}")
    return time.perf_counter() - start
