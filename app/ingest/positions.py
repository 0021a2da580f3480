"""Reads a file of positions. A line that could be a position is read or refused, and never passed over."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from app.errors import InputError
from app.ingest.formats.containers import Unpacker
from app.ingest.formats.text import open_text
from app.ingest.options import DecimalMark, FileOptions, ReadLimits
from app.ingest.sniff.table import split_line
from app.ingest.values.numbers import is_number, read_number
from app.messages import listed, quoted

_MOST_LINES_ABOVE = 50
# The headings of each column, the surest first.
_NAMES = ["series", "ticker", "symbol", "ric", "code", "instrument", "asset", "stock", "security", "name"]
_VALUES = ["marketvalue", "mktvalue", "mktval", "mv", "marktwert", "positionvalue", "currentvalue", "value"]
_VALUES += ["wert", "netexposure", "exposure", "notional", "amount", "betrag"]
_SIDES = ["side", "longshort", "ls", "direction", "buysell"]
_CURRENCIES = ["currency", "ccy"]
_SIGNS = {"long": 1, "l": 1, "buy": 1, "short": -1, "s": -1, "sell": -1}
_CURRENCY = re.compile(r"[$€£¥₹₩]|(?<![a-z])(?:usd|eur|gbp|jpy|chf|pln|sek|cad|aud)(?![a-z])", re.I)
_TOTAL = re.compile(r"(grand |net )?(totals?|sum|summe|gesamt):?|", re.I)


class _Line(NamedTuple):
    number: int
    cells: list[str]

    def at(self, column: int | None) -> str:
        return "" if column is None or column >= len(self.cells) else self.cells[column]

    def refused(self, fault: str) -> InputError:
        return InputError("invalid_row", f"Line {self.number:,} {fault}")


@dataclass(frozen=True)
class _Columns:
    delimiter: str
    name: int = 0
    value: int = 1
    side: int | None = None
    currency: int | None = None
    header: Sequence[str] = ()
    header_line: int = 0


@dataclass
class Positions:
    values: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_positions(
    file: IO[bytes],
    limits: ReadLimits,
    name_column: str | None = None,
    value_column: str | None = None,
    decimal: DecimalMark | None = None,
) -> Positions:
    """Values in money by symbol. Lines of one symbol are added up."""
    columns, lines = _find_table(_text_lines(file, limits), name_column, value_column)
    lines = [line for line in lines if line.cells != columns.header]
    found = Positions()
    if columns.header_line > 1:
        found.notes.append(f"The headings are on line {columns.header_line}, and nothing above it is read.")
    while lines and _is_remark(lines[-1]):
        found.notes.append(f"Line {lines.pop().number:,} is taken for a remark.")
    _check_one_currency(lines, columns)
    decimal = decimal or _decimal_mark([line.at(columns.value) for line in lines], columns.delimiter)
    names = Counter[str]()
    for line in lines:
        name = line.at(columns.name)
        if line.cells[0].startswith("#") or _is_total(line, columns, decimal, found.values):
            found.notes.append(f"Line {line.number:,} is taken for a total or a comment.")
            continue
        found.values[name] = found.values.get(name, 0.0) + _value(line, columns, decimal)
        names[name] += 1
    if not found.values:
        raise InputError("no_rows", "The file has no position. Give a line for each, such as AAPL,250000.")
    if repeated := [name for name, count in names.items() if count > 1]:
        found.notes.append(f"These symbols have several lines, which are added up: {listed(repeated, 50)}.")
    return found


def _text_lines(file: IO[bytes], limits: ReadLimits) -> list[str]:
    with closing(Unpacker(file, None, FileOptions(), limits).members()) as members:
        member = next(members, None)
        if member is None or member.typed:
            raise InputError("unsupported_file", "Save the positions as a CSV file or a workbook.")
        content = b"".join(open_text(member, None, limits, lambda _: 0).blocks)
        if next(members, None):
            raise InputError("mixed_files", "The archive holds several files. Give the one of positions.")
    return content.decode(errors="replace").split("\n")


def _lines(texts: Sequence[str], delimiter: str) -> list[_Line]:
    """Those that are not blank."""
    if delimiter == " ":
        texts = [" ".join(text.split()) for text in texts]
    lines = (_Line(number, split_line(text, delimiter)) for number, text in enumerate(texts, 1))
    return [line for line in lines if any(line.cells)]


def _plain(heading: str) -> str:
    return re.sub(r"\bin\b|[^\w%]|_", "", _CURRENCY.sub("", heading.lower()))


def _column(line: _Line, given: str | None, usual: Sequence[str]) -> int | None:
    """`given` is a heading as the user typed it."""
    headings = [cell.lower() if given else _plain(cell) for cell in line.cells]
    for wanted in [given.lower()] if given else usual:
        if headings.count(wanted) > 1:
            alike = [cell for cell, heading in zip(line.cells, headings, strict=True) if heading == wanted]
            raise line.refused(f"has the headings {listed(alike)}. Choose one with --value-column.")
        if wanted in headings:
            return headings.index(wanted)
    return None


def _find_table(texts: list[str], name: str | None, value: str | None) -> tuple[_Columns, list[_Line]]:
    """The columns, and the lines below their headings. Only two columns can do without headings."""
    heads = {delimiter: _lines(texts[:_MOST_LINES_ABOVE], delimiter) for delimiter in "\t;|, "}
    for delimiter, head in heads.items():
        for at, line in enumerate(head):
            names, values = _column(line, name, _NAMES), _column(line, value, _VALUES)
            if names is not None and values is not None:
                side, currency = _column(line, None, _SIDES), _column(line, None, _CURRENCIES)
                columns = _Columns(delimiter, names, values, side, currency, line.cells, line.number)
                return columns, _lines(texts, delimiter)[at + 1 :]
    for delimiter, head in heads.items():
        if head and not (name or value) and _is_bare_position(head[0]):
            return _Columns(delimiter), _lines(texts, delimiter)
    widest = max((line.cells for mark in "\t;|," for line in heads[mark]), key=len, default=[])
    raise InputError(
        "columns_needed",
        f"No column of symbols and of values in money is found among {listed(widest, 20)}. Head them "
        "`symbol` and `value`, or give --name-column and --value-column. A number of shares or a weight "
        "is no value: multiply it by the price, or by the size of the book.",
    )


def _is_bare_position(line: _Line) -> bool:
    return is_number(line.at(1)) and not any(line.cells[2:]) and not re.search(r"[\t;|,]", line.at(0))


def _is_remark(line: _Line) -> bool:
    """A sentence in a cell of its own, where a position that lacks its value would have a symbol."""
    filled = [cell for cell in line.cells if cell]
    return len(filled) == 1 and bool(re.search(r":|\S+ \S+ \S", filled[0])) and not is_number(filled[0])


def _check_one_currency(lines: Sequence[_Line], columns: _Columns) -> None:
    signs = {sign for line in lines for sign in _CURRENCY.findall(line.at(columns.value))}
    # A heading such as `Value (USD)` says that the values are converted already.
    is_converted = bool(columns.header and _CURRENCY.search(columns.header[columns.value]))
    stated = set() if is_converted else {line.at(columns.currency).upper() for line in lines} - {""}
    for currencies in (stated, signs):
        if len(currencies) > 1:
            raise InputError(
                "mixed_currencies",
                f"The values are in {listed(sorted(currencies))}. Convert them to one currency, and name it "
                "in their heading, as in `Value (USD)`.",
            )


def _decimal_mark(cells: Sequence[str], delimiter: str) -> DecimalMark:
    """A wrong guess would make a position a thousand times its size, so the file has to settle it."""
    readings = [(cell, read_number(cell, "point"), read_number(cell, "comma")) for cell in cells]
    for _, as_point, as_comma in readings:
        if (as_point is None) != (as_comma is None):
            return "comma" if as_point is None else "point"
    unsettled = [cell for cell, as_point, as_comma in readings if is_number(cell) and as_point != as_comma]
    if unsettled and delimiter != ",":
        raise InputError(
            "ambiguous_numbers",
            f"The mark in {quoted(unsettled[0])} could be a decimal mark or separate thousands. "
            "Give --decimal point or --decimal comma.",
        )
    return "point"


def _is_total(line: _Line, columns: _Columns, decimal: DecimalMark, above: dict[str, float]) -> bool:
    """SUM is a ticker too, so a total must have no value or be the sum of the lines above."""
    if not _TOTAL.fullmatch(line.at(columns.name)):
        return False
    if not line.at(columns.value):
        return any(cell and _TOTAL.fullmatch(cell) for cell in line.cells)
    value = read_number(line.at(columns.value), decimal)
    return value is not None and math.isclose(value, sum(above.values()), abs_tol=len(above) / 2)


def _value(line: _Line, columns: _Columns, decimal: DecimalMark) -> float:
    name, text, width = line.at(columns.name), line.at(columns.value), len(columns.header) or 2
    if any(line.cells[width:]):
        raise line.refused(f"has more than {width} cells. Quote a number that has commas, or remove them.")
    if not name:
        raise line.refused("has no symbol. Add it, or remove the line.")
    value = read_number(text, decimal)
    if value is None or math.isnan(value) or "%" in text:
        raise line.refused(f"gives {quoted(name)} the value {quoted(text)}. Write an amount of money.")
    if columns.side is None:
        return value
    sign = _SIGNS.get(line.at(columns.side).lower())
    if sign is None or (sign > 0 > value):
        side = quoted(line.at(columns.side))
        raise line.refused(
            f"has the side {side} for {quoted(text)}. Write long, or short for a negative one."
        )
    return sign * abs(value)
