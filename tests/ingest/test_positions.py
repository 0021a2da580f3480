"""Files of positions, as people save them."""

import io

import openpyxl
import pytest

from app.errors import InputError
from app.ingest.options import ReadLimits
from app.ingest.positions import read_positions
from app.settings import Settings

BOOK = {"AA": 1_250_000.5, "NA": -500_000.0, "7203": 75_000.0}


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_positions(io.BytesIO(content), ReadLimits.of(Settings()), **options)


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("Symbol", "Value"), ("AA", 1_250_000.5), ("NA", -500_000), (7203, 75_000)]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "AA,1250000.5\nNA,-5e5\n7203,75000",
        "AA 1250000.5\nNA  -500000\n7203 75000\n",
        "symbol\tvalue\r\nAA\t1250000.5\r\nNA\t-500000\r\n7203\t75000\r\n".encode("utf-16"),
        "Depot, 2024\n\nTicker;Wert in €\nAA;1.250.000,50\nNA;500.000-\n7203;75.000\nSumme;825.000,50\n",
        'Name,Symbol,Shares,Market Value ($)\n"Alcoa, Inc.",AA,9,"$1,250,000.50"\nNB,NA,-3,"($500,000)"\n'
        'Toyota,7203,1,"$75,000"\nTotal,,,"$825,000.50"\nPrices are delayed by 15 minutes\n',
        "ticker,side,notional\nAA,Long,1000000\nNA,Short,500000\n7203,L,75000\nAA,Long,250000.5\n",
        workbook(),
    ],
    ids=range(7),
)
def test_a_book_is_the_same_however_it_was_saved(content):
    assert read(content).values == BOOK


def test_what_is_passed_over_or_added_up_is_said():
    found = read("symbol,value\nAA,5\nSUM,9\nAA,1\nTotal,15\n")
    assert found.values == {"AA": 6, "SUM": 9}
    assert ["Line 5" in found.notes[0], "AA" in found.notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("symbol,value\nAA,5\nBA,\n", "Line 3 gives 'BA'"),
        ("symbol,value\nAA,#N/A\nBA,5\n", "Line 2 gives 'AA'"),
        ("symbol,value\nAA,5\n,7\n", "Line 3 has no symbol"),
        ("symbol,value\nAA,1,250,000\n", "Line 2 has more than 2 cells"),
        ("symbol,value\nAA,12%\n", "amount of money"),
        ("AA,n/a\nBA,5\n", "--value-column"),
        ("symbol,shares\nAA,100\n", "number of shares"),
        ("symbol,value ($000)\nAA,100\n", "--value-column"),
        ("symbol;value\nAA;250.000\n", "--decimal"),
        ("symbol,value,ccy\nAA,5,USD\n7203,900,JPY\n", "JPY, USD"),
        ("symbol,side,value\nAA,long,-5\n", "Line 2 has the side"),
        ("symbol,value\n", "no position"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(content, words):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert words in refusal.value.detail


def test_options_settle_the_columns_and_the_decimal_mark():
    options = {"name_column": "Papier", "value_column": "kurswert", "decimal": "comma"}
    assert read("Papier;Stück;Kurswert\nAA;3;250.000\n", **options).values == {"AA": 250_000}
