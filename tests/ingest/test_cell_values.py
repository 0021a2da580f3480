"""Numbers and stamps as Python reads them, and the compiled scanners against that."""

import csv
import math
import os
import random
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from app.ingest.intraday.scanner.cells import Cells
from app.ingest.values.numbers import read_number
from app.ingest.values.numeric_times import split_numbers
from app.ingest.values.timestamps import read_date, read_ending, split_stamp
from app.markets.clock import HOUR, SECOND
from app.quant.cache import cache_root


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("1,234.50", "point", 1234.5),
        ("1.234,50", "comma", 1234.5),
        ("1\u202f234,5 €", "comma", 1234.5),
        ("1'234.5", "point", 1234.5),
        ("1,23,456.5", "point", 123456.5),
        ("-$3.5", "point", -3.5),
        ("(0.25)", "point", -0.25),
        ("0.25-", "point", -0.25),
        ("−1,5E-03", "comma", -0.0015),
        (".5", "point", 0.5),
        *(
            (text, "point", None)
            for text in ("1,5", "12,34.5", "0,123", "1.2.3", "--1", "inf", "1e999", "1_0", "$")
        ),
    ],
)
def test_numbers(text, decimal, expected):
    assert read_number(text, decimal) == expected


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2024-01-31",
            "2024/1/31",
            "20240131",
            "31.01.2024",
            "31/1/24",
            "31-Jan-24",
            "31JAN2024",
            "2024-Jan-31",
        ),
        *(
            "Jan 31, 2024",
            "Wednesday, January 31st, 2024",
            "31. Januar 2024",
            "31 janv. 2024",
            "2024年1月31日",
        ),
    ],
)
def test_dates(text):
    assert read_date(text, "dmy") == (date(2024, 1, 31) - date(1970, 1, 1)).days


@pytest.mark.parametrize("text", ["20240231", "2023-02-29", "2024-13-01", "31 Foo 2024", "0001-01-01", "42"])
def test_impossible_dates_are_not_rolled_over(text):
    assert read_date(text, "dmy") is None


@pytest.mark.parametrize(
    ("text", "seconds", "offset"),
    [
        ("2024-01-31T09:30:00.25Z", 34_200.25, 0),
        ("9:30:00,25", 34_200.25, None),
        ("1/31/2024 12:05 AM", 300, None),
        ("1/31/2024 12:05:00 pm EST", 43_500, -5),
        ("31.01.2024 09:30:00.250 GMT+0300", 34_200.25, 3),
        ("2024-01-31 09:30:00+05:30", 34_200, 5.5),
        ("20240131 093000250", 34_200.25, None),
        ("31JAN2024:09:30:00", 34_200, None),
    ],
)
def test_stamps(text, seconds, offset):
    stamp = split_stamp(text)
    assert (stamp.clock, stamp.offset) == (seconds * SECOND, offset and offset * HOUR)


def column_of(texts):
    return Cells("".join(f"{text}|x\n" for text in texts).encode(), "|", 2)


def mutations(seeds, alphabet, count=6000):
    chance = random.Random(0)
    for _ in range(count):
        text = list(chance.choice(seeds))
        for _ in range(chance.randrange(3)):
            at = chance.randrange(len(text) + 1)
            text[at : at + chance.randrange(2)] = chance.choice([*alphabet, ""])
        yield "".join(text).strip()


@pytest.mark.parametrize("decimal", ["point", "comma"])
def test_compiled_numbers_equal_pythons(decimal):
    texts = list(
        mutations(["158.5", "0,00002853", "189.14999389648438", "5528750000000", "0"], "0123456789.,-e$")
    )
    found = np.empty(len(texts))
    column_of(texts).read_numbers(0, decimal, found)
    expected = [math.inf if (value := read_number(text, decimal)) is None else value for text in texts]
    np.testing.assert_allclose(found, expected, rtol=3e-16)


def test_compiled_epochs_equal_pythons():
    texts = list(mutations(["1719878281218485389", "34200.000376608", "1672620536", "7,5"], "0123456789.,x"))
    np.testing.assert_array_equal(column_of(texts).wholes_and_fractions(0), split_numbers(texts))


def test_a_clock_that_the_scanner_accepts_is_the_one_that_python_reads():
    seeds = [
        "2018-01-02 09:30:00.125",
        "4:06:02.246831104",
        "20101114 180000",
        "02JAN2018:15:59:01",
        "9:30+01:00",
    ]
    texts = list(mutations(seeds, "0123456789.:T Z"))
    befores, clocks, afters = column_of(texts).stamps(0)
    accepted = 0
    for text, before, clock, after in zip(texts, befores.codes, clocks, afters.codes, strict=True):
        date_text, ending = befores.texts[before], read_ending(afters.texts[after])
        if 0 <= clock <= 24 * HOUR and ending and (not date_text or read_date(date_text, None)):
            stamp = split_stamp(text)
            assert stamp and (stamp.date_text, stamp.clock, stamp.offset) == (
                date_text,
                clock,
                ending.offset,
            ), text
            accepted += 1
        else:
            assert text not in seeds
    assert accepted > len(texts) / 3


def test_cells_are_cut_as_the_csv_module_cuts_them():
    chance = random.Random(1)
    choices = ["", "a", '"b,c"', '"' + "long, " * 20 + 'end"', "  d ", "1234567", "12345678"]
    lines = [
        ",".join(chance.choices([*choices, str(n)], k=chance.choice([3, 3, 3, 2, 30]))) for n in range(30_000)
    ]
    cells = Cells("\r\n".join([*lines, ""]).encode(), ",", 3)
    rows = [row for row in csv.reader(lines) if len(row) == 3]
    assert (cells.line_count, len(cells)) == (len(lines), len(rows))
    for column in range(3):
        coded = cells.coded(*cells.bounds(column))
        assert [coded.texts[code] for code in coded.codes] == [row[column].strip() for row in rows]


def test_the_scanner_agrees_with_csv_and_float_under_bounds_checks():
    command = [sys.executable, "-m", "tests.ingest.scanner_agreement", "0", "0"]
    checked = {"NUMBA_BOUNDSCHECK": "1", "VOLDESK_CACHE_DIR": str(cache_root() / "bounds-checked")}
    run = subprocess.run(command, env=os.environ | checked, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    assert "300 files" in run.stdout
