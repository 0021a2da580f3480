"""Some dates look like plain numbers: a year, a month and a day in columns of their own, or `202401`.

A cell alone cannot show that, so the column is recognised here and then written as any reader knows dates.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from app.ingest.sniff.column_names import roles_of
from app.ingest.values.numeric_times import looks_like_epoch
from app.ingest.values.timestamps import is_date, month_called, read_date, split_stamp
from app.quant.columns import plain_name

_PART_NAMES = (
    re.compile("year|yr|yyyy|yy|y|jahr|annee|ano|anno|rok|год|年|년"),
    re.compile("month|mon|mo|mth|mm|m|monat|mois|mes|mese|miesiac|месяц|月|월"),
    re.compile("day|dd|dy|d|tag|jour|dia|giorno|dzien|день|日|일"),
)
_WHOLE = re.compile(r"\d{1,4}(\.0+)?", re.A)
# In 1871.1, October has lost its zero.
_MONTH = re.compile(r"(1[89]\d\d|20\d\d)(0[1-9]|1[0-2]|\.0[1-9]|\.1[0-2]?)", re.A)
_PACKED = re.compile(r"(\d\d)(\d\d)(\d\d)|(\d\d?)(\d\d)((?:19|20)\d\d)", re.A)
_MOST = 0.9


@dataclass(frozen=True)
class DateParts:
    columns: tuple[int, ...]
    spell: Callable[[list[str]], str | None]
    home: int = 0  # which of the columns gets the date

    def joined(self, row: list[str]) -> list[str]:
        """The date is put in one of its columns and the others are emptied, so none changes place."""
        if len(row) <= max(self.columns) or not (date := self.spell([row[at] for at in self.columns])):
            return row
        return [
            date if at == self.columns[self.home] else "" if at in self.columns else cell
            for at, cell in enumerate(row)
        ]


def names_a_part(name: str) -> bool:
    return any(pattern.fullmatch(plain_name(name)) for pattern in _PART_NAMES)


def find_date_parts(
    header: list[str] | None, rows: Sequence[list[str]], asked: str | None
) -> DateParts | None:
    """Of a table in which no cell is a date as it stands. `asked` may name any of the date's columns."""
    for cell in rows[len(rows) // 2]:
        stamp = split_stamp(cell)
        if (stamp and is_date(stamp.date_text)) or (len(cell) > 9 and looks_like_epoch([cell])):
            return None
    names = header or [""] * len(rows[0])
    named = [
        next((at for at, name in enumerate(names) if pattern.fullmatch(plain_name(name))), -1)
        for pattern in _PART_NAMES
    ]
    candidates = [DateParts(tuple(named), _year_first)] if min(named) >= 0 else []
    if named[2] < 0 <= min(named[:2]):
        candidates.append(DateParts(tuple(named[:2]), _year_first))
    for at, name in enumerate(names[:5]):
        roles = roles_of(name).keys()
        if not roles and at + 3 <= len(names):
            candidates += [DateParts((at, at + 1, at + 2), spell) for spell in (_year_first, _year_last)]
        if (not roles or roles & {"date", "time"}) and steps_by_months([row[at] for row in rows]):
            candidates.append(DateParts((at,), _year_and_month))
        if roles_of(name).get("date") == 0:
            candidates.append(DateParts((at,), _packed_date))
    for parts in candidates:
        dates = [parts.spell([row[at] for at in parts.columns]) or "" for row in rows]
        is_named = set(parts.columns) <= set(named) or len(parts.columns) == 1
        if sum(map(is_date, dates)) >= _MOST * len(rows) and (is_named or _run_one_way(dates)):
            spellings = [(names[at].casefold(), str(at + 1)) for at in parts.columns]
            homes = (home for home, both in enumerate(spellings) if asked and asked.casefold() in both)
            return replace(parts, home=next(homes, 0))
    return None


def _run_one_way(dates: list[str]) -> bool:
    """A price of 1950 beside two small counts spells dates too, but in no order."""
    for order in ("dmy", "mdy"):
        days = [day for date in dates if (day := read_date(date, order)) is not None]
        rises = [later > earlier for earlier, later in pairwise(days) if later != earlier]
        if len(rises) > 1 and max(rises.count(True), rises.count(False)) >= _MOST * len(rises):
            return True
    return False


def _wholes(cells: list[str]) -> list[int]:
    if cells[1].isalpha() and (month := month_called(cells[1])):
        cells = [cells[0], month, *cells[2:]]
    return [int(float(cell)) for cell in cells] if all(map(_WHOLE.fullmatch, cells)) else []


def _year_first(cells: list[str]) -> str | None:
    parts = _wholes(cells)
    return "-".join(f"{part:02}" for part in parts) if parts and parts[0] > 999 else None


def _year_last(cells: list[str]) -> str | None:
    parts = _wholes(cells)
    return "/".join(map(str, parts)) if parts and parts[-1] > 999 else None


def _year_and_month(cells: list[str]) -> str | None:
    found = _MONTH.fullmatch(cells[0])
    return found and f"{found[1]}-{found[2].lstrip('.'):0<2}"


def _packed_date(cells: list[str]) -> str | None:
    found = _PACKED.fullmatch(cells[0])
    return found and "-".join(filter(None, found.groups()))


def steps_by_months(cells: list[str]) -> bool:
    """Mostly by one month or one quarter, always the same way, as no price or code does."""
    months = [int(text[:4]) * 12 + int(text[5:]) for cell in cells if (text := _year_and_month([cell]))]
    steps = [later - earlier for earlier, later in pairwise(months) if later != earlier]
    return len(steps) > 1 and any(steps.count(step) >= 0.8 * len(steps) for step in (1, -1, 3, -3))
