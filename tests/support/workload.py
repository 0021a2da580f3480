"""Small jobs of every kind, and what a client can read of each once it is done."""

import hashlib
import json
import re
from itertools import cycle
from typing import NamedTuple

from tests.support.data import simulated_data
from tests.support.examples import simulated_ticks
from tests.support.universe import closes

DAYS = 400
# After this many, the same work is asked for under new names, so that a reference run need go no further.
DISTINCT = 1000
BOOK = ["soak-a", "soak-b", "soak-c"]
GARCH, GJR = {"name": "garch"}, {"name": "gjr", "distribution": "t"}
PORTFOLIO = {"model": {"name": "dcc", "margins": GARCH}, "horizon": 1}
BOOTSTRAP = {"draws": 100}
ROLLING = {
    "window": {"size": 270, "refit_every": 100},
    "horizons": [1],
    "var_levels": [0.05],
    "bootstrap": BOOTSTRAP,
}


class Errand(NamedTuple):
    """`requests` are httpx's arguments. Each is sent once the one before has ended.

    The answer at `kept` shows what they left behind.
    """

    requests: list[dict]
    kept: str | None = None


def _post(path, **request):
    return {"method": "POST", "url": path, **request}


def _job(path, **body):
    return Errand([_post(path, json=body)])


def _registration(path, **body):
    return Errand([{"method": "PUT", "url": path, "json": body}], path)


def _parts_of_a_day(name, seed):
    header, *rows = simulated_ticks(1, seed, 300).splitlines(keepends=True)
    parts = (b"".join([header, *part]) for part in (rows[: len(rows) // 2], rows[len(rows) // 2 :]))
    requests = [_post("/v1/ticks", params={"series": name}, content=part) for part in parts]
    return Errand(requests, f"/v1/series/{name}/rows")


def _errand(kind, name, number, dates):
    own = {"start": dates[number % 97], "seed": number}
    days, positions = (
        {"series": BOOK[number % 3], **own},
        dict(zip(BOOK, (1e6 + number, -4e5, 2e5), strict=True)),
    )
    match kind:
        case "backtest":
            return _job("/v1/backtests", **days, models=[GARCH, GJR], **ROLLING)
        case "universe":
            return _job("/v1/backtests", **own, universe=BOOK[:2], models=[GARCH, GJR], **ROLLING)
        case "ticks":
            return Errand(
                [_post("/v1/ticks", params={"series": name}, content=simulated_ticks(1, number, 300))]
            )
        case "parts":
            return _parts_of_a_day(name, number)
        case "import":
            content = closes(["A", "B"], 30, number).to_csv()
            return Errand([_post("/v1/imports", params={"prefix": f"{name}-"}, content=content)])
        case "daily-file":
            content = closes(["close"], 30, number).to_csv()
            request = {"method": "PUT", "url": f"/v1/series/{name}/file", "content": content}
            return Errand([request], f"/v1/series/{name}/rows")
        case "comparison":
            losses = {
                model: simulated_data(50, number + n)["measures"]["rv"] for n, model in enumerate("abc")
            }
            return _job("/v1/comparisons", losses=losses, bootstrap=BOOTSTRAP)
        case "simulation":
            return _job("/v1/simulations", **days, model=GARCH, days=20)
        case "description":
            return _job("/v1/descriptions", series=days["series"], start=own["start"], lags=2 + number // 291)
        case "fit-set":
            return _job("/v1/fit-sets", **days, models=[GARCH, GJR])
        case "covariance":
            return _job("/v1/covariances", **own, **PORTFOLIO, series=BOOK)
        case "portfolio-backtest":
            models = [{"name": "ewma"}, {"name": "historical"}]
            return _job("/v1/portfolio-backtests", **own, positions=positions, models=models, **ROLLING)
        case "what-if":
            return _job("/v1/portfolios/soak/what-if", trades={BOOK[0]: 1000 + number})
        case "portfolio":
            return _registration(f"/v1/portfolios/{name}", **own, **PORTFOLIO, positions=positions)
        case "forecast":
            return _registration(f"/v1/forecasts/{name}", **days, model=GJR, horizon=2)
        case _:
            return _job("/v1/fits", **days, model={"name": kind}, horizon=2)


# A model's name stands for a fit.
KINDS = (
    *("backtest", "garch", "ticks", "comparison", "portfolio", "simulation", "gjr", "import", "covariance"),
    *("forecast", "description", "portfolio-backtest", "realized-garch", "what-if", "fit-set"),
    *("daily-file", "har-ols", "parts", "egarch", "universe"),
)


def workload(count):
    """None depends on another, and each makes at least one job."""
    dates = simulated_data(DAYS)["dates"]
    return [_errand(kind, f"soak-{n}", n % DISTINCT, dates) for n, kind in zip(range(count), cycle(KINDS))]


def prepare(service):
    for seed, name in enumerate(BOOK):
        service.put_series(name, simulated_data(DAYS, seed))
    book = PORTFOLIO | {"positions": dict.fromkeys(BOOK, 1e6)}
    assert not service.client.put("/v1/portfolios/soak", params={"wait": 60}, json=book).json()["stale"]


def is_job(reply):
    return "status" in reply


def fingerprint(service, errand, replies):
    """None if the work failed, or never ended."""

    def get(path, **params):
        return service.client.get(path, params=params).raise_for_status()

    seen = [reply for reply in replies if errand.kept is None and not is_job(reply)]
    for job in map(service.wait, filter(is_job, replies)):
        if job["status"] != "succeeded":
            print("lost:", job["kind"], job["error"], job["request"])
            return None
        tables = [get(f"/v1/jobs/{job['id']}/tables/{name}", format="csv").text for name in job["tables"]]
        seen += [job["result"], job["warnings"], tables]
    if errand.kept and errand.kept.endswith("/rows"):
        seen += [
            get(errand.kept, format="csv").text,
            get(errand.kept.removesuffix("/rows")).json()["version"],
        ]
    elif errand.kept:
        if (answer := get(errand.kept, wait=60).json())["stale"]:
            print("lost:", errand.kept, answer["stale_reason"])
            return None
        seen += [answer["forecast"], answer["warnings"], len(get(f"{errand.kept}/history").json()["items"])]
    return hashlib.sha256(re.sub(r"soak-\d+", "", json.dumps(seen)).encode()).hexdigest()
