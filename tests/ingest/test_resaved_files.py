"""A tick file and a daily file, saved again in the ordinary ways, give the same series."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import zipfile
from datetime import datetime
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt

from tests.ingest.reading import measures, promised_measures, read_daily, read_ticks, simulated_csv


@cache
def table_of(kind):
    """A header and rows of a time, then texts and numbers."""
    if kind == "ticks":
        table = pd.read_csv(
            io.BytesIO(simulated_csv(start_price=1000, dirty_share=0.1)), keep_default_na=False
        )
        table = table[["DT", "PRICE", "EX", "SYMBOL", "COND", "CORR"]].assign(DT=pd.to_datetime(table.DT))
    else:
        close = 1000 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, 60)))
        prices = {"Close": close, "Open": close * 1.002, "High": close * 1.01, "Low": close * 0.993}
        table = pd.DataFrame({"Date": pd.bdate_range("2024-03-01", periods=60), **prices}).round(
            dict.fromkeys(prices, 2)
        )
    return list(table), [[row[0].to_pydatetime(), *row[1:]] for row in table.itertuples(index=False)]


def text(kind, date="%Y-%m-%d", time=None, number=repr, names=str, order=list, **dialect):
    header, rows = table_of(kind)
    clock = " %H:%M:%S.%f" if kind == "ticks" else ""
    time = time or (lambda moment: moment.strftime(date + clock))
    out = io.StringIO()
    writer = csv.writer(out, **{"lineterminator": "\n"} | dialect)
    writer.writerow(map(names, header))
    for row in order(rows):
        writer.writerow(
            [time(row[0]), *(number(cell) if isinstance(cell, float) else cell for cell in row[1:])]
        )
    return out.getvalue()


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def in_two_files(kind):
    header, *lines = text(kind).splitlines(keepends=True)
    half = len(lines) // 2
    return header + "".join(lines[:half]), header + "".join(lines[half:])


def workbook(kind):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the export"])
    sheet = book.create_sheet("Data")
    header, rows = table_of(kind)
    for row in (["Prices", None, datetime(2024, 6, 1)], [], header, *rows):
        sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def parquet(kind):
    header, rows = table_of(kind)
    table = pd.DataFrame(rows, columns=header).set_index(header[0])
    return table.tz_localize("America/New_York").assign(tags=[[1]] * len(rows)).to_parquet()


def old_workbook(kind):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss")
    sheet = book.add_sheet("Data")
    header, rows = table_of(kind)
    for line, row in enumerate([header, *rows]):
        for column, cell in enumerate(row):
            if isinstance(cell, datetime):
                sheet.write(line, column, (cell - datetime(1899, 12, 30)).total_seconds() / 86_400, dated)
            else:
                sheet.write(line, column, cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def feather(kind):
    header, rows = table_of(kind)
    pd.DataFrame(rows, columns=header).to_feather(out := io.BytesIO())
    return out.getvalue()


def json_lines(kind):
    header, rows = table_of(kind)
    return "".join(json.dumps(dict(zip(header, row, strict=True)), default=str) + "\n" for row in rows)


def epoch(per_second):
    return lambda moment: pd.Timestamp(moment, tz="America/New_York").value * per_second // 10**9


def german(value):
    return f"{value:,.4f}".translate(str.maketrans(",.", ".,"))


WAYS = {
    "byte-order mark": lambda k: text(k).encode("utf-8-sig"),
    "utf-16 with tabs": lambda k: text(k, delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": lambda k: text(k).encode("utf-16-be"),
    "windows code page": lambda k: ("Société Générale\n" + text(k, number="{} €".format)).encode("cp1252"),
    "crlf": lambda k: text(k, lineterminator="\r\n"),
    "cr": lambda k: text(k, lineterminator="\r"),
    "doubled line ends": lambda k: text(k, lineterminator="\r\r\n\r\n"),
    "no last line end": lambda k: text(k).rstrip(),
    "pipes": lambda k: text(k, delimiter="|"),
    "all quoted": lambda k: text(k, quoting=csv.QUOTE_ALL),
    "spaces after commas": lambda k: text(k).replace(",", ", "),
    "trailing separators": lambda k: text(k, lineterminator=",,\n"),
    "german excel": lambda k: "sep=;\n" + text(k, "%d.%m.%Y", number=german, delimiter=";"),
    "quoted decimal commas": lambda k: text(k, number=german),
    "dollars and thousands": lambda k: text(k, "%m/%d/%Y", number="${:,.4f}".format),
    "exponents": lambda k: text(k, number="{:.8E}".format),
    "two-digit years": lambda k: text(k, "%d/%m/%y"),
    "month names": lambda k: text(k, "%b %d, %Y"),
    "twelve-hour clock": lambda k: text(k, time=lambda t: t.strftime("%d-%b-%Y %I:%M:%S.%f %p")),
    "packed digits": lambda k: text(k, time=lambda t: t.strftime("%Y%m%d %H%M%S%f")),
    "offsets": lambda k: text(k, time=lambda t: pd.Timestamp(t, tz="America/New_York").isoformat()),
    "epoch milliseconds": lambda k: text(k, time=epoch(10**3)),
    "epoch nanoseconds": lambda k: text(k, time=epoch(10**9)),
    "excel serials": lambda k: text(
        k,
        time=lambda t: f"{(t - datetime(1899, 12, 30)).total_seconds() / 86_400:.10f}",
        names=lambda name: name.replace("DT", "DateTime"),
    ),
    "letter case": lambda k: text(k, names=str.swapcase),
    "titles and totals": lambda k: (
        f"Export,,\nMade,2024-06-01\nRows,60\n\n{text(k)}\nTotal,12\nSource: a desk\n"
    ),
    "comments": lambda k: "# date, price\n" + text(k).replace("\n", "\n# checked\n", 3),
    "files joined": lambda k: "".join(in_two_files(k)),
    "newest first": lambda k: text(k, order=reversed),
    "shuffled": lambda k: text(k, order=lambda rows: random.Random(0).sample(rows, len(rows))),
    "gzip": lambda k: gzip.compress(text(k).encode()),
    "gzips joined": lambda k: b"".join(gzip.compress(part.encode()) for part in in_two_files(k)),
    "zstd": lambda k: pa.compress(text(k).encode(), "zstd", asbytes=True),
    "bzip2": lambda k: bz2.compress(text(k).encode()),
    "xz": lambda k: lzma.compress(text(k).encode()),
    "zip of several": lambda k: zipped(
        {"b.csv": in_two_files(k)[0], "a.csv.gz": gzip.compress(in_two_files(k)[1].encode())}
        | {"README.txt": "Hello", "__MACOSX/._b.csv": "\0\5"}
    ),
    "xlsx": workbook,
    "xlsx in a zip": lambda k: zipped({"book.xlsx": workbook(k)}),
    "parquet": parquet,
    "feather": feather,
    "xls": old_workbook,
    "json lines": json_lines,
    "json objects": lambda k: json.dumps(list(map(json.loads, json_lines(k).splitlines())), indent=1),
    "json arrays": lambda k: json.dumps([table_of(k)[0], *table_of(k)[1]], default=str),
}


@pytest.mark.parametrize("way", WAYS)
def test_tick_file(way):
    clean, resaved = read_ticks(text("ticks")), read_ticks(WAYS[way]("ticks"))
    assert len(measures(clean)) == 2
    assert promised_measures(clean).notna().all(axis=None)
    assert resaved.symbols[0].removed() == clean.symbols[0].removed()
    pd.testing.assert_frame_equal(measures(resaved), measures(clean), check_exact=True)


@pytest.mark.parametrize("way", WAYS)
def test_daily_file(way):
    clean = read_daily(text("daily")).data
    assert len(clean) == 60
    assert read_daily(WAYS[way]("daily")).data.has_same_values(clean)
