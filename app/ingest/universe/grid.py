"""A grid holds all of a table's cells as Arrow text, so that a whole column is read at a time."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from app.errors import InputError, TooLargeError
from app.ingest.formats.lines import SPREAD_ROWS
from app.ingest.options import DecimalMark
from app.ingest.sniff.column_names import roles_of
from app.ingest.sniff.column_types import ColumnType, column_type
from app.ingest.sniff.table import (
    CELL_PADDING,
    LEADING_ROWS,
    Table,
    end_of_table,
    is_stamp,
    is_value,
    next_heading,
    other_table_note,
    split_line,
)
from app.ingest.values.cell_errors import bad_number
from app.ingest.values.numbers import is_missing, is_number, read_number
from app.quant.daily import Floats

Rows = NDArray[np.int64]

_HEAD_LINES = 150
_ROWS_AT_ONCE = 2**19
_MOST_TEXT_BYTES = 2**31 - 1
_ROWS_FOR_TYPES, _COLUMNS_TO_A_DATE = 10, 20
# Parameters above a header may hold dates, so rows begin where no header follows within this many lines.
_LINES_TO_A_HEADER = 8
_PLAIN_NUMBER = {"point": r"^-?\d{1,18}(\.\d+)?([eE]-\d\d?)?$", "comma": r"^-?\d{1,18}(,\d+)?$"}
_LONG_NUMBER = re.compile(r"-?\d{5}")
_is_value = lru_cache(maxsize=2**15)(is_value)


@dataclass(frozen=True)
class Grid:
    table: Table  # its header is the line just above the rows
    headers: list[list[str]]  # every line above the rows, as wide as they are
    types: list[ColumnType]
    date_columns: list[int]
    lines: Rows  # each row's line in the file
    cells: pa.Array  # row after row
    notes: list[str]

    def texts(self, column: int, rows: Rows) -> pa.Array:
        return self.cells.take(rows * self.table.width + column)

    def distinct(self, column: int) -> tuple[list[str], NDArray[np.int32]]:
        """A column's different texts, in order of appearance, and which of them each row has."""
        known, codes = dict[str, int](), np.empty(len(self.lines), np.int32)
        for start in range(0, len(codes), _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(codes)))
            encoded = self.texts(column, rows).dictionary_encode()
            in_block = [known.setdefault(text, len(known)) for text in encoded.dictionary.to_pylist()]
            codes[rows] = np.array(in_block)[encoded.indices.to_numpy()]
        return list(known), codes

    def without_cells(self) -> "Grid":
        """This is enough to name a row."""
        return replace(self, table=replace(self.table, sample=[]), cells=pa.nulls(0))

    def place(self, row: int) -> str:
        return self.table.place(int(self.lines[row]))

    def numbers(
        self, column: int, rows: Rows, decimal: DecimalMark, label: str, percent: float = 1
    ) -> Floats:
        """Arrow reads the plain numbers, and `read_number` the rest. A % sign multiplies by `percent`."""
        texts = self.texts(column, rows)
        is_plain = pc.match_substring_regex(texts, _PLAIN_NUMBER[decimal])
        plain, values = texts.filter(is_plain), np.empty(len(rows))
        plain = plain if decimal == "point" else pc.replace_substring(plain, ",", ".")
        mask = is_plain.to_numpy(zero_copy_only=False)
        values[mask] = plain.cast(pa.float64()).to_numpy()
        others, read = texts.filter(pc.invert(is_plain)).dictionary_encode(), []
        codes = others.indices.to_numpy()
        for code, text in enumerate(others.dictionary.to_pylist()):
            if (value := read_number(text, decimal)) is None:
                error, problem = bad_number(text, label)
                raise InputError(error, f"{self.place(rows[~mask][np.argmax(codes == code)])} {problem}")
            read.append(value * percent if "%" in text else value)
        values[~mask] = np.array(read)[codes]
        return values


class _Texts:
    """The buffers of an Arrow array grow in place, since joining arrays would hold every cell twice."""

    def __init__(self) -> None:
        self._offsets, self._bytes = array("i", [0]), bytearray()

    def extend(self, texts: list[str]) -> None:
        _, offsets, data = pa.array(texts, pa.string()).buffers()
        ends = np.frombuffer(offsets, np.int32, len(texts) + 1)
        if len(self._bytes) + int(ends[-1]) > _MOST_TEXT_BYTES:
            raise TooLargeError("limit_exceeded", "A table has more than 2 GiB of text. Send it in parts.")
        self._offsets.frombytes((ends[1:] + len(self._bytes)).tobytes())
        self._bytes += memoryview(data)[: ends[-1]]

    def as_array(self) -> pa.Array:
        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._bytes)]
        return pa.Array.from_buffers(pa.string(), len(self._offsets) - 1, buffers)


def names_dates(label: str) -> bool:
    """`D` and `T` are tickers."""
    return len(label) > 1 and min(roles_of(label).get("date", 9), roles_of(label).get("time", 9)) < 2


def read_grid(
    whole: Table, header_row: int | None, dropped: Counter[str], count_cells: Callable[[int], None]
) -> Grid:
    """`whole` is the table as read without a header. `count_cells` is told of each block's cells."""
    first = next(whole.blocks)
    *head_lines, rest = first.split(b"\n", _HEAD_LINES)
    head = list(_split_block(first[: len(first) - len(rest)], whole.delimiter))
    if whole.header is not None:
        # A file of typed columns states its names apart from its rows.
        head_lines, head, header_row = [b"", *head_lines], [whole.header, *head], 1
    start = _first_row(head, header_row)
    end = end_of_table(head, start, next((row for row in head[:start][::-1] if any(row)), None))
    body = [row for row in head[start:end] if any(map(_is_value, row))]
    if not body:
        raise InputError("no_rows", "The file has no rows under its header.")
    usual = Counter(map(len, body)).most_common(1)[0][0]
    headers = [
        _aligned(row, usual) for row in head[max((header_row or 0) - 1, 0) : start] if _is_content(row, usual)
    ]
    widths = [len(row) - next(at for at, cell in enumerate(row[::-1]) if cell) for row in headers[-3:]]
    width = max(usual, len(body[0]) if not headers else 0, *widths)
    headers = [_padded(row, width) for row in headers]
    table = replace(whole, header=headers[-1] if headers else None, width=width, first_line=start + 1)
    table = replace(table, sample=[_padded(row, width) for row in body[:20]])
    date_columns = _date_columns(table, headers)

    blocks = chain([b"".join(line + b"\n" for line in head_lines[start:]), rest], whole.blocks)
    lines, texts, notes = array("q"), _Texts(), list[str]()
    for numbers, cells in _blocks_of_rows(table, blocks, headers, date_columns, dropped, notes):
        count_cells(len(cells))
        lines.extend(numbers)
        texts.extend(cells)
    if not lines:
        raise InputError("no_rows", "The file has no rows under its header.")
    all_cells = texts.as_array()
    spread = np.linspace(0, len(lines) - 1, SPREAD_ROWS).astype(int)
    sampled = np.union1d(np.arange(min(LEADING_ROWS, len(lines))), spread)
    table = replace(table, sample=[all_cells[row * width : (row + 1) * width].to_pylist() for row in sampled])
    few = replace(table, sample=table.sample[:: max(1, len(table.sample) // _ROWS_FOR_TYPES)])
    types = [column_type(few.cells(column) or table.cells(column)) for column in range(width)]
    for column in set(range(width)) - set(date_columns):
        if types[column] in ("date", "epoch") and is_number(table.cells(column)[0]):
            types[column] = "number"
    return Grid(table, headers, types, date_columns, np.asarray(lines), all_cells, notes)


def _padded(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def _is_content(row: list[str], width: int) -> bool:
    """A line that begins with # is a comment, unless it has a name for each column."""
    return any(row) and (not row[0].startswith("#") or (len(row) >= width and all(row[:width])))


def _aligned(header: list[str], width: int) -> list[str]:
    """R leaves out the name of the row names."""
    lacks_first = len(header) == width - 1 > 1 and header[0] and not names_dates(header[0])
    return ["", *header] if lacks_first else header


def _first_row(head: list[list[str]], header_row: int | None) -> int:
    """Tickers can be numbers, so it is a date beside another cell that tells a row from a header."""
    is_filled = [sum(map(bool, row)) > 1 and not row[0].startswith("#") for row in head]
    is_dated = [
        filled and any(map(_is_day, row[:_COLUMNS_TO_A_DATE]))
        for filled, row in zip(is_filled, head, strict=True)
    ]
    dated = [line for line in range(header_row or 0, len(head)) if is_dated[line]]
    if header_row is not None or not dated:
        named = [line + 1 for line, row in enumerate(head) if is_filled[line] and any(map(names_dates, row))]
        return next(iter(dated), header_row if header_row is not None else next(iter(named), 0))
    start = dated[0]
    for line in range(start + 1, dated[-1]):
        is_header = is_filled[line] and not is_dated[line] and head[line] not in head[:start]
        holds_numbers = any(_is_value(cell) and not _is_day(cell) for row in head[start:line] for cell in row)
        if line > start + _LINES_TO_A_HEADER or (holds_numbers and sum(is_dated[start:line]) > 1):
            break
        if is_header and (not holds_numbers or not any(map(_is_value, head[line]))):
            start = next(row for row in dated if row > line)
    return start


def _is_day(cell: str) -> bool:
    return len(cell) > 5 and any(map(str.isdigit, cell)) and is_stamp(cell)


def _date_columns(table: Table, headers: list[list[str]]) -> list[int]:
    """A volume can pass for an epoch or for 20150312, so numbers need more to count as dates than text."""
    found: list[int] = []
    for column in range(table.width):
        cells = table.cells(column)
        if not cells or not (_LONG_NUMBER.match(cells[0]) or any(map(_is_day, cells[:3]))):
            continue
        kind, is_named = column_type(cells), any(names_dates(row[column]) for row in headers[-2:])
        if not is_number(cells[0]):
            is_dates = kind in ("date", "stamp")
        elif kind == "date":
            is_dates = is_named or not found or len(set(cells)) >= _ROWS_FOR_TYPES
        else:
            is_dates = is_named or (kind == "epoch" and column == 0)
        found += [column] * is_dates
    if not found:
        raise InputError(
            "dates_required",
            "No column of the file holds dates, and an import merges by date. Add them, or give `header_row` "
            "and `delimiter` if the table was misjudged.",
        )
    return found


def _blocks_of_rows(
    table: Table,
    blocks: Iterator[bytes],
    headers: list[list[str]],
    dated_by: list[int],
    dropped: Counter[str],
    notes: list[str],
) -> Iterator[tuple[list[int], list[str]]]:
    """The line numbers and cells of the rows, without empty lines, comments, headers and footers.

    Only the first table is read, and `notes` is told of a second.
    """
    line, width = table.first_line - 1, table.width
    # What looks like a footer is one only if no row follows.
    footers: list[tuple[int, list[str]]] = []
    gap: list[list[str]] = []
    for block in blocks:
        numbers, cells = list[int](), list[str]()
        for row in _split_block(block, table.delimiter):
            line += 1
            is_whole = len(row) == width and _is_value(row[dated_by[0]]) and not gap
            if is_whole and not row[0].startswith("#"):
                numbers.append(line)
                cells += row
                continue
            if not any(row):
                dropped["empty"] += 1
            elif table.is_aside(row) or _padded(row, width) in headers:
                dropped["not_a_row"] += 1
            elif _is_footer(table, row, dated_by):
                footers.append((line, row))
            elif (at := next_heading(gap, table.header)) is not None:
                notes.append(other_table_note(table, line - len(gap) + at))
                yield numbers, cells
                return
            else:
                for number, kept in (*footers, (line, row)):
                    # A block that has ended may leave a line short.
                    if not table.fits(_padded(kept, max(width, len(kept))) if dated_by[1:] else kept):
                        raise InputError("invalid_row", f"{table.place(number)} {table.misfit(kept)}")
                    numbers.append(number)
                    cells += _padded(kept, width)
                footers, gap = [], []
                continue
            gap.append(row)
        yield numbers, cells
    dropped["not_a_row"] += len(footers)


def _split_block(block: bytes, delimiter: str) -> Iterator[list[str]]:
    """Most files have no quotes or padding, and trimming each cell would take longer than all the rest."""
    text = block.decode(errors="replace").replace("\r\n", "\n")
    is_padded = any(mark in text for mark in CELL_PADDING if mark != delimiter)
    return map(split_line if is_padded else str.split, text.split("\n")[:-1], repeat(delimiter))


def _is_footer(table: Table, row: list[str], dated_by: list[int]) -> bool:
    dates = [row[column] for column in dated_by if column < len(row) and not is_missing(row[column])]
    return not any(map(_is_value, dates)) and table.is_footer(row)
