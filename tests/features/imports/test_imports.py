import numpy as np
import pandas as pd
import pytest

from app.features.series.updates import BATCH
from tests.support.universe import closes

CLOSES = closes(["AAA", "EUR/USD", "OLD", "<b>"], days=300)


def send(service, name, table, **options):
    return service.finish("/v1/imports", {"prefix": f"{name}.", **options}, content=table.to_csv())


def by_symbol(job):
    assert job["status"] == "succeeded", job["error"]
    return {one["symbol"]: one for one in job["result"]["series"]}


def test_todays_row_continues_every_series_and_refreshes_each_forecast_once(service, name):
    first = by_symbol(send(service, name, CLOSES[:-1]))
    assert {symbol: one["rows"] for symbol, one in first.items()} == CLOSES[:-1].count().to_dict()
    assert first["EUR/USD"]["name"] == f"{name}.EUR-USD"
    live = [first[symbol]["name"] for symbol in ("AAA", "EUR/USD")]
    for series in live:
        request = {"series": series, "model": {"name": "ewma"}}
        assert not service.client.put(f"/v1/forecasts/{series}?wait=60", json=request).json()["stale"]

    job = send(service, name, CLOSES[-1:])
    assert {(one["days_added"], one["days_changed"], one["version"]) for one in by_symbol(job).values()} == {
        (1, 0, 2)
    }
    assert job["warnings"] == [f"{name}.OLD: The file has no value of it, so it was left out."]
    assert service.rows(live[0])["return"].to_numpy()[1:] == pytest.approx(np.diff(np.log(CLOSES.AAA)))
    assert not any(one["changed"] for one in by_symbol(send(service, name, CLOSES[-1:])).values())
    for series in live:
        forecast = service.client.get(f"/v1/forecasts/{series}?wait=60").json()
        assert not forecast["stale"] and forecast["forecast"]["origin"] == f"{CLOSES.index[-1]:%F}"
        assert len(service.client.get(f"/v1/forecasts/{series}/history").json()["items"]) == 2


def test_a_dry_run_and_a_fault_store_nothing(embedded, name):
    by_symbol(send(embedded, name, CLOSES[:-1]))
    dry = send(embedded, name, CLOSES[-1:].assign(NEW=5.0), dry_run=True)
    assert [(one["days_added"], one["version"]) for one in by_symbol(dry).values()] == [(1, None)] * 4
    page = embedded.client.get(f"/v1/jobs/{dry['id']}/report").text
    assert f"{name}.&lt;b&gt;" in page and "dry run" in page
    error = send(embedded, name, CLOSES[-1:].assign(NEW=5.0, **{"EUR/USD": 1e6}))["error"]
    assert error["code"] == "mixed_units" and error["detail"].startswith("EUR/USD: ")
    assert f"{CLOSES.index[-1]:%F}" in error["detail"]
    assert embedded.client.get(f"/v1/series/{name}.AAA").json()["version"] == 1
    assert embedded.client.get(f"/v1/series/{name}.NEW").status_code == 404


def test_more_series_than_a_batch_keep_their_own_values(service, name):
    wide = closes([f"S{number}" for number in range(BATCH + 5)], days=12)
    assert len(by_symbol(send(service, name, wide))) == BATCH + 5
    for symbol in ("S0", "S99"):
        assert service.rows(f"{name}.{symbol}")["close"].to_pylist() == wide[symbol].tolist()


def test_symbols_that_would_share_a_name_are_refused(embedded, name):
    assert (
        send(embedded, name, CLOSES.rename(columns={"AAA": "EUR-USD"}))["error"]["code"] == "duplicate_symbol"
    )


def test_implied_volatility_and_events_go_onto_stored_series(embedded, name):
    by_symbol(send(embedded, name, CLOSES, units="percent"))
    implied = (CLOSES.AAA / CLOSES.AAA.mean() * 0.16).to_frame().assign(NONE=0.2)
    job = send(embedded, name, implied, values="implied")
    assert by_symbol(job)["AAA"]["days_changed"] == 300 and job["warnings"][0].startswith(f"{name}.NONE: ")
    assert embedded.rows(f"{name}.AAA")["implied_volatility"].to_numpy() == pytest.approx(100 * implied.AAA)

    events = pd.Series(
        ["AAA", "OLD", "AAA"], pd.Index(["2024-04-25", "2024-04-25", "2031-07-25"], name="date")
    )
    assert by_symbol(send(embedded, name, events.rename("symbol")))["AAA"]["events_added"] == 2
    stored = embedded.client.get(f"/v1/series/{name}.AAA").json()
    assert stored["events"] == {"earnings": ["2024-04-25", "2031-07-25"]}
