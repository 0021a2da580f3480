"""The reader holds a whole sheet and every shared text, so it gets a large workbook some rows at a time.

Each piece is a workbook with the original's styles and a run of rows, whose texts are written out in place.
"""

import io
import os
import re
import shutil
import struct
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from typing import IO, Any, NamedTuple

PIECE_CELLS, PIECE_BYTES = 50_000, 2**20
# Far more than a row needs whose line of text is within the limit.
_LONGEST_ELEMENT = 16 * 2**20
_SHARED_TEXTS = "xl/sharedstrings.xml"
_IN_EVERY_PIECE = re.compile(r"xl/(workbook|styles)\.xml|\[Content_Types\]\.xml|.*\.rels", re.I)
ROW, CELL, TEXT = (re.compile(rb"<(?:\w+:)?%b[\s>/]" % tag) for tag in (b"row", b"c", b"si"))
_END_OF_ROWS, _END_OF_TEXTS, _END_OF_TEXT = (
    re.compile(rb"</(?:\w+:)?%b\s*>" % tag) for tag in (b"sheetData", b"sst", b"si")
)
_ROW_NUMBER = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,18})["']""")
_SHARED_TEXT = re.compile(
    rb"""\st\s*=\s*["']s["']([^<>]*>)\s*(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>)\s*)?"""
    rb"<(?:\w+:)?v(?:\s[^>]*)?>\s*(\d{1,18})\s*</[^>]*>"
)


class Piece(NamedTuple):
    """The cells from the first row and column that hold a value, both counted from 0."""

    row: int
    column: int
    cells: list[list[Any]]


def whole_tags(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(entry) as xml:
        rest = b""
        while chunk := xml.read(2**20):
            text = rest + chunk
            cut = text.rfind(b"<")
            cut = cut if cut > 0 else len(text)
            yield text[:cut]
            rest = text[cut:]
        yield rest


def _elements(blocks: Iterator[bytes], start: re.Pattern[bytes], end: re.Pattern[bytes]) -> Iterator[bytes]:
    """Each runs from its opening tag to the next one's, and the last to `end`."""
    rest = b""
    for block in blocks:
        closing = end.search(block)
        xml = rest + (block[: closing.start()] if closing else block)
        starts = [0] * bool(rest) + [found.start() for found in start.finditer(xml, len(rest))]
        yield from (xml[low:high] for low, high in pairwise(starts))
        rest = xml[starts[-1] :] if starts else b""
        if len(rest) > _LONGEST_ELEMENT:
            raise ValueError("a row or a text is too long")
        if closing:
            yield from filter(None, [rest])
            return
    if rest:
        raise ValueError("a part ends too early")


def _sheet(rows: bytes) -> bytes:
    return b"<worksheet><sheetData>" + rows + b"</sheetData></worksheet>"


class SheetPieces:
    """`widest` is the most columns of any sheet. The shared texts go to the two temporary files."""

    def __init__(
        self,
        archive: zipfile.ZipFile,
        parts: list[zipfile.ZipInfo],
        widest: int,
        texts: IO[bytes],
        offsets: IO[bytes],
    ) -> None:
        self._archive, self._texts, self._offsets = archive, texts, offsets
        self._rows_a_piece = max(PIECE_CELLS // max(widest, 1), 1)
        self._frame, self._others = io.BytesIO(), []
        self._row_bytes = 0
        with zipfile.ZipFile(self._frame, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as frame:
            for entry in parts:
                if _IN_EVERY_PIECE.fullmatch(entry.filename):
                    with archive.open(entry) as source, frame.open(entry.filename, "w") as target:
                        shutil.copyfileobj(source, target)
                elif entry.filename.lower() == _SHARED_TEXTS:
                    self._spool_texts(entry)
                else:
                    self._others.append(entry)
        # Each other part is a sheet that holds its own number, so the reader tells which has which name.
        numbered = enumerate(self._others)
        self._index = self._open({e.filename: b"<row><c><v>%d</v></c></row>" % n for n, e in numbered})
        self.names: list[str] = self._index.sheet_names

    def of_sheet(self, name: str) -> Iterator[Piece]:
        if not (number := self._index.get_sheet_by_name(name).to_python()):
            return
        entry = self._others[int(number[0][0])]
        for rows in self._runs_of_rows(entry):
            sheet = self._open({entry.filename: rows}).get_sheet_by_name(name)
            if sheet.height:
                row, column = sheet.start
                yield Piece(row, column, sheet.to_python(skip_empty_area=True))

    def _open(self, rows_by_part: dict[str, bytes]) -> Any:
        from python_calamine import CalamineWorkbook

        file = io.BytesIO(self._frame.getvalue())
        with zipfile.ZipFile(file, "a") as workbook:
            for part, rows in rows_by_part.items():
                workbook.writestr(part, _sheet(rows))
        file.seek(0)
        return CalamineWorkbook.from_filelike(file)

    def _runs_of_rows(self, entry: zipfile.ZipInfo) -> Iterator[bytes]:
        run, first, last, highest, floor = bytearray(), 0, 0, 0, 0
        for row in _elements(whole_tags(self._archive, entry), ROW, _END_OF_ROWS):
            if given := _ROW_NUMBER.search(row, 0, row.find(b">")):
                last = int(given[1])
            else:
                last += 1
                row = re.sub(rb"row\b", b'row r="%d"' % last, row, count=1)
            # Where its cells name their rows, those count.
            numbers = [*map(int, set(_ROW_NUMBER.findall(row, row.find(b">"))))] or [last]
            if run and (max(numbers) - first >= self._rows_a_piece or len(run) > PIECE_BYTES):
                yield bytes(run)
                run, floor = bytearray(), highest + 1
            first, highest = first if run else min(numbers), max(highest, *numbers)
            if not max(first, floor) <= min(numbers) <= max(numbers) < first + self._rows_a_piece:
                raise ValueError("its rows are out of order")
            self._row_bytes = 0
            run += _SHARED_TEXT.sub(self._written_out, row)
        yield bytes(run)

    def _spool_texts(self, entry: zipfile.ZipInfo) -> None:
        self._offsets.write(struct.pack("q", end := 0))
        for element in _elements(whole_tags(self._archive, entry), TEXT, _END_OF_TEXTS):
            if closing := _END_OF_TEXT.search(element):
                end += self._texts.write(element[element.index(b">") + 1 : closing.start()])
            self._offsets.write(struct.pack("q", end))
        self._texts.flush()
        self._offsets.flush()

    def _written_out(self, cell: re.Match[bytes]) -> bytes:
        if len(span := os.pread(self._offsets.fileno(), 16, 8 * int(cell[2]))) < 16:
            raise ValueError("a cell names a text that it lacks")
        start, end = struct.unpack("2q", span)
        self._row_bytes += end - start
        if self._row_bytes > _LONGEST_ELEMENT:
            raise ValueError("a row or a text is too long")
        return b' t="inlineStr"%b<is>%b</is>' % (cell[1], os.pread(self._texts.fileno(), end - start, start))
