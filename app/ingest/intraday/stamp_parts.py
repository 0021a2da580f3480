"""A time stamp may be spread over columns of whole numbers, from the year to the millisecond."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from app.ingest.options import TickOptions
from app.ingest.sniff.column_roles import ColumnRoles
from app.ingest.sniff.table import LEADING_ROWS, Table
from app.ingest.values.numeric_times import split_numbers
from app.ingest.values.timestamps import FIRST_YEAR, LAST_YEAR
from app.markets.clock import DAY, HOUR, SECOND, Integers
from app.quant.columns import plain_name

# A part's wholes and its fractions in billionths, by its role.
PartReader = Callable[[str], tuple[Integers, Integers]]

DATE_PARTS = ("year", "month", "day")
_NANOSECONDS = {"hour": HOUR, "minute": 60 * SECOND, "second": SECOND, "millisecond": 10**6}
CLOCK_PARTS = tuple(_NANOSECONDS)
# The names of each part, and its lowest and highest value.
_PARTS = {
    "year": ("year|yr|yyyy|y|jahr|annee|ano", FIRST_YEAR + 1, LAST_YEAR - 1),
    "month": ("month|mon?|mm|m|monat|mois|mes", 1, 12),
    "day": ("day|dd|d|tag|jour|dia", 1, 31),
    "hour": ("hours?|hrs?|hh|h|stunde|heure|hora", 0, 24),
    "minute": ("minut(es?|o)|mins?|mm|mi|m", 0, 59),
    "second": ("seconds?|secs?|ss|s|sekunde|seconde|segundo", 0, 60),
    "millisecond": ("milli(s|seconds?|secs?)?|msecs?|ms", 0, 999),
}


def with_stamp_parts(table: Table, roles: ColumnRoles, options: TickOptions) -> ColumnRoles:
    """The parts take the place of the `date` or the `time`, unless another column holds that whole."""
    if roles.dated_times or options.time_format:
        return roles
    taken = {roles.columns[role] for role in roles.given - {"date", "time"} if role in roles.columns}
    date = _named(table, DATE_PARTS, taken)
    if len(date) < len(DATE_PARTS) or roles.columns.get("date", date["day"]) not in date.values():
        date = {}
    clock = _named(table, CLOCK_PARTS, taken | set(date.values())) or _unnamed_clock(table, roles)
    if clock and roles.columns.get("time", clock["hour"]) not in clock.values():
        clock = {}
    parts = date | clock
    columns = {role: at for role, at in roles.columns.items() if at not in parts.values()}
    formats = {role: form for role, form in roles.formats.items() if role in columns}
    return replace(roles, columns=columns | parts, formats=formats)


def _holds(table: Table, column: int, part: str) -> bool:
    """By a large majority, so that a bad cell is later reported by its line."""
    wholes, fractions = split_numbers(table.cells(column))
    return len(wholes) > 0 and bool(np.mean(_is_valid(part, wholes, fractions)) > 0.9)


def _is_valid(part: str, wholes: Integers, fractions: Integers) -> NDArray[np.bool_]:
    _, lowest, highest = _PARTS[part]
    return (wholes >= lowest) & (wholes <= highest) & ((fractions == 0) | (part == "second"))


def _named(table: Table, parts: tuple[str, ...], taken: set[int]) -> dict[str, int]:
    """From the largest part, for as long as each has a column."""
    found: dict[str, int] = {}
    for part in parts:
        columns = [
            at
            for at, name in enumerate(table.header or ())
            if at not in taken and re.fullmatch(_PARTS[part][0], plain_name(name)) and _holds(table, at, part)
        ]
        if not columns:
            break
        found[part] = columns[0]
    return found


def _unnamed_clock(table: Table, roles: ColumnRoles) -> dict[str, int]:
    """Small numbers after the date, which together run one way within each date."""
    if "date" not in roles.columns:
        return {}
    date = roles.columns["date"]
    in_use = {at for role, at in roles.columns.items() if role != "time"}
    found: dict[str, int] = {}
    for at, part in zip(range(date + 1, table.width), CLOCK_PARTS[:3], strict=False):
        if at in in_use or not _holds(table, at, part):
            break
        found[part] = at
    rows = [row for row in table.sample[:LEADING_ROWS] if row[date] == table.sample[0][date]]
    while found:
        times, _ = read_clock(lambda part: split_numbers([row[found[part]] for row in rows]), list(found))
        steps = np.diff(times)
        # Finer parts are believed only where the coarser leave rows with one time.
        coarser = {tuple(row[at] for at in list(found.values())[:-1]) for row in rows}
        if steps.any() and ((steps >= 0).all() or (steps <= 0).all()) and len(coarser) < len(rows):
            break
        found.popitem()
    # One such column may as well be hhmm just after midnight, unless the next date follows it.
    return found if len(found) > 1 or len(rows) < len(table.sample[:LEADING_ROWS]) else {}


def read_clock(read: PartReader, parts: list[str]) -> tuple[Integers, NDArray[np.bool_]]:
    """Nanoseconds since midnight, and which of them are valid."""
    values = {part: read(part) for part in parts}
    times = np.sum([wholes * _NANOSECONDS[part] + rest for part, (wholes, rest) in values.items()], axis=0)
    return times, np.all([_is_valid(part, *values[part]) for part in parts], axis=0) & (times <= DAY)


def read_midnights(read: PartReader) -> tuple[Integers, NDArray[np.bool_]]:
    """Nanoseconds since 1970, and which of them are valid."""
    values = {part: read(part) for part in DATE_PARTS}
    valid = np.all([_is_valid(part, *values[part]) for part in DATE_PARTS], axis=0)
    year, month, day = (np.where(valid, values[part][0], 1) for part in DATE_PARTS)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    return days.astype(np.int64) * DAY, valid & (days.astype("datetime64[M]") == months)
