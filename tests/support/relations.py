"""What SQL shows of a running service's results, held against what its API shows."""

import json
from collections import Counter
from datetime import date

from sqlalchemy import text

from app.settings import Settings
from app.store.database import Database

RELATIONS = ("parameters", "forecasts", "losses", "dm", "mcs", "var")


def database_of(service):
    return Database(
        Settings(**{k: v for k, v in service.settings.items() if k in ("data_dir", "database_url")})
    )


def sql_rows(service, query, **values):
    database = database_of(service)
    try:
        with database.connect() as connection:
            return [dict(row) for row in connection.execute(text(query), values).mappings()]
    finally:
        database.engine.dispose()


def _plain(column, value):
    if column == "bands":
        return json.dumps(json.loads(value) if isinstance(value, str) else value, sort_keys=True)
    return value.isoformat() if isinstance(value, date) else value


def _assert_same(found, expected, what):
    """In any order, in the columns of `expected`. A day's number is in `origin_row`."""
    expected = [
        {"origin_row" if k == "origin" and isinstance(v, int) else k: v for k, v in row.items()}
        for row in expected
    ]
    columns = list(expected[0]) if expected else []
    found, expected = (
        Counter(tuple(_plain(column, row[column]) for column in columns) for row in rows)
        for rows in (found, expected)
    )
    assert found == expected, what


def assert_job_in_sql(service, job):
    """Gives the relations in which the job has rows."""
    result, expected = job["result"] or {}, dict.fromkeys(RELATIONS, ())
    for name in set(job["tables"]) & set(RELATIONS) - {"forecasts"}:
        expected[name] = service.pages(f"/v1/jobs/{job['id']}/tables/{name}")
    if "by_series" in job["tables"]:
        scores = service.pages(f"/v1/jobs/{job['id']}/tables/by_series")
        keys = ("series", "model", "horizon", "loss", "level", "measurement")
        expected["losses"] = [{key: row[key] for key in (*keys, "value", "rank", "n")} for row in scores]
        expected["mcs"] = [
            {key: row[key] for key in keys} | {"included": row["in_mcs"], "p_value": row["mcs_p_value"]}
            for row in scores
            if row["in_mcs"] is not None
        ]
        expected["var"] = service.pages(f"/v1/jobs/{job['id']}/tables/var_by_series")
    if result and job["kind"] in ("fit", "covariance"):
        about = {"model": result.get("label") or result["model"]["name"], "converged": result["converged"]}
        expected["parameters"] = [{"parameter": k, **v, **about} for k, v in result["parameters"].items()]
    if forecast := result.get("forecast"):
        about = {"model": result["label"], "units": result["units"], "origin": forecast["origin"]}
        expected["forecasts"] = [step | about for step in forecast["steps"]]
    for name, rows in expected.items():
        found = sql_rows(service, f"SELECT * FROM result_{name} WHERE job_id = :id", id=job["id"])
        _assert_same(found, [{"series": job["series"]} | row for row in rows], name)
    return {name for name, rows in expected.items() if rows}


def assert_history_in_sql(service, name):
    """Gives the entries, of which SQL shows the last from each origin."""
    entries = service.pages(f"/v1/forecasts/{name}/history")
    found = sql_rows(service, "SELECT * FROM published_forecasts WHERE name = :name", name=name)
    expected = [
        {key: entry[key] for key in ("origin", "series", "series_version", "revision", "units")}
        | {
            "model": entry["model"]["name"],
            "step": step["step"],
            "date": step["date"],
            "variance": step["variance"],
        }
        for entry in {entry["origin"]: entry for entry in entries}.values()
        for step in entry["forecast"]["steps"]
    ]
    assert expected
    _assert_same(found, expected, name)
    return entries
