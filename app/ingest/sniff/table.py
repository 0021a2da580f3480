"""These functions find a text file's table: its separator, its column names and where its rows begin."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from app.errors import InputError
from app.ingest.formats.columnar import TypedColumns
from app.ingest.formats.containers import Member
from app.ingest.formats.lines import SPREAD_ROWS, from_line, head_lines, spaces_as_tabs, spread_lines
from app.ingest.formats.text import Text, open_text
from app.ingest.options import DELIMITERS, FileOptions, ReadLimits
from app.ingest.sniff.column_names import count_known_names, roles_of
from app.ingest.sniff.date_parts import DateParts, find_date_parts, steps_by_months
from app.ingest.values.numbers import is_missing, is_number
from app.ingest.values.timestamps import is_date, split_stamp
from app.messages import quoted
from app.quant.columns import plain_name

LEADING_ROWS = 120
_LINES_ABOVE_HEADER = 2
_MOST_COLUMNS = 2000
_SUMMARY_ROW = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|average|mean|count|min|max"
    r"|end|eof|trailer|trl|footer|\d+ (rows|records))\b",
    re.I,
)
_FILE_NAME = re.compile(rb"[^,;\t\n]{1,255}\.(csv|tsv|txt|gz|zip|zst|xlsx|parquet|jsonl)\s*", re.I)
_LOST_LINE_ENDS = "It is all one line: `curl -d` strips line ends, so use --data-binary @FILE."
_WORDS = re.compile(r"[^\W\d]{3,} [^\W\d]{3,}")
_RECORDS = (("parquet",), ("feather",), ("jsonl",), ("json",))
_SHORT_NUMBER = re.compile(r"-?\d{1,5}(\.\d*)?")
CELL_PADDING = ' \t\r\0"\ufeff\xa0\u200b'


@dataclass(frozen=True)
class Table:
    name: str | None
    containers: tuple[str, ...]
    encoding: str
    delimiter_name: str
    delimiter: str  # as it is in `blocks`
    header: list[str] | None
    width: int
    first_line: int  # the number in the file of the first line of `blocks`
    sample: list[list[str]]  # the leading rows, then rows spread over the first block
    blocks: Iterator[bytes]
    typed: TypedColumns | None = None  # the same rows as `blocks`, where the file has typed columns

    def label(self, column: int) -> str:
        return self.header[column] if self.header and self.header[column] else str(column + 1)

    def signature(self) -> str:
        """What another file of the same layout has too."""
        return ",".join(self.header).lower()[:1000] if self.header else f"{self.width} columns"

    def cells(self, column: int) -> list[str]:
        """The sampled cells of a column that hold a value."""
        return [row[column] for row in self.sample if not is_missing(row[column])]

    def place(self, line: int) -> str:
        """A line as an error message names it."""
        has_records = self.containers[-1:] in _RECORDS
        place = f"Row {line - (self.header is not None):,}" if has_records else f"Line {line:,}"
        return f"{place} of {quoted(self.name)}" if self.name and "zip" in self.containers else place

    def fits(self, cells: list[str]) -> bool:
        return len(cells) >= self.width and not any(cells[self.width :])

    def is_aside(self, cells: list[str]) -> bool:
        """A comment, or the header again where files were joined."""
        if cells[0].startswith(("#", "//")) and not is_missing(cells[0]):
            return True
        return self.header is not None and cells[: self.width] == self.header

    def is_footer(self, cells: list[str]) -> bool:
        """Whether a line after the last row is a total or a remark, not a damaged row."""
        filled = [cell for cell in cells if cell]
        if _SUMMARY_ROW.match(filled[0]) or (len(filled) == 1 and _WORDS.search(filled[0])):
            return True
        if self.width == 1 and " " not in filled[0]:
            return False
        return not any(is_missing(cell) or re.match(r"[-+$]?\d", cell) for cell in filled[:2])

    def misfit(self, cells: list[str]) -> str:
        """What is wrong with a line that does not fit."""
        return (
            f"has {len(cells)} cells where the table has {self.width}: {quoted(self.delimiter.join(cells))}. "
            "Mend or remove it. A cut-off download, a line break within a cell, or an unquoted separator "
            "within a number does this."
        )


def next_heading(gap: Sequence[list[str]], header: list[str] | None) -> int | None:
    """Which of the lines between two rows, if any, is the header of another table.

    Other names begin one after an empty line or a title. The same names need a title, since joined files
    repeat them too.
    """
    has_title = False
    for index, cells in enumerate(gap):
        names = [cell for cell in cells if not is_missing(cell)]
        if header and cells[: len(header)] == header:
            if has_title:
                return index
        elif not cells[0].startswith(("#", "//")):
            if (
                index
                and len(names) > 1
                and not any(map(is_value, names))
                and not any(map(any, gap[index + 1 :]))
            ):
                return index
            has_title |= bool(names)
    return None


def other_table_note(table: Table, heading: int) -> str:
    return (
        f"{table.place(heading)} begins another table, and only the one above it was read. "
        f"To read that one instead, give `header_row={heading}`."
    )


def split_line(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        text = line.replace("\r", " ").replace("\0", " ")
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip(CELL_PADDING) for cell in cells]


def canonical_code(text: str) -> str:
    """Symbols and exchanges are compared in upper case, with accents composed."""
    return unicodedata.normalize("NFC", text.strip().upper())


def is_stamp(text: str) -> bool:
    stamp = None if _SHORT_NUMBER.fullmatch(text) else split_stamp(text)
    if stamp is None:
        return False
    return is_date(stamp.date_text) or (stamp.clock is not None and not stamp.date_text)


def open_table(
    member: Member, options: FileOptions, limits: ReadLimits, most_columns: int = _MOST_COLUMNS
) -> Table:
    table = (
        _typed_table(member, member.typed, most_columns)
        if member.typed
        else _text_table(member, options, limits, most_columns)
    )
    parts = find_date_parts(table.header, table.sample[:LEADING_ROWS], options.date_column)
    if parts is None:
        return table
    joined = (_with_dates_joined(block, table.delimiter, parts) for block in table.blocks)
    return replace(table, sample=list(map(parts.joined, table.sample)), blocks=joined, typed=None)


def _typed_table(member: Member, typed: TypedColumns, most_columns: int) -> Table:
    """The file states its names and rows, so only the sample is made text."""
    width = len(typed.names)
    if width > most_columns:
        raise InputError("too_many_columns", f"The table has over {most_columns:,} columns. Send fewer.")
    rows = ([cell.strip(CELL_PADDING) for cell in row] for row in typed.sample(LEADING_ROWS, SPREAD_ROWS))
    sample = list(filter(any, rows))
    if not sample:
        raise InputError("no_rows", "The file has no row of dates or numbers. Export it again with its rows.")
    header = [name.strip(CELL_PADDING) for name in typed.names]
    return Table(
        member.name, member.containers, "utf-8", "comma", ",", header, width, 2, sample, typed.lines(), typed
    )


def _text_table(member: Member, options: FileOptions, limits: ReadLimits, most_columns: int) -> Table:
    text = open_text(member, options.encoding, limits, count_known_names)
    blocks = text.blocks
    first, skipped = from_line(blocks, (options.header_row or 0) - _LINES_ABOVE_HEADER)
    converted = text.containers[-1:] in (("xlsx",), ("xls",), *_RECORDS)
    delimiter_name = "comma" if converted else options.delimiter or _find_delimiter(head_lines(first))
    delimiter = DELIMITERS[delimiter_name]
    if delimiter == " ":
        first, blocks, delimiter = spaces_as_tabs(first), map(spaces_as_tabs, blocks), "\t"

    rows = [split_line(line, delimiter) for line in head_lines(first)]
    if max(map(len, rows)) > most_columns:
        remedy = _LOST_LINE_ENDS if first.count(b"\n") == 1 else "Send fewer."
        raise InputError("too_many_columns", f"The table has over {most_columns:,} columns. {remedy}")
    if options.header_row and options.header_row - skipped > len(rows):
        raise InputError("no_rows", f"The file has fewer lines than `header_row={options.header_row}`.")
    header, start = _find_header(rows, options.header_row and options.header_row - skipped)
    rows = rows[: end_of_table(rows, start, header)]
    leading = list(islice(filter(_holds_values, rows[start:]), LEADING_ROWS))
    if not leading:
        raise InputError("no_rows", f"The file has no row of dates or numbers. {_remedy(first, text)}")
    header, width = _fit_header(header, leading)
    offset = 0
    for _ in range(start):
        offset = first.index(b"\n", offset) + 1
    body = first[offset:]
    has_more = len(rows) > LEADING_ROWS and len(rows) == len(head_lines(first))
    spread = [split_line(line, delimiter) for line in spread_lines(body)] if has_more else []
    sample = [row[:width] for row in leading + spread if len(row) >= width and any(row)]
    table = Table(
        member.name,
        text.containers,
        text.encoding,
        delimiter_name,
        delimiter,
        header,
        width,
        skipped + start + 1,
        sample,
        chain([body], blocks),
    )
    if not any(map(table.fits, leading)):
        line = skipped + rows.index(leading[0]) + 1
        raise InputError("invalid_row", f"{table.place(line)} {table.misfit(leading[0])}")
    return table


def end_of_table(rows: list[list[str]], start: int, header: list[str] | None) -> int:
    gap_start = None
    for index in range(start, len(rows)):
        if _holds_values(rows[index]):
            if gap_start is not None and next_heading(rows[gap_start:index], header) is not None:
                return gap_start
            gap_start = index + 1
    return len(rows)


def _with_dates_joined(block: bytes, delimiter: str, parts: DateParts) -> bytes:
    text = io.StringIO()
    lines = block.decode(errors="replace").split("\n")[:-1]
    rows = (parts.joined(split_line(line, delimiter)) for line in lines)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def is_value(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and (is_number(cell) or is_stamp(cell))


def _holds_values(row: list[str]) -> bool:
    return not row[0].startswith("#") and any(map(is_value, reversed(row)))


def _find_delimiter(lines: list[str]) -> str:
    """The first separator, from the least to the most likely to occur within a cell, that rows share."""
    lines = [line.strip("\r ") for line in lines if line.strip() and not line.startswith("#")]
    rows = [line for line in lines if any(map(str.isdigit, line))][-30:]
    if len(lines) > 1 and all(is_number(row.strip('"')) for row in rows if row != lines[0]):
        # One column, perhaps with decimal commas: unless its header, too, is split by them.
        header = [line for line in lines if line not in rows and not is_number(line.strip('"'))][-1:]
        if not any("," in line for line in header) and (header or not _is_date_and_integer(rows)):
            return "tab"
    for name, delimiter in DELIMITERS.items():
        split = [row.split() if name == "space" else split_line(row, delimiter) for row in rows]
        if 2 * sum(len(row) > 1 and any(map(is_value, row)) for row in split) >= max(len(rows), 1):
            return name
    return "comma"


def _remedy(content: bytes, text: Text) -> str:
    """For a file without rows, which is often not the file that its sender meant to send."""
    if text.containers[-1:] in _RECORDS:
        return "A JSON file has one object for each row; a data object goes to PUT /v1/series/{name}."
    if _FILE_NAME.fullmatch(content):
        return "The body is only a file's name. Send its content, as with curl --data-binary @FILE."
    return "If it has, give its `delimiter` and `header_row`."


def _is_date_and_integer(rows: list[str]) -> bool:
    return all(re.match(r"\d{8,},", row) for row in rows)


def _find_header(rows: list[list[str]], header_row: int | None) -> tuple[list[str] | None, int]:
    """The names, if any, and the index of the line at which rows begin."""
    if header_row == 0:
        return None, 0
    if header_row is not None:
        return _with_lower_rows(rows, header_row - 1)

    late = [row for row in rows[-20:] if _holds_values(row)]
    usual = Counter(sum(map(bool, row)) for row in late).most_common(1)[0][0] if late else 1
    stamped = Counter(at for row in late[-5:] for at, cell in enumerate(row[:10]) if is_stamp(cell))
    dated = min((at for at, count in stamped.items() if 2 * count > len(late[-5:])), default=None)
    best, best_score = None, (0, 0)
    first_row = None
    run = 0
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        # pandas numbers the columns that have no name.
        is_numbering = index == 0 and len(row) > 1 and filled == list(map(str, range(len(filled))))
        values = not is_numbering and any(map(is_value, filled))
        if values and run == 0 and (_is_setting(row, dated) or _is_prose(row, late)):
            best_score = (0, 0)
        elif values and _is_row_like(row, usual):
            first_row = index if run == 0 else first_row
            run += 1
            if run == 5:
                break
        elif filled and not values:
            known = sum(bool(roles_of(cell)) for cell in filled if len(cell) < 60)
            is_title = len(filled) > max(map(len, late), default=0) and 2 * known < len(filled)
            score = (0, 0) if is_title else (known, len(filled))
            is_wide = 2 * len(filled) >= usual and (known or is_numbering or len(filled) >= min(usual, 2))
            # Titles may hold dates and numbers, but text after the first rows is a header only by its names.
            if is_wide and score >= best_score and (run == 0 or known > best_score[0] + (usual > 1)):
                best, best_score, run = index, score, 0
    if best is None or (rows[best][0].startswith("#") and not any(map(roles_of, rows[best]))):
        return None, first_row or 0
    return _with_lower_rows(rows, best)


def _is_setting(row: list[str], dated: int | None) -> bool:
    """Like `Start Date,2024-04-01`, which has words where rows have their date. The header comes after it."""
    label = row[dated] if dated is not None and dated < len(row) else ""
    return not is_missing(label) and not any(map(str.isdigit, label))


def _is_prose(row: list[str], late: list[list[str]]) -> bool:
    """A sentence with a number in it, split at its spaces or commas, above rows that have no words."""
    words = sum(cell[:2].isalpha() and not is_missing(cell) for cell in row)
    return 2 * words > len(row) > 2 and not any(cell[:1].isalpha() for cells in late for cell in cells)


def _is_row_like(row: list[str], usual: int) -> bool:
    return not row[0].startswith("#") and 2 * sum(map(bool, row)) >= usual


def _with_lower_rows(rows: list[list[str]], index: int) -> tuple[list[str], int]:
    """pandas writes tickers and the index's name on lines of their own, under the column names."""
    names = list(rows[index])
    start = index + 1
    above = rows[index - 1] if index else [""]
    tickers = above if plain_name(above[0]) == "ticker" and len(above) == len(names) else None
    while start < len(rows) and len(names) > 1 and not _holds_values(rows[start]):
        row = rows[start]
        if plain_name(row[0]) == "ticker" and len(row) == len(names):
            tickers = row
        elif row[0] and not any(row[1:]) and roles_of(row[0]).keys() & {"date", "time"}:
            names[0] = row[0]
        elif not names[0] and all(row) and len(set(names)) < len(set(row)) == len(row) == len(names):
            names = list(row)  # The upper line gives the same field over each instrument.
        start += 1
    if tickers:
        names[1:] = [f"{ticker}.{name}" for ticker, name in zip(tickers[1:], names[1:], strict=True)]
    return names, start


def _unnamed_clock(header: list[str], rows: list[list[str]]) -> int | None:
    """The column of the time, where one name stands for it and the date, so that rows have a cell more."""
    named = max((at for at, name in enumerate(header) if name), default=0) + 1
    row = rows[len(rows) // 2]
    for at in range(1, named if len(row) > named else 0):
        stamp = split_stamp(row[at])
        if stamp and stamp.clock is not None and not stamp.date_text and is_date(row[at - 1]):
            roles = roles_of(header[at]).keys()
            # The cell more may be blank, and then only the name shows that it belongs to the next column.
            is_shifted = roles or any(row[named:])
            return at if is_shifted and not roles & {"date", "time"} else None
    return None


def _fit_header(header: list[str] | None, rows: list[list[str]]) -> tuple[list[str] | None, int]:
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    if header is None:
        return None, usual
    names_time = any(roles_of(name).keys() & {"date", "time"} for name in header)
    is_dated = is_stamp(rows[0][0]) or steps_by_months([row[0] for row in rows])
    if usual == len(header) + 1 and not names_time and is_dated and rows[0][-1]:
        return ["", *header], usual  # R leaves out the name of the row names
    if (clock := _unnamed_clock(header, rows)) is not None:
        header = [*header[:clock], "", *header[clock:]]
    while len(header) > 1 and not header[-1] and not any(any(row[len(header) - 1 :]) for row in rows):
        header = header[:-1]
    return header, len(header)
