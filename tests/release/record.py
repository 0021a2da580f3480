"""Records what the release stores and answers, on simulated data. It need not run again.

git worktree add ../release b81e71d && python -m tests.release.record ../release
"""

import base64
import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.support.data import simulated_data
from tests.support.release import RECORDINGS, save_recording
from tests.support.service import Service

GARCH = {"name": "garch"}
SAVED_OPTIONS = {"interval": "10min", "calendar": "XNYS", "timezone": "UTC", "price_column": "paid"}


def trades(first_day, days):
    """A file that is read wrongly without the saved options: its times are in UTC and `price` is a decoy."""
    random, lines = np.random.default_rng(first_day), ["timestamp,price,paid"]
    for day in np.busday_offset("2021-03-15", first_day + np.arange(days)):
        times = day + np.timedelta64(13 * 60 + 31, "m") + np.arange(190) * np.timedelta64(2, "m")
        prices = 100 * np.exp(np.cumsum(0.001 * random.standard_normal((len(times), 2)), axis=0))
        lines += [f"{t}:00,{a:.2f},{b:.2f}" for t, (a, b) in zip(times, prices, strict=True)]
    return "\n".join(lines) + "\n"


def days_of(data, days, measure="rv"):
    return data | {
        "dates": data["dates"][days],
        "returns": np.round(data["returns"][days], 4).tolist(),
        "measures": {measure: np.round(data["measures"]["rv"][days], 4).tolist()},
    }


def store_series(service, data):
    for name, measure in (("daily", "rv"), ("upper", "RV"), ("five", "rv5")):
        service.put_series(name, days_of(data, slice(300), measure))
    service.put_series("deleted", days_of(data, slice(50)))
    service.client.delete("/v1/series/deleted").raise_for_status()
    file = b"date;close\n02.01.2020;100,5\n03.01.2020;101,25\n13.01.2020;99,75\n"
    service.client.put("/v1/series/file/file", content=file).raise_for_status()
    service.succeed("/v1/ticks", {"series": "ticks", **SAVED_OPTIONS}, content=trades(0, 3))


def keep_forecasts(service, data):
    for name, series, model in (("garch", "daily", GARCH), ("auto", "upper", {"name": "auto"})):
        live = {"series": series, "model": model, "horizon": 3, "proxy_scale": "none"}
        service.client.put(f"/v1/forecasts/{name}?wait=60", json=live).raise_for_status()
    # An old version is kept only for a job that read it.
    service.succeed("/v1/fits", json={"series": "daily", "model": {"name": "har-ols"}})
    for day in range(300, 303):
        rows = days_of(data, slice(day, day + 1))
        service.client.post("/v1/series/daily/rows", json=rows).raise_for_status()
        assert not service.client.get("/v1/forecasts/garch?wait=60").json()["stale"]


def run_jobs(service):
    """Gives the path and arguments of one job of each kind."""
    fit = {"series": "daily", "model": GARCH, "horizon": 3}
    backtest = {
        "series": "daily",
        "models": [GARCH, {"name": "har-ols"}, {"name": "ewma"}],
        "window": {"size": 260, "refit_every": 20},
        "horizons": [1, 2],
        "proxy_scale": "none",
    }
    model = {"name": "garch", "parameters": {"mu": 0, "omega": 0.02, "alpha1": 0.08, "beta1": 0.9}}
    simulation = {"model": model, "days": 30, "units": "percent", "seed": 1}
    scored = service.succeed("/v1/backtests", json=backtest)["id"]
    bayes = {"method": "bayes", "bayes": {"chains": 2, "draws": 100, "burn_in": 100}}
    others = [{"model": {"name": "gjr", "distribution": "t"}}, bayes, {"model": {"name": "auto"}}]
    fits = [service.succeed("/v1/fits", json=fit | other)["id"] for other in ({}, *others)]
    service.succeed("/v1/comparisons", json={"fits": fits[:2]})
    service.succeed("/v1/comparisons", json={"backtest": scored})
    service.succeed("/v1/simulations", json=simulation)
    service.succeed("/v1/simulations", json=simulation | {"days": 300, "replications": 5})
    service.succeed("/v1/simulations", json={"ticks": {"trades_per_day": 100}, "days": 2, "seed": 1})
    assert service.finish("/v1/ticks", {"series": "bad"}, content="time,price\n")["status"] == "failed"
    return [
        ("/v1/fits", {"json": fit, "headers": {"Idempotency-Key": "queued-fit"}}),
        ("/v1/backtests", {"json": backtest}),
        ("/v1/comparisons", {"json": {"backtest": scored}}),
        ("/v1/simulations", {"json": simulation}),
        ("/v1/ticks", {"params": {"series": "queued", **SAVED_OPTIONS}, "content": trades(0, 2)}),
    ]


def restart(service, workers):
    service.api.options["env"] = service.environment(short_workers=workers, long_workers=workers)
    service.restart()


def queue_work(service, requests):
    """With no workers: a job of each kind, a cancelled job and a live forecast's first update."""
    restart(service, workers=0)
    jobs = [service.client.post(path, **arguments).raise_for_status().json() for path, arguments in requests]
    cancelled = service.client.post("/v1/fits", json={"series": "daily", "model": GARCH}).json()
    service.client.post(f"/v1/jobs/{cancelled['id']}/cancel").raise_for_status()
    service.client.put("/v1/forecasts/queued", json={"series": "five", "model": GARCH}).raise_for_status()
    return [job["id"] for job in jobs]


def job_paths(job):
    return [f"/v1/jobs/{job['id']}", *(f"/v1/jobs/{job['id']}/tables/{name}" for name in job["tables"])]


def replies(service, paths):
    return {path: service.client.get(path).raise_for_status().json() for path in paths}


def stored_paths(service):
    paths = ["/v1/session", "/v1/series", "/v1/jobs", "/v1/forecasts", "/v1/series/daily?version=1"]
    for series in service.pages("/v1/series"):
        paths += [f"/v1/series/{series['name']}", f"/v1/series/{series['name']}/rows"]
    for job in service.pages("/v1/jobs"):
        paths += job_paths(service.job(job))
    for live in service.pages("/v1/forecasts"):
        paths += [f"/v1/forecasts/{live['name']}", f"/v1/forecasts/{live['name']}/history"]
    return paths


def dump(folder):
    """Each table's rows and each waiting upload, with bytes in base 64."""

    def as_text(value):
        return base64.b64encode(value).decode() if isinstance(value, bytes) else value

    with closing(sqlite3.connect(folder / "voldesk.sqlite3")) as database:
        names = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        database.row_factory = sqlite3.Row
        tables = {
            name: [
                {k: as_text(v) for k, v in dict(row).items()}
                for row in database.execute(f"SELECT * FROM {name}")
            ]
            for name in names
            if name not in ("alembic_version", "worker_heartbeats")
        }
    # A worker's name holds that of its machine.
    tables["jobs"] = [job | {"worker": job["worker"] and "worker"} for job in tables["jobs"]]
    return {"tables": tables, "uploads": {p.name: p.read_text() for p in folder.glob("uploads/*.upload")}}


def carry_on(service, queued, next_day, next_trades):
    """What the release itself makes of the queued work, and of one more day."""
    restart(service, workers=1)
    paths = [path for job in queued for path in job_paths(service.wait({"id": job}))]
    service.succeed("/v1/ticks", {"series": "ticks"}, content=next_trades)
    service.client.post("/v1/series/daily/rows", json=next_day).raise_for_status()
    paths += ["/v1/forecasts/garch?wait=60", "/v1/forecasts/queued?wait=60"]
    return replies(service, [*paths, "/v1/series/ticks/rows", "/v1/series/queued/rows"])


def record(service):
    data = simulated_data(304)
    key = service.output("keys", "create", "--workspace", "desk")
    service.start(0)
    service.client.headers["Authorization"] = f"Bearer {key}"
    save_recording("openapi", service.client.get("/openapi.json").json())
    store_series(service, data)
    keep_forecasts(service, data)
    queued = queue_work(service, requests := run_jobs(service))
    save_recording("database", dump(service.settings["data_dir"]))
    given = {"key": key, "queued": queued, "queued_fit": requests[0][1]}
    given |= {"next_day": days_of(data, slice(303, 304)), "next_trades": trades(3, 1)}
    stored = replies(service, stored_paths(service))
    later = carry_on(service, queued, given["next_day"], given["next_trades"])
    save_recording("replies", given | {"stored": stored, "later": later})


if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    RECORDINGS.mkdir(exist_ok=True)
    (example,) = re.findall(r"```python\n(.*?)```", (checkout / "docs/engine.md").read_text(), re.S)
    (RECORDINGS / "engine_example.txt").write_text(example)
    with tempfile.TemporaryDirectory() as folder:
        release = Service(folder, warm_up=False, long_workers=1)
        # `python -m` looks in its working folder first.
        release.cwd = checkout
        try:
            record(release)
        finally:
            release.stop()
