"""Days behind and simple losses, in polls and on pages."""

import re
from datetime import UTC, datetime

import numpy as np

from app.reports.tables.forecasts import forecast_facts
from tests.support.data import simulated_data

RETURNS = np.array(simulated_data(300)["returns"])


def register(service, name, data):
    service.put_series(name, data)
    request = {"series": name, "model": {"name": "ewma"}}
    return service.client.put(f"/v1/forecasts/{name}?wait=60", json=request).json()


def today():
    return np.datetime64(datetime.now(UTC).date())


def page_text(service, path):
    return re.sub(r"<[^>]*>", " ", service.client.get(path).text)


def test_a_forecast_is_behind_until_the_closed_days_arrive(embedded, name):
    start = today()
    dates = np.arange(start - 300, start).astype(str).tolist()
    data = {"units": "percent", "dates": dates[:-3], "returns": RETURNS[:-3].tolist(), "calendar": "24/7"}
    single = register(embedded, name, data)
    (listed,) = embedded.client.get("/v1/forecasts", params={"name": name}).json()["items"]
    assert re.search(r"This forecast is [34] days behind", page_text(embedded, f"/?forecast={name}"))

    rest = {"units": "percent", "dates": dates[-3:], "returns": RETURNS[-3:].tolist()}
    embedded.client.post(f"/v1/series/{name}/rows", json=rest).raise_for_status()
    after = embedded.client.get(f"/v1/forecasts/{name}?wait=60").json()

    # Midnight may pass while the test runs.
    passed = range((today() - start).astype(int) + 1)
    assert not single["stale"]
    assert all(late in passed for late in (single["days_behind"] - 3, listed["days_behind"] - 3))
    assert after["days_behind"] in passed


def test_pages_lead_with_the_share_that_is_lost(embedded, name):
    live = register(embedded, name, {"units": "percent", "returns": (8 * RETURNS).tolist()})
    assert live["days_behind"] is None
    text = page_text(embedded, f"/?forecast={name}")
    for risk in live["forecast"]["risk"]:
        fields = ("var_simple", "es_simple", "short_var_simple", "short_es_simple", "var", "es")
        assert re.search(r"\s+".join(f"{risk[field]:.2f}%" for field in fields), text)

    # A result of the release has only log returns.
    first = live["forecast"]["risk"][0]
    stored = live["forecast"] | {"risk": [{key: first[key] for key in first if "simple" not in key}]}
    for forecast in (live["forecast"], stored):
        assert forecast_facts(forecast, "percent")[-1].value == f"{first['var_simple']:.2f}%"


def test_differences_are_shown_in_their_own_units(embedded, name):
    live = register(embedded, name, {"changes": "difference", "returns": (50_000 * RETURNS).tolist()})
    fit = embedded.succeed("/v1/fits", json={"series": name, "model": {"name": "ewma"}})
    for path, forecast in [
        (f"/?forecast={name}", live["forecast"]),
        (f"/v1/jobs/{fit['id']}/report", fit["result"]["forecast"]),
    ]:
        text = page_text(embedded, path)
        assert f" {forecast['risk'][0]['var']:,.0f} " in text
        assert f" {forecast['steps'][0]['annualized_volatility']:,.0f} " in text
