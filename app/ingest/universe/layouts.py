"""These functions find where each instrument lies in a grid: in some of its rows, or some of its columns."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from app.errors import InputError
from app.ingest.options import NO_COLUMN, ImportOptions
from app.ingest.sniff.column_names import SOURCE_ROLES, is_ticker, roles_of
from app.ingest.sniff.column_roles import column_number
from app.ingest.sniff.date_parts import names_a_part
from app.ingest.universe.grid import Grid, Rows, names_dates
from app.ingest.universe.reading import Layout
from app.ingest.values.numbers import is_missing
from app.messages import listed
from app.quant.columns import plain_name

IMPLIED_NAME = re.compile(r"(?<![a-z])(implied|impvol|ivol)|^iv\d*$", re.I)
_VALUE_NAME = re.compile(r"(px|last)(last|price|volume|bid|ask|settle|mid)|dividends?|stocksplits|value")
# pandas writes two levels of names as a tuple; others join them, in either order.
_TUPLE = re.compile(r"\('(.+)', ?'(.+)'\)")
_JOINTS = "._ :|-"


@dataclass(frozen=True)
class Region:
    """The cells of one instrument."""

    symbol: str
    rows: Rows
    date_column: int
    fields: dict[int, str]  # each column's name, which is empty if the file gives only the symbol


def find_regions(grid: Grid, options: ImportOptions) -> tuple[Layout, list[Region]]:
    table, every_row = grid.table, np.arange(len(grid.lines))
    date_column = grid.date_columns[0]
    if options.date_column and (given := column_number(table, "date", options.date_column)) is not None:
        date_column = given
    symbol_column = _symbol_column(grid, date_column, options)
    fields = {
        column: table.header[column] if table.header else ""
        for column in range(table.width)
        if column not in (date_column, symbol_column)
    }
    if symbol_column is not None:
        by_symbol = _rows_by_symbol(grid, symbol_column).items()
        return "long", [Region(symbol, rows, date_column, fields) for symbol, rows in by_symbol]
    if options.values == "events" and table.header and not any(map(names_dates, table.header)):
        return "wide", [Region(_normal(table.label(at)), every_row, at, {}) for at in grid.date_columns]
    blocks = _blocks(grid, [date_column] if options.date_column else grid.date_columns)
    labels = _labels(grid, blocks)
    if not any(symbol for symbol, _ in labels.values()):
        if len(blocks) > 1 or not (symbol := options.symbol or _stem(table.name)):
            raise InputError(
                "symbol_needed",
                "The file does not name its instruments. Put their symbols above the columns, or give "
                "`symbol_column`, or `symbol` for a file of one.",
            )
        return "single", [Region(symbol, every_row, date_column, fields)]
    regions: dict[tuple[str, int], Region] = {}
    for dates, columns in blocks.items():
        for column in columns:
            symbol, field = labels[column]
            if not symbol and grid.types[column] != "empty":
                raise InputError(
                    "symbol_needed", f"Column {column + 1} has values, but no symbol above them. Name it."
                )
            if symbol:
                region = regions.setdefault((symbol, dates), Region(symbol, every_row, dates, {}))
                if grid.headers and field in region.fields.values():
                    raise InputError(
                        "duplicate_symbol",
                        f"{symbol}: Columns {listed(at + 1 for at in (*region.fields, column))} have this "
                        "symbol. Keep one, or name what each holds on a line below the symbols.",
                    )
                region.fields[column] = field
    return "blocks" if len(blocks) > 1 else "wide", list(regions.values())


def _stem(file_name: str | None) -> str:
    """Only known endings go, since `BRK.B.csv` is of BRK.B."""
    name = PurePosixPath(file_name or "").name
    return re.sub(r"(\.(csv|tsv|txt|xlsx?|parquet|feather|jsonl?|gz|zst|bz2|xz|zip))+$", "", name, flags=re.I)


def _symbol_column(grid: Grid, date_column: int, options: ImportOptions) -> int | None:
    """In a long file the dates repeat, and the symbols tell the rows of one date apart."""
    table, count = grid.table, len(grid.lines)
    if options.symbol_column:
        is_none = options.symbol_column.lower() == NO_COLUMN
        return None if is_none else column_number(table, "symbol", options.symbol_column)
    dates, days = grid.distinct(date_column)
    dated = sum(np.bincount(days)[[not is_missing(date) for date in dates]])
    dates_repeat = len(dates) < 0.9 * dated
    ranks = {column: roles_of(table.label(column)).get("symbol", 9) for column in range(table.width)}
    for column in sorted(ranks, key=lambda column: (ranks[column], grid.types[column] != "text")):
        is_text, is_named = grid.types[column] == "text", ranks[column] < 9
        cells = table.cells(column) if is_named or dates_repeat else []
        if column == date_column or not cells or not (is_text or all(map(str.isdigit, cells))):
            continue
        if is_named and (is_text or dates_repeat or len(set(cells)) < len(cells) / 2):
            return column
        symbols, codes = grid.distinct(column)
        tells_apart = len(np.unique(codes.astype(np.int64) * len(dates) + days)) > 0.9 * count
        if dates_repeat and tells_apart and (is_text or len(symbols) <= count / 2):
            return column
    return None


def _rows_by_symbol(grid: Grid, column: int) -> dict[str, Rows]:
    texts, codes = grid.distinct(column)
    if "" in texts:
        place = grid.place(int(np.argmax(codes == texts.index(""))))
        raise InputError("symbol_needed", f"{place} has no symbol. Add it, or remove the line.")
    symbols, merged = np.unique([_normal(text) for text in texts], return_inverse=True)
    order = np.argsort(merged[codes], kind="stable")
    return dict(
        zip(symbols.tolist(), np.split(order, np.cumsum(np.bincount(merged[codes]))[:-1]), strict=True)
    )


def _normal(symbol: str) -> str:
    return " ".join(unicodedata.normalize("NFC", symbol[:200]).split())


def _blocks(grid: Grid, date_columns: list[int]) -> dict[int, list[int]]:
    """Each column of dates has the columns of values to its right; a lone one has all."""
    blocks = defaultdict(list)
    dates = date_columns[0]
    for column in range(grid.table.width):
        if column in date_columns:
            dates = column
        elif _holds_values(grid, column):
            blocks[dates].append(column)
    if not blocks:
        raise InputError("columns_needed", "The file has no column of numbers. Check its `delimiter`.")
    return blocks


def _holds_values(grid: Grid, column: int) -> bool:
    """A column of damaged numbers counts, so that it is refused by its row and not passed over."""
    kind, names = grid.types[column], [plain_name(line[column]) for line in grid.headers]
    if column in grid.date_columns or (column == 0 and not set(names[-1:]) - {"", "unnamed0", "index"}):
        return False
    if kind == "text" and column + 1 not in grid.date_columns:
        return any(re.match(r"[-+]?\d", cell) for cell in grid.table.cells(column))
    # A month and a day were emptied when they were joined to their year.
    return kind == "number" or (kind == "empty" and any(names) and not names_a_part(names[-1]))


def is_field(label: str) -> bool:
    """Whether a label names what a column holds. Single letters are tickers, and so are `DAY` and `TS`."""
    is_known = roles_of(label) or _VALUE_NAME.fullmatch(plain_name(label)) or IMPLIED_NAME.search(label)
    return len(label) > (3 if names_dates(label) else 1) and bool(is_known)


def _share_of_fields(labels: list[str]) -> float:
    """Fields that are mostly unknown show by coming again for each symbol."""
    distinct = set(labels) - {""}
    if set(map(str.lower, distinct)) - {"v"} == set("ohlc"):
        return 1.0
    share = sum(map(is_field, distinct)) / max(len(distinct), 1)
    has_source = any(map(_names_a_source, distinct))
    return share if share > 0.5 or has_source or 2 * len(distinct) <= sum(map(bool, labels)) else 0.0


def _names_a_source(label: str) -> bool:
    """No instrument is called `Close` or `Return`, whatever stands beside it."""
    return not is_ticker(label.upper()) and 0 in map(roles_of(label).get, SOURCE_ROLES)


def _labels(grid: Grid, blocks: dict[int, list[int]]) -> dict[int, tuple[str, str]]:
    """The symbol and the field of each column of values, from the lines above it."""
    columns = [column for block in blocks.values() for column in block]
    lines = grid.headers[::-1]
    shares = [
        0.0 if "symbol" in roles_of(line[0]) else _share_of_fields([line[column] for column in columns])
        for line in lines
    ]
    has_fields = any(shares)
    fields = lines[shares.index(max(shares))] if has_fields else [""] * grid.table.width
    candidates = []
    for line, share in zip(lines, shares, strict=True):
        labels = _symbols_in(line, blocks, has_fields)
        # Above the fields of one instrument, `As of,2024-06-01` is a title and `Ticker,IBM` is none.
        is_title = (
            has_fields and len(set(labels.values())) == 1 and line[0] and "symbol" not in roles_of(line[0])
        )
        if line is not fields and share < 1 and not (is_title and len(blocks) == 1):
            candidates.append(labels)
    if len(blocks) > 1 or not grid.headers:
        candidates.append(_symbols_beside(grid, blocks))
    # A title, or a line of currencies, has fewer different labels than the line of symbols.
    symbols = max(candidates, key=lambda labels: len(set(labels.values()) - {""}), default={})
    if not has_fields and (pairs := _split_labels(symbols)):
        return pairs
    return {column: (_normal(symbols.get(column, "")), fields[column]) for column in columns}


def _symbols_in(line: list[str], blocks: dict[int, list[int]], has_fields: bool) -> dict[int, str]:
    """A symbol that heads several columns may stand above the first of them only, or above their dates."""
    symbols = {}
    for dates, columns in blocks.items():
        above_dates = symbol = line[dates] if len(blocks) > 1 and not names_dates(line[dates]) else ""
        for column in columns:
            symbol = symbols[column] = line[column] or (symbol if has_fields else above_dates)
    return symbols


def _symbols_beside(grid: Grid, blocks: dict[int, list[int]]) -> dict[int, str]:
    """Bloomberg's formula often reads its ticker from the cell to the left of the first date."""
    first_row = grid.table.sample[0]
    named = [dates for dates in blocks if dates > 0 and grid.types[dates - 1] in ("text", "empty")]
    return {column: first_row[dates - 1] for dates in named for column in blocks[dates]}


def _split_labels(labels: dict[int, str]) -> dict[int, tuple[str, str]]:
    """`SPY.Close`, `Close_SPY` and `('Close', 'SPY')`, if every label is written in the same way."""
    texts = {column: _TUPLE.sub(r"\1|\2", label) for column, label in labels.items() if label}
    for joint in _JOINTS if texts else ():
        for is_symbol_first in (True, False):
            pairs = {at: _split(text, joint, is_symbol_first) for at, text in texts.items()}
            if all(symbol for symbol, _ in pairs.values()):
                return dict.fromkeys(labels, ("", "")) | pairs
    return {}


def _split(label: str, joint: str, is_symbol_first: bool) -> tuple[str, str]:
    """The longest field wins, so that `SPY_Adj_Close` is not the close of SPY_Adj."""
    cuts = [at for at, letter in enumerate(label[:200]) if letter == joint]
    for at in cuts if is_symbol_first else cuts[::-1]:
        symbol, field = (label[:at], label[at + 1 :])[:: 1 if is_symbol_first else -1]
        # `US Index` ends a Bloomberg ticker, and any text that ends in `Volume` is known as a volume.
        is_loose = roles_of(field).keys() <= {"other"} and joint in field
        if is_field(field) and not is_loose and not roles_of(field).keys() & {"date", "time", "symbol"}:
            return _normal(symbol), field
    return "", ""
