"""Requests of each kind at the default limits, with the cheapest models that reach them."""

import gzip
import io
import json
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import product
from typing import Any

import numpy as np
import openpyxl
from sqlalchemy import Date, NullPool, Table, bindparam, create_engine, insert, make_url, select

from app.store.tables import forecast_history, portfolio_history
from tests.support.service import Service

EWMA = {"name": "ewma"}
FEW_DRAWS = {"bootstrap": {"draws": 100}}
SERIES_ROWS, IMPORTED_SERIES, IMPORTED_DAYS = 2_000_000, 10_000, 3_999
BOOK_SERIES, BOOK_DAYS = 5_000, 3_200


def returns(days: int, seed: int = 0) -> list[float]:
    return np.random.default_rng(seed).normal(0, 0.01, days).round(7).tolist()


def weekdays(count: int) -> list[str]:
    return np.busday_offset("2000-01-03", np.arange(count)).astype(str).tolist()


def names(count: int) -> list[str]:
    return [f"S{number}" for number in range(count)]


def last_days(count: int) -> str:
    """The `start` that keeps this many of the imported days."""
    return weekdays(IMPORTED_DAYS)[-count]


def largest_data() -> dict[str, Any]:
    days = 1_850_000
    rv = np.random.default_rng(0).uniform(1e-4, 2e-4, days).round(9).tolist()
    return {"returns": returns(days), "measures": {"rv": rv, "bv": rv}}


class Requests:
    """Some use what an earlier one made."""

    def __init__(self, service: Service) -> None:
        self.service, self.client = service, service.client
        self.client.timeout = 3600
        self.jobs: dict[str, dict[str, Any]] = {}

    def run(self, name: str, path: str, params: dict[str, Any] | None = None, **request: Any) -> None:
        reply = self.client.post(path, params=params, **request)
        assert reply.status_code == 202, reply.text
        self.jobs[name] = job = self.service.wait(reply.json(), 3600)
        assert job["status"] == "succeeded", job["error"]

    def put(self, path: str, **request: Any) -> None:
        reply = self.client.put(path, **request)
        assert reply.is_success, reply.text

    def download(self, path: str, **params: str) -> None:
        with self.client.stream("GET", path, params=params) as reply:
            assert reply.status_code == 200 and sum(map(len, reply.iter_raw()))

    def report(self, job: str) -> None:
        self.download(f"/v1/jobs/{self.jobs[job]['id']}/report")

    def specifications(self) -> None:
        data = {"returns": returns(300)}
        for p, q, law, name in product(range(1, 6), range(1, 6), ("normal", "t"), ("garch", "gjr")):
            model = {"name": name, "distribution": law, "p": p, "q": q}
            self.run("fit", "/v1/fits", json={"data": data, "model": model})

    def daily_files(self) -> None:
        text = "date,return\n" + "".join(map("{},{}\n".format, weekdays(5000), returns(5000)))
        with ThreadPoolExecutor(60) as pool:
            list(pool.map(lambda number: self.put(f"/v1/series/d{number}/file", content=text), range(60)))

    def workbook(self) -> None:
        frame, file, days = io.BytesIO(), io.BytesIO(), 49_999
        openpyxl.Workbook().save(frame)
        text, number = '<c t="inlineStr"><is><t>{}</t></is></c>'.format, "<c><v>{}</v></c>".format
        header = "".join(map(text, ["date", "return", *(f"note {column}" for column in range(198))]))
        with zipfile.ZipFile(frame) as source, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
            for name in source.namelist():
                if "worksheets" not in name:
                    target.writestr(name, source.read(name))
            with target.open("xl/worksheets/sheet1.xml", "w") as sheet:
                sheet.write(f"<worksheet><sheetData><row>{header}</row>".encode())
                for day, value in zip(weekdays(days), returns(days), strict=True):
                    sheet.write(f"<row>{text(day)}{number(value)}{number(1) * 198}</row>".encode())
                sheet.write(b"</sheetData></worksheet>")
        self.put("/v1/series/workbook/file", content=file.getvalue())

    def backtest(self) -> None:
        request = {
            "data": {"returns": returns(4200)},
            "models": [EWMA | {"decay": 0.5 + number / 100} for number in range(49)],
            "window": {"kind": "fixed", "size": 250},
            "horizons": list(range(1, 101)),
        }
        self.run("backtest", "/v1/backtests", json=request | FEW_DRAWS)

    def small_comparison(self) -> None:
        backtest = self.jobs["backtest"]
        labels = [model["label"] for model in backtest["result"]["models"][-2:]]
        request = {"backtest": backtest["id"], "models": labels, "horizons": [50]}
        self.run("comparison", "/v1/comparisons", json=request)

    def whole_comparison(self) -> None:
        self.run("comparison", "/v1/comparisons", json={"backtest": self.jobs["backtest"]["id"]})

    def backtest_downloads(self) -> None:
        self.report("backtest")
        self.download(f"/v1/jobs/{self.jobs['backtest']['id']}/tables/forecasts", format="parquet")
        self.download(f"/v1/jobs/{self.jobs['backtest']['id']}/tables/risk", format="csv")

    def long_file(self) -> None:
        self.put("/v1/series/long/file", content="return\n" + "\n".join(map(str, returns(SERIES_ROWS))))

    def series_downloads(self) -> None:
        self.download("/v1/series/long")
        for file_format in ("json", "csv", "parquet"):
            self.download("/v1/series/long/rows", format=file_format)

    def long_fit(self) -> None:
        self.run("fit", "/v1/fits", json={"series": "long", "model": EWMA})
        self.report("fit")

    def long_simulation(self) -> None:
        model = {"name": "garch", "parameters": {"mu": 0, "omega": 2e-6, "alpha1": 0.08, "beta1": 0.9}}
        self.run("simulation", "/v1/simulations", json={"model": model, "days": SERIES_ROWS, "burn_in": 0})
        self.report("simulation")

    def many_draws(self) -> None:
        request = {"data": {"returns": returns(300)}, "model": {"name": "garch"}, "method": "bayes"}
        self.run(
            "fit", "/v1/fits", json=request | {"bayes": {"chains": 4, "draws": 200_000, "burn_in": 50_000}}
        )
        self.report("fit")

    def long_day(self) -> None:
        def lines() -> Iterator[bytes]:
            yield b"timestamp,price\n"
            prices = 100 * np.exp(np.cumsum(returns(23_400)) / 150)
            for second, price in enumerate(prices):
                stamp = np.datetime64("2024-01-02T09:30:00") + second
                yield f"{stamp},{price:.2f}\n".encode() * 1282

        self.run("ticks", "/v1/ticks", {"series": "ticks", "calendar": "XNYS"}, content=lines())

    def wide_import(self) -> None:
        rng, file = np.random.default_rng(0), io.BytesIO()
        cells = np.array([b"%.1f" % (tenths / 10) for tenths in range(-40, 41)], object)
        with gzip.open(file, "wb", compresslevel=1) as text:
            text.write(b"date," + b",".join(b"S%d" % number for number in range(IMPORTED_SERIES)) + b"\n")
            for day in weekdays(IMPORTED_DAYS):
                row = cells[rng.normal(40.5, 10, IMPORTED_SERIES).clip(0, 80).astype(int)]
                if day < "2010":
                    row[::10] = b""
                text.write(day.encode() + b"," + b",".join(row) + b"\n")
        self.run("import", "/v1/imports", {"units": "percent", "values": "returns"}, content=file.getvalue())

    def wide_covariance(self) -> None:
        days = IMPORTED_DAYS
        request = {"series": names(days), "model": {"name": "dcc"}, "horizon": 1, "start": last_days(days)}
        self.run("covariance", "/v1/covariances", json=request)
        self.report("covariance")

    def long_import(self) -> None:
        rng, file = np.random.default_rng(0), io.BytesIO()
        with gzip.open(file, "wt", compresslevel=1) as text:
            text.write("date,symbol,return\n")
            for day in weekdays(2_666):
                line = f"{day},{{}},{{:.2f}}\n".format
                text.write("".join(map(line, names(BOOK_SERIES), rng.normal(0, 1, BOOK_SERIES).tolist())))
        self.run("import", "/v1/imports", {"units": "percent"}, content=file.getvalue())

    def _refresh(self, path: str, request: dict[str, Any]) -> None:
        self.put(path, json=request)
        while reason := self.client.get(path, params={"wait": 60}).json()["stale_reason"]:
            assert reason["code"] == "updating", reason

    def _repeat_history(self, table: Table, days: list[str]) -> None:
        """Its one entry is copied to each of these origins, since years of refreshes would take hours."""
        engine_url = make_url(self.service.settings["database_url"]).set(drivername="postgresql+psycopg")
        with create_engine(engine_url, poolclass=NullPool).begin() as connection:
            kept = [column for column in table.c if column.name not in ("id", "origin_date")]
            first = connection.scalar(select(table.c.id))
            entry = select(*kept, bindparam("day", type_=Date)).where(table.c.id == first)
            copy = insert(table).from_select([*kept, table.c.origin_date], entry)
            connection.execute(copy, [{"day": date.fromisoformat(day)} for day in days])

    def portfolio(self) -> None:
        positions = dict.fromkeys(names(BOOK_SERIES), 1e4)
        self._refresh("/v1/portfolios/book", {"positions": positions, "start": last_days(BOOK_DAYS)})

    def portfolio_history(self) -> None:
        self._repeat_history(portfolio_history, weekdays(IMPORTED_DAYS)[-1000:])
        self.download("/v1/portfolios/book/history", limit="1000")

    def portfolio_backtest(self) -> None:
        request = {
            "positions": dict.fromkeys(names(BOOK_SERIES), 1e4),
            "models": [{"name": "dcc"}],
            "window": {"kind": "fixed", "size": 1000},
            "horizons": [1],
            "start": last_days(BOOK_DAYS),
        }
        self.run("backtest", "/v1/portfolio-backtests", json=request | FEW_DRAWS)
        self.report("backtest")

    def universe(self) -> None:
        request = {
            "universe": names(IMPORTED_SERIES),
            "models": [EWMA],
            "window": {"kind": "fixed", "size": 250},
            "start": last_days(300),
        }
        self.run("backtest", "/v1/backtests", json=request | FEW_DRAWS)
        self.report("backtest")

    def live_forecast(self) -> None:
        self._refresh("/v1/forecasts/long", {"series": "long", "model": EWMA, "horizon": 2520})

    def live_history(self) -> None:
        days = weekdays(10_000)
        self.put("/v1/series/dated", json={"dates": days, "returns": returns(len(days))})
        self._refresh("/v1/forecasts/dated", {"series": "dated", "model": EWMA, "horizon": 22})
        self._repeat_history(forecast_history, days * 10)
        self.download("/v1/forecasts/dated/history", limit="1000")

    def fit_set(self) -> None:
        models = [EWMA | {"decay": 0.5 + number / 1001} for number in range(500)]
        self.run("fits", "/v1/fit-sets", json={"data": {"returns": returns(40_000)}, "models": models})
        self.report("fits")

    def description(self) -> None:
        self.run("description", "/v1/descriptions", json={"series": "long"})
        self.report("description")

    def large_bodies(self) -> None:
        body = json.dumps(largest_data(), separators=(",", ":"))
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda number: self.put(f"/v1/series/b{number}", content=body), range(4)))

    def large_inline_fit(self) -> None:
        body = json.dumps({"data": largest_data(), "model": EWMA}, separators=(",", ":"))
        self.run("fit", "/v1/fits", content=body)
