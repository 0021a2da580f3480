import io
import re
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from app.ingest.formats import sheet_pieces, workbooks
from app.ingest.options import ReadLimits
from app.settings import Settings


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Prices & more")
    sheet["C3"], sheet["D3"], sheet["E3"] = "Date", " Close <adj> ", "Note"
    for day in range(1, 29):
        if day not in (10, 11, 12, 13, 14):
            note = [None, "é & ü", True, time(9, 30), datetime(2020, 1, day, 16), "=1+1", "a\nb"][day % 7]
            for column, value in enumerate([date(2020, 1, day), 100 + day / 8, note], start=3):
                sheet.cell(3 + day, column, value)
    sheet["B25"], sheet["G40"] = "left", 7
    file = io.BytesIO()
    book.save(file)
    return file


def as_csv(file, sheet=None, edit=lambda xml: xml):
    edited = io.BytesIO()
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name)) if "worksheets" in name else source.read(name))
    return b"".join(workbooks.workbook_as_csv(zipfile.ZipFile(edited), sheet, ReadLimits.of(Settings())))


def in_pieces(monkeypatch):
    monkeypatch.setattr(workbooks, "_WHOLE_CELLS", 1)
    monkeypatch.setattr(sheet_pieces, "PIECE_CELLS", 21)


EDITS = {
    "as saved": lambda xml: xml,
    "rows without numbers": lambda xml: re.sub(rb'<row r="\d+"', b"<row", xml),
    "no references": lambda xml: re.sub(rb' r="\w+"', b"", xml),
    "prefixes": lambda xml: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
@pytest.mark.parametrize("sheet", [None, "sheet"])
def test_a_workbook_read_in_pieces_gives_what_it_gives_whole(monkeypatch, edit, sheet):
    whole = as_csv(workbook(), sheet, edit)
    in_pieces(monkeypatch)

    assert as_csv(workbook(), sheet, edit) == whole
    assert (b"2020-01-08,101,\xc3\xa9 & \xc3\xbc" if sheet is None else b"Notes only") in whole


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda xml: xml[: len(xml) * 3 // 4], "ends too early"),
        (lambda xml: re.sub(rb'( r="[A-Z]?)30"', rb'\g<1>2"', xml), "out of order"),
    ],
)
def test_damage_is_found_before_any_row_is_given(monkeypatch, edit, cause):
    in_pieces(monkeypatch)

    with pytest.raises(ValueError, match=cause):
        as_csv(workbook(), "Prices & more", edit)
