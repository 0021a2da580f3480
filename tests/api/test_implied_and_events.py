"""`implied_volatility` and `events` on a series."""

import numpy as np
import pandas as pd
import pytest

from tests.support.data import simulated_data
from tests.support.service import problem

DATES = simulated_data(300)["dates"]
RANDOM = np.random.default_rng(5)
RETURNS, IMPLIED = RANDOM.normal(0, 1.2, 300).tolist(), RANDOM.uniform(15, 30, 300).tolist()
DAYS = {"units": "percent", "dates": DATES, "returns": RETURNS}
COMING = "2099-01-05"


def add(service, name, **body):
    return service.client.post(f"/v1/series/{name}/rows", json=body)


def implied_of(service, name):
    return service.rows(name)["implied_volatility"].to_pylist()


def test_both_are_kept_through_appends_and_deletions(embedded, name):
    first = {key: values if key == "units" else values[:-1] for key, values in DAYS.items()}
    implied = [None, *IMPLIED[1:-1]]
    embedded.put_series(name, first | {"implied_volatility": implied, "events": {"e": [COMING, DATES[9]]}})
    add(embedded, name, dates=DATES[-1:], returns=RETURNS[-1:]).raise_for_status()
    embedded.client.delete(f"/v1/series/{name}/rows", params={"start": DATES[9], "end": DATES[9]})
    series = embedded.client.get(f"/v1/series/{name}").json()
    assert (series["version"], series["events"]) == (3, {"e": [DATES[9], COMING]})
    assert implied_of(embedded, name) == [*implied[:9], *implied[10:], None]


def test_events_alone_add_to_the_stored_ones_and_can_be_replaced(embedded, name):
    quarterly = DATES[10::63]
    embedded.put_series(name, DAYS | {"events": {"earnings": quarterly}})
    assert not add(embedded, name, events={"earnings": quarterly[:1]}).json()["changed"]
    reply = add(embedded, name, events={"earnings": [DATES[12]], "vote": [COMING]}).json()
    assert reply["events"] == {"earnings": sorted([*quarterly, DATES[12]]), "vote": [COMING]}
    assert f"{DATES[10]} and {DATES[12]}" in reply["warnings"][0]
    reply = embedded.client.put(f"/v1/series/{name}/events", json={"events": {"vote": [DATES[5]]}}).json()
    assert (reply["version"], reply["rows"], reply["events"]) == (3, 300, {"vote": [DATES[5]]})


def test_implied_volatility_alone_is_converted_and_makes_no_day(embedded, name):
    embedded.put_series(name, DAYS)
    body = {"units": "decimal", "dates": [*DATES[-3:], COMING], "implied_volatility": [0.2, 0, 0.25, 0.3]}
    reply = add(embedded, name, **body).json()
    assert reply["rows"] == 300
    assert ["zero" in reply["warnings"][0], COMING in reply["warnings"][1]] == [True, True]
    assert implied_of(embedded, name)[-4:] == [None, 20, None, 25]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ({"dates": DATES, "implied_volatility": np.divide(IMPLIED, 100).tolist()}, "scale"),
        ({"dates": DATES, "implied_volatility": np.divide(IMPLIED, 252**0.5).tolist()}, "scale"),
        ({"dates": DATES, "implied_volatility": np.square(IMPLIED).tolist()}, "scale"),
        ({"dates": DATES[-1:], "implied_volatility": [0.2]}, "scale"),
        ({"dates": DATES[-1:], "returns": [0.1], "implied_volatility": [0.2]}, "scale"),
        ({"dates": DATES[-1:], "implied_volatility": [-20]}, "negative_implied_volatility"),
        ({"dates": [COMING], "implied_volatility": [20]}, "no_matching_dates"),
        ({"dates": DATES, "implied_volatility": [20]}, "length_mismatch"),
        ({"implied_volatility": [20]}, "dates_required"),
        ({"events": {"earnings": [20250130]}}, "invalid_request"),
        ({"events": {f"e{i}": [COMING] for i in range(11)}}, "limit_exceeded"),
    ],
)
def test_a_refusal_changes_nothing(embedded, name, body, code):
    embedded.put_series(name, DAYS)
    assert problem(add(embedded, name, **body), 422)["code"].endswith(code)
    assert embedded.client.get(f"/v1/series/{name}").json()["version"] == 1


def test_a_whole_series_is_checked_too(embedded, name):
    def put(**body):
        return embedded.client.put(f"/v1/series/{name}", json=body)

    mixed = [*IMPLIED[:200], *np.divide(IMPLIED[200:], 100)]
    assert DATES[200] in problem(put(**DAYS, implied_volatility=mixed), 422)["detail"]
    assert "trust_values" in put(**DAYS, implied_volatility=mixed, trust_values=True).json()["warnings"][0]
    assert problem(put(dates=DATES, implied_volatility=IMPLIED), 422)["code"] == "no_data"
    assert problem(put(returns=RETURNS, events={"e": [COMING]}), 422)["code"] == "series_has_no_dates"


def test_the_vix_goes_onto_the_index_with_every_crisis(embedded, name, shared_data):
    vix, bars = (pd.read_csv(shared_data / "panels" / f"{file}.csv.gz") for file in ("vix", "ohlc"))
    index = bars[bars.symbol == "SPX"]
    embedded.put_series(name, {"dates": list(index.date), "prices": list(index.close)})
    body = {"dates": list(vix.date), "implied_volatility": list(vix.close)}
    assert problem(add(embedded, name, **body), 422)["code"] == "implied_volatility_scale"
    (warning,) = add(embedded, name, units="percent", **body).json()["warnings"]
    assert f"no close on {np.sum(~vix.date.isin(index.date))} days" in warning
    expected = vix.set_index("date").close.reindex(index.date) / 100
    np.testing.assert_allclose(np.array(implied_of(embedded, name), float), expected)


def put_file(service, name, columns, form="csv", **options):
    table = pd.DataFrame({"date": [*DATES, COMING], "close": [*np.exp(np.cumsum(RETURNS) / 100), None]})
    table = table.assign(**columns)[::-1]
    content = table.to_csv(index=False) if form == "csv" else table.to_parquet(index=False)
    return service.client.put(f"/v1/series/{name}/file", params=options, content=content)


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    "events",
    [{"Event": ["Earnings", *[None] * 299, "earnings"]}, {"earnings": [1, *[0] * 299, 1]}],
    ids=["names", "flags"],
)
def test_a_daily_file_gives_both(embedded, name, events, form):
    reply = put_file(embedded, name, {"Implied Vol": [None, *IMPLIED[1:], None], **events}, form).json()
    assert (reply["rows"], reply["events"]) == (300, {"earnings": [DATES[0], COMING]})
    assert "as percent" in reply["warnings"][0]
    assert implied_of(embedded, name) == pytest.approx([None, *np.divide(IMPLIED[1:], 100)])


def test_an_unusable_column_is_left_out_unless_an_option_names_it(embedded, name):
    columns = {"implied_volatility": 0.2, "earnings": 3.41}
    reply = put_file(embedded, name, columns, units="percent").json()
    assert (reply["columns"], reply["events"]) == (["date", "return", "close"], {})
    assert sum("was left out" in warning for warning in reply["warnings"]) == 2
    for option, code in (
        ({"implied_volatility_column": 3}, "implied_volatility_scale"),
        ({"event_column": "earnings"}, "invalid_event"),
    ):
        assert problem(put_file(embedded, name, columns, units="percent", **option), 422)["code"] == code


def test_a_measure_of_the_same_name_stays_a_measure(embedded, name):
    variances = RANDOM.uniform(1, 2, 300).tolist()
    embedded.put_series(name, DAYS | {"measures": {"implied_volatility": variances}})
    add(embedded, name, dates=DATES, implied_volatility=IMPLIED).raise_for_status()
    assert implied_of(embedded, name) == variances
    assert embedded.rows(name)["implied volatility"].to_pylist() == IMPLIED
    body = {"series": name, "model": {"name": "har-ols", "measure": "implied_volatility"}}
    forecast = embedded.client.post("/v1/fits?wait=60", json=body).json()["result"]["forecast"]
    assert forecast["steps"][0]["variance"] == pytest.approx(1.5, rel=0.2)
    reply = put_file(embedded, name, {"iv": 1.5e-4}, measure_columns="implied_volatility:iv", dry_run=True)
    assert reply.json()["statistics"]["implied_volatility"]["max"] == 1.5e-4


def test_a_replacement_says_what_it_drops(embedded, name):
    embedded.put_series(name, DAYS | {"implied_volatility": IMPLIED, "events": {"e": [COMING]}})
    replies = put_file(embedded, name, {}, dry_run=True), embedded.client.put(f"/v1/series/{name}", json=DAYS)
    for reply in replies:
        assert "drops its events and implied volatility" in reply.json()["warnings"][-1]
