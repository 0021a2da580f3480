import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import numpy as np
import pytest
from scipy import stats

from tests.support.data import simulated_data
from tests.support.service import problem


def day(date, value, rv=1.0, **more):
    return {"units": "percent", "dates": [date], "returns": [value], "measures": {"rv": [rv]}, **more}


def test_a_series_comes_back_as_it_was_put(service, name):
    data = simulated_data(300)
    saved = service.put_series(name, data)
    assert (saved["rows"], saved["version"], saved["changed"]) == (300, 1, True)
    assert (saved["first_date"], saved["last_date"]) == (data["dates"][0], data["dates"][-1])
    described = service.client.get(f"/v1/series/{name}").json()["statistics"]["return"]
    assert described["std"] == pytest.approx(np.std(data["returns"], ddof=1))
    assert described["skewness"] == pytest.approx(stats.skew(data["returns"]))
    assert described["kurtosis"] == pytest.approx(stats.kurtosis(data["returns"], fisher=False))

    rows = list(csv.DictReader(io.StringIO(service.client.get(f"/v1/series/{name}/rows?format=csv").text)))
    assert [row["date"] for row in rows] == data["dates"]
    assert [float(row["return"]) for row in rows] == data["returns"]
    assert service.rows(name)["rv"].to_pylist() == data["measures"]["rv"]
    assert [row["return"] for row in service.pages(f"/v1/series/{name}/rows", limit=77)] == data["returns"]
    some = service.pages(f"/v1/series/{name}/rows", start=data["dates"][5], end=data["dates"][7])
    assert [row["date"] for row in some] == data["dates"][5:8]


def test_only_a_change_makes_a_version_and_no_number_is_used_twice(service, name):
    data = simulated_data(50)
    service.put_series(name, data)
    again = service.put_series(name, data)
    assert (again["version"], again["changed"]) == (1, False)
    assert service.put_series(name, simulated_data(51))["version"] == 2
    assert service.client.delete(f"/v1/series/{name}").status_code == 204
    assert problem(service.client.get(f"/v1/series/{name}"), 404)["code"] == "series_not_found"
    assert problem(service.client.delete(f"/v1/series/{name}"), 404)["code"] == "series_not_found"
    assert name not in [item["name"] for item in service.pages("/v1/series")]
    assert service.put_series(name, data)["version"] == 3


def test_rows_are_added_corrected_and_converted(service, name):
    data = simulated_data(50)
    service.put_series(name, data)
    added = {"units": "decimal", "dates": ["2000-12-29", data["dates"][3]], "returns": [0.01, -0.02]}
    reply = service.client.post(f"/v1/series/{name}/rows", json=added).json()
    assert (reply["rows"], reply["version"], reply["first_date"]) == (51, 2, "2000-12-29")
    table = service.rows(name)
    assert table["return"].to_pylist() == [1.0, *data["returns"][:3], -2.0, *data["returns"][4:]]
    assert table["rv"].to_pylist() == [None, *data["measures"]["rv"]]


def test_rows_without_units_are_in_those_of_the_series(embedded, name):
    embedded.put_series(name, simulated_data(50))
    reply = embedded.client.post(f"/v1/series/{name}/rows", json={"dates": ["2002-01-02"], "returns": [0.5]})
    assert "percent" in reply.json()["warnings"][0]
    assert embedded.rows(name)["return"][-1].as_py() == 0.5


@pytest.mark.parametrize(("chosen", "periods"), [(None, 52), (50, 50)])
def test_a_series_that_grows_by_the_week_is_not_annualised_as_daily(embedded, name, chosen, periods):
    weeks = (np.datetime64("2020-01-03") + 7 * np.arange(10)).astype(str).tolist()
    embedded.put_series(name, day(weeks[0], 1.0, periods_per_year=chosen))
    for number, week in enumerate(weeks[1:]):
        rows = day(week, (-1.0) ** number, calendar="24/5")
        saved = embedded.client.post(f"/v1/series/{name}/rows", json=rows).json()
    assert saved["periods_per_year"] == periods


def test_prices_link_up_across_requests(embedded, name):
    embedded.put_series(name, {"dates": ["2020-01-06", "2020-01-08"], "prices": [100, 104]})
    for date, price in (("2020-01-09", 103), ("2020-01-07", 101), ("2020-01-03", 99)):
        assert embedded.client.post(
            f"/v1/series/{name}/rows", json={"dates": [date], "prices": [price]}
        ).is_success
    np.testing.assert_allclose(embedded.rows(name)["return"][1:], np.diff(np.log([99, 100, 101, 104, 103])))


def test_concurrent_additions_lose_nothing(service, name):
    service.put_series(name, simulated_data(30))
    days = [day(f"2002-03-{n:02}", (-1) ** n * n / 10) for n in range(1, 21)]
    with ThreadPoolExecutor(8) as threads:
        replies = list(threads.map(lambda d: service.client.post(f"/v1/series/{name}/rows", json=d), days))
    assert sorted(reply.json()["version"] for reply in replies) == list(range(2, 22))
    assert service.rows(name)["return"][30:].to_pylist() == [d["returns"][0] for d in days]


@pytest.mark.parametrize(
    ("rows", "code", "named"),
    [
        (day("2002-01-02", float("nan")), "invalid_request", "returns, row 1: NaN"),
        (day("2002-01-02", True), "invalid_request", "returns, row 1"),
        (day("2002-02-30", 0.1), "invalid_request", "dates, row 1"),
        (day(0, 0.1), "invalid_request", "YYYY-MM-DD"),
        (day("2002-01-02", 0.1, rv=-1), "non_positive_measure", "row 1 (2002-01-02)"),
        (day("2002-01-02", 0.9, units="decimal"), "mixed_units", "2002-01-02"),
        (day("2002-01-02", 0.009, rv=1e-4), "mixed_units", "rv is 0.0001"),
        (day("2002-01-02", 0.1, calendar="Atlantis"), "unknown_calendar", "Atlantis"),
        (day("2002-01-02", 0.1, units="Percents"), "invalid_request", "did you mean 'percent'?"),
        (day("2002-01-02", 0.1, retruns=[]), "invalid_request", "retruns: unknown field"),
        ({"returns": [0.1]}, "dates_required", "dates"),
        ({"dates": ["2002-01-02"], "returns": [None]}, "no_data", "no values"),
        ({"dates": ["2002-01-02"], "prices": [100]}, "no_previous_price", "2002-01-02"),
    ],
)
def test_bad_rows_are_refused_and_change_nothing(embedded, name, rows, code, named):
    embedded.put_series(name, simulated_data(100))
    found = problem(embedded.client.post(f"/v1/series/{name}/rows", content=json.dumps(rows)), 422)
    assert found["code"] == code
    assert named in found["detail"]
    assert embedded.client.get(f"/v1/series/{name}").json()["version"] == 1


def test_odd_names_stay_text_and_lists_are_paged(service, name):
    names = [f"{odd}{name}" for odd in ("<script>", "=1+1", "'; DROP TABLE series; --", "é ü%_?#", '"')]
    for odd in names:
        assert service.put_series(quote(odd, safe=""), simulated_data(5))["name"] == odd
        assert service.client.get(f"/v1/series/{quote(odd, safe='')}/rows?format=csv").is_success
    listed = [item["name"] for item in service.pages("/v1/series", limit=2)]
    assert sorted(found for found in listed if found.endswith(name)) == sorted(names)
    assert problem(service.client.get("/v1/series/a%00b"), 422)["code"] == "invalid_request"


def test_missing_and_closed_days_draw_a_warning(embedded, name):
    def add(date):
        return embedded.client.post(f"/v1/series/{name}/rows", json=day(date, 0.5)).json()["warnings"]

    data = {"units": "percent", "dates": ["2024-06-03", "2024-06-05"], "returns": [0.4, -0.6]}
    (warning,) = embedded.put_series(name, data | {"calendar": "XNYS"})["warnings"]
    assert "missing before 1 day (2024-06-05)" in warning
    assert add("2024-06-06") == []
    assert "missing before 1 day (2024-06-10)" in add("2024-06-10")[0]
    assert add("2024-06-10") == []
    assert add("2024-06-07") == []
    assert "no trading on 2024-06-08" in add("2024-06-08")[0]


def test_a_column_in_another_case_is_not_added_beside_the_stored_one(embedded, name):
    embedded.put_series(name, day("2024-06-03", 0.4))
    rows = day("2024-06-04", 0.5) | {"measures": {"RV": [1.0]}}
    assert embedded.client.post(f"/v1/series/{name}/rows", json=rows).is_success
    assert embedded.rows(name)["rv"][-1].as_py() == 1.0
    assert embedded.rows(name).column_names == ["date", "return", "rv"]


@pytest.mark.parametrize(("adjusted", "is_warned"), [(100, False), (97, True)])
def test_prices_added_to_an_adjusted_series_say_which_close_they_follow(embedded, name, adjusted, is_warned):
    file = f"Date,Close,Adj Close\n2024-06-06,99,96\n2024-06-07,100,{adjusted}\n"
    embedded.client.put(f"/v1/series/{name}/file", content=file)
    reply = embedded.client.post(f"/v1/series/{name}/rows", json={"dates": ["2024-06-10"], "prices": [98]})
    assert any("adjusted_close" in warning for warning in reply.json()["warnings"]) is is_warned
    assert embedded.rows(name)["return"][-1].as_py() == pytest.approx(np.log(0.98))
