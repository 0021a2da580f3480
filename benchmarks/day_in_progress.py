"""How well a day in progress is completed, and how soon a minute's ticks reach the live forecasts.

`python -m benchmarks.day_in_progress minute` times only the latter, on the embedded service.
"""

import io
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from app.ingest.intraday.file import read_tick_file
from app.ingest.intraday.merge import merge_days
from app.ingest.options import ReadLimits, TickOptions
from app.ingest.sniff.sources import Source
from app.markets.calendars import next_trading_days
from app.quant.evaluation.losses import VARIANCE_LOSSES
from app.quant.forecasting.rolling import Window, rolling_forecasts
from app.quant.models.spec import Spec
from app.quant.ticks.progress import SHARE_COLUMNS, Progress, as_rv, completed, variance_shares
from app.settings import Settings
from benchmarks.figures import Figure, Target, report
from benchmarks.imports import cpu_seconds
from tests.support.data import SHARED_DATA
from tests.support.service import Service, celery_service, embedded_service, missing_servers

BARS = SHARED_DATA / "spy_5min_2018_2020.csv.gz"
BARS_A_DAY, BARS_AN_HOUR = 78, 12
SYMBOLS, DAYS, TRADES_A_MINUTE = 100, 500, 50
MARKET = {"calendar": "XNYS", "timezone": "America/New_York"}


def completion(first: str = "2019", last: str = "2021") -> Iterator[Figure]:
    """Against the whole day's RV, on full sessions. The two weights were chosen on the days of 2018."""
    source = Source(io.BytesIO(BARS.read_bytes()), BARS.name, ReadLimits.of(Settings()))
    (days,) = read_tick_file(source, TickOptions()).symbols
    data = merge_days(None, days, "XNYS", "decimal", None, overwrite=False).data
    series = data.daily()
    shares = np.column_stack([data.floats(name)[-len(series) :] for name in SHARE_COLUMNS])
    bars = pd.read_csv(BARS)
    squares = {
        day: np.diff(np.log([rows.open.iloc[0], *rows.close])) ** 2
        for day, rows in bars.groupby(bars.timestamp.str[:10])
        if len(rows) == BARS_A_DAY
    }
    dates = np.datetime_as_string(series.dates)
    rows = [row for row, day in enumerate(dates) if row >= 100 and first <= day < last and day in squares]
    origins = range(rows[0] - 1, rows[-1])
    forecasts = rolling_forecasts(Spec("auto"), series, Window("expanding", 100, 5), origins, [1], [], 0)
    for hours in (1, 3, 5):
        count, found = hours * BARS_AN_HOUR, []
        for row in rows:
            so_far, morning = squares[dates[row]][:count].sum(), forecasts.variance[row - rows[0], 0]
            known = replace(
                series[: row + 1], measures={"rv": np.append(series.measures["rv"][:row], so_far)}
            )
            today = variance_shares(
                np.sqrt(squares[dates[row]]) * (np.arange(BARS_A_DAY) < count), 1, BARS_A_DAY
            )
            pattern = np.vstack([shares[:row], [today[name] for name in SHARE_COLUMNS]])
            ours = completed(known, Progress.of(0, count / BARS_A_DAY, pattern), morning)
            found.append([ours.measures["rv"][-1], as_rv(known, morning), so_far * BARS_A_DAY / count])
        truth = series.measures["rv"][rows]
        loss, *peers = (VARIANCE_LOSSES["qlike"](truth, column).mean() for column in np.array(found).T)
        for peer, value in zip(("the morning's forecast", "scaling by time"), peers, strict=True):
            work = f"SPY's completed variance after {hours} h, {len(rows)} days"
            yield Figure(work, loss, "QLIKE", peer, value, Target.at_least(1))


def _trades(times: pd.DatetimeIndex, levels: np.ndarray, random: np.random.Generator, step: float) -> bytes:
    """A random walk for each symbol, which carries `levels` forward."""
    paths = levels + random.normal(0, step, (len(times), SYMBOLS)).cumsum(axis=0)
    levels[:] = paths[-1]
    table = {
        "time": np.datetime_as_string(times.values, "ms").repeat(SYMBOLS),
        "symbol": np.tile([f"S{number}" for number in range(SYMBOLS)], len(times)),
        "price": np.exp(paths).round(3).ravel(),
    }
    file = io.BytesIO()
    csv.write_csv(pa.table(table), file, csv.WriteOptions(quoting_style="none"))
    return file.getvalue()


def _current_forecasts(service: Service) -> Iterator[dict[str, Any]]:
    for number in range(SYMBOLS):
        while (found := service.client.get(f"/v1/forecasts/S{number}?wait=60").json())["stale"]:
            if found["stale_reason"]["code"] != "updating":
                raise RuntimeError(found["stale_reason"])
        yield found["forecast"]


def _post(service: Service, content: bytes) -> tuple[float, float]:
    """The seconds until every forecast is current, and the service's CPU seconds."""
    cpu_before, start = cpu_seconds(), time.perf_counter()
    service.succeed("/v1/ticks", MARKET, content=content)
    if not all(forecast["provisional"] for forecast in _current_forecasts(service)):
        raise RuntimeError("a forecast does not follow the day in progress")
    return time.perf_counter() - start, cpu_seconds() - cpu_before


def following(service: Service, deployment: str) -> Iterator[Figure]:
    """Each symbol has a live forecast by `auto`. Between the timed minutes, the day comes in one part."""
    random, levels = np.random.default_rng(0), np.full(SYMBOLS, np.log(100))
    *past, today = next_trading_days("XNYS", date(2018, 1, 1), DAYS)
    half_hours = [
        time for day in past for time in pd.date_range(f"{day} 09:30", f"{day} 16:00", freq="30min")
    ]
    service.succeed("/v1/ticks", MARKET, content=_trades(pd.DatetimeIndex(half_hours), levels, random, 0.003))
    for number in range(SYMBOLS):
        service.client.put(f"/v1/forecasts/S{number}", json={"series": f"S{number}"}).raise_for_status()
    list(_current_forecasts(service))
    times = pd.date_range(f"{today} 09:30", f"{today} 16:00", periods=390 * TRADES_A_MINUTE + 1)

    def post(first: int, last: int) -> tuple[float, float]:
        part = times[first * TRADES_A_MINUTE : last * TRADES_A_MINUTE]
        return _post(service, _trades(part, levels, random, 0.01 / np.sqrt(len(times))))

    sent = 0
    for minute, clock in ((15, "09:45"), (385, "15:55")):
        post(sent, minute)
        seconds, cpu = np.median([post(at, at + 1) for at in range(minute, minute + 3)], axis=0).tolist()
        sent = minute + 3
        work = f"a minute of {SYMBOLS} symbols at {clock}, to current forecasts, {deployment}"
        yield Figure(work, seconds, "s", target=Target.at_most(5))
        yield Figure("its CPU time in the API and the workers", cpu, "s")


def minute_alone() -> Iterator[Figure]:
    with embedded_service() as service:
        yield from following(service, "embedded")


def measure() -> Iterator[Figure]:
    if BARS.exists():
        yield from completion()
    deployments = {"embedded": embedded_service} | ({} if missing_servers() else {"Celery": celery_service})
    for deployment, start in deployments.items():
        with start() as service:
            yield from following(service, deployment)


if __name__ == "__main__":
    report(minute_alone() if sys.argv[1:] == ["minute"] else measure())
