"""`1.234` is a number under either decimal mark, so the rest of the table has to show which is meant."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise

from app.errors import InputError
from app.ingest.options import DecimalMark
from app.ingest.values.numbers import read_number
from app.messages import quoted

_ENOUGH_VOTES = 25
_MAGNITUDE = re.compile(r"(?<=\d)\s?(k|m|b|t|mn|bn|mio|mrd|tsd)\.?$", re.I)
_ONE_GROUP = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.A)


def find_decimal_mark(
    used: Sequence[Sequence[str]], others: Sequence[Sequence[str]], delimiter: str
) -> DecimalMark:
    """The columns in use decide. Where they leave it open, the others do if they all agree."""
    cells = [cell for row in zip(*used, strict=True) for cell in row]
    if votes := _votes(cells):
        return "comma" if votes["comma"] > votes["point"] else "point"
    undecided = [found for cell in cells if (found := re.search(r"\d([.,])\d{3}", cell))]
    if not undecided:
        return "point"
    marks = set(chain.from_iterable(map(_marks_at_a_thousand, used)))
    marks = marks or {mark for column in others for mark in _marks_shown(column)}
    if len(marks) == 1:
        return marks.pop()
    # Semicolons come from the countries where 998 is followed by 1.002.
    may_group = delimiter == ";" and any(cell.isdigit() and len(cell) <= 3 for cell in cells)
    if undecided[-1][1] == "," or may_group:
        raise InputError(
            "ambiguous_numbers",
            f"The mark in {quoted(undecided[-1].string)} could be a decimal mark or separate thousands. "
            "Give `decimal=point` or `decimal=comma`.",
        )
    return "point"


def _votes(cells: Iterable[str]) -> Counter[DecimalMark]:
    """A cell that is a number under one mark only votes for it."""
    votes: Counter[DecimalMark] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            as_point, as_comma = read_number(cell, "point"), read_number(cell, "comma")
            if (as_point is None) != (as_comma is None):
                votes["comma" if as_point is None else "point"] += 1
                if max(votes.values()) >= _ENOUGH_VOTES:
                    break
    return votes


def _marks_shown(column: Sequence[str]) -> Iterable[DecimalMark]:
    """Volumes come as `8,73M`. A list of codes like `12,37` is no number, as its longer lists show."""
    cells = [_MAGNITUDE.sub("", cell) for cell in column]
    unreadable = sum(read_number(cell, "point") is read_number(cell, "comma") is None for cell in cells)
    return _votes(cells) if unreadable <= len(cells) // 20 else ()


def _marks_at_a_thousand(column: Sequence[str]) -> Iterable[DecimalMark]:
    """Where 998 is next to 1.002, the point separates thousands."""
    for pair in pairwise(column):
        bare, marked = sorted(pair, key=len)
        is_close = re.fullmatch(r"[5-9]\d\d", bare) and marked[:2] in ("1.", "1,")
        if is_close and (found := _ONE_GROUP.fullmatch(marked)):
            yield "comma" if found[1] == "." else "point"
