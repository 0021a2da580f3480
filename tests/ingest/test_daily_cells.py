"""Generated daily files whose marks, dates and headers only the rest of the table can explain."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from app.ingest.formats import containers
from app.ingest.options import DailyOptions
from tests.ingest.reading import read_daily, refusal, source
from tests.ingest.test_hostile_files import with_parts
from tests.ingest.test_resaved_files import text, workbook

DAYS = pd.bdate_range("2024-04-01", periods=40)
RETURNS = np.random.default_rng(0).normal(0, 0.01, 40).round(6)
CLOSES = (50 * np.exp(RETURNS.cumsum())).round(2)


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows, ""])


def spoilt(values, mark, rows=(7, 8, 20)):
    return [mark if row in rows else value for row, value in enumerate(values)]


def assert_series(file, days=DAYS, closes=CLOSES):
    assert file.data.dates.tolist() == days.date.tolist()
    assert file.data.floats("close").tolist() == list(closes)


@pytest.mark.parametrize("other", ["8,73M", "-1,02%", "1.234.567", "12,5 K"])
@pytest.mark.parametrize("swap", [{}, str.maketrans(",.", ".,")])
def test_other_columns_show_that_a_mark_separates_thousands(other, swap):
    levels = (CLOSES * 2000).round()
    cells = [f"{level:,.0f}".replace(",", ".") for level in levels]
    content = table("date|close|other", DAYS.date, cells, [other] * 40, delimiter="|")
    assert_series(read_daily(content.translate(swap)), closes=levels)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("step", [3, -3])
def test_a_level_that_crosses_a_thousand_shows_the_mark(mark, step):
    levels = 1000 + step * np.arange(-20, 20)
    cells = [f"{level:,}".replace(",", mark) for level in levels]
    assert_series(read_daily(table("date\tclose", DAYS.date, cells, delimiter="\t")), closes=levels)


def test_three_decimals_stay_decimals_beside_small_volumes():
    cells = [f"{close / 40:.3f}" for close in CLOSES]
    assert_series(
        read_daily(table("date,close,volume", DAYS.date, cells, [900] * 40)), closes=map(float, cells)
    )


@pytest.mark.parametrize(
    "mark", ["C", ".B", "#DIV/0!", "#N/A Invalid Security", -99.99, -999, -66.0, 2**63 - 1]
)
@pytest.mark.parametrize(("name", "values"), [("return", RETURNS), ("close", CLOSES)])
def test_a_mark_for_no_value_is_read_like_a_blank(mark, name, values):
    marked, blank = (read_daily(table(f"date,{name}", DAYS.date, spoilt(values, m))) for m in (mark, ""))
    assert len(marked.data) == 37
    assert marked.data.has_same_values(blank.data)


def test_a_value_that_is_spelt_like_a_code_stays_among_its_like():
    profits = spoilt((RETURNS * 10_000).round(), -99.0)
    file = read_daily(table("date,return", DAYS.date, profits), changes="difference")
    assert file.data.floats("return").tolist() == profits
    closes = [*(CLOSES * 990 / CLOSES.max()).round(), 999.99][1:]
    assert_series(read_daily(table("date,close", DAYS.date, closes)), closes=closes)


def test_a_zero_is_no_price_but_is_a_level():
    content = table("date,close", DAYS.date, spoilt(CLOSES, 0))
    file = read_daily(content)
    assert_series(file, DAYS.delete([7, 8, 20]), np.delete(CLOSES, [7, 8, 20]))
    assert "3 rows, first in line 9" in file.warnings[0]
    assert_series(read_daily(content, changes="difference"), closes=spoilt(CLOSES, 0))


@pytest.mark.parametrize(("name", "rows"), [("PRC", [5]), ("PRC", range(40)), ("price", [5, 6, 30])])
def test_a_sign_that_flags_a_quote_is_dropped(name, rows):
    signed = np.where(np.isin(range(40), rows), -CLOSES, CLOSES)
    assert_series(read_daily(table(f"date,{name}", DAYS.date, signed)))


@pytest.mark.parametrize("closes", [CLOSES - np.median(CLOSES), [*CLOSES[:20], -37.63, *CLOSES[21:] / 4]])
def test_a_price_that_does_cross_zero_is_refused(closes):
    assert refusal(read_daily, table("date,close", DAYS.date, closes), "non_positive_price")


def test_columns_that_are_not_used_are_not_parsed():
    content = table("date,close,return,bid", DAYS.date, CLOSES, spoilt(RETURNS, "?1"), spoilt(CLOSES, "halt"))
    assert_series(read_daily(content, price_column="close"))


def test_losing_many_rows_is_a_warning_but_blank_weekends_are_not():
    sparse = read_daily(table("date,close", DAYS.date, spoilt(CLOSES, "", range(0, 40, 4))))
    assert "Only 30 of the file's 40 rows" in " ".join(sparse.warnings)
    every_day = pd.Series(CLOSES, DAYS, name="close").asfreq("D").rename_axis("date")
    assert read_daily(every_day.to_csv()).warnings == []


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Year,Month,Day,close", "%Y,%m,%d"),
        ("Year,Month,Day,close", "%Y,%b,%d"),
        ("Tag,Monat,Jahr,close", "%d,%m,%Y"),
        ("m,d,y,close", "%m.0,%d.0,%Y.0"),
        ("", "%Y,%m,%d"),
        ("", "%m,%d,%Y"),
        ("", "%d,%B,%Y"),
        ("<DATE>,<CLOSE>", "%y%m%d"),
        ("date,close", "%d%m%Y"),
    ],
)
def test_dates_that_look_like_numbers(header, spelling):
    assert_series(read_daily(table(header, DAYS.strftime(spelling), CLOSES)))


@pytest.mark.parametrize("column", ["year", "Day", "2"])
def test_an_option_may_name_any_part_of_the_date(column):
    content = table("year,month,day,close", DAYS.strftime("%Y,%m,%d"), CLOSES)
    assert_series(read_daily(content, date_column=column))


def test_months_under_prose_and_a_header_without_their_name():
    months = pd.date_range("1926-07", periods=40, freq="MS")
    rows = table("  Food Beer", months.strftime("%Y%m"), CLOSES * 2, CLOSES, delimiter="  ")
    content = "Made from the 202401 database.\n\nValue Weighted Returns -- Monthly\n" + rows
    assert_series(read_daily(content, price_column="Beer"), months)


def test_a_price_beside_two_small_counts_is_no_date():
    prices, counts = (CLOSES + 1900).round().astype(int), np.random.default_rng(0).integers(1, 13, (2, 40))
    file = read_daily(table("", prices, *counts), price_column="1")
    assert (file.data.dates, file.data.floats("close").tolist()) == (None, prices.tolist())


@pytest.mark.parametrize(
    ("header", "spelling"), [(",close", "%Y%m"), ("date,close", "%Y.%m"), ("year,month,close", "%Y,%m")]
)
def test_months(header, spelling):
    months = pd.date_range("1926-07", periods=40, freq="MS")
    assert_series(read_daily(table(header, months.strftime(spelling)[::-1], CLOSES[::-1])), months)


@pytest.mark.parametrize("start", ["1928-01-03", "1969-12-08", "1972-04-03"])
@pytest.mark.parametrize("unit", [10**9, 10**6, 1])
def test_early_epochs(start, unit):
    days = pd.bdate_range(start, periods=40, unit="ns")
    opens = (days + pd.Timedelta("9.5h")).tz_localize("America/New_York")
    assert_series(read_daily(table("time,close", opens.asi8 // unit, CLOSES)), days)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_trading_days_show_the_order_of_day_and_month(spelling):
    file = read_daily(table("date,close", DAYS[:10].strftime(spelling), CLOSES[:10]))
    assert_series(file, DAYS[:10], CLOSES[:10])
    assert "date_order" in file.warnings[0]
    days_or_months = pd.date_range("2024-01-01", periods=10).strftime(spelling)
    assert refusal(read_daily, table("date,close", days_or_months, CLOSES[:10]), "ambiguous_dates")


@pytest.mark.parametrize("hour", [17, 18])
@pytest.mark.parametrize(
    ("spell", "zone"),
    [
        (lambda moment: int(moment.timestamp()), "America/Chicago"),
        (pd.Timestamp.isoformat, None),
        (lambda moment: f"{moment:%F %T}", None),
    ],
)
def test_a_bar_stamped_at_the_evenings_open_is_of_the_next_day(hour, spell, zone):
    opens = (DAYS + pd.Timedelta(hours=hour - 24)).tz_localize("America/New_York")
    assert_series(read_daily(table("time,close", map(spell, opens), CLOSES), timezone=zone))


@pytest.mark.parametrize("clock", ["0h", "17h"])
def test_a_market_that_trades_on_sundays_keeps_them(clock):
    days = DAYS - pd.Timedelta("1D")
    stamps = (days + pd.Timedelta(clock)).tz_localize("Asia/Jerusalem").as_unit("s").asi8
    assert_series(read_daily(table("time,close", stamps, CLOSES), timezone="Asia/Jerusalem"), days)


@pytest.mark.parametrize("filler", ["", "#N/A"])
def test_a_block_ends_before_its_neighbour(filler):
    short = (spoilt(column, filler, range(30, 40)) for column in (DAYS.date, CLOSES))
    file = read_daily(table("", DAYS.date, CLOSES * 2, *short), date_column="3", price_column="4")
    assert_series(file, DAYS[:30], CLOSES[:30])


@pytest.mark.parametrize("rows", [40, 400])
@pytest.mark.parametrize(
    ("between", "header"),
    [("\n Equal weights\n", "date,close"), ("10 Industry Portfolios\n", "date,close"), ("\n", "day,price,n")],
)
def test_only_the_first_of_two_tables_is_read_and_the_advice_reads_the_second(rows, between, header):
    days, closes = pd.bdate_range("2020-01-01", periods=rows), np.resize(CLOSES, rows)
    second = table(header, *[days.date, closes * 2, [1] * rows][: header.count(",") + 1])
    content = table("date,close", days.date, closes) + between + second
    file = read_daily(content)
    assert_series(file, days, closes)
    line = int(re.search(r"header_row=(\d+)", " ".join(file.warnings))[1])
    assert_series(read_daily(content, header_row=line), days, closes * 2)


@pytest.mark.parametrize("fields", ["", ",Last Price,Last Price\n"])
@pytest.mark.parametrize("settings", [1, 6])
def test_the_header_comes_after_a_block_of_settings(fields, settings):
    preamble = "Ticker,A,B\n" + "Start Date,2024-04-01,\n" * settings + ",,\n" + fields
    content = preamble + table("Dates,A US Equity,B US Equity", DAYS.date, CLOSES * 2, CLOSES)
    assert_series(read_daily(content, price_column="B US Equity"))


def test_a_workbook_with_many_formulas_and_loose_zip_headers():
    chain = "".join(f'<c r="C{row}"/>' for row in range(1, 4000))
    content = bytearray(
        with_parts(workbook("daily"), {"xl/calcChain.xml": f"<calcChain>{chain}</calcChain>"})
    )
    for entry in zipfile.ZipFile(io.BytesIO(content)).infolist():
        content[entry.header_offset + 10] ^= 1  # Its time now differs from the directory's.
    assert read_daily(bytes(content)).data.has_same_values(read_daily(text("daily")).data)


def test_an_xls_that_is_cut_off_or_claims_a_vast_sheet_is_refused():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, 0.123456789)
    sheet.write(65_535, 255, 0.123456789)
    book.save(out := io.BytesIO())
    assert "truncated" in refusal(read_daily, out.getvalue()[:600], "unsupported_file")
    assert refusal(read_daily, out.getvalue(), "workbook_too_large", limits={"max_workbook_cells": 1000})


def test_a_json_array_is_read_across_chunks_and_must_be_whole(monkeypatch):
    monkeypatch.setattr(containers, "CHUNK_BYTES", 1000)
    rows = [
        {"date": f"{day:%F}", "close": close, "name": "é" * 50}
        for day, close in zip(DAYS, CLOSES, strict=True)
    ]
    content = json.dumps(rows, ensure_ascii=False)
    assert_series(read_daily(content))
    assert "Row 40 " in refusal(read_daily, content[:-5], "invalid_json_line")
    for broken in (content[:-1], content + content, content[:-1] + ", 5]"):
        assert "Row 41 " in refusal(read_daily, broken, "invalid_json_line")


@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_typed_columns_keep_their_types(save):
    frame = pd.DataFrame(
        {"date": DAYS.date, "symbol": "A", "close": CLOSES, "open": CLOSES.astype("float32")}
    )
    save(pd.concat([frame.assign(symbol="B", close=1.0), frame], ignore_index=True), out := io.BytesIO())
    file = read_daily(out.getvalue(), symbol="A")
    assert_series(file)
    assert file.data.floats("open").tolist() == CLOSES.tolist()
    batch = next(source(out.getvalue()).first_table(DailyOptions()).typed.batches([3, 0]))
    assert list(map(str, batch.schema.types)) == ["float", "date32[day]"]
