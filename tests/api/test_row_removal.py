"""DELETE /v1/series/{name}/rows."""

import numpy as np
import pytest

from tests.support.data import simulated_data
from tests.support.service import problem

DATES = simulated_data(300)["dates"]
RETURNS = np.random.default_rng(3).normal(0, 0.01, len(DATES))
PRICES = 50 * np.exp(RETURNS.cumsum())


def remove(service, name, **days):
    return service.client.delete(f"/v1/series/{name}/rows", params=days)


@pytest.mark.parametrize("options", [{"units": "percent"}, {"changes": "difference"}])
@pytest.mark.parametrize(("first", "last"), [(0, 2), (1, 1), (100, 104), (298, 299)])
def test_prices_are_as_if_the_days_had_never_been_sent(embedded, name, options, first, last):
    embedded.put_series(name, {"dates": DATES, "prices": PRICES.tolist(), **options})
    assert remove(embedded, name, start=DATES[first], end=DATES[last]).json()["version"] == 2
    left, kept = embedded.rows(name).to_pydict(), np.r_[:first, last + 1 : len(DATES)]
    embedded.put_series(name, {"dates": [DATES[i] for i in kept], "prices": PRICES[kept].tolist(), **options})
    assert left == {key: pytest.approx(values) for key, values in embedded.rows(name).to_pydict().items()}


def test_a_split_on_a_removed_day_stays_out_of_the_returns(embedded, name):
    content = "date,close\n2024-06-05,100\n2024-06-06,51\n2024-06-07,52\n"
    embedded.client.put(f"/v1/series/{name}/file?splits=2024-06-06:2", content=content)
    assert "2024-06-07" in remove(embedded, name, start="2024-06-06", end="2024-06-06").json()["warnings"][0]
    assert embedded.rows(name)["return"].to_pylist() == [None, pytest.approx(np.log(1.04))]


def test_other_returns_stay_and_the_live_forecast_follows(service, name):
    service.put_series(name, {"dates": DATES, "returns": RETURNS.tolist()})
    request = {"series": name, "model": {"name": "ewma"}}
    service.client.put(f"/v1/forecasts/{name}", params={"wait": 60}, json=request).raise_for_status()
    remove(service, name, start=DATES[9], end=DATES[9])
    remove(service, name, start=DATES[-2])
    assert service.rows(name)["return"].to_pylist() == np.delete(RETURNS, 9)[:-2].tolist()
    live = service.client.get(f"/v1/forecasts/{name}", params={"wait": 60}).json()
    assert (live["stale"], live["series_version"], live["forecast"]["origin"]) == (False, 3, DATES[-3])


def test_a_doubtful_range_removes_nothing(embedded, name):
    assert problem(remove(embedded, name, end=DATES[0]), 404)["code"] == "series_not_found"
    embedded.put_series(name, {"dates": DATES, "returns": RETURNS.tolist()})
    for days, code in (
        ({}, "range_required"),
        ({"start": DATES[0]}, "no_rows_left"),
        ({"start": DATES[5], "end": DATES[4]}, "empty_range"),
    ):
        assert problem(remove(embedded, name, **days), 422)["code"] == code
    reply = remove(embedded, name, end="1900-01-01").json()
    assert (reply["changed"], reply["version"], reply["rows"]) == (False, 1, len(DATES))
    embedded.put_series(name, {"returns": RETURNS.tolist()})
    assert problem(remove(embedded, name, end=DATES[0]), 422)["code"] == "series_has_no_dates"
