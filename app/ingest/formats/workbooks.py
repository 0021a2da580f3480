"""A worksheet is rewritten as CSV."""

import pickle
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import islice, repeat
from typing import IO, Any

from app.errors import InputError, TooLargeError
from app.ingest.formats.conversions import rows_as_csv
from app.ingest.formats.sheet_pieces import (
    CELL,
    ROW,
    TEXT,
    Piece,
    SheetPieces,
    whole_tags,
)
from app.ingest.options import ReadLimits
from app.messages import listed

_BYTES_PER_CELL = 50
# Up to these, a workbook is read whole.
_WHOLE_CELLS, _WHOLE_BYTES = 200_000, 12 * 2**20
# No cell's value is in these, though the list of formulas looks like one endless row.
_UNREAD_PART = re.compile(
    r"calcChain|(^|/)(media|charts|drawings|embeddings|externalLinks|pivotCache)/", re.I
)
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_TEXT_CELL = re.compile(rb"""\st\s*=\s*["']s["']""")


def workbook_as_csv(archive: zipfile.ZipFile, sheet: str | None, limits: ReadLimits) -> Iterable[bytes]:
    """The parts are packed again, because the reader is stricter about zip headers than Excel is."""
    parts = [entry for entry in archive.infolist() if not _UNREAD_PART.search(entry.filename)]
    widest, is_large = _check_size(archive, parts, limits)
    parts = list({entry.filename: entry for entry in parts}.values())
    if is_large:
        return _large_sheet_as_csv(archive, parts, widest, sheet)
    with tempfile.TemporaryFile() as file:
        with zipfile.ZipFile(file, "w") as copy:
            for entry in parts:
                with archive.open(entry) as source, copy.open(entry.filename, "w") as target:
                    shutil.copyfileobj(source, target)
        file.seek(0)
        return sheet_as_csv(file, sheet)


def sheet_as_csv(file: IO[bytes], sheet: str | None) -> list[bytes]:
    from python_calamine import CalamineWorkbook

    with _faults_as_value_errors():
        workbook = CalamineWorkbook.from_filelike(file)

        def rows_of(name: str) -> Iterator[list[Any]]:
            found = workbook.get_sheet_by_name(name)
            return found.iter_rows() if found.height else iter(())

        rows = rows_of(_choose(workbook.sheet_names, sheet, rows_of))
        return list(rows_as_csv([_cell_text(cell) for cell in row] for row in rows))


def _large_sheet_as_csv(
    archive: zipfile.ZipFile, parts: list[zipfile.ZipInfo], widest: int, sheet: str | None
) -> Iterator[bytes]:
    """The pieces wait on disk, because only the last one settles which columns the table has."""

    def read_then_write() -> Iterator[bytes]:
        with tempfile.TemporaryFile() as spool:
            count, left, right = 0, widest, 0
            with (
                tempfile.TemporaryFile() as texts,
                tempfile.TemporaryFile() as offsets,
                _faults_as_value_errors(),
            ):
                pieces = SheetPieces(archive, parts, widest, texts, offsets)
                name = _choose(pieces.names, sheet, lambda name: _joined(pieces.of_sheet(name), 0, 0))
                for row, column, cells in pieces.of_sheet(name):
                    pickle.dump(Piece(row, column, [[*map(_cell_text, line)] for line in cells]), spool)
                    count, left, right = count + 1, min(left, column), max(right, column + len(cells[0]))
            yield b""
            spool.seek(0)
            yield from rows_as_csv(_joined((pickle.load(spool) for _ in range(count)), left, right))

    chunks = read_then_write()
    # Any damage shows now.
    next(chunks)
    return chunks


def _joined(pieces: Iterator[Piece], left: int, right: int) -> Iterator[list[Any]]:
    """The sheet's rows from its first on, filled out to the columns from `left` to `right`."""
    done = 0
    for row, column, cells in pieces:
        yield from repeat([""] * (right - left), row - done)
        before, after = [""] * (column - left), [""] * (right - column - len(cells[0]))
        yield from (before + line + after for line in cells)
        done = row + len(cells)


@contextmanager
def _faults_as_value_errors() -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except BaseException as error:
        # A panic of the reader's Rust code arrives as an exception that cannot be imported.
        if isinstance(error, CalamineError | OverflowError) or type(error).__name__ == "PanicException":
            raise ValueError(error) from error
        raise


def _choose(names: list[str], sheet: str | None, rows_of: Callable[[str], Iterator[list[Any]]]) -> str:
    """The named sheet, else the only one that holds a table."""
    if sheet is not None:
        chosen = [name for name in names if name.casefold() == sheet.casefold()]
    else:
        chosen = [name for name in names if len(names) == 1 or _holds_a_table(rows_of(name))]
    if len(chosen) != 1:
        raise InputError(
            "sheet_needed", f"Name the worksheet to read with `sheet`: {listed(names, most=20)}."
        )
    return chosen[0]


def _holds_a_table(rows: Iterator[list[Any]]) -> bool:
    leading = islice(rows, 100)
    return sum(any(cell and re.match(r"[-+$]?\d", str(cell)) for cell in row) for row in leading) >= 3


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


def _check_size(
    archive: zipfile.ZipFile, parts: list[zipfile.ZipInfo], limits: ReadLimits
) -> tuple[int, bool]:
    """The reader fills a dense grid out to the farthest cell, and copies a shared text for each use.

    A tiny file can ask for more memory than there is that way, so its XML is sized up first. Gives the
    most columns of a sheet, and whether the workbook is too large to read whole.
    """
    too_large = workbook_too_large(limits)
    most_bytes = _BYTES_PER_CELL * limits.max_workbook_cells
    if (size := sum(entry.file_size for entry in parts)) > most_bytes:
        raise too_large
    longest_text = text_cells = widest = cells = 0
    for entry in parts:
        if entry.flag_bits & 1:
            raise ValueError("it is encrypted")
        rows = last_row = last_column = cells_in_row = text_length = 0
        for xml in whole_tags(archive, entry):
            if references := _REFERENCE.findall(xml):
                letters, numbers = (set(part) for part in zip(*references, strict=True))
                last_row = max(last_row, *(int(number[:18]) for number in numbers))
                last_column = max(last_column, *map(_column_number, letters))
            # References are optional: without them, cells and rows simply follow one another.
            widths = [len(CELL.findall(row)) for row in ROW.split(xml)]
            lengths = [len(text) for text in TEXT.split(xml)]
            widths[0] += cells_in_row
            lengths[0] += text_length
            rows, cells_in_row, last_column = rows + len(widths) - 1, widths[-1], max(last_column, *widths)
            if text_length or len(lengths) > 1:
                text_length, longest_text = lengths[-1], max(longest_text, *lengths[not text_length :])
            text_cells += len(_TEXT_CELL.findall(xml))
            widest, cells = max(widest, last_column), max(cells, max(rows, last_row) * last_column)
            if cells > limits.max_workbook_cells:
                raise too_large
    if longest_text * text_cells > 2 * most_bytes:
        raise too_large
    return widest, cells > _WHOLE_CELLS or size + longest_text * text_cells > _WHOLE_BYTES


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8].upper())))
