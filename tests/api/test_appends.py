"""Every way to add a day stores about that day, and not the series again."""

import numpy as np
import pandas as pd

from app.series.data import PATH_DAYS
from app.series.paths import DROPPED_DAYS
from tests.api.test_day_parts import send
from tests.ingest.reading import random_walk
from tests.support.relations import sql_rows


def rows_stored_last(service, name):
    query = 'SELECT "rows" - base_rows AS n FROM series_versions WHERE name = :name ORDER BY version DESC'
    return sql_rows(service, query, name=name)[0]["n"]


def test_json_files_and_imports_store_the_new_days(embedded, name):
    prices = random_walk(pd.bdate_range("2020-01-01", periods=304), seed=1)
    dates, path = prices.index.strftime("%Y-%m-%d"), f"/v1/series/{name}/rows"
    table = pd.DataFrame({"date": dates, "close": prices.values.round(4)})

    for days in (300, 301):
        content = table[:days].to_csv(index=False)
        embedded.client.put(f"/v1/series/{name}/file", content=content).raise_for_status()
    assert rows_stored_last(embedded, name) == 1
    embedded.client.post(path, json={"dates": [dates[301]], "prices": [table.close[301]]}).raise_for_status()
    assert rows_stored_last(embedded, name) == 2
    table = table.rename(columns={"close": name})
    embedded.succeed("/v1/imports", {"values": "prices"}, content=table[302:303].to_csv(index=False))
    assert rows_stored_last(embedded, name) == 1
    embedded.succeed("/v1/imports", {"values": "prices"}, content=table.to_csv(index=False))
    assert rows_stored_last(embedded, name) == 4
    assert embedded.rows(name)["close"].to_pylist() == list(table[name])


def test_ticks_and_parts_of_a_day_store_the_new_day_when_old_paths_expire_too(embedded, name):
    count = PATH_DAYS + DROPPED_DAYS + 10
    days = pd.date_range("2020-01-01", periods=count + 2).to_numpy()
    stamps = (days[:, None] + np.arange(5, 1440, 30) * np.timedelta64(1, "m")).ravel()
    prices, market = random_walk(stamps, seed=2), {"calendar": "24/7", "timezone": "UTC"}

    def add_implied(day):
        implied = {"dates": [str(day)[:10]], "implied_volatility": [0.05]}
        embedded.client.post(f"/v1/series/{name}/rows", json=implied).raise_for_status()

    send(embedded, name, prices[: 48 * (count - 1)], **market)
    add_implied(days[count - 2])
    send(embedded, name, prices[48 * (count - 1) : 48 * count], **market)
    for start in range(48 * count, len(prices), 24):
        send(embedded, name, prices[start : start + 24], **market)
        assert rows_stored_last(embedded, name) <= 2
        add_implied(stamps[start])
        assert rows_stored_last(embedded, name) <= 2
    assert len(embedded.rows(name)) == count + 2
