"""A measure keeps the name that it was sent under, and days sent under another spelling join it."""

from collections.abc import Mapping

import numpy as np

from app.errors import InputError
from app.quant.columns import spellings_among
from app.quant.daily import Floats


def copies_of(columns: Mapping[str, Floats], name: str) -> list[str]:
    """These columns hold the measure `name`: its best spelling, and others that never contradict that."""
    names = spellings_among(columns, name)
    return names[:1] + [other for other in names[1:] if not _conflicts(columns[names[0]], columns[other])]


def joined(columns: Mapping[str, Floats], name: str) -> Floats:
    """Each day has the value of the first copy of the measure that has one."""
    first, *others = (columns[copy] for copy in copies_of(columns, name))
    for values in others:
        first = np.where(np.isnan(first), values, first)
    return first


def destinations(stored: Mapping[str, Floats], given: Mapping[str, Floats], name: str) -> list[str]:
    """The given column `name` is written to these. Both tables have the same rows."""
    copies = [copy for copy in copies_of(stored, name) if copy == name or copy not in given]
    if name in stored:
        return copies
    if copies and spellings_among(given, copies[0])[0] == name:
        # Other values for most of the stored days are a second measure, such as `rv5` beside `rv`.
        old = stored[copies[0]]
        is_second = _conflicts(old, given[name]) > max(1, np.isfinite(old).sum() / 2)
        return [name] if is_second and name.lower() != copies[0].lower() else copies
    if twin := next(
        (other for other in stored if other.lower() == name.lower() and other not in given), None
    ):
        raise InputError("column_spelling", f"The series spells {name!r} as {twin!r}. Use that name.")
    return [name]


def _conflicts(one: Floats, other: Floats) -> int:
    return int(np.count_nonzero(np.abs(one - other) > 0))
