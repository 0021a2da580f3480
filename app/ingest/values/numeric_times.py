"""A time may be a number: an epoch, a spreadsheet serial, a count from midnight or packed digits."""

import re
import time
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from app.ingest.options import TimeFormat
from app.markets.clock import DAY, HOUR, SECOND, Integers

_SINCE_MIDNIGHT: dict[TimeFormat, int] = {
    "seconds": SECOND,
    "milliseconds": 10**6,
    "microseconds": 10**3,
    "nanoseconds": 1,
}
# The most digits that each has.
_PACKED: dict[TimeFormat, int] = {"hhmm": 4, "hhmmss": 6, "hhmmss_ms": 9, "hhmmss_us": 12, "hhmmss_ns": 15}
_EXCEL_1970 = 25_569
_START_OF_1980 = 315_532_800
_LATEST_EPOCH = 7 * 10**9
_NUMBER = re.compile(r"([0-9]{1,19})(?:[.,]([0-9]*))?")
_SIGNED = re.compile(r"(-?[0-9]{1,19})(?:\.0*)?")


def split_numbers(cells: Sequence[str]) -> tuple[Integers, Integers]:
    """The whole parts, -1 where a cell is no such number, and the fractions in billionths."""
    wholes, fractions = np.full(len(cells), -1), np.zeros(len(cells), dtype=np.int64)
    for row, cell in enumerate(cells):
        if (found := _NUMBER.fullmatch(cell)) and int(found[1]) < 9 * 10**18:
            wholes[row], fractions[row] = int(found[1]), int((found[2] or "")[:9].ljust(9, "0"))
    return wholes, fractions


def read_times(wholes: Integers, fractions: Integers, form: TimeFormat) -> tuple[Integers, NDArray[np.bool_]]:
    """Nanoseconds since 1970 or since midnight, and which of them are valid."""
    valid = wholes >= 0
    if form == "epoch":
        unit = _epoch_unit(wholes)
        return wholes * unit + fractions * unit // SECOND, valid & (wholes < _LATEST_EPOCH * SECOND // unit)
    if form == "excel":
        days = np.where(wholes > 0, wholes - _EXCEL_1970, 0)
        milliseconds = (fractions * 86_400 + 500_000) // 10**6
        return days * DAY + milliseconds * 10**6, valid & (wholes < 100_000)
    if form in _SINCE_MIDNIGHT:
        step = _SINCE_MIDNIGHT[form]
        return wholes * step + fractions * step // SECOND, valid & (wholes <= DAY // step)
    digits = _PACKED[form]
    hhmmss, rest = (wholes * 100, 0) if digits == 4 else np.divmod(wholes, 10 ** (digits - 6))
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    nanoseconds = rest * 10 ** (15 - digits) + (fractions if digits == 6 else 0)
    times = (hours * 3600 + minutes * 60 + seconds) * SECOND + nanoseconds
    return times, valid & (wholes < 10**digits) & (minutes < 60) & (seconds < 60) & (times <= DAY)


def _epoch_unit(wholes: Integers) -> Integers:
    """Each number's size gives its unit: no two units overlap between 1974 and 2190."""
    limits, units = np.array([10**11, 10**14, 10**17]), np.array([SECOND, 10**6, 10**3, 1])
    lowest, highest = np.searchsorted(limits, [wholes.min(initial=2**62), wholes.max(initial=0)], "right")
    return units[lowest] if lowest == highest else units[np.searchsorted(limits, wholes, "right")]


def read_dated_numbers(cells: Sequence[str], form: TimeFormat) -> tuple[Integers, NDArray[np.bool_]]:
    """Like `read_times`, and also for daily epochs from before 1974, whose size does not show their unit."""
    times, valid = read_times(*split_numbers(cells), form)
    if form != "epoch" or (valid & (times >= _START_OF_1980 * SECOND)).all():
        return times, valid
    if (unit := unit_of_daily_epochs(cells)) is None:
        return times, valid
    wholes, _ = split_numbers([cell.removeprefix("-") for cell in cells])
    signs = np.array([-1 if cell.startswith("-") else 1 for cell in cells])
    return signs * wholes * unit, (wholes >= 0) & (wholes < _LATEST_EPOCH * SECOND // unit)


def unit_of_daily_epochs(cells: Sequence[str]) -> int | None:
    """The unit in which these numbers lie whole days apart, give or take a change of the clocks."""
    numbers = {int(found[1]) for cell in cells if (found := _SIGNED.fullmatch(cell))}
    steps = [later - earlier for earlier, later in pairwise(sorted(numbers))]
    if len(steps) < 2 or 2 * len(numbers) < len(set(cells)):
        return None
    for unit in (1, 10**3, 10**6, SECOND):
        whole_days = sum(step * unit > HOUR and step * unit % DAY in (0, HOUR, DAY - HOUR) for step in steps)
        if whole_days > 0.8 * len(steps):
            return unit
    return None


def looks_like_epoch(cells: Sequence[str]) -> bool:
    times, valid = read_times(*split_numbers(cells), "epoch")
    recent = (times >= _START_OF_1980 * SECOND) & (times < time.time_ns() + 3650 * DAY)
    return bool(np.mean(valid & recent) > 0.6)


def looks_like_excel_dates(cells: Sequence[str]) -> bool:
    wholes, _ = split_numbers(cells)
    return bool(np.mean((wholes > 10_000) & (wholes < 60_000)) > 0.6)


def time_of_day_format(cells: Sequence[str]) -> TimeFormat | None:
    """Packed digits if all are valid as such, which a count from midnight does not stay for long."""
    # A trailer or a bad cell is dealt with by its line, and must not hide the format of the others.
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    wholes, fractions = split_numbers(numbers)
    if 2 * len(numbers) <= len(cells) or (wholes < 0).any():
        return None
    if wholes.max() == 0 and fractions.any():
        return "excel"
    longest = max(len(re.split("[.,]", cell)[0]) for cell in numbers)
    packed = [form for form, digits in _PACKED.items() if digits >= longest][:1]
    if fractions.any() and longest != 6:
        packed = []
    forms = [*packed, *_SINCE_MIDNIGHT]
    return next((form for form in forms if read_times(wholes, fractions, form)[1].all()), None)
