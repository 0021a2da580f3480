"""Files of many instruments, in each layout and saved again in the ordinary ways, give the same series."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from app.errors import VoldeskError
from app.features.imports.merging import merge_instrument
from app.ingest.options import ImportOptions, ReadLimits
from app.ingest.universe.faults import naming
from app.ingest.universe.file import read_universe
from app.settings import Settings
from tests.ingest.reading import read_daily
from tests.support.universe import bars, closes

# These tickers are also the names of roles.
CLOSES = closes(["C", "T", "LOW", "BRK.B", "NA"])
BARS = bars(CLOSES)
LONG = BARS.stack(1).dropna().rename_axis(["date", "symbol"]).reset_index()


def imported(content, limits=None, **options):
    options = ImportOptions(**options)
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    universe = read_universe(file, None, options, ReadLimits.of(Settings(**limits or {})), lambda _: None)
    series = {}
    for instrument in universe.instruments:
        with naming(instrument.symbol):
            series[instrument.symbol] = merge_instrument(None, instrument, options).data
    return series


def assert_closes(series, expected=CLOSES):
    assert sorted(series) == sorted(expected)
    for symbol, data in series.items():
        prices = expected[symbol].dropna()
        assert data.dates.tolist() == prices.index.date.tolist()
        assert data.floats("close") == pytest.approx(prices.to_numpy(), rel=1e-14)
        assert data.floats("return")[1:] == pytest.approx(np.diff(np.log(prices)), abs=1e-13)


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def saved(method, table):
    getattr(table, method)(out := io.BytesIO())
    return out.getvalue()


def blocks(head, beside=False):
    columns = []
    for symbol, prices in CLOSES.items():
        rows = [["", f"{day:%m/%d/%Y}", repr(price)] for day, price in prices.dropna().items()]
        rows[0][0] = symbol if beside else ""
        columns.append(pd.DataFrame([["", *(cell.format(symbol) for cell in line)] for line in head] + rows))
    return pd.concat(columns, axis=1).to_csv(index=False, header=False)


def renamed(form):
    return BARS.set_axis([form.format(*pair) for pair in BARS], axis=1).to_csv()


LAYOUTS = {
    "wide": CLOSES.to_csv,
    "wide from R": lambda: CLOSES.to_csv(index_label=False, na_rep="NA"),
    "wide with row numbers": lambda: CLOSES.reset_index().to_csv(),
    "wide in a workbook": lambda: saved("to_excel", CLOSES),
    "wide in Parquet": lambda: saved("to_parquet", CLOSES),
    "long": lambda: LONG.to_csv(index=False),
    "long, shuffled": lambda: LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "long under unknown names": lambda: LONG[["symbol", "date", "Close"]].to_csv(
        index=False, header=["Wer", "Wann", "Was"]
    ),
    "yfinance": BARS.to_csv,
    "yfinance by ticker": lambda: BARS.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "yfinance in Parquet": lambda: saved("to_parquet", BARS),
    "quantmod": lambda: renamed("{1}.{0}"),
    "flattened": lambda: renamed("{0}_{1}"),
    "blocks under tickers": lambda: blocks([["{}", ""], ["Date", "PX_LAST"]]),
    "blocks beside tickers": lambda: blocks([], beside=True),
    "blocks with one header": lambda: blocks([["Date", "{}"]]),
    "Bloomberg's builder": lambda: (
        f"Start Date,2024-03-01\nEnd Date,2024-06-01\n\n,{','.join(CLOSES)}\n{',Last Price' * 5}\n"
        f"Dates{',PX_LAST' * 5}\n{CLOSES.to_csv(header=False, na_rep='#N/A N/A')}"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_every_symbol_its_own_days(layout):
    assert_closes(imported(LAYOUTS[layout]()))


def test_a_symbol_becomes_what_its_own_file_would():
    for symbol, data in imported(BARS.to_csv()).items():
        alone = read_daily(BARS.xs(symbol, axis=1, level=1).dropna().to_csv()).data
        assert "parkinson" in data.measure_names and data.has_same_values(alone)


WAYS = {
    "German": lambda table: table.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "American": lambda table: table.to_csv(
        index=False, date_format="%m/%d/%Y", float_format="${:,.2f}".format
    ),
    "Unicode text": lambda table: table.to_csv(index=False, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "quoted": lambda table: table.to_csv(index=False, quoting=1).encode("utf-8-sig"),
    "newest first": lambda table: table[::-1].to_csv(index=False),
    "title and footer": lambda table: (
        f"Closes\nAs of,2024-06-01\n\n{table.to_csv(index=False)}\nSource: desk\n"
    ),
    "padded": lambda table: table.to_csv(index=False).replace(",", " , ").replace("\n", ",,\n"),
    "joined": lambda table: table[:20].to_csv(index=False) + "\n" + table[20:].to_csv(index=False),
    "compact dates": lambda table: table.to_csv(index=False, date_format="%Y%m%d"),
    "gzip": lambda table: gzip.compress(table.to_csv(index=False).encode()),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_resaved_wide_file_long_file_and_zip_give_the_clean_result(way):
    assert_closes(imported(WAYS[way](CLOSES.reset_index())))
    assert_closes(imported(WAYS[way](LONG)))
    files = {
        f"day/{symbol}.csv": WAYS[way](rows.drop(columns="symbol")) for symbol, rows in LONG.groupby("symbol")
    }
    assert_closes(imported(zipped(files)))


def test_the_files_of_an_archive_continue_one_another():
    assert_closes(imported(zipped({"1.csv": CLOSES[:30].to_csv(), "2.csv": CLOSES[30:].to_csv()})))


def test_tickers_may_be_numbers():
    numbered = CLOSES.set_axis(["7203", "600000", "000001", "0005", "9984"], axis=1)
    assert_closes(imported(numbered.to_csv()), numbered)
    long = numbered.stack().dropna().to_csv(header=["Clsprc"], index_label=["Trddt", "Stkcd"])
    assert_closes(imported(long), numbered)


def test_numbers_and_tickers_that_look_like_dates_are_none():
    table = closes(["AAA", "DAY", "TS"]) / 7
    assert_closes(imported(table.to_csv()), table)
    assert_closes(imported(table.to_csv(index_label=False)), table)
    today = table[30:31].assign(AAA=20150312)
    assert_closes(imported(today.to_csv()), today)
    by_ticker = bars(table)[30:31].swaplevel(axis=1).sort_index(axis=1)
    by_ticker["AAA", "Volume"] = 20150312
    assert_closes(imported(by_ticker.to_csv()), table[30:31].round(2))


def test_returns_and_measures_are_stored_as_they_are():
    returns = 100 * np.log(CLOSES).diff()
    for symbol, data in imported(returns.to_csv(), units="percent").items():
        assert data.floats("return").tolist() == returns[symbol].dropna().tolist()
    variances = (returns**2 + 0.1).stack().dropna()
    long = pd.DataFrame({"return": returns.stack().dropna(), "RV": variances}).to_csv(
        index_label=["date", "ticker"]
    )
    for content, options in ((long, {}), (variances.unstack().to_csv(), {"measure_columns": "rv"})):
        stored = imported(content, units="percent", **options)["T"]
        assert stored.floats("rv").tolist() == variances[:, "T"].tolist()


def with_cell(row, symbol, text):
    table = CLOSES.astype(object)
    table.loc[table.index[row], symbol] = text
    return table.to_csv()


@pytest.mark.parametrize(
    ("content", "options", "code", "said"),
    [
        (with_cell(30, "LOW", "1o1.5"), {}, "invalid_number", "LOW: Line 32"),
        (with_cell(30, "T", -4), {}, "non_positive_price", "T: The price (T) is -4 in line 32"),
        (pd.concat([LONG, LONG[-1:]]).to_csv(index=False), {}, "duplicate_date", f"line {len(LONG) + 2}"),
        (CLOSES.to_csv()[:-20], {}, "invalid_row", "Line 61"),
        (CLOSES.to_csv().replace("2024-04-10", ""), {}, "missing_date", "C: Line 30"),
        (CLOSES.to_csv().replace("2024-04-10", "2024-14-10"), {}, "invalid_date", "Line 30"),
        (CLOSES.rename(columns={"T": "C"}).to_csv(), {}, "duplicate_symbol", "C: Columns 2, 3"),
        (CLOSES.to_csv(header=False), {}, "symbol_needed", "symbol_column"),
        (CLOSES.to_csv(index=False), {}, "dates_required", "dates"),
        (CLOSES.to_csv(), {"symbols": ["C,IBM"]}, "unknown_symbol", "IBM"),
        ((CLOSES / CLOSES.mean() / 2).pow(3).to_csv(), {}, "values_needed", "values=implied"),
        (CLOSES.to_csv(), {"values": "returns"}, "prices_as_returns", "C: "),
        (CLOSES.to_csv(), {"limits": {"max_import_series": 4}}, "limit_exceeded", "MAX_IMPORT_SERIES"),
        (CLOSES.to_csv(), {"limits": {"max_import_cells": 99}}, "limit_exceeded", "MAX_IMPORT_CELLS"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_fault_names_its_symbol_and_row(content, options, code, said):
    with pytest.raises(VoldeskError) as refusal:
        imported(content, **options)
    assert refusal.value.code == code and said in refusal.value.detail


def test_symbols_that_are_not_chosen_are_not_read():
    assert_closes(imported(with_cell(30, "LOW", "1o1.5"), symbols=["c, T"]), CLOSES[["C", "T"]])
    assert_closes(imported(with_cell(30, "LOW", "1o1.5"), exclude=["LOW"]), CLOSES.drop(columns="LOW"))


def test_marks_for_no_value_do_not_hide_that_a_file_holds_returns():
    returns = 100 * np.log(CLOSES[["C", "T"]].dropna()).diff().iloc[1:]
    marked = returns.assign(C=returns.C.mask(np.arange(len(returns)) < len(returns) - 10, -99.99))
    series = imported(marked.to_csv(), units="percent")
    assert series["C"].floats("return") == pytest.approx(returns.C.to_numpy()[-10:])


def test_dates_may_come_in_parts_or_as_epochs_before_1970():
    days = CLOSES.index
    assert_closes(
        imported(
            CLOSES.set_index([days.year, days.month, days.day]).to_csv(index_label=["year", "month", "day"])
        )
    )
    early = CLOSES.set_axis(days - pd.Timedelta(weeks=3500))
    assert_closes(imported(early.set_axis(early.index.as_unit("s").asi8).to_csv(index_label="date")), early)


@pytest.mark.parametrize("title", ["Equal weighted\n", ""])
def test_only_the_first_table_is_read_unless_the_second_is_asked_for(title):
    second = 2 * CLOSES if title else closes(["X", "Y"])
    above = f"{CLOSES.to_csv()}\n{title}"
    assert_closes(imported(above + second.to_csv()))
    assert_closes(imported(above + second.to_csv(), header_row=above.count("\n") + 1), second)


def test_a_close_beside_unknown_columns_is_a_field_and_no_symbol():
    table = CLOSES[["C", "T", "LOW"]].set_axis(["Close", "Average", "Signal"], axis=1)
    assert_closes(imported(zipped({"C.csv": table.to_csv()})), CLOSES[["C"]])
