import sqlite3
from contextlib import closing

import pytest

from app.features.backtests.parts import plan_parts
from app.features.backtests.schemas import BacktestRequest
from tests.support.data import simulated_data
from tests.support.processes import wait_until
from tests.support.service import embedded_service, problem, wait_for_api

DATA = simulated_data(1300, seed=1)
REQUEST = {
    "data": DATA,
    "models": [{"name": name} for name in ("garch", "realized-garch", "har-ols", "gjr")],
    "window": {"size": 300},
    "horizons": [1, 3],
}


@pytest.mark.parametrize("window", [{}, {"refit_every": 3}, {"kind": "expanding"}, {"kind": "fixed"}])
def test_parts_cover_each_origin_once_in_order_and_start_on_refits(window):
    request = BacktestRequest(
        series="a", models=[{"name": "garch"}, {"name": "auto"}], window={"size": 1000, **window}
    )
    window, origins = request.window, range(999, 4093)
    stretches = [found for part in plan_parts(request, origins) for found in part]

    covered = [(model, origin) for model, start, stop in stretches for origin in range(start, stop)]
    assert covered == [(model, origin) for model in (0, 1) for origin in origins]
    assert all((stretch.start - 999) % window.refit_every == 0 for stretch in stretches)
    assert (len(stretches) == 2) == (window.kind == "fixed")


def test_one_model_is_shared_between_two_workers_unless_it_is_too_quick():
    def parts(horizon=1, **window):
        asked = {"models": [{"name": "gjr", "distribution": "t"}], "window": {"size": 3000, **window}}
        request = BacktestRequest(series="a", horizons=[horizon], horizon_kind="sum", **asked)
        return plan_parts(request, range(2999, 3999))

    assert len(parts()) == 2
    assert len(parts(refit_every=20)) == 1
    assert len(parts(10)) > 2


def finished_parts(service):
    with closing(sqlite3.connect(service.settings["data_dir"] / "voldesk.sqlite3")) as database:
        query = "SELECT id, finished_at FROM jobs WHERE parent_id IS NOT NULL AND status = 'succeeded'"
        return set(database.execute(query))


def test_one_worker_killed_halfway_gives_the_numbers_of_several_undisturbed(on_celery):
    undisturbed = on_celery.succeed("/v1/backtests", json=REQUEST)
    with embedded_service(long_workers=1, warm_up=False) as alone:
        job = alone.client.post("/v1/backtests", json=REQUEST).json()
        wait_until(lambda: finished_parts(alone), 120)
        alone.api.kill()
        kept = finished_parts(alone)
        alone.api.start()
        wait_for_api(alone.api)
        assert kept and kept <= finished_parts(alone)
        assert 0 < alone.job(job)["progress"] < 1

        resumed = alone.wait(job)
        assert resumed["result"] == undisturbed["result"]
        assert "forecasts" in resumed["tables"]
        for table in resumed["tables"]:
            assert alone.table(resumed, table).equals(on_celery.table(undisturbed, table)), table


def test_a_long_backtest_holds_up_no_fit_and_can_be_cancelled(service):
    slow = {"data": DATA, "models": [{"name": "garch", "distribution": "t"}] * 400, "window": {"size": 300}}
    job = service.client.post("/v1/backtests", json=slow).json()
    wait_until(lambda: service.job(job)["progress"] > 0, 120)

    service.succeed("/v1/fits", json={"data": DATA, "model": {"name": "garch"}})
    assert service.job(job)["status"] == "running"
    assert service.client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"

    refused = problem(service.client.post("/v1/comparisons", json={"backtest": job["id"]}), 409)
    assert "is cancelled" in refused["detail"]
    quick = slow | {"models": slow["models"][:1], "window": {"size": 1290}}
    assert service.succeed("/v1/backtests", json=quick)["result"]["ranked_by"]["n"] == 10
