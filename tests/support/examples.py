"""A workspace with one of everything, and a valid request for every route of the OpenAPI document."""

import io
from functools import cache

from app.ingest.intraday.simulated import write_simulated_ticks
from app.quant.ticks.simulate import TickProcess
from tests.support.data import simulated_data

# What the document's own examples call their series.
NAME = "demo"


@cache
def simulated_ticks(days=3, seed=0, trades_per_day=500):
    file = io.BytesIO()
    write_simulated_ticks(file.write, TickProcess(trades_per_day=trades_per_day, seed=seed), days)
    return file.getvalue()


def populate(service):
    """Store a series, a live forecast, a portfolio and a fit; gives the fit."""
    service.put_series(NAME, simulated_data(300))
    live = {"series": NAME, "model": {"name": "garch"}}
    assert service.client.put(f"/v1/forecasts/{NAME}", params={"wait": 60}, json=live).is_success
    book = {"positions": {NAME: 1000}}
    assert service.client.put(f"/v1/portfolios/{NAME}", params={"wait": 60}, json=book).is_success
    return service.succeed("/v1/fits", json=live)


def example_requests(document, job):
    """httpx's arguments by operation id, aimed at what `populate` stored."""
    requests = {}
    for path, operations in document["paths"].items():
        url = path.format(id=job["id"], name=job["tables"][0] if "/tables/" in path else NAME)
        for method, operation in operations.items():
            request = requests[operation["operationId"]] = {"method": method.upper(), "url": url}
            content = operation.get("requestBody", {}).get("content", {})
            if "application/json" in content:
                schema = content["application/json"]["schema"]["$ref"].rpartition("/")[2]
                request["json"] = document["components"]["schemas"][schema]["examples"][0]
            elif operation["operationId"] == "delete_series_rows":
                request["params"] = {"start": "2020-01-06"}
            elif path == "/v1/ticks":
                request |= {"content": simulated_ticks(), "params": {"series": f"{NAME}-ticks"}}
            elif path == "/v1/imports":
                request |= {
                    "content": b"date,A,B\n2020-01-02,10,20\n2020-01-03,10.1,19.9\n",
                    "params": {"prefix": "imported-"},
                }
            elif content:
                request["content"] = b"date,return\n2020-01-02,0.01\n2020-01-03,-0.02\n2020-01-06,0.005\n"
    return requests
