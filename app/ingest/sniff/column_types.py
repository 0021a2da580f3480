"""A column's values show what it holds, in a file with no header or with unknown names."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Literal

from app.ingest.options import DecimalMark
from app.ingest.sniff.table import Table, is_stamp
from app.ingest.values.decimal_mark import find_decimal_mark
from app.ingest.values.numbers import is_no_value, is_number
from app.ingest.values.numeric_times import looks_like_epoch, unit_of_daily_epochs
from app.ingest.values.timestamps import split_stamp

ColumnType = Literal["stamp", "date", "clock", "epoch", "number", "text", "empty"]

_TICKER = re.compile(r"(?!BUY$|SELL$|TRUE$|FALSE$|TRADE$)[A-Z^][A-Z0-9./_=-]{1,15}")


def column_type(cells: list[str]) -> ColumnType:
    """By majority, so that a bad cell is later reported as one and does not hide its column."""
    if not cells:
        return "empty"
    if cells[0].endswith(("00", ".0")) and unit_of_daily_epochs(cells[:20]):
        return "epoch"
    cells = cells[:: max(1, len(cells) // 20)]
    if cells[len(cells) // 2][:9].isdigit() and looks_like_epoch(cells):
        return "epoch"
    stamps = [stamp for cell in cells if is_stamp(cell) and (stamp := split_stamp(cell))]
    if 2 * len(stamps) > len(cells):
        dated = Counter(bool(stamp.date_text) for stamp in stamps).most_common(1)[0][0]
        return "clock" if not dated else "stamp" if any(stamp.clock for stamp in stamps) else "date"
    return "number" if 2 * sum(map(is_number, cells)) > sum(not is_no_value(c) for c in cells) else "text"


def decimal_mark(table: Table, used: list[int], with_roles: Collection[int] = ()) -> DecimalMark:
    """The mark of the `used` columns, which those without a role may show."""
    others = [at for at in range(table.width) if at not in with_roles]
    columns = list(zip(*table.sample, strict=True))
    return find_decimal_mark([columns[at] for at in used], [columns[at] for at in others], table.delimiter)


def find_ticker_column(table: Table, types: list[ColumnType]) -> int | None:
    for column, kind in enumerate(types):
        cells = table.cells(column) if kind == "text" else []
        if len(cells) == len(table.sample) and all(map(_TICKER.fullmatch, cells)):
            return column
    return None
