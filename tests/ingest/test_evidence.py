"""The roles of a daily file's columns are decided by its values, or it is refused."""

import re
from itertools import permutations
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest

from app.errors import InputError
from tests.ingest.reading import read_daily, refusal

BAR = ["open", "high", "low", "close"]
# Each of these is, or was, a ticker as well as the name of a role.
ROLE_TICKERS = [
    "C",
    "T",
    "O",
    "H",
    "L",
    "R",
    "P",
    "D",
    "V",
    "BP",
    "RS",
    "DT",
    "LOW",
    "OPEN",
    "BID",
    "DAY",
    "MAX",
]


def walks(rng, days, count, shared=0.0):
    steps = shared**0.5 * rng.normal(size=(days, 1)) + (1 - shared) ** 0.5 * rng.normal(size=(days, count))
    index = pd.bdate_range("2021-03-01", periods=days, name="date")
    return pd.DataFrame(100 * np.exp(np.cumsum(steps * rng.uniform(0.008, 0.02, count), axis=0)), index)


def bars(seed=0, days=60, night=0.25):
    """Of a random walk that has the share `night` of its variance between the close and the open."""
    steps = np.random.default_rng(seed).normal(0, 0.015, (days, 21)) * np.sqrt(
        [night, *[(1 - night) / 20] * 20]
    )
    path = 80 * np.exp(steps.cumsum().reshape(days, 21))
    columns = dict(zip(BAR, (path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]), strict=True))
    return pd.DataFrame(columns, pd.bdate_range("2021-03-01", periods=days, name="date")).round(3)


def assert_closes(file, closes):
    assert file.data.dates.tolist() == closes.index.date.tolist()
    np.testing.assert_allclose(file.data.floats("return"), np.log(closes).diff(), atol=1e-12)


def assert_bars(file, truth):
    assert_closes(file, truth.close)
    np.testing.assert_allclose(np.transpose([file.data.floats(role) for role in BAR]), truth[BAR])


def read_or_none(content):
    try:
        return read_daily(content)
    except InputError as error:
        assert error.code in ("ambiguous_columns", "columns_needed")
        return None


def test_bars_in_any_order_under_unknown_names_are_read_rightly_or_refused():
    rng, long_files_read = np.random.default_rng(0), []
    for seed, order in enumerate(list(permutations(BAR)) * 3):
        truth = bars(seed, rng.choice([8, 24, 100]), rng.choice([0.0, 0.2, 0.4]))
        table = truth[list(order)].set_axis(["eins", "zwei", "drei", "vier"], axis=1)
        table.insert(rng.integers(5), "menge", rng.integers(1000, 90000, len(table)))
        file = read_or_none(table[:: rng.choice([1, -1])].to_csv(header=bool(rng.integers(2))))
        if file:
            assert_bars(file, truth)
        long_files_read += [file is not None] * (len(truth) == 100)
    assert all(long_files_read)


def test_tables_of_tickers_are_never_read_as_one_instrument():
    rng = np.random.default_rng(1)
    others = [first + second + "X" for first in "ABCDEFG" for second in "JKLMNOPQ"]
    for _ in range(80):
        count = rng.choice([2, 3, 4, 4, 5, rng.integers(6, 51)])
        table = walks(rng, rng.choice([10, 24, 60]), count, rng.choice([0, 0.5, 0.9]))
        table *= rng.choice([1, 0]) * rng.uniform(-0.9, 3, count) + 1
        table = table.round(2) if rng.random() < 0.7 else table.pct_change()[1:].round(5)
        names = rng.choice(ROLE_TICKERS + others[: max(count, rng.choice([0, 50]))], count, replace=False)
        content = table.set_axis(names, axis=1)[:: rng.choice([1, -1])].to_csv()
        with pytest.raises(InputError, match="/v1/imports"):
            read_daily(content)


@pytest.mark.parametrize("names", ["O H L C", "C T", "c t", "C V", "R LOW RS", "AAPL.O MSFT.O VOD.L .SPX"])
def test_a_ticker_is_no_role_and_can_be_chosen(names):
    table = walks(np.random.default_rng(2), 30, len(names.split())).set_axis(names.split(), axis=1).round(2)
    assert "/v1/imports" in refusal(read_daily, table.to_csv(), "columns_needed")
    for name in table:
        for option in ("symbol", "price_column"):
            file = read_daily(table.to_csv(), **{option: name})
            assert_closes(file, table[name])
            assert file.reading.columns == {"date": "date", "price": name}


@pytest.mark.parametrize("names", ["o h l c", "O H L C", "OPEN HIGH LOW LAST", "X.o X.h X.l X.c"])
def test_short_names_are_roles_where_the_values_bear_them_out(names):
    table = bars().set_axis(names.split(), axis=1).assign(V=np.arange(60) % 7 + 900, VIX=bars(1).close / 4)
    file = read_daily(table.to_csv())
    assert_bars(file, bars())
    assert file.warnings == []


def test_a_variance_bears_out_a_return_named_by_a_letter():
    returns, signed = np.random.default_rng(6).normal(0, 0.01, (2, 60))
    content = pd.DataFrame({"R": returns, "RV": returns**2, "SJ": signed / 100}, bars().index).to_csv()
    np.testing.assert_allclose(read_daily(content).data.floats("return"), returns)


def test_quotes_and_open_interest_are_no_other_instruments():
    closes = bars().close
    for beside in ({"bp": closes - 0.01, "ap": closes + 0.01}, {"OI": (5000 * bars(1).close).round()}):
        assert_closes(read_daily(pd.DataFrame({"p": closes, **beside}).to_csv()), closes)


def test_two_close_readings_are_both_named_and_a_change_column_decides():
    truth = bars(3, days=12, night=0.8)
    table = truth[["close", "open", "high", "low"]].set_axis(["w", "x", "y", "z"], axis=1)
    detail = refusal(read_daily, table.to_csv(), "ambiguous_columns")
    files = [read_daily(table.to_csv(), **dict(parse_qsl(text))) for text in re.findall("`(.*?)`", detail)]
    assert {file.reading.columns["close"] for file in files} == {"w", "x"}
    for change in (truth.close.diff(), (100 * truth.close.pct_change()).round(2)):
        assert_bars(read_daily(table.assign(moved=change).to_csv()), truth)


def test_without_dates_a_close_before_the_open_may_be_rows_that_run_backwards():
    closes = read_daily(bars().to_csv(index=False, header=False)).data.floats("close")
    np.testing.assert_allclose(closes, bars().close)
    refusal(read_daily, bars()[::-1].to_csv(index=False, header=False), "ambiguous_columns")


def test_two_bars_side_by_side_are_not_one():
    content = pd.concat([bars(), bars(1, night=0) * 2], axis=1).to_csv(header=False)
    assert "/v1/imports" in refusal(read_daily, content, "ambiguous_columns")


@pytest.mark.parametrize("extra", [bars().close, bars().close * 0.9, bars().close.shift()])
def test_an_adjusted_or_a_previous_close_does_not_hide_a_bar(extra):
    assert_bars(read_daily(bars().assign(extra=extra).to_csv(header=False)), bars())


@pytest.mark.parametrize("role", BAR)
def test_the_values_give_the_role_that_a_bar_lacks(role):
    file = read_daily(bars()[BAR[::-1]].rename(columns={role: "unheard of"})[::-1].to_csv())
    assert_bars(file, bars())
    assert file.warnings == []


def test_names_that_the_values_contradict_draw_a_warning():
    content = bars().rename(columns={"open": "close", "close": "open"}).to_csv()
    assert "swapped" in read_daily(content).warnings[0]


def test_a_rate_beside_returns_is_no_price_but_a_price_beside_its_changes_is():
    closes = bars().close
    factors = (100 * walks(np.random.default_rng(4), 60, 2).pct_change()).set_axis(["SMB", "HML"], axis=1)
    assert "`return_column`" in refusal(
        read_daily, factors.assign(RF=closes / 4000).to_csv(), "columns_needed"
    )
    assert_closes(read_daily(factors.assign(spindx=closes, sprtrn=closes.pct_change()).to_csv()), closes)


@pytest.mark.parametrize("header", ["r,mkt,smb", "R,MKT,SMB", "r,x,c", "p,vix,fx", "C,VIX", "fund,flow"])
def test_a_leading_column_is_read_beside_what_explains_it(header):
    first, *others = names = header.split(",")
    table = walks(np.random.default_rng(6), 60, len(names)).set_axis(names, axis=1)
    returns = np.log(table).diff()
    table = returns if first in "rR" else table.assign(flow=returns.flow) if "flow" in others else table
    file = read_daily(table.to_csv())
    np.testing.assert_allclose(file.data.floats("return"), returns[first], atol=1e-12)
    assert all(f"'{name}'" in file.warnings[0] for name in others)


def test_a_ticker_that_starts_late_is_named():
    table = walks(np.random.default_rng(5), 400, 2).set_axis(["AAA", "BBB"], axis=1)
    table.iloc[:300, 1] = np.nan
    file = read_daily(table.to_csv())
    assert_closes(file, table.AAA)
    assert re.search("'BBB'.*/v1/imports", file.warnings[0])
    assert_closes(read_daily(table.to_csv(), symbol="BBB"), table.BBB.dropna())


@pytest.mark.parametrize(
    ("sparse", "full"), [("Last", "Settle"), ("Close", "Settle"), ("Adj Close", "Close")]
)
@pytest.mark.parametrize("blank", [np.nan, 0])
def test_a_sparse_column_loses_to_a_full_one(sparse, full, blank):
    closes = bars().close
    table = pd.DataFrame({sparse: (closes + 0.25).where(np.arange(60) > 35, blank), full: closes})
    assert_closes(read_daily(table.to_csv()), closes)


@pytest.mark.parametrize("header", [False, ["Date", "PX_LAST"] * 2, ["Date", "AAA", "Date.1", "BBB"]])
def test_a_price_has_the_dates_of_its_own_block(header):
    first, second = bars().close, bars(1).close.shift(100, freq="B")
    content = pd.concat([first.reset_index(), second.reset_index()], axis=1).to_csv(
        index=False, header=header
    )
    assert_closes(read_daily(content, price_column="2"), first)
    assert_closes(read_daily(content, price_column="4"), second)
    assert_closes(read_daily(content, date_column="3"), second)
    with pytest.raises(InputError, match="/v1/imports"):
        read_daily(content)


def test_an_expiry_starts_no_block():
    table = bars().assign(expiry=bars().index + pd.Timedelta(days=30))[["open", "expiry", "close"]]
    assert_closes(read_daily(table.to_csv()), table.close)


@pytest.mark.parametrize("codes", [(600000, 600009), ("Acme plc", "Bolt AG")])
@pytest.mark.parametrize("by_date", [False, True])
def test_a_column_that_parts_repeated_dates_holds_symbols(codes, by_date):
    table = pd.concat([bars(seed, 150).assign(firma=code) for seed, code in enumerate(codes)])
    content = (table.sort_index(kind="stable") if by_date else table).to_csv()
    assert "/v1/imports" in refusal(read_daily, content, "symbol_needed")
    assert_bars(read_daily(content, symbol=str(codes[1])), bars(1, 150))


def test_one_day_of_many_names_is_sent_to_imports():
    content = "date,firma,close\n2024-01-02,Acme,5\n2024-01-02,Bolt,60\n2024-01-02,Core,7"
    assert "/v1/imports" in refusal(read_daily, content, "duplicate_date")
