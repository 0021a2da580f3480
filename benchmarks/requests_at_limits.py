"""Requests of each kind at the default limits, with the cheapest models that reach them."""

import gzip
import io
import json
import math
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

import numpy as np
import openpyxl

from tests.support.service import Service

EWMA = {"name": "ewma"}
FEW_DRAWS = {"bootstrap": {"draws": 100}}
SERIES_ROWS, IMPORTED_SERIES, IMPORTED_DAYS = 2_000_000, 10_000, 4_990


def returns(days: int, seed: int = 0) -> list[float]:
    return np.random.default_rng(seed).normal(0, 0.01, days).round(7).tolist()


def weekdays(count: int) -> list[str]:
    return np.busday_offset("2000-01-03", np.arange(count)).astype(str).tolist()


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
                text.write(day.encode() + b"," + b",".join(row) + b"\n")
        self.run("import", "/v1/imports", {"units": "percent", "values": "returns"}, content=file.getvalue())

    def wide_covariance(self) -> None:
        names = [f"S{number}" for number in range(math.isqrt(30_000_000))]
        self.run("covariance", "/v1/covariances", json={"series": names, "model": EWMA, "horizon": 1})
        self.report("covariance")

    def large_bodies(self) -> None:
        body = json.dumps(largest_data(), separators=(",", ":"))
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda number: self.put(f"/v1/series/b{number}", content=body), range(4)))

    def large_inline_fit(self) -> None:
        body = json.dumps({"data": largest_data(), "model": EWMA}, separators=(",", ":"))
        self.run("fit", "/v1/fits", content=body)
