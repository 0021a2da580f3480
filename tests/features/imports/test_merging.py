"""An imported row continues a stored series as the whole history in one file would."""

import io

import numpy as np
import pandas as pd
import pytest

from app.errors import InputError
from app.features.imports.merging import merge_instrument
from app.ingest.options import ImportOptions, ReadLimits
from app.ingest.universe.file import read_universe
from app.settings import Settings
from tests.support.universe import bars, closes

PRICES = closes(["A"])
RETURNS = np.diff(np.log(PRICES.A))


def merged(stored, table, **options):
    options, limits = ImportOptions(**options), ReadLimits.of(Settings())
    universe = read_universe(io.BytesIO(table.to_csv().encode()), None, options, limits, lambda _: None)
    return merge_instrument(stored, next(iter(universe.instruments)), options)


def adjusted(close, adjusted_close):
    return pd.concat({"Close": close, "Adj Close": adjusted_close}, axis=1, names=["Price", "Ticker"])


@pytest.mark.parametrize(
    "table", [PRICES, bars(PRICES), adjusted(PRICES, PRICES)], ids=["closes", "bars", "adjusted"]
)
@pytest.mark.parametrize("sent", [slice(-1, None), slice(-5, None), slice(0, 1), slice(0, 10), slice(30, 31)])
def test_days_are_linked_to_the_closes_on_both_sides(table, sent):
    stored = merged(None, table.drop(table.index[sent]), units="percent").data
    data, whole = merged(stored, table[sent]).data, merged(None, table, units="percent").data
    for column in whole.float_columns:
        assert data.floats(column) == pytest.approx(whole.floats(column), abs=1e-12, nan_ok=True), column
    assert merged(data, table[sent]).data.has_same_values(data)


def test_a_new_listing_starts_with_one_close():
    listed = merged(None, PRICES[:1])
    assert "is new" in listed.warnings[0]
    data = merged(listed.data, PRICES[1:2]).data
    assert data.floats("return")[1:] == pytest.approx(RETURNS[:1])


def test_a_split_is_flagged_then_taken_out_and_stays_out():
    split = pd.concat([4 * PRICES[:-1], PRICES[-1:]])
    stored, option = merged(None, split[:-1]).data, f"{split.index[-1]:%F}:4"
    flagged = merged(stored, split[-1:])
    assert any(f"splits={option}" in warning for warning in flagged.warnings)
    mended = merged(flagged.data, split[-1:], splits=option).data
    assert mended.floats("return")[1:] == pytest.approx(RETURNS)
    assert merged(mended, split[-5:]).data.has_same_values(mended)


@pytest.mark.parametrize("factor", [4, 1.01])
def test_restated_prices_make_no_return_where_they_meet_the_stored_ones(factor):
    stored = merged(None, factor * PRICES[:-1]).data
    assert merged(stored, PRICES[-5:]).data.floats("return")[1:] == pytest.approx(RETURNS)


def test_a_corrected_close_mends_both_of_its_returns():
    wrong = PRICES.copy()
    wrong.iloc[-5] *= 1.1
    assert merged(merged(None, wrong).data, PRICES[-5:]).data.floats("return")[1:] == pytest.approx(RETURNS)


def test_rows_are_read_on_the_terms_of_their_series():
    spread = PRICES - PRICES.mean()
    stored = merged(None, spread[:-1], changes="difference").data
    assert merged(stored, spread[-1:], values="prices").data.floats("return")[1:] == pytest.approx(
        np.diff(PRICES.A)
    )
    returns = 100 * np.log(PRICES).diff()
    stored = merged(None, returns[:-1], units="percent").data
    assert merged(stored, returns[-1:], values="returns").data.floats("return") == pytest.approx(
        100 * RETURNS
    )
    with pytest.raises(InputError, match="values=returns"):
        merged(stored, returns[-1:].abs())
