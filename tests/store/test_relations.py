"""Results through SQL, against the API of the running service on both databases."""

import math
import re
import secrets
from collections import Counter

import psycopg
import pyarrow as pa
import pytest
from sqlalchemy import text

from app.store import job_rows
from tests.store.test_job_states import query, submit
from tests.support.data import PROJECT_ROOT, simulated_data
from tests.support.relations import RELATIONS, assert_history_in_sql, assert_job_in_sql, database_of, sql_rows

ROLE, *EXAMPLES = re.findall(r"```sql\n(.*?)```", (PROJECT_ROOT / "docs" / "sql.md").read_text(), re.S)
DATA, UNDATED = simulated_data(320), {"units": "percent", "returns": simulated_data(320)["returns"]}
BACKTEST = {
    "models": [{"name": "garch", "label": 'it\'s "é" \\u0000 %s'}, {"name": "ewma"}],
    "window": {"size": 250, "refit_every": 20},
    "horizons": [1, 5],
    "bootstrap": {"draws": 100},
}
FIT = {"model": {"name": "garch"}, "horizon": 3, "bands": [0.9]}


def test_a_job_s_rows_are_those_of_the_api_and_go_with_it(service, name):
    service.put_series(name, DATA)
    service.put_series(f"{name}-2", simulated_data(320, seed=1))
    scored = set(RELATIONS) - {"forecasts"}
    for path, request, relations in [
        ("fits", FIT | {"series": name}, {"parameters", "forecasts"}),
        ("fits", FIT | {"data": UNDATED}, {"parameters", "forecasts"}),
        ("backtests", BACKTEST | {"series": name}, scored),
        ("backtests", BACKTEST | {"data": UNDATED}, scored),
        ("backtests", BACKTEST | {"universe": [name, f"{name}-2"]}, {"losses", "mcs", "var"}),
        ("fit-sets", {"series": name, "models": BACKTEST["models"]}, {"parameters", "losses"}),
        (
            "covariances",
            {"series": [name, f"{name}-2"], "model": {"name": "dcc", "margins": FIT["model"]}},
            {"parameters"},
        ),
    ]:
        job = service.succeed(f"/v1/{path}", json=request)
        assert assert_job_in_sql(service, job) == relations
        (listed,) = sql_rows(service, "SELECT * FROM result_jobs WHERE job_id = :id", id=job["id"])
        assert (listed["workspace"], listed["kind"]) == ("default", job["kind"])
        service.client.delete(f"/v1/jobs/{job['id']}").raise_for_status()
        assert not assert_job_in_sql(service, job | {"result": None, "tables": []})


@pytest.mark.parametrize("data", [DATA, UNDATED])
def test_published_forecasts_hold_the_last_entry_from_each_origin(service, name, data):
    path, day = f"/v1/forecasts/{name}?wait=60", {"dates": ["2002-03-25"]} if "dates" in data else {}
    service.put_series(name, data)
    service.client.put(path, json=FIT | {"series": name}).raise_for_status()
    service.client.post(f"/v1/series/{name}/rows", json=day | {"returns": [1.0]}).raise_for_status()
    service.client.get(path)
    service.client.put(path, json=FIT | {"series": name, "horizon": 2}).raise_for_status()
    assert len(assert_history_in_sql(service, name)) == 3
    count = "SELECT count(*) AS n FROM published_forecasts WHERE name = :name AND workspace = 'default'"
    assert sql_rows(service, count, name=name) == [{"n": 3 + 2}]
    service.client.delete(f"/v1/forecasts/{name}").raise_for_status()
    assert sql_rows(service, count, name=name) == [{"n": 0}]


def test_a_long_table_with_odd_values_is_read_whole(workspace):
    values = [math.inf, None, 5e-324, *map(float, range(job_rows.CHUNK_ROWS))]
    table = pa.table({"series": ["own"] * len(values), "model": ["a\0b"] * len(values), "value": values})
    query(workspace, job_rows.copy_tables, submit(workspace), {"losses": table, "filtered": table})
    with workspace.connect() as connection:
        rows = connection.execute(text("SELECT workspace, series, n, value FROM result_losses")).all()
    assert {row[:3] for row in rows} == {("desk", "own", None)}
    assert Counter(row.value for row in rows) == Counter([None, *values[1:]])


def test_the_manual_s_queries_run_for_its_role_which_can_do_nothing_else(service, name):
    service.put_series(name, DATA)
    service.succeed("/v1/backtests", json=BACKTEST | {"series": name})
    service.client.put(f"/v1/forecasts/{name}?wait=60", json=FIT | {"series": name}).raise_for_status()
    examples = [example.replace("'spx'", f"'{name}'") for example in EXAMPLES]
    assert [len(sql_rows(service, example)) for example in examples] == [1, 2]
    if not database_of(service).is_postgres:
        return
    role = f"reader_{secrets.token_hex(6)}"
    # A role belongs to the whole server, so it is rolled back.
    with (
        psycopg.connect(service.settings["database_url"]) as connection,
        connection.transaction(force_rollback=True),
    ):
        connection.execute(ROLE.replace("voldesk_reader", role))
        connection.execute(f"SET ROLE {role}")
        assert [len(connection.execute(example).fetchall()) for example in examples] == [1, 2]
        allowed = (
            "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace "
            "AND has_table_privilege(oid, %s)"
        )
        views = {"published_forecasts", "result_jobs", *(f"result_{name}" for name in RELATIONS)}
        assert {row[0] for row in connection.execute(allowed, ["SELECT"])} == views
        assert connection.execute(allowed, ["INSERT, UPDATE, DELETE, TRUNCATE"]).fetchall() == []
        for view in views:
            connection.execute(f"SELECT * FROM {view}")
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            connection.execute("SELECT * FROM api_keys")
