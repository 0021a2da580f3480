"""Ticks in Parquet and Feather are read from their typed columns, with the results of the same CSV."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import csv, feather, parquet

from app.ingest.formats import columnar
from tests.ingest.reading import measures, minutes, random_walk, read_ticks, refusal

PRICES = random_walk(minutes("2024-03-14 09:20", "2024-03-14 16:10", every="20s")).round(2)
ROWS = len(PRICES)
TIMES = pa.array(PRICES.index)
ZONED = pa.array(PRICES.index.tz_localize("America/New_York"))
EPOCHS = ZONED.cast(pa.timestamp("ms", "UTC")).cast(pa.int64())


def drawn(*values):
    return pa.array([values[at] for at in np.random.default_rng(len(values)).integers(0, len(values), ROWS)])


TRADES = {
    "time": TIMES,
    "symbol": drawn("AAA", "B,B"),
    "ex": drawn("N", "N", "N ", "P", None),
    "cond": drawn("@", "@ F", None, "", "@", "Z"),
    "corr": drawn(0, 0, 0, 0, 0, None, 1),
    "price": pa.array(PRICES, mask=np.arange(ROWS) % 50 == 7),
}
CHANGES = {
    "plain": {},
    "zoned": {"time": ZONED},
    "seconds": {"time": TIMES.cast(pa.timestamp("s"))},
    "epochs": {"time": EPOCHS},
    "unsigned epochs": {"time": EPOCHS.cast(pa.uint64())},
    "fractional epochs": {"time": pa.array(EPOCHS.to_numpy() / 1000 + 0.25)},
    "text stamps": {"time": ZONED.cast(pa.string())},
    "date and clock": {"date": TIMES.cast(pa.date32()), "time": TIMES.cast(pa.time32("ms"))},
    "packed date": {"date": drawn(20240314), "time": TIMES.cast(pa.time64("ns"))},
    "short floats": {"price": TRADES["price"].cast(pa.float32())},
    "decimals": {"price": TRADES["price"].cast(pa.decimal128(9, 2))},
    "text prices": {"price": TRADES["price"].cast(pa.string())},
    "whole prices": {"price": pa.array((100 * PRICES).round().astype("int32"))},
    "categories": {"symbol": pa.DictionaryArray.from_arrays(drawn(0, 2), ["AAA", "UNUSED", "CCC"])},
    "no conditions": {"cond": pa.nulls(ROWS), "corr": drawn(False, False, False, False, True)},
}


def saved(write, columns):
    write(pa.table(columns), out := io.BytesIO())
    return out.getvalue()


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(columnar, "_BATCH_ROWS", 500)
    monkeypatch.delattr(columnar.TypedColumns, "_as_lines")


def assert_same(found, expected):
    assert found.reading.dropped == expected.reading.dropped
    assert (found.notes, found.reading.timezone) == (expected.notes, expected.reading.timezone)
    for at, (ours, theirs) in enumerate(zip(found.symbols, expected.symbols, strict=True)):
        assert (ours.symbol, ours.removed()) == (theirs.symbol, theirs.removed())
        pd.testing.assert_frame_equal(measures(found, at), measures(expected, at), check_exact=True)


@pytest.mark.parametrize("change", CHANGES)
def test_every_type_gives_what_its_text_gives(change):
    columns = TRADES | CHANGES[change]
    expected = read_ticks(saved(csv.write_csv, columns))
    assert len(measures(expected)) == 1
    for write in (parquet.write_table, feather.write_feather):
        assert_same(read_ticks(saved(write, columns)), expected)


def test_text_may_be_stored_as_views():
    views = {name: TRADES[name].cast(pa.string_view()) for name in ("symbol", "ex")}
    expected = read_ticks(saved(csv.write_csv, TRADES))
    assert_same(read_ticks(saved(feather.write_feather, TRADES | views)), expected)


def test_an_empty_row_is_counted_and_a_bad_cell_is_named_by_its_row():
    def with_gap(column):
        return pa.concat_arrays([column[:700], pa.nulls(1, column.type), column[701:]])

    gaps = {name: with_gap(column) for name, column in TRADES.items()}
    assert read_ticks(saved(parquet.write_table, gaps)).reading.dropped == {"empty": 1}
    no_time = saved(parquet.write_table, TRADES | {"time": gaps["time"]})
    assert refusal(read_ticks, no_time, "missing_date").startswith("Row 701 ")
    endless = saved(parquet.write_table, TRADES | {"price": with_gap(pa.array(PRICES)).fill_null(-np.inf)})
    assert refusal(read_ticks, endless, "invalid_number").startswith("Row 701 ")
