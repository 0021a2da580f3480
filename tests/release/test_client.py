"""A client generated from the release's document, against today's service."""

import io
import json
import sqlite3
from contextlib import closing

import pytest

from app.api.closed_enums import RELEASED_VALUES
from app.quant.models.sets import model_set
from tests.support.contract import ONLY_FOR_NEWER_REQUESTS, closed_values
from tests.support.data import simulated_data
from tests.support.examples import simulated_ticks
from tests.support.generated_client import assert_parsed, generated_package, operation_ids
from tests.support.models import made_up_series
from tests.support.release import recorded
from tests.support.service import embedded_service

DOCUMENT = recorded("openapi")
SCHEMAS = DOCUMENT["components"]["schemas"]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    with generated_package(DOCUMENT, tmp_path_factory.mktemp("generated"), "released_client") as package:
        yield package


@pytest.fixture(scope="module")
def today():
    """A service of its own, so that the lists hold only what these tests made."""
    with embedded_service(warm_up=False, long_workers=1) as service:
        service.put_series("demo", simulated_data(300))
        yield service


class Caller:
    """Makes calls that must succeed and be understood, and notes which operations they were."""

    def __init__(self, package, client):
        self._package, self._client, self.called = package, client, set()

    def __call__(self, operation, *arguments, **options):
        reply = getattr(self._package, operation).sync_detailed(*arguments, client=self._client, **options)
        assert reply.status_code < 300, f"{operation}: {reply.content}"
        assert_parsed(reply.parsed, may_have_grown=True)
        self.called.add(operation)
        return reply.parsed

    def job(self, operation, **options):
        job = self(operation, **options)
        while job.status in ("queued", "running"):
            job = self("get_job", job.id, wait=30)
        assert job.status == "succeeded", job.error
        return job


@pytest.fixture
def call(released, today):
    with released.connect(today) as client:
        yield Caller(released, client)


def examples(released, schema):
    bodies = SCHEMAS[schema]["examples"]
    return [getattr(released.models, schema).from_dict(body) for body in bodies]


def use_series(call, released):
    (rows,) = examples(released, "DataObject")
    assert call("put_series", "rows", body=rows).rows == 2
    assert not call("add_series_rows", "rows", body=rows).changed
    assert call("get_series", "rows").units == "percent"
    assert call("get_series_rows", "rows").items[0]["rv"] == 0.41
    file = released.types.File(io.BytesIO(b"date,close\n2020-01-02,100\n2020-01-03,101\n2020-01-06,99\n"))
    assert call("put_series_file", "file", body=file).reading.kind == "prices"
    ticks = released.types.File(io.BytesIO(simulated_ticks()))
    assert call.job("upload_ticks", body=ticks, series="ticks").result.series[0].days_added == 3
    call("delete_series", "rows")
    assert [series.name for series in call("list_series").items] == ["demo", "file", "ticks"]


def use_jobs(call, released):
    for kind in ("Simulation", "Comparison", "Backtest", "Fit"):
        for body in examples(released, f"{kind}Request"):
            job = call.job(f"create_{kind.lower()}", body=body)
            assert type(job.result) is getattr(released.models, f"{kind}Result")
    assert len(call("get_job_table", job.id, "filtered").items) == 300
    assert "<html" in call("get_job_report", job.id)
    slow = released.models.FitRequest.from_dict(
        body.to_dict() | {"method": "bayes", "bayes": {"draws": 200_000}}
    )
    assert call("cancel_job", call("create_fit", body=slow).id).status == "cancelled"
    call("delete_job", job.id)
    assert {job.kind for job in call("list_jobs").items} == {
        "ticks",
        "fit",
        "backtest",
        "comparison",
        "simulation",
    }


def use_forecasts(call, released):
    (body,) = examples(released, "LiveForecastRequest")
    call("put_forecast", "demo", body=body)
    assert len(call("get_forecast", "demo", wait=60).forecast.steps) == 22
    assert [live.model.name for live in call("list_forecasts").items] == ["auto"]
    assert len(call("get_forecast_history", "demo").items) == 1
    call("delete_forecast", "demo")


def test_every_released_call_works(call, released):
    for use in (use_series, use_jobs, use_forecasts):
        use(call, released)
    assert set(released.models.ModelSpecName) <= {model.name for model in call("list_models").items}
    assert call("get_session").workspace == call("sign_in").workspace == "default"
    call("sign_out")
    assert (call("get_health").status, call("get_readiness").database) == ("ok", "sqlite")
    assert "voldesk_jobs_total" in call("get_metrics")
    assert call.called == operation_ids(DOCUMENT)


def rewrite(service, statement):
    """Leaves rows as a later release would, with names that today's does not have."""
    with closing(sqlite3.connect(service.settings["data_dir"] / "voldesk.sqlite3")) as database, database:
        assert database.execute(statement).rowcount == 1


@pytest.mark.parametrize(
    "change",
    [
        "request = json_set(request, '$.model.name', 'newer')",
        "request = json_set(request, '$.proxy_scale', 'newer')",
        "result = json_set(result, '$.model.distribution', 'newer'), revision = revision + 1",
    ],
    ids=["model", "setting", "earlier request"],
)
def test_the_forecasts_stay_readable_beside_a_newer_one(call, today, request, change):
    live = {"series": "demo", "model": {"name": "har-ols"}}
    for name in "abc":
        request.addfinalizer(lambda name=name: today.client.delete(f"/v1/forecasts/{name}"))
        today.client.put(f"/v1/forecasts/{name}?wait=60", json=live).raise_for_status()
    rewrite(today, f"UPDATE live_forecasts SET {change} WHERE name = 'b'")
    page = call("list_forecasts")
    assert [(item.name, item.request.model.name) for item in page.items] == [
        ("a", "har-ols"),
        ("c", "har-ols"),
    ]
    assert (page["omitted"], page.missing) == (["b"], [])
    assert [item["name"] for item in today.pages("/v1/forecasts", limit=1)] == ["a", "c"]
    everything = today.pages("/v1/forecasts", enums="open")
    assert [item["name"] for item in everything] == ["a", "b", "c"]
    assert everything[1] == today.client.get("/v1/forecasts/b").json()
    assert '"newer"' in json.dumps(everything[1])


def test_the_jobs_stay_readable_beside_a_newer_kind(call, today):
    job = today.succeed("/v1/fits", json={"series": "demo", "model": {"name": "har-ols"}})
    rewrite(today, f"UPDATE jobs SET kind = 'newer' WHERE id = '{job['id']}'")
    try:
        assert call("list_jobs").items[0].kind == "newer"
    finally:
        call("delete_job", job["id"])


def released_enums(schema):
    """The closed values of each field, nested as the fields are."""
    found = {}
    for name, field in SCHEMAS[schema]["properties"].items():
        inner = field.get("$ref", "").rpartition("/")[2]
        if values := released_enums(inner) if inner else closed_values(field):
            found[name] = values
    return found


def test_no_list_can_hold_a_value_that_the_client_lacks():
    def as_sets(table):
        return {k: as_sets(v) if isinstance(v, dict) else set(v.split()) for k, v in table.items()}

    assert as_sets(RELEASED_VALUES) == released_enums("LiveForecastRequest")
    assert released_enums("ModelInfo") == {}
    # Every client sees these, whoever made the thing.
    assert not {"JobSummary.status", "SeriesSummary.units", "LiveForecast.units"} & set(
        ONLY_FOR_NEWER_REQUESTS
    )


def test_a_released_model_set_holds_only_released_models():
    known = released_enums("ModelSpec")
    for name in closed_values(SCHEMAS["BacktestRequest"]["properties"]["model_set"]):
        for spec in model_set(name, made_up_series()):
            assert spec.name in known["name"] and spec.distribution in known["distribution"], name
