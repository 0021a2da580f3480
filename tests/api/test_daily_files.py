import gzip

import numpy as np
import pandas as pd
import pytest

from tests.ingest.reading import simulated_csv
from tests.support.markets import MARKETS, market_file, market_prices, market_series
from tests.support.models import in_decimal
from tests.support.service import celery_service

PRICES = "Date,Close\n2024-06-06,99\n2024-06-07,101\n2024-06-10,100\n"


@pytest.mark.parametrize("market", MARKETS)
def test_real_daily_prices_load_as_their_vendors_gave_them(embedded, name, market):
    reply = embedded.client.put(f"/v1/series/{name}/file", content=market_file(market).read_bytes())
    assert reply.status_code == 200, reply.text
    assert (reply.json()["units"], reply.json()["periods_per_year"]) == ("decimal", 252)
    closes, stored = market_prices(market).Close, embedded.rows(name).to_pandas()
    assert stored.date.tolist() == closes.index.date.tolist()
    assert stored["return"].to_numpy()[1:] == pytest.approx(np.diff(np.log(closes)), abs=1e-13)


@pytest.mark.parametrize("units", ["percent", "decimal"])
@pytest.mark.parametrize("columns", [["return"], ["date", "return", "rv", "rq"], ["date", "RV", "BPV", "RQ"]])
def test_returns_and_measures_load_exactly(service, name, units, columns):
    series = market_series("sp500") if units == "percent" else in_decimal(market_series("sp500"))
    stored_names = [{"BPV": "bv"}.get(column, column.lower()) for column in columns]
    table = pd.DataFrame({"date": series.dates.tolist(), "return": series.returns, **series.measures})
    content = table[stored_names].to_csv(index=False, header=columns)
    reply = service.client.put(f"/v1/series/{name}/file", params={"units": units}, content=content)
    assert reply.status_code == 200, reply.text
    assert (reply.json()["units"], reply.json()["periods_per_year"]) == (units, 252)
    assert service.rows(name).to_pydict() == table[stored_names].to_dict("list")


def test_the_reply_says_how_the_file_was_read(embedded, name):
    content = gzip.compress(
        "Export\nDatum;Kurs;Umsatz\n17.06.2024;100,5;7\n14.06.2024;.;0\n13.06.2024;99;8\n".encode("utf-16")
    )
    reply = embedded.client.put(f"/v1/series/{name}/file", files={"file": ("kurse.csv.gz", content)}).json()
    expected = {
        "kind": "prices",
        "containers": ["gzip"],
        "encoding": "utf-16",
        "delimiter": "semicolon",
        "decimal": "comma",
        "first_line": 3,
        "columns": {"date": "Datum", "price": "Kurs"},
        "ignored_columns": ["Umsatz"],
        "date_order": "dmy",
        "row_order": "newest-first",
        "dropped": {"missing_price": 1},
    }
    assert {field: reply["reading"][field] for field in expected} == expected
    assert (reply["rows"], reply["first_date"]) == (2, "2024-06-13")


def test_a_dry_run_a_bad_file_and_the_same_file_change_nothing(embedded, name):
    def put(content, **options):
        return embedded.client.put(f"/v1/series/{name}/file", params=options, content=content)

    assert put(PRICES, dry_run=True).json()["rows"] == 3
    assert embedded.client.get(f"/v1/series/{name}").status_code == 404
    put(PRICES)
    before = embedded.client.get(f"/v1/series/{name}").json()
    assert put(PRICES + "2024-06-11,98\n", dry_run=True).json()["changed"] is True
    assert put(PRICES).json()["changed"] is False
    assert put(gzip.compress(PRICES.encode())[:-9]).json()["code"] == "damaged_file"
    assert put(PRICES, calendar="MARS").json()["code"] == "unknown_calendar"
    assert put(PRICES, measure_columns="close:2").json()["code"] == "invalid_measure_columns"
    assert embedded.client.get(f"/v1/series/{name}").json() == before


def test_a_file_sent_to_the_wrong_route_is_pointed_to_the_right_one(embedded, name):
    ticks = "time,price\n" + "".join(f"2024-06-10 10:{minute}:00,5.{minute}\n" for minute in range(10, 40))
    assert "POST /v1/ticks" in embedded.client.put(f"/v1/series/{name}/file", content=ticks).json()["detail"]
    job = embedded.finish("/v1/ticks", {"series": name}, content=PRICES)
    assert "PUT /v1/series/{name}/file" in job["error"]["detail"]


def test_a_series_exported_as_csv_loads_again(embedded, name):
    embedded.succeed("/v1/ticks", {"series": name}, content=simulated_csv(days=30))
    exported = embedded.client.get(f"/v1/series/{name}/rows", params={"format": "csv"}).content
    assert embedded.client.put(f"/v1/series/{name}-copy/file", content=exported).status_code == 200
    columns = ["date", "return", "return_open_close", "rv", "rk", "rq", "parkinson", "close"]
    assert embedded.rows(f"{name}-copy").select(columns).equals(embedded.rows(name).select(columns))


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("data/prices.csv", "only a file's name"),
        ('{"returns": [0.2, -0.3]}', "a data object goes to"),
        ("date,close" + "2024-06-06,99" * 3000, "strips line ends"),
    ],
    ids=["name", "data-object", "one-line"],
)
def test_a_body_that_is_not_the_file_is_told_how_to_send_it(embedded, name, content, remedy):
    assert remedy in embedded.client.put(f"/v1/series/{name}/file", content=content).json()["detail"]


def test_a_day_without_a_return_is_dropped_and_reported(embedded, name):
    content = "date,return\n2024-06-04,\n2024-06-05,0.01\n2024-06-06,\n2024-06-07,-0.02\n"
    reply = embedded.client.put(f"/v1/series/{name}/file", content=content).json()
    assert reply["reading"]["dropped"] == {"missing_return": 1}
    assert any("no return on 1 day" in warning for warning in reply["warnings"])
    assert embedded.rows(name)["return"].to_pylist() == [None, 0.01, -0.02]


def test_a_worker_reads_the_file_and_leaves_no_job_behind(service, name):
    service.wait_until_ready()
    before = service.client.get("/v1/jobs", params={"limit": 1}).json()["items"]

    reply = service.client.put(f"/v1/series/{name}/file", content=PRICES, headers={"X-Request-Id": name})

    assert (reply.status_code, reply.headers["Location"]) == (200, f"/v1/series/{name}")
    assert service.events(request_id=name, kind="daily-file", status="succeeded")
    assert service.client.get("/v1/jobs", params={"limit": 1}).json()["items"] == before


def test_a_file_is_taken_or_refused_alike_when_no_worker_is_up(embedded, servers, name):
    with celery_service(workers=0) as alone:
        for content, status in (PRICES, 200), (PRICES + "2024-06-10,7\n", 422):
            ours, usual = (
                s.client.put(f"/v1/series/{name}/file", content=content) for s in (alone, embedded)
            )
            assert ours.status_code == usual.status_code == status
            assert ours.json() | {"updated_at": None} == usual.json() | {"updated_at": None}
        assert alone.rows(name).equals(embedded.rows(name))
        assert alone.metric("queue_depth") == 0
        assert not list((alone.folder / "data" / "uploads").iterdir())
