"""A worksheet is rewritten as CSV."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import IO, Any

from app.errors import InputError, TooLargeError
from app.ingest.formats.conversions import rows_as_csv
from app.ingest.options import ReadLimits
from app.messages import listed

_BYTES_PER_CELL = 50
# No cell's value is in these, though the list of formulas looks like one endless row.
_UNREAD_PART = re.compile(
    r"calcChain|(^|/)(media|charts|drawings|embeddings|externalLinks|pivotCache)/", re.I
)
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_ROW, _CELL, _TEXT = (re.compile(rb"<(?:\w+:)?%b[\s>/]" % tag) for tag in (b"row", b"c", b"si"))
_TEXT_CELL = re.compile(rb"""\st\s*=\s*["']s["']""")


def workbook_as_csv(archive: zipfile.ZipFile, sheet: str | None, limits: ReadLimits) -> list[bytes]:
    """The parts are packed again, because the reader is stricter about zip headers than Excel is."""
    parts = [entry for entry in archive.infolist() if not _UNREAD_PART.search(entry.filename)]
    _check_size(archive, parts, limits)
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(file, "w") as copy:
            for name, entry in {entry.filename: entry for entry in parts}.items():
                with archive.open(entry) as source, copy.open(name, "w") as target:
                    shutil.copyfileobj(source, target)
        file.seek(0)
        return sheet_as_csv(file, sheet)


def sheet_as_csv(file: IO[bytes], sheet: str | None) -> list[bytes]:
    """The named sheet, else the only one that holds a table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if sheet is not None:
            chosen = [name for name in names if name.casefold() == sheet.casefold()]
        elif len(names) == 1:
            chosen = names
        else:
            chosen = [name for name in names if _holds_a_table(workbook.get_sheet_by_name(name))]
        rows = _rows_of(workbook.get_sheet_by_name(chosen[0])) if len(chosen) == 1 else None
        chunks = rows and list(rows_as_csv([_cell_text(cell) for cell in row] for row in rows))
    except BaseException as error:
        # A panic of the reader's Rust code arrives as an exception that cannot be imported.
        if isinstance(error, CalamineError | OverflowError) or type(error).__name__ == "PanicException":
            raise ValueError(error) from error
        raise
    if not chunks:
        raise InputError(
            "sheet_needed", f"Name the worksheet to read with `sheet`: {listed(names, most=20)}."
        )
    return chunks


def _rows_of(sheet: Any) -> Iterator[list[Any]]:
    return sheet.iter_rows() if sheet.height else iter(())


def _holds_a_table(sheet: Any) -> bool:
    rows = islice(_rows_of(sheet), 100)
    return sum(any(cell and re.match(r"[-+$]?\d", str(cell)) for cell in row) for row in rows) >= 3


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date) else " ".join(str(cell).splitlines())


def workbook_too_large(limits: ReadLimits) -> TooLargeError:
    return TooLargeError(
        "workbook_too_large",
        f"The workbook takes more room than the limit of {limits.max_workbook_cells:,} cells "
        "(VOLDESK_MAX_WORKBOOK_CELLS). Save the sheet as CSV.",
    )


def _check_size(archive: zipfile.ZipFile, parts: list[zipfile.ZipInfo], limits: ReadLimits) -> None:
    """The reader fills a dense grid out to the farthest cell, and copies a shared text for each use.

    A tiny file can ask for more memory than there is that way, so its XML is sized up first.
    """
    too_large = workbook_too_large(limits)
    most_bytes = _BYTES_PER_CELL * limits.max_workbook_cells
    if sum(entry.file_size for entry in parts) > most_bytes:
        raise too_large
    longest_text = text_cells = 0
    for entry in parts:
        if entry.flag_bits & 1:
            raise ValueError("it is encrypted")
        rows = last_row = last_column = cells_in_row = text_length = 0
        for xml in _whole_tags(archive, entry):
            if references := _REFERENCE.findall(xml):
                letters, numbers = (set(part) for part in zip(*references, strict=True))
                last_row = max(last_row, *(int(number[:18]) for number in numbers))
                last_column = max(last_column, *map(_column_number, letters))
            # References are optional: without them, cells and rows simply follow one another.
            widths = [len(_CELL.findall(row)) for row in _ROW.split(xml)]
            lengths = [len(text) for text in _TEXT.split(xml)]
            widths[0] += cells_in_row
            lengths[0] += text_length
            rows, cells_in_row, last_column = rows + len(widths) - 1, widths[-1], max(last_column, *widths)
            if text_length or len(lengths) > 1:
                text_length, longest_text = lengths[-1], max(longest_text, *lengths[not text_length :])
            text_cells += len(_TEXT_CELL.findall(xml))
            if max(rows, last_row) * last_column > limits.max_workbook_cells:
                raise too_large
    if longest_text * text_cells > 2 * most_bytes:
        raise too_large


def _whole_tags(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(entry) as xml:
        rest = b""
        while chunk := xml.read(2**20):
            text = rest + chunk
            cut = text.rfind(b"<")
            cut = cut if cut > 0 else len(text)
            yield text[:cut]
            rest = text[cut:]
        yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8].upper())))
