"""Damaged, oversized and random files end in a clear error, or in finite numbers."""

import gzip
import io
import random
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from app.errors import VoldeskError
from app.ingest.intraday import day_store
from tests.ingest.reading import measures, promised_measures, read_daily, read_ticks, refusal, simulated_csv
from tests.ingest.test_resaved_files import WAYS, text, zipped

READERS = {"ticks": read_ticks, "daily": read_daily}


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize(
    "way", ["gzip", "zstd", "bzip2", "xz", "zip of several", "xlsx", "parquet", "feather"]
)
def test_a_truncated_container_is_refused(kind, way):
    content = WAYS[way](kind)
    for cut in (len(content) // 2, len(content) - 3):
        assert "truncated" in refusal(READERS[kind], content[:cut], "damaged_file")


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize(
    ("spoil", "code", "said"),
    [
        (lambda cells: [cells[0], "1O1.5", *cells[2:]], "invalid_number", "'1O1.5' in column"),
        (lambda cells: ["2024-02-30" + cells[0][10:], *cells[1:]], "invalid_date", "'2024-02-30"),
        (lambda cells: ["", *cells[1:]], "missing_date", "no date"),
        (lambda cells: cells[:3], "invalid_row", "has 3 cells"),
        (lambda cells: [*cells, "7"], "invalid_row", "cells where the table has"),
        (lambda cells: ["a remark"], "invalid_row", "'a remark'"),
    ],
)
@pytest.mark.parametrize("line", [2, 30])
def test_a_bad_row_is_named_by_its_line(kind, spoil, code, said, line):
    lines = text(kind).splitlines()
    lines[line - 1] = ",".join(spoil(lines[line - 1].split(",")))
    if line == 2 and said == "'a remark'":
        # Text right under the header is taken for a second header line.
        assert READERS[kind]("\n".join(lines)).reading.first_line == 3
        return
    detail = refusal(READERS[kind], "\n".join(lines), code)
    assert detail.startswith(f"Line {line} ")
    assert said in detail


def test_lines_are_counted_across_blocks():
    content = simulated_csv(days=4, trades_per_day=30_000)
    lines = content.count(b"\n")
    assert refusal(read_ticks, content + b"2024-03-19 15:59:59.9", "invalid_row").startswith(
        f"Line {lines + 1:,} "
    )


def test_rows_that_outgrow_memory_give_the_same_days_from_disk(monkeypatch):
    header, *lines = simulated_csv(days=4, trades_per_day=30_000, dirty_share=0.05).splitlines(keepends=True)
    expected = measures(read_ticks(header + b"".join(lines)))
    monkeypatch.setattr(day_store, "MEMORY_BYTES", 10**6)
    random.Random(0).shuffle(lines)
    assert measures(read_ticks(header + b"".join(lines))).equals(expected)


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b" \n\n", "empty_file"),
        (b"date,price\n", "no_rows"),
        (b"%PDF-1.7\n1 0 obj", "unsupported_file"),
        (b"<!DOCTYPE html><html>429 Too Many Requests", "unsupported_file"),
        (random.Random(0).randbytes(5000), "unsupported_file"),
        (b'{\n "returns": [1, 2]\n}', "invalid_json_line"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "unsupported_file"),
        (zipped({"README.md": "Hello"}), "empty_file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_called_what_it_is(kind, content, code):
    assert refusal(READERS[kind], content, code)


@pytest.mark.parametrize("kind", READERS)
def test_a_zip_in_deflate64_is_not_called_damaged(kind):
    archive = bytearray(zipped({"prices.csv": "date,price\n"}))
    archive[archive.rindex(b"PK\x01\x02") + 10] = 9  # The directory's compression method.
    assert "compression method" in refusal(READERS[kind], bytes(archive), "unsupported_file")


def far_corner_workbook():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(out := io.BytesIO())
    return out.getvalue()


def with_parts(workbook, parts):
    archive = zipfile.ZipFile(io.BytesIO(workbook))
    return zipped({name: archive.read(name) for name in archive.namelist()} | parts)


def crafted_workbook(rows, text=""):
    sheet = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    parts = {"xl/worksheets/sheet1.xml": sheet, "xl/sharedStrings.xml": f"<sst><si><t>{text}</t></si></sst>"}
    return with_parts(far_corner_workbook(), parts)


def repeating_parquet():
    values = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 2**21])
    parquet.write_table(pa.table({"symbol": values}), out := io.BytesIO(), dictionary_pagesize_limit=2**23)
    return out.getvalue()


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize(
    ("make", "limits", "code"),
    [
        (
            lambda k: gzip.compress(text(k).encode() * 500),
            {"max_decompressed_bytes": 10**5},
            "decompressed_too_large",
        ),
        (
            lambda k: zipped({"a.csv": "0" * 10**6}),
            {"max_decompressed_bytes": 10**5},
            "decompressed_too_large",
        ),
        (lambda k: gzip.compress(b"1" * 10**7), {}, "line_too_long"),
        (lambda k: text(k) + "1" * 300 + "\n" + text(k), {"max_line_bytes": 200}, "line_too_long"),
        (lambda k: zipped(dict.fromkeys("abc", text(k))), {"max_archive_files": 2}, "too_many_files"),
        (lambda k: far_corner_workbook(), {}, "workbook_too_large"),
        (
            lambda k: crafted_workbook(f"<row>{'<c/>' * 16_000}</row>" + "<row/>" * 1000),
            {},
            "workbook_too_large",
        ),
        (
            lambda k: crafted_workbook('<row><c t="s"><v>0</v></c></row>' * 2000, "x" * 10**6),
            {},
            "workbook_too_large",
        ),
        (lambda k: repeating_parquet(), {}, "line_too_long"),
        (text, {"max_series_rows": 1}, "series_too_long"),
    ],
)
def test_limits(kind, make, limits, code):
    assert refusal(READERS[kind], make(kind), code, limits=limits)


def test_limits_on_symbols_and_on_a_days_rows():
    both = simulated_csv(symbol="A") + simulated_csv(symbol="B")
    assert "`symbol`" in refusal(read_ticks, both, "too_many_symbols", limits={"max_file_symbols": 1})
    assert read_ticks(both, symbol="b", limits={"max_file_symbols": 1}).symbols[0].symbol == "B"
    assert "2024-03-14" in refusal(read_ticks, both, "day_too_large", limits={"max_day_rows": 100})


def test_a_zip_that_understates_its_size_is_refused():
    content = bytearray(zipped({"a.csv": text("daily") * 100}))
    size_at = content.rindex(zipfile.stringCentralDir) + 24
    content[size_at : size_at + 4] = (100).to_bytes(4, "little")
    assert refusal(read_daily, bytes(content), "damaged_file")


PIECES = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"-",
    b":",
    b".",
    b"\xff",
    b"9" * 25,
    b"e308",
    b"nan",
    b"\t",
    b"#",
]


def mutate(content, chance):
    content = bytearray(content[: chance.choice([200, 3000, len(content), len(content)])])
    for _ in range(chance.choice([1, 1, 3, 20])):
        at = chance.randrange(chance.choice([min(150, len(content)), len(content)]) + 1)
        content[at : at + chance.choice([0, 1, 1, 8])] = chance.choice([*PIECES, chance.randbytes(1), b""])
    return bytes(content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", READERS)
def test_seeded_fuzzing_ends_in_clean_errors_only(kind):
    chance = random.Random(kind)
    seeds = [way(kind) for name, way in WAYS.items() if name != "xls"]  # each xls starts a process
    seeds = [seed.encode() if isinstance(seed, str) else seed for seed in seeds]
    book, sheet = WAYS["xlsx"](kind), "xl/worksheets/sheet2.xml"
    xml = zipfile.ZipFile(io.BytesIO(book)).read(sheet)
    read = 0
    for attempt in range(300):
        content = (
            mutate(chance.choice(seeds), chance)
            if attempt % 15
            else with_parts(book, {sheet: mutate(xml, chance)})
        )
        try:
            file = READERS[kind](content)
        except VoldeskError as error:
            assert error.status < 500
            assert len(error.detail.encode()) < 2500
            continue
        read += 1
        values = promised_measures(file).to_numpy() if kind == "ticks" else file.data.floats("return")[1:]
        assert np.isfinite(values).all()
        assert kind != "ticks" or not np.isinf(measures(file).to_numpy()).any()
    assert 10 < read < 290
