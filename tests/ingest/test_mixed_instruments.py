"""Ticks of several instruments are told apart by a column of unknown name, or refused."""

import numpy as np
import pandas as pd
import pytest

from tests.ingest.reading import measures, minutes, random_walk, read_ticks, refusal

TIMES = minutes("2024-03-14 09:30", "2024-03-14 16:00", every="20s")


def mixed(levels, shares=None):
    random = np.random.default_rng(1)
    owners = random.choice(len(levels), len(TIMES), p=shares)
    walks = np.array([random_walk(TIMES, seed, start) for seed, start in enumerate(levels.values())])
    columns = {"lot": random.choice([100, 200], len(TIMES)), "what": np.array(list(levels))[owners]}
    return pd.DataFrame({"time": TIMES, **columns, "price": walks[owners, np.arange(len(TIMES))]})


@pytest.mark.parametrize(
    ("levels", "shares"),
    [
        ({"AA": 100, "BB": 300, "CC": 2100}, None),
        ({"AA": 100, "BB": 300, "CC": 2100}, [0.1, 0.8, 0.1]),
        ({"17": 100, "4021": 105}, None),
        ({"A": 100, "B": 2100}, None),
    ],
)
def test_the_symbol_column_is_found_by_its_price_levels(levels, shares):
    rows = mixed(levels, shares)
    file = read_ticks(rows.to_csv(index=False))
    assert [days.symbol for days in file.symbols] == list(levels)
    assert any("was read as the symbol" in note for note in file.notes)
    for at, symbol in enumerate(levels):
        alone = read_ticks(rows[rows.what == symbol][["time", "price"]].to_csv(index=False))
        assert measures(file, at).rv.tolist() == measures(alone).rv.tolist()


@pytest.mark.parametrize("shares", [None, [0.1, 0.8, 0.1], [0.15, 0.15, 0.7]])
def test_levels_that_no_column_explains_are_refused(shares):
    rows = mixed({"AA": 100, "BB": 300, "CC": 2100}, shares)
    content = rows.drop(columns="what").to_csv(index=False)
    assert "`symbol_column`" in refusal(read_ticks, content, "erratic_prices")
    refusal(read_ticks, rows.to_csv(index=False), "erratic_prices", symbol_column="none")


def test_one_instrument_stays_one_whatever_its_bounce_or_its_crash():
    sides = mixed({"buy": 1.03, "sell": 1.0})
    rolled = mixed({"H4": 100})
    rolled.loc[600:, "what"], rolled.loc[600:, "price"] = "M4", 1.05 * rolled.price[600:]
    crashed = mixed({"x": 100, "y": 100})
    crashed["price"] = (random_walk(TIMES).to_numpy() * np.geomspace(1, 1e-4, len(TIMES))).round(2)
    for rows in (sides, rolled, crashed):
        assert [days.symbol for days in read_ticks(rows.to_csv(index=False)).symbols] == [None]
