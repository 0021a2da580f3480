"""A database that the release filled, migrated to today's schema and served by today's code."""

import base64
import json
import re
from contextlib import ExitStack, contextmanager
from datetime import date

import jsonschema
import pytest
from sqlalchemy import JSON, Boolean, Date, LargeBinary, MetaData, insert, text

from app.settings import Settings
from app.store.database import Database
from app.store.schema import migrate
from tests.support.contract import current_document
from tests.support.relations import RELATIONS, assert_history_in_sql, assert_job_in_sql, sql_rows
from tests.support.release import recorded
from tests.support.service import celery_service, embedded_service, temporary_database

RELEASE = recorded("replies")
DECODERS = {LargeBinary: base64.b64decode, Date: date.fromisoformat, JSON: json.loads, Boolean: bool}


def decode(column, value):
    decoder = next((decoder for kind, decoder in DECODERS.items() if isinstance(column.type, kind)), None)
    return value if value is None or decoder is None else decoder(value)


def restore(settings):
    """Leaves the database at the release's schema, for the service to migrate when it starts."""
    database, schema, dump = Database(settings), MetaData(), recorded("database")
    migrate(database, "0001")
    schema.reflect(database.engine)
    with database.transaction() as connection:
        for table in schema.sorted_tables:
            for row in dump["tables"].get(table.name, ()):
                connection.execute(insert(table).values({c.name: decode(c, row[c.name]) for c in table.c}))
        if database.is_postgres:
            connection.execute(
                text("SELECT setval('forecast_history_id_seq', max(id)) FROM forecast_history")
            )
    database.engine.dispose()
    (settings.data_dir / "uploads").mkdir(exist_ok=True)
    for name, content in dump["uploads"].items():
        (settings.data_dir / "uploads" / name).write_text(content)


@contextmanager
def upgraded_service(folder, on_postgres):
    """It has no workers yet, so that what was queued stays so."""
    with ExitStack() as stack:
        place = {"data_dir": folder}
        if on_postgres:
            place["database_url"] = stack.enter_context(temporary_database())
        restore(Settings(**place))
        start = celery_service if on_postgres else embedded_service
        yield stack.enter_context(start(workers=0, short_workers=0, long_workers=0, warm_up=False, **place))


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def upgraded(request, tmp_path_factory):
    """The service at work, with `first_replies`: what it answered before any worker ran."""
    if on_postgres := request.param == "postgres":
        request.getfixturevalue("servers")
    with upgraded_service(tmp_path_factory.mktemp("data"), on_postgres) as service:
        service.client.headers["Authorization"] = f"Bearer {RELEASE['key']}"
        service.first_replies = {path: service.client.get(path).json() for path in RELEASE["stored"]}
        if on_postgres:
            service.add_worker(short_workers=1, long_workers=1)
        else:
            service.api.options["env"] = service.environment(short_workers=1, long_workers=1)
            service.restart()
        yield service


def assert_contained(old, new, place, tolerance=0.0):
    """Objects may have gained fields. Nothing else may differ."""
    if isinstance(old, dict):
        assert isinstance(new, dict) and old.keys() <= new.keys(), f"{place}: {new}"
        for name, value in old.items():
            assert_contained(value, new[name], f"{place}.{name}", tolerance)
    elif isinstance(old, list):
        assert isinstance(new, list) and len(new) == len(old), f"{place}: {new}"
        for i, value in enumerate(old):
            assert_contained(value, new[i], f"{place}[{i}]", tolerance)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=tolerance, abs=0), place
    else:
        assert new == old, place


def assert_as_the_release_went_on(service, path, *fields, tolerance=1e-9):
    """Only `fields` are compared, since a later release may correct what else it computes."""
    old, new = RELEASE["later"][path], service.client.get(path).json()
    for field in fields:
        old, new = old[field], new[field]
    assert_contained(old, new, path, tolerance)


def test_every_reply_of_the_release_is_still_given(upgraded):
    for path, old in RELEASE["stored"].items():
        # A series' statistics and a history's scores are computed on each reading.
        is_computed = path.endswith("/history") or (path.startswith("/v1/series/") and "/rows" not in path)
        assert_contained(old, upgraded.first_replies[path], path, 1e-9 if is_computed else 0)


def test_what_the_release_stored_is_valid_by_today_s_document(upgraded):
    document = current_document()
    for path, reply in upgraded.first_replies.items():
        address = path.partition("?")[0]
        route = next(r for r in document["paths"] if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", r), address))
        content = document["paths"][route]["get"]["responses"]["200"]["content"]["application/json"]
        schema = content["schema"] | {"components": document["components"]}
        error = jsonschema.exceptions.best_match(jsonschema.Draft202012Validator(schema).iter_errors(reply))
        assert error is None, f"{path}: {error.json_path}: {error.message[-200:]}"


def test_sql_reads_the_results_and_history_that_the_release_stored(upgraded):
    shown = [assert_job_in_sql(upgraded, upgraded.job(job)) for job in RELEASE["stored"]["/v1/jobs"]["items"]]
    assert set().union(*shown) == set(RELATIONS)
    assert_history_in_sql(upgraded, "garch")
    assert {row["horizon"] for row in sql_rows(upgraded, "SELECT horizon FROM result_var")} == {1}


def test_the_key_is_still_needed(upgraded):
    assert upgraded.client.get("/v1/series", headers={"Authorization": ""}).status_code == 401
    assert upgraded.client.get("/v1/session").json()["workspace"] == "desk"


def test_stored_results_still_make_reports(upgraded):
    for job in RELEASE["stored"]["/v1/jobs"]["items"]:
        reply = upgraded.client.get(f"/v1/jobs/{job['id']}/report")
        assert reply.status_code == 200, f"{job['kind']}: {reply.text}"


def test_queued_jobs_run(upgraded):
    jobs = {job["kind"]: job for job in (upgraded.wait({"id": id}) for id in RELEASE["queued"])}
    kinds = ("fit", "backtest", "comparison", "simulation", "ticks")
    assert {kind: job["error"] or job["status"] for kind, job in jobs.items()} == dict.fromkeys(
        kinds, "succeeded"
    )
    for job in jobs.values():
        assert set(RELEASE["later"][f"/v1/jobs/{job['id']}"]["tables"]) <= set(job["tables"])
    fit = f"/v1/jobs/{jobs['fit']['id']}"
    for name in ("omega", "alpha1", "beta1"):
        assert_as_the_release_went_on(upgraded, fit, "result", "parameters", name, "value", tolerance=1e-3)
    for kind in ("backtest", "comparison"):
        path = f"/v1/jobs/{jobs[kind]['id']}"
        assert_as_the_release_went_on(upgraded, path, "result", "ranking", 0, "loss", tolerance=1e-3)
    assert_as_the_release_went_on(upgraded, "/v1/series/queued/rows", "items", 1, "rv")


def test_a_retry_finds_the_job_that_the_release_accepted(upgraded):
    assert upgraded.client.post("/v1/fits", **RELEASE["queued_fit"]).json()["id"] == RELEASE["queued"][0]


def test_saved_options_still_apply(upgraded):
    upgraded.succeed("/v1/ticks", {"series": "ticks"}, content=RELEASE["next_trades"])
    for day in range(4):
        for column in ("date", "close", "rv"):
            assert_as_the_release_went_on(upgraded, "/v1/series/ticks/rows", "items", day, column)


def test_registering_the_same_settings_again_keeps_a_forecast_as_it_is(upgraded):
    stored = RELEASE["stored"]["/v1/forecasts/garch"]
    again = upgraded.client.put("/v1/forecasts/garch?wait=60", json=stored["request"]).json()
    assert {entry["revision"] for entry in upgraded.pages("/v1/forecasts/garch/history")} == {1}
    assert not again["stale"]


def test_live_forecasts_refresh_and_add_to_their_history(upgraded):
    upgraded.client.post("/v1/series/daily/rows", json=RELEASE["next_day"]).raise_for_status()
    for name in ("garch", "queued"):
        path = f"/v1/forecasts/{name}?wait=60"
        assert_as_the_release_went_on(upgraded, path, "stale")
        assert_as_the_release_went_on(upgraded, path, "forecast", "origin")
        assert_as_the_release_went_on(upgraded, path, "forecast", "steps", 2, "variance", tolerance=1e-3)
    before = RELEASE["stored"]["/v1/forecasts/garch/history"]["items"]
    *kept, added = upgraded.pages("/v1/forecasts/garch/history")
    assert_contained(
        [entry["forecast"] for entry in before], [entry["forecast"] for entry in kept], "history"
    )
    assert added["origin"] == RELEASE["next_day"]["dates"][0]
    bases = sql_rows(upgraded, "SELECT base_rows FROM series_versions WHERE name = 'daily' ORDER BY version")
    assert bases[-1]["base_rows"] == RELEASE["stored"]["/v1/series/daily"]["rows"]


@pytest.mark.parametrize(("series", "measure"), [("upper", "RV"), ("five", "rv5")])
def test_a_measure_is_still_found_under_its_stored_name(upgraded, series, measure):
    def forecast(series, measure):
        request = {"series": series, "series_version": 1, "model": {"name": "har-ols", "measure": measure}}
        return upgraded.succeed("/v1/fits", json=request)["result"]["forecast"]["steps"][0]["variance"]

    assert forecast(series, measure) == pytest.approx(forecast("daily", "rv"))


@pytest.mark.parametrize("series", ["upper", "five"])
def test_auto_uses_a_measure_stored_under_another_spelling(upgraded, series):
    def forecast(series):
        request = {"series": series, "series_version": 1, "model": {"name": "auto"}, "horizon": 1}
        return upgraded.succeed("/v1/fits", json=request)["result"]["forecast"]["steps"][0]["variance"]

    assert forecast(series) == pytest.approx(forecast("daily"), rel=1e-4)
